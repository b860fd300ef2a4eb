"""The chart of the gap by iteration, on a log scale."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfs_dtue.report.plot import INK, Axis, Marks, Plot, amounts, corners, curve


class GapCurve(NamedTuple):
    """One run's gaps by iteration, and how to draw them."""

    name: str
    gaps: pd.Series
    color: str
    width: float = 2


def plot_gaps(title: str, curves: Iterable[GapCurve], targets: Iterable[float] = (), note: str = "") -> list[Plot]:
    """Return one chart of the curves, with a dashed line at each target.

    A log scale can show only positive, finite gaps. The list is empty if there are none.
    """
    logged = [(each, np.log10(each.gaps[np.isfinite(each.gaps) & (each.gaps > 0)])) for each in curves]
    logged = [(each, powers) for each, powers in logged if len(powers)]
    if not logged:
        return []
    x = amounts("Iteration", [5, *(powers.index.max() for _, powers in logged)])
    target_powers = np.log10(sorted({target for target in targets if target > 0}))
    marks = [curve(powers.index, powers, each.color, each.width) for each, powers in logged]
    marks.append(Marks("lines", INK, corners(0, target_powers, x.high, target_powers), 1, dashed=True))
    y = _log_axis([target_powers, *(powers for _, powers in logged)])
    legend = list({each.name: each.color for each, _ in logged}.items())
    return [Plot(title, x, y, marks, legend, note=note)]


def _log_axis(series: Sequence[np.ndarray]) -> Axis:
    """An axis that holds all these powers of ten, labelled with the gaps that they stand for."""
    powers = np.concatenate(series)
    low = math.ceil(powers.min()) - 1
    high = math.ceil(powers.max())
    ticks = [(power, f"{10.0**power:g}") for power in range(high, low - 1, -math.ceil((high - low) / 8))][::-1]
    return Axis("Smallest gap so far", low, high, ticks=ticks)
