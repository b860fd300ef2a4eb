"""The commands that work on saved results."""

from pathlib import Path
from typing import Annotated

import typer

import gtfs_dtue
from gtfs_dtue.cli import flags
from gtfs_dtue.cli.closing import name_pages
from gtfs_dtue.cli.terminal import say
from gtfs_dtue.errors import InputError

_Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of an assignment or study.")]
_SHOWN = 10  # pairs


def read_assignment(folder: Path) -> "gtfs_dtue.Assignment":
    """Read an assignment's folder, and refuse a study's."""
    from gtfs_dtue.results.layout import run_folder

    run = gtfs_dtue.read_results(folder)
    if isinstance(run, gtfs_dtue.Study):
        example = folder / run_folder(run.scenarios[0], min(run.levels, key=lambda level: abs(level - 1)))
        raise InputError(f"{folder} holds a study. Give the folder of one of its runs, such as {example}.")
    return run


def report(folder: _Folder, set_: flags.Set = None) -> None:
    """Write a folder's report again, from its saved results."""
    from gtfs_dtue.results.layout import REPORT

    settings = flags.settings_from({"set_": set_})
    name_pages(gtfs_dtue.write_report(gtfs_dtue.read_results(folder), folder / REPORT, settings=settings))


def export(
    folder: _Folder,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. Default: beside the results.")
    ] = None,
    formats: Annotated[
        list[str] | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help="gpkg, geojson, xlsx, csv, omx, svg, png or maps. Repeatable. Default: all.",
        ),
    ] = None,
    verbose: flags.Verbose = False,
) -> None:
    """Write saved results for other tools: GIS layers, workbooks, skims, charts and maps."""
    say(f"Exports: {gtfs_dtue.export(gtfs_dtue.read_results(folder), out or folder, formats=formats).resolve()}")


def select_link(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of one assignment.")],
    from_station: Annotated[
        str | None, typer.Option("--from", metavar="STATION", help="Where the link starts.")
    ] = None,
    to_station: Annotated[str | None, typer.Option("--to", metavar="STATION", help="The next call.")] = None,
    line: Annotated[str | None, typer.Option("--line", metavar="LINE", help="A line's id or name.")] = None,
    between: Annotated[str | None, typer.Option(metavar="HH:MM-HH:MM", help="Only departures in this span.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="TABLE.csv", help="Write a row per pair and trip.")] = None,
) -> None:
    """Say which OD pairs ride a link or a line, and when."""
    from gtfs_dtue.files.result_tables import save_table
    from gtfs_dtue.utils import formatting

    if out:
        flags.check_new_table("--out", out)
    table = read_assignment(folder).select_link(from_station, to_station, line=line, between=between)
    pairs = table.groupby(["origin", "destination", "origin_name", "destination_name"])["riders"].sum()
    say(f"{formatting.riders(pairs.sum())} of {len(pairs):,} pairs.")
    for (_, _, origin, destination), riders in pairs.nlargest(_SHOWN).items():
        say(f"  {origin} to {destination}: {formatting.count(riders)}")
    for hour, riders in table.groupby(table["departure_s"] // 3600)["riders"].sum().items():
        say(f"{hour:02d}:00-{hour + 1:02d}:00: {formatting.riders(riders)}")
    if out:
        save_table(table, out)
        say(f"Table: {out.resolve()}")
