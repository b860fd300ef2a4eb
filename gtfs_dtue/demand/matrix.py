"""An OD matrix, with stations down its side and along its top, as a long table."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gtfs_dtue.demand.orientation import infer_orientation, named_side
from gtfs_dtue.demand.stacks import is_key_heading, stack_keys
from gtfs_dtue.demand.totals import are_exact, check_totals, is_total, may_be_total, without_footnotes
from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.files.columns import counts as read_counts
from gtfs_dtue.files.columns import decimal_mark, is_count, texts
from gtfs_dtue.files.limits import check_size
from gtfs_dtue.files.sources import Row, Source
from gtfs_dtue.files.tables import Table
from gtfs_dtue.files.text import WarningNote, fold
from gtfs_dtue.settings.demand import DemandSettings

_TITLE_ROWS = 30
_LABEL_COLUMNS = 4
_SAMPLE = 12


@dataclass(frozen=True)
class Layout:
    """Where a matrix's labels are."""

    header: Row
    column: int
    """The position of the column that holds the rows' labels."""
    first_count: int
    """The position of the first column of counts. Any other before it may tell stacked matrices apart."""
    square: bool
    """Whether the rows and the columns have much the same labels."""


def find_matrix(source: Source, settings: DemandSettings) -> Layout | None:
    """The layout of the matrix in a source, if it looks like one: labels on two sides, with counts between."""
    if source.is_omx:
        return Layout(source.top[0], 0, 1, True)
    layouts = []
    for header, column, first_count, below in _candidate_corners(source, settings):
        corner = header.cells[column]
        column_labels = {fold(cell) for cell in header.cells[first_count:] if cell}
        row_labels = [fold(row.cells[column]) for row in below if row.cells[column]]
        shared = len(column_labels & set(row_labels))
        is_stack = first_count > 1 and shared > 0.6 * max(len(column_labels), len(set(row_labels)))
        is_one = shared >= min(len(column_labels), len(row_labels)) / 2 and len(set(row_labels)) > 0.6 * len(row_labels)
        square = shared >= 2 and (is_one or is_stack)
        if square or (
            len(set(row_labels)) == len(row_labels) > 0 and (not corner or settings.rows_are or "\\" in corner)
        ):
            layouts.append(((not square, -shared, header.line), Layout(header, column, first_count, square)))
    return min(layouts, key=lambda layout: layout[0])[1] if layouts else None


def read_matrix(source: Source, layout: Layout, settings: DemandSettings) -> Table:
    """The cells with riders, as `origin`, `destination` and `riders`, with any columns beside the labels."""
    cells, remarks = without_footnotes(source.below(layout.header))
    check_size(source.name, cells.size, "cells")
    width = max(cells.shape[1], len(layout.header.cells))
    cells = cells.reindex(columns=range(width), fill_value="").rename(columns=str)
    headings = dict(zip(cells, [*layout.header.cells, *[""] * width], strict=False))
    grid = Table(source.name, source.checksum, cells, headings, cells[[]], layout.header.separator)
    before = pd.DataFrame(
        {column: texts(grid, column, allow_blank=True) for column in list(cells)[: layout.first_count]}
    )
    if layout.first_count > 1:  # each matrix of a stack may repeat the header
        before = before[
            before.ne([headings[column] for column in before]).any(axis="columns") | before.eq("").all(axis=1)
        ]
        grid = replace(grid, cells=cells.loc[before.index])
    row_labels = before.pop(str(layout.column))
    _check_titles(source, layout, set(row_labels))
    counts = _read_counts(grid, list(cells)[layout.first_count :], settings)
    keys = stack_keys(before, row_labels)
    stack = [part for _, part in counts.groupby([keys[key] for key in keys], sort=False)] if keys.shape[1] else [counts]
    stack = [part for part in stack if not any(map(is_total, keys.loc[part.index[0]]))]
    matrices = [_read_one(source, layout, grid, part, row_labels, settings) for part in stack]
    if not any(len(long) for long, _ in matrices):
        raise InputError(f"{source.name} has no riders: every count is 0 or empty. Check the matrix.")
    long = pd.concat(long for long, _ in matrices).astype({"origin": "str", "destination": "str"})
    beside = before.assign(**keys).loc[long.pop("row")].set_axis(long.index)
    beside = beside.set_axis([headings[column] or f"column {int(column) + 1}" for column in beside], axis="columns")
    said = dict.fromkeys(note for _, notes in matrices for note in notes)
    notes = (*source.reading_notes(layout.header), *said, *remarks)
    own = {"origin": "origin", "destination": "destination", "riders": "the count"}
    return Table(source.name, source.checksum, long, own, beside, notes=notes)


