"""Reading a table of observed counts."""

import datetime
import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.demand.date_columns import day_first_by_other_columns, holds_no_dates, join_date_parts, set_aside
from gtfs_dtue.demand.days import choose_dates
from gtfs_dtue.demand.headings import od_headings
from gtfs_dtue.demand.matching import station_labels
from gtfs_dtue.demand.totals import is_total, without_footnotes
from gtfs_dtue.demand.wide import read_wide
from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.files.columns import counts, dates, split_stamp, texts
from gtfs_dtue.files.merged import fill_outline
from gtfs_dtue.files.result_tables import unguarded
from gtfs_dtue.files.sources import Source, TableSource, open_source
from gtfs_dtue.files.tables import Header, Table, cells_under, make_table
from gtfs_dtue.files.text import WarningNote
from gtfs_dtue.files.times import are_years, is_period, periods
from gtfs_dtue.settings.demand import DemandSettings
from gtfs_dtue.utils.clock import DAY_S, HOUR_S
from gtfs_dtue.utils.service_day import ServiceDay
from gtfs_dtue.validation.result import SITE_COLUMNS

_WHAT = "table of counts"
_STATION = ("stop_id", "station_id", "stop_code", "station_code", "station", "stop", "stop_name", "station_name")
_COUNTS = {
    "entries": ["entries", "entry", "entry count", "station entries", "gate entries", "tap ins", "tap in", "in"],
    "exits": ["exits", "exit", "exit count", "station exits", "gate exits", "tap outs", "tap out", "out"],
    "links": ["load", "loads", "link load", "on board"],
    "left_behind": ["left behind", "denied boardings", "denied boarding", "denied", "pass ups"],
}


class Counts(NamedTuple):
    """One day's counts, or the mean of several."""

    table: Table
    kind: str
    days: list[datetime.date]
    rows: pd.DataFrame
    """By row of the table: the labels under the kind's `SITE_COLUMNS`, `start_s`, `end_s`, `date`, and `observed`,
    which is NaN where the cell is empty."""
    notes: list[str]


def read_counts(
    source: TableSource, kind: str | None, date: datetime.date | None, demand: DemandSettings, day: ServiceDay
) -> Counts:
    """Read a table of counts.

    Of several dates it takes `date`, or else those that the run's `demand` settings chose, or else `run_date`.
    """
    if kind is not None and kind not in SITE_COLUMNS:
        raise InputError(
            f"There is no kind of count {kind!r}. Give --kind (kind) as one of {format_list(SITE_COLUMNS)}."
        )
    opened = open_source(source, _WHAT, _has_site_columns)
    kind = kind or _infer_kind(opened)
    table = _with_real_dates(_without_totals(join_date_parts(_read_count_table(opened, kind))))
    notes = list(table.notes)
    rows = site_labels(table, kind)
    rows[["start_s", "end_s"]] = _periods(table, day, notes)
    rows["observed"] = counts(table, "riders", allow_blank=True)
    if "date" not in table.cells:
        if date:
            raise InputError(f"{table.name} has no column of dates to take {date} from. Drop --date (date).")
        return Counts(table, kind, [], rows.assign(date=""), notes)
    rows["date"] = dates(table, "date", day_first=day_first_by_other_columns(table))
    days = _choose_days(sorted(rows["date"].unique()), date, demand, day.date, table.name, notes)
    return Counts(table, kind, days, rows[rows["date"].isin(days)], notes)


def site_headings(kind: str) -> dict[str, Sequence[str]]:
    """What each of a kind's `SITE_COLUMNS` may be called."""
    if kind != "links":
        return {"station": [*_STATION, "label", "name", "code"]}
    usual = od_headings(DemandSettings())
    lines = ["line", "line_id", "route_id", "route", "line_name"]
    return {"from_station": usual["origin"], "to_station": usual["destination"], "line": lines}


def site_labels(table: Table, kind: str) -> pd.DataFrame:
    """A table's labels under a kind's `SITE_COLUMNS`. A link with no line is for all lines."""
    rows = pd.DataFrame({end: station_labels(table, end) for end in SITE_COLUMNS[kind] if end != "line"})
    if kind == "links":
        rows["line"] = texts(table, "line", allow_blank=True).map(unguarded) if "line" in table.cells else ""
    return rows


def _with_real_dates(table: Table) -> Table:
    """Set aside a column headed as dates that holds one month or one kind of day throughout."""
    if "date" not in table.cells or not holds_no_dates(table):
        return table
    heading = table.headings["date"]
    held = texts(table, "date", allow_blank=True).drop_duplicates()
    if len(held) > 1:
        raise table.error(
            held.index[1],
            f"column {heading!r} holds no dates, but {format_list(map(repr, held))}. "
            "Keep the rows of just one of them, or write dates as YYYY-MM-DD.",
        )
    note = f"Left out {heading!r}, whose one value, {held.iloc[0]!r}, is not a date."
    return replace(set_aside(table, "date"), notes=(*table.notes, note))


def _header(kind: str) -> Header:
    usual = od_headings(DemandSettings())
    sites = [column for column in SITE_COLUMNS[kind] if column != "line"]
    wanted = {**site_headings(kind), "riders": [*_COUNTS[kind], "observed", *usual["riders"]]}
    wanted |= {column: list(usual[column]) for column in ("time", "end", "date")}
    return Header(wanted, [*sites, "time", "riders"], _WHAT, None)


