import collections
import csv
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.network.transfers import find_transfers
from gtfs_dtue.utils.clock import parse_clock
from tests.network.reading import build, read, rows, trip

FEEDS = [
    *(f"bart/feed_{year}" for year in (2016, 2018, 2022)),
    "bengaluru/feed_2024",
    *(f"feeds/{city}" for city in ("berlin_excerpt", "buenos_aires", "cairns", "detroit", "sao_paulo", "yamanashi")),
    *(f"large/{city}" for city in ("bydgoszcz", "mexico_city", "new_york_subway")),
]


def plain_count(path, date):
    """The runs of trips with two or more calls on a date, counted row by row."""
    with zipfile.ZipFile(path) as archive:

        def table(name):
            if name in archive.namelist():
                yield from csv.DictReader(io.TextIOWrapper(archive.open(name), "utf-8-sig"), skipinitialspace=True)

        day = f"{date:%Y%m%d}"
        weekday = f"{date:%A}".lower()
        active = {
            r["service_id"]: r[weekday] == "1" and r["start_date"] <= day <= r["end_date"]
            for r in table("calendar.txt")
        }
        active |= {r["service_id"]: r["exception_type"] == "1" for r in table("calendar_dates.txt") if r["date"] == day}
        calls = collections.Counter(row["trip_id"] for row in table("stop_times.txt"))
        starts = collections.defaultdict(set)
        for row in table("frequencies.txt"):
            span = parse_clock(row["start_time"]), parse_clock(row["end_time"])
            starts[row["trip_id"]].update(range(*span, int(row["headway_secs"])))
        running = {row["trip_id"] for row in table("trips.txt") if active.get(row["service_id"])}
        return sum(len(starts.get(trip_id, [0])) for trip_id in running if calls[trip_id] > 1)


@pytest.mark.parametrize("name", FEEDS)
def test_agency_feeds_give_the_plain_count_of_trains(data, name, command):
    status, out, _ = command("check", data / f"{name}.zip", "--json")
    timetable = read(data / f"{name}.zip", None)
    trips = timetable.trips
    calls = timetable.calls
    assert status == 0
    assert json.loads(out)["trains"] == plain_count(data / f"{name}.zip", timetable.date)
    assert trips["trip_id"].is_unique
    assert np.bincount(calls["trip"], minlength=len(trips)).min() >= 2
    times = np.ravel(calls[["arrival_s", "departure_s"]])
    assert times.min() >= 0
    assert (np.diff(times + np.repeat(trips["train"].to_numpy(np.int64)[calls["trip"]], 2) * 10**6) >= 0).all()
    assert set(find_transfers(timetable).platform_station) == set(timetable.stations.index)


@pytest.mark.parametrize("name", [name for name in FEEDS if name.startswith("feeds/")])
def test_agency_feeds_carry_synthetic_demand(data, name):
    timetable = read(data / f"{name}.zip", None)
    chance = np.random.default_rng(0)
    calls = timetable.calls
    station = timetable.stations["station"].to_numpy()[timetable.stops["station"].to_numpy()[calls["stop"]]]
    hops = (calls["trip"].diff(-1) == 0) & calls["departure_s"].between(7 * 3600, 9 * 3600)
    start = chance.choice(np.flatnonzero(hops), 12)
    end = np.r_[start[:6] + 1, start[:6]]  # half ride one hop, and half go anywhere
    riders = chance.integers(1, 100, 12)
    demand = pd.DataFrame({"origin": station[start], "destination": station[end], "riders": riders})
    settings = {"demand.arrive_by": "09:00", "solver.iterations": 5}
    result = gtfs_dtue.assign(timetable, demand, capacity=40, settings=settings)
    assert result.riders_assigned + result.unassigned_riders["riders"].sum() == pytest.approx(riders.sum())
    assert result.loads["boarded"].sum() == pytest.approx(result.loads["alighted"].sum())
    assert 0 < result.riders_assigned <= result.loads["boarded"].sum() + 1e-6
    assert result.loads["riders"].max() <= 40


def test_barts_platforms_join_their_stations(data):
    timetable = read(data / "bart/feed_2016.zip", None)
    ids = timetable.aliases[timetable.aliases["kind"] == "id"].set_index("label")["station"]
    assert len(timetable.stations) == 45
    assert ids[["19TH_N", "MCAR_S"]].tolist() == ["19TH", "MCAR"]


def test_lines_of_several_agencies(tmp_path):
    header = "route_id,agency_id,route_short_name,route_long_name,route_type,route_color"
    timetable = build(
        tmp_path,
        [trip(line, line, "A 08:00 B 08:10") for line in "LMN"],
        agency=rows("agency_id,agency_name", "rail,Rail", "bus,Bus"),
        routes=rows(header, "N,bus,,,,red", "L,rail,1,Long,1,FFaa00", "M,bus,,Long,700,", "idle,bus,9,,3,"),
    )
    assert timetable.lines.to_numpy().tolist() == [
        ["L", "1", 1, "rail", "#ffaa00"],
        ["M", "Long", 700, "bus", ""],
        ["N", "N", -1, "bus", ""],
    ]
    assert timetable.trips["line"].tolist() == [0, 1, 2]
