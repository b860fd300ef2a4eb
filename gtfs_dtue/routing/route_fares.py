"""What each route costs by the feed's own fares, departure by departure."""

import itertools
import logging
import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.network.gtfs.fares import ONLY_V2, Ride, Tariff, has_only_v2
from gtfs_dtue.network.hops import Network
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.routing.leg_trains import find_leg_trains
from gtfs_dtue.routing.onward import find_onward
from gtfs_dtue.routing.route_set import RouteSet
from gtfs_dtue.utils.compiled import Array

logger = logging.getLogger(__name__)


class RouteFares(NamedTuple):
    """Each route's fare. It varies by departure where a ticket may expire, or only some trains run through."""

    amount: Array  # by route: the least
    extra_start: Array  # by route: its first row in `extras`, or 0 if all its departures cost the same
    extras: Array  # what is paid above that, for each slot of the first leg's queue


def read_tariffs(timetable: Timetable, currency: str) -> list[Tariff]:
    """The tariff of each of the timetable's feeds. There must be some fares, and all in the one currency."""
    sources = [files.tables for files in timetable.source_files] or [{}] * len(timetable.fare_files)
    tariffs = [
        Tariff(files, timetable.settings.encoding, source)
        for files, source in zip(timetable.fare_files, sources, strict=True)
    ]
    unread = [f"{files.feed} {ONLY_V2}." for files in timetable.source_files if has_only_v2(files.tables)]
    if not any(tariff.tickets for tariff in tariffs):
        fault = " ".join(unread) or f"{timetable.name} has no fare_attributes.txt."
        raise InputError(f"{fault} Turn money.feed_fares off, and give fares.")
    for fault in unread:
        logger.warning("%s Routes on its lines need money.unpriced_fare.", fault)
    if len(currencies := set().union(*(tariff.currencies for tariff in tariffs))) > 1:
        raise InputError(
            f"{timetable.name} has fares in {format_list(sorted(currencies))}. Convert them to one currency."
        )
    if re.fullmatch("[A-Z]{3}", currency) and currencies - {currency}:
        raise InputError(f"{timetable.name} has fares in {currencies.pop()}, not {currency}. Correct money.currency.")
    return tariffs


def route_fares(
    timetable: Timetable, network: Network, routes: RouteSet, tariffs: list[Tariff], unpriced: float | None
) -> RouteFares:
    """The cheapest tickets that cover each route's planned trains. A journey that none cover costs `unpriced`."""
    journeys = _Journeys(timetable, network, routes, tariffs)
    amount = np.empty(len(routes.origin))
    extra_start = np.zeros(len(amount), np.int32)
    extras = [np.zeros(1)]
    starts: dict[bytes, int] = {}
    size = 1
    lacking = []
    for route, steps in enumerate(itertools.pairwise(routes.step_start.tolist())):
        fares = journeys.fares(*steps)
        if np.inf in fares:
            lacking.append(route)
            fares = np.where(np.isinf(fares), unpriced or 0.0, fares)
        amount[route] = fares.min()
        if len(fares) > 1 and fares.max() > amount[route]:
            extra = np.r_[fares, fares[-1]] - amount[route]  # a queue ends with a slot that never leaves
            extra_start[route] = starts.setdefault(extra.tobytes(), size)
            if extra_start[route] == size:
                extras.append(extra)
                size += len(extra)
    if lacking and unpriced is None:
        origin, destination = (timetable.stations["name"][end[lacking[0]]] for end in routes[:2])
        raise InputError(
            f"{timetable.name}: fare_rules.txt has no fare for {len(lacking):,} routes, such as one from {origin} to "
            f"{destination}. Say what they cost with the setting money.unpriced_fare."
        )
    return RouteFares(amount, extra_start, np.concatenate(extras))


