"""The whole schema, and building it from nested or dotted keys."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from pydantic import Field, ValidationError, model_validator

from gtfs_dtue.errors import did_you_mean
from gtfs_dtue.settings.access import AccessSettings, ZoneSettings
from gtfs_dtue.settings.appraisal import AppraisalSettings
from gtfs_dtue.settings.base import Date, Number, Section
from gtfs_dtue.settings.demand import DemandSettings
from gtfs_dtue.settings.edits import Edit
from gtfs_dtue.settings.keys import merge, validate
from gtfs_dtue.settings.model import CompareSettings, CostSettings, RouteSettings, SolverSettings
from gtfs_dtue.settings.network import NetworkSettings
from gtfs_dtue.settings.policies import (
    Backgrounds,
    Classes,
    CrowdingSettings,
    Fares,
    ForClasses,
    MoneySettings,
    OriginWaitSettings,
    RiderClass,
    Staggers,
)
from gtfs_dtue.settings.report import ReportSettings
from gtfs_dtue.settings.vehicles import VehicleSettings


class UserClassSettings(NamedTuple):
    """The settings that hold for one class of rider."""

    cost: CostSettings
    demand: DemandSettings
    value_of_time: float | None


class Settings(Section):
    """Every setting of an assignment, checked and frozen.

    A function that takes `settings` also takes a plain dict, whose keys may be dotted: `{"cost.wait": 2.5}`.

    Parameters
    ----------
    **values
        Any of the keys in docs/reference/settings.md. Give a section, such as `cost`, as a dict. The rest keep their
        defaults.

    Raises
    ------
    pydantic.ValidationError
        If a key is unknown or a value is invalid. A function that is given the same dict raises `InputError`.

    Examples
    --------
    >>> import gtfs_dtue as dtue
    >>> settings = dtue.Settings(capacity=2600, cost={"wait": 2.5})
    >>> settings.cost.wait, settings.cost.transfer
    (2.5, 5.0)
    """

    date: Date | None = None
    """Service date. Default: the feed's busiest ordinary weekday, away from its first and last days."""
    capacity: Number | None = Field(None, gt=0)
    """Places on a train, seated and standing. `vehicles` overrides it by mode, line or trip."""
    seats: Number | None = Field(None, ge=0)
    """How many of those places are seats, if known."""
    vehicles: VehicleSettings = VehicleSettings()
    network: NetworkSettings = NetworkSettings()
    demand: DemandSettings = DemandSettings()
    zones: ZoneSettings = ZoneSettings()
    access: AccessSettings = AccessSettings()
    routes: RouteSettings = RouteSettings()
    cost: CostSettings = CostSettings()
    solver: SolverSettings = SolverSettings()
    compare: CompareSettings = CompareSettings()
    report: ReportSettings = ReportSettings()
    edits: tuple[Edit, ...] = ()
    """Changes to the feed's timetable, applied in order: see [edits](edits.md)."""
    fares: Fares = ()
    """Fares and incentives: see [policies](policies.md)."""
    classes: Classes = Field({})
    """Classes of rider, by name: at most 60."""
    stagger: Staggers = ()
    """Staggered hours, applied in order."""
    background: Backgrounds = ()
    """Riders outside the OD table."""
    money: MoneySettings = MoneySettings()
    appraisal: AppraisalSettings = AppraisalSettings()
    crowding: CrowdingSettings = CrowdingSettings()
    origin_wait: OriginWaitSettings = OriginWaitSettings()

    @model_validator(mode="after")
    def _policies_fit_together(self) -> Self:
        riders = by_rider_class(self)
        for key in ("fares", "stagger"):
            for number, entry in enumerate(getattr(self, key), 1):
                for name in sorted(set(entry.classes) - set(self.classes)):
                    offer = did_you_mean(name, self.classes).rstrip("?") or " Add it under classes"
                    raise ValueError(f"{key}[{number}] names no class: {name!r}.{offer}")
        unvalued = [name for name, each in riders.items() if each.value_of_time is None]
        if unvalued and (len(unvalued) < len(riders) or self.money.feed_fares or self.money.annual_factor):
            who = repr(unvalued[0]) if unvalued[0] else "riders"
            raise ValueError(f"money needs a value of time for {who}; set money.value_of_time")
        if self.crowding.on and not any(each.cost.in_vehicle for each in riders.values()):
            raise ValueError(
                "crowding makes riding weigh more, but cost.in_vehicle is 0; raise it, or turn crowding off"
            )
        return self

    @model_validator(mode="after")
    def _zones_and_elasticity_fit(self) -> Self:
        if not self.zones.file and (self.zones.connectors or self.zones.id or self.zones.layer):
            raise ValueError("the other zones settings need zones.file; give the table or layer of zones")
        if self.zones.file and self.routes.file:
            raise ValueError("routes.file lists routes between stations, so it cannot serve zones.file; keep one")
        if self.demand.elasticity and self.solver.objective == "system":
            raise ValueError("the system optimum places a fixed demand; set demand.elasticity to 0")
        if self.demand.elasticity and self.solver.whole_riders:
            raise ValueError("demand.elasticity gives fractions of riders; set it to 0, or turn whole_riders off")
        return self


SettingsLike = Settings | Mapping[str, Any] | None


def make_settings(*layers: SettingsLike, source: str = "") -> Settings:
    """Settings from layers, each overriding the ones before. Keys may be nested or dotted (`cost.wait`)."""
    return validate(Settings, merge(Settings, *layers), source)


def by_rider_class(settings: Settings) -> dict[str, UserClassSettings]:
    """The settings of each class, by name. With no classes there is one, whose name is empty."""
    return {
        name: _resolve_class(settings, name, each) for name, each in (settings.classes or {"": RiderClass()}).items()
    }


def class_numbers(settings: Settings, entry: ForClasses) -> list[int]:
    """The positions in `by_rider_class` of the classes that an entry is for."""
    return [number for number, name in enumerate(settings.classes or [""]) if name in (entry.classes or [name])]


def _resolve_class(settings: Settings, name: str, own: RiderClass) -> UserClassSettings:
    try:
        cost = CostSettings.model_validate(settings.cost.model_dump() | own.cost.model_dump(exclude_none=True))
    except ValidationError as error:
        problem = error.errors()[0]
        key = "".join(f".{part}" for part in problem["loc"])
        raise ValueError(f"classes.{name}.cost{key}: {problem['msg'].removeprefix('Value error, ')}") from None
    times = {"arrive_by": own.arrive_by, "profile": own.profile} if own.arrive_by or own.profile else {}
    return UserClassSettings(
        cost, settings.demand.model_copy(update=times), own.value_of_time or settings.money.value_of_time
    )
