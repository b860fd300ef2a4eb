"""What all solvers share: the record of convergence, the best flows so far, and the limits."""

import logging
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from gtfs_dtue.engine.model import State
from gtfs_dtue.settings.model import SolverSettings
from gtfs_dtue.utils.progress import report_progress

logger = logging.getLogger(__name__)

REACHED = "it reached the target gap"
INTERRUPTED = "it was interrupted"
OUT_OF_TIME = "it reached the limit on time (solver.seconds)"
OUT_OF_ITERATIONS = "it reached the limit on iterations (solver.iterations)"

_stop_asked = threading.Event()  # Ctrl-C was pressed within `stopping_at_interrupt`


class Iteration(NamedTuple):
    """One row of the record of convergence. `best_srg` is that of the flows that would be kept."""

    iteration: int
    stage: str
    srg: float
    best_srg: float
    srg_paper: float
    mean_cost: float
    denied_boardings: float
    revenue: float


class FinishedError(Exception):
    """Ends a solver, with the reason in words."""


class ConvergenceMonitor:
    """Records every iteration, keeps the best, and ends the solver at the target gap or a limit."""

    best: State

    def __init__(self, settings: SolverSettings, *, is_warm: bool = False, required: float | None = None) -> None:
        self.is_warm = is_warm  # whether the flows come from an earlier solve, so that long steps would undo its work
        self.target = settings.gap
        # Where the target is only an aim, as in a round, slow work is not worth doing below the gap that is required.
        self.required = settings.gap if required is None else required
        self.limit = settings.iterations
        self.random = np.random.default_rng(settings.seed)
        self.history: list[Iteration] = []
        # Sees the best flows now and then, and before the solver ends at its target. It may raise to restart it.
        self.review: Callable[[State], None] | None = None
        self.reviewed: tuple[int, ...] = (60, 140, 400)  # iterations
        self._settings = settings
        self.interrupted = False
        self._deadline = math.inf
        self._best_rank: tuple[float, float] | None = None

    @property
    def iterations_left(self) -> int:
        """Iterations until the limit."""
        return self.limit + 1 - len(self.history)

    def forget_best(self) -> None:
        """Discard the best flows so far, as when fractional flows must give way to whole riders."""
        self._best_rank = None

    def record(self, state: State, stage: str, paper: State | None = None, rank: float | None = None) -> None:
        """Record an iteration; the start is iteration 0. Flows are ranked by `rank`, or else by their gap."""
        number = len(self.history)
        ranked = (state.srg if rank is None else rank, state.gap)
        if number == 0 and self._settings.seconds:
            self._deadline = time.monotonic() + self._settings.seconds
        if self._best_rank is None or ranked < self._best_rank:
            self.best = state
            self._best_rank = ranked
        srg_paper = paper.srg if paper else math.nan
        self.history.append(
            Iteration(number, stage, state.srg, self.best.srg, srg_paper, state.mean_cost, state.denied, state.revenue)
        )
        report_progress(f"Iteration {number:,} ({stage}): gap {self.best.srg:.3g}, target {self._settings.gap:g}")
        reached = max(self._best_rank[0], self.best.srg) <= self.target
        if self.review and number < self.limit and (reached or number in self.reviewed):
            self.review(self.best)
        if reached:
            raise FinishedError(REACHED)
        if number >= self.limit:
            raise FinishedError(OUT_OF_ITERATIONS)
        self.check()

    def check(self) -> None:
        """End the solver if its time is up, or Ctrl-C has been pressed."""
        if _stop_asked.is_set():
            raise KeyboardInterrupt
        if self.interrupted:
            logger.warning("Ending this assignment with its best flows so far. Press Ctrl-C again to stop altogether.")
            raise FinishedError(INTERRUPTED)
        if time.monotonic() > self._deadline:
            raise FinishedError(OUT_OF_TIME)

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Let the first Ctrl-C end the solver at its next check. A second one raises as usual."""

        def note_interrupt(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        with _on_interrupt(note_interrupt):
            yield


@contextmanager
def stopping_at_interrupt() -> Iterator[None]:
    """Let Ctrl-C raise `KeyboardInterrupt` even in a solver, where a result cut short is of no use.

    It is raised again if a library swallows it, or turns it into another error, as the compiler can.
    """
    is_pressed = False

    def stop(*_: object) -> None:
        nonlocal is_pressed
        is_pressed = True
        _stop_asked.set()
        raise KeyboardInterrupt

    try:
        with _on_interrupt(stop):
            yield
    finally:
        if is_pressed:
            _stop_asked.clear()
            raise KeyboardInterrupt from None


@contextmanager
def _on_interrupt(handler: Callable[..., None]) -> Iterator[None]:
    """Handle Ctrl-C in this way, unless the caller has a way of its own."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
