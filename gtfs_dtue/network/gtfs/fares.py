"""A feed's own fares, from fare_attributes.txt and fare_rules.txt. They are read only on request."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

from gtfs_dtue.network.gtfs.faults import Faults
from gtfs_dtue.network.gtfs.tables import read_table
from gtfs_dtue.network.timetable import FareFiles

ONLY_V2 = "has its fares only as GTFS Fares v2 (fare_products.txt, fare_leg_rules.txt), which is not read"
_ZONE_COLUMNS = ["origin_id", "destination_id", "contains_id"]


class Ride(NamedTuple):
    """One stay aboard a train, in the ids of its own feed."""

    line: str
    agency: str
    zones: tuple[str, ...]  # of its calls, in order


class Price(NamedTuple):
    """What one ticket for some rides costs."""

    amount: float  # infinite if no ticket covers them
    by_zones: bool  # whether a ticket covers them for the zones where they start, end or pass


class _Ticket(NamedTuple):
    price: float
    transfers: float
    duration_s: float
    agency: str


def has_only_v2(tables: Mapping[str, bytes]) -> bool:
    """Whether a feed with these tables has rows of fares in the form of GTFS Fares v2, and none in the older form."""

    def has_rows(table: str) -> bool:
        return len(tables.get(table, b"").strip(b" \t\r\n,;\0").splitlines()) > 1

    return (has_rows("fare_products") or has_rows("fare_leg_rules")) and not has_rows("fare_attributes")


class Tariff:
    """The tickets of one feed."""

    def __init__(self, files: FareFiles, encoding: str | None, source: Mapping[str, bytes]) -> None:
        """`source` holds the feed's other tables, where they are at hand, for checking the rules' ids."""
        faults = Faults(files.feed)
        fares, rules = (
            read_table(files.tables.get(table, b""), table, encoding, faults)
            for table in ("fare_attributes", "fare_rules")
        )
        faults.refuse("fare_attributes", fares[~(fares["price"] >= 0)], "price is no number of 0 or more. Correct it.")
        faults.look_up("fare_rules", rules["fare_id"], fares["fare_id"], "fare_attributes")
        for table, key, names in (("stops", "zone_id", _ZONE_COLUMNS), ("routes", "route_id", ["route_id"])):
            known = read_table(source.get(table, b""), table, encoding, faults)[key]
            for name in names:
                faults.look_up("fare_rules", rules[name], known[known != ""], table, "the rule fits no ride")
        self.currencies = set(fares["currency_type"]) - {""}
        limits = fares.fillna({"transfers": math.inf, "transfer_duration": math.inf})
        self.tickets = {
            fare: _Ticket(price, transfers, duration_s or math.inf, agency)
            for fare, price, transfers, duration_s, agency in zip(
                *(limits[name] for name in ("fare_id", "price", "transfers", "transfer_duration", "agency_id")),
                strict=True,
            )
        }
        self.durations_s = {ticket.duration_s for ticket in self.tickets.values() if ticket.transfers} - {math.inf}
        self._names_lines = any(rules["route_id"])
        self._names_zones = bool((rules[_ZONE_COLUMNS] != "").any(axis=None))
        self._fares: dict[object, float] = {}
        self._prices: dict[tuple[tuple[Ride, ...], float], Price] = {}
        self._rules: dict[tuple[str, str], list[tuple[str, str, str]]] = defaultdict(list)
        columns = rules[["origin_id", "destination_id", "fare_id", "route_id", "contains_id"]]
        for origin, destination, fare, line, zone in columns.to_numpy().tolist():
            self._rules[origin, destination].append((fare, line, zone))
        self._rules["", ""] += [(fare, "", "") for fare in set(self.tickets) - set(rules["fare_id"])]

    def ride(self, line: str, agency: str, zones: tuple[str, ...]) -> Ride:
        """A ride, less what no rule asks about, so that rides which must cost the same are priced once."""
        return Ride(line if self._names_lines else "", agency, zones if self._names_zones else ("",))

    def fare(self, rides: Sequence[Ride], boarded_s: Sequence[int], in_gates: Sequence[bool]) -> float:
        """Return the price of the cheapest tickets that cover these rides, or infinity if none do.

        `in_gates` says of each transfer whether riders stay inside the gates. There they cannot buy a second ticket to
        undercut one that the feed prices by zones.
        """
        spans = itertools.combinations(range(len(rides) + 1), 2)
        durations_s = tuple(self._next_limit_s(boarded_s[end - 1] - boarded_s[start]) for start, end in spans)
        journey = (tuple(rides), durations_s, tuple(in_gates))
        if journey not in self._fares:
            self._fares[journey] = self._find_fare(*journey)
        return self._fares[journey]

    def _find_fare(self, rides: tuple[Ride, ...], durations_s: tuple[float, ...], in_gates: tuple[bool, ...]) -> float:
        count = len(rides)
        spans = zip(itertools.combinations(range(count + 1), 2), durations_s, strict=True)
        prices = {(start, end): self._price(rides[start:end], duration_s) for (start, end), duration_s in spans}

        @cache
        def cheapest(start: int, barred: frozenset[int]) -> float:
            """The least for the rides from `start` on, with no ticket ending just before a `barred` ride."""
            ends = range(start + 1, count + 1)
            # A later ticket may not end where one by zones from here would have.
            through = {end for end in ends if prices[start, end].by_zones and all(in_gates[start : end - 1])}
            fares = (
                prices[start, end].amount + cheapest(end, frozenset(each for each in barred | through if each > end))
                for end in ends
                if end not in barred
            )
            return min(fares, default=math.inf) if ends else 0.0

        return cheapest(0, frozenset())

    def _next_limit_s(self, duration_s: int) -> float:
        """Round a duration up to a ticket's limit. Those between two limits cost the same."""
        return min((limit_s for limit_s in self.durations_s if duration_s <= limit_s), default=math.inf)

    def _price(self, rides: tuple[Ride, ...], duration_s: float) -> Price:
        if (rides, duration_s) not in self._prices:
            self._prices[rides, duration_s] = self._find_price(rides, duration_s)
        return self._prices[rides, duration_s]

    def _find_price(self, rides: Sequence[Ride], duration_s: float) -> Price:
        """Find the cheapest single ticket for all these rides. `duration_s` runs from first to last boarding."""
        by_zones = set()
        lines: dict[str, set[str]] = defaultdict(set)
        zones: dict[str, set[str]] = defaultdict(set)
        ridden = {ride.line for ride in rides}
        for ends in set(itertools.product((rides[0].zones[0], ""), (rides[-1].zones[-1], ""))):
            for fare, line, zone in self._rules.get(ends, ()):
                if not line or line in ridden:
                    lines[fare].add(line)
                    zones[fare].add(zone)
                    if zone or any(ends):
                        by_zones.add(fare)
        passed = {zone for ride in rides for zone in ride.zones} - {""}

        def is_valid(fare: str) -> bool:
            ticket = self.tickets[fare]
            return (
                ("" in lines[fare] or ridden <= lines[fare])
                and zones[fare] - {""} in (set(), passed)
                and len(rides) - 1 <= ticket.transfers
                and (len(rides) == 1 or duration_s <= ticket.duration_s)
                and all(ride.agency == ticket.agency for ride in rides if ticket.agency)
            )

        valid = set(filter(is_valid, lines))
        return Price(min((self.tickets[fare].price for fare in valid), default=math.inf), bool(valid & by_zones))
