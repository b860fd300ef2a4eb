import dataclasses
import itertools
import json
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import gtfs_dtue
from gtfs_dtue import InputError, Study, compare, draw_map
from gtfs_dtue.report.maps.files import write_maps
from gtfs_dtue.report.maps.layers import match_stations
from tests.results.made import HOSTILE, NAMES, made

AB = ("A", "B")
AC = ("A", "C")
BC = ("B", "C")
# The colours of loads, and then of changes.
PALE = "#8fbbdc"
BLUE = "#2f7bb5"
ORANGE = "#f0a030"
RED = "#a50f2d"
FALL = "#0a5a96"
RISE = "#b8430b"


def better(**fields):
    """Alder → Birch carries 400 and Birch → Cedar 500, where `made()` has 400 and 300."""
    return made({AB: (100, 22), AC: (300, 30), BC: (200, 9)}, **fields)


def study(runs):
    scenarios, levels = (tuple(dict.fromkeys(keys)) for keys in zip(*runs, strict=True))
    return Study("A study", (), scenarios, levels, runs)


def moved(run, points):
    """The run with some stations elsewhere, or nowhere."""
    places = run.places.copy()
    links = run.links.copy()
    for station, point in points.items():
        places.loc[places["station"] == station, "geometry"] = point and shapely.Point(point)
        if point is None:
            links.loc[(links["from_station"] == station) | (links["to_station"] == station), "geometry"] = None
    return dataclasses.replace(run, places=places, links=links)


def data_of(drawn):
    return json.loads(re.search(r'id="network">(.*?)</script>', drawn.get_root().render())[1])


def looks(frame, kind, attribute):
    paths = frame.locator(f"path.{kind}")
    return paths.evaluate_all("(paths, name) => paths.map((path) => path.getAttribute(name))", attribute)


def tips(frame, kind):
    """Each link's or station's tooltip, by its title."""
    found = frame.locator(f"path.{kind}").evaluate_all("""(paths) => paths.map((path) => {
        path.dispatchEvent(new MouseEvent("mouseover", { bubbles: true }));
        const tip = document.querySelector(".tip:not([hidden])");
        const rows = [...tip.querySelectorAll("tr")].map((row) => [...row.cells].map((cell) => cell.textContent));
        return [tip.firstChild.textContent, rows];
    })""")
    return {title: {row[0]: row[1:] for row in rows} for title, rows in found}


def press(frame, name):
    frame.get_by_role("button", name=name).click()


@pytest.fixture
def alone(browser, tmp_path):
    """Opens a saved map, offline. The test fails on any request, script error or name that ran."""
    context = browser.new_context(offline=True)
    faults = []
    path = tmp_path / "map.html"

    def open_map(drawn, width=1000):
        drawn.save(path)
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 700})
        page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.goto(path.as_uri())
        return page

    yield open_map
    ran = [page.evaluate("window.ran") for page in context.pages]
    context.close()
    assert not faults
    assert not any(ran)


def test_before_after_and_difference_share_one_scale(opened):
    frame = opened(compare(made(stranded={AB: 40}), better())).frame("map")

    def links():
        widths = [pytest.approx(float(width)) for width in looks(frame, "link", "stroke-width")]
        return list(zip(looks(frame, "link", "stroke"), widths, strict=True))

    assert links() == [(RED, 11), (BLUE, 1.5 + 9.5 * 0.8)]
    press(frame, "Before")
    assert links() == [(BLUE, 1.5 + 9.5 * 0.8), (BLUE, 1.5 + 9.5 * 0.6)]
    assert tips(frame, "station")["Alder"]["Times left behind"] == ["40"]
    press(frame, "Difference")
    assert links() == [(RISE, 1.5 + 9.5 * 0.4), ("#cdd3d9", 1.5)]
    assert looks(frame, "station", "fill") == [FALL, "#fff", "#fff"]
    assert tips(frame, "link")["Birch → Cedar"]["Riders"] == ["300", "500", "+200"]
    assert tips(frame, "link")["Birch → Cedar"]["Fullest train"] == ["60.0%", "100.0%", "+40.0 pts"]
    frame.get_by_label("Links").select_option("Load")
    assert links() == [(RISE, 11), ("#cdd3d9", 1.5 + 9.5 * 0.8)]
    assert sorted(frame.locator(".station-label").all_inner_texts()) == ["Alder", "Birch", "Cedar"]
    assert frame.locator(".leaflet-control-scale").is_visible()


