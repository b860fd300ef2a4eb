"""What an option costs whatever the loads: its fare, and the wait at its origin."""

import numpy as np

from gtfs_dtue.engine.problem import Flows, Problem, first_slot
from gtfs_dtue.utils.compiled import Array, Row, inlined, kernel, part


@inlined
def charge(problem: Problem, route: int, slot: int, group: Row, weights: Row) -> float:
    """The cost of an option's transfers, its wait at the origin, and its fare above the group's lowest."""
    cost = weights.transfer * problem.routes[route].transfers
    if len(problem.origin_wait_s):
        cost += weights.wait * problem.origin_wait_s[slot]
    if len(problem.fares.routes):
        cost += weights.money * (_fare(problem, route, slot, group.rider_class) - group.lowest_fare)
    return cost


@inlined
def _fare(problem: Problem, route: int, slot: int, rider_class: int) -> float:
    fares, departure_s = problem.fares, problem.trains.slots[slot].departure_s
    total, tariff = fares.routes[route].amount, fares.routes[route].tariff
    marks = _marks(problem, route, slot) if len(fares.marks) else 0
    for at in range(fares.rule_start[tariff], fares.rule_start[tariff + 1]):
        rule = fares.rules[at]
        if rule.from_s <= departure_s < rule.to_s and rule.classes >> rider_class & 1 and not rule.mark & ~marks:
            total += rule.amount
    return total


@part
def _marks(problem: Problem, route: int, slot: int) -> int:
    """The marks of a rider's planned trains: the first that each leg offers, or its last if none is left."""
    trains, step, marks = problem.trains, problem.routes[route].step, 0
    while step >= 0:
        leg, train = problem.steps[step], trains.slots[slot - (trains.slots[slot].hop < 0)]
        last = train.hop + trains.ridden[leg.ridden_start + train.way]
        for hop in range(train.hop, last + 1):
            marks |= problem.fares.marks[hop]
        step, arrives = leg.next, trains.hops[last]
        if step >= 0:
            slot = first_slot(trains, problem.steps[step].queue, arrives.arrival_s + leg.after_s, arrives.rank)
    return marks


def charges(problem: Problem, flows: Flows) -> tuple[Array, Array]:
    """Each option's `charge`, and its whole fare."""
    both = np.zeros((2, len(flows.riders)))
    _charges(problem, flows, both)
    return both[0], both[1]


@kernel
def _charges(problem: Problem, flows: Flows, both: Array) -> None:
    for number, group in enumerate(problem.groups):
        for option in range(flows.start[number], flows.start[number + 1]):
            route, slot = flows.route[option], flows.slot[option]
            both[0, option] = charge(problem, route, slot, group, problem.weights[group.rider_class])
            if len(problem.fares.routes):
                both[1, option] = _fare(problem, route, slot, group.rider_class)


def with_lowest_fares(problem: Problem) -> Problem:
    """The problem with each group's lowest fare, over all its routes and departures."""
    problem = problem._replace(groups=problem.groups.copy())
    _lowest_fares(problem, np.empty(len(problem.weights)))
    return problem


@kernel
def _lowest_fares(problem: Problem, lowest: Array) -> None:
    slots = problem.trains.slots
    for pair in range(len(problem.route_start) - 1):
        for rider_class in range(len(lowest)):
            lowest[rider_class] = np.inf
            for route in range(problem.route_start[pair], problem.route_start[pair + 1]):
                queue = problem.steps[problem.routes[route].step].queue
                for slot in range(problem.trains.queue_start[queue], problem.trains.queue_start[queue + 1] - 1):
                    if slot == 0 or slots[slot - 1].departure_s != slots[slot].departure_s:
                        lowest[rider_class] = min(lowest[rider_class], _fare(problem, route, slot, rider_class))
        for group in problem.groups[problem.group_start[pair] : problem.group_start[pair + 1]]:
            group.lowest_fare = lowest[group.rider_class]
