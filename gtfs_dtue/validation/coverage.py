"""Which counted periods a run covers. Near the ends of its window, counts include riders who were not assigned."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from gtfs_dtue.errors import format_list
from gtfs_dtue.files.text import WarningNote
from gtfs_dtue.utils.clock import HOUR_S, format_clock, parse_span
from gtfs_dtue.utils.service_day import ServiceDay, daily_spans
from gtfs_dtue.validation.flows import single_time_width_s
from gtfs_dtue.validation.reading import Counts
from gtfs_dtue.validation.run import RunTables
from gtfs_dtue.validation.sites import left_out_warning
from gtfs_dtue.validation.stops_used import stops_used

Span = tuple[float, float]

_LONG_JOURNEY_QUANTILE = 0.99  # a few longer journeys do not stop a period from counting as fully covered
_SHORTEST_GAP_S = HOUR_S  # a shorter time with no riders is a lull in the table, and not a period that it lacks
_NEAR_WINDOW_S = 900  # riders who start or end less far inside a window fill it


def choose_periods(
    run: RunTables,
    day: ServiceDay,
    counts: Counts,
    rows: pd.DataFrame,
    groups: pd.DataFrame,
    window: tuple[int, int] | None,
) -> tuple[pd.Series, list[str]]:
    """Return the column `left_out` with a cause added for each count whose period cannot be compared, and notes."""
    cause = rows["left_out"].copy()
    name = counts.table.name
    notes = list[str]()
    with_all_riders, with_any_riders, description = _covered_spans(run, day, counts.kind, groups)
    outside = ~np.any([(rows["end_s"] > start) & (rows["start_s"] < end) for start, end in with_any_riders], axis=0)
    partly = ~outside & ~_within(rows, with_all_riders)
    if window and (outside_window := (cause == "") & ~_within(rows, daily_spans(*window))).any():
        cause[outside_window] = "outside_window"
        notes.append(
            f"Left out {_list_periods(rows[outside_window])}, as not wholly inside the window {span_text(window)}."
        )
    if (outside_run := (cause == "") & outside).any():
        cause[outside_run] = "outside_run"
        fix = "Assign a wider window, or pick the periods to compare with --window (window)"
        notes.append(
            left_out_warning(
                counts,
                rows[outside_run],
                f"the run, {description}, has no riders in {_list_periods(rows[outside_run])}",
                fix,
            )
        )
    if (incomplete := (cause == "") & partly).any():
        counted = counts.kind if counts.kind in ("entries", "exits") else "riders"
        because = f"the run, {description}, may hold only some of the {counted} in "
        because += _list_periods(rows[incomplete])
        if window:
            notes.append(WarningNote(f"{name}: the model may run low, because {because}. Assign a wider window."))
        else:
            cause[incomplete] = "partly_covered"
            fix = "Assign a wider window, or compare them anyway with --window (window)"
            notes.append(left_out_warning(counts, rows[incomplete], because, fix))
    return cause, notes


def span_text(span: Span) -> str:
    """`07:00-08:00`."""
    return "-".join(format_clock(max(each, 0)) for each in span)


def _covered_spans(
    run: RunTables, day: ServiceDay, kind: str, groups: pd.DataFrame
) -> tuple[list[Span], list[Span], str]:
    """Return the spans in which the run has all the riders that a count would, and those in which it has any.

    The third value describes the run's demand, for messages.
    """
    demand = run.settings.demand
    by_entry = "journey_times" in run.inputs or demand.time_is == "entry"
    windows: list[Span] = [each[:2] for each in day.occurrences(*parse_span(demand.window))] if demand.window else []
    travel = _travel_span(run, groups)
    held: list[Span]
    if not (demand.arrive_by or demand.profile):
        held = _held_spans(run, groups, by_entry, windows)
    elif windows:
        held = windows
    else:  # the table is all the demand that there is, at whatever time
        return [(-math.inf, math.inf)], [travel], f"whose riders travel in {span_text(travel)}"
    description = f"of {'entries' if by_entry else 'exits'} in {format_list(map(span_text, held))}"
    if kind != ("entries" if by_entry else "exits"):
        apart_s = groups["journey_s"]
    else:  # a table by zone has its times at the zones, a walk away from the gates
        apart_s = groups["route"].map(stops_used(run, kind)["outside_s"]) * bool(len(run.zones))
    margin_s = float(np.quantile(apart_s, _LONG_JOURNEY_QUANTILE, weights=groups["riders"], method="inverted_cdf"))
    later_s, earlier_s = (margin_s, 0.0) if by_entry else (0.0, margin_s)
    with_all = [(start_s + later_s, end_s - earlier_s) for start_s, end_s in held]
    with_any = [(start_s - earlier_s, end_s + later_s) for start_s, end_s in held]
    for first_s, last_s in windows:  # riders who leave early or late may still travel in the rest of it
        if own := [span for span in with_any if span[0] < last_s and span[1] > first_s]:
            with_any += [
                (max(travel[0], first_s - earlier_s), own[0][1]),
                (own[-1][0], min(travel[1], last_s + later_s)),
            ]
    return with_all, with_any, description


def _travel_span(run: RunTables, groups: pd.DataFrame) -> Span:
    """From the first rider's start to the last one's end, in the model or in the plain shift."""
    departure_s = run.choices["departure_s"]
    first_s = min(departure_s.min(), (groups["arrive_by_s"] - groups["width_s"] / 2 - groups["journey_s"]).min())
    last_s = departure_s.max() + groups["journey_s"].max() + 1
    return first_s, max(last_s, (groups["arrive_by_s"] + groups["width_s"] / 2).max())


def _held_spans(run: RunTables, groups: pd.DataFrame, by_entry: bool, windows: list[Span]) -> list[Span]:
    """The spans of the OD table's own times in which the run has riders, in order."""
    middle_s = groups["arrive_by_s"] - (_entry_shifts(run, groups) if by_entry else 0)
    spans = pd.DataFrame({"start_s": middle_s - groups["width_s"] / 2, "end_s": middle_s + groups["width_s"] / 2})
    spans = spans.sort_values("start_s")
    step_s = single_time_width_s(run)
    block = (spans["start_s"] - spans["end_s"].cummax().shift() > _SHORTEST_GAP_S - step_s).cumsum()
    blocks = spans.groupby(block).agg({"start_s": "min", "end_s": "max"})
    held = [_round_span((start_s, end_s), step_s) for start_s, end_s in blocks.to_numpy()]
    inside = [
        (
            first_s if start_s < first_s + _NEAR_WINDOW_S else start_s,
            last_s if end_s > last_s - _NEAR_WINDOW_S else end_s,
        )
        for first_s, last_s in windows
        for start_s, end_s in held
        if start_s < last_s and end_s > first_s
    ]
    return inside or held


