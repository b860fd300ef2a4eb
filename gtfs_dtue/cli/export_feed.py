"""The command that writes a scenario as a GTFS zip."""

from pathlib import Path
from typing import Annotated

import typer

from gtfs_dtue.cli import flags
from gtfs_dtue.cli.terminal import say


def export_feed(
    study: Annotated[Path, typer.Argument(help="The study file.")],
    scenario: Annotated[str, typer.Argument(help="The name of one of its scenarios.")],
    out: Annotated[Path, typer.Option(metavar="FEED.zip", help="The zip to write. It must not exist yet.")],
    set_: flags.Set = None,
    verbose: flags.Verbose = False,
) -> None:
    """Write a scenario, with its edits and capacities, as a GTFS zip."""
    from gtfs_dtue.study.feed_export import export_scenario

    path = export_scenario(study, scenario, out, flags.settings_from({"set_": set_}))
    say(f"Feed: {path.resolve()}")
