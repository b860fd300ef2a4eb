"""Reading an OD table in any format (long, wide or matrix) as a long table of origin, destination and riders."""

from collections import Counter
from dataclasses import replace

import pandas as pd

from gtfs_dtue.demand.date_columns import join_date_parts, without_false_times
from gtfs_dtue.demand.headings import od_headings
from gtfs_dtue.demand.infer_columns import infer_columns
from gtfs_dtue.demand.matrix import find_matrix, read_matrix
from gtfs_dtue.demand.named_periods import check_entries, with_spans
from gtfs_dtue.demand.several_days import choose_day_columns
from gtfs_dtue.demand.stacks import WHEN, check_one_matrix, with_dates_and_times
from gtfs_dtue.demand.totals import without_footnotes, without_totals
from gtfs_dtue.demand.weights import is_expanded
from gtfs_dtue.demand.where import pick_rows
from gtfs_dtue.demand.wide import period_columns, read_wide
from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.files.columns import is_count
from gtfs_dtue.files.merged import fill_outline
from gtfs_dtue.files.sources import Row, Source, TableSource, open_source
from gtfs_dtue.files.tables import Header, Table, cells_under, make_table
from gtfs_dtue.files.text import WarningNote
from gtfs_dtue.settings.demand import DemandSettings

_REQUIRED = ("origin", "destination", "riders")
_WHAT = "OD table"


def read_long_table(source: TableSource, settings: DemandSettings, shares_periods: bool = False) -> Table:
    """Detect an OD table's format, and read the rows that `demand.where` picks as a long table without its totals.

    The columns are `origin`, `destination` and `riders`, and any of `date`, `time`, `span`, `end` and `weight`.
    `shares_periods` is as in `read_od`.
    """
    options = settings.model_dump(include={"encoding", "sheet", "lookup"})
    opened = open_source(source, _WHAT, _has_counts, section="demand", **options)
    header = Header(od_headings(settings), list(dict.fromkeys([*_REQUIRED, *settings.columns.given])), _WHAT, "demand")
    row, chosen_day = choose_day_columns(opened, header, header.likeliest_row(opened), settings)
    table, is_matrix = _read_any_format(opened, header, row, settings)
    table = replace(table, others=table.others.assign(**chosen_day))
    table = join_date_parts(without_false_times(table, is_named=bool(settings.columns.time)))
    if not shares_periods:
        check_entries(table, settings)
    table = pick_rows(with_spans(table, settings), settings)
    if not is_matrix:
        return without_totals(table, settings)
    check_one_matrix(table, settings)
    return table


def _read_any_format(source: Source, header: Header, row: Row, settings: DemandSettings) -> tuple[Table, bool]:
    """All the rows, and whether they are a matrix's."""
    given = settings.columns.given
    named = header.positions(row.cells)
    if positions := period_columns(source, header, row, settings):
        header.check(source, row, {"riders": positions[0]} | named)
        return read_wide(source, header, row, positions, settings), False
    by_number = any(heading.isdecimal() and int(heading) <= len(row.cells) for heading in given.values())
    has_header = len([position for position in named.values() if not row.cells[position].isdigit()]) > 1 and (
        not any(map(is_count, row.cells)) or not (header.missing(row) or by_number)
    )
    layout = find_matrix(source, settings) if source.is_omx or set(given) <= set(WHEN) else None
    if layout and (layout.square or (not given and (not has_header or header.missing(row) > 1))):
        return with_dates_and_times(read_matrix(source, layout, settings), settings), True
    if not has_header or (header.missing(row) and len(row.cells) < len(_REQUIRED)):
        row, has_header = _first_row(source) or (row, True)
    return _read_long_format(source, header, row, has_header, settings), False


def _has_counts(source: Source) -> bool:
    return any(len(row.cells) > 2 and any(map(is_count, row.cells)) for row in source.top)


def _first_row(source: Source) -> tuple[Row, bool] | None:
    """Find the first row under any titles, for a table with no usual headings. Also say whether it is a header."""
    counted = [row for row in source.top if len(row.cells) > 2 and any(map(is_count, row.cells))]
    if not counted:
        return None
    row_formats = Counter((row.separator, len(row.cells)) for row in counted)
    separator, width = max(row_formats, key=lambda row_format: (row_formats[row_format], row_format[0] != ","))
    rows = [row for row in source.top if row.separator == separator]
    first = next(first for first, row in enumerate(rows) if len(row.cells) >= width or row in counted)
    later = {cell for row in rows[first + 1 :] for cell in row.cells if cell}
    is_data = any(is_count(cell) or cell in later for cell in rows[first].cells)
    return rows[first], rows[first].line == 0 or not is_data


