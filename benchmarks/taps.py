"""Ten million synthetic taps, from an unsorted TIDES file to an OD table."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from benchmarks.measure import heading, python, row

TAPS = 10_000_000
STATIONS = 400
BLOCK = 500_000
ACTIONS = pa.array(["Enter", "Exit", "Purchase"])


def write_taps(path: Path, count: int = TAPS) -> None:
    """One day on which each card makes two journeys. One tap in fifty is a purchase, which leaves its mate unpaired."""
    random = np.random.default_rng(0)
    journeys = count // 2
    entry_s = (random.normal(8, 1, journeys).clip(5, 12) + np.arange(journeys) % 2 * 10) * 3600
    time_s = np.column_stack([entry_s, entry_s + random.uniform(300, 3600, journeys)]).ravel()
    order = random.permutation(count)
    with path.open("wb") as file:
        for start in range(0, count, BLOCK):
            tap = order[start : start + BLOCK]
            stamps = pa.array(np.datetime64("2025-03-04", "ms") + (time_s[tap] * 1000).astype(np.int64))
            columns = {
                "transaction_id": tap,
                "service_date": pa.repeat("2025-03-04", len(tap)),
                "event_timestamp": pc.binary_join_element_wise(stamps.cast(pa.string()), "+08:00", ""),
                "amount": np.full(len(tap), 2.5),
                "fare_action": ACTIONS.take(np.where(random.random(len(tap)) < 0.02, 2, tap % 2)),
                "stop_id": random.integers(STATIONS, size=len(tap)),
                "num_riders": np.ones(len(tap), int),
                "token_id": 10**15 + tap // 4 * 7919,
            }
            pyarrow.csv.write_csv(pa.table(columns), file, pyarrow.csv.WriteOptions(include_header=not start))


def main() -> None:
    """Time `gtfs-dtue od`."""
    with tempfile.TemporaryDirectory() as folder:
        taps = Path(folder, "taps.csv")
        python("-m", "benchmarks.taps", taps)
        measured = python("-m", "gtfs_dtue", "od", taps, "--out", Path(folder, "od.csv"))
        heading("Case", "File, MB", "Seconds", "GiB")
        row(f"{TAPS:,} synthetic taps", round(taps.stat().st_size / 1e6), measured.seconds, measured.gib)
        print("", *(line for line in measured.output.splitlines() if line.startswith(("Records", "Left"))), sep="\n")


if __name__ == "__main__":
    write_taps(Path(sys.argv[1]))
