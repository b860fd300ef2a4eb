"""The command that sets a saved assignment against observed counts."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument

from gtfs_dtue.cli import flags
from gtfs_dtue.cli.saved import read_assignment
from gtfs_dtue.cli.terminal import say

logger = logging.getLogger(__name__)


def validate(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of one assignment.")],
    counts: Annotated[Path, Argument(help="Counts by station or link, and by period.")],
    kind: flags.Kind = None,
    date: flags.CountDate = None,
    window: flags.CountWindow = None,
    stations: flags.Stations = None,
    screenlines: flags.Screenlines = None,
    verbose: flags.Verbose = False,
) -> None:
    """Set saved results against observed counts, and add that to their report."""
    from gtfs_dtue.files.record import recording_folder
    from gtfs_dtue.files.writing import staged_folder
    from gtfs_dtue.report.page import render_report
    from gtfs_dtue.results.layout import REPORT, SUMMARY, validation_table
    from gtfs_dtue.results.validation_files import write_validations
    from gtfs_dtue.validation.check import CountOptions, check_counts

    run = read_assignment(folder)
    validation = check_counts(run, counts, CountOptions(kind, date, window, stations, screenlines))
    run = replace(run, validations={**run.validations, validation.kind: validation})
    folder = folder.expanduser().resolve()
    root = recording_folder(folder / SUMMARY) or folder
    within = folder.relative_to(root)
    with staged_folder(root, adding=True, reports=[(within / REPORT).as_posix()]) as staged:
        (staged / within).mkdir(parents=True, exist_ok=True)
        write_validations(run.validations, staged / within)
        (staged / within / REPORT).write_bytes(render_report(run))
    for note in validation.notes:
        logger.info("%s", note)
    for warning in validation.warnings:
        logger.warning("%s", warning)
    for line in (*str(validation).splitlines(), f"Table: {folder / validation_table(validation.kind)}"):
        say(line)
    say(f"Report: {folder / REPORT}")
