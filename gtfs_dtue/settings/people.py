"""Settings for the counts of people by group, by which a report says who gains."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from gtfs_dtue.settings.base import File, Number, Section, as_list


class PeopleSettings(Section):
    """Counts of people by group, for each zone or station: see [who gains](appraisal.md#who-gains)."""

    file: File | None = None
    """A table or GIS layer with a row for each zone or station, and a column of counts for each group."""
    id: str | None = None
    """Its column of zones or stations. Default: the one called `zone`, `station`, `stop_id`, `id` or the like."""
    groups: dict[str, str] = Field({})
    """The columns of counts, as a list or with names for the report: `{HHINCQ1 = "Lowest income"}`. No one may be in
    two groups. Default: every other column of numbers."""
    unit: str = Field("people", min_length=1)
    """What is counted, in the plural, such as `households`."""
    sheet: str | None = None
    """The sheet or layer to read, where the file has several."""
    zones: File | None = None
    """For counts by zone that the OD table does not use: a GIS layer of those zones, or a table of `zone,lat,lon`."""
    zones_id: str | None = None
    """The column of `zones` that holds the ids. By default it is found from its name or its values."""
    zones_layer: str | None = None
    """The layer or sheet of `zones` to read, where it has several."""
    radius_m: Number = Field(800, gt=0, le=20_000)
    """With `zones`, a station's riders are taken to live within this distance of it."""
    home: Literal["by_time", "origin", "destination", "both"] = "by_time"
    """Which end of a trip is home. `by_time` takes the origin before noon and the destination after; `both` gives
    half to each."""

    def __hash__(self) -> int:  # a report's outline is hashed, and `groups` is a dict
        return hash((self.file, self.zones))

    @field_validator("groups", mode="before")
    @classmethod
    def _columns_name_themselves(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            return given
        columns = given.split(",") if isinstance(given, str) else as_list(given)
        return {str(column).strip(): str(column).strip() for column in columns}

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        names = [name.strip() for name in self.groups.values()]
        if not all(names) or len(set(names)) < len(names):
            raise ValueError("two groups have the same name, or one has none; give each its own")
        if not self.file and (self.groups or self.zones or self.id):
            raise ValueError("the other people settings need report.people.file; give the table of counts")
        return self
