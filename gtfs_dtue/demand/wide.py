"""An OD table with a column of counts for each period, as a long table."""

from dataclasses import replace

import pandas as pd

from gtfs_dtue.demand.totals import check_totals, is_total, without_footnotes
from gtfs_dtue.files.columns import numbers
from gtfs_dtue.files.sources import Row, Source
from gtfs_dtue.files.tables import Header, Table, cells_under, make_table
from gtfs_dtue.files.text import fold
from gtfs_dtue.files.times import is_period
from gtfs_dtue.settings.demand import DemandSettings


def period_columns(header: Header, row: Row, settings: DemandSettings) -> list[int]:
    """The positions of the periods in a header with an origin, a destination and two or more periods; else none."""
    named = header.positions(row.cells)
    names = set(map(fold, settings.periods or ()))
    positions = [
        position for position, cell in enumerate(row.cells) if cell and (fold(cell) in names or is_period(cell))
    ]
    stations = all(end in named and named[end] not in positions for end in ("origin", "destination"))
    has_riders_column = "riders" in named and (
        bool(settings.columns.riders) or not is_total(row.cells[named["riders"]])
    )
    return positions if stations and len(positions) > 1 and not has_riders_column and "time" not in named else []


def read_wide(source: Source, header: Header, row: Row, positions: list[int], settings: DemandSettings) -> Table:
    """A row for each cell. Empty cells are 0, and a total column is checked and dropped."""
    cells, remarks = without_footnotes(cells_under(source, row, header.what))
    named = {column: position for column, position in header.positions(row.cells).items() if column != "riders"}
    total = [position for position, cell in enumerate(row.cells) if is_total(cell)]
    grid = make_table(source, row, cells, named | {str(position): position for position in (*positions, *total)})
    number_options = {
        "least": 0,
        "allow_blank": True,
        "dash": 0,
        "decimal": settings.decimal,
        "setting": "demand.decimal",
    }
    counts = pd.DataFrame(
        {
            position: numbers(grid, str(position), **number_options)  # type: ignore[arg-type]
            for position in (*positions, *total)
        }
    )
    inner = counts[positions].fillna(0.0)
    notes = [*grid.notes, f"Read a column of riders for each period, from {row.cells[positions[0]]!r} on.", *remarks]
    for position in total:
        sums = pd.DataFrame(
            {"printed": counts[position], "summed": inner.sum(axis=1), "parts": len(positions), "of": ""}
        )
        notes.append(check_totals(grid, sums, inner.to_numpy(), settings, f"the column {row.cells[position]!r}"))
    long = pd.concat(
        grid.cells[list(named)].assign(time=row.cells[position], riders=inner[position]) for position in positions
    )
    headings = {column: grid.headings[column] for column in named} | {"time": "the header", "riders": "the count"}
    # A cell keeps its row's number, with a fraction to tell the periods apart.
    index = long.index + pd.Index(range(len(positions))).repeat(len(inner)) / (len(positions) + 1)
    others = pd.concat([grid.others] * len(positions)).set_axis(index)
    return replace(grid, cells=long.set_axis(index), headings=headings, others=others, notes=tuple(notes))
