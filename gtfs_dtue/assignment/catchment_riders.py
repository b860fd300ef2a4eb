"""Spreading a scenario's riders over the catchments of the stations near which something has changed.

A tap shows that its station was the rider's best choice in the base. So riders live only at the points, and at the
desired times, for which no other stop was cheaper there, nor walking all the way. Where the base offers no such point,
they take the nearest to one, and a loyalty makes up the difference: a cost on the other stops that existed then, or on
walking. Either way such a choice draws them only by what has changed.
"""

import numpy as np
import pandas as pd

from gtfs_dtue.access.catchments import catchment_radii, pair_points, spread_points
from gtfs_dtue.access.on_foot import walk_all_the_way
from gtfs_dtue.access.places import Places, add_places, distance_m, is_served, station_places, with_places
from gtfs_dtue.access.twins import find_affected
from gtfs_dtue.assignment.base import Base
from gtfs_dtue.assignment.inputs import AssignmentInputs, loaded_inputs
from gtfs_dtue.assignment.place_routes import best_routes, copy_to_points, least_costs
from gtfs_dtue.assignment.problem import SearchArea, group_keys, pair_keys
from gtfs_dtue.demand.parts import count_parts, cut_into_parts, join_parts
from gtfs_dtue.network.hops import Network
from gtfs_dtue.routing.merging import carry_over
from gtfs_dtue.routing.routes import find_scope
from gtfs_dtue.utils.compiled import Array
from gtfs_dtue.utils.spans import spread

_ENDS = ("origin", "destination")
_LOYALTIES = ["loyalty", "loyalty_to_riding"]
_PART_S = 300  # periods are cut into parts this long, for each of which the riders' points are chosen
_MOST_PARTS = 400_000  # over all pairs of points; beyond this the parts are longer
_ALIKE = 0.02  # a difference in cost that counts as none


def spread_riders(
    inputs: AssignmentInputs, network: Network, groups: pd.DataFrame, base: Base
) -> tuple[pd.DataFrame, Places]:
    """Return the groups, with the affected ones at their points; and the places, with those points.

    A scenario's own OD table already shows who moved, so there only the riders of closed stations are spread.
    """
    settings = inputs.settings
    old = base.snapshot.timetable
    radius_m = catchment_radii(old, base.network, settings)
    reach_m = radius_m + settings.access.max_walk_m
    has_own_table = inputs.has_own_table(base.run)
    if has_own_table:
        affected = (base.twin < 0) | ~is_served(network)[base.twin]
    else:
        affected = find_affected(old, (inputs.timetable, network), base.twin, base.differences, reach_m)
    affected &= radius_m > 0
    old_row = np.full(network.first_place, -1)
    old_row[base.twin[base.twin >= 0]] = np.flatnonzero(base.twin >= 0)
    existed = (old_row >= 0) & is_served(base.network)[old_row]

    origin, destination = (old_row[groups[f"{end}_row"]] for end in _ENDS)
    ids = pd.Index(old.stations["station"])
    served = pair_keys(*(ids.get_indexer(base.run.od[end][base.run.od["riders"] > 0]) for end in _ENDS))
    splits = (affected[origin] | affected[destination]) & (
        np.isin(pair_keys(origin, destination), served) | has_own_table
    )
    splits &= (origin >= 0) & (destination >= 0)
    if not splits.any():
        return groups, inputs.places

    ends = np.array([origin[splits], destination[splits]])
    # Riders who may walk all the way need to know where they are going, as well as where they start.
    may_walk = distance_m(station_places(old), *ends) <= 2 * settings.access.max_walk_m
    stations = np.unique(ends[affected[ends] | (may_walk & (radius_m[ends] > 0))])
    points = spread_points(old, base.network, stations, radius_m, settings)
    old_places = _add_points(station_places(old), points, points["station"].to_numpy(), base.network, inputs)
    places = inputs.places._replace(table=inputs.places.table.assign(is_new=~existed))
    places = _add_points(places, points, base.twin[points["station"]], network, inputs)
    settled = _settle(
        groups[splits].assign(origin_row=origin[splits], destination_row=destination[splits]), old_places, base
    )
    new_row = np.r_[base.twin, places.stations + np.arange(len(points))].astype(np.int32)
    settled = settled.assign(**{f"{end}_row": new_row[settled[f"{end}_row"]] for end in _ENDS})
    joined = pd.concat([groups[~splits].assign(**dict.fromkeys(_LOYALTIES, 0.0)), settled])
    return joined.sort_values(["origin_row", "destination_row"], kind="stable", ignore_index=True), places


