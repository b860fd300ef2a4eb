"""Riders' mean costs and times, by pair and by class."""

import numpy as np
import pandas as pd

from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.assignment.problem import AssignmentProblem, pair_keys
from gtfs_dtue.engine.fares import fixed_costs_and_fares
from gtfs_dtue.engine.model import regret
from gtfs_dtue.settings.schema import by_rider_class
from gtfs_dtue.solvers.solve import Solution
from gtfs_dtue.utils.compiled import Array

# Each timed part of the cost, and the weight that prices it.
_WEIGHT_OF_PART = {"riding": "in_vehicle", "waiting": "wait", "left_behind": "wait", "early": "early", "late": "late"}
_NEGLIGIBLE = 1e-9  # riders


def end_columns(
    inputs: AssignmentInputs, origin: Array, destination: Array
) -> dict[str, pd.api.extensions.ExtensionArray]:
    """The `origin` and `destination` columns: station ids for station rows, and empty text for -1."""
    station = pd.array([*inputs.timetable.stations["station"], ""], dtype="str")
    return {"origin": station.take(origin), "destination": station.take(destination)}


def class_column(inputs: AssignmentInputs, rider_class: Array) -> dict[str, pd.api.extensions.ExtensionArray]:
    """The `class` column: each class number's name."""
    return {"class": pd.array(list(by_rider_class(inputs.settings)), dtype="str").take(rider_class)}


def od_tables(
    inputs: AssignmentInputs, assignment_problem: AssignmentProblem, solution: Solution
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row per pair; and a row per pair and class, which has no rows where there are no classes."""
    problem = assignment_problem.problem
    routes = assignment_problem.routes
    count = len(inputs.settings.classes)
    first = problem.route_start[:-1]
    pair = np.repeat(np.arange(len(first)), np.diff(problem.group_start))
    measures = _measures(assignment_problem, solution)
    samples = assignment_problem.groups[assignment_problem.groups["sampled"]]
    sampled_pairs = pair_keys(samples["origin_row"], samples["destination_row"])

    def table(row: Array, pairs: Array) -> pd.DataFrame:
        ends = end_columns(inputs, routes.origin[first[pairs]], routes.destination[first[pairs]])
        means = _means(assignment_problem, solution, measures, row, len(pairs))
        sampled = np.isin(pair_keys(routes.origin[first[pairs]], routes.destination[first[pairs]]), sampled_pairs)
        return pd.DataFrame(ends | means | {"sampled": sampled})

    od = table(pair, np.arange(len(first)))
    keys, row = np.unique(pair * count + problem.groups["rider_class"] if count else pair[:0], return_inverse=True)
    by_class = table(row, keys // count) if count else od.iloc[:0].copy()
    by_class.insert(2, "class", class_column(inputs, keys % max(count, 1))["class"])
    return od, by_class


def _measures(assignment_problem: AssignmentProblem, solution: Solution) -> dict[str, Array | None]:
    """The parts of each option's cost and time, keyed by column of `Assignment.od`.

    Each is for one rider, and counts only the share who arrive. None stands for all zeros.
    """
    problem = assignment_problem.problem
    flows = solution.state.flows
    parts = solution.parts
    rider_class = problem.groups["rider_class"][flows.group()]

    def weighted(weight: str, amount: Array | None) -> Array | None:
        return None if amount is None else amount * problem.weights[weight][rider_class]

    fare = fixed_costs_and_fares(problem, flows)[1] * parts["arrived"] if len(problem.fares.routes) else None
    origin_wait_s = problem.origin_wait_s[flows.slot] * parts["arrived"] if len(problem.origin_wait_s) else None
    return {
        **{f"cost_{part}": weighted(weight, parts[f"{part}_s"]) for part, weight in _WEIGHT_OF_PART.items()},
        "cost_transfers": weighted("transfer", parts["transfers"]),
        "cost_crowding": weighted("in_vehicle", parts["crowded_s"] if len(problem.trains.crowding) else None),
        "cost_origin_wait": weighted("wait", origin_wait_s),
        "cost_fare": weighted("money", fare),
        **{f"{part}_min": parts[f"{part}_s"] / 60 for part in _WEIGHT_OF_PART},
        "transfers": parts["transfers"],
        "fare": fare,
    }


def _means(
    assignment_problem: AssignmentProblem, solution: Solution, measures: dict[str, Array | None], row: Array, count: int
) -> dict[str, Array]:
    """Average the options' `measures` into the columns of a table of `count` rows. `row` gives each group's row."""
    state = solution.state
    parts = solution.parts
    group = state.flows.group()
    option_row = row[group]

    def total(by_option: Array | None) -> Array:
        if by_option is None:
            return np.zeros(count)
        return np.bincount(option_row, state.flows.riders * by_option, count).astype(float)

    wanted = np.bincount(row, assignment_problem.problem.groups["riders"], count).astype(float)
    stranded = total(1.0 - parts["arrived"])
    stranded = np.where(
        total(parts["arrived"]) < _NEGLIGIBLE * wanted, wanted, np.where(stranded > _NEGLIGIBLE, stranded, 0)
    )
    arrived = np.where(stranded < wanted, wanted - stranded, np.nan)
    gap = total(regret(state))
    ideal = total(state.costs.best["cost"][group])
    means = {name: total(measure) / arrived for name, measure in measures.items()}
    return {
        "riders": wanted - stranded,
        "stranded": stranded,
        "mean_cost": np.sum([mean for name, mean in means.items() if name.startswith("cost_")], axis=0),
        **means,
        "riders_left_behind": total(parts["denied_share"]).round(9),
        "gap_per_rider": gap / wanted,
        "srg": np.divide(gap, ideal, out=np.where(gap > 0, np.inf, 0.0), where=ideal > 0),
    }
