"""A base as its scenario sees it: which stations are the same, and what each label of the OD table meant there."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.access.places import station_places
from gtfs_dtue.access.twins import Differences, find_differences, find_twins
from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.assignment.snapshot import Snapshot, unpack
from gtfs_dtue.errors import InputError
from gtfs_dtue.network.hops import Network, build_network
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.settings.access import has_catchments
from gtfs_dtue.utils.compiled import Array

logger = logging.getLogger(__name__)

_ENDS = ("origin", "destination")
_NO_SNAPSHOT = (
    "The base was saved without its network, so riders are tied to their stations and cannot walk to others. "
    "Give its feed as base=, or assign it again."
)
_NOT_ELASTIC = "The scenario has its own OD table, which is taken as it is: demand.elasticity does not apply to it."


class Base(NamedTuple):
    """A base's result and network, with its stations matched to a scenario's."""

    run: Assignment
    snapshot: Snapshot
    network: Network
    twin: Array  # by base station: its row in the scenario's stations, or -1
    differences: Differences
    has_catchments: bool  # whether the scenario's riders may walk to other stops


def open_base(inputs: AssignmentInputs, run: Assignment | None) -> tuple[AssignmentInputs, Base | None]:
    """Match a base's stations to the scenario's. With catchments, labels then mean the stations that they meant there.

    The result is None where there is no base, or it was saved without its network.
    """
    if run is None:
        return inputs, None
    settings = inputs.settings
    if settings.demand.elasticity and inputs.has_own_table(run):
        logger.warning(_NOT_ELASTIC)
        inputs = replace(inputs, notes=(*inputs.notes, _NOT_ELASTIC))
    walks = has_catchments(settings.access) and not (inputs.routes or settings.zones.file or run.settings.zones.file)
    if (snapshot := unpack(run)) is None:
        if walks:
            logger.warning(_NO_SNAPSHOT)
        return replace(inputs, notes=(*inputs.notes, *[_NO_SNAPSHOT] * walks)), None
    network = build_network(snapshot.timetable)
    timetable = inputs.timetable
    twin = find_twins(snapshot.timetable.stations, timetable.stations, settings.access.max_walk_m)
    differences = find_differences((snapshot.timetable, network), (timetable, build_network(timetable)), twin)
    base = Base(run, snapshot, network, twin, differences, walks)
    return _adopt_stations(inputs, base) if walks else (inputs, base)


def in_scenario_ids(base: Base, inputs: AssignmentInputs) -> Assignment:
    """The base's result, with the stations of its routes going by the scenario's ids."""
    ids = pd.Series(
        np.r_[inputs.timetable.stations["station"], [""]][base.twin], base.snapshot.timetable.stations["station"], "str"
    )
    routes = base.run.routes
    rides = routes["lines"] != ""
    renamed = {end: routes[end].mask(rides, routes[end].map(ids)) for end in ("board", "alight")}
    renamed |= {} if inputs.places.has_zones else {end: routes[end].map(ids) for end in _ENDS}
    return replace(base.run, routes=routes.assign(**renamed))


def _adopt_stations(inputs: AssignmentInputs, base: Base) -> tuple[AssignmentInputs, Base]:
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
        end: inputs.rows[end]
        .map(meant)
        .fillna(-1)
        .mask(has_own_map & (inputs.rows[f"{end}_row"] >= 0), -1)
        .to_numpy(int)
        for end in _ENDS
    }
    used = np.unique(np.r_[was["origin"], was["destination"]])
    gone = used[(used >= 0) & (base.twin[used] < 0)]
    twin = base.twin.copy()
    twin[gone] = len(inputs.timetable.stations) + np.arange(len(gone))
    timetable = _with_closed_stations(inputs.timetable, old.take(gone))
    rows = inputs.rows.assign(
        **{
            f"{end}_row": np.where(was[end] >= 0, twin[was[end]], inputs.rows[f"{end}_row"]).astype(np.int32)
            for end in _ENDS
        }
    )
    adopted = tuple(f"The label {label!r} matches no" for label in meant.index[meant >= 0])
    notes = tuple(note for note in inputs.notes if not note.startswith(adopted))
    differences = base.differences._replace(gained=base.differences.gained + [frozenset()] * len(gone))
    adopting = replace(inputs, timetable=timetable, rows=rows, notes=notes, places=station_places(timetable))
    return adopting, base._replace(twin=twin, differences=differences)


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
