"""Who gains, on results made by hand."""

import dataclasses
import re

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import gtfs_dtue
from gtfs_dtue.errors import InputError
from gtfs_dtue.report.cases import cases_of, outline_of
from gtfs_dtue.report.sections import groups
from gtfs_dtue.settings import make_settings
from tests.appraisal.test_money import classed
from tests.results.made import HOSTILE, made

COUNTS = "station,low,high\nA,300,100\nB,100,300\nC,0,200\n"
AROUND_A = "+proj=laea +lat_0=50 +lon_0=10 +datum=WGS84"


def comparison(arrive_by_s=9 * 3600, settings=None, **fields):
    """From A to C, 600 riders save 10 minutes: 100 hours. From B to C, 240 lose 5: 20 hours. An hour is worth 12."""
    settings = {"money": {"value_of_time": 12, "currency": "€"}} | (settings or {})
    runs = (
        made({("A", "C"): (600, a), ("B", "C"): (240, b)}, settings=settings, **fields) for a, b in ((40, 20), (30, 25))
    )
    return gtfs_dtue.compare(*(dataclasses.replace(r, choices=r.choices.assign(arrive_by_s=arrive_by_s)) for r in runs))


@pytest.fixture
def section(tmp_path):
    """The section's extracts and the outline, for a table's text and more `report.people` settings."""

    def extracted(text=COUNTS, result=None, **people):
        (file := tmp_path / f"people{len(list(tmp_path.iterdir()))}.csv").write_text(text, encoding="utf-8")
        result = result or comparison()
        outline = outline_of(result, {"report.people": {"file": file, **people}})
        return list(filter(None, map(groups.extract, cases_of(result, outline)))), outline

    return extracted


def column(section, name):
    return [row[name] for row in section[0][0].view["groups"]]


def test_gains_and_losses_go_to_those_who_live_at_the_morning_origin(section):
    found = section()
    assert column(found, "hours_gained") == pytest.approx([75, 25])
    assert column(found, "hours_lost") == pytest.approx([5, 15])
    assert column(found, "money") == pytest.approx([840, 120])
    assert column(found, "minutes") == pytest.approx([70 * 60 / (450 + 60), 10 * 60 / (150 + 180)])
    assert column(found, "share") == pytest.approx([70 / 80, 10 / 80])
    assert column(found, "people_share") == pytest.approx([0.4, 0.6])
    assert groups.sentence(*found, "after") == (
        "Going by where riders live, “low” get more than their share of the benefit (88%, with 40% of people), "
        "and “high” less (12%, with 60%)."
    )


@pytest.mark.parametrize(
    ("hour", "home", "hours"),
    [(18, "by_time", [0, 80]), (25, "by_time", [0, 80]), (18, "origin", [70, 10]), (9, "both", [35, 45])],
)
def test_which_end_is_home(section, hour, home, hours):
    assert column(section(result=comparison(hour * 3600), home=home), "hours") == pytest.approx(hours)


def test_a_period_across_noon_is_split(section):
    """Of 11:45 to 12:45, a quarter is morning."""
    result = comparison(12 * 3600 + 900)
    before = dataclasses.replace(result.before, choices=result.before.choices.assign(width_s=3600))
    assert column(section(result=gtfs_dtue.compare(before, result.after)), "hours") == pytest.approx([17.5, 62.5])


@pytest.mark.parametrize("row", ["", "B,0,0\n"])
def test_what_cannot_be_placed_is_shown_and_the_total_is_whole(section, row):
    found = section(
        f"Name,low,high,Total\nalder,300,100,400\nCedar,0,200,200\n{row and 'Birch,0,0,0'}\nTotal,300,300,600"
    )
    view = found[0][0].view
    assert column(found, "hours") == pytest.approx([75, 25])
    assert (view["unplaced"]["hours"], view["whole"]["hours"]) == pytest.approx((-20, comparison().total_benefit / 60))
    assert "Cannot be placed" in groups.render(*found)
    assert "Cannot be placed" in groups.brief(*found, "after")
    assert groups.sentence(*found, "after").endswith("17% of the gains and losses cannot be placed.")


def test_there_are_no_shares_where_one_group_gains_and_another_loses(section):
    found = section("station,low,high\nA,1,0\nB,0,1\n")
    assert pd.isna(column(found, "share")).all()
    assert groups.sentence(*found, "after").endswith("a gain for “low”, and a loss for “high”.")
    assert "nan" not in groups.brief(*found, "after") + groups.render(*found)


def test_a_column_of_words_is_no_group(section):
    assert column(section("station,remark,low,high\nA,new,1,1\nB,,1,1\n"), "name") == ["low", "high"]


