"""Settings for the places on trains."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from gtfs_dtue.settings.base import File, Number, Section
from gtfs_dtue.settings.keys import BY_LABEL


class Vehicle(Section):
    """The places on one kind of train."""

    capacity: Number | None = Field(None, gt=0)
    seats: Number | None = Field(None, ge=0)

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.capacity is None and self.seats is None:
            raise ValueError("give its capacity, its seats or both")
        return self


def _by_label(given: Any) -> Any:
    """Let a number stand for a capacity, and `LABEL.seats` for a key within `LABEL`. Labels may hold dots."""
    if not isinstance(given, Mapping):
        return given
    vehicles: dict[str, dict[str, Any]] = {}
    for key, value in given.items():
        label, _, field = str(key).rpartition(".")
        if not label or field not in Vehicle.model_fields:
            label = str(key)
            field = "capacity"
        vehicles.setdefault(label, {}).update(value if isinstance(value, Mapping | Vehicle) else {field: value})
    return vehicles


Vehicles = Annotated[dict[str, Vehicle], BeforeValidator(_by_label), BY_LABEL]


class VehicleSettings(Section):
    """Capacity and seats, where they differ from the defaults `capacity` and `seats`. The most specific entry wins."""

    modes: Vehicles = Field({})
    """By mode or route type, such as `{bus = 80, metro = {capacity = 1200, seats = 300}}`."""
    lines: Vehicles = Field({})
    """By a line's id or name, in the same form."""
    trips: Vehicles = Field({})
    """By trip_id, in the same form."""
    file: File | None = None
    """A table of such entries, with the columns `mode`, `line` or `trip`; `capacity`; and optionally `seats`."""
    from_feed: bool = True
    """Whether to use the feed's GTFS-PLUS files, `vehicles_ft.txt` and `trips_ft.txt`."""
