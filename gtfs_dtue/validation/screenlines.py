"""Screenlines: named sets of count sites, whose riders are added up."""

from pathlib import Path

import pandas as pd

from gtfs_dtue.files.columns import texts
from gtfs_dtue.files.result_tables import unguarded
from gtfs_dtue.files.sources import TableSource
from gtfs_dtue.files.tables import Table, read_table
from gtfs_dtue.files.text import WarningNote
from gtfs_dtue.validation.reading import Counts, site_headings, site_labels
from gtfs_dtue.validation.result import SITE_COLUMNS
from gtfs_dtue.validation.run import RunTables
from gtfs_dtue.validation.sites import match_sites

_FLOWS = ["observed", "modelled", "plain_shift"]


def read_screenlines(source: TableSource, kind: str) -> Table:
    """Read a table with a `screenline` and a site of that kind of count in each row."""
    sites = site_headings(kind)
    headings = {"screenline": ["screenline", "cordon", "group"], **sites}
    required = [column for column in headings if column != "line"]
    return read_table(source, required, ["line"] * ("line" in sites), "table of screenlines", headings=headings)


def screenline_totals(
    run: RunTables, table: Table, kind: str, compared: pd.DataFrame, station_map: Path | None
) -> tuple[list[dict[str, float | str]], list[str]]:
    """Each screenline's totals over the `compared` counts, and warnings. A link with no line takes all lines."""
    labels = site_labels(table, kind).assign(observed=0.0)
    sites, _ = match_sites(run, Counts(table, kind, [], labels, []), station_map)
    for row, site in sites[sites["left_out"] != ""].head(1).iterrows():
        fault = "no train runs" if site["left_out"] == "unknown_link" else "the run has no station for"
        raise table.error(int(str(row)), f"{fault} {site['name']}. Name it as in the table of counts.")
    sites["screenline"] = texts(table, "screenline").map(unguarded)
    ends = [column for column in SITE_COLUMNS[kind] if column != "line"]
    met = sites[[*SITE_COLUMNS[kind], "screenline"]].assign(row=sites.index)
    met = met.merge(
        compared[[*SITE_COLUMNS[kind], *_FLOWS]].reset_index(names="count"), on=ends, suffixes=("_named", "")
    )
    if kind == "links":
        met = met[(met["line_named"] == "") | (met["line_named"] == met["line"])]
    uncounted = sites.drop(met["row"].unique())
    warnings: list[str] = [
        WarningNote(f"{table.name}, row {int(row)}: {name} has no count compared, so {screenline!r} is without it.")
        for row, name, screenline in zip(uncounted.index, uncounted["name"], uncounted["screenline"], strict=True)
    ]
    met = met.drop_duplicates(["screenline", "count"])
    totals = met.groupby("screenline", sort=False, as_index=False)[_FLOWS].sum()
    return [{str(key): value for key, value in row.items()} for row in totals.to_dict("records")], warnings
