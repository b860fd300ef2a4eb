"""Moving stations, rerouting lines and closures, against timetables worked out by hand."""

import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.errors import InputError
from gtfs_dtue.network.geometry import link_geometry
from gtfs_dtue.settings import make_settings
from gtfs_dtue.study.feed_export import export_scenario
from gtfs_dtue.study.inputs import StudyInputs
from gtfs_dtue.study.plan import read_plan
from tests.feeds import trains, write_feed
from tests.network.edits.editing import change_times, edit, trips_of
from tests.network.reading import build, place, rows, stop, trip

pytestmark = pytest.mark.slow

OUT = "A 08:00 B 08:02 C 08:07 D 08:12 E 08:14"
BACK = "E 09:00 D 09:02 C 09:12 B 09:22 A 09:24"
STOPS = [stop("A", 0), stop("B", 600), stop("C", 1200, 800), stop("D", 1800), stop("E", 2400)]
SHORT_CUT = {"action": "reroute", "line": "L", "section": ["B", "D"], "stations": []}


def at(east_m, north_m=0):
    return dict(zip(("lat", "lon"), place(east_m, north_m), strict=True))


def move(station, east_m, north_m=0):
    return {"action": "move_station", "station": station, **at(east_m, north_m)}


def shape(shape_id, *points):
    return [
        {"shape_id": shape_id, "shape_pt_sequence": number, "shape_pt_lat": lat, "shape_pt_lon": lon}
        for number, (lat, lon) in enumerate(place(*point) for point in points)
    ]


def lengths_m(timetable):
    """The length of each hop of the first trip."""
    stops = timetable.calls["stop"][timetable.calls["trip"] == 0].to_numpy()
    links = pd.DataFrame({"trip": 0, "from_stop": stops[:-1], "to_stop": stops[1:]})
    return link_geometry(timetable, links)["length_m"].tolist()


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """L runs 1,000 m from B to C and 1,000 m on to D, at 12 km/h out and 6 km/h back. B is 1,200 m from D."""
    trips = [trip("out", "L", OUT), trip("back", "L", BACK), trip("m", "M", "X 08:00 Y 08:05")]
    return build(tmp_path_factory.mktemp("feed"), trips, stops=[*STOPS, stop("X", 1200, -450), stop("Y", 1200, -2000)])


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    """One trip, whose shape turns a corner between B and C, and between C and D."""
    folder = tmp_path_factory.mktemp("feed")
    corners = shape("s", (0, 0), (600, 0), (600, 800), (1800, 800), (1800, 0), (2400, 0))
    trips = rows("route_id,service_id,trip_id,shape_id", "L,daily,out,s")
    write_feed(folder, [trip("out", "L", OUT)], stops=STOPS, shapes=corners)
    pd.DataFrame(trips).to_csv(folder / "trips.txt", index=False)
    return gtfs_dtue.read_feed(folder)


