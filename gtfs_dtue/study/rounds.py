"""The order in which a study's runs are solved: bases, then their scenarios, then further rounds of both.

A scenario's rounds depend only on its own inputs and its base's, so results do not depend on the order in which tasks
end. A base is saved after as many rounds as the most demanding of its scenarios needed.
"""

import itertools
import logging
import pickle
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from gtfs_dtue.errors import InputError, is_disk_full
from gtfs_dtue.results.summary import AssignmentSummary, read_summary
from gtfs_dtue.study import tasks
from gtfs_dtue.study.cache import RunCache, round_key
from gtfs_dtue.study.cluster import Pool, Tasks

logger = logging.getLogger(__name__)


class PlannedRun(NamedTuple):
    """A run whose inputs have been checked, and lie pickled in the queue under its key."""

    scenario: str
    label: str
    base: str | None  # its base's key
    is_unchanged: bool  # whether it has its base's very trains, riders and settings


class _Step(NamedTuple):
    """One round of one run."""

    key: str
    round_: int
    base: str | None  # the key under which the base's result lies


class StudySolver:
    """Solves the runs of a study, and keeps each round in the cache as it ends."""

    def __init__(self, runs: Mapping[str, PlannedRun], cache: RunCache, queue: Path, pool: Pool) -> None:
        self.errors: dict[str, str] = {}
        """Why each run that failed did so, by key."""
        self._runs = runs
        self._cache = cache
        self._queue = queue
        self._pool = pool
        self._made: set[str] = set()
        self._begun: list[str] = []

    def solve(self) -> dict[str, str]:
        """Return the key under which each run's result lies in the cache, for those that did not fail."""
        bases = [key for key, run in self._runs.items() if run.base is None]
        changed = [key for key, run in self._runs.items() if run.base and not run.is_unchanged]
        if earlier := [key for key in self._runs if (self._has if key in changed else self._has_any_round)(key)]:
            logger.info(
                "%d of the %d assignments were finished before, and are used again.", len(earlier), len(self._runs)
            )
        for round_ in itertools.count():
            going = [key for key in changed if not self._has(key) and not self._failed(key)]
            if not going:
                break
            self._solve_bases({self._base(key): round_ for key in going})
            waiting = [key for key in going if not self._failed(key) and not self._has(round_key(key, round_))]
            self._do(_Step(key, round_, round_key(self._base(key), round_)) for key in waiting)

        results = {key: key for key in changed if not self._failed(key)}
        rounds = dict.fromkeys(bases, 0)
        for key in results:
            rounds[self._base(key)] = max(rounds[self._base(key)], self._rounds_of(key))
        self._solve_bases(rounds)
        results |= {key: round_key(key, rounds[key]) for key in bases}
        unchanged = [key for key, run in self._runs.items() if run.is_unchanged and not self._failed(key)]
        results |= {key: round_key(key, rounds[self._base(key)]) for key in unchanged}
        copies = [key for key in unchanged if not self._has(results[key])]
        self._do(_Step(key, rounds[self._base(key)], results[self._base(key)]) for key in copies)
        self.errors |= {key: self.errors[run.base] for key, run in self._runs.items() if run.base in self.errors}
        return {key: result for key, result in results.items() if key not in self.errors}

    def _solve_bases(self, rounds: Mapping[str, int]) -> None:
        """Bring each base to its round, from the latest round before it that is at hand."""
        first = {
            key: next((each + 1 for each in range(last, -1, -1) if self._has(round_key(key, each))), 0)
            for key, last in rounds.items()
        }
        for round_ in range(max(rounds.values(), default=0) + 1):
            due = [key for key, last in rounds.items() if first[key] <= round_ <= last and key not in self.errors]
            self._do(_Step(key, round_, None) for key in due)

    def _do(self, steps: Iterable[_Step]) -> None:
        for step, outcome in self._pool(tasks.solve, self._tasks(list(steps))):
            run = self._runs[step.key]
            if isinstance(outcome, InputError):  # of a kind that shows only once the routes are known
                raise InputError(f"Scenario {run.scenario!r}: {outcome}")
            if is_disk_full(outcome):
                raise outcome
            if isinstance(outcome, Exception):
                self.errors[step.key] = f"{type(outcome).__name__}: {outcome}".rstrip(": .")
                logger.warning("%s failed (%s).", run.label, self.errors[step.key], exc_info=outcome)
                continue
            key, files = outcome
            with self._cache.adding(key) as folder:
                for name, content in files.items():
                    (folder / name).write_bytes(content)
            self._made.add(key)
            is_last = key == step.key or run.is_unchanged
            if is_last or step.round_ == 0:
                logger.info("Finished %s." if is_last or not run.base else "%s needs a narrower margin.", run.label)

    def _tasks(self, steps: list[_Step]) -> Tasks:
        for step in steps:
            run = self._runs[step.key]
            is_further = step.round_ > 0 and not run.is_unchanged
            if is_further:
                logger.info("Narrowing the margin of %s (round %d).", run.label, step.round_)
            else:
                self._begun.append(step.key)
                logger.info("Assigning %s (%d of %d).", run.label, len(self._begun), len(self._runs))
            task = tasks.SolveTask(
                (self._queue / step.key).read_bytes(),
                round_key(step.key, step.round_),
                step.key if run.base and not run.is_unchanged else None,
                self._cache.contents(step.base) if step.base else {},
                self._cache.contents(round_key(step.key, step.round_ - 1)) if is_further else {},
            )
            yield step, pickle.dumps(task)

    def _base(self, key: str) -> str:
        return self._runs[key].base or key

    def _failed(self, key: str) -> bool:
        return key in self.errors or self._base(key) in self.errors

    def _has(self, key: str) -> bool:
        return key in self._made or bool(self._cache.files(key))

    def _has_any_round(self, key: str) -> bool:
        return any(self._has(round_key(key, round_)) for round_ in range(11))

    def _rounds_of(self, key: str) -> int:
        summary = read_summary(self._cache.folder(key))
        assert isinstance(summary, AssignmentSummary)
        return summary.rounds or 0
