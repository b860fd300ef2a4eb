"""Runs of consecutive rows."""

import numpy as np
import numpy.typing as npt


def spread(starts: npt.ArrayLike, counts: npt.ArrayLike) -> tuple[npt.NDArray[np.intp], npt.NDArray[np.intp]]:
    """For spans of `counts` rows from `starts`: the span that each row belongs to, and the rows."""
    counts = np.asarray(counts, dtype=np.intp)
    span = np.repeat(np.arange(len(counts)), counts)
    return span, np.arange(len(span)) + (np.asarray(starts, dtype=np.intp) - (np.cumsum(counts) - counts))[span]
