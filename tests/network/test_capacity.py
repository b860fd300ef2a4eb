import numpy as np
import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.errors import InputError
from gtfs_dtue.network.capacity import finalise_capacity, with_capacity
from gtfs_dtue.settings import make_settings
from tests.feeds import write_feed
from tests.network.reading import build, noted, rows, trip
from tests.networks import assign, od_table

TRIPS = [
    trip("m1", "M", "A 08:00 B 08:10"),
    trip("m2", "M", "A 08:20 B 08:30"),
    trip("b", "1.5", "B 08:40 C 08:50"),
    trip("x", "X", "C 08:00 D 08:10"),
]
ROUTES = rows("route_id,route_short_name,route_type", "M,Métro,401", "1.5,Town,3", "X,Express,702", "idle,Idle,3")
PLUS = {
    "vehicles_ft": rows("vehicle_name,seated_capacity,standing_capacity", "long,100,250", "vague,40,"),
    "trips_ft": rows("trip_id,vehicle_name", "m1,long", "m2,long", "b,vague"),
}


@pytest.fixture(scope="module")
def timetable(tmp_path_factory):
    return build(tmp_path_factory.mktemp("feed"), TRIPS, routes=ROUTES)


def filled(timetable, settings):
    return finalise_capacity(with_capacity(timetable, make_settings(settings)))


def capacities(timetable, column="capacity"):
    return timetable.trips[column].fillna(-1).tolist()


@pytest.mark.parametrize(
    ("vehicles", "expected"),
    [
        ({}, [9, 9, 9, 9]),
        ({"modes": {"Bus": 80}}, [9, 9, 80, 80]),
        ({"modes": {"702": 50, "bus": 80, "subway": 700}}, [700, 700, 80, 50]),
        ({"modes": {"bus": 80}, "lines": {"1.5": 60, "metro": 500, "idle": 1}}, [500, 500, 60, 80]),
        ({"lines": {"M": 500}, "trips": {"m2": 250}}, [500, 250, 9, 9]),
        ({"lines.1.5.capacity": "60"}, [9, 9, 60, 9]),
    ],
)
def test_the_most_specific_entry_wins(timetable, vehicles, expected):
    assert capacities(filled(timetable, {"capacity": 9, "vehicles": vehicles})) == expected
    assert "capacity" not in timetable.trips


def test_a_table_and_the_settings_together(timetable, tmp_path):
    (tmp_path / "v.csv").write_text(
        "Fleet plan\n\nMode;Route ID;trip;Capacity;Seats\nbus;;;80;30\nmetro;M;;500;\n;X;;70;\n;;m2;;90\n"
    )
    result = filled(timetable, {"vehicles": {"file": tmp_path / "v.csv", "lines": {"X": 20}}})
    assert capacities(result) == [500, 500, 80, 20]
    assert capacities(result, "seats") == [-1, 90, 30, 20]
    assert noted(result, "4 trips: 2 from v.csv, by line; 1 from vehicles.lines; 1 from v.csv, by mode.")
    assert noted(result, "seats are cut")
    assert result.inputs["vehicles"]["name"] == "v.csv"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("line,capacity\nM,5\nM,6", "row 3: an earlier entry"),
        ("line,capacity\nExpres,5", "row 2: the feed has no line 'Expres'. Did you mean 'Express'"),
        ("mode,line,capacity\nbus,M,5", "row 2: line 'M' is not of the mode 'bus'"),
        ("line,capacity\nM,0", "row 2: the capacity is 0"),
        ("line,capacity\nM,", "row 2: it has neither"),
        ("line,capacity\n,5", "row 2: it names no"),
        ("line,capacity,seats\nM,5,6", "row 2: 6 seats are more"),
        ("Linie,capacity\nM,5", "header"),
        ("line,size\nM,5", "header"),
    ],
)
def test_bad_tables(timetable, tmp_path, text, message):
    (tmp_path / "v.csv").write_text(text)
    with pytest.raises(InputError, match=f"v.csv.*{message}"):
        filled(timetable, {"capacity": 9, "vehicles.file": tmp_path / "v.csv"})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"vehicles.modes.bus": 80}, r"2 trains of line 'M' \(Métro\)"),
        ({"capacity": 9, "vehicles.trips.m11": 5}, "vehicles.trips.m11.*Did you mean 'm1'"),
        ({"capacity": 9, "vehicles.modes.ferry": 5}, "no mode 'ferry'"),
        ({"capacity": 9, "seats": 10}, "10 seats are more"),
    ],
)
def test_bad_settings(timetable, settings, message):
    with pytest.raises(InputError, match=message):
        filled(timetable, settings)


def test_gtfs_plus_stands_between_trips_and_lines(tmp_path):
    timetable = build(tmp_path, TRIPS, routes=ROUTES, **PLUS)
    settings = {"capacity": 90, "vehicles.lines.M": 500, "vehicles.trips.m2": 200}
    assert capacities(filled(timetable, settings)) == [350, 200, 90, 90]
    assert capacities(filled(timetable, settings), "seats") == [100, 100, 40, -1]
    assert capacities(filled(timetable, settings | {"vehicles.from_feed": False})) == [500, 200, 90, 90]


def test_instances_of_a_frequency_take_their_trips_entry_or_their_own(tmp_path):
    timetable = build(tmp_path, frequencies=rows("trip_id,start_time,end_time,headway_secs", "t,8:00:00,8:30:00,600"))
    assert capacities(filled(timetable, {"vehicles.trips": {"t": 5, "t@08:10:00": 7}})) == [5, 7, 5]


def test_chained_trips_take_their_least(tmp_path):
    timetable = build(tmp_path, TRIPS, transfers=rows("from_trip_id,to_trip_id,transfer_type", "m2,b,4"))
    assert capacities(filled(timetable, {"capacity": 500, "vehicles.lines": {"1.5": 60}})) == [500, 60, 60, 500]


def test_each_train_fills_to_its_own_capacity(tmp_path):
    settings = {"vehicles.trips": {"m1": {"capacity": 30, "seats": 10}, "m2": 50}}
    result = assign(tmp_path, TRIPS[:2], {"A B": 80}, None, settings)
    expected = [[30, 30, 10], [50, 50, np.nan]]
    np.testing.assert_allclose(result.loads[["riders", "capacity", "seats"]], expected, atol=0.5)
    gtfs_dtue.write_results(result, tmp_path / "out")
    pd.testing.assert_frame_equal(gtfs_dtue.read_results(tmp_path / "out").loads, result.loads)


@pytest.mark.slow
def test_a_studys_entry_needs_only_one_scenario_with_its_line(tmp_path):
    od_table({"A B": 10}).to_csv(tmp_path / "od.csv", index=False)
    old = write_feed(tmp_path / "old", TRIPS[:2])
    new = write_feed(tmp_path / "new", TRIPS[3:])
    study = {
        "capacity": 100,
        "vehicles": {"lines": {"X": 40}},
        "demand": {"file": tmp_path / "od.csv", "arrive_by": "09:00"},
        "scenarios": {"before": {"feed": old}, "after": {"feed": [old, new]}},
    }
    gtfs_dtue.run_study(study, tmp_path / "out")
    loads = pd.read_csv(tmp_path / "out/after/100/loads.csv")
    assert loads["capacity"].tolist() == [100, 100, 40]
    with pytest.raises(InputError, match="no line 'Y'"):
        gtfs_dtue.run_study(study | {"vehicles": {"lines": {"Y": 40}}}, tmp_path / "other")
