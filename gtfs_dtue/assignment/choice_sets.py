"""Each pair's routes: the user's own, or those found together with an earlier run's."""

import numpy as np
import pandas as pd

from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.assignment.place_routes import best_routes, copy_to_points
from gtfs_dtue.assignment.problem import SearchArea, group_keys, pair_keys
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.routing.merging import carry_over, merge_routes
from gtfs_dtue.routing.route_set import RouteSet, no_routes, select_routes
from gtfs_dtue.routing.routes import find_routes
from gtfs_dtue.utils.compiled import Array


def choice_sets(
    inputs: AssignmentInputs, area: SearchArea, groups: pd.DataFrame, earlier: Assignment | None, enumerate_routes: bool
) -> tuple[RouteSet, pd.Series]:
    """The routes of the groups' pairs, and the row among them of each route that the `earlier` run passes on.

    Points get copies of the routes between their stations, so one route may have several rows. A run's further
    rounds do not `enumerate_routes` again.
    """
    wanted = group_keys(groups)

    def is_wanted(routes: RouteSet) -> Array:
        return np.isin(pair_keys(routes.origin, routes.destination), wanted)

    passed_on, numbers = no_routes(), np.empty(0, np.int64)
    if earlier is not None:
        passed_on, numbers = carry_over(
            earlier.routes, inputs.timetable, area.network, area.places, check=enumerate_routes
        )
    carried = select_routes(passed_on, is_wanted(passed_on))
    number = numbers[is_wanted(passed_on)]
    if inputs.routes is not None:
        routes = select_routes(inputs.routes, is_wanted(inputs.routes))
        _, own, position = merge_routes(routes, carried)
        return routes, pd.Series(pd.Index(own).get_indexer(position), number)

    chooses_stops = (
        groups[["origin_row", "destination_row"]].max(axis="columns") >= area.network.first_place
    ).to_numpy()
    routes = carried
    position = np.arange(len(number))
    if enumerate_routes:
        # The search for the cheapest journeys sees no fares, and only the default solver repeats it as trains fill.
        settings = inputs.settings
        needs_more = bool(settings.fares) or settings.money.feed_fares or settings.solver.method != "auto"
        routes = find_routes(area.network, area.scope, groups[~chooses_stops | needs_more], settings.routes)
        if earlier is not None:
            routes, _, position = merge_routes(routes, carried)
    else:
        chooses_stops = chooses_stops & ~np.isin(wanted, pair_keys(routes.origin, routes.destination))
    if chooses_stops.any():
        copies, source = copy_to_points(passed_on, groups[chooses_stops], area.places, inputs.settings)
        routes = best_routes(inputs, area, groups[chooses_stops], merge_routes(routes, copies)[0])
        position = np.concatenate(
            [merge_routes(routes, each)[2] if len(each.origin) else source[:0] for each in (carried, copies)]
        )
        number = np.r_[number, numbers[source]]
    return routes, pd.Series(position, number)
