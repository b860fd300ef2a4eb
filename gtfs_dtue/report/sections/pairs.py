"""Winners and losers, by station or zone and by pair. With nothing to compare, the costs of each."""

import itertools
from typing import Any

import pandas as pd
from markupsafe import Markup

from gtfs_dtue.appraisal.decomposition import change_by_station, counted, means_by_origin, spread
from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.long_table import LongTable, long_table
from gtfs_dtue.report.plot import BETTER, NEUTRAL, WORSE, Plot, amounts, bar, gallery, rows
from gtfs_dtue.report.templating import change, render_template, signed, total
from gtfs_dtue.utils import formatting

TITLE = "Origins and pairs"

_LIMITS_MINUTES = (0.5, 2, 5, 10, 20)
_IN_COST_UNITS = ("cost_before", "cost_after", "change", "change_a_rider", "total", "benefit", "mean_cost")
_ENDS = {"From": ("origin_name", str), "To": ("destination_name", str)}
_COSTS = {"Minutes before": ("cost_before", formatting.cost), "Minutes after": ("cost_after", formatting.cost)}
_MOVED = {"Gained": ("riders_gained", formatting.count), "Lost": ("riders_lost", formatting.count)}
_GROWTH = {"Change in demand": ("growth", total), "Minutes saved": ("benefit", total)}
_TOTAL = {"Total change, minutes": ("total", lambda value: signed(f"{value:z,.0f}"))}
_CHANGES = {
    "Change a trip, minutes": ("change", change),
    **_TOTAL,
    "Riders": ("riders_compared", formatting.count),
    **_COSTS,
}
_MEANS = {
    "Weighted minutes": ("mean_cost", formatting.cost),
    "Riding": ("riding_min", formatting.cost),
    "Waiting": ("waiting_min", formatting.cost),
    "Walking": ("walking_min", formatting.cost),
    "Left behind": ("left_behind_min", formatting.cost),
    "Early": ("early_min", formatting.cost),
    "Late": ("late_min", formatting.cost),
}


def title(outline: Outline) -> str:
    """The heading, which names winners only where there is a comparison."""
    return "Winners and losers" if len(outline.scenarios) > 1 else TITLE


def extract(case: Case) -> dict[str, Any] | None:
    """The stations and pairs that matter most: by change in cost where designs are compared, and else by riders."""
    if case.comparison is None:
        alone = len(case.tag.outline.scenarios) == 1
        return {"tag": case.tag, "place": case.place, "tables": _tabulate_costs(case)} if alone else None
    limits = [minutes * case.cost_per_minute for minutes in _LIMITS_MINUTES]
    return {
        "tag": case.tag,
        "place": case.place,
        "others": case.counts_others,
        "tables": _tabulate_changes(case),
        "spread": spread(case.comparison, case.by_time, limits),
    }


def plots(extracted: list[dict[str, Any]], outline: Outline) -> list[Plot]:
    """The spread of gains over riders, for each comparison."""
    compared = [case for case in extracted if "spread" in case and case["spread"].any()]
    charts = []
    for case in compared:
        limits = [f"{limit:g}" for limit in _LIMITS_MINUTES]
        riders = case["spread"]
        sizes = [*(f"{low} to {high}" for low, high in itertools.pairwise(limits)), f"over {limits[-1]}"]
        names = [*(f"Save {size}" for size in sizes[::-1]), f"Within {limits[0]}", *(f"Lose {size}" for size in sizes)]
        colors = [BETTER] * len(sizes) + [NEUTRAL] + [WORSE] * len(sizes)
        marks = [
            bar(
                row, 0, count, color, labels=[formatting.percent(count / riders.sum())], tips=[formatting.riders(count)]
            )
            for row, (count, color) in enumerate(zip(riders, colors, strict=True))
            if count
        ]
        x = amounts("Riders", [other["spread"] for other in compared if other["tag"].level == case["tag"].level])
        legend = [("Better off", BETTER), ("About the same", NEUTRAL), ("Worse off", WORSE)]
        tag = case["tag"]
        charts.append(
            Plot("Riders by weighted minutes a trip", x, rows(names), marks, legend, tag.caption, keys=tag.keys)
        )
    return charts


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """The spread, and tables for each run that can be sorted and searched."""
    charts = gallery(plots(extracted, outline), outline.main_keys)
    return render_template("sections/pairs.html", cases=extracted, spread=charts, outline=outline)


def _in_minutes(case: Case, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(
        **{column: table[column] / case.cost_per_minute for column in _IN_COST_UNITS if column in table}
    )


def _tabulate_changes(case: Case) -> dict[str, LongTable]:
    assert case.comparison
    pairs = _in_minutes(case, counted(case.comparison, case.comparison.pairs))
    outline = case.tag.outline
    pairs = pairs.assign(moved=pairs["riders_gained"] + pairs["riders_lost"])
    of_compared = pairs["change"] * pairs["riders_compared"]
    compared = pairs.assign(total=of_compared)[pairs["riders_compared"] > 0]
    compared = compared.sort_values(["total", "riders_compared"], key=abs, ascending=False)
    moved = pairs.assign(total=pairs["total"] + pairs["benefit"].fillna(0.0))[pairs["moved"] > 0]
    moved = moved.sort_values("moved", ascending=False, kind="stable")
    columns: dict[str, Any] = {case.place.capitalize(): ("name", str), **_CHANGES, **(_MOVED if len(moved) else {})}
    columns["Change a trip, minutes"] = ("change_a_rider", change)
    growth: dict[str, Any] = _GROWTH if pairs["growth"].any() else {}
    stations = {"origins": case.by_origin, "destinations": change_by_station(case.comparison, "destination")}
    return {
        **{
            kind: long_table(
                _in_minutes(case, table).sort_values("total", key=abs, ascending=False, kind="stable"), columns, outline
            )
            for kind, table in stations.items()
        },
        "changes": long_table(compared, {**_ENDS, **_CHANGES, **growth}, outline),
        "moved": long_table(moved, {**_ENDS, **_MOVED, **(_TOTAL if case.counts_others else {}), **_COSTS}, outline),
    }


def _tabulate_costs(case: Case) -> dict[str, LongTable]:
    od = case.run.od[case.run.od["riders"] > 0]
    names = case.run.place_names
    means = {head: column for head, column in _MEANS.items() if head != "Walking" or od["walking_min"].any()}
    origins = means_by_origin(case.run)
    origins = origins.assign(name=names.reindex(origins.index))
    od = od.assign(origin_name=od["origin"].map(names), destination_name=od["destination"].map(names))

    def busiest(table: pd.DataFrame, ends: dict[str, Any]) -> LongTable:
        columns = {**ends, "Riders": ("riders", formatting.count), **means}
        return long_table(
            _in_minutes(case, table).sort_values("riders", ascending=False, kind="stable"), columns, case.tag.outline
        )

    return {"origins": busiest(origins, {case.place.capitalize(): ("name", str)}), "costs": busiest(od, _ENDS)}
