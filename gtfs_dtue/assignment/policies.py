"""Fares, crowding and background load: checking them, and giving them to the engine."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.access.places import Places
from gtfs_dtue.engine.fares import with_lowest_fares
from gtfs_dtue.engine.model import Model
from gtfs_dtue.engine.periods import PeriodModel
from gtfs_dtue.engine.problem import CROWDING, FARE_RULE, ROUTE_FARE, Fares, Problem
from gtfs_dtue.errors import InputError, did_you_mean, format_list
from gtfs_dtue.network.background import background_load
from gtfs_dtue.network.gtfs.fares import Tariff
from gtfs_dtue.network.hops import Network
from gtfs_dtue.network.naming import line_rows, station_rows
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.routing.route_fares import read_tariffs, route_fares
from gtfs_dtue.routing.route_set import RouteSet
from gtfs_dtue.settings import Settings
from gtfs_dtue.settings.policies import Fare
from gtfs_dtue.settings.schema import class_numbers
from gtfs_dtue.utils.clock import parse_span
from gtfs_dtue.utils.compiled import NEVER, Array, rows
from gtfs_dtue.utils.service_day import in_daily_span

logger = logging.getLogger(__name__)

_MOST_MARKS = 63  # each set of lines that a fare names takes one bit of a hop's int64
_PROHIBITIVE_FARE = 1e9  # keeps riders off a route that the search offers, but that no ticket covers


class FareScope(NamedTuple):
    """The timetable rows of the stations and lines that a fare applies to. None stands for all."""

    origin: Array | None
    destination: Array | None
    line: tuple[int, ...] | None


class Policies(NamedTuple):
    """The policy settings, with their stations and lines resolved to rows of a timetable."""

    fares: list[FareScope]
    staggered: list[Array | None]  # the destinations of each `stagger` entry; None for all
    background: Array | None  # the background riders leaving each call
    tariffs: list[Tariff]  # by feed; none unless its fares are wanted


def resolve_policies(timetable: Timetable, settings: Settings, places: Places) -> Policies:
    """Look up the stations and lines that the policies name. Raise `InputError` if one does not fit the timetable."""
    if settings.crowding.on and (lacking := timetable.trips["seats"].isna()).any():
        lines = format_list(timetable.lines["line"].take(timetable.trips["line"][lacking].unique()))
        raise InputError(f"Crowding needs the seats of line {lines}. Give the setting seats, or seats in vehicles.")
    fares = [_resolve_fare(timetable, fare, f"Setting fares[{n}]") for n, fare in enumerate(settings.fares, 1)]
    if len({each.line for each in fares if each.line}) > _MOST_MARKS:
        raise InputError(f"The fares name over {_MOST_MARKS} sets of lines. List lines with one amount in one fare.")
    staggered = [
        _place_rows(timetable, places, entry.destination, f"Setting stagger[{number}]") if entry.destination else None
        for number, entry in enumerate(settings.stagger, 1)
    ]
    background = background_load(timetable, settings.background) if settings.background else None
    return Policies(
        fares,
        staggered,
        background,
        read_tariffs(timetable, settings.money.currency) if settings.money.feed_fares else [],
    )


def _place_rows(timetable: Timetable, places: Places, labels: Sequence[str], where: str) -> Array:
    """The rows of the zones with these ids, or with no zones of the stations."""
    if not places.has_zones:
        return station_rows(timetable, labels, where)
    found = places.find(pd.Series(labels, dtype="str"))
    for missing in np.flatnonzero(found < 0).tolist():
        offer = did_you_mean(labels[missing], places.table["id"][places.stations :].tolist())
        raise InputError(f"{where}: no zone has the id {labels[missing]!r}.{offer}")
    return found


def _resolve_fare(timetable: Timetable, fare: Fare, where: str) -> FareScope:
    origin, destination = (
        station_rows(timetable, end, where) if end else None for end in (fare.origin, fare.destination)
    )
    line = tuple(line_rows(timetable, fare.line, where).tolist()) if fare.line else None
    calls = timetable.calls[timetable.calls["can_board"] & timetable.calls["trip"].duplicated(keep="last")]
    if origin is not None:
        calls = calls[np.isin(timetable.stops["station"].to_numpy()[calls["stop"]], origin)]
    if line == () or not in_daily_span(calls["departure_s"], _span_s(fare)).any():
        raise InputError(
            f"{where} matches no departure on {timetable.date}. Check its span (departing), origin and line."
        )
    exits = timetable.calls[timetable.calls["can_alight"] & timetable.calls["trip"].duplicated()]
    if destination is not None:
        exits = exits[np.isin(timetable.stops["station"].to_numpy()[exits["stop"]], destination)]
    if fare.arriving and not in_daily_span(exits["arrival_s"], parse_span(fare.arriving)).any():
        raise InputError(f"{where} matches no arrival on {timetable.date}. Check its span (arriving) and destination.")
    return FareScope(origin, destination, line)


def _span_s(fare: Fare) -> tuple[int, int]:
    return parse_span(fare.departing) if fare.departing else (0, NEVER)


def with_policies(
    problem: Problem,
    timetable: Timetable,
    network: Network,
    routes: RouteSet,
    settings: Settings,
    policies: Policies,
    *,
    is_first: bool,
) -> Problem:
    """The problem with the wait at the origin, limits on shifting, fares, crowding and background load, where set.

    Only a run's first problem sets the limits and gives warnings. Later ones, which have more routes, keep its groups.
    """
    if settings.origin_wait.share:
        wait_s = settings.origin_wait.share * _headways_s(problem.trains.slots)
        problem = problem._replace(origin_wait_s=np.minimum(wait_s, settings.origin_wait.longest_minutes * 60))
    if is_first:
        problem = _with_shift_limits(problem, settings)
    if settings.fares or policies.tariffs:
        fares = _fares(network, routes, settings, policies, is_first)
        if policies.tariffs:
            unpriced = settings.money.unpriced_fare
            is_searched = not is_first or network.stations > network.first_place
            unpriced = _PROHIBITIVE_FARE if unpriced is None and is_searched else unpriced
            own = route_fares(timetable, network, routes, policies.tariffs, unpriced)
            fares.routes["amount"] = own.amount
            fares.routes["extra_start"] = own.extra_start
            fares = fares._replace(extras=own.extras)
        problem = with_lowest_fares(problem._replace(fares=fares))
        if is_first and policies.tariffs and (problem.groups["lowest_fare"] > _PROHIBITIVE_FARE / 2).any():
            route_fares(timetable, network, routes, policies.tariffs, None)  # says which route has no fare

    hops = problem.trains.hops.copy()
    by_hop = problem.trains.crowding
    background = 0.0 if policies.background is None else policies.background[network.call]
    if (crowding := settings.crowding).on:
        seats = timetable.trips["seats"].to_numpy()[timetable.calls["trip"].to_numpy()[network.call]]
        standing_room = np.where(hops["capacity"] > seats, hops["capacity"] - seats, np.inf)
        steepness = crowding.standing - 1 + (crowding.seated - 1) * seats / standing_room
        running_s = hops["arrival_s"] - hops["departure_s"]
        by_hop = rows(CROWDING, len(hops), seats=seats, background=background, steepness_s=steepness * running_s)
    hops["capacity"] -= background
    return problem._replace(trains=problem.trains._replace(hops=hops, crowding=by_hop))


def without_fares(problem: Problem) -> Problem:
    """The problem in which travel is free, though a route that no ticket covers stays closed."""
    fares = problem.fares
    groups = problem.groups.copy()
    groups["lowest_fare"] = 0.0
    amount, extras = (each * (each > _PROHIBITIVE_FARE / 2) for each in (fares.routes["amount"], fares.extras))
    closed = rows(ROUTE_FARE, len(amount), amount=amount, extra_start=fares.routes["extra_start"])
    return problem._replace(groups=groups, fares=Fares(closed, np.zeros(2, np.int32), extras=extras))


def _headways_s(slots: Array) -> Array:
    """For each slot, the mean of the gaps to its queue's departures before and after; endless for a lone train."""
    leaving = pd.DataFrame({"queue": slots["queue"], "time_s": slots["departure_s"]})
    times = leaving[slots["hop"] >= 0].drop_duplicates()
    by_queue = times.groupby("queue")["time_s"]
    times["headway_s"] = pd.concat([by_queue.diff(), -by_queue.diff(-1)], axis=1).mean(axis=1)
    return leaving.merge(times, how="left")["headway_s"].fillna(NEVER).to_numpy(float)


