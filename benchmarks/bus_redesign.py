"""A bus redesign by zone: Porto Alegre's buses and railway, with synthetic riders between its hexagons."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import gtfs_dtue
from benchmarks.measure import data, heading, python, row
from gtfs_dtue.network.timetable import Timetable
from gtfs_dtue.utils.earth import in_space

RIDERS = 200_000
SETTINGS = {
    "vehicles.modes": {"bus": 90, "rail": 1000},
    "demand.profile": {"12:30-16:30": 1},  # the published excerpt has few buses at other times
    "solver.gap": 0.01,
    "compare.rounds": 0,
}


def synthetic_riders(zones: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """Whole riders between homes and jobs, either way, drawn from a gravity model."""
    space = in_space(zones["lat"], zones["lon"])
    pull = np.outer(zones["population"], zones["jobs"]) * np.exp(-np.linalg.norm(space[:, None] - space, axis=2) / 6000)
    pull = pull + pull.T
    np.fill_diagonal(pull, 0)
    riders = np.random.default_rng(seed).multinomial(RIDERS, pull.ravel() / pull.sum())
    origin, destination = np.divmod(np.flatnonzero(riders), len(zones))
    ids = zones["id"].to_numpy()
    return pd.DataFrame({"origin": ids[origin], "destination": ids[destination], "riders": riders[riders > 0]})


def redesign(timetable: Timetable) -> list[dict[str, object]]:
    """Withdraw the twenty least frequent bus lines, and run the ten most frequent every five minutes."""
    lines = timetable.lines.assign(trips=timetable.trips["line"].value_counts())
    buses = lines[lines["route_type"] == 3].sort_values(["trips", "line"])["line"].tolist()
    withdrawn = [{"action": "remove_trains", "line": line} for line in buses[:20]]
    return withdrawn + [
        {"action": "set_headway", "line": line, "minutes": 5, "between": "12:00-16:00"} for line in buses[-10:]
    ]


def run(name: str, folder: Path) -> None:
    """Assign the base, or the redesign from the saved base, and write its results and report."""
    zones = data("porto_alegre/hexagons.csv")
    timetable = gtfs_dtue.read_feed([data("porto_alegre/bus.zip"), data("porto_alegre/rail.zip")])
    settings = SETTINGS | {"zones.file": zones}
    base = None if name == "base" else gtfs_dtue.read_results(folder / "base")
    settings |= {} if base is None else {"edits": redesign(timetable)}
    result = gtfs_dtue.assign(timetable, folder / "od.parquet", settings=settings, base=base)
    gtfs_dtue.write_results(result, folder / name)
    if base is not None:
        print(gtfs_dtue.compare(base, result).verdict)


def main() -> None:
    """Each run is a process of its own, with its imports, files and report."""
    plain_s = float(python("-m", "benchmarks.plain_pass").output)
    heading("Run", "srg", "Over all routes", "Iterations", "Left behind", "Seconds", "Plain passes", "GiB")
    with tempfile.TemporaryDirectory() as folder:
        synthetic_riders(pd.read_csv(data("porto_alegre/hexagons.csv")).fillna(0)).to_parquet(
            Path(folder, "od.parquet")
        )
        for name in ("base", "redesign"):
            measured = python("-m", "benchmarks.bus_redesign", name, folder)
            summary = json.loads(Path(folder, name, "summary.json").read_text(encoding="utf-8"))
            left = pd.read_csv(Path(folder, name, "od.csv"), usecols=["riders_left_behind"]).sum().item()
            figures = summary["srg"], summary["srg_all_routes"], summary["iterations"], f"{left:,.0f}"
            row(name, *figures, measured.seconds, measured.seconds / plain_s, measured.gib)
    print(f"\n{measured.output}")


if __name__ == "__main__":
    run(sys.argv[1], Path(sys.argv[2]))
