"""Settings for `optimise`: what a search may change."""

from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from gtfs_dtue.settings.base import Names, Number, Section, Span, Whole
from gtfs_dtue.settings.policies import ForClasses
from gtfs_dtue.utils.clock import parse_span


class TrainRange(Section):
    """Trains to add or remove. A train is one trip in one direction."""

    count: Whole = Field(ge=1, le=100)
    """How many."""
    between: Span
    """When they leave their first station, end excluded."""
    lines: Names = ()
    """A line, or a list of them. Default: all."""


class FareRange(ForClasses):
    """A fare whose amount and span are to be found. Its other conditions are those of any fare."""

    amount: tuple[Number, Number]
    """The least and the most, such as `[-3, 0]` for a discount of up to 3. Twenty steps are tried between them."""
    departing: Span | None = None
    """The span of departures is chosen within this one."""
    arriving: Span | None = None
    """Or the span of arrivals is chosen within this one."""
    step_minutes: Whole = Field(5, ge=1, le=1440)
    """The span starts and ends at multiples of this from the earliest time."""
    origin: Names = ()
    """A station, or a list of them. Default: all."""
    destination: Names = ()
    """A station, or a list of them. Default: all."""
    line: Names = ()
    """A line, or a list of them. Default: all."""
    budget: Number | None = Field(None, ge=0)
    """The most by which revenue may fall in the period assigned. Default: no limit."""

    @field_validator("amount", mode="before")
    @classmethod
    def _is_a_range(cls, given: Any) -> Any:
        if not isinstance(given, list | tuple) or len(given) != 2:
            raise ValueError("give the least and the most, such as [-3, 0] for a discount of up to 3")
        return given

    @model_validator(mode="after")
    def _has_a_choice(self) -> Self:
        if bool(self.departing) == bool(self.arriving):
            raise ValueError('give either departing or arriving, such as departing = "06:00-09:00"')
        start_s, end_s = parse_span(self.departing or self.arriving or "")
        if end_s - start_s < 60 * self.step_minutes:
            raise ValueError("its span is shorter than step_minutes; widen the span, or shorten the step")
        if max(map(abs, self.amount)) < 0.01:
            raise ValueError("every amount is zero; give a range such as [-3, 0] or [0, 2]")
        if self.budget == 0 and max(self.amount) <= 0:
            raise ValueError("a budget of 0 pays for no discount; raise it, or allow a surcharge")
        return self


class OptimiseSettings(Section):
    """What `gtfs-dtue optimise` may change in the study's base: see [the best plan](optimise.md)."""

    add_trains: TrainRange | None = None
    """Trains to add, such as `{count = 5, between = "06:30-09:00"}`, optionally on some `lines`."""
    remove_trains: TrainRange | None = None
    """Trains to remove with the least harm, in the same form."""
    fare: FareRange | None = None
    """A discount or surcharge, such as `{amount = [-3, 0], departing = "06:00-09:00", budget = 20000}`."""
    separation_s: Whole = Field(60, ge=0, le=3600)
    """The least time between a new train and any other on its track. 0 turns the rule off."""
    shortlist: Whole = Field(4, ge=1, le=200)
    """How many of the screened candidates are solved at each step. A small case gets twice as many."""
    seconds: Number | None = Field(None, gt=0)
    """The search starts no solve after this long, and its best plan so far is reported. Default: no limit."""
