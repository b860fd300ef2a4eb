"""The report: one HTML file that opens with no network."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Protocol

from markupsafe import Markup

from gtfs_dtue.appraisal.comparison import Comparison
from gtfs_dtue.files.writing import write_file
from gtfs_dtue.report import board
from gtfs_dtue.report.cases import Case, Outline, Result, Tag, cases_of, outline_of
from gtfs_dtue.report.sections import (
    assumptions,
    calibration,
    changes,
    classes,
    convergence,
    costs,
    crowding,
    departures,
    findings,
    groups,
    lines,
    maps,
    money,
    optimum,
    pairs,
    ranking,
    riders,
    search,
    sensitivity,
    supply,
    validation,
    verdict,
)
from gtfs_dtue.report.templating import render_template
from gtfs_dtue.results.layout import BRIEF, REPORT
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
    "edits": changes,
    "search": search,
    "optimum": optimum,
    "calibration": calibration,
    "ranking": ranking,
    "money": money,
    "groups": groups,
    "sensitivity": sensitivity,
    "maps": maps,
    "pairs": pairs,
    "costs": costs,
    "classes": classes,
    "crowding": crowding,
    "departures": departures,
    "lines": lines,
    "supply": supply,
    "riders": riders,
    "validation": validation,
    "assumptions": assumptions,
    "method": findings,
    "convergence": convergence,
}


def write_report(result: Result, out: str | Path, *, settings: SettingsLike = None) -> Path:
    """Write the report of a result as one HTML file, which opens with no network.

    Parameters
    ----------
    result
        An assignment, a comparison or a study, just solved or from `read_results`.
    out
        The file to write. Missing folders are made. An earlier report of that name is replaced. If it was edited, or
        is another file, it is kept under a name such as `report.edited-1.html`. Beside a comparison's or a study's
        `report.html` goes `brief.html`, the two pages to print, under the same rule.
    settings
        Changes to the result's `report` or `appraisal` settings, such as `{"report.planning_load": 0.7}`, or to
        `money.annual_factor`. Nothing is solved again.

    Returns
    -------
    Path
        The file that was written.

    Raises
    ------
    InputError
        If `result` is of another type, a setting is invalid or needs a new solve, or `out` cannot be written.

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
    pages = _pages_of(result, settings)
    runs = (result.before, result.after) if isinstance(result, Comparison) else (result,)
    is_unfinished = any(getattr(run, "stopped", None) == INTERRUPTED for run in runs)
    kind: Literal["report", "unfinished report"] = "unfinished report" if is_unfinished else "report"
    path = write_file(out, pages[REPORT], kind)
    if BRIEF in pages and path.name == REPORT:
        write_file(path.with_name(BRIEF), pages[BRIEF], kind)
    return path


def render_report(result: Result, settings: SettingsLike = None) -> bytes:
    """The content of a result's report."""
    return _pages_of(result, settings)[REPORT]


def _pages_of(result: Result, settings: SettingsLike) -> dict[str, bytes]:
    outline = outline_of(result, settings)
    return render_pages(outline, [extract_case(case) for case in cases_of(result, outline)])


def extract_case(case: Case, sections: Mapping[str, Section] | None = None) -> dict[str, Any]:
    """One case's extract for these sections, or for the whole page. It can be pickled, to come back from a worker."""
    extracts = {anchor: section.extract(case) for anchor, section in (sections or SECTIONS).items()}
    return extracts | {"vehicle": case.vehicle} | ({} if sections else {"verdict": verdict.extract(case)})


def extracted_by(anchor: str, extracted: Sequence[Mapping[str, Any]]) -> list[Any]:
    """One section's extracts from all the cases, leaving out those that are None."""
    return [each[anchor] for each in extracted if each[anchor] is not None]


def render_pages(outline: Outline, extracted: Sequence[Mapping[str, Any]]) -> dict[str, bytes]:
    """The report and any brief, by file name, from each case's `extract_case` in the order of `cases_of`."""
    outline = with_vehicle(outline, extracted)
    extracts = {anchor: extracted_by(anchor, extracted) for anchor in ("verdict", *SECTIONS)}
    bodies = {anchor: each.render(extracts[anchor], outline) for anchor, each in SECTIONS.items()}
    report = render_template(
        "page.html",
        outline=outline,
        opening=board.first_screen(extracts, outline),
        runs=[(Tag(outline, name, level).caption, name) for name in outline.scenarios[1:] for level in outline.levels],
        sections=[(anchor, _title(SECTIONS[anchor], outline), body) for anchor, body in bodies.items() if body],
        version=__version__,
    )
    has_brief = len(outline.scenarios) > 1 and BRIEF not in map(str.casefold, outline.scenarios)
    return {REPORT: report.encode()} | ({BRIEF: board.brief(extracts, outline).encode()} if has_brief else {})


def with_vehicle(outline: Outline, extracted: Sequence[Mapping[str, Any]]) -> Outline:
    """The outline, with the word for all the cases' vehicles."""
    return replace(outline, vehicle=common_vehicle(each["vehicle"] for each in extracted))


def _title(section: Section, outline: Outline) -> str:
    return section.title(outline) if hasattr(section, "title") else section.TITLE
