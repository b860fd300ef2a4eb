"""An assignment's validations in its folder."""

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import pyarrow as pa
from pydantic import BaseModel, TypeAdapter, ValidationError

from gtfs_dtue.files.result_tables import column_types, read_table, write_table
from gtfs_dtue.results.layout import VALIDATION, validation_table
from gtfs_dtue.results.summary import TableSummary, damaged
from gtfs_dtue.validation.result import Validation


class _Saved(BaseModel):
    kind: Literal["entries", "exits", "links", "left_behind"]
    source: str
    sha256: str
    dates: tuple[datetime.date, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    screenlines: tuple[dict[str, float | str], ...] = ()
    model: dict[str, float]
    plain_shift: dict[str, float]
    table: TableSummary


_ALL = TypeAdapter(list[_Saved])


def write_validations(validations: Mapping[str, Validation], folder: Path) -> None:
    """Write a table for each kind of count, and their scores; or nothing, if there are none."""
    saved = []
    for kind, each in validations.items():
        write_table(each.table, folder / validation_table(kind))
        table = TableSummary(rows=len(each.table), columns=column_types(each.table))
        scores = {"model": each.model._asdict(), "plain_shift": each.plain_shift._asdict()}
        saved.append(_Saved(**(vars(each) | scores | {"table": table})))
    if saved:
        (folder / VALIDATION).write_bytes(_ALL.dump_json(saved, indent=2) + b"\n")


def read_validations(folder: Path) -> dict[str, Validation]:
    """What `write_validations` wrote."""
    if not (path := folder / VALIDATION).exists():
        return {}
    found: dict[str, Validation] = {}
    try:
        for saved in _ALL.validate_json(path.read_bytes()):
            path = folder / validation_table(saved.kind)
            table = read_table(path, saved.table.columns)
            if len(table) != saved.table.rows:
                raise ValueError(f"it has {len(table):,} rows, and was written with {saved.table.rows:,}")
            found[saved.kind] = Validation(**saved.model_dump(exclude={"model", "plain_shift", "table"}), table=table)
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException) as error:
        raise damaged(path, error.errors()[0]["msg"] if isinstance(error, ValidationError) else error) from None
    return found
