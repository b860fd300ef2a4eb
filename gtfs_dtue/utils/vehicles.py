"""What to call a network's vehicles. The code calls them all trains, but what users read goes by their mode."""

from collections.abc import Iterable
from typing import NamedTuple


class Vehicle(NamedTuple):
    """The word for one, and for many."""

    one: str
    many: str

    def numbered(self, number: int) -> str:
        """`1 bus`, `1,200 buses`."""
        return f"{number:,} {self.one if number == 1 else self.many}"


TRAIN = Vehicle("train", "trains")
ANY_VEHICLE = Vehicle("vehicle", "vehicles")
_BY_MODE = {
    **dict.fromkeys(("", "metro", "rail", "monorail", "funicular"), TRAIN),
    **dict.fromkeys(("tram", "cable_tram"), Vehicle("tram", "trams")),
    **dict.fromkeys(("bus", "trolleybus"), Vehicle("bus", "buses")),
    "ferry": Vehicle("ferry", "ferries"),
}


def vehicle_of(modes: Iterable[str]) -> Vehicle:
    """The word that these modes share, or else `vehicle`. An unknown mode, which is empty, has trains."""
    return common_vehicle(_BY_MODE.get(mode, ANY_VEHICLE) for mode in modes)


def common_vehicle(vehicles: Iterable[Vehicle]) -> Vehicle:
    """The one word that all of these are, or else `vehicle`."""
    words = set(vehicles) or {TRAIN}
    return words.pop() if len(words) == 1 else ANY_VEHICLE
