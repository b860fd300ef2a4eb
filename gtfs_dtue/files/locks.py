"""Lock files, which the system releases when their process ends, however it ends."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_OPENING = os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0)
_RETRY_S = 0.02


@contextmanager
def locked(path: Path, wait_s: float = 0) -> Iterator[bool]:
    """Hold a lock file, and remove it afterwards. Yields False if another holds it, or there can be no lock here."""
    descriptor = _acquire(path, time.monotonic() + wait_s)
    try:
        yield descriptor is not None
    finally:
        if descriptor is not None:
            _release(path, descriptor)


def _acquire(path: Path, deadline: float) -> int | None:
    while True:
        try:
            descriptor = os.open(path, _OPENING, 0o666)
        except OSError:
            return None
        try:
            _lock(descriptor)
            if os.path.samestat(os.fstat(descriptor), path.stat()):  # or else its last holder has removed it
                return descriptor
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES, errno.ENOENT):  # this file system has no locks
                _release(path, descriptor)
                return None
        os.close(descriptor)
        if time.monotonic() >= deadline:
            return None
        time.sleep(_RETRY_S)


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _release(path: Path, descriptor: int) -> None:
    """Windows removes a file only once nobody has it open. Elsewhere it must go while it is still locked."""
    if sys.platform == "win32":
        os.close(descriptor)
    with suppress(OSError):
        path.unlink()
    if sys.platform != "win32":
        os.close(descriptor)