SOUTH = {"name": "N", **at(1200, -450)}  # 750 m from B and from D
CASES = {
    "a short cut": (SHORT_CUT, ["A 08:00 B 08:02 D 08:08 E 08:10", "E 09:00 D 09:02 B 09:14 A 09:16"]),
    "by a new stop": (
        SHORT_CUT | {"stations": [SOUTH]},
        ["A 08:00 B 08:02 N 08:05:45 D 08:09:30 E 08:11:30", "E 09:00 D 09:02 N 09:09:30 B 09:17 A 09:19"],
    ),
    "by another line's stop, with the ends listed": (
        SHORT_CUT | {"stations": ["B", "X", "D"], "towards": "E", "dwell_s": 30},
        ["A 08:00 B 08:02 X 08:06:15 D 08:10 E 08:12", BACK],
    ),
    "one way": (SHORT_CUT | {"section": ["D", "B"], "one_way": True}, [OUT, "E 09:00 D 09:02 B 09:14 A 09:16"]),
    "for a time": (SHORT_CUT | {"between": "07:00-08:30"}, ["A 08:00 B 08:02 D 08:08 E 08:10", BACK]),
    "at a speed": (
        SHORT_CUT | {"speed_km_h": 36},
        ["A 08:00 B 08:02 D 08:04 E 08:06", "E 09:00 D 09:02 B 09:04 A 09:06"],
    ),
    "in a time": (
        SHORT_CUT | {"stations": ["X"], "run_minutes": 5, "dwell_s": 60},
        ["A 08:00 B 08:02 X 08:05 D 08:07 E 08:09", "E 09:00 D 09:02 X 09:05 B 09:07 A 09:09"],
    ),
    "by a table's times": (
        SHORT_CUT
        | {"stations": [{"name": "N", "minutes_from_previous": 1}, {"name": "D", "minutes_from_previous": 3}]},
        ["A 08:00 B 08:02 N 08:03 D 08:06 E 08:08", "E 09:00 D 09:02 N 09:05 B 09:06 A 09:08"],
    ),
    "a move off the way": (
        move("C", 1200, 450),
        ["A 08:00 B 08:02 C 08:05:45 D 08:09:30 E 08:11:30", "E 09:00 D 09:02 C 09:09:30 B 09:17 A 09:19"],
    ),
    "a moved terminus": (
        move("A", -300),
        ["A 07:59 B 08:02 C 08:07 D 08:12 E 08:14", "E 09:00 D 09:02 C 09:12 B 09:22 A 09:25"],
    ),
    "a move by a metre": (move("C", 1201, 800), [OUT, BACK]),
    "a list of closures": (
        {"action": "close_station", "station": ["B", "D", "B"]},
        ["A 08:00 C 08:07 E 08:14", "E 09:00 C 09:12 A 09:24"],
    ),
    "a list of closures for a time": (
        {"action": "close_station", "stations": ["B", "D"], "between": "08:00-09:10"},
        ["A 08:00 C 08:07 E 08:14", "E 09:00 C 09:12 B 09:22 A 09:24"],
    ),
}


@pytest.mark.parametrize(("change", "expected"), CASES.values(), ids=CASES)
def test_each_edit_gives_the_timetable_worked_by_hand(town, change, expected):
    assert trips_of(edit(town, change)) == expected


def test_a_reroute_says_what_it_did(town):
    assert edit(town, SHORT_CUT | {"stations": [SOUTH], "dwell_s": 15}).edits == (
        "Run line L between B and D by N, in 11.5 min instead of 15.0. The mean run of 2 trains goes from 19.0 to "
        "15.5 min. New stations: 1. Existing stations: none. No train now calls at C.",
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (SHORT_CUT | {"stations": ["C"]}, "changes nothing"),
        (SHORT_CUT | {"stations": ["Nowhere"]}, "station 1 of its list: give this station .* lat and lon"),
        (SHORT_CUT | {"stations": ["D", "X", "B"]}, "in order from B to D"),
        (SHORT_CUT | {"stations": [{"name": "N", "minutes_from_previous": 1}]}, "D, which ends the section"),
        (SHORT_CUT | {"section": ["B", "X"]}, "no train runs between B and X"),
        (SHORT_CUT | {"section": ["B", "B"]}, "names B twice"),
        (move("B", 600), "changes nothing"),
        (move("B", 600) | {"lat": 30, "lon": 0}, "may be swapped"),
        ({"action": "close_station", "station": ["B", "X"], "line": "L"}, "no train calls at X"),
        ({"action": "close_station", "station": []}, "list of stations is empty"),
        ({"action": "close_station", "station": [["B"], "C"]}, "has station = .* a list of them"),
        ({"action": "close_station", "station": "B", "stations": "C"}, "keep one"),
    ],
)
def test_slips_are_explained(town, change, words):
    with pytest.raises(InputError, match=words):
        edit(town, change)


