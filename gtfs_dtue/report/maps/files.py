"""Every map of a result, each in a file of its own."""

import itertools
import logging
from pathlib import Path

from gtfs_dtue.appraisal.study import Study
from gtfs_dtue.report.cases import Result, outline_of
from gtfs_dtue.report.maps.draw import maps_of
from gtfs_dtue.report.maps.offline import page_of
from gtfs_dtue.results.layout import run_folder

logger = logging.getLogger(__name__)


def write_maps(result: Result, folder: Path) -> None:
    """Write each view as `VIEW.html`. A study's lie in `SCENARIO/LEVEL/`, for each scenario compared with the base."""
    outline = outline_of(result)
    for level, scenario in itertools.product(outline.levels, outline.scenarios[1:] or outline.scenarios):
        maps = maps_of(result, outline, scenario, level)
        if not maps.shapes:
            logger.warning("There is no map of %r, because no station has coordinates.", scenario)
            continue
        map_folder = folder / run_folder(scenario, level) if isinstance(result, Study) else folder
        map_folder.mkdir(parents=True, exist_ok=True)
        for view in maps.views:
            (map_folder / f"{view}.html").write_bytes(page_of(maps.draw(view)).render().encode())
