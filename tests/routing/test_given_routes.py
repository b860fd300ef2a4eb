import hashlib

import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.errors import InputError
from gtfs_dtue.files.result_tables import write_table
from gtfs_dtue.network.hops import build_network
from gtfs_dtue.routing.given_routes import read_routes
from gtfs_dtue.routing.route_set import route_table
from tests.feeds import trains, write_feed
from tests.network.reading import build, stop
from tests.networks import od_table, random_network, rule

HEADER = "route,origin,destination,leg,board,alight,lines,max_ride_s,transfer_s"
TRIPS = [
    *trains("red", "A B C", 10),
    *trains("blue", "B D", 5),
    *trains("green", "B D", 6),
    *trains("pink", "B D", 7),
    *trains("dawn", "B D", 5, "05:00", "06:00"),
    *trains("far", "W X", 5),
]
RULES = [
    rule("B", "B", 60),
    rule("B", "B", 200, from_route_id="red", to_route_id="green"),
    rule("B", "B", "", from_route_id="red", to_route_id="pink", transfer_type=3),
    rule("W", "A", 90),
    rule("D", "X", 45),
    rule("C", "W", 30),
]


@pytest.fixture(scope="module")
def timetable(tmp_path_factory):
    return build(tmp_path_factory.mktemp("feed"), TRIPS, transfers=RULES)


@pytest.fixture
def written(tmp_path):
    def write(text, header=HEADER):
        (tmp_path / "mine.csv").write_text("\n".join([header, *text.split()]))
        return tmp_path / "mine.csv"

    return write


def read_back(source, timetable):
    return route_table(read_routes(source, timetable, build_network(timetable)), timetable)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_a_runs_own_routes_give_the_same_result_in_any_order(tmp_path, seed):
    timetable, demand = random_network(seed, tmp_path)
    settings = {"capacity": 40, "demand.time_is": "entry" if seed % 2 else "exit", "solver.iterations": 8}
    first = gtfs_dtue.assign(timetable, demand, settings=settings)
    write_table(first.routes.sample(frac=1, random_state=seed), tmp_path / "routes.csv")
    again = gtfs_dtue.assign(timetable, demand, settings=settings | {"routes.file": tmp_path / "routes.csv"})
    for table in ("routes", "choices", "loads", "od", "unassigned_riders"):
        pd.testing.assert_frame_equal(getattr(again, table), getattr(first, table))


def test_ids_that_look_like_formulas_or_hold_a_bar_come_back(tmp_path):
    trips = trains("=1|2", "-A '@B", 10) + trains("+x", "-A '@B", 10)
    timetable = build(tmp_path / "feed", trips)
    first = gtfs_dtue.assign(timetable, od_table({"-A ''@B": 5}), capacity=9, settings={"demand.arrive_by": "09:00"})
    write_table(first.routes, tmp_path / "routes.csv")
    assert "'+x|=1|2" in (tmp_path / "routes.csv").read_text()
    pd.testing.assert_frame_equal(read_back(tmp_path / "routes.csv", timetable), first.routes)


def test_a_stop_stands_for_its_station(tmp_path, written):
    stops = [stop("S", 0, location_type=1), stop("A", 0, parent_station="S"), stop("B", 2000)]
    timetable = build(tmp_path / "feed", trains("L", "A B", 10), stops=stops)
    routes = read_back(written("x,S,B,1,A,B,L", HEADER.rsplit(",", 2)[0]), timetable)
    assert routes[["origin", "board"]].to_numpy().tolist() == [["S", "S"]]


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("r,A,D,1,A,B,red,, r,A,D,2,B,D,blue,,", [0, 60]),
        ("r,A,D,1,A,B,red,, r,A,D,2,B,D,green,,", [0, 200]),
        ("r,A,D,1,A,B,red,, r,A,D,2,B,D,blue|green,,", [0, 200]),
        ("r,A,D,1,A,B,red,, r,A,D,2,B,D,blue,,0", [0, 0]),
        ("r,W,B,1,W,A,,, r,W,B,2,A,B,red,,", [90, 0]),
        ("r,W,B,1,W,A,,, r,W,B,2,A,B,red,,0", [90, 0]),
        ("r,W,B,1,W,A,,,70 r,W,B,2,A,B,red,,", [70, 0]),
        ("r,W,B,1,W,A,,,0 r,W,B,2,A,B,red,,70", [70, 0]),
        ("r,W,B,1,W,A,,,0 r,W,B,2,A,B,red,,0", [0, 0]),
        ("r,B,X,1,B,D,blue,, r,B,X,2,D,X,,,", [0, 45]),
        ("r,B,X,1,B,D,blue,, r,B,X,2,D,X,,,50", [0, 50]),
        ("r,A,X,1,A,C,red,, r,A,X,2,W,X,far,,", [0, 30]),
        ("r,A,X,1,A,C,red,, r,A,X,2,C,W,,,40 r,A,X,3,W,X,far,,", [0, 40]),
        ("1,B,X,1,B,D,blue,, 1,B,X,2,D,X,,,50 1,C,X,1,C,W,,,20 1,C,X,2,W,X,far,,", [0, 50, 20, 0]),
    ],
)
def test_times_are_as_given_or_else_the_networks(timetable, written, text, seconds):
    assert read_back(written(text), timetable)["transfer_s"].tolist() == seconds


