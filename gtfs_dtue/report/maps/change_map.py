"""The map of what changes: one static picture, for the first screen and for print."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from markupsafe import Markup

from gtfs_dtue.errors import format_list
from gtfs_dtue.report.cases import Case
from gtfs_dtue.report.colors import GAIN_COLORS, load_bands, load_legend
from gtfs_dtue.report.maps.backdrop import backdrop_of, zone_shapes
from gtfs_dtue.report.maps.changes import gain_bands, gain_limits, network_changes, starting_places, stations_of
from gtfs_dtue.report.maps.layers import stop_word
from gtfs_dtue.report.maps.panel import Box, Panel
from gtfs_dtue.report.plot import BETTER, INK, WORSE
from gtfs_dtue.report.templating import render_template

_WIDTH, _HEIGHT = 480, 320
_INSET = (180, 140)
_LOCAL = 45  # pixels; changes that span less get an inset
_GREY = "#a7b1bc"
_MOST_CIRCLES = 250  # more are merged with their neighbours
_MOST_NAMED = 6  # of the stations that change; if there are more than thrice as many, their marks are small
_MOST_MARKS = 400
_MOST_BORDERS = 150  # polygons of the backdrop; more are drawn as one
_STATION_COLORS = {"new": BETTER, "closed": WORSE, "moved": INK}


@dataclass(frozen=True)
class Stroke:
    """Some links, how they are drawn, and what that means."""

    meaning: str
    shapes: np.ndarray
    color: str
    widths: np.ndarray
    dashed: bool = False


@dataclass(frozen=True)
class _Picture:
    """All that is drawn, in degrees."""

    backdrop: np.ndarray
    network: np.ndarray
    strokes: list[Stroke]
    stations: pd.DataFrame
    places: pd.DataFrame
    """See `starting_places`."""
    limits: tuple[float, float]
    heading: str = ""
    """Of the legend of strokes. A map of changes has none."""


def change_map(case: Case) -> Markup:
    """What a scenario changes and who gains, or the loads of a run alone. Empty if no station has coordinates.

    It is an SVG over a legend. It fills its container's width, and needs no script, style sheet or id.
    """
    if case.run.places.geometry.isna().all():
        return Markup()
    return _render(case, _of_changes(case)) if case.comparison else _of_loads(case)


def link_map(case: Case, network: np.ndarray, strokes: list[Stroke], heading: str) -> Markup:
    """A map of the same kind, with some links drawn as `strokes` over the rest of the `network`."""
    stations = stations_of(case.run).dropna(subset="geometry")
    if stations.empty:
        return Markup()
    return _render(
        case, _Picture(_backdrop(case), network, strokes, stations, starting_places(case)[:0], (0, 0), heading)
    )


def _render(case: Case, picture: _Picture) -> Markup:
    stations = picture.stations
    changed = stations[stations["change"] != ""]
    focus = np.concatenate([changed["geometry"].to_numpy(), *(stroke.shapes for stroke in picture.strokes)])
    starts = shapely.centroid(picture.places["geometry"].to_numpy())
    by_zone = case.place == "zone" and len(starts) > 1  # then lines that run far beyond the zones are cut off
    shown = np.r_[starts, shapely.centroid(focus) if by_zone else stations["geometry"].to_numpy()]
    main = Panel(tuple(shapely.total_bounds(shown)), _WIDTH, _HEIGHT, 20)
    main.taken.append(shapely.box(0, _HEIGHT - 22, 110, _HEIGHT))  # the scale bar
    inset = _inset(main, focus, shown) if not picture.heading and len(focus) else None
    _draw(main, picture, names=8, share=0.7 if inset else 1)
    if inset:
        _draw(inset["panel"], picture, names=4, share=0.3)
    small, large = picture.limits
    return render_template(
        "maps/change_map.html",
        main=main,
        inset=inset,
        strokes=picture.strokes,
        marks={change: color for change, color in _STATION_COLORS.items() if change in set(changed["change"])},
        stop=stop_word(case.vehicle),
        small_marks=len(changed) > 3 * _MOST_NAMED,
        gains=GAIN_COLORS if len(picture.places) else (),
        limits=[f"{value:g}" for value in (large, small, small, large)],
        with_fares=bool(
            case.comparison and any(run.od["cost_fare"].any() for run in (case.run, case.comparison.before))
        ),
        heading=picture.heading,
        alternative=_in_words(case, picture),
    )


def _of_changes(case: Case) -> _Picture:
    assert case.comparison
    stations, links = network_changes(case.comparison.before, case.run)
    links = links.dropna(subset="geometry")
    many = case.vehicle.many
    thin = 1 if (links["change"] != "").sum() < 200 else 0.45
    most = max(links["trains"].abs().max(), 1) if len(links) else 1
    widths = np.where(links["trains"] == 0, 3, 1 + np.ceil(3 * links["trains"].abs() / most)) * thin
    strokes = []
    for words, color in (
        ({"more": f"more {many}", "roomier": "more room", "faster": "faster"}, "#5b9fd3"),
        ({"fewer": f"fewer {many}", "tighter": "less room", "slower": "slower"}, "#ea8f47"),
        ({"removed": "link removed"}, "#8f3500"),
        ({"new": "new link"}, "#0b3f6b"),
    ):
        chosen = links["change"].isin(list(words)).to_numpy()
        if meaning := " or ".join(text for change, text in words.items() if change in set(links["change"])):
            shapes = links["geometry"].to_numpy()[chosen]
            strokes.append(Stroke(meaning.capitalize(), shapes, color, widths[chosen], "removed" in words))
    places = starting_places(case)
    network = links["geometry"][links["change"] == ""].to_numpy()
    limits = gain_limits(places["minutes"].to_numpy())
    return _Picture(_backdrop(case), network, strokes, stations.dropna(subset="geometry"), places, limits)


def _of_loads(case: Case) -> Markup:
    links = pd.DataFrame(case.run.links).dropna(subset="geometry")
    ends = np.sort(links[["from_station", "to_station"]].to_numpy(), axis=1)
    links = links.groupby(list(ends.T)).agg({"geometry": "first", "riders": "sum", "peak_load": "max"})
    planning_load = case.tag.outline.settings.planning_load
    bands = load_bands(links["peak_load"].to_numpy(), planning_load)
    widths = np.ceil(1 + 4 * links["riders"].to_numpy() / max([1, *links["riders"]])) * (1 if len(links) < 500 else 0.5)
    shapes = links["geometry"].to_numpy()
    strokes = [
        Stroke(meaning, shapes[bands == band], color, widths[bands == band])
        for band, (meaning, color) in enumerate(load_legend(planning_load))
        if band and band in bands
    ]
    return link_map(case, shapes[bands == 0], strokes, f"Fullest {case.vehicle.one}:")


def _backdrop(case: Case) -> np.ndarray:
    return backdrop_of(case.tag.outline.settings, zone_shapes(case.run))


def _inset(main: Panel, focus: np.ndarray, shown: np.ndarray) -> dict[str, Any] | None:
    """A closer view of changes that are too local to see, in the emptiest corner."""
    left, top, right, bottom = shapely.total_bounds(main.project(focus))
    if max(right - left, bottom - top) > _LOCAL:
        return None
    west, south, east, north = shapely.total_bounds(focus)
    neighbours = np.sort(shapely.distance(shown, shapely.box(west, south, east, north).centroid))
    reach = max(1.2 * neighbours[:3][-1], 0.008)
    width, height = _INSET
    panel = Panel((west - reach, south - reach, east + reach, north + reach), width, height, 6)
    window: Box = main.project([panel.ground])[0].bounds
    if window[2] - window[0] > width / 2:  # it would be little closer
        return None
    corners = [(x, y) for x in (_WIDTH - width - 5, 5) for y in (5, _HEIGHT - height - (5 if x > 5 else 24))]
    boxes = [shapely.box(x, y, x + width, y + height) for x, y in corners]
    points = main.project(shown)
    hidden = [box.intersects(points).sum() + len(points) * box.intersects(shapely.box(*window)) for box in boxes]
    best = int(np.argmin(hidden))
    if hidden[best]:  # make room: move the network to the other side
        main.keep_clear(width + 5, on_left=corners[best][0] == 5)
        window = main.project([panel.ground])[0].bounds
    main.taken.append(boxes[best])
    panel.taken.append(shapely.box(0, height - 20, 100, height))
    frame = shapely.buffer(shapely.box(*window), 3, join_style="mitre")
    leader = shapely.get_coordinates(shapely.shortest_line(frame, boxes[best]))
    return {"panel": panel, "at": corners[best], "window": np.round(frame.bounds), "leader": leader.round().ravel()}


def _draw(panel: Panel, picture: _Picture, names: int, share: float) -> None:
    """Fill a panel. `share` is its part of the picture's size in bytes."""

    def draw(shapes: Any, kilobytes: float, **style: Any) -> Any:
        return panel.draw(shapes, int(1000 * kilobytes * share), **style)

    def dimensions(shapes: Any) -> np.ndarray:
        return shapely.get_dimensions(np.asarray(shapes, object))

    backdrop = picture.backdrop
    land = backdrop[(dimensions(backdrop) == 2) & shapely.intersects(shapely.envelope(backdrop), panel.ground)]
    draw(land, 10, fill="#eeece5", opacity=1)
    if len(land) <= _MOST_BORDERS:
        draw(shapely.boundary(land), 8, stroke="#fff", width=0.6)
    draw(backdrop[dimensions(backdrop) == 1], 8, stroke="#d9d6cc", width=0.7)
    places = picture.places
    bands = gain_bands(places["minutes"].to_numpy(), picture.limits)
    is_area = dimensions(places["geometry"]) == 2
    areas = np.where(is_area, places["geometry"], places["catchment"])
    for band in (2, 1, 3, 0, 4):
        chosen = areas[(bands == band) & (dimensions(areas) == 2)]
        kilobytes = 2 + 18 * len(chosen) / max(len(areas), 1)
        draw(chosen, kilobytes, fill=GAIN_COLORS[band], opacity=0.6 if is_area.any() else 0.4)

    links = len(picture.network) + sum(len(stroke.shapes) for stroke in picture.strokes)
    is_dense = panel.place(picture.stations["geometry"])[1].sum() > 300
    kilobytes = 1 + 36 * len(picture.network) / max(links, 1)
    panel.ink.append(draw(picture.network, kilobytes, stroke=_GREY, width=0.6 if is_dense else 2))
    for stroke in picture.strokes:
        for width in np.unique(stroke.widths):
            shapes = stroke.shapes[stroke.widths == width]
            kilobytes = 0.5 + 36 * len(shapes) / links
            panel.ink.append(draw(shapes, kilobytes, stroke=stroke.color, width=width, dashed=stroke.dashed))
    _draw_circles(panel, places[~is_area], picture.limits)
    _draw_stations(panel, picture.stations, names)


