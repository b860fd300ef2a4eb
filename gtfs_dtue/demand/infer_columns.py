"""Inferring a long OD table's columns from their cells, where the headings do not name them."""

import itertools
import re
from collections.abc import Mapping, Sequence

import pandas as pd

from gtfs_dtue.demand.named_periods import has_span, is_period_name
from gtfs_dtue.demand.orientation import named_side
from gtfs_dtue.demand.totals import is_total
from gtfs_dtue.files.columns import is_count, is_date
from gtfs_dtue.files.text import cell_text
from gtfs_dtue.files.times import is_period
from gtfs_dtue.settings.demand import DemandSettings

_SAMPLE = 2000
_HOUR = re.compile(r"([01]?\d|2[0-7])([.,]0+)?")
_NOT_RIDERS = re.compile(
    r"(?<![a-z])(id|card|token|serial|fare|price|cost|revenue|km|miles?|dist\w*|min\w*|time|duration|year|month|zone"
    r"|share|percent|line|route|code)s?(?![a-z])|%"
)
_NOT_A_PLACE = re.compile(
    r"\b(lat\w*|lon|lng|longitude|point|time|hour|date|period|line|route|mode|count|total|entries|exits|\w+ings|arrivals"
    r"|departures|purpose|sequence)\b"
)


def infer_columns(
    cells: pd.DataFrame, headings: Sequence[str] | None, named: Mapping[str, int], settings: DemandSettings
) -> dict[str, int]:
    """Return the position of each column that `named` lacks, where the cells allow only one reading."""
    values = {position: _sample(cells[position]) for position in cells if position not in named.values()}
    kinds = {position: _column_kind(texts, settings) for position, texts in values.items() if texts}

    def unclaimed(*wanted: str) -> list[int]:
        return [position for position, kind in kinds.items() if kind in wanted and position not in found.values()]

    found = dict(named)
    for end in ("origin", "destination") if headings else ():
        sided = [position for position in unclaimed("text", "hour", "number") if _names_end(headings, position, end)]
        if end not in found and len(sided) == 1:
            found[end] = sided[0]
    if missing := [end for end in ("origin", "destination") if end not in found]:
        ends = _station_columns(values, unclaimed("text"), unclaimed("hour", "number"), len(missing))
        if headings and len(ends) == 2 and _says_reverse(*(headings[position] for position in ends)):
            ends.reverse()
        found.update(zip(missing, ends, strict=False))
    if "origin" not in found or "destination" not in found:
        return {}
    if settings.periods and "time" not in found:
        spanned = [
            position
            for position in unclaimed("text", "time", *(["hour", "number"] if "riders" in found else []))
            if any(has_span(text, settings) for text in values[position])
        ]
        found |= {"time": spanned[0]} if len(spanned) == 1 else {}
    if "riders" not in found:
        candidates = [
            position for position in unclaimed("hour", "number") if not headings or may_hold_riders(headings[position])
        ]
        hours = (
            []
            if "time" in found or unclaimed("time")
            else [position for position in candidates if kinds[position] == "hour"]
        )
        if len(candidates) == len(hours) == 2 and not headings and candidates[0] < found["origin"] < candidates[1]:
            hours = hours[:1]
        if len(candidates) == 2 and len(hours) == 1:
            found["time"] = candidates.pop(candidates.index(hours[0]))
        if len(candidates) == 1:
            found["riders"] = candidates[0]
    for column in ("date", "time"):
        # Under a header, a column that tells no rows apart may be something else, such as a running time.
        # `Data` is Italian and Portuguese for date, but it takes the cells to show that it is not English.
        if (
            column not in found
            and len(positions := unclaimed(column)) == 1
            and (not headings or headings[positions[0]].lower() == "data" or _has_repeated_keys(cells, found))
        ):
            found[column] = positions[0]
    if not headings and "time" not in found and len(positions := unclaimed("time")) == 2:
        found["time"], found["end"] = positions
    return {column: position for column, position in found.items() if column not in named}


def may_hold_riders(heading: str) -> bool:
    """Whether a column of numbers may be counts: its heading does not speak of fares, distances, ids or the like."""
    return not _NOT_RIDERS.search(heading.lower())


def _names_end(headings: Sequence[str] | None, position: int, end: str) -> bool:
    """Whether a heading such as `Boarding location` speaks of one end of the journey, and of a place there."""
    heading = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", headings[position] if headings else "").lower()
    words = re.findall(r"[^\W_]{2,}", heading)
    return {named_side(word) for word in words} - {None} == {f"{end}s"} and not _NOT_A_PLACE.search(" ".join(words))


def _sample(column: pd.Series) -> set[str]:
    sampled = column.iloc[:: max(1, len(column) // _SAMPLE)]
    return {text for text in map(cell_text, sampled) if text and not is_total(text)}


def _column_kind(texts: set[str], settings: DemandSettings) -> str:
    """Classify a column as `date`, `hour`, `number`, `time` or `text`.

    Most cells decide, so that one bad cell is later reported with its row.
    """
    tests = {
        "date": is_date,
        "number": is_count,
        "time": lambda text: is_period_name(text, settings) or is_period(text),
    }
    sample = sorted(texts)[:: max(1, len(texts) // 50)]
    kind = next((kind for kind, fits in tests.items() if sum(map(bool, map(fits, sample))) > len(sample) / 2), "text")
    return "hour" if kind == "number" and all(_HOUR.fullmatch(text) for text in filter(is_count, texts)) else kind


def _station_columns(values: Mapping[int, set[str]], words: list[int], numeric: list[int], count: int) -> list[int]:
    """Find the `count` columns of stations: the only ones of text, or else the only two with much the same values."""
    if len(words) == count or count == 1:
        return words if len(words) == count else []
    alike = [
        [first, second]
        for first, second in itertools.combinations(sorted(words + numeric), 2)
        if len(values[first] & values[second]) > 0.6 * len(values[first] | values[second])
    ]
    if not words and len(numeric) == 3 and (not alike or numeric[:2] in alike):
        return numeric[:2]
    return alike[0] if len(alike) == 1 else []


def _says_reverse(*headings: str) -> bool:
    """Whether the headings of two columns of stations put the destination first."""
    first, second = ({named_side(word) for word in re.findall(r"[^\W_]{2,}", text)} - {None} for text in headings)
    return first == {"destinations"} or second == {"origins"}


def _has_repeated_keys(cells: pd.DataFrame, found: Mapping[str, int]) -> bool:
    keys = [position for column, position in found.items() if column != "riders"]
    return bool(cells[keys].astype("str").duplicated().any())
