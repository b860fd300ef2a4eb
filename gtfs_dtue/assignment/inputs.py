"""One assignment's inputs, checked against each other before any long work."""

import hashlib
import json
from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import pandas as pd

from gtfs_dtue.access.connectors import Compared
from gtfs_dtue.access.places import Places, near_pairs, station_places
from gtfs_dtue.access.zones import Zones, match_zones, reach_notes, read_zones, zone_aliases, zone_places
from gtfs_dtue.assignment.policies import Policies, resolve_policies
from gtfs_dtue.assignment.riders import class_rows
from gtfs_dtue.demand.groups import match
from gtfs_dtue.demand.label_names import other_name_warnings
from gtfs_dtue.demand.matching import BLANK, unserved_stop_notes
from gtfs_dtue.demand.rounding import round_rows
from gtfs_dtue.demand.table import Demand
from gtfs_dtue.errors import InputError
from gtfs_dtue.files.identity import identify
from gtfs_dtue.files.text import FEED_WARNING, WarningNote
from gtfs_dtue.network.capacity import finalise_capacity, with_capacity
from gtfs_dtue.network.edits.apply import apply_edits
from gtfs_dtue.network.gtfs.labels import MODES
from gtfs_dtue.network.hops import build_network
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.results.assignment import Assignment, no_zones
from gtfs_dtue.routing.given_routes import read_route_file, read_routes
from gtfs_dtue.routing.route_set import RouteSet
from gtfs_dtue.settings import Settings
from gtfs_dtue.settings.access import has_catchments
from gtfs_dtue.settings.appraisal import check_modes
from gtfs_dtue.version import __version__

_ENDS = ["origin", "destination"]
_PARTS_OF_A_TABLE = {"date", "mean_of", "where", "sheet"}


@dataclass(frozen=True, eq=False)
class AssignmentInputs:
    """Everything that one assignment needs."""

    timetable: Timetable
    settings: Settings
    rows: pd.DataFrame
    """The demand inside the window, scaled and matched to the timetable's stations: see `Riders`."""
    policies: Policies
    input_files: dict[str, dict[str, str]]
    """The `name` and `sha256` of each file, by its role."""
    notes: tuple[str, ...]
    routes: RouteSet | None
    """The user's own routes, where they replace enumerated ones."""
    places: Places
    """The stations, and any zones after them. The rows of demand point at these."""
    zones: gpd.GeoDataFrame = field(default_factory=no_zones)

    def has_own_table(self, base: Assignment) -> bool:
        """Whether the riders are those of another table than the base's, or of another part of it."""
        own, bases = (each.demand.model_dump(include=_PARTS_OF_A_TABLE) for each in (self.settings, base.settings))
        own_periods, base_periods = (set(each.demand.periods or ()) for each in (self.settings, base.settings))
        is_other_part = own != bases or own_periods != base_periods
        return is_other_part or self.input_files["demand"]["sha256"] != base.inputs["demand"]["sha256"]


def loaded_inputs(run: Assignment, timetable: Timetable, places: Places) -> AssignmentInputs:
    """A finished run's inputs without its riders, for costing other journeys on its timetable."""
    policies = resolve_policies(timetable, run.settings.model_copy(update={"stagger": ()}), places)
    return AssignmentInputs(timetable, run.settings, pd.DataFrame(), policies, {}, (), None, places)


def edited(timetable: Timetable, settings: Settings) -> Timetable:
    """Give the timetable its capacities, which may still have gaps, and then its edits. Neither is applied twice."""
    if "capacity" not in timetable.trips:
        timetable = with_capacity(timetable, settings)
    if timetable.edits:
        return timetable
    return apply_edits(timetable, settings)


