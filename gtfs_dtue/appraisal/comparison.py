"""Two scenarios compared, over the riders whom both serve and over everyone."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfs_dtue.appraisal.comparable import check_comparable, values_of_time
from gtfs_dtue.appraisal.cost_benefit import Appraisal, appraise
from gtfs_dtue.appraisal.matching import ROUNDING, class_totals, match, sampling_margin
from gtfs_dtue.appraisal.measures import benefit_summary, cost_scale, finest_pairs, reported_improvement, total_summary
from gtfs_dtue.appraisal.money import COST_UNITS_PER_HOUR
from gtfs_dtue.appraisal.significance import (
    explain_inconclusive_cost,
    explain_inconclusive_net,
    is_precise,
    left_behind_margin,
    loses_riders,
    margin_of,
    outcome,
)
from gtfs_dtue.appraisal.verdict import list_findings, make_headline
from gtfs_dtue.errors import InputError
from gtfs_dtue.files.equality import TableEquality
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.utils import formatting


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(TableEquality):
    """How a scenario changes riders' generalised cost, and whether the change is more than numerical error.

    `compare` and `Study.comparison` make it, and it cannot be changed. Costs are in cost units: with the default
    weights, minutes of riding. Money is in the currency of the value of time. Totals are for the period assigned.

    Examples
    --------
    >>> import gtfs_dtue as dtue
    >>> settings = {"capacity": 2600, "demand.arrive_by": "09:00", "demand.scale": 0.6}
    >>> before = dtue.assign("feeds/hong-kong/before", "od_matrices/hong-kong.csv", settings=settings)
    >>> after = dtue.assign("feeds/hong-kong/after", "od_matrices/hong-kong.csv", settings=settings)
    >>> comparison = dtue.compare(before, after)
    >>> comparison.headline
    'Riders are better off'
    >>> comparison.change < 0 < comparison.benefit
    True
    >>> comparison.benefit_money is None  # no value of time was set
    True
    """

    base: str
    """The name of the base scenario."""
    scenario: str
    """The name of the scenario that is compared with it."""
    level: float
    """The demand level, as a factor on the OD table."""
    cost_before: float | None
    """The base's mean cost over the riders compared, in cost units, fares included. None if there are none."""
    cost_after: float | None
    """The scenario's mean cost over the riders compared, in cost units, fares included. None if there are none."""
    riders_compared: float
    """Riders who are in both runs' demand, and whom both scenarios serve."""
    riders_gained: float
    """Riders served after, but not before. Growth in demand on a pair that both serve does not count."""
    riders_lost: float
    """Riders served before, but not after. A fall in demand on a pair that both serve does not count."""
    pairs: pd.DataFrame
    """A row per pair of the demand's labels that either scenario serves: `origin_label`, `destination_label`,
    `origin_name`, `destination_name`, `riders_compared`, `riders_gained`, `riders_lost`, `cost_before`, `cost_after`
    (NaN where not served), `change` (after less before), `growth` (riders served whom the demand adds, or takes away,
    on a pair that both serve), `benefit` and `revenue_change` (NaN unless both serve it), `fare_before` and
    `fare_after`. `total_benefit` and `total_revenue_change` count every rider, and `riders_cut_off` are those of the
    riders lost who have no way to travel."""
    before: Assignment
    """The base scenario's assignment."""
    after: Assignment
    """The other scenario's assignment."""
    pairs_by_class: pd.DataFrame
    """The columns of `pairs`, by pair and `class`. It has no rows unless both runs have classes."""
    sampling_margin: float = 0.0
    """The part of `margin` that comes from sampling: the desired times of small pairs, and catchments' points."""

    @property
    def change(self) -> float | None:
        """Mean cost after less mean cost before, in cost units a rider. None if no riders are compared."""
        if self.cost_before is None or self.cost_after is None:
            return None
        same = math.isclose(self.cost_before, self.cost_after, rel_tol=ROUNDING, abs_tol=ROUNDING * cost_scale(self))
        return 0.0 if same else self.cost_after - self.cost_before

    @property
    def improvement(self) -> float | None:
        """The fall in mean cost as a share of the cost before, so 0.05 is 5% cheaper.

        None if no riders are compared, or if the cost changes from zero or less.
        """
        if self.change == 0:
            return 0.0
        if not self.change or self.cost_before is None or self.cost_before <= ROUNDING * cost_scale(self):
            return None
        return -self.change / self.cost_before

    @property
    def benefit(self) -> float | None:
        """The total user benefit in cost units, fares included. None if no riders are compared.

        By the rule of a half, riders compared count in full, and those whom the demand adds or takes away count half.
        Riders gained and lost have a cost in only one scenario, and are left out.
        """
        if self.change is None:
            return None
        total = float(self.pairs["benefit"].sum())
        return total if abs(total) > ROUNDING * cost_scale(self) * self.riders_compared else 0.0

    @property
    def revenue_change(self) -> float | None:
        """The total change in fares less incentives, over the same riders as `benefit`.

        It is in money given a value of time, and otherwise in cost units. None if no riders are compared.
        """
        return None if self.change is None else benefit_summary(self).revenue

    @property
    def net_benefit(self) -> float | None:
        """User benefit plus the change in revenue, in cost units. None if no riders are compared.

        Operating costs are not in it. Where values of time differ by class, it is added up in money and converted back
        at the base scenario's mean value of time.
        """
        if self.change is None:
            return None
        summary = benefit_summary(self)
        return summary.net / summary.rate if summary.differs else self.benefit

    @property
    def benefit_money(self) -> float | None:
        """The total user benefit in money, each class at its own value of time.

        None if there is no value of time, or no riders are compared.
        """
        return summary.riders if self.change is not None and (summary := benefit_summary(self)).valued else None

    @property
    def net_benefit_money(self) -> float | None:
        """`benefit_money` plus `revenue_change`, in money. None with no value of time, or no riders compared."""
        return summary.net if self.change is not None and (summary := benefit_summary(self)).valued else None

    @property
    def annual_net_benefit(self) -> float | None:
        """The net benefit in money a year: `net_benefit_money` times the setting `money.annual_factor`.

        None without either, or if the scenario cuts off an OD pair or loses more than `compare.lost_share` of riders.
        """
        factor = self.after.settings.money.annual_factor or self.before.settings.money.annual_factor
        net = self.net_benefit_money
        return factor * net if factor and net is not None and not loses_riders(self) else None

    @property
    def total_benefit(self) -> float:
        """The user benefit of every rider, in cost units. The headline and the ranking go by it.

        It is `benefit`, with half of new riders' saving against how they could have travelled before. Riders who are
        lost, or had no way before, take the outside option of the setting `compare.outside_minutes`.
        """
        total = float(self.pairs["total_benefit"].sum())
        return total if abs(total) > ROUNDING * cost_scale(self) * self.riders_compared else 0.0

    @property
    def total_net_benefit(self) -> float:
        """`total_benefit` plus the whole change in revenue, in cost units, added up as `net_benefit` is."""
        summary = total_summary(self)
        return summary.net / summary.rate if summary.differs else self.total_benefit

    @property
    def annual_total_benefit(self) -> float | None:
        """`total_net_benefit` in money a year. None without a value of time and `money.annual_factor`."""
        factor = self.after.settings.money.annual_factor or self.before.settings.money.annual_factor
        summary = total_summary(self)
        return factor * summary.net if factor and summary.valued else None

    @functools.cached_property
    def _appraisal(self) -> Appraisal:
        return appraise(self)

    @property
    def annual_operating_cost_change(self) -> float | None:
        """What the change in service in the hours assigned costs a year, at the `appraisal` settings' rates.

        It is negative for a saving. None with no `appraisal` settings, or if the rates cannot be applied, as with no
        `money.annual_factor`.
        """
        return self._appraisal.annual_operating_cost_change

    @property
    def npv(self) -> float | None:
        """The net present value, in money: `total_benefit` plus all revenue, less operating and capital cost.

        Capital is spent at the start, and yearly sums fall at each year's end. None without a value of time,
        `money.annual_factor` and `annual_operating_cost_change`, or with a capital cost and no `appraisal.years`.
        """
        return self._appraisal.npv

    @property
    def bcr(self) -> float | None:
        """The benefit-cost ratio: the present value of `total_benefit` over that of the costs less revenue.

        None where `npv` is, where no cost is given, or where there is no net cost, as when a scenario saves money.
        """
        return self._appraisal.bcr

    @property
    def total_conclusive(self) -> bool:
        """Whether `total_benefit` exceeds `margin`, either way."""
        return outcome(self).conclusive

    @property
    def currency(self) -> str:
        """The name of the money, from `money.currency`. Empty if that is not set, or there is no value of time."""
        settings = self.after.settings, self.before.settings
        return (settings[0].money.currency or settings[1].money.currency) if values_of_time(*settings) else ""

    @property
    def by_class(self) -> pd.DataFrame:
        """A row per `class`, with the riders, costs, fares and benefit of `pairs`, in the same units.

        `benefit_money` is NaN with no value of time. There are no rows unless both runs have classes.
        """
        names = list(self.before.settings.classes if self.after.settings.classes else ())
        table = class_totals(self.pairs_by_class, names)
        values = table["class"].map(values_of_time(self.after.settings, self.before.settings)).astype(float)
        return table.assign(benefit_money=table["benefit"] * values / COST_UNITS_PER_HOUR)

    @property
    def cost_gained(self) -> float | None:
        """The mean cost of the riders gained, in cost units a rider. None if no riders are gained."""
        rows = finest_pairs(self)
        gained = rows[rows["riders_gained"] > 0]
        return float(np.average(gained["cost_after"], weights=gained["riders_gained"])) if len(gained) else None

    @property
    def margin(self) -> float | None:
        """How far numerical error and the choice among equilibria could move `benefit` or `total_benefit`.

        It is in cost units, and says nothing of errors in the inputs or weights. None if no riders are compared.
        """
        return None if self.change is None else margin_of(self)

    @property
    def net_margin(self) -> float | None:
        """The same for `net_benefit`, in cost units. None if no riders are compared."""
        return None if self.change is None else margin_of(self, net=True)

    @property
    def precise(self) -> bool:
        """Whether both margins are within the setting `compare.precision` of their benefit."""
        return self.change is not None and is_precise(self)

    @property
    def left_behind_change(self) -> float:
        """Riders who miss at least one train after, less those before."""
        return float(self.after.od["riders_left_behind"].sum() - self.before.od["riders_left_behind"].sum())

    @property
    def left_behind_margin(self) -> float | None:
        """The margin of `left_behind_change`, in riders. None for results that were saved without margins."""
        return left_behind_margin(self)

    @property
    def conclusive(self) -> bool:
        """Whether the change in cost exceeds its `margin`, and is not a saving made by losing riders."""
        return bool(self.change) and not explain_inconclusive_cost(self)

    @property
    def net_conclusive(self) -> bool:
        """Whether the net benefit exceeds its `net_margin`, and is not a gain made by losing riders."""
        return (
            bool(self.net_benefit) and not explain_inconclusive_net(self)
            if benefit_summary(self).differs
            else self.conclusive
        )

    @property
    def headline(self) -> str:
        """The verdict in a few words, such as `Riders are better off`."""
        return make_headline(self)

    @property
    def findings(self) -> tuple[str, ...]:
        """The sentences that back the headline."""
        return list_findings(self)

    @property
    def verdict(self) -> str:
        """The headline and the findings, as one paragraph."""
        return " ".join((f"{self.headline}.", *self.findings))

    def __repr__(self) -> str:
        return (
            f"Comparison({self.scenario!r} against {self.base!r}: {self.headline.lower()}, "
            f"mean cost {formatting.cost(self.cost_before)} to {formatting.cost(self.cost_after)})"
        )

    def _repr_html_(self) -> str:
        facts = {
            "mean cost before": formatting.cost(self.cost_before),
            "mean cost after": formatting.cost(self.cost_after),
            "improvement": formatting.percent(reported_improvement(self)),
        }
        return formatting.summary_html(f"“{self.scenario}” against “{self.base}”", facts.items(), [self.verdict])


