"""The report's charts as files that stand alone."""

import functools
import io
import logging
import textwrap
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MultipleLocator

from gtfs_dtue.errors import format_list
from gtfs_dtue.report.cases import Result, cases_of, outline_of
from gtfs_dtue.report.page import SECTIONS, extract_case, extracted_by, with_vehicle
from gtfs_dtue.report.plot import INK, Marks, Plot
from gtfs_dtue.utils.clock import DAY_S, HOUR_S, format_clock

logger = logging.getLogger(__name__)

_FONT = "DejaVu Sans"  # comes with Matplotlib
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "chart",
    "savefig.bbox": "tight",
    "savefig.dpi": 150,
}
_ROW_INCHES = 0.2
_NAME_BYTES = 150


def write_charts(result: Result, folder: Path, suffix: Literal["svg", "png"]) -> None:
    """Write each of the report's charts into a folder, with its title and legend."""
    outline = outline_of(result)
    sections: dict[str, Any] = {anchor: each for anchor, each in SECTIONS.items() if hasattr(each, "plots")}
    extracted = [extract_case(case, sections) for case in cases_of(result, outline)]
    outline = with_vehicle(outline, extracted)
    plots = [
        plot for anchor, section in sections.items() for plot in section.plots(extracted_by(anchor, extracted), outline)
    ]
    fonts, missing = _choose_fonts({letter for plot in plots for text in _texts(plot) for letter in text})
    if missing and suffix == "png":
        logger.warning(
            "No installed font has %s, so the charts show boxes. Install one, or use SVG.", format_list(missing)
        )
    with matplotlib.rc_context(_STYLE | {"font.family": [*fonts, "sans-serif"]}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for name, plot in zip(_file_names(plots), plots, strict=True):
            content = io.BytesIO()
            _draw_figure(plot).savefig(content, format=suffix, metadata={"Date": None} if suffix == "svg" else None)
            (folder / f"{name}.{suffix}").write_bytes(content.getvalue())


def _file_names(plots: list[Plot]) -> Iterator[str]:
    """Letters, digits and hyphens only, and no two alike."""
    used: set[str] = set()
    for plot in plots:
        caption = unicodedata.normalize("NFC", f"{plot.title} {plot.run}".lower())
        cleaned = "".join(letter if unicodedata.category(letter)[0] in "LMN" else " " for letter in caption)
        name = stem = "-".join(cleaned.split()).encode()[:_NAME_BYTES].decode(errors="ignore")
        for number in range(2, len(used) + 2):
            if name.casefold() not in used:
                break
            name = f"{stem}-{number}"
        used.add(name.casefold())
        yield name


def _texts(plot: Plot) -> list[str]:
    return [plot.title, plot.run, plot.note, *(text for _, text in plot.y.ticks), *(text for text, _ in plot.legend)]


def _choose_fonts(letters: set[str]) -> tuple[list[str], list[str]]:
    """Installed font families that together have these letters, and the letters that none has."""
    plain = (font for font in font_manager.fontManager.ttflist if font.style == "normal" and font.weight == 400)
    missing = {letter for letter in letters if letter.isprintable()}
    families = []
    for font in sorted(plain, key=lambda font: (font.name != _FONT, "Sans" not in font.name, font.name)):
        if not missing:
            break
        if "Last Resort" not in font.name and (
            covered := {each for each in missing if ord(each) in _letters(font.fname)}
        ):
            families.append(font.name)
            missing -= covered
    return families, sorted(missing)


@functools.lru_cache(maxsize=1)
def _letters(path: str) -> set[int]:
    try:
        return set(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):  # removed or damaged since Matplotlib listed it
        return set()


def _draw_figure(plot: Plot) -> Figure:
    """The axes fill the figure, and saving widens it to take in the labels."""
    x = plot.x
    y = plot.y
    has_named_rows = y.kind in ("rows", "distance")
    hours = (x.high - x.low) / HOUR_S if x.kind == "clock" else 0
    width = max(6.5, hours * (1.1 if has_named_rows else 0.4))
    height = (
        max(1.5, _ROW_INCHES * y.bars * len(y.ticks) * (1.3 if len(y.ticks) < 15 else 1)) if has_named_rows else 3.0
    )
    figure = Figure(figsize=(width, height))
    axes = figure.add_axes((0, 0, 1, 1), axisbelow=True)
    beside = any(marks.labels and not marks.ink for marks in plot.marks)
    axes.set_xlim(x.low, x.high + (0.16 * (x.high - x.low) if beside else 0))
    margin = 0.0 if y.kind == "rows" else 0.02 * (y.high - y.low)
    axes.set_ylim((y.high + margin, y.low - margin) if has_named_rows else (y.low, y.high + margin))
    for marks in plot.marks:
        _draw_marks(axes, marks, width / (x.high - x.low))
    for axis, figure_axis in ((x, axes.xaxis), (y, axes.yaxis)):
        figure_axis.set_label_text(axis.label)
        if axis.ticks:
            room = 0.14 * (y.high - y.low) / height if axis.kind == "distance" else 0
            figure_axis.set_ticks(*zip(*_thin_ticks(axis.ticks, room), strict=True))
        elif axis.kind == "clock":
            figure_axis.set_major_locator(
                MultipleLocator(1200 if hours <= 3 else HOUR_S * np.ceil(0.6 * hours / width))
            )
            figure_axis.set_major_formatter(
                FuncFormatter(lambda value, _: format_clock(value + DAY_S if value < 0 else value))
            )
        else:
            figure_axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:z,.10g}"))
    axes.grid(axis="x" if y.kind == "rows" else "both", color="#e4e7eb")
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0, pad=6)
    axes.set_title("\n".join(filter(None, (plot.title, plot.run))), loc="left", fontsize=12, pad=12, color=INK)
    if plot.legend:
        keys = [Patch(facecolor=color, edgecolor="#c3cad2", linewidth=0.5) for _, color in plot.legend]
        labels = [text for text, _ in plot.legend]
        axes.legend(keys, labels, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, borderaxespad=0)
    note = textwrap.fill(plot.note, round(14 * width))
    axes.annotate(note, (0, 0), (0, -42), xycoords="axes fraction", textcoords="offset points", va="top")
    return figure


