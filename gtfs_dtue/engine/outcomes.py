"""What happens to the riders of one option under a given loading, and what it costs them."""

import numpy as np

from gtfs_dtue.engine.fares import mean_exit_fare
from gtfs_dtue.engine.loading import Conditions, boarding_share
from gtfs_dtue.engine.problem import STRANDED_S, Flows, Problem, next_slot, stays_aboard
from gtfs_dtue.utils.compiled import Array, Row, inlined, kernel, part, record

# A share of an option's riders who end up on the same train. During the journey they are ready at `time_s` for the
# train in `slot`; at its end they have arrived, or been stranded, at `time_s`. The other times are their means: in
# trains (`ride_s`), waiting after a denied boarding (`behind_s`), and the crowding penalty (`crowded_s`). At `stays` of
# the route's transfers they stayed aboard.
OUTCOME = record("slot time_s stranded", floats="share ride_s behind_s crowded_s stays")
# An option's mean times, summed over the share of its riders who arrive; `denied_share` is the share denied boarding.
# `exit_fare` is in money.
PARTS = record(
    floats="arrived riding_s waiting_s left_behind_s early_s late_s transfers crowded_s denied_share exit_fare"
)


def most_outcomes(problem: Problem) -> int:
    """An upper bound on the number of outcomes that `trace_option` writes for one option."""
    trains = int(np.diff(problem.trains.queue_start).max(initial=0))
    queues = 2 if problem.routes["stays"].any() else 1  # a leg's own, and that of riders who stay aboard
    return queues * trains * (int(problem.routes["transfers"].max(initial=0)) + 2) + 1


@inlined
def trace_option(
    problem: Problem, conditions: Conditions, route: int, slot: int, outcomes: Array, start: int, scratch: Array
) -> int:
    """Trace the riders of one route and departure through the loaded network.

    A full train splits them, and each part is one outcome with its share and arrival time. Outcomes are written from
    `outcomes[start]`; the index after the last is returned. `scratch` is working memory: two rows of `most_outcomes`
    outcomes.
    """
    trains = problem.trains
    step = problem.routes[route].step
    ride_s = 0
    time_s = trains.slots[slot].departure_s
    crowded_s = 0.0
    stays = 0
    # Most riders catch every train, and stay together.
    while step >= 0 and trains.slots[slot].cohort_s < conditions.boarding_cutoffs[slot].cutoff_s:
        leg = problem.steps[step]
        train = trains.slots[slot]
        alight = train.hop + trains.ridden[leg.ridden_start + train.departure_kind]
        alight_hop = trains.hops[alight]
        ride_s += alight_hop.arrival_s - train.departure_s
        crowded_s += crowding_penalty_s(conditions.crowded_s, train.hop, alight)
        time_s = alight_hop.arrival_s + leg.after_s
        step = leg.next
        if step >= 0:
            slot = next_slot(trains, problem.steps, leg, slot, alight_hop)
            if leg.onward and stays_aboard(trains.slots[slot]):
                stays += 1
                ride_s += trains.slots[slot].departure_s - alight_hop.arrival_s
    outcome = outcomes[start] if step < 0 else scratch[0, 0]
    outcome.slot = slot
    outcome.time_s = time_s
    outcome.stranded = 0
    outcome.share = 1.0
    outcome.ride_s = ride_s
    outcome.behind_s = 0.0
    outcome.crowded_s = crowded_s
    outcome.stays = stays
    return start + 1 if step < 0 else _trace_split_riders(problem, conditions, step, outcomes, start, scratch)


@part
def _trace_split_riders(
    problem: Problem, conditions: Conditions, step: int, outcomes: Array, end: int, scratch: Array
) -> int:
    """Trace an option's riders onwards from `step`, the first leg on which some may be denied boarding.

    They start as the one outcome in `scratch[0, 0]`. On each leg `scratch[0]` holds the portions that are ready to
    board, and `scratch[1]` those on each train. The final outcomes are written from `outcomes[end]`; the index after
    the last is returned.
    """
    trains = problem.trains
    slots = problem.trains.slots
    ready = scratch[0]
    aboard = scratch[1]
    count = 1
    while step >= 0:
        # Spread each portion over the trains that admit it. Portions that board the same train merge.
        boarded = 0
        for portion in ready[:count]:
            slot = portion.slot
            share_left = portion.share
            first = slots[portion.slot]
            while share_left > 0.0 and slots[slot].hop >= 0:
                share = boarding_share(conditions.boarding_cutoffs[slot], first.cohort_s)
                if share > 0.0:
                    row = boarded - 1
                    while row >= 0 and aboard[row].slot != slot:
                        row -= 1
                    if row < 0:
                        row = boarded
                        boarded += 1
                        aboard[row].slot = slot
                        aboard[row].share = 0
                        aboard[row].ride_s = 0
                        aboard[row].behind_s = 0
                        aboard[row].crowded_s = 0.0
                        aboard[row].stays = 0.0
                    on_train = aboard[row]
                    on_train.share += share_left * share
                    weight = share_left * share / on_train.share if on_train.share > 0.0 else 1.0
                    on_train.ride_s += weight * (portion.ride_s - on_train.ride_s)
                    on_train.crowded_s += weight * (portion.crowded_s - on_train.crowded_s)
                    on_train.stays += weight * (portion.stays - on_train.stays)
                    on_train.behind_s += weight * (
                        portion.behind_s + slots[slot].departure_s - first.departure_s - on_train.behind_s
                    )
                    share_left *= 1.0 - share
                slot += 1
            if share_left > 0.0:  # no train is left, so these riders are stranded
                outcomes[end] = portion
                outcome = outcomes[end]
                outcome.share = share_left
                outcome.stranded = 1
                outcome.time_s = max(portion.time_s, slots[slot - 1].departure_s)
                end += 1

        # Ride each train to the end of the leg, and find the first train of the next.
        leg = problem.steps[step]
        for row in range(boarded):
            ready[row] = aboard[row]
            portion = ready[row]
            train = slots[aboard[row].slot]
            alight = train.hop + trains.ridden[leg.ridden_start + train.departure_kind]
            alight_hop = trains.hops[alight]
            portion.crowded_s += crowding_penalty_s(conditions.crowded_s, train.hop, alight)
            portion.ride_s += alight_hop.arrival_s - train.departure_s
            portion.time_s = alight_hop.arrival_s + leg.after_s
            portion.stranded = 0
            if leg.next >= 0:
                portion.slot = next_slot(trains, problem.steps, leg, portion.slot, alight_hop)
                if stays_aboard(slots[portion.slot]):
                    portion.stays += 1
                    portion.ride_s += slots[portion.slot].departure_s - alight_hop.arrival_s
        step = leg.next
        count = boarded
    for row in range(count):
        outcomes[end + row] = ready[row]
    return end + count


