"""Each pair's mean cost, time, time outside a train and transfers."""

import io
from pathlib import Path

import numpy as np
import pandas as pd

from gtfs_dtue.appraisal.comparable import has_fares
from gtfs_dtue.exports.named import with_names
from gtfs_dtue.files.result_tables import write_table
from gtfs_dtue.report.cases import Case
from gtfs_dtue.results.assignment import Assignment

_BLOCK = 256  # rows of a matrix held at once


def skims(run: Assignment) -> pd.DataFrame:
    """A row per pair with assigned riders. Time is from the planned departure to the arrival, with any walks."""
    od = run.od[run.od["riders"] > 0].reset_index(drop=True)
    outside_min = od["waiting_min"] + od["left_behind_min"] + od["walking_min"]
    walking = {"walking_min": od["walking_min"]} if od["walking_min"].any() else {}
    fare = {"fare": od["fare"]} if has_fares(run.settings) else {}
    return od[["origin", "destination", "riders"]].assign(
        cost=od["mean_cost"],
        time_min=od["riding_min"] + outside_min,
        outside_train_min=outside_min,
        transfers=od["transfers"],
        **walking,
        **fare,
    )


def write_csv(case: Case, folder: Path) -> None:
    """Write `skims.csv`."""
    write_table(with_names(skims(case.run), case.run), folder / "skims.csv")


def write_omx(case: Case, folder: Path) -> None:
    """Write `skims.omx`, over all stations or zones. A pair with no riders is NaN, which must not pass for 0."""
    import h5py

    run = case.run
    table = skims(run)
    places = run.place_names.index
    row, column = (places.get_indexer(table.pop(end)) for end in ("origin", "destination"))
    size = len(places)
    content = io.BytesIO()  # HDF5 does not survive a write that fails
    with h5py.File(content, "w") as file:
        file.attrs.update(OMX_VERSION=np.bytes_("0.2"), SHAPE=np.array([size, size], np.int32))
        file[f"lookup/{'zone' if len(run.zones) else 'station'}"] = _lookup(run)
        for name, values in table.items():
            blank = 0.0 if name == "riders" else np.nan
            matrix = file.create_dataset(
                f"data/{name}", (size, size), float, chunks=(1, size), compression=1, fillvalue=blank
            )
            for start in np.unique(row // _BLOCK) * _BLOCK:
                block = np.full((min(_BLOCK, size - start), size), blank)
                here = row // _BLOCK == start // _BLOCK
                block[row[here] - start, column[here]] = values[here]
                matrix[start : start + len(block)] = block
    (folder / "skims.omx").write_bytes(content.getbuffer())


def _lookup(run: Assignment) -> np.ndarray:
    """The ids of a matrix's rows. Numbered zones are written as numbers, which is what demand models read."""
    ids = run.place_names.index
    if len(run.zones) and ids.str.fullmatch("0|[1-9][0-9]{0,8}").all():
        return ids.to_numpy().astype(np.int32)
    return np.array([each.encode() for each in ids])
