"""The baseline: loading the BART morning and costing its every option, once, in plain Python.

It works on flows, with one route a pair, and keeps each leg's trains and each option's outcomes once they are known.
"""

import tempfile
import time
from bisect import bisect_left
from collections import defaultdict
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

import gtfs_dtue
from benchmarks.measure import bart
from gtfs_dtue.assignment.inputs import prepare_inputs
from gtfs_dtue.assignment.pipeline import run_assignment
from gtfs_dtue.settings import make_settings


class PlainPass:
    """The pass, over an assignment's tables as plain lists. Hops go by their row in `loads`."""

    def __init__(self, run: gtfs_dtue.Assignment) -> None:
        self.hops = list(run.loads.itertuples())
        self.cost = run.settings.cost
        self.order = sorted(self.hops, key=lambda hop: (hop.departure_s, hop.arrival_s, hop.trip_id))
        self.choices = list(run.choices.itertuples())
        self.legs = defaultdict(tuple)
        self.leaving = defaultdict(list)
        for leg in run.routes.itertuples():
            self.legs[leg.route] += ((leg.board, leg.alight, leg.lines, leg.transfer_s),)
        for hop in self.order:
            self.leaving[hop.from_station].append(hop)
        self.shares: dict[int, dict[int, float]] = {}  # by full hop and cohort: the share who board
        self.trains = cache(self._trains)
        self.outcomes = cache(self._outcomes)

    def _trains(self, board: str, alight: str, lines: str) -> tuple[list[int], list[tuple[Any, Any]]]:
        """A leg's departure times, and the first and last hop of each ride."""
        rides = []
        for first in self.leaving[board]:
            for last in self.hops[first.Index : first.Index + 99] if first.line in lines.split("|") else ():
                if last.train == first.train and last.to_station == alight:
                    rides.append((first, last))
                    break
        return [first.departure_s for first, _ in rides], rides

    def load(self) -> None:
        """First come, first served."""
        aboard = [0.0] * len(self.hops)
        waiting = defaultdict(lambda: defaultdict(float))

        def join(legs: tuple[Any, ...], at: int, cohort_s: int | None, riders: float) -> None:
            times, rides = self.trains(*legs[0][:3])
            if at < len(rides):
                waiting[rides[at][0].Index][cohort_s or times[at], legs, at] += riders

        def arrive(legs: tuple[Any, ...], ready_s: int, riders: float) -> None:
            join(legs, bisect_left(self.trains(*legs[0][:3])[0], ready_s + legs[0][3]), None, riders)

        for choice in self.choices:
            arrive(self.legs[choice.route], choice.departure_s, choice.riders)
        for hop in self.order:
            here = waiting.pop(hop.Index, {})
            cohorts = defaultdict(float)
            room = hop.capacity - aboard[hop.Index]
            for (cohort_s, _, _), riders in here.items():
                cohorts[cohort_s] += riders
            shares = {}
            for cohort_s in sorted(cohorts):
                shares[cohort_s] = min(max(room, 0) / cohorts[cohort_s], 1)
                room = room - cohorts[cohort_s]
            if room < 1e-6:
                self.shares[hop.Index] = shares
            for (cohort_s, legs, at), riders in here.items():
                last = self.trains(*legs[0][:3])[1][at][1]
                boarding = riders * shares[cohort_s]
                for ridden in range(hop.Index, last.Index + 1):
                    aboard[ridden] += boarding
                if len(legs) > 1 and boarding:
                    arrive(legs[1:], last.arrival_s, boarding)
                if boarding < riders:
                    join(legs, at + 1, cohort_s, riders - boarding)

    def _outcomes(self, legs: tuple[Any, ...], ready_s: int) -> list[tuple[float, int, int]]:
        """The shares of riders who arrive at each time, with their seconds in trains."""
        if not legs:
            return [(1.0, ready_s, 0)]
        times, rides = self.trains(*legs[0][:3])
        at = bisect_left(times, ready_s + legs[0][3])
        left = 1.0
        outcomes = []
        for first, last in rides[at:]:
            share = self.shares[first.Index].get(times[at], 0.0) if first.Index in self.shares else 1.0
            ride_s = last.arrival_s - first.departure_s
            for part, arrival_s, later_s in self.outcomes(legs[1:], last.arrival_s) if share else ():
                outcomes.append((left * share * part, arrival_s, ride_s + later_s))
            if not (left := left * (1 - share)):
                return outcomes
        return [*outcomes, (left, 48 * 3600, 0)]

    def cheapest(self) -> dict[tuple[int, int], float]:
        """Each group's least cost, over every departure of the day."""
        wait = self.cost.wait
        early = self.cost.early
        late = self.cost.late
        riding = self.cost.in_vehicle
        cheapest = {}
        options = {}
        for route, wanted_s in {(choice.route, choice.arrive_by_s) for choice in self.choices}:
            legs = self.legs[route]
            least = float("inf")
            if route not in options:
                options[route] = [(time_s, self.outcomes(legs, time_s)) for time_s in self.trains(*legs[0][:3])[0]]
            for departure_s, outcomes in options[route]:
                cost = 0.0
                for share, arrival_s, ride_s in outcomes:
                    delay = late * (arrival_s - wanted_s) if arrival_s > wanted_s else early * (wanted_s - arrival_s)
                    cost += share * (wait * (arrival_s - departure_s - ride_s) + riding * ride_s + delay)
                if cost < least:
                    least = cost
            cheapest[route, wanted_s] = least / 60 + self.cost.transfer * (len(legs) - 1)
        return cheapest


def _assign_midpoints(values: dict[str, Any]) -> gtfs_dtue.Assignment:
    """Assign riders who want the midpoint of each five minutes. That input defines the unit, so it must not change."""
    settings = make_settings(values, {"capacity": 1070})
    feed, table = bart()
    inputs = prepare_inputs(gtfs_dtue.read_feed(feed), gtfs_dtue.read_demand(table, settings=settings), settings)
    hours = inputs.rows
    rows = pd.concat([hours.assign(start_s=hours["start_s"] + into_s) for into_s in range(150, 3600, 300)])
    rows = rows.assign(end_s=rows["start_s"], riders=rows["riders"] / 12).reset_index(drop=True)
    return run_assignment(replace(inputs, rows=rows))


def seconds() -> float:
    """The time of one pass. Its riders' cheapest costs must be the engine's."""
    settings = {"demand": {"window": "07:00-10:00", "time_is": "exit"}, "routes.max": 1, "solver.iterations": 1}
    run = _assign_midpoints(settings)
    first = run.routes.drop_duplicates(["origin", "destination"])["route"]
    with tempfile.TemporaryDirectory() as folder:
        run.routes[run.routes["route"].isin(first)].to_csv(file := Path(folder, "routes.csv"), index=False)
        run = _assign_midpoints(settings | {"routes.file": file})
    plain = PlainPass(run)
    began = time.perf_counter()
    plain.load()
    cheapest = plain.cheapest()
    taken = time.perf_counter() - began
    ours = sum(choice.riders * cheapest[choice.route, choice.arrive_by_s] for choice in plain.choices)
    if abs(ours / (run.choices["riders"] @ (run.choices["cost"] - run.choices["regret"])) - 1) > 0.002:
        raise AssertionError("The plain pass and the engine disagree.")
    return taken


if __name__ == "__main__":
    print(seconds())
