"""Where compiled kernels are kept, and when they are out of date."""

import atexit
import inspect
import logging
import os
import shutil
import sys
import sysconfig
import tempfile
import zlib
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

logger = logging.getLogger(__name__)

_LIBRARY_FOLDERS = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
_CONSTANTS = (int, float, complex, str, bytes, np.generic, np.dtype)


def fingerprint(namespace: Mapping[str, Any]) -> str:
    """Return a checksum of all that numba may build into the kernels of the module with these globals.

    That is the module's source and constants, and the same again for each module from which it takes a compiled
    function or a named tuple, or which it imports whole. Libraries are left out.
    """
    checksum = 0
    for content in _read_module(namespace, set()):
        checksum = zlib.crc32(content, checksum)
    return f"{checksum:08x}"


def use_temporary_cache() -> None:
    """Keep compiled kernels in a folder that lasts as long as this process, and warn that it does."""
    folder = tempfile.mkdtemp(prefix="gtfs-dtue-kernels-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["NUMBA_CACHE_DIR"] = folder  # for workers, which then share it
    vars(numba.config)["CACHE_DIR"] = folder
    logger.warning(
        "Neither the installed package nor your home folder can be written to, so the engine is compiled into a "
        "temporary folder, again on every run. To keep it, set NUMBA_CACHE_DIR to a folder that you can write to."
    )


def _read_module(namespace: Mapping[str, Any], seen: set[str]) -> Iterator[bytes]:
    name = namespace["__name__"]
    path = namespace.get("__file__")
    is_ours = name.partition(".")[0] == __name__.partition(".")[0]
    if name in seen or not path or (path.startswith(tuple(_LIBRARY_FOLDERS)) and not is_ours):
        return
    seen.add(name)
    yield _read_source(path)
    for key, value in list(namespace.items()):
        if not key.startswith("__"):
            yield from _read_value(value, seen)


def _read_value(value: Any, seen: set[str]) -> Iterator[bytes]:
    if isinstance(value, _CONSTANTS):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield repr((value.dtype, value.shape)).encode() + value.tobytes()
    elif isinstance(value, tuple):
        for item in value:
            yield from _read_value(item, seen)
    elif inspect.ismodule(value):
        yield from _read_module(vars(value), seen)
    elif inspect.isclass(value) and issubclass(value, tuple):
        yield from _read_module(vars(sys.modules[value.__module__]), seen)
    elif type(value).__module__.startswith("numba.") and inspect.isfunction(function := inspect.unwrap(value)):
        yield from _read_module(function.__globals__, seen)


@cache
def _read_source(path: str) -> bytes:
    return Path(path).read_bytes()
