"""Compressed files and archives of one table, known by their content and unpacked as they are read."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow

from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.files.limits import check_size
from gtfs_dtue.files.workbooks import ZIP_MARK

_CODECS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(?:1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00|\x5d\x00\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda file: pyarrow.CompressedInputStream(file, "zstd"),
    rb"\x04\x22\x4d\x18": lambda file: pyarrow.CompressedInputStream(file, "lz4"),
}
_UNREAD_ARCHIVES = {b"7z\xbc\xaf\x27\x1c": "7-Zip", b"Rar!\x1a\x07": "RAR"}
_TAR = re.compile(rb".{257}ustar(?:\x0000|  \x00)", re.DOTALL)
_HEAD_BYTES = 512
_BUFFER_BYTES = 1 << 20
_MOST_LAYERS = 3
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
# What is packed beside a table: the system's own files, and documents.
_NOT_A_TABLE = re.compile(r"^(?:\.|read.?me|licen[cs]e|thumbs\.db)|\.(?:pdf|docx?|rtf|md|html?|xml|json)$", re.I)
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)


@contextmanager
def open_unpacked(path: Path) -> Iterator[IO[bytes]]:
    """Open a file to read its bytes, unpacked if it is compressed. A workbook is left as it is.

    The stream may be unable to seek: open it again instead. Damage to a compressed file is an `InputError`, raised
    on opening or by the read that meets it.
    """
    with ExitStack() as stack:
        file: Any = stack.enter_context(path.open("rb"))
        for _ in range(_MOST_LAYERS + 1):
            head = file.peek(_HEAD_BYTES)
            if (head.startswith(ZIP_MARK) or _TAR.match(head)) and not file.seekable():
                file = io.BufferedReader(io.BytesIO(file.read()))  # an archive is read by its index
            with _damage_as_input_error(path.name):
                inner = _unpack(file, head, path.name, stack)
            if inner is None:
                break
            file = io.BufferedReader(_Unpacked(inner, path.name), _BUFFER_BYTES)
        else:
            raise InputError(f"{path.name} is compressed many times over. Unpack it, and give the table itself.")
        yield file


class _Unpacked(io.RawIOBase):
    """An unpacked stream, whose damage and excess size are input errors."""

    def __init__(self, stream: IO[bytes], name: str) -> None:
        self._stream = stream
        self._name = name
        self._size = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _damage_as_input_error(self._name):
            raw = self._stream.read(len(buffer))
        self._size += len(raw)
        check_size(self._name, self._size, "bytes")
        buffer[: len(raw)] = raw
        return len(raw)

    def readall(self) -> bytes:
        return b"".join(iter(lambda: self.read(_BUFFER_BYTES), b""))


def _unpack(file: IO[bytes], head: bytes, name: str, stack: ExitStack) -> IO[bytes] | None:
    """The stream inside one layer of packing, or None if there is no such layer."""
    for mark, opener in _CODECS.items():
        if re.match(mark, head):
            return stack.enter_context(opener(file))
    for mark, kind in _UNREAD_ARCHIVES.items():
        if head.startswith(mark):
            raise InputError(f"{name} is compressed as a {kind} archive. Unpack it, and give the table itself.")
    if _TAR.match(head):
        tar = stack.enter_context(tarfile.TarFile(fileobj=file))
        return tar.extractfile(_only_table([member.name for member in tar if member.isfile()], name))
    if head.startswith(ZIP_MARK):
        archive = stack.enter_context(zipfile.ZipFile(file))
        members = [member for member in archive.namelist() if not member.endswith("/")]
        if _WORKBOOK_PARTS.isdisjoint(members):
            return stack.enter_context(archive.open(_only_table(members, name)))
        file.seek(0)
    return None


def _only_table(members: Sequence[str], name: str) -> str:
    tables = [member for member in members if not _NOT_A_TABLE.search(PurePosixPath(member).name)]
    if len(tables) != 1:
        held = format_list(map(repr, tables or members), 12) or "nothing"
        raise InputError(f"{name} is an archive that holds {held}. Unpack it, and give the one table that you mean.")
    return tables[0]


@contextmanager
def _damage_as_input_error(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(
            f"{name} is not an Excel workbook that can be read, nor a compressed file that can be unpacked: it is "
            "damaged, incomplete or locked by a password. Copy it again, or unpack it and give the table itself."
        ) from None