def test_the_slider_shows_a_slots_share_of_the_trains(alone):
    """The trains of 08:00 and 08:40 stand for 07:30 to 08:20, and 08:20 to 09:10."""
    run = made()
    later = run.loads[:1].assign(departure_s=28800 + 2400, riders=50.0, left_behind=7.0, train=1)
    page = alone(draw_map(dataclasses.replace(run, loads=pd.concat([run.loads, later], ignore_index=True))))
    seen = {}
    for slot in range(7):
        page.get_by_label("Time of day").fill(str(slot))
        link = tips(page, "link")["Alder → Birch"]
        left = tips(page, "station")["Alder"]["Times left behind"]
        seen[page.inner_text("output")] = [*link["Trains"], *link["Riders"], *link["Fullest train"], *left]
    assert seen == {
        "All times": ["2", "450", "80.0%", "7"],
        "07:20–07:40": ["0.2", "80", "80.0%", "0"],
        "07:40–08:00": ["0.4", "160", "80.0%", "0"],
        "08:00–08:20": ["0.4", "160", "80.0%", "0"],
        "08:20–08:40": ["0.4", "20", "10.0%", "2.8"],
        "08:40–09:00": ["0.4", "20", "10.0%", "2.8"],
        "09:00–09:20": ["0.2", "10", "10.0%", "1.4"],
    }
    assert looks(page, "link", "stroke")[0] == PALE
    assert looks(page, "link", "stroke-dasharray") == [None, "2 3"]


def test_stations_are_sized_by_times_left_behind_or_by_waiting(alone):
    run = made(stranded={AB: 40, BC: 10})
    page = alone(draw_map(dataclasses.replace(run, loads=run.loads.assign(waiting_rider_min=[100.0, 900.0]))))

    def radii():
        drawn = [int(re.search(r"a(\d+)", path)[1]) for path in looks(page, "station", "d")]
        return dict(zip(tips(page, "station"), drawn, strict=True))

    assert radii() == {"Alder": 21, "Birch": 11, "Cedar": 3}  # a quarter of the area, to the nearest pixel
    page.get_by_label("Stations").select_option("Waiting")
    assert radii() == {"Alder": 7, "Birch": 21, "Cedar": 3}
    assert "rider-minutes" in page.inner_text(".legend")


def test_no_two_names_read_as_one(alone):
    names = {f"s{n}": f"Station {n}" for n in range(40)}
    places = np.random.default_rng(0).uniform((10, 50), (10.1, 50.05), (40, 2))
    run = moved(made({("s0", "s1"): (100, 20)}, names=names), dict(zip(names, map(tuple, places), strict=True)))
    page = alone(draw_map(dataclasses.replace(run, links=run.links.assign(geometry=shapely.LineString(places[:2])))))
    dots = dict(zip(tips(page, "station"), page.locator("path.station").all(), strict=True))
    labels = []
    for label in page.locator(".station-label").all():
        box = label.bounding_box()
        dot = dots[label.inner_text()].bounding_box()
        level = abs(box["y"] + box["height"] / 2 - dot["y"] - dot["height"] / 2) < 2
        labels.append((shapely.box(box["x"], box["y"], box["x"] + box["width"], box["y"] + box["height"]), level))
    assert len(labels) > 20
    for (one, level), (other, also) in itertools.combinations(labels, 2):
        assert one.distance(other) >= 7.9 or (level and also)


def test_each_direction_keeps_to_its_right_and_follows_its_track(alone):
    run = made({AB: (400, 20)}, names={"A": "West", "B": "East"})
    track = shapely.LineString([(10, 50), (10.01, 50.003), (10.02, 50.004)])
    back = {"from_station": "B", "to_station": "A", "riders": 100.0}
    links = pd.concat([run.links.assign(geometry=track), run.links.assign(**back, geometry=track.reverse())])
    loads = pd.concat([run.loads, run.loads.assign(**back)], ignore_index=True)
    page = alone(draw_map(dataclasses.replace(run, links=links.reset_index(drop=True), loads=loads)))
    east, west = (np.array(re.findall(r"-?[\d.]+", path), float).reshape(-1, 2) for path in looks(page, "link", "d"))
    assert len(east) == len(west) == 3
    assert (east[:, 1] > west[::-1, 1]).all()  # eastbound lies to the south
    assert np.hypot(*(east[0] - west[-1])) == pytest.approx((11 + 1.5 + 9.5 / 4) / 2 + 1)