class _Journeys:
    """Follows the planned trains of routes, and prices them."""

    def __init__(self, timetable: Timetable, network: Network, routes: RouteSet, tariffs: list[Tariff]) -> None:
        self._tariffs = tariffs
        self._hops = network.hops
        self._routes = routes
        self._trains = find_leg_trains(network, routes)
        self._onward = find_onward(network, routes, self._trains)
        self._step_leg = routes.step_leg.tolist()
        self._transfers = list(zip(routes.step_before_s.tolist(), self._onward.step_table.tolist(), strict=True))
        self._may_stay = self._onward.by_step("stays").tolist()
        self._links = set(zip(network.transfers.walk_from.tolist(), network.transfers.walk_to.tolist(), strict=True))
        self._limits_s = np.array(sorted(set().union(*(tariff.durations_s for tariff in tariffs))))
        self._feed, self._ride = self._typical_rides(timetable, network.call)
        self._catches = cache(self._find_catches)
        self._known: dict[object, Array] = {}

    def fares(self, first: int, end: int) -> Array:
        """The fare for each first train of the route with these steps, or just one if they must all be the same."""
        legs = self._step_leg[first:end]
        transfers = self._transfers[first + 1 : end]
        may_vary = any(self._may_stay[first:end]) or (len(legs) > 1 and len(self._limits_s) > 0)
        key = (*legs, *transfers * may_vary)
        if key not in self._known:
            self._known[key] = (
                self._by_departure(legs, transfers)
                if may_vary
                else np.array([self._fare(legs, [0] * len(legs), [False] * len(legs))])
            )
        return self._known[key]

    def _by_departure(self, legs: list[int], transfers: list[tuple[int, int]]) -> Array:
        position = np.arange(len(self._queue(legs[0])))
        boarded_s = np.empty((len(position), len(legs)), np.int64)
        stays = np.zeros(boarded_s.shape, bool)
        completes = np.ones(len(position), bool)
        for nth, leg in enumerate(legs):
            queue = self._queue(leg)
            if nth:
                caught, stayed = self._catches(legs[nth - 1], leg, *transfers[nth - 1])
                completes &= caught[position] < len(queue)
                stays[:, nth] = stayed[position]
                position = np.minimum(caught[position], len(queue) - 1)
            boarded_s[:, nth] = self._hops["departure_s"][queue[position]]
        # Departures cost the same if riders stay aboard at the same places, and the same tickets are still valid.
        expired = np.searchsorted(self._limits_s, boarded_s[:, None, :] - boarded_s[:, :, None])
        kinds = np.column_stack([stays, expired.reshape(len(stays), -1)])
        # Those who would miss a last connection pay as the last who make it.
        planned = np.flatnonzero(completes) if completes.any() else np.arange(1)
        as_bytes = np.ascontiguousarray(kinds[planned]).view(f"V{kinds.shape[1] * kinds.itemsize}").ravel()
        _, example, kind = np.unique(as_bytes, return_index=True, return_inverse=True)
        fares = np.array([self._fare(legs, boarded_s[row].tolist(), stays[row].tolist()) for row in planned[example]])
        if fares.min() == fares.max():
            return fares[:1]
        return fares[kind[np.maximum(np.cumsum(completes) - 1, 0)]]

    def _fare(self, legs: Sequence[int], boarded_s: Sequence[int], stays: Sequence[bool]) -> float:
        """Price one journey, feed by feed. Legs joined by a stay aboard are one ride, on the line that was boarded."""
        total = 0.0
        for feed, group in itertools.groupby(range(len(legs)), lambda nth: self._feed[legs[nth]]):
            rides: list[Ride] = []
            times_s = []
            in_gates = []
            for nth in group:
                ride = self._ride[legs[nth]]
                if rides and stays[nth]:
                    rides[-1] = rides[-1]._replace(zones=rides[-1].zones + ride.zones)
                    continue
                if rides:
                    off, on = int(self._routes.alight[legs[nth - 1]]), int(self._routes.board[legs[nth]])
                    in_gates.append(off == on or (off, on) in self._links)
                rides.append(ride)
                times_s.append(boarded_s[nth])
            total += self._tariffs[feed].fare(rides, times_s, in_gates)
        if total == np.inf and any(stays):  # the feed may price only each part of a train that runs through
            return self._fare(legs, boarded_s, [False] * len(legs))
        return total

    def _queue(self, leg: int) -> Array:
        """The hop by which each of a leg's trains is boarded."""
        queue = self._trains.leg_queue[leg]
        return self._trains.queue_hops[self._trains.queue_start[queue] : self._trains.queue_start[queue + 1]]

    def _last_hop(self, leg: int, boarded: Array) -> Array:
        trains = self._trains
        return boarded + trains.ridden[trains.legs["ridden_start"][leg] + trains.hop_departure_kind[boarded]]

    def _find_catches(self, off_leg: int, on_leg: int, seconds: int, table: int) -> tuple[Array, Array]:
        """By train of one leg: the position in the next leg's queue of the train caught, and whether it is a stay."""
        if table >= 0:
            catches = self._onward.catches[self._onward.tables["start"][table] : self._onward.tables["end"][table]]
            return catches["position"], catches["stays"] > 0
        off = self._hops[self._last_hop(off_leg, self._queue(off_leg))]
        on = self._hops[self._queue(on_leg)]
        leaves = on["departure_s"].astype(np.int64) << 32 | on["rank"]
        ready = (off["arrival_s"].astype(np.int64) + seconds) << 32 | off["rank"]
        return np.searchsorted(leaves, ready, side="right"), np.zeros(len(off), bool)

    def _typical_rides(self, timetable: Timetable, call: Array) -> tuple[list[int], list[Ride]]:
        """By leg: the feed and the ride of the middle train of its commonest line."""
        line = self._hops["line"]
        lines = timetable.feed_lines.set_index("line").loc[timetable.lines["line"], ["feed", "own_id", "agency_own_id"]]
        line_ids = lines.to_numpy().tolist()
        zone = timetable.stops["zone"].to_numpy()[timetable.calls["stop"]]
        feeds = []
        rides = []
        for leg in range(len(self._trains.legs)):
            trains = self._queue(leg)
            trains = trains[line[trains] == np.bincount(line[trains]).argmax()]
            first = trains[len(trains) // 2]
            feed, own_id, agency = line_ids[line[first]]
            prefix = timetable.fare_files[feed].prefix
            calls = zone[call[first] : call[self._last_hop(leg, first)] + 2]
            feeds.append(feed)
            rides.append(self._tariffs[feed].ride(own_id, agency, tuple(each.removeprefix(prefix) for each in calls)))
        return feeds, rides
