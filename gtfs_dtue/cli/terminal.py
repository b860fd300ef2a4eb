"""Showing messages and progress in a terminal."""

import logging
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TextIO

from gtfs_dtue.cli.merged_warnings import merge_warnings
from gtfs_dtue.errors import cannot_write, is_disk_full
from gtfs_dtue.utils import progress

if TYPE_CHECKING:
    from rich.progress import Progress

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # a name in a file must not steer the terminal
_PLAIN_INTERVAL_S = 2.0  # with --verbose, the least time between two plain lines of progress on one step
_FIRST_PLAIN_S = 15.0  # without it, the wait for the first plain line; each further wait is four times as long
# The loggers that say which run or file is being worked on, that explain a long wait, and whose warnings cannot wait.
_STAGES = (
    "gtfs_dtue.study.rounds",
    "gtfs_dtue.search.driver",
    "gtfs_dtue.experiments.cases",
    "gtfs_dtue.exports.folder",
)
_COMPILING = "gtfs_dtue.utils.compiled"
_URGENT = ("gtfs_dtue.solvers.convergence", "gtfs_dtue.study.cluster")


class _Handler(logging.Handler):
    """Writes one command's log to standard error: progress and warnings, and if `verbose` all the rest too.

    In a terminal, progress is one live line. In a pipe or a file, it is a plain line now and then.
    """

    def __init__(self) -> None:
        super().__init__()
        self._live: Progress | None = None
        self.reset()

    def reset(self) -> None:
        """Forget the last command."""
        self.verbose = False
        self.held: list[logging.LogRecord] | None = None  # a list while warnings are kept for later
        self._warned: set[str] = set()
        self._stage = ""  # such as "Assigning today at 100% (1 of 2)."
        self._step = ""  # the first word of the last progress message, such as "Iteration"
        self._printed_at = time.monotonic()
        self._wait_s = _FIRST_PLAIN_S

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno >= logging.WARNING:
            self._warn(record)
        elif record.name == progress.logger.name:
            self._show_progress(message)
        elif self.verbose:
            say(message, error=True)
        elif record.name in _STAGES:
            self._stage = message
            self._show_progress("")
        elif record.name == _COMPILING:
            self._show_progress(message, at_once=True)

    def clear(self) -> None:
        """Remove the live line, and give the cursor back."""
        if self._live:
            self._live.stop()
            self._live = None

    def _warn(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if self.verbose or record.name in _URGENT:
            say(f"Warning: {message}", error=True)
        elif message not in self._warned:
            self._warned.add(message)
            if self.held is None:
                say(f"Warning: {message}", error=True)
            else:
                self.held.append(record)

    def _show_progress(self, message: str, *, at_once: bool = False) -> None:
        step = message.partition(" ")[0]
        is_new_step = step != self._step
        self._step = step
        text = message if at_once else f"{self._stage} {message}".strip()
        waited_s = time.monotonic() - self._printed_at
        self._live = self._live or _make_live_line()
        if self._live:
            (task,) = self._live.task_ids
            update = self._live.reset if is_new_step and self.verbose else self._live.update
            update(task, description=" ".join(_printable(text, sys.stderr).split()))
            self._live.start()
        elif at_once or ((is_new_step or waited_s >= _PLAIN_INTERVAL_S) if self.verbose else waited_s >= self._wait_s):
            self._printed_at = time.monotonic()
            self._wait_s *= 1 if self.verbose else 4
            say(text, error=True)


def _make_live_line() -> "Progress | None":
    """Return a spinner, the time so far and its message; or None if standard error cannot redraw a line."""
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


def set_verbose(wanted: bool) -> bool:
    """Show every line of the log as it comes, or only progress and warnings. Returns `wanted`, as a flag's callback."""
    _handler.verbose = wanted
    return wanted


@contextmanager
def warnings_last() -> Iterator[None]:
    """Keep warnings until the block ends, well or badly, and then give each distinct one once."""
    held: list[logging.LogRecord] = []
    _handler.held = held
    try:
        yield
    finally:
        _handler.held = None
        for warning in merge_warnings(held):
            say(f"Warning: {warning}", error=True)


@contextmanager
def terminal_log() -> Iterator[None]:
    """Show the package's log while a command runs."""
    logger = logging.getLogger("gtfs_dtue")
    level = logger.level
    logger.setLevel(logging.INFO)
    _handler.reset()
    logger.addHandler(_handler)
    try:
        yield
    finally:
        _handler.clear()
        logger.removeHandler(_handler)
        logger.setLevel(level)
