"""The inputs of the paper's example studies, and solving them."""

import logging
from collections.abc import Mapping
from typing import Any, TypeVar

from gtfs_dtue.api import read_demand, read_feed
from gtfs_dtue.assignment.inputs import AssignmentInputs, prepare_inputs
from gtfs_dtue.assignment.pipeline import run_assignment
from gtfs_dtue.demand.table import Demand
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.settings import Settings, make_settings
from gtfs_dtue.study.plan import read_plan
from gtfs_dtue.utils.examples import example

logger = logging.getLogger(__name__)

Key = TypeVar("Key", bound=tuple[object, ...])
Overrides = Mapping[str, Any]

METHODS: dict[str, Overrides] = {
    "day-to-day": {"solver.method": "day-to-day"},
    "msa": {"solver.method": "msa"},
    "adagdd": {"solver.method": "adagdd"},
    "auto": {"solver.method": "auto"},
    "auto, whole riders": {"solver.method": "auto", "solver.whole_riders": True},
}


class ExampleStudy:
    """One of the example studies, with the user's settings on top."""

    def __init__(self, name: str, overrides: Overrides) -> None:
        # A study may limit its iterations to be quick, which would cut the slower methods short.
        in_full = {"solver.iterations": Settings().solver.iterations}
        self.plan = read_plan(example(f"reports/{name}.toml"), {**in_full, **overrides})
        self._read: dict[str, tuple[Timetable, Demand]] = {}

    def make_inputs(self, scenario: str, level: float, *varied: Overrides) -> AssignmentInputs:
        """A scenario at a demand level, with the settings that an experiment varies."""
        planned = self.plan.scenarios[scenario]
        assert planned.feed is not None
        assert planned.demand.file is not None
        settings = make_settings(planned.settings(level), *varied)
        if scenario not in self._read:
            timetable = read_feed(planned.feed, settings=settings)
            self._read[scenario] = timetable, read_demand(planned.demand.file, settings=settings)
        return prepare_inputs(*self._read[scenario], settings)


def run_all(inputs_by_key: Mapping[Key, AssignmentInputs]) -> dict[Key, Assignment]:
    """Solve the inputs in turn."""
    runs = {}
    for number, (key, inputs) in enumerate(inputs_by_key.items(), 1):
        logger.info("Run %d of %d: %s.", number, len(inputs_by_key), ", ".join(map(str, key)))
        runs[key] = run_assignment(inputs)
    return runs


def summarise_run(run: Assignment) -> dict[str, float | None]:
    """A run's figures, as columns of a table."""
    figures = {name: getattr(run, name) for name in ("srg", "srg_paper", "mean_cost")}
    return figures | {"stranded": run.unassigned["stranded"], "iterations": run.iterations}
