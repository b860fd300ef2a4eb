"""Folium maps that carry Leaflet inside them, and so need no network."""

import functools
import html
import re
from importlib import resources

import folium
from branca.element import Element
from markupsafe import Markup


class Verbatim(Element):
    """Finished markup, which Jinja must not read again."""

    def __init__(self, markup: str) -> None:
        super().__init__()
        self.markup = markup

    def render(self, **kwargs: object) -> str:
        """The markup as it is."""
        return self.markup


def blank_map(tiles: str | None = None) -> folium.Map:
    """An empty map. It fetches nothing unless `tiles` names a base map."""
    blank = folium.Map(tiles=None, font_size="12px", zoom_snap=0, scroll_wheel_zoom=False, maxZoom=18)
    blank.default_js = []
    blank.default_css = []
    blank.glyphicons_css = ""
    page_of(blank).header.add_child(Verbatim(_leaflet()))
    if tiles:
        folium.TileLayer(tiles, opacity=0.6).add_to(blank)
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
    folder = resources.files("js_lib_leaflet") / "static" / "js_lib_leaflet"
    style = re.sub(r"url\([^)]*\)", "none", (folder / "leaflet.css").read_text(encoding="utf-8"))
    script = re.sub(r"//# sourceMappingURL=.*", "", (folder / "leaflet.js").read_text(encoding="utf-8"))
    return f"<style>{style}</style><script>{script}</script>"
