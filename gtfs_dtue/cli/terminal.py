"""Showing messages and progress in a terminal."""

import logging
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TextIO

from gtfs_dtue.errors import cannot_write, is_disk_full
from gtfs_dtue.utils import progress

if TYPE_CHECKING:
    from rich.progress import Progress

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # a name in a file must not steer the terminal
_PLAIN_INTERVAL_S = 2.0  # the least time between two plain lines of progress on one step


class _Handler(logging.Handler):
    """Writes the log to standard error.

    In a terminal, progress is one live line. In a pipe or a file, it is a plain line now and then.
    """

    def __init__(self) -> None:
        super().__init__()
        self._live: Progress | None = None
        self._step = ""  # the first word of the last progress message, such as "Iteration"
        self._printed_at = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.name == progress.logger.name:
            self._show_progress(message)
        else:
            say(f"Warning: {message}" if record.levelno >= logging.WARNING else message, error=True)

    def clear(self) -> None:
        """Remove the live line, and give the cursor back."""
        if self._live:
            self._live.stop()
            self._live = None

    def _show_progress(self, message: str) -> None:
        step = message.partition(" ")[0]
        is_new_step = step != self._step
        self._step = step
        self._live = self._live or _make_live_line()
        if self._live:
            (task,) = self._live.task_ids
            update = self._live.reset if is_new_step else self._live.update
            update(task, description=" ".join(_printable(message, sys.stderr).split()))
            self._live.start()
        elif is_new_step or time.monotonic() - self._printed_at >= _PLAIN_INTERVAL_S:
            self._printed_at = time.monotonic()
            say(message, error=True)


def _make_live_line() -> "Progress | None":
    """Return a spinner, the step's time so far and its message; or None if standard error cannot redraw a line."""
    if not sys.stderr.isatty():
        return None
    # Imported here, so that `--help` does not wait for Rich.
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
    from rich.table import Column

    console = Console(stderr=True)
    if not console.is_interactive:
        return None
    line = Progress(
        SpinnerColumn("line" if console.options.ascii_only else "dots"),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, overflow="crop", ratio=1)),
        console=console,
        expand=True,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    line.add_task("", total=None)
    return line


def _printable(text: str, stream: TextIO) -> str:
    """The text without control characters, and with escapes for what the stream's encoding lacks."""
    encoding = stream.encoding or "utf-8"
    return _CONTROL.sub("?", text).encode(encoding, "backslashreplace").decode(encoding)


_handler = _Handler()


def say(text: str, *, error: bool = False) -> None:
    """Print a line, even where the terminal's encoding cannot show all of it."""
    _handler.clear()
    stream = sys.stderr if error else sys.stdout
    try:
        stream.write(_printable(text, stream) + "\n")
        stream.flush()
    except OSError as fault:
        if not is_disk_full(fault):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())  # or Python would try again as it ends
        if not error:
            raise cannot_write("standard output", fault) from fault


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
