"""A chart as data. The page draws it in the browser, to fit the screen, and `chart_files` draws it with Matplotlib."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from markupsafe import Markup
from numpy.typing import ArrayLike

from gtfs_dtue.report.templating import render_template

INK = "#1f2933"
BETTER = "#2f7bb5"
WORSE = "#d55e00"
NEUTRAL = "#9aa5b1"


@dataclass(frozen=True)
class Axis:
    """One axis of a chart.

    A `clock` axis is in seconds. A `rows` axis runs downwards and labels every row. A `distance` axis runs down a line,
    and labels as many of its stations as fit.
    """

    label: str
    low: float
    high: float
    kind: Literal["number", "clock", "rows", "distance"] = "number"
    ticks: Sequence[tuple[float, str]] = ()
    """Chosen when drawing, if none are given."""
    bars: int = 1
    """How many bars lie side by side in each row, which sets its height."""


@dataclass(frozen=True)
class Marks:
    """Boxes or line segments of one colour."""

    kind: Literal["boxes", "lines"]
    color: str
    corners: np.ndarray
    """A row for each: x and y at one end, then at the other."""
    width: float = 2
    dashed: bool = False
    tips: Sequence[str] = ()
    labels: Sequence[str] = ()
    """Written inside each box where it fits, in `ink`; with no ink, to the right of the box."""
    ink: str = ""


@dataclass(frozen=True)
class Plot:
    """One chart."""

    title: str
    x: Axis
    y: Axis
    marks: Sequence[Marks]
    legend: Sequence[tuple[str, str]] = ()
    """Meanings and their colours."""
    run: str = ""
    """Which run or comparison it shows, where a report has several."""
    note: str = ""
    keys: Mapping[str, str] = field(default_factory=dict)
    """The choices in the page's menus that bring it up."""
    view: tuple[float, float] | None = None
    """The part of a long x axis that the page shows first."""


def corners(x0: ArrayLike, y0: ArrayLike, x1: ArrayLike, y1: ArrayLike) -> np.ndarray:
    """Rows for `Marks`, from arrays or single values."""
    return np.column_stack(np.broadcast_arrays(x0, y0, x1, y1))


def curve(x: ArrayLike, y: ArrayLike, color: str, width: float = 2) -> Marks:
    """A line through points. A single point is a dot."""
    x, y = (np.repeat(each, 2 if np.size(each) == 1 else 1) for each in (x, y))
    return Marks("lines", color, corners(x[:-1], y[:-1], x[1:], y[1:]), width if len(set(x)) > 1 else 3 * width)


def steps(starts: ArrayLike, step: int, y: ArrayLike, color: str, *, base: bool) -> Marks:
    """A step line, level for `step` from each start. The base's is thicker, so that it shows behind others."""
    return curve(np.add.outer(starts, [0, step]).ravel(), np.repeat(y, 2), color, 4 if base else 2)


def bar(row: int, start: float, end: float, color: str, **options: Any) -> Marks:
    """A bar along one row of a `rows` axis."""
    return Marks("boxes", color, corners(start, row - 0.36, end, row + 0.36), **options)


def rows(names: Sequence[str]) -> Axis:
    """An axis with a row for each name, at 0, 1, 2..."""
    return Axis("", -0.5, len(names) - 0.5, "rows", list(enumerate(names)))


def amounts(label: str, values: ArrayLike) -> Axis:
    """An axis that holds zero and all the values."""
    with_zero = np.append(np.asarray(values, float), 0.0)
    low = float(np.nanmin(with_zero))
    high = float(np.nanmax(with_zero))
    return Axis(label, low, high if high > low else 1.0)


def grouped_bars(
    title: str,
    values: pd.DataFrame,
    colors: Mapping[str, str],
    measure: str,
    format_value: Callable[[float], str],
    reach: float = 0.0,
) -> Plot:
    """A chart with a group of bars for each row of `values`, and a bar for each column that `colors` names.

    A value that is not finite has no bar. The axis goes at least to `reach`, so that charts can share a scale.
    """
    thickness = 0.8 / len(colors)
    marks = []
    for number, (column, color) in enumerate(colors.items()):
        lengths = values[column].to_numpy(float)
        row = np.flatnonzero(np.isfinite(lengths))
        top = row - 0.4 + number * thickness
        labels = [format_value(length) for length in lengths[row]]
        marks.append(Marks("boxes", color, corners(0, top, lengths[row], top + thickness), labels=labels))
    x = amounts(measure, np.concatenate([[reach], *(each.corners[:, 2] for each in marks)]))
    return Plot(title, x, replace(rows(list(values.index)), bars=len(colors)), marks, list(colors.items()))


def gallery(plots: Sequence[Plot], first: Mapping[str, str] | None = None, *, wide: bool = False) -> Markup:
    """Charts for the page, with a menu for each of their keys. `first` gives the choices that menus start on."""
    if not plots:
        return Markup()
    menus = {key: list(dict.fromkeys(plot.keys[key] for plot in plots)) for key in plots[0].keys}
    plain = [
        vars(plot) | {"x": vars(plot.x), "y": vars(plot.y), "marks": [_plain(marks) for marks in plot.marks]}
        for plot in plots
    ]
    return render_template("gallery.html", plots=plain, menus=menus, first=first or {}, wide=wide)


def _plain(marks: Marks) -> dict[str, Any]:
    return vars(marks) | {"corners": marks.corners.round(4).ravel().tolist()}
