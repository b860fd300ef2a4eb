"""Scenarios that start from their base, and the measured margins of comparing the two."""

import dataclasses

import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.assignment import pipeline
from tests.feeds import trains, write_feed
from tests.networks import od_table, random_network

pytestmark = pytest.mark.slow

LINE = trains("L", "A B C", 10)
CROWDED = {"capacity": 100, "demand.arrive_by": "09:00"}
RIDERS = od_table({"A C": 150, "B C": 120})


def test_a_scenario_with_no_change_is_its_base_and_is_not_solved(tmp_path, monkeypatch):
    base = gtfs_dtue.assign(write_feed(tmp_path / "feed", LINE), RIDERS, settings=CROWDED)
    monkeypatch.delattr(pipeline, "find_equilibrium")
    same = gtfs_dtue.assign(write_feed(tmp_path / "copy", LINE), RIDERS, settings=CROWDED, base=base)
    for table in ("choices", "loads", "od", "convergence"):
        pd.testing.assert_frame_equal(getattr(same, table), getattr(base, table), check_exact=True)
    comparison = gtfs_dtue.compare(base, same)
    assert (comparison.benefit, comparison.margin, comparison.conclusive) == (0, 0, False)
    assert comparison.verdict.startswith("No change.")
    assert (comparison.left_behind_change, comparison.left_behind_margin) == (0, 0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("times", [{"demand.time_is": "exit"}, {"demand.arrive_by": "08:30"}], ids=["hours", "instant"])
def test_a_scenario_is_not_told_from_itself(tmp_path, seed, times):
    """It is solved from another start, and with its trips renamed: each both apart and from its base."""
    timetable, demand = random_network(seed, tmp_path)
    settings = {"capacity": 120, "solver.iterations": 40, "compare.rounds": 1, **times}
    base = gtfs_dtue.assign(timetable, demand, settings=settings)
    renamed = dataclasses.replace(timetable, trips=timetable.trips.assign(trip_id="x" + timetable.trips["trip_id"]))
    start = ["uniform", "earliest", "latest"][seed]
    for feed, own in ((timetable, {"solver.start": start}), (renamed, {})):
        for given in (None, base):
            comparison = gtfs_dtue.compare(base, gtfs_dtue.assign(feed, demand, settings=settings | own, base=given))
            assert not comparison.conclusive, (own, given, comparison.benefit, comparison.margin)


@pytest.mark.parametrize("time_is", ["exit", "entry"])
def test_a_base_may_be_an_assignment_or_a_saved_one_or_a_feed(tmp_path, time_is):
    before = write_feed(tmp_path / "before", LINE)
    after = write_feed(tmp_path / "after", trains("L", "A B C", 7))
    table = RIDERS.assign(hour=8)
    settings = {"capacity": 40, "demand.time_is": time_is, "compare.rounds": 0}
    base = gtfs_dtue.assign(before, table, settings=settings)
    gtfs_dtue.write_results(base, tmp_path / "out")
    first, *others = (
        gtfs_dtue.assign(after, table, settings=settings, base=each)
        for each in (base, gtfs_dtue.read_results(tmp_path / "out"), before)
    )
    for other in others:
        pd.testing.assert_frame_equal(other.choices, first.choices)
    assert gtfs_dtue.compare(base, first).conclusive

    # By entry, riders want to arrive after the base's journey of 20 or 10 minutes, not after the quicker one.
    seconds = (first.choices["arrive_by_s"] * first.choices["riders"]).groupby(first.choices["origin"]).sum()
    later = [20, 10] if time_is == "entry" else [0, 0]
    assert (seconds / [150, 120] / 60).tolist() == pytest.approx([8 * 60 + 30 + each for each in later])


def faster(folder, **thresholds):
    """A comparison in which trains take a minute less between stations, and both pairs queue."""
    settings = CROWDED | {"compare": thresholds}
    base = gtfs_dtue.assign(write_feed(folder / "before", LINE), RIDERS, settings=settings)
    feed = write_feed(folder / "after", trains("L", "A B C", 9, "07:02"))
    return gtfs_dtue.compare(base, gtfs_dtue.assign(feed, RIDERS, settings=settings))


def test_a_least_share_is_a_floor_under_the_margin(tmp_path):
    assert faster(tmp_path).conclusive
    comparison = faster(tmp_path, least_share=0.2)
    assert comparison.margin == pytest.approx(0.2 * comparison.cost_before * 270)
    assert not comparison.conclusive
    assert "up to 20% of the cost" in comparison.verdict


def test_a_queue_share_widens_the_margin(tmp_path):
    plain = faster(tmp_path)
    wider = faster(tmp_path, queue_share=1)
    queues = sum(run.od["riders"] @ run.od["cost_left_behind"] for run in (wider.before, wider.after))
    assert wider.margin == pytest.approx(plain.margin + queues)
    assert (plain.conclusive, wider.conclusive) == (True, False)
