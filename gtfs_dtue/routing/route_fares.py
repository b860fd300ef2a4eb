"""What each route costs by the feed's own fares."""

import math
import re
from functools import cache

import numpy as np

from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.network.gtfs.fares import Ride, Tariff
from gtfs_dtue.network.hops import Network
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.routing.leg_trains import find_leg_trains
from gtfs_dtue.routing.route_set import RouteSet
from gtfs_dtue.utils.compiled import Array


def read_tariffs(timetable: Timetable, currency: str) -> list[Tariff]:
    """The tariff of each of the timetable's feeds. There must be some fares, and all in the one currency."""
    tariffs = [Tariff(files, timetable.settings.encoding) for files in timetable.fare_files]
    if not any(tariff.tickets for tariff in tariffs):
        raise InputError(f"{timetable.name} has no fare_attributes.txt. Turn money.feed_fares off, and give fares.")
    if len(currencies := set().union(*(tariff.currencies for tariff in tariffs))) > 1:
        raise InputError(
            f"{timetable.name} has fares in {format_list(sorted(currencies))}. Convert them to one currency."
        )
    if re.fullmatch("[A-Z]{3}", currency) and currencies - {currency}:
        raise InputError(f"{timetable.name} has fares in {currencies.pop()}, not {currency}. Correct money.currency.")
    return tariffs


def route_fares(
    timetable: Timetable, network: Network, routes: RouteSet, tariffs: list[Tariff], unpriced: float | None
) -> Array:
    """The cheapest tickets that cover each route's legs. A route that none cover costs `unpriced`."""
    feed, ride, ride_s = _typical_rides(timetable, network, routes)

    @cache
    def ticket(number: int, rides: tuple[Ride, ...], duration_s: int) -> float:
        return tariffs[number].price(rides, duration_s)

    fares = np.empty(len(routes.origin))
    step_leg = routes.step_leg.tolist()
    before_s = routes.step_before_s.tolist()
    for route, (first, end) in enumerate(zip(routes.step_start[:-1].tolist(), routes.step_start[1:], strict=True)):
        legs = step_leg[first:end]
        cheapest = [0.0]  # the least fare that covers the first 0, 1, 2... legs
        for last in range(len(legs)):
            cheapest.append(math.inf)
            duration_s = 0
            number = feed[legs[last]]
            for start in range(last, -1, -1):
                if feed[legs[start]] != number:
                    break
                duration_s += ride_s[legs[start]] + (before_s[first + start + 1] if start < last else 0)
                rides = tuple(ride[leg] for leg in legs[start : last + 1])
                cheapest[-1] = min(
                    cheapest[-1], cheapest[start] + ticket(number, rides, duration_s * tariffs[number].timed)
                )
        fares[route] = cheapest[-1]
    lacking = np.isinf(fares)
    if lacking.any() and unpriced is None:
        origin, destination = (timetable.stations["name"][end[lacking][0]] for end in routes[:2])
        raise InputError(
            f"{timetable.name}: fare_rules.txt has no fare for {lacking.sum():,} routes, such as one from {origin} to "
            f"{destination}. Say what they cost with the setting money.unpriced_fare."
        )
    return np.where(lacking, unpriced or 0.0, fares)


def _typical_rides(timetable: Timetable, network: Network, routes: RouteSet) -> tuple[list[int], list[Ride], list[int]]:
    """By leg: the feed, the ride and the seconds of the middle train of its commonest line."""
    leg_trains = find_leg_trains(network, routes)
    hops = network.hops
    lines = timetable.feed_lines.set_index("line").loc[timetable.lines["line"], ["feed", "own_id", "agency_own_id"]]
    line_ids = lines.to_numpy().tolist()
    zone = timetable.stops["zone"].to_numpy()[timetable.calls["stop"]]
    feeds = []
    rides = []
    seconds = []
    for leg, queue in zip(leg_trains.legs, leg_trains.leg_queue, strict=True):
        trains = leg_trains.queue_hops[leg_trains.queue_start[queue] : leg_trains.queue_start[queue + 1]]
        trains = trains[hops["line"][trains] == np.bincount(hops["line"][trains]).argmax()]
        first = trains[len(trains) // 2]
        last = first + leg_trains.ridden[leg["ridden_start"] + leg_trains.hop_departure_kind[first]]
        feed, line, agency = line_ids[hops["line"][first]]
        prefix = timetable.fare_files[feed].prefix
        calls = zone[network.call[first] : network.call[last] + 2]
        feeds.append(feed)
        rides.append(Ride(line, agency, tuple(each.removeprefix(prefix) for each in calls)))
        seconds.append(int(hops["arrival_s"][last] - hops["departure_s"][first]))
    return feeds, rides, seconds
