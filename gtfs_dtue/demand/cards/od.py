"""Counting smart-card records into an OD table, with a tally of the records used and left out."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfs_dtue.demand.cards.journeys import UNKNOWN_ACTION, Journeys, from_rows, from_taps
from gtfs_dtue.demand.cards.layout import Layout, find_layout
from gtfs_dtue.demand.cards.records import Records
from gtfs_dtue.demand.cards.sources import RecordSource, open_records
from gtfs_dtue.demand.headings import TimeIs
from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.files.tables import Table, TableSource
from gtfs_dtue.files.text import WarningNote
from gtfs_dtue.settings.demand import DemandSettings
from gtfs_dtue.utils.clock import DAY_S, DAY_STARTS_S, format_clock

_PERIODS_MINUTES = (1, 2, 3, 5, 6, 10, 12, 15, 20, 30, 60)
_USUAL_PERIOD_MINUTES = 5
_MUCH_LEFT_OUT = 0.2


@dataclass(frozen=True, eq=False, repr=False)
class CardDemand:
    """Smart-card records as an OD table. It holds no card's id."""

    name: str
    checksum: str
    time_is: TimeIs
    rows: pd.DataFrame
    """`date` if the records have dates, `origin`, `destination`, `start_s` and `end_s` in the service day, `riders`."""
    used: int
    """The records that the table is made of."""
    left_out: dict[str, int]
    """All other records, by cause."""
    notes: tuple[str, ...]
    """How the records were read, and how many were used and left out."""

    def table(self) -> pd.DataFrame:
        """The rows as an OD table whose headings say what its times mean."""
        clocks = {time_s: format_clock(time_s) for time_s in np.union1d(self.rows["start_s"], self.rows["end_s"])}
        rows = self.rows.assign(start_s=self.rows["start_s"].map(clocks), end_s=self.rows["end_s"].map(clocks))
        return rows.rename(columns={"start_s": f"{self.time_is}_time", "end_s": "period_end"})

    def as_read(self) -> Table:
        """The OD table as a `Table`, as if it had been written to a file and read again."""
        table = self.table()
        columns = {f"{self.time_is}_time": "time", "period_end": "end"}
        headings = {columns.get(heading, heading): heading for heading in table.columns}
        return Table(self.name, self.checksum, table.rename(columns=columns), headings, table[[]], notes=self.notes)


def read_cards(source: TableSource, settings: DemandSettings, *, certain: bool = False) -> CardDemand | None:
    """The OD table of smart-card records, or None if the source holds none. `certain` says that it is meant to."""
    with _redact_errors():
        opened = open_records(source, settings)
        layout = opened and find_layout(opened, settings, certain=certain)
        return _count_journeys(opened, layout, settings) if opened and layout else None


