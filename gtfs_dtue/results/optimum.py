"""The figures of a system optimum: see `Assignment.optimum`."""

import math
from collections.abc import Mapping

from gtfs_dtue.utils import formatting

UNEQUAL_VALUES = (
    "The system optimum counts every class's cost units alike, but their values of time differ. So it is no ceiling in "
    "money: a fare that gives the best places to those who value time most can show a larger net benefit."
)


def relative_gap(cost: float, bound: float) -> float:
    """How far a total cost may lie above the least, as a share of itself."""
    if math.isinf(cost):
        return math.inf
    return max(cost - bound, 0.0) / abs(cost) if cost else 0.0


def ceiling_sentence(optimum: Mapping[str, float], cost_per_hour: float) -> str:
    """The most that retiming and rerouting could save, and how much of that the loaded flows do."""
    today = optimum["equilibrium_cost"]
    most, loaded = (max(today - optimum[name], 0.0) for name in ("lower_bound", "loaded_cost"))
    if most <= 1e-6 * abs(today):
        return "Retiming or rerouting riders could save nothing: the equilibrium has the least total cost already."
    return (
        f"Retiming and rerouting riders could save at most {formatting.rounded(most / cost_per_hour)} hours, or "
        f"{formatting.percent(most / today)} of the equilibrium's cost without fares. With first come, first served "
        f"boarding, the placing found saves {formatting.rounded(loaded / cost_per_hour)}."
    )
