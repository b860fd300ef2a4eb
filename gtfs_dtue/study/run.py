"""Running a study: every scenario at every demand level."""

import itertools
import logging
import pickle
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from gtfs_dtue.appraisal.folder import read_results, write_study
from gtfs_dtue.appraisal.homes import check_people
from gtfs_dtue.appraisal.search import read_search
from gtfs_dtue.appraisal.sensitivity import read_sensitivity, write_sensitivity
from gtfs_dtue.appraisal.study import RunKey, Study
from gtfs_dtue.errors import InputError, RunError, format_list, is_disk_full, needing_room
from gtfs_dtue.files.record import read_record
from gtfs_dtue.files.text import FEED_WARNING
from gtfs_dtue.files.writing import check_output, staged_folder
from gtfs_dtue.report.cases import Outline, Tag
from gtfs_dtue.report.page import render_pages
from gtfs_dtue.results.layout import SENSITIVITY, run_folder, study_files
from gtfs_dtue.results.summary import ComparisonSummary
from gtfs_dtue.settings import SettingsLike
from gtfs_dtue.solvers.convergence import stopping_at_interrupt
from gtfs_dtue.study import tasks
from gtfs_dtue.study.cache import RunCache
from gtfs_dtue.study.cluster import Pool, Tasks, open_pool
from gtfs_dtue.study.inputs import StudyInputs
from gtfs_dtue.study.plan import Plan, StudySource, read_plan
from gtfs_dtue.study.queue import RunQueue
from gtfs_dtue.study.rounds import StudySolver
from gtfs_dtue.study.sensitivity import measure_reruns, queue_reruns
from gtfs_dtue.utils import formatting
from gtfs_dtue.utils.progress import report_progress

logger = logging.getLogger(__name__)

_RESUME_HINT = "The finished runs are kept: run the study again to go on."


def run_study(
    study: StudySource,
    out: str | Path,
    *,
    settings: SettingsLike = None,
    workers: int | None = None,
    scheduler: str | None = None,
    sensitivity: bool = False,
) -> Study:
    """Assign every scenario of a study at every demand level, and write the results and a report.

    A scenario starts from its base's equilibrium, and both are solved until the margin of their comparison is within
    `compare.precision` of the benefit, or `compare.rounds` are used up. Assignments that an earlier call finished for
    the same `out`, with the same inputs, are not solved again.

    Parameters
    ----------
    study
        The path of a TOML study file, or a dict of the same form. Paths in a file are relative to that file, and paths
        in a dict to the working folder.
    out
        The folder for the results.
    settings
        A `Settings`, or a dict with nested or dotted keys. They override the study's own, in every scenario.
    workers
        Solve on a local Dask cluster of this many processes. Default: one run at a time, in this process.
    scheduler
        The address of a Dask scheduler to solve on, in place of `workers`.
    sensitivity
        Also rerun each comparison at the main demand level under a standard set of other assumptions, for
        `Study.sensitivity` and a chart in the report.

    Returns
    -------
    Study
        The results, read from `out` as they are needed. A scenario whose run fails is left out and listed in `failed`.

    Raises
    ------
    InputError
        If the study or a scenario's input is invalid, `out` cannot be written, or the cluster cannot be joined.
    RunError
        If the base scenario or the report fails, or the scheduler is lost. Call again to go on from the finished runs.

    Examples
    --------
    >>> import gtfs_dtue as dtue
    >>> study = dtue.run_study("reports/hong-kong.toml", "study", settings={"demand.levels": [0.6]})
    >>> list(study.assignments)
    [('before', 0.6), ('after', 0.6)]
    """
    plan = read_plan(study, settings)
    if sensitivity and len(plan.scenarios) == 1:
        raise InputError(f"{plan.name} has one scenario, so no comparison to test for sensitivity. Add a second.")
    check_output(out, [*study_files(list(plan.scenarios), plan.levels), *[SENSITIVITY] * sensitivity])
    check_study_is_safe(study, Path(out))
    side_by_side = min(workers or 1, len(plan.scenarios) * len(plan.levels) * (2 if sensitivity else 1))
    with needing_room(out), open_pool(workers, scheduler) as pool:
        return run_plan(plan, out, pool, side_by_side=0 if scheduler else side_by_side, sensitivity=sensitivity)


def check_study_is_safe(study: StudySource, out: Path) -> None:
    """Refuse a study file that a search wrote into `out`, since the new results would take it away."""
    if not isinstance(study, Mapping):
        path = Path(study).expanduser().resolve()
        if path.parent == out.expanduser().resolve() and path.name in read_record(path.parent).files:
            raise InputError(f"{study} is among the results in {out}, which would be replaced. Choose another folder.")