@pytest.mark.parametrize(
    ("text", "row", "reason"),
    [
        ("r,A,B,1,A,b,red,,", 2, "'b' is not the id of a station.*Did you mean 'B'"),
        ("r,A,B,1,A,B,red,, s,B,D,1,B,D,blue|gren,,", 3, "'gren' is not the route_id.*Did you mean 'green'"),
        ("r,A,C,1,B,C,red,,", 2, "starts at 'B', not at the origin"),
        ("r,A,C,1,A,B,red,,", 2, "ends at 'B', not at the destination"),
        ("r,A,D,2,B,D,blue,,60 r,A,D,1,A,C,red,,", 2, "starts at 'B', but the train before is left at 'C'"),
        ("r,W,C,1,W,A,,, r,W,C,2,B,C,red,,", 3, "starts at 'B', but the one before ends at 'A'"),
        ("r,A,B,1,A,B,red,, r,A,B,1,A,B,red,,", 3, "two legs 1"),
        ("r,A,B,1,A,B,,,", 2, "has no lines"),
        ("r,A,D,1,A,B,red,, r,A,D,2,B,D,,,", 3, "no link to walk from 'B' to 'D'"),
        ("r,B,A,1,B,A,red,,", 2, "no train of these lines runs from 'B' to 'A'"),
        ("r,A,B,1,A,B,red,599,", 2, "within max_ride_s"),
        ("r,A,D,1,A,B,red,, r,A,D,2,B,D,dawn,,", 3, "never connect"),
        ("r,A,D,1,A,B,red,, r,A,D,2,B,D,blue,,10201", 3, "never connect"),
        ("r,A,D,1,A,B,red,, r,A,D,2,B,D,pink,,60", 3, "forbids the change"),
        ("r,A,D,1,A,B,red,, r,A,D,2,B,D,blue|pink,,", 3, "forbids the change"),
        ("r,A,D,1,A,B,red,, r,A,D,2,B,D,blue,,-1", 3, "transfer_s is -1"),
        ("r,A,D,1,A,B,red,, r,A,D,2,B,D,blue,,1e12", 3, "over a day"),
        ("r,A,B,1,A,B,red,-5,", 2, "max_ride_s is -5"),
        ("{r},A,B,1,A,B,red,,30", 2, "neither change nor walk"),
    ],
)
def test_a_route_that_cannot_be_ridden_is_refused(timetable, written, text, row, reason):
    with pytest.raises(InputError, match=f"mine.csv, row {row}: .*{reason}"):
        read_back(written(text), timetable)


def test_a_single_connection_to_the_second_is_enough(timetable, written):
    # The first red train reaches B at 07:10, and the last blue one leaves at 10:00.
    assert len(read_back(written("r,A,D,1,A,B,red,600, r,A,D,2,B,D,blue,,10200"), timetable)) == 2


@pytest.mark.parametrize(("riders", "lines"), [({"B D": 10, "A C": 4}, ["pink"]), ({"A C": 4}, [])])
def test_only_the_given_routes_of_pairs_with_demand_are_used(tmp_path, written, riders, lines):
    path = written("slow,B,D,1,B,D,pink,, spare,A,B,1,A,B,red,,")
    settings = {"demand.arrive_by": "09:07", "routes.file": path}
    result = gtfs_dtue.assign(write_feed(tmp_path / "feed", TRIPS), od_table(riders), capacity=99, settings=settings)
    assert result.routes["lines"].tolist() == lines
    assert result.mean_cost == (pytest.approx(7) if lines else None)
    assert result.unassigned["no_route"] == 4
    assert result.inputs["routes"] == {"name": "mine.csv", "sha256": hashlib.sha256(path.read_bytes()).hexdigest()}
