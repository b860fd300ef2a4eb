"""The standard set of other assumptions, under which a comparison is rerun to see whether its verdict holds."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.settings import Settings, make_settings

SEATED_SHARE = 0.4  # of a vehicle's places, where its seats are not known
_RANDOM_ARRIVAL = 0.5  # the wait at the origin, as a share of the headway
_DEMAND = 0.2
_CAPACITY = 0.1
_WEIGHTS = 0.25
_NOT_RIDING = {"wait", "walk", "early", "late", "transfer"}
_CLEAR_SIGN = 0.9  # a margin within this share of the benefit needs no further round


class Assumption(NamedTuple):
    """One departure from a study's own assumptions, for the base and the scenario alike."""

    name: str
    description: str
    changes: Mapping[str, Any] = {}
    """Settings, by dotted key."""
    demand: float = 1.0
    """This and the next two are factors, so that each scenario keeps what sets it apart."""
    capacity: float = 1.0
    weights: float = 1.0

    @property
    def needs_seats(self) -> bool:
        """Whether it turns crowding on."""
        return bool(self.changes.get("crowding.on"))

    def applied(self, timetable: Timetable, settings: Settings) -> tuple[Timetable, Settings]:
        """An edited timetable and its settings under this assumption, with one further round of solving at most."""
        trips = timetable.trips.assign(capacity=timetable.trips["capacity"] * self.capacity)
        if self.needs_seats:
            trips["seats"] = trips["seats"].fillna(SEATED_SHARE * trips["capacity"])
        changes = {
            "demand.scale": settings.demand.scale * self.demand,
            "cost": self._weighed(settings.cost.model_dump()),
            "classes": {
                name: {"cost": self._weighed(each.cost.model_dump())} for name, each in settings.classes.items()
            },
            "compare.rounds": min(settings.compare.rounds, 1),
            "compare.precision": max(settings.compare.precision, _CLEAR_SIGN),
        }
        return replace(timetable, trips=trips), make_settings(settings, changes, self.changes)

    def _weighed(self, cost: Mapping[str, float | None]) -> dict[str, float]:
        return {key: weight * self.weights for key, weight in cost.items() if key in _NOT_RIDING and weight is not None}


def standard_assumptions(settings: Settings) -> list[Assumption]:
    """The set for a base with these settings. Crowding and the wait at the origin are each switched over."""
    crowding, wait = not settings.crowding.on, not settings.origin_wait.share
    verb = {True: "counted", False: "left out"}
    with_crowding = {"crowding.on": crowding}
    with_wait = {"origin_wait.share": _RANDOM_ARRIVAL * wait}
    both = "Crowding and first wait" if crowding == wait else f"Crowding {verb[crowding]}, first wait"
    return [
        Assumption("crowding", f"Crowding {verb[crowding]}", with_crowding),
        Assumption("origin_wait", f"First wait {verb[wait]}", with_wait),
        Assumption("crowding_and_origin_wait", f"{both} {verb[wait]}", with_crowding | with_wait),
        Assumption("demand_down", f"{_DEMAND:.0%} fewer riders", demand=1 - _DEMAND),
        Assumption("demand_up", f"{_DEMAND:.0%} more riders", demand=1 + _DEMAND),
        Assumption("capacity_down", f"{_CAPACITY:.0%} less room on board", capacity=1 - _CAPACITY),
        Assumption("capacity_up", f"{_CAPACITY:.0%} more room on board", capacity=1 + _CAPACITY),
        Assumption("weights_down", f"Delays weigh {_WEIGHTS:.0%} less", weights=1 - _WEIGHTS),
        Assumption("weights_up", f"Delays weigh {_WEIGHTS:.0%} more", weights=1 + _WEIGHTS),
    ]