def run_plan(
    plan: Plan,
    out: str | Path,
    pool: Pool,
    *,
    side_by_side: int = 1,
    sensitivity: bool = False,
    add_files: Callable[[Path], None] | None = None,
) -> Study:
    """Solve a study and write its folder. `add_files` puts more in it, before the report is made."""
    cache = RunCache(out)
    with tempfile.TemporaryDirectory() as scratch:
        with stopping_at_interrupt():
            queue = RunQueue(Path(scratch), side_by_side)
            inputs = StudyInputs(plan)
            keys = _check_all(plan, inputs, queue)
            reruns = queue_reruns(plan, inputs, queue, keys, Path(out)) if sensitivity else []
            del inputs  # which holds feeds and tables
            solver = StudySolver(queue.runs, cache, queue.folder, pool)
            results = solver.solve()
        failed = {name: solver.errors[key] for (name, _), key in keys.items() if key in solver.errors}
        if (base := next(iter(plan.scenarios))) in failed:
            raise RunError(f"The base scenario {base!r} failed: {failed[base]}. {_RESUME_HINT}")
        with staged_folder(out) as staged, stopping_at_interrupt():
            for run_key, key in keys.items():
                if run_key[0] not in failed:
                    cache.copy(results[key], staged / run_folder(*run_key), plan.scenarios[run_key[0]].appraisal)
            reruns = [each for each in reruns if each.scenario not in failed]
            if reruns:
                write_sensitivity(measure_reruns(plan, reruns, results, solver.errors, cache, pool), staged)
            if add_files:
                add_files(staged)
            _write_summary_and_report(plan, failed, staged, pool)
    if not solver.errors:
        cache.clear()
    result = read_results(out)
    assert isinstance(result, Study)
    return result


def _label(run_key: RunKey) -> str:
    return f"{run_key[0]} at {formatting.level(run_key[1])}%"


def _check_all(plan: Plan, inputs: StudyInputs, queue: RunQueue) -> dict[RunKey, str]:
    """Check every run's inputs, and queue it. Return each run's cache key."""
    keys: dict[RunKey, str] = {}
    for name, level in itertools.product(plan.scenarios, plan.levels):
        report_progress(f"Checking {_label((name, level))}")
        prepared = inputs.prepare(name, level)
        if not keys:  # the base's settings are the report's
            check_people(prepared)
        base = None if (base_name := plan.base_of(name)) is None else keys[base_name, level]
        keys[name, level] = queue.add(prepared, name, _label((name, level)), base)
    return keys


def _note_identical_costs(compared: Sequence[ComparisonSummary]) -> tuple[str, ...]:
    """A note on scenarios that cannot be told apart, as when an edit overrides the setting that is swept."""
    costs: dict[str, list[float | None]] = {}
    for each in compared:
        costs.setdefault(each.scenario, []).append(each.cost_after)
    alike: dict[tuple[float | None, ...], list[str]] = {}
    for scenario, by_level in costs.items():
        alike.setdefault(tuple(by_level), []).append(f"“{scenario}”")
    return tuple(
        f"{format_list(names)} give exactly the same cost. What they differ in has no effect, or an edit overrides it."
        for cost, names in alike.items()
        if len(names) > 1 and any(cost)
    )


def _write_summary_and_report(plan: Plan, failed: Mapping[str, str], folder: Path, pool: Pool) -> None:
    """Write the summary, ranking and report of the runs that lie in the folder."""
    report_progress("Writing the report")
    scenarios = tuple(name for name in plan.scenarios if name not in failed and name not in plan.bases.values())
    bases = {name: base for name, base in plan.bases.items() if name in scenarios}
    notes = (*plan.notes, *(f"“{name}” failed, and is left out ({error})." for name, error in failed.items()))
    outline = Outline(plan.title, notes, scenarios, plan.levels, plan.scenarios[scenarios[0]].report, bases)
    run_keys = [(name, level) for level in plan.levels for name in scenarios]

    def files(name: str | None, level: float) -> tasks.Files:
        return {path.name: path.read_bytes() for path in (folder / run_folder(name, level)).iterdir()} if name else {}

    def compare_tasks() -> Tasks:
        for name, level in run_keys:
            base = plan.base_of(name)
            task = tasks.CompareTask(Tag(outline, name, level), files(name, level), base, files(base, level))
            yield (name, level), pickle.dumps(task)

    compared = dict(pool(tasks.compare_run, compare_tasks()))
    tasks.forget_base()
    for run_key, outcome in compared.items():
        if isinstance(outcome, InputError) or is_disk_full(outcome):
            raise outcome
        if isinstance(outcome, Exception):
            raise RunError(f"The report of {_label(run_key)} failed: {outcome!r}. {_RESUME_HINT}") from outcome
    for run_key in run_keys:
        for label, warnings in compared[run_key][2].items():
            for warning in warnings:
                if not warning.startswith(FEED_WARNING):
                    logger.warning("%s: %s", _label((label, run_key[1])), warning)
    records = [compared[run_key][1] for run_key in itertools.product(scenarios[1:], plan.levels)]
    notes += _note_identical_costs([each.summary for each in records])
    outline = replace(outline, notes=notes, sensitivity=read_sensitivity(folder), search=read_search(folder))
    write_study(folder, plan.title, notes, scenarios, plan.levels, records, bases=bases, failed=failed)
    for file, page in render_pages(outline, [compared[run_key][0] for run_key in run_keys]).items():
        (folder / file).write_bytes(page)
