"""Compiling kernels, and sharing their work between threads."""

import logging
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from gtfs_dtue.utils.kernel_cache import fingerprint, use_temporary_cache

Array = NDArray[Any]
Row = Any  # one record of an array, whose fields a kernel reads as attributes
Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

NEVER = 2**30  # later than any time, and safe to add a time to in 32 bits

# Kernels allocate nothing: callers hand them their memory. That lets numba drop reference counting, whose atomic
# updates on shared arrays would otherwise make two threads slower than one.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}


class _Announcer(event.Listener):
    """Says once that kernels are being compiled. Loading them from the cache starts no such event."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"].targetoptions.get("_nrt") is False:
            self.said = True
            logging.getLogger(__name__).info("Compiling the engine. Each part is compiled once, in up to a minute.")

    def on_end(self, ended: event.Event) -> None:
        pass


_announcer = _Announcer()
event.register("numba:compile", _announcer)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    # numba notices a change only in the kernel's own file. Its cache goes by name, so name the rest too.
    function.__qualname__ += f"_{fingerprint(function.__globals__)}"
    compile_cached = numba.njit(cache=True, **_OPTIONS)
    try:
        return cast(Function, compile_cached(function))
    except RuntimeError:  # numba found no folder that it can write to
        use_temporary_cache()
        return cast(Function, compile_cached(function))


def part(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(**_INNER)(function))


def inlined(function: Function) -> Function:
    """Compile a small, hot function into each kernel that calls it."""
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


@inlined
def mix(digest: int, value: int) -> int:
    """Fold a value into a 64-bit hash."""
    mixed = (np.uint64(digest) + np.uint64(value) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return np.int64(mixed ^ (mixed >> np.uint64(29)))  # type: ignore[return-value]


def record(ints: str = "", floats: str = "", longs: str = "") -> np.dtype[Any]:
    """A row type with the named 32-bit integer, float and 64-bit integer fields."""
    kinds = ((floats, np.float64), (longs, np.int64), (ints, np.int32))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


def rows(dtype: np.dtype[Any], count: int, **columns: Any) -> Array:
    """An array of records, zero where no column is given."""
    table = np.zeros(count, dtype)
    for name, values in columns.items():
        table[name] = values
    return table


def starts(keys: Array, count: int) -> Array:
    """Where each of `count` keys begins once they are sorted, and where the last ends."""
    return np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=count))]).astype(np.int32)


def threads() -> int:
    """How many threads to use: every core, or `NUMBA_NUM_THREADS`."""
    setting = os.environ.get("NUMBA_NUM_THREADS", "")  # a forked worker sets it after importing numba
    return max(int(setting if setting.isdecimal() else vars(numba.config)["NUMBA_NUM_THREADS"]), 1)


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """The result for each item, in order, whatever the number of threads."""
    items = list(items)
    if len(items) < 2 or threads() == 1:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(threads())
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)
