"""The maps, in a frame of their own."""

from markupsafe import Markup

from gtfs_dtue.report.cases import Case, Outline
from gtfs_dtue.report.maps.layers import Layer, layer_of
from gtfs_dtue.report.maps.loads import COMPARED, LoadMaps
from gtfs_dtue.report.maps.offline import srcdoc
from gtfs_dtue.report.templating import render_template

TITLE = "Maps"

_MOST_RUNS = 9  # each run has its own report, so a large study need not map them all
_MOST_FEATURES = 50_000  # stations, links and zones, over all the runs mapped
_MOST_PRINTED_APART = 3_000  # shapes; a larger network prints only the view that is on the screen


def extract(case: Case) -> list[Layer] | None:
    """The run's layer, preceded by its base's if that is a twin. None if the study has too many runs to map it."""
    tag = case.tag
    outline = case.tag.outline
    if outline.runs <= _MOST_RUNS or (tag.main and tag.scenario in outline.scenarios[:_MOST_RUNS]):
        return [layer_of(each) for each in ([case.before, case] if case.tag.twinned else [case])]
    return None


def render(extracted: list[list[Layer]], outline: Outline) -> Markup:
    """Every view of the extracted runs. A large network gets only the first few runs at the main level."""
    layers = list({layer.tag: layer for of_run in extracted for layer in of_run}.values())
    sizes = [len(layer.stations) + len(layer.links) + len(layer.zones) for layer in layers]
    if sum(sizes) > _MOST_FEATURES:
        layers = [layer for layer in layers if layer.tag.main]
        first = next((number for number, layer in enumerate(layers) if layer.base_rows is not None), 0)
        layers = layers[: max(first + 1, _MOST_FEATURES // max(sizes))]
        while len(layers) > 1 and layers[-1].base_rows is None:  # a twin whose scenario had no room
            layers.pop()
    maps = LoadMaps(layers)
    if not maps.shapes:
        return render_template("sections/maps.html", frame=None)
    return render_template(
        "sections/maps.html",
        frame=srcdoc(maps.draw()),
        aspect=round(maps.shapes.aspect, 2),
        compared=maps.views == COMPARED,
        printed=maps.views if len(maps.shapes) <= _MOST_PRINTED_APART else (),
        mapped=[layer.tag.label for layer in layers if layer.tag.scenario in outline.scenarios],
        runs=outline.runs,
        vehicle=outline.vehicle,
    )
