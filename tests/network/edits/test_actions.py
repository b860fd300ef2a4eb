"""Each edit on a small synthetic feed, against a timetable worked out by hand."""

import pytest

from gtfs_dtue.errors import InputError
from gtfs_dtue.utils.clock import format_clock
from tests.feeds import trains
from tests.network.edits.editing import change_times, edit, joined, trips_of
from tests.network.reading import build, place, rows, stop, trip

OUT = ["A 08:00 B 08:04 C 08:10 D 08:12", "A 08:10 B 08:14 C 08:20 D 08:22"]
BACK = ["D 08:05 C 08:07 B 08:13 A 08:17"]
CROSS = ["X 08:00 B 08:03 Y 08:06"]


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    """Line L runs east through A B C D, and M crosses it at B. No trip has a direction_id."""
    trips = [trip(f"L{n}", "L", calls) for n, calls in enumerate(OUT + BACK)] + [trip("M0", "M", CROSS[0])]
    stops = [
        stop("A", 0, name="Alder"),
        stop("B", 2000, name="Birch", stop_code="22"),
        stop("C", 5000),
        stop("D", 6000),
    ]
    return build(tmp_path_factory.mktemp("feed"), trips, stops=[*stops, stop("X", 2000, 2000), stop("Y", 2000, -2000)])


CASES = {
    "headway": (
        {"action": "set_headway", "line": "L", "minutes": 6, "between": "08:00-08:15", "towards": "D"},
        [OUT[0], "A 08:06 B 08:10 C 08:16 D 08:18", "A 08:12 B 08:16 C 08:22 D 08:24", *BACK],
    ),
    "headway both ways": (
        {"action": "set_headway", "line": "L", "minutes": 4, "between": "08:00-08:08"},
        [*OUT, "A 08:04 B 08:08 C 08:14 D 08:16", "D 08:01 C 08:03 B 08:09 A 08:13", *BACK],
    ),
    "headway where none ran": (
        {"action": "set_headway", "line": "L", "minutes": 30, "between": "01:00-01:30", "towards": "Alder"},
        [*OUT, *BACK, "D 25:00 C 25:02 B 25:08 A 25:12"],
    ),
    "shift": (
        {"action": "shift_trains", "line": "L", "minutes": -2, "between": "08:05-08:10"},
        [*OUT, "D 08:03 C 08:05 B 08:11 A 08:15"],
    ),
    "add trains": (
        {"action": "add_trains", "line": "L", "at": "09:00"},
        [*OUT, *BACK, "A 09:00 B 09:04 C 09:10 D 09:12", "D 09:00 C 09:02 B 09:08 A 09:12"],
    ),
    "add the same train twice": (
        {"action": "add_trains", "line": "L", "at": ["08:05", "08:05"], "towards": "A"},
        OUT + BACK * 3,
    ),
    "remove trains": ({"action": "remove_trains", "line": "L", "between": "08:00-08:06"}, OUT[1:]),
    "remove every second": ({"action": "remove_trains", "every": 2}, [OUT[0], *BACK]),
    "speed": (
        {"action": "change_speed", "factor": 2, "towards": "A"},
        [*OUT, "D 08:05 C 08:06 B 08:09 A 08:11"],
    ),
    "speed on a section": (
        {"action": "change_speed", "factor": 0.5, "section": ["B", "C"], "between": "08:00-08:06"},
        ["A 08:00 B 08:04 C 08:16 D 08:18", OUT[1], "D 08:05 C 08:07 B 08:19 A 08:23"],
    ),
    "dwell": (
        {"action": "set_dwell", "line": "L", "seconds": 30, "towards": "A"},
        [*OUT, "D 08:05 C 08:07:30 B 08:14 A 08:18"],
    ),
    "dwell at one station": (
        {"action": "set_dwell", "line": "L", "seconds": 60, "stations": 22, "towards": "A"},
        [*OUT, "D 08:05 C 08:07 B 08:14 A 08:18"],
    ),
    "extend": (
        {"action": "extend_line", "line": "L", "stations": [{"name": "E", "km": 3}, {"name": "D", "km": 0}]}
        | {"speed_km_h": 60, "dwell_s": 60},
        [
            "A 08:00 B 08:04 C 08:10 D 08:13 E 08:16",
            "A 08:10 B 08:14 C 08:20 D 08:23 E 08:26",
            "E 08:01 D 08:05 C 08:07 B 08:13 A 08:17",
        ],
    ),
    "add a station a third of the way": (
        {"action": "add_station", "station": "N", "section": ["C", "B"], "lat": 0, "lon": place(3000)[1]},
        [
            "A 08:00 B 08:04 N 08:07 C 08:11 D 08:13",
            "A 08:10 B 08:14 N 08:17 C 08:21 D 08:23",
            "D 08:05 C 08:07 N 08:12 B 08:14 A 08:18",
        ],
    ),
    "add a station with no place": (
        {"action": "add_station", "station": "N", "section": ["A", "B"], "adds_s": 0, "towards": "A"},
        [*OUT, "D 08:05 C 08:07 B 08:13 N 08:15 A 08:17"],
    ),
    "turn short": (
        {"action": "turn_short", "line": "L", "station": "B", "instead_of": "D"},
        ["A 08:00 B 08:04", "A 08:10 B 08:14", "B 08:13 A 08:17"],
    ),
    "turn every second": (
        {"action": "turn_short", "line": "L", "station": "B", "instead_of": "A", "every": 2},
        [OUT[0], "B 08:14 C 08:20 D 08:22", *BACK],
    ),
    "skip": (
        {"action": "skip_stops", "line": "L", "stations": ["B", "C"], "saves_s": 60, "every": 2},
        [OUT[0], "A 08:10 D 08:20", *BACK],
    ),
    "remove the line": ({"action": "remove_line", "line": "l"}, []),
    "close a station": (
        {"action": "close_station", "station": "C"},
        ["A 08:00 B 08:04 D 08:12", "A 08:10 B 08:14 D 08:22", "D 08:05 B 08:13 A 08:17"],
    ),
    "close a terminus for a time": (
        {"action": "close_station", "station": "Alder", "between": "08:05-08:20"},
        [OUT[0], "B 08:14 C 08:20 D 08:22", "D 08:05 C 08:07 B 08:13"],
    ),
    "close a section for a time": (
        {"action": "close_section", "section": ["B", "C"], "between": "08:09-08:14"},
        ["A 08:00 B 08:04", "C 08:10 D 08:12", OUT[1], "D 08:05 C 08:07", "B 08:13 A 08:17"],
    ),
    "close a section to the end": (
        {"action": "close_section", "section": ["D", "B"]},
        ["A 08:00 B 08:04", "A 08:10 B 08:14", "B 08:13 A 08:17"],
    ),
}