@pytest.mark.parametrize("keys", [{"station": "7"}, {"station": 7}, {"stations": [7]}])
def test_a_closure_of_one_station_reads_as_that_station(keys):
    assert make_settings({"edits": [{"action": "close_station", **keys}]}).edits[0].station == "7"


def test_new_stops_take_the_dwell_of_those_replaced(town):
    new = edit(town, {"action": "set_dwell", "seconds": 15, "stations": "C"}, SHORT_CUT | {"stations": ["X"]})
    assert trips_of(new)[0] == "A 08:00 B 08:02 X 08:06 D 08:09:45 E 08:11:45"


def test_a_way_back_by_other_stops_needs_its_own_edit(tmp_path):
    trips = [trip("out", "L", OUT), trip("back", "L", "E 09:00 D2 09:02 C 09:12 B 09:22 A 09:24")]
    short = trip("short", "L", "A 10:00 B 10:02 C 10:07")
    feed = build(tmp_path, [*trips, short], stops=[*STOPS, stop("D2", 1800, 20)])
    with pytest.raises(InputError, match="from B to D, but none runs back"):
        edit(feed, SHORT_CUT)
    new = edit(feed, SHORT_CUT | {"one_way": True})
    assert trips_of(new)[0] == "A 08:00 B 08:02 D 08:08 E 08:10"
    assert "Left on the old way, because they do not run from B to D: 2 trains." in new.edits[0]


def test_loops_and_trips_out_and_back(tmp_path):
    trips = [
        trip("both", "L", "A 08:00 B 08:02 C 08:07 D 08:12 C 08:17 B 08:22 A 08:24"),
        trip("loop", "O", "B 08:00 C 08:05 D 08:10 E 08:12 A 08:20 B 08:22"),
    ]
    feed = build(tmp_path, trips, stops=STOPS)
    assert trips_of(edit(feed, SHORT_CUT)) == ["A 08:00 B 08:02 D 08:08 B 08:14 A 08:16"]
    assert trips_of(edit(feed, SHORT_CUT | {"line": "O"}), "O") == ["B 08:00 D 08:06 E 08:08 A 08:16 B 08:18"]
    the_long_way = SHORT_CUT | {"line": "O", "section": ["D", "B"], "one_way": True}
    assert trips_of(edit(feed, the_long_way), "O") == ["B 08:00 C 08:05 D 08:10 B 08:14"]


def test_a_part_that_takes_no_time_makes_no_detour_free(tmp_path):
    stops = [stop("A", 0), stop("B", 600), stop("D", 1800)]
    feed = build(tmp_path, [trip("t", "L", "A 08:00 B 08:03 D 08:03")], stops=stops)  # 10 m/s in all
    assert trips_of(edit(feed, SHORT_CUT | {"stations": [SOUTH]})) == ["A 08:00 B 08:03 N 08:04:15 D 08:05:30"]
    assert trips_of(edit(feed, move("D", 2400))) == ["A 08:00 B 08:03 D 08:04"]


def test_a_move_along_the_way_changes_only_its_own_call(tmp_path):
    stops = [stop("A", 0), stop("B", 1000), stop("C", 2000)]
    feed = build(tmp_path, [trip("t", "L", "A 08:00 B 08:01 C 08:11")], stops=stops)
    assert trips_of(edit(feed, move("B", 1900))) == ["A 08:00 B 08:10 C 08:11"]


