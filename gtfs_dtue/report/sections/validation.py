"""Modelled against observed counts, beside a plain shift by free-flow time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd
from markupsafe import Markup

from gtfs_dtue.report.cases import Case, Outline, Tag
from gtfs_dtue.report.long_table import long_table
from gtfs_dtue.report.maps.errors import error_map
from gtfs_dtue.report.plot import BETTER, INK, WORSE, Marks, Plot, amounts, corners, gallery
from gtfs_dtue.report.templating import render_template, total
from gtfs_dtue.utils import formatting
from gtfs_dtue.validation.result import GOOD_GEH, TITLES, Validation, score

TITLE = "Validation"

_FLOWS = {"Model": ("modelled", "geh"), "Plain shift": ("plain_shift", "geh_plain_shift")}
_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "Place": ("name", str),
    "Period": ("period", str),
    "Observed": ("observed", formatting.count),
    "Model": ("modelled", formatting.count),
    "Difference": ("difference", total),
    "GEH": ("geh", "{:.1f}".format),
    "Plain shift": ("plain_shift", formatting.count),
    "Its GEH": ("geh_plain_shift", "{:.1f}".format),
}


class Checked(NamedTuple):
    """One run against one table of counts."""

    tag: Tag
    found: Validation
    frame: Markup | None


def extract(case: Case) -> list[Checked] | None:
    """The run's validations, each with its map."""
    tiles = case.tag.outline.settings.tiles
    return [Checked(case.tag, each, error_map(case.run, each, tiles)) for each in case.run.validations.values()] or None


def plots(taken: list[list[Checked]], outline: Outline) -> list[Plot]:
    """Two scatter plots for each validation."""
    return [plot for kept in taken for each in kept for plot in _scatters(each)]


def render(taken: list[list[Checked]], outline: Outline) -> Markup:
    """Scores, warnings, scatter plots, the map and the counts, for each validation."""
    return Markup("").join(_show(each, outline) for kept in taken for each in kept)


def _show(checked: Checked, outline: Outline) -> Markup:
    found, rows = checked.found, checked.found.compared
    worst = rows.assign(difference=rows["modelled"] - rows["observed"]).sort_values("geh", ascending=False)
    periods = [("All", rows), *rows.sort_values(["start_s", "end_s"]).groupby("period", sort=False)]
    return render_template(
        "sections/validation.html",
        title=TITLES[found.kind],
        caption=checked.tag.caption,
        found=found,
        periods=[
            (name, part["observed"].sum(), [score(part, *columns) for columns in _FLOWS.values()])
            for name, part in periods[: 1 if len(periods) == 2 or len(periods) > 25 else None]
        ],
        charts=gallery(_scatters(checked)),
        frame=checked.frame,
        counts=long_table(worst, _COLUMNS, outline),
    )


def _scatters(checked: Checked) -> list[Plot]:
    rows = checked.found.compared
    top = 1.03 * float(rows[["observed", "modelled", "plain_shift"]].to_numpy().max())
    legend = [(f"GEH under {GOOD_GEH}", BETTER), (f"GEH {GOOD_GEH} or more", WORSE)]

    def dots(part: pd.DataFrame, flow: str, color: str) -> list[Marks]:
        places = corners(part["observed"], part[flow], part["observed"], part[flow])
        return [Marks("lines", color, places, 5 if len(rows) < 2000 else 3)] if len(part) else []

    return [
        Plot(
            f"{TITLES[checked.found.kind]}: {name.lower()} against observed",
            amounts("Observed riders", [top]),
            amounts(f"{name}, riders", [top]),
            [
                Marks("lines", INK, corners(0, 0, top, top), 1, dashed=True),
                *dots(rows[rows[geh] < GOOD_GEH], flow, BETTER),
                *dots(rows[rows[geh] >= GOOD_GEH], flow, WORSE),
            ],
            legend,
            run=checked.tag.caption,
            note="A dot for each place and period. On the dashed line, the two agree.",
        )
        for name, (flow, geh) in _FLOWS.items()
    ]
