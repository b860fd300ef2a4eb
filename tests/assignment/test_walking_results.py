"""What must hold of any scenario with walking: no rider goes missing, and saved results are the same."""

import json
from pathlib import Path

import numpy as np
import pytest

import gtfs_dtue
from gtfs_dtue.results.folder import write_assignment
from tests.assignment.town import BUS, assign, compare, feed, line, table, zone_file

pytestmark = pytest.mark.slow

SAVED = Path(__file__).parents[1] / "format_1"
LINES = {"L": "ABCDE", "M": "FCGH"}
PLACES = {"A": 0, "B": 400, "C": 900, "D": 2500, "E": 5000, "F": (900, -1500), "G": (900, 500), "H": (300, 4000)}
ZONES = {"a": (0, 200), "b": (700, -300), "c": (2600, 400), "d": (5000, -900), "e": (0, 4100), "f": (9000, 9000)}


def buses(folder, places=PLACES, suffix=""):
    trips = []
    for name, stops in LINES.items():
        calls = " ".join(stop + suffix for stop in stops if stop in places)
        trips += line(name, calls, 3, "07:30", "09:30") + line(name, " ".join(calls.split()[::-1]), 3, "07:31", "09:31")
    return feed(folder, {stop + suffix: place for stop, place in places.items()}, trips, BUS)


def random_case(folder, seed):
    """Two feeds, a table and settings. Up to two stops close, and about a third move."""
    random = np.random.default_rng(seed)
    closed = random.choice(list(PLACES), random.integers(3), replace=False)
    places = {
        stop: tuple(
            np.add(
                place if isinstance(place, tuple) else (place, 0), random.normal(0, 400, 2) * (random.random() < 0.3)
            )
        )
        for stop, place in PLACES.items()
        if stop not in closed
    }
    labels = list(ZONES if seed % 3 == 2 else PLACES)
    demand = table(**{"_".join(random.choice(labels, 2)): int(random.integers(1, 150)) for _ in range(14)})
    settings = {"demand.profile": {"08:00-09:00": 1}, "capacity": random.choice([25, 60, 1000]), "compare.rounds": 1}
    settings |= {"solver.iterations": 60, "demand.elasticity": -0.5 * (seed % 2)}
    settings |= (
        {"classes": {"one": {"share": 0.6}, "two": {"share": 0.4, "cost": {"walk": 3}}}} if seed % 4 == 1 else {}
    )
    settings |= {"zones.file": zone_file(folder, ZONES)} if seed % 3 == 2 else {}
    return buses(folder / "old"), buses(folder / "new", places, random.choice(["", "2"])), demand, settings


def read_back(run, folder):
    write_assignment(run, folder)
    return gtfs_dtue.read_results(folder)


@pytest.mark.parametrize("seed", range(12))
def test_every_rider_is_accounted_for_after_random_closures_and_moves(tmp_path, seed):
    """`assign` checks that riders read and induced are those assigned and those with a cause."""
    found = compare(*random_case(tmp_path, seed))
    before, after = found.before, found.after
    assert after.choices["riders"].sum() == pytest.approx(after.riders_assigned + after.unassigned["stranded"])
    assert after.unassigned["unknown_station"] == 0
    change = found.riders_gained - found.riders_lost + found.pairs["growth"].sum()
    assert after.riders_assigned - before.riders_assigned == pytest.approx(change, abs=1e-6)
    assert np.isfinite(found.pairs["total_benefit"]).all()
    assert after.unassigned["no_route"] < before.unassigned["no_route"] + 1 or "difference" not in found.headline


@pytest.mark.parametrize("seed", [1, 5])
def test_saved_results_read_back_equal_and_serve_as_a_base(tmp_path, seed):
    old, new, demand, settings = random_case(tmp_path, seed)
    found = compare(old, new, demand, settings)
    assert found.after.riders_induced != 0
    assert len(found.after.zones if "zones.file" in settings else found.after.catchments)
    before, after = read_back(found.before, tmp_path / "before"), read_back(found.after, tmp_path / "after")
    assert (before, after) == (found.before, found.after)
    assert assign(new, demand, settings, before) == found.after
    assert gtfs_dtue.compare(before, after).verdict == found.verdict
    summary = json.loads((tmp_path / "after/summary.json").read_text(encoding="utf-8"))
    assert summary["riders_induced"] == found.after.riders_induced


def test_a_base_saved_without_its_network_ties_riders_to_their_stations_and_says_so():
    """Its 100 riders from A paid 43. With room for all, they pay 20 for riding, 5 for being early and a fare of 3."""
    base = gtfs_dtue.read_results(SAVED / "assignment")
    settings = base.settings.model_dump(include={"cost", "fares"}, by_alias=True, exclude_unset=True)
    settings |= {"date": base.date}
    after = assign(SAVED / "feed", table(A_C=100), settings, base)
    assert any("riders are tied to their stations" in note for note in after.notes)
    assert gtfs_dtue.compare(base, after).total_benefit == pytest.approx(100 * (43 - 28), abs=1)
