"""What a search measures of a solved plan: its value, and cheap estimates of what each further change would add.

All are in cost units. The estimates only decide which candidates are solved.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gtfs_dtue.appraisal.comparison import compare
from gtfs_dtue.appraisal.cost_benefit import period_operating_cost, trip_costs
from gtfs_dtue.appraisal.measures import total_summary
from gtfs_dtue.appraisal.significance import margin_of
from gtfs_dtue.assignment.all_routes import loaded_delays
from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.assignment.pipeline import reopen
from gtfs_dtue.assignment.policies import resolve_policies
from gtfs_dtue.assignment.problem import class_weights, with_routes
from gtfs_dtue.engine.fares import fixed_costs_and_fares
from gtfs_dtue.engine.new_trains import Candidates, screen_new_trains
from gtfs_dtue.engine.priced_journeys import Prices
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.search.driver import Figures
from gtfs_dtue.search.fares import FareGrid
from gtfs_dtue.search.trains import Train
from gtfs_dtue.settings import make_settings
from gtfs_dtue.solvers.solve import describe
from gtfs_dtue.utils.clock import DAY_S, HOUR_S
from gtfs_dtue.utils.compiled import starts

_LONGEST_WAIT_S = 2 * HOUR_S  # a longer one counts as this, so that the day's last trains do not swamp the estimates


def measure_value(inputs: AssignmentInputs, run: Assignment, base: Assignment) -> Figures:
    """A plan's net benefit over every rider, its margin and its operating cost; and its subsidy, in money."""
    comparison = compare(base, run)
    return {
        "total_net_benefit": comparison.total_net_benefit,
        "operating_cost": period_operating_cost(comparison) / total_summary(comparison).rate,
        "margin": margin_of(comparison, net=True),
        "subsidy": base.revenue - run.revenue,
    }


def measure_size(inputs: AssignmentInputs, run: Assignment, base: Assignment) -> Figures:
    """How many riders are assigned, and on how many options."""
    return {"riders": run.riders_assigned, "options": len(run.choices)}


def screen_additions(trains: Sequence[Train], inputs: AssignmentInputs, run: Assignment, base: Assignment) -> Figures:
    """What riders would save by each new train, less its cost. A full train's price is the wait that it causes."""
    _, current, model, flows = reopen(inputs, run, None if run.rounds is None else base)
    problem = model.problem
    if not len(problem.groups):
        return {"scores": [0.0] * len(trains)}
    weights = problem.weights[problem.groups["rider_class"]]
    wait, riding = (np.average(weights[name], weights=problem.groups["riders"]) for name in ("wait", "in_vehicle"))
    delays = loaded_delays(current.network, model, flows)
    denied_s, crowding_s = (np.pad(each, (0, len(problem.trains.hops) - len(each))) for each in delays[:2])
    prices = Prices(np.r_[0.0, np.cumsum(riding * crowding_s)], wait * denied_s.clip(max=_LONGEST_WAIT_S))

    table = pd.DataFrame(trains)
    table["copied"], copied_ids = pd.factorize(table["trip_id"])
    copied = np.pad(
        copied_ids.get_indexer(run.loads["trip_id"]), (0, len(denied_s) - len(run.loads)), constant_values=-1
    )
    first_hop = pd.Series(np.arange(len(copied))).groupby(copied).min().reindex(range(len(copied_ids)), fill_value=0)
    table = table.sort_values(["copied", "shift_s"])
    candidates = Candidates(
        copied,
        first_hop.to_numpy(copy=True),
        starts(table["copied"].to_numpy(), len(copied_ids)),
        table["shift_s"].to_numpy(copy=True),
    )
    saving, aboard = screen_new_trains(problem, prices, candidates)
    capacity = run.loads["capacity"].to_numpy()[candidates.first_hop[table["copied"]]]
    table["score"] = saving * capacity / np.maximum(aboard, capacity) - _costs(run, table["trip_id"])
    return {"scores": table["score"].sort_index().round(6).tolist()}


