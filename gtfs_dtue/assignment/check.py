"""Checking a feed and an OD table without solving anything."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from gtfs_dtue.access.on_foot import walk_all_the_way
from gtfs_dtue.access.places import Places, station_places, with_places
from gtfs_dtue.access.zones import read_zones, zone_aliases, zone_places, zones_without_stop
from gtfs_dtue.assignment.inputs import edited
from gtfs_dtue.demand.groups import select
from gtfs_dtue.demand.label_names import other_name_warnings
from gtfs_dtue.demand.matching import BLANK, match_stations, near_miss, station_map_template, unserved_stop_notes
from gtfs_dtue.demand.table import Demand
from gtfs_dtue.files.result_tables import save_table
from gtfs_dtue.network.gtfs.labels import mode_names
from gtfs_dtue.network.hops import Network, build_network
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.routing.given_routes import read_route_file, read_routes
from gtfs_dtue.routing.reach import connected
from gtfs_dtue.routing.routes import walk_times
from gtfs_dtue.settings import Settings
from gtfs_dtue.utils.compiled import NEVER
from gtfs_dtue.utils.progress import report_progress

_NEAR_MISSES = 100


@dataclass(frozen=True)
class Findings:
    """What `check_inputs` found. The figures on demand are None where no table was given."""

    feed: str
    date: datetime.date
    date_reason: str
    stations: int
    lines: int
    trains: int
    """Trips with two or more calls on the date, before any are chained into through trains."""
    trains_by_line: dict[str, int]
    services: tuple[str, ...]
    """The services behind the date, in words."""
    feed_notes: tuple[str, ...]
    demand_notes: tuple[str, ...] = ()
    riders_read: float | None = None
    riders_matched: float | None = None
    """Riders whose origin and destination both match a station, or a zone."""
    riders_same_station: float | None = None
    riders_no_route: float | None = None
    unmatched: dict[str, float] = field(default_factory=dict)
    """Riders from or to each label that fits no station, or more than one. A blank is no label."""
    near_misses: dict[str, str] = field(default_factory=dict)
    ambiguous: dict[str, list[str]] = field(default_factory=dict)
    no_route: list[dict[str, str | float]] = field(default_factory=list)
    """`origin`, `destination` and `riders`, the most riders first."""
    zones: int | None = None
    """How many zones there are, if the labels are zones."""
    zone_notes: tuple[str, ...] = ()
    zones_without_stop: list[dict[str, str | float | None]] = field(default_factory=list)
    """`zone`, its `riders` from or to it, and `nearest_stop_m`, for those with no stop in reach; most riders first."""
    riders_walk_only: float | None = None
    """Riders between zones that no trains join, who can walk all the way."""
    modes: tuple[str, ...] = ()
    """The modes of the lines, such as `bus`. An empty one is unknown."""


def check_inputs(timetable: Timetable, demand: Demand | None, settings: Settings) -> Findings:
    """Describe the timetable, and how the demand fits it."""
    timetable = edited(timetable, settings)
    if settings.routes.file:
        read_routes(read_route_file(settings.routes.file), timetable, build_network(timetable))
    lines = timetable.lines["line"].take(timetable.trips["line"][timetable.trips["day"] == 0])
    findings = Findings(
        feed=timetable.name,
        date=timetable.date,
        date_reason=timetable.date_reason,
        stations=len(timetable.stations),
        lines=lines.nunique(),
        trains=len(lines),
        trains_by_line=lines.value_counts().sort_index().to_dict(),
        services=timetable.services,
        feed_notes=(*timetable.notes, *timetable.edits),
        modes=tuple(sorted(set(mode_names(timetable.lines["route_type"])))),
    )
    if settings.zones.file:
        return _with_zones(findings, timetable, demand, settings)
    if demand is None:
        return findings
    network = build_network(timetable)
    return _with_demand(findings, network, station_places(timetable), timetable.aliases, demand, settings)[0]


def _with_zones(findings: Findings, timetable: Timetable, demand: Demand | None, settings: Settings) -> Findings:
    zones = read_zones(settings, demand)
    network = build_network(timetable)
    places, notes = zone_places(zones, timetable, network, settings)
    pairs = None
    if demand is not None:
        findings, pairs = _with_demand(findings, network, places, zone_aliases(zones), demand, settings)
    cut_off = zones_without_stop(places, network, pairs).replace(np.inf, None)
    cut_off = cut_off.assign(riders=None) if demand is None else cut_off
    return replace(
        findings, zones=len(zones.layer), zone_notes=tuple(notes), zones_without_stop=cut_off.to_dict("records")
    )


def _with_demand(
    findings: Findings, network: Network, places: Places, aliases: pd.DataFrame, demand: Demand, settings: Settings
) -> tuple[Findings, pd.DataFrame]:
    """The findings with the demand's figures; and the matched pairs, with their rows in the places."""
    rows = select(demand, settings.demand.model_copy(update={"arrive_by": "12:00"}))  # the times need no meaning
    pairs = rows.groupby(["origin", "destination"], as_index=False)["riders"].sum()
    ends = pd.concat([pairs.set_index("origin"), pairs.query("origin != destination").set_index("destination")])
    at_label = ends["riders"].groupby(level=0).sum().sort_values(ascending=False, kind="stable")
    known = aliases if places.has_zones else pd.DataFrame({"station": places.table["id"]})
    fits = match_stations(list(at_label.index), aliases, known, settings.demand.stations)
    station = {label: ids[0] for label, ids in fits.items() if len(ids) == 1}
    unknown = [label for label, ids in fits.items() if not ids]

    matched = pairs.assign(origin=pairs["origin"].map(station), destination=pairs["destination"].map(station)).dropna()
    matched = matched.groupby(["origin", "destination"], as_index=False)["riders"].sum()
    origin, destination = (places.find(matched[end]) for end in ("origin", "destination"))
    placed = matched.assign(origin_row=origin, destination_row=destination, rider_class=0)
    report_progress("Looking for pairs with no route")
    network = with_places(network, places)
    same = walk_times(network, origin, destination) < NEVER
    apart = np.flatnonzero(~same)
    unjoined = apart[~connected(network, origin[apart], destination[apart])]
    walks = np.isfinite(walk_all_the_way(placed.take(unjoined), places, settings)[1])
    cut_off = matched.take(unjoined[~walks])
    map_notes = [] if places.has_zones else unserved_stop_notes(unknown, settings.demand.stations)
    named = aliases[aliases["kind"] == "name"].drop_duplicates("station").set_index("station")["label"]
    in_feed = {label: named[each] for label, each in station.items() if each in named}
    map_notes += [] if places.has_zones else other_name_warnings(demand.name, demand.names, in_feed)
    findings = replace(
        findings,
        demand_notes=(*demand.notes, *map_notes),
        riders_read=float(rows["riders"].sum()),
        riders_matched=float(matched["riders"].sum()),
        riders_same_station=float(matched["riders"][same].sum()),
        riders_no_route=float(cut_off["riders"].sum()),
        riders_walk_only=float(matched["riders"].take(unjoined[walks]).sum()) if places.has_zones else None,
        unmatched=at_label.drop([*station, BLANK], errors="ignore").to_dict(),
        near_misses={label: close for label in unknown[:_NEAR_MISSES] if (close := near_miss(label, aliases))},
        ambiguous={label: ids for label, ids in fits.items() if len(ids) > 1},
        no_route=cut_off.sort_values("riders", ascending=False, kind="stable").to_dict("records"),
    )
    return findings, placed


def write_station_map(findings: Findings, settings: Settings, path: Path) -> None:
    """Write the unmatched labels as a station map to fill in, followed by the rows of the map in use."""
    unknown = pd.DataFrame({"label": pd.array(list(findings.unmatched), dtype="str")})
    unknown["riders"] = np.fromiter(findings.unmatched.values(), float)
    unknown["nearest"] = pd.array([findings.near_misses.get(label, "") for label in findings.unmatched], dtype="str")
    save_table(station_map_template(unknown, settings.demand.stations), path)
