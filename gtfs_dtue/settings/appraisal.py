"""Settings for what a scenario costs to build and to run."""

from collections.abc import Collection
from typing import Annotated

from pydantic import AfterValidator, Field

from gtfs_dtue.errors import InputError, did_you_mean
from gtfs_dtue.settings.base import Number, Section, Whole

RATES = ("cost_per_vehicle_hour", "cost_per_vehicle_km", "cost_per_vehicle_year")


def _share_a_year(rate: float) -> float:
    if rate >= 1:
        raise ValueError(f"it is a share, so write {rate:g}% as {rate / 100:g}")
    return rate


Amount = Annotated[Number, Field(ge=0)]
Rate = Amount | dict[str, Amount] | None


class AppraisalSettings(Section):
    """What service costs, in the money of the value of time: see [appraisal](appraisal.md)."""

    cost_per_vehicle_hour: Rate = None
    """The cost of running one vehicle for an hour. One number, or one by mode such as `{bus = 150, metro = 900}`. A
    rate that is left out is zero."""
    cost_per_vehicle_km: Rate = None
    """The cost of running one vehicle for a kilometre. One number, or one by mode."""
    cost_per_vehicle_year: Rate = None
    """The yearly cost of each vehicle in service at the day's peak. One number, or one by mode."""
    capital_cost: Amount | None = None
    """What a scenario costs to build, spent at the start. Given for a whole study, it is not the base's."""
    years: Whole | None = Field(None, ge=1, le=200)
    """How many years of benefits and costs are counted. A capital cost needs it. Default: one year."""
    discount_rate: Annotated[Amount, AfterValidator(_share_a_year)] | None = None
    """The real discount rate a year, as a share: 0.04 for 4%. Default: no discounting."""


def check_modes(settings: AppraisalSettings, modes: Collection[str]) -> None:
    """Raise `InputError` where a rate is given for something that is not one of the modes."""
    for key in RATES:
        rate = getattr(settings, key)
        for mode in sorted(set(rate) - set(modes)) if isinstance(rate, dict) else ():
            offer = did_you_mean(mode, modes) or f" Choose from {', '.join(modes)}."
            raise InputError(f"Setting appraisal.{key} names no mode: {mode!r}.{offer}")
