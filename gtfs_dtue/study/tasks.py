"""A study's two kinds of task. Each carries all that it needs, so that it can be done on another machine."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from gtfs_dtue.api import save_run
from gtfs_dtue.appraisal.comparison import compare
from gtfs_dtue.appraisal.folder import ComparisonRecord
from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.assignment.pipeline import run_assignment
from gtfs_dtue.report.cases import Case, Tag
from gtfs_dtue.report.page import extract_case
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.results.folder import read_assignment
from gtfs_dtue.results.layout import SUMMARY
from gtfs_dtue.results.summary import ComparisonSummary
from gtfs_dtue.solvers.convergence import INTERRUPTED
from gtfs_dtue.study.cache import KEY_FILE

Files = Mapping[str, bytes]  # the content of a run's files, by name

_last_base: dict[Any, Assignment] = {}  # a study's comparisons come one after another, and share their base


class SolveTask(NamedTuple):
    """One run to solve, with its cache key and the content of its station map."""

    key: str
    inputs: AssignmentInputs
    station_map: bytes | None


class CompareTask(NamedTuple):
    """A solved run, to be compared with its base if it has one, and taken into the report."""

    tag: Tag
    run: Files
    base_name: str | None
    base: Files


def solve(task: SolveTask) -> tuple[Files, tuple[str, ...]]:
    """Solve a run, and return its files and warnings. One cut short by Ctrl-C gets no key, so it is not reused."""
    assignment = run_assignment(task.inputs)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "run")
        station_map = None
        if task.station_map is not None:
            (station_map := Path(scratch, "map")).write_bytes(task.station_map)
        save_run(assignment, folder, station_map)
        files = {path.name: path.read_bytes() for path in folder.iterdir()}
    key = {} if assignment.stopped == INTERRUPTED else {KEY_FILE: task.key.encode()}
    return files | key, assignment.warnings


def compare_run(task: CompareTask) -> tuple[dict[str, Any], ComparisonRecord | None]:
    """Compare a run with its base. Return the data for the report's sections, and the comparison's record if any."""
    tag = task.tag
    run = _read_run(task.run)
    if task.base_name is None:
        return extract_case(Case(tag, run)), None
    if (identity := (task.base.get(KEY_FILE), task.base[SUMMARY])) not in _last_base:
        _last_base.clear()
        _last_base[identity] = _read_run(task.base)
    comparison = replace(compare(_last_base[identity], run, names=(task.base_name, tag.scenario)), level=tag.level)
    case = Case(tag, run, comparison)
    return extract_case(case), ComparisonRecord(
        ComparisonSummary.model_validate(comparison, from_attributes=True), case.standing
    )


def forget_base() -> None:
    """Free the base run that `compare_run` keeps at hand."""
    _last_base.clear()


def _read_run(files: Files) -> Assignment:
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        return read_assignment(Path(folder))
