"""A slow, obvious loader that shares no code with the engine. It checks an assignment from its tables alone."""

from collections import defaultdict
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from gtfs_dtue.utils.clock import parse_span


class Hop(NamedTuple):
    """Sorts in the order in which departures happen."""

    departure: int
    arrival: int
    trip_id: str
    index: int  # within the train
    train: int
    line: str
    start: str
    end: str
    can_board: bool
    can_alight: bool


class Leg(NamedTuple):
    board: str
    alight: str
    lines: frozenset
    max_ride: float
    before: int


class Route(NamedTuple):
    legs: tuple
    end_walk: int


def hops_by_train(timetable):
    """Each train's hops."""
    station = timetable.stations["station"].to_numpy()[timetable.stops["station"]]
    trips = list(timetable.trips.itertuples())
    lines = timetable.lines["line"].tolist()
    trains = defaultdict(list)
    for a, b in pairwise(timetable.calls.itertuples()):
        if a.trip == b.trip:
            trip = trips[a.trip]
            where = (trip.trip_id, len(trains[trip.train]), trip.train, lines[trip.line])
            ends = (station[a.stop], station[b.stop], a.can_board, b.can_alight)
            trains[trip.train].append(Hop(a.departure_s, b.arrival_s, *where, *ends))
    return trains


def read_routes(table):
    """Routes by number, and their numbers by pair."""
    legs = defaultdict(list)
    walks = defaultdict(int)
    by_pair = defaultdict(list)
    for row in table.itertuples():
        walks[row.route] += row.transfer_s
        if row.leg == 1:
            by_pair[row.origin, row.destination].append(row.route)
        if row.lines:
            limit = float("inf") if pd.isna(row.max_ride_s) else row.max_ride_s
            legs[row.route].append(
                Leg(row.board, row.alight, frozenset(row.lines.split("|")), limit, walks.pop(row.route))
            )
    return {number: Route(tuple(each), walks[number]) for number, each in legs.items()}, by_pair


def within(time, span):
    return any(time + 86400 * day in range(*parse_span(span)) for day in (-1, 0, 1))