def test_new_and_removed_links_are_marked_though_ids_differ(alone):
    after = made(
        {("1", "2"): (100, 20)}, names={"1": "Alder", "2": "Birch", "4": "Dogwood"}, labels={"1": "A", "2": "B"}
    )
    page = alone(draw_map(compare(made(), moved(after, {"4": (10.04, 50.03)})), "difference"))
    assert {title: rows["Riders"] for title, rows in tips(page, "link").items()} == {
        "Alder → Birch": ["400", "100", "−300"],
        "Birch → Dogwood (new)": ["–", "0", "0"],
        "Birch → Cedar (removed)": ["300", "–", "−300"],
    }
    assert set(tips(page, "station")) == {"Alder", "Birch", "Dogwood (new)", "Cedar (removed)"}
    assert page.locator("path.halo").count() == looks(page, "link", "stroke-dasharray").count("4 4") == 1
    assert {"new link", "removed link"} <= set(page.locator(".legend span").all_inner_texts())


@pytest.mark.parametrize(
    ("names", "labels", "points", "expected"),
    [
        ({"B": "One", "A": "Two", "C": "Cedar"}, {"B": "A", "A": "B"}, {}, [0, 1, 2]),  # places outrank ids
        ({"A": "Alder", "B": "Birch", "C": "Renamed"}, {}, {}, [0, 1, 2]),
        ({"A": "Alder", "B": "Birch", "C": "Cedar"}, {}, {"C": (11, 51)}, [0, 1, 2]),
        ({"A": "Alder", "B": "Birch", "C": "Another"}, {}, {"C": (11, 51)}, [0, 1, -1]),  # an id used again
        ({"A": "Alder", "B": "Birch", "9": "CEDAR"}, {}, {}, [0, 1, 2]),
        ({"A": "Alder", "B": "Birch", "9": "Cedar"}, {}, {"9": None}, [0, 1, 2]),
        ({"A": "Alder", "B": "Birch", "9": "Cedar"}, {}, {"9": (11, 51)}, [0, 1, -1]),  # a namesake
    ],
)
def test_stations_match_by_place_id_and_name(names, labels, points, expected):
    after = made({tuple(names)[:2]: (100, 20)}, names=names, labels=labels)
    assert match_stations(made({AB: (100, 20)}), moved(after, points)) == expected


def test_a_closed_station_whose_label_moves_next_door_does_not_take_its_neighbours_place():
    after = made({AC: (300, 40)}, names={"A": "Alder", "C": "Cedar"})
    after = moved(after, {"C": made().places.geometry[2].coords[0]})
    demand = pd.concat([after.matched_demand.assign(destination_label="B"), after.matched_demand], ignore_index=True)
    assert match_stations(made(), dataclasses.replace(after, matched_demand=demand)) == [0, 2]


def test_cost_by_origin_weighs_pairs_by_their_riders(alone):
    page = alone(draw_map(compare(made(), better()), "cost"))
    assert tips(page, "station") == {
        "Alder": {
            "Riders compared": ["400"],
            "Mean cost before": ["35.00 min"],
            "Mean cost after": ["28.00 min"],
            "Change": ["−7.00 min"],
        },
        "Birch": {"Riders compared": ["0"], "Riders gained": ["200"]},
        "Cedar": {"Riders compared": ["0"]},
    }
    assert looks(page, "station", "fill") == [BLUE, "#fff", "#fff"]
    assert not page.get_by_label("Time of day").is_visible()
    page = alone(draw_map(better(), "cost"))
    assert tips(page, "station")["Birch"] == {"Riders starting": ["200"], "Mean cost": ["9.00 min"]}


def test_the_run_is_chosen_from_a_list_and_each_view_is_printed(opened):
    runs = {("now", 1.0): made(), ("now", 2.0): made({AC: (50, 40)}), ("new", 1.0): better(), ("new", 2.0): made()}
    page = opened(study(runs))
    frame = page.frame("map")
    frame.get_by_label("Run").select_option("new at 200%")
    press(frame, "Difference")
    assert tips(frame, "link")["Birch → Cedar"]["Riders"] == ["50", "300", "+250"]
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    sheets = [page.frame(f"sheet-{view}") for view in ("before", "after", "difference", "cost")]
    assert [sheet.inner_text("h1") for sheet in sheets] == [
        "Loads before",
        "Loads after",
        "Change in riders",
        "Gain and loss, by where riders start",
    ]
    assert all("at 200%" in sheet.inner_text(".heading p") for sheet in sheets)
    assert page.locator("#maps iframe:visible").count() == 4


