"""Showing messages and progress in a terminal."""

import logging
import re
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from gtfs_dtue.utils import progress

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # a name in a file must not steer the terminal
_LIVE_S, _LOGGED_S = 0.1, 2.0  # the least time between two lines of progress


class _Handler(logging.Handler):
    """Messages go to standard error. Progress keeps to one line there, or comes now and then if that is a file."""

    def __init__(self) -> None:
        super().__init__()
        self._shown_at, self._shown, self._width = 0.0, "", 0

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.name != progress.logger.name:
            say(f"Warning: {message}" if record.levelno >= logging.WARNING else message, error=True)
            return
        live, topic = sys.stderr.isatty(), message.partition(" ")[0]
        if topic == self._shown and time.monotonic() - self._shown_at < (_LIVE_S if live else _LOGGED_S):
            return
        self._shown_at, self._shown = time.monotonic(), topic
        if not live:
            say(message, error=True)
            return
        line = _CONTROL.sub("?", message)[: shutil.get_terminal_size().columns - 1]
        sys.stderr.write(f"\r{line.ljust(self._width)}")
        sys.stderr.flush()
        self._width = len(line)

    def clear(self) -> None:
        if self._width:
            sys.stderr.write(f"\r{' ' * self._width}\r")
            sys.stderr.flush()
            self._width = 0


_handler = _Handler()


def say(text: str, *, error: bool = False) -> None:
    """Print a line, even where the terminal's encoding cannot show all of it."""
    _handler.clear()
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    stream.write(_CONTROL.sub("?", text).encode(encoding, "backslashreplace").decode(encoding) + "\n")
    stream.flush()


@contextmanager
def terminal_log() -> Iterator[None]:
    """Show the package's log while a command runs."""
    logger = logging.getLogger("gtfs_dtue")
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(_handler)
    try:
        yield
    finally:
        _handler.clear()
        logger.removeHandler(_handler)
        logger.setLevel(level)