def screen_removals(trains: Sequence[Train], inputs: AssignmentInputs, run: Assignment, base: Assignment) -> Figures:
    """What removing each train saves, less the harm. Its riders take the trains before and after, if they fit."""
    weights = class_weights(inputs.settings)
    early, late, wait = (weights[name].mean() for name in ("early", "late", "wait"))
    hops = run.loads.sort_values("departure_s", kind="stable")
    on_link = hops.assign(room=hops["capacity"] - hops["riders"]).groupby(["line", "from_station", "to_station"])
    before_s, after_s = (on_link["departure_s"].diff(step).abs().fillna(_LONGEST_WAIT_S) for step in (1, -1))
    retiming = hops["boarded"] * np.minimum(early * before_s, late * after_s)
    overflow = (hops["riders"] - on_link["room"].shift(1, fill_value=0) - on_link["room"].shift(-1, fill_value=0)).clip(
        0
    )
    harm = retiming.groupby(hops["trip_id"]).sum() + (overflow * wait * after_s).groupby(hops["trip_id"]).max()
    ids = pd.Series([train.trip_id for train in trains])
    return {"scores": (_costs(run, ids) - ids.map(harm).fillna(0.0)).round(6).tolist()}


def screen_fares(grid: FareGrid, inputs: AssignmentInputs, run: Assignment, base: Assignment) -> Figures:
    """What each fare of the coarse grid would gain, and the subsidy that it would need if nobody moved.

    Riders who pay more than others trade as much queueing for it, which is a gain. Those with less queueing than that
    to trade move if they can, which is a loss.
    """
    inputs, current, model, flows = reopen(inputs, run, None if run.rounds is None else base)
    fares = grid.fares(grid.first_step)
    anytime = grid.entry(fares[0]) | {"amount": 1, grid.condition: None}
    settings = make_settings(inputs.settings, {"fares": [anytime], "money.feed_fares": False})
    marked = replace(inputs, settings=settings, policies=resolve_policies(inputs.timetable, settings, inputs.places))
    solution = describe(model, flows, [], inputs.settings.solver, "")
    problem, flows, parts = solution.problem, solution.state.flows, solution.parts
    fits = fixed_costs_and_fares(with_routes(marked, current._replace(problem=problem), current.routes).problem, flows)[
        1
    ]
    groups = problem.groups[flows.group()]
    weights = problem.weights[groups["rider_class"]]
    time_s = groups["arrive_by_s"] + parts["late_s"] - parts["early_s"]
    time_s = time_s if grid.wanted.arriving else problem.trains.slots["departure_s"][flows.slot]
    from_s = grid.times_s[0] - (DAY_S - grid.times_s[-1] + grid.times_s[0]) // 2
    queue = weights["wait"] * parts["left_behind_s"] + weights["in_vehicle"] * parts["crowded_s"]
    bins = {"time_s": ((time_s - from_s) % DAY_S + from_s) // 60 * 60, "queue": np.round(np.sqrt(queue)) ** 2}
    binned = pd.DataFrame(bins).assign(riders=flows.riders * fits).groupby(list(bins), as_index=False).sum()
    time_s, queue, riders = binned.to_numpy(float).T
    early, late, money = (weights[name].mean() for name in ("early", "late", "money"))
    scores, subsidies = [], []
    for fare in fares:
        start_s, end_s, amount = grid.times_s[fare.start], grid.times_s[fare.end], grid.amounts[fare.amount]
        inside = (start_s <= time_s) & (time_s < end_s)
        if amount > 0:
            escape = np.minimum(early * (time_s - start_s), late * (end_s - time_s))
        else:
            escape = np.maximum(early * (time_s - end_s), late * (start_s - time_s))
        dearer = riders * (inside == (amount > 0))
        size = abs(amount) * money
        rivals = (riders * (escape < size + queue))[queue > 0].sum()  # with none, all pay alike and the queues stay
        gain = dearer @ np.minimum(queue, size) * min(20 * rivals / (riders[queue > 0].sum() or 1), 1)
        scores.append(round(float(gain - dearer @ ((escape < size) * np.maximum(size - queue, 0)) / 2), 6))
        subsidies.append(round(float(-amount * (riders @ inside)), 6))
    return {"scores": scores, "subsidies": subsidies}


def _costs(run: Assignment, trip_ids: pd.Series) -> pd.Series:
    """The cost of running each of these trips, in cost units."""
    return trip_ids.map(trip_costs(run)).fillna(0.0) * class_weights(run.settings)["money"].mean()