def test_a_large_study_says_which_runs_it_maps(opened):
    run = made()
    page = opened(study(dict.fromkeys(itertools.product("abcdef", (0.5, 1.0)), run)))
    assert "The maps show 6 of the 12 runs: a at 100%, b at 100%" in page.inner_text("#maps")
    assert page.frame("map").get_by_label("Run").locator("option").count() == 5


@pytest.mark.parametrize("name", [*HOSTILE, "=1+1 </title><script>window.ran=1</script><!--<script>"])
def test_names_stay_text(opened, alone, name):
    run = moved(made({(name, "B"): (400, 20)}, names={name: name, "B": "Birch", "C": name}, line=name), {"C": None})
    result = dataclasses.replace(study({("base", 1.0): run, (name, 1.0): run, ("third", 1.0): run}), title=name)
    report = opened(result).frame("map")
    page = alone(draw_map(result))
    assert report.locator("option").first.text_content() == page.title() == name
    for frame in (report, page):
        assert name in frame.locator(".station-label").all_text_contents()
        assert f"“{name}”" in frame.text_content(".heading p")
        assert frame.text_content(".remark") == f"Left off the map for want of coordinates: {name}."
        assert tips(frame, "link")[f"{name} → Birch"]["Lines"] == [name]
        assert set(tips(frame, "station")) == {name, "Birch"}


def test_with_no_coordinates_there_is_no_map(opened, tmp_path, caplog):
    run = moved(made(), dict.fromkeys(NAMES))
    assert "There is no map" in opened(run).inner_text("#maps")
    with pytest.raises(InputError, match="no station has coordinates"):
        draw_map(run)
    write_maps(run, tmp_path / "maps")
    assert "no station has coordinates" in caplog.text
    assert not (tmp_path / "maps").exists()


@pytest.mark.parametrize("after", [made({}), made({AB: (0, 0)}, stranded={AB: 5}), made({BC: (5, 1)})])
def test_every_view_opens_with_no_riders_to_compare(opened, after):
    frame = opened(compare(made({}), after)).frame("map")
    for view in ("Before", "After", "Difference", "Gain and loss"):
        press(frame, view)
        assert len(tips(frame, "station")) == 3
        assert not re.search("NaN|undefined|Infinity", frame.inner_text("body") + frame.inner_html(".legend"))


def test_a_zoomed_map_keeps_its_place_and_answers_the_mouse(alone):
    page = alone(draw_map(made(stranded={BC: 30})))
    page.get_by_role("button", name="Zoom in").click()
    page.wait_for_function("document.querySelectorAll('.station-label').length === 1")
    birch = page.locator("path.station").first
    place = birch.bounding_box()
    page.get_by_label("Time of day").fill("2")  # as busy as any slot, so the circle keeps its size
    assert birch.bounding_box() == place
    birch.hover()
    assert page.inner_text(".tip b") == page.inner_text(".station-label") == "Birch"


def test_the_planning_load_sets_a_colour(alone):
    page = alone(draw_map(made(), settings={"report.planning_load": 0.9}))
    assert looks(page, "link", "stroke") == [BLUE, BLUE]
    assert "50% to 90%" in page.inner_text(".legend")


