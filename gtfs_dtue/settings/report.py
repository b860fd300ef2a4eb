"""Settings that change only how results are shown."""

from pydantic import Field, field_validator

from gtfs_dtue.settings.base import File, Number, Section
from gtfs_dtue.settings.people import PeopleSettings


class ReportSettings(Section):
    """How results are shown. `gtfs-dtue report DIR --set ...` changes these without solving again."""

    planning_load: Number = Field(0.8, gt=0, le=1)
    """The share of a train's capacity above which riders count as crowded."""
    tiles: str | None = None
    """A base map, such as `OpenStreetMap` or `CartoDB Positron`. The page then fetches tiles. Default: none."""
    backdrop: File | None = None
    """A GIS layer to draw behind the maps, such as land, districts or main roads. Default: the zones, if any."""
    backdrop_layer: str | None = None
    """The layer to draw, where that file has several."""
    people: PeopleSettings = PeopleSettings()

    @field_validator("tiles")
    @classmethod
    def _known_base_map(cls, tiles: str | None) -> str | None:
        if tiles:
            import folium

            try:
                folium.TileLayer(tiles)
            except ValueError:
                raise ValueError("it is no base map that works without a key; name one such as OpenStreetMap") from None
        return tiles
