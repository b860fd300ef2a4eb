"""What it costs to walk all the way."""

import numpy as np
import pandas as pd

from gtfs_dtue.access.places import Places, distance_m, walk_seconds
from gtfs_dtue.settings import Settings
from gtfs_dtue.settings.model import walk_weight
from gtfs_dtue.settings.schema import by_rider_class
from gtfs_dtue.utils.compiled import Array


def walk_all_the_way(groups: pd.DataFrame, places: Places, settings: Settings) -> tuple[Array, Array]:
    """The seconds and the cost of walking from each group's origin to its destination, less its credits.

    The cost is infinite between two stations, and beyond the longest walks at both ends put together.
    """
    origin, destination = (groups[f"{end}_row"].to_numpy() for end in ("origin", "destination"))
    metres = distance_m(places, origin, destination)
    possible = (metres <= 2 * settings.access.max_walk_m) & (np.maximum(origin, destination) >= places.stations)
    credit_s = places.table["credit_s"].to_numpy()
    walk_s = walk_seconds(np.nan_to_num(metres), settings) - credit_s[origin] - credit_s[destination]
    return walk_s, np.where(possible, walk_s * walk_weights(groups, settings), np.inf)


def walk_weights(groups: pd.DataFrame, settings: Settings) -> Array:
    """The cost of a second's walk to each group."""
    return np.array([walk_weight(each.cost) / 60 for each in by_rider_class(settings).values()])[groups["rider_class"]]
