import hashlib
import json

import pytest

import gtfs_dtue
from gtfs_dtue.errors import InputError
from tests.feeds import trains, write_feed
from tests.networks import od_table

RIDERS = {"A B": 100, "B A": 10, "A C": 40, "B C": 20, "N C": 8}


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    """Riders by pair after growth, on a table that was read before the factors were given."""
    feed = gtfs_dtue.read_feed(write_feed(tmp_path_factory.mktemp("feed"), trains("L", "A B C", 5)))
    demand = gtfs_dtue.read_demand(od_table(RIDERS), arrive_by="09:00")

    def assign_grown(growth):
        result = gtfs_dtue.assign(feed, demand, capacity=1000, settings={"demand.growth": growth})
        return {
            f"{row.origin_label} {row.destination_label}": row.riders for row in result.matched_demand.itertuples()
        }, result

    return assign_grown


def test_the_factors_of_both_ends_multiply(grown):
    riders, result = grown({"A": 1.5, "station b": 2, "N": 0.5})
    assert riders == {"A B": 300, "B A": 30, "A C": 60, "B C": 40, "N C": 4}
    assert "Growth factors take the demand from 178 to 434 riders." in result.notes


def test_a_table_gives_each_end_its_own_factor(grown, tmp_path):
    (path := tmp_path / "growth.csv").write_text("station,factor,origins\nA,,2\nB,3,0.5\n")
    riders, result = grown(path)
    assert riders == {"A B": 600, "B A": 5, "A C": 80, "B C": 10, "N C": 8}
    assert result.inputs["growth"] == {"name": "growth.csv", "sha256": hashlib.sha256(path.read_bytes()).hexdigest()}
    assert grown({"A": {"origins": 2}, "B": {"origins": 0.5, "destinations": 3}})[0] == riders


@pytest.mark.parametrize(
    ("growth", "message"),
    [
        ({"Staton B": 2}, "no station 'Staton B'. Did you mean 'Station B'"),
        ({"B": 2, "Station B": 3}, "has a factor already"),
        ({"B": 0}, "above 0"),
        ({"B": {"origin": 2}}, "origins and destinations"),
        (1.2, "factors by station"),
        ("station,factor\nA,1\nZed,2\n", "growth.csv, row 3: there is no station 'Zed'"),
        ("station,factor\nA,0\n", "row 2.*above 0"),
        ("station,other\nA,2\n", "no growth factors"),
    ],
)
def test_bad_factors(grown, tmp_path, growth, message):
    if isinstance(growth, str):
        (tmp_path / "growth.csv").write_text(growth)
        growth = tmp_path / "growth.csv"
    with pytest.raises(InputError, match=message):
        grown(growth)


def test_a_scenario_brings_its_own_table_and_factors(tmp_path):
    """Everyone arrives at 09:00 sharp, so cost is the ride: A to B falls from 10 to 5, and N to B is new at 15."""
    write_feed(tmp_path / "old", trains("L", "A B", 10))
    write_feed(tmp_path / "new", trains("L", "N A B", [10, 5], first="07:05"))
    od_table({"A B": 100}).to_csv(tmp_path / "old.csv", index=False)
    od_table({"A B": 100, "N B": 30}).to_csv(tmp_path / "new.csv", index=False)
    (tmp_path / "growth.csv").write_text("station,factor\nA,1.4\n")
    (tmp_path / "study.toml").write_text(
        'capacity = 1000\ndemand = {file = "old.csv", arrive_by = "09:00"}\ncost.in_vehicle = 1\n'
        '[scenarios.before]\nfeed = "old"\n'
        '[scenarios.after]\nfeed = "new"\ndemand = {file = "new.csv", growth = "growth.csv"}\n'
    )
    gtfs_dtue.run_study(tmp_path / "study.toml", tmp_path / "out")
    (saved,) = json.loads((tmp_path / "out/summary.json").read_text())["comparisons"]
    figures = [saved[key] for key in ("riders_compared", "riders_gained", "riders_lost", "benefit", "cost_gained")]
    assert figures == pytest.approx([100, 30, 0, (100 + 140) / 2 * 5, 15])