@pytest.mark.parametrize(("given", "expected"), CASES.values(), ids=CASES)
def test_timetable_by_hand(base, given, expected):
    new = edit(base, given)
    assert trips_of(new) == sorted(expected)
    assert trips_of(new, "M") == CROSS


def test_edits_build_on_each_other_and_say_what_they_did(base):
    new = edit(
        base,
        {"action": "close_station", "station": "C"},
        {"action": "close_section", "section": ["C", "D"]},
        {"action": "set_headway", "line": "L", "minutes": 5, "towards": "B"},
    )
    assert trips_of(new) == ["A 08:00 B 08:04", "A 08:05 B 08:09", "A 08:10 B 08:14", "B 08:13 A 08:17"]
    assert new.edits[0] == "Close C on all lines: no call by 3 trains. No train now calls at C."
    assert new.edits[2] == (
        "A train every 5 min on line L towards Birch. Trains: 2 before and 3 after, from Alder towards Birch."
    )


def test_capacity_is_set_and_new_trains_copy_it(base):
    new = edit(
        base,
        {"action": "set_capacity", "line": "L", "capacity": 300, "seats": 50, "between": "08:10-09:00"},
        {"action": "add_trains", "line": "L", "at": "09:00", "towards": "D"},
    )
    assert new.trips.set_index("trip_id")[["capacity", "seats"]].fillna(0).T.to_dict("list") == {
        **{trip_id: [100, 0] for trip_id in ("L0", "L2", "M0")},
        **{trip_id: [300, 50] for trip_id in ("L1", "L-A-09:00:00")},
    }


def test_transfer_times(base):
    new = edit(
        base,
        {"action": "set_transfer", "station": "B", "seconds": 300, "from_line": "L", "to_line": "M"},
        {"action": "set_transfer", "station": "A", "to_station": "X", "seconds": 600},
    )
    assert change_times(new) - change_times(base) == {("B", "B", 300), ("A", "X", 600), ("X", "A", 600)}
    assert ("B", "B", 120) in change_times(new)


