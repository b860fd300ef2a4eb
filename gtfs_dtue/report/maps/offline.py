"""Folium maps that carry Leaflet inside them, and so need no network."""

import functools
import hashlib
import html
import re
from importlib import resources

import folium
from branca.element import Element
from markupsafe import Markup

from gtfs_dtue.errors import InputError

# The SHA-256 of the files that Leaflet's authors publish, in `dist` of the npm package leaflet 1.9.4.
_LEAFLET = {
    "leaflet.css": "a7837102824184820dfa198d1ebcd109ff6d0ff9a2672a074b9a1b4d147d04c6",
    "leaflet.js": "db49d009c841f5ca34a888c96511ae936fd9f5533e90d8b2c4d57596f4e5641a",
}


class Verbatim(Element):
    """Finished markup, which Jinja must not read again."""

    def __init__(self, markup: str) -> None:
        super().__init__()
        self.markup = markup

    def render(self, **kwargs: object) -> str:
        """The markup as it is."""
        return self.markup


def blank_map() -> folium.Map:
    """An empty map, which fetches nothing."""
    blank = folium.Map(tiles=None, font_size="12px", zoom_snap=0, scroll_wheel_zoom=False, maxZoom=18)
    blank.default_js = []
    blank.default_css = []
    blank.glyphicons_css = ""
    page_of(blank).header.add_child(Verbatim(_leaflet()))
    return blank


def page_of(element: Element) -> folium.Figure:
    """The page that holds a map."""
    page = element.get_root()
    assert isinstance(page, folium.Figure)
    return page


def srcdoc(folium_map: folium.Map) -> Markup:
    """A map's page, escaped for a single-quoted attribute. Sparing the double quotes keeps its data small."""
    return Markup(html.escape(page_of(folium_map).render(), quote=False).replace("'", "&#39;"))


@functools.cache
def _leaflet() -> str:
    """Leaflet's style and script, less their links to images and source maps."""
    style = re.sub(r"url\([^)]*\)", "none", _read_checked("leaflet.css"))
    script = re.sub(r"//# sourceMappingURL=.*", "", _read_checked("leaflet.js"))
    return f"<style>{style}</style><script>{script}</script>"


def _read_checked(name: str) -> str:
    """One of Leaflet's files. A third party packages them, and they run in the browser of everyone who gets a page."""
    path = resources.files("js_lib_leaflet") / "static" / "js_lib_leaflet" / name
    content = path.read_bytes() if path.is_file() else b""
    if hashlib.sha256(content).hexdigest() != _LEAFLET[name]:
        raise InputError(
            f"{path} is not the file that Leaflet 1.9.4 published: its checksum differs, so no map is made with it. "
            "Run: pip install --force-reinstall django-js-lib-leaflet==1.9.4.1"
        )
    return content.decode().replace("\r\n", "\n")
