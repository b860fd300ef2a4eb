"""The driver of every search: it solves variants of a base from the base's equilibrium, and measures them.

Each trial's figures go into a journal, so a search that is run again replays its steps and goes on where it stopped.
"""

import hashlib
import json
import logging
import math
import pickle
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.assignment.memory import check_memory
from gtfs_dtue.assignment.pipeline import run_assignment
from gtfs_dtue.errors import InputError, RunError, is_disk_full
from gtfs_dtue.files.record import intact_files
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.settings import make_settings
from gtfs_dtue.settings.study import Scenario
from gtfs_dtue.study.cache import RunCache, cache_key
from gtfs_dtue.study.cluster import Pool, Tasks
from gtfs_dtue.study.inputs import StudyInputs
from gtfs_dtue.study.plan import Plan

logger = logging.getLogger(__name__)

JOURNAL = ".gtfs-dtue-trials"
_KEPT_RUNS = 24
_LEAST_ITERATIONS = 200

Figures = dict[str, Any]  # plain values, as JSON holds them; only an `error` if the trial's inputs are impossible
Measure = Callable[[AssignmentInputs, Assignment, Assignment], Figures]  # of a trial's inputs, its run and the base's


class OutOfTimeError(Exception):
    """The search's time is up."""


class Trial(NamedTuple):
    """One variant of the base, and what to measure of it."""

    changes: Mapping[str, Any]
    """Settings, by dotted key. Each replaces the base's."""
    measure: Measure
    """It can be pickled."""
    measure_name: str
    """Tells this measure from every other in the journal."""


class _Task(NamedTuple):
    inputs: AssignmentInputs
    base: bytes  # a pickled `Assignment`; empty where the base itself is to be solved
    run: bytes  # likewise, where the trial has been solved for another measure
    measure: Measure | None