def _add_points(
    places: Places, points: pd.DataFrame, parent: Array, network: Network, inputs: AssignmentInputs
) -> Places:
    """Add points, as `spread_points` gives them, around the `parent` stations."""
    more = points.drop(columns="station").assign(id=places.table["id"].array.take(parent), parent=parent)
    return add_places(places, more, network, inputs.settings)


def _settle(groups: pd.DataFrame, places: Places, base: Base) -> pd.DataFrame:
    """Share each group's riders among the pairs of points at which they may live. All rows are the base's."""
    keys, pair = np.unique(group_keys(groups), return_inverse=True)
    pairs = pd.DataFrame({"origin_row": keys >> 32, "destination_row": keys & 0xFFFFFFFF})
    drawn = pair_points(pairs.assign(riders=np.bincount(pair, groups["riders"])), places, base.run.riders_read)
    choices = np.bincount(drawn["pair"])
    part_s = _PART_S
    while part_s < 3600 and count_parts(groups["period_s"].to_numpy(), part_s) @ choices[pair] > _MOST_PARTS:
        part_s *= 3
    parts = cut_into_parts(groups, part_s)
    group = parts["group"].to_numpy()

    part, draw = spread(np.searchsorted(drawn["pair"], pair[group]), choices[pair[group]])
    homes = parts.take(part).assign(
        **{f"{end}_row": drawn[end].to_numpy()[draw] for end in _ENDS}, part=part, draw=draw
    )
    homes = homes.reset_index(drop=True)
    homes[_LOYALTIES] = _advantage_of_others(homes, places, base, 3 if part_s == _PART_S else 5)
    advantage = homes[_LOYALTIES].max(axis="columns")
    homes = homes[advantage <= advantage.groupby(homes["part"]).transform("min") + _ALIKE]
    homes = homes.assign(riders=homes["riders"] / homes.groupby("part")["riders"].transform("size"))
    homes = join_parts(homes.sort_values(["group", "draw", "part"]), ["group", "draw", *_LOYALTIES])
    return homes[[*groups.columns, *_LOYALTIES]]


def _advantage_of_others(homes: pd.DataFrame, places: Places, base: Base, times: int) -> Array:
    """The most that these groups would have saved in the base: a column for other stops, and one for walking."""
    inputs = loaded_inputs(base.run, base.snapshot.timetable, places)
    home, nth = spread(0, np.where(homes["period_s"] > 0, times, 1))
    probes = homes.take(home)
    probes = probes.assign(arrive_by_s=probes["arrive_by_s"] + probes["period_s"] * nth // (times - 1), period_s=0)
    network = with_places(base.network, places)
    area = SearchArea(network, find_scope(network, probes, inputs.settings.routes), places)
    own = carry_over(base.run.routes, inputs.timetable, network, places, check=False)[0]
    own = copy_to_points(own, probes, places, inputs.settings)[0]
    states = base.snapshot.hop_states
    own_cost = least_costs(inputs, area, own, probes, states)
    any_cost = least_costs(inputs, area, best_routes(inputs, area, probes, own, states, own_cost), probes, states)
    others = np.column_stack([any_cost, walk_all_the_way(probes, places, inputs.settings)[1]])
    advantage = (np.nan_to_num(own_cost, posinf=-np.inf)[:, None] - others).clip(min=0)
    return np.maximum.reduceat(advantage, np.flatnonzero(nth == 0)).round(6)
