"""An assignment's flows beside observed counts."""

import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.files.sources import TableSource
from gtfs_dtue.files.tables import Table
from gtfs_dtue.files.text import WarningNote
from gtfs_dtue.settings import make_settings
from gtfs_dtue.settings.demand import DemandSettings
from gtfs_dtue.utils import formatting
from gtfs_dtue.utils.clock import HOUR_S, parse_span
from gtfs_dtue.utils.service_day import ServiceDay, service_day
from gtfs_dtue.validation.coverage import choose_periods, span_text
from gtfs_dtue.validation.flows import free_flow_groups, modelled_flows, plain_shift_flows
from gtfs_dtue.validation.free_flow import quickest_legs
from gtfs_dtue.validation.reading import Counts, read_counts
from gtfs_dtue.validation.result import SITE_COLUMNS, Validation
from gtfs_dtue.validation.run import RunTables
from gtfs_dtue.validation.screenlines import read_screenlines, screenline_totals
from gtfs_dtue.validation.sites import left_out_warning, match_sites
from gtfs_dtue.validation.stops_used import riding_choices

_PERIOD = ["start_s", "end_s"]


class CountOptions(NamedTuple):
    """The other arguments of `Assignment.validate`."""

    kind: str | None
    date: datetime.date | str | None
    window: str | None
    stations: str | Path | None
    screenlines: TableSource | None


def read_inputs(
    source: TableSource, options: CountOptions, demand: DemandSettings, day: ServiceDay
) -> tuple[Counts, tuple[int, int] | None, Table | None]:
    """Read the counts, the window and any screenlines, none of which needs a solved run."""
    try:
        span = parse_span(str(options.window)) if options.window else None
    except ValueError as error:
        raise InputError(f"--window (window): {error}.") from None
    counts = read_counts(source, options.kind, make_settings({"date": options.date}).date, demand, day)
    return counts, span, None if options.screenlines is None else read_screenlines(options.screenlines, counts.kind)


def check_counts(run: RunTables, source: TableSource, options: CountOptions) -> Validation:
    """See `Assignment.validate`."""
    if not run.choices["riders"].sum():
        raise InputError("The run assigned no riders, so there is nothing to set against counts. See its warnings.")
    if not riding_choices(run)["riders"].sum():
        raise InputError("All of the run's riders walk, so there is nothing to set against counts.")
    day = service_day(run.loads, run.date)
    counts, span, screenlines = read_inputs(source, options, run.settings.demand, day)
    station_map = Path(options.stations).expanduser() if options.stations else None
    rows, notes = match_sites(run, counts, station_map)
    legs = quickest_legs(run)
    groups = free_flow_groups(run, legs)
    rows["left_out"], period_notes = choose_periods(run, day, counts, rows, groups, span)
    notes += period_notes
    if (empty := (rows["left_out"] == "") & rows["observed"].isna()).any():
        rows.loc[empty, "left_out"] = "no_count"
        because = f"the cell is empty in row {format_list(map(int, rows.index[empty]))}"
        notes.append(left_out_warning(counts, rows[empty], because, "Write 0 if no one passed"))
    rows = _aggregate_counts(counts, rows, notes)
    compared = rows[rows["left_out"] == ""]
    if not compared["observed"].sum():
        why = " ".join(notes) if compared.empty else "Every count in the run's periods is 0. Check the date."
        raise InputError(f"{counts.table.name} has no count to compare with the run. {why}")
    flows = {
        "modelled": modelled_flows(run, counts.kind, compared),
        "plain_shift": plain_shift_flows(run, counts.kind, compared, groups, legs),
    }
    for column, values in flows.items():
        rows[column] = pd.Series(np.maximum(values.round(6), 0.0), compared.index)
    rows["geh"], rows["geh_plain_shift"] = (_geh(rows, column) for column in flows)
    rows["period"] = [span_text(each) for each in zip(rows["start_s"], rows["end_s"], strict=True)]
    notes = [*counts.notes, *notes, *_comparability_notes(run, counts.kind, compared)]
    across: list[dict[str, float | str]] = []
    if screenlines:
        across, warnings = screenline_totals(run, screenlines, counts.kind, rows.loc[compared.index], station_map)
        notes += warnings
    columns = [*SITE_COLUMNS[counts.kind], "name", "period", *_PERIOD, "observed", *flows, "geh", "geh_plain_shift"]
    return Validation(
        kind=counts.kind,
        source=counts.table.name,
        sha256=counts.table.checksum,
        dates=tuple(counts.days),
        notes=tuple(str(note) for note in notes if not isinstance(note, WarningNote)),
        warnings=tuple(str(note) for note in notes if isinstance(note, WarningNote)),
        table=rows[[*columns, "left_out"]].reset_index(drop=True),
        screenlines=tuple(across),
    )


