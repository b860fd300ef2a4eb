"""Whether the legs of given routes connect: the network's time for each change, and the trains to catch."""

import numpy as np
import pandas as pd

from gtfs_dtue.network.hops import Network
from gtfs_dtue.routing.leg_trains import LegTrains
from gtfs_dtue.routing.route_set import RouteSet
from gtfs_dtue.utils.compiled import NEVER, Array, kernel, starts
from gtfs_dtue.utils.spans import spread

NO_CHANGE = -1  # between any of the two legs' lines
FORBIDDEN_CHANGE = -2  # between some of them


def change_times(network: Network, routes: RouteSet, served: LegTrains) -> Array:
    """Seconds for the change before each step, or why there is none; 0 for a first step. Every leg must have trains.

    Two lines take the time between the platforms that most of their trains use, and two legs their lines' longest.
    """
    later = np.ones(len(routes.step_leg), bool)
    later[routes.step_start[:-1]] = False
    change, keys = pd.factorize((np.roll(routes.step_leg, 1).astype(np.int64) << 32 | routes.step_leg)[later])
    platforms = _platforms(network, routes, served)
    ways = pd.DataFrame({"change": np.arange(len(keys)), "off_leg": keys >> 32, "on_leg": keys & 0xFFFFFFFF})
    for side, column in (("off", "to_platform"), ("on", "from_platform")):
        used = platforms.groupby(["leg", "line", column], as_index=False)["trains"].sum()
        ways = ways.merge(used.rename(columns={column: "platform"}).add_prefix(f"{side}_"), on=f"{side}_leg")
    changes = network.changes
    rules = {"off_platform": changes.from_platform, "on_platform": changes.to_platform, "seconds": changes.seconds}
    ways = ways.merge(pd.DataFrame(rules), how="left", on=["off_platform", "on_platform"])
    ways = ways.take(np.argsort(-ways["off_trains"] * ways["on_trains"], kind="stable"))
    by_lines = ways.groupby(["change", "off_line", "on_line"])["seconds"].first()
    found = by_lines.groupby("change").agg(["max", "count", "size"])
    seconds = np.select(
        [found["count"] == 0, found["count"] < found["size"]], [NO_CHANGE, FORBIDDEN_CHANGE], found["max"]
    )
    by_step = np.zeros(len(later), np.int32)
    by_step[later] = seconds[change]
    return by_step


def missed_steps(network: Network, routes: RouteSet, served: LegTrains) -> Array:
    """Whether each step is its route's first whose trains are all gone before a rider can reach them."""
    missed = np.zeros(len(routes.step_leg), np.bool_)
    departure_s = network.hops["departure_s"][served.queue_hops]
    _ride_earliest(network.hops, routes.step_start, routes.step_leg, routes.step_before_s, served, departure_s, missed)
    return missed


def _platforms(network: Network, routes: RouteSet, served: LegTrains) -> pd.DataFrame:
    """A row for each way to ride each leg: its `line`, its two platforms, and its `trains` that are quick enough."""
    hops = network.hops
    ways = hops["from_station"].astype(np.int64) << 32 | served.hop_way
    ways, example, trains = np.unique(ways, return_index=True, return_counts=True)
    way_start = starts(ways >> 32, network.stations)
    leg, way = spread(way_start[routes.board], np.diff(way_start)[routes.board])
    serves = (served.ridden >= 0) & (hops["can_board"][example[way]] > 0)
    leg, way = leg[serves], way[serves]
    board, alight = example[way], example[way] + served.ridden[serves]
    quick = hops["arrival_s"][alight] - hops["departure_s"][board] <= routes.max_ride_s[leg]
    return pd.DataFrame(
        {
            "leg": leg,
            "line": hops["line"][board],
            "from_platform": hops["from_platform"][board],
            "to_platform": hops["to_platform"][alight],
            "trains": trains[way] * quick,
        }
    )


@kernel
def _ride_earliest(
    hops: Array,
    step_start: Array,
    step_leg: Array,
    before_s: Array,
    served: LegTrains,
    departure_s: Array,
    missed: Array,
) -> None:
    for route in range(len(step_start) - 1):
        arrival_s, rank = -NEVER, -1
        for step in range(step_start[route], step_start[route + 1]):
            leg, queue = served.legs[step_leg[step]], served.leg_queue[step_leg[step]]
            ready_s, after_rank, arrival_s = arrival_s + before_s[step], rank, NEVER
            start, end = served.queue_start[queue], served.queue_start[queue + 1]
            for at in range(start, end):
                if departure_s[at] > arrival_s:
                    break
                hop = served.queue_hops[at]
                if departure_s[at] > ready_s or (departure_s[at] == ready_s and hops[hop].rank > after_rank):
                    last = hops[hop + served.ridden[leg.ridden_start + served.hop_way[hop]]]
                    if (last.arrival_s, last.rank) < (arrival_s, rank):
                        arrival_s, rank = last.arrival_s, last.rank
            if arrival_s == NEVER:
                missed[step] = True
                break
