"""The street map that a reader can ask for."""

import html
from typing import Any
from urllib.parse import urlsplit

import folium

from gtfs_dtue.settings.report import ReportSettings, is_tile_template

_OSM = '&copy; <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors'
_CARTO = f'{_OSM} &copy; <a href="https://carto.com/attributions">CARTO</a>'


def tile_source(settings: ReportSettings) -> dict[str, Any]:
    """What `tiles.js` needs: the `url` and `options` of a Leaflet layer, its `host`, and what its provider asks for."""
    tiles = settings.tiles or "OpenStreetMap"
    url, options = tiles, {}
    if not is_tile_template(tiles):
        layer = folium.TileLayer(tiles)
        url = layer.tiles
        options = {name: layer.options[name] for name in ("attribution", "subdomains")}
        options["maxNativeZoom"] = layer.options["max_native_zoom"]
    host = (urlsplit(url).hostname or "").removeprefix("{s}.")
    is_osm, is_carto = (f".{host}".endswith(ending) for ending in (".tile.openstreetmap.org", ".cartocdn.com"))
    if settings.tiles_credit:
        options["attribution"] = html.escape(settings.tiles_credit)
    options.setdefault("attribution", _OSM if is_osm else _CARTO if is_carto else html.escape(host))
    return {
        "url": url,
        "options": options,
        "host": host,
        "chosen": bool(settings.tiles),
        "needsReferer": is_osm,
        "needsKey": is_carto and "key=" not in url,
    }