def compare(before: Assignment, after: Assignment, *, names: tuple[str, str] = ("before", "after")) -> Comparison:
    """Compare the mean generalised cost of two scenarios, over the riders whom both serve.

    Riders whom only one scenario serves are counted apart, as gained or lost, and `total_benefit` covers them too.
    Riders are matched by the OD table's labels, since station ids may differ between feeds.

    Parameters
    ----------
    before
        The base scenario's assignment. Its `settings.compare` hold the thresholds for a conclusive difference.
    after
        The other scenario's assignment.
    names
        What the verdict calls `before` and `after`.

    Returns
    -------
    Comparison
        The change in cost, the user benefit, and a verdict in words.

    Raises
    ------
    InputError
        If the two measure cost on different scales: their weights, classes, values of time, crowding or origin wait
        differ. Also if the OD table is by entry time and `after` was not assigned with the first feed as `base`.

    Examples
    --------
    >>> import gtfs_dtue as dtue
    >>> settings = {"capacity": 2600, "demand.arrive_by": "09:00", "demand.scale": 0.6}
    >>> before = dtue.assign("feeds/hong-kong/before", "od_matrices/hong-kong.csv", settings=settings)
    >>> after = dtue.assign("feeds/hong-kong/after", "od_matrices/hong-kong.csv", settings=settings)
    >>> dtue.compare(before, after, names=("today", "extended"))
    Comparison('extended' against 'today': riders are better off, mean cost ... to ...)
    """
    check_comparable(before.settings, after.settings, names)
    deadlines = [run.inputs.get("journey_times", {}).get("sha256") for run in (before, after)]
    if deadlines[0] != deadlines[1] and all(deadlines):
        raise InputError(
            f"{names[0]!r} and {names[1]!r} cannot be compared: their table is by entry time, and each took its "
            "riders' deadlines from its own journey times. Pass the first one, or its feed, as base= "
            "to assign the second."
        )
    pairs, by_class = match(before, after)
    both = pairs[pairs["riders_compared"] > 0]

    def mean(column: str) -> float | None:
        return float(np.average(both[column], weights=both["riders_compared"])) if len(both) else None

    return Comparison(
        base=names[0],
        scenario=names[1],
        level=before.settings.demand.scale,
        cost_before=mean("cost_before"),
        cost_after=mean("cost_after"),
        riders_compared=float(pairs["riders_compared"].sum()),
        riders_gained=float(pairs["riders_gained"].sum()),
        riders_lost=float(pairs["riders_lost"].sum()),
        pairs=pairs,
        before=before,
        after=after,
        pairs_by_class=by_class,
        sampling_margin=sampling_margin(pairs, before, after),
    )
