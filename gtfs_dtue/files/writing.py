"""Writing files and folders whole or not at all. Every output goes through here, under one rule.

A file is replaced only if gtfs-dtue wrote it and it has not changed since. One that was edited is kept under a new
name. Any other file in the way is an error.
"""

import hashlib
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from gtfs_dtue.errors import InputError, cannot_write, format_list
from gtfs_dtue.files.record import RECORD, Record, checksum, is_plain_file, keep_aside, read_record, recording_folder
from gtfs_dtue.files.swapping import NEW, recover, scratch_folder, sole_writer, swap


def check_output(out: str | Path, names: Iterable[str] = ()) -> None:
    """Raise `InputError` unless the folder `out` can be written, with the files `names` (relative paths) in it."""
    with _as_input_error(out):
        folder = _absolute(out)
        ancestor = nearest_existing(folder)
        if not ancestor.is_dir():
            raise InputError(
                f"Cannot write to {out}: {ancestor} is a file, not a folder. Choose another output folder."
            )
        recover(folder)
        with scratch_folder(ancestor):
            _refuse_clashes(out, names, read_record(folder).files)


@contextmanager
def staged_folder(out: str | Path, *, adding: bool = False, reports: Collection[str] = ()) -> Iterator[Path]:
    """Yield an empty temporary folder, whose files take their place in `out` when the block ends without error.

    An earlier run's files in `out` are replaced: all of them, or with `adding` only those of the same names. A file
    at one of the names in `reports` counts as edited if no run wrote it, as in `write_file`.
    """
    check_output(out)
    folder = _absolute(out)
    with _as_input_error(out), scratch_folder(nearest_existing(folder)) as scratch:
        staged = scratch / NEW  # unlike the scratch folder, it gets the user's usual permissions
        staged.mkdir()
        yield staged
        files = sorted(path for path in staged.rglob("*") if path.is_file())
        written = {path.relative_to(staged).as_posix(): checksum(path) for path in files}
        if not folder.exists():
            (staged / RECORD).write_bytes(Record(written, {}).as_bytes())
            folder.parent.mkdir(parents=True, exist_ok=True)
            staged.rename(folder)
        elif scratch.parent == folder:
            _swap_in(out, scratch, written, adding, reports)
        else:  # the folder was made in the meantime
            with scratch_folder(folder) as inside:
                staged.rename(inside / NEW)
                _swap_in(out, inside, written, adding, reports)


def write_file(
    path: str | Path, content: str | bytes, kind: Literal["new", "table", "report", "unfinished report"] = "new"
) -> Path:
    """Write one file, of bytes or UTF-8, in one step. Its `kind` says what may already be at the path.

    - `new`: nothing. The file is the user's from then on.
    - `table`: a file that was written alone, and not as part of a result.
    - `report`: any file. One that gtfs-dtue did not write counts as edited.
    - `unfinished report`: any file, which is kept even if it was not edited.
    """
    content = content.encode() if isinstance(content, str) else content
    with _as_input_error(path):
        target = _absolute(path)
        check_output(target.parent)
        target.parent.mkdir(parents=True, exist_ok=True)
        result_folder = recording_folder(target) if kind in ("report", "unfinished report") else None
        folder = result_folder or target.parent
        with scratch_folder(folder) as scratch, sole_writer(folder):
            name = target.relative_to(folder).as_posix()
            record = read_record(folder)
            recorded = record.files if result_folder else record.single
            written = hashlib.sha256(content).hexdigest()
            found = checksum(target) if target.is_file() and target.stat().st_size else None
            is_lost = found not in (None, written)  # an empty file, or one just like the new, has nothing to lose
            if target.exists() and not target.is_file():
                raise InputError(f"Cannot write to {path}: it is a folder or a device. Give the name of a file.")
            if (kind == "new" and target.exists()) or (kind == "table" and is_lost and name not in recorded):
                raise InputError(f"{path} exists already, and would be lost. Choose another name, or remove it.")
            is_edited = is_lost and found != recorded.get(name)

            (scratch / NEW).write_bytes(content)
            if kind != "new":
                recorded[name] = written
                (scratch / RECORD).write_bytes(record.as_bytes())
            if is_edited or (is_lost and kind == "unfinished report"):
                keep_aside(target, "edited" if is_edited else "earlier")
            # The record goes first: after a kill in between, the old file then passes for edited, and is kept.
            if kind != "new":
                (scratch / RECORD).replace(folder / RECORD)
            (scratch / NEW).replace(target)
    return Path(path).expanduser()


def nearest_existing(path: Path) -> Path:
    """The path itself if it exists, or else the nearest folder above it that does."""
    return next((ancestor for ancestor in (path, *path.parents) if ancestor.exists()), path)


def _swap_in(
    out: str | Path, scratch: Path, written: Mapping[str, str], adding: bool, reports: Collection[str]
) -> None:
    """Swap the earlier run's files for those in the scratch folder, which lies in `out`."""
    folder = scratch.parent
    with sole_writer(folder):
        record = read_record(folder)
        earlier = {name: record.single.get(name, "") for name in reports} | record.files
        _refuse_clashes(out, written, earlier)
        retained = {name: sha for name, sha in record.files.items() if adding and name not in written}
        single = {name: sha for name, sha in record.single.items() if name not in written}
        (scratch / NEW / RECORD).write_bytes(Record({**retained, **written}, single).as_bytes())
        going = [name for name in earlier if name not in retained and is_plain_file(folder, name)]
        edited = [name for name in going if checksum(folder / name) != earlier[name]]
        removed = [name for name in (*going, RECORD) if name not in edited and (folder / name).exists()]
        swap(scratch, removed, edited, {RECORD: checksum(scratch / NEW / RECORD), **written})


def _refuse_clashes(out: str | Path, names: Iterable[str], recorded: Collection[str]) -> None:
    folder = _absolute(out)
    if clashes := sorted({clash for name in names if (clash := _find_clash(folder, name, recorded))}):
        raise InputError(
            f"{out} already holds {format_list(clashes)}, which no earlier run wrote there and this run would replace. "
            "Choose another output folder, or move what is in the way."
        )


def _find_clash(folder: Path, name: str, recorded: Collection[str]) -> str | None:
    """The path that blocks writing `name`, if any: a file that no run wrote, or a file or link in a folder's stead."""
    for parent in reversed(Path(name).parents[:-1]):
        if (folder / parent).is_symlink() or (folder / parent).is_file():
            return parent.as_posix()
    taken = os.path.lexists(folder / name)
    return name if taken and not (name in recorded and is_plain_file(folder, name)) else None


def _absolute(path: str | Path) -> Path:
    return Path(os.path.realpath(Path(path).expanduser()))


@contextmanager
def _as_input_error(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise cannot_write(path, error) from error
