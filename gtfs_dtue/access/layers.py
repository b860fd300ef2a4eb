"""Reading a GIS layer as a table with shapes."""

import hashlib
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import geopandas as gpd
import pandas as pd
import pyarrow
import pyarrow.parquet
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError
from shapely.errors import ShapelyError

from gtfs_dtue.errors import InputError
from gtfs_dtue.files.limits import check_size
from gtfs_dtue.files.tables import Table
from gtfs_dtue.files.text import choose

_SUFFIXES = (".shp", ".gpkg", ".geojson", ".geojsonl", ".json", ".topojson", ".fgb", ".gdb", ".sqlite")
_SUFFIXES_OF_ZIPS = (".zip", ".shz", ".kmz")
_RARER_SUFFIXES = (".kml", ".gml", ".mif", ".gpx", ".dxf", ".geojsons")
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_SIDECARS = {".shp": _SHAPEFILE_PARTS, ".tab": (".dat", ".map", ".id"), ".mif": (".mid",)}
_MARKS = (b"SQLite format 3", b"{", b"!table")  # GeoPackage, GeoJSON and MapInfo, whatever the file is called
_UNREADABLE = (DataSourceError, DataLayerError, ShapelyError, pyarrow.ArrowException, zipfile.BadZipFile, ValueError)


class Layer(NamedTuple):
    """A layer's features, numbered from 1."""

    table: Table
    """Their attributes, as its `others`."""
    shapes: gpd.GeoSeries


def is_layer(path: Path) -> bool:
    """Whether a file or folder holds GIS layers, and not a plain table."""
    with suppress(OSError, pyarrow.ArrowException):  # the reader of tables words these faults
        if path.is_dir():
            return True
        with path.open("rb") as file:
            head = file.read(64)
        if head.startswith(b"PAR1"):
            return b"geo" in (pyarrow.parquet.read_schema(path).metadata or {})
        suffixes = (*_SUFFIXES, *_SUFFIXES_OF_ZIPS, *_RARER_SUFFIXES, *_SHAPEFILE_PARTS)
        return path.suffix.lower() in suffixes or head.startswith(_MARKS)
    return False


def read_layer(path: Path, layer: str | None, setting: str) -> Layer:
    """Read the file's only layer of shapes, or the one named. `setting` is where users name it."""
    if path.suffix.lower() in _SHAPEFILE_PARTS:
        raise InputError(f"{path.name} is one part of a shapefile. Give {path.stem}.shp, with the rest beside it.")
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # GDAL's remarks on what it repaired
            features = gpd.read_parquet(path) if _is_parquet(path) else _read_features(path, layer, setting)
        checksum = _checksum(path)
    except InputError:
        raise
    except (*_UNREADABLE, OSError):
        raise InputError(
            f"{path.name} cannot be read as a GIS layer: it is damaged, incomplete or of another kind. Export it "
            "again, as a GeoPackage. A shapefile needs its .shx, .dbf and .prj files beside it."
        ) from None
    if features.empty:
        raise InputError(f"{path.name} has no features. Export the layer again, with none filtered out.")
    features = features.reset_index(drop=features.index.name in (None, *features.columns))
    features = features.set_axis(features.index + 1)
    attributes = pd.DataFrame(features.select_dtypes(exclude="geometry"))
    return Layer(Table(path.name, checksum, attributes[[]], {}, attributes), features.geometry)


def _is_parquet(path: Path) -> bool:
    if path.is_dir():
        return False
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def _read_features(path: Path, layer: str | None, setting: str) -> gpd.GeoDataFrame:
    found = [
        (source, member, name)
        for source, member in _sources(path)
        for name, shape in pyogrio.list_layers(source)
        if shape is not None
    ]
    if not found:
        raise InputError(f"{path.name} holds no layer of shapes. Give a GeoPackage, a GeoJSON file or a shapefile.")
    names = [name for _, _, name in found]
    names = [name if names.count(name) == 1 else f"{member}/{name}" for _, member, name in found]
    source, _, name = found[names.index(choose(names, layer, path.name, "layers", setting))]
    features = gpd.read_file(source, layer=name, fid_as_index=True, on_invalid="fix")
    # A database's key is not among its fields, and may be the ids.
    key = pyogrio.read_info(source, layer=name)["fid_column"]
    return features.rename_axis(key or None)


def _sources(path: Path) -> Iterator[tuple[str, str]]:
    """What GDAL is to open, with its name inside the folder or zip, however deep it lies."""
    path = path.resolve()
    if path.is_dir() and path.suffix.lower() != ".gdb":
        root, members = str(path), [each.relative_to(path).as_posix() for each in path.iterdir()]
    elif path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            check_size(path.name, sum(each.file_size for each in archive.infolist()), "bytes")
            root, members = f"/vsizip/{path.as_posix()}", archive.namelist()
    else:
        yield str(path), path.name
        return
    inside = {each for member in map(PurePosixPath, members) for each in (member, *member.parents)}
    for member in sorted(inside):
        if member.suffix.lower() in (*_SUFFIXES, *_RARER_SUFFIXES, ".tab") and not member.name.startswith("._"):
            yield f"{root}/{member}", str(member)


def _checksum(path: Path) -> str:
    """SHA-256 of the file and its sidecar files, or of a folder's files."""
    if path.is_dir():
        parts = sorted(each for each in path.iterdir() if each.is_file())
    else:
        sidecars = _SIDECARS.get(path.suffix.lower(), ())
        beside = (each for each in path.parent.iterdir() if each.stem == path.stem and each.suffix.lower() in sidecars)
        parts = [path, *sorted(beside)]
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.read_bytes())
    return digest.hexdigest()
