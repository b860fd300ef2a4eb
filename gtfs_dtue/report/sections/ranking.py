"""The scenarios in order of net present value or net benefit, and what each costs in vehicle-hours."""

import dataclasses

import numpy as np
import pandas as pd
from markupsafe import Markup

from gtfs_dtue.appraisal.ranking import Standing, rank
from gtfs_dtue.report.cases import Case, Outline, Tag
from gtfs_dtue.report.plot import BETTER, INK, NEUTRAL, WORSE, Axis, Marks, Plot, amounts, bar, corners, gallery, rows
from gtfs_dtue.report.templating import render_template, total
from gtfs_dtue.utils.vehicles import Vehicle

TITLE = "Ranking"

_LEGEND = [("Better than the base", BETTER), ("No conclusive difference", NEUTRAL), ("Worse", WORSE)]
_CLOSE = 0.05  # points within this share of both axes share a label


def extract(case: Case) -> Standing | None:
    """The scenario's standing, where there is another to rank it with."""
    return case.standing if case.comparison and len(case.tag.outline.scenarios) > 2 else None


def plots(extracted: list[Standing], outline: Outline) -> list[Plot]:
    """Benefit against vehicle-hours for scenarios that share a base (rivals), and bars for those that share none."""
    table = _table(extracted)
    charts = []
    measure = (
        f"{'Net benefit' if any(each.differs for each in extracted) else 'Benefit'}, in {_unit(extracted) or 'hours'}"
    )
    for level, at_level in table[table["total_benefit"].notna()].groupby("level", sort=False):
        keys = Tag(outline, "", level).keys
        at = f"at {keys['Demand']} of demand" if len(outline.levels) > 1 else ""
        for base, rivals in at_level[~at_level["alone"]].groupby("base", sort=False):
            points = _plot_rivals(rivals, measure, outline.vehicle)
            charts.append(dataclasses.replace(points, run=f"Against “{base}” {at}".strip(), keys=keys))
        if len(alone := at_level[at_level["alone"]]) > 1:
            charts.append(dataclasses.replace(_plot_unrivalled(alone, measure), run=at.capitalize(), keys=keys))
    return charts


def render(extracted: list[Standing], outline: Outline) -> Markup:
    """A table for each level, and the chart."""
    if not extracted:
        return Markup()
    table = _table(extracted)
    ranks = table.set_index(["level", "scenario"])["rank"].to_dict()
    table["ties"] = [_format_ranges([ranks[row.level, name] for name in row.tied_with]) for row in table.itertuples()]
    return render_template(
        "sections/ranking.html",
        rows=table.astype(object).where(table.notna(), None).to_dict("records"),
        charts=gallery(plots(extracted, outline), outline.main_keys),
        net=any(each.differs for each in extracted),
        unit=_unit(extracted),
        outline=outline,
    )


def _unit(extracted: list[Standing]) -> str:
    """The currency to show benefits in. Empty unless all scenarios share one, and rivals value time alike."""
    ranked = [each for each in extracted if each.total_net_benefit is not None]
    names = {(each.currency or "money") if _is_valued(each) else "" for each in ranked}
    alike = len({(each.level, each.base, each.rate) for each in ranked}) == len({each[:2] for each in ranked})
    return names.pop() if len(names) == 1 and alike else ""


def _is_valued(standing: Standing) -> bool:
    """Whether there is a value of time. A scenario that loses riders has no `net_benefit_money` to show it."""
    return standing.net_benefit_money is not None or bool(standing.currency) or standing.rate != 1


def _table(extracted: list[Standing]) -> pd.DataFrame:
    """The ranking, with `net`, `revenue` and `error` in the unit shown: money, or else hours."""
    table = rank(extracted)
    by_run = {(each.scenario, each.level): each for each in extracted}
    standings = [by_run[key] for key in zip(table["scenario"], table["level"], strict=True)]
    rate = np.array([each.rate for each in standings])
    minute = np.array([each.cost_per_minute for each in standings])
    to_unit = rate if _unit(extracted) else 1 / (60 * minute)
    return table.assign(
        alone=~table.duplicated(["level", "base"], keep=False),
        currency=[each.currency for each in standings],
        bcr_words=[each.appraisal.bcr_words for each in standings],
        has_costs=[each.appraisal.has_costs for each in standings],
        minutes=table["change"] / minute,
        net=table["total_net_benefit"] * to_unit,
        revenue=table["total_revenue_change"] / rate * to_unit,
        error=np.array([each.margin or 0.0 for each in standings]) * to_unit,
    )


def _format_ranges(ranks: list[int]) -> str:
    """The numbers in order, with three or more in a row written as a range."""
    spans = np.split(np.sort(ranks), np.flatnonzero(np.diff(np.sort(ranks)) > 1) + 1) if ranks else []
    return ", ".join(f"{span[0]}–{span[-1]}" if len(span) > 2 else ", ".join(map(str, span)) for span in spans)


def _colors(table: pd.DataFrame) -> np.ndarray:
    return np.where(table["conclusive"], np.where(table["net"] > 0, BETTER, WORSE), NEUTRAL)


def _plot_rivals(rivals: pd.DataFrame, measure: str, vehicle: Vehicle) -> Plot:
    hours, benefit, error = (rivals[column].to_numpy() for column in ("vehicle_hours_change", "net", "error"))
    x = _padded(amounts(f"Change in {vehicle.one}-hours", hours))
    y = _padded(amounts(measure, [benefit - error, benefit + error]))
    labels: dict[int, list[int]] = {}
    for point, point_rank in enumerate(rivals["rank"]):
        near = (abs(hours - hours[point]) < _CLOSE * (x.high - x.low)) & (
            abs(benefit - benefit[point]) < _CLOSE * (y.high - y.low)
        )
        labels.setdefault(next((first for first in labels if near[first]), point), []).append(point_rank)
    dots = corners(hours, benefit, hours, benefit)
    colors = _colors(rivals)
    marks = [
        Marks("lines", NEUTRAL, corners(x.low, 0, x.high, 0), 1),
        Marks("lines", NEUTRAL, corners(hours, benefit - error, hours, benefit + error), 1.5),
        *(Marks("lines", color, dots[colors == color], 9) for _, color in _LEGEND),
        Marks("boxes", INK, dots[list(labels)], labels=[f" {_format_ranges(ranks)}" for ranks in labels.values()]),
    ]
    note = f"Numbers are ranks. Up and to the left is more benefit for fewer {vehicle.one}-hours. Bars show margins."
    return Plot(f"Benefit against {vehicle.one}-hours", x, y, marks, _LEGEND, note=note)


def _plot_unrivalled(alone: pd.DataFrame, measure: str) -> Plot:
    marks = [
        bar(row, 0, benefit, str(color), labels=[total(benefit)])
        for row, (benefit, color) in enumerate(zip(alone["net"], _colors(alone), strict=True))
    ]
    x = amounts(measure, alone["net"])
    y = rows(list(alone["scenario"]))
    note = "These differ in what they assume, so the bars show how much that matters, not which is best."
    return Plot("Benefit of each against its own base", x, y, marks, _LEGEND, note=note)


def _padded(axis: Axis) -> Axis:
    room = 0.06 * (axis.high - axis.low)
    return dataclasses.replace(axis, low=axis.low - room, high=axis.high + room)
