"""Crowding: the extra riding time that a load is felt as.

With L riders on S seats, each second of running counts for `steepness * (1 - S / L)` more, once L passes S.
"""

import numpy as np

from gtfs_dtue.utils.compiled import Array


def crowded_s(comfort: Array, riders: Array) -> Array:
    """The extra seconds summed over the hops before each hop, so that a ride's are one difference."""
    load = riders + comfort["background"]
    seated = np.divide(comfort["seats"], load, out=np.sign(comfort["seats"]), where=load > comfort["seats"])
    return np.r_[0.0, np.cumsum(comfort["steepness_s"] * (1 - seated))]


def crowding_slope(comfort: Array, riders: Array) -> Array:
    """The extra seconds that one more rider adds to each hop."""
    load = riders + comfort["background"]
    squared = np.maximum(load**2, 1e-200)
    return np.where(load > comfort["seats"], comfort["steepness_s"] * comfort["seats"] / squared, 0.0)
