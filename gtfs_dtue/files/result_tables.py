"""Tables that read back exactly as they were written, and that no spreadsheet runs as formulas."""

import errno
import re
import shutil
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Literal

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from gtfs_dtue.errors import needing_room
from gtfs_dtue.files.writing import write_file

# A leading apostrophe guards a formula. Text that only looks guarded gets one more, so the guard always comes off.
_FORMULA = r"'*(?:\s*[=+\-@＝＋－＠]|[\t\r\n])"
_NUMBER = r"^[+-](?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?$"


def column_types(table: pd.DataFrame) -> dict[str, str]:
    """Each column's type by name, in order: what the readers need to give the table back."""
    return {name: "str" if _is_text(dtype) else str(dtype) for name, dtype in table.dtypes.items()}


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write Parquet, or else CSV in UTF-8, by the path's suffix."""
    table = table.astype(column_types(table))
    if path.suffix == ".parquet":
        table.to_parquet(path, index=False)
        return
    table = table.assign(**{name: table[name] + 0.0 for name in table.select_dtypes(float)})  # never "-0"
    with path.open("wb") as file:
        pyarrow.csv.write_csv(_with_text(pa.Table.from_pandas(table, preserve_index=False), _guarded), file)


def save_table(table: pd.DataFrame, path: Path, kind: Literal["new", "table"] = "new") -> None:
    """Write one CSV file outside a result folder, by `write_file`."""
    with needing_room(path), tempfile.TemporaryDirectory() as scratch:
        write_table(table, plain := Path(scratch, "table.csv"))
        write_file(path, plain.read_bytes(), kind)


def read_table(path: Path, types: Mapping[str, str]) -> pd.DataFrame:
    """Read what `write_table` wrote, given its `column_types`."""
    if path.suffix == ".parquet":
        return pd.read_parquet(path, columns=list(types)).astype(types)
    empty = pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in types.items()})
    convert = pyarrow.csv.ConvertOptions(
        column_types=pa.Schema.from_pandas(empty, preserve_index=False),
        include_columns=list(types),
        null_values=[""],
        strings_can_be_null=True,
        quoted_strings_can_be_null=False,
    )
    with path.open("rb") as file:
        table = pyarrow.csv.read_csv(
            file, parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True), convert_options=convert
        )
    return _with_text(table, _unguarded).to_pandas().astype(types)


def write_layers(layers: Mapping[str, gpd.GeoDataFrame], path: Path) -> None:
    """Write a GeoPackage with a layer for each table."""
    with tempfile.TemporaryDirectory() as scratch:  # GDAL reads meaning into `!` and the like in a path
        plain = Path(scratch, "layers.gpkg")
        no_room = OSError(errno.ENOSPC, f"{path.name} could not be made, most likely for lack of room")
        try:
            for name, layer in layers.items():
                layer.to_file(plain, layer=name, index=False, dataset_options={"VERSION": "1.2"})
                saved = pyogrio.read_info(plain, layer=name)  # GDAL is silent if its last step, the index, fails
                if saved["features"] != len(layer) or not saved["capabilities"]["fast_spatial_filter"]:
                    raise no_room
        except (DataLayerError, DataSourceError) as error:  # they do not say why
            raise no_room from error
        shutil.copyfile(plain, path)


def read_layer(path: Path, layer: str, types: Mapping[str, str]) -> gpd.GeoDataFrame:
    """Read one layer that `write_layers` wrote, given its `column_types`."""
    with tempfile.TemporaryDirectory() as scratch:
        plain = shutil.copyfile(path, Path(scratch, "layers.gpkg"))
        return gpd.read_file(plain, layer=layer)[list(types)].astype(types)


def unguarded(text: str) -> str:
    """A cell of a written CSV file without the apostrophe that kept it from being run as a formula."""
    return re.sub(f"^'(?={_FORMULA})", "", text)


def _is_text(dtype: object) -> bool:
    return pd.api.types.is_string_dtype(dtype) or isinstance(dtype, pd.CategoricalDtype)


def _with_text(table: pa.Table, change: Callable[[pa.ChunkedArray], pa.ChunkedArray]) -> pa.Table:
    """The table with `change` applied to each text column. It is tried on the few distinct values first."""
    for position, field in enumerate(table.schema):
        if pa.types.is_large_string(field.type) or pa.types.is_string(field.type):
            distinct = table[position].unique()
            if not change(distinct).equals(distinct):
                table = table.set_column(position, field, change(table[position]))
    return table


def _guarded(text: pa.ChunkedArray) -> pa.ChunkedArray:
    guarded = pc.replace_substring_regex(text, f"^({_FORMULA})", r"'\1", max_replacements=1)
    return pc.if_else(pc.match_substring_regex(text, _NUMBER), text, guarded)


def _unguarded(text: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.replace_substring_regex(text, f"^'({_FORMULA})", r"\1", max_replacements=1)
