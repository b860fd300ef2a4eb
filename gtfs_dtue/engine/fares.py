"""Fixed costs: the fare, transfer penalty and wait at the origin, which do not depend on the loads.

A fare by the time of exit does, since a full train delays riders. It is added for each outcome: see `exit_fare`.
"""

import numpy as np

from gtfs_dtue.engine.problem import Flows, Problem, next_slot
from gtfs_dtue.utils.clock import DAY_S
from gtfs_dtue.utils.compiled import Array, Row, inlined, kernel, mix, part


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
    """Return an option's fare in money: the feed's own, plus each rule of its tariff that fits, but for exits."""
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
        if not rule.exit_to_s and _fits_plan(rule, departure_s, rider_class, marks):
            total += rule.amount
    return total


@inlined
def _fits_plan(rule: Row, departure_s: int, rider_class: int, marks: int) -> bool:
    is_in_span = (departure_s - rule.from_s) % DAY_S < rule.to_s - rule.from_s
    return is_in_span and rule.classes >> rider_class & 1 == 1 and not rule.mark & ~marks


@part
def exit_fare(problem: Problem, route: int, slot: int, rider_class: int, exit_s: int) -> float:
    """Return what an option's riders pay on top of `_fare`, in money, if they leave their last train at `exit_s`."""
    fares = problem.fares
    tariff = fares.routes[route].tariff
    marks = _planned_marks(problem, route, slot) if len(fares.marks) else 0
    total = 0.0
    for rule in fares.rules[fares.rule_start[tariff] : fares.rule_start[tariff + 1]]:
        is_in_span = (exit_s - rule.exit_from_s) % DAY_S < rule.exit_to_s - rule.exit_from_s
        if is_in_span and _fits_plan(rule, problem.trains.slots[slot].departure_s, rider_class, marks):
            total += rule.amount
    return total


@part
def mean_exit_fare(problem: Problem, route: int, slot: int, rider_class: int, outcomes: Array) -> float:
    """Return the mean `exit_fare` over an option's outcomes. Stranded riders pay none."""
    total = 0.0
    for outcome in outcomes:
        if not outcome.stranded:
            exit_s = outcome.time_s - problem.routes[route].end_walk_s
            total += outcome.share * exit_fare(problem, route, slot, rider_class, exit_s)
    return total


def exit_rule_sets(problem: Problem, flows: Flows) -> Array:
    """A number for each option, which is the same for options whose `exit_fare` is the same at all times."""
    digests = np.zeros(len(flows.riders), np.int64)
    if problem.fares.by_exit:
        _fill_exit_digests(problem, flows, digests)
    return np.unique(digests, return_inverse=True)[1]


@kernel
def _fill_exit_digests(problem: Problem, flows: Flows, digests: Array) -> None:
    """Fold into each option's digest the rules by exit that fit its plan."""
    fares = problem.fares
    for group_index, group in enumerate(problem.groups):
        for option in range(flows.start[group_index], flows.start[group_index + 1]):
            route = flows.route[option]
            slot = flows.slot[option]
            tariff = fares.routes[route].tariff
            marks = _planned_marks(problem, route, slot) if len(fares.marks) else 0
            for index in range(fares.rule_start[tariff], fares.rule_start[tariff + 1]):
                rule = fares.rules[index]
                if rule.exit_to_s and _fits_plan(
                    rule, problem.trains.slots[slot].departure_s, group.rider_class, marks
                ):
                    digests[option] = mix(digests[option], index)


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
    """Return each option's `fixed_cost` in cost units, and its whole fare in money, but for any `exit_fare`."""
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


@part
def _lowest_exit_fare(problem: Problem, route: int, slot: int, rider_class: int) -> float:
    """Return an option's least `exit_fare` at any time. It changes only where a rule's span starts or ends."""
    fares = problem.fares
    tariff = fares.routes[route].tariff
    lowest = 0.0
    for rule in fares.rules[fares.rule_start[tariff] : fares.rule_start[tariff + 1]]:
        for exit_s in (rule.exit_from_s, rule.exit_to_s):
            lowest = min(lowest, exit_fare(problem, route, slot, rider_class, exit_s))
    return lowest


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
                    fare = _fare(problem, route, slot, rider_class)
                    if problem.fares.by_exit:
                        fare += _lowest_exit_fare(problem, route, slot, rider_class)
                    lowest[rider_class] = min(lowest[rider_class], fare)
        for group in problem.groups[problem.group_start[pair] : problem.group_start[pair + 1]]:
            group.lowest_fare = lowest[group.rider_class]
