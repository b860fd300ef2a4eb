"""The settings that a calibration fits, with their bounds."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel

from gtfs_dtue.errors import InputError, did_you_mean
from gtfs_dtue.settings import Settings, make_settings
from gtfs_dtue.settings.keys import value_at

DEMAND_SCALE = "demand.scale"

Fit = str | Sequence[str] | Mapping[str, Sequence[float] | None]

_NO_EFFECT = ("solver", "compare", "report", "appraisal", "money.annual_factor", "demand.elasticity", "access.catch")
_BOUNDS = {  # the others range from a third of their value to three times it
    "cost.transfer": (0.0, 20.0),
    DEMAND_SCALE: (0.7, 1.4),
    "origin_wait.share": (0.0, 1.0),
    "crowding.standing": (1.0, 5.0),
    "crowding.seated": (1.0, 2.0),
}


class Parameter(NamedTuple):
    """A setting to be fitted."""

    key: str
    start: float
    low: float
    high: float
    is_whole: bool

    def value(self, position: float) -> float:
        """The value at a position from 0 to 1 between the bounds, rounded as it would be written."""
        value = self.low + float(position) * (self.high - self.low)
        if math.isclose(value, self.start, rel_tol=1e-6, abs_tol=1e-6):
            return self.start
        digits = 3 - math.floor(math.log10(self.high - self.low))
        return min(max(round(value) if self.is_whole else round(value, digits), self.low), self.high)

    @property
    def start_position(self) -> float:
        """The position of the study's own value, or of the bound nearest to it."""
        return min(max((self.start - self.low) / (self.high - self.low), 0.0), 1.0)


def read_parameters(fit: Fit, settings: Settings) -> list[Parameter]:
    """Check the settings to be fitted. Each is a key, `KEY=LOW:HIGH`, or a key with its bounds in a dict."""
    asked = list(fit.items()) if isinstance(fit, Mapping) else list(map(_split, [fit] if isinstance(fit, str) else fit))
    if not asked:
        raise InputError("Name a setting to fit, such as --fit cost.transfer (fit).")
    if len(dict(asked)) < len(asked):
        raise InputError("A setting to fit is named twice. Name each once.")
    return [_parameter(key, bounds, settings) for key, bounds in asked]


def _split(text: str) -> tuple[str, Sequence[Any] | None]:
    key, has_bounds, bounds = text.partition("=")
    return key.strip(), bounds.split(":") if has_bounds else None


def _parameter(key: str, bounds: Sequence[Any] | None, settings: Settings) -> Parameter:
    known = dict(_numbers(settings))
    if key not in known:
        offer = did_you_mean(key, known) or " See docs/reference/settings.md for those that are."
        raise InputError(f"Cannot fit {key!r}: it is not a numeric setting.{offer}")
    if key.startswith(_NO_EFFECT):
        raise InputError(f"Cannot fit {key}: it does not change how the base's riders travel. Leave it out.")
    if key.startswith("crowding.") and not settings.crowding.on:
        raise InputError(f"Cannot fit {key} while crowding is off. Set crowding.on = true, and give seats.")
    general = key[key.rfind("cost.") :] if ".cost." in key else key  # a class's weight falls back on everyone's
    start = next((each for each in (known[key], known[general]) if each is not None), None)
    start = settings.cost.wait if start is None and general == "cost.walk" else start
    if start is None:
        raise InputError(f"Cannot fit {key} with no value to start from. Give it one in the study.")
    is_whole = isinstance(start, int)
    low, high = _default_bounds(key, general, start, settings) if bounds is None else _given_bounds(key, bounds)
    low, high = (math.ceil(low), math.floor(high)) if is_whole else (low, high)
    if not low < high:
        raise InputError(f"The bounds of {key} leave no choice. Give two, the lower first, as in --fit {key}=1:5.")
    for bound in (low, high):
        try:
            make_settings(settings, {key: bound})
        except InputError as error:
            raise InputError(
                f"Cannot fit {key} as far as {bound:g}. {error} Give bounds: --fit {key}=LOW:HIGH."
            ) from None
    return Parameter(key, start, low, high, is_whole)


def _given_bounds(key: str, bounds: Sequence[Any]) -> tuple[float, float]:
    try:
        low, high = map(float, bounds)
    except (TypeError, ValueError):
        raise InputError(f"The bounds of {key} must be two numbers, as in --fit {key}=1:5.") from None
    return (low, high) if math.isfinite(high - low) else (0.0, 0.0)


def _default_bounds(key: str, general: str, start: float, settings: Settings) -> tuple[float, float]:
    """Waiting must go on weighing more than arriving early."""
    low, high = _BOUNDS.get(general, (start / 3, start * 3))
    if key == DEMAND_SCALE:
        return low * start, high * start
    if general == "cost.wait":
        low = max(low, 1.05 * (value_at(settings, key.replace("cost.wait", "cost.early")) or settings.cost.early))
    if general == "cost.early":
        high = min(high, 0.95 * (value_at(settings, key.replace("cost.early", "cost.wait")) or settings.cost.wait))
    return float(f"{min(low, start):.4g}"), float(f"{max(high, start):.4g}")


def _numbers(section: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each setting that is a number, or could be, with its value."""
    for name, value in section.items() if isinstance(section, Mapping) else section:
        may_be = isinstance(section, BaseModel) and "float" in str(type(section).model_fields[name].annotation)
        if isinstance(value, BaseModel | Mapping):
            yield from _numbers(value, f"{prefix}{name}.")
        elif type(value) in (int, float) or (value is None and may_be):
            yield prefix + name, value
