"""The flags that commands share, and turning them into settings."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from gtfs_dtue.cli.terminal import set_verbose
from gtfs_dtue.errors import InputError

Feed = Annotated[Path, Argument(help="A GTFS zip or folder.")]
With = Annotated[
    list[Path] | None, Option("--with", metavar="FEED", help="Another operator's feed, to run together. Repeatable.")
]
Table = Annotated[Path, Argument(help="The OD table.")]
StudyFile = Annotated[Path, Argument(help="A study file, in TOML.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results and the report.")]
Capacity = Annotated[float | None, Option(metavar="N", help="Places on a vehicle, seated and standing.")]
Date = Annotated[
    str | None, Option(metavar="YYYY-MM-DD", help="Service date. Default: each feed's busiest ordinary weekday.")
]
Window = Annotated[str | None, Option(metavar="HH:MM-HH:MM", help="The part of the table to assign, end excluded.")]
TimeIs = Annotated[str | None, Option(metavar="exit|entry", help="What the table's time column means.")]
ArriveBy = Annotated[str | None, Option(metavar="HH:MM", help="One desired arrival time for all riders.")]
Stations = Annotated[
    Path | None, Option(metavar="MAP.csv", help="Columns label,stop_id, for labels that match nothing.")
]
Zones = Annotated[
    Path | None, Option(metavar="FILE", help="The zones that the table's labels name: zone,lat,lon, or a GIS layer.")
]
Scale = Annotated[float | None, Option(metavar="X", help="Demand level, such as 1.65.")]
Method = Annotated[str | None, Option(metavar="NAME", help="Solver: auto, adagdd, msa or day-to-day.")]
Workers = Annotated[int | None, Option(metavar="N", help="Solve side by side, on a local Dask cluster of N workers.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Solve on the Dask cluster at this address.")]
Seconds = Annotated[
    float | None, Option(metavar="N", help="Stop searching after this long. Run the command again to go on.")
]
Kind = Annotated[
    str | None,
    Option(metavar="entries|exits|links|left_behind", help="What is counted. Default: what the headings say."),
]
CountDate = Annotated[
    str | None, Option(metavar="YYYY-MM-DD", help="Which of the table's dates. Default: the demand's.")
]
CountWindow = Annotated[
    str | None, Option(metavar="HH:MM-HH:MM", help="The periods to compare. Default: all that the run covers.")
]
Screenlines = Annotated[
    Path | None, Option(metavar="FILE", help="Columns screenline,from,to: sets of counted links to add up.")
]
Sensitivity = Annotated[
    bool, Option("--sensitivity", help="Also compare under other assumptions, to see whether the verdict holds.")
]
Verbose = Annotated[
    bool, Option("--verbose", callback=set_verbose, help="Also print each stage, the notes and the full verdict.")
]
Set = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Any other setting, such as cost.wait=2. Repeatable.")
]

_KEYS = {
    "capacity": "capacity",
    "date": "date",
    "window": "demand.window",
    "time_is": "demand.time_is",
    "arrive_by": "demand.arrive_by",
    "stations": "demand.stations",
    "zones": "zones.file",
    "scale": "demand.scale",
    "method": "solver.method",
}


def settings_from(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted settings from a command's parameters. `--set` has the last word."""
    settings = {key: flags[flag] for flag, key in _KEYS.items() if flags.get(flag) is not None}
    for pair in flags.get("set_") or ():
        key, equals, text = pair.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {pair}: write it as KEY=VALUE, such as --set cost.wait=2.")
        try:
            settings[key.strip()] = _parse_value(text.strip())
        except RecursionError:
            from gtfs_dtue.settings.limits import TOO_DEEP

            raise InputError(f"--set {key.strip()} {TOO_DEEP}") from None
    return settings


def _parse_value(text: str) -> Any:
    """Lists, tables and quoted text as in a study file. The schema reads anything else from the text as typed."""
    if text[:1] not in ("[", "{", '"'):
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        return text


def check_new_table(flag: str, path: Path) -> None:
    """Refuse to write a table over a file, or under a name that is not a CSV file's."""
    if path.suffix.lower() != ".csv":
        raise InputError(f"{flag} {path} is not a CSV file. Give it a name that ends in .csv.")
    if path.expanduser().exists():
        raise InputError(f"{flag} {path} exists already. Give a new name, or remove that file.")