class Driver:
    """Runs trials on a pool, within a limit of time."""

    def __init__(self, plan: Plan, base: Scenario, out: Path, pool: Pool, scratch: Path, seconds: float | None) -> None:
        """Check the `base`'s inputs. Trials are at the plan's main demand level. Their runs go in `scratch`."""
        self._deadline = time.monotonic() + (seconds or math.inf)
        self._name = next(iter(plan.scenarios))
        self._level = plan.main_level
        self._base = base
        self._scenarios = {self._name: base}
        self._inputs = StudyInputs(replace(plan, scenarios=self._scenarios, bases={}, notes=()))
        self.base_inputs = self._inputs.prepare(self._name, self._level)
        check_memory(self.base_inputs)
        self._base_key = f"{cache_key(self.base_inputs, None)} {base.appraisal.model_dump_json()}"
        self._pool = pool
        self._scratch = scratch
        self._base_run = b""
        self._kept: list[Path] = []
        self._pending = RunCache(out).pending / _digest(JOURNAL) / JOURNAL
        out = out.expanduser().resolve()
        self._journal = _read_journal(self._pending)
        if intact_files(out, [JOURNAL]):
            self._journal |= _read_journal(out / JOURNAL)
        self._used: dict[str, Figures] = {}

    def prepare(self, changes: Mapping[str, Any]) -> AssignmentInputs:
        """Check a variant's inputs."""
        name = f"{self._name}, changed"
        self._scenarios[name] = self._base.changed(changes)
        return self._inputs.prepare(name, self._level)

    def run(self, trials: Sequence[Trial], stage: str, *, is_needed: bool = False) -> list[Figures]:
        """Return each trial's figures. Raises `OutOfTimeError` if time runs out first, unless they are needed."""
        keys = [self._key(trial) for trial in trials]
        due = {key: trial for key, trial in zip(keys, trials, strict=True) if key not in self._journal}

        def tasks() -> Tasks:
            for number, (key, trial) in enumerate(due.items(), 1):
                if not is_needed and time.monotonic() > self._deadline:
                    return
                logger.info("%s (%d of %d; %d tried).", stage, number, len(due), len(self._journal))
                try:
                    inputs = self.prepare(trial.changes) if trial.changes else self.base_inputs
                except InputError as error:
                    self._record(key, {"error": str(error)})
                    continue
                kept = self._run_file(trial)
                run = self._base_run if not trial.changes else kept.read_bytes() if kept.exists() else b""
                yield key, pickle.dumps(_Task(inputs, self._base_run, run, trial.measure))

        if due:
            self._solve_base()
        for key, outcome in self._pool(_work, tasks()) if due else ():
            run, figures = (b"", {"error": str(outcome)}) if isinstance(outcome, InputError) else _checked(outcome)
            self._record(key, figures)
            self._keep(self._run_file(due[key]), run)
        self._used |= {key: self._journal[key] for key in keys if key in self._journal}
        if not all(key in self._journal for key in keys):
            raise OutOfTimeError
        return [self._journal[key] for key in keys]

    def base_run(self) -> Assignment:
        """The base's equilibrium."""
        self._solve_base()
        return pickle.loads(self._base_run)

    def known(self, trial: Trial) -> Figures | None:
        """The figures of a trial that this search has run."""
        return self._used.get(self._key(trial))

    def journal(self) -> bytes:
        """The content of `JOURNAL` for the output folder."""
        return "".join(f"{json.dumps(entry)}\n" for entry in self._used.items()).encode()

    def _solve_base(self) -> None:
        if not self._base_run:
            logger.info("Assigning %s.", self._name)
            ((_, outcome),) = self._pool(_work, iter([("", pickle.dumps(_Task(self.base_inputs, b"", b"", None)))]))
            self._base_run = _checked(outcome)[0]

    def _key(self, trial: Trial) -> str:
        return _digest([self._base_key, trial.changes, trial.measure_name])

    def _run_file(self, trial: Trial) -> Path:
        return self._scratch / _digest(trial.changes)

    def _record(self, key: str, figures: Figures) -> None:
        self._journal[key] = figures
        self._pending.parent.mkdir(parents=True, exist_ok=True)
        with self._pending.open("a", encoding="utf-8") as file:
            file.write(f"\n{json.dumps([key, figures])}")

    def _keep(self, path: Path, run: bytes) -> None:
        if run:
            path.write_bytes(run)
            self._kept.append(path)
        if len(self._kept) > _KEPT_RUNS:
            self._kept.pop(0).unlink(missing_ok=True)


def _work(task: _Task) -> tuple[bytes, Figures]:
    """Solve a trial unless that is done, and measure it. Return the run if it is new, and the figures."""
    base = pickle.loads(task.base) if task.base else None
    run = pickle.loads(task.run) if task.run else run_assignment(_within_effort(task.inputs, base), base)
    figures = task.measure(task.inputs, run, base or run) if task.measure else {}
    return b"" if task.run else pickle.dumps(run), figures


def _within_effort(inputs: AssignmentInputs, base: Assignment | None) -> AssignmentInputs:
    """A warm solve that takes far longer than its base's has stalled. More iterations would hardly move it."""
    if base is None:
        return inputs
    iterations = min(inputs.settings.solver.iterations, max(base.iterations * 3 // 2, _LEAST_ITERATIONS))
    return replace(inputs, settings=make_settings(inputs.settings, {"solver.iterations": iterations}))


def _checked(outcome: Any) -> tuple[bytes, Figures]:
    if isinstance(outcome, InputError) or is_disk_full(outcome):
        raise outcome
    if isinstance(outcome, Exception):
        raise RunError(f"A trial failed: {outcome!r}. The finished ones are kept: run again to go on.") from outcome
    return outcome


def _digest(facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()[:32]


def _read_journal(path: Path) -> dict[str, Figures]:
    """A line that was cut short is left out, and so tried again."""
    entries = {}
    for line in path.read_bytes().splitlines() if path.is_file() else ():
        with suppress(ValueError, TypeError):
            key, figures = json.loads(line)
            entries[key] = figures
    return entries
