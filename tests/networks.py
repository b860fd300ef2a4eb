"""Seeded random networks, and a short way to assign on small ones."""

import random

import pandas as pd

import gtfs_dtue
from gtfs_dtue.assignment.inputs import prepare_inputs
from gtfs_dtue.assignment.pipeline import build_assignment_problem
from gtfs_dtue.settings import make_settings
from gtfs_dtue.utils.clock import HOUR_S
from tests.feeds import write_feed


def od_table(rows):
    """A table from {"A B": riders}."""
    return pd.DataFrame([(*pair.split(), n) for pair, n in rows.items()], columns=["origin", "destination", "riders"])


def assign(folder, trips, riders, capacity=1000, settings=None, arrive_by="09:00", **tables):
    feed = write_feed(folder / "feed", trips, **tables)
    return gtfs_dtue.assign(
        feed, od_table(riders), capacity=capacity, settings={"demand.arrive_by": arrive_by, **(settings or {})}
    )


def rule(start, end, seconds, **more):
    """A row of transfers.txt."""
    return {"from_stop_id": start, "to_stop_id": end, "transfer_type": 2, "min_transfer_time": seconds, **more}


def random_network(seed, folder):
    """A feed and hourly demand with shared track, short turns, expresses, tied departures and zero-second hops."""
    chance = random.Random(seed)
    stations = list("ABCDEFGHI")
    trunk, hop_s, trips = chance.sample(stations, 3), {}, []
    for line in "PQRS":
        others = chance.sample([station for station in stations if station not in trunk], 3)
        stops = [others[0], *trunk, others[1]] if line in "PQ" else chance.sample(stations, 4)
        for direction, way in enumerate((stops, stops[::-1])):
            every = chance.choice([5, 10, 15]) * 60
            for start in range(7 * HOUR_S + chance.choice([0, 0, 60]), 9 * HOUR_S + 1800, every):
                kind, time, calls = chance.choice(["all", "all", "all", "short", "express"]), start, []
                for at, stop in enumerate(way[:3] if kind == "short" else way):
                    if at:
                        run_s = hop_s.setdefault(frozenset(way[at - 1 : at + 1]), chance.choice([0, 0, 120, 300, 600]))
                        time += run_s // 2 if kind == "express" else run_s
                    if not (kind == "express" and at == 2):
                        dwell_s = 60 * (at == 1 and line == "R")
                        calls.append((stop, time, time + dwell_s))
                        time += dwell_s
                trips.append((f"{chance.randrange(1000)}-{line}{direction}-{start}", line, calls))
    served = sorted({call[0] for _, _, calls in trips for call in calls})
    rules = [rule(station, station, chance.choice([0, 0, 60, 180])) for station in served[::2]]
    rules.append(rule(trunk[2], trunk[2], 240, from_route_id="P", to_route_id="R"))
    rules.append(rule(*chance.sample(served, 2), 90))
    demand = pd.DataFrame(
        [(*chance.sample(served, 2), chance.choice([7, 8]), chance.randrange(1, 300)) for _ in range(14)],
        columns=["origin", "destination", "hour", "riders"],
    )
    return gtfs_dtue.read_feed(write_feed(folder / "feed", trips, transfers=rules)), demand


def random_policies(seed, timetable, capacity):
    """Settings with every policy at once, for a random network."""
    chance, stations = random.Random(seed), list(timetable.stations["station"])
    return {
        "capacity": capacity,
        "seats": chance.choice([0, capacity // 3]),
        "crowding.on": True,
        "origin_wait.share": 0.4,
        "money.value_of_time": 12,
        "classes": {
            "early": {"share": 0.6, "cost": {"late": 3, "in_vehicle": 1.5}, "value_of_time": 30},
            "easy": {"share": 0.4, "cost.early": 0.2, "arrive_by": "08:40"},
        },
        "fares": [
            {"amount": 2},
            {"amount": -1, "arriving": "07:00-08:10", "departing": "07:15-09:00", "line": ["P", "Q", "R"]},
            {"amount": -3, "departing": "07:00-07:40", "class": "easy"},
            {"amount": 1.5, "line": chance.sample("PQRS", 2), "origin": chance.sample(stations, 4)},
            {"amount": 1, "line": "P", "destination": chance.sample(stations, 4), "departing": "07:30-08:30"},
        ],
        "background": [{"line": "Q", "per_train": capacity / 2, "between": "07:20-08:30"}],
        "stagger": [{"share": 0.5, "minutes": -20, "class": "early"}],
    }


def problem_of(timetable, table, settings):
    """The engine's arrays for a case."""
    settings = make_settings(settings)
    return build_assignment_problem(
        prepare_inputs(timetable, gtfs_dtue.read_demand(table, settings=settings), settings)
    ).problem