def test_stops_and_walks_follow_a_move(tmp_path):
    stops = [stop("A", -5000), stop("B", 0, 10, "Both"), stop("B2", 0, -10, "Both"), stop("Z", 5000)]
    stops += [stop("P", -50, 10), stop("Q", -200), stop("R", 699.5), stop("S", 1000, 10), stop("T", 0, 400)]
    trips = [trip("a", "L", "A 08:00 B 08:10 Z 08:20"), trip("b", "L", "Z 08:00 B2 08:10 A 08:20")]
    trips += [trip(name, name, f"{name} 08:00 Z 08:20") for name in "PQRST"]
    links = ["B,P,1,", "B,S,2,1100", "B,T,3,", "B,B2,2,45"]
    feed = build(
        tmp_path, trips, stops=stops, transfers=rows("from_stop_id,to_stop_id,transfer_type,min_transfer_time", *links)
    )
    new = edit(feed, move("Both", 500))
    moved = new.stops.set_index("stop_id").loc[["B", "B2"], ["lat", "lon"]].to_numpy().ravel()
    assert moved == pytest.approx([*place(500, 10), *place(500, -10)], abs=1e-9)
    from_b = {(other, seconds) for one, other, seconds in change_times(new) if one == "B"}
    assert from_b == {("B", 45), ("B", 120), ("P", 500), ("S", 600), ("R", 200)}


@pytest.mark.parametrize(
    ("change", "expected_m"),
    [
        (SHORT_CUT, [600, 1200, 600]),
        (SHORT_CUT | {"section": ["C", "D"], "stations": [{"name": "N", **at(1200, 0)}]}, [600, 1400, 800, 600, 600]),
        (move("C", 1500, 800), [600, 1700, 1100, 600]),
        # Each corner lies 4/7 of the way to C, so it moves 80 m north, and C 60 m further.
        (move("C", 1200, 940), [600, 880 + 603, 603 + 880, 600]),
    ],
)
def test_shapes_follow_and_are_exported(drawn, tmp_path, caplog, change, expected_m):
    new = edit(drawn, change)
    exported = gtfs_dtue.read_feed(
        gtfs_dtue.export_feed(drawn, tmp_path / "out.zip", capacity=100, settings={"edits": [change]})
    )
    assert lengths_m(new) == pytest.approx(expected_m, abs=1)
    assert lengths_m(exported) == pytest.approx(expected_m, abs=1)
    assert trips_of(exported) == trips_of(new)
    assert "cannot hold" not in caplog.text


LOCAL = trip("local", "L", "A 08:00 B 08:02 C 08:04 D 08:06")
ALONG = [stop("W", -1000), stop("A", 0), stop("B", 1000), stop("C", 2000), stop("D", 3000), stop("E", 4000)]
CLOSURE = {"action": "close_section", "section": ["B", "C"]}


@pytest.mark.parametrize(
    ("express", "left"),
    [
        ("W 09:00 A 09:01 D 09:04 E 09:05", ["D 09:04 E 09:05", "W 09:00 A 09:01"]),
        ("A 09:00 B 09:01 D 09:04", ["A 09:00 B 09:01"]),
        ("E 09:00 D 09:01 W 09:05", ["E 09:00 D 09:01"]),
        ("W 09:00 E 09:05", []),
        ("W 09:00 B 09:02", ["W 09:00 B 09:02"]),
    ],
)
def test_a_closure_cuts_an_express_that_is_a_line_of_its_own(tmp_path, express, left):
    feeders = [trip("w", "W", "W 08:00 A 08:02"), trip("e", "E", "D 08:00 E 08:02")]
    feed = build(tmp_path, [LOCAL, *feeders, trip("x", "X", express)], stops=ALONG)
    assert trips_of(edit(feed, CLOSURE), "X") == left


def test_a_closure_spares_other_modes_and_lines_that_run_elsewhere(tmp_path):
    trips = [LOCAL, *(trip(line, line, "A 09:00 D 09:04") for line in ("Bus", "Round", "X"))]
    routes = rows("route_id,route_short_name,route_type", "L,L,1", "Bus,Bus,3", "Round,Round,1", "X,X,401")
    shapes = shape("far", (0, 0), (1500, 900), (3000, 0)) + shape("near", (0, 0), (1500, 20), (3000, 0))
    write_feed(tmp_path, trips, stops=ALONG, routes=routes, shapes=shapes)
    listed = pd.read_csv(tmp_path / "trips.txt").assign(shape_id=["", "", "far", "near"])
    listed.to_csv(tmp_path / "trips.txt", index=False)
    new = edit(gtfs_dtue.read_feed(tmp_path), CLOSURE)
    assert list(new.lines["line"]) == ["Bus", "L", "Round"]
    assert "Taken to pass by another way: line Round." in new.edits[0]


