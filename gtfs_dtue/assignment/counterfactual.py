"""What the riders of one run would have paid in another, which does not carry their pairs."""

import numpy as np
import pandas as pd

from gtfs_dtue.access.catchments import catchment_radii, pair_points, spread_points
from gtfs_dtue.access.on_foot import walk_all_the_way
from gtfs_dtue.access.places import Places, add_places, is_served, with_places
from gtfs_dtue.access.twins import find_twins
from gtfs_dtue.assignment.inputs import loaded_inputs
from gtfs_dtue.assignment.place_routes import best_routes, least_costs
from gtfs_dtue.assignment.problem import SearchArea
from gtfs_dtue.assignment.snapshot import Snapshot, unpack
from gtfs_dtue.network.hops import Network, build_network
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.routing.route_set import no_routes
from gtfs_dtue.routing.routes import find_scope
from gtfs_dtue.settings import Settings
from gtfs_dtue.settings.schema import by_rider_class
from gtfs_dtue.utils.compiled import Array
from gtfs_dtue.utils.spans import spread

_ENDS = ["origin", "destination"]
_ALIKE = 0.05  # a difference in cost that counts as none
_TIMES = 6  # desired times tried for each pair


def extra_costs(run: Assignment, host: Assignment, pairs: pd.DataFrame, most: Array) -> Array:
    """How much more the riders of these `pairs` of `run` (`origin`, `destination`, `class`) would pay in `host`.

    Riders of a station that `host` does not serve walk from its catchment to another. Nobody pays more than `most`,
    by pair, which is also what those pay who have no way. Returns the mean for each pair.
    """
    own, other = unpack(run), unpack(host)
    if own is None or other is None or own.places.has_zones != other.places.has_zones or pairs.empty:
        return most
    ends = np.array([own.places.find(pairs[end]) for end in _ENDS])
    own_network, network = build_network(own.timetable), build_network(other.timetable)
    row = _rows_in_host(own, other, network, run.settings)
    lacking = np.unique(ends[row[ends] < 0])
    row[lacking] = len(other.places.table) + np.arange(len(lacking))
    points = _points_around(own, own_network, lacking, run.settings)
    own_places = add_places(own.places, points, own_network, run.settings) if len(points) else own.places
    joining = own.places.table.take(lacking).assign(parent=row[lacking])
    if not own.places.has_zones:
        joining = joining.assign(point=-1, lat=np.nan, lon=np.nan)  # with no catchment, riders are tied to it
    more = pd.concat([joining, points.assign(parent=row[points["parent"]])], ignore_index=True)
    places = add_places(other.places, more, network, run.settings)
    row = np.r_[row, len(places.table) - len(points) + np.arange(len(points))]

    asked = pd.DataFrame({"origin_row": ends[0], "destination_row": ends[1], "riders": 1.0})
    probes = pair_points(asked, own_places, len(asked)).merge(_sample_choices(run, pairs), on="pair")
    cost = probes["cost"].to_numpy().copy()
    if (at_point := (probes[_ENDS].max(axis="columns") >= len(own.places.table)).to_numpy()).any():
        cost[at_point] = np.fmin(cost[at_point], _least_costs(run, own, own_network, own_places, probes[at_point]))
    # Riders live where their own station is the best choice, or as near to that as can be.
    advantage = probes["cost"] - cost
    lives = (advantage <= advantage.groupby([probes["pair"], probes["nth"]]).transform("min") + _ALIKE).to_numpy()
    probes = probes[lives].assign(**{end: row[probes[end][lives]] for end in _ENDS})
    pair = probes["pair"].to_numpy()
    extra = np.clip(_least_costs(host, other, network, places, probes) - cost[lives], -most[pair], most[pair])
    by_time = pd.Series(extra).groupby([pair, probes["nth"].to_numpy()]).mean()
    return by_time.groupby(level=0).mean().reindex(range(len(pairs))).fillna(pd.Series(most)).to_numpy()


def _least_costs(run: Assignment, snapshot: Snapshot, network: Network, places: Places, probes: pd.DataFrame) -> Array:
    """What one more rider of each `origin`, `destination`, `class` and `arrive_by_s` would pay in a run."""
    classes = pd.Index(list(by_rider_class(run.settings)))
    probes = probes.rename(columns={end: f"{end}_row" for end in _ENDS}).assign(
        rider_class=classes.get_indexer(probes["class"]).clip(min=0), period_s=0, riders=1.0
    )
    inputs = loaded_inputs(run, snapshot.timetable, places)
    network = with_places(network, places)
    area = SearchArea(network, find_scope(network, probes, run.settings.routes), places)
    routes = best_routes(inputs, area, probes, no_routes(), snapshot.hop_states)
    riding = least_costs(inputs, area, routes, probes, snapshot.hop_states)
    return np.minimum(riding, walk_all_the_way(probes, places, run.settings)[1])


def _rows_in_host(own: Snapshot, other: Snapshot, network: Network, settings: Settings) -> Array:
    """The row in the host's places of each of the run's; -1 where the host lacks it, or does not serve the station."""
    if own.places.has_zones:
        return other.places.find(own.places.table["id"])
    twin = find_twins(own.timetable.stations, other.timetable.stations, settings.access.max_walk_m)
    return np.where((twin >= 0) & is_served(network)[twin], twin, -1)


def _points_around(own: Snapshot, network: Network, places: Array, settings: Settings) -> pd.DataFrame:
    """Points in the catchments of those of these places that are stations, as rows of `Places.table`."""
    radius_m = catchment_radii(own.timetable, network, settings)
    stations = places[places < len(radius_m)]
    points = spread_points(own.timetable, network, stations[radius_m[stations] > 0], radius_m, settings)
    return points.rename(columns={"station": "parent"}).assign(id="")


def _sample_choices(run: Assignment, pairs: pd.DataFrame) -> pd.DataFrame:
    """A few riders of each pair, evenly through time: `pair`, `nth`, `arrive_by_s`, `class` and least `cost`."""
    keys = [*_ENDS, "class"] if (pairs["class"] != "").any() else _ENDS
    choices = run.choices.merge(pairs[keys].assign(pair=np.arange(len(pairs))), on=keys)
    choices = choices.sort_values(["pair", "arrive_by_s"], ignore_index=True)
    riders = choices.groupby("pair")["riders"]
    position = choices["pair"] + riders.cumsum() / riders.transform("sum")
    present = choices["pair"].unique()
    owner, nth = spread(0, np.full(len(present), _TIMES))
    sampled = choices.take(np.searchsorted(position, present[owner] + (nth + 0.5) / _TIMES))
    return sampled.assign(cost=sampled["cost"] - sampled["regret"], nth=nth)[
        ["pair", "nth", "arrive_by_s", "class", "cost"]
    ]
