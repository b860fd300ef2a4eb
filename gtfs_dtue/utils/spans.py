"""Spans of consecutive rows."""

import numpy as np
import numpy.typing as npt


def spread(starts: npt.ArrayLike, counts: npt.ArrayLike) -> tuple[npt.NDArray[np.intp], npt.NDArray[np.intp]]:
    """List the rows of spans that begin at `starts` and hold `counts` rows each.

    Returns the span of each row, and the rows: `spread([5, 9], [2, 1])` gives `[0, 0, 1]` and `[5, 6, 9]`.
    """
    counts = np.asarray(counts, dtype=np.intp)
    span = np.repeat(np.arange(len(counts)), counts)
    return span, np.arange(len(span)) + (np.asarray(starts, dtype=np.intp) - (np.cumsum(counts) - counts))[span]