class SlowLoader:
    """Parcels of riders wait on platforms; each departure looks through them all."""

    def __init__(self, timetable, result):
        self.trains = hops_by_train(timetable)
        self.settings = result.settings
        self.routes, self.by_pair = read_routes(result.routes)
        self.choices = list(result.choices.rename(columns={"class": "rider_class"}).itertuples())
        self.capacity = dict(zip(result.loads["trip_id"], result.loads["capacity"], strict=True))
        self.hops = sorted(hop for train in self.trains.values() for hop in train)
        in_order = [hop for train in self.trains.values() for hop in train]
        self.seats = dict(zip(in_order, result.loads["seats"], strict=True))
        self.background = dict(zip(in_order, result.loads["background"], strict=True))
        self.leaving = defaultdict(list)
        for hop in self.hops:
            self.leaving[hop.start].append(hop)
        self.serving = cache(self._serving)
        self.outcomes = cache(self._outcomes)
        self.riders = {}
        self.boarded = {}
        self.left_behind = {}
        self.demand_at = {}  # by hop: its room, and the riders who wanted it, by cohort
        self.boarded_by_cohort = {}  # by hop: the riders who boarded, by cohort
        self.rides = defaultdict(float)  # by route, hop boarded, last hop and trains missed
        self.arrivals = defaultdict(list)  # by route and planned departure: (riders, time, rides, stranded)
        self.perceived_ride = cache(self._perceived_ride)
        self.fare = cache(self._fare)
        self._load()

    def _serving(self, leg):
        """For each departure that serves the leg, the hop at whose end riders get off."""
        found = {}
        for hop in self.leaving[leg.board]:
            for later in self.trains[hop.train][hop.index :] if hop.can_board and hop.line in leg.lines else ():
                if later != hop and later.start == leg.board and later.can_board:
                    break
                if later.end == leg.alight and later.can_alight:
                    if later.arrival - hop.departure <= leg.max_ride:
                        found[hop] = later
                    break
        return found

    def catchable(self, leg, ready, came_by):
        return [hop for hop in self.serving(leg) if hop.departure >= ready and (came_by is None or hop > came_by)]

    def _load(self):
        platforms = defaultdict(lambda: defaultdict(float))
        aboard = dict(self.background)

        def join(option, leg_index, ready, came_by, ride, riders):
            route = self.routes[option[0]]
            if leg_index == len(route.legs):
                self.arrivals[option].append((riders, ready + route.end_walk, ride, False))
                return
            ready += route.legs[leg_index].before if leg_index else 0
            if trains := self.catchable(route.legs[leg_index], ready, came_by):
                platforms[route.legs[leg_index].board][option, leg_index, trains[0], ride] += riders
            else:
                self.arrivals[option].append((riders, ready, ride, True))

        for choice in self.choices:
            join((choice.route, choice.departure_s), 0, choice.departure_s, None, (), choice.riders)
        for hop in self.hops:
            cohorts = defaultdict(list)
            platform = platforms[hop.start]
            for parcel in platform:
                option, leg_index, first, _ = parcel
                if first <= hop and hop in self.serving(self.routes[option[0]].legs[leg_index]):
                    cohorts[first.departure].append(parcel)
            room = self.capacity[hop.trip_id] - aboard[hop]
            wanting = {time: sum(platform[parcel] for parcel in parcels) for time, parcels in cohorts.items()}
            self.demand_at[hop] = (room, wanting)
            self.boarded_by_cohort[hop] = {}
            for time in sorted(cohorts):
                share = self.share(hop, time)
                self.boarded_by_cohort[hop][time] = share * wanting[time]
                for parcel in cohorts[time] if share else ():
                    option, leg_index, first, ride = parcel
                    riders = platform[parcel] * share
                    off = self.serving(self.routes[option[0]].legs[leg_index])[hop]
                    platform[parcel] -= riders
                    missed = sum(first <= each < hop for each in self.serving(self.routes[option[0]].legs[leg_index]))
                    self.rides[option[0], hop, off, missed] += riders
                    if share == 1:
                        del platform[parcel]
                    for ridden in self.trains[hop.train][hop.index : off.index + 1]:
                        aboard[ridden] += riders
                    join(option, leg_index + 1, off.arrival, off, (*ride, (hop, off)), riders)
            self.riders[hop] = aboard[hop]
            self.boarded[hop] = sum(self.boarded_by_cohort[hop].values())
            self.left_behind[hop] = sum(wanting.values()) - self.boarded[hop]
        for platform in platforms.values():
            for (option, leg_index, _, ride), riders in platform.items():
                last = max(self.serving(self.routes[option[0]].legs[leg_index]))
                self.arrivals[option].append((riders, last.departure, ride, True))

    def share(self, hop, cohort):
        """The share of a cohort that boards, whether or not anybody is in it."""
        room, wanting = self.demand_at[hop]
        room -= sum(riders for time, riders in wanting.items() if time < cohort)
        if room < 1e-6:
            return 0
        return 1 if wanting.get(cohort, 0) <= room + 1e-9 else room / wanting[cohort]

    def _outcomes(self, legs, end_walk, ready, came_by, free):
        """What one more rider would meet, as (share, time, rides, stranded)."""
        if not legs:
            return [(1, ready + end_walk, (), False)]
        ready += legs[0].before if came_by else 0
        trains = self.catchable(legs[0], ready, came_by)
        left = 1
        outcomes = defaultdict(float)
        for hop in trains:
            share = 1 if free else self.share(hop, trains[0].departure)
            off = self.serving(legs[0])[hop]
            for part, time, ride, stranded in (
                self.outcomes(legs[1:], end_walk, off.arrival, off, free) if share else ()
            ):
                outcomes[time, ((hop, off), *ride), stranded] += left * share * part
            left *= 1 - share
            if not left:
                break
        else:
            outcomes[trains[-1].departure if trains else ready, (), True] += left
        return [(share, *outcome) for outcome, share in outcomes.items()]

    def _perceived_ride(self, rides, free):
        """The seconds in trains, and what they feel like: the mean weight of those seated and those standing."""
        ride = sum(off.arrival - on.departure for on, off in rides)
        perceived = ride
        curve = self.settings.crowding
        for on, off in rides if curve.on and not free else ():
            for hop in self.trains[on.train][on.index : off.index + 1]:
                seats = self.seats[hop]
                standing = self.riders[hop] - self.seats[hop]
                if standing > 0 or not seats:
                    seated = 1 + (curve.seated - 1) * standing / (self.capacity[hop.trip_id] - seats)
                    weight = (
                        (seats * seated + standing * curve.standing) / (seats + standing) if seats else curve.standing
                    )
                    perceived += (weight - 1) * (hop.arrival - hop.departure)
        return ride, perceived

    def _fare(self, number, departure, rider_class, exit_s=None):
        """In cost units. Stations and lines go by id. Riders with no `exit_s` are stranded."""
        if not self.settings.fares:
            return 0
        lines = set()
        ready = departure
        came_by = None
        for leg in self.routes[number].legs:
            hop = next(iter(self.catchable(leg, ready + leg.before * bool(came_by), came_by)), max(self.serving(leg)))
            lines = lines | {hop.line}
            came_by = self.serving(leg)[hop]
            ready = came_by.arrival
        origin, destination = next(pair for pair, numbers in self.by_pair.items() if number in numbers)
        paid = sum(
            fare.amount
            for fare in self.settings.fares
            if within(departure, fare.departing or "00:00-24:00")
            and (not fare.arriving or (exit_s is not None and within(exit_s, fare.arriving)))
            and all(own in (named or [own]) for own, named in ((origin, fare.origin), (destination, fare.destination)))
            and rider_class in (fare.classes or [rider_class])
            and lines & set(fare.line or lines)
        )
        own = self.settings.classes.get(rider_class)
        return paid * 60 / ((own and own.value_of_time) or self.settings.money.value_of_time or 60)

    def origin_wait(self, number, departure):
        rule = self.settings.origin_wait
        if not rule.share:
            return 0
        times = sorted({hop.departure for hop in self.serving(self.routes[number].legs[0])})
        near = times[max(times.index(departure) - 1, 0) : times.index(departure) + 2]
        headway = (near[-1] - near[0]) / (len(near) - 1) if len(near) > 1 else float("inf")
        return min(rule.share * headway, 60 * rule.longest_minutes)

    def mean_cost(self, outcomes, number, departure, arrive_by, rider_class="", free=False):
        """The mean cost of an option's outcomes."""
        own = self.settings.classes[rider_class].cost.model_dump(exclude_none=True) if rider_class else {}
        weights = self.settings.cost.model_copy(update=own)
        route = self.routes[number]
        total = 0
        for riders, time, rides, stranded in outcomes:
            arrival = max(time, arrive_by + 12 * 3600) if stranded else time
            (ride, perceived) = self.perceived_ride(rides, free)
            outside = arrival - departure + route.legs[0].before - ride + self.origin_wait(number, departure)
            delay = weights.early * max(arrive_by - arrival, 0) + weights.late * max(arrival - arrive_by, 0)
            total += riders * (weights.wait * outside + weights.in_vehicle * perceived + delay) / 60
            total += riders * self.fare(number, departure, rider_class, None if stranded else time - route.end_walk)
        fixed = weights.transfer * (len(route.legs) - 1)
        return total / sum(outcome[0] for outcome in outcomes) + fixed

    def cost(self, choice):
        """A used option's cost, from the riders who were really loaded."""
        option = (choice.route, choice.departure_s)
        return self.mean_cost(self.arrivals[option], *option, choice.arrive_by_s, choice.rider_class)

    def stranded(self):
        return sum(riders for outcomes in self.arrivals.values() for riders, _, _, stranded in outcomes if stranded)

    def srg(self, paper=False):
        groups = defaultdict(list)
        gap = 0
        ideal = 0
        for choice in self.choices:
            groups[choice.origin, choice.destination, choice.arrive_by_s, choice.rider_class].append(choice)
        options = {}
        exits = [None, *(edge for fare in self.settings.fares if fare.arriving for edge in parse_span(fare.arriving))]
        for (origin, destination, arrive_by, rider_class), choices in groups.items():
            if (origin, destination) not in options:
                options[origin, destination] = {
                    (number, hop.departure): self.outcomes(*self.routes[number], hop.departure, None, paper)
                    for number in self.by_pair[origin, destination]
                    for hop in self.serving(self.routes[number].legs[0])
                }
            costs = {
                option: self.mean_cost(outcomes, *option, arrive_by, rider_class, paper)
                for option, outcomes in options[origin, destination].items()
            }
            costs |= {(choice.route, choice.departure_s): self.cost(choice) for choice in choices}
            best = min(costs.values())
            gap += sum(choice.riders * (costs[choice.route, choice.departure_s] - best) for choice in choices)
            ideal += sum(choice.riders for choice in choices) * (
                best - min(self.fare(*option, rider_class, exit_s) for option in costs for exit_s in exits)
            )
        return gap / ideal if ideal else float("inf") if gap else 0
