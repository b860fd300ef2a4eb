"""Which counted periods a run covers. Near the ends of its window, counts include riders who were not assigned."""

import math

import numpy as np
import pandas as pd

from gtfs_dtue.errors import format_list
from gtfs_dtue.files.text import WarningNote
from gtfs_dtue.utils.clock import format_clock, parse_span
from gtfs_dtue.validation.flows import single_time_width_s
from gtfs_dtue.validation.reading import Counts
from gtfs_dtue.validation.run import RunTables
from gtfs_dtue.validation.sites import left_out_warning
from gtfs_dtue.validation.stops_used import stops_used

Span = tuple[float, float]

_LONG_JOURNEY_QUANTILE = 0.99  # a few longer journeys do not stop a period from counting as fully covered


def choose_periods(
    run: RunTables, counts: Counts, rows: pd.DataFrame, groups: pd.DataFrame, window: Span | None
) -> tuple[pd.Series, list[str]]:
    """Return the column `left_out` with a cause added for each count whose period cannot be compared, and notes."""
    cause = rows["left_out"].copy()
    name = counts.table.name
    notes = list[str]()
    with_all_riders, with_any_riders, description = _covered_spans(run, counts.kind, groups)
    outside = (rows["end_s"] <= with_any_riders[0]) | (rows["start_s"] >= with_any_riders[1])
    partly = ~outside & ~_within(rows, with_all_riders)
    if window and (outside_window := (cause == "") & ~_within(rows, window)).any():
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
        because = f"the run, {description}, may hold only some of the {counts.kind.replace('links', 'riders')} in "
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


def _covered_spans(run: RunTables, kind: str, groups: pd.DataFrame) -> tuple[Span, Span, str]:
    """Return the span in which the run has all the riders that a count would, and that in which it has any.

    The third value describes the run's demand, for messages.
    """
    demand = run.settings.demand
    earliest_s = groups["arrive_by_s"] - groups["width_s"] / 2
    latest_s = groups["arrive_by_s"] + groups["width_s"] / 2
    by_entry = "journey_times" in run.inputs or demand.time_is == "entry"
    first_s = run.choices["departure_s"].min()
    last_s = run.choices["departure_s"].max() + groups["journey_s"].max() + 1
    start_s: float
    end_s: float
    if demand.window:
        start_s, end_s = parse_span(demand.window)
    elif demand.arrive_by or demand.profile:  # the table is all the demand that there is, at whatever time
        span = min(first_s, (earliest_s - groups["journey_s"]).min()), max(last_s, latest_s.max())
        return (-math.inf, math.inf), span, f"whose riders travel in {span_text(span)}"
    else:
        before_s = groups["journey_s"] * by_entry
        table_span = (earliest_s - before_s).min(), (latest_s - before_s).max()
        start_s, end_s = _round_span(table_span, single_time_width_s(run))
    description = f"of {'entries' if by_entry else 'exits'} in {span_text((start_s, end_s))}"
    if kind != ("entries" if by_entry else "exits"):
        apart_s = groups["journey_s"]
    else:  # a table by zone has its times at the zones, a walk away from the gates
        apart_s = groups["route"].map(stops_used(run, kind)["outside_s"]) * bool(len(run.zones))
    margin_s = float(np.quantile(apart_s, _LONG_JOURNEY_QUANTILE, weights=groups["riders"], method="inverted_cdf"))
    if by_entry:
        return (start_s + margin_s, end_s), (start_s, end_s + margin_s), description
    return (start_s, end_s - margin_s), (start_s - margin_s, end_s), description


def _round_span(span: Span, step_s: float) -> Span:
    """Move each end to the nearest step, unless no time would be left. Groups give the table's span only roughly."""
    start_s = math.floor(span[0] / step_s + 0.5) * step_s
    end_s = math.ceil(span[1] / step_s - 0.5) * step_s
    return (start_s, end_s) if start_s < end_s else span


def _within(rows: pd.DataFrame, span: Span) -> pd.Series:
    return (rows["start_s"] >= span[0]) & (rows["end_s"] <= span[1])


def _list_periods(rows: pd.DataFrame) -> str:
    """The rows' periods, joined where they meet, each with the table's first row in it."""
    rows = rows.assign(row=rows.index).sort_values("start_s", kind="stable")
    block = (rows["start_s"] > rows["end_s"].cummax().shift()).cumsum()
    spans = rows.groupby(block).agg({"start_s": "min", "end_s": "max", "row": "min"})
    return format_list((f"{span_text((start, end))} (from row {int(row)})" for start, end, row in spans.to_numpy()), 12)
