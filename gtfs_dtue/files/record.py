"""The record of the files that gtfs-dtue wrote in a folder, by which they are told from the user's own."""

import hashlib
import itertools
import json
import logging
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

logger = logging.getLogger(__name__)

RECORD = ".gtfs-dtue-files.json"


class Record(NamedTuple):
    """Checksums, by relative path."""

    files: dict[str, str]  # of the result that the folder holds, which the next result replaces as a whole
    single: dict[str, str]  # of files written one by one, which no result replaces

    def as_bytes(self) -> bytes:
        """The content of the record's file."""
        return json.dumps(self._asdict(), indent=1).encode()


def read_record(folder: Path) -> Record:
    """The folder's record. One that is missing or damaged claims no file."""
    try:
        content = json.loads((folder / RECORD).read_bytes())
        return Record(dict(content["files"].items()), dict(content.get("single", {}).items()))
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return Record({}, {})


def recording_folder(path: Path) -> Path | None:
    """The folder of the result that this file is part of, if any. A study's folder records the files of its runs."""
    return next((up for up in path.parents if path.relative_to(up).as_posix() in read_record(up).files), None)


def intact_files(folder: Path, names: Iterable[str]) -> bool:
    """Whether these files are as a run wrote them in the folder."""
    recorded = read_record(folder).files
    return all(is_plain_file(folder, name) and checksum(folder / name) == recorded.get(name) for name in names)


def is_inside(folder: Path, name: str) -> bool:
    """Whether a relative path stays inside the folder, and leads through no link."""
    path = folder / name
    return path.parent.resolve() == path.parent and path.parent.is_relative_to(folder) and path.name != ".."


def is_plain_file(folder: Path, name: str) -> bool:
    """Whether a recorded name is a file inside the folder, and no link."""
    return (folder / name).is_file() and not (folder / name).is_symlink() and is_inside(folder, name)


def checksum(path: Path) -> str:
    """The SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def backup_path(path: Path, label: str = "edited") -> Path:
    """A free name beside a file that must not be lost, such as `od.edited-1.csv`."""
    names = (path.with_stem(f"{path.stem}.{label}-{number}") for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def keep_aside(path: Path, label: str = "edited") -> None:
    """Give a file its backup name, and say so."""
    warn_kept(path, path.rename(backup_path(path, label)))


def warn_kept(path: Path, backup: Path) -> None:
    """Say where a file that was in the way is now."""
    logger.warning("What %s held would have been lost, so it is kept as %s.", path, backup.name)
