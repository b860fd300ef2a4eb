"""Crowding: the extra riding time that a load is felt as.

With L riders on S seats, each second of running counts for `steepness * (1 - S / L)` more, once L passes S.
"""

import numpy as np

from gtfs_dtue.utils.compiled import Array


def cumulative_crowding_s(crowding: Array, riders: Array) -> Array:
    """Return the running total of the crowding penalty, in seconds, before each hop and after the last.

    `crowding` and `riders` are by hop. The penalty of a ride is then the difference of two entries.
    """
    load = riders + crowding["background"]
    seated = np.divide(crowding["seats"], load, out=np.sign(crowding["seats"]), where=load > crowding["seats"])
    return np.r_[0.0, np.cumsum(crowding["steepness_s"] * (1 - seated))]


def crowding_slope(crowding: Array, riders: Array) -> Array:
    """The extra seconds that one more rider adds to each hop."""
    load = riders + crowding["background"]
    squared = np.maximum(load**2, 1e-200)
    return np.where(load > crowding["seats"], crowding["steepness_s"] * crowding["seats"] / squared, 0.0)
