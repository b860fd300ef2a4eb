"""Preparing each run's inputs when they are needed, without reading the same file over and over."""

from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path

from gtfs_dtue.access.connectors import Compared, Stops, stops_of
from gtfs_dtue.api import ADJUSTABLE_DEMAND_KEYS, read_demand_for, read_feed
from gtfs_dtue.assignment.inputs import AssignmentInputs, edited, prepare_inputs
from gtfs_dtue.demand.table import Demand
from gtfs_dtue.errors import InputError
from gtfs_dtue.network.capacity import with_capacity
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.settings import Settings
from gtfs_dtue.study.assumptions import Assumption
from gtfs_dtue.study.plan import Plan
from gtfs_dtue.utils.service_day import ServiceDay


class StudyInputs:
    """Prepares the inputs of any scenario and level, and keeps the last few feeds and OD tables in memory."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._feed = lru_cache(maxsize=3)(self._read_feed)
        self._demand = lru_cache(maxsize=3)(self._read_demand)
        self._stops = cache(self._edited_stops)

    def prepare(self, name: str, level: float, assumption: Assumption | None = None) -> AssignmentInputs:
        """Read and check one run's inputs, under any other `assumption`. An `InputError` names the scenario."""
        scenario = self._plan.scenarios[name]
        settings = scenario.settings(level)
        try:
            timetable = self._with_capacity(name, settings)
            reading = settings.model_dump_json(
                include={"date", "demand"}, exclude={"demand": ADJUSTABLE_DEMAND_KEYS - {"time_is"}}
            )
            first_name, first = next(iter(self._plan.scenarios.items()))
            shares_periods = (
                first.demand.file != scenario.demand.file and first.demand.periods == scenario.demand.periods
            )
            demand = self._demand(
                scenario.demand.file, reading, self._timetable(first_name).service_day, shares_periods
            )
            base = self._plan.base_of(name)
            shares_table = base is not None and self._plan.scenarios[base].demand.file == scenario.demand.file
            base_stations = self._timetable(base).stations if base is not None and shares_table else None
            if assumption:
                timetable, settings = assumption.applied(edited(timetable, settings), settings)
            inputs = prepare_inputs(timetable, demand, settings, base_stations, self._compared(name))
        except InputError as error:
            raise InputError(f"Scenario {name!r}: {error}") from None
        # The note keeps a rerun's cache key apart from those of the study's own runs.
        notes = (f"Rerun: {assumption.description}.",) if assumption else self._plan.notes
        return replace(inputs, notes=(*notes, *inputs.notes))

    def knows_seats(self, name: str) -> bool:
        """Whether every train of a scenario has its seats given."""
        settings = self._plan.scenarios[name].settings(1.0)
        return bool(edited(self._with_capacity(name, settings), settings).trips["seats"].notna().all())

    def _with_capacity(self, name: str, settings: Settings) -> Timetable:
        edits = (edit for each in self._plan.scenarios.values() for edit in each.edits)
        return with_capacity(self._timetable(name), settings, map(self._timetable, self._plan.scenarios), edits)

    def _compared(self, name: str) -> Compared | None:
        """The scenarios whose stops this one's connectors may name."""
        scenarios = self._plan.scenarios
        if (file := scenarios[name].zones.connectors) is None:
            return None
        sharing = [other for other in scenarios if other != name and scenarios[other].zones.connectors == file]
        base = self._plan.base_of(name)
        return Compared(None if base is None else self._stops(base), base in sharing, lambda: map(self._stops, sharing))

    def _edited_stops(self, name: str) -> Stops:
        settings = self._plan.scenarios[name].settings(1.0)
        try:
            return stops_of(edited(self._with_capacity(name, settings), settings))
        except InputError as error:
            raise InputError(f"its connectors may name the stops of {name!r}, which has a fault: {error}") from None

    def _timetable(self, name: str) -> Timetable:
        scenario = self._plan.scenarios[name]
        return self._feed(scenario.feed, scenario.model_dump_json(include={"date", "network"}))

    @staticmethod
    def _read_feed(paths: tuple[Path, ...], settings: str) -> Timetable:
        return read_feed(paths, settings=Settings.model_validate_json(settings))

    @staticmethod
    def _read_demand(path: Path, settings: str, day: ServiceDay, shares_periods: bool) -> Demand:
        return read_demand_for(day, path, Settings.model_validate_json(settings), shares_periods=shares_periods)
