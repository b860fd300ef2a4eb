"""Demand that answers to cost, against its closed form."""

import pytest
from scipy.optimize import brentq

from gtfs_dtue.errors import InputError
from tests.assignment.town import EARLY, LATE, RIDERS, assign, compare, feed, line, table, zone_file

pytestmark = pytest.mark.slow

ELASTIC = {"demand.elasticity": -0.5}
PERIOD = {"demand.profile": {"08:00-09:00": 1}}
PLACES = {"A": 0, "B": 6000, "C": 12_000}


def ride(folder, minutes, every=10):
    return feed(folder, PLACES, line("L", "A B C", [minutes - 5, 5], "05:00", "12:00", every))


@pytest.mark.parametrize(("minutes", "riders"), [(16, 1250), (100, 500)])
@pytest.mark.parametrize("more", [{}, {"solver.method": "msa"}])
def test_with_room_for_all_riders_follow_the_power_and_count_half(tmp_path, minutes, riders, more):
    old, new = ride(tmp_path / "old", 25), ride(tmp_path / "new", minutes)
    found = compare(old, new, table(A_C=RIDERS, B_C=200), ELASTIC | more)
    assert found.after.od["riders"].tolist() == pytest.approx([riders, 200])
    assert (found.after.riders_read, found.after.riders_induced) == pytest.approx((RIDERS + 200, riders - RIDERS))
    assert found.after.loads["boarded"].sum() == pytest.approx(riders + 200)
    assert found.total_benefit == found.benefit == pytest.approx((25 - minutes) * (RIDERS + riders) / 2)
    assert (found.riders_gained, found.riders_lost) == (0, 0)


def test_whole_riders_cannot_be_elastic(tmp_path):
    with pytest.raises(InputError, match="gives fractions of riders"):
        assign(ride(tmp_path, 25), table(A_C=RIDERS), ELASTIC | {"solver.whole_riders": True})


def test_each_class_answers_to_its_own_cost(tmp_path):
    classes = {"one": {"share": 0.5}, "two": {"share": 0.5}}
    changes = {"fares": [{"amount": 11, "class": "two"}]}
    network = ride(tmp_path / "old", 25)
    found = compare(network, network, table(A_C=1200), ELASTIC | {"classes": classes}, changes=changes)
    assert found.after.od_by_class["riders"].tolist() == pytest.approx([600, 500])
    assert found.total_benefit == pytest.approx(-11 * 550)
    assert found.total_net_benefit == pytest.approx(-11 * 550 + 11 * 500)
    assert found.headline == "Riders are worse off, at a net loss to society"


def test_demand_is_consistent_with_the_crowding_that_it_brings(tmp_path):
    """Half-hourly trains hold 1,100. When x try the 09:00, the share left behind pay 30 * 3.33 more."""

    def cost(riders):
        return 16 + min(max(1 - 1100 / riders, 0) * 30 * (2 + LATE), 30 * EARLY)

    riders = brentq(lambda x: x - RIDERS * (cost(x) / 25) ** -0.5, 1000, 1250)
    old, new = ride(tmp_path / "old", 25, 30), ride(tmp_path / "new", 16, 30)
    found = compare(old, new, table(A_C=RIDERS), ELASTIC | {"capacity": 1100})
    assert (found.after.riders_assigned, found.cost_after) == pytest.approx((riders, cost(riders)), rel=0.001)
    assert found.total_benefit == pytest.approx((25 - cost(riders)) * (RIDERS + riders) / 2, rel=0.005)
    assert found.after.converged


def test_further_rounds_keep_demand_consistent(tmp_path):
    elasticity = -2
    settings = PERIOD | {"demand.elasticity": elasticity, "capacity": 170, "compare.precision": 0.001}
    found = compare(ride(tmp_path / "old", 25), ride(tmp_path / "new", 18), table(A_C=800, B_C=300), settings)
    before, after = found.before.od, found.after.od
    assert found.after.rounds > 0
    assert after["riders"].tolist() == pytest.approx(
        (before["riders"] * (after["mean_cost"] / before["mean_cost"]) ** elasticity).tolist(), rel=0.005
    )
    assert found.after.converged


def test_a_scenario_that_changes_only_ids_induces_nobody(tmp_path):
    new = feed(
        tmp_path / "new", dict(zip("PQR", PLACES.values(), strict=True)), line("L", "P Q R", [20, 5], "05:00", "12:00")
    )
    found = compare(ride(tmp_path / "old", 25), new, table(A_C=800, B_C=300), ELASTIC | PERIOD | {"capacity": 170})
    assert (found.after.riders_induced, found.total_benefit) == (0, 0)


@pytest.mark.parametrize(("fares", "side"), [((0, -25), "scenario"), ((0, -30), "scenario"), ((-25, 0), "base")])
def test_a_cost_of_zero_or_less_is_an_error(tmp_path, fares, side):
    before, after = ({"fares": [{"amount": amount}] if amount else []} for amount in fares)
    network = ride(tmp_path / "feed", 25)
    with pytest.raises(InputError, match=f"needs costs above zero, but from 'A' to 'C' the {side} costs"):
        compare(network, network, table(A_C=RIDERS), ELASTIC | before, changes=after)


def test_zones_answer_to_the_whole_journey_s_cost(tmp_path):
    """Home is a walk of 11 units from A, and the shop is a walk from home."""
    zones = {"zones.file": zone_file(tmp_path, {"home": -330, "work": 12_000, "shop": -600})}
    old, new = ride(tmp_path / "old", 25), ride(tmp_path / "new", 14)
    found = compare(old, new, table(home_work=RIDERS, home_shop=50), ELASTIC | zones)
    assert found.after.od["riders"].tolist() == pytest.approx([1200, 50])
    assert found.total_benefit == pytest.approx(11 * 1100)


def test_a_scenario_s_own_table_is_taken_as_it_is_and_says_so(tmp_path):
    old, new = ride(tmp_path / "old", 25), ride(tmp_path / "new", 16)
    found = compare(old, new, table(A_C=RIDERS), ELASTIC, own_table=table(A_C=1100))
    assert (found.after.riders_assigned, found.total_benefit) == pytest.approx((1100, 9 * 1050))
    assert any("demand.elasticity" in note for note in found.after.notes)


def test_a_scenario_of_a_scenario_starts_from_its_base_s_riders(tmp_path):
    demand = table(A_C=RIDERS)
    first = compare(ride(tmp_path / "old", 25), ride(tmp_path / "new", 16), demand, ELASTIC).after
    second = assign(ride(tmp_path / "newer", 9), demand, ELASTIC, first)
    assert second.riders_assigned == pytest.approx(1250 * 4 / 3)