def test_a_closure_spares_a_chord(tmp_path):
    stops = [stop("A", 0), stop("B", 0, 2000), stop("C", 1000, 2000), stop("D", 1000)]
    feed = build(tmp_path, [LOCAL, trip("x", "X", "A 09:00 D 09:02")], stops=stops)
    assert trips_of(edit(feed, CLOSURE), "X") == ["A 09:00 D 09:02"]


def test_a_closure_spares_the_third_side_of_a_junction(tmp_path):
    stops = [stop("N", 1000, 2000), stop("B", 1000, 300), stop("C", 2000), stop("W", 0)]
    ways = {"L": "N 08:00 B 08:02 C 08:04", "M": "W 08:00 B 08:02 N 08:04", "X": "W 09:00 C 09:02"}
    feed = build(tmp_path, [trip(line, line, calls) for line, calls in ways.items()], stops=stops)
    assert trips_of(edit(feed, CLOSURE), "X") == [ways["X"]]


NEW_LINE = {"action": "add_line", "line": "New", "stations": ["A", "C"], "minutes": 30, "run_minutes": 5}


def places_of_new_line(timetable):
    own = timetable.lines["line"].to_numpy()[timetable.trips["line"]] == "New"
    return timetable.trips.loc[own, ["capacity", "seats"]].fillna(0).drop_duplicates().to_numpy().tolist()


@pytest.mark.parametrize(
    ("keys", "settings", "expected"),
    [
        ({}, {"vehicles.lines": {"new": 60}, "seats": 40}, [60, 40]),
        ({}, {"vehicles.lines": {"New": 30}, "seats": 40}, [30, 30]),
        ({}, {"vehicles.lines": {"New": {"seats": 20}}}, [100, 20]),
        ({}, {"vehicles": {"lines": {"L": 50}, "modes": {"metro": {"capacity": 80, "seats": 9}}}}, [80, 9]),
        ({"capacity": 45}, {"vehicles.lines": {"New": {"capacity": 60, "seats": 20}}}, [45, 20]),
    ],
)
def test_vehicles_can_name_a_new_line(town, keys, settings, expected):
    assert places_of_new_line(edit(town, NEW_LINE | keys, **settings)) == [expected]


def test_a_study_wide_entry_may_name_a_line_that_one_scenario_adds(tmp_path):
    feed = write_feed(tmp_path / "feed", trains("L", "A B C", 5))
    (tmp_path / "od.csv").write_text("origin,destination,riders\nA,C,10\n")
    (tmp_path / "vehicles.csv").write_text("line,capacity,seats\nNew,,25\n")
    study = {
        "capacity": 100,
        "vehicles": {"lines": {"New": 60}, "file": tmp_path / "vehicles.csv"},
        "demand": {"file": tmp_path / "od.csv", "arrive_by": "09:00"},
        "scenarios": {"before": {"feed": feed}, "after": {"based_on": "before", "edits": [NEW_LINE]}},
    }
    inputs = StudyInputs(read_plan(study))
    assert set(inputs.prepare("before", 1).timetable.trips["capacity"]) == {100}
    assert places_of_new_line(inputs.prepare("after", 1).timetable) == [[60, 25]]
    before, after = (export_scenario(study, name, tmp_path / f"{name}.zip") for name in ("before", "after"))
    assert set(gtfs_dtue.read_feed(before).feed_trips["capacity"]) == {100}
    assert set(gtfs_dtue.read_feed(after).feed_trips["capacity"]) == {100, 60}
    study["vehicles"] = {"lines": {"Neww": 60}}
    with pytest.raises(InputError, match=r"neither the feed nor an edit has a line 'Neww'\. Did you mean 'New'"):
        StudyInputs(read_plan(study)).prepare("before", 1)
