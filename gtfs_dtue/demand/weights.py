"""A sample's expansion factors, by which each row's count is multiplied."""

import re

import pandas as pd

from gtfs_dtue.files.columns import numbers
from gtfs_dtue.files.tables import Table, heading_key
from gtfs_dtue.files.text import WarningNote
from gtfs_dtue.settings.demand import DemandSettings

_MAY_BE_WEIGHT = re.compile(r"weight|wgt|wght|^wt|wt$|expan|factor|fator|faktor|gewicht|peso|poids|ponder|^fexp")
_EXPANDED = re.compile(r"(?<!un)(expanded|weighted)|estimated|scaled")


def is_expanded(heading: str) -> bool:
    """Whether a heading says that its counts have been multiplied already."""
    return bool(_EXPANDED.search(heading_key(heading)))


def expand(table: Table, riders: pd.Series, settings: DemandSettings) -> tuple[pd.Series, list[str]]:
    """The riders times the column `weight`, and a note. Without one, warn of any column that may hold factors."""
    if "weight" not in table.cells:
        likely = [heading for heading in table.others if _MAY_BE_WEIGHT.search(heading_key(heading))]
        return riders, [
            WarningNote(
                f"Did not multiply the counts of {table.name} by its column {heading!r}. If that holds their "
                f'expansion factors, add --set "demand.columns.weight={heading}".'
            )
            for heading in (likely[:1] if settings.columns.weight is None else [])
        ]
    expanded = riders * numbers(table, "weight", least=0, decimal=settings.decimal, setting="demand.decimal")
    note = (
        f"Multiplied the counts of {table.name} by {table.headings['weight']!r}, "
        f"from {riders.sum():,.10g} to {expanded.sum():,.10g}."
    )
    if settings.columns.weight:
        return expanded, [note]
    return expanded, [WarningNote(f"{note} If they are expanded already, set demand.columns.weight to false.")]
