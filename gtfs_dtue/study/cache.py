"""A cache of finished assignments, keyed by their inputs, so that a study need not solve them again."""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import pandas as pd

from gtfs_dtue.assignment.inputs import AssignmentInputs
from gtfs_dtue.files.record import intact_files, read_record
from gtfs_dtue.files.writing import nearest_existing, staged_folder
from gtfs_dtue.results.layout import ASSIGNMENT_FILES, SUMMARY, UNMATCHED, VALIDATION, validation_table
from gtfs_dtue.results.summary import AssignmentSummary, read_summary, summary_bytes
from gtfs_dtue.settings.appraisal import AppraisalSettings
from gtfs_dtue.validation.result import SITE_COLUMNS

KEY_FILE = ".gtfs-dtue-key"
_VALIDATIONS = (VALIDATION, *map(validation_table, SITE_COLUMNS))
_FILES = (*ASSIGNMENT_FILES, *_VALIDATIONS, UNMATCHED, KEY_FILE)
_CACHE_ENTRY = re.compile(r"[0-9a-f]{32}|\.gtfs-dtue-tmp-.*")


@cache
def code_checksum() -> str:
    """A checksum of the package's code and templates. It tells versions apart even if their numbers are the same."""
    package = Path(__file__).parents[1]
    paths = sorted(package.rglob("*"), key=Path.as_posix)
    sources = (path.read_text("utf-8") for path in paths if path.suffix in (".py", ".html", ".js", ".css"))
    return hashlib.sha256("".join(sources).encode()).hexdigest()


def cache_key(inputs: AssignmentInputs, base_key: str | None) -> str:
    """A checksum of all that a run's result depends on. Files count by their content, wherever they lie.

    No run depends on the `appraisal` settings, so a cached run is given them as it is taken out.
    """
    timetable = inputs.timetable
    settings = inputs.settings.model_dump(exclude={"appraisal"})
    facts = [code_checksum(), settings, inputs.input_files, inputs.notes, timetable.date]
    facts.append(base_key)
    text = json.dumps(facts, default=lambda value: value.name if isinstance(value, Path) else str(value))
    digest = hashlib.sha256(text.encode())
    for table in (inputs.rows, timetable.calls, timetable.trips, inputs.places.connectors):
        digest.update(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
    return digest.hexdigest()[:32]


def round_key(key: str, round_: int) -> str:
    """The key of a run after that many further rounds. A scenario's last round goes by the run's own key."""
    return hashlib.sha256(f"{key} {round_}".encode()).hexdigest()[:32]


def _place_for_pending(out: Path) -> Path:
    """The nearest folder above `out`, or `out` itself if its parent is read-only or on another disk."""
    if not out.exists():
        return nearest_existing(out)
    is_beside = os.access(out.parent, os.W_OK) and out.parent.stat().st_dev == out.stat().st_dev
    return out.parent if is_beside else out


class RunCache:
    """A study's finished runs: those in its output folder, and newer ones in the `pending` folder beside it."""

    def __init__(self, out: str | Path) -> None:
        out = Path(out).expanduser().resolve()
        self._out = out
        self._earlier = {}
        pending = f".gtfs-dtue-runs-{hashlib.sha256(bytes(out)).hexdigest()[:8]}"
        # Folders on the way to `out` may have been made since the study stopped.
        parents = (parent for parent in (out, *out.parents) if (parent / pending).is_dir())
        self.pending = next(parents, _place_for_pending(out)) / pending
        for name in read_record(out).files:
            if Path(name).name == KEY_FILE and intact_files(out, [name]):
                self._earlier[(out / name).read_text()] = Path(name).parent

    def files(self, key: str) -> list[Path]:
        """The files of the run with this key. Empty if there is no such run, or any file has changed since."""
        for root, folder in ((self.pending / key, Path()), (self._out, self._earlier.get(key))):
            if folder is not None:
                names = {(folder / name).as_posix() for name in _FILES} & set(read_record(root).files)
                if (folder / KEY_FILE).as_posix() in names and intact_files(root, names):
                    return [root / name for name in sorted(names)]
        return []

    @contextmanager
    def adding(self, key: str) -> Iterator[Path]:
        """A folder to write a run into. The run can be used again only if it is given a `KEY_FILE`."""
        self.pending.mkdir(exist_ok=True)
        shutil.rmtree(self.pending / key, ignore_errors=True)
        with staged_folder(self.pending / key) as staged:
            yield staged

    def folder(self, key: str) -> Path:
        """Where a run lies that `files` finds, or that has been added."""
        return files[0].parent if (files := self.files(key)) else self.pending / key

    def contents(self, key: str, prices: AppraisalSettings | None = None) -> dict[str, bytes]:
        """The content of such a run's files, by name, with any `prices` as its `appraisal` settings."""
        files = {path.name: path.read_bytes() for path in self._paths(key)}
        return files if prices is None else files | {SUMMARY: self._priced_summary(key, prices)}

    def copy(self, key: str, folder: Path, prices: AppraisalSettings) -> None:
        """Copy such a run into a new folder, with `prices` as its `appraisal` settings."""
        folder.mkdir(parents=True)
        for path in self._paths(key):
            shutil.copyfile(path, folder / path.name)
        (folder / SUMMARY).write_bytes(self._priced_summary(key, prices))

    def _priced_summary(self, key: str, prices: AppraisalSettings) -> bytes:
        summary = read_summary(self.folder(key))
        assert isinstance(summary, AssignmentSummary)
        summary.settings = summary.settings.model_copy(update={"appraisal": prices})
        return summary_bytes(summary)

    def _paths(self, key: str) -> list[Path]:
        return self.files(key) or [path for path in (self.pending / key).iterdir() if path.name in _FILES]

    def clear(self) -> None:
        """Remove the pending runs."""
        with suppress(OSError):
            for path in self.pending.iterdir():
                if _CACHE_ENTRY.fullmatch(path.name):
                    shutil.rmtree(path)
            self.pending.rmdir()
