"""Settings that change only how results are shown."""

import re

from pydantic import Field, field_validator

from gtfs_dtue.settings.base import File, Number, Section
from gtfs_dtue.settings.people import PeopleSettings


class ReportSettings(Section):
    """How results are shown. `gtfs-dtue report DIR --set ...` changes these without solving again."""

    planning_load: Number = Field(0.8, gt=0, le=1)
    """The share of a vehicle's capacity above which riders count as crowded."""
    tiles: str | None = None
    """What the maps' Street map button loads: a URL such as `https://example.org/{z}/{x}/{y}.png`, or a provider's
    name. Default: `OpenStreetMap`. Nothing is fetched until the button is pressed."""
    tiles_credit: str | None = None
    """The credit that the tiles' provider asks for. Default: that of a named provider, or else the URL's host."""
    backdrop: File | None = None
    """A GIS layer to draw behind the maps, such as land, districts or main roads. Default: the zones, if any."""
    backdrop_layer: str | None = None
    """The layer to draw, where that file has several."""
    people: PeopleSettings = PeopleSettings()

    @field_validator("tiles")
    @classmethod
    def _known_base_map(cls, tiles: str | None) -> str | None:
        if tiles and is_tile_template(tiles):
            fields = {field.replace("-y", "y") for field in re.findall(r"\{([^{}]*)\}", tiles)}
            if not re.fullmatch(r"https?://[\w.{}:@-]+/\S+", tiles) or fields - {"s", "r"} != {"x", "y", "z"}:
                raise ValueError(
                    "a URL must be like https://example.org/{z}/{x}/{y}.png; it may also have {s} and {r}, "
                    "and any key must be written out"
                )
        elif tiles:
            import folium

            try:
                folium.TileLayer(tiles)
            except ValueError:
                raise ValueError(
                    "it is no base map that works without a key; name one such as OpenStreetMap, "
                    "or give a URL such as https://example.org/{z}/{x}/{y}.png"
                ) from None
        return tiles


def is_tile_template(tiles: str) -> bool:
    """Whether `report.tiles` is meant as a URL, and not as a provider's name."""
    return "://" in tiles or "{" in tiles
