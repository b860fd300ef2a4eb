"""The type of a setting that names a text encoding."""

import re
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo

from gtfs_dtue.errors import nearest

SAVED = "saved"  # the context in which a result's settings are read: its machine may have had other encodings
_USUAL = ("utf-8", "utf-16", "latin-1", "cp1252", "cp1250", "cp1251", "shift_jis", "gb18030", "big5", "euc_kr")
# What programs call encodings in their menus.
_NICKNAMES = {"ansi": "cp1252", "windows": "cp1252", "western": "cp1252", "unicode": "utf-16", "mac": "mac_roman"}


def _text_encoding(name: str, info: ValidationInfo) -> str:
    if info.context == SAVED:
        return name
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        spellings = {each: each for each in _USUAL} | _NICKNAMES
        close = nearest(re.sub(r"(?i)^win(dows)?\W?(?=\d)", "cp", name), spellings)
        fix = f"use {spellings[close]!r} if you mean that" if close else "use one such as 'utf-8' or 'cp1252'"
        raise ValueError(f"it is not a text encoding; {fix}, or remove the setting to have it detected") from None
    return name


Encoding = Annotated[str, AfterValidator(_text_encoding)]