def _entry_shifts(run: RunTables, groups: pd.DataFrame) -> pd.Series:
    """The journey time, with its waits, that turned each group's entry times into desired arrivals.

    Where the run did not save it, the free-flow time stands in.
    """
    labels = ["origin_label", "destination_label"]
    pair = ["origin", "destination"]
    saved = run.journey_times.merge(run.matched_demand[[*labels, *pair]].drop_duplicates(labels), on=labels)
    saved = saved.assign(from_s=saved["start_s"] + saved["journey_s"] - 1).sort_values("from_s")
    asked = groups[pair].assign(from_s=groups["arrive_by_s"].astype(float), group=groups.index).sort_values("from_s")
    found = pd.merge_asof(asked, saved[[*pair, "from_s", "journey_s"]], on="from_s", by=pair)
    return found.set_index("group")["journey_s"].reindex(groups.index).fillna(groups["journey_s"])


def _round_span(span: Span, step_s: float) -> Span:
    """Move each end to the nearest step, unless no time would be left. Groups give the table's span only roughly."""
    start_s = math.floor(span[0] / step_s + 0.5) * step_s
    end_s = math.ceil(span[1] / step_s - 0.5) * step_s
    return (start_s, end_s) if start_s < end_s else span


def _within(rows: pd.DataFrame, spans: Iterable[Span]) -> np.ndarray:
    return np.any([(rows["start_s"] >= start_s) & (rows["end_s"] <= end_s) for start_s, end_s in spans], axis=0)


def _list_periods(rows: pd.DataFrame) -> str:
    """The rows' periods, joined where they meet, each with the table's first row in it."""
    rows = rows.assign(row=rows.index).sort_values("start_s", kind="stable")
    block = (rows["start_s"] > rows["end_s"].cummax().shift()).cumsum()
    spans = rows.groupby(block).agg({"start_s": "min", "end_s": "max", "row": "min"})
    return format_list((f"{span_text((start, end))} (from row {int(row)})" for start, end, row in spans.to_numpy()), 12)
