"""A feed's own fares, from fare_attributes.txt and fare_rules.txt. They are read only on request."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from gtfs_dtue.network.gtfs.faults import Faults
from gtfs_dtue.network.gtfs.tables import read_table
from gtfs_dtue.network.timetable import FareFiles


class Ride(NamedTuple):
    """One leg, in the ids of its own feed."""

    line: str
    agency: str
    zones: tuple[str, ...]  # of its calls, in order


class _Ticket(NamedTuple):
    price: float
    transfers: float
    duration_s: float
    agency: str


class Tariff:
    """The tickets of one feed."""

    def __init__(self, files: FareFiles, encoding: str | None) -> None:
        faults = Faults(files.feed)
        fares, rules = (
            read_table(files.tables.get(table, b""), table, encoding, faults)
            for table in ("fare_attributes", "fare_rules")
        )
        faults.refuse("fare_attributes", fares[~(fares["price"] >= 0)], "price is no number of 0 or more. Correct it.")
        faults.look_up("fare_rules", rules["fare_id"], fares["fare_id"], "fare_attributes")
        self.currencies = set(fares["currency_type"]) - {""}
        limits = fares.fillna({"transfers": math.inf, "transfer_duration": math.inf})
        self.tickets = {
            fare: _Ticket(price, transfers, duration_s or math.inf, agency)
            for fare, price, transfers, duration_s, agency in zip(
                *(limits[name] for name in ("fare_id", "price", "transfers", "transfer_duration", "agency_id")),
                strict=True,
            )
        }
        self.timed = any(ticket.duration_s < math.inf for ticket in self.tickets.values())
        self._rules: dict[tuple[str, str], list[tuple[str, str, str]]] = defaultdict(list)
        columns = rules[["origin_id", "destination_id", "fare_id", "route_id", "contains_id"]]
        for origin, destination, fare, line, zone in columns.to_numpy().tolist():
            self._rules[origin, destination].append((fare, line, zone))
        self._rules["", ""] += [(fare, "", "") for fare in set(self.tickets) - set(rules["fare_id"])]

    def price(self, rides: Sequence[Ride], duration_s: float) -> float:
        """Return the price of the cheapest single ticket that covers all these rides, or infinity if none does."""
        lines: dict[str, set[str]] = defaultdict(set)
        zones: dict[str, set[str]] = defaultdict(set)
        ridden = {ride.line for ride in rides}
        for ends in set(itertools.product((rides[0].zones[0], ""), (rides[-1].zones[-1], ""))):
            for fare, line, zone in self._rules.get(ends, ()):
                if not line or line in ridden:
                    lines[fare].add(line)
                    zones[fare].add(zone)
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

        return min((self.tickets[fare].price for fare in filter(is_valid, lines)), default=math.inf)
