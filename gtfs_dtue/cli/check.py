"""The command that checks a feed and an OD table."""

import dataclasses
import json
from pathlib import Path
from typing import Annotated

import typer

import gtfs_dtue
from gtfs_dtue.cli import flags
from gtfs_dtue.cli.terminal import say
from gtfs_dtue.errors import InputError


def check(
    context: typer.Context,
    feed: flags.Feed,
    demand: Annotated[Path | None, typer.Argument(help="An OD table to match to it.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")] = False,
    write_map: Annotated[
        Path | None, typer.Option(metavar="MAP.csv", help="Write the unmatched labels as a station map to fill in.")
    ] = None,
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
    """Say how a feed and an OD table are read, without solving anything."""
    from gtfs_dtue.api import read_demand_for
    from gtfs_dtue.assignment.check import check_inputs, write_station_map
    from gtfs_dtue.cli.findings import describe
    from gtfs_dtue.settings import make_settings

    settings = make_settings(flags.settings_from(context.params))
    if write_map and not demand:
        raise InputError("--write-map lists an OD table's labels. Give the table after the feed.")
    if write_map:
        flags.check_new_table("--write-map", write_map)
    timetable = gtfs_dtue.read_feed([feed, *(with_ or ())], settings=settings)
    riders = read_demand_for(timetable.service_day, demand, settings) if demand else None
    findings = check_inputs(timetable, riders, settings)
    for line in [json.dumps(dataclasses.asdict(findings), indent=2, default=str)] if as_json else describe(findings):
        say(line)
    if write_map:
        write_station_map(findings, settings, write_map)
        say(f"Fill in the stop_id column of {write_map}, and give it to --stations.", error=True)
    elif findings.unmatched and not as_json:
        say("\nAdd --write-map map.csv to get these labels as a station map to fill in.")
