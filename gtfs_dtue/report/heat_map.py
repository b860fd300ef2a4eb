"""The heat map of congestion by station and time slot."""

import numpy as np
import pandas as pd

from gtfs_dtue.report.plot import INK, Axis, Marks, Plot, corners, rows
from gtfs_dtue.results.congestion import SLOT_S
from gtfs_dtue.utils import formatting
from gtfs_dtue.utils.clock import format_clock

# Each shade's upper limit, colour, text colour and meaning. The scale is fixed, so that maps can be compared.
_SCALE = (
    (0.5, "#e3eef6", INK, "up to 0.5"),
    (1.0, "#b5d3e8", INK, "up to 1"),
    (1.5, "#fde3b0", INK, "up to 1.5"),
    (2.0, "#f9b36b", INK, "up to 2"),
    (3.0, "#ee7f3b", INK, "up to 3"),
    (np.finfo(float).max, "#b0330b", "#fff", "over 3"),
    (np.inf, "#2b1030", "#fff", "full: demand, but no room"),
)


def heat_plot(slots: pd.DataFrame, names: pd.Series) -> Plot:
    """Chart a table from `congestion`, with a row for each station. `names` gives the stations' names by id.

    Only cells above 0.5 show their figure, and a slot with no trains is blank.
    """
    row, stations = pd.factorize(slots["station"])
    rounded = slots["congestion"].round(1).to_numpy()
    start_s = slots["start_s"].to_numpy()
    shade = np.searchsorted([limit for limit, *_ in _SCALE], rounded)
    cells = corners(start_s + 30, row - 0.46, start_s + SLOT_S - 30, row + 0.46)
    name = names.to_dict()
    tips = np.array(
        [
            f"{name[station]} towards {name.get(to)}, from {format_clock(start)}: "
            f"demand {formatting.count(demand)}, room {formatting.count(room)}"
            for station, to, start, demand, room in slots[["station", "to_station", "start_s", "demand", "room"]].values
        ],
        object,
    )
    marks = []
    for number, (_, color, ink, _) in enumerate(_SCALE):
        in_shade = shade == number
        labels = [
            "" if value <= 0.5 else "99+" if 99 < value < np.inf else _format_congestion(value)
            for value in rounded[in_shade]
        ]
        marks.append(Marks("boxes", color, cells[in_shade], tips=tips[in_shade].tolist(), labels=labels, ink=ink))
    return Plot(
        "Demand over available room",
        Axis("Time of departure", int(start_s.min()), int(start_s.max()) + SLOT_S, "clock"),
        rows([name[station] for station in stations]),
        marks,
        [*((meaning, color) for _, color, _, meaning in _SCALE), ("no service", "#fff")],
    )


def _format_congestion(congestion: float) -> str:
    return "full" if np.isinf(congestion) else f"{congestion:.1f}"
