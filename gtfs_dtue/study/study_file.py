"""Writing a plan as a study file, for the results of a search."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import BaseModel

from gtfs_dtue.settings.keys import with_paths
from gtfs_dtue.settings.study import Scenario
from gtfs_dtue.study.plan import Plan

Values = dict[str, Any]

_OWN = ("feed", "edits", "capital_cost")  # these stay with their scenario, even where all have the same


def study_of(plan: Plan, folder: Path | None = None) -> Values:
    """A study that gives this plan, with what its scenarios share at the top. It has no sweeps of assumptions.

    Its paths lead from `folder`, if that shares more than the root with them. Otherwise they are absolute.
    """
    dumps = [
        with_paths(each, lambda path: _seen_from(folder, path)).model_dump(
            mode="json", exclude_unset=True, exclude_none=True, exclude={"based_on", "sweep"}
        )
        for each in plan.scenarios.values()
    ]
    shared, (base, *others) = _split(Scenario, dumps)
    if plan.levels != (1.0,):
        shared["demand"] = {**shared.get("demand", {}), "levels": list(plan.levels)}
    name = next(iter(plan.scenarios))
    scenarios = dict(zip(plan.scenarios, [base, *(_based_on(name, base, each) for each in others)], strict=True))
    return (
        {"title": plan.title} | ({"notes": list(plan.notes)} if plan.notes else {}) | shared | {"scenarios": scenarios}
    )


def format_study(study: Mapping[str, Any]) -> str:
    """The text of a study file."""
    return tomli_w.dumps(study)


def _split(schema: type[BaseModel], dumps: Sequence[Values]) -> tuple[Values, list[Values]]:
    """The values that all have alike, and the rest of each. Sections are split key by key, and defaults left out."""
    shared: Values = {}
    rests: list[Values] = [{} for _ in dumps]
    for key, field in schema.model_fields.items():
        values = [each.get(key) for each in dumps]
        if isinstance(field.default, BaseModel):
            common, values = _split(type(field.default), [each or {} for each in values])  # type: ignore[assignment]
            shared |= {key: common} if common else {}
        elif key not in _OWN and all(each == values[0] for each in values):
            shared |= {key: values[0]} if _says_something(values[0], field.default) else {}
            continue
        for rest, value in zip(rests, values, strict=True):
            rest |= {key: value} if _says_something(value, field.default) else {}
    return shared, rests


def _says_something(value: Any, default: Any) -> bool:
    return value is not None and not (value in ([], {}) and (isinstance(default, BaseModel) or not default))


def _based_on(name: str, base: Values, own: Values) -> Values:
    """A scenario as a change to the base, where it would inherit nothing that it should not."""
    edits = base.get("edits", [])
    follows = own["feed"] == base["feed"] and own.get("edits", [])[: len(edits)] == edits
    if not follows or set(base) - {"feed", "edits"} - ({"fares"} & set(own)):
        return own
    further = own.get("edits", [])[len(edits) :]
    rest = {key: value for key, value in own.items() if key not in ("feed", "edits")}
    return {"based_on": name, **rest} | ({"edits": further} if further else {})


def _seen_from(folder: Path | None, path: Path) -> Path:
    path = path.expanduser().absolute()
    path = path.parent.resolve() / path.name
    home = folder.expanduser().resolve() if folder else None
    return Path(os.path.relpath(path, home)) if home and path.parts[:2] == home.parts[:2] else path
