"""Writing a result's exports into a folder."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from gtfs_dtue.errors import InputError, did_you_mean
from gtfs_dtue.exports import gis, skims, workbook
from gtfs_dtue.files.writing import staged_folder
from gtfs_dtue.report.cases import Case, Result, cases_of, outline_of
from gtfs_dtue.results.assignment import Assignment
from gtfs_dtue.results.layout import run_folder
from gtfs_dtue.utils.progress import report_progress

logger = logging.getLogger(__name__)

_BY_RUN: dict[str, Callable[[Case, Path], None]] = {
    "gpkg": gis.write_geopackage,
    "geojson": gis.write_geojson,
    "xlsx": workbook.write_run,
    "csv": skims.write_csv,
    "omx": skims.write_omx,
}
FORMATS = (*_BY_RUN, "svg", "png", "maps")


def write_exports(result: Result, out: str | Path, formats: Sequence[str] | str | None = None) -> None:
    """Add files in these formats, or in all, to a folder. Each run of several gets its own `SCENARIO/LEVEL`."""
    wanted = _parse_formats(formats)
    outline = outline_of(result)
    writers = [write for name, write in _BY_RUN.items() if name in wanted]
    with staged_folder(out, adding=True) as staged:
        for case in cases_of(result, outline) if writers else ():
            logger.info("Exporting %s.", case.tag.label)
            folder = (
                staged if isinstance(result, Assignment) else staged / run_folder(case.tag.scenario, case.tag.level)
            )
            folder.mkdir(parents=True, exist_ok=True)
            for write in writers:
                write(case, folder)
        if "xlsx" in wanted:
            workbook.write_comparisons(
                (case.comparison for case in cases_of(result, outline) if case.comparison), staged
            )
        _write_pictures(result, staged, wanted)


def _write_pictures(result: Result, folder: Path, wanted: set[str]) -> None:
    for suffix in ("svg", "png"):
        if suffix in wanted:
            from gtfs_dtue.report.chart_files import write_charts

            report_progress(f"Drawing the charts as {suffix.upper()}")
            (folder / "charts").mkdir(exist_ok=True)
            write_charts(result, folder / "charts", suffix)
    if "maps" in wanted:
        from gtfs_dtue.report.maps.files import write_maps

        write_maps(result, folder / "maps")


def _parse_formats(formats: Sequence[str] | str | None) -> set[str]:
    given = [formats] if isinstance(formats, str) else formats or FORMATS
    wanted = {name.strip().lower() for each in given for name in each.split(",")}
    for name in sorted(wanted - set(FORMATS)):
        raise InputError(f"Unknown format {name!r}.{did_you_mean(name, FORMATS)} The formats are {', '.join(FORMATS)}.")
    return wanted
