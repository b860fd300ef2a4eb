"""The hours of the day that a comparison's riders, and so its benefits, cover."""

import numpy as np

from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.settings.schema import by_rider_class
from gtfs_dtue.utils.clock import HOUR_S, format_clock, parse_span
from gtfs_dtue.utils.service_day import daily_spans

Span = tuple[int, int]

_STEP_S = 5 * 60
_LONGEST_LULL_S = HOUR_S  # a longer time with no riders, as between two peaks, is not assigned


def hours_assigned(before: Assignment, after: Assignment) -> list[Span]:
    """The spans of time that the base's table covers, in order, or the scenario's if the base has no riders.

    They are the table's periods, inside any window. Where riders are given their desired times in another way, they are
    the whole hours from when the first sets out until the last is due, and any window.
    """
    run = before if len(before.choices) else after
    choices = run.choices
    window = run.settings.demand.window
    half_s = choices.reindex(columns=["width_s"], fill_value=0)["width_s"].to_numpy(float) / 2
    start_s, end_s = (choices["arrive_by_s"].to_numpy(float) + side * half_s for side in (-1, 1))
    is_retimed = any(each.demand.arrive_by or each.demand.profile for each in by_rider_class(run.settings).values())
    if is_retimed or not half_s.any():
        start_s = np.fmin(start_s, choices["departure_s"].to_numpy(float))
        if window and is_retimed:
            opens_s, closes_s = parse_span(window)
            start_s, end_s = np.append(start_s, opens_s), np.append(end_s, closes_s)
        spans = _joined(start_s, end_s, HOUR_S)
    else:
        entering_s = run.journey_times["start_s"].to_numpy(float)
        spans = _joined(np.append(start_s, entering_s), np.append(end_s, entering_s), _STEP_S)
    if is_retimed or not window:
        return spans
    windows = daily_spans(*parse_span(window))
    parts = [(max(start, opens), min(end, closes)) for start, end in spans for opens, closes in windows]
    return [(start, end) for start, end in parts if start < end] or spans


def _joined(start_s: np.ndarray, end_s: np.ndarray, step_s: int) -> list[Span]:
    """Spans that cover all of these, widened to multiples of `step_s`."""
    if not len(start_s):
        return []
    order = np.argsort(start_s)
    starts = (start_s[order].round() // step_s * step_s).astype(int)
    ends = (np.ceil(np.maximum.accumulate(end_s[order]).round() / step_s) * step_s).astype(int)
    lulls = np.flatnonzero(starts[1:] - ends[:-1] > _LONGEST_LULL_S)
    return list(zip(starts[np.append(0, lulls + 1)].tolist(), ends[np.append(lulls, -1)].tolist(), strict=True))


def format_hours(spans: list[Span]) -> str:
    """The spans in words. More than two are given as one, from the first to the last."""
    shown = spans if len(spans) <= 2 else [(spans[0][0], spans[-1][1])]
    return " and ".join("–".join(map(format_clock, span)) for span in shown)
