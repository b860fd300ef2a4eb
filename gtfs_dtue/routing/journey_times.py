"""Free-flow journey times, which turn a table's entry times into desired arrival times."""

import numpy as np
import pandas as pd

from gtfs_dtue.network.hops import Network
from gtfs_dtue.routing.connection_scan import (
    ArrivalLabels,
    Connections,
    arrival_s,
    connect,
    find_seeds,
    for_each_destination,
    seed_memory,
)
from gtfs_dtue.settings.model import RouteSettings
from gtfs_dtue.utils.clock import HOUR_S
from gtfs_dtue.utils.compiled import NEVER, Array, kernel


def median_journeys(network: Network, periods: pd.DataFrame, settings: RouteSettings) -> Array:
    """For each row, the median seconds of the journeys that start in its period and that no later one beats.

    `periods` has `origin_row`, `destination_row`, `start_s` and `end_s`. A period with no journey takes the
    nearest; a pair with none at all gets NaN.
    """
    median_s = np.full(len(periods), np.nan)
    wanted = periods[["origin_row", "start_s", "end_s"]].to_numpy(np.int64)
    if len(wanted):
        for span_s in ((wanted[:, 1].min() - HOUR_S, wanted[:, 2].max() + 4 * HOUR_S), (0, NEVER)):
            missing = np.flatnonzero(np.isnan(median_s))
            if len(missing):
                links = connect(network, span_s, round(settings.change_penalty_minutes * 60))
                median_s[missing] = _search(links, wanted[missing], periods["destination_row"].to_numpy()[missing])
    return median_s


def _search(links: Connections, wanted: Array, destination: Array) -> Array:
    median_s = np.full(len(wanted), np.nan)
    by_destination = pd.Series(destination).groupby(destination).indices

    def times_to(scores: ArrivalLabels) -> None:
        seeds = seed_memory(links)
        times = np.empty((len(seeds), 3), np.int64)
        here = by_destination[scores.destination]
        for origin in np.unique(wanted[here, 0]).tolist():
            found = times[: _list_journeys(links, scores, origin, seeds, times)]
            if len(found):
                found = found[np.lexsort((found[:, 1], -found[:, 0]))]
                unbeaten = found[found[:, 1] < np.r_[NEVER, np.minimum.accumulate(found[:-1, 1])]]
                for row in here[wanted[here, 0] == origin]:
                    off_s = np.maximum(
                        0, np.maximum(wanted[row, 1] - unbeaten[:, 0], unbeaten[:, 0] - wanted[row, 2] + 1)
                    )
                    taken = sorted(unbeaten[off_s == off_s.min(), 2].tolist())
                    median_s[row] = (taken[len(taken) // 2] + taken[(len(taken) - 1) // 2]) / 2

    for_each_destination(links, np.array(sorted(by_destination)), times_to)
    return median_s


@kernel
def _list_journeys(links: Connections, scores: ArrivalLabels, origin: int, seeds: Array, times: Array) -> int:
    """Fill `times` with the start, score and length of the best journey from each departure at the origin."""
    count = find_seeds(links, scores, origin, seeds)
    for row in range(count):
        score, start_s = scores.aboard[seeds[row].connection], seeds[row].start_s
        times[row, 0], times[row, 1], times[row, 2] = start_s, score, arrival_s(score, links.penalty_s) - start_s
    return count
