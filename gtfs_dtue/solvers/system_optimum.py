"""The system optimum by column generation: price the hops, add each block's cheapest journeys, and solve again."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gtfs_dtue.engine.model import Model
from gtfs_dtue.engine.priced_journeys import PART, PART_RIDE, JourneyPricer, unplaced_cost
from gtfs_dtue.engine.problem import Flows, Problem, gather_flows
from gtfs_dtue.solvers.programme import Programme, crowding_steps
from gtfs_dtue.solvers.starts import first_of_ties
from gtfs_dtue.utils.compiled import Array, record, rows, starts
from gtfs_dtue.utils.spans import spread

_MOST_BLOCKS = 1500
_FIRST_CAP = 0.02  # of the mean cost
_SPARE = 1e-5  # places. Of several sets of prices, a little more room picks the lowest: what one more place is worth.
_SMOOTHING = 0.7  # journeys are sought this far towards the best prices so far
_NEGLIGIBLE = 1e-9
# The riders of a column on one option. `nth` is the planned train's place in its queue, which added routes leave alone.
_PLAN = record("group route nth held", floats="riders")


class Placement(NamedTuple):
    """The programme's solution."""

    flows: Flows  # riders with no place plan on their last train
    cost: float
    held_back: float  # riders who let a train go that they could have caught
    unplaced: float
    shadow_prices: Array  # by hop


