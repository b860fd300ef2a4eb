"""Edits: a scenario, described as changes to a feed's timetable."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from gtfs_dtue.errors import nearest
from gtfs_dtue.settings.base import Clock, File, Names, Number, Section, Span, Whole, as_list

Headway = Annotated[Number, Field(ge=0.25, le=1440)]
Ends = Annotated[Names, Field(min_length=2, max_length=2)]


class NewStation(Section):
    """A row of a table of stations. One with the id or name of an existing station is that station."""

    name: str = ""
    station: str = ""
    lat: Number | None = Field(None, ge=-90, le=90)
    lon: Number | None = Field(None, ge=-180, le=180)
    km: Number | None = None
    minutes_from_previous: Number | None = Field(None, ge=0)
    seconds_from_previous: Number | None = Field(None, ge=0)


def _rows(given: Any) -> Any:
    """Let a DataFrame stand for its rows, and a name for a row."""
    if hasattr(given, "iterrows"):
        return [row.dropna().to_dict() for _, row in given.astype(object).iterrows()]
    if isinstance(given, list | tuple):
        return [row if isinstance(row, Mapping | NewStation) else {"name": row} for row in given]
    return given


StationTable = Annotated[
    Annotated[File, Tag("file")] | Annotated[tuple[NewStation, ...], Tag("rows")],
    Discriminator(lambda given: "file" if isinstance(given, str | Path) else "rows"),
    BeforeValidator(_rows),
]


class OnTrains(Section):
    """An edit to some of the trains."""

    line: str | None = None
    direction: Annotated[Whole, Field(ge=0, le=1)] | None = None
    towards: str | None = None
    between: Span | None = None

    @model_validator(mode="after")
    def _one_direction(self) -> Self:
        if self.direction is not None and self.towards is not None:
            raise ValueError("direction and towards both choose a direction; keep one")
        return self


class Paced(Section):
    """An edit that may give the running time of new track."""

    run_minutes: Number | None = Field(None, gt=0, le=1440)
    speed_km_h: Number | None = Field(None, ge=1, le=1000)

    @model_validator(mode="after")
    def _one_pace(self) -> Self:
        if self.run_minutes and self.speed_km_h:
            raise ValueError("run_minutes and speed_km_h both give the running time; keep one")
        return self


class OnTrack(Paced):
    """An edit that lays new track through a table of stations."""

    line: str = Field(min_length=1)
    stations: StationTable
    dwell_s: Whole = Field(0, ge=0, le=3600)


class SetHeadway(OnTrains):
    """Run a line's trains evenly, this many minutes apart."""

    action: Literal["set_headway"]
    line: str
    minutes: Headway


class ShiftTrains(OnTrains):
    """Run trains later, or earlier by a negative number of minutes."""

    action: Literal["shift_trains"]
    minutes: Number = Field(ge=-1440, le=1440)


class AddTrains(Section):
    """Add trains that leave their first station at these times."""

    action: Literal["add_trains"]
    line: str
    at: Annotated[tuple[Clock, ...], BeforeValidator(as_list), Field(min_length=1)]
    direction: Annotated[Whole, Field(ge=0, le=1)] | None = None
    towards: str | None = None


class RemoveTrains(OnTrains):
    """Remove trains, or one in every few."""

    action: Literal["remove_trains"]
    every: Whole = Field(1, ge=1)


class ChangeSpeed(OnTrains):
    """Multiply the speed between stations."""

    action: Literal["change_speed"]
    factor: Number = Field(ge=0.1, le=10)
    section: Ends | None = None


class SetDwell(OnTrains):
    """Set how long trains stand at stations on their way."""

    action: Literal["set_dwell"]
    seconds: Whole = Field(ge=0, le=3600)
    stations: Names = ()


class SetCapacity(OnTrains):
    """Set the places on trains."""

    action: Literal["set_capacity"]
    capacity: Number | None = Field(None, gt=0)
    seats: Number | None = Field(None, ge=0)

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.capacity is None and self.seats is None:
            raise ValueError("give capacity, seats or both")
        return self


class SetTransfer(Section):
    """Set the time to change trains at a station, or to walk between two."""

    action: Literal["set_transfer"]
    station: str
    seconds: Whole = Field(ge=0, le=7200)
    to_station: str | None = None
    from_line: str | None = None
    to_line: str | None = None


class AddLine(OnTrack):
    """Add a line from a table of stations."""

    action: Literal["add_line"]
    minutes: Headway
    between: Span | None = None
    capacity: Number | None = Field(None, gt=0)
    seats: Number | None = Field(None, ge=0)
    one_way: bool = False
    mode: str | None = None
    color: str | None = Field(None, pattern="^#?[0-9a-fA-F]{6}$")


