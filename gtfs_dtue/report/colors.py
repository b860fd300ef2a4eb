"""Colours that mean the same throughout the page."""

from typing import Any

import numpy as np

from gtfs_dtue.report.plot import BETTER, WORSE
from gtfs_dtue.utils import formatting

# After Okabe and Ito's palette, which colour-blind readers can tell apart. The base is grey.
_BASE_COLOR = "#7b8794"
_COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_FULL = 0.995

GAIN_COLORS = (BETTER, "#a9cdea", "#dde2e7", "#f6c391", WORSE)  # from a large gain to a large loss


def scenario_color(scenarios: tuple[str, ...], scenario: str) -> str:
    """A scenario's colour, the same throughout the page."""
    position = scenarios.index(scenario) if len(scenarios) > 1 else 1
    return _COLORS[(position - 1) % len(_COLORS)] if position else _BASE_COLOR


def load_legend(planning_load: float) -> list[tuple[str, str]]:
    """The meaning and colour of each band of load, from empty to full, for both charts and maps."""
    light = formatting.level(_light_load(planning_load))
    return [
        ("Empty", "#cbd2d9"),
        (f"Up to {light}% of capacity", "#8fbbdc"),
        (f"{light}% to {formatting.level(planning_load)}%", "#2f7bb5"),
        ("Above the planning load", "#f0a030"),
        ("Full", "#a50f2d"),
    ]


def load_bands(shares: np.ndarray, planning_load: float) -> np.ndarray:
    """The position in `load_legend` of each load, given as a share of capacity."""
    return np.where(shares >= _FULL, 4, np.searchsorted([0, _light_load(planning_load), planning_load], shares))


def map_load_bands(planning_load: float) -> list[dict[str, Any]]:
    """The bands of load for a map's script: each one's `name`, `color`, and `least` load in thousandths of capacity.

    A map draws empty trains in the lightest band, because its grey means that no train runs.
    """
    legend = load_legend(planning_load)
    by_thousandth = np.maximum(load_bands(np.arange(1001) / 1000, planning_load), 1)
    return [
        {"name": legend[band][0], "color": legend[band][1], "least": int(least)}
        for band, least in zip(*np.unique(by_thousandth, return_index=True), strict=True)
    ]


def _light_load(planning_load: float) -> float:
    """The share of capacity at which the lightest band ends."""
    return 0.5 if planning_load > 0.5 else planning_load / 2
