"""Preparing each run's inputs when they are needed, without reading the same file over and over."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from gtfs_dtue.api import ADJUSTABLE_DEMAND_KEYS, read_demand, read_feed
from gtfs_dtue.assignment.inputs import AssignmentInputs, prepare_inputs
from gtfs_dtue.demand.table import Demand
from gtfs_dtue.errors import InputError
from gtfs_dtue.network.capacity import with_capacity
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.settings import Settings
from gtfs_dtue.study.plan import Plan


class StudyInputs:
    """Prepares the inputs of any scenario and level, and keeps the last few feeds and OD tables in memory."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._feed = lru_cache(maxsize=3)(self._read_feed)
        self._demand = lru_cache(maxsize=3)(self._read_demand)

    def prepare(self, name: str, level: float) -> AssignmentInputs:
        """Read and check one run's inputs. An `InputError` names the scenario."""
        scenario = self._plan.scenarios[name]
        settings = scenario.settings(level)
        try:
            others = map(self._timetable, self._plan.scenarios)
            edits = (edit for each in self._plan.scenarios.values() for edit in each.edits)
            timetable = with_capacity(self._timetable(name), settings, others, edits)
            reading = settings.model_dump_json(
                include={"date", "demand"}, exclude={"demand": ADJUSTABLE_DEMAND_KEYS - {"time_is"}}
            )
            demand = self._demand(scenario.demand.file, reading)
            base = self._plan.base_of(name)
            shares_table = base is not None and self._plan.scenarios[base].demand.file == scenario.demand.file
            base_stations = self._timetable(base).stations if base is not None and shares_table else None
            inputs = prepare_inputs(timetable, demand, settings, base_stations)
        except InputError as error:
            raise InputError(f"Scenario {name!r}: {error}") from None
        return replace(inputs, notes=(*self._plan.notes, *inputs.notes))

    def _timetable(self, name: str) -> Timetable:
        scenario = self._plan.scenarios[name]
        return self._feed(scenario.feed, scenario.model_dump_json(include={"date", "network"}))

    @staticmethod
    def _read_feed(paths: tuple[Path, ...], settings: str) -> Timetable:
        return read_feed(paths, settings=Settings.model_validate_json(settings))

    @staticmethod
    def _read_demand(path: Path, settings: str) -> Demand:
        return read_demand(path, settings=Settings.model_validate_json(settings))
