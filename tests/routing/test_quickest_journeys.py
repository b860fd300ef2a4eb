"""Quickest journeys on random small feeds, against a slow search of the feeds' own rows."""

import math

import numpy as np
import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.network.hops import build_network
from gtfs_dtue.routing.connection_scan import TRANSFER_BITS, build_connections, for_each_destination
from gtfs_dtue.utils.clock import format_clock
from gtfs_dtue.utils.compiled import NEVER
from tests.network.reading import read
from tests.routing.random_feeds import CLOCKS, random_feed

SEEDS = range(35)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_scan_finds_the_earliest_arrival_from_every_departure(tmp_path, seed):
    clock = CLOCKS[seed % len(CLOCKS)]
    feed, reference = random_feed(tmp_path, seed, clock)
    timetable = read(feed, clock.date)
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


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_riders_in_a_hurry_arrive_as_early_as_the_feed_allows(tmp_path, seed):
    clock = CLOCKS[seed % len(CLOCKS)]
    feed, reference = random_feed(tmp_path, seed, clock)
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
    settings = {
        "capacity": 1000,
        "demand.arrive_by": format_clock(clock.start_s),
        "date": clock.date,
        "cost": lateness_alone,
    }
    settings["routes"] = {"common_minutes": 0, "common_share": 0}  # or riders take a slower line that comes first
    run = gtfs_dtue.assign(feed, od, settings=settings)
    found = {(row.origin, row.destination): round(clock.start_s + 60 * row.late_min) for row in run.od.itertuples()}
    assert found == {pair: earliest[pair] for pair in zip(od["origin"], od["destination"], strict=True)}