def _read_one(
    source: Source, layout: Layout, grid: Table, counts: pd.DataFrame, row_labels: pd.Series, settings: DemandSettings
) -> tuple[pd.DataFrame, list[str]]:
    """One matrix's cells with riders, each with its `row` in the source; and notes."""
    row_labels = row_labels[counts.index]
    column_labels = pd.Series(grid.headings)[counts.columns]
    counts = counts.loc[
        counts.notna().any(axis="columns") | (row_labels != ""), counts.notna().any() | (column_labels != "")
    ]
    counts, total_labels, totals = _without_totals(grid, counts, row_labels, column_labels, settings)
    row_labels = row_labels[counts.index]
    column_labels = column_labels[counts.columns]
    _check_labels(grid, layout.header, counts, row_labels, column_labels)
    side, orientation_note = _orientation(source, layout, total_labels, settings)
    row, column = np.nonzero(counts.fillna(0).to_numpy())
    ends = (row_labels.array.take(row), column_labels.array.take(column))
    origins, destinations = ends if side == "origins" else ends[::-1]
    lines = counts.index.to_numpy()[row]
    long = pd.DataFrame(
        {"origin": origins, "destination": destinations, "riders": counts.to_numpy()[row, column], "row": lines},
        index=lines + column / (counts.shape[1] + 1),  # a cell keeps its row's number, with a fraction of its own
    )
    return long, [orientation_note, *totals, *_gap_notes(source.name, counts, row_labels, column_labels)]


def _candidate_corners(source: Source, settings: DemandSettings) -> Iterator[tuple[Row, int, int, list[Row]]]:
    """Yield each possible corner of a matrix: its header row, its column of labels, its first of counts, and the
    rows below.

    A cell can be the corner if it is not a count, and most cells below and to the right of it are.
    """
    for separator in dict.fromkeys(row.separator for row in source.top):
        rows = [row for row in source.top if row.separator == separator and len(row.cells) > 1]
        for header_index, header in enumerate(rows[:_TITLE_ROWS]):
            for column, corner in enumerate(header.cells[:-1][:_LABEL_COLUMNS]):
                below = [row for row in rows[header_index + 1 :] if len(row.cells) > column]
                first = column + 1
                labels = {row.cells[column] for row in below}
                while first < len(header.cells) - 1 and header.cells[first] not in labels:
                    if not is_key_heading(header.cells[first], settings):
                        break
                    first += 1
                positions = [at for at, cell in enumerate(header.cells) if cell and at >= first][:_SAMPLE]
                inside = [
                    cell
                    for row in below[:_SAMPLE]
                    for position in positions
                    for cell in row.cells[position : position + 1]
                ]
                counted = [is_count(cell) for cell in inside if cell]
                if counted and sum(counted) >= 0.74 * len(counted) and not is_count(corner):
                    yield header, column, first, below
            if sum(any(map(is_count, row.cells)) for row in rows[: header_index + 1]) > 3:
                break


def _check_titles(source: Source, layout: Layout, labels: set[str]) -> None:
    """Refuse to pass over another table as if it were this one's title."""
    header = layout.header
    column = layout.column
    above = [row for row in source.top if row.separator == header.separator and row.line < header.line]
    counts = [(row, sum(map(is_count, row.cells[column + 1 :]))) for row in above]
    known = [row for row, count in counts if count and row.cells[column] in labels - {""}]
    filled = [row for row, count in counts if count > 1]
    if known or len(filled) > 1:
        raise InputError(
            f"{source.where((known or filled)[0])}: there are counts here, above the matrix that starts in row "
            f"{header.line}. Keep one matrix to a file or sheet."
        )


def _read_counts(grid: Table, columns: list[str], settings: DemandSettings) -> pd.DataFrame:
    """The numbers, with NaN for empty cells. A column of words with no heading, such as names, is passed over."""

    def is_words(column: str) -> bool:
        return not grid.headings[column] and not any(map(is_count, texts(grid, column, allow_blank=True)))

    columns = [column for column in columns if not is_words(column)]
    mark: str | None = settings.decimal
    if not mark and (written := [grid.cells[column] for column in columns if grid.cells[column].dtype.kind == "O"]):
        mark = decimal_mark(replace(grid, cells=pd.concat(written).to_frame("all")), "all", "demand.decimal")
    return pd.DataFrame(
        {column: read_counts(grid, column, allow_blank=True, decimal=mark) for column in columns},
        index=grid.cells.index,
    )


def _find_total_row(counts: pd.DataFrame, labels: pd.Series) -> list[object]:
    """Return the index of the last or the first row, in a list, if it is the total of the others. Else return none."""
    filled = counts.index[counts.notna().any(axis="columns") | labels[counts.index].map(is_total)]
    for row in [*filled[-1:], *filled[:1]] if len(filled) > 1 else ():
        label = labels[row]
        if is_total(label) or (not label and row == filled[-1]):
            return [row]
        if may_be_total(label) and are_exact(counts.loc[row].to_numpy(), counts.drop(row).sum().to_numpy()):
            return [row]
    return []


