"""Whether margins cover the truth: seeded small changes, against a far longer solve from another start."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import gtfs_dtue
from benchmarks.measure import bart, data, heading, row
from gtfs_dtue.utils.clock import format_clock

_LONG = {"solver": {"gap": 1e-7, "iterations": 1000, "start": "default-earliest"}}


def small_change(random: np.random.Generator, lines: list[str], from_hour: int) -> dict[str, Any]:
    """A few trains added, taken away or moved, on one line and direction."""
    from_s = from_hour * 3600 + int(random.integers(0, 75)) * 60
    where = {"line": str(random.choice(lines)), "direction": int(random.integers(2))}
    between = f"{format_clock(from_s)}-{format_clock(from_s + 1800)}"
    kind = random.choice(["add", "add", "remove", "shift"])
    if kind == "add":
        times = [format_clock(from_s + 1020 * number) for number in range(random.integers(1, 4))]
        return {"action": "add_trains", "at": times, **where}
    if kind == "remove":
        return {"action": "remove_trains", "between": between, "every": 2, **where}
    return {"action": "shift_trains", "between": between, "minutes": int(random.choice([-2, -1, 1, 2])), **where}


def _check(city: str, files: tuple[Path, Path], settings: dict[str, Any], edits: list[Any]) -> list[tuple[bool, ...]]:
    """Print a row for each edit, and return whether its margins cover the long solve's benefit and left behind."""
    settings = settings | {"access.catchment_m": 0}  # the long solves have no base, and so no catchments
    scenarios = {str(number): {"based_on": "base", "edits": [edit]} for number, edit in enumerate(edits)}
    plan = settings | {"demand.file": files[1], "scenarios": {"base": {"feed": files[0]}, **scenarios}}
    long_base = gtfs_dtue.assign(*files, settings=settings | _LONG)
    plain_base = gtfs_dtue.assign(*files, settings=settings)
    covered = []
    with tempfile.TemporaryDirectory() as folder:
        for edit, found in zip(edits, gtfs_dtue.run_study(plan, folder).comparisons, strict=True):
            edited = settings | {"edits": [edit]}
            truth = gtfs_dtue.compare(long_base, gtfs_dtue.assign(*files, settings=edited | _LONG))
            apart = gtfs_dtue.compare(plain_base, gtfs_dtue.assign(*files, settings=edited))
            covered.append(
                (
                    abs(found.benefit - truth.benefit) <= found.margin,
                    abs(found.left_behind_change - truth.left_behind_change) <= found.left_behind_margin,
                    abs(apart.benefit - truth.benefit) <= apart.margin,
                    found.conclusive,
                )
            )
            benefits = (f"{each.benefit:,.0f} ± {each.margin:,.0f}" for each in (found, apart, truth))
            left = f"{found.left_behind_change:,.0f} ± {found.left_behind_margin:,.0f}"
            what = f"{city}: {edit['action']}, line {edit['line']}"
            row(what, found.after.rounds, *benefits, left, f"{truth.left_behind_change:,.0f}")
    return covered


def main() -> None:
    """Each city's changes are one study, with the default precision."""
    random = np.random.default_rng(0)
    morning = {"capacity": 1070, "demand.window": "07:00-10:00", "demand.time_is": "exit"}
    bengaluru = data("bengaluru/feed_2024.zip"), data("bengaluru/od_hourly_2025-08.parquet")
    peak = {"capacity": 1600, "demand.window": "08:00-11:00", "demand.time_is": "exit", "demand.date": "2025-08-06"}
    peak["demand.stations"] = data("bengaluru/stations.csv")
    heading("Change", "Rounds", "Benefit", "Solved apart", "Long solve", "Left behind", "Long solve")
    covered = _check("BART", bart(), morning, [small_change(random, ["01", "05", "11"], 7) for _ in range(16)])
    lines = gtfs_dtue.read_feed(bengaluru[0]).lines["line"].tolist()
    covered += _check("Bengaluru", bengaluru, peak, [small_change(random, lines, 8) for _ in range(4)])
    benefit, left_behind, apart, conclusive = np.sum(covered, axis=0)
    print(
        f"\nOf {len(covered)} changes, the margin covers the long solve's benefit in {benefit}, and its riders left "
        f"behind in {left_behind}. Solved apart, it covers the benefit in {apart}. {conclusive} are conclusive."
    )
