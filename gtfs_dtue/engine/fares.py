"""Fixed costs: the fare, transfer penalty and wait at the origin, which do not depend on the loads."""

import numpy as np

from gtfs_dtue.engine.problem import Flows, Problem, next_slot
from gtfs_dtue.utils.clock import DAY_S
from gtfs_dtue.utils.compiled import Array, Row, inlined, kernel, part


@inlined
def route_cost(route: Row, group: Row, weights: Row) -> float:
    """The part of `fixed_cost` that all of a route's departures share. Walking is also costed as waiting."""
    walking = (weights.walk - weights.wait) * route.access_s + group.loyalty * route.is_other
    return weights.transfer * route.transfers + walking


@inlined
def least_cost_outside_trains(route: Row, group: Row, weights: Row) -> float:
    """A lower bound on what any departure of a route costs, but for riding and schedule delay."""
    return route_cost(route, group, weights) - weights.transfer * route.stays + weights.wait * route.least_wait_s


@inlined
def fixed_cost(problem: Problem, route: int, slot: int, group: Row, weights: Row) -> float:
    """An option's `route_cost`, with its wait at the origin and its fare above the group's lowest."""
    cost = route_cost(problem.routes[route], group, weights)
    if len(problem.origin_wait_s):
        cost += weights.wait * problem.origin_wait_s[slot]
    if len(problem.fares.routes):
        cost += weights.money * (_fare(problem, route, slot, group.rider_class) - group.lowest_fare)
    return cost


@inlined
def _fare(problem: Problem, route: int, slot: int, rider_class: int) -> float:
    """Return an option's fare in money: the feed's own, plus the amount of each rule of its tariff that fits."""
    fares = problem.fares
    departure_s = problem.trains.slots[slot].departure_s
    total = fares.routes[route].amount
    if fares.routes[route].extra_start:
        place = slot - problem.trains.queue_start[problem.trains.slots[slot].queue]
        total += fares.extras[fares.routes[route].extra_start + place]
    tariff = fares.routes[route].tariff
    marks = _planned_marks(problem, route, slot) if len(fares.marks) else 0
    for rule_index in range(fares.rule_start[tariff], fares.rule_start[tariff + 1]):
        rule = fares.rules[rule_index]
        is_in_span = (departure_s - rule.from_s) % DAY_S < rule.to_s - rule.from_s
        if is_in_span and rule.classes >> rider_class & 1 and not rule.mark & ~marks:
            total += rule.amount
    return total


@part
def _planned_marks(problem: Problem, route: int, slot: int) -> int:
    """Return the union of the bit masks in `fares.marks` over the hops that a rider plans to ride.

    A mark says that a fare rule covers a hop. The planned train of each leg is the first that can be caught, or the
    last of the day if none can.
    """
    trains = problem.trains
    step = problem.routes[route].step
    marks = 0
    while step >= 0:
        leg = problem.steps[step]
        slot -= trains.slots[slot].hop < 0
        train = trains.slots[slot]
        alight = train.hop + trains.ridden[leg.ridden_start + train.departure_kind]
        for hop in range(train.hop, alight + 1):
            marks |= problem.fares.marks[hop]
        step = leg.next
        alight_hop = trains.hops[alight]
        if step >= 0:
            slot = next_slot(trains, problem.steps, leg, slot, alight_hop)
    return marks


def fixed_costs_and_fares(problem: Problem, flows: Flows) -> tuple[Array, Array]:
    """Return each option's `fixed_cost` in cost units, and its whole fare in money."""
    out = np.zeros((2, len(flows.riders)))
    _fill_fixed_costs(problem, flows, out)
    return out[0], out[1]


@kernel
def _fill_fixed_costs(problem: Problem, flows: Flows, out: Array) -> None:
    """Write each option's fixed cost to `out[0]`, and its whole fare to `out[1]` if there are fares."""
    for group_index, group in enumerate(problem.groups):
        for option in range(flows.start[group_index], flows.start[group_index + 1]):
            route = flows.route[option]
            slot = flows.slot[option]
            out[0, option] = fixed_cost(problem, route, slot, group, problem.weights[group.rider_class])
            if len(problem.fares.routes):
                out[1, option] = _fare(problem, route, slot, group.rider_class)


def with_lowest_fares(problem: Problem) -> Problem:
    """The problem with each group's lowest fare, over all its routes and departures."""
    problem = problem._replace(groups=problem.groups.copy())
    _fill_lowest_fares(problem, np.empty(len(problem.weights)))
    return problem


@kernel
def _fill_lowest_fares(problem: Problem, lowest: Array) -> None:
    """Write `lowest_fare` in each of `problem.groups`. `lowest` is working memory, by rider class."""
    for pair in range(len(problem.route_start) - 1):
        for rider_class in range(len(lowest)):
            lowest[rider_class] = np.inf
            for route in range(problem.route_start[pair], problem.route_start[pair + 1]):
                queue = problem.steps[problem.routes[route].step].queue
                for slot in range(problem.trains.queue_start[queue], problem.trains.queue_start[queue + 1] - 1):
                    lowest[rider_class] = min(lowest[rider_class], _fare(problem, route, slot, rider_class))
        for group in problem.groups[problem.group_start[pair] : problem.group_start[pair + 1]]:
            group.lowest_fare = lowest[group.rider_class]
