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
    """Draw one map of a result's loads or costs.

    Parameters
    ----------
    result
        An assignment, a comparison or a study, just solved or from `read_results`.
    view
        For an assignment or a study's base, `loads` (the default) or `cost`, the mean cost by origin, in minutes.
        For a comparison or a study's other scenarios, `before`, `after` (the default), `difference` or `cost`.
    scenario
        The scenario to show against its base, or the base's name to show it alone. Default: the first after the base.
    level
        The demand level of a study, where 1.0 is the table as given. Default: the level nearest 1.0.
    settings
        Changes to the result's `report` settings, such as `{"report.backdrop": "districts.gpkg"}`.

    Returns
    -------
    folium.Map
        The map. It shows in a notebook, and its `save` method writes it as HTML.

    Raises
    ------
    InputError
        If `result` is of another type or has no such view, scenario or level; if a setting is invalid or is not a
        `report` setting; or if no station has coordinates.

    Examples
    --------
    >>> import tempfile
    >>> import gtfs_dtue as dtue
    >>> settings = {"demand.arrive_by": "09:00", "solver.iterations": 20}
    >>> result = dtue.assign("feeds/hong-kong/before", "od_matrices/hong-kong.csv", capacity=2600, settings=settings)
    >>> cost_map = dtue.draw_map(result, "cost")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     cost_map.save(f"{folder}/cost.html")
    >>> dtue.draw_map(result, "difference")
    Traceback (most recent call last):
        ...
    gtfs_dtue.errors.InputError: There is no view 'difference' of one run. Choose from 'loads', 'cost'.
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
