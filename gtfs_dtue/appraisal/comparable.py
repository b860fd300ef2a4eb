"""Whether two runs measure cost on one scale."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.settings import Settings
from gtfs_dtue.settings.model import CostSettings, walk_weight
from gtfs_dtue.settings.schema import by_rider_class


def check_comparable(before: Settings, after: Settings, names: tuple[str, str] = ("before", "after")) -> None:
    """Raise `InputError` where two runs would measure cost on different scales."""
    for what, differences, fix in (
        ("cost weights", _weights("cost", before.cost, after.cost), "the same weights"),
        ("classes of rider", _classes(before, after), "the same classes"),
        ("values of time", _money(before, after), "the same value of time and currency"),
        ("costs' parts", _parts(before, after), "the same settings for crowding and origin_wait"),
    ):
        if differ := list(differences):
            raise InputError(
                f"{names[0]!r} and {names[1]!r} cannot be compared, because their {what} differ: "
                f"{'; '.join(differ)}. Give both {fix}."
            )


def has_fares(settings: Settings) -> bool:
    """Whether riders may pay anything, or be paid."""
    return bool(settings.fares) or settings.money.feed_fares


def values_of_time(*runs: Settings) -> dict[str, float]:
    """Each class's value of time, from the first of the runs that sets any. Empty if none does."""
    for settings in runs:
        if found := {name: each.value_of_time for name, each in by_rider_class(settings).items() if each.value_of_time}:
            return found
    return {}


def _differ(key: str, one: Any, other: Any) -> Iterator[str]:
    if one != other:
        yield f"{key} is {'not set' if one is None else one} and {'not set' if other is None else other}"


def _fields(section: str, one: BaseModel, other: BaseModel) -> Iterator[str]:
    for key, value in one:
        yield from _differ(f"{section}.{key}", value, getattr(other, key))


def _weights(section: str, one: CostSettings, other: CostSettings) -> Iterator[str]:
    """Describe how two sets of weights differ. A weight of walking that is not set is that of waiting."""
    if one.walk or other.walk:
        one, other = (each.model_copy(update={"walk": walk_weight(each)}) for each in (one, other))
    return _fields(section, one, other)


def _classes(before: Settings, after: Settings) -> Iterator[str]:
    """Describe how two runs' classes differ. Classes that all share the run's weights count as having none."""
    old = by_rider_class(before)
    new = by_rider_class(after)
    if before.classes and after.classes and set(old) == set(new):
        for name in old:
            yield from _weights(f"classes.{name}.cost", old[name].cost, new[name].cost)
            own = (run.classes[name] for run in (before, after))
            yield from _differ(f"classes.{name}.share", *(None if each.file else each.share or 1.0 for each in own))
    elif (before.classes and after.classes) or not (_alike(before) and _alike(after)):
        yield f"one has {format_list(before.classes) or 'none'}, and the other {format_list(after.classes) or 'none'}"


def _alike(settings: Settings) -> bool:
    """Whether every class has the run's own cost weights, and the same value of time."""
    weighed_alike = all(
        each.cost.model_dump() == settings.cost.model_dump() for each in by_rider_class(settings).values()
    )
    return weighed_alike and len(set(values_of_time(settings).values())) <= 1


def _money(before: Settings, after: Settings) -> Iterator[str]:
    """Describe how two runs' values of time and currencies differ."""
    old = values_of_time(before)
    new = values_of_time(after)
    if old and new:
        if set(old) == set(new) and len(old) > 1:
            for name in old:
                yield from _differ(f"classes.{name}.value_of_time", old[name], new[name])
        else:
            yield from _differ("money.value_of_time", max(old.values()), max(new.values()))
        if before.money.currency and after.money.currency:
            yield from _differ("money.currency", before.money.currency, after.money.currency)
    elif (old and has_fares(after)) or (new and has_fares(before)):
        yield "one has fares in cost units, and the other a value of time"


def _parts(before: Settings, after: Settings) -> Iterator[str]:
    """Describe how two runs' crowding and origin wait differ, where either run uses them."""
    if before.crowding.on or after.crowding.on:
        yield from _fields("crowding", before.crowding, after.crowding)
    if before.origin_wait.share or after.origin_wait.share:
        yield from _fields("origin_wait", before.origin_wait, after.origin_wait)
