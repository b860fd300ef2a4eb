"""Riders of zones and catchments who do better by walking all the way.

They have no schedule delay and take no room, so they are set aside before solving, by the costs of an empty network.
"""

import numpy as np
import pandas as pd

from gtfs_dtue.access.places import Places, distance_m, walk_seconds
from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.assignment.place_routes import least_costs
from gtfs_dtue.assignment.problem import SearchArea, parent_keys
from gtfs_dtue.demand.parts import cut_into_parts, join_parts
from gtfs_dtue.demand.rounding import round_cumulatively
from gtfs_dtue.routing.route_set import RouteSet
from gtfs_dtue.settings import Settings
from gtfs_dtue.settings.model import walk_weight
from gtfs_dtue.settings.schema import by_rider_class
from gtfs_dtue.utils.compiled import Array

_PART_S = 120  # riders whose desired times lie within a part this long all walk, or all ride
_NOTICED_S = 30  # a catchment's riders chose to ride, and go on doing so until it is dearer by a walk this long


def split_off_walkers(
    inputs: AssignmentInputs, area: SearchArea, routes: RouteSet, groups: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the groups who ride, sorted by pair; and those who walk, with their `walk_s` and `cost`.

    A catchment's riders rode in the base, so any advantage that walking had there is added to its cost.
    """
    settings = inputs.settings
    may_walk = np.isfinite(walk_all_the_way(groups, area.places, settings)[1])
    parts = cut_into_parts(groups[may_walk], _PART_S)
    walk_s, cost = walk_all_the_way(parts, area.places, settings)
    cost = cost + np.asarray(parts.get("loyalty_to_riding", 0.0))
    noticed = area.places.has_points * _NOTICED_S * _walk_weights(parts, settings)
    walks = least_costs(inputs, area, routes, parts) > cost + noticed
    walkers = parts.assign(walk_s=walk_s, cost=cost)[walks]
    walkers = join_parts(walkers, ["group"])[[*groups.columns, "walk_s", "cost"]]
    if walks.any():
        riding = pd.concat([groups[~may_walk], join_parts(parts[~walks], ["group"])[groups.columns]])
        groups = riding.sort_values(["origin_row", "destination_row"], kind="stable", ignore_index=True)
    if settings.solver.whole_riders and len(area.places.table) > area.places.stations:
        return _in_whole_riders(groups, walkers, area.places, settings.solver.seed)
    return groups, walkers


def walk_all_the_way(groups: pd.DataFrame, places: Places, settings: Settings) -> tuple[Array, Array]:
    """The seconds and the cost of walking from each group's origin to its destination, less its credits.

    The cost is infinite between two stations, and beyond the longest walks at both ends put together.
    """
    origin, destination = (groups[f"{end}_row"].to_numpy() for end in ("origin", "destination"))
    metres = distance_m(places, origin, destination)
    possible = (metres <= 2 * settings.access.max_walk_m) & (np.maximum(origin, destination) >= places.stations)
    credit_s = places.table["credit_s"].to_numpy()
    walk_s = walk_seconds(np.nan_to_num(metres), settings) - credit_s[origin] - credit_s[destination]
    return walk_s, np.where(possible, walk_s * _walk_weights(groups, settings), np.inf)


def _walk_weights(groups: pd.DataFrame, settings: Settings) -> Array:
    """The cost of a second's walk to each group."""
    return np.array([walk_weight(each.cost) / 60 for each in by_rider_class(settings).values()])[groups["rider_class"]]


def _in_whole_riders(
    groups: pd.DataFrame, walkers: pd.DataFrame, places: Places, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Round the groups and the walkers together, so that each pair of the OD table keeps its riders."""
    both = pd.concat([groups, walkers[groups.columns]])
    pair = np.unique(parent_keys(places, both["origin_row"], both["destination_row"]), return_inverse=True)[1]
    order = np.argsort(pair, kind="stable")
    whole = np.empty(len(both))
    whole[order] = round_cumulatively(both["riders"].to_numpy()[order], pair[order], seed)
    groups = groups.assign(riders=whole[: len(groups)])
    walkers = walkers.assign(riders=whole[len(groups) :])
    return groups[groups["riders"] > 0], walkers[walkers["riders"] > 0]
