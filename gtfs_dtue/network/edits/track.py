"""Which trains use a section of track, though GTFS describes only their calls."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from gtfs_dtue.errors import InputError
from gtfs_dtue.network.edits.draft import Draft
from gtfs_dtue.network.edits.scope import Stations, closest_positions
from gtfs_dtue.network.edits.shapes import drawn_hops
from gtfs_dtue.network.edits.stations import distances_m, points
from gtfs_dtue.network.edits.trips import Trip
from gtfs_dtue.network.geometry import FURTHEST_M, distances_from_m
from gtfs_dtue.network.gtfs.labels import MODES
from gtfs_dtue.utils.earth import Floats, Rows

_DETOUR = 1.5  # with no shape to tell, an express follows no way that is longer than this times the straight line


class Track:
    """The section of track between two stations.

    It is traced by reference trips: those that pass both stations. An express is taken to follow the stopping trains
    of its mode between its calls, unless its shape runs elsewhere, or that would mean a long detour or reversing.
    """

    def __init__(self, draft: Draft, labels: Sequence[str]) -> None:
        one, other = map(draft.station, labels)
        self.description = f"between {draft.name(one)} and {draft.name(other)}"
        if one == other:
            raise InputError(f"section names {draft.name(one)} twice. Give its two ends.")
        self._draft = draft
        self._examples = {(trip.line, trip.path): trip for trip in draft.trips}.values()
        self._references = [
            (trip, ends) for trip in self._examples if (ends := closest_positions(trip.path, one, other))
        ]
        if not self._references:
            raise InputError(
                f"no {draft.vehicle(draft.trips).one} runs {self.description}. Give two stations of one line."
            )
        self._stations = {
            station for trip, (first, last) in self._references for station in trip.path[first : last + 1]
        }
        self._points = points(draft, list(self._stations))
        family = {route_type: name for name, route_types in MODES.items() for route_type in route_types}
        self._mode = {line: family.get(kind, kind) for line, kind in draft.feed_lines[["line", "route_type"]].values}
        self._shares: dict[tuple[str, str, Stations], list[float]] = {}
        self._bypassing: set[str] = set()

    def shares(self, trip: Trip) -> list[float]:
        """Return the share, from 0 to 1, of each of the trip's hops that lies on this section."""
        if (pattern := (trip.line, trip.shape_id, trip.path)) not in self._shares:
            self._shares[pattern] = [self._share(trip, index) for index in range(len(trip.calls) - 1)]
        return self._shares[pattern]

    def describe_bypasses(self) -> str:
        """A sentence on the lines that `shares` found to pass the section by another way, if there are any."""
        names = self._draft.line_names(self._bypassing)
        return f" Taken to pass by another way: {names}." if self._bypassing else ""

    def _share(self, trip: Trip, index: int) -> float:
        """The share of one hop. One within the section counts in full, whatever its line."""
        one, other = trip.path[index : index + 2]
        overlaps = self._overlaps(one, other)
        if sure := [share for share, line, _ in overlaps if share == 1 or line == trip.line]:
            return max(sure)
        mode = self._mode[trip.line]
        ways = [(share, way) for share, line, way in overlaps if self._mode[line] == mode]
        if not overlaps and (found := self._by_shorter_hops(one, other, mode))[0]:
            ways = [found]
        followed = [share for share, way in ways if self._follows(trip, index, way)]
        if ways and not followed:
            self._bypassing.add(trip.line)
        return max(followed, default=0.0)

    def _overlaps(self, one: str, other: str) -> list[tuple[float, str, Stations]]:
        """List the reference trips that use the section between two stations.

        For each, give the section's share of its running time there, its line, and its path there.
        """
        overlaps = []
        for reference, ends in self._references:
            if one in reference.path and (hop := closest_positions(reference.path, one, other)):
                first, last = max(hop[0], ends[0]), min(hop[1], ends[1])
                if first < last:
                    hops_s = [max(hop_s, 1) for hop_s in reference.hops_s]
                    share = sum(hops_s[first:last]) / sum(hops_s[hop[0] : hop[1]])
                    overlaps.append((share, reference.line, reference.path[hop[0] : hop[1] + 1]))
        return overlaps

    def _by_shorter_hops(self, one: str, other: str, mode: object) -> tuple[float, Stations]:
        """Trace a hop that no reference trip spans, by the shortest chain of shorter hops of its mode.

        Return the section's share of the chain's length, and the chain's stations.
        """
        ends = points(self._draft, [one, other])
        direct_m = np.linalg.norm(ends[0] - ends[1])
        by_section_m = np.linalg.norm(self._points[:, None] - ends, axis=2).sum(axis=1)
        if (by_section_m <= _DETOUR * direct_m).sum() < 2:
            return 0.0, (one, other)
        ids = list(self._draft.stations)
        rows, lengths_m = self._hops_by_mode[mode]
        shorter = lengths_m < direct_m - 1
        graph = coo_array((lengths_m[shorter] + 1e-6, tuple(rows[shorter].T)), shape=(len(ids), len(ids))).tocsr()
        start, row = ids.index(one), ids.index(other)
        towards = dijkstra(graph, False, start, return_predecessors=True, limit=_DETOUR * direct_m)[1]
        chain = [other]
        while (row := towards[row]) >= 0:
            chain.append(ids[row])
        if len(chain) == 1:
            return 0.0, (one, other)
        parts = [
            max(((share, way) for share, _, way in self._overlaps(*hop)), default=None)
            or self._by_shorter_hops(*hop, mode)
            for hop in itertools.pairwise(chain)
        ]
        way = [other]
        for _, part in parts:
            way += part[1:] if part[0] == way[-1] else part[-2::-1]
        share = np.average([share for share, _ in parts], weights=distances_m(self._draft, chain) + 1e-6)
        return float(share), tuple(way)

    @cached_property
    def _hops_by_mode(self) -> dict[object, tuple[Rows, Floats]]:
        """For each mode, its hops as two rows of the draft's stations, and their straight lengths."""
        row = {station: index for index, station in enumerate(self._draft.stations)}
        places = points(self._draft, list(row))
        hops: dict[object, set[tuple[int, int]]] = {}
        for trip in self._examples:
            hops.setdefault(self._mode[trip.line], set()).update(itertools.pairwise(map(row.__getitem__, trip.path)))
        rows = {mode: np.array(sorted(each)) for mode, each in hops.items()}
        return {
            mode: (each, np.linalg.norm(places[each[:, 0]] - places[each[:, 1]], axis=1)) for mode, each in rows.items()
        }

    def _follows(self, trip: Trip, index: int, way: Stations) -> bool:
        """Whether a hop runs by these stations: as its shape shows, or else if they are on its way."""
        draft = self._draft
        if trip.shape_id in draft.shapes:
            hop = (trip.calls[index].stop, trip.calls[index + 1].stop)
            track = dict(drawn_hops(draft, trip, draft.stops)).get(hop)
            if track is not None and len(track) > 2:
                passed = points(draft, [station for station in way[1:-1] if station in self._stations])
                return not (distances_from_m(track, passed[~np.isnan(passed[:, 0])]) > FURTHEST_M).any()
        is_detour = distances_m(draft, way).sum() > _DETOUR * distances_m(draft, [way[0], way[-1]])[0]
        return not is_detour and not any(map(self._reverses, way, way[1:], way[2:]))

    def _reverses(self, before: str, station: str, after: str) -> bool:
        """Whether two stations are on branches that join at the one between, as at a triangular junction."""
        one, other = (self._onward[end, station] for end in (before, after))
        return after not in one and bool(one & other)

    @cached_property
    def _onward(self) -> dict[tuple[str, str], set[str]]:
        """For each hop, taken either way, the stations that trains run on to."""
        onward = defaultdict(set)
        for path in (trip.path[::order] for trip in self._examples for order in (1, -1)):
            for before, station, after in zip(path, path[1:], path[2:], strict=False):
                onward[before, station].add(after)
        return onward
