"""Counts at the stops of riders who walk to them. See `tests.walking` for the town."""

import pandas as pd
import pytest

from gtfs_dtue import InputError
from tests.walking import town, zoned_town

pytestmark = pytest.mark.slow


def flows(run, kind, column="modelled"):
    """The riders by station and minute, from 08:20 to 09:20, where there are any."""
    clock = [f"{minute // 60:02d}:{minute % 60:02d}" for minute in range(500, 561)]
    counts = pd.DataFrame(
        [(station, clock[n], clock[n + 1], 1) for station in "ABCD" for n in range(60)],
        columns=["station", "start", "end", kind],
    )
    table = run.validate(counts).validations[kind].table
    return {(row["station"], row["period"][:5]): row[column] for _, row in table[table[column] > 0].iterrows()}


def spread(station, first, riders):
    """Riders spread over five minutes that start half a minute after 08:`first`."""
    return {(station, f"08:{first + n}"): riders / (10 if n in (0, 5) else 5) for n in range(6)}


def test_the_riders_of_zones_pass_the_gates_where_they_board_and_alight(tmp_path):
    """Zone C is beside Middle, though East has its id. Ten riders walk all the way, and pass no gate."""
    run = zoned_town(tmp_path)
    assert flows(run, "entries") == {("A", "08:40"): 100, ("B", "08:42"): 40}
    assert flows(run, "exits") == {("C", "08:52"): 140}
    # To be in zone 3 by 09:00, riders exit at 08:56, having entered 12 or 10 minutes before.
    assert flows(run, "exits", "plain_shift") == pytest.approx(spread("C", 53, 140))
    assert flows(run, "entries", "plain_shift") == pytest.approx(spread("A", 41, 100) | spread("B", 43, 40))


def test_a_closed_stations_riders_pass_the_gates_of_its_neighbour(tmp_path):
    riders = {"B C": 200, "A C": 50}
    base = town(tmp_path / "base", riders, access__catchment_m=300)
    run = town(tmp_path / "closed", riders, "A C D", (12, 10), base, access__catchment_m=300)
    assert flows(run, "entries") == pytest.approx({("A", "08:50"): 250})
    assert flows(run, "exits") == pytest.approx({("C", "09:02"): 250})
    assert flows(run, "entries", "plain_shift") == pytest.approx(spread("A", 45, 250))


def test_a_run_whose_riders_all_walk_has_nothing_to_count(tmp_path):
    with pytest.raises(InputError, match="riders walk"):
        flows(zoned_town(tmp_path, {"1 2": 10}), "entries")
