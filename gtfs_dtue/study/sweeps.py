"""Turning a scenario's sweep into the variants that it stands for."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from gtfs_dtue.errors import InputError

MOST_VARIANTS = 500

# These describe the riders, the model or prices, not the network, so the base must be run with the same value.
_ASSUMPTIONS = (
    "cost",
    "routes",
    "solver",
    "demand",
    "classes",
    "money",
    "appraisal",
    "crowding",
    "origin_wait",
    "zones",
    "access",
)
_SCENARIO_SPECIFIC = (
    "routes.file",
    "demand.file",
    "demand.stations",
    "demand.growth",
    "zones.connectors",
    "money.feed_fares",
    "money.unpriced_fare",
    "appraisal.capital_cost",
)


class Variant(NamedTuple):
    """One combination of a sweep's values."""

    values: dict[str, Any]
    """The value of each swept setting, by dotted key."""

    def name(self, scenario: str) -> str:
        """The variant's name as a scenario, such as `after (minutes 4, capacity 1200)`."""
        short = [key.rpartition(".")[2] if key.startswith("edits.") else key for key in self.values]
        keys = [brief if short.count(brief) == 1 else key for key, brief in zip(self.values, short, strict=True)]
        shown = ", ".join(
            f"{key} {_format_value(value)}" for key, value in zip(keys, self.values.values(), strict=True)
        )
        return f"{scenario} ({shown})" if shown else scenario

    def shared(self) -> "Variant":
        """The variant's assumptions, such as cost weights, which its base must be run with too."""
        return Variant(
            {
                key: v
                for key, v in self.values.items()
                if _under(key, _ASSUMPTIONS) and not _under(key, _SCENARIO_SPECIFIC)
            }
        )

    def on(self, scenario: Mapping[str, Any], where: str) -> tuple[dict[str, Any], dict[str, Any]]:
        """Apply the variant to a scenario.

        Return the scenario with swept list entries, such as `edits.1.minutes`, filled in; and the other swept values,
        as dotted settings.
        """
        changed = dict(scenario)
        settings = {}
        for key, value in self.values.items():
            name, number, field = [*key.split(".", 2), "", ""][:3]
            if not (number.isdecimal() and field and name in ("edits", "fares", "stagger", "background")):
                settings[key] = value
                continue
            entries = list(changed.get(name) or ())
            at = int(number) - 1
            if not 0 <= at < len(entries) or not isinstance(entries[at], Mapping):
                raise InputError(
                    f"{where}: the sweep names {key}, but the scenario has {len(entries)} {name} to sweep. "
                    "Count them from 1."
                )
            entries[at] = {**entries[at], field: value}
            changed[name] = entries
        return changed, settings


def variants(sweep: Any, where: str) -> list[Variant]:
    """Every combination of the values. With no sweep there is one, which changes nothing."""
    if not isinstance(sweep, Mapping):
        raise InputError(f"{where}: write the sweep as a table, such as sweep = {{ capacity = [900, 1200] }}.")
    lists = dict(_dotted(sweep))
    for key, values in lists.items():
        if not isinstance(values, list | tuple | range) or not values:
            raise InputError(f"{where}: the sweep of {key} needs a list of values, such as [3, 4, 5].")
        if key in ("demand.levels", "based_on"):
            raise InputError(f"{where}: {key} cannot be swept. For demand use demand.scale, or the study's levels.")
    if (count := math.prod(map(len, lists.values()))) > MOST_VARIANTS:
        raise InputError(
            f"{where}: the sweep has {count:,} variants, and the limit is {MOST_VARIANTS}. Use fewer values."
        )
    return [Variant(dict(zip(lists, values, strict=True))) for values in itertools.product(*lists.values())]


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        yield from _dotted(value, f"{prefix}{key}.") if isinstance(value, Mapping) else [(f"{prefix}{key}", value)]


def _under(key: str, sections: tuple[str, ...]) -> bool:
    return any(f"{key}.".startswith(f"{section}.") for section in sections)


def _format_value(value: Any) -> str:
    if isinstance(value, Mapping):
        return " ".join(f"{key} {_format_value(each)}" for key, each in value.items()) or "none"
    if isinstance(value, list | tuple):
        return " + ".join(map(_format_value, value)) or "none"
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value).replace("\\", "/").rpartition("/")[2]  # a file goes by its name
