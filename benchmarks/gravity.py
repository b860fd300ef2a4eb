"""Synthetic demand for a feed that has none, from a seeded gravity model."""

import sys

import numpy as np
import pandas as pd

import gtfs_dtue
from gtfs_dtue.network.timetable import Timetable

_HOUR_SHARES = {7: 0.25, 8: 0.55, 9: 0.2}


def gravity(timetable: Timetable, riders: float, pairs: int, seed: int = 0) -> pd.DataFrame:
    """A morning's riders by exit hour. Homes and jobs grow with a station's trains, and jobs towards the centre."""
    chance = np.random.default_rng(seed)
    stations = timetable.stations
    station = timetable.stops["station"].to_numpy()[timetable.calls["stop"]]
    size = np.bincount(station, minlength=len(stations)) * stations["lat"].notna().to_numpy()
    lat, lon = (stations[axis].fillna(stations[axis].median()).to_numpy() for axis in ("lat", "lon"))
    km = 111 * (lat + 1j * lon * np.cos(np.radians(lat.mean())))
    homes = np.sqrt(size) * chance.lognormal(0, 0.5, len(size))
    jobs = size * chance.lognormal(0, 0.5, len(size)) * np.exp(-np.abs(km - np.average(km, weights=size)) / 4)
    pull = (homes[:, None] * jobs * np.exp(-np.abs(km[:, None] - km) / 15)).astype(np.float32)
    np.fill_diagonal(pull, 0)

    # Draw pairs in proportion to their pull. A small pair also stands for those like it that were not drawn.
    pull = pull.ravel()
    pairs = min(pairs, np.count_nonzero(pull))
    priority = pull / (1 - chance.random(len(pull)))
    order = np.argpartition(-priority, pairs)
    chosen = np.sort(order[:pairs])
    weight = np.maximum(pull[chosen], priority[order[pairs]])
    origin, destination = stations["station"].to_numpy()[np.array(np.divmod(chosen, len(size)))]
    each = riders * weight / weight.sum()
    hours = (
        pd.DataFrame({"origin": origin, "destination": destination, "exit_hour": hour, "riders": each * share})
        for hour, share in _HOUR_SHARES.items()
    )
    return pd.concat(hours, ignore_index=True)


if __name__ == "__main__":
    feed, riders, pairs, table = sys.argv[1:]
    gravity(gtfs_dtue.read_feed(feed), float(riders), int(pairs)).to_parquet(table)
