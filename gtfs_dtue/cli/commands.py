"""The commands. Each imports what it needs when it runs, so that `--help` is instant."""

import logging
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

import gtfs_dtue
from gtfs_dtue.cli import flags, saved
from gtfs_dtue.cli.check import check
from gtfs_dtue.cli.closing import assignment_lines, name_pages, study_lines
from gtfs_dtue.cli.export_feed import export_feed
from gtfs_dtue.cli.od import od
from gtfs_dtue.cli.search import calibrate, optimise
from gtfs_dtue.cli.terminal import say, warnings_last
from gtfs_dtue.cli.validate import validate
from gtfs_dtue.errors import RunError, format_list, needing_room
from gtfs_dtue.study.forking import start_method

logger = logging.getLogger(__name__)

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"gtfs-dtue {gtfs_dtue.__version__}")
        raise typer.Exit


@app.callback()
def _toolkit(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """If we change the network, who gains, and where are riders still left on the platform?"""


@app.command()
def demo(out: flags.Out = Path("gtfs-dtue-demo"), set_: flags.Set = None, verbose: flags.Verbose = False) -> None:
    """Appraise two rail extensions, on reconstructions of Hong Kong's network."""
    from gtfs_dtue.utils.examples import example

    say("Is it worth extending two of Hong Kong's lines? The networks are reconstructions, and the prices are assumed.")
    _run_study(example("reports/demo.toml"), out, flags.settings_from({"set_": set_}), verbose)


@app.command()
def assign(
    context: typer.Context,
    feed: flags.Feed,
    demand: flags.Table,
    out: flags.Out,
    capacity: flags.Capacity = None,
    date: flags.Date = None,
    window: flags.Window = None,
    time_is: flags.TimeIs = None,
    arrive_by: flags.ArriveBy = None,
    stations: flags.Stations = None,
    zones: flags.Zones = None,
    scale: flags.Scale = None,
    method: flags.Method = None,
    with_: flags.With = None,
    set_: flags.Set = None,
    verbose: flags.Verbose = False,
) -> None:
    """Find the equilibrium of one network."""
    from gtfs_dtue.files.text import FEED_WARNING
    from gtfs_dtue.files.writing import check_output
    from gtfs_dtue.results.folder import holds_finished_result
    from gtfs_dtue.results.layout import ASSIGNMENT_FILES
    from gtfs_dtue.settings import make_settings
    from gtfs_dtue.solvers.convergence import INTERRUPTED, stopping_at_interrupt

    settings = make_settings(flags.settings_from(context.params))
    check_output(out, ASSIGNMENT_FILES)
    with warnings_last():
        with needing_room(out), stopping_at_interrupt() if holds_finished_result(out.expanduser()) else nullcontext():
            result = gtfs_dtue.assign([feed, *(with_ or ())], demand, settings=settings)
        for warning in result.warnings:
            if not warning.startswith(FEED_WARNING):
                logger.warning("%s", warning)
        page = gtfs_dtue.write_results(result, out)
        for line in assignment_lines(result):
            say(line)
    say(f"Report: {page.resolve()}")
    if result.stopped == INTERRUPTED:
        raise KeyboardInterrupt


@app.command()
def compare(
    context: typer.Context,
    before: flags.Feed,
    after: flags.Feed,
    demand: flags.Table,
    out: flags.Out,
    capacity: flags.Capacity = None,
    date: flags.Date = None,
    window: flags.Window = None,
    time_is: flags.TimeIs = None,
    arrive_by: flags.ArriveBy = None,
    stations: flags.Stations = None,
    zones: flags.Zones = None,
    scale: flags.Scale = None,
    method: flags.Method = None,
    with_: flags.With = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    sensitivity: flags.Sensitivity = False,
    set_: flags.Set = None,
    verbose: flags.Verbose = False,
) -> None:
    """Assign the same demand to two networks, and compare them."""
    from gtfs_dtue.settings import make_settings

    settings = flags.settings_from(context.params)
    level = make_settings(settings).demand.scale
    study = {
        "title": f"{before.resolve().name} against {after.resolve().name}",
        "demand": {"file": demand, "levels": level},
        "scenarios": {name: {"feed": [feed, *(with_ or ())]} for name, feed in (("before", before), ("after", after))},
    }
    _run_study(
        study,
        out,
        settings | {"demand.scale": 1.0},
        verbose,
        workers=workers,
        scheduler=scheduler,
        sensitivity=sensitivity,
    )


@app.command()
def run(
    context: typer.Context,
    study: flags.StudyFile,
    out: flags.Out,
    method: flags.Method = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    sensitivity: flags.Sensitivity = False,
    set_: flags.Set = None,
    verbose: flags.Verbose = False,
) -> None:
    """Run every scenario of a study at every demand level."""
    _run_study(
        study,
        out,
        flags.settings_from(context.params),
        verbose,
        workers=workers,
        scheduler=scheduler,
        sensitivity=sensitivity,
    )


for _command in (optimise, calibrate, check, od, saved.report, saved.export, export_feed, saved.select_link, validate):
    app.command()(_command)


@app.command()
def experiment(
    name: Annotated[str, typer.Argument(help="convergence, starts, hong-kong or route-choice.")],
    out: flags.Out,
    set_: flags.Set = None,
    verbose: flags.Verbose = False,
) -> None:
    """Rerun one of the paper's experiments, on a reconstruction of its network."""
    from gtfs_dtue.experiments.run import run_experiment
    from gtfs_dtue.results.layout import REPORT

    notes, table = run_experiment(name, out, flags.settings_from({"set_": set_}))
    for text in (*notes, table.to_string(index=False), f"Report: {(out / REPORT).resolve()}"):
        say(text)


def _run_study(
    study: Path | dict[str, Any], out: Path, settings: dict[str, Any], verbose: bool, **options: Any
) -> None:
    """Run a study with these `options` of `run_study`. Then give its verdicts, its warnings and its pages."""
    if options.get("workers"):
        start_method()  # the workers' imports then run beside ours
    from gtfs_dtue.results.layout import REPORT

    with warnings_last():
        result = gtfs_dtue.run_study(study, out, settings=settings, **options)
        for line in study_lines(result, out.expanduser(), verbose=verbose):
            say(line)
    name_pages(out.expanduser() / REPORT)
    if result.failed:
        raise RunError(f"Some scenarios failed: {format_list(result.failed)}. Run the study again to try only those.")
