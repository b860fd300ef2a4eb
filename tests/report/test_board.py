"""The first screen and the brief, on a synthetic town whose figures are by hand."""

import re
from dataclasses import replace

import pytest

import gtfs_dtue
from gtfs_dtue.appraisal.changes import service_changes
from gtfs_dtue.appraisal.study import Study
from gtfs_dtue.settings import make_settings
from tests.feeds import trains, write_feed
from tests.network.reading import stop
from tests.networks import od_table
from tests.report.conftest import unfold

SETTINGS = {
    "capacity": 1000,
    "demand.arrive_by": "09:00",
    "access.catchment_m": 0,
    "money": {"value_of_time": 12, "currency": "€", "annual_factor": 250},
    "appraisal": {"cost_per_vehicle_hour": 100, "years": 10},
}
PLACES = {"A": 0, "B": 3000, "C": 6000, "D": 9000}


def town(folder, trips, base=None, places=PLACES, **settings):
    routes = [{"route_id": line, "route_short_name": line, "route_type": 3} for line in {each[1] for each in trips}]
    feed = write_feed(folder, trips, routes=routes, stops=[stop(name, east_m) for name, east_m in places.items()])
    return gtfs_dtue.assign(feed, od_table({"A B": 600}), settings=SETTINGS | settings, base=base)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """600 riders take 20 minutes today, 10 when it is faster, and 30 when it is slower."""
    folder = tmp_path_factory.mktemp("town")
    runs = {"today": town(folder / "today", trains("L", "A B", 20))}
    for name, minutes in (("slower", 30), ("faster", 10)):
        runs[name] = town(folder / name, trains("L", "A B", minutes), runs["today"])
    return Study("Should the bus be faster?", (), tuple(runs), (1.0,), {(name, 1.0): run for name, run in runs.items()})


def test_a_second_feed_is_told_in_lines_stops_frequencies_and_running_times(tmp_path):
    old = trains("L", "A B C", 10) + trains("M", "B C", 5)
    new = trains("L", "A B D", [7, 10], every=5) + trains("N", "B D", 5)
    before, after = town(tmp_path / "old", old), town(tmp_path / "new", new, places=PLACES | {"A": 200})
    assert [change.in_full for change in service_changes(before, after)] == [
        "New lines: N.",
        "Lines withdrawn: M.",
        "Lines whose stops change: L (1 added, 1 dropped).",
        "New stops: D.",
        "Stops closed: C.",
        "Stops moved: A (200 m).",
        "More buses in 08:00–09:00: L (6 to 12).",
        "Faster: L (3.0 min a trip).",
    ]
    assert service_changes(before, before) == []


def test_the_first_screen_leads_with_the_best_and_the_picker_changes_it(study, opened):
    page = opened(study, width=1366, unfolded=False)
    assert "“faster” has the highest net present value" in page.inner_text("#best")
    panel = page.locator(".panel:visible")
    assert panel.locator(".verdict").inner_text().startswith("Riders are better off: they save 100 hours in all")
    assert "Faster: L (10.0 min a trip)" in panel.inner_text()
    assert panel.locator(".sources tr").all_inner_texts()[0].split() == ["Riding", "100", "saved"]
    assert "Riders gain, a year € 300,000" in " ".join(panel.inner_text().split())
    assert panel.locator("svg[role=img]").is_visible()
    box = panel.bounding_box()
    assert box["y"] + box["height"] <= 900
    assert page.evaluate("document.body.scrollHeight") < 2000

    page.get_by_role("radio", name="faster").press("ArrowDown")
    assert panel.locator(".verdict").inner_text().startswith("Riders are worse off: they lose 100 hours in all")
    unfold(page)
    assert {text.split()[0] for text in page.locator("#pairs figcaption span").all_inner_texts()} == {"slower"}


def test_the_brief_says_what_each_scenario_costs_and_where_it_would_break_even(study, opened, tmp_path):
    """The faster bus saves its six trips 10 minutes each. A capital cost of 6,250,000 leaves 6 million to be met."""
    runs = dict(study.assignments)
    runs["faster", 1.0] = replace(
        runs["faster", 1.0], settings=make_settings(SETTINGS, {"appraisal.capital_cost": 6.25e6})
    )
    page = opened(replace(study, assignments=runs), unfolded=False)
    page.goto((tmp_path / "brief.html").as_uri())
    assert "which ranks first but is no clear gain" in page.inner_text("main")
    assert "It would break even if the riders' gain were 2 times as large" in page.inner_text("#sure")
    others = " ".join(page.inner_text("#others").split())
    assert "slower Operating +€ 25,000 a year. 0 gain. 600 lose, most from A" in others


def test_a_bus_report_has_no_trains_and_keeps_the_models_terms_to_the_method(study, opened):
    page = opened(study)
    assert not re.findall(r"(?i)\btrains?\b", page.inner_text("main"))
    board = page.locator("main > section:not(#method, #convergence, #assumptions)").all_inner_texts()
    assert not re.findall(r"(?i)cost units|solver|rule of a half", " ".join(board))


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_the_brief_prints_on_two_pages(study, opened, tmp_path, paper):
    wordy = ("A long note. " * 60,) * 9
    runs = {(f"scenario {number}, with a long name" * 2, 1.0): study.assignments["faster", 1.0] for number in range(9)}
    runs = {("today", 1.0): study.assignments["today", 1.0], **runs}
    page = opened(Study("A long question? " * 20, wordy, tuple(name for name, _ in runs), (1.0,), runs), unfolded=False)
    page.goto((tmp_path / "brief.html").as_uri())
    assert all(
        words in page.inner_text("main") for words in ("What changes", "Who gains", "Net present value", "Caveats")
    )
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) <= 2
