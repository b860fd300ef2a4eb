"""One map alone, for a notebook or a file."""

import dataclasses
import numbers

import folium

from gtfs_dtue.appraisal.comparison import Comparison
from gtfs_dtue.appraisal.study import Study
from gtfs_dtue.errors import InputError, format_list
from gtfs_dtue.report.cases import Case, Outline, Result, Tag, outline_of
from gtfs_dtue.report.maps.layers import layer_of
from gtfs_dtue.report.maps.loads import ALONE, COMPARED, LoadMaps
from gtfs_dtue.settings import SettingsLike


def draw_map(
    result: Result,
    view: str | None = None,
    *,
    scenario: str | None = None,
    level: float | None = None,
    settings: SettingsLike = None,
) -> folium.Map:
    """One map of an assignment, a comparison or a study. It shows in a notebook, and its `save` writes it as HTML.

    An assignment's views are `loads` (the default) and `cost`. A comparison's are `before`, `after` (the default),
    `difference` and `cost`. Of a study, `scenario` and `level` pick the comparison: by default the first scenario
    after the base, at the level nearest 100%. `settings` override the result's `report` settings.
    """
    outline = outline_of(result, settings)
    scenario = outline.scenarios[:2][-1] if scenario is None else scenario
    level = outline.main_level if level is None else level
    if not isinstance(scenario, str) or scenario not in outline.scenarios:
        raise InputError(
            f"There is no scenario {scenario!r}. Choose from {format_list(map(repr, outline.scenarios), 20)}."
        )
    if not isinstance(level, numbers.Real) or level not in outline.levels:
        raise InputError(f"There is no demand level {level!r}. Choose from {format_list(outline.levels, 20)}.")
    views = ALONE if scenario == outline.scenarios[0] else COMPARED
    if view is not None and (not isinstance(view, str) or view not in views):
        kind = "one run" if views == ALONE else "a comparison"
        raise InputError(f"There is no view {view!r} of {kind}. Choose from {format_list(map(repr, views))}.")
    maps = maps_of(result, outline, scenario, float(level))
    if not maps.shapes:
        raise InputError("There is no map, because no station has coordinates. Add stop_lat and stop_lon to stops.txt.")
    return maps.draw(view or maps.default)


def maps_of(result: Result, outline: Outline, scenario: str, level: float) -> LoadMaps:
    """The maps of one scenario against the base, or of the base alone."""
    base = Tag(outline, outline.scenarios[0], level)
    if scenario == base.scenario:
        run = result.assignments[scenario, level] if isinstance(result, Study) else result
        return LoadMaps([layer_of(Case(base, run.before if isinstance(run, Comparison) else run))])
    compared = result.comparison(scenario, level) if isinstance(result, Study) else result
    assert isinstance(compared, Comparison)
    case = Case(dataclasses.replace(base, scenario=scenario), compared.after, compared)
    return LoadMaps([layer_of(case.before), layer_of(case)])
