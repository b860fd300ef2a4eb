"""Each line and direction: its load profile, and its trains in time and distance."""

import dataclasses
import itertools
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from gtfs_dtue.report.cases import Case, Outline, line_names
from gtfs_dtue.report.colors import load_bands, load_legend
from gtfs_dtue.report.plot import Axis, Marks, Plot, amounts, corners, gallery, rows
from gtfs_dtue.report.templating import render_template
from gtfs_dtue.results.crowding import busy_span, load_share
from gtfs_dtue.results.directions import LineDirection
from gtfs_dtue.utils import formatting
from gtfs_dtue.utils.clock import HOUR_S

TITLE = "Lines"

_HOPS_IN_ALL = 250_000  # shared between the runs, like the next, so that the page stays small
_STATIONS_IN_ALL = 20_000
_VIEW_S = 2 * HOUR_S
_STEP_S = HOUR_S // 2


def extract(case: Case) -> dict[str, Any] | None:
    """The charts of as many lines as the page has room for, the busiest first."""
    outline, span_s = case.tag.outline, busy_span(case.run.loads)
    if case.tag.level not in outline.detailed_levels or span_s is None:
        return None
    drawing, share = _Drawing(case, span_s), len(outline.scenarios) * len(outline.detailed_levels)
    lines = [list(ways) for _, ways in itertools.groupby(case.ways, lambda way: way.line)]
    drawn: list[list[tuple[Plot, Plot]]] = []
    hops, stations = 0, 0
    for ways in lines:
        hops += sum(drawing.within[way.hops].sum() for way in ways)
        stations += sum(len(way.stations) for way in ways)
        if drawn and (hops > _HOPS_IN_ALL / share or stations > _STATIONS_IN_ALL / share):
            break
        ways.sort(key=lambda way: -drawing.riders[way.hops].sum())
        drawn.append([(drawing.profile(way), drawing.diagram(way)) for way in ways])
    riders = pd.Series(drawing.riders).groupby(drawing.departure_s // _STEP_S * _STEP_S).sum()
    return {
        "tag": case.tag,
        "background": bool(case.run.settings.background),
        "drawn": drawn,
        "lines": len(lines),
        "span_s": span_s,
        "riders": riders,
    }


def plots(taken: list[dict[str, Any]], outline: Outline) -> list[Plot]:
    """Every load profile and time-distance diagram."""
    taken = _on_one_axis(taken, outline)
    return [*_profiles(taken), *_paired(taken, "diagrams")]


def render(taken: list[dict[str, Any]], outline: Outline) -> Markup:
    """Both kinds of chart, for the line that the reader picks."""
    taken = _on_one_axis(taken, outline)
    return render_template(
        "sections/lines.html",
        cut=[case for case in taken if case["shown"] < case["lines"]],
        profiles=gallery(_profiles(taken), outline.main_keys),
        diagrams=gallery(_paired(taken, "diagrams"), outline.main_keys),
        background=any(case["background"] for case in taken),
        outline=outline,
    )


def _on_one_axis(taken: list[dict[str, Any]], outline: Outline) -> list[dict[str, Any]]:
    """Each run's charts, with every diagram cut to the hours that are busy in any run."""
    if not taken:
        return []
    x = Axis("Time", min(case["span_s"][0] for case in taken), max(case["span_s"][1] for case in taken), "clock")
    view = _busiest_hours(pd.concat([case["riders"] for case in taken]), int(x.low), int(x.high))
    room, aligned = _HOPS_IN_ALL / len(outline.scenarios) / len(outline.detailed_levels), []
    for case in taken:
        profiles, diagrams, hops, shown = [], [], 0, 0
        for line in case["drawn"]:
            cut = [(profile, _cut(diagram, x, view)) for profile, diagram in line]
            hops += sum(len(marks.corners) for _, diagram in cut for marks in diagram.marks)
            if shown and hops > room:
                break
            shown += 1
            for profile, diagram in cut:
                if profile.marks or diagram.marks:
                    profiles.append(profile)
                    diagrams.append(diagram)
        aligned.append(case | {"profiles": profiles, "diagrams": diagrams, "shown": shown})
    return aligned


def _cut(diagram: Plot, x: Axis, view: tuple[int, int] | None) -> Plot:
    marks = [
        dataclasses.replace(each, corners=each.corners[within])
        for each in diagram.marks
        if (within := (each.corners[:, 2] >= x.low) & (each.corners[:, 0] < x.high)).any()
    ]
    return dataclasses.replace(diagram, x=x, marks=marks, view=view)


def _busiest_hours(riders: pd.Series, low: int, high: int) -> tuple[int, int] | None:
    if high - low <= _VIEW_S:
        return None
    starts = range(low, high - _VIEW_S + 1, _STEP_S)
    start = max(starts, key=lambda s: riders[(riders.index >= s) & (riders.index < s + _VIEW_S)].sum())
    return start, start + _VIEW_S


def _paired(taken: list[dict[str, Any]], kind: str) -> list[Plot]:
    """The runs' charts, with those of the same line and direction next to each other."""
    lines: dict[tuple[str, ...], list[list[Plot]]] = defaultdict(list)
    for case in taken:
        for plot in case[kind]:
            groups = lines[*plot.keys.values()]
            for group in groups:
                if group[-1].run != plot.run and _same_way(group[0], plot):
                    group.append(plot)
                    break
            else:
                groups.append([plot])
    return [plot for groups in lines.values() for group in groups for plot in group]


def _same_way(one: Plot, other: Plot) -> bool:
    places = {name: at for at, name in one.y.ticks}
    shared = [places[name] for _, name in other.y.ticks if name in places]
    return bool(np.sign(np.diff(shared)).sum() > 0)


def _profiles(taken: list[dict[str, Any]]) -> list[Plot]:
    """Profiles that are shown together get one scale."""
    profiles = _paired(taken, "profiles")
    most: dict[tuple[str, ...], float] = defaultdict(float)
    for plot in profiles:
        most[*plot.keys.values()] = max(most[*plot.keys.values()], plot.x.high)
    return [dataclasses.replace(plot, x=amounts(plot.x.label, most[*plot.keys.values()])) for plot in profiles]


class _Drawing:
    """One run's hops as arrays, from which each direction takes its own."""

    def __init__(self, case: Case, span_s: tuple[int, int]) -> None:
        loads = case.run.loads
        self.case, self.span_s, self.names = case, span_s, case.run.station_names.to_dict()
        self.riders, self.load = loads["riders"].to_numpy(), load_share(loads)
        self.departure_s, self.arrival_s = loads["departure_s"].to_numpy(), loads["arrival_s"].to_numpy()
        self.within = (self.arrival_s >= span_s[0]) & (self.departure_s < span_s[1])
        self.planning_load = case.tag.outline.settings.planning_load
        self.legend = load_legend(self.planning_load)
        self.menu_names = _former_names(case)

    def profile(self, way: LineDirection) -> Plot:
        """Riders aboard on leaving each station, coloured by the fullest train."""
        names = [self.names[station] for station in way.stations]
        riders, fullest = np.bincount(way.start, self.riders[way.hops], len(names)), np.zeros(len(names))
        np.maximum.at(fullest, way.start, self.load[way.hops])
        bands, marks = load_bands(fullest, self.planning_load), []
        for band in np.unique(bands[riders > 0]):
            own = np.flatnonzero((bands == band) & (riders > 0))
            tips = [
                f"{formatting.riders(riders[row])}; fullest train {formatting.percent(fullest[row])}" for row in own
            ]
            boxes = corners(0, own - 0.38, riders[own].round(2), own + 0.38)
            marks.append(Marks("boxes", self.legend[band][1], boxes, tips=tips))
        peak = riders.round(6).argmax()
        note = (
            f"Peak load point over the whole period: {formatting.riders(riders[peak])} leaving {names[peak]}, "
            f"where the fullest train is at {formatting.percent(fullest[peak])} of capacity. Colour shows the fullest train."
        )
        x = amounts("Riders aboard on leaving, whole period", riders)
        plot = self._plot("Load profile", way, x, rows(names), marks)
        return dataclasses.replace(plot, legend=self.legend[1:], note=note if riders.any() else "No riders.")

    def diagram(self, way: LineDirection) -> Plot:
        """Each hop of the day as a stroke, coloured by its load."""
        hops, distance = way.hops, (way.distance_m / 10).round().astype(np.int64)
        ends = corners(self.departure_s[hops], distance[way.start], self.arrival_s[hops], distance[way.end])
        bands = load_bands(self.load[hops], self.planning_load)
        marks = [
            Marks("lines", self.legend[band][1], ends[bands == band], width=(1, 1.3, 1.6, 2, 2.2)[band])
            for band in np.unique(bands)
        ]
        places = [(at, self.names[station]) for at, station in zip(distance.tolist(), way.stations, strict=True)]
        x, y = Axis("Time", *self.span_s, "clock"), Axis("", 0, max(places[-1][0], 1), "places", places)
        return dataclasses.replace(self._plot("Trains", way, x, y, marks), legend=self.legend)

    def _plot(self, what: str, way: LineDirection, x: Axis, y: Axis, marks: list[Marks]) -> Plot:
        line, tag = self.case.line_names[way.line], self.case.tag
        title = f"{what}: {line}, towards {self.names[way.stations[np.bincount(way.end[_last_hops(way)]).argmax()]]}"
        return Plot(title, x, y, marks, run=tag.caption, keys={"Line": self.menu_names.get(way.line, line), **tag.keys})


def _former_names(case: Case) -> dict[str, str]:
    """The base's name for each line that has kept its id but not its name, so that one choice brings up both."""
    if not case.comparison:
        return {}
    before = line_names(case.comparison.before)
    known = set(before.values())
    return {line: before[line] for line, name in case.line_names.items() if line in before and name not in known}


def _last_hops(way: LineDirection) -> np.ndarray:
    """Whether each hop ends its trip."""
    return np.append(way.start[1:] != way.end[:-1], True)
