"""Full trains, and riders left behind."""

from dataclasses import replace
from typing import Any

import pandas as pd
from markupsafe import Markup

from gtfs_dtue.report.cases import Case, Outline, Tag
from gtfs_dtue.report.heat_map import heat_plot
from gtfs_dtue.report.plot import Plot, gallery
from gtfs_dtue.report.templating import render_template
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.results.congestion import congestion
from gtfs_dtue.results.crowding import (
    NEARLY_AS_BUSY,
    boardings_by_missed,
    busy_span,
    load_share,
    peak_point,
    rider_hours,
)

TITLE = "Crowding"

_WORST_STATIONS = 3
_MOST_MISSED = 3
_HEAT_ROWS = 25
_WIDE_S = 4 * 3600  # a heat map of more time needs the whole width of the page


def extract(case: Case) -> dict[str, Any]:
    """The run's worst crowding, and its heat map."""
    run = case.run
    names = case.run.station_names
    worst = run.places[run.places["left_behind"] >= 0.5].nlargest(_WORST_STATIONS, "left_behind")
    peak = peak_point(run.loads)
    return {
        "tag": case.tag,
        "riders": run.riders_assigned + run.unassigned["stranded"],
        "left_behind": run.od["riders_left_behind"].sum(),
        "times": run.loads["left_behind"].sum(),
        "missed": boardings_by_missed(run, _MOST_MISSED)[1:],
        "worst": list(zip(worst["station"].map(names), worst["left_behind"], strict=True)),
        "hours": rider_hours(run.loads, case.tag.outline.settings.planning_load),
        "fullest": load_share(run.loads).max(initial=0),
        "background": bool(run.settings.background),
        "peak": peak,
        "where": peak and (case.line_names[peak.line], names[peak.from_station], names[peak.to_station]),
        "heat": _plot_heat_maps(case),
    }


def plots(extracted: list[dict[str, Any]], outline: Outline) -> list[Plot]:
    """A heat map for each run."""
    return [plot for case in extracted for plot in case["heat"]]


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """A row for each run, and the heat maps."""
    heat_plots = plots(extracted, outline)
    heat = gallery(heat_plots, outline.main_keys, wide=any(plot.x.high - plot.x.low > _WIDE_S for plot in heat_plots))
    return render_template("sections/crowding.html", cases=extracted, heat=heat, nearly=NEARLY_AS_BUSY, outline=outline)


def _plot_heat_maps(case: Case) -> list[Plot]:
    """The run's heat map. The first scenario also draws its base's, so that both have the same rows and hours."""
    tag = case.tag
    scenarios = case.tag.outline.scenarios
    if tag.level not in tag.outline.detailed_levels or (case.comparison is None and len(scenarios) > 1):
        return []
    runs = {case.before.tag: case.comparison.before} if case.comparison else {}
    runs[tag] = case.run
    spans = [span for run in runs.values() if (span := busy_span(run.loads))]
    if not spans:
        return []
    span_s = min(start for start, _ in spans), max(end for _, end in spans)
    worst = [_worst_stations(run) for run in runs.values()]
    names = {name for each in worst for name in each}
    in_line_order = case.run.station_names.reindex(
        [station for direction in case.directions for station in direction.stations]
    )
    order = {name: row for row, name in enumerate(dict.fromkeys([*in_line_order, *sorted(names)])) if name in names}
    heat_plots = []
    first_scenario = next((name for name in scenarios[1:] if Tag(tag.outline, name, tag.level).base == tag.base), "")
    for (run_tag, run), chosen in zip(runs.items(), worst, strict=True):
        if run_tag == tag or tag.scenario == first_scenario:
            station_names = run.station_names
            namesakes = station_names[station_names.isin(names - set(chosen))].drop_duplicates()
            stations = pd.concat([chosen, namesakes]).map(order).sort_values(kind="stable").index.tolist()
            total = len(station_names)
            note = f"{len(stations)} of {total:,} stations: those with most times left behind, or most boardings."
            if stations:
                plot = heat_plot(congestion(run.loads, stations, span_s, whole_trains=False), station_names)
                note = note if len(stations) < total else ""
                heat_plots.append(replace(plot, run=run_tag.caption, note=note, keys=run_tag.keys))
    return heat_plots


def _worst_stations(run: Assignment) -> pd.Series:
    """The names, by id, of the stations with most denied boardings, and then most boardings."""
    stations = run.places.loc[
        run.places["boarded"] + run.places["left_behind"] > 0, ["station", "left_behind", "boarded"]
    ]
    return run.station_names[stations.round(0).nlargest(_HEAT_ROWS, ["left_behind", "boarded"])["station"]]
