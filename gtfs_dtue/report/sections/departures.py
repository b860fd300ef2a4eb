"""When riders set out, and how that shifts."""

from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from gtfs_dtue.appraisal.decomposition import means
from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.colors import scenario_color
from gtfs_dtue.report.plot import Axis, Plot, amounts, gallery, steps
from gtfs_dtue.report.templating import render_template
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.results.crowding import departures
from gtfs_dtue.utils.clock import HOUR_S
from gtfs_dtue.validation.stops_used import riding_choices

TITLE = "Departure times"

_STEP_S = 15 * 60
_UNSEEN = 0.002  # a step with less than this share of the busiest one's riders does not stretch the axis


def extract(case: Case) -> dict[str, Any] | None:
    """Riders by the time of their first train."""
    choices = riding_choices(case.run)
    if not choices["riders"].sum():
        return None
    return {
        "tag": case.tag,
        "shift_min": (_mean_s(case.run) - _mean_s(case.comparison.before)) / 60 if case.comparison else None,
        "riders": departures(case.run, _STEP_S),
        "mean_s": _mean_s(case.run),
        "ahead_min": np.average(choices["arrive_by_s"] - choices["departure_s"], weights=choices["riders"]) / 60,
        "means": means(case.run),
        "walks": bool(len(case.run.zones) or len(case.run.catchments)),
    }


def plots(extracted: list[dict[str, Any]], outline: Outline) -> list[Plot]:
    """A chart for each level, with a line for each scenario."""
    charts = []
    for level in outline.levels:
        cases = [case for case in extracted if case["tag"].level == level]
        if not cases:
            continue
        table = pd.concat([case["riders"] for case in cases], axis=1).fillna(0.0)
        busy_steps = table.index[table.max(axis=1) > _UNSEEN * table.max(axis=None)]
        low = int(busy_steps.min()) // HOUR_S * HOUR_S
        high = (int(busy_steps.max()) // HOUR_S + 1) * HOUR_S
        table = table.reindex(range(low, high, _STEP_S), fill_value=0.0)
        legend = [(case["tag"].scenario, scenario_color(outline.scenarios, case["tag"].scenario)) for case in cases]
        marks = [
            steps(table.index.to_numpy(), _STEP_S, table[n], color, base=name == outline.scenarios[0])
            for n, (name, color) in enumerate(legend)
        ]
        x = Axis("Time of setting out", low, high, "clock")
        y = amounts("Riders in 15 minutes", table)
        keys = cases[0]["tag"].keys
        run = f"At {keys['Demand']} of demand" if len(outline.levels) > 1 else ""
        charts.append(Plot("When riders set out", x, y, marks, legend, run, keys=keys))
    return charts


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """The chart, and a row for each run."""
    chart = gallery(plots(extracted, outline), outline.main_keys)
    return render_template("sections/departures.html", cases=extracted, chart=chart, outline=outline)


def _mean_s(run: Assignment) -> float:
    choices = riding_choices(run)
    riders = choices["riders"]
    return float(np.average(choices["departure_s"], weights=riders)) if riders.sum() else np.nan
