"""Finding a feed's files in a zip, a folder or a `gtfs_kit.Feed`. Nothing is written to disk."""

import hashlib
import lzma
import os
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING, NamedTuple, TypeAlias

from gtfs_dtue.errors import InputError, format_list

if TYPE_CHECKING:
    import gtfs_kit

FeedSource: TypeAlias = "str | os.PathLike[str] | gtfs_kit.Feed"
FeedSources: TypeAlias = "FeedSource | Sequence[FeedSource]"

KIT_FEED = "gtfs_kit.Feed"  # the name of a feed that is given as one
MAX_UNPACKED_BYTES = 2 * 2**30
MAX_ROWS = 30_000_000
_CHUNK_BYTES = 2**22
_KEY_TABLE = "stop_times"  # a folder that holds this table is a feed
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)


class FeedFiles(NamedTuple):
    """A feed's name, its SHA-256, and the bytes of each table by its name without `.txt`."""

    name: str
    checksum: str
    tables: dict[str, bytes]
    unread: tuple[str, ...] = ()  # the names of its other data files


class _File(NamedTuple):
    name: str
    size_bytes: int
    open: Callable[[], IO[bytes]]


def read_files(source: FeedSource, wanted: Collection[str]) -> FeedFiles:
    """The wanted tables of the one feed in `source`."""
    if not isinstance(source, str | os.PathLike):
        return _from_kit(source, wanted)
    path = Path(source).expanduser()
    try:
        if path.is_dir():
            return _from_folder(path, wanted)
        if not path.is_file() and re.search(r"\b(https?|ftp):[/\\]", str(source), re.IGNORECASE):
            raise InputError(f"{source}: feeds are not fetched from the web. Download it, and give the file's path.")
        if not path.is_file():
            raise InputError(f"{path}: no such file or folder. Give the path of a GTFS zip or folder.")
        with path.open("rb") as file:
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
        return FeedFiles(path.name, checksum, *_from_zip(path, wanted))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error}). Check the file.") from error


def _from_kit(feed: "gtfs_kit.Feed", wanted: Collection[str]) -> FeedFiles:
    import gtfs_kit

    if not isinstance(feed, gtfs_kit.Feed):
        raise InputError(f"A feed is the path of a GTFS zip or folder, or a gtfs_kit.Feed, not {type(feed).__name__}.")
    frames = {table: getattr(feed, table, None) for table in wanted}
    for table, frame in frames.items():
        _require_few_rows(KIT_FEED, table, 0 if frame is None else len(frame))
    # convert_dtypes turns an id that was guessed to be the number 7.0 back into 7.
    tables = {t: f.convert_dtypes().to_csv(index=False).encode() for t, f in frames.items() if f is not None}
    return FeedFiles(KIT_FEED, _checksum(tables), tables)


def _from_folder(folder: Path, wanted: Collection[str]) -> FeedFiles:
    name = folder.resolve().name
    for pattern in ("*", "*/*", "*/*/*"):
        key_files = [path for path in folder.glob(pattern) if _table_of(path.name) == _KEY_TABLE]
        if key_files:
            break
    if not key_files and (zips := sorted(path.name for path in folder.glob("*.zip"))):
        raise InputError(
            f"{name}: this folder has no {_KEY_TABLE}.txt. Give the path of a zip in it: {format_list(zips)}."
        )
    _require_one(name, [str(path.relative_to(folder)) for path in key_files])
    paths = [path for path in sorted(key_files[0].parent.iterdir()) if _is_data(path.name) and path.is_file()]
    tables, unread = _unpack(name, [_File(p.name, p.stat().st_size, partial(_open, p)) for p in paths], wanted)
    return FeedFiles(name, _checksum(tables), tables, unread)


def _open(path: Path) -> IO[bytes]:
    return path.open("rb")


