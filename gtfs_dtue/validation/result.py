"""An assignment set against one table of observed counts."""

import datetime
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from gtfs_dtue.files.equality import Value
from gtfs_dtue.utils import formatting
from gtfs_dtue.utils.clock import format_clock

SITE_COLUMNS = {"entries": ("station",), "exits": ("station",), "links": ("from_station", "to_station", "line")}
TITLES = {"entries": "Station entries", "exits": "Station exits", "links": "Link loads"}
GOOD_GEH = 5


class Score(NamedTuple):
    """How well one set of flows fits the counts."""

    error: float
    """Weighted absolute error: the sum of the absolute differences, over the sum of the counts."""
    bias: float
    """The flows' total over that of the counts, less 1."""
    geh_under_5: float
    """The share of counts whose GEH is under 5."""
    mean_geh: float


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Value):
    """Modelled against observed, beside a plain shift by free-flow journey time."""

    kind: str
    """`entries`, `exits` or `links`."""
    source: str
    sha256: str
    dates: tuple[datetime.date, ...]
    """Those whose counts were taken; none if the table has no dates."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    """Counts that were left out, and why the rest may not be comparable."""
    table: pd.DataFrame
    """A row per place and period: `station`, or `from_station`, `to_station` and `line`; `name`, `period`, `start_s`,
    `end_s`, `observed`, `modelled`, `plain_shift`, `geh`, `geh_plain_shift`, and any cause to be `left_out`."""

    @property
    def compared(self) -> pd.DataFrame:
        """The rows that are scored."""
        return self.table[self.table["left_out"] == ""]

    @property
    def model(self) -> Score:
        """The model's score."""
        return score(self.compared, "modelled", "geh")

    @property
    def plain_shift(self) -> Score:
        """The score with no model: every group arrives when it wants to, after its free-flow journey time."""
        return score(self.compared, "plain_shift", "geh_plain_shift")

    @property
    def scope(self) -> str:
        """What is compared, in words."""
        rows = self.compared
        sites = len(rows.drop_duplicates(list(SITE_COLUMNS[self.kind])))
        noun = ("link" if self.kind == "links" else "station") + "s" * (sites != 1)
        day = f", as the mean of {len(self.dates)} dates" if len(self.dates) > 1 else ""
        day = f" on {self.dates[0]}" if len(self.dates) == 1 else day
        return (
            f"{TITLES[self.kind]}{day}: {len(rows):,} {'count' if len(rows) == 1 else 'counts'} of "
            f"{formatting.riders(rows['observed'].sum())} at {sites:,} {noun}, within "
            f"{format_clock(rows['start_s'].min())}-{format_clock(rows['end_s'].max())}. Source: {self.source}."
        )

    def _facts(self) -> dict[str, str]:
        return {
            name: f"weighted absolute error {formatting.percent(each.error)}, bias {formatting.percent(each.bias)}, "
            f"GEH under {GOOD_GEH} for {formatting.percent(each.geh_under_5)} of counts"
            for name, each in (("Model", self.model), ("Plain shift", self.plain_shift))
        }

    def __str__(self) -> str:
        return "\n".join([self.scope, *(f"{name}: {fact}." for name, fact in self._facts().items())])

    def __repr__(self) -> str:
        model = formatting.percent(self.model.error)
        shift = formatting.percent(self.plain_shift.error)
        return f"Validation({self.kind}: error {model}, plain shift {shift})"

    def _repr_html_(self) -> str:
        return formatting.summary_html(self.scope, self._facts().items(), self.warnings)


def score(rows: pd.DataFrame, flow: str, geh: str) -> Score:
    """The score of a column of flows, given the column of its GEH. Shares of no riders are NaN."""
    difference = rows[flow] - rows["observed"]
    observed = float(rows["observed"].sum()) or float("nan")
    return Score(
        float(difference.abs().sum()) / observed,
        float(difference.sum()) / observed,
        float((rows[geh] < GOOD_GEH).mean()),
        float(rows[geh].mean()),
    )