class SystemOptimum:
    """Seeks the least total cost of a problem with no fares. Only its first `hop_count` hops can fill."""

    def __init__(self, problem: Problem, hop_count: int, mean_cost: float) -> None:
        self._pricer = JourneyPricer(problem)
        self._hop_count = hop_count
        self._blocks = min(len(problem.groups), _MOST_BLOCKS)
        self._block = np.arange(len(problem.groups)) * self._blocks // len(problem.groups)
        in_vehicle = problem.weights["in_vehicle"][problem.groups["rider_class"]].min()
        edges, slopes = (each[:hop_count] for each in crowding_steps(problem.trains, in_vehicle))
        self._programme = Programme(self._blocks, edges, slopes, _FIRST_CAP * (mean_cost or 1.0), _SPARE)
        self._plans: dict[int, Array] = {}  # by column
        self.bound = -math.inf
        """No way of carrying the riders on the problem's routes costs less."""
        self.prices = np.zeros(hop_count)
        """By hop: those that prove the bound."""
        self.parts = np.empty(0, PART)
        """The cheapest journeys at those prices."""

    def iterate(self) -> Iterator[float]:
        """Yield the programme's cost after each round of columns, for as long as any can be found."""
        programme = self._programme
        prices = self.prices
        while True:
            is_exact = np.array_equal(prices, programme.prices)
            added = self._price(prices)
            if not added and is_exact and math.isfinite(programme.cost):
                return
            programme.solve()
            self._plans = {number: self._plans[number] for number in programme.columns()[0].tolist()}
            yield programme.cost
            prices = _SMOOTHING * self.prices + (1 - _SMOOTHING) * programme.prices if added else programme.prices

    def widen(self, problem: Problem, position: Array) -> None:
        """Go on with more routes, which must prove the bound again. `position` is that of each old route among them."""
        self._pricer = JourneyPricer(problem)
        for plan in self._plans.values():
            plan["route"] = np.r_[position, -1][plan["route"]]
        self.bound = -math.inf

    def place(self) -> Placement:
        """The best solution with the columns found."""
        problem = self._pricer.problem
        groups = problem.groups
        programme = self._programme
        self._price(programme.prices)
        dearest = unplaced_cost(problem)
        cost = groups["riders"] * dearest[groups["rider_class"]]
        nobody = rows(PART, len(groups), group=np.arange(len(groups)), route=-1, riders=groups["riders"], cost=cost)
        self._add_columns(nobody, np.empty(0, PART_RIDE), only_cheaper=False)
        programme.settle(2 * dearest.max())
        numbers, shares = programme.columns()
        used = shares > _NEGLIGIBLE
        plans = [self._plans[number] for number in numbers[used].tolist()]
        plan = np.concatenate(plans)
        plan["riders"] *= np.repeat(shares[used], [len(each) for each in plans])
        plan = plan[plan["riders"] > _NEGLIGIBLE * groups["riders"][plan["group"]]]
        is_unplaced = plan["route"] < 0
        last_route, last_slot = _last_options(problem)
        route = np.where(is_unplaced, last_route[plan["group"]], plan["route"])
        slot = problem.trains.queue_start[problem.route_queue()[route]] + plan["nth"]
        slot = np.where(is_unplaced, last_slot[plan["group"]], slot)
        flows = gather_flows(plan["group"], route, slot, plan["riders"], len(groups))
        return Placement(
            flows._replace(riders=flows.riders * (groups["riders"] / flows.totals(flows.riders))[flows.group()]),
            programme.cost,
            float(plan["riders"] @ plan["held"]),
            float(plan["riders"] @ is_unplaced),
            programme.shadow_prices(self.prices),
        )

    def _price(self, prices: Array) -> int:
        """Find the cheapest journeys at these prices, raise the bound if they can, and return the columns added."""
        parts, rides = self._pricer.cheapest(np.pad(prices, (0, len(self._pricer.problem.trains.hops) - len(prices))))
        bound = float(parts["least_cost"].sum()) - self._programme.worth_of_room(prices)
        if bound > self.bound - 1e-12 * abs(bound):
            self.bound = bound
            self.prices = prices
            self.parts = parts
        return self._add_columns(parts, rides[rides["board"] < self._hop_count], only_cheaper=True)

    def _add_columns(self, parts: Array, rides: Array, *, only_cheaper: bool) -> int:
        problem = self._pricer.problem
        programme = self._programme
        block = self._block[parts["group"]]
        cost = np.bincount(block, parts["cost"], self._blocks)
        is_new = np.ones(self._blocks, bool)
        if only_cheaper:
            running = np.r_[0.0, np.cumsum(programme.prices)]
            paid = parts["riders"][rides["part"]] * (running[rides["alight"] + 1] - running[rides["board"]])
            priced = cost + np.bincount(block[rides["part"]], paid, self._blocks)
            is_new = priced < programme.block_costs - _NEGLIGIBLE * np.abs(priced) - 1e-6
        rides = rides[is_new[block[rides["part"]]]]
        ride, hop = spread(rides["board"], rides["alight"] + 1 - rides["board"])
        part = rides["part"][ride]
        usage = sparse.csc_array((parts["riders"][part], (hop, block[part])), (self._hop_count, self._blocks))
        new = np.flatnonzero(is_new)
        numbers = programme.add_columns(new, cost[new], usage[:, new])
        nth = parts["slot"] - problem.trains.queue_start[problem.route_queue()[parts["route"]]]
        plan = rows(_PLAN, len(parts), nth=nth, **{name: parts[name] for name in ("group", "route", "held", "riders")})
        start = starts(block, self._blocks)
        for number, each in zip(numbers.tolist(), new.tolist(), strict=True):
            self._plans[number] = plan[start[each] : start[each + 1]].copy()
        return len(new)


def _last_options(problem: Problem) -> tuple[Array, Array]:
    """Each group's best route in an empty network, and the last train that it may plan to take there."""
    groups = problem.groups.copy()
    groups["period_s"] = 0
    route = Model(problem._replace(groups=groups)).all_or_nothing().route
    slots = problem.trains.slots
    times = slots["queue"].astype(np.int64) << 32 | slots["departure_s"]
    latest = problem.route_queue()[route].astype(np.int64) << 32 | groups["latest_s"]
    return route, first_of_ties(slots)[np.searchsorted(times, latest, "right") - 1]
