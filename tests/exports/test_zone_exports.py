"""Exports of a table by zone. See `tests.walking` for the town."""

import geopandas as gpd
import openmatrix
import pandas as pd
import pytest

import gtfs_dtue
from tests.walking import town, with_polygons, zoned_town


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return zoned_town(tmp_path_factory.mktemp("zones"))


def test_skims_are_by_zone_and_count_the_walks(run, tmp_path):
    """From zone C it is 2 minutes to Middle, 10 on the train, and 4 to zone 3, which is 4 minutes early."""
    gtfs_dtue.export(run, tmp_path, formats="csv,omx")
    expected = {"cost": 10 + 2 * 6 + 4 * 0.56, "time_min": 16, "outside_train_min": 6, "walking_min": 6}
    table = pd.read_csv(tmp_path / "skims.csv").set_index("origin_name")
    assert table.loc["C", list(expected)].to_dict() == pytest.approx(expected)
    with openmatrix.open_file(tmp_path / "skims.omx") as file:
        assert file.map_entries("zone") == [b"1", b"2", b"C", b"3", b"4"]
        assert {name: file[name][2, 3] for name in expected} == pytest.approx(expected)
        assert file["time_min"][0, 1] == 2


def test_numbered_zones_have_a_lookup_of_numbers(tmp_path):
    run = zoned_town(tmp_path, {"1 3": 100})
    run.zones.loc[2, "zone"] = "70"
    gtfs_dtue.export(run, tmp_path / "out", formats="omx")
    with openmatrix.open_file(tmp_path / "out" / "skims.omx") as file:
        assert file.mapping("zone") == {1: 0, 2: 1, 70: 2, 3: 3, 4: 4}


def test_a_zone_does_not_take_the_name_of_a_station_with_its_id(run, tmp_path):
    gtfs_dtue.export(run, tmp_path, formats="xlsx")
    routes = pd.read_excel(tmp_path / "tables.xlsx", "routes", engine="openpyxl", dtype=str).query("origin == 'C'")
    assert routes[["board_name", "alight_name"]].values.tolist() == [["C", "Middle"], ["Middle", "East"], ["East", "3"]]
    riders = run.select_link("Middle", "East")
    assert dict(zip(riders["origin_name"], riders["riders"], strict=True)) == {"1": 100, "C": 40}


def test_the_zones_layer_has_each_zones_cost_and_change(run, tmp_path):
    """Riders save 2 minutes of riding, and are 2 minutes earlier."""
    compared = gtfs_dtue.compare(with_polygons(run), with_polygons(zoned_town(tmp_path, minutes=(2, 8, 12))))
    gtfs_dtue.export(compared, tmp_path / "out", formats="gpkg,geojson,xlsx")
    folder = tmp_path / "out" / "after" / "100"
    for zones in (
        gpd.read_file(folder / "links-and-stations.gpkg", layer="zones"),
        gpd.read_file(folder / "zones.geojson"),
    ):
        assert zones.geom_type.str.endswith("Polygon").all()
        assert zones["riders"].tolist() == [110, 0, 40, 0, 0]
        assert zones.loc[2, ["cost_before", "mean_cost", "change"]].tolist() == pytest.approx([24.24, 23.36, -0.88])
        assert zones["total_benefit"].tolist() == pytest.approx([88, 0, 35.2, 0, 0])
    book = pd.read_excel(tmp_path / "out" / "comparison.xlsx", None, engine="openpyxl")
    assert book["comparisons"]["total_benefit"].item() == pytest.approx(88 + 35.2)
    for sheets, columns, _ in book["definitions"].itertuples(index=False):
        assert all(set(columns.split(", ")) <= set(book[sheet]) for sheet in sheets.split(", "))


def test_a_closures_catchment_is_a_layer_of_points(tmp_path):
    base = town(tmp_path / "base", {"B C": 200}, access__catchment_m=300)
    closed = town(tmp_path / "closed", {"B C": 200}, "A C D", (12, 10), base, access__catchment_m=300)
    gtfs_dtue.export(closed, tmp_path / "out", formats="geojson")
    points = gpd.read_file(tmp_path / "out" / "catchments.geojson")
    assert points.loc[points["station"] == "B", "moved"].sum() == pytest.approx(200)