def test_a_line_from_a_file(base, tmp_path):
    (tmp_path / "new.csv").write_text("Station;km\nPier;0\nbirch;1,5\nQuay;6\n", encoding="utf-8-sig")
    line = {"action": "add_line", "line": "N", "stations": tmp_path / "new.csv", "run_minutes": 9, "dwell_s": 60}
    new = edit(base, line | {"minutes": 20, "between": "07:00-07:40"}, seats=40)
    assert trips_of(new, "N") == [
        "Pier 07:00 B 07:03 Quay 07:09",
        "Pier 07:20 B 07:23 Quay 07:29",
        "Quay 07:00 B 07:07 Pier 07:09",
        "Quay 07:20 B 07:27 Pier 07:29",
    ]
    assert len(new.stations) == 8
    assert new.trips[["capacity", "seats"]].drop_duplicates().to_numpy().tolist() == [[100, 40]]
    assert new.inputs["new_stations_1"]["name"] == "new.csv"
    assert new.edits[0].endswith("New stations: 2. Existing stations: Birch.")


def test_a_new_platform_has_the_stations_walks_but_not_its_cross_platform_time(tmp_path):
    stops = [stop("P", 0, location_type=1), *(stop(s, 0, parent_station="P") for s in ("P1", "P2"))]
    feed = build(
        tmp_path,
        [trip("a", "L", "P1 08:00 Q 08:05"), trip("b", "L", "Q 08:00 P2 08:05")],
        stops=[*stops, stop("Q", 900), stop("R", 0, 3000)],
        transfers=rows("from_stop_id,to_stop_id,transfer_type,min_transfer_time", "P,P,2,0", "P,Q,2,700"),
    )
    line = {"action": "add_line", "line": "N", "stations": ["P", "Z"], "minutes": 5, "one_way": True}
    line["stations"][1] = {"name": "Z", "minutes_from_previous": 3}
    new = edit(feed, line, {"action": "close_station", "station": "Q", "between": "08:05-08:06"})
    assert trips_of(new, "N") == ["P:N 08:00 Z 08:03"]
    assert {("P", "P", 120), ("P", "Q", 700)} <= change_times(new)


def test_branches_keep_their_shares_of_the_trunk(tmp_path):
    one = trains("L", "A B C", 5, "08:00", "08:50", 10, "c")
    other = trains("L", "Z A B D", 5, "08:00", "08:50", 10, "d")
    feed = build(tmp_path, one + other)
    for minutes, count in ((10, 6), (2.5, 24)):
        new = edit(feed, {"action": "set_headway", "line": "L", "minutes": minutes, "between": "08:00-09:00"})
        at_a = sorted((trip_text.split("A ")[1].split()[0], trip_text.split()[-2]) for trip_text in trips_of(new))
        times = [8 * 3600 + round(60 * minutes * n) for n in range(count)]
        assert [time for time, _ in at_a] == [format_clock(time, with_seconds=time % 60 > 0) for time in times]
        ends = "".join(end for _, end in at_a)
        assert ends.count("C") == count / 2
        assert "CCC" not in ends
        assert "DDD" not in ends


def test_each_side_of_a_closure_gets_the_headway(base):
    new = edit(
        base,
        {"action": "close_section", "section": ["B", "C"]},
        {"action": "set_headway", "line": "L", "minutes": 5, "between": "08:00-08:25", "towards": "D"},
    )
    assert [trip_text[:7] for trip_text in trips_of(new) if trip_text[0] == "C"] == [
        f"C 08:{minute:02d}" for minute in range(0, 25, 5)
    ]


def test_loops(tmp_path):
    feed = build(
        tmp_path, [trip("a", "L", "A 08:00 B 08:02 C 08:04 A 08:06"), trip("b", "L", "A 08:01 C 08:03 B 08:05 A 08:07")]
    )
    assert trips_of(edit(feed, {"action": "close_section", "section": ["A", "C"]})) == [
        "A 08:00 B 08:02 C 08:04",
        "C 08:03 B 08:05 A 08:07",
    ]
    new = edit(feed, {"action": "set_headway", "line": "L", "minutes": 5, "between": "08:00-08:10"})
    assert [trip_text[:9] for trip_text in trips_of(new)] == ["A 08:00 B", "A 08:01 C", "A 08:05 B", "A 08:06 C"]


def test_an_express_uses_the_section_that_it_passes(tmp_path):
    feed = build(tmp_path, [trip("a", "L", OUT[0]), trip("b", "L", "A 09:00 D 09:06")])
    closed = edit(feed, {"action": "close_section", "section": ["B", "C"]})
    assert trips_of(closed) == ["A 08:00 B 08:04", "C 08:10 D 08:12"]
    assert (
        trips_of(edit(feed, {"action": "change_speed", "factor": 0.5, "section": ["B", "C"]}))[1] == "A 09:00 D 09:09"
    )


