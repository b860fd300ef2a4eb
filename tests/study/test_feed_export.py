import gtfs_kit
import numpy as np
import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.errors import InputError
from gtfs_dtue.network.hops import build_network
from tests.feeds import read_tables, trains, write_feed
from tests.networks import od_table, random_network, rule

QUICK = {"demand.time_is": "exit", "solver.iterations": 5}
REQUIRED = {
    "agency": "agency_name agency_url agency_timezone",
    "stops": "stop_id stop_name stop_lat stop_lon",
    "routes": "route_id route_type agency_id",
    "trips": "route_id service_id trip_id",
    "stop_times": "trip_id arrival_time departure_time stop_id stop_sequence",
    "calendar_dates": "service_id date exception_type",
}


def valid_tables(path):
    """The zip's tables, once they have passed the GTFS reference's rules on fields, keys and references."""
    tables = read_tables(path)
    for name, columns in REQUIRED.items():
        assert (tables[name][columns.split()] != "").all(axis=None), name
    agency, stops, routes, trips, times, dates = map(tables.get, REQUIRED)
    assert all(ids.is_unique for ids in (agency.agency_id, stops.stop_id, routes.route_id, trips.trip_id))
    assert not times.duplicated(["trip_id", "stop_sequence"]).any()
    assert (routes.route_short_name + routes.route_long_name != "").all()
    assert times.arrival_time.str.fullmatch(r"\d\d:[0-5]\d:[0-5]\d").all()
    platforms, parents = (set(stops.stop_id[stops.location_type == kind]) for kind in "01")
    assert set(times.stop_id) <= platforms
    assert set(stops.parent_station) - {""} == parents
    assert set(stops.parent_station[stops.location_type == "1"]) <= {""}
    assert set(routes.agency_id) <= set(agency.agency_id)
    assert (set(trips.route_id), set(trips.trip_id)) == (set(routes.route_id), set(times.trip_id))
    assert set(trips.service_id) == set(dates.service_id)
    assert set(trips.shape_id) - {""} == set(tables["shapes"].shape_id if "shapes" in tables else ())
    if (rules := tables.get("transfers")) is not None:
        linked = rules.transfer_type == "4"
        assert set(rules[~linked][["from_stop_id", "to_stop_id"]].stack()) <= platforms
        assert set(rules[linked][["from_trip_id", "to_trip_id"]].stack()) <= set(trips.trip_id)
        assert rules.min_transfer_time[rules.transfer_type == "2"].str.isdigit().all()
        assert not rules.filter(like="_id").duplicated().any()
    return tables


def assert_same_result(feed, demand, path, design):
    gtfs_dtue.export_feed(feed, path, settings=design)
    valid_tables(path)
    wanted = gtfs_dtue.assign(feed, demand, settings=QUICK | design)
    got = gtfs_dtue.assign(path, demand, settings=QUICK)
    assert wanted.riders_assigned > 0
    assert got.date == wanted.date
    for causes in (["stranded"], ["same_station"], ["no_route", "unknown_station"]):  # a closed station is unknown
        assert sum(map(got.unassigned.get, causes)) == pytest.approx(sum(map(wanted.unassigned.get, causes)))
    pd.testing.assert_frame_equal(got.od, wanted.od)
    columns = ["trip_id", "line", "from_station", "to_station", "departure_s", "riders", "capacity", "left_behind"]
    one, other = (run.loads[columns].sort_values("trip_id", kind="stable", ignore_index=True) for run in (got, wanted))
    pd.testing.assert_frame_equal(one, other)
    return wanted


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_random_networks_give_the_same_result(tmp_path, caplog, seed):
    timetable, demand = random_network(seed, tmp_path)
    station = timetable.stations["station"][seed]
    designs = [
        {},
        {"network": {"transfer_s": 45, "walk_radius_m": 2000, "walk_speed_m_s": 9, "regroup": {"Hub": ["A", "B"]}}},
        {
            "edits": [
                {"action": "set_headway", "line": "P", "minutes": 4},
                {"action": "close_station", "station": station},
            ]
        },
        {
            "edits": [
                {"action": "set_transfer", "station": station, "seconds": 300},
                {
                    "action": "add_line",
                    "line": "N",
                    "stations": [{"station": station}, {"name": "New", "lat": 10.1, "lon": 0.1}],
                    "minutes": 9,
                    "run_minutes": 4,
                },
            ]
        },
    ]
    design = designs[seed] | {"capacity": 60, "vehicles.lines": {"Q": 35}}
    assert_same_result(tmp_path / "feed", demand, tmp_path / "out.zip", design)
    assert "cannot hold" not in caplog.text


@pytest.mark.slow
def test_moved_rerouted_and_closed_stops_give_the_same_result(tmp_path, caplog):
    trips = trains("L", "A B C D E", 5) + trains("M", "F G H I", 5)
    feed = write_feed(tmp_path / "feed", trips, transfers=[rule("B", "G", 60)])
    edits = [
        {"action": "move_station", "station": "B", "lat": 9.999, "lon": 0.021},
        {
            "action": "reroute",
            "line": "L",
            "section": ["C", "E"],
            "stations": [{"name": "N", "lat": 10.01, "lon": 0.06}],
        },
        {"action": "close_station", "stations": ["F", "H"]},
    ]
    demand = pd.DataFrame({"origin": "A", "destination": ["I", "N", "E"], "hour": 9, "riders": 30})
    result = assert_same_result(feed, demand, tmp_path / "out.zip", {"capacity": 40, "edits": edits})
    assert result.riders_assigned == pytest.approx(90)
    assert "cannot hold" not in caplog.text


