"""Spreading a scenario's riders over the catchments of the stations near which something has changed.

A tap shows that its station was the rider's best choice in the base. So riders live only at the points, and at the
desired times, for which no other stop was cheaper there. Where the base offers no such point, they take the nearest to
one, and a loyalty makes up the difference: a cost on the other stops that existed then. Either way such a stop draws
them only by what has changed.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.access.catchments import catchment_radii, pair_points, spread_points
from gtfs_dtue.access.places import Places, add_places, is_served, station_places, with_places
from gtfs_dtue.access.twins import Differences, find_affected, find_differences, find_twins
from gtfs_dtue.assignment.inputs import AssignmentInputs, loaded_inputs
from gtfs_dtue.assignment.place_routes import best_routes, copy_to_points, least_costs, walk_all_the_way
from gtfs_dtue.assignment.problem import Setting, group_keys, pair_keys
from gtfs_dtue.assignment.snapshot import Snapshot, unpack
from gtfs_dtue.errors import InputError
from gtfs_dtue.network.hops import Network, build_network
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.routing.merging import carry_over
from gtfs_dtue.routing.routes import find_scope
from gtfs_dtue.utils.compiled import Array
from gtfs_dtue.utils.spans import spread

_ENDS = ("origin", "destination")
_PART_S = 300  # periods are cut into parts this long, for each of which the riders' points are chosen
_MOST_PARTS = 400_000  # over all pairs of points; beyond this the parts are longer
_ALIKE = 0.02  # a difference in cost that counts as none


class Base(NamedTuple):
    """A base scenario, as one of its scenarios sees it."""

    run: Assignment
    snapshot: Snapshot
    network: Network
    twin: Array  # by base station: its row in the scenario's stations, or -1
    differences: Differences


def open_base(run: Assignment, inputs: AssignmentInputs) -> Base | None:
    """Match a base's stations to the scenario's. None if it was saved without its network."""
    if (snapshot := unpack(run)) is None:
        return None
    network = build_network(snapshot.timetable)
    timetable = inputs.timetable
    twin = find_twins(snapshot.timetable.stations, timetable.stations, inputs.settings.access.max_walk_m)
    differences = find_differences((snapshot.timetable, network), (timetable, build_network(timetable)), twin)
    return Base(run, snapshot, network, twin, differences)


def adopt_stations(inputs: AssignmentInputs, base: Base) -> tuple[AssignmentInputs, Base]:
    """Let each label mean the station that it meant in the base. One that the scenario lacks joins it, with no trains.

    A scenario with a station map of its own keeps the matches that it has.
    """
    if len(base.run.catchments):
        raise InputError(
            "The base is itself a scenario whose riders walked to other stops. Assign both from the first base, "
            "and compare those two results."
        )
    old = base.snapshot.timetable.stations
    matched = base.run.matched_demand
    known = pd.concat([matched.set_index(f"{end}_label")[end] for end in _ENDS]).groupby(level=0).first()
    meant = pd.Series(pd.Index(old["station"]).get_indexer(known), known.index)
    has_own_map = inputs.settings.demand.stations != base.run.settings.demand.stations
    was = {
        end: inputs.rows[end].map(meant).fillna(-1).mask(has_own_map & (inputs.rows[f"{end}_row"] >= 0), -1).to_numpy(int)
        for end in _ENDS
    }
    used = np.unique(np.r_[was["origin"], was["destination"]])
    gone = used[(used >= 0) & (base.twin[used] < 0)]
    twin = base.twin.copy()
    twin[gone] = len(inputs.timetable.stations) + np.arange(len(gone))
    timetable = _with_closed_stations(inputs.timetable, old.take(gone))
    rows = inputs.rows.assign(
        **{f"{end}_row": np.where(was[end] >= 0, twin[was[end]], inputs.rows[f"{end}_row"]).astype(np.int32) for end in _ENDS}
    )
    adopted = tuple(f"The label {label!r} matches no" for label in meant.index[meant >= 0])
    notes = tuple(note for note in inputs.notes if not note.startswith(adopted))
    differences = base.differences._replace(gained=base.differences.gained + [frozenset()] * len(gone))
    adopting = replace(inputs, timetable=timetable, rows=rows, notes=notes, places=station_places(timetable))
    return adopting, base._replace(twin=twin, differences=differences)


def in_scenario_ids(base: Base, timetable: Timetable, *, zones: bool) -> Assignment:
    """The base's result, with the stations of its routes going by the scenario's ids."""
    ids = pd.Series(np.r_[timetable.stations["station"], [""]][base.twin], base.snapshot.timetable.stations["station"], "str")
    routes = base.run.routes
    rides = routes["lines"] != ""
    renamed = {end: routes[end].mask(rides, routes[end].map(ids)) for end in ("board", "alight")}
    renamed |= {} if zones else {end: routes[end].map(ids) for end in _ENDS}
    return replace(base.run, routes=routes.assign(**renamed))


def spread_riders(inputs: AssignmentInputs, network: Network, groups: pd.DataFrame, base: Base) -> tuple[pd.DataFrame, Places, Array]:
    """Return the groups with the affected ones at their points; the places; and by station, whether it existed."""
    settings = inputs.settings
    old = base.snapshot.timetable
    radius_m = catchment_radii(old, base.network, settings)
    reach_m = radius_m + settings.access.max_walk_m
    affected = find_affected(old, (inputs.timetable, network), base.twin, base.differences, reach_m) & (radius_m > 0)
    old_row = np.full(network.first_place, -1)
    old_row[base.twin[base.twin >= 0]] = np.flatnonzero(base.twin >= 0)
    existed = (old_row >= 0) & is_served(base.network)[old_row]

    origin, destination = (old_row[groups[f"{end}_row"]] for end in _ENDS)
    ids = pd.Index(old.stations["station"])
    served = pair_keys(*(ids.get_indexer(base.run.od[end][base.run.od["riders"] > 0]) for end in _ENDS))
    splits = (affected[origin] | affected[destination]) & np.isin(pair_keys(origin, destination), served)
    splits &= (origin >= 0) & (destination >= 0)
    if not splits.any():
        return groups, inputs.places, existed

    stations = np.unique(np.r_[origin[splits], destination[splits]])
    points = spread_points(old, base.network, stations[affected[stations]], radius_m, settings)
    old_places = add_points(station_places(old), points, points["station"].to_numpy(), base.network, inputs)
    places = add_points(inputs.places, points, base.twin[points["station"]], network, inputs)
    settled = _settle(groups[splits].assign(origin_row=origin[splits], destination_row=destination[splits]), old_places, base)
    new_row = np.r_[base.twin, places.stations + np.arange(len(points))].astype(np.int32)
    settled = settled.assign(**{f"{end}_row": new_row[settled[f"{end}_row"]] for end in _ENDS})
    joined = pd.concat([groups[~splits].assign(loyalty=0.0, base_cost=-np.inf), settled])
    return joined.sort_values(["origin_row", "destination_row"], kind="stable", ignore_index=True), places, existed


def add_points(places: Places, points: pd.DataFrame, parent: Array, network: Network, inputs: AssignmentInputs) -> Places:
    """Add points, as `spread_points` gives them, around the `parent` stations."""
    more = points.drop(columns="station").assign(id=places.table["id"].array.take(parent), parent=parent)
    return add_places(places, more, network, inputs.settings)


def _with_closed_stations(timetable: Timetable, closed: pd.DataFrame) -> Timetable:
    if closed.empty:
        return timetable
    taken = closed["station"].isin([*timetable.stations["station"], *timetable.stops["stop_id"]])
    closed = closed.assign(station=closed["station"].mask(taken, closed["station"] + " (closed)"))
    row = len(timetable.stations) + np.arange(len(closed))
    stops = closed.assign(stop_id=closed["station"], station=row, zone="").reindex(columns=timetable.stops.columns)
    return replace(
        timetable,
        stations=pd.concat([timetable.stations, closed], ignore_index=True),
        stops=pd.concat([timetable.stops, stops], ignore_index=True).astype(timetable.stops.dtypes),
    )


def _settle(groups: pd.DataFrame, places: Places, base: Base) -> pd.DataFrame:
    """Share each group's riders among the pairs of points at which they may live. All rows are the base's."""
    keys, pair = np.unique(group_keys(groups), return_inverse=True)
    pairs = pd.DataFrame({"origin_row": keys >> 32, "destination_row": keys & 0xFFFFFFFF})
    drawn = pair_points(pairs.assign(riders=np.bincount(pair, groups["riders"])), places)
    choices = np.bincount(drawn["pair"])
    period_s = groups["period_s"].to_numpy()
    part_s = _PART_S
    while part_s < 3600 and np.maximum(-(-period_s // part_s), 1) @ choices[pair] > _MOST_PARTS:
        part_s *= 3
    group, nth = spread(0, np.maximum(-(-period_s // part_s), 1))
    length_s = np.minimum(part_s, period_s[group] - nth * part_s)
    parts = groups.take(group).reset_index(drop=True)
    parts["riders"] *= np.maximum(length_s, 1) / np.maximum(period_s[group], 1)
    parts = parts.assign(arrive_by_s=parts["arrive_by_s"] + nth * part_s, period_s=length_s, group=group)

    part, draw = spread(np.searchsorted(drawn["pair"], pair[group]), choices[pair[group]])
    homes = parts.take(part).assign(**{f"{end}_row": drawn[end].to_numpy()[draw] for end in _ENDS}, part=part, draw=draw)
    homes = homes.reset_index(drop=True)
    homes["loyalty"], homes["base_cost"] = _advantage_of_others(homes, places, base, 3 if part_s == _PART_S else 5)
    homes = homes[homes["loyalty"] <= homes.groupby("part")["loyalty"].transform("min") + _ALIKE]
    homes = homes.assign(riders=homes["riders"] / homes.groupby("part")["riders"].transform("size"))
    return _join_parts(homes.sort_values(["group", "draw", "part"]))[[*groups.columns, "loyalty", "base_cost"]]


def _advantage_of_others(homes: pd.DataFrame, places: Places, base: Base, times: int) -> tuple[Array, Array]:
    """The most that another stop would have saved each of these groups in the base, and its mean cost by its own."""
    inputs = loaded_inputs(base.run, base.snapshot.timetable, places)
    home, nth = spread(0, np.where(homes["period_s"] > 0, times, 1))
    probes = homes.take(home)
    probes = probes.assign(arrive_by_s=probes["arrive_by_s"] + probes["period_s"] * nth // (times - 1), period_s=0)
    network = with_places(base.network, places)
    setting = Setting(network, find_scope(network, probes, inputs.settings.routes), places)
    own = carry_over(base.run.routes, inputs.timetable, network, places.find, check=False)[0]
    own = copy_to_points(own, probes, places, inputs.settings)
    states = base.snapshot.hop_states
    own_cost = least_costs(inputs, setting, own, probes, states)
    any_cost = least_costs(inputs, setting, best_routes(inputs, setting, probes, own, states), probes, states)
    first = np.flatnonzero(nth == 0)
    advantage = np.nan_to_num(own_cost - any_cost, posinf=0.0).clip(min=0)
    return np.maximum.reduceat(advantage, first).round(6), np.add.reduceat(own_cost, first) / np.bincount(home)


def _join_parts(homes: pd.DataFrame) -> pd.DataFrame:
    """Join the consecutive parts of a period that have the same points, riders a second and loyalty."""
    density = homes["riders"] / np.maximum(homes["period_s"], 1)
    goes_on = (homes["part"].diff() == 1) & np.isclose(density, density.shift(), rtol=1e-9, atol=0)
    goes_on &= (homes[["group", "draw", "loyalty"]].diff() == 0).all(axis="columns")
    by_run = homes.assign(base_cost=homes["base_cost"] * homes["riders"]).groupby((~goes_on).cumsum())
    sums = by_run[["riders", "period_s", "base_cost"]].sum()
    return by_run.first().assign(**sums.assign(base_cost=sums["base_cost"] / sums["riders"]))
