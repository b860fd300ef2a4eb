"""The commands. Each imports what it needs when it runs, so that `--help` is instant."""

import logging
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

import gtfs_dtue
from gtfs_dtue.cli import flags, saved
from gtfs_dtue.cli.check import check
from gtfs_dtue.cli.export_feed import export_feed
from gtfs_dtue.cli.od import od
from gtfs_dtue.cli.terminal import say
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
def demo(out: flags.Out = Path("gtfs-dtue-demo"), set_: flags.Set = None) -> None:
    """Compare two reconstructions of Hong Kong's network at three demand levels."""
    from gtfs_dtue.utils.examples import example

    _run_study(example("reports/hong-kong.toml"), out, flags.settings_from({"set_": set_}))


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
) -> None:
    """Find the equilibrium of one network."""
    from gtfs_dtue.files.text import FEED_WARNING
    from gtfs_dtue.files.writing import check_output
    from gtfs_dtue.results.folder import holds_finished_result
    from gtfs_dtue.results.layout import ASSIGNMENT_FILES
    from gtfs_dtue.settings import make_settings
    from gtfs_dtue.solvers.convergence import INTERRUPTED, stopping_at_interrupt
    from gtfs_dtue.utils import formatting

    settings = make_settings(flags.settings_from(context.params))
    check_output(out, ASSIGNMENT_FILES)
    with needing_room(out), stopping_at_interrupt() if holds_finished_result(out.expanduser()) else nullcontext():
        result = gtfs_dtue.assign([feed, *(with_ or ())], demand, settings=settings)
    page = gtfs_dtue.write_results(result, out)
    for warning in result.warnings:
        if not warning.startswith(FEED_WARNING):
            logger.warning("%s", warning)
    assigned, read = formatting.part_and_whole(result.riders_assigned, result.riders_read + result.riders_induced)
    walking = result.od["riders_walking"].sum()
    say(
        f"Assigned {assigned} of {read} {'rider' if read == '1' else 'riders'} "
        f"on {result.date}, at a mean cost of {formatting.cost(result.mean_cost)}. Gap {formatting.gap(result.srg)}: "
        f"{'converged' if result.converged else 'not converged'}."
    )
    if walking:
        say(f"Walking all the way: {formatting.riders(walking)}.")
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
    set_: flags.Set = None,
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
    _run_study(study, out, settings | {"demand.scale": 1.0}, workers, scheduler)


@app.command()
def run(
    context: typer.Context,
    study: Annotated[Path, typer.Argument(help="A study file, in TOML.")],
    out: flags.Out,
    method: flags.Method = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    set_: flags.Set = None,
) -> None:
    """Run every scenario of a study at every demand level."""
    _run_study(study, out, flags.settings_from(context.params), workers, scheduler)


for _command in (check, od, saved.report, saved.export, export_feed, saved.select_link, validate):
    app.command()(_command)


@app.command()
def experiment(
    name: Annotated[str, typer.Argument(help="convergence, starts, hong-kong or route-choice.")],
    out: flags.Out,
    set_: flags.Set = None,
) -> None:
    """Rerun one of the paper's experiments, on a reconstruction of its network."""
    from gtfs_dtue.experiments.run import run_experiment
    from gtfs_dtue.results.layout import REPORT

    notes, table = run_experiment(name, out, flags.settings_from({"set_": set_}))
    for text in (*notes, table.to_string(index=False), f"Report: {(out / REPORT).resolve()}"):
        say(text)


def _run_study(
    study: Path | dict[str, Any],
    out: Path,
    settings: dict[str, Any],
    workers: int | None = None,
    scheduler: str | None = None,
) -> None:
    if workers:
        start_method()  # the workers' imports then run beside ours
    from gtfs_dtue.results.layout import REPORT
    from gtfs_dtue.results.summary import read_summary
    from gtfs_dtue.utils import formatting

    result = gtfs_dtue.run_study(study, out, settings=settings, workers=workers, scheduler=scheduler)
    for note in result.notes:
        say(note)
    for each in getattr(read_summary(out.expanduser()), "comparisons", ()):
        say(f"{each.scenario} at {formatting.level(each.level)}%: {each.verdict}")
    say(f"Report: {(out / REPORT).resolve()}")
    if result.failed:
        raise RunError(f"Some scenarios failed: {format_list(result.failed)}. Run the study again to try only those.")
