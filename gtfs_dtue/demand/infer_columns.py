"""What a long table's columns are, by what they hold, where no heading says."""

import itertools
import re
from collections.abc import Mapping, Sequence

import pandas as pd

from gtfs_dtue.demand.orientation import side_named
from gtfs_dtue.demand.totals import is_total
from gtfs_dtue.files.columns import is_count, is_date
from gtfs_dtue.files.text import cell_text, fold
from gtfs_dtue.files.times import is_period
from gtfs_dtue.settings.demand import DemandSettings

_SAMPLE = 2000
_HOUR = re.compile(r"([01]?\d|2[0-7])([.,]0+)?")
_PERIOD_NAME = re.compile(r".*peak.*|[ap]m|midday|morning|afternoon|evening|(late)?night")
_NOT_RIDERS = re.compile(
    r"(?<![a-z])(id|card|token|serial|fare|price|cost|revenue|km|miles?|dist\w*|min\w*|time|duration|year|month|zone"
    r"|share|percent|line|route|code)s?(?![a-z])|%"
)


def by_content(
    cells: pd.DataFrame, headings: Sequence[str] | None, named: Mapping[str, int], settings: DemandSettings
) -> dict[str, int]:
    """The places of the columns that `named` lacks, where only one reading fits."""
    values = {place: _sample(cells[place]) for place in cells if place not in named.values()}
    kinds = {place: _kind(texts, settings) for place, texts in values.items() if texts}

    def free(*wanted: str) -> list[int]:
        return [place for place, kind in kinds.items() if kind in wanted and place not in found.values()]

    found = dict(named)
    if lacking := [end for end in ("origin", "destination") if end not in found]:
        ends = _stations(values, free("text"), free("hour", "number"), len(lacking))
        if headings and len(ends) == 2 and _says_reverse(*(headings[place] for place in ends)):
            ends.reverse()
        found.update(zip(lacking, ends, strict=False))
    if "origin" not in found or "destination" not in found:
        return {}
    if "riders" not in found:
        fit = [at for at in free("hour", "number") if not (headings and _NOT_RIDERS.search(headings[at].lower()))]
        hours = [] if "time" in found or free("time") else [place for place in fit if kinds[place] == "hour"]
        if len(fit) == len(hours) == 2 and not headings and fit[0] < found["origin"] < fit[1]:
            hours = hours[:1]
        if len(fit) == 2 and len(hours) == 1:
            found["time"] = fit.pop(fit.index(hours[0]))
        if len(fit) == 1:
            found["riders"] = fit[0]
    for column in ("date", "time"):
        # Under a header, a column that tells no rows apart may be something else, such as a running time.
        if column not in found and len(places := free(column)) == 1 and (not headings or _repeats(cells, found)):
            found[column] = places[0]
    if not headings and "time" not in found and len(places := free("time")) == 2:
        found["time"], found["end"] = places
    return {column: place for column, place in found.items() if column not in named}


def _sample(column: pd.Series) -> set[str]:
    spread = column.iloc[:: max(1, len(column) // _SAMPLE)]
    return {text for text in map(cell_text, spread) if text and not is_total(text)}


def _kind(texts: set[str], settings: DemandSettings) -> str:
    """What most of the cells are, so that one bad cell is later reported with its row."""
    names = set(map(fold, settings.periods or ()))
    tests = {
        "date": is_date,
        "number": is_count,
        "time": lambda text: fold(text) in names or _PERIOD_NAME.fullmatch(fold(text)) or is_period(text),
    }
    sample = sorted(texts)[:: max(1, len(texts) // 50)]
    kind = next((kind for kind, fits in tests.items() if sum(map(bool, map(fits, sample))) > len(sample) / 2), "text")
    return "hour" if kind == "number" and all(_HOUR.fullmatch(text) for text in filter(is_count, texts)) else kind


def _stations(values: Mapping[int, set[str]], words: list[int], numeric: list[int], count: int) -> list[int]:
    """The columns of labels: the only ones of text, or else the only two that hold much the same values."""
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
    first, second = ({side_named(word) for word in re.findall(r"[^\W_]{2,}", text)} - {None} for text in headings)
    return first == {"destinations"} or second == {"origins"}


def _repeats(cells: pd.DataFrame, found: Mapping[str, int]) -> bool:
    keys = [place for column, place in found.items() if column != "riders"]
    return bool(cells[keys].astype("str").duplicated().any())
