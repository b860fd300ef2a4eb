"""Writing files and folders whole or not at all, without harm to other people's files."""

import hashlib
import itertools
import json
import logging
import os
import secrets
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from gtfs_dtue.errors import InputError, format_list

logger = logging.getLogger(__name__)

RECORD = ".gtfs-dtue-files.json"  # what a run wrote in a folder: each file's relative path and checksum
_TEMPORARY = ".gtfs-dtue-tmp-"


def check_output(out: str | Path, names: Iterable[str] = ()) -> None:
    """Raise `InputError` unless the folder `out` can be written, with the files `names` (relative paths) in it."""
    with _as_input_error(out):
        folder = _absolute(out)
        ancestor = _nearest_existing(folder)
        if not ancestor.is_dir():
            raise InputError(
                f"Cannot write to {out}: {ancestor} is a file, not a folder. Choose another output folder."
            )
        Path(tempfile.mkdtemp(prefix=_TEMPORARY, dir=ancestor)).rmdir()
        recorded = recorded_files(folder)
        clashes = sorted({clash for name in names if (clash := _find_clash(folder, name, recorded))})
    if clashes:
        raise InputError(
            f"{out} already holds {format_list(clashes)}, which no earlier run wrote there and this run would replace. "
            "Choose another output folder, or move what is in the way."
        )


@contextmanager
def staged_folder(out: str | Path, *, adding: bool = False) -> Iterator[Path]:
    """Yield an empty temporary folder, whose files take their place in `out` when the block ends without error.

    An earlier run's files in `out` are replaced: all of them, or with `adding` only those of the same names. Any that
    were edited since are kept under a new name, and all other files are left alone.
    """
    check_output(out)
    folder = _absolute(out)
    with _as_input_error(out):
        scratch = Path(tempfile.mkdtemp(prefix=_TEMPORARY, dir=staging_folder(folder)))
    try:
        staged = scratch / "new"  # unlike the scratch folder, it gets the user's usual permissions
        staged.mkdir()
        yield staged
        with _as_input_error(out):
            files = sorted(path for path in staged.rglob("*") if path.is_file())
            written = {path.relative_to(staged).as_posix(): _checksum(path) for path in files}
            earlier = recorded_files(folder)
            retained = {name: sha for name, sha in earlier.items() if adding and name not in written}
            (staged / RECORD).write_bytes(_record_bytes(retained | written))
            check_output(out, written)
            _swap_in_files(staged, folder, written, retained, scratch / "old")
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def write_file(path: str | Path, content: str | bytes) -> Path:
    """Write bytes or UTF-8 in one step, so that the file is never seen half written. A run's own file stays its own."""
    with _as_input_error(path):
        target = _absolute(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        _replace(target, content.encode() if isinstance(content, str) else content)
        for folder in target.parents:
            recorded = recorded_files(folder)
            name = target.relative_to(folder).as_posix()
            if name in recorded:
                _replace(folder / RECORD, _record_bytes(recorded | {name: _checksum(target)}))
                break
    return Path(path).expanduser()


def intact_files(folder: Path, names: Iterable[str]) -> bool:
    """Whether these files are as a run wrote them in the folder."""
    recorded = recorded_files(folder)
    return all(_is_own_file(folder, name) and _checksum(folder / name) == recorded.get(name) for name in names)


def _swap_in_files(
    staged: Path, folder: Path, names: Collection[str], retained: Collection[str], bin_folder: Path
) -> None:
    """Swap the earlier run's files for the staged ones, and undo every step if one fails."""
    with ExitStack() as undo:
        if not folder.exists():
            _move(staged, folder, undo)
        else:
            earlier = {name: sha for name, sha in recorded_files(folder).items() if _is_own_file(folder, name)}
            earlier = {name: sha for name, sha in earlier.items() if name not in retained}
            for name, sha in earlier.items():
                edited = _checksum(folder / name) != sha
                _move(folder / name, _backup_path(folder / name) if edited else bin_folder / name, undo)
            if (folder / RECORD).exists():
                _move(folder / RECORD, bin_folder / RECORD, undo)
            for name in (RECORD, *names):
                _move(staged / name, folder / name, undo)
            for emptied in sorted({parent for name in earlier for parent in Path(name).parents[:-1]}, reverse=True):
                _remove_if_empty(folder / emptied)
        undo.pop_all()


def _move(source: Path, target: Path, undo: ExitStack) -> None:
    """Rename, making folders as needed. Each step's undoing is noted first, as Ctrl-C can come at any time."""

    def move_back() -> None:
        if not source.exists():
            source.parent.mkdir(parents=True, exist_ok=True)
            target.rename(source)

    for parent in reversed(list(itertools.takewhile(lambda path: not path.exists(), target.parents))):
        undo.callback(_remove_if_empty, parent)
        parent.mkdir(exist_ok=True)
    undo.callback(move_back)
    source.rename(target)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _backup_path(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}.edited-{number}") for number in itertools.count(1))
    free = next(name for name in names if not os.path.lexists(name))
    logger.warning("%s was edited after the last run, so it is kept as %s.", path, free.name)
    return free


def _find_clash(folder: Path, name: str, recorded: Collection[str]) -> str | None:
    """The path that blocks writing `name`, if any: a file that no run wrote, or a file or link in a folder's stead."""
    for parent in reversed(Path(name).parents[:-1]):
        if (folder / parent).is_symlink() or (folder / parent).is_file():
            return parent.as_posix()
    taken = os.path.lexists(folder / name)
    return name if taken and not (name in recorded and _is_own_file(folder, name)) else None


def _is_own_file(folder: Path, name: str) -> bool:
    """Whether a recorded name is a plain file inside the folder, reached through no link."""
    path = folder / name
    return path.is_file() and path.resolve() == path and path.is_relative_to(folder)


def recorded_files(folder: Path) -> dict[str, str]:
    """The checksum of each file that a run wrote in the folder. Empty if the record is missing or damaged."""
    try:
        return dict(json.loads((folder / RECORD).read_bytes())["files"].items())
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _record_bytes(files: Mapping[str, str]) -> bytes:
    return json.dumps({"files": files}, indent=1).encode()


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _replace(path: Path, content: bytes) -> None:
    temporary = path.parent / (_TEMPORARY + secrets.token_hex(6))
    try:
        temporary.write_bytes(content)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _absolute(path: str | Path) -> Path:
    return Path(path).expanduser().resolve()


def _nearest_existing(path: Path) -> Path:
    return next((ancestor for ancestor in (path, *path.parents) if ancestor.exists()), path)


def staging_folder(folder: Path) -> Path:
    """The folder for temporary files: the parent of `folder`, or itself if that is read-only or on another disk."""
    if not folder.exists():
        return _nearest_existing(folder)
    beside = os.access(folder.parent, os.W_OK) and folder.parent.stat().st_dev == folder.stat().st_dev
    return folder.parent if beside else folder


@contextmanager
def _as_input_error(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write to {path}: {error.strerror or error}. "
            "Choose a place that you may write to, and close any of its files that are open in another program."
        ) from error
