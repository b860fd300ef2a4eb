"""Smart-card records as read, with a tally of those left out."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfs_dtue.demand.cards.layout import setting_for
from gtfs_dtue.demand.cards.sources import Column
from gtfs_dtue.demand.cards.vocabulary import USUAL, Action, actions, named_columns
from gtfs_dtue.errors import InputError
from gtfs_dtue.files.columns import numbers
from gtfs_dtue.files.tables import Table, heading_key
from gtfs_dtue.settings.demand import DemandSettings

_MOST_STATIONS = 100_000
_MOST_WORDS = 1000
_MOST_RIDERS = 100_000
_NO_VALUE = pa.array(["", "NA", "NaN", "nan", "NULL", "null", "None", "N/A", "\\N", "-"], pa.large_string())
_LIKE_AN_ID = r"^(?:[A-Z]{9,}|\S*\d\S*\d\S*\d\S*\d\S*)$"
_ID_LENGTH = 8
_COUNT = r"^\+?(?:\d{1,5}|[1-9]\d?[ \xa0',.]\d{3})(?:[.,]\d+)?(?:[eE][+-]?0?[0-4])?$"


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
    left_out: dict[str, tuple[int, int]] = field(default_factory=dict)
    """For each cause, its records and the first row among them."""

    def leave_out(self, cause: str, which: np.ndarray) -> None:
        """Mark records, by mask or by index, as left out for `cause`. Any already left out keep their first cause."""
        rows = self.rows[which][self.used[which]]
        if len(rows):
            self.left_out[cause] = len(rows), int(rows.min())
            self.used[which] = False

    def error(self, which: np.ndarray, column: str, problem: str) -> InputError:
        """An error that names the first row of a mask."""
        return InputError(f"{self.name}, row {self.rows[which][0]}: in column {self.headings[column]!r}, {problem}")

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

    def riders(self) -> np.ndarray:
        """Each record's riders, which are 1 where it gives none."""
        if "riders" not in self.columns:
            return np.ones(len(self.rows), np.float32)
        texts, codes = self.columns["riders"]
        is_count = np.asarray(pc.match_substring_regex(texts, _COUNT))
        if (wrong := self.used & self.has_value("riders") & ~is_count[codes]).any():
            fix = "Correct it, or name the right column with demand.columns.riders."
            raise self.error(wrong, "riders", f"the cell is not a number from 0 to {_MOST_RIDERS - 1:,}. {fix}")
        values = np.ones(len(texts))
        table = self.table_of(
            "riders", texts.filter(is_count).to_pylist(), self.first_rows(codes, len(texts))[is_count]
        )
        values[is_count] = numbers(table, "riders", decimal=self.settings.decimal, setting="demand.decimal")
        return values[codes]

    def stations(self, column: str) -> tuple[np.ndarray, np.ndarray]:
        """Return a column's sorted labels, and each record's index in them: -1 if the cell is blank or is a card's
        id.
        """
        texts, codes = self.columns[column]
        self._check_stations(column)
        unusable = pc.equal(texts, "")
        if "vehicle" in self.columns or heading_key(self.headings.get("action", "")) == "fareaction":
            unusable = pc.is_in(texts, _NO_VALUE[:3])  # as TIDES writes no value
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
