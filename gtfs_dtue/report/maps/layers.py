"""What the maps keep of one run: its stations, links and zones, over the day and by time slot."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from gtfs_dtue.access.twins import find_twins
from gtfs_dtue.appraisal.decomposition import means_by_origin
from gtfs_dtue.errors import format_list
from gtfs_dtue.report.cases import Case, Tag
from gtfs_dtue.report.maps.backdrop import zone_shapes
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.results.congestion import SLOT_S
from gtfs_dtue.results.train_spans import slot_shares, stretches
from gtfs_dtue.utils.vehicles import TRAIN, Vehicle

_ENDS = ["from_station", "to_station"]


@dataclass(frozen=True)
class Layer:
    """One run on the map. Stations and links are known by their row."""

    tag: Tag
    vehicle: Vehicle
    stations: pd.DataFrame
    """`name`, `boarded`, `alighted`, `geometry`, any `catchment`, and whether only the base serves it: `closed`."""
    zones: pd.DataFrame
    """`name`, `geometry`. It has no rows for a table by station."""
    origins: pd.DataFrame
    """For each zone, or else each station: the `riders` who start there, and the `value` of their mean cost in
    minutes. In a comparison these are the riders counted and their change, with those `compared`, `gained` and `lost`,
    and the mean cost `before` and `after` of the first."""
    counts_others: bool
    """Whether the riders gained and lost are counted."""
    links: pd.DataFrame
    """All lines together: `start`, `end`, `lines`, `geometry`."""
    slots: pd.DataFrame
    """By `link` and the `start_s` of a slot: its share of the `trains`, `riders`, `left` and `waiting`, and the `load`
    of the fullest train that it has a share of."""
    base_rows: list[int] | None
    """Each station's row in the base's layer, or -1 if it is new. None for the base itself."""

    @property
    def unplaced(self) -> list[str]:
        """The names of the stations that have no coordinates."""
        return self.stations["name"][self.stations["geometry"].isna()].tolist()


def layer_of(case: Case) -> Layer:
    """A case's layer."""
    run = case.run
    comparison = case.comparison
    rows = pd.Index(run.places["station"])
    stations = pd.DataFrame(run.places[["boarded", "alighted", "geometry"]]).reset_index(drop=True)
    stations["name"] = rows.map(run.station_names)
    stations["catchment"] = catchments_of(run)
    base_rows = match_stations(comparison.before, run) if comparison else None
    stations["closed"] = (
        ~is_served(run) & np.r_[is_served(comparison.before), False][base_rows] if comparison else False
    )
    links = _links(run)
    link = pd.MultiIndex.from_frame(links[_ENDS]).get_indexer(pd.MultiIndex.from_frame(run.loads[_ENDS]))
    return Layer(
        case.tag,
        case.vehicle,
        stations,
        pd.DataFrame({"name": run.zones["name"], "geometry": zone_shapes(run)}),
        origins_of(case),
        case.counts_others,
        links.assign(start=rows.get_indexer(links["from_station"]), end=rows.get_indexer(links["to_station"])),
        _slots(run.loads.assign(link=link)),
        base_rows,
    )


def stop_word(vehicle: Vehicle) -> str:
    """What to call the places at which these vehicles call."""
    return "station" if vehicle == TRAIN else "stop"


def match_stations(before: Assignment, after: Assignment) -> list[int]:
    """For each row of `after.places`, its row in `before.places`, or -1 for a new station."""
    old, new = (run.places.assign(lat=run.places.geometry.y, lon=run.places.geometry.x) for run in (before, after))
    twin = find_twins(old, new, after.settings.access.max_walk_m)
    base_rows = np.full(len(new), -1)
    base_rows[twin[twin >= 0]] = np.flatnonzero(twin >= 0)
    return base_rows.tolist()


def is_served(run: Assignment) -> np.ndarray:
    """For each row of `run.places`, whether anything calls there."""
    return run.places["station"].isin(run.links[_ENDS].to_numpy().ravel()).to_numpy()


def _links(run: Assignment) -> pd.DataFrame:
    """A row for each link, with its lines' names and the track of the busiest."""
    names = run.lines.set_index("line")["name"].replace("", None)
    links = pd.DataFrame(run.links).sort_values("riders", ascending=False, kind="stable")
    lines: dict[tuple[str, str], dict[str, None]] = {}
    named = links["line"].map(names).fillna(links["line"])
    for start, end, name in zip(
        *(column.tolist() for column in (links[_ENDS[0]], links[_ENDS[1]], named)), strict=True
    ):
        lines.setdefault((start, end), {})[name] = None
    first = links.drop_duplicates(_ENDS)[[*_ENDS, "geometry"]].reset_index(drop=True)
    return first.assign(lines=[format_list(each, 4) for each in lines.values()])


def _slots(loads: pd.DataFrame) -> pd.DataFrame:
    hop, start_s, share = slot_shares(*stretches(loads), SLOT_S)
    amounts = {"riders": "riders", "left": "left_behind", "waiting": "waiting_rider_min"}
    pieces = pd.DataFrame({name: loads[column].to_numpy()[hop] * share for name, column in amounts.items()})
    pieces["trains"] = share
    pieces["load"] = (loads["riders"] / loads["capacity"]).to_numpy()[hop]
    slots = pieces.assign(link=loads["link"].to_numpy()[hop], start_s=start_s).groupby(["link", "start_s"])
    return slots.agg({**dict.fromkeys(["trains", *amounts], "sum"), "load": "max"}).reset_index()


def origins_of(case: Case) -> pd.DataFrame:
    """A case's `Layer.origins`."""
    run = case.run
    if case.comparison:
        table = case.by_origin.dropna(subset="place").set_index("place").rename(columns={"change_a_rider": "value"})
        table = table.rename(columns=lambda name: name.removeprefix("riders_").removeprefix("cost_"))
        table = table[["riders", "value", "compared", "gained", "lost", "before", "after"]]
    else:
        table = means_by_origin(run)[["riders", "mean_cost"]].rename(columns={"mean_cost": "value"})
    costs = table.columns.intersection(["value", "before", "after"])
    table[costs] = table[costs] / (case.cost_per_minute or 1)
    return table.reindex(run.zones["zone"] if len(run.zones) else run.places["station"])


def catchments_of(run: Assignment) -> np.ndarray:
    """For each row of `run.places`, the outline of the points over which its riders were spread, or None."""
    points = run.catchments.assign(row=pd.Index(run.places["station"]).get_indexer(run.catchments["station"]))
    points = points[points["row"] >= 0].sort_values("row")
    spread = np.full(len(run.places), None)
    if len(points):
        shapely.multipoints(points[["lon", "lat"]].to_numpy(), indices=points["row"], out=spread)
    outlines = np.asarray(shapely.convex_hull(spread))
    outlines[shapely.get_dimensions(outlines) != 2] = None
    return outlines
