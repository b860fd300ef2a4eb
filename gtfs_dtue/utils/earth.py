"""Distances on the ground."""

import numpy as np
import numpy.typing as npt
from scipy.spatial import KDTree

RADIUS_M = 6_371_009

Floats = npt.NDArray[np.float64]
Rows = npt.NDArray[np.intp]


def in_space(lat: npt.ArrayLike, lon: npt.ArrayLike) -> Floats:
    """Points as x, y, z in metres. Within a city, their straight distances are distances on the ground."""
    north = np.radians(np.asarray(lat, dtype=float))
    east = np.radians(np.asarray(lon, dtype=float))
    return RADIUS_M * np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def steps_m(points: Floats) -> Floats:
    """The distance from each point to the next."""
    return np.linalg.norm(np.diff(points, axis=0), axis=1)


def pairs_within(points: Floats, radius_m: float) -> tuple[Rows, Rows, Floats]:
    """Every pair of points this close, both ways round, and its distance. Unknown points are near nothing."""
    known = np.flatnonzero(~np.isnan(points).any(axis=1))
    pairs = known[KDTree(points[known]).query_pairs(radius_m, output_type="ndarray")]
    one, other = np.concatenate([pairs, pairs[:, ::-1]]).T
    return one, other, np.linalg.norm(points[one] - points[other], axis=1)


def is_place(lat: Floats, lon: Floats) -> npt.NDArray[np.bool_]:
    """Whether coordinates are on the globe, and not the 0,0 that stands for unknown."""
    return (np.abs(lat) <= 90) & (np.abs(lon) <= 180) & ((lat != 0) | (lon != 0))
