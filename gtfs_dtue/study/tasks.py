"""A study's tasks. Each carries all that it needs, so that it can be done on another machine."""

import pickle
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from gtfs_dtue.api import save_run
from gtfs_dtue.appraisal.comparison import compare
from gtfs_dtue.appraisal.folder import ComparisonRecord
from gtfs_dtue.appraisal.precision import needs_round, next_round
from gtfs_dtue.appraisal.sensitivity import sensitivity_figures
from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.assignment.pipeline import run_assignment
from gtfs_dtue.report.cases import Case, Tag
from gtfs_dtue.report.page import extract_case
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.results.folder import read_assignment, write_assignment
from gtfs_dtue.results.layout import SUMMARY
from gtfs_dtue.results.summary import ComparisonSummary
from gtfs_dtue.study.cache import KEY_FILE

Files = Mapping[str, bytes]  # the content of a run's files, by name

_last_base: dict[Any, Assignment] = {}  # a study's tasks come one after another, and share their base


class QueuedRun(NamedTuple):
    """A run's checked inputs, and the content of its station map."""

    inputs: AssignmentInputs
    station_map: bytes | None
    is_shown: bool = True  # a run that is only measured needs no report of its own


class SolveTask(NamedTuple):
    """One round of one run."""

    queued: bytes  # a pickled `QueuedRun`
    round_key: str
    last_key: str | None  # for a scenario: the key to take instead, if it needs no further round
    base: Files  # empty for a base
    earlier: Files  # the run's own round before; empty in round 0


class CompareTask(NamedTuple):
    """A solved run, to be compared with its base if it has one, and taken into the report."""

    tag: Tag
    run: Files
    base_name: str | None
    base: Files


class MeasureTask(NamedTuple):
    """A solved run and its base, of which only a few figures are kept."""

    run: Files
    base: Files


def solve(task: SolveTask) -> tuple[str, Files]:
    """Solve a round, and return its cache key and files."""
    inputs, station_map, is_shown = pickle.loads(task.queued)
    base = _read_base(task.base) if task.base else None
    run = next_round(inputs, _read_run(task.earlier), base) if task.earlier else run_assignment(inputs, base)
    key = task.last_key if task.last_key and base and not needs_round(base, run, base_goes_on=True) else task.round_key
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "run")
        if station_map is not None:
            Path(scratch, "map").write_bytes(station_map)
        if is_shown:
            save_run(run, folder, None if station_map is None else Path(scratch, "map"))
        else:
            write_assignment(run, folder)
        files = {path.name: path.read_bytes() for path in folder.iterdir()}
    return key, files | {KEY_FILE: key.encode()}


def compare_run(task: CompareTask) -> tuple[dict[str, Any], ComparisonRecord | None, dict[str, tuple[str, ...]]]:
    """Compare a run with its base.

    Returns the data for the report's sections, the comparison's record if any, and warnings by scenario: the run's
    own, and those of a twin of the base, which has no task of its own.
    """
    tag = task.tag
    run = _read_run(task.run)
    if task.base_name is None:
        return extract_case(Case(tag, run)), None, {tag.scenario: run.warnings}
    base = _read_base(task.base)
    comparison = replace(compare(base, run, names=(task.base_name, tag.scenario)), level=tag.level)
    case = Case(tag, run, comparison)
    record = ComparisonRecord(ComparisonSummary.model_validate(comparison, from_attributes=True), case.standing)
    unpriced = case.appraisal.warnings if case.appraisal.has_costs else ()
    return (
        extract_case(case),
        record,
        {task.base_name: base.warnings if tag.twinned else (), tag.scenario: (*run.warnings, *unpriced)},
    )


def measure_run(task: MeasureTask) -> dict[str, Any]:
    """Compare a run with its base, for a row of the sensitivity table."""
    return sensitivity_figures(compare(_read_base(task.base), _read_run(task.run)))


def _read_base(files: Files) -> Assignment:
    identity = files.get(KEY_FILE), files[SUMMARY]
    if (base := _last_base.get(identity)) is None:
        _last_base.clear()
        base = _last_base[identity] = _read_run(files)
    return base


def forget_base() -> None:
    """Free the base run that tasks keep at hand."""
    _last_base.clear()


def _read_run(files: Files) -> Assignment:
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        return read_assignment(Path(folder))
