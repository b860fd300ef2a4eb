"""The commands that search."""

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
