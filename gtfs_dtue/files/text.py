"""Bytes to text, whichever encoding a file was saved in, and text as people compare it."""

import codecs
import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gtfs_dtue.errors import InputError, did_you_mean, format_list

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp932", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"]
_CODE_PAGES += ["gb18030", "big5", "cp949", "euc_jp", "cp1252", "mac_roman", "cp850"]
_IGNORED = re.compile(r"[\s\u0300-\u036f\u200b-\u200f\ufeff\xad]")
_PLAIN = str.maketrans("łøđı‘’‐–—", "lodi''---")
# Kana and the common kanji in Shift-JIS. Short Japanese names also fit the Korean and Chinese code pages.
_JAPANESE = re.compile(rb"[\x00-\x7f]*(?:[\x81-\x98][\x40-\xfc]){2}")
_SAMPLE_BYTES = 1 << 20
# What other code pages look like when read as cp1252: a long run of accents, a sign inside a word, or a rare sign.
_GARBLED = re.compile(
    r"[^\x00-\x7f\xa0]{4}|[^\W\d][¡-©«¬®¯±-³µ¶¸¹»-¿‡‰‹›™„][^\W\d]|[ƒˆ˜‚†‡¤¦¨¬¯¸]|[a-z][À-ÖØ-ÞŒŠŽŸ][a-z]"
)


ZONE_WARNING = "Zones: "  # a run's notes that begin so are among its warnings too
FEED_WARNING = "Feed: "  # likewise; these were logged already when the feed was read


class WarningNote(str):
    """A note on how a file was read that rests on an assumption, and so is logged as a warning."""


def decode(raw: bytes, name: str, encoding: str | None, setting: str | None) -> tuple[str, str]:
    """The text of the file `name`, and the encoding used.

    A byte-order mark decides first, then `encoding`, then detection. `setting` names where users give `encoding`.
    """
    marked = next((codec for mark, codec in _MARKS if raw.startswith(mark)), None)
    used = marked or encoding or _detect(raw)
    fix = "Save it as UTF-8" + (f", or name its encoding with the setting {setting}." if setting else ".")
    if used is None:
        raise InputError(f"{name} is not text in any usual encoding. {fix}")
    try:
        text = raw.decode(used)
    except LookupError:
        raise InputError(f"Setting {setting} = {used!r} is not an encoding. Use one like utf-8 or cp1252.") from None
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{name}, line {line}: this is not {used} text. {fix}") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name}, line {line}: this is not text, so the file is damaged or of another kind. {fix}")
    return text.lstrip("\ufeff"), used


def fold(text: str) -> str:
    """The text without its letter case, spacing and accents."""
    return _IGNORED.sub("", unicodedata.normalize("NFKD", text.casefold()).casefold()).translate(_PLAIN)


def cell_text(value: Any) -> str:
    """A cell of any type as trimmed text. The number 12.0 is `12`."""
    if isinstance(value, str):
        return value.strip()
    if pd.isna(value) is True:
        return ""
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    return str(int(value) if isinstance(value, float | np.floating) and value.is_integer() else value)


def choose(names: Sequence[str], given: str | None, file: str, kind: str, setting: str | None) -> str:
    """Pick a sheet, matrix or lookup from a file's `names`. `kind` is their plural, for messages.

    `given` is a name, or a number from 1. Without it, the file must have only one.
    """
    listed = format_list(map(repr, names), 20) or "none"
    if given is None:
        if len(names) == 1:
            return names[0]
        fix = f"Choose one with the setting {setting}" if setting else "Save the right one as a file of its own"
        raise InputError(f"{file} has {len(names)} {kind} that could be meant: {listed}. {fix}.")
    fitting = [name for name in names if name == given] or [name for name in names if fold(name) == fold(given)]
    fitting = fitting or [name for number, name in enumerate(names, 1) if str(number) == given]
    if len(fitting) != 1:
        raise InputError(
            f"Setting {setting} = {given!r}: the {kind} of {file} are {listed}.{did_you_mean(given, names)}"
        )
    return fitting[0]


def _detect(raw: bytes) -> str | None:
    head = raw[:4096]
    if b"\0" in head:
        even = head[0::2].count(0)
        odd = head[1::2].count(0)
        if max(even, odd) > max(len(head) / 10, 4 * min(even, odd)):
            return "utf-16-le" if odd > even else "utf-16-be"
    if raw.isascii():
        return "utf-8"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        return _code_page(raw)
    return "utf-8"


def _code_page(raw: bytes) -> str | None:
    """The legacy encoding that makes most sense of the fields that are not plain ASCII."""
    lines = b"\n".join(line for line in raw.splitlines() if not line.isascii())[:_SAMPLE_BYTES]
    fields = list(dict.fromkeys(field for field in re.split(rb"[,;\t\n]", lines) if not field.isascii()))
    if sum(_is_text(field, "utf-8") for field in fields) >= len(fields) / 3:
        return "utf-8"  # damaged, and decoding will name the line
    western = _is_text(raw, "cp1252")
    if western and sum(bool(_GARBLED.search(field.decode("cp1252"))) for field in fields) <= len(fields) / 10:
        return "cp1252"
    if sum(bool(_JAPANESE.match(field)) for field in fields) > len(fields) / 2 and _is_text(raw, "cp932"):
        return "cp932"
    from charset_normalizer import from_bytes

    fitting = [page for page in _CODE_PAGES if _is_text(raw, page)]
    best = from_bytes(b" ".join(fields), cp_isolation=fitting, threshold=0.5).best() if fitting else None
    if best is None:
        return "cp1252" if western else None
    return next(page for page in fitting if codecs.lookup(page).name in map(_codec, best.could_be_from_charset))


def _codec(encoding: str) -> str:
    return codecs.lookup(encoding).name


def _is_text(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
