"""The layer that `report.backdrop` puts behind the maps."""

import functools
import logging
from pathlib import Path

import numpy as np
import shapely

from gtfs_dtue.access.layers import read_layer
from gtfs_dtue.errors import InputError
from gtfs_dtue.settings.report import ReportSettings

logger = logging.getLogger(__name__)

_NOTHING = np.empty(0, object)


def read_backdrop(settings: ReportSettings) -> np.ndarray:
    """The layer's polygons and lines, in degrees. A fault is only a warning, since no result depends on them."""
    if settings.backdrop is None:
        return _NOTHING
    path = settings.backdrop.expanduser().absolute()
    return _read(path, settings.backdrop_layer, path.stat().st_mtime_ns if path.exists() else None)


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
    return shapely.force_2d(parts)