@contextmanager
def _redact_errors() -> Iterator[None]:
    """Replace an unforeseen error by one with only its type and traceback. Libraries quote cells, such as card ids."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # noqa: BLE001
        where = "".join(traceback.format_tb(error.__traceback__))
        raise RuntimeError(f"{type(error).__name__}, whose message may hold card ids, at:\n{where}") from None


def _count_journeys(source: RecordSource, layout: Layout, settings: DemandSettings) -> CardDemand:
    period_minutes = settings.period_minutes or _USUAL_PERIOD_MINUTES
    if period_minutes not in _PERIODS_MINUTES:
        raise InputError(
            f"For smart-card records, set demand.period_minutes to one of {format_list(_PERIODS_MINUTES, 11)}."
        )
    rows, columns = source.read(layout.header, list(layout.positions.values()))
    by_name = dict(zip(layout.positions, columns, strict=True))
    records = Records(
        source.name, settings, rows, by_name, layout.headings, layout.header.separator, np.ones(len(rows), bool)
    )
    only_entries = layout.kind == "journeys" and "exit_time" not in layout.positions
    time_is = settings.time_is or ("entry" if only_entries else "exit")
    journeys = (from_taps if layout.kind == "taps" else from_rows)(records, time_is)
    usable = _usable(records, journeys)
    table = _by_period(journeys, usable, round(period_minutes * 60))
    accounting = _accounting_notes(records, int(usable.sum()), table["riders"].sum())
    if table.empty:
        raise InputError(" ".join([f"{source.name} gives no journey.", *accounting]))
    if UNKNOWN_ACTION in records.left_out or np.mean(~records.used) > _MUCH_LEFT_OUT:
        accounting.append(WarningNote(f"{np.mean(~records.used):.1%} of {source.name} was left out. Check the causes."))
    read = ", ".join(f"{heading!r} as {column}" for column, heading in layout.headings.items())
    notes = [
        f"Read {source.name} as smart-card {layout.kind}, with {read}.",
        *([f"Read it as {source.encoding} text."] if source.encoding not in (None, "utf-8") else []),
        *accounting,
        f"Counted riders by {time_is} time, in periods of {period_minutes:g} minutes (demand.period_minutes).",
    ]
    left_out = {cause: count for cause, (count, _) in records.left_out.items()}
    checksum = source.checksum(columns)
    used_count = int(records.used.sum())
    return CardDemand(source.name, checksum, time_is, table, used_count, left_out, tuple(notes))


def _usable(records: Records, journeys: Journeys) -> np.ndarray:
    """Which journeys count. The records of the others are left out."""
    longest = records.settings.cards.longest_minutes
    faults = {
        f"in journeys of over {longest:g} minutes (demand.cards.longest_minutes)": journeys.length_s > longest * 60,
        "in journeys with a blank station": (journeys.origin < 0) | (journeys.destination < 0),
        "in journeys with no riders": journeys.riders == 0,
    }
    if journeys.dated and (date := records.settings.date):
        day = ((journeys.time_s - DAY_STARTS_S) // DAY_S).astype(np.int64).astype("datetime64[D]")
        faults[f"on other dates than demand.date {date} ({format_list(np.unique(day))} are held)"] = (
            day != np.datetime64(date)
        )
    for cause, faulty in faults.items():
        records.leave_out(cause, journeys.records[faulty[journeys.journey_of_record]])
    return ~np.any(list(faults.values()), axis=0)


def _by_period(journeys: Journeys, usable: np.ndarray, period_s: int) -> pd.DataFrame:
    day, since_s = np.divmod(journeys.time_s[usable].astype(np.int64) - DAY_STARTS_S, DAY_S)
    counted = pd.DataFrame(
        {
            "date": day * journeys.dated,
            "start_s": since_s // period_s * period_s + DAY_STARTS_S,
            "origin": journeys.origin[usable],
            "destination": journeys.destination[usable],
            "riders": journeys.riders[usable].astype(float),
        }
    )
    rows = counted.groupby(["date", "start_s", "origin", "destination"], as_index=False)["riders"].sum()
    rows.insert(2, "end_s", rows["start_s"] + period_s)
    labels = pd.array(journeys.labels, "str")
    days, position = np.unique(rows["date"].to_numpy().astype("datetime64[D]"), return_inverse=True)
    rows = rows.assign(
        date=pd.array(days.astype(str), "str").take(position),
        origin=labels.take(rows["origin"].to_numpy()),
        destination=labels.take(rows["destination"].to_numpy()),
    )
    return rows if journeys.dated else rows.drop(columns="date")


def _accounting_notes(records: Records, journeys: int, riders: float) -> list[str]:
    used_count = int(records.used.sum())
    return [
        f"Records: {len(records.rows):,} read, {used_count:,} used, {len(records.rows) - used_count:,} left out. "
        f"Journeys: {journeys:,}. Riders: {riders:,.10g}.",
        *(f"Left out {count:,} {cause}, first in row {row}." for cause, (count, row) in records.left_out.items()),
    ]
