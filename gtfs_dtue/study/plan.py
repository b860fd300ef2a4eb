"""Reading a study file into its scenarios."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gtfs_dtue.appraisal.comparable import check_comparable
from gtfs_dtue.errors import InputError, did_you_mean
from gtfs_dtue.files.text import decode
from gtfs_dtue.settings import Settings, SettingsLike
from gtfs_dtue.settings.base import as_list
from gtfs_dtue.settings.keys import merge, relative_to, validate, value_at
from gtfs_dtue.settings.limits import TOO_DEEP
from gtfs_dtue.settings.optimise import OptimiseSettings
from gtfs_dtue.settings.study import Scenario, StudyFile
from gtfs_dtue.study.sweeps import Variant, variants

StudySource = str | Path | Mapping[str, Any]

_LISTS = ("fares", "stagger", "background")  # each replaces an earlier one, so a sweep may name one that is inherited
_NO_BREAK_SPACE = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|\xa0""")  # outside quotes, as pasted from a web page


@dataclass(frozen=True)
class Plan:
    """A study to be run. Each scenario has all its settings, and paths that can be opened from here."""

    name: str
    title: str
    notes: tuple[str, ...]
    levels: tuple[float, ...]
    scenarios: dict[str, Scenario]
    """By name, with the base first. Each variant of a sweep is here, and so is each rerun of the base in `bases`."""
    bases: dict[str, str]
    """For each scenario that sweeps an assumption, the name of the base's rerun under the same assumption."""
    optimise: OptimiseSettings

    @property
    def main_level(self) -> float:
        """The demand level nearest to the table as given."""
        return min(self.levels, key=lambda level: abs(level - 1))

    def base_of(self, name: str) -> str | None:
        """The scenario that this one is compared with. None if it is a base itself."""
        base = self.bases.get(name, next(iter(self.scenarios)))
        return None if name == base or name in self.bases.values() else base


def read_plan(source: StudySource, overrides: SettingsLike = None) -> Plan:
    """Read a study from a TOML file or a dict of the same form. `overrides` apply to every scenario."""
    if isinstance(source, Mapping):
        name = "The study"
        folder = Path()
        given = source
    else:
        path = Path(source).expanduser()
        name = str(source)
        folder = path.parent
        given = _read_toml(path)
    study = relative_to(validate(StudyFile, merge(StudyFile, given), name), folder)
    overriding = merge(StudyFile, overrides)
    study = validate(StudyFile, merge(StudyFile, study, overriding), name)

    top = _shared_settings(merge(StudyFile, given))
    base = next(iter(study.scenarios))

    def scenario_of(scenario: str, variant: Variant) -> Scenario:
        where = f"{name}, scenario {variant.name(scenario)!r}"
        earlier = [study.scenarios[each] for each in reversed(_lineage(study, scenario, where)[1:])]
        lists = {
            key: as_list(each[key])
            for each in (top, *earlier, study.scenarios[scenario])
            for key in _LISTS
            if key in each
        }
        own, swept = variant.on(study.scenarios[scenario] | lists, where)
        shared, last = top, _shared_settings(overriding)
        if scenario == base:  # a capital cost for the whole study would cancel out if the base had it too
            shared, last = _without_capital(shared), _without_capital(last)
        layers = [{key: v for key, v in each.items() if not _is_sweep(key)} for each in (shared, *earlier, own)]
        edits = [edit for layer in layers for edit in as_list(layer.get("edits", []))]
        growth = [_growth(merge(Scenario, layer)) for layer in (*layers[:-1], merge(Scenario, layers[-1], swept))]
        added_up = {"edits": edits, "demand.growth": [each for layer in growth for each in layer]}
        from_file = relative_to(
            validate(Scenario, merge(Scenario, *layers, added_up, _without_growth(swept)), where), folder
        )
        overridden = validate(Scenario, merge(Scenario, from_file, last), where)
        if clash := next((key for key in swept if value_at(overridden, key) != value_at(from_file, key)), None):
            raise InputError(f"{where}: {clash} is swept, so it cannot be set for the whole study too. Drop one.")
        if overridden.feed is None:
            raise InputError(f'{where} has no feed. Add feed = "feed.zip", or based_on = "another scenario".')
        if overridden.demand.file is None:
            raise InputError(f'{name} has no OD table. Add file = "od.csv" under [demand].')
        return overridden

    scenarios: dict[str, Scenario] = {}
    bases = {}
    for scenario, values in study.scenarios.items():
        where = f"{name}, scenario {scenario!r}"
        sweep = merge(Scenario, {key: value for key, value in values.items() if _is_sweep(key)}).get("sweep", {})
        if sweep and scenario == base:
            raise InputError(f"{where} is the base, so it cannot be swept. Sweep a scenario with based_on = {base!r}.")
        for variant in variants(sweep, where):
            variant_name = variant.name(scenario)
            base_name = variant.shared().name(base)
            if variant_name in scenarios:
                raise InputError(f"{where}: two scenarios would be called {variant_name!r}. List each value once.")
            if base_name != base:
                scenarios[base_name] = scenario_of(base, variant.shared())
                bases[variant_name] = base_name
            scenarios[variant_name] = scenario_of(scenario, variant)
            check_comparable(scenarios[base_name], scenarios[variant_name], (base_name, variant_name))
    title = study.title or ("Study" if isinstance(source, Mapping) else Path(source).stem)
    return Plan(name, title, study.notes, study.demand.levels, scenarios, bases, study.optimise)


def _shared_settings(values: Mapping[str, Any]) -> dict[str, Any]:
    """A study's top-level values that are settings of every scenario."""
    settings = {key: value for key, value in values.items() if key in Settings.model_fields}
    return settings | {"demand": {key: value for key, value in settings.get("demand", {}).items() if key != "levels"}}


def _without_capital(values: Mapping[str, Any]) -> dict[str, Any]:
    appraisal = {key: value for key, value in values.get("appraisal", {}).items() if key != "capital_cost"}
    return {**values, "appraisal": appraisal}


def _growth(values: Mapping[str, Any]) -> list[Any]:
    demand = values.get("demand")
    return list(as_list(demand.get("growth") or [])) if isinstance(demand, Mapping) else []


def _without_growth(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if not key.startswith("demand.growth")}


def _is_sweep(key: str) -> bool:
    return key.partition(".")[0] == "sweep"


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        text, _ = decode(path.read_bytes(), str(path), None, None)
        text = _NO_BREAK_SPACE.sub(lambda found: found[1] or " ", text)
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise InputError(f"Cannot read the study file {path}: {error.strerror}. Check the path.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text and times go in straight quotes, and paths take / for \\."
        ) from None
    except RecursionError:
        raise InputError(f"{path} {TOO_DEEP}") from None
    except InputError:
        raise
    except ValueError:  # Python reads no whole number of thousands of digits
        raise InputError(f"{path} has a number of thousands of digits. Give a smaller one.") from None


def _lineage(study: StudyFile, scenario: str, where: str) -> list[str]:
    """The scenario, the one that it is based on, and so on."""
    chain = [scenario]
    while (parent := study.scenarios[chain[-1]].get("based_on")) is not None:
        parent = str(parent)
        if parent not in study.scenarios:
            raise InputError(f"{where}: based_on names no scenario: {parent!r}.{did_you_mean(parent, study.scenarios)}")
        if parent in chain:
            raise InputError(
                f"{where}: based_on runs in a circle ({' -> '.join([*chain, parent])}). Give one a feed instead."
            )
        chain.append(parent)
    return chain