def _draw_circles(panel: Panel, places: pd.DataFrame, limits: tuple[float, float]) -> None:
    """A circle for each place, by its riders and their gain. A crowd of them is merged on a grid."""
    at, is_seen = panel.place(places["geometry"])
    weighted = pd.DataFrame({"x": at[:, 0], "y": at[:, 1], "minutes": places["minutes"], "riders": 1.0})
    weighted = weighted.mul(places["riders"], axis=0)[is_seen]
    cell = 6
    sums = weighted
    while len(sums) > _MOST_CIRCLES:
        cell += 2
        sums = weighted.groupby(list((at[is_seen] // cell).T)).sum()
    circles = sums.div(sums["riders"], axis=0).assign(riders=sums["riders"]).sort_values("riders", ascending=False)
    radii = 2.4 + (3 if len(circles) < 100 else 2) * np.sqrt(circles["riders"] / circles["riders"].max())
    bands = gain_bands(circles["minutes"].to_numpy(), limits)
    radii = np.where(bands == 2, 2.2, radii)
    panel.ink.append(
        shapely.multilinestrings(
            shapely.get_rings(shapely.buffer(shapely.points(circles[["x", "y"]]), radii, quad_segs=2))
        )
    )
    for x, y, radius, band in zip(circles["x"], circles["y"], radii, bands, strict=True):
        panel.circles.append((round(x, 1), round(y, 1), round(radius, 1), GAIN_COLORS[band]))


def _draw_stations(panel: Panel, stations: pd.DataFrame, names: int) -> None:
    """Mark and name the stations that change. Then name a few others, which are busy and far apart."""
    at, is_seen = panel.place(stations["geometry"])
    stations = stations.assign(x=at[:, 0], y=at[:, 1])[is_seen].sort_values("riders", ascending=False, kind="stable")
    changed = stations[stations["change"] != ""]
    marks = zip(changed["x"].round(), changed["y"].round(), changed["change"], strict=True)
    panel.marks += list(dict.fromkeys(marks))[:_MOST_MARKS]
    panel.taken += [shapely.Point(x, y).buffer(6) for x, y, _ in panel.marks[:_MOST_NAMED]]
    named = []
    for row in changed.drop_duplicates(["name", "change"])[:_MOST_NAMED].to_dict("records"):
        if panel.label(row["x"], row["y"], [row["name"], row["change"]], _STATION_COLORS[row["change"]]):
            named.append((row["x"], row["y"]))
    others = stations[~stations["name"].isin(changed["name"])].drop_duplicates("name")
    at = others[["x", "y"]].to_numpy()
    weight = (others["riders"].to_numpy() + 1) ** 0.25
    wanted = len(named) + max(names - len(named) // 2, 0)
    for _ in range(min(3 * names, len(others))):
        apart = np.linalg.norm(at[:, None] - np.array(named or [(-1e6, 0)]), axis=2).min(axis=1)
        score = weight * np.where(apart < 24, 0, apart)
        best = int(score.argmax())
        if len(named) >= wanted or not score[best]:
            break
        weight[best] = 0
        x, y = at[best]
        if not shapely.intersects(shapely.Point(x, y), panel.taken).any() and panel.label(
            x, y, [others["name"].iat[best]]
        ):
            named.append((x, y))
            panel.circles.insert(0, (x, y, 2, "#fff"))


def _in_words(case: Case, picture: _Picture) -> str:
    """What the map shows, for those who cannot see it."""
    counts = "; ".join(f"{stroke.meaning.lower()}, {len(stroke.shapes):,}" for stroke in picture.strokes)
    if picture.heading:
        return f"Map of the network, with numbers of links. {picture.heading} {counts or 'all empty'}."
    sentences = ["Map of what changes.", f"Links: {counts}." if counts else "No link's service changes."]
    for change, names in picture.stations[picture.stations["change"] != ""].groupby("change")["name"]:
        sentences.append(f"{str(change).capitalize()}: {format_list(names.unique(), 5)}.")
    bands = gain_bands(picture.places["minutes"].to_numpy(), picture.limits)
    place = "zones" if case.place == "zone" else f"{stop_word(case.vehicle)}s"
    sentences.append(
        f"Of the {place} where riders start, {(bands < 2).sum():,} gain and {(bands > 2).sum():,} lose "
        f"{picture.limits[0]:g} minutes a trip or more, and {(bands == 2).sum():,} see little change."
    )
    return " ".join(sentences)
