"""How close each run came to equilibrium."""

import math
from typing import Any

import numpy as np
from markupsafe import Markup

from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.colors import scenario_color
from gtfs_dtue.report.plot import INK, Axis, Marks, Plot, amounts, corners, curve, gallery
from gtfs_dtue.report.templating import render_template

TITLE = "Convergence"

_OF_RUN = ("srg", "srg_paper", "gap_per_rider", "regret", "converged", "iterations", "stopped")


def extract(case: Case) -> dict[str, Any]:
    """The run's gaps, at the end and by iteration."""
    tag, run = case.tag, case.run
    gaps = run.convergence.set_index("iteration")["best_srg"]
    return {
        "tag": tag,
        "color": scenario_color(tag.outline.scenarios, tag.scenario),
        "powers": np.log10(gaps[np.isfinite(gaps) & (gaps > 0)]),
        "nobody": run.converged and not run.riders_assigned,
        "target": run.settings.solver.gap,
        **{name: getattr(run, name) for name in _OF_RUN},
    }


def plots(taken: list[dict[str, Any]], outline: Outline) -> list[Plot]:
    """Gaps by iteration, on a log scale."""
    cases = [case for case in taken if len(case["powers"])]
    if not cases:
        return []
    x = amounts("Iteration", [5, *(case["powers"].index.max() for case in cases)])
    targets = np.log10(sorted({case["target"] for case in taken if case["target"] > 0}))
    marks = [curve(case["powers"].index, case["powers"], case["color"], 2 if case["tag"].main else 1) for case in cases]
    marks.append(Marks("lines", INK, corners(0, targets, x.high, targets), 1, dashed=True))
    powers = np.concatenate([targets, *(case["powers"] for case in cases)])
    low, high = math.ceil(powers.min()) - 1, math.ceil(powers.max())
    ticks = [(power, f"{10.0**power:g}") for power in range(high, low - 1, -math.ceil((high - low) / 8))][::-1]
    legend = list({case["tag"].scenario: case["color"] for case in cases}.items())
    note = "The dashed line is the target."
    if len(outline.levels) > 1:
        note += f" Thick lines are the runs at {outline.main_keys['Demand']} of demand."
    y = Axis("Smallest gap so far", low, high, ticks=ticks)
    return [Plot("The gap by iteration", x, y, marks, legend, note=note)]


def render(taken: list[dict[str, Any]], outline: Outline) -> Markup:
    """One chart of all runs, and a row for each."""
    return render_template(
        "sections/convergence.html", cases=taken, chart=gallery(plots(taken, outline)), outline=outline
    )
