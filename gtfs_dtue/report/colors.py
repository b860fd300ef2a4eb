"""Colours that mean the same throughout the page."""

import numpy as np

from gtfs_dtue.utils import formatting

# After Okabe and Ito's palette, which colour-blind readers can tell apart. The base is grey.
_BASE_COLOR = "#7b8794"
_COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_FULL = 0.995


def scenario_color(scenarios: tuple[str, ...], scenario: str) -> str:
    """A scenario's colour, the same throughout the page."""
    position = scenarios.index(scenario) if len(scenarios) > 1 else 1
    return _COLORS[(position - 1) % len(_COLORS)] if position else _BASE_COLOR


def load_legend(planning_load: float) -> list[tuple[str, str]]:
    """The meaning and colour of each of `load_bands`."""
    half, whole = formatting.level(_light(planning_load)), formatting.level(planning_load)
    return [
        ("Empty", "#cbd2d9"),
        (f"Up to {half}% of capacity", "#8fbbdc"),
        (f"Up to {whole}%", "#2f7bb5"),
        ("Above the planning load", "#f0a030"),
        ("Full", "#a50f2d"),
    ]


def load_bands(shares: np.ndarray, planning_load: float) -> np.ndarray:
    """Each load's position in `load_legend`."""
    return np.where(shares >= _FULL, 4, np.searchsorted([0, _light(planning_load), planning_load], shares))


def _light(planning_load: float) -> float:
    return 0.5 if planning_load > 0.5 else planning_load / 2
