"""Riders' mean costs and times, by pair and by class."""

import numpy as np
import pandas as pd

from gtfs_dtue.access.places import Places
from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.assignment.problem import AssignmentProblem, parent_keys
from gtfs_dtue.engine.fares import fixed_costs_and_fares
from gtfs_dtue.engine.model import regret
from gtfs_dtue.settings.schema import by_rider_class
from gtfs_dtue.solvers.solve import Solution
from gtfs_dtue.utils.compiled import Array

# Each timed part of the cost, and the weight that prices it.
_WEIGHT_OF_PART = {"riding": "in_vehicle", "waiting": "wait", "left_behind": "wait", "early": "early", "late": "late"}
_NEGLIGIBLE = 1e-9  # riders


def end_columns(places: Places, origin: Array, destination: Array) -> dict[str, pd.api.extensions.ExtensionArray]:
    """The `origin` and `destination` columns: the id of each place, and empty text for -1."""
    ids = pd.array([*places.table["id"], ""], dtype="str")
    return {"origin": ids.take(origin), "destination": ids.take(destination)}


def class_column(inputs: AssignmentInputs, rider_class: Array) -> dict[str, pd.api.extensions.ExtensionArray]:
    """The `class` column: each class number's name."""
    return {"class": pd.array(list(by_rider_class(inputs.settings)), dtype="str").take(rider_class)}


def od_tables(
    inputs: AssignmentInputs, assignment_problem: AssignmentProblem, solution: Solution
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row per pair; and a row per pair and class, which has no rows where there are no classes."""
    problem = assignment_problem.problem
    routes = assignment_problem.routes
    places = assignment_problem.area.places
    walkers = assignment_problem.walkers
    count = len(inputs.settings.classes)
    first = problem.route_start[:-1]
    riding = parent_keys(places, routes.origin[first], routes.destination[first])
    walking = parent_keys(places, walkers["origin_row"], walkers["destination_row"])
    pairs, pair = np.unique(np.r_[riding, walking], return_inverse=True)
    pair = np.r_[pair[problem.group_pair()], pair[len(riding) :]]
    measures = _measures(assignment_problem, solution)
    samples = pd.concat([each[each["sampled"]] for each in (assignment_problem.groups, walkers)])
    sampled_pairs = parent_keys(places, samples["origin_row"], samples["destination_row"])

    def table(row: Array, keys: Array) -> pd.DataFrame:
        means = _means(assignment_problem, solution, measures, row, len(keys))
        ends = end_columns(places, keys >> 32, keys & 0xFFFFFFFF)
        return pd.DataFrame(ends | means | {"sampled": np.isin(keys, sampled_pairs)})

    od = table(pair, pairs)
    rider_class = np.r_[problem.groups["rider_class"], walkers["rider_class"].to_numpy(int)]
    keys, row = np.unique(pair * count + rider_class if count else pair[:0], return_inverse=True)
    by_class = table(row, pairs[keys // count]) if count else od.iloc[:0].copy()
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

    fare = None
    if len(problem.fares.routes):
        fare = fixed_costs_and_fares(problem, flows)[1] * parts["arrived"] + parts["exit_fare"]
    origin_wait_s = problem.origin_wait_s[flows.slot] * parts["arrived"] if len(problem.origin_wait_s) else None
    route = problem.routes[flows.route]
    walking_s = route["access_s"] * parts["arrived"]
    loyalty = problem.groups["loyalty"][flows.group()] * route["is_other"] * parts["arrived"]
    return {
        **{f"cost_{part}": weighted(weight, parts[f"{part}_s"]) for part, weight in _WEIGHT_OF_PART.items()},
        "cost_transfers": weighted("transfer", parts["transfers"]),
        "cost_crowding": weighted("in_vehicle", parts["crowded_s"] if len(problem.trains.crowding) else None),
        "cost_origin_wait": weighted("wait", origin_wait_s),
        "cost_fare": weighted("money", fare),
        "cost_walking": problem.weights["walk"][rider_class] * walking_s + loyalty,
        **{f"{part}_min": parts[f"{part}_s"] / 60 for part in _WEIGHT_OF_PART},
        "transfers": parts["transfers"],
        "fare": fare,
        "walking_min": walking_s / 60,
    }


def _means(
    assignment_problem: AssignmentProblem, solution: Solution, measures: dict[str, Array | None], row: Array, count: int
) -> dict[str, Array]:
    """Average the options' `measures` into the columns of a table of `count` rows.

    `row` gives the row of each group, and then of each group of walkers.
    """
    state = solution.state
    parts = solution.parts
    group = state.flows.group()
    option_row = row[group]

    def total(by_option: Array | None) -> Array:
        if by_option is None:
            return np.zeros(count)
        return np.bincount(option_row, state.flows.riders * by_option, count).astype(float)

    walkers = assignment_problem.walkers
    riding = assignment_problem.problem.groups["riders"]

    def on_foot(by_walker: pd.Series | float) -> Array:
        return np.bincount(row[len(riding) :], walkers["riders"] * by_walker, count).astype(float)

    wanted = np.bincount(row[: len(riding)], riding, count) + on_foot(1.0)
    stranded = total(1.0 - parts["arrived"])
    stranded = np.where(
        total(parts["arrived"]) + on_foot(1.0) < _NEGLIGIBLE * wanted,
        wanted,
        np.where(stranded > _NEGLIGIBLE, stranded, 0),
    )
    arrived = np.where(stranded < wanted, wanted - stranded, np.nan)
    gap = total(regret(state))
    ideal = total(state.costs.best["cost"][group])
    means = {name: total(measure) / arrived for name, measure in measures.items()}
    means["cost_walking"] += on_foot(walkers["cost"]) / arrived
    means["walking_min"] += on_foot(walkers["walk_s"] / 60) / arrived
    return {
        "riders": wanted - stranded,
        "stranded": stranded,
        "mean_cost": np.sum([mean for name, mean in means.items() if name.startswith("cost_")], axis=0),
        **means,
        "riders_left_behind": total(parts["denied_share"]).round(9),
        "riders_walking": on_foot(1.0),
        "gap_per_rider": gap / wanted,
        "srg": np.divide(gap, ideal, out=np.where(gap > 0, np.inf, 0.0), where=ideal > 0),
    }