@pytest.mark.parametrize(("riders", "color"), [(250, PALE), (251, BLUE), (400, BLUE), (401, ORANGE), (498, RED)])
def test_a_load_has_the_same_colour_on_the_map_and_in_the_charts(opened, riders, color):
    """A train holds 500, and the planning load is 80%."""
    page = opened(made({AB: (riders, 20)}))
    assert looks(page.frame("map"), "link", "stroke")[0] == color
    assert page.locator("#lines rect").first.get_attribute("fill") == color


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"view": "difference"}, "no view 'difference' of one run. Choose from 'loads', 'cost'"),
        ({"view": ["loads"]}, "no view"),
        ({"scenario": "after"}, "no scenario 'after'"),
        ({"level": 100}, "no demand level 100. Choose from 1.0"),
        ({"level": "1"}, "no demand level"),
        ({"settings": {"report.tiles": "Nowhere"}}, "report.tiles = 'Nowhere'"),
        ({"settings": {"report.tiles": "https://tiles.test/{z}/{x}.png"}}, "a URL must be like"),
        ({"settings": {"report.tiles": "https://tiles.test/{z}/{x}/{y}?key={key}"}}, "any key must be written out"),
        ({"settings": {"report.tiles": "tiles/{z}/{x}/{y}.png"}}, "a URL must be like"),
        ({"result": "out"}, "not a str"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        draw_map(**{"result": made()} | arguments)


def test_a_study_is_mapped_by_scenario_and_level():
    runs = {("now", 1.0): made(), ("now", 2.0): made({AC: (50, 40)}), ("new", 1.0): better(), ("new", 2.0): made()}

    def riders(**arguments):
        drawn = data_of(gtfs_dtue.draw_map(study(runs), **arguments))["data"]["runs"]
        return [sum(series[0] for series in run["links"]["riders"]) for run in drawn]

    assert [riders(), riders(level=2), riders(scenario="now", level=2)] == [[700, 900], [100, 700], [100]]
    assert "<iframe srcdoc=" in draw_map(made())._repr_html_()


def test_each_map_gets_a_file(tmp_path):
    write_maps(made(), tmp_path / "one")
    write_maps(study({("now", 1.0): made(), ("a/b", 1.0): better()}), tmp_path / "two")
    files = {path.relative_to(tmp_path).as_posix(): path for path in tmp_path.rglob("*.html")}
    compared = [f"two/a%2Fb/100/{view}.html" for view in ("before", "after", "difference", "cost")]
    assert set(files) == {"one/loads.html", "one/cost.html", *compared}
    assert all(f'"view":"{path.stem}"' in path.read_text(encoding="utf-8") for path in files.values())


def grid(columns, rows, trains, seed):
    """A synthetic city: a line each way along every row of stations, with bends between them, all day."""
    random = np.random.default_rng(seed)
    ids = np.array([f"S{i}" for i in range(columns * rows)])
    xy = 0.01 * np.column_stack(np.divmod(np.arange(len(ids)), columns)[::-1]) + (10, 50)
    west = np.flatnonzero(np.arange(len(ids)) % columns < columns - 1)
    start = np.r_[west, west + 1]
    end = np.r_[west + 1, west]
    tracks = np.linspace(xy[start], xy[end], 12, axis=1)
    tracks[:, 1:-1] += random.normal(0, 2e-4, (len(start), 10, 2))
    links = pd.DataFrame({"line": "L", "from_station": ids[start], "to_station": ids[end], "riders": 1.0})
    loads = links.loc[links.index.repeat(trains)].reset_index(drop=True).assign(capacity=2000.0)
    loads["departure_s"] = np.tile(np.linspace(5 * 3600, 24 * 3600, trains).astype(int), len(links))
    loads[["riders", "left_behind", "waiting_rider_min"]] = random.uniform(0, 2000, (len(loads), 3))
    places = pd.DataFrame({"station": ids, "name": "Station " + ids, "boarded": 1000.0, "alighted": 1000.0})
    return dataclasses.replace(
        made({("S0", "S1"): (100, 20)}, names={"S0": "", "S1": ""}),
        stations=places.assign(stop_id=ids),
        loads=loads,
        links=gpd.GeoDataFrame(links, geometry=shapely.linestrings(tracks), crs=4326),
        places=gpd.GeoDataFrame(places, geometry=shapely.points(xy), crs=4326),
    )


@pytest.mark.parametrize(("columns", "rows", "trains", "most_mb"), [(25, 20, 60, 6), (100, 60, 20, 12)])
def test_a_large_comparison_stays_small_and_keeps_every_rider(alone, columns, rows, trains, most_mb):
    before, after = (grid(columns, rows, trains, seed) for seed in (1, 2))
    drawn = draw_map(compare(before, after), "difference")
    assert len(drawn.get_root().render().encode()) < most_mb * 1e6
    riders = data_of(drawn)["data"]["runs"][1]["links"]["riders"]
    for part in (slice(1), slice(1, None)):
        assert sum(sum(series[part]) for series in riders) == pytest.approx(after.loads["riders"].sum(), rel=1e-4)
    page = alone(drawn, width=390)
    page.get_by_label("Time of day").fill("2")
    assert "Trains leaving" in page.inner_text(".heading")
    boxes = [label.bounding_box() for label in page.locator(".station-label").all()]
    boxes = [shapely.box(box["x"], box["y"], box["x"] + box["width"], box["y"] + box["height"]) for box in boxes]
    assert boxes
    assert shapely.union_all(boxes).area == pytest.approx(sum(box.area for box in boxes), rel=1e-3)
    assert 0 <= shapely.total_bounds(boxes)[0] < shapely.total_bounds(boxes)[2] <= 390
