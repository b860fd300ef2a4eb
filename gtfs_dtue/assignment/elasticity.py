"""Demand that answers to cost: a pair's riders are the base's times (cost after / cost before) to a power."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from gtfs_dtue.assignment.equilibrium import Equilibrium
from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.assignment.od_tables import od_tables
from gtfs_dtue.assignment.problem import AssignmentProblem
from gtfs_dtue.engine.problem import Flows
from gtfs_dtue.errors import InputError
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.settings.schema import by_rider_class
from gtfs_dtue.solvers.convergence import INTERRUPTED, OUT_OF_TIME
from gtfs_dtue.utils.compiled import Array

KEYS = ["origin", "destination", "class"]
_MOST_PASSES = 20
_TOLERANCE = 0.1  # times `solver.gap`: the share of the riders by which demand may miss what its costs call for
_SHORTEST_STEP = 0.1


def settle_demand(
    inputs: AssignmentInputs,
    base: Assignment,
    current: AssignmentProblem,
    flows: Flows,
    solve: Callable[[AssignmentProblem, Flows, bool], Equilibrium],
    earlier: Assignment | None,
) -> Equilibrium:
    """Solve and scale the demand in turn, until each is consistent with the other.

    Crowding pushes back against a change in demand, so the step towards the demand called for is shortened by the
    secant rule. A run that goes on from an `earlier` round starts with that round's demand. `solve` is told
    whether a pass is the last, since only that one needs other starts for its margins.
    """
    keys, group_key, walker_key = _keys(inputs, current)
    cost_before, level_before = _base_costs(inputs, base).reindex(keys).to_numpy().T
    riders = np.bincount(
        np.r_[group_key, walker_key], np.r_[current.problem.groups["riders"], current.walkers["riders"]]
    )
    level = np.zeros(len(keys))  # the logarithm of the factor on each pair's riders
    change = level.copy()
    if earlier is not None:
        od = _by_key(earlier.od, earlier.od_by_class).reindex(keys)
        change = np.log(
            (od["riders"] + od["stranded"]).to_numpy() / riders, where=od["riders"].notna().to_numpy(), out=change
        )
    step = 1.0
    last_miss = None
    passes = []
    for _ in range(_MOST_PASSES):
        level = level + change
        groups = current.problem.groups.copy()
        groups["riders"] *= np.exp(change)[group_key]
        walkers = current.walkers.assign(riders=current.walkers["riders"] * np.exp(change)[walker_key])
        current = current._replace(problem=current.problem._replace(groups=groups), walkers=walkers)
        found = solve(current, flows._replace(riders=flows.riders * np.exp(change)[group_key[flows.group()]]), False)
        current = found.assignment_problem._replace(induced=pd.Series(riders * np.expm1(level), keys))
        flows = found.flows
        passes += found.solution.history

        solved = current._replace(problem=found.solution.problem)
        cost_after = _by_key(*od_tables(inputs, solved, found.solution))["mean_cost"].reindex(keys).to_numpy()
        _require_positive(keys, cost_before, cost_after)
        miss = (
            np.nan_to_num(level_before + inputs.settings.demand.elasticity * np.log(cost_after / cost_before)) - level
        )
        missed = float(riders @ np.abs(np.exp(level + miss) - np.exp(level)))
        is_settled = missed <= max(_TOLERANCE * inputs.settings.solver.gap, found.solution.state.srg / 2) * riders.sum()
        if is_settled or found.solution.stopped in (INTERRUPTED, OUT_OF_TIME):
            break
        if last_miss is not None and (turn := riders @ (miss - last_miss) ** 2):
            step = float(np.clip(-step * (riders @ (last_miss * (miss - last_miss))) / turn, _SHORTEST_STEP, 1.0))
        last_miss = miss
        change = step * miss

    if earlier is not None and found.solution.stopped != INTERRUPTED:
        found = solve(current, flows, True)
        current = found.assignment_problem
        passes += found.solution.history
    doubt = float(riders @ np.nan_to_num(np.abs(np.expm1(miss)) * np.abs(cost_after - cost_before)))
    history = [each._replace(iteration=number) for number, each in enumerate(passes)]
    solution = found.solution._replace(history=history)
    if not is_settled and solution.converged and solution.stopped != INTERRUPTED:
        reason = f"its demand still missed what its costs call for by {missed:,.1f} riders (demand.elasticity)"
        solution = solution._replace(converged=False, stopped=reason)
    return found._replace(
        assignment_problem=current,
        solution=solution,
        margins=found.margins._replace(cost=found.margins.cost + doubt),
    )


def _keys(inputs: AssignmentInputs, current: AssignmentProblem) -> tuple[pd.MultiIndex, Array, Array]:
    """The pairs and classes of the OD table that travel, and the one of each group and of each group of walkers."""
    problem = current.problem
    route = problem.route_start[problem.group_pair()]
    ids = current.area.places.table["id"].array
    ends = (np.r_[getattr(current.routes, end)[route], current.walkers[f"{end}_row"]] for end in KEYS[:2])
    rider_class = np.r_[problem.groups["rider_class"], current.walkers["rider_class"]].astype(int)
    names = pd.array(list(by_rider_class(inputs.settings)), dtype="str").take(rider_class)
    key, keys = pd.MultiIndex.from_arrays([*(ids.take(end.astype(int)) for end in ends), names]).factorize()
    return keys.set_names(KEYS), key[: len(route)], key[len(route) :]


def _by_key(od: pd.DataFrame, by_class: pd.DataFrame) -> pd.DataFrame:
    return (by_class if len(by_class) else od.assign(**{"class": ""})).set_index(KEYS)


def _base_costs(inputs: AssignmentInputs, base: Assignment) -> pd.DataFrame:
    """The base's `mean_cost` and `level`, by this run's ids of the pairs and by class. Pairs are matched by labels.

    The level is the logarithm of the factor on the table's riders, which is 0 unless the base had elastic demand too.
    """
    labels = ["origin_label", "destination_label"]
    costs = _by_key(base.od, base.od_by_class)["mean_cost"].reset_index()
    demand = base.matched_demand
    demand = demand.assign(level=np.log1p(demand.get("induced", 0.0) / demand["riders"]).fillna(0.0))
    costs = demand.merge(costs, on=KEYS)[[*labels, "class", "mean_cost", "level"]]
    if not (base.settings.classes and inputs.settings.classes):
        costs = costs.drop(columns="class").merge(
            pd.DataFrame({"class": list(by_rider_class(inputs.settings))}), "cross"
        )
    rows = inputs.rows[(inputs.rows["origin_row"] >= 0) & (inputs.rows["destination_row"] >= 0)]
    own = {f"{end}_label": rows[end].array for end in KEYS[:2]}
    own |= {end: inputs.places.table["id"].array.take(rows[f"{end}_row"].to_numpy()) for end in KEYS[:2]}
    return pd.DataFrame(own).drop_duplicates().merge(costs, on=labels).groupby(KEYS)[["mean_cost", "level"]].mean()


def _require_positive(keys: pd.MultiIndex, cost_before: Array, cost_after: Array) -> None:
    for side, cost in (("base", cost_before), ("scenario", cost_after)):
        if len(wrong := np.flatnonzero((cost <= 0) & ~np.isnan(cost_before))):
            origin, destination, _ = keys[wrong[0]]
            raise InputError(
                f"demand.elasticity needs costs above zero, but from {origin!r} to {destination!r} the {side} costs "
                f"{cost[wrong[0]]:.3g}. Lower the incentive, raise cost.in_vehicle, or set the elasticity to 0."
            )
