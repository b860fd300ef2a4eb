"""Counting smart-card records into an OD table, with a tally of the records used and left out."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfs_dtue.demand.cards.dates import join_date
from gtfs_dtue.demand.cards.journeys import NOT_PICKED, UNKNOWN_ACTION, Journeys, from_rows, from_taps
from gtfs_dtue.demand.cards.layout import Layout, find_layout
from gtfs_dtue.demand.cards.records import Records
from gtfs_dtue.demand.cards.sources import Column, RecordSource, open_records
from gtfs_dtue.demand.cards.spare import note_spare_columns, picked_by_where
from gtfs_dtue.demand.cards.vocabulary import DATE_PARTS
from gtfs_dtue.demand.headings import TimeIs
from gtfs_dtue.demand.matching import BLANK
from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.files.tables import Table, TableSource, heading_key
from gtfs_dtue.files.text import WarningNote
from gtfs_dtue.settings.demand import DemandSettings
from gtfs_dtue.utils.clock import DAY_STARTS_S, NIGHT_ENDS_S, format_clock

_PERIODS_MINUTES = (1, 2, 3, 5, 6, 10, 12, 15, 20, 30, 60)
_USUAL_PERIOD_MINUTES = 5
_MUCH_LEFT_OUT = 0.2
_OTHER_DATES = "on other dates than demand.date"
_CLOCK = "clock"
_SERVICE_DAY = "service day"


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
        """The rows as an OD table whose headings say what its times mean.

        If its early times could be taken for the night after their dates, a column `clock` says that they are not.
        """
        clocks = {time_s: format_clock(time_s) for time_s in np.union1d(self.rows["start_s"], self.rows["end_s"])}
        rows = self.rows.assign(start_s=self.rows["start_s"].map(clocks), end_s=self.rows["end_s"].map(clocks))
        if "date" in rows and self.rows["start_s"].min() < NIGHT_ENDS_S:
            rows[_CLOCK] = _SERVICE_DAY
        return rows.rename(columns={"start_s": f"{self.time_is}_time", "end_s": "period_end"})

    def as_read(self) -> Table:
        """The OD table as a `Table`, as if it had been written to a file and read again."""
        table = self.table().drop(columns=_CLOCK, errors="ignore")
        columns = {f"{self.time_is}_time": "time", "period_end": "end"}
        headings = {columns.get(heading, heading): heading for heading in table.columns}
        others = table[[]].assign(**{_CLOCK: _SERVICE_DAY})
        return Table(self.name, self.checksum, table.rename(columns=columns), headings, others, notes=self.notes)


def has_service_times(table: Table) -> bool:
    """Whether an OD table says, as those of records do, that its times are on the service day and must not be moved."""
    return any(
        heading_key(heading) == _CLOCK
        and all(heading_key(cell) == heading_key(_SERVICE_DAY) for cell in cells.unique())
        for heading, cells in table.others.items()
    )


def read_cards(
    source: TableSource,
    settings: DemandSettings,
    *,
    certain: bool = False,
    day_starts_s: int = DAY_STARTS_S,
    feed_timezone: str | None = None,
) -> CardDemand | None:
    """The OD table of smart-card records, or None if the source holds none. `certain` says that it is meant to.

    A record with no service date ends the day before, if its time is earlier than `day_starts_s`. `feed_timezone` is
    the city's time zone where `demand.cards.timezone` gives none.
    """
    if certain and settings.periods:
        raise InputError("Smart-card records have no named periods, so demand.periods is not used. Remove it.")
    with _redact_errors():
        opened = open_records(source, settings, certain=certain)
        layout = opened and find_layout(opened, settings, certain=certain)
        return _count_journeys(opened, layout, settings, day_starts_s, feed_timezone) if opened and layout else None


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


def _count_journeys(
    source: RecordSource, layout: Layout, settings: DemandSettings, day_starts_s: int, feed_timezone: str | None
) -> CardDemand:
    period_minutes = settings.period_minutes or _USUAL_PERIOD_MINUTES
    if period_minutes not in _PERIODS_MINUTES:
        raise InputError(
            f"For smart-card records, set demand.period_minutes to one of {format_list(_PERIODS_MINUTES, 11)}."
        )
    positions = list(dict.fromkeys([*layout.positions.values(), *layout.where.values(), *layout.kinds_of_day]))
    rows, columns = source.read(layout.header, positions)
    by_position = dict(zip(positions, columns, strict=True))
    by_name, headings = _by_name(layout, by_position)
    used = np.ones(len(rows), bool)
    separator = layout.header.separator
    records = Records(source.name, settings, rows, by_name, headings, separator, used, day_starts_s, feed_timezone)
    only_entries = layout.kind == "journeys" and "exit_time" not in layout.positions
    time_is = settings.time_is or ("entry" if only_entries else "exit")
    picked = picked_by_where(records, layout, by_position)
    journeys = (from_taps if layout.kind == "taps" else from_rows)(records, time_is, picked)
    usable = _usable(records, journeys, layout.kind)
    table = _by_period(journeys, usable, round(period_minutes * 60))
    accounting = _accounting_notes(records, int(usable.sum()), table)
    if table.empty:
        raise InputError(" ".join([f"{source.name} gives no journey.", *accounting]))
    _warn_of_losses(records)
    note_spare_columns(records, layout, by_position, dated=journeys.dated)
    read = ", ".join(f"{heading!r} as {column}" for column, heading in layout.headings.items())
    notes = [
        f"Read {source.name} as smart-card {layout.kind}, with {read}.",
        *([f"Read it as {source.encoding} text."] if source.encoding not in (None, "utf-8") else []),
        *accounting,
        *records.notes,
        f"Counted riders by {time_is} time, in periods of {period_minutes:g} minutes (demand.period_minutes).",
    ]
    left_out = {cause: count for cause, (count, _) in records.left_out.items()}
    checksum = source.checksum(columns)
    used_count = int(records.used.sum())
    return CardDemand(source.name, checksum, time_is, table, used_count, left_out, tuple(notes))


def _by_name(layout: Layout, by_position: dict[int, Column]) -> tuple[dict[str, Column], dict[str, str]]:
    """The columns and their headings, by what they hold. A year, a month and a day become one date."""
    columns = {column: by_position[position] for column, position in layout.positions.items()}
    headings = layout.headings
    if "year" in columns:
        columns["date"] = join_date(*(columns.pop(part) for part in DATE_PARTS))
        headings["date"] = "/".join(headings.pop(part) for part in DATE_PARTS)
    return columns, headings


def _usable(records: Records, journeys: Journeys, kind: str) -> np.ndarray:
    """Which journeys count. The records of the others are left out."""
    longest = records.settings.cards.longest_minutes
    blank = [journeys.origin < 0, journeys.destination < 0]
    faults = {
        f"in journeys of over {longest:g} minutes (demand.cards.longest_minutes)": journeys.length_s > longest * 60,
        "in journeys with a blank station": np.any(blank, axis=0) if kind == "taps" else np.all(blank, axis=0),
        "in journeys with no riders": journeys.riders == 0,
    }
    if date := records.settings.date:
        if not journeys.dated:
            raise InputError(
                f"{records.name} has no column of dates to take {date} from. Remove the setting demand.date, or name "
                "the column with demand.columns.date."
            )
        day = journeys.day.astype("datetime64[D]")
        faults[f"{_OTHER_DATES} {date} ({format_list(np.unique(day))} are held)"] = day != np.datetime64(date)
    for cause, faulty in faults.items():
        records.leave_out(cause, journeys.records[faulty[journeys.journey_of_record]])
    return ~np.any(list(faults.values()), axis=0)


def _by_period(journeys: Journeys, usable: np.ndarray, period_s: int) -> pd.DataFrame:
    counted = pd.DataFrame(
        {
            "date": journeys.day[usable],
            "start_s": journeys.time_s[usable] // period_s * period_s,
            "origin": journeys.origin[usable],
            "destination": journeys.destination[usable],
            "riders": journeys.riders[usable],
        }
    )
    rows = counted.groupby(["date", "start_s", "origin", "destination"], as_index=False)["riders"].sum()
    rows.insert(2, "end_s", rows["start_s"] + period_s)
    labels = pd.array([*journeys.labels, BLANK], "str")  # -1 takes the last
    days, position = np.unique(rows["date"].to_numpy().astype("datetime64[D]"), return_inverse=True)
    rows = rows.assign(
        date=pd.array(days.astype(str), "str").take(position),
        origin=labels.take(rows["origin"].to_numpy()),
        destination=labels.take(rows["destination"].to_numpy()),
    )
    return rows if journeys.dated else rows.drop(columns="date")


def _warn_of_losses(records: Records) -> None:
    """Warn if much was left out, beyond what the settings chose to leave."""
    asked = sum(count for cause, (count, _) in records.left_out.items() if cause.startswith((NOT_PICKED, _OTHER_DATES)))
    lost = 1 - records.used.sum() / (len(records.rows) - asked)
    if UNKNOWN_ACTION in records.left_out or round(lost, 9) > _MUCH_LEFT_OUT:
        records.notes.append(WarningNote(f"{lost:.1%} of {records.name} was left out. Check the causes."))


def _accounting_notes(records: Records, journeys: int, table: pd.DataFrame) -> list[str]:
    used_count = int(records.used.sum())
    riders = table["riders"].sum()
    blank = table.loc[table["origin"].eq(BLANK) | table["destination"].eq(BLANK), "riders"].sum()
    return [
        f"Records: {len(records.rows):,} read, {used_count:,} used, {len(records.rows) - used_count:,} left out. "
        f"Journeys: {journeys:,}. Riders: {riders:,.10g}.",
        *([f"Riders with a blank origin or destination, kept as {BLANK}: {blank:,.10g}."] if blank else []),
        *(f"Left out {count:,} {cause}, first in row {row}." for cause, (count, row) in records.left_out.items()),
    ]
