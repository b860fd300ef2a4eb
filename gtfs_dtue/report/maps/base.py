"""What every map of stations and links shares: its page, and its geometry in compact form.

A kind of map is a script in `templates/maps` that defines `start(view, data)`, and hands pictures to the
`NetworkView` of `base.js`, which frames, draws and labels them.
"""

import html
import json
from collections.abc import Mapping, Sequence
from typing import Any

import folium
import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from markupsafe import Markup

from gtfs_dtue.report.maps.offline import Verbatim, blank_map, page_of
from gtfs_dtue.report.maps.tiles import tile_source
from gtfs_dtue.report.templating import render_template
from gtfs_dtue.settings.report import ReportSettings

_UNITS = 100_000  # to a degree, so about a metre each
_DETAIL_DEGREES = (5e-5, 2e-4, 1e-3, 1.0)  # the finest that keeps within `_MOST_POINTS`
_MOST_POINTS = 200_000
_MOST_BACKDROP_POINTS = 40_000


class Shapes:
    """The points, lines and polygons of several tables. Each is kept once, however many tables have it."""

    def __init__(self, columns: Sequence[pd.Series]) -> None:
        geometries = np.concatenate([column.to_numpy() for column in columns])
        geometries[shapely.get_num_coordinates(geometries) == 0] = None
        codes, distinct = pd.factorize(shapely.to_wkb(geometries))
        self.rows = [part.tolist() for part in np.split(codes, np.cumsum([len(column) for column in columns])[:-1])]
        """For each column, the number of each row's shape; -1 where it has none."""
        self._shapes = shapely.from_wkb(distinct)

    def __len__(self) -> int:
        return len(self._shapes)

    @property
    def aspect(self) -> float:
        """Height over width, on the screen."""
        west, south, east, north = shapely.total_bounds(self._shapes)
        return float((north - south + 1e-3) / ((east - west) * np.cos(np.radians((north + south) / 2)) + 1e-3))

    def surroundings(self, backdrop: np.ndarray) -> list[Any]:
        """The part of a backdrop that lies around these shapes, packed. Of too much, the largest pieces are kept."""
        west, south, east, north = shapely.total_bounds(self._shapes)
        reach = max(east - west, north - south, 0.05)
        parts = shapely.clip_by_rect(backdrop, west - reach, south - reach, east + reach, north + reach)
        parts = shapely.get_parts(parts)
        parts = parts[np.argsort(-shapely.length(parts), kind="stable")]
        for detail in reach * np.array([1e-4, 3e-4, 1e-3]):
            simple = shapely.simplify(parts, detail)
            is_kept = np.cumsum(shapely.get_num_coordinates(simple)) <= _MOST_BACKDROP_POINTS
            if is_kept.all():
                break
        return Shapes([gpd.GeoSeries(shapely.orient_polygons(simple[is_kept]))]).packed()

    def packed(self) -> list[Any]:
        """Each point or line as whole numbers: its first latitude and longitude, then the steps to the next.

        A polygon is a list of such lines: the rings of all its parts.
        """
        for detail in _DETAIL_DEGREES:
            simple = shapely.simplify(self._shapes, detail)
            if shapely.get_num_coordinates(simple).sum() <= _MOST_POINTS:
                break
        is_area = shapely.get_dimensions(simple) == 2
        parts, shape = shapely.get_parts(simple[is_area], return_index=True)
        rings, part = shapely.get_rings(parts, return_index=True)
        areas: list[list[list[int]]] = [[] for _ in range(is_area.sum())]
        for number, ring in zip(shape[part].tolist(), _steps(rings), strict=True):
            areas[number].append(ring)
        by_kind = iter(_steps(simple[~is_area])), iter(areas)
        return [next(by_kind[kind]) for kind in is_area.tolist()]


def _steps(lines: np.ndarray) -> list[list[int]]:
    counts = shapely.get_num_coordinates(lines)
    points = np.rint(shapely.get_coordinates(lines)[:, ::-1] * _UNITS).astype(np.int64)
    steps = np.diff(points, axis=0, prepend=0)
    starts = np.cumsum(counts) - counts
    steps[starts] = points[starts]
    flat = steps.ravel().tolist()
    return [flat[2 * start : 2 * (start + n)] for start, n in zip(starts.tolist(), counts.tolist(), strict=True)]


def network_map(
    script: str, data: Mapping[str, Any], shapes: Shapes, title: str, settings: ReportSettings, backdrop: np.ndarray
) -> folium.Map:
    """A map that the template `script` draws from `data`. Text in the data reaches the page only as text."""
    folium_map = blank_map()
    text = json.dumps(
        {
            "units": _UNITS,
            "shapes": shapes.packed(),
            "backdrop": shapes.surroundings(backdrop),
            "tiles": tile_source(settings),
            "data": data,
        },
        separators=(",", ":"),
        ensure_ascii=False,
        allow_nan=False,
    )
    page = page_of(folium_map)
    page.title = html.escape(title)
    page.ratio = "75%"
    body = render_template(
        "maps/base.html", script=script, name=folium_map.get_name(), json=Markup(text.replace("<", "\\u003c"))
    )
    page.html.add_child(Verbatim(body))
    return folium_map
