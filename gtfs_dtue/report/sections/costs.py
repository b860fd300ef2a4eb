"""Mean cost by demand level, what it is made of, and which parts change."""

from typing import Any

import pandas as pd
from markupsafe import Markup

from gtfs_dtue.appraisal.decomposition import means
from gtfs_dtue.appraisal.measures import reported_improvement
from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.colors import scenario_color
from gtfs_dtue.report.plot import BETTER, INK, WORSE, Axis, Plot, amounts, bar, curve, gallery, rows
from gtfs_dtue.report.templating import change, render_template
from gtfs_dtue.utils import formatting

TITLE = "Time a trip"

PARTS = {  # column: name, colour, and the ink that reads on it
    "cost_riding": ("Riding", "#2f7bb5", "#fff"),
    "cost_waiting": ("Waiting", "#a3c4dc", INK),
    "cost_walking": ("Walking", "#8c6d31", "#fff"),
    "cost_left_behind": ("Left behind", "#5e3c99", "#fff"),
    "cost_early": ("Arriving early", "#f0c060", INK),
    "cost_late": ("Arriving late", "#d55e00", "#fff"),
    "cost_transfers": ("Transfers", "#7b8794", "#fff"),
    "cost_crowding": ("Crowding", "#cc79a7", INK),
    "cost_origin_wait": ("Wait at the origin", "#56b4e9", INK),
    "cost_fare": ("Fares and incentives", "#009e73", "#fff"),
}
_OF_COMPARISON = ("headline", "riders_compared", "riders_gained", "riders_lost")


def extract(case: Case) -> dict[str, Any]:
    """The cost's parts in minutes, over all assigned riders and over the riders compared."""
    return {
        "tag": case.tag,
        "color": scenario_color(case.tag.outline.scenarios, case.tag.scenario),
        "mean_cost": in_minutes(case, case.run.mean_cost),
        "scale": case.run.settings.demand.scale,
        "means": _parts_in_minutes(case, means(case.run)),
        "catchments": bool(len(case.run.catchments)),
        "comparison": case.comparison and _extract_comparison(case),
        "changes": _parts_in_minutes(case, case.means["change"]) if case.comparison else None,
    }


def plots(extracted: list[dict[str, Any]], outline: Outline) -> list[Plot]:
    """The section's charts."""
    return [*_plot_decomposition(extracted), *_plot_by_level(extracted, outline), *_plot_cost_parts(extracted)]


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """The change by part, and then each run's own cost."""
    return render_template(
        "sections/costs.html",
        cases=extracted,
        compared=[case for case in extracted if case["comparison"]],
        names=_part_names(extracted),
        changes=gallery(_plot_decomposition(extracted), outline.main_keys),
        by_level=gallery(_plot_by_level(extracted, outline)),
        make_up=gallery(_plot_cost_parts(extracted)),
        outline=outline,
    )


def in_minutes(case: Case, cost: float | None) -> float | None:
    """A cost as the minutes of riding that it is worth."""
    return None if cost is None else cost / case.cost_per_minute


def _parts_in_minutes(case: Case, measures: pd.Series) -> pd.Series:
    return measures.mask(measures.index.isin(PARTS), measures / case.cost_per_minute)


def _extract_comparison(case: Case) -> dict[str, Any]:
    assert case.comparison
    costs = {name: in_minutes(case, getattr(case.comparison, name)) for name in ("cost_before", "cost_after", "change")}
    return (
        costs
        | {name: getattr(case.comparison, name) for name in _OF_COMPARISON}
        | {
            "improvement": reported_improvement(case.comparison),
            "differs": case.outcome.summary.differs,
            "conclusive": case.outcome.conclusive,
            "each": in_minutes(case, case.change_a_rider),
            "others": case.counts_others,
        }
    )


def _part_names(extracted: list[dict[str, Any]]) -> dict[str, str]:
    """By column, the parts that are not zero in every run."""
    means = [each for case in extracted for each in (case["means"], case["changes"]) if each is not None]
    return {column: part[0] for column, part in PARTS.items() if any(abs(each[column]) > 1e-9 for each in means)}


def _plot_decomposition(extracted: list[dict[str, Any]]) -> list[Plot]:
    compared = [case for case in extracted if case["comparison"] and case["comparison"]["change"] is not None]
    names = _part_names(extracted)
    others = any(case["comparison"]["others"] for case in compared)
    totals = {"change": "Served by both", "each": "Every rider"} if others else {"change": "In all"}
    values = [[*case["changes"][list(names)], *(case["comparison"][key] for key in totals)] for case in compared]
    note = "The parts add up to the change for the riders whom both scenarios serve. The verdict counts every rider."
    return [
        Plot(
            "Where the change comes from",
            amounts(
                "Change in weighted minutes a trip",
                [
                    other_values
                    for other, other_values in zip(compared, values, strict=True)
                    if other["tag"].level == case["tag"].level
                ],
            ),
            rows([*names.values(), *totals.values()]),
            [
                bar(row, 0, value, INK if row >= len(names) else WORSE if value > 0 else BETTER, labels=[change(value)])
                for row, value in enumerate(changes)
            ],
            [("Saving", BETTER), ("Added time", WORSE), ("In all", INK)],
            run=case["tag"].caption,
            note=note if others else "",
            keys=case["tag"].keys,
        )
        for case, changes in zip(compared, values, strict=True)
    ]


def _plot_by_level(extracted: list[dict[str, Any]], outline: Outline) -> list[Plot]:
    served = sorted((case for case in extracted if case["mean_cost"] is not None), key=lambda case: case["tag"].level)
    if len(outline.levels) == 1 or not served:
        return []
    legend = [(name, scenario_color(outline.scenarios, name)) for name in outline.scenarios]
    marks = []
    for name, color in legend:
        points = [(100 * case["tag"].level, case["mean_cost"]) for case in served if case["tag"].scenario == name]
        if points:
            levels, costs = zip(*points, strict=True)
            marks += [curve(levels, costs, color), *(curve(x, y, color) for x, y in points)]
    x = Axis("Demand, in % of the table", 100 * min(outline.levels), 100 * max(outline.levels))
    y = amounts("Weighted minutes a trip", [case["mean_cost"] for case in served])
    return [Plot("Time a trip as demand grows", x, y, marks, legend, note="Over all the assigned riders of each run.")]


def _plot_cost_parts(extracted: list[dict[str, Any]]) -> list[Plot]:
    served = [case for case in extracted if case["mean_cost"] is not None]
    marks = []
    reach = []
    parts = {column: PARTS[column] for column in _part_names(extracted)}
    for row, case in enumerate(served):
        left = end = 0.0
        for column, (name, color, ink) in parts.items():
            value = case["means"][column]
            left += min(value, 0.0)
            start = end if value >= 0 else left  # an incentive, or a shorter walk, lies to the left of zero
            tips = [f"{name}: {formatting.cost(value)}"]
            marks.append(bar(row, start, start + abs(value), color, tips=tips, labels=[f"{value:.1f}"], ink=ink))
            end += max(value, 0.0)
            reach += [start, end]
        net = " net" if left < 0 else ""
        marks.append(bar(row, end, end, INK, labels=[formatting.cost(case["mean_cost"]) + net]))
    x = amounts("Weighted minutes a trip", reach)
    y = rows([case["tag"].label for case in served])
    legend = [(name, color) for name, color, _ in parts.values()]
    return [Plot("What a trip is made of", x, y, marks, legend)] if served else []
