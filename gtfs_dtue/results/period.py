"""The hours that a run is about."""

import math

from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.utils.clock import DAY_S, format_clock, parse_span

_STEP_S = 15 * 60


def period_s(run: Assignment) -> tuple[int, int]:
    """The run's window, or else the quarters of an hour in which its riders are aboard."""
    if window := run.settings.demand.window:
        return parse_span(window)
    ridden = run.loads[run.loads["riders"] > run.loads["background"]]
    if ridden.empty:
        return 0, DAY_S
    return int(ridden["departure_s"].min()) // _STEP_S * _STEP_S, math.ceil(ridden["arrival_s"].max() / _STEP_S) * _STEP_S


def format_period(span_s: tuple[int, int]) -> str:
    """`07:00–10:00`."""
    return "–".join(map(format_clock, span_s))
