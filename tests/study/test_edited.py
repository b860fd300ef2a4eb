"""Assigning edited timetables."""

import json
from pathlib import Path

import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.appraisal.folder import read_results
from gtfs_dtue.assignment.inputs import edited
from gtfs_dtue.network.transfers import find_transfers
from gtfs_dtue.results.folder import write_assignment
from gtfs_dtue.study.plan import read_plan
from tests.feeds import trains, write_feed
from tests.network.reading import rows

ROOT = Path(__file__).parents[2]
DEMAND = pd.DataFrame({"origin": ["A", "A", "B"], "destination": ["C", "B", "C"], "riders": [10, 20, 30]})
SETTINGS = {"capacity": 100, "demand.arrive_by": "09:00"}


@pytest.fixture(scope="module")
def feed(tmp_path_factory):
    """B has a walk to D, from where another line runs to C."""
    walks = rows("from_stop_id,to_stop_id,transfer_type,min_transfer_time", "B,D,2,600", "D,B,2,600")
    trips = trains("L", "A B C", 5) + trains("M", "D C", 5)
    return gtfs_dtue.read_feed(write_feed(tmp_path_factory.mktemp("feed"), trips, transfers=walks))


@pytest.mark.parametrize(
    ("edit", "lost"),
    [({"action": "close_station", "station": "B"}, 50), ({"action": "remove_line", "line": "L"}, 60)],
)
def test_riders_of_a_station_with_no_trains_are_lost_and_no_saving(feed, edit, lost):
    before, after = (gtfs_dtue.assign(feed, DEMAND, settings={**SETTINGS, "edits": edits}) for edits in ([], [edit]))
    assert after.unassigned == {"unknown_station": 0, "same_station": 0, "no_route": lost, "stranded": 0}
    comparison = gtfs_dtue.compare(before, after)
    assert (comparison.riders_lost, comparison.riders_gained) == (lost, 0)
    assert not comparison.improvement


def test_saved_results_open_without_the_table_of_stations(feed, tmp_path):
    (table := tmp_path / "new.csv").write_text("name,minutes_from_previous\nA,\nC,4\n")
    edit = {"action": "add_line", "line": "N", "stations": str(table), "minutes": 10}
    result = gtfs_dtue.assign(feed, DEMAND, settings={**SETTINGS, "edits": [edit]})
    write_assignment(result, tmp_path / "out")
    table.unlink()
    assert read_results(tmp_path / "out") == result
    assert result.loads.groupby("line")["riders"].sum()["N"] == pytest.approx(10)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["edits"][0].startswith("Add line N from Station A to Station C: 2 stations in 4.0 min")


def test_hong_kongs_edits_give_the_later_feed():
    scenario = read_plan(ROOT / "reports" / "hong-kong-edits.toml").scenarios["after"]
    ours = edited(gtfs_dtue.read_feed(scenario.feed), scenario.settings(1))
    theirs = gtfs_dtue.read_feed(ROOT / "feeds" / "hong-kong" / "after")
    for table in ("stations", "stops", "lines", "trips", "calls"):
        expected = getattr(theirs, table)
        pd.testing.assert_frame_equal(getattr(ours, table)[list(expected)], expected)
    assert find_transfers(ours).seconds.tolist() == find_transfers(theirs).seconds.tolist()


def test_bengalurus_yellow_line_gains_its_riders(data):
    folder = data / "bengaluru"
    reading = {"date": "2025-08-13", "window": "08:00-11:00", "time_is": "exit", "stations": folder / "stations.csv"}
    settings = {"capacity": 1600, "solver.iterations": 2, "demand": reading}
    feed = gtfs_dtue.read_feed(folder / "feed_2024.zip")
    demand = gtfs_dtue.read_demand(folder / "od_hourly_2025-08.parquet", settings=settings)
    table = folder / "yellow_line.csv"
    edit = {"action": "add_line", "line": "Yellow", "stations": table, "run_minutes": 35, "minutes": 25}
    before, after = (gtfs_dtue.assign(feed, demand, settings={**settings, "edits": edits}) for edits in ([], [edit]))

    new = set(pd.read_csv(table)["name"]) - {"Rashtreeya Vidyalaya Road"}
    known = after.matched_demand.query("origin != '' and destination != '' and origin != destination")
    riders = known["riders"][known["origin_label"].isin(new) | known["destination_label"].isin(new)].sum()
    comparison = gtfs_dtue.compare(before, after)
    assert riders > 5000
    assert (comparison.riders_gained, comparison.riders_lost) == pytest.approx((riders, 0))
    green_before, green_after = (run.loads.query("line == 'GREEN'")["riders"].sum() for run in (before, after))
    assert green_after > green_before