def test_labels_short_walks_through_trains_and_night_trains_survive(tmp_path, caplog):
    def stop(stop_id, name, lon, **more):
        return {"stop_id": stop_id, "stop_name": name, "stop_lat": 10, "stop_lon": lon, **more}

    stops = [
        stop("A", "Alder", 0, stop_code="101"),
        stop("B", "Birch", 0.02, stop_code="102"),
        stop("B2", "Birch", 0.0201, stop_code="103"),
        stop("C", "Cedar", 0.04, location_type=1),
        stop("C1", "Cedar north", 0.04, parent_station="C"),
        stop("C9", "Cedar siding", 0.04, parent_station="C"),
        stop("D", "Damson", 0.043),
        stop("E", "Elm", 0.08),
    ]
    trips = [
        *trains("L", "A B", 10, "00:55", "23:55", 60),
        *trains("M", "B2 C1", 10, "01:05", "24:05", 60),
        *trains("N", "D E", 10, "00:30", "23:30", 60),
    ]
    through = [{"from_trip_id": "L-07:55", "to_trip_id": "M-08:05", "transfer_type": 4}]
    feed = write_feed(tmp_path / "feed", trips, stops=stops, transfers=[*through, rule("B", "B2", 200)])
    pairs = [("101", "Cedar siding", 8), ("103", "C9", 8), ("Alder", "Elm", 8), ("102", "C1", 24), ("A", "C", 3)]
    demand = pd.DataFrame(pairs, columns=["origin", "destination", "hour"]).assign(riders=30)
    design = {"capacity": 40, "seats": 10, "network": {"walk_radius_m": 400, "transfer_s": 60}}
    result = assert_same_result(feed, demand, tmp_path / "out.zip", design)
    assert (len(result.od), set(result.loads["day"])) == (3, {-1, 0, 1})
    assert valid_tables(tmp_path / "out.zip")["vehicles_ft"].to_numpy().tolist() == [["40-places-10-seats", "10", "30"]]
    assert "out.zip" not in caplog.text


def test_what_cannot_be_kept_is_said(tmp_path, caplog):
    feed = write_feed(tmp_path / "feed", trains("L", "A B", 10), agency=[{"agency_name": "Test"}])
    edits = [{"action": "add_trains", "line": "L", "at": "03:10"}, {"action": "shift_trains", "minutes": -150}]
    gtfs_dtue.export_feed(gtfs_dtue.read_feed(feed), tmp_path / "out.zip", capacity=10.5, settings={"edits": edits})
    for words in ("capacities are rounded", "agency_timezone is Etc/UTC", "night_break_minutes = 1440"):
        assert words in caplog.text
    assert len(gtfs_dtue.read_feed(tmp_path / "out.zip", settings={"network.night_break_minutes": 1440}).trips) == 20


def test_the_command_writes_a_scenario_and_overwrites_nothing(tmp_path, command):
    write_feed(tmp_path / "feed", trains("L", "A B C", 10, "08:00", "08:10"))
    od_table({"A C": 1}).to_csv(tmp_path / "od.csv", index=False)
    (study := tmp_path / "study.toml").write_text(
        'demand.file = "od.csv"\n[scenarios.before]\nfeed = "feed"\ncapacity = 50\n'
        '[scenarios.after]\nbased_on = "before"\nedits = [{action = "shift_trains", minutes = 3}]\n'
    )
    out = tmp_path / "after.zip"
    assert command("export-feed", study, "after", "--out", out)[0] == 0
    times = gtfs_kit.read_feed(out, "km").stop_times["departure_time"].str[:5]
    assert sorted(times) == ["08:03", "08:13", "08:13", "08:23", "08:23", "08:33"]
    written = out.read_bytes()
    status, _, message = command("export-feed", study, "before", "--out", out)
    assert (status, "exists already" in message, out.read_bytes()) == (2, True, written)
    assert "Did you mean 'after'" in command("export-feed", study, "aftre", "--out", tmp_path / "x.zip")[2]
    with pytest.raises(InputError, match="not the name of a zip"):
        gtfs_dtue.export_feed(tmp_path / "feed", tmp_path / "feed.txt")


@pytest.mark.parametrize("name", ["bart/feed_2016", "bart/feed_2022", "feeds/detroit", "feeds/cairns"])
def test_real_feeds_read_back_alike(data, tmp_path, caplog, name):
    wanted = gtfs_dtue.read_feed(data / f"{name}.zip")
    valid_tables(path := gtfs_dtue.export_feed(data / f"{name}.zip", tmp_path / "out.zip", capacity=100))
    got = gtfs_dtue.read_feed(path)
    assert "out.zip" not in caplog.text
    pd.testing.assert_frame_equal(got.stations, wanted.stations)
    assert set(wanted.aliases.itertuples(index=False)) <= set(got.aliases.itertuples(index=False))
    assert (got.date, got.shapes, list(got.trips["trip_id"])) == (
        wanted.date,
        wanted.shapes,
        list(wanted.trips["trip_id"]),
    )
    one = build_network(got).hops
    other = build_network(wanted).hops
    for field in ("departure_s", "arrival_s", "from_station", "line", "can_board", "can_alight", "first", "rank"):
        assert np.array_equal(one[field], other[field]), field