def prepare_inputs(
    timetable: Timetable,
    demand: Demand,
    settings: Settings,
    base_stations: pd.DataFrame | None = None,
    compared: Compared | None = None,
) -> AssignmentInputs:
    """Check that the inputs fit together. Raises `InputError` for anything that the user must put right.

    `base_stations` has the `lat` and `lon` of the stations of a base with the same table. Its labels will be placed by
    what they meant there, so they need not fit this timetable. Likewise, `zones.connectors` may name the stops of the
    runs that this one is `compared` with.
    """
    check_modes(settings.appraisal, MODES)
    timetable = finalise_capacity(edited(timetable, settings))
    zones = read_zones(settings, demand) if settings.zones.file else None
    aliases = zone_aliases(zones) if zones else timetable.aliases
    rows, growth_notes, demand_files = class_rows(demand, aliases, settings, timetable.service_day)
    rows, rounding_notes = round_rows(rows, settings.solver.seed) if settings.solver.whole_riders else (rows, [])
    if rows.empty:
        raise InputError(f"{demand.name} has under half a rider, so none is whole. Turn solver.whole_riders off.")
    if zones:
        network = build_network(timetable)
        places, hints = zone_places(zones, timetable, network, settings, compared)
        rows = _match_zones(rows, zones, places, settings, demand.name)
        hints += reach_notes(places, network, rows, settings)
        demand_files |= zones.input_files
    else:
        places = station_places(timetable)
        rows, hints = _match_stations(rows, timetable, demand.name, settings, base_stations)
        hints += other_name_warnings(demand.name, demand.names, _names_in_feed(rows, timetable))
    by_entry = rows["by_entry"].any()
    input_files = {"feed": identify(timetable), "demand": identify(demand), **timetable.inputs, **demand_files}
    if by_entry:
        input_files["journey_times"] = identify(timetable)
    feed_notes = (FEED_WARNING + note if isinstance(note, WarningNote) else note for note in timetable.notes)
    notes = (*feed_notes, *demand.notes, *growth_notes, *rounding_notes, *hints)
    routes = None
    if settings.routes.file:
        table = read_route_file(settings.routes.file)
        routes = read_routes(table, timetable, build_network(timetable))
        input_files["routes"] = identify(table)
        notes = (*notes, *table.notes)
    return AssignmentInputs(
        timetable,
        settings,
        rows,
        resolve_policies(timetable, settings, places),
        input_files,
        notes,
        routes,
        places,
        zones.layer if zones else no_zones(),
    )


def _match_zones(rows: pd.DataFrame, zones: Zones, places: Places, settings: Settings, table_name: str) -> pd.DataFrame:
    """The rows with their zones. Every label must fit one, but a blank has -1, and its riders are unassigned."""
    is_blank = rows[_ENDS].eq(BLANK)
    if is_blank.all(axis=None):
        raise InputError(f"{table_name} has no origin or destination that is not blank. Fill in the zones.")
    stand_in = rows[_ENDS].to_numpy()[~is_blank.to_numpy()][0] if is_blank.any(axis=None) else ""
    labels = rows[_ENDS].mask(is_blank, stand_in).assign(riders=rows["riders"])
    matched = match_zones(labels, zones, places, settings.demand, table_name)
    return rows.assign(**{f"{end}_row": matched[f"{end}_row"].mask(is_blank[end], -1) for end in _ENDS})


def _names_in_feed(rows: pd.DataFrame, timetable: Timetable) -> dict[str, str]:
    """The name of each matched origin's station."""
    matched = rows[rows["origin_row"] >= 0].drop_duplicates("origin")
    return dict(zip(matched["origin"], timetable.stations["name"].take(matched["origin_row"]), strict=True))


def _match_stations(
    rows: pd.DataFrame, timetable: Timetable, table_name: str, settings: Settings, base_stations: pd.DataFrame | None
) -> tuple[pd.DataFrame, list[str]]:
    """The rows with their stations, and hints on the labels that fit none."""
    try:
        matched = match(rows, timetable.aliases, timetable.stations, settings.demand, table_name, timetable.name)
    except InputError:
        if base_stations is None or not has_catchments(settings.access) or settings.routes.file:
            raise
        if not len(near_pairs(base_stations, timetable.stations, settings.access.max_walk_m)[0]):
            raise
        return rows.assign(origin_row=np.int32(-1), destination_row=np.int32(-1)), []
    hints = [
        f"The label {label!r} matches no station. If it means {close!r}, say so in a station map (--stations)."
        for label, close in zip(matched.unknown["label"], matched.unknown["nearest"], strict=True)
        if close
    ]
    return matched.rows, hints + unserved_stop_notes(matched.unknown["label"], settings.demand.stations)


def problem_checksum(inputs: AssignmentInputs) -> str:
    """A checksum of the trains, riders and settings that decide a run's result, however they were arrived at."""
    timetable = inputs.timetable
    demand_keys = {"arrive_by", "profile"}
    deciding = {"cost", "solver", "money", "fares", "stagger", "crowding", "origin_wait", "background", "access"}
    included = dict.fromkeys(deciding, True) | {"routes": True, "network": True, "classes": True, "demand": demand_keys}
    settings = inputs.settings.model_dump(include=included, exclude={"routes": {"file"}})  # type: ignore[arg-type]
    facts = [__version__, settings, inputs.input_files.get("routes", {}).get("sha256"), str(timetable.date)]
    digest = hashlib.sha256(json.dumps(facts, default=lambda path: path.name).encode())
    for files in timetable.fare_files:
        digest.update(b"".join(files.tables.values()))
    network = (
        timetable.stations,
        timetable.stops,
        timetable.lines,
        timetable.trips,
        timetable.calls,
        timetable.transfers,
        timetable.trip_transfers,
    )
    for table in (inputs.rows, inputs.places.table, inputs.places.connectors, *network):
        digest.update(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
    return digest.hexdigest()[:32]
