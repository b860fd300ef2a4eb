"""Settings of the model: cost, routes, solver and the rule for comparing."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from gtfs_dtue.settings.base import File, Number, Section, Whole


class CostSettings(Section):
    """What riders mind. The default unit is a minute of riding."""

    wait: Number = Field(2.0, gt=0)
    """Cost of a minute outside a train, from the planned departure on."""
    early: Number = Field(0.56, ge=0)
    """Cost of arriving a minute early."""
    late: Number = Field(1.33, gt=0)
    """Cost of arriving a minute late."""
    in_vehicle: Number = Field(1.0, ge=0)
    """Cost of a minute in a train."""
    transfer: Number = Field(5.0, ge=0)
    """Cost of one transfer."""
    walk: Number | None = Field(None, gt=0)
    """Cost of a minute's walk between a stop and a zone, or a point in a catchment. Default: `wait`."""

    @model_validator(mode="after")
    def _waiting_costs_more_than_arriving_early(self) -> Self:
        if self.wait <= self.early:
            raise ValueError(
                f"cost.wait ({self.wait:g}) must be above cost.early ({self.early:g}), or queueing would beat "
                "arriving early; raise cost.wait or lower cost.early"
            )
        return self


def walk_weight(cost: CostSettings) -> float:
    """The cost of a minute's walk."""
    return cost.walk or cost.wait


class RouteSettings(Section):
    """Which routes riders choose from."""

    max: Whole = Field(3, ge=1, le=50)
    """The most routes enumerated for a pair at each time of day. Cheaper ones found later are added, unless it is 1."""
    file: File | None = None
    """Your own routes, in the form of `routes.csv`, in place of enumerated ones."""
    change_penalty_minutes: Number = Field(5, ge=0, le=120)
    """Added to a route's journey time for each change, in ranking routes only."""
    detour_share: Number = Field(0.5, ge=0, le=100)
    """A sensible route is slower than the quickest by at most this share plus `detour_minutes`."""
    detour_minutes: Number = Field(20, ge=0, le=1440)
    """See `detour_share`."""
    common_minutes: Number = Field(2, ge=0, le=1440)
    """Lines within this time of the fastest, or within `common_share` of it, form one leg."""
    common_share: Number = Field(0.15, ge=0, le=100)
    """See `common_minutes`."""


class SolverSettings(Section):
    """How the equilibrium is sought."""

    objective: Literal["user", "system"] = "user"
    """`user` finds the riders' equilibrium. `system` places them at the least total cost: see
    [optimum](../model/optimum.md)."""
    method: Literal["auto", "adagdd", "msa", "day-to-day"] = "auto"
    """The solver. All but `auto` are the paper's, and far less accurate."""
    gap: Number = Field(0.001, ge=0, lt=1)
    """A run has converged when its system relative gap (`srg`) is at most this."""
    iterations: Whole = Field(1000, ge=1)
    """The most iterations."""
    seconds: Number | None = Field(None, gt=0)
    """The most time for the solver. A run that reaches it depends on the machine's speed."""
    memory_gib: Number | None = Field(None, gt=0)
    """A run that would need more memory than this is refused before it starts. Default: all that the machine has."""
    start: Literal["default", "uniform", "earliest", "latest", "default-earliest"] = "default"
    """Where riders are before the first iteration."""
    whole_riders: bool = False
    """Choices are whole numbers of riders. `adagdd` always works so."""
    seed: Whole = Field(0, ge=0)
    """Seeds the solver's random choices."""

    @model_validator(mode="before")
    @classmethod
    def _adagdd_moves_whole_riders(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("method") == "adagdd":
            return {"whole_riders": True, **given}
        return given

    @model_validator(mode="after")
    def _choices_fit_together(self) -> Self:
        if self.method == "adagdd" and not self.whole_riders:
            raise ValueError("adagdd moves whole riders, so solver.whole_riders cannot be false; remove that setting")
        if self.objective == "system" and (self.whole_riders or self.method != "auto"):
            raise ValueError(
                "the system optimum has its own solver, with fractions of riders; remove solver.method and "
                "solver.whole_riders"
            )
        return self


class CompareSettings(Section):
    """When a difference between two scenarios is conclusive."""

    precision: Number = Field(0.25, gt=0)
    """Solving goes on until the margin is within this share of the benefit, or `rounds` are used up."""
    rounds: Whole = Field(2, ge=0, le=10)
    """The most further rounds of solving, each to a smaller gap and from other starts too."""
    least_share: Number = Field(0, ge=0, lt=1)
    """A conclusive difference must also be larger than this share of the base cost."""
    queue_share: Number = Field(0, ge=0, le=1)
    """Where several pairs queue, widen the margin by this share of the cost of being left behind."""
    lost_share: Number = Field(0.005, ge=0, lt=1)
    """Where more than this share of riders is lost, a lower cost for the rest is not conclusive."""
    outside_minutes: Number = Field(30, ge=0, le=1440)
    """The outside option. A rider who is lost, or had no way before, pays the cost of their journey in the other
    scenario plus this many minutes at the weight `cost.walk`."""
