"""Matrices stacked in one table, told apart by columns such as a year's or an hour's."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from gtfs_dtue.demand.headings import od_headings
from gtfs_dtue.demand.where import is_picked
from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.files.tables import Header, Table, heading_key
from gtfs_dtue.settings.demand import DemandSettings

WHEN = ("date", "time", "end")


def is_key_heading(heading: str, settings: DemandSettings) -> bool:
    """Whether a heading after a matrix's labels says which matrix a row is in, and so names no station."""
    key = heading_key(heading)
    named = map(heading_key, settings.columns.given.values())
    is_usual = key in ("year", "month", "day", "daytype", "date", "hour", "time", "period", "timeperiod")
    return is_usual or key in named or is_picked(heading, settings)


def stack_keys(beside: pd.DataFrame, labels: pd.Series) -> pd.DataFrame:
    """Of the columns `beside` the rows' labels, those that tell matrices apart: none, unless labels repeat."""
    filled = beside.mask(beside.eq("")).ffill().fillna("")
    is_named = labels != ""
    varies = filled[is_named].groupby(labels[is_named]).nunique().gt(1).any()
    return filled.loc[:, varies.to_numpy(bool)]


def with_dates_and_times(table: Table, settings: DemandSettings) -> Table:
    """Take the columns beside a matrix as its date and its time, where their headings say so."""
    headings = od_headings(settings)
    found = Header({column: headings[column] for column in WHEN}, [], "", None).positions(table.others.columns)
    if missing := [column for column in settings.columns.given if column not in found]:
        raise InputError(
            f"{table.name} is a matrix, with no column {settings.columns.given[missing[0]]!r} beside its labels. "
            f"Correct or remove the setting demand.columns.{missing[0]}."
        )
    cells = table.cells.assign(**{column: table.others.iloc[:, position] for column, position in found.items()})
    named = {column: str(table.others.columns[position]) for column, position in found.items()}
    spare = [position for position in range(table.others.shape[1]) if position not in found.values()]
    notes = [f"Read the column {heading!r} as {column}." for column, heading in named.items()]
    return replace(
        table,
        cells=cells,
        headings={**table.headings, **named},
        others=table.others.iloc[:, spare],
        notes=(*table.notes, *notes),
    )


def check_one_matrix(table: Table, settings: DemandSettings) -> None:
    """Refuse to add up stacked matrices that neither a date, a time nor `demand.where` tells apart."""
    keys = table.cells.drop(columns="riders")
    picked = [position for position, heading in enumerate(table.others) if is_picked(heading, settings)]
    groups: Sequence[pd.Series] = [*(keys[key] for key in keys), *(table.others.iloc[:, at] for at in picked)]
    if not pd.concat(groups, axis="columns", ignore_index=True).duplicated().any():
        return
    for position, heading in enumerate(table.others):
        column = table.others.iloc[:, position]
        if column.groupby(list(groups)).nunique().gt(1).any():
            raise InputError(
                f"{table.name} holds a matrix for each {heading}: {format_list(map(repr, column.unique()), 12)}. "
                f'Choose one, as in --set "demand.where.{heading}={column.iloc[0]}".'
            )
