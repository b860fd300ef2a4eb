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

_HOPS_IN_ALL = 250_000  # this limit and the next are shared between the runs, so that the page stays small
_STATIONS_IN_ALL = 20_000
_VIEW_S = 2 * HOUR_S
_STEP_S = HOUR_S // 2


def extract(case: Case) -> dict[str, Any] | None:
    """The charts of as many lines as the page has room for, the busiest first."""
    outline = case.tag.outline
    span_s = busy_span(case.run.loads)
    if case.tag.level not in outline.detailed_levels or span_s is None:
        return None
    plotter = _LinePlotter(case, span_s)
    runs_drawn = len(outline.scenarios) * len(outline.detailed_levels)
    lines = [list(directions) for _, directions in itertools.groupby(case.directions, lambda direction: direction.line)]
    line_plots: list[list[tuple[Plot, Plot]]] = []
    hops = 0
    stations = 0
    for directions in lines:
        hops += sum(plotter.within[direction.hops].sum() for direction in directions)
        stations += sum(len(direction.stations) for direction in directions)
        if line_plots and (hops > _HOPS_IN_ALL / runs_drawn or stations > _STATIONS_IN_ALL / runs_drawn):
            break
        directions.sort(key=lambda direction: -plotter.riders[direction.hops].sum())
        line_plots.append([(plotter.profile(direction), plotter.diagram(direction)) for direction in directions])
    riders = pd.Series(plotter.riders).groupby(plotter.departure_s // _STEP_S * _STEP_S).sum()
    return {
        "tag": case.tag,
        "background": bool(case.run.settings.background),
        "line_plots": line_plots,
        "lines": len(lines),
        "span_s": span_s,
        "riders": riders,
    }


def plots(extracted: list[dict[str, Any]], outline: Outline) -> list[Plot]:
    """Every load profile and time-distance diagram."""
    extracted = _align_time_axes(extracted, outline)
    return [*_profiles(extracted), *_pair_by_direction(extracted, "diagrams")]


def render(extracted: list[dict[str, Any]], outline: Outline) -> Markup:
    """Both kinds of chart, for the line that the reader picks."""
    extracted = _align_time_axes(extracted, outline)
    return render_template(
        "sections/lines.html",
        cut=[case for case in extracted if case["shown"] < case["lines"]],
        profiles=gallery(_profiles(extracted), outline.main_keys),
        diagrams=gallery(_pair_by_direction(extracted, "diagrams"), outline.main_keys),
        background=any(case["background"] for case in extracted),
        outline=outline,
    )


def _align_time_axes(extracted: list[dict[str, Any]], outline: Outline) -> list[dict[str, Any]]:
    """Each run's charts, with every diagram cut to the hours that are busy in any run."""
    if not extracted:
        return []
    x = Axis(
        "Time", min(case["span_s"][0] for case in extracted), max(case["span_s"][1] for case in extracted), "clock"
    )
    view = _busiest_hours(pd.concat([case["riders"] for case in extracted]), int(x.low), int(x.high))
    most_hops = _HOPS_IN_ALL / len(outline.scenarios) / len(outline.detailed_levels)
    aligned = []
    for case in extracted:
        profiles = []
        diagrams = []
        hops = 0
        shown = 0
        for line in case["line_plots"]:
            cropped = [(profile, _crop_diagram(diagram, x, view)) for profile, diagram in line]
            hops += sum(len(marks.corners) for _, diagram in cropped for marks in diagram.marks)
            if shown and hops > most_hops:
                break
            shown += 1
            for profile, diagram in cropped:
                if profile.marks or diagram.marks:
                    profiles.append(profile)
                    diagrams.append(diagram)
        aligned.append(case | {"profiles": profiles, "diagrams": diagrams, "shown": shown})
    return aligned


def _crop_diagram(diagram: Plot, x: Axis, view: tuple[int, int] | None) -> Plot:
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


def _pair_by_direction(extracted: list[dict[str, Any]], kind: str) -> list[Plot]:
    """The runs' charts, with those of the same line and direction next to each other."""
    lines: dict[tuple[str, ...], list[list[Plot]]] = defaultdict(list)
    for case in extracted:
        for plot in case[kind]:
            groups = lines[*plot.keys.values()]
            for group in groups:
                if group[-1].run != plot.run and _same_direction(group[0], plot):
                    group.append(plot)
                    break
            else:
                groups.append([plot])
    return [plot for groups in lines.values() for group in groups for plot in group]


def _same_direction(one: Plot, other: Plot) -> bool:
    positions = {name: at for at, name in one.y.ticks}
    shared = [positions[name] for _, name in other.y.ticks if name in positions]
    return bool(np.sign(np.diff(shared)).sum() > 0)


def _profiles(extracted: list[dict[str, Any]]) -> list[Plot]:
    """The load profiles, with one scale for those that are shown together."""
    profiles = _pair_by_direction(extracted, "profiles")
    most: dict[tuple[str, ...], float] = defaultdict(float)
    for plot in profiles:
        most[*plot.keys.values()] = max(most[*plot.keys.values()], plot.x.high)
    return [dataclasses.replace(plot, x=amounts(plot.x.label, most[*plot.keys.values()])) for plot in profiles]


class _LinePlotter:
    """Charts the directions of one run's lines. A hop is one train's ride from a station to the next."""

    def __init__(self, case: Case, span_s: tuple[int, int]) -> None:
        loads = case.run.loads
        self.case = case
        self.span_s = span_s
        self.names = case.run.station_names.to_dict()
        self.riders = loads["riders"].to_numpy()
        self.load = load_share(loads)
        self.departure_s = loads["departure_s"].to_numpy()
        self.arrival_s = loads["arrival_s"].to_numpy()
        self.within = (self.arrival_s >= span_s[0]) & (self.departure_s < span_s[1])
        self.planning_load = case.tag.outline.settings.planning_load
        self.legend = load_legend(self.planning_load)
        self.menu_names = _former_names(case)

    def profile(self, direction: LineDirection) -> Plot:
        """Riders aboard on leaving each station, coloured by the fullest train."""
        names = [self.names[station] for station in direction.stations]
        riders = np.bincount(direction.start, self.riders[direction.hops], len(names))
        fullest = np.zeros(len(names))
        np.maximum.at(fullest, direction.start, self.load[direction.hops])
        bands = load_bands(fullest, self.planning_load)
        marks = []
        for band in np.unique(bands[riders > 0]):
            band_rows = np.flatnonzero((bands == band) & (riders > 0))
            tips = [
                f"{formatting.riders(riders[row])}; fullest {self.case.vehicle.one} {formatting.percent(fullest[row])}"
                for row in band_rows
            ]
            boxes = corners(0, band_rows - 0.38, riders[band_rows].round(2), band_rows + 0.38)
            marks.append(Marks("boxes", self.legend[band][1], boxes, tips=tips))
        peak = riders.round(6).argmax()
        note = (
            f"Peak load point over the whole period: {formatting.riders(riders[peak])} leaving {names[peak]}, "
            f"where the fullest {self.case.vehicle.one} is at {formatting.percent(fullest[peak])} of capacity. "
            f"Colour shows the fullest {self.case.vehicle.one}."
        )
        x = amounts("Riders aboard on leaving, whole period", riders)
        plot = self._plot("Load profile", direction, x, rows(names), marks)
        return dataclasses.replace(plot, legend=self.legend[1:], note=note if riders.any() else "No riders.")

    def diagram(self, direction: LineDirection) -> Plot:
        """Each hop of the day as a stroke, coloured by its load."""
        hops = direction.hops
        distance = (direction.distance_m / 10).round().astype(np.int64)
        ends = corners(self.departure_s[hops], distance[direction.start], self.arrival_s[hops], distance[direction.end])
        bands = load_bands(self.load[hops], self.planning_load)
        marks = [
            Marks("lines", self.legend[band][1], ends[bands == band], width=(1, 1.3, 1.6, 2, 2.2)[band])
            for band in np.unique(bands)
        ]
        ticks = [(at, self.names[station]) for at, station in zip(distance.tolist(), direction.stations, strict=True)]
        x = Axis("Time", *self.span_s, "clock")
        y = Axis("", 0, max(ticks[-1][0], 1), "distance", ticks)
        return dataclasses.replace(
            self._plot(self.case.vehicle.many.capitalize(), direction, x, y, marks), legend=self.legend
        )

    def _plot(self, what: str, direction: LineDirection, x: Axis, y: Axis, marks: list[Marks]) -> Plot:
        line = self.case.line_names[direction.line]
        tag = self.case.tag
        terminus = direction.stations[np.bincount(direction.end[_last_hops(direction)]).argmax()]
        keys = {"Line": self.menu_names.get(direction.line, line), **tag.keys}
        return Plot(f"{what}: {line}, towards {self.names[terminus]}", x, y, marks, run=tag.caption, keys=keys)


def _former_names(case: Case) -> dict[str, str]:
    """The base's name for each line that has kept its id but not its name, so that one choice brings up both."""
    if not case.comparison:
        return {}
    before = line_names(case.comparison.before)
    known = set(before.values())
    return {line: before[line] for line, name in case.line_names.items() if line in before and name not in known}


def _last_hops(direction: LineDirection) -> np.ndarray:
    """Whether each hop ends its trip."""
    return np.append(direction.start[1:] != direction.end[:-1], True)
