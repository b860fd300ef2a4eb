"""What lies under the network on the maps, and how they fit in. Every request is answered here: none is sent."""

import dataclasses
import re

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from gtfs_dtue import compare, draw_map, read_results, write_report
from gtfs_dtue.report.cases import cases_of, outline_of
from gtfs_dtue.report.maps.change_map import change_map
from gtfs_dtue.report.sections import maps
from gtfs_dtue.results.folder import write_assignment
from tests.report.test_maps import AB, BC, BLUE, alone, better, data_of, looks, moved, press, study, tips  # noqa: F401
from tests.results.made import made

SITE = "https://agency.test/"


@pytest.fixture
def visit(browser, tmp_path):
    """Opens HTML from a file or a pretended site. Gives the page, and the list of its further requests."""
    context = browser.new_context(offline=True)
    faults = []

    def open_html(text, hosted=False):
        page = context.new_page()
        asked = []
        page.on("pageerror", lambda error: faults.append(error))
        page.route(re.compile("^http"), lambda route: (asked.append(route.request), route.abort()))
        page.route(SITE, lambda route: route.fulfill(body=text, content_type="text/html; charset=utf-8"))
        (path := tmp_path / "page.html").write_text(f"<meta charset=utf-8>{text}", encoding="utf-8")
        page.goto(SITE if hosted else path.as_uri())
        return page, asked

    yield open_html
    context.close()
    assert not faults


def section(result, settings=None):
    outline = outline_of(result, settings)
    return f"<div id=maps>{maps.render([maps.extract(case) for case in cases_of(result, outline)], outline)}</div>"


@pytest.mark.parametrize(
    ("settings", "hosted", "url", "credit", "notice"),
    [
        ({}, True, r"https://tile\.openstreetmap\.org/\d+/\d+/\d+\.png", "OpenStreetMap", "did not come"),
        ({"report.tiles": "CartoDB Positron"}, False, r"https://\w\.basemaps\.cartocdn\.com/.*", "CARTO", "a key"),
        (
            {"report.tiles": "https://tiles.test/{z}/{x}/{y}?key=k&a=b", "report.tiles_credit": "<b>Us</b>"},
            False,
            r"https://tiles\.test/\d+/\d+/\d+\?key=k&a=b",
            "<b>Us</b>",
            "did not come from tiles.test",
        ),
    ],
)
def test_tiles_are_fetched_only_once_the_button_is_pressed(visit, settings, hosted, url, credit, notice):
    page, asked = visit(section(made(), settings), hosted)
    frame = page.frame("map")
    press(frame, "Zoom in")
    assert not asked
    with page.expect_event("requestfailed"):
        frame.get_by_role("button", name="Street map").press("Enter")
    frame.get_by_text(notice).wait_for()
    assert asked
    assert all(re.fullmatch(url, request.url) for request in asked)
    assert asked[0].headers.get("referer", "") == (SITE if hosted else "")
    assert credit in frame.inner_text(".leaflet-control-attribution")
    press(frame, "Street map")
    assert not frame.locator(".leaflet-tile").count()


def test_a_file_does_not_ask_openstreetmap_unless_told_to(visit):
    page, asked = visit(draw_map(made()).get_root().render())
    press(page, "Street map")
    assert "only pages on a web server" in page.inner_text(".streets")
    assert not asked
    assert not page.locator(".leaflet-tile").count()
    assert data_of(draw_map(made(), settings={"report.tiles": "OpenStreetMap"}))["tiles"]["chosen"]


def test_the_map_fits_an_opened_section_and_follows_the_picker(visit):
    result = study({("now", 1.0): made(), ("a", 1.0): made(), ("b", 1.0): better()})
    early = '<script>document.dispatchEvent(new CustomEvent("pick", {detail: "b"}))</script>'
    page, _ = visit(f"<details><summary>Maps</summary>{section(result)}</details>{early}")
    page.click("summary")
    frame = page.frame("map")
    frame.wait_for_function("document.querySelectorAll('.station-label').length === 3")
    assert "“b”" in frame.inner_text(".heading")
    across = [dot.bounding_box()["x"] for dot in frame.locator("path.station").all()]
    assert max(across) - min(across) > 600
    page.evaluate("document.dispatchEvent(new CustomEvent('pick', {detail: 'a'}))")
    assert "“a”" in frame.inner_text(".heading")
    assert frame.get_by_label("Run").input_value() == "a"


def test_a_circle_shrinks_to_leave_its_neighbour_in_sight(alone):  # noqa: F811
    page = alone(draw_map(moved(made(stranded={AB: 40, BC: 40}), {"B": (10.001, 50)})))
    one, other, _ = (dot.bounding_box() for dot in page.locator("path.station").all())
    assert one["width"] == other["width"]
    assert 12 < one["width"] < 1.3 * abs(one["x"] - other["x"])


def test_catchments_are_shaded_and_buses_are_called_buses(alone):  # noqa: F811
    points = pd.DataFrame({"station": "A", "lon": [9.996, 10.004, 10], "lat": [49.998, 49.998, 50.003]})
    runs = [made(), better(catchments=points.assign(point=[1, 2, 3], riders=1.0, moved=0.0, walking_min=0.0))]
    result = compare(*(dataclasses.replace(run, lines=run.lines.assign(mode="bus")) for run in runs))
    page = alone(draw_map(result, "cost"))
    assert looks(page, "area", "fill") == [BLUE]
    assert tips(page, "area")["Walk to Alder"]["Change"] == ["−7.00 min"]
    page = alone(draw_map(result))
    assert tips(page, "link")["Alder → Birch"]["Buses"] == ["1"]
    assert not re.search("train|station", page.inner_text("body").lower())


def test_a_backdrop_is_drawn_in_place_and_its_loss_is_only_a_warning(alone, tmp_path, caplog):  # noqa: F811
    """The land's corners are the first and last stations."""
    path = tmp_path / "land.gpkg"
    gpd.GeoSeries([shapely.box(10, 50, 10.04, 50.016)], crs=4326).to_crs(3857).to_file(path)
    write_assignment(made(settings={"report.backdrop": path}), tmp_path / "out")
    run = read_results(tmp_path / "out")
    page = alone(draw_map(run))
    land = page.locator("path.backdrop").bounding_box()
    across = [dot.bounding_box()["x"] for dot in page.locator("path.station").all()]
    assert land["width"] == pytest.approx(max(across) - min(across), abs=3)
    assert "#eeece5" in change_map(next(cases_of(run, outline_of(run))))
    path.unlink()
    assert write_report(run, tmp_path / "report.html").is_file()
    assert caplog.text.count("land.gpkg is missing") == 1


@pytest.mark.parametrize(
    ("text", "message"), [("{ no", "cannot be read"), ('{"type":"Point","coordinates":[10,50]}', "only points")]
)
def test_a_backdrop_that_cannot_be_drawn_is_explained(tmp_path, caplog, text, message):
    (path := tmp_path / "land.geojson").write_text(text, encoding="utf-8")
    assert data_of(draw_map(made(), settings={"report.backdrop": path}))["backdrop"] == []
    assert message in caplog.text