def _aggregate_counts(counts: Counts, rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Reduce the counts to a row for each site and period: add up each date's rows, then average over the dates."""
    site_columns = list(SITE_COLUMNS[counts.kind])
    keys = [*site_columns, *_PERIOD, "left_out"]
    if (repeats := rows.duplicated([*keys, "date"]) & (rows["left_out"] == "")).any():
        where = f"{repeats.sum():,} of its rows, first in row {int(repeats.idxmax())}"
        notes.append(
            WarningNote(f"{counts.table.name} repeats a place and period in {where}. Those counts were added up.")
        )
    rows = rows.assign(row=rows.index, known=rows["observed"].notna())
    aggregations = {"name": "first", "row": "min", "known": "any"}
    daily = rows.groupby([*keys, "date"], as_index=False).agg({"observed": "sum", **aggregations})
    rows = daily.groupby(keys, as_index=False).agg({"observed": "mean", **aggregations})
    compared = rows[rows["left_out"] == ""]
    if (overlaps := compared["start_s"] < compared.groupby(site_columns)["end_s"].shift()).any():
        row = compared[overlaps].iloc[0]
        period = span_text((row["start_s"], row["end_s"]))
        raise counts.table.error(row["row"], f"{period} overlaps another period of {row['name']}. Remove one of them.")
    return rows.assign(observed=rows["observed"].where(rows["known"]))


def _geh(rows: pd.DataFrame, column: str) -> pd.Series:
    """The GEH of a column of flows against the counts. Both are taken per hour, as GEH's usual threshold assumes."""
    hours = (rows["end_s"] - rows["start_s"]) / HOUR_S
    total = rows[column] + rows["observed"]
    return (2 * (rows[column] - rows["observed"]) ** 2 / total.mask(total == 0, 1.0) / hours) ** 0.5


def _comparability_notes(run: RunTables, kind: str, compared: pd.DataFrame) -> list[str]:
    """Why the model may differ from the counts through no fault of its own."""
    notes: list[str] = []
    unassigned = run.unassigned_riders[run.unassigned_riders["cause"] != "stranded"]
    assigned = riding_choices(run)
    who = "of the run"
    if kind in ("entries", "exits"):
        counted = compared["station"].unique()
        if len(uncounted := run.station_names.drop(counted)):
            notes.append(f"The run's stations with no count compared: {format_list(uncounted)}.")
        if not len(run.zones):
            end = "origin" if kind == "entries" else "destination"
            unassigned, assigned = (table[table[end].isin(counted)] for table in (unassigned, assigned))
            who = f"who {'start' if kind == 'entries' else 'end'} at these stations"
    if riders := unassigned["riders"].sum():
        share = formatting.percent(riders / (riders + assigned["riders"].sum()))
        notes.append(
            WarningNote(
                f"Of the riders {who}, {formatting.count(riders)} ({share}) could not be assigned. "
                "The counts may hold them, but neither the model nor the plain shift does, so both can run "
                "low by about that share."
            )
        )
    if run.unassigned["stranded"] and kind != "entries":
        stranded = formatting.riders(run.unassigned["stranded"])
        notes.append(WarningNote(f"The model strands {stranded} on the way, whom the plain shift carries to the end."))
    if run.settings.demand.scale != 1 or run.settings.demand.growth:
        notes.append(WarningNote("The run's demand is scaled or grown, and the counts are not."))
    return notes
