"""The map of a system optimum's shadow prices."""

import numpy as np
from markupsafe import Markup

from gtfs_dtue.report.cases import Case
from gtfs_dtue.report.maps.change_map import Stroke, link_map
from gtfs_dtue.results.train_spans import LINK
from gtfs_dtue.utils import formatting

_BANDS = ((0.0, "#f0b45a", 3.0), (0.1, "#d55e00", 4.0), (0.5, "#7a1f00", 5.5))  # from this share of the highest


def price_map(case: Case) -> Markup:
    """Links by the highest shadow price of their trains, in minutes."""
    highest = case.run.loads.groupby(LINK, as_index=False)["shadow_price"].max()
    links = case.run.links.merge(highest, on=LINK).dropna(subset="geometry")
    minutes = links["shadow_price"].to_numpy() / case.cost_per_minute
    shapes = links["geometry"].to_numpy()
    limits = [*(share * minutes.max(initial=0) for share, *_ in _BANDS), minutes.max(initial=0)]
    band = np.searchsorted(np.maximum(limits[:-1], 1e-6), minutes) - 1
    widths = np.array([width for *_, width in _BANDS])[band]
    strokes = [
        Stroke(f"up to {formatting.rounded(limits[number + 1])}", shapes[band == number], color, widths[band == number])
        for number, (_, color, _) in enumerate(_BANDS)
        if number in band
    ]
    return link_map(case, shapes[band < 0], strokes, "Minutes saved by one more place, at most:")
