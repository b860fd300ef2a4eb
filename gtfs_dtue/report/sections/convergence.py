"""How close each run came to equilibrium."""

from typing import Any

from markupsafe import Markup

from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.colors import scenario_color
from gtfs_dtue.report.gap_plot import GapCurve, plot_gaps
from gtfs_dtue.report.plot import Plot, gallery
from gtfs_dtue.report.templating import render_template

TITLE = "Convergence"

_OF_RUN = ("srg_paper", "srg_all_routes", "gap_per_rider", "regret", "converged", "iterations", "stopped")


def extract(case: Case) -> dict[str, Any]:
    """The run's gaps, at the end and by iteration."""
    tag = case.tag
    run = case.run
    return {
        "tag": tag,
        "color": scenario_color(tag.outline.scenarios, tag.scenario),
        "gaps": run.convergence.set_index("iteration")["best_srg"],
        "nobody": run.converged and not run.riders_assigned,
        "target": run.settings.solver.gap,
        **{name: getattr(run, name) for name in _OF_RUN},
        "gap": run._gap,
        "is_optimum": bool(run.optimum),
    }


def plots(extracted: list[dict[str, Any]], outline: Outline) -> list[Plot]:
    """Gaps by iteration, on a log scale."""
    curves = [
        GapCurve(case["tag"].scenario, case["gaps"], case["color"], 2 if case["tag"].main else 1) for case in extracted
    ]
    note = "The dashed line is the target."
    if len(outline.levels) > 1:
        note += f" Thick lines are the runs at {outline.main_keys['Demand']} of demand."
    return plot_gaps("The gap by iteration", curves, [case["target"] for case in extracted], note)


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """One chart of all runs, and a row for each."""
    return render_template(
        "sections/convergence.html", cases=extracted, chart=gallery(plots(extracted, outline)), outline=outline
    )
