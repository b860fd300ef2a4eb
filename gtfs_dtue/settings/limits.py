"""Refusing settings that no study can mean: numbers that would overflow the arithmetic, and nesting without end."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from gtfs_dtue.errors import InputError

_DEEPEST = 20  # lists and tables within each other
_LONGEST_BITS = 1000  # a whole number of more has no float
_USUAL_RANGE = (0.0, 1e9)
# The least and the most size of a number other than 0, by the last part of its key, where they are not the usual ones.
_RANGES = {
    **dict.fromkeys(("capacity", "seats"), (1e-6, 1e18)),
    **dict.fromkeys(("iterations", "seconds", "memory_gib"), (0.0, 1e18)),
    **dict.fromkeys(("scale", "levels", "growth", "wait", "late", "walk"), (1e-6, 1e6)),
    **dict.fromkeys(("early", "in_vehicle"), (0.0, 1e6)),
    **dict.fromkeys(("share", "value_of_time"), (1e-9, 1e9)),
    **dict.fromkeys(("capital_cost", "cost_per_vehicle_year"), (0.0, 1e18)),
    "walk_speed_m_s": (0.01, 1000.0),
    "night_break_minutes": (0.0, 1e6),
    "seed": (0.0, 2.0**128),
}
TOO_DEEP = f"has lists or tables more than {_DEEPEST} deep within each other. Remove the brackets that are too many."


def check_shape(key: str, value: Any, depth: int = 0) -> None:
    """Raise `InputError` for a value as given that is too deep or too long even to be checked, or shown."""
    if depth > _DEEPEST:
        raise InputError(f"Setting {key} {TOO_DEEP}")
    if isinstance(value, int) and value.bit_length() > _LONGEST_BITS:
        raise InputError(f"Setting {key} has a number of hundreds of digits. Give a smaller one.")
    if isinstance(value, Mapping | list | tuple):
        for inner in value.values() if isinstance(value, Mapping) else value:
            check_shape(key, inner, depth + 1)


def absurd_numbers(value: Any, key: str = "", field: str = "") -> Iterator[str]:
    """A message for each number that is out of range in some checked settings. `field` is the last part of `key`."""
    if isinstance(value, BaseModel):
        for name, inner in value:
            if name not in ("scenarios", "sweep"):  # these are checked once they have become settings
                yield from absurd_numbers(inner, f"{key}.{name}".lstrip("."), name)
    elif isinstance(value, Mapping):
        for label, inner in value.items():
            yield from absurd_numbers(inner, f"{key}.{label}", field)
    elif isinstance(value, tuple):
        for number, inner in enumerate(value, 1):
            yield from absurd_numbers(inner, f"{key}[{number}]", field)
    elif isinstance(value, int | float) and value:
        least, most = _RANGES.get(field, _USUAL_RANGE)
        shown = f"{value:g}" if isinstance(value, float) else f"{value}"
        if abs(value) > most:
            yield f"Setting {key} = {shown}: it is too large to work with; keep its size within {most:g}."
        elif abs(value) < least:
            yield f"Setting {key} = {shown}: it is too small to work with; give at least {least:g}."