class ExtendLine(OnTrack):
    """Run a line's trains on from a terminus, through a table of stations."""

    action: Literal["extend_line"]
    between: Span | None = None
    every: Whole = Field(1, ge=1)


class AddStation(OnTrains):
    """Add a call between two neighbouring stations."""

    action: Literal["add_station"]
    station: str = Field(min_length=1)
    section: Ends
    lat: Number | None = Field(None, ge=-90, le=90)
    lon: Number | None = Field(None, ge=-180, le=180)
    adds_s: Whole = Field(60, ge=0, le=3600)


class MoveStation(Section):
    """Move a station, with all its stops."""

    action: Literal["move_station"]
    station: str
    lat: Number = Field(ge=-90, le=90)
    lon: Number = Field(ge=-180, le=180)


class Reroute(OnTrains, Paced):
    """Run a line between the two ends of a section by other stations, or by none."""

    action: Literal["reroute"]
    line: str
    section: Ends
    stations: StationTable
    dwell_s: Whole | None = Field(None, ge=0, le=3600)
    one_way: bool = False


class TurnShort(OnTrains):
    """End and start trains at one station instead of another further out."""

    action: Literal["turn_short"]
    line: str
    station: str
    instead_of: str
    every: Whole = Field(1, ge=1)


class SkipStops(OnTrains):
    """Run trains through stations without calling."""

    action: Literal["skip_stops"]
    stations: Names = Field(min_length=1)
    saves_s: Whole = Field(0, ge=0, le=3600)
    every: Whole = Field(1, ge=1)


class RemoveLine(Section):
    """Remove all of a line's trains."""

    action: Literal["remove_line"]
    line: str


class CloseStation(OnTrains):
    """Close a station, or a list of them. Trains pass through, and keep their times."""

    action: Literal["close_station"]
    station: str | tuple[str, ...]

    @model_validator(mode="before")
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        """Take `stations`, as other edits call a list, for `station`. A list of one is that station."""
        if not isinstance(given, Mapping) or not (keys := given.keys() & {"station", "stations"}):
            return given
        if len(keys) > 1:
            raise ValueError("station and stations both say what to close; keep one")
        rest = dict(given)
        if not (stations := as_list(rest.pop(keys.pop()))):
            raise ValueError("its list of stations is empty; name one or more")
        return {**rest, "station": stations if len(stations) > 1 else stations[0]}


class CloseSection(OnTrains):
    """Close the track between two stations. Trains turn on either side."""

    action: Literal["close_section"]
    section: Ends


AnyEdit = (
    SetHeadway
    | ShiftTrains
    | AddTrains
    | RemoveTrains
    | ChangeSpeed
    | SetDwell
    | SetCapacity
    | SetTransfer
    | AddLine
    | ExtendLine
    | AddStation
    | MoveStation
    | Reroute
    | TurnShort
    | SkipStops
    | RemoveLine
    | CloseStation
    | CloseSection
)
ACTIONS: dict[str, type[BaseModel]] = {
    get_args(model.model_fields["action"].annotation)[0]: model for model in get_args(AnyEdit)
}


def _offer(word: str, known: Mapping[str, object]) -> str:
    close = nearest(word, known)
    return f"the nearest is {close!r}" if close else f"choose from {', '.join(known)}"


def _problem(action: str, problem: Mapping[str, Any]) -> str:
    path = [part for part in problem["loc"][1:] if part not in ("file", "rows")] or problem["loc"][1:]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    if problem["type"] == "extra_forbidden":
        model = NewStation if len(path) > 1 else ACTIONS[action]
        return f"{action} has no key {key!r}; {_offer(str(path[-1]), model.model_fields)}"
    if problem["type"] == "missing":
        return f"{action} needs the key {key!r}"
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if key == "section":
        message = 'it should name two stations, such as ["A", "B"]'
    if key.startswith("station."):  # pydantic adds the name of each type that it tried
        key, message = "station", 'it should name a station, or a list of them such as ["A", "B"]'
    return f"{action} has {key} = {problem['input']!r}: {message}" if key else f"{action}: {message}"


def _explained(given: Any, check: ValidatorFunctionWrapHandler) -> Any:
    """Word an edit's faults by its own action and keys."""
    action = given.get("action") if isinstance(given, Mapping) else getattr(given, "action", None)
    if not isinstance(action, str):
        raise ValueError('an edit needs an action, as in { action = "close_station", station = "X" }')
    if action not in ACTIONS:
        raise ValueError(f"there is no action {action!r}; {_offer(action, ACTIONS)}")
    try:
        return check(given)
    except ValidationError as error:
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise ValueError(_problem(action, problems[0])) from None


Edit = Annotated[AnyEdit, Field(discriminator="action"), WrapValidator(_explained)]
