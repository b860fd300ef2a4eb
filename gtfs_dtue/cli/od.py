"""The command that writes the OD table of smart-card records."""

from pathlib import Path
from typing import Annotated

import typer

from gtfs_dtue.cli import flags
from gtfs_dtue.cli.terminal import say
from gtfs_dtue.errors import InputError


def od(
    context: typer.Context,
    records: Annotated[Path, typer.Argument(help="Smart-card records, with one row per tap or per journey.")],
    out: Annotated[Path, typer.Option(metavar="TABLE.csv", help="The OD table to write.")],
    time_is: Annotated[
        str | None, typer.Option(metavar="exit|entry", help="Count by this time. Default: exit.")
    ] = None,
    set_: flags.Set = None,
    verbose: flags.Verbose = False,
) -> None:
    """Write the OD table of smart-card records, and account for every record."""
    from gtfs_dtue.demand.cards.od import read_cards
    from gtfs_dtue.files.result_tables import save_table
    from gtfs_dtue.files.writing import check_output
    from gtfs_dtue.settings import make_settings

    settings = make_settings(flags.settings_from(context.params)).demand
    records = records.expanduser()
    out = out.expanduser()
    if not records.is_file():
        raise InputError(f"{records}: no such file. Check the path of the records.")
    if out.exists() and out.samefile(records):
        raise InputError(f"--out {out} is the file of records itself. Give the OD table another name.")
    if out.suffix.lower() != ".csv" or out.is_dir():
        raise InputError(f"--out {out} is not a CSV file. Give it a name such as od.csv.")
    if settings.window or settings.scale != 1:
        raise InputError("The OD table holds all riders. Give demand.window and demand.scale when you assign it.")
    check_output(out.parent)
    demand = read_cards(records, settings, certain=True)
    if demand is None:
        raise InputError(
            f"{records.name} cannot be read as CSV, Excel or Parquet. Export the records again, or name a CSV file's "
            "encoding with the setting demand.encoding, or a workbook's sheet with demand.sheet."
        )
    save_table(demand.table(), out, "table")
    for note in demand.notes:
        say(note)
    say(f"OD table: {out.resolve()}")
