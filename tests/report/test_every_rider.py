"""The report where riders are gained, lost or induced, or walk. See `tests.walking` for the town."""

import pytest

from gtfs_dtue import Study, compare, draw_map
from gtfs_dtue.appraisal.by_time import changes_by_time
from gtfs_dtue.appraisal.decomposition import change_a_rider, change_by_station, spread
from gtfs_dtue.results.crowding import departures
from tests.report.test_maps import alone, data_of, looks, tips  # noqa: F401
from tests.walking import town, with_polygons, zoned_town

pytestmark = pytest.mark.slow

RIDERS = {"A C": 300, "A D": 100}
MONEY = {"money__value_of_time": 30, "money__currency": "EUR", "money__annual_factor": 10}
SETTINGS = {**MONEY, "classes": {"work": {"share": 0.75}, "other": {"share": 0.25}}}
# To East, riders are 2 minutes late in the base, and on time in the others: they save 2 + 2 x 1.33 = 4.66 each.
# A rider who is lost pays 30 minutes at a weight of 2. So "cut" comes to 300 x 4.66 - 100 x 60 = -4,602.


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    base = town(folder / "base", RIDERS, **SETTINGS)
    return {
        "base": base,
        "cut": town(folder / "cut", RIDERS, "A B C", (2, 8), base, **SETTINGS),
        "fast": town(folder / "fast", RIDERS, minutes=(2, 8, 12), base=base, **SETTINGS),
    }


@pytest.fixture(scope="module")
def zoned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("zones")
    return compare(zoned_town(folder / "base"), zoned_town(folder / "fast", minutes=(2, 8, 12)))


def tiles(page):
    return {tile[0]: tile[1:] for tile in (each.split("\n") for each in page.locator(".tiles > div").all_inner_texts())}


def rows(page, table):
    return [row.split("\t") for row in page.locator(f"{table} tbody tr").all_inner_texts()]


def test_riders_lost_and_gained_are_among_the_winners_and_losers(runs):
    cut = compare(runs["base"], runs["cut"])
    assert change_a_rider(cut) == pytest.approx(-4602 / -400)
    assert spread(cut, changes_by_time(cut), [1, 50]) == pytest.approx([0, 300, 0, 0, 100])
    ends = change_by_station(cut, "destination").set_index("name")
    assert ends["total"].to_dict() == pytest.approx({"East": -1398, "Far": 6000})
    extended = compare(runs["cut"], runs["base"])  # new riders count half of the 60
    assert spread(extended, changes_by_time(extended), [29, 31]) == pytest.approx([0, 100, 300, 0, 0])


def test_a_scenario_that_is_cheaper_for_most_but_loses_riders_reads_as_worse_throughout(runs, opened):
    page = opened(compare(runs["base"], runs["cut"]))
    assert page.inner_text("#verdict .headline.worse") == "Riders are worse off"
    found = tiles(page)
    assert found["Hours lost"][0] == "77"  # 4,602 minutes
    assert found["Riders lose, a year"][0] == "EUR\N{NO-BREAK SPACE}23,000"
    assert "100 no longer travel" in page.inner_text("#verdict")
    assert not page.locator(".verdict .better, .tiles .better, #by-level .better, #class-changes .better").count()
    assert [found[f"Riders {how} off"][0] for how in ("better", "worse")] == ["300", "100"]
    assert "More riders gain than lose, but the losses add up to more." in page.inner_text("#verdict")
    assert rows(page, "#account")[0][1] == "−EUR 2,301"
    assert [row[-1] for row in rows(page, "#class-changes")] == ["−EUR 1,726", "−EUR 575"]
    assert "30 minutes' walk more than the journey, at 2 a minute" in page.inner_text("#assumptions")
    assert "Walking" not in page.inner_text("#costs")


def test_the_ranking_goes_by_the_total(runs, opened):
    page = opened(Study("Town", (), tuple(runs), (1.0,), {(name, 1.0): run for name, run in runs.items()}))
    assert [row[:3] for row in rows(page, ".ranking")] == [["1", "fast", "+699"], ["2", "cut", "−2,301"]]
    assert "better off in 1 of the 2 scenarios" in page.inner_text("#best")


def test_a_closure_shows_who_moved_and_who_was_induced(tmp_path, opened):
    """All of Middle's riders live within reach of West."""
    settings = {"access__catchment_m": 300, "demand__elasticity": -0.5}
    base = town(tmp_path / "base", {"B C": 200}, **settings)
    closed = town(tmp_path / "closed", {"B C": 200}, "A C D", (12, 10), base, **settings)
    page = opened(compare(base, closed))
    _, read, induced, assigned, *causes, moved = rows(page, "#riders")[1]
    assert (read, causes, moved) == ("200", ["0"] * 4, assigned)
    assert 200 - int(induced.removeprefix("−")) == int(assigned) < 200
    assert f"puts off {induced[1:]} riders. {assigned} trips now start or end at another" in page.inner_text("#verdict")
    assert "Walking" in page.inner_text("#change-minutes")
    assert all(text in page.inner_text("#assumptions") for text in ("within 300 m", "costs 2 a minute", "-0.5, of"))
    assert "Middle (closed)" in tips(page.frame("map"), "station")
    assert tiles(opened(closed))["Riders assigned"] == [assigned, f"of {assigned} read and induced"]


def test_a_run_by_zone_speaks_of_zones(zoned, opened):
    page = opened(zoned.before)
    assert "no route joins the two zones" in page.inner_text("#verdict")
    assert "station" not in (page.inner_text("#pairs") + page.inner_text("#riders")).lower()
    assert [row[:3] for row in rows(page, "table.costs")] == [["1", "3", "100"], ["C", "3", "40"], ["1", "2", "10"]]
    assert tiles(page)["Journey time"][0] == f"{(100 * 21 + 40 * 16 + 10 * 2) / 150:.2f} min"
    assert tiles(page)["Riders on foot"][0] == "10"


def test_riders_who_walk_all_the_way_set_out_for_no_train(zoned):
    """The trains of 08:40 at West and 08:42 at Middle each stand for the 5 minutes on either side."""
    assert departures(zoned.before, 600).to_dict() == pytest.approx({30600: 50 + 12, 31200: 50 + 28})


def test_zones_are_mapped_as_polygons_or_as_points(zoned, alone):  # noqa: F811
    """Zone C's riders save 2 minutes of riding, and are 2 minutes earlier."""
    drawn = draw_map(compare(with_polygons(zoned.before), with_polygons(zoned.after)), "cost")
    page = alone(drawn)
    assert tips(page, "area")["C"]["Change"] == [f"−{2 - 2 * 0.56:.2f} min"]
    assert looks(page, "area", "fill").count("#fff") == 3
    assert set(tips(page, "station")) == {"West", "Middle", "East", "Far"}
    data = data_of(drawn)
    assert [len(data["shapes"][shape]) for shape in data["data"]["runs"][1]["zones"]["shape"]] == [2, 1, 1, 1, 2]
    page = alone(draw_map(zoned.before, "cost"))
    assert not tips(page, "area")
    assert tips(page, "station")["C"] == {"Riders starting": ["40"], "Mean cost": ["24.24 min"]}
