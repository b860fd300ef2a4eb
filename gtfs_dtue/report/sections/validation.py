"""Modelled against observed counts, beside a plain shift by free-flow time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd
from markupsafe import Markup

from gtfs_dtue.report.cases import Case, Outline, Tag
from gtfs_dtue.report.long_table import long_table
from gtfs_dtue.report.maps.errors import error_map, worst_sites
from gtfs_dtue.report.plot import BETTER, INK, WORSE, Marks, Plot, amounts, corners, gallery
from gtfs_dtue.report.templating import render_template, total
from gtfs_dtue.utils import formatting
from gtfs_dtue.validation.result import GOOD_GEH, TITLES, Validation, score, site_scores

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


class RunValidation(NamedTuple):
    """One run against one table of counts."""

    tag: Tag
    validation: Validation
    frame: Markup | None
    is_fitted: bool


def extract(case: Case) -> list[RunValidation] | None:
    """The run's validations, each with its map."""
    settings = case.tag.outline.settings
    return [
        RunValidation(case.tag, each, error_map(case.run, each, settings), len(case.run.fitted_settings) > 0)
        for each in case.run.validations.values()
    ] or None


def plots(extracted: list[list[RunValidation]], outline: Outline) -> list[Plot]:
    """Two scatter plots for each validation."""
    return [plot for of_run in extracted for each in of_run for plot in _plot_scatters(each)]


def render(extracted: list[list[RunValidation]], outline: Outline) -> Markup:
    """Scores, warnings, scatter plots, the map and the counts, for each validation."""
    return Markup("").join(_render_validation(each, outline) for of_run in extracted for each in of_run)


def _render_validation(validated: RunValidation, outline: Outline) -> Markup:
    validation = validated.validation
    rows = validated.validation.compared
    worst = rows.assign(difference=rows["modelled"] - rows["observed"]).sort_values("geh", ascending=False)
    periods = [("All", rows), *rows.sort_values(["start_s", "end_s"]).groupby("period", sort=False)]
    return render_template(
        "sections/validation.html",
        title=TITLES[validation.kind],
        caption=validated.tag.caption,
        outline=outline,
        validation=validation,
        periods=[
            (name, part["observed"].sum(), [score(part, *columns) for columns in _FLOWS.values()])
            for name, part in periods[: 1 if len(periods) == 2 or len(periods) > 25 else None]
        ],
        charts=gallery(_plot_scatters(validated)),
        frame=validated.frame,
        is_fitted=validated.is_fitted,
        of_totals=[site_scores(validation.totals, flow) for flow, _ in _FLOWS.values()],
        worst=worst_sites(validation).to_dict("records"),
        counts=long_table(worst, _COLUMNS, outline),
    )


def _plot_scatters(validated: RunValidation) -> list[Plot]:
    rows = validated.validation.compared
    top = 1.03 * float(rows[["observed", "modelled", "plain_shift"]].to_numpy().max())
    legend = [(f"GEH under {GOOD_GEH}", BETTER), (f"GEH {GOOD_GEH} or more", WORSE)]

    def dots(part: pd.DataFrame, flow: str, color: str) -> list[Marks]:
        points = corners(part["observed"], part[flow], part["observed"], part[flow])
        return [Marks("lines", color, points, 5 if len(rows) < 2000 else 3)] if len(part) else []

    return [
        Plot(
            f"{TITLES[validated.validation.kind]}: {name.lower()} against observed",
            amounts("Observed riders", [top]),
            amounts(f"{name}, riders", [top]),
            [
                Marks("lines", INK, corners(0, 0, top, top), 1, dashed=True),
                *dots(rows[rows[geh] < GOOD_GEH], flow, BETTER),
                *dots(rows[rows[geh] >= GOOD_GEH], flow, WORSE),
            ],
            legend,
            run=validated.tag.caption,
            note="A dot for each place and period. On the dashed line, the two agree.",
        )
        for name, (flow, geh) in _FLOWS.items()
    ]
