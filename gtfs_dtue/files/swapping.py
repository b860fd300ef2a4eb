"""Putting new files in the place of old ones, all or none, even if the process is killed half way.

A writer works in a scratch folder, which it keeps locked. Before it moves anything it lists the moves there, in a
journal, and the swap is final once the journal is removed. So whoever finds a scratch folder unlocked undoes what its
journal lists, and removes it.
"""

import json
import logging
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from gtfs_dtue.errors import InputError
from gtfs_dtue.files.locks import locked
from gtfs_dtue.files.record import backup_path, checksum, is_inside, is_plain_file, keep_aside, warn_kept

logger = logging.getLogger(__name__)

NEW = "new"  # within a scratch folder: what is to be moved into place
_TEMPORARY = ".gtfs-dtue-tmp-"
_LOCK = f"{_TEMPORARY}lock"
_JOURNAL = "journal.json"
_LONGEST_WAIT_S = 60  # for another command's swap


@contextmanager
def scratch_folder(place: Path) -> Iterator[Path]:
    """A temporary folder in `place`. It outlasts the block only if it holds a swap that could not be undone."""
    with ExitStack() as stack:
        with locked(place / _LOCK, _LONGEST_WAIT_S):  # until it has its own lock, it looks abandoned
            scratch = Path(tempfile.mkdtemp(prefix=_TEMPORARY, dir=place))
            stack.callback(_remove_unless_needed, scratch)
            stack.enter_context(locked(scratch / _LOCK))
        yield scratch


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Wait for any other command's swap in the folder, clear what killed ones left there, and keep others out."""
    with locked(folder / _LOCK, _LONGEST_WAIT_S):
        for scratch in _temporaries(folder):
            if os.path.isdir(scratch) and not scratch.is_symlink():  # noqa: PTH112  Path.is_dir may raise.
                _clear_if_abandoned(scratch)
        yield


def recover(folder: Path) -> None:
    """Leave a folder whole, and with no leftovers in or above it, whatever happened to the last command to write it."""
    folder = Path(os.path.realpath(folder))
    for place in (*reversed(folder.parents), folder):
        if _temporaries(place):
            with sole_writer(place):
                pass


def swap(scratch: Path, removed: Iterable[str], edited: Iterable[str], new: Mapping[str, str]) -> None:
    """Change the files of the folder that holds `scratch`. If a step fails, all are undone.

    The files `removed` go, and those `edited` get a backup name. `new` has the checksums of the files that come in.
    """
    folder = scratch.parent
    backups = {name: backup_path(folder / name).relative_to(folder).as_posix() for name in edited}
    old = {name: f"{scratch.name}/old-{number}" for number, name in enumerate(removed)} | backups
    (scratch / "draft").write_text(json.dumps({"old": old, "new": new}), encoding="utf-8")
    try:
        (scratch / "draft").replace(scratch / _JOURNAL)
        for name, moved in old.items():
            (folder / name).rename(folder / moved)
        for name in new:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / NEW / name).rename(folder / name)
        (scratch / _JOURNAL).unlink()
    finally:
        _undo(scratch)
    _remove_empty_parents(folder, old)
    for name, backup in backups.items():
        warn_kept(folder / name, folder / backup)


def _remove_unless_needed(scratch: Path) -> None:
    if not (scratch / _JOURNAL).exists():
        shutil.rmtree(scratch, ignore_errors=True)


def _temporaries(place: Path) -> Sequence[Path]:
    try:
        return [path for path in place.iterdir() if path.name.startswith(_TEMPORARY)]
    except OSError:
        return []


def _clear_if_abandoned(scratch: Path) -> None:
    with locked(scratch / _LOCK) as is_abandoned:
        if not is_abandoned:
            return
        try:
            if _undo(scratch):
                logger.warning("A command was stopped while writing to %s. The old files are back.", scratch.parent)
        except OSError as error:
            raise InputError(
                f"A command was stopped while writing to {scratch.parent}, and the old files cannot be put back: "
                f"{error.strerror or error}. Close any that are open in another program, and try again."
            ) from error
    shutil.rmtree(scratch, ignore_errors=True)


def _undo(scratch: Path) -> bool:
    """Undo the swap in the journal, if there is one. This too may be cut short at any point, and done again."""
    folder = scratch.parent
    try:
        journal = json.loads((scratch / _JOURNAL).read_bytes())
        old, new = dict(journal["old"]), dict(journal["new"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return False
    for name, written in new.items():
        staged = f"{scratch.name}/{NEW}/{name}"
        if is_inside(folder, staged) and is_plain_file(folder, name) and not (folder / staged).exists():
            if checksum(folder / name) == written:
                (folder / staged).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).rename(folder / staged)
            else:
                keep_aside(folder / name)
    for name, moved in old.items():
        if is_inside(folder, name) and is_plain_file(folder, moved):
            if os.path.lexists(folder / name):
                keep_aside(folder / name)
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / moved).rename(folder / name)
    _remove_empty_parents(folder, [name for name in new if is_inside(folder, name)])
    (scratch / _JOURNAL).unlink()
    return True


def _remove_empty_parents(folder: Path, names: Iterable[str]) -> None:
    for parent in sorted({parent for name in names for parent in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()