def _without_totals(
    grid: Table, counts: pd.DataFrame, row_labels: pd.Series, column_labels: pd.Series, settings: DemandSettings
) -> tuple[pd.DataFrame, tuple[list[str], list[str]], list[str]]:
    """Check and drop the total row and column. Return the counts, the labels of that column and row, and a note."""
    rows = _find_total_row(counts, row_labels)
    columns = _find_total_row(counts.T, column_labels)
    inner = counts.drop(index=rows, columns=columns)
    totals = []
    dropped = []
    for column in columns:
        sums = {"summed": inner.sum(axis="columns"), "parts": inner.shape[1], "of": " of the row"}
        totals.append(pd.DataFrame({"printed": counts[column].drop(rows), **sums}))
        dropped.append(f"the total column {column_labels[column]!r}")
    for row in rows:
        of = [f" of the column {label!r}" for label in column_labels[inner.columns]]
        sums = {"summed": inner.sum(), "parts": len(inner), "of": of}
        totals.append(pd.DataFrame({"printed": counts.loc[row].drop(columns), **sums}).set_axis([row] * len(of)))
        dropped.append(f"the total row {row_labels[row]!r}")
    if rows and columns:
        sums = {"summed": inner.sum().sum(), "parts": inner.size, "of": " of the matrix"}
        totals.append(pd.DataFrame({"printed": counts.loc[rows, columns[0]], **sums}))
    values = inner.fillna(0).to_numpy()
    notes = [check_totals(grid, pd.concat(totals), values, settings, " and ".join(dropped))] if totals else []
    return inner, (list(column_labels[columns]), list(row_labels[rows])), notes


def _check_labels(
    grid: Table, header: Row, counts: pd.DataFrame, row_labels: pd.Series, column_labels: pd.Series
) -> None:
    line = max(header.line, 0)
    if (row_labels == "").any():
        raise grid.error(row_labels.eq("").idxmax(), "it has counts but no station. Label the row, or remove it.")
    if (column_labels == "").any():
        column = column_labels.eq("").idxmax()
        raise grid.error(
            counts[column].first_valid_index(),
            f"column {int(column) + 1} has a count but no station over it. Label the column, or put quotes round "
            "any number that holds the separator.",
        )
    if inside := [label for label in (*row_labels, *column_labels) if is_total(label)]:
        raise InputError(f"{grid.name} has the total {inside[0]!r} among its stations. Keep one total, at the end.")
    if (repeated := row_labels.duplicated()).any():
        raise grid.error(
            repeated.idxmax(), f"{row_labels[repeated].iloc[0]!r} has a row already. Keep one matrix to a table."
        )
    if (repeated := column_labels.duplicated()).any():
        raise grid.error(
            line, f"two columns are called {column_labels[repeated].iloc[0]!r}. Keep one matrix to a table."
        )


def _orientation(
    source: Source, layout: Layout, total_labels: tuple[list[str], list[str]], settings: DemandSettings
) -> tuple[str, str]:
    """Say whether the rows are origins or destinations, from the words round the matrix. Also return a note."""
    header = layout.header
    column = layout.column
    rows = [row for row in source.top if row.separator == header.separator]
    titles = [row.cells for row in rows if row.line < header.line]
    margin = [cell for row in rows if row.line >= header.line for cell in row.cells[:column] if len(cell) > 1]
    # A lone title such as "Exits" may only say how riders were counted.
    titles = [cells for cells in titles if len(cells) > column + 1 or not _is_lone_side_word(cells[-1])]
    row_titles = [*(cell for cells in titles for cell in cells[: column + 1]), *margin[:2], *total_labels[0]]
    column_titles = [*(cell for cells in titles for cell in cells[column + 1 :]), *total_labels[1]]
    default_reason = "the custom for OMX (demand.rows_are)" if source.is_omx else ""
    return infer_orientation(
        source.name, header.cells[column], row_titles, column_titles, settings.rows_are, default_reason
    )


def _is_lone_side_word(title: str) -> bool:
    return bool(named_side(title)) and title.replace(" ", "").isalpha()


def _gap_notes(name: str, counts: pd.DataFrame, row_labels: pd.Series, column_labels: pd.Series) -> Iterator[str]:
    """Notes on stations with no riders, stations with only a row or only a column, and empty cells."""
    rows = row_labels.map(fold)
    columns = column_labels.map(fold)
    used = {*rows[counts.sum(axis="columns") > 0], *columns[counts.sum() > 0]}
    labels = dict(zip([*columns, *rows], [*column_labels, *row_labels], strict=True))
    if unused := [label for key, label in labels.items() if key not in used]:
        yield f"Passed over stations with no riders: {format_list(unused)}."
    if one_sided := [label for key, label in labels.items() if key in (set(rows) ^ set(columns)) & used]:
        yield WarningNote(
            f"{name} has only a row or only a column for {format_list(one_sided)}. Check that the matrix is whole."
        )
    empty = counts.loc[rows.isin(used), columns.isin(used)].isna()
    off_diagonal = rows[empty.index].to_numpy()[:, None] != columns[empty.columns].to_numpy()
    if count := int((empty.to_numpy() & off_diagonal).sum()):
        yield WarningNote(f"Took the empty cells of {name} as no riders: {count:,} between different stations.")
