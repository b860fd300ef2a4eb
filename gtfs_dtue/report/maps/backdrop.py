"""What lies behind the network on a map: the layer in `report.backdrop`, or else the zones."""

import functools
import logging
from pathlib import Path

import numpy as np
import shapely

from gtfs_dtue.access.layers import read_layer
from gtfs_dtue.errors import InputError
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.settings.report import ReportSettings

logger = logging.getLogger(__name__)

_NOTHING = np.empty(0, object)
_FEWEST_CELLS = 50  # fewer points say too little of where their zones end


def backdrop_of(settings: ReportSettings, zones: np.ndarray) -> np.ndarray:
    """Polygons and lines, in degrees. A fault in the file is only a warning, since no result depends on it."""
    given = _NOTHING
    if settings.backdrop:
        path = settings.backdrop.expanduser().absolute()
        try:
            modified_ns = path.stat().st_mtime_ns
        except OSError:
            modified_ns = None
        given = _read(path, settings.backdrop_layer, modified_ns)
    return given if len(given) else shapely.make_valid(zones[shapely.get_dimensions(zones) == 2], method="structure")


def zone_shapes(run: Assignment) -> np.ndarray:
    """Each zone's shape. Where there are many and all are points, each gets the ground that is near and nearest."""
    shapes = run.zones.geometry.to_numpy()
    if len(shapes) < _FEWEST_CELLS or (shapely.get_type_id(shapes) != shapely.GeometryType.POINT).any():
        return shapes
    at = shapely.get_coordinates(shapes)
    if len(np.unique(at, axis=0)) < len(shapes):
        return shapes
    squeeze = [np.cos(np.radians(at[:, 1].mean())), 1]
    points = shapely.points(at * squeeze)
    _, apart = shapely.STRtree(points).query_nearest(points, exclusive=True, return_distance=True, all_matches=False)
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points), ordered=True))
    near = shapely.buffer(points, 0.75 * np.maximum(apart, np.median(apart)), quad_segs=3)
    return shapely.transform(shapely.intersection(cells, near), lambda each: each / squeeze)


@functools.lru_cache(maxsize=1)  # every map asks, and a fault should be told once
def _read(path: Path, layer: str | None, modified_ns: int | None) -> np.ndarray:
    try:
        if modified_ns is None:
            raise InputError(f"{path} is missing. Set report.backdrop to where it is now.")
        return _shapes(path, layer)
    except InputError as error:
        logger.warning("The maps are drawn without report.backdrop. %s", error)
        return _NOTHING


def _shapes(path: Path, layer: str | None) -> np.ndarray:
    shapes = read_layer(path, layer, "report.backdrop_layer").shapes
    parts = shapely.get_parts(shapely.get_parts((shapes.to_crs("EPSG:4326") if shapes.crs else shapes).to_numpy()))
    parts = parts[(shapely.get_dimensions(parts) > 0) & ~shapely.is_empty(parts)]
    if not len(parts):
        raise InputError(f"{path.name} has only points. Give a layer of polygons or lines.")
    if not (np.abs(shapely.total_bounds(parts)) <= [360, 90, 360, 90]).all():
        raise InputError(f"{path.name} is not in degrees and names no projection. Export it again, with its CRS.")
    return shapely.make_valid(shapely.force_2d(parts), method="structure", keep_collapsed=False)
