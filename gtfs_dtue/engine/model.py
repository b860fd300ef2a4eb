"""Loading and costs together: what every solver works on."""

import math
from typing import NamedTuple

import numpy as np

from gtfs_dtue.engine.costs import CostEvaluator, Costs
from gtfs_dtue.engine.fares import fixed_costs_and_fares
from gtfs_dtue.engine.loading import Loader, Loading, free_flow
from gtfs_dtue.engine.outcomes import itemise
from gtfs_dtue.engine.problem import Flows, Problem, no_flows
from gtfs_dtue.utils.compiled import Array, kernel

_FREE = 1e-9  # a cost per rider below this is rounding error
_ITERATION_WORK = 90_000  # options costed: about a twentieth of a second


class State(NamedTuple):
    """Flows, their costs, and how far they are from equilibrium. Totals are over all riders, stranded or not."""

    flows: Flows
    costs: Costs
    riders: float
    gap: float  # the cost above each group's cheapest option
    ideal: float  # the cost if all had that option
    denied: float  # boardings denied, counting a rider once for each train missed
    revenue: float

    @property
    def srg(self) -> float:
        """The system relative gap (SRG): the gap as a share of the ideal cost."""
        if self.ideal > _FREE * self.riders:
            return self.gap / self.ideal
        return math.inf if self.gap > _FREE * self.riders else 0.0

    @property
    def mean_cost(self) -> float:
        """The cost per rider."""
        return (self.gap + self.ideal) / self.riders if self.riders else 0.0


class Model:
    """A problem, with the memory to load flows on it and cost them."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.cost_evaluator = CostEvaluator(problem)
        self.free_flow = free_flow(problem.trains)
        self._loader = Loader(problem.trains, problem.steps)
        self._route_step = problem.routes["step"].copy()
        self.riders = float(problem.groups["riders"].sum())

    def load(self, flows: Flows) -> Loading:
        """Load the flows. The result holds until the next call."""
        return self._loader.load(self._route_step[flows.route], flows.slot, flows.riders)

    def evaluate(self, flows: Flows, *, paper: bool = False) -> State:
        """Load the flows, and work out their costs and gap.

        An unused option costs what one more rider would meet on it. With `paper` it has its free-flow cost, as in eq.
        6.
        """
        loading = self.load(flows)
        costs = self.cost_evaluator.evaluate(flows, loading.conditions, self.free_flow if paper else None)
        return self.make_state(flows, loading, costs, *_sum_gap(flows, costs))

    def make_state(self, flows: Flows, loading: Loading, costs: Costs, gap: float, ideal: float) -> State:
        """Complete the state of flows that have been loaded and costed."""
        has_fares = len(self.problem.fares.routes) > 0
        revenue = (fixed_costs_and_fares(self.problem, flows)[1] * flows.riders).sum() if has_fares else 0.0
        if self.problem.fares.by_exit:
            revenue += itemise(self.problem, loading.conditions, flows)["exit_fare"] @ flows.riders
        return State(flows, costs, self.riders, gap, ideal, float(loading.loads["left_behind"].sum()), float(revenue))

    def steps_per_iteration(self, options: int) -> int:
        """How many small steps make one iteration, so that the limit on iterations bounds the work on any case."""
        return int(np.clip(round(_ITERATION_WORK / (options + len(self.problem.trains.hops) / 50 + 1)), 1, 120))

    def all_or_nothing(self) -> Flows:
        """Every group on its cheapest option in an empty network."""
        count = len(self.problem.groups)
        best = self.cost_evaluator.evaluate(no_flows(count), self.free_flow).best
        start = np.arange(count + 1, dtype=np.int32)
        return Flows(start, best["route"].copy(), best["slot"].copy(), self.problem.groups["riders"].copy())


def regret(state: State) -> Array:
    """Each option's cost above its group's cheapest."""
    return state.costs.cost - np.repeat(state.costs.best["cost"], np.diff(state.flows.start))


def with_best(state: State) -> tuple[Flows, Array, Array]:
    """Add each group's cheapest option to the flows, with no riders, where it is missing.

    Returns the new flows, the position in them of each group's cheapest option, and that of each original option.
    """
    flows = state.flows
    best = state.costs.best
    group = state.flows.group()
    is_best = (flows.route == best["route"][group]) & (flows.slot == best["slot"][group])
    lacking_best = np.flatnonzero(flows.totals(is_best.astype(np.int32)) == 0)
    joined = flows.joined(lacking_best, best["route"][lacking_best], best["slot"][lacking_best])
    old_position = np.arange(len(group)) + (joined.start - flows.start)[group]
    best_position = joined.start[1:] - 1
    best_position[group[is_best]] = old_position[is_best]
    return joined, best_position, old_position


@kernel
def _sum_gap(flows: Flows, costs: Costs) -> tuple[float, float]:
    """Return the gap (eq. 10a), and the total cost if every rider had the group's cheapest option.

    `costs.cost` is by option of `flows`, and `costs.best` by group. Nothing is written.
    """
    gap = 0.0
    ideal = 0.0
    for group, best in enumerate(costs.best):
        for option in range(flows.start[group], flows.start[group + 1]):
            gap += flows.riders[option] * (costs.cost[option] - best.cost)
            ideal += flows.riders[option] * best.cost
    return gap, ideal
