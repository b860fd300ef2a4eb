"""The report: one HTML file that opens with no network."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from markupsafe import Markup

from gtfs_dtue.appraisal.comparison import Comparison
from gtfs_dtue.files.writing import write_file
from gtfs_dtue.report.cases import Case, Outline, Result, cases_of, outline_of
from gtfs_dtue.report.sections import (
    assumptions,
    classes,
    convergence,
    costs,
    crowding,
    departures,
    edits,
    groups,
    lines,
    maps,
    money,
    pairs,
    ranking,
    riders,
    sensitivity,
    supply,
    validation,
    verdict,
)
from gtfs_dtue.report.templating import render_template
from gtfs_dtue.results.layout import REPORT
from gtfs_dtue.settings import SettingsLike
from gtfs_dtue.solvers.convergence import INTERRUPTED
from gtfs_dtue.utils.vehicles import common_vehicle
from gtfs_dtue.version import __version__


class Section(Protocol):
    """A module of `sections`, which makes one part of the report in two steps.

    `extract` reduces each case to the few figures needed, so that a study's runs need not all be in memory. `render`
    then turns the extracts of all the cases into HTML.

    It may also have `plots(extracted, outline)` for `chart_files`, and `title(outline)` in place of `TITLE`.
    """

    TITLE: str

    def extract(self, case: Case) -> Any:
        """The figures that the section needs from one case, or None if it needs none."""

    def render(self, extracted: list[Any], outline: Outline) -> Markup:
        """The section's body. If it is empty, the section is left out."""


SECTIONS: dict[str, Section] = {  # by anchor, in the page's order
    "verdict": verdict,
    "ranking": ranking,
    "edits": edits,
    "money": money,
    "groups": groups,
    "sensitivity": sensitivity,
    "costs": costs,
    "classes": classes,
    "pairs": pairs,
    "maps": maps,
    "crowding": crowding,
    "departures": departures,
    "lines": lines,
    "supply": supply,
    "riders": riders,
    "validation": validation,
    "convergence": convergence,
    "assumptions": assumptions,
}


def write_report(result: Result, out: str | Path, *, settings: SettingsLike = None) -> Path:
    """Write the report of a result as one HTML file, which opens with no network.

    Parameters
    ----------
    result
        An assignment, a comparison or a study, just solved or from `read_results`.
    out
        The file to write. Missing folders are made. An earlier report of that name is replaced. If it was edited, or
        is another file, it is kept under a name such as `report.edited-1.html`.
    settings
        Changes to the result's `report` settings, such as `{"report.planning_load": 0.7}`. Nothing is solved again.

    Returns
    -------
    Path
        The file that was written.

    Raises
    ------
    InputError
        If `result` is of another type, a setting is invalid or is not a `report` setting, or `out` cannot be written.

    Examples
    --------
    >>> import tempfile
    >>> import gtfs_dtue as dtue
    >>> settings = {"demand.arrive_by": "09:00", "solver.iterations": 20}
    >>> result = dtue.assign("feeds/hong-kong/before", "od_matrices/hong-kong.csv", capacity=2600, settings=settings)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     page = dtue.write_report(result, f"{folder}/hong-kong.html", settings={"report.planning_load": 0.7})
    ...     print(page.name, page.is_file())
    hong-kong.html True
    """
    page = render_report(result, settings)
    runs = (result.before, result.after) if isinstance(result, Comparison) else (result,)
    is_unfinished = any(getattr(run, "stopped", None) == INTERRUPTED for run in runs)
    return write_file(out, page, "unfinished report" if is_unfinished else "report")


def render_report(result: Result, settings: SettingsLike = None) -> bytes:
    """The content of a result's report."""
    outline = outline_of(result, settings)
    return render_page(outline, [extract_case(case) for case in cases_of(result, outline)])


def extract_case(case: Case, sections: Mapping[str, Section] = SECTIONS) -> dict[str, Any]:
    """Each section's extract of one case, by anchor. It can be pickled, to come back from a worker."""
    return {"vehicle": case.vehicle} | {anchor: section.extract(case) for anchor, section in sections.items()}


def extracted_by(anchor: str, extracted: Sequence[Mapping[str, Any]]) -> list[Any]:
    """One section's extracts from all the cases, leaving out those that are None."""
    return [each[anchor] for each in extracted if each[anchor] is not None]


def render_page(outline: Outline, extracted: Sequence[Mapping[str, Any]]) -> bytes:
    """The page, from each case's `extract_case`, in the order of `cases_of`."""
    outline = with_vehicle(outline, extracted)
    bodies = {anchor: each.render(extracted_by(anchor, extracted), outline) for anchor, each in SECTIONS.items()}
    sections = [(anchor, _title(SECTIONS[anchor], outline), body) for anchor, body in bodies.items() if body]
    return render_template("page.html", outline=outline, sections=sections, version=__version__).encode()


def render_pages(outline: Outline, extracted: Sequence[Mapping[str, Any]]) -> dict[str, bytes]:
    """The report, and any brief, by the name of its file."""
    return {REPORT: render_page(outline, extracted)}


def with_vehicle(outline: Outline, extracted: Sequence[Mapping[str, Any]]) -> Outline:
    """The outline, with the word for all the cases' vehicles."""
    return replace(outline, vehicle=common_vehicle(each["vehicle"] for each in extracted))


def _title(section: Section, outline: Outline) -> str:
    return section.title(outline) if hasattr(section, "title") else section.TITLE
