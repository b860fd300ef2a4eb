"""Settings for money, rider classes, staggered hours, crowding and background load."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from gtfs_dtue.settings.base import Clock, File, Names, Number, Section, Span, as_list
from gtfs_dtue.settings.demand import Profile

_ROUNDED = 0.0051  # three shares of 0.333 add up to one
MOST_CLASSES = 60


class ForClasses(Section):
    """An entry that may be for some classes of rider only."""

    model_config = ConfigDict(serialize_by_alias=True)

    classes: Names = Field((), alias="class")
    """A class of rider, or a list of them. Default: all."""


class Fare(ForClasses):
    """What a rider pays whose planned journey fits every condition given. Fares that fit add up."""

    amount: Number
    """In cost units, or in money where there is a value of time. A negative amount is an incentive."""
    departing: Span | None = None
    """When the planned first train leaves, such as `07:30-08:30`, end excluded."""
    arriving: Span | None = None
    """When the last train really arrives, end excluded. A rider who is left behind can miss this span."""
    origin: Names = ()
    """A station, or a list of them."""
    destination: Names = ()
    """A station, or a list of them."""
    line: Names = ()
    """A line, or a list of them, of which the planned journey rides at least one."""


class MoneySettings(Section):
    """How money and cost convert."""

    value_of_time: Number | None = Field(None, gt=0)
    """The money that 60 cost units are worth: with the default weights, an hour of riding."""
    currency: str = ""
    """The money's name in the report, such as `HK$`."""
    annual_factor: Number | None = Field(None, gt=0)
    """How many periods like the one assigned make a year. With a value of time it gives the annual benefit."""
    feed_fares: bool = False
    """Whether riders also pay the feed's own fares, from `fare_attributes.txt` and `fare_rules.txt`."""
    unpriced_fare: Number | None = Field(None, ge=0)
    """What a route costs that the feed's fares do not cover, such as one to a new station. Default: an error."""


class ClassCost(Section):
    """A class's weights, where they differ from `cost`."""

    wait: Number | None = None
    early: Number | None = None
    late: Number | None = None
    in_vehicle: Number | None = None
    transfer: Number | None = None
    walk: Number | None = None


class RiderClass(Section):
    """Riders who mind things alike."""

    share: Number | None = Field(None, gt=0, le=1)
    """Its share of the OD table. The shares add up to 1."""
    file: File | None = None
    """Its own OD table, in place of a share. It is read with the `demand` settings."""
    cost: ClassCost = ClassCost()
    value_of_time: Number | None = Field(None, gt=0)
    """In place of `money.value_of_time`."""
    arrive_by: Clock | None = None
    """In place of the demand's desired arrival times."""
    profile: Profile | None = None
    """Shares by desired arrival, as in `demand.profile`."""
    shift_minutes: Number | None = Field(None, ge=0, le=1440)
    """It leaves within this of the time that it would choose with empty trains and no fares. Default: no limit."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        for one, other in (("share", "file"), ("arrive_by", "profile")):
            if getattr(self, one) and getattr(self, other):
                raise ValueError(f"it has both {one} and {other}; keep one")
        return self


def _few_enough(classes: Any) -> Any:
    if isinstance(classes, Mapping) and len(classes) > MOST_CLASSES:
        raise ValueError(
            f"there are {len(classes):,} classes of rider, and the limit is {MOST_CLASSES}; merge those most alike"
        )
    return classes


def _shares_add_up(classes: dict[str, RiderClass]) -> dict[str, RiderClass]:
    shares = {name: each.share for name, each in classes.items() if not each.file}
    if not all(name.strip() for name in classes):
        raise ValueError("a class has no name; give it one")
    if classes and not shares:
        raise ValueError("every class has a file, so the OD table's riders have none; let one class go without a file")
    if len(shares) > 1 and (lacking := [name for name, share in shares.items() if share is None]):
        raise ValueError(f"{lacking[0]!r} has no share; give it a share of the OD table, or a file of its own")
    if shares and abs((total := sum(share or 1.0 for share in shares.values())) - 1) > _ROUNDED:
        listed = ", ".join(f"{name} {share:g}" for name, share in shares.items())
        raise ValueError(f"the shares ({listed}) add up to {total:g}; make them add up to 1")
    return classes


class Stagger(ForClasses):
    """Other working hours for a share of the riders."""

    share: Number = Field(1.0, gt=0, le=1)
    """Of the riders who fit the conditions."""
    minutes: Number = Field(0, ge=-360, le=360)
    """How much later they want to arrive; negative for earlier."""
    spread_minutes: Number = Field(0, ge=0, le=720)
    """Spread their desired arrivals evenly over this long, round the moved time."""
    destination: Names = ()
    """A station, or a list of them. Default: all."""
    between: Span | None = None
    """Only those who now want to arrive within this span, end excluded."""

    @model_validator(mode="after")
    def _moves(self) -> Self:
        if not (self.minutes or self.spread_minutes):
            raise ValueError("it changes nothing; give minutes, spread_minutes or both")
        return self


class CrowdingSettings(Section):
    """The discomfort of riding once the seats are taken. It needs `seats`."""

    on: bool = False
    """Whether riding time weighs more as the load passes the seats."""
    standing: Number = Field(2.32, ge=1, le=20)
    """What a minute of standing weighs, against a minute in a train with free seats."""
    seated: Number = Field(1.19, ge=1, le=20)
    """The same for a minute in a seat of a full train."""


class OriginWaitSettings(Section):
    """A wait at the origin, for riders who turn up without a timetable."""

    share: Number = Field(0, ge=0, le=1)
    """The wait, as a share of the headway. 0 is off, and 0.5 is arriving at random."""
    longest_minutes: Number = Field(10, gt=0, le=240)
    """Its upper limit, since riders do look up a rare train."""


class Background(Section):
    """Riders outside the OD table, who take up room."""

    line: str
    """Their line."""
    riders: Number | None = Field(None, gt=0)
    """How many there are in all, each way. They are shared evenly between the trains."""
    per_train: Number | None = Field(None, gt=0)
    """How many there are on each train, in place of `riders`."""
    from_station: str | None = None
    """Where their section starts. Default: the start of the line."""
    to_station: str | None = None
    """Where it ends. Only trains that run from the one to the other count. Default: the end of the line."""
    between: Span | None = None
    """When the trains enter the section, end excluded. Default: all day."""

    @model_validator(mode="after")
    def _one_count(self) -> Self:
        if (self.riders is None) == (self.per_train is None):
            raise ValueError("give either riders or per_train")
        return self


def _entries(given: Any) -> Any:
    return () if given is None else as_list(given)


Fares = Annotated[tuple[Fare, ...], BeforeValidator(_entries)]
Staggers = Annotated[tuple[Stagger, ...], BeforeValidator(_entries)]
Backgrounds = Annotated[tuple[Background, ...], BeforeValidator(_entries)]
Classes = Annotated[dict[str, RiderClass], BeforeValidator(_few_enough), AfterValidator(_shares_add_up)]
