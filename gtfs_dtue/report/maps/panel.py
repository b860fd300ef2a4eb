"""One view of the ground in a static SVG: where shapes fall in it, and where their names fit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from gtfs_dtue.utils.earth import RADIUS_M

Box = tuple[float, float, float, float]  # left, top, right, bottom; or west, south, east, north

_DETAILS = (0.4, 0.8, 1.5, 3, 6)  # pixels; the finest that keeps a path within its size
_SEAM = 0.3  # pixels by which polygons grow, so that neighbours join
_LETTER, _LINE = 6.5, 13  # the room that a name takes
_LONGEST_NAME = 28


@dataclass
class Panel:
    """A rectangle of pixels that shows some bounds on the ground, and collects what is drawn in it."""

    bounds: Box
    width: float
    height: float
    margin: float
    paths: list[dict[str, Any]] = field(default_factory=list)
    circles: list[tuple[float, float, float, str]] = field(default_factory=list)
    marks: list[tuple[float, float, str]] = field(default_factory=list)
    labels: list[dict[str, Any]] = field(default_factory=list)
    taken: list[Any] = field(default_factory=list)
    """Shapes that no name may cover."""
    ink: list[Any] = field(default_factory=list)
    """Lines that names had better not cover."""

    def __post_init__(self) -> None:
        self.keep_clear(0, on_left=True)

    def keep_clear(self, strip: float, on_left: bool) -> None:
        """Fit the bounds beside a strip of this width."""
        west, south, east, north = self.bounds
        self._centre = np.array([west + east, south + north]) / 2
        squeeze = np.array([np.cos(np.radians(self._centre[1])), -1])
        extent = np.maximum(np.abs(squeeze) * [east - west, north - south], 0.005)
        self._scale = squeeze * min((np.array([self.width - strip, self.height]) - 2 * self.margin) / extent)
        self._centre[0] += (-strip if on_left else strip) / 2 / self._scale[0]

    def project(self, shapes: ArrayLike) -> np.ndarray:
        """Shapes in degrees, as shapes in pixels."""
        middle = [self.width / 2, self.height / 2]
        return shapely.transform(np.asarray(shapes, object), lambda at: (at - self._centre) * self._scale + middle)

    @property
    def ground(self) -> Any:
        """All that it shows, in degrees."""
        half = np.array([self.width, self.height]) / 2 / np.abs(self._scale)
        return shapely.box(*(self._centre - half), *(self._centre + half))

    @property
    def scale_bar(self) -> tuple[int, str]:
        """A round distance: its pixels, and its words."""
        pixel_m = np.radians(-1 / self._scale[1]) * RADIUS_M
        metres = max(m for power in range(8) for step in (1, 2, 5) if (m := step * 10**power) <= 60 * pixel_m)
        return round(metres / pixel_m), f"{metres // 1000:,} km" if metres >= 1000 else f"{metres} m"

    def draw(self, shapes: ArrayLike, most_bytes: int, **style: Any) -> Any:
        """Add polygons or lines, joined into one path of limited size. Returns the lines in pixels."""
        parts = shapely.get_parts(self.project(shapes))
        parts = shapely.simplify(shapely.make_valid(parts), _SEAM / 2)
        parts = shapely.get_parts(shapely.clip_by_rect(parts, -9, -9, self.width + 9, self.height + 9))
        areas, lines = (parts[shapely.get_dimensions(parts) == dimensions] for dimensions in (2, 1))
        areas = shapely.get_parts(shapely.union_all(shapely.buffer(areas, _SEAM, join_style="bevel")))
        merged = shapely.line_merge(shapely.multilinestrings(lines))
        runs = np.r_[shapely.get_rings(areas), shapely.get_parts(merged)]
        runs = runs[np.argsort(-shapely.length(runs), kind="stable")]
        for detail in _DETAILS:
            simple = shapely.simplify(runs, detail, preserve_topology=False)
            if 6 * shapely.get_num_coordinates(simple).sum() <= most_bytes:
                break
        if data := _path_data(simple, most_bytes):
            self.paths.append({"d": data, **style})
        return merged

    def place(self, points: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Where the middle of each shape falls, and whether that is in view."""
        middles = shapely.centroid(self.project(points))
        at = np.column_stack([shapely.get_x(middles), shapely.get_y(middles)]).round(1)
        return at, np.asarray(((at >= 0) & (at <= [self.width, self.height])).all(axis=1))

    def label(self, x: float, y: float, lines: Sequence[str], color: str | None = None) -> bool:
        """Name a point on its clearest side. A name with a colour matters more, and may stand off on a leader."""
        lines = [line if len(line) <= _LONGEST_NAME else f"{line[: _LONGEST_NAME - 1]}…" for line in lines]
        width = max(map(_letters, lines)) * _LETTER * (1.1 if color else 1)
        size = np.array([width, _LINE * len(lines)])
        sides = np.array([(1, 0), (-1, 0), (0, -1), (0, 1), (1, -1), (1, 1), (-1, -1), (-1, 1)])
        away = np.repeat((9, 22, 38) if color else (8,), len(sides))
        sides = np.resize(sides, (len(away), 2))
        near = [x, y] + sides / np.hypot(*sides.T)[:, None] * away[:, None]
        corner = near + (sides - 1) / 2 * size
        boxes = shapely.box(*corner.T, *(corner + size).T)
        covered = sum((shapely.length(shapely.intersection(boxes, ink)) for ink in self.ink), np.zeros(len(away)))
        is_free = ((corner >= 2) & (corner + size <= [self.width - 2, self.height - 2])).all(axis=1)
        is_free &= ~shapely.intersects(boxes[:, None], np.array(self.taken, object)).any(axis=1)
        if not is_free.any():
            return False
        best = int(np.where(is_free, covered + away, np.inf).argmin())
        self.taken.append(shapely.buffer(boxes[best], 3))
        side = int(sides[best, 0])
        self.labels.append(
            {
                "x": round(near[best, 0]),
                "y": round(corner[best, 1]) + _LINE - 3,
                "anchor": ("end", "middle", "start")[side + 1],
                "lines": lines,
                "color": color,
                "leader": f"M{x:g} {y:g}L{near[best, 0]:.0f} {near[best, 1]:.0f}" if away[best] > 9 else "",
            }
        )
        return True


def _letters(text: str) -> float:
    """A text's width, in ordinary letters."""
    return sum(1.9 if letter >= "\u2e80" else 1.2 if letter.isupper() else 0.95 for letter in text)


def _path_data(runs: Iterable[Any], most_bytes: int) -> str:
    """Lines as steps of half a pixel. Repeats are left out, and so are the last if there is no room for them."""
    pieces: dict[str, None] = {}
    for run in runs:
        points = np.rint(shapely.get_coordinates(run) * 2).astype(int)
        steps = np.diff(points, axis=0)
        if steps.any():
            numbers = " ".join(map(str, steps[steps.any(axis=1)].ravel().tolist())).replace(" -", "-")
            piece = f"M{points[0, 0]} {points[0, 1]}l{numbers}"
            most_bytes -= 0 if piece in pieces else len(piece)
            if most_bytes < 0:
                break
            pieces[piece] = None
    return "".join(pieces)
