"""Write the GTFS folders `before` and `after` from lines.csv: python build.py [FOLDER]"""

import itertools
import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from gtfs_dtue.utils.clock import format_clock, parse_clock

HERE = Path(__file__).parent
LINES = {  # name, and trains from each end between FIRST_S and NTH_S
    "EAL": ("East Rail Line", 26),
    "TWL": ("Tsuen Wan Line", 26),
    "KTL": ("Kwun Tong Line", 16),
    "TML": ("Tuen Ma Line", 35),
    "ISL": ("Island Line", 17),
}
FIRST_S, NTH_S, LAST_S = map(parse_clock, ["05:50", "10:00", "15:00"])
TRANSFER_S = 120
AGENCY = {
    "agency_id": "hong-kong",
    "agency_name": "Central Hong Kong (a reconstruction)",
    "agency_url": "https://example.org",
    "agency_timezone": "Asia/Hong_Kong",
}
DAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
CALENDAR = {"service_id": "daily", **dict.fromkeys(DAYS, 1), "start_date": "20250101", "end_date": "20251231"}


def departures_s(trains: int) -> Iterator[int]:
    """Evenly spaced times, rounded to whole seconds with halves up."""
    times_s = (int(FIRST_S + i * (NTH_S - FIRST_S) / (trains - 1) + 0.5) for i in itertools.count())
    return itertools.takewhile(lambda time_s: time_s <= LAST_S, times_s)


def calls(line: str, stations: pd.DataFrame) -> Iterator[tuple[str, int, str, str, str, int]]:
    """Line, direction, trip, time, stop and sequence of every call of one line."""
    along = stations.assign(along_s=stations["seconds_from_previous"].fillna(0).cumsum())
    for direction, run in enumerate([along, along[::-1]]):
        elapsed_s = (run["along_s"] - run["along_s"].iloc[0]).abs()
        # Trains keep their times at the earlier network's terminus, so they start sooner from an extended end.
        offsets_s = elapsed_s - elapsed_s[run["after_only"] == 0].iloc[0]
        for number, departure_s in enumerate(departures_s(LINES[line][1]), 1):
            for sequence, (stop, offset_s) in enumerate(zip(run["station"], offsets_s, strict=True), 1):
                time = format_clock(departure_s + offset_s, with_seconds=True)
                yield line, direction, f"{line}-{direction}-{number:02d}", time, stop, sequence


def gtfs_tables(lines: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The feed of the rows of lines.csv that are given."""
    times = pd.DataFrame(
        [call for line in LINES for call in calls(line, lines[lines["line"] == line])],
        columns=["route_id", "direction_id", "trip_id", "arrival_time", "stop_id", "stop_sequence"],
    ).assign(departure_time=lambda times: times["arrival_time"], service_id=CALENDAR["service_id"])
    stops = lines[["station", "name", "lat", "lon"]].drop_duplicates()
    interchanges = lines.loc[lines["station"].duplicated(), "station"].unique()
    return {
        "agency": pd.DataFrame([AGENCY]),
        "calendar": pd.DataFrame([CALENDAR]),
        "stops": stops.set_axis(["stop_id", "stop_name", "stop_lat", "stop_lon"], axis="columns"),
        "routes": pd.DataFrame(
            [(line, AGENCY["agency_id"], line, name, 1) for line, (name, _) in LINES.items()],
            columns=["route_id", "agency_id", "route_short_name", "route_long_name", "route_type"],
        ),
        "trips": times[["route_id", "service_id", "trip_id", "direction_id"]].drop_duplicates(),
        "stop_times": times[["trip_id", "arrival_time", "departure_time", "stop_id", "stop_sequence"]],
        "transfers": pd.DataFrame(
            [(stop, stop, 2, TRANSFER_S) for stop in interchanges],
            columns=["from_stop_id", "to_stop_id", "transfer_type", "min_transfer_time"],
        ),
    }


def build(out: Path) -> None:
    """Write both feeds under `out`."""
    lines = pd.read_csv(HERE / "lines.csv")
    for name, rows in {"before": lines[lines["after_only"] == 0], "after": lines}.items():
        (out / name).mkdir(parents=True, exist_ok=True)
        for table, frame in gtfs_tables(rows).items():
            frame.to_csv(out / name / f"{table}.txt", index=False, lineterminator="\n")


if __name__ == "__main__":
    build(Path(sys.argv[1]) if len(sys.argv) > 1 else HERE)
