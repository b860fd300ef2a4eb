"""Writing an assignment to its folder, and reading it back."""

import hashlib
from pathlib import Path

import pandas as pd
import pyarrow as pa

from gtfs_dtue.errors import InputError, cannot_write, is_disk_full
from gtfs_dtue.files.record import read_record
from gtfs_dtue.files.result_tables import column_types, read_layer, read_table, write_layers, write_table
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.results.layout import LAYERS, NETWORK, SNAPSHOT, SUMMARY, TABLES
from gtfs_dtue.results.summary import (
    AssignmentSummary,
    TableSummary,
    damaged,
    read_summary,
    write_summary,
)
from gtfs_dtue.results.validation_files import read_validations, write_validations
from gtfs_dtue.solvers.convergence import INTERRUPTED

_TABLE_FIELDS = (*TABLES, *LAYERS)
_UNLESS_EMPTY = ("catchments", "zones", "fitted_settings", "fit_errors")
_LATER_TABLES = ("journey_times", *_UNLESS_EMPTY)  # a folder that lacks these gets the field's default
_LATER_COLUMNS = ("cost_walking", "walking_min", "riders_walking")  # of `od` and `od_by_class`; 0 in older folders


def write_assignment(assignment: Assignment, folder: str | Path) -> None:
    """Write an assignment's tables and summary into a new or existing folder, over any files of the same names."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    values = dict(vars(assignment))
    write_validations(values.pop("validations"), folder)
    tables = {field: values.pop(field) for field in _TABLE_FIELDS}
    tables = {field: table for field, table in tables.items() if len(table) or field not in _UNLESS_EMPTY}
    for field, (file, leading) in TABLES.items():
        if field in tables:
            write_table(tables[field][list(dict.fromkeys([*leading.split(), *tables[field]]))], folder / file)
    write_layers({layer: tables[layer] for layer in LAYERS if layer in tables}, folder / NETWORK)
    if snapshot := values.pop("_snapshot"):
        (folder / SNAPSHOT).write_bytes(snapshot)
    values["snapshot"] = hashlib.sha256(snapshot).hexdigest() if snapshot else ""
    described = {field: TableSummary(rows=len(table), columns=column_types(table)) for field, table in tables.items()}
    write_summary(
        AssignmentSummary(
            **values, revenue=assignment.revenue, riders_induced=assignment.riders_induced, tables=described
        ),
        folder,
    )


def read_assignment(folder: Path) -> Assignment:
    """Read the folder of one assignment."""
    summary = read_summary(folder)
    if not isinstance(summary, AssignmentSummary) or not set(_TABLE_FIELDS) <= {*summary.tables, *_LATER_TABLES}:
        raise damaged(folder / SUMMARY, "it does not list an assignment's tables")
    values = {
        name: value
        for name, value in summary
        if name not in ("format", "kind", "revenue", "riders_induced", "tables", "snapshot")
    }
    values["validations"] = read_validations(folder)
    saved = [field for field in _TABLE_FIELDS if field in summary.tables]
    tables = {field: _read_field(folder, field, summary.tables[field]) for field in saved}
    for field in ("od", "od_by_class"):
        tables[field] = tables[field].assign(**{name: 0.0 for name in _LATER_COLUMNS if name not in tables[field]})
    return Assignment(**values, **tables, _snapshot=_read_snapshot(folder / SNAPSHOT, summary.snapshot))


def holds_finished_result(folder: Path) -> bool:
    """Whether the folder holds a result that Ctrl-C did not cut short."""
    try:
        return getattr(read_summary(folder), "stopped", None) != INTERRUPTED
    except InputError:
        return bool(read_record(folder).files)


def _read_snapshot(path: Path, checksum: str) -> bytes:
    content = path.read_bytes() if checksum and path.is_file() else b""
    if checksum and hashlib.sha256(content).hexdigest() != checksum:
        raise damaged(path, "its checksum differs")
    return content


def _read_field(folder: Path, field: str, expected: TableSummary) -> pd.DataFrame:
    path = folder / (NETWORK if field in LAYERS else TABLES[field][0])
    try:
        table = read_layer(path, field, expected.columns) if field in LAYERS else read_table(path, expected.columns)
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, pa.ArrowException) as error:
        if isinstance(error, OSError) and is_disk_full(error):
            raise cannot_write(f"a temporary copy of {path}", error) from error
        raise damaged(path, error) from None
    if len(table) != expected.rows:
        raise damaged(path, f"it has {len(table):,} rows, and was written with {expected.rows:,}")
    return table
