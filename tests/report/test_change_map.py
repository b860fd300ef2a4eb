"""The static map of what changes."""

import dataclasses
import html
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from gtfs_dtue import compare
from gtfs_dtue.report.cases import cases_of, outline_of
from gtfs_dtue.report.maps.backdrop import zone_shapes
from gtfs_dtue.report.maps.change_map import change_map
from gtfs_dtue.report.maps.changes import gain_bands, gain_limits, network_changes, starting_places
from gtfs_dtue.report.plot import BETTER, WORSE
from tests.report.test_maps import AB, AC, better, grid, moved
from tests.results.made import HOSTILE, NAMES, made


def case_of(result, settings=None):
    return list(cases_of(result, outline_of(result, settings)))[-1]


def words(drawn):
    return html.unescape(re.search(r'role="img" aria-label="([^"]*)"', drawn)[1])


def texts(drawn):
    return [html.unescape(text) for text in re.findall(r"<text[^>]*>([^<]*)</text>", drawn)]


def changed(before, after):
    stations, links = network_changes(before, after)
    return {row.name: row.change for row in stations.itertuples() if row.change}, links["change"].tolist()


def with_loads(run, *loads):
    return dataclasses.replace(run, loads=pd.concat(loads, ignore_index=True))


def without(run, station):
    """The run's one train passes a station without calling."""
    names = {key: name for key, name in run.station_names.items() if key != station}
    places = dict(zip(run.places["station"], run.places.geometry, strict=True))
    return moved(made({tuple(names)[:2]: (1, 9)}, names=names), {key: places[key].coords[0] for key in names})


def test_each_change_of_service_is_found_on_its_own_link():
    run = made()
    hops = run.loads
    extra = with_loads(run, hops, hops[:1].assign(train=1))
    assert changed(run, run) == ({}, ["", ""])
    assert changed(run, extra) == ({}, ["more", ""])
    assert changed(extra, run) == ({}, ["fewer", ""])
    assert changed(run, with_loads(run, hops.assign(capacity=[600.0, 400.0]))) == ({}, ["roomier", "tighter"])
    slow = with_loads(run, hops.assign(arrival_s=hops["arrival_s"] + [30, 60]))
    assert (changed(run, slow)[1], changed(slow, run)[1]) == (["", "slower"], ["", "faster"])


def test_a_station_on_the_way_changes_no_link_but_a_terminus_does():
    run = made()
    passing = without(run, "B")
    passing = with_loads(passing, passing.loads.assign(arrival_s=run.loads["arrival_s"].max()))
    assert changed(run, passing) == ({"Birch": "closed"}, [""])
    assert changed(passing, run) == ({"Birch": "new"}, ["", ""])
    assert changed(run, without(run, "C")) == ({"Cedar": "closed"}, ["", "removed"])
    assert changed(without(run, "C"), run) == ({"Cedar": "new"}, ["", "new"])


def test_an_express_on_old_track_is_no_new_link():
    run = made()
    track = shapely.LineString(run.places.geometry.get_coordinates())
    links = pd.concat([run.links, run.links[:1].assign(to_station="C", geometry=track)], ignore_index=True)
    after = with_loads(dataclasses.replace(run, links=links), run.loads, run.loads[:1].assign(to_station="C", train=1))
    assert changed(run, after) == ({}, ["", "", "more"])


def test_a_new_survey_moves_no_station():
    """Each step is 111 m."""
    run = made()
    north = {key: (point.x, point.y + 0.001) for key, point in zip(NAMES, run.places.geometry, strict=True)}
    assert changed(run, moved(run, {"B": north["B"]}))[0] == {"Birch": "moved"}
    assert changed(run, moved(run, north))[0] == {}


def test_gains_are_in_minutes_of_riding():
    """Alder's riders save (100 x -2 + 300 x 10) / 400 = 7 cost units, and a minute costs 2."""
    settings = {"cost.in_vehicle": 2}
    gain = case_of(compare(made(settings=settings), better(settings=settings)))
    assert starting_places(gain)["minutes"].tolist() == [pytest.approx(-3.5)]
    assert re.search(f'<circle[^>]*fill="{BETTER}"', change_map(gain))
    assert "1 gain and 0 lose 0.2 minutes a trip or more" in words(change_map(gain))
    assert re.search(f'<circle[^>]*fill="{WORSE}"', change_map(case_of(compare(made(), made({AC: (300, 50)})))))
    minutes = np.array([-3, -2, -0.2, 0.1, 0.2, 2.5])
    assert gain_bands(minutes, gain_limits(minutes)).tolist() == [0, 0, 1, 2, 3, 4]


def test_a_local_change_gets_an_inset_and_a_wide_one_does_not():
    run = made(names=NAMES | {f"S{n}": f"Far {n}" for n in range(9)})
    drawn = change_map(case_of(compare(run, without(run, "B"))))
    assert texts(drawn).count("Birch") == texts(drawn).count("closed") == 2
    assert "Closed: Birch." in words(drawn)
    assert "<svg x=" not in change_map(case_of(compare(run, with_loads(run, run.loads, run.loads.assign(train=1)))))


def test_a_run_alone_shows_its_loads_and_names_its_vehicles():
    run = made({AB: (100, 20), AC: (400, 30)})
    drawn = change_map(case_of(dataclasses.replace(run, lines=run.lines.assign(mode="bus"))))
    assert words(drawn).endswith("Fullest bus: 50% to 80%, 1; full, 1.")
    assert "train" not in drawn


@pytest.mark.parametrize("name", HOSTILE[:4])
def test_names_stay_text(name):
    run = made(names=NAMES | {"C": name})
    drawn = change_map(case_of(compare(run, without(run, "C"))))
    assert f"Closed: {name}." in words(drawn)
    assert any(text.startswith(name[:20]) for text in texts(drawn))
    assert not re.search("<script|<img| id=", drawn)


def test_missing_coordinates_and_riders_are_borne():
    assert change_map(case_of(moved(made(), dict.fromkeys(NAMES)))) == ""
    lone = moved(made(), dict.fromkeys("BC"))
    for result in (lone, compare(lone, lone), compare(made({}), made({})), compare(lone, without(made(), "C"))):
        drawn = change_map(case_of(result))
        assert "Alder" in texts(drawn)
        assert "nan" not in drawn


def test_many_points_become_cells_that_do_not_overlap():
    points = shapely.points(0.01 * np.column_stack(np.divmod(np.arange(64), 8)))
    cells = zone_shapes(made(zones=gpd.GeoDataFrame(geometry=points)))
    assert shapely.contains(cells, points).all()
    assert cells[27].area == pytest.approx(0.01**2, rel=0.01)
    assert shapely.union_all(cells).area == pytest.approx(shapely.area(cells).sum())


def test_six_thousand_stops_stay_small():
    before, after = (grid(100, 60, trains, seed=1) for trains in (1, 2))
    runs = [with_loads(run, run.loads.assign(train=run.loads.index, arrival_s=90_000)) for run in (before, after)]
    drawn = change_map(case_of(compare(*runs)))
    assert "more trains, 5,940" in words(drawn)
    assert len(drawn.encode()) < 120_000
