import json

import h5py
import pytest

import gtfs_dtue
from gtfs_dtue import InputError
from gtfs_dtue.assignment.memory import _size
from tests.access.town import SETTINGS, feed, prepared, riders, walks, write, zone_table

pytestmark = pytest.mark.slow

PAIRS = {("1", "2"): 10, ("2", "1"): 3, ("3", "1"): 2}
SOME_CUT_OFF = "origin,destination,riders\n1,2,10\n3,2,7\n3,4,5\n1,1,2\n2,1,1\n"


def test_zones_walk_to_the_served_stops_in_reach(tmp_path):
    inputs = prepared(tmp_path)
    assert [walks(inputs, zone) for zone in "123"] == [{"A": 111, "B": 778}, {"C": 111}, {}]


@pytest.mark.parametrize(
    "text",
    [
        "1,2,10\n2,1,3\n3,1,2\n",
        "origin,destination,riders\n1.0,2.0,10\n2.0,1.0,3\n3.0,1.0,2\n",
        "trips,DTAZ,OTAZ\n10,2,1\n3,1,2\n2,1,3\n",
        "zone_to,zone_from,trips\n2,1,10\n1,2,3\n1,3,2\n",
        "I,J,trips\n1,2,10\n2,1,3\n3,1,2\n",
        "origin_zone,destination_zone,hour,riders\n1,2,8,10\n2,1,8,3\n3,1,7,2\n",
        "from_zone,to_zone,7,8\n1,2,10,0\n2,1,0,3\n3,1,2,0\n",
        "zone,1,2,3\n1,0,10,0\n2,3,0,0\n3,2,0,0\n",
        "origin,destination,riders\nward 1,Ward 2,10\nWard 2,ward 1,3\nWard 3,ward 1,2\n",
    ],
)
def test_tables_by_zone(tmp_path, text):
    assert riders(prepared(tmp_path, text)) == PAIRS


@pytest.mark.parametrize("lookup", [None, [3, 1, 2]])
def test_omx(tmp_path, lookup):
    order = [str(zone) for zone in lookup or (1, 2, 3)]
    with h5py.File(tmp_path / "od.omx", "w") as file:
        file["data/trips"] = [[PAIRS.get((origin, to), 0) for to in order] for origin in order]
        if lookup:
            file["lookup/taz"] = lookup
    assert riders(prepared(tmp_path, tmp_path / "od.omx")) == PAIRS


def test_a_label_with_no_zone_is_an_error_that_a_map_mends(tmp_path):
    od = "origin,destination,riders\n1,002,10\n1,Docks,3\n"
    with pytest.raises(InputError, match=r"od.csv.*zones.csv.*2 of the 3.*'002' \(10 riders; did you mean '2'.*Docks"):
        prepared(tmp_path, od)
    label_map = write(tmp_path / "map.csv", "label,zone\n002,2\nDocks,Ward 3\n")
    assert riders(prepared(tmp_path, od, demand_stations=label_map)) == {("1", "2"): 10, ("1", "3"): 3}


def test_a_name_of_two_zones_is_an_error(tmp_path):
    path = write(tmp_path / "z.csv", "zone,name,lat,lon\n1,Park,50,20\n2,Park,50.05,20\n")
    with pytest.raises(InputError, match="'Park' fits the zones 1 and 2"):
        prepared(tmp_path, "origin,destination,riders\n1,Park,1\n", zones_file=path)


def test_growth_by_zone(tmp_path):
    growth = write(tmp_path / "growth.csv", "zone,factor\n1,1.5\nWard 2,2\n")
    assert riders(prepared(tmp_path, demand_growth=growth)) == {("1", "2"): 30}
    with pytest.raises(InputError, match="there is no zone 'A'"):
        prepared(tmp_path, demand_growth={"A": 2})


def test_memory_is_not_counted_for_routes_of_zones_out_of_reach(tmp_path):
    inputs = prepared(tmp_path, "origin,destination,riders\n1,2,10\n3,2,7\n3,4,5\n")
    assert _size(inputs)[1] == inputs.settings.routes.max


@pytest.fixture
def files(tmp_path):
    return feed(tmp_path / "feed"), write(tmp_path / "od.csv", SOME_CUT_OFF), zone_table(tmp_path)


def test_a_run_warns_of_zones_with_no_stop_and_agrees_with_check(command, files, tmp_path):
    run = gtfs_dtue.assign(*files[:2], settings=SETTINGS | {"zones.file": files[2]})
    assert any(
        "2 zones have no stop in reach (1,200 m): '3', '4'. That leaves 12 riders" in each for each in run.warnings
    )
    assert (run.riders_assigned, run.unassigned["no_route"], run.unassigned["same_station"]) == (15, 8, 2)
    found = json.loads(command("check", *files[:2], "--zones", files[2], "--json")[1])
    figures = [found[f"riders_{key}"] for key in ("read", "matched", "no_route", "same_station", "walk_only")]
    assert figures == [25, 25, 8, 2, 5]
    assert found["zones_without_stop"] == [
        {"zone": "3", "riders": 12, "nearest_stop_m": 16679},
        {"zone": "4", "riders": 5, "nearest_stop_m": 17791},
    ]


def test_check_lists_zones_with_no_table_and_labels_with_no_zone(command, files):
    status, out, _ = command("check", files[0], "--zones", files[2])
    assert status == 0
    assert "Zones with no stop in reach:\n  3: the nearest stop is 16,679 m away\n  4: the" in out
    write(files[1], "origin,destination,riders\n1,02,4\n")
    status, out, _ = command("check", *files[:2], "--zones", files[2])
    assert status == 0
    assert "no one zone, which would stop a run:\n  02: 4 riders; did you mean '2'?" in out
