"""Starting a run from the choices of an earlier one: its base, or its own last round."""

import numpy as np
import pandas as pd

from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.assignment.problem import AssignmentProblem, pair_keys, parent_keys
from gtfs_dtue.engine.model import Model
from gtfs_dtue.engine.problem import Flows, Problem, gather_flows
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.settings.schema import by_rider_class
from gtfs_dtue.solvers.starts import first_of_ties, starting_flows
from gtfs_dtue.utils.compiled import Array
from gtfs_dtue.utils.spans import spread

_NEGLIGIBLE = 1e-9  # of a group
_NEAR_S = 600  # a choice further than this from a group's desired times is not matched to it


def warm_flows(
    earlier: Assignment, inputs: AssignmentInputs, assignment_problem: AssignmentProblem, model: Model
) -> Flows:
    """Put riders on the routes that they took before, and on the departures nearest to theirs.

    Within a pair and class, riders are matched in the order of their desired times, so the two runs' demand may differ.
    Riders who are newly at the points of a catchment take the choices of their stations, at the same desired times.
    Those whose route no longer runs, and those of new pairs, start on their cheapest option in an empty network.
    """
    problem = model.problem
    groups = problem.groups
    classes = list(by_rider_class(inputs.settings))
    choices = _place_choices(earlier, assignment_problem, classes)
    routes = assignment_problem.routes
    first = problem.route_start[:-1][problem.group_pair()]
    own, parent = (
        pd.Index(choices["key"].unique()).get_indexer(keys)
        for keys in (
            pair_keys(routes.origin[first], routes.destination[first]),
            parent_keys(assignment_problem.area.places, routes.origin[first], routes.destination[first]),
        )
    )
    owner, stations_owner = (
        np.where(each < 0, -1, each * len(classes) + groups["rider_class"]) for each in (own, parent)
    )
    matches = (
        _match_in_order(owner, groups, choices),
        _match_by_time(np.where(own < 0, stations_owner, -1), groups, choices),
    )
    group, row, riders = map(np.concatenate, zip(*matches, strict=True))
    route = _inherited_routes(assignment_problem, problem.group_pair()[group], choices["route"].to_numpy()[row])
    group, row, riders, route = (each[route >= 0] for each in (group, row, riders, route))
    slot = _nearest_slot(problem, route, choices["departure_s"].to_numpy()[row])
    departure_s = problem.trains.slots["departure_s"][slot]
    allowed = (groups["earliest_s"][group] <= departure_s) & (departure_s <= groups["latest_s"][group])
    kept = allowed & (riders > _NEGLIGIBLE * groups["riders"][group])
    parts = [(group[kept], route[kept], slot[kept], riders[kept])]

    unplaced = 1 - np.bincount(group[kept], riders[kept], len(groups)) / groups["riders"]
    if (unplaced > 1e-6).any():
        cold = starting_flows(model, "default")
        cold = cold.only(unplaced[cold.group()] > 1e-6)
        parts.append((cold.group(), cold.route, cold.slot, cold.riders * unplaced[cold.group()]))
    group, route, slot, riders = map(np.concatenate, zip(*parts, strict=True))
    flows = gather_flows(group, route, slot, riders, len(groups))
    return flows._replace(riders=flows.riders * (groups["riders"] / flows.totals(flows.riders))[flows.group()])


def _place_choices(earlier: Assignment, assignment_problem: AssignmentProblem, classes: list[str]) -> pd.DataFrame:
    """The earlier choices by `owner` (pair and class) and time, with the `key` of their pair in this run's places."""
    choices = earlier.choices[(earlier.choices["route"] > 0) & (earlier.choices["riders"] > 0)]  # route 0 is on foot
    places = assignment_problem.area.places
    ends = earlier.routes.drop_duplicates("route").set_index("route")
    rows = [places.find(ends[end], ends.get(f"{end}_point", 0)) for end in ("origin", "destination")]
    key = np.where(np.minimum(*rows) < 0, -1, pair_keys(*rows))[ends.index.get_indexer(choices["route"])]
    same_classes = list(by_rider_class(earlier.settings)) == classes
    rider_class = pd.Index(classes).get_indexer(choices["class"]) if same_classes else 0
    placed = choices[["arrive_by_s", "departure_s", "riders", "route"]].assign(
        key=key,
        width_s=choices.get("width_s", 0),
        owner=np.unique(key, return_inverse=True)[1] * len(classes) + rider_class - len(classes) * (key < 0).any(),
    )[key >= 0]
    return placed.take(np.lexsort((placed["arrive_by_s"], placed["owner"])))


