"""The command that sets a saved assignment against observed counts."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import gtfs_dtue
from gtfs_dtue.cli import flags
from gtfs_dtue.cli.saved import read_assignment
from gtfs_dtue.cli.terminal import say

logger = logging.getLogger(__name__)


def validate(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of one assignment.")],
    counts: Annotated[Path, Argument(help="Counts by station or link, and by period.")],
    kind: Annotated[
        str | None, Option(metavar="entries|exits|links", help="What is counted. Default: what the headings say.")
    ] = None,
    date: Annotated[
        str | None, Option(metavar="YYYY-MM-DD", help="Which of the table's dates. Default: the demand's.")
    ] = None,
    window: Annotated[
        str | None, Option(metavar="HH:MM-HH:MM", help="The periods to compare. Default: all that the run covers.")
    ] = None,
    stations: flags.Stations = None,
) -> None:
    """Set saved results against observed counts, and add that to their report."""
    from gtfs_dtue.files.writing import recorded_files, staged_folder
    from gtfs_dtue.results.layout import REPORT, SUMMARY, validation_table
    from gtfs_dtue.results.validation_files import write_validations
    from gtfs_dtue.validation.check import check_counts

    run = read_assignment(folder)
    validation = check_counts(run, counts, kind, date, window, stations)
    run = replace(run, validations={**run.validations, validation.kind: validation})
    folder = folder.expanduser().resolve()
    # The files of a study's run are recorded in the study's folder.
    owners = (
        up for up in (folder, *folder.parents) if (folder / SUMMARY).relative_to(up).as_posix() in recorded_files(up)
    )
    root = next(owners, folder)
    with staged_folder(root, adding=True) as staged:
        (inside := staged / folder.relative_to(root)).mkdir(parents=True, exist_ok=True)
        write_validations(run.validations, inside)
    gtfs_dtue.write_report(run, folder / REPORT)
    for note in validation.notes:
        logger.info("%s", note)
    for warning in validation.warnings:
        logger.warning("%s", warning)
    for line in (*str(validation).splitlines(), f"Table: {folder / validation_table(validation.kind)}"):
        say(line)
    say(f"Report: {folder / REPORT}")
