"""Settings for where riders start and end, and how far they walk."""

from typing import Annotated

from pydantic import Field

from gtfs_dtue.settings.base import File, Number, Section

Radius = Annotated[Number, Field(ge=0, le=20_000)]


class AccessSettings(Section):
    """Walking to and from stops."""

    catchment_m: Radius | dict[str, Radius] | None = None
    """In a comparison, a station's riders live and work within this distance of it, and may walk to other stops. One
    number, or one by mode such as `{bus = 300}`. Default: 400 for buses, 600 for trams and 800 for the rest. With 0,
    riders are tied to their stations."""
    max_walk_m: Number = Field(1200, gt=0, le=20_000)
    """The longest walk to or from a stop, in a straight line."""


def has_catchments(access: AccessSettings) -> bool:
    """Whether the riders of any mode may walk to another stop."""
    return access.catchment_m != 0


class ZoneSettings(Section):
    """Zones, for an OD table whose labels are not stations."""

    file: File | None = None
    """A table of `zone,lat,lon`, or a GIS layer of points or polygons. The OD table's labels are then zones."""
    id: str | None = None
    """The column of that file which holds the zones' ids. By default it is found from its name or its values."""
    layer: str | None = None
    """The layer or sheet to read, where the file has several."""
    connectors: File | None = None
    """A table of `zone`, `stop_id` and `minutes`. A zone that it lists uses these in place of straight-line walks."""
