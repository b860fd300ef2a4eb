"""Joining route sets, and carrying the routes of one timetable over to another."""

import numpy as np
import pandas as pd

from gtfs_dtue.access.places import Places
from gtfs_dtue.network.hops import Network
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.routing.connecting import find_missed_steps, find_transfer_times
from gtfs_dtue.routing.leg_trains import find_leg_trains
from gtfs_dtue.routing.route_set import RouteSet, select_routes
from gtfs_dtue.routing.routes import walk_times
from gtfs_dtue.utils.compiled import NEVER, Array


def merge_routes(routes: RouteSet, more: RouteSet) -> tuple[RouteSet, Array, Array]:
    """Add the routes of `more` that `routes` lacks, after those of their pair.

    Returns the joined set, and the position in it of each route of `routes` and of `more`.
    """
    both = _concatenate(routes, more)
    count = len(routes.origin)
    twin = _first_twin(both)
    twin[:count] = np.arange(count)
    kept = np.flatnonzero(twin == np.arange(len(twin)))
    kept = kept[np.lexsort((both.destination[kept], both.origin[kept]))]
    position = np.empty(len(twin), np.int64)
    position[kept] = np.arange(len(kept))
    return select_routes(both, kept), position[:count], position[twin[count:]]


def carry_over(
    table: pd.DataFrame, timetable: Timetable, network: Network, places: Places, *, check: bool
) -> tuple[RouteSet, Array]:
    """Return those routes of another run's table that can still be ridden on this timetable, and their numbers there.

    A leg keeps the lines that still exist. A transfer keeps its time, if this network has it. A run's own routes need
    no `check`, and keep their walks as they are.
    """
    ids = pd.Index(timetable.stations["station"])
    station = {end: places.find(table[end], table.get(f"{end}_point", 0)) for end in ("origin", "destination")}
    station |= {end: ids.get_indexer(table[end]) for end in ("board", "alight")}
    text, texts = pd.factorize(table["lines"])
    line_row = dict(zip(timetable.lines["line"], timetable.lines.index, strict=True))
    line_sets = [_known_lines(each, line_row) for each in texts]
    is_ride = (table["lines"] != "").to_numpy()
    has_lines = np.array([bool(each) for each in line_sets], bool)[text]
    broken = is_ride & ((np.min(list(station.values()), axis=0) < 0) | ~has_lines)
    number = table["route"].to_numpy()
    step = np.flatnonzero(is_ride & ~np.isin(number, number[broken]))
    first = np.flatnonzero(np.diff(number[step], prepend=-1))
    last = np.r_[first[1:], len(step)][: len(first)] - 1
    origin, destination, board, alight = (each[step].astype(np.int32) for each in station.values())
    before_s = table["transfer_s"].to_numpy(np.int32)[step]
    if check:
        before_s[first] = walk_times(network, origin[first], board[first])
        end_walk_s = walk_times(network, alight[last], destination[first])
    else:
        walk_s = np.r_[np.where(is_ride, 0, table["transfer_s"]), 0].astype(np.int32)
        own = np.r_[number, -1]
        before_s[first] = walk_s[step[first] - 1] * (own[step[first] - 1] == own[step[first]])
        end_walk_s = walk_s[step[last] + 1] * (own[step[last] + 1] == own[step[last]])
    routes = RouteSet(
        origin[first],
        destination[first],
        end_walk_s,
        np.r_[first, len(step)].astype(np.int32),
        np.arange(len(step), dtype=np.int32),
        before_s,
        board,
        alight,
        table["max_ride_s"].fillna(NEVER).to_numpy(np.int32)[step],
        text[step].astype(np.int32),
        line_sets,
    )
    routes = _share_legs(routes)
    return _still_running(routes, number[step][first], network) if check else (routes, number[step][first])


def _known_lines(text: str, line_row: dict[str, int]) -> tuple[int, ...]:
    """The rows of the lines that a cell names. A route_id may itself hold a bar."""
    parts = text.split("|")
    names = ("|".join(parts[start:end]) for start in range(len(parts)) for end in range(start + 1, len(parts) + 1))
    return tuple(sorted({line_row[name] for name in names if name in line_row}))


def _still_running(routes: RouteSet, number: Array, network: Network) -> tuple[RouteSet, Array]:
    """Drop the routes that have a walk with no link, a leg with no train, or trains that no longer connect."""

    def without(faulty_step: Array) -> tuple[RouteSet, Array]:
        route = np.repeat(np.arange(len(number)), np.diff(routes.step_start))
        kept = (np.bincount(route, faulty_step, len(number)) == 0) & (routes.end_walk_s < NEVER)
        return select_routes(routes, kept), number[kept]

    trains = find_leg_trains(network, routes).legs["trains"][routes.step_leg]
    routes, number = without((trains == 0) | (routes.step_before_s == NEVER))
    if not len(number):
        return routes, number
    leg_trains = find_leg_trains(network, routes)
    needed_s = find_transfer_times(network, routes, leg_trains, routes.step_before_s)
    is_first = np.isin(np.arange(len(needed_s)), routes.step_start)
    routes = routes._replace(step_before_s=np.where(is_first, routes.step_before_s, needed_s))
    return without(((needed_s < 0) & ~is_first) | find_missed_steps(network, routes, leg_trains))


def _concatenate(routes: RouteSet, more: RouteSet) -> RouteSet:
    shifted = more._replace(
        step_start=more.step_start[1:] + routes.step_start[-1],
        step_leg=more.step_leg + np.int32(len(routes.board)),
        leg_lines=more.leg_lines + np.int32(len(routes.line_sets)),
    )
    arrays = {name: np.r_[getattr(routes, name), getattr(shifted, name)] for name in RouteSet._fields[:-1]}
    return _share_legs(RouteSet(**arrays, line_sets=routes.line_sets + more.line_sets))


def _share_legs(routes: RouteSet) -> RouteSet:
    """Store equal sets of lines once, and equal legs once."""
    numbers = {lines: number for number, lines in enumerate(dict.fromkeys(routes.line_sets))}
    leg_lines = np.array([numbers[lines] for lines in routes.line_sets], np.int32)[routes.leg_lines]
    legs = pd.DataFrame(
        {"board": routes.board, "alight": routes.alight, "max_ride_s": routes.max_ride_s, "leg_lines": leg_lines}
    )
    leg = legs.groupby(list(legs), sort=False).ngroup().to_numpy(np.int32)
    distinct = {name: column.to_numpy(copy=True) for name, column in legs.drop_duplicates().items()}
    return routes._replace(step_leg=leg[routes.step_leg], line_sets=list(numbers), **distinct)


def _first_twin(routes: RouteSet) -> Array:
    """For each route, the first with the same ends and legs, and transfer times."""
    length = np.diff(routes.step_start)
    ride = pd.factorize((routes.step_leg.astype(np.int64) << 32) + routes.step_before_s)[0]
    kind = pd.factorize(routes.origin.astype(np.int64) << 32 | routes.destination)[0]
    for leg in range(length.max(initial=0)):
        going = np.flatnonzero(length > leg)
        kind[going] = kind.max() + 1 + pd.factorize(kind[going] << 32 | ride[routes.step_start[going] + leg])[0]
    _, first, kind = np.unique(kind, return_index=True, return_inverse=True)
    return first[kind]
