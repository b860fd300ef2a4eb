"""An assignment set against one table of observed counts."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from gtfs_dtue.files.equality import TableEquality
from gtfs_dtue.utils import formatting
from gtfs_dtue.utils.clock import format_clock

SITE_COLUMNS = {
    "entries": ("station",),
    "exits": ("station",),
    "links": ("from_station", "to_station", "line"),
    "left_behind": ("station",),
}
TITLES = {
    "entries": "Station entries",
    "exits": "Station exits",
    "links": "Link loads",
    "left_behind": "Riders left behind",
}
NEAR_SHARE = 0.25  # a site's total is near its count within this share of it
GOOD_GEH = 5


class Score(NamedTuple):
    """How well one set of flows fits the observed counts, as `Validation.model` and `Validation.plain_shift` give it.

    Attributes
    ----------
    error
        The weighted absolute error: the sum of the absolute differences, over the sum of the counts. 0 is a perfect
        fit, and 0.1 is an error of 10%.
    bias
        The flows' total over the counts' total, less 1. It is negative where the flows are too low.
    geh_under_5
        The share of counts, from 0 to 1, whose GEH is under 5.
    mean_geh
        The mean GEH of the counts. GEH is ``sqrt(2 * (flow - count) ** 2 / (flow + count))``, with both per hour.

    Examples
    --------
    Flows of 80 and 50, against hourly counts of 100 and 40, score:

    >>> from gtfs_dtue.validation.result import Score
    >>> fit = Score(error=30 / 140, bias=-10 / 140, geh_under_5=1.0, mean_geh=1.8)
    >>> print(f"error {fit.error:.0%}, bias {fit.bias:.0%}")
    error 21%, bias -7%
    """

    error: float
    bias: float
    geh_under_5: float
    mean_geh: float


@dataclass(frozen=True, eq=False, repr=False)
class Validation(TableEquality):
    """An assignment's flows set against one table of observed counts.

    `Assignment.validate` makes it, and keeps it in `Assignment.validations`. Nothing is fitted to the counts. As a
    benchmark it also scores a plain shift, which moves the OD table by free-flow journey times with no model.

    Attributes
    ----------
    kind
        What was counted: ``"entries"``, ``"exits"``, ``"links"`` or ``"left_behind"``.
    source
        The name of the table of counts.
    sha256
        The checksum of that table.
    dates
        The dates whose counts were used; several were averaged. Empty if the table has no dates.
    notes
        How the table was read and matched.
    warnings
        Which counts were left out, and why the rest may not be comparable.
    table
        A row for each count site and period, with these columns:

        - ``station``, or ``from_station``, ``to_station`` and ``line``: the site's ids. ``name``: the site in words.
        - ``period``, and its ``start_s`` and ``end_s`` in seconds after midnight.
        - ``observed``, ``modelled`` and ``plain_shift``: riders in the period.
        - ``geh`` and ``geh_plain_shift``: the GEH of each flow against the count.
        - ``left_out``: why the count is not scored, or empty text if it is.
    screenlines
        For each `screenline` that was named: its ``observed``, ``modelled`` and ``plain_shift`` riders.

    Examples
    --------
    >>> import pandas as pd
    >>> import gtfs_dtue as dtue
    >>> settings = {"capacity": 2600, "demand.arrive_by": "09:00", "demand.scale": 0.6}
    >>> result = dtue.assign("feeds/hong-kong/before", "od_matrices/hong-kong.csv", settings=settings)
    >>> counts = pd.DataFrame({"station": ["Sha Tin"], "period": ["05:00-11:00"], "entries": [8000]})
    >>> validation = result.validate(counts, window="05:00-11:00").validations["entries"]
    >>> validation.compared["observed"].tolist()
    [8000.0]
    """

    kind: str
    source: str
    sha256: str
    dates: tuple[datetime.date, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    table: pd.DataFrame
    screenlines: tuple[Mapping[str, float | str], ...] = ()

    @property
    def compared(self) -> pd.DataFrame:
        """The counts that are scored.

        Returns
        -------
        pandas.DataFrame
            The rows of `table` whose ``left_out`` is empty.

        Examples
        --------
        >>> by_period = validation.compared.groupby("period")[["observed", "modelled"]].sum()
        """
        return self.table[self.table["left_out"] == ""]

    @property
    def totals(self) -> pd.DataFrame:
        """Each site's riders over all the periods that are scored.

        Returns
        -------
        pandas.DataFrame
            A row for each site: its ids, ``name``, ``observed``, ``modelled`` and ``plain_shift``.

        Examples
        --------
        >>> worst = (validation.totals["modelled"] - validation.totals["observed"]).abs().idxmax()
        """
        sums = {"name": "first", "observed": "sum", "modelled": "sum", "plain_shift": "sum"}
        return self.compared.groupby(list(SITE_COLUMNS[self.kind]), as_index=False).agg(sums)

    @property
    def model(self) -> Score:
        """How well the assigned flows fit the counts.

        Returns
        -------
        Score
            The fit of ``modelled`` to ``observed``, over the rows of `compared`.

        Examples
        --------
        >>> runs_low = validation.model.bias < 0
        """
        return score(self.compared, "modelled", "geh")

    @property
    def plain_shift(self) -> Score:
        """How well the OD table fits the counts with no model.

        Every group arrives when it wants to, by its quickest route, with no waiting and no denied boarding.

        Returns
        -------
        Score
            The fit of ``plain_shift`` to ``observed``, over the rows of `compared`.

        Examples
        --------
        >>> gain = validation.plain_shift.error - validation.model.error
        """
        return score(self.compared, "plain_shift", "geh_plain_shift")

    @property
    def scope(self) -> str:
        """What is compared, in words.

        Returns
        -------
        str
            The kind of count, the dates, the numbers of counts, riders and sites, the span of time, and the source.

        Examples
        --------
        >>> caption = validation.scope
        """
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
        model, shift = (site_scores(self.totals, flow) for flow in ("modelled", "plain_shift"))
        of_totals = (
            f"Totals by site: error {formatting.percent(model['error_of_totals'])}, with "
            f"{formatting.percent(model['within_25'])} within 25% (plain shift: "
            f"{formatting.percent(shift['error_of_totals'])} and {formatting.percent(shift['within_25'])})."
        )
        across = (
            f"Screenline {each['screenline']}: {each['modelled']:,.0f} modelled, {each['observed']:,.0f} observed."
            for each in self.screenlines
        )
        return "\n".join(
            [self.scope, *(f"{name}: {fact}." for name, fact in self._facts().items()), of_totals, *across]
        )

    def __repr__(self) -> str:
        model = formatting.percent(self.model.error)
        shift = formatting.percent(self.plain_shift.error)
        return f"Validation({self.kind}: error {model}, plain shift {shift})"

    def _repr_html_(self) -> str:
        return formatting.summary_html(self.scope, self._facts().items(), self.warnings)


def site_scores(totals: pd.DataFrame, flow: str) -> dict[str, float]:
    """The weighted absolute `error_of_totals` of a column of flows, and the share of sites `within_25` per cent."""
    off = (totals[flow] - totals["observed"]).abs()
    near = off <= NEAR_SHARE * totals["observed"] + 1e-6
    return {"error_of_totals": float(off.sum() / totals["observed"].sum()), "within_25": float(near.mean())}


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
