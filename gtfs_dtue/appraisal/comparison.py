"""Two designs compared, over the riders whom both serve."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfs_dtue.appraisal.comparable import check_comparable, values_of_time
from gtfs_dtue.appraisal.matching import ROUNDING, class_totals, match
from gtfs_dtue.appraisal.measures import account_of, cost_scale, finest_pairs, told_improvement
from gtfs_dtue.appraisal.money import VALUED_UNITS
from gtfs_dtue.appraisal.significance import doubts_of_cost, doubts_of_net, loses_riders
from gtfs_dtue.appraisal.verdict import findings_of, headline_of
from gtfs_dtue.errors import InputError
from gtfs_dtue.files.equality import Value
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.utils import formatting


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Value):
    """How a design changes riders' cost, and whether the change is more than numerical error."""

    base: str
    """The name of the design before."""
    scenario: str
    """The name of the design after."""
    level: float
    """Demand level."""
    cost_before: float | None
    """Mean over the riders compared, fares included; None where there are none."""
    cost_after: float | None
    riders_compared: float
    """In both runs' demand, and served by both designs."""
    riders_gained: float
    """Served after, but not before. Growth in demand on a pair that both serve does not count."""
    riders_lost: float
    """Served before, but not after. A fall in demand on a pair that both serve does not count."""
    pairs: pd.DataFrame
    """A row per pair of the demand's labels that either design serves: `origin_label`, `destination_label`,
    `origin_name`, `destination_name`, `riders_compared`, `riders_gained`, `riders_lost`, `cost_before`, `cost_after`
    (NaN where not served), `change` (after less before), `growth` (riders served whom the demand adds, or takes away,
    on a pair that both serve) `benefit` and `revenue_change` (NaN unless both serve it), `fare_before` and
    `fare_after`."""
    before: Assignment
    after: Assignment
    pairs_by_class: pd.DataFrame
    """The same by pair and `class`. It has no rows unless both runs have classes."""

    @property
    def change(self) -> float | None:
        """Mean cost after, less mean cost before."""
        if self.cost_before is None or self.cost_after is None:
            return None
        same = math.isclose(self.cost_before, self.cost_after, rel_tol=ROUNDING, abs_tol=ROUNDING * cost_scale(self))
        return 0.0 if same else self.cost_after - self.cost_before

    @property
    def improvement(self) -> float | None:
        """1 - after / before. None where no riders are compared, or where the cost before is nothing or less."""
        if self.change == 0:
            return 0.0
        if not self.change or self.cost_before is None or self.cost_before <= ROUNDING * cost_scale(self):
            return None
        return -self.change / self.cost_before

    @property
    def benefit(self) -> float | None:
        """Riders' total saving in cost units, fares included, by the rule of a half. None if none are compared.

        Riders compared count in full, and those whom the demand adds or takes away count half. Riders gained and lost
        have a cost in only one design, and are left out.
        """
        if self.change is None:
            return None
        total = float(self.pairs["benefit"].sum())
        return total if abs(total) > ROUNDING * cost_scale(self) * self.riders_compared else 0.0

    @property
    def revenue_change(self) -> float | None:
        """The change in fares less incentives, over the same riders as `benefit`. In money, given a value of time."""
        return None if self.change is None else account_of(self).revenue

    @property
    def net_benefit(self) -> float | None:
        """Riders' benefit plus the change in revenue, in cost units. What trains cost to run is not in it.

        Where values of time differ, it is added up in money and turned back at the base's mean value of time.
        """
        if self.change is None:
            return None
        money = account_of(self)
        return money.net / money.rate if money.differs else self.benefit

    @property
    def benefit_money(self) -> float | None:
        """Riders' benefit, each class at its own value of time. None with no value of time."""
        return money.riders if self.change is not None and (money := account_of(self)).valued else None

    @property
    def net_benefit_money(self) -> float | None:
        """`benefit_money` plus `revenue_change`."""
        return money.net if self.change is not None and (money := account_of(self)).valued else None

    @property
    def annual_net_benefit(self) -> float | None:
        """`net_benefit_money` times `money.annual_factor`. None without either, or where the design loses riders."""
        factor = self.after.settings.money.annual_factor or self.before.settings.money.annual_factor
        net = self.net_benefit_money
        return factor * net if factor and net is not None and not loses_riders(self) else None

    @property
    def currency(self) -> str:
        """The money's name; empty where there is none, or no value of time."""
        settings = self.after.settings, self.before.settings
        return (settings[0].money.currency or settings[1].money.currency) if values_of_time(*settings) else ""

    @property
    def by_class(self) -> pd.DataFrame:
        """A row per `class`, with the figures of `pairs` and `benefit_money`. No rows unless both runs have classes."""
        names = list(self.before.settings.classes if self.after.settings.classes else ())
        table = class_totals(self.pairs_by_class, names)
        values = table["class"].map(values_of_time(self.after.settings, self.before.settings)).astype(float)
        return table.assign(benefit_money=table["benefit"] * values / VALUED_UNITS)

    @property
    def cost_gained(self) -> float | None:
        """The mean cost of the riders gained; None where there are none."""
        rows = finest_pairs(self)
        gained = rows[rows["riders_gained"] > 0]
        return float(np.average(gained["cost_after"], weights=gained["riders_gained"])) if len(gained) else None

    @property
    def conclusive(self) -> bool:
        """Whether the change in riders' cost is larger than numerical error, and not bought by losing riders."""
        return bool(self.change) and not doubts_of_cost(self)

    @property
    def net_conclusive(self) -> bool:
        """The same for the net benefit."""
        return bool(self.net_benefit) and not doubts_of_net(self) if account_of(self).differs else self.conclusive

    @property
    def headline(self) -> str:
        """The answer, in a few words."""
        return headline_of(self)

    @property
    def findings(self) -> tuple[str, ...]:
        """The sentences that back the headline."""
        return findings_of(self)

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
            "improvement": formatting.percent(told_improvement(self)),
        }
        return formatting.summary_html(f"“{self.scenario}” against “{self.base}”", facts.items(), [self.verdict])


def compare(before: Assignment, after: Assignment, *, names: tuple[str, str] = ("before", "after")) -> Comparison:
    """Compare mean cost over the riders whom both designs serve, and count the riders gained and lost apart.

    Riders are matched by the demand table's labels, since station ids may differ between feeds. The thresholds for a
    conclusive difference are those of `before.settings.compare`. `names` are what the verdict calls the designs.
    """
    check_comparable(before.settings, after.settings, names)
    deadlines = [run.inputs.get("journey_times", {}).get("sha256") for run in (before, after)]
    if deadlines[0] != deadlines[1] and all(deadlines):
        raise InputError(
            f"{names[0]!r} and {names[1]!r} cannot be compared: their table is by entry time, and each took its "
            "riders' deadlines from its own journey times. Pass the first one's feed as base= to assign the second."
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
    )
