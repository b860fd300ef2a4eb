import itertools
import math
import random

import pytest

from gtfs_dtue.network.transfers import find_transfers
from tests.network.reading import build, rows, stop, trip

RULE = "from_stop_id,to_stop_id,from_route_id,to_route_id,transfer_type,min_transfer_time"
TRIP_RULE = "from_stop_id,to_stop_id,from_route_id,to_route_id,from_trip_id,to_trip_id,transfer_type,min_transfer_time"
# Station P has stops a and b. Station n is 199.5 m away, and f is 300 m away.
STOPS = [
    stop("P", 0, location_type=1),
    stop("a", 0, parent_station="P"),
    stop("b", 0, parent_station="P"),
    stop("n", 199.5),
    stop("f", -300),
]
TRIPS = [
    trip(f"{line}{i}", line, f"a 0{i}:00 b 0{i}:01 n 0{i}:02 f 0{i}:03") for line in ("01", "02") for i in (7, 8, 9)
]
VISITS = list(itertools.product("abnf", ("01", "02")))


def transfer_times(timetable):
    """Seconds by (stop, line, stop, line), for the transfers that are possible."""
    transfers = find_transfers(timetable)
    calls = timetable.calls
    pairs = list(zip(transfers.from_platform, transfers.to_platform, strict=True))
    assert pairs == sorted(set(pairs))
    assert (transfers.platform_station[transfers.call_platform] == timetable.stops["station"].take(calls["stop"])).all()
    seconds = dict(zip(pairs, transfers.seconds, strict=True))
    lines = timetable.lines["line"].take(timetable.trips["line"].take(calls["trip"]))
    visits = zip(timetable.stops["stop_id"].take(calls["stop"]), lines, strict=True)
    platform = dict(zip(visits, transfers.call_platform, strict=True))
    return {
        (*one, *other): seconds[platform[one], platform[other]]
        for one, other in itertools.product(platform, repeat=2)
        if (platform[one], platform[other]) in seconds
    }


def with_rules(folder, *rules, header=RULE):
    return build(folder, TRIPS, stops=STOPS, transfers=rows(header, *rules))


@pytest.mark.parametrize(
    ("rules", "transfer", "expected"),
    [
        ([], "a b", 120),
        ([], "a n", 200),
        ([], "a f", None),
        (["a,b,,,0,"], "a b", 120),
        (["a,b,,,,45"], "a b", 45),
        (["a,b,,,1,45"], "a b", 0),
        (["a,b,,,2,300"], "a b", 300),
        (["a,b,,,2,300"], "b a", 120),
        (["a,b,,,2,"], "a b", 120),
        (["a,a,,,2,300"], "a a", 300),
        (["a,a,,,2,300"], "a b", 120),
        (["a,b,,,3,"], "a b", None),
        (["P,n,,,3,"], "a n", None),
        (["P,n,,,2,400"], "b n", 400),
        (["P,f,,,2,400"], "b f", 400),
        (["P,P,,,2,300"], "b a", 300),
        (["P,P,,,2,300", "a,b,,,2,30"], "a b", 30),
        (["a,b,,,3,", "P,P,01,,2,30"], "a b", 30),
        (["a,b,01,,2,300", "a,b,01,02,2,30", "a,b,,02,3,"], "a b", 30),
        (["a,b,02,01,2,30"], "a b", 120),
        (["a,b,,,2,30", "a,b,,,2,60"], "a b", 60),
        (["a,b,gone,,3,"], "a b", 120),
    ],
)
@pytest.mark.slow
def test_the_transfer_time_from_line_01_to_line_02(tmp_path, rules, transfer, expected):
    one, other = transfer.split()
    assert transfer_times(with_rules(tmp_path, *rules)).get((one, "01", other, "02")) == expected


def test_rules_on_trips_leave_the_time_of_the_other_trains(tmp_path):
    timetable = with_rules(tmp_path, "a,b,,,017,027,2,30", "a,b,,,018,,1,", "a,b,,,,,2,300", header=TRIP_RULE)
    assert transfer_times(timetable)["a", "01", "b", "02"] == 300
    on_trips = timetable.trip_transfers[["from_trip", "to_trip", "seconds"]]
    assert on_trips.to_numpy().tolist() == [["017", "027", 30], ["018", "", 0]]


def test_a_short_walk_takes_the_default_time(tmp_path):
    timetable = build(tmp_path, stops=[stop("A", 0), stop("B", 40), stop("C", 291)])
    assert {key[::2]: time for key, time in transfer_times(timetable).items() if key[0] != key[2]} == {
        ("A", "B"): 120,
        ("B", "A"): 120,
    }


def test_only_the_feeds_links_are_walks_at_either_end(tmp_path):
    timetable = with_rules(
        tmp_path, "a,f,,,2,400", "b,f,,,2,350", "b,f,01,02,1,", "f,n,,,3,", "a,b,,,2,10", "n,f,01,,2,500"
    )
    transfers = find_transfers(timetable)
    ids = timetable.stations["station"]
    walks = zip(ids.take(transfers.walk_from), ids.take(transfers.walk_to), transfers.walk_s, strict=True)
    assert list(walks) == [("P", "f", 350), ("n", "f", 500)]


def plain_time(rules, one, one_line, other, other_line):
    station = {"a": "P", "b": "P", "n": "n", "f": "f"}
    fitting = [
        (bool(r[2]) + bool(r[3]), (r[0] == one) + (r[1] == other), math.inf if r[4] == "3" else int(r[5]))
        for r in rules
        if r[0] in (one, station[one]) and r[1] in (other, station[other])
        if r[2] in ("", one_line) and r[3] in ("", other_line)
    ]
    if fitting:
        return max(fitting)[2]
    ends = {station[one], station[other]}
    return 120 if len(ends) == 1 else 200 if ends == {"P", "n"} else math.inf


@pytest.mark.parametrize("seed", range(12))
def test_random_rules_agree_with_a_plain_reading_on_the_fewest_platforms(tmp_path, seed):
    rng = random.Random(seed)
    fields = ["Pabnf", "Pabnf", ["", "", "01", "02"], ["", "", "01", "02"], "2223", ["30", "120", "200"]]
    rules = [[rng.choice(values) for values in fields] for _ in range(seed + 1)]
    timetable = with_rules(tmp_path, *map(",".join, rules))
    times = {(*one, *other): plain_time(rules, *one, *other) for one in VISITS for other in VISITS}
    assert transfer_times(timetable) == {key: time for key, time in times.items() if time < math.inf}
    classes = {(one[0].replace("b", "a"), *((times[*one, *v], times[*v, *one]) for v in VISITS)) for one in VISITS}
    assert len(find_transfers(timetable).platform_station) == len(classes)