def _from_zip(path: Path, wanted: Collection[str]) -> tuple[dict[str, bytes], tuple[str, ...]]:
    try:
        with zipfile.ZipFile(path) as outer:
            feeds = _feeds_in(outer, "")
            inner = [] if feeds else [m for m in _members(outer) if m.filename.lower().endswith(".zip")]
            _require_small(path.name, sum(member.file_size for member in inner))
            for member in inner:
                feeds += _feeds_in(zipfile.ZipFile(outer.open(member)), f"{member.filename}/")
            _require_one(path.name, [location for location, _, _ in feeds])
            _, archive, members = feeds[0]
            files = [_File(m.filename, m.file_size, partial(archive.open, m)) for m in members if _is_data(m.filename)]
            return _unpack(path.name, files, wanted)
    except InputError:
        raise
    except _ZIP_FAULTS as error:
        raise InputError(
            f"{path.name}: not a zip that can be opened ({error}). Download it again, or give the feed's folder."
        ) from error


def _unpack(name: str, files: list[_File], wanted: Collection[str]) -> tuple[dict[str, bytes], tuple[str, ...]]:
    """Each wanted table's bytes, and the other files' names. The limits are checked first, a chunk at a time."""
    unread = tuple(sorted(_inside(file.name).name for file in files if _table_of(file.name) not in wanted))
    files = [file for file in files if _table_of(file.name) in wanted]
    if len({_table_of(file.name) for file in files}) < len(files):
        raise InputError(f"{name}: holds two files for one table. Keep one of each.")
    _require_small(name, sum(file.size_bytes for file in files))
    for file in files:
        if file.size_bytes > MAX_ROWS:
            with file.open() as stream:
                line_feeds = carriage_returns = 0
                while chunk := stream.read(_CHUNK_BYTES):
                    line_feeds = line_feeds + chunk.count(b"\n")
                    carriage_returns = carriage_returns + chunk.count(b"\r")
                    _require_few_rows(name, _table_of(file.name), max(line_feeds, carriage_returns) - 1)
    tables = {}
    for file in files:
        with file.open() as stream:
            tables[_table_of(file.name)] = stream.read(file.size_bytes + 1)  # never much more than was checked
    return tables, unread


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    return [member for member in archive.infolist() if "__MACOSX" not in member.filename]


def _feeds_in(archive: zipfile.ZipFile, prefix: str) -> list[tuple[str, zipfile.ZipFile, list[zipfile.ZipInfo]]]:
    """List the feeds in a zip, each as the path of its stop_times.txt, its archive and the files of its folder."""
    folders = defaultdict(list)
    for member in _members(archive):
        folders[_inside(member.filename).parent].append(member)
    return [
        (prefix + member.filename, archive, members)
        for members in folders.values()
        for member in members
        if _table_of(member.filename) == _KEY_TABLE
    ]


def _inside(filename: str) -> PurePosixPath:
    return PurePosixPath(filename.replace("\\", "/"))


def _is_data(filename: str) -> bool:
    path = _inside(filename.lower())
    return path.suffix in (".txt", ".geojson") and not path.name.startswith(".")


def _table_of(filename: str) -> str:
    path = _inside(filename.lower())
    return path.stem if path.suffix == ".txt" else ""


def _require_one(name: str, locations: list[str]) -> None:
    if not locations:
        raise InputError(f"{name}: has no {_KEY_TABLE}.txt, so it is not a GTFS feed. Give a GTFS zip or folder.")
    if len(locations) > 1:
        raise InputError(
            f"{name}: holds {len(locations)} feeds ({format_list(sorted(locations))}). "
            "Unpack it, and give the path of one."
        )


def _require_small(name: str, size_bytes: int) -> None:
    if size_bytes > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name}: unpacks to {size_bytes / 2**30:.1f} GiB, and the limit is {MAX_UNPACKED_BYTES / 2**30:.0f} GiB. "
            "Cut the feed down to the region that you study."
        )


def _require_few_rows(name: str, table: str, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"{name}: {table}.txt has over {MAX_ROWS:,} rows, which is the limit. "
            "Cut the feed down to the region that you study."
        )


def _checksum(tables: dict[str, bytes]) -> str:
    digest = hashlib.sha256()
    for table, raw in sorted(tables.items()):
        digest.update(f"{table} {len(raw)}\n".encode())
        digest.update(raw)
    return digest.hexdigest()