def test_each_class_has_its_own_value_of_time(section):
    """60 riders at 60 an hour save 10 minutes, and 180 at 6 an hour lose 10."""
    found = section(result=gtfs_dtue.compare(classed((30, 0, 60), (30, 0, 180)), classed((20, 0, 60), (40, 0, 180))))
    assert column(found, "money_gained") == pytest.approx([450, 150])
    assert column(found, "money_lost") == pytest.approx([135, 45])


def test_a_station_takes_the_part_of_each_zone_within_its_radius(section, tmp_path):
    """Half of a 300 m circle round A is in a zone of 1 km², and half in one of 2 km². No zone is near B."""
    shapes = [shapely.box(-1000, -500, 0, 500), shapely.box(0, -1000, 1000, 1000), shapely.box(0, 9000, 10, 9010)]
    gpd.GeoDataFrame({"TAZ9": [1, 2, 3]}, geometry=shapes, crs=AROUND_A).to_file(layer := tmp_path / "zones.gpkg")
    text = "ZONE,Q1,Q2,JOBS\n1,1000,0,5\n2,0,500,5\n3,0,2500,5\n4,0,0,5\n"
    found = section(text, zones=layer, radius_m=300, groups={"q1": "Low", "Q2": "High"})
    assert column(found, "name") == ["Low", "High"]
    assert column(found, "hours") == pytest.approx([80, 20])
    assert column(found, "people_share") == pytest.approx([0.8, 0.2])
    assert column(found, "table_share") == pytest.approx([0.25, 0.75])
    assert found[0][0].view["unknown"] == "4"


def test_people_near_two_stations_count_once(section, tmp_path):
    """Zone 1 lies between A and B, and zone 2 is near A alone."""
    (zones := tmp_path / "zones.csv").write_text("zone,lat,lon\n1,50.002,10.01\n2,50,9.995\n")
    found = section("zone,low,high\n1,100,0\n2,0,100\n", zones=zones)
    assert column(found, "people_share") == pytest.approx([0.5, 0.5])
    assert column(found, "hours") == pytest.approx([50 - 20, 50])


def test_a_study_by_zone_needs_no_layer(section):
    zones = {"zone": list("ABC"), "name": list("ABC"), "lat": 50.0, "lon": 10.0}
    layer = gpd.GeoDataFrame(zones, geometry=[shapely.Point(10, 50)] * 3, crs=4326)
    found = section(COUNTS.replace("station", "zone"), comparison(zones=layer))
    assert column(found, "hours") == pytest.approx([70, 10])
    assert "A zone's riders" in groups.render(*found)


@pytest.mark.parametrize(
    ("text", "people", "message"),
    [
        ("place,low\nA,1\n", {}, "no column is called zone, station or id"),
        (
            COUNTS,
            {"groups": ["low", "hihg"]},
            "no column 'hihg', which report.people.groups names. Did you mean 'high'",
        ),
        (COUNTS + "A,1,1\n", {}, "row 5: 'A' is repeated from row 2"),
        (COUNTS + "D,-1,1\n", {}, "row 5: low is -1"),
        (COUNTS + "D,many,1\n", {}, "row 5: in column 'low', 'many' is not a number"),
        ("zone,low\n1,5\n2,5\n", {}, "give their layer as report.people.zones"),
        ("station,low\nA,0\n", {}, "counts no one"),
        ("station,a,b,both\nA,1,2,3\nB,2,2,4\nC,5,0,5\n", {}, "'both' is the sum of the other groups"),
        (COUNTS, {"zones": "nowhere.gpkg"}, "report.people.zones: there is no file"),
        (COUNTS, {"groups": {"low": "x", "high": "x"}}, "two groups have the same name"),
    ],
)
def test_a_bad_table_is_a_clear_error(section, text, people, message):
    with pytest.raises(InputError, match=re.escape(message)):
        groups.render(*section(text, **people))


def test_a_file_that_has_gone_since_the_run_is_a_warning(tmp_path, caplog):
    result = comparison(settings={"report.people.file": tmp_path / "gone.csv"})
    outline = outline_of(result)
    extracted = list(filter(None, map(groups.extract, cases_of(result, outline))))
    assert "gone.csv is no longer where it was" in groups.render(extracted, outline)
    assert groups.brief(extracted, outline, "after") == groups.sentence(extracted, outline, "after") == ""
    assert "cannot say who gains" in caplog.text


def test_names_stay_text(section):
    found = section(groups={"low": HOSTILE[0], "high": HOSTILE[1]}, unit=HOSTILE[1])
    page = groups.render(*found) + groups.brief(*found, "after")
    assert "&lt;img" in page
    assert "<img" not in page
    assert "<script>" not in page


def test_groups_may_be_listed_in_one_word():
    people = make_settings({"report.people": {"file": "a.csv", "groups": "a, b"}}).report.people
    assert people.groups == {"a": "a", "b": "b"}