@inlined
def crowding_penalty_s(crowded_s: Array, first: int, last: int) -> float:
    """Return the crowding penalty of riding hops `first` to `last`, from the running total in `crowded_s`."""
    return crowded_s[last + 1] - crowded_s[first] if len(crowded_s) else 0.0


@inlined
def schedule_delay_cost(weights: Row, late_s: float) -> float:
    """The cost of arriving `late_s` after the desired time, or before it if negative (eq. 4)."""
    return max(weights.late * late_s, -weights.early * late_s)


@inlined
def journey_cost(outcome: Row, weights: Row, duration_s: float) -> float:
    """The cost of an outcome's waiting and riding, less the penalties of the transfers at which it stayed aboard."""
    cost = weights.wait * (duration_s - outcome.ride_s) + weights.in_vehicle * (outcome.ride_s + outcome.crowded_s)
    return cost - weights.transfer * outcome.stays


@inlined
def mean_cost(outcomes: Array, begin: int, end: int, start_s: int, arrive_by_s: float, weights: Row) -> float:
    """Return the mean generalised cost of `outcomes[begin:end]`, without the option's `fixed_cost` (eqs. 2 and 6).

    All time outside a train since `start_s` counts as waiting (eq. 3). The paper has no in-vehicle or crowding term.
    """
    cost = 0.0
    for row in range(begin, end):
        outcome = outcomes[row]
        arrival_s = max(outcome.time_s, arrive_by_s + STRANDED_S) if outcome.stranded else outcome.time_s
        journey = journey_cost(outcome, weights, arrival_s - start_s)
        cost += outcome.share * (journey + schedule_delay_cost(weights, arrival_s - arrive_by_s))
    return cost


def itemise(problem: Problem, conditions: Conditions, flows: Flows) -> Array:
    """Break each option's journey into riding, waiting, schedule delay and so on, as one `PARTS` row."""
    parts = np.zeros(len(flows.riders), PARTS)
    room = most_outcomes(problem)
    _itemise(problem, conditions, flows, parts, np.zeros(room, OUTCOME), np.zeros((2, room), OUTCOME))
    return parts


@inlined
def _share_never_denied(problem: Problem, conditions: Conditions, step: int, slot: int) -> float:
    """The share of riders, starting `step` in `slot`, who are not denied boarding on any leg."""
    trains = problem.trains
    share = 1.0
    while step >= 0 and trains.slots[slot].hop >= 0:
        leg = problem.steps[step]
        train = trains.slots[slot]
        alight_hop = trains.hops[train.hop + trains.ridden[leg.ridden_start + train.departure_kind]]
        share = share * boarding_share(conditions.boarding_cutoffs[slot], train.cohort_s)
        step = leg.next
        if step >= 0:
            slot = next_slot(trains, problem.steps, leg, slot, alight_hop)
    return share


@kernel
def _itemise(
    problem: Problem, conditions: Conditions, flows: Flows, parts: Array, outcomes: Array, scratch: Array
) -> None:
    """Add up each option's outcomes into its row of `parts`, which must start at zero.

    `outcomes` and `scratch` are working memory for `trace_option`.
    """
    for group in range(len(problem.groups)):
        for option in range(flows.start[group], flows.start[group + 1]):
            route = problem.routes[flows.route[option]]
            total = parts[option]
            start_s = problem.trains.slots[flows.slot[option]].departure_s - route.walk_s
            total.denied_share = 1.0 - _share_never_denied(problem, conditions, route.step, flows.slot[option])
            count = trace_option(problem, conditions, flows.route[option], flows.slot[option], outcomes, 0, scratch)
            if problem.fares.by_exit:
                rider_class = problem.groups[group].rider_class
                total.exit_fare = mean_exit_fare(
                    problem, flows.route[option], flows.slot[option], rider_class, outcomes[:count]
                )
            for outcome in outcomes[:count]:
                if not outcome.stranded:
                    late_s = outcome.time_s - problem.groups[group].arrive_by_s
                    total.arrived += outcome.share
                    total.riding_s += outcome.share * outcome.ride_s
                    total.waiting_s += outcome.share * max(
                        outcome.time_s - start_s - outcome.ride_s - outcome.behind_s - route.access_s, 0.0
                    )
                    total.left_behind_s += outcome.share * outcome.behind_s
                    total.crowded_s += outcome.share * outcome.crowded_s
                    total.early_s += outcome.share * max(-late_s, 0)
                    total.late_s += outcome.share * max(late_s, 0)
                    total.transfers += outcome.share * (route.transfers - outcome.stays)
