import json

import geopandas as gpd
import numpy as np
import openmatrix
import openpyxl
import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.exports import skims, workbook
from tests.feeds import trains
from tests.networks import assign
from tests.results.made import HOSTILE, made, saved_study

TABLES = ["gpkg", "geojson", "xlsx", "csv", "omx"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """From A to C is 10 minutes on L, 5 minutes' wait at B, and 15 on M, arriving at 09:00."""
    trips = trains("L", "A B", 10) + trains("M", "B C", 15, "07:05")
    return assign(tmp_path_factory.mktemp("run"), trips, {"A C": 30, "A B": 20})


def sheets(path):
    return {sheet.title: list(sheet.iter_rows()) for sheet in openpyxl.load_workbook(path)}


def test_skims_by_hand_as_csv_and_as_omx(run, tmp_path, monkeypatch):
    monkeypatch.setattr(skims, "_BLOCK", 2)
    gtfs_dtue.export(run, tmp_path, formats="csv,omx")
    table = pd.read_csv(tmp_path / "skims.csv").set_index("destination_name")
    expected = {"riders": 30, "cost": 25 + 2 * 5 + 5, "time_min": 30, "outside_train_min": 5, "transfers": 1}
    assert table.loc["Station C", list(expected)].to_dict() == pytest.approx(expected)
    with openmatrix.open_file(tmp_path / "skims.omx") as file:
        assert (file.shape(), file.map_entries("station")) == ((3, 3), [b"A", b"B", b"C"])
        assert {name: file[name][0, 2] for name in file.list_matrices()} == pytest.approx(expected)
        assert np.isnan(file["cost"][2, 0])
        assert file["riders"][:].sum() == 50


def test_gis_layers_carry_names_and_loads(run, tmp_path):
    gtfs_dtue.export(run, tmp_path, formats=["gpkg", "geojson"])
    package = gpd.read_file(tmp_path / "links-and-stations.gpkg", layer="links")
    for links in (package, gpd.read_file(tmp_path / "links.geojson")):
        assert dict(zip(links["to_name"], links["riders"], strict=True)) == {"Station B": 50, "Station C": 30}
        assert links.crs.to_epsg() == 4326


def test_a_station_with_no_coordinates_stays_in_the_layers(tmp_path):
    run = made()
    run.places.loc[0, "geometry"] = None
    gtfs_dtue.export(run, tmp_path, formats="geojson")
    first = json.loads((tmp_path / "stations.geojson").read_text())["features"][0]
    assert (first["properties"]["name"], first["geometry"]) == ("Alder", None)


def test_names_stay_text_in_a_workbook(tmp_path):
    names = dict(zip("ABCDEFGHIJ", [*HOSTILE, "{=A1}", "007", "https://example.org", "<r>&</r>"], strict=True))
    gtfs_dtue.export(made(names=names), tmp_path, formats=TABLES)
    cells = [row[1] for row in sheets(tmp_path / "tables.xlsx")["stations"][1:]]
    assert [cell.value for cell in cells] == list(names.values())
    assert all(cell.data_type == "s" and not cell.hyperlink for cell in cells)


def test_waiting_has_one_name_for_each_meaning_and_each_is_defined(run, tmp_path):
    gtfs_dtue.export(run, tmp_path, formats="xlsx")
    book = pd.read_excel(tmp_path / "tables.xlsx", sheet_name=None, engine="openpyxl")
    assert [name for name, table in book.items() if "waiting_min" in table] == ["pairs"]
    assert [book[name]["waiting_rider_min"].sum() for name in ("stations", "loads")] == pytest.approx([30 * 5] * 2)
    for names, columns, _ in book["definitions"].itertuples(index=False):
        for name in names.split(", "):
            assert set(columns.split(", ")) <= set(book[name]["item"] if name == "summary" else book[name])


def test_a_long_table_goes_on_in_the_next_sheet(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 2)
    workbook.write_sheets({"t": pd.DataFrame({"n": [1.0, np.nan, np.inf]})}, tmp_path / "t.xlsx")
    found = {name: [row[0].value for row in rows] for name, rows in sheets(tmp_path / "t.xlsx").items()}
    assert found == {"t": ["n", 1], "t 2": ["n", "inf"]}


@pytest.mark.slow
def test_a_study_gives_every_format(tmp_path, command):
    saved_study(tmp_path, {("old", 1.0): made(), ("=new", 1.0): made({("A", "B"): (100, 10.0)})})
    assert command("export", tmp_path)[0] == 0
    heading, row = ([cell.value for cell in row] for row in sheets(tmp_path / "comparison.xlsx")["comparisons"])
    figures = dict(zip(heading, row, strict=True))
    assert (figures["scenario"], figures["improvement"], figures["riders_lost"]) == ("=new", 0.5, 300)
    for pattern in ("=new/100/skims.omx", "old/100/tables.xlsx", "charts/*.svg", "charts/*.png", "maps/**/*.html"):
        assert list(tmp_path.glob(pattern))


def test_exports_add_to_a_result_folder_and_go_when_it_is_written_again(run, tmp_path, command):
    gtfs_dtue.write_results(run, tmp_path)
    for name in ("csv", "geojson", "csv"):
        assert command("export", tmp_path, "--format", name)[0] == 0
    assert gtfs_dtue.read_results(tmp_path) == run
    assert (tmp_path / "links.geojson").exists()
    gtfs_dtue.write_results(run, tmp_path)
    assert not (tmp_path / "skims.csv").exists()


def test_an_unknown_format_offers_the_nearest(run, tmp_path):
    with pytest.raises(gtfs_dtue.InputError, match="Did you mean 'xlsx'"):
        gtfs_dtue.export(run, tmp_path, formats=["xls"])
