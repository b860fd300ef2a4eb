"""Starting a run from the choices of an earlier one: its base, or its own last round."""

import numpy as np
import pandas as pd

from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.assignment.problem import AssignmentProblem, pair_keys
from gtfs_dtue.engine.model import Model
from gtfs_dtue.engine.problem import Flows, Problem, gather_flows
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.settings.schema import by_rider_class
from gtfs_dtue.solvers.starts import first_of_ties, starting_flows
from gtfs_dtue.utils.compiled import Array

_NEGLIGIBLE = 1e-9  # of a group


def warm_flows(
    earlier: Assignment, inputs: AssignmentInputs, assignment_problem: AssignmentProblem, model: Model
) -> Flows:
    """Put riders on the routes that they took before, and on the departures nearest to theirs.

    Within a pair and class, riders are matched in the order of their desired times, so the two runs' demand may differ.
    Those whose route no longer runs, and those of new pairs, start on their cheapest option in an empty network.
    """
    problem = model.problem
    groups = problem.groups
    classes = list(by_rider_class(inputs.settings))
    choices = _place_choices(earlier, assignment_problem, classes)
    owner = problem.group_pair() * len(classes) + groups["rider_class"]
    group, row, riders = _match_in_order(owner, groups, choices)
    route = choices["route"].to_numpy()[row]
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
    """The earlier choices of this run's pairs, by `owner` (pair and class) and time, with `route` -1 if it is gone."""
    choices = earlier.choices[earlier.choices["route"] > 0]  # the others walked
    routes = assignment_problem.routes
    first = assignment_problem.problem.route_start[:-1]
    places = assignment_problem.area.places
    ends = earlier.routes.drop_duplicates("route").set_index("route")
    pairs = pd.Index(pair_keys(routes.origin[first], routes.destination[first]))
    rows = (places.find(ends[end], ends.get(f"{end}_point", 0)) for end in ("origin", "destination"))
    route_pair = pairs.get_indexer(pair_keys(*rows))
    old = ends.index.get_indexer(choices["route"])
    same_classes = list(by_rider_class(earlier.settings)) == classes
    rider_class = pd.Index(classes).get_indexer(choices["class"]) if same_classes else 0
    placed = choices[["arrive_by_s", "departure_s", "riders"]].assign(
        owner=route_pair[old] * len(classes) + rider_class,
        route=assignment_problem.inherited.reindex(ends.index, fill_value=-1).to_numpy()[old],
    )
    placed = placed[(route_pair[old] >= 0) & (placed["riders"] > 0)]
    return placed.take(np.lexsort((placed["arrive_by_s"], placed["owner"])))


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
    return group, np.searchsorted(choice_end, ends), share * np.bincount(owner, groups["riders"])[owner[group]]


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