def _thin_ticks(ticks: Any, room: float) -> list[tuple[float, str]]:
    """The ticks whose labels do not collide, with the first and the last."""
    spaced = [ticks[0]]
    for tick in ticks[1:]:
        if tick is ticks[-1] or min(tick[0] - spaced[-1][0], ticks[-1][0] - tick[0]) >= room:
            spaced.append(tick)
    return spaced


def _draw_marks(axes: Axes, marks: Marks, inches_a_unit: float) -> None:
    if marks.kind == "lines" and (marks.corners[:, :2] == marks.corners[:, 2:]).all():  # PNG would leave dots out
        axes.plot(*marks.corners[:, :2].T, "o", color=marks.color, markersize=0.75 * marks.width, markeredgewidth=0)
        return
    if marks.kind == "lines":
        segments = list(marks.corners.reshape(-1, 2, 2))
        style: Any = {"linestyle": "--"} if marks.dashed else {"capstyle": "round"}
        axes.add_collection(LineCollection(segments, color=marks.color, linewidth=0.75 * marks.width, **style), False)
        return
    boxes = list(marks.corners[:, [0, 1, 2, 1, 2, 3, 0, 3]].reshape(-1, 4, 2))
    axes.add_collection(PolyCollection(boxes, facecolor=marks.color, linewidth=0), False)
    for (x0, y0, x1, y1), label in zip(marks.corners, marks.labels, strict=False):
        if not marks.ink:
            axes.text(max(x0, x1), (y0 + y1) / 2, f" {label}", va="center", size=8, color=INK)
        elif label and abs(x1 - x0) * inches_a_unit > 0.065 * len(label):
            axes.text((x0 + x1) / 2, (y0 + y1) / 2, label, ha="center", va="center", size=7, color=marks.ink)
