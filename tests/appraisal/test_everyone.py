"""Headlines and ranks where scenarios gain or lose riders."""

import pytest

import gtfs_dtue
from gtfs_dtue.appraisal.ranking import ranking
from tests.assignment.town import OUTSIDE, assign, compare, feed, line, table

pytestmark = pytest.mark.slow

PLACES = {"W": 0, "X": 5000, "Z": 12_000}
DEMAND = table(W_Z=1000, X_Z=50)


def stopping(folder):
    return feed(folder, PLACES, line("L", "W X Z", 10))


def express(folder, minutes):
    return feed(folder, PLACES, line("L", "W Z", minutes))


@pytest.mark.parametrize(
    ("saved", "headline"),
    [
        (0, "Riders are worse off"),
        (2, "Riders are worse off"),
        (3, "Some riders are lost, with no conclusive gain overall"),
        (4, "Riders are better off, though some are lost"),
    ],
)
def test_the_headline_weighs_those_lost_against_the_time_saved(tmp_path, saved, headline):
    money = {"money": {"value_of_time": 12, "annual_factor": 250}}
    found = compare(stopping(tmp_path / "old"), express(tmp_path / "new", 20 - saved), DEMAND, money)
    total = 1000 * saved - 50 * OUTSIDE
    assert (found.benefit, found.total_benefit) == pytest.approx((1000 * saved, total))
    assert (found.annual_net_benefit, found.annual_total_benefit) == (None, pytest.approx(total / 5 * 250))
    assert found.headline == headline


@pytest.mark.parametrize(("delay", "headline"), [(1, "Riders are better off"), (2, "Riders are worse off")])
def test_the_headline_weighs_those_gained_against_the_delay(tmp_path, delay, headline):
    found = compare(express(tmp_path / "old", 20 - delay), stopping(tmp_path / "new"), DEMAND)
    assert (found.benefit, found.total_benefit) == pytest.approx((-1000 * delay, 50 * OUTSIDE / 2 - 1000 * delay))
    assert found.headline == headline


def test_a_table_that_leaves_out_a_pair_is_not_no_difference(tmp_path):
    network = stopping(tmp_path)
    found = compare(network, network, DEMAND, own_table=table(W_Z=1000))
    assert (found.riders_lost, found.total_benefit) == pytest.approx((50, 0))
    assert found.headline == "Some riders are lost, with no conclusive gain overall"


def test_the_fares_of_those_lost_are_lost_too(tmp_path):
    found = compare(stopping(tmp_path / "old"), express(tmp_path / "new", 16), DEMAND, {"fares": [{"amount": 30}]})
    assert (found.total_benefit, found.total_net_benefit) == pytest.approx((1000, 1000 - 50 * 30))
    assert found.headline == "Riders are better off, but at a net loss to society, though some are lost"


def test_scenarios_that_lose_riders_are_ranked_by_their_total(tmp_path):
    base = assign(stopping(tmp_path / "base"), DEMAND)
    feeds = {
        "closed": express(tmp_path / "closed", 19),
        "faster": feed(tmp_path / "faster", PLACES, line("L", "W X Z", [9, 10])),
        "express": express(tmp_path / "express", 15),
        "cut short": feed(tmp_path / "short", PLACES, line("L", "W X", 10)),
    }
    runs = {name: assign(each, DEMAND, base=base) for name, each in feeds.items()}
    ranks = ranking(gtfs_dtue.compare(base, run, names=("base", name)) for name, run in runs.items())
    assert ranks["scenario"].tolist() == ["express", "faster", "closed", "cut short"]
    assert ranks["rank"].tolist() == [1, 2, 3, 4]
    assert ranks["total_benefit"].tolist() == pytest.approx([2000, 1000, -2000, -1050 * OUTSIDE])
    assert ranks["benefit"].isna().tolist() == [True, False, True, True]
    assert ranks["conclusive"].all()
