"""Writing a study's own files, and reading any result folder back."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from gtfs_dtue.appraisal.ranking import Standing, write_ranking
from gtfs_dtue.appraisal.search import read_search
from gtfs_dtue.appraisal.sensitivity import read_sensitivity
from gtfs_dtue.appraisal.study import RunKey, Study
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.results.folder import read_assignment
from gtfs_dtue.results.layout import BRIEF, SENSITIVITY, SUMMARY, run_folder
from gtfs_dtue.results.summary import (
    AssignmentSummary,
    ComparisonSummary,
    StudySummary,
    damaged,
    read_summary,
    write_summary,
)
from gtfs_dtue.version import __version__


class ComparisonRecord(NamedTuple):
    """What a study's summary and ranking hold of one comparison."""

    summary: ComparisonSummary
    standing: Standing


def write_study(
    root: str | Path,
    title: str,
    notes: Iterable[str],
    scenarios: Sequence[str],
    levels: Sequence[float],
    records: Sequence[ComparisonRecord],
    *,
    bases: Mapping[str, str] | None = None,
    failed: Mapping[str, str] | None = None,
) -> None:
    """Write a study's summary and ranking. `records` are in the order of `Study.comparisons`."""
    write_ranking((each.standing for each in records), root)
    summary = StudySummary(
        version=__version__,
        title=title,
        notes=tuple(notes),
        scenarios=tuple(scenarios),
        levels=tuple(levels),
        bases=dict(bases or {}),
        failed=dict(failed or {}),
        comparisons=[each.summary for each in records],
    )
    write_summary(summary, Path(root))


def read_results(folder: str | Path) -> Assignment | Study:
    """Read a folder of results.

    Parameters
    ----------
    folder
        A folder written by `write_results`, `run_study` or a command's `--out`, or one run's folder within a study's.

    Returns
    -------
    Assignment or Study
        Whichever the folder holds. A study's assignments are loaded as they are asked for.

    Raises
    ------
    InputError
        If the folder holds no results, a file is missing or damaged, or its format is newer than this version reads.

    Examples
    --------
    >>> import gtfs_dtue as dtue
    >>> settings = {"capacity": 2600, "demand.arrive_by": "09:00", "demand.scale": 0.6}
    >>> result = dtue.assign("feeds/hong-kong/before", "od_matrices/hong-kong.csv", settings=settings)
    >>> report = dtue.write_results(result, "saved")
    >>> dtue.read_results("saved") == result
    True
    """
    folder = Path(folder).expanduser()
    summary = read_summary(folder)
    if isinstance(summary, AssignmentSummary):
        return read_assignment(folder)
    runs = _SavedRuns(folder, [*summary.scenarios, *summary.bases.values()], summary.levels)
    return Study(
        summary.title,
        summary.notes,
        summary.scenarios,
        summary.levels,
        runs,
        summary.bases,
        summary.failed,
        read_sensitivity(folder),
        read_search(folder),
    )


class _SavedRuns(Mapping[RunKey, Assignment]):
    """A study's assignments on disk. The last two stay in memory, which is enough for one comparison."""

    def __init__(self, root: Path, scenarios: Sequence[str], levels: Sequence[float]) -> None:
        self._folders = {
            run_key: root.absolute() / run_folder(*run_key) for run_key in itertools.product(scenarios, levels)
        }
        for (scenario, level), folder in self._folders.items():
            if scenario.casefold() in (BRIEF, SENSITIVITY) and not folder.exists():  # saved before those were escaped
                self._folders[scenario, level] = root.absolute() / scenario / folder.name
        self._read = functools.lru_cache(maxsize=2)(read_assignment)
        for folder in self._folders.values():
            if not (folder / SUMMARY).is_file():
                raise damaged(folder / SUMMARY, "it is not a file")

    def __getitem__(self, run_key: RunKey) -> Assignment:
        return self._read(self._folders[run_key])

    def __contains__(self, run_key: object) -> bool:
        return run_key in self._folders

    def __iter__(self) -> Iterator[RunKey]:
        return iter(self._folders)

    def __len__(self) -> int:
        return len(self._folders)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Mapping)
            and set(self) == set(other)
            and all(self[run_key] == other[run_key] for run_key in self)
        )

    def __repr__(self) -> str:
        return f"<assignments for {', '.join(map(repr, self))}>"
