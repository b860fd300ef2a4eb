"""The runs that a study is to solve, with their checked inputs."""

import pickle
from dataclasses import replace
from pathlib import Path

from gtfs_dtue.assignment.inputs import AssignmentInputs, problem_checksum
from gtfs_dtue.assignment.memory import check_memory
from gtfs_dtue.settings.appraisal import AppraisalSettings
from gtfs_dtue.study.cache import cache_key
from gtfs_dtue.study.rounds import PlannedRun
from gtfs_dtue.study.tasks import QueuedRun


class RunQueue:
    """Pickles runs' inputs into a folder, out of memory and safe from changes to their files."""

    def __init__(self, folder: Path, side_by_side: int) -> None:
        """The memory check allows for `side_by_side` runs at once on this machine."""
        self.folder = folder
        self.runs: dict[str, PlannedRun] = {}
        """The distinct runs, by cache key."""
        self._side_by_side = side_by_side
        self._checksums: dict[str, str] = {}

    def add(
        self, inputs: AssignmentInputs, scenario: str, label: str, base: str | None, *, is_shown: bool = True
    ) -> str:
        """Queue a run unless it is there already, and return its cache key. `base` is the key of a queued run."""
        key = cache_key(inputs, base)
        if key not in self.runs:
            check_memory(inputs, self._side_by_side)
            self._checksums[key] = problem_checksum(inputs)
            is_unchanged = base is not None and self._checksums[base] == self._checksums[key]
            self.runs[key] = PlannedRun(scenario, label, base, is_unchanged)
            station_map = inputs.settings.demand.stations
            # The run's own report outlives a change of prices, so it must not list them.
            inputs = replace(inputs, settings=inputs.settings.model_copy(update={"appraisal": AppraisalSettings()}))
            queued = QueuedRun(inputs, station_map.expanduser().read_bytes() if station_map else None, is_shown)
            (self.folder / key).write_bytes(pickle.dumps(queued))
        return key
