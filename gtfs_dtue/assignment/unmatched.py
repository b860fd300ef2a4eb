"""An assignment's unknown labels, as a station map to fill in."""

import logging
from pathlib import Path

import pandas as pd

from gtfs_dtue.demand.matching import BLANK, station_map_template, unknown_labels
from gtfs_dtue.files.result_tables import write_table
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.results.layout import UNMATCHED

logger = logging.getLogger(__name__)


def write_unmatched(assignment: Assignment, folder: Path, in_use: Path | None) -> None:
    """Write the map into the assignment's folder, if any label matched no station."""
    rows = assignment.matched_demand
    leaving = rows[rows["origin"] == ""]
    arriving = rows[(rows["destination"] == "") & (rows["destination_label"] != rows["origin_label"])]
    ends = pd.concat([leaving.set_index("origin_label"), arriving.set_index("destination_label")])["riders"]
    if ends.drop(BLANK, errors="ignore").empty:
        return
    known = pd.concat([assignment.stations["stop_id"], assignment.stations["name"]]).dropna().to_frame("label")
    unknown = unknown_labels(pd.Series(ends.index), ends.reset_index(drop=True), known)
    write_table(station_map_template(unknown, in_use if in_use and in_use.is_file() else None), folder / UNMATCHED)
    logger.warning(
        "To match the unknown labels, fill in the stop_id column of %s and give it to --stations.", UNMATCHED
    )