def _inherited_routes(assignment_problem: AssignmentProblem, pair: Array, number: Array) -> Array:
    """The route that each pair has inherited from the earlier one of that number, or -1."""
    inherited = assignment_problem.inherited[assignment_problem.inherited >= 0]
    route_pair = np.searchsorted(assignment_problem.problem.route_start, inherited, "right") - 1
    known = pd.Index(pair_keys(route_pair, inherited.index.to_numpy()))
    return np.r_[inherited, -1][known.get_indexer(pair_keys(pair, number))]


def _match_by_time(owner: Array, groups: Array, choices: pd.DataFrame) -> tuple[Array, Array, Array]:
    """Share each group among its owner's earlier choices at its own times. Returns as `_match_in_order` does."""
    asked = np.flatnonzero(owner >= 0)
    from_s = groups["arrive_by_s"][asked] - 0.5 * (groups["period_s"][asked] == 0)
    to_s = from_s + np.maximum(groups["period_s"][asked], 1)
    times = pair_keys(choices["owner"], choices["arrive_by_s"])
    low = np.searchsorted(times, pair_keys(owner[asked], from_s - _NEAR_S))
    at, row = spread(low, np.searchsorted(times, pair_keys(owner[asked], to_s + _NEAR_S)) - low)
    middle_s = choices["arrive_by_s"].to_numpy()[row]
    half_s = np.maximum(choices["width_s"].to_numpy()[row], 1) / 2
    overlap_s = np.minimum(middle_s + half_s, to_s[at]) - np.maximum(middle_s - half_s, from_s[at])
    weight = overlap_s / half_s * choices["riders"].to_numpy()[row]
    at, row, weight = at[weight > 0], row[weight > 0], weight[weight > 0]
    return asked[at], row, groups["riders"][asked[at]] * weight / np.bincount(at, weight)[at]


def _match_in_order(owner: Array, groups: Array, choices: pd.DataFrame) -> tuple[Array, Array, Array]:
    """Lay each owner's groups and earlier choices side by side, each as shares of its riders in the order of time.

    Returns each overlap's group, row of `choices`, and riders.
    """
    order = np.lexsort((groups["arrive_by_s"], owner))
    order = order[np.isin(owner[order], choices["owner"])]
    group_end = _running_share(owner[order], groups["riders"][order])
    choice_end = _running_share(choices["owner"].to_numpy(), choices["riders"].to_numpy())
    ends = np.union1d(group_end, choice_end)
    ends = ends[np.isin(np.ceil(ends / 2) - 1, owner[order])]
    share = ends - np.maximum(np.r_[0.0, ends[:-1]], 2 * (np.ceil(ends / 2) - 1) + 1)
    group = order[np.searchsorted(group_end, ends)]
    return (
        group,
        np.searchsorted(choice_end, ends),
        share * np.bincount(owner[order], groups["riders"][order])[owner[group]],
    )


def _running_share(owner: Array, riders: Array) -> Array:
    """For sorted owners, where each row ends on a scale on which owner n runs from 2n + 1 to 2n + 2."""
    running = pd.Series(riders).groupby(owner).cumsum()
    share = np.maximum((running / running.groupby(owner).transform("last")).to_numpy(), 0.0)
    return 2 * owner + 1 + np.minimum(share, 1.0)


def _nearest_slot(problem: Problem, route: Array, departure_s: Array) -> Array:
    """The first train of each route that leaves nearest to the given time."""
    slots = problem.trains.slots
    queue = problem.route_queue()[route]
    later = np.searchsorted(pair_keys(slots["queue"], slots["departure_s"]), pair_keys(queue, departure_s))
    sooner = np.maximum(later - 1, problem.trains.queue_start[queue])
    nearer = departure_s - slots["departure_s"][sooner] < slots["departure_s"][later] - departure_s
    return first_of_ties(slots)[np.where(nearer, sooner, later)]
