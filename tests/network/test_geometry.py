import math

import pandas as pd
import pytest
import shapely

from gtfs_dtue.network.geometry import link_geometry
from tests.feeds import write_feed, write_table
from tests.network.reading import METRES_PER_DEGREE, noted, place, read, rows, stop, trip

CORNER = [(0, 0), (1000, 0), (1000, 1000)]
SQUARE = [*CORNER, (0, 1000), (0, 0)]
ON_SQUARE = {"A": (0, 0), "B": (1000, 500), "C": (0, 1000)}


def shaped(folder, positions, order, shape):
    stops = [stop(name, *at) if at else {"stop_id": name} for name, at in positions.items()]
    points = [
        dict(zip(("shape_pt_lat", "shape_pt_lon"), place(*at), strict=True), shape_id="s", shape_pt_sequence=5 * i)
        for i, at in enumerate(shape)
    ]
    calls = " ".join(f"{name} 08:0{i}" for i, name in enumerate(order))
    write_feed(folder, [trip("t", "L", calls)], stops=stops, shapes=points[::-1])
    write_table(folder / "trips.txt", rows("route_id,service_id,trip_id,shape_id", "L,daily,t,s"))
    return read(folder)


def links_of(timetable):
    stops = timetable.calls["stop"].to_numpy()
    return pd.DataFrame({"trip": 0, "from_stop": stops[:-1], "to_stop": stops[1:]}, index=range(9, 8 + len(stops)))


@pytest.mark.parametrize(
    ("positions", "order", "shape", "lengths"),
    [
        pytest.param({"A": (200, 10), "B": (990, 600)}, "AB", CORNER, [1400], id="corner"),
        pytest.param({"A": (200, 10), "B": (990, 600)}, "AB", CORNER[::-1], [1400], id="backwards"),
        pytest.param(ON_SQUARE, "ABCA", SQUARE, [1500, 1500, 1000], id="loop"),
        pytest.param(ON_SQUARE, "ACBA", SQUARE, [1000, 1500, 1500], id="loop backwards"),
        pytest.param(
            {"A": (0, 0), "B": (600, 0), "C": (1000, 1000)},
            "ABCBA",
            [*CORNER, (1000, 0), (0, 0)],
            [600, 1400, 1400, 600],
            id="out and back",
        ),
        pytest.param(
            {"A": (0, 0), "B": (600, 4)},
            "AB",
            [(0, 0), (2000, 0), (2000, 5), (0, 5)],
            [600],
            id="nearer the return track",
        ),
        pytest.param(ON_SQUARE | {"C": (1000, 3000)}, "ABC", CORNER, [1500, 2500], id="past the shape's end"),
        pytest.param({"A": (0, 5000), "B": (300, 5400)}, "AB", CORNER, [500], id="another line's shape"),
        pytest.param({"A": (0, 0), "B": (300, 400)}, "AB", [(0, 0), (0, 0)], [500], id="a shape with no length"),
    ],
)
def test_links_follow_the_shape_where_it_fits(tmp_path, positions, order, shape, lengths):
    timetable = shaped(tmp_path, positions, order, shape)
    links = links_of(timetable)
    drawn = link_geometry(timetable, links)
    assert drawn.crs == "EPSG:4326"
    assert drawn.index.equals(links.index)
    assert drawn["length_m"].tolist() == pytest.approx(lengths, abs=0.5)
    assert [line.length * METRES_PER_DEGREE for line in drawn.geometry] == pytest.approx(lengths, abs=0.5)
    for line, name in zip(drawn.geometry, order, strict=False):
        assert math.dist(shapely.get_coordinates(line)[0][::-1], place(*positions[name])) * METRES_PER_DEGREE < 11


def test_a_stop_with_no_place_has_no_links(tmp_path):
    timetable = shaped(tmp_path, ON_SQUARE | {"X": None}, "ABXC", SQUARE)
    drawn = link_geometry(timetable, links_of(timetable))
    assert drawn.geometry.isna().tolist() == [False, True, True]
    assert drawn["length_m"].tolist() == pytest.approx([1500, math.nan, math.nan], abs=0.5, nan_ok=True)
    assert link_geometry(timetable, links_of(timetable)[:0]).empty


@pytest.mark.parametrize("shape", [[], [(0, 0)]])
def test_a_missing_shape_is_noted_and_drawn_straight(tmp_path, shape):
    timetable = shaped(tmp_path, {"A": (0, 0), "B": (300, 400)}, "AB", shape)
    assert link_geometry(timetable, links_of(timetable))["length_m"].tolist() == pytest.approx([500], abs=0.5)
    assert noted(timetable, "drawn straight")
