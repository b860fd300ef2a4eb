"""An OD table with a column of counts for each period, as a long table."""

from dataclasses import replace

import pandas as pd

from gtfs_dtue.demand.infer_columns import may_hold_riders
from gtfs_dtue.demand.named_periods import IN_HEADER, has_span, is_period_name
from gtfs_dtue.demand.totals import check_totals, is_total, without_footnotes
from gtfs_dtue.demand.where import TIME_KEYS, is_picked
from gtfs_dtue.errors import format_list
from gtfs_dtue.files.columns import counts, is_count
from gtfs_dtue.files.merged import fill_outline
from gtfs_dtue.files.sources import Row, Source
from gtfs_dtue.files.tables import Header, Table, cells_under, make_table
from gtfs_dtue.files.times import are_years, is_period
from gtfs_dtue.settings.demand import DemandSettings


def period_columns(source: Source, header: Header, row: Row, settings: DemandSettings) -> list[int]:
    """The positions of the periods in a header with an origin, a destination and a column for each; else none.

    A table with named periods and a total is read by its total, unless the settings ask about times.
    """
    named = header.positions(row.cells)
    if "origin" not in named or "destination" not in named or "time" in named:
        return []
    riders = row.cells[named["riders"]] if "riders" in named else None
    if settings.columns.riders:
        return [named["riders"]] if riders and has_span(riders, settings) else []
    spare = {at: cell for at, cell in enumerate(row.cells) if cell and at not in named.values()}
    times = [at for at, cell in spare.items() if is_period(cell)]
    times = [] if are_years([spare[at] for at in times]) else times
    numeric = _numeric_columns(source, row)
    names = [at for at, cell in spare.items() if is_period_name(cell, settings) and at in numeric]
    is_given = any(has_span(cell, settings) for cell in spare.values())
    asks_times = settings.window or any(is_picked(key, settings) for key in TIME_KEYS)
    by_time = len(times) > 1 and (riders is None or is_total(riders))
    by_name = len(names) > 1 and (riders is None or (is_total(riders) and asks_times))
    if not (is_given or by_time or by_name):
        return []
    positions = {*times, *(at for at, cell in spare.items() if has_span(cell, settings))}
    positions |= set() if by_time else set(names)
    # Other columns are periods too if the total holds them.
    rest = {at for at in numeric if at in spare and may_hold_riders(spare[at]) and not is_total(spare[at])} - positions
    for total in (at for at in numeric if is_total(row.cells[at])):
        short = numeric[total] - sum(numeric.get(at, 0) for at in positions)
        if abs(short - sum(numeric[at] for at in rest)) < abs(short) / 2:
            positions |= rest
    return sorted(positions)


def _numeric_columns(source: Source, header: Row) -> dict[int, float]:
    """Roughly, the sum of the first rows in each column that holds only numbers there."""
    rows = [row.cells for row in source.top if row.separator == header.separator and row.line > header.line]
    columns = {at: pd.Series([row[at] for row in rows if row[at:] and row[at]]) for at in range(len(header.cells))}
    return {
        at: pd.to_numeric(cells.astype("str").str.replace(",", "" if header.separator == "," else "."), "coerce").sum()
        for at, cells in columns.items()
        if all(map(is_count, cells))
    }


def read_wide(source: Source, header: Header, row: Row, positions: list[int], settings: DemandSettings) -> Table:
    """A row for each cell. Empty cells are 0, and a total column is checked and dropped."""
    cells, remarks = without_footnotes(cells_under(source, row, header.what))
    named = {column: position for column, position in header.positions(row.cells).items() if column != "riders"}
    total = [position for position, cell in enumerate(row.cells) if is_total(cell) and len(positions) > 1]
    cells, filled = fill_outline(cells, [at for at in cells if at < positions[0]], source.name)
    grid = make_table(source, row, cells, named | {str(position): position for position in (*positions, *total)})
    values = pd.DataFrame(
        {
            position: counts(grid, str(position), allow_blank=True, decimal=settings.decimal, setting="demand.decimal")
            for position in (*positions, *total)
        }
    )
    inner = values[positions].fillna(0.0)
    notes = [*grid.notes, f"Read a column of riders for each period, from {row.cells[positions[0]]!r} on."]
    notes += [*filled, *remarks]
    if unused := [repr(heading) for heading in grid.others.columns if heading]:
        notes.append(f"Left out {format_list(unused)}.")
    for position in total:
        sums = pd.DataFrame(
            {"printed": values[position], "summed": inner.sum(axis=1), "parts": len(positions), "of": ""}
        )
        notes.append(check_totals(grid, sums, inner.to_numpy(), settings, f"the column {row.cells[position]!r}"))
    long = pd.concat(
        grid.cells[list(named)].assign(time=row.cells[position], riders=inner[position]) for position in positions
    )
    headings = {column: grid.headings[column] for column in named} | {"time": IN_HEADER, "riders": "the count"}
    # A cell keeps its row's number, with a fraction to tell the periods apart.
    index = long.index + pd.Index(range(len(positions))).repeat(len(inner)) / (len(positions) + 1)
    others = pd.concat([grid.others] * len(positions)).set_axis(index)
    return replace(grid, cells=long.set_axis(index), headings=headings, others=others, notes=tuple(notes))