def _with_shift_limits(problem: Problem, settings: Settings) -> Problem:
    """Limit each group's departures to its class's `shift_minutes` either side of its all-or-nothing choice."""
    minutes = [each.shift_minutes for each in settings.classes.values()]
    if all(each is None for each in minutes):
        return problem
    problem = PeriodModel(Model(problem)).split_by_choice() if problem.has_periods else problem
    groups = problem.groups.copy()
    middles = problem.groups.copy()
    middles["arrive_by_s"] += middles["period_s"] // 2
    middles["period_s"] = 0
    all_or_nothing = Model(problem._replace(groups=middles)).all_or_nothing()
    shift_s = np.array([NEVER // 2 if each is None else round(each * 60) for each in minutes])[groups["rider_class"]]
    departure_s = problem.trains.slots["departure_s"][all_or_nothing.slot]
    groups["earliest_s"] = departure_s - shift_s
    groups["latest_s"] = departure_s + shift_s
    return problem._replace(groups=groups)


def _fares(network: Network, routes: RouteSet, settings: Settings, policies: Policies, warn: bool) -> Fares:
    """Turn the fare settings into the engine's arrays.

    A tariff is the list of fare rules that fit a route's origin and destination, and routes with the same list share
    one. Each set of lines that a fare names gets one bit in `marks`, which is set on those lines' hops.
    """
    line_sets = list(dict.fromkeys(each.line for each in policies.fares if each.line))
    marks = np.zeros(len(network.hops) if line_sets else 0, np.int64)
    for bit, lines in enumerate(line_sets):
        marks[np.isin(network.hops["line"], lines)] |= 1 << bit
    rules = np.zeros(len(settings.fares), FARE_RULE)
    fits = {end: np.ones((network.stations, len(rules)), bool) for end in ("origin", "destination")}
    for number, (fare, scope) in enumerate(zip(settings.fares, policies.fares, strict=True)):
        rule = rules[number]
        rule["from_s"], rule["to_s"] = _span_s(fare)
        rule["exit_from_s"], rule["exit_to_s"] = parse_span(fare.arriving) if fare.arriving else (0, 0)
        rule["amount"] = fare.amount
        rule["classes"] = sum(1 << each for each in class_numbers(settings, fare))
        rule["mark"] = 1 << line_sets.index(scope.line) if scope.line else 0
        for end, stations in (("origin", scope.origin), ("destination", scope.destination)):
            if stations is not None:
                fits[end][:, number] = np.isin(np.arange(network.stations), stations)

    (starting, origin), (ending, destination) = (np.unique(each, axis=0, return_inverse=True) for each in fits.values())
    kinds, tariff = np.unique(
        origin[routes.origin] * len(ending) + destination[routes.destination], return_inverse=True
    )
    applies = starting[kinds // len(ending)] & ending[kinds % len(ending)]
    for number in np.flatnonzero(~applies.any(axis=0) & warn).tolist():
        logger.warning("Setting fares[%d] is paid by nobody: no rider travels between its stations.", number + 1)
    rule_start = np.r_[0, np.cumsum(applies.sum(axis=1))].astype(np.int32)
    routes_fares = rows(ROUTE_FARE, len(tariff), tariff=tariff)
    by_exit = any(fare.arriving for fare in settings.fares)
    return Fares(routes_fares, rule_start, rules[np.nonzero(applies)[1]], marks, by_exit=by_exit)
