"""The report: one HTML file that opens with no network."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from markupsafe import Markup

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
    lines,
    maps,
    money,
    pairs,
    ranking,
    riders,
    supply,
    validation,
    verdict,
)
from gtfs_dtue.report.templating import render_template
from gtfs_dtue.settings import SettingsLike
from gtfs_dtue.version import __version__


class Section(Protocol):
    """A module of `sections`. It takes the little that it needs from each case in turn, and then shows it all.

    It may also have `plots(taken, outline)`, its charts for `chart_files`, and `title(outline)` in place of `TITLE`.
    """

    TITLE: str

    def extract(self, case: Case) -> Any:
        """What to keep of one case, or None for nothing."""

    def render(self, taken: list[Any], outline: Outline) -> Markup:
        """The section's body. With none, the section is left out."""


SECTIONS: dict[str, Section] = {  # by anchor, in the page's order
    "verdict": verdict,
    "ranking": ranking,
    "edits": edits,
    "money": money,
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
    """Write the report of an assignment, a comparison or a study as one HTML file, and return its path."""
    outline = outline_of(result, settings)
    return write_page(outline, [extract_case(case) for case in cases_of(result, outline)], out)


def extract_case(case: Case, sections: Mapping[str, Section] = SECTIONS) -> dict[str, Any]:
    """What each section keeps of one run, by anchor. It can be pickled."""
    return {anchor: section.extract(case) for anchor, section in sections.items()}


def kept_by(anchor: str, taken: Sequence[Mapping[str, Any]]) -> list[Any]:
    """What one section has kept of all the runs."""
    return [each[anchor] for each in taken if each[anchor] is not None]


def write_page(outline: Outline, taken: Sequence[Mapping[str, Any]], path: str | Path) -> Path:
    """Write the page from what was taken of each case, in the order of `cases_of`."""
    bodies = {anchor: each.render(kept_by(anchor, taken), outline) for anchor, each in SECTIONS.items()}
    sections = [(anchor, _title(SECTIONS[anchor], outline), body) for anchor, body in bodies.items() if body]
    return write_file(path, render_template("page.html", outline=outline, sections=sections, version=__version__))


def _title(section: Section, outline: Outline) -> str:
    return section.title(outline) if hasattr(section, "title") else section.TITLE
