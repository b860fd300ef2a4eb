"""What each design asks of the operator."""

from typing import Any

import numpy as np
from markupsafe import Markup

from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.colors import scenario_color
from gtfs_dtue.report.plot import Axis, Plot, amounts, gallery, steps
from gtfs_dtue.report.templating import render_template
from gtfs_dtue.results.supply import supply, trains_in_service
from gtfs_dtue.utils.clock import HOUR_S

TITLE = "Supply"

_STEP_S = 15 * 60


def extract(case: Case) -> dict[str, Any] | None:
    """Each scenario's totals, and the most trains that it runs in each quarter of an hour."""
    if not case.tag.main:
        return None
    trains = trains_in_service(case.run)
    if len(trains):
        starts = np.arange(trains.index[0] // _STEP_S, trains.index[-1] // _STEP_S + 1) * _STEP_S
        trains = trains.reindex(trains.index.union(starts)).ffill().fillna(0)
        trains = trains.groupby(trains.index // _STEP_S * _STEP_S).max()
    return {"tag": case.tag, "supply": supply(case.run), "trains": trains}


def plots(extracted: list[dict[str, Any]], outline: Outline) -> list[Plot]:
    """Vehicles in service through the day."""
    trains = {case["tag"].scenario: case["trains"] for case in extracted if len(case["trains"])}
    if not trains:
        return []
    colors = {name: scenario_color(outline.scenarios, name) for name in trains}
    marks = [
        steps(each.index.to_numpy(), _STEP_S, each, colors[name], base=name == outline.scenarios[0])
        for name, each in trains.items()
    ]
    hours = np.concatenate([each.index // HOUR_S for each in trains.values()])
    x = Axis("Time", int(hours.min()) * HOUR_S, int(hours.max() + 1) * HOUR_S, "clock")
    y = amounts(f"Most {outline.vehicle.many} at once, in 15 minutes", [each.max() for each in trains.values()])
    return [Plot(f"{outline.vehicle.many.capitalize()} in service", x, y, marks, list(colors.items()))]


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """A row for each scenario, and the chart."""
    chart = gallery(plots(extracted, outline))
    return render_template("sections/supply.html", cases=extracted, chart=chart, vehicle=outline.vehicle)
