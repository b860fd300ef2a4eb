"""Open Matrix (OMX) files, as travel models write them."""

import io
from typing import Any

import numpy as np
import pandas as pd

from gtfs_dtue.errors import InputError
from gtfs_dtue.files.limits import check_size
from gtfs_dtue.files.text import WarningNote, choose

OMX_MARK = b"\x89HDF"


def read_omx(raw: bytes, name: str, matrix: str | None, lookup: str | None, section: str) -> tuple[pd.DataFrame, str]:
    """One matrix with its zones' labels on both axes, and a note that says which they are."""
    import h5py

    try:
        with h5py.File(io.BytesIO(raw), "r") as file:
            matrices = _datasets(file, "data", 2)
            lookups = _datasets(file, "lookup", 1)
            if not matrices:
                raise InputError(f"{name} is an HDF5 file with no matrix under /data. Export it as OMX, or as CSV.")
            matrix = choose(list(matrices), matrix, name, "matrices", f"{section}.sheet")
            values = _values(matrices[matrix], name)
            if values.shape[0] != values.shape[1] or values.dtype.kind not in "iuf":
                raise InputError(f"{name}: {matrix!r} is not a square matrix of numbers. Export it again, or as CSV.")
            lookups = {key: labels for key, labels in lookups.items() if len(labels) == len(values)}
            note = f"Read the matrix {matrix!r} of {name}"
            if lookups or lookup:
                lookup = choose(list(lookups), lookup, name, "lookups of zones", f"{section}.lookup")
                zones = _values(lookups[lookup], name).tolist()
                note = f"{note}, with the labels in {lookup!r}."
            else:
                zones = list(range(1, len(values) + 1))
                note = WarningNote(f"{note}. It has no lookup of zones, so they were numbered from 1.")
            missing = _missing(values, matrices[matrix].attrs.get("NA", file.attrs.get("NA")))
            if missing.any():
                words = f"{note} Its mark for no value (NA) is in {missing.sum():,} of its cells, which hold no riders."
                note = WarningNote(words) if isinstance(note, WarningNote) else words
            return pd.DataFrame(np.where(missing, 0.0, values.astype(float)), index=zones, columns=zones), note
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, OverflowError, MemoryError):
        raise InputError(
            f"{name} is a damaged OMX file, or is compressed by something other than zlib. Export it again."
        ) from None


def _missing(values: np.ndarray, mark: Any) -> np.ndarray:
    """Which cells hold the matrix's `NA`. Writers give it as a number, a list of one, or text."""
    try:
        number = float(np.ravel(mark)[0])
    except (TypeError, ValueError, IndexError):
        return np.zeros(values.shape, bool)
    with np.errstate(over="ignore"):  # the mark may be more exact than the cells
        return values == (values.dtype.type(number) if values.dtype.kind == "f" else number)


def _datasets(file: Any, group: str, dimensions: int) -> dict[str, Any]:
    """A group's arrays by name. Links, and arrays whose values lie in other files, are not followed."""
    import h5py

    def members(parent: Any) -> dict[str, Any]:
        keys = parent if isinstance(parent, h5py.Group) else ()
        return {str(key): parent[key] for key in keys if isinstance(parent.get(key, getlink=True), h5py.HardLink)}

    return {
        key: array
        for key, array in members(members(file).get(group)).items()
        if isinstance(array, h5py.Dataset) and array.ndim == dimensions and not (array.external or array.is_virtual)
    }


def _values(array: Any, name: str) -> Any:
    check_size(name, array.size, "cells")
    check_size(name, array.nbytes, "bytes")
    return array[()]
