"""Quickest journeys on random small feeds, against a slow search of the feeds' own rows."""

import functools
import math
import random

import numpy as np
import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.network.hops import build_network
from gtfs_dtue.routing.connection_scan import TRANSFER_BITS, build_connections, for_each_destination
from gtfs_dtue.utils.compiled import NEVER
from tests.feeds import write_feed
from tests.network.reading import WEDNESDAY, read, stop
from tests.routing.reference_search import Reference, Run

SEEDS = range(int(__import__("os").environ.get("N", 40)))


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


def random_feed(folder, seed):
    """Write a feed, and return it with the slow search of it."""
    rng = random.Random(seed)
    stops = random_stops(rng)
    runs, in_seat = random_runs(rng, stops)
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
    trips = [{"route_id": run.line, "service_id": "daily", "trip_id": run.trip, "block_id": run.block} for run in runs]
    plain = [(run.trip, run.line, run.calls) for run in runs]
    write_feed(folder, plain, stops=rows, transfers=transfers, pathways=pathways, routes=lines_of(runs))
    pd.DataFrame(trips).to_csv(folder / "trips.txt", index=False)
    reference = Reference(runs, stops, transfers, pathways)
    reference.caught = functools.cache(reference.caught)
    return folder, reference


def lines_of(runs):
    return [{"route_id": line, "route_type": 1} for line in sorted({run.line for run in runs})]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_scan_finds_the_earliest_arrival_from_every_departure(tmp_path, seed):
    feed, reference = random_feed(tmp_path, seed)
    timetable = read(feed)
    network = build_network(timetable)
    connections = build_connections(network, (0, NEVER), 0)
    labels = for_each_destination(connections, np.arange(network.stations), lambda each: each.aboard.copy())
    calls = timetable.calls.iloc[network.call[connections.rows["hop"][:-1]]]
    trip_ids = timetable.trips["feed_trip_id"].take(calls["trip"])
    departures = {(run.trip, call[2]): (run, nth) for run in reference.runs for nth, call in enumerate(run.calls[:-1])}
    assert set(zip(trip_ids, calls["departure_s"], strict=True)) == set(departures)
    for connection, key in enumerate(zip(trip_ids, calls["departure_s"], strict=True)):
        found = {
            station: label[connection] >> TRANSFER_BITS
            for station, label in zip(timetable.stations["station"], labels, strict=True)
            if label[connection] < NEVER
        }
        assert found == reference.arrivals(*departures[key]), key


@pytest.mark.parametrize("seed", SEEDS)
def test_riders_in_a_hurry_arrive_as_early_as_the_feed_allows(tmp_path, seed):
    feed, reference = random_feed(tmp_path, seed)
    earliest = {}
    for run in reference.runs:
        for nth, call in enumerate(run.calls[:-1]):
            origin = reference.station(call[0])
            for destination, arrival_s in reference.arrivals(run, nth).items():
                earliest[origin, destination] = min(earliest.get((origin, destination), math.inf), arrival_s)
    od = pd.DataFrame(
        [(*pair, 1) for pair in earliest if pair[0] != pair[1]], columns=["origin", "destination", "riders"]
    )
    lateness_alone = {"wait": 1e-4, "early": 0, "late": 1, "in_vehicle": 0, "transfer": 0}
    settings = {"capacity": 1000, "demand.arrive_by": "08:00", "date": WEDNESDAY, "cost": lateness_alone}
    settings["routes"] = {"common_minutes": 0, "common_share": 0}  # or riders take a slower line that comes first
    run = gtfs_dtue.assign(feed, od, settings=settings)
    found = {(row.origin, row.destination): round(8 * 3600 + 60 * row.late_min) for row in run.od.itertuples()}
    assert found == {pair: earliest[pair] for pair in zip(od["origin"], od["destination"], strict=True)}
