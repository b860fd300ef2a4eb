"""The commands that search."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import gtfs_dtue
from gtfs_dtue.cli import flags
from gtfs_dtue.cli.closing import name_pages, study_lines
from gtfs_dtue.cli.terminal import say, warnings_last
from gtfs_dtue.study.forking import start_method


def optimise(
    study: flags.StudyFile,
    out: flags.Out,
    seconds: flags.Seconds = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    set_: flags.Set = None,
    verbose: flags.Verbose = False,
) -> None:
    """Find the trains or the fare that do most good, within what the study's [optimise] allows."""
    if workers:
        start_method()
    from gtfs_dtue.results.layout import BEST_STUDY, REPORT

    settings = ({} if seconds is None else {"optimise.seconds": seconds}) | flags.settings_from({"set_": set_})
    out = out.expanduser()
    with warnings_last():
        result = gtfs_dtue.optimise(study, out, settings=settings, workers=workers, scheduler=scheduler)
        say("The best plan found:")
        for change in result.search["plan"].iloc[0].split("; "):
            say(f"  {change}")
        for line in (*study_lines(result, out, verbose=verbose), *result.notes[-1:] * (not verbose)):
            say(line)
    name_pages(out / REPORT)
    say(f"Study: {(out / BEST_STUDY).resolve()}")


def calibrate(
    study: flags.StudyFile,
    counts: Annotated[list[Path], Argument(help="Counts by station or link, and by period. One table of each kind.")],
    fit: Annotated[
        list[str], Option(metavar="KEY[=LOW:HIGH]", help="A numeric setting to fit, with any bounds. Repeatable.")
    ],
    out: flags.Out,
    keep_back: Annotated[
        list[str] | None,
        Option(metavar="line|place|none|NAME", help="The counts to test on, and not to fit. Names are repeatable."),
    ] = None,
    totals: Annotated[bool, Option("--totals", help="Fit each site's total, and not its periods one by one.")] = False,
    kind: flags.Kind = None,
    date: flags.CountDate = None,
    window: flags.CountWindow = None,
    stations: flags.Stations = None,
    screenlines: flags.Screenlines = None,
    seconds: flags.Seconds = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    set_: flags.Set = None,
    verbose: flags.Verbose = False,
) -> None:
    """Fit settings of a study's base to observed counts, and test the fit on counts that are kept back."""
    if workers:
        start_method()
    from gtfs_dtue.results.calibration import error_sentences, setting_sentence
    from gtfs_dtue.results.layout import CALIBRATED_STUDY, REPORT

    out = out.expanduser()
    with warnings_last():
        run = gtfs_dtue.calibrate(
            study,
            counts,
            out,
            fit=fit,
            keep_back=keep_back or (),
            totals=totals,
            kind=kind,
            date=date,
            window=window,
            stations=stations,
            screenlines=screenlines,
            settings=flags.settings_from({"set_": set_}),
            seconds=seconds,
            workers=workers,
            scheduler=scheduler,
        )
        for group, rows in run.fitted_settings.groupby("group"):
            say(f"{str(group).capitalize()}:")
            for row in rows.to_dict("records"):
                say(f"  {row['setting']} = {row['fitted']:g}, from {row['start']:g}. {setting_sentence(row)}")
        for sentence in error_sentences(run.fit_errors):
            say(sentence)
    name_pages(out / REPORT)
    say(f"Study: {(out / CALIBRATED_STUDY).resolve()}")
