"""What the riders of one run would have paid in another, which does not carry their pairs."""

import numpy as np
import pandas as pd

from gtfs_dtue.access.catchments import catchment_radii, pair_points, spread_points
from gtfs_dtue.access.places import Places, add_places, is_served, with_places
from gtfs_dtue.access.twins import find_twins
from gtfs_dtue.assignment.inputs import loaded_inputs
from gtfs_dtue.assignment.place_routes import best_routes, least_costs
from gtfs_dtue.assignment.problem import SearchArea
from gtfs_dtue.assignment.snapshot import Snapshot, unpack
from gtfs_dtue.assignment.walkers import walk_all_the_way
from gtfs_dtue.network.hops import Network, build_network
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.routing.route_set import no_routes
from gtfs_dtue.routing.routes import find_scope
from gtfs_dtue.settings import Settings
from gtfs_dtue.settings.schema import by_rider_class
from gtfs_dtue.utils.compiled import Array
from gtfs_dtue.utils.spans import spread

_ENDS = ["origin", "destination"]
_TIMES = 6  # desired times tried for each pair


def extra_costs(run: Assignment, host: Assignment, pairs: pd.DataFrame, most: Array) -> Array:
    """How much more the riders of these `pairs` of `run` (`origin`, `destination`, `class`) would pay in `host`.

    Riders of a station that `host` does not serve walk from its catchment to another. Nobody pays more than `most`,
    by pair, which is also what those pay who have no way. Returns the mean for each pair.
    """
    own, other = unpack(run), unpack(host)
    if own is None or other is None or own.places.has_zones != other.places.has_zones or pairs.empty:
        return most
    network = build_network(other.timetable)
    settings = host.settings
    ends = [own.places.find(pairs[end]) for end in _ENDS]
    places, row = _places_in_host(own, other, network, np.unique(ends), run.settings)
    asked = pd.DataFrame({"origin_row": row[ends[0]], "destination_row": row[ends[1]], "riders": 1.0})
    lacks_station = (asked[["origin_row", "destination_row"]].to_numpy() >= len(other.places.table)).any(axis=1)

    drawn = pair_points(asked, places, len(asked))
    times = _sample_choices(run, pairs)
    probes = drawn.merge(times, on="pair").rename(columns={end: f"{end}_row" for end in _ENDS})
    classes = pd.Index(list(by_rider_class(settings)))
    probes = probes.assign(rider_class=classes.get_indexer(probes["class"]).clip(min=0), period_s=0, riders=1.0)
    inputs = loaded_inputs(host, other.timetable, places)
    network = with_places(network, places)
    area = SearchArea(network, find_scope(network, probes, settings.routes), places)
    routes = best_routes(inputs, area, probes, no_routes(), other.hop_states)
    cost = np.minimum(
        least_costs(inputs, area, routes, probes, other.hop_states), walk_all_the_way(probes, places, settings)[1]
    )
    pair = probes["pair"].to_numpy()
    # Riders live where their own station was the best choice, so a stop that they passed over saves them nothing.
    extra = np.clip(cost - probes["cost"], np.where(lacks_station[pair], 0, -most[pair]), most[pair])
    return pd.Series(extra).groupby(pair).mean().reindex(range(len(pairs))).fillna(pd.Series(most)).to_numpy()


def _places_in_host(
    own: Snapshot, other: Snapshot, network: Network, wanted: Array, settings: Settings
) -> tuple[Places, Array]:
    """The host's places, with those of the `wanted` that it lacks and their points; and the row there of each place."""
    table = own.places.table
    if own.places.has_zones:
        row = other.places.find(table["id"])
    else:
        twin = find_twins(own.timetable.stations, other.timetable.stations, settings.access.max_walk_m)
        row = np.where((twin >= 0) & is_served(network)[twin], twin, -1)
    lacking = wanted[row[wanted] < 0]
    row[lacking] = len(other.places.table) + np.arange(len(lacking))
    more = table.take(lacking).assign(parent=row[lacking], point=0 if own.places.has_zones else -1)
    if not own.places.has_zones:
        own_network = build_network(own.timetable)
        radius_m = catchment_radii(own.timetable, own_network, settings)
        points = spread_points(own.timetable, own_network, lacking[radius_m[lacking] > 0], radius_m, settings)
        more = more.assign(lat=np.nan, lon=np.nan)  # with no catchment, riders are tied to their station
        more = pd.concat([more, points.drop(columns="station").assign(id="", parent=row[points["station"]])])
    return add_places(other.places, more.reset_index(drop=True), network, settings), row


def _sample_choices(run: Assignment, pairs: pd.DataFrame) -> pd.DataFrame:
    """A few riders of each pair, evenly through its desired times: `pair`, `arrive_by_s`, `class` and least `cost`."""
    keys = [*_ENDS, "class"] if (pairs["class"] != "").any() else _ENDS
    choices = run.choices.merge(pairs[keys].assign(pair=np.arange(len(pairs))), on=keys)
    choices = choices.sort_values(["pair", "arrive_by_s"], ignore_index=True)
    riders = choices.groupby("pair")["riders"]
    position = choices["pair"] + riders.cumsum() / riders.transform("sum")
    present = choices["pair"].unique()
    owner, nth = spread(0, np.full(len(present), _TIMES))
    sampled = choices.take(np.searchsorted(position, present[owner] + (nth + 0.5) / _TIMES))
    return sampled.assign(cost=sampled["cost"] - sampled["regret"])[["pair", "arrive_by_s", "class", "cost"]]
