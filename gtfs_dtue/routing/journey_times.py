"""Free-flow journey times, which turn a table's entry times into desired arrival times."""

import numpy as np
import pandas as pd

from gtfs_dtue.network.hops import Network
from gtfs_dtue.routing.connection_scan import (
    ArrivalLabels,
    Connections,
    allocate_first_trains,
    build_connections,
    find_first_trains,
    for_each_destination,
    label_arrival_s,
)
from gtfs_dtue.settings.model import RouteSettings
from gtfs_dtue.utils.clock import HOUR_S
from gtfs_dtue.utils.compiled import NEVER, Array, kernel


def median_journey_times(network: Network, periods: pd.DataFrame, settings: RouteSettings) -> Array:
    """For each row, the median seconds of the journeys that start in its period and that no later one beats.

    `periods` has `origin_row`, `destination_row`, `start_s` and `end_s`. A period with no journey takes the
    nearest; a pair with none at all gets NaN.
    """
    median_s = np.full(len(periods), np.nan)
    requests = periods[["origin_row", "start_s", "end_s"]].to_numpy(np.int64)
    if len(requests):
        for span_s in ((requests[:, 1].min() - HOUR_S, requests[:, 2].max() + 4 * HOUR_S), (0, NEVER)):
            missing = np.flatnonzero(np.isnan(median_s))
            if len(missing):
                connections = build_connections(network, span_s, round(settings.change_penalty_minutes * 60))
                median_s[missing] = _search_medians(
                    connections, requests[missing], periods["destination_row"].to_numpy()[missing]
                )
    return median_s


def _search_medians(connections: Connections, requests: Array, destination: Array) -> Array:
    """Return the median journey time for each row of `requests`, which holds an origin and a period's start and end."""
    median_s = np.full(len(requests), np.nan)
    by_destination = pd.Series(destination).groupby(destination).indices

    def times_to(labels: ArrivalLabels) -> None:
        first_trains = allocate_first_trains(connections)
        times = np.empty((len(first_trains), 3), np.int64)
        period_rows = by_destination[labels.destination]
        for origin in np.unique(requests[period_rows, 0]).tolist():
            found = times[: _list_journeys(connections, labels, origin, first_trains, times)]
            if len(found):
                found = found[np.lexsort((found[:, 1], -found[:, 0]))]
                unbeaten = found[found[:, 1] < np.r_[NEVER, np.minimum.accumulate(found[:-1, 1])]]
                for row in period_rows[requests[period_rows, 0] == origin]:
                    outside_s = np.maximum(
                        0, np.maximum(requests[row, 1] - unbeaten[:, 0], unbeaten[:, 0] - requests[row, 2] + 1)
                    )
                    durations_s = sorted(unbeaten[outside_s == outside_s.min(), 2].tolist())
                    median_s[row] = (durations_s[len(durations_s) // 2] + durations_s[(len(durations_s) - 1) // 2]) / 2

    for_each_destination(connections, np.array(sorted(by_destination)), times_to)
    return median_s


@kernel
def _list_journeys(
    connections: Connections, labels: ArrivalLabels, origin: int, first_trains: Array, times: Array
) -> int:
    """List the best journey from each departure at the origin, and return how many there are.

    Each row written to `times` holds the start time, the arrival label and the duration. `first_trains` is working
    memory.
    """
    count = find_first_trains(connections, labels, origin, first_trains)
    for row in range(count):
        label = labels.aboard[first_trains[row].connection]
        start_s = first_trains[row].start_s
        times[row, 0] = start_s
        times[row, 1] = label
        times[row, 2] = label_arrival_s(label, connections.penalty_s) - start_s
    return count
