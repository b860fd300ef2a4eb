"""The content of `summary.json`, checked on the way in and out."""

import datetime
import json
import math
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, Field, TypeAdapter, ValidationError

from gtfs_dtue.errors import InputError
from gtfs_dtue.files.swapping import recover
from gtfs_dtue.results.layout import SUMMARY
from gtfs_dtue.settings import Settings
from gtfs_dtue.settings.encodings import SAVED

FORMAT = 1

# JSON has no infinity, so an infinite gap is written as null.
Gap = Annotated[float, BeforeValidator(lambda value: math.inf if value is None else value)]


class TableSummary(BaseModel):
    """What is needed to read a table back, and to see that it is whole."""

    rows: int
    columns: dict[str, str]


class AssignmentSummary(BaseModel):
    """An assignment's fields, with its tables described."""

    format: int = FORMAT
    kind: Literal["assignment"] = "assignment"
    version: str
    date: datetime.date
    date_reason: str
    riders_read: float
    riders_induced: float = 0.0
    riders_assigned: float
    unassigned: dict[str, float]
    mean_cost: float | None
    revenue: float = 0.0
    srg: Gap
    srg_paper: Gap
    gap_per_rider: Gap
    regret: dict[str, float]
    converged: bool
    iterations: int
    stopped: str
    settings: Settings
    inputs: dict[str, dict[str, str]]
    notes: tuple[str, ...]
    edits: tuple[str, ...] = ()
    srg_all_routes: float | None = None
    margins: dict[str, float] | None = None
    rounds: int | None = None
    optimum: dict[str, float] | None = None
    checksum: str = ""
    snapshot: str = ""  # the checksum of that file, if there is one
    tables: dict[str, TableSummary]


class ComparisonSummary(BaseModel):
    """A comparison's figures."""

    scenario: str
    level: float
    cost_before: float | None
    cost_after: float | None
    improvement: float | None
    riders_compared: float
    riders_gained: float
    riders_lost: float
    benefit: float | None = None
    margin: float | None = None
    net_margin: float | None = None
    precise: bool | None = None
    left_behind_change: float | None = None
    left_behind_margin: float | None = None
    cost_gained: float | None = None
    revenue_change: float | None = None
    net_benefit: float | None = None
    benefit_money: float | None = None
    net_benefit_money: float | None = None
    annual_net_benefit: float | None = None
    total_benefit: float | None = None
    total_net_benefit: float | None = None
    annual_total_benefit: float | None = None
    annual_operating_cost_change: float | None = None
    npv: float | None = None
    bcr: float | None = None
    total_conclusive: bool | None = None
    currency: str = ""
    conclusive: bool
    net_conclusive: bool | None = None
    verdict: str


class StudySummary(BaseModel):
    """A study's runs and comparisons."""

    format: int = FORMAT
    kind: Literal["study"] = "study"
    version: str
    title: str
    notes: tuple[str, ...]
    scenarios: tuple[str, ...] = Field(min_length=1)
    levels: tuple[float, ...] = Field(min_length=1)
    bases: dict[str, str] = {}
    failed: dict[str, str] = {}
    comparisons: list[ComparisonSummary]


Summary = AssignmentSummary | StudySummary


def summary_bytes(summary: Summary) -> bytes:
    """The content of `summary.json`: strict JSON."""
    return summary.model_dump_json(indent=2).encode() + b"\n"


def write_summary(summary: Summary, folder: Path) -> None:
    """Write `summary.json`."""
    (folder / SUMMARY).write_bytes(summary_bytes(summary))


def read_summary(folder: Path) -> Summary:
    """Read `summary.json`, or say why this is no result folder that we can read."""
    recover(folder)
    path = folder / SUMMARY
    if not path.is_file():
        fault = f"it has no {SUMMARY}" if folder.is_dir() else "it is a file" if folder.exists() else "no such folder"
        raise InputError(f"{folder} is not a result folder: {fault}. Give the folder that a run wrote with --out.")
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise damaged(path, error) from None
    _check_format(path, content)
    try:
        return TypeAdapter(Annotated[Summary, Field(discriminator="kind")]).validate_python(content, context=SAVED)
    except ValidationError as error:
        problem = error.errors()[0]
        raise damaged(path, f"{'.'.join(map(str, problem['loc'][1:])) or 'kind'}: {problem['msg']}") from None


def damaged(path: Path, fault: object) -> InputError:
    """The error for a result file that is missing or cannot be read."""
    what = f"is damaged ({fault})" if path.exists() else "is missing"
    return InputError(f"{path} {what}. Restore it, or repeat the run that wrote this folder.")


def _check_format(path: Path, content: Any) -> None:
    found = content.get("format") if isinstance(content, dict) else None
    if not isinstance(found, int) or found < 1:
        raise damaged(path, "it has no format number")
    if found > FORMAT:
        raise InputError(
            f"{path} is in format {found}, from a newer gtfs-dtue; this one reads format {FORMAT}. Upgrade gtfs-dtue."
        )
