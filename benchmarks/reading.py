"""How the time and memory to read a feed grow with its size."""

import io
import sys
import tempfile
import time
import zipfile
from pathlib import Path

from benchmarks.measure import heading, peak_gib, python, row

STOPS_A_LINE = 25
TRIPS_A_LINE = 400


def write_feed(path: Path, lines: int) -> Path:
    """A synthetic zip of parallel lines, each with its own stops."""
    stops = [(line, stop) for line in range(lines) for stop in range(STOPS_A_LINE)]
    trips = [(line, trip) for line in range(lines) for trip in range(TRIPS_A_LINE)]
    clock = [f"{5 + minute // 60:02d}:{minute % 60:02d}:00" for minute in range(2 * (TRIPS_A_LINE + STOPS_A_LINE))]
    tables = {
        "calendar_dates": ("service_id,date,exception_type", ["day,20250312,1"]),
        "routes": ("route_id,route_type", (f"L{line},1" for line in range(lines))),
        "stops": (
            "stop_id,stop_name,stop_lat,stop_lon",
            (f"S{line}-{stop},Stop {line}-{stop},{10 + line / 100},{10 + stop / 100}" for line, stop in stops),
        ),
        "trips": ("trip_id,route_id,service_id", (f"T{line}-{trip},L{line},day" for line, trip in trips)),
        "stop_times": (
            "trip_id,arrival_time,departure_time,stop_id,stop_sequence",
            (
                f"T{line}-{trip},{clock[2 * (trip + stop)]},{clock[2 * (trip + stop)]},S{line}-{stop},{stop}"
                for line, trip in trips
                for stop in range(STOPS_A_LINE)
            ),
        ),
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, (header, rows) in tables.items():
            with archive.open(f"{name}.txt", "w") as file, io.TextIOWrapper(file, "utf-8") as text:
                text.writelines(f"{each}\n" for part in ([header], rows) for each in part)
    return path


def main() -> None:
    """Read two feeds, each in a process of its own. Time and memory are those added by reading, after imports."""
    heading("Calls", "CPU seconds", "GiB")
    figures = []
    with tempfile.TemporaryDirectory() as folder:
        for lines in (50, 500):
            feed = write_feed(Path(folder, f"{lines}.zip"), lines)
            calls, seconds, gib = map(float, python("-m", "benchmarks.reading", feed).output.split())
            figures.append((seconds, gib))
            row(f"{calls:,.0f}", seconds, gib)
    row("Ratio", *(large / small for small, large in zip(*figures, strict=True)))


def _read(path: str) -> None:
    from gtfs_dtue.network.gtfs.feed import read_timetable
    from gtfs_dtue.settings.network import NetworkSettings

    began = time.process_time()
    before = peak_gib()
    calls = len(read_timetable(path, None, NetworkSettings()).calls)
    print(calls, time.process_time() - began, peak_gib() - before)


if __name__ == "__main__":
    _read(sys.argv[1])