def _has_site_columns(source: Source) -> bool:
    return any(
        set(header.required[:-2]) <= set(header.positions(row.cells))
        for header, row in itertools.product(map(_header, ("entries", "links")), source.top)
    )


def _infer_kind(source: Source) -> str:
    """Say from the headings which kind of count the table has. Any doubt is an error."""
    row = _header("entries").likeliest_row(source)
    if "station" in _header("entries").positions(row.cells):
        kinds = list(
            Header({kind: _COUNTS[kind] for kind in _COUNTS if kind != "links"}, [], _WHAT, None).positions(row.cells)
        )
    else:
        kinds = ["links"] if _has_site_columns(source) else []
    if len(kinds) != 1:
        fault = f"has both {kinds[0]} and {kinds[1]}" if kinds else "does not say what it counts"
        raise InputError(f"{source.name} {fault}. Add --kind entries, exits, links or left_behind (kind).")
    return kinds[0]


def _read_count_table(source: Source, kind: str) -> Table:
    """A row for each count, from a long table or from one with a column for each period."""
    header = _header(kind)
    row = header.likeliest_row(source)
    found = header.positions(row.cells)
    wide = [position for position, cell in enumerate(row.cells) if cell and is_period(cell)]
    if (
        len(wide) > 1
        and not are_years([row.cells[at] for at in wide])
        and "time" not in found
        and set(header.required[:-2]) <= set(found)
    ):
        table = read_wide(source, header, row, wide, DemandSettings(check_totals=False))
        return replace(table, notes=(*table.notes, "Took any empty cell as 0."))
    cells, remarks = without_footnotes(cells_under(source, row, _WHAT))
    cells, filled = fill_outline(cells, [at for at in cells if at < found.get("riders", 0)], source.name)
    for has, lacks in (("date", "time"), ("time", "date")):  # a lone column of timestamps gives both
        if has in found and lacks not in found:
            written = texts(make_table(source, row, cells, found), has, allow_blank=True).unique()
            stamps = [split_stamp(text) for text in written if text and not is_total(text)]
            if all(stamps) and (has == "time" or len({stamp[1] for stamp in stamps if stamp}) > 1):
                found[lacks] = found[has]
    header.check(source, row, found)
    table = make_table(source, row, cells, found)
    read = ", ".join(f"{heading!r} as {column}" for column, heading in table.headings.items())
    unused = [repr(heading) for heading in table.others.columns if heading]
    notes = [f"Read the columns {read}.", *([f"Left out {format_list(unused)}."] if unused else []), *filled, *remarks]
    return replace(table, notes=(*table.notes, *notes))


def _without_totals(table: Table) -> Table:
    keys = pd.DataFrame({key: texts(table, key, allow_blank=True) for key in table.cells if key != "riders"})
    total = keys.isin([label for key in keys for label in keys[key].unique() if is_total(label)]).any(axis="columns")
    if not total.any() or total.all():
        return table
    note = f"Passed over the totals in row {format_list(dict.fromkeys(map(int, total.index[total])))}."
    return replace(table, cells=table.cells[~total], others=table.others[~total], notes=(*table.notes, note))


def _periods(table: Table, day: ServiceDay, notes: list[str]) -> pd.DataFrame:
    """Each row's span on the service day. A lone time starts a period as long as the step between the times."""
    spans = periods(table, "time", "end" if "end" in table.cells else None)
    if spans["end_s"].isna().any():
        length_s = np.gcd.reduce(np.diff(spans["start_s"].unique()), initial=HOUR_S)
        spans = spans.fillna({"end_s": spans["start_s"] + length_s})
        notes.append(f"Took each time as the start of a period of {length_s / 60:g} minutes.")
    return spans.add(DAY_S * (spans["end_s"] <= day.starts_s), axis="index").astype("int64")


def _choose_days(
    available: list[datetime.date],
    date: datetime.date | None,
    demand: DemandSettings,
    run_date: datetime.date,
    name: str,
    notes: list[str],
) -> list[datetime.date]:
    listing = f"It holds {format_list(available)}" + (f", up to {available[-1]}." if len(available) > 5 else ".")
    if date is None and demand.mean_of and len(available) > 1:
        try:
            days, note = choose_dates(available, demand, None, name)
        except InputError:
            raise InputError(
                f"{name} lacks the demand's dates, {format_list(demand.mean_of)}. "
                f"Choose one with --date (date). {listing}"
            ) from None
        notes.append(note)
        return days
    day = date or (available[0] if len(available) == 1 else demand.date or run_date)
    if day not in available:
        raise InputError(f"{name} has no rows for {day}. Choose another with --date (date). {listing}")
    notes.append(
        f"Took {day}, of the table's {len(available)} dates." if len(available) > 1 else f"Its one date is {day}."
    )
    if len(available) > 1 and not (date or demand.date):
        notes.append(
            WarningNote(f"{day} is the run's service date. If its demand is for another day, give --date (date).")
        )
    elif not (date or demand.date) and day != run_date:
        notes.append(WarningNote(f"The counts are for {day}, and the trains for {run_date}. Check the demand's date."))
    if demand.date not in (None, day):
        notes.append(WarningNote(f"The counts are for {day}, but the demand is for {demand.date}."))
    return [day]
