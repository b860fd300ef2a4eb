"""Seeded small feeds with every kind of transfer rule, each with a slow search of its own rows."""

import datetime
import functools
import random
from typing import NamedTuple

import pandas as pd

from tests.feeds import write_feed
from tests.network.reading import WEDNESDAY, stop
from tests.routing.reference_search import Reference, Run


class Clock(NamedTuple):
    """The date studied in Berlin, when its trains start, and the hours by which each other date's times are later."""

    date: datetime.date
    start_s: int
    hours_by_day: dict


PLAIN = Clock(WEDNESDAY, 8 * 3600, {0: 0})
CLOCKS = [
    PLAIN,
    Clock(WEDNESDAY, 5 * 3600, {0: 0, -1: -24, -2: -48}),
    Clock(WEDNESDAY, 25 * 3600, {0: 0, 1: 24, -1: -24}),
    Clock(datetime.date(2025, 10, 26), 5 * 3600, {0: 0, -1: -25, -2: -49}),
    Clock(datetime.date(2025, 3, 30), 5 * 3600, {0: 0, -1: -23}),
    Clock(datetime.date(2025, 10, 25), 26 * 3600, {0: 0, 1: 25}),
    Clock(datetime.date(2025, 3, 29), 24 * 3600, {0: 0, 1: 23}),
]


def random_stops(rng):
    """Six stations 2 km apart. Some have a second platform, near or far."""
    stops = {}
    for number, station in enumerate("ABCDEF"):
        stops[f"{station}1"] = (station, 2000 * number, 0)
        if rng.random() < 0.5:
            stops[f"{station}2"] = (station, 2000 * number, rng.choice([30.5, 180.5, 400.5]))
    return stops


def random_runs(rng, stops):
    """Three lines with platforms that vary, a ring that one vehicle runs, and a train that splits or joins."""
    runs = []

    def add(trip, line, stations, start_s, block=""):
        calls = []
        for station in stations:
            platforms = [each for each, row in stops.items() if row[0] == station]
            calls.append((rng.choice(platforms), start_s, start_s))
            start_s += 60 * rng.randint(3, 6)
        runs.append(Run(trip, line, block, tuple(calls)))
        return calls[-1][1]

    for line in "KLM":
        stations = rng.sample("ABCDEF", 3)
        for number in range(3):
            add(f"{line}{number}", line, stations, 8 * 3600 + 600 * number + 60 * rng.randint(0, 9))
    ring = rng.sample("ABCDEF", 3)
    start_s = 8 * 3600
    for number in range(3):
        start_s = add(f"R{number}", "R", [*ring, ring[0]], start_s, "one") + rng.choice([0, 60])
    first, fork, left, right = rng.sample("ABCDEF", 4)
    if rng.random() < 0.5:
        end_s = add("trunk", "S", [first, fork], 8 * 3600 + 600)
        add("left", "S", [fork, left], end_s + 30)
        add("right", "T", [fork, right], end_s + 60)
        return runs, [("trunk", "left"), ("trunk", "right")]
    ends_s = [add("left", "S", [left, fork], 8 * 3600), add("right", "T", [right, fork], 8 * 3600)]
    add("trunk", "S", [fork, first], max(ends_s) + 30)
    return runs, [("left", "trunk"), ("right", "trunk")]


def random_rules(rng, stops, runs):
    """Rules of every type and rank, on transfers that riders could want."""
    visits = [(run, call) for run in runs for call in run.calls]
    close = [
        (one, other)
        for one in visits
        for other in visits
        if one[0] != other[0] and stops[one[1][0]][0] == stops[other[1][0]][0] and 0 <= other[1][2] - one[1][1] <= 600
    ]
    rules = []
    for ends in rng.choices(close, k=14):
        rule = {"transfer_type": rng.choice([0, 1, 2, 2, 3, 3])}
        if rule["transfer_type"] == 2:
            rule["min_transfer_time"] = rng.choice([30, 180, 420])
        for side, (run, call) in zip(("from", "to"), ends, strict=True):
            rule[f"{side}_stop_id"] = rng.choice([call[0], stops[call[0]][0]])
            rule |= rng.choice([{}, {f"{side}_route_id": run.line}, *[{f"{side}_trip_id": run.trip}] * 2])
        rules.append(rule)
    return rules


def random_feed(folder, seed, clock=PLAIN):
    """Write a feed, and return it with the slow search of it."""
    rng = random.Random(seed)
    stops = random_stops(rng)
    runs, in_seat = random_runs(rng, stops)
    runs = [run._replace(calls=later(run.calls, clock.start_s - PLAIN.start_s)) for run in runs]
    transfers = random_rules(rng, stops, runs)
    transfers += [{"from_trip_id": one, "to_trip_id": other, "transfer_type": 4} for one, other in in_seat]
    transfers += [{"from_trip_id": "R1", "to_trip_id": "R2", "transfer_type": 5}] * (rng.random() < 0.3)
    pathways = [
        {
            "from_stop_id": f"{row[0]}1",
            "to_stop_id": name,
            "is_bidirectional": rng.randint(0, 1),
            "traversal_time": rng.choice([45, 300]),
        }
        for name, row in stops.items()
        if name.endswith("2") and rng.random() < 0.5
    ]
    rows = [stop(name, east, north, parent_station=parent) for name, (parent, east, north) in stops.items()]
    rows += [stop(station, 2000 * number, location_type=1) for number, station in enumerate("ABCDEF")]
    day = {run.block or run.trip: rng.choice(list(clock.hours_by_day)) for run in runs} | {"K0": 0}
    day = {run.trip: day[run.block or run.trip] for run in runs}
    trips = [{"route_id": r.line, "service_id": day[r.trip], "trip_id": r.trip, "block_id": r.block} for r in runs]
    plain = [(run.trip, run.line, later(run.calls, -3600 * clock.hours_by_day[day[run.trip]])) for run in runs]
    dates = [
        {"service_id": each, "date": f"{clock.date + datetime.timedelta(each):%Y%m%d}", "exception_type": 1}
        for each in clock.hours_by_day
    ]
    tables = {"agency": [{"agency_timezone": "Europe/Berlin"}], "calendar": [], "calendar_dates": dates}
    write_feed(folder, plain, stops=rows, transfers=transfers, pathways=pathways, routes=lines_of(runs), **tables)
    pd.DataFrame(trips).to_csv(folder / "trips.txt", index=False)
    reference = Reference(runs, stops, transfers, pathways)
    reference.caught = functools.cache(reference.caught)
    return folder, reference


def later(calls, seconds):
    return tuple((at, arrival_s + seconds, departure_s + seconds) for at, arrival_s, departure_s in calls)


def lines_of(runs):
    return [{"route_id": line, "route_type": 1} for line in sorted({run.line for run in runs})]