def test_through_trains(tmp_path):
    feed = build(
        tmp_path,
        [trip("a", "L", "A 08:00 B 08:05 C 08:10"), trip("b", "M", "C 08:11 D 08:15")],
        transfers=rows("from_trip_id,to_trip_id,transfer_type", "a,b,4"),
    )
    slower = edit(feed, {"action": "change_speed", "line": "L", "factor": 0.5})
    assert joined(slower) == ["A 08:00 B 08:10 C 08:20 | C 08:20 D 08:24"]
    later = edit(feed, {"action": "shift_trains", "line": "L", "minutes": 2})
    assert (joined(later), trips_of(later, "M")) == ([], ["C 08:11 D 08:15"])
    assert later.edits[0].endswith("no longer run through as another: 1.")
    assert joined(edit(feed, {"action": "turn_short", "line": "L", "station": "B", "instead_of": "C"})) == []
    closed = edit(feed, {"action": "close_station", "station": "C"})
    assert len(joined(closed)) == 1
    assert closed.calls["can_board"].tolist()[2:4] == closed.calls["can_alight"].tolist()[2:4] == [False, False]


def test_a_new_headway_keeps_through_running(tmp_path):
    feed = build(
        tmp_path,
        [trip("first", "L", "A 08:00 C 08:10"), trip("a", "L", "A 08:10 C 08:20"), trip("b", "M", "C 08:20 D 08:25")],
        transfers=rows("from_trip_id,to_trip_id,transfer_type", "a,b,4"),
    )
    new = edit(feed, {"action": "set_headway", "line": "L", "minutes": 4})
    assert joined(new) == ["A 08:08 C 08:18 | C 08:20 D 08:25"]


def test_the_day_befores_trains_are_cut_at_midnight(tmp_path):
    feed = build(tmp_path, trains("L", "A B C", 20, "00:50", "23:50", 60))
    assert "B 00:10 C 00:30" in trips_of(feed)
    new = edit(feed, {"action": "shift_trains", "minutes": -15})
    assert trips_of(new)[0] == "A 00:35 B 00:55 C 01:15"
    assert set(new.trips["day"]) == {0, 1}


LINE = {"action": "add_line", "line": "N", "minutes": 5, "run_minutes": 10}
BAD = [
    ({"action": "close_station", "station": "Birtch"}, r"Edit 1 \(close_station\).*Did you mean 'Birch'"),
    ({"action": "remove_line", "line": "L1"}, "no line 'L1'. Did you mean 'L'"),
    ({"action": "set_hedway"}, r"edits\[1\].*nearest is 'set_headway'"),
    ({"action": "set_headway", "line": "L", "minuts": 3}, "nearest is 'minutes'"),
    ({"action": "set_headway", "line": "L", "minutes": 10}, "changes nothing"),
    ({"action": "set_headway", "line": "L", "minutes": 3, "direction": 0}, "no direction_id"),
    ({"action": "set_headway", "line": "L", "minutes": 3, "towards": "B"}, "give one of: Alder, D"),
    ({"action": "shift_trains", "minutes": 0}, "changes nothing"),
    ({"action": "shift_trains", "minutes": -500}, "before 00:00"),
    ({"action": "remove_trains", "between": "12:00-13:00"}, "changes nothing"),
    ({"action": "remove_trains"}, "no trains at all"),
    ({"action": "change_speed", "factor": 1}, "changes nothing"),
    ({"action": "set_capacity", "capacity": 100}, "changes nothing"),
    ({"action": "set_capacity", "seats": 101}, "more than the capacity"),
    ({"action": "set_transfer", "station": "B", "seconds": 120}, "changes nothing"),
    ({"action": "skip_stops", "line": "L", "stations": ["B", "X"]}, "no train calls at X"),
    ({"action": "skip_stops", "stations": "C", "saves_s": 600}, "too little running time"),
    ({"action": "close_section", "section": ["A", "X"]}, "no train runs between Alder and X"),
    ({"action": "add_station", "station": "N", "section": ["A", "C"]}, "no station on the way"),
    ({"action": "extend_line", "line": "L", "stations": ["B", "X"], "run_minutes": 3}, "terminus.*Alder, D"),
    (LINE | {"line": "M", "stations": ["A", "X"]}, "already"),
    (LINE | {"stations": ["A", "Nowhere"]}, "station 2 of its list.*lat and lon"),
    (LINE | {"stations": ["A", {"name": "Birch", "lat": 5, "lon": 30}]}, "km away"),
    (LINE | {"stations": [{"name": name, "km": km} for name, km in zip("AXY", (0, 2, 1), strict=True)]}, "keep rising"),
    (LINE | {"stations": ["A", {"name": "Total", "minutes_from_previous": 9}]}, "a total"),
    (LINE | {"stations": "missing.csv"}, "missing.csv"),
]


@pytest.mark.parametrize(("given", "message"), BAD)
def test_bad_edits(base, given, message):
    with pytest.raises(InputError, match=message):
        edit(base, given)
