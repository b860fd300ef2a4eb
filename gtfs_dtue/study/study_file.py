"""Writing a study file from a plan's base, for the results of a search."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from gtfs_dtue.settings.keys import with_paths
from gtfs_dtue.study.plan import Plan


def study_of(plan: Plan, scenarios: Mapping[str, Mapping[str, Any]], folder: Path | None = None) -> dict[str, Any]:
    """A study of the plan's base and of further `scenarios`, whose `edits` and `fares` come on top of the base's.

    Its paths lead from `folder`, if that shares more than the root with them. Otherwise they are absolute.
    """
    name, base = next(iter(plan.scenarios.items()))
    unwanted: dict[str, Any] = {"based_on": True, "sweep": True, "appraisal": {"capital_cost"}}
    values = with_paths(base, lambda path: _seen_from(folder, path)).model_dump(
        mode="json", exclude_unset=True, exclude_none=True, exclude=unwanted
    )
    values["demand"] = {key: value for key, value in values["demand"].items() if value != []}
    values["demand"] |= {} if plan.levels == (1.0,) else {"levels": list(plan.levels)}
    own = {key: value for key in ("feed", "edits") if (value := values.pop(key, None))}
    others = {
        each: {"based_on": name, **added}
        | ({"fares": [*values.get("fares", ()), *added["fares"]]} if "fares" in added else {})
        for each, added in scenarios.items()
    }
    shared = {
        key: value
        for key, value in {"title": plan.title, "notes": list(plan.notes), **values}.items()
        if value not in ({}, [])
    }
    return shared | {"scenarios": {name: own, **others}}


def format_study(study: Mapping[str, Any]) -> str:
    """The text of a study file."""
    return tomli_w.dumps(study)


def _seen_from(folder: Path | None, path: Path) -> Path:
    path = path.expanduser().absolute()
    path = path.parent.resolve() / path.name
    home = folder.expanduser().resolve() if folder else None
    return Path(os.path.relpath(path, home)) if home and path.parts[:2] == home.parts[:2] else path
