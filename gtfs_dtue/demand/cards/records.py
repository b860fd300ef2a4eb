"""Smart-card records as read, with a tally of those left out."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfs_dtue.demand.cards.layout import setting_for
from gtfs_dtue.demand.cards.sources import Column
from gtfs_dtue.demand.cards.vocabulary import FARE_MEDIA, USUAL, Action, actions, named_columns
from gtfs_dtue.errors import InputError
from gtfs_dtue.files.columns import numbers
from gtfs_dtue.files.tables import Table, heading_key
from gtfs_dtue.files.text import WarningNote
from gtfs_dtue.settings.demand import DemandSettings

_MOST_STATIONS = 100_000
_MOST_WORDS = 1000
_MOST_RIDERS = 100_000
_MOST_UNREADABLE = 0.05
_NO_VALUE = pa.array(["", "NA", "NaN", "nan", "NULL", "null", "None", "N/A", "\\N", "-"], pa.large_string())
_NO_STATION = pa.array(["", "NULL", "null", "\\N", "-"], pa.large_string())
_LIKE_AN_ID = r"^(?:[A-Z]{9,}|\S*\d\S*\d\S*\d\S*\d\S*)$"
_ID_LENGTH = 8
_COUNT = r"^\+?(?:\d{1,5}|[1-9]\d?[ \xa0',.]\d{3})(?:[.,]\d+)?(?:[eE][+-]?0?[0-4])?$|^[.,]\d+$"


@dataclass(frozen=True, eq=False, repr=False)
class Records:
    """The columns of a source of smart-card records. Each record is `used` until some cause leaves it out."""

    name: str
    settings: DemandSettings
    rows: np.ndarray
    """Each record's row in the source."""
    columns: dict[str, Column]
    headings: dict[str, str]
    separator: str | None
    used: np.ndarray
    day_starts_s: int
    """A record with no service date ends the day before, if its time is earlier than this."""
    feed_timezone: str | None
    notes: list[str] = field(default_factory=list)
    left_out: dict[str, tuple[int, int]] = field(default_factory=dict)
    """For each cause, its records and the first row among them."""

    def leave_out(self, cause: str, which: np.ndarray) -> None:
        """Mark records, by mask or by index, as left out for `cause`. Any already left out keep their first cause."""
        rows = self.rows[which][self.used[which]]
        if len(rows):
            count, first = self.left_out.get(cause, (0, rows.min()))
            self.left_out[cause] = count + len(rows), int(min(first, rows.min()))
            self.used[which] = False

    def error(self, which: np.ndarray, column: str, problem: str) -> InputError:
        """An error that names the first row of a mask."""
        return InputError(f"{self.name}, row {self.rows[which][0]}: in column {self.headings[column]!r}, {problem}")

    def warn(self, problem: str) -> None:
        """Add a warning to the notes."""
        self.notes.append(WarningNote(f"{self.name}: {problem}"))

    def check_readable(self, column: str, values: np.ndarray, what: str) -> None:
        """Refuse a column in which over 5% of the cells cannot be read. Fewer are stray records."""
        unreadable = self.used & np.isnan(values) & self.has_value(column)
        if unreadable.sum() > _MOST_UNREADABLE * self.used.sum():
            raise self.error(
                unreadable,
                column,
                f"the cell is not a {what}. That holds for {unreadable.sum():,} of the {len(values):,} records. "
                f"Correct them, or name the right column with {setting_for(column)}.",
            )

    def cards(self) -> np.ndarray:
        """Each record's card, as a number. Those with none, or with only a kind of fare medium, are left out."""
        texts, codes = self.columns["card"]
        self.leave_out("with no card", ~self.has_value("card"))
        keys = pc.replace_substring_regex(pc.utf8_lower(texts), r"[^\pL\pN]+", "")
        is_medium = np.asarray(pc.is_in(keys, pa.array(FARE_MEDIA, keys.type)))[codes] & self.used
        if is_medium.sum() > self.used.sum() / 2:
            raise self.error(
                is_medium,
                "card",
                "the cell is a kind of fare medium or ticket, which many riders share, so it cannot pair taps. Name "
                f"the column of each card's own id with {setting_for('card')}.",
            )
        self.leave_out("with no card", is_medium)
        return codes

    def has_value(self, column: str) -> np.ndarray:
        """Whether each record's cell holds more than a mark for no value."""
        texts, codes = self.columns[column]
        return ~np.asarray(pc.is_in(texts, _NO_VALUE))[codes]

    def first_rows(self, codes: np.ndarray, count: int) -> np.ndarray:
        """The first row in which each of `count` codes stands."""
        rows = np.full(count, self.rows[-1])
        np.minimum.at(rows, codes, self.rows)
        return rows

    def table_of(self, column: str, texts: list[str], rows: np.ndarray) -> Table:
        """Some of a column's texts, for the readers of tables. They quote what they refuse, so pass them no id."""
        cells = pd.DataFrame({column: pd.array(texts, "str")}, index=rows)
        return Table(self.name, "", cells, self.headings, cells[[]], self.separator)

    def meanings(self, column: str) -> np.ndarray:
        """Each record's `Action`."""
        texts, codes = self.columns[column]
        if len(texts) > _MOST_WORDS:
            raise InputError(
                f"{self.name}: column {self.headings[column]!r} holds {len(texts):,} different words, which is too "
                f"many for the {column}. Name the right column with {setting_for(column)}."
            )
        return np.array(actions(texts.to_pylist(), self.settings.cards.words), np.int8)[codes]

    def leave_out_buses(self, by_action: np.ndarray | None = None) -> None:
        """Leave out the records that their action, mode or vehicle shows to be on buses."""
        on_bus = np.zeros_like(self.used) if by_action is None else by_action.copy()
        if not self.settings.cards.keep_buses:
            if "mode" in self.columns:
                on_bus |= self.meanings("mode") == Action.BUS
            if "vehicle" in self.columns:
                on_bus |= self.has_value("vehicle")
        self.leave_out("on a bus or other vehicle (demand.cards.keep_buses)", on_bus)

    def riders(self, which: np.ndarray) -> np.ndarray:
        """The riders of some records, by index, times their expansion factor. Either is 1 where it is not given."""
        riders = np.ones(len(which))
        for column in ("riders", "weight"):
            if column in self.columns:
                riders *= self._counts(column)[which]
        if "weight" in self.columns and (blank := which[~self.has_value("weight")[which]]).size:
            self.warn(
                f"{len(blank):,} of its journeys have no {self.headings['weight']!r}, first in row "
                f"{self.rows[blank].min()}. Their factor was taken as 1."
            )
        return riders

    def _counts(self, column: str) -> np.ndarray:
        texts, codes = self.columns[column]
        is_count = np.asarray(pc.match_substring_regex(texts, _COUNT))
        if (wrong := self.used & self.has_value(column) & ~is_count[codes]).any():
            fix = f"Correct it, or name the right column with {setting_for(column)}."
            raise self.error(wrong, column, f"the cell is not a number from 0 to {_MOST_RIDERS - 1:,}. {fix}")
        values = np.ones(len(texts))
        table = self.table_of(column, texts.filter(is_count).to_pylist(), self.first_rows(codes, len(texts))[is_count])
        values[is_count] = numbers(table, column, decimal=self.settings.decimal, setting="demand.decimal")
        return values[codes]

    def stations(self, column: str) -> tuple[np.ndarray, np.ndarray]:
        """Return a column's sorted labels, and each record's index in them: -1 if the cell is blank or is a card's
        id.
        """
        texts, codes = self.columns[column]
        self._check_stations(column)
        unusable = pc.is_in(texts, _NO_STATION)
        if "vehicle" in self.columns or heading_key(self.headings.get("action", "")) == "fareaction":
            unusable = pc.or_(unusable, pc.is_in(texts, _NO_VALUE[:3]))  # as TIDES writes no value
        if "card" in self.columns:
            cards = self.columns["card"].texts
            ids = cards.filter(pc.and_(pc.is_in(cards, texts), pc.greater_equal(pc.utf8_length(cards), _ID_LENGTH)))
            unusable = pc.or_(unusable, pc.is_in(texts, ids))
        labels, positions = np.unique(np.asarray(texts), return_inverse=True)
        return labels, np.where(unusable, -1, positions).astype(np.int32)[codes]

    def _check_stations(self, column: str) -> None:
        """Refuse a column of cards that was taken for stations, as its cells would be written out."""
        texts = self.columns[column].texts
        suspect = False
        if column in named_columns(self.settings) and not _usual_for_stations(self.headings[column]):
            swapped = "card" in self.columns and not _like_ids(self.columns["card"].texts)
            varied = len(texts) > len(self.rows) / 8
            suspect = (swapped or varied) if _like_ids(texts) else varied and len(texts) > _MOST_WORDS
        if suspect or len(texts) > _MOST_STATIONS:
            raise InputError(
                f"{self.name}: column {self.headings[column]!r} seems to hold cards, not stations. Name the right "
                f"column with {setting_for(column)}. If it does hold stations, change its heading to {column!r}."
            )


def _usual_for_stations(heading: str) -> bool:
    return any(word in heading_key(heading) for word in (*USUAL["station"], "origin", "destination"))


def _like_ids(texts: pa.Array) -> bool:
    texts = texts.filter(pc.not_equal(texts, ""))[:_MOST_WORDS]
    like = pc.and_(pc.match_substring_regex(texts, _LIKE_AN_ID), pc.greater_equal(pc.utf8_length(texts), _ID_LENGTH))
    return like.true_count > 0.8 * len(texts)
