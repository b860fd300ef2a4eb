"""A slow, obvious search for the earliest arrivals, on a feed's own rows, written from the GTFS reference.

Where the reference is silent, it takes the manual's defaults. It shares no code with the product.
"""

import itertools
import math
from typing import NamedTuple

TRANSFER_S = 120
WALK_RADIUS_M = 250
HELD_WITHIN_M = 100
LAYOVER_S = 20 * 60


class Run(NamedTuple):
    """One trip on one service day, with its times on the clock of the date studied."""

    trip: str
    line: str
    block: str
    calls: tuple  # of (stop, arrival_s, departure_s)


class Reference:
    def __init__(self, runs, stops, transfers, pathways):
        """`stops` gives each stop's parent, or its own id, and its metres east and north."""
        self.runs = runs
        self.stops = stops
        self.transfers = transfers
        self.pathways = pathways

    def station(self, stop):
        return self.stops[stop][0]

    def metres(self, one, other):
        return math.dist(self.stops[one][1:], self.stops[other][1:])

    def along_pathways(self, one, other):
        seconds = {one: 0}
        for _, row in itertools.product(self.pathways, self.pathways):
            ends = row["from_stop_id"], row["to_stop_id"]
            for start, end in [ends, ends[::-1]][: 1 + row["is_bidirectional"]]:
                if seconds.get(start, math.inf) + row["traversal_time"] < seconds.get(end, math.inf):
                    seconds[end] = seconds[start] + row["traversal_time"]
        return seconds.get(other) if one != other else None

    def walk_s(self, one, other):
        return self.along_pathways(one, other) or max(TRANSFER_S, math.ceil(self.metres(one, other)))

    def transfer_s(self, run, stop, next_run, next_stop):
        """The time from one run's stop to another's, or infinity."""
        fitting = []
        for row in self.transfers:
            sides = (("from", run, stop), ("to", next_run, next_stop))
            if row["transfer_type"] < 4 and all(
                row[f"{side}_stop_id"] in (at, self.station(at))
                and row.get(f"{side}_trip_id", each.trip) == each.trip
                and row.get(f"{side}_route_id", each.line) == each.line
                for side, each, at in sides
            ):
                trips = sum(f"{side}_trip_id" in row for side, _, _ in sides)
                routes = sum(f"{side}_route_id" in row and f"{side}_trip_id" not in row for side, _, _ in sides)
                rank = [(2, 0), (1, 1), (1, 0), (0, 2), (0, 1), (0, 0)].index((trips, routes))
                parents = sum(row[f"{side}_stop_id"] != at for side, _, at in sides)
                fitting.append((rank, parents, -self.rule_s(row, stop, next_stop)))
        if fitting:
            return -min(fitting)[2]
        if self.station(stop) == self.station(next_stop) or self.metres(stop, next_stop) <= WALK_RADIUS_M:
            return self.walk_s(stop, next_stop)
        return math.inf

    def rule_s(self, row, one, other):
        if row["transfer_type"] == 3:
            return math.inf
        if row["transfer_type"] == 1 and self.metres(one, other) <= HELD_WITHIN_M:
            return 0
        return row.get("min_transfer_time", self.walk_s(one, other))

    def continues_as(self, run):
        """The runs for which riders stay aboard at the end of this one."""
        kinds = {(row.get("from_trip_id"), row.get("to_trip_id"), row["transfer_type"]) for row in self.transfers}
        later = sorted(
            (each for each in self.runs if each.calls[0][2] >= run.calls[-1][1]), key=lambda r: r.calls[0][2]
        )
        later = [each for each in later if each.calls[0][2] - run.calls[-1][1] <= 3 * 3600]
        stated = [each for each in later if (run.trip, each.trip, 4) in kinds]
        in_block = [each for each in later if run.block and each.block == run.block][:1]
        return stated or [
            each
            for each in in_block
            if each.calls[0][2] - run.calls[-1][1] <= LAYOVER_S and (run.trip, each.trip, 5) not in kinds
        ]

    def arrivals(self, run, call):
        """The earliest arrival by train at each station, for a rider who boards this run at this call."""
        earliest = {}
        boardings = [(run, call)]
        for ridden, boarded in boardings:
            reached = [(each, 0) for each in self.continues_as(ridden)]
            for stop, arrival_s, _ in ridden.calls[boarded + 1 :]:
                earliest[self.station(stop)] = min(earliest.get(self.station(stop), math.inf), arrival_s)
                reached += self.caught(ridden, stop, arrival_s)
            boardings += [each for each in dict.fromkeys(reached) if each not in boardings]
        return earliest

    def caught(self, run, stop, arrival_s):
        return [
            (other, call)
            for other in self.runs
            for call, (next_stop, _, departure_s) in enumerate(other.calls[:-1])
            if departure_s >= arrival_s and departure_s >= arrival_s + self.transfer_s(run, stop, other, next_stop)
        ]
