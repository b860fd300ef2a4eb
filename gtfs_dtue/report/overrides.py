"""The settings that a report may change, since no run depends on them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gtfs_dtue.errors import InputError
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.settings import Settings, SettingsLike, make_settings
from gtfs_dtue.settings.keys import merge


def split_overrides(settings: SettingsLike) -> tuple[dict[str, Any], dict[str, Any]]:
    """Overrides of `report`, and those of prices: `appraisal` and `money.annual_factor`.

    A dict may hold no others. In a whole `Settings` they are passed over.
    """
    given = merge(Settings, settings)
    money = given.get("money")
    factor = money.pop("annual_factor", None) if isinstance(money, dict) else None
    checked = make_settings(settings if isinstance(settings, Settings) else given)
    others = {key for key in checked.model_fields_set - {"report", "appraisal"} if given[key] != {}}
    if others and not isinstance(settings, Settings):
        raise InputError(
            "Only the report settings can change once a run is solved, with appraisal and money.annual_factor. "
            f"To change {min(others)}, run again."
        )
    prices = {
        f"appraisal.{key}{f'.{mode}' if mode else ''}": amount
        for key, value in checked.appraisal.model_dump(exclude_none=True).items()
        for mode, amount in (value if isinstance(value, dict) else {"": value}).items()
    }
    return {"report": given.get("report", {})}, prices | ({} if factor is None else {"money.annual_factor": factor})


def repriced(run: Assignment, prices: Mapping[str, Any], *, is_base: bool = False) -> Assignment:
    """The run with other prices. A capital cost is for the scenarios, so a base keeps its own."""
    if not prices:
        return run
    own = {key: value for key, value in prices.items() if not (is_base and key == "appraisal.capital_cost")}
    settings = run.settings
    checked = make_settings(settings.model_dump(include={"appraisal", "money", "classes"}, exclude_unset=True), own)
    return replace(run, settings=settings.model_copy(update={"appraisal": checked.appraisal, "money": checked.money}))