def _read_long_format(source: Source, header: Header, row: Row, has_header: bool, settings: DemandSettings) -> Table:
    """Read a table with a row for each count. Columns that no heading or setting names are inferred from their
    cells.
    """
    if has_header:
        cells = cells_under(source, row, _WHAT)
        named = header.positions(row.cells)
        if row.line == 0 and header.missing(row) and any(is_count(cell) and cell != "0" for cell in row.cells):
            header.check(source, row, named)  # a DataFrame whose first row became its headings
    else:
        source = replace(source, notes=source.reading_notes(row._replace(cells=[])), encoding="utf-8")
        titles = [each.line for each in source.top if each.separator == row.separator and each.line < row.line]
        cells = source.below(row._replace(line=max(titles, default=0)))
        named = {}
        cells = cells.loc[:, : cells.columns[(cells.notna() & cells.ne("")).any()][-1]]
    cells, remarks = without_footnotes(cells)
    given = settings.columns.given
    for column, heading in given.items():
        if column not in named and heading.isdecimal() and int(heading) - 1 in cells:
            named = {other: position for other, position in named.items() if position != int(heading) - 1} | {
                column: int(heading) - 1
            }
    if "weight" in named and "weight" not in given and "riders" in named and is_expanded(row.cells[named["riders"]]):
        del named["weight"]
    if "weight" in named and "riders" not in named and "riders" not in given:
        named["riders"] = named.pop("weight")
        survey = (
            f"Took each row of {source.name} as one answer, of as many riders as its {row.cells[named['riders']]!r}."
        )
        remarks = (
            *remarks,
            WarningNote(f"{survey} If another column counts answers, name it as demand.columns.riders."),
        )
    labels = [at for at in cells if at < named.get("riders", cells.columns[-1])]
    cells, filled = fill_outline(cells, labels, source.name)
    inferred = infer_columns(cells, row.cells if has_header else None, named, settings)
    inferred = {column: position for column, position in inferred.items() if column not in given}
    found = named | inferred
    if has_header:
        header.check(source, row, found)
        table = make_table(source, row, cells, found)
    else:
        _check_headerless(source, row, header, cells, found)
        table = make_table(source, row._replace(cells=[f"column {position + 1}" for position in cells]), cells, found)
        table = replace(
            table, notes=(*source.notes, f"{source.name} has no header, and its counts start in row {row.line}.")
        )
    return replace(table, notes=(*table.notes, *_column_notes(table, list(inferred)), *filled, *remarks))


def _check_headerless(source: Source, row: Row, header: Header, cells: pd.DataFrame, found: dict[str, int]) -> None:
    if missing := [column for column in header.required if column not in found]:
        raise InputError(
            f"{source.where(row)}: the table has no header, and its cells do not show which column is "
            f"{format_list(missing)}. Add a header row, or give each column's number, from 1 to {cells.shape[1]}, "
            f"as in --set demand.columns.{missing[0]}=1. If it is a matrix, set demand.rows_are."
        )
    # An unquoted separator pushes the row's last cell into a column that the other rows leave empty.
    beyond = cells.iloc[:, len(row.cells) :].ne("").any(axis="columns")
    if row.separator and beyond.any():
        raise InputError(
            f"{source.name}, row {beyond.idxmax()}: it has more cells than the first row's {len(row.cells)}. "
            f"Put quotes round any name or number that holds {row.separator!r}."
        )


def _column_notes(table: Table, inferred: list[str]) -> list[str]:
    def listed(columns: list[str]) -> str:
        return ", ".join(f"{table.headings[column]!r} as {column}" for column in columns)

    named = [column for column in table.headings if column not in inferred]
    unused = [repr(heading) for heading in table.others.columns if heading]
    notes = [f"Read the columns {listed(named)}."] if named else []
    if inferred:
        inference = f"In {table.name}, took {listed(inferred)}, by content and order."
        notes.append(WarningNote(f"{inference} If that is wrong, name the columns in demand.columns."))
    return notes + ([f"Left out {format_list(unused)}."] if unused else [])
