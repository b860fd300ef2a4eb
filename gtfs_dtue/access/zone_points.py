"""The point from which each zone's riders walk, and the faults of coordinates."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj.exceptions import ProjError
from scipy.spatial import KDTree

from gtfs_dtue.access.layers import Layer
from gtfs_dtue.errors import InputError
from gtfs_dtue.files.columns import numbers
from gtfs_dtue.files.tables import Table
from gtfs_dtue.files.text import cell_text
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.utils.compiled import Array
from gtfs_dtue.utils.earth import in_space

_IN_TOWN_M = 5_000
_IN_REGION_M = 50_000
_ABROAD_M = 500_000
_SWAP = "Swap them: in a table lat is north and lon is east, and in a layer x is the longitude."


def table_points(table: Table) -> gpd.GeoDataFrame:
    """The `lat`, `lon` and point of each row of a table."""
    # Degrees have no thousands, so a lone comma is a decimal mark.
    written = table.cells[["lat", "lon"]].map(cell_text).replace(r"^([^.,]*),([^.,]*)$", r"\1.\2", regex=True)
    lat, lon = (numbers(replace(table, cells=written), column, decimal=".") for column in written)
    _check_degrees(table, lat, lon, "Give lat and lon in degrees (WGS 84), or the zones as a GIS layer with its CRS.")
    return gpd.GeoDataFrame({"lat": lat, "lon": lon}, geometry=gpd.points_from_xy(lon, lat), crs=4326)


def layer_points(layer: Layer) -> gpd.GeoDataFrame:
    """The shapes in EPSG:4326, with the `lat` and `lon` of each centroid, or of a point inside where that is not."""
    table = layer.table
    shapes = _in_degrees(table, _points_and_polygons(table, layer.shapes))
    points = shapes.copy()
    if (wide := shapes.geom_type != "Point").any():
        lon, lat = shapes.bounds[["minx", "miny"]].quantile(0.5, interpolation="nearest")
        flat = shapes[wide].to_crs(f"+proj=laea +lat_0={lat} +lon_0={lon} +datum=WGS84")
        centres = flat.centroid
        points[wide] = centres.where(flat.intersects(centres), flat.representative_point()).to_crs(4326)
    return gpd.GeoDataFrame({"lat": points.y, "lon": points.x}, geometry=shapes)


def metres_to_nearest(lat: pd.Series, lon: pd.Series, stations: pd.DataFrame) -> Array:
    """The straight distance from each point to its nearest station; infinite if no station has coordinates."""
    known = stations[["lat", "lon"]].dropna()
    return KDTree(in_space(known["lat"], known["lon"])).query(in_space(lat, lon))[0]


def check_near_feed(table: Table, zones: pd.DataFrame, timetable: Timetable) -> None:
    """Refuse `zones`, the rows of this table, that are far from the feed or have latitude and longitude swapped."""
    stations = timetable.stations.dropna(subset=["lat", "lon"])
    if stations.empty:
        return
    metres = metres_to_nearest(zones["lat"], zones["lon"], stations)
    swapped_m = metres_to_nearest(zones["lon"], zones["lat"], stations)
    is_swapped = (metres > _ABROAD_M) & (swapped_m <= _IN_REGION_M)
    for near_m in (_IN_TOWN_M, _IN_REGION_M):  # in some cities latitude and longitude are much alike
        is_swapped |= (metres.min() > near_m) & (swapped_m <= near_m)
    if is_swapped.any():
        first = int(is_swapped.argmax())
        raise table.error(
            table.cells.index[first],
            f"latitude and longitude look swapped, in {is_swapped.sum():,} of the {len(zones):,} rows. This zone is "
            f"{metres[first] / 1000:,.0f} km from any stop of {timetable.name}, and would be "
            f"{swapped_m[first] / 1000:,.1f} km the other way round. {_SWAP}",
        )
    if metres.min() > _IN_REGION_M:
        here, there = (f"{each['lat'].median():.2f}, {each['lon'].median():.2f}" for each in (zones, stations))
        raise InputError(
            f"{table.name}: the zones are nowhere near {timetable.name}. They lie around latitude and longitude "
            f"{here}, and its stops around {there}, at least {metres.min() / 1000:,.0f} km away. Check that the two "
            "belong together, the signs of the coordinates, and a layer's CRS."
        )


def _points_and_polygons(table: Table, shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    """The shapes, flat and valid. Any that is missing, or has lines but no area, is an error."""
    if (missing := shapes.isna() | shapes.is_empty | ~np.isfinite(shapes.bounds).all(axis="columns")).any():
        raise table.error(missing.idxmax(), "the zone's geometry is empty or missing. Draw it, or remove the row.")
    shapes = shapes.force_2d()
    kinds = shapes.geom_type
    broken = ~shapes.is_valid
    shapes[broken] = shapes[broken].make_valid(method="structure", keep_collapsed=False)
    for row in shapes.index[shapes.geom_type == "GeometryCollection"]:  # as clipping leaves them
        parts = shapely.get_parts(shapes[row])
        shapes[row] = shapely.union_all(parts[shapely.get_dimensions(parts) == shapely.get_dimensions(parts).max()])
    if (thin := shapes.is_empty | (shapely.get_dimensions(shapes.to_numpy()) == 1)).any():
        row = thin.idxmax()
        raise table.error(row, f"the zone is a {kinds[row]} with no area. Give a layer of points or polygons.")
    return shapes


def _in_degrees(table: Table, shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    crs = shapes.crs
    set_it = "Set the layer's true CRS in your GIS, and export it again."
    if crs is None or crs.is_engineering or crs.name.lower().startswith("undefined"):
        raise InputError(
            f"{table.name} has no coordinate reference system (CRS), so its zones cannot be placed. {set_it} "
            "A shapefile keeps its CRS in the .prj file beside it."
        )
    if crs.is_geographic:
        corners = shapes.bounds
        _check_degrees(table, corners["maxy"], corners["maxx"], f"The layer says that it is in {crs.name}. {set_it}")
    try:
        shapes = shapes.to_crs(4326)
    except ProjError:
        raise InputError(f"{table.name}: its CRS, {crs.name}, cannot be turned into degrees. {set_it}") from None
    if (lost := ~np.isfinite(shapes.bounds).all(axis="columns")).any():
        raise table.error(lost.idxmax(), f"the zone lies outside the layer's CRS, {crs.name}. {set_it}")
    return shapes


def _check_degrees(table: Table, lat: pd.Series, lon: pd.Series, if_projected: str) -> None:
    for wrong, problem in (
        ((lat.abs() > 180) | (lon.abs() > 360), f"are not degrees, and look like projected numbers. {if_projected}"),
        ((lat.abs() > 90) & (lon.abs() <= 90), f"look swapped, as no latitude is beyond 90. {_SWAP}"),
        ((lat.abs() > 90) | (lon.abs() > 180), "are off the globe. Keep latitude within 90, and longitude within 180."),
        ((lat == 0) & (lon == 0), "stand for an unknown place. Give the zone's own, or remove the row."),
    ):
        if wrong.any():
            row = wrong.idxmax()
            raise table.error(row, f"latitude {lat[row]:.10g} and longitude {lon[row]:.10g} {problem}")
