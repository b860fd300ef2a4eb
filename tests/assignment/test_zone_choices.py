"""How the riders of zones choose their stops, worked out by hand."""

import pandas as pd
import pytest

from tests.assignment.town import EARLY, LATE, OUTSIDE, RIDERS, assign, boarded, compare, feed, line, table, zone_file

pytestmark = pytest.mark.slow

PERIOD = {"demand.profile": {"08:00-09:00": 1}}
STOPS = {"S": 150, "F": -600, "Z": 12_000}
ZONES = {"home": 0, "work": 12_000, "shop": (0, 450), "farm": (6000, 6000), "barn": (6000, 6900)}


def town(folder, fast=12, every=10):
    """From home, the slow line is a walk of 5 units and a ride of 30. The fast one is a walk of 20 and a ride of 12."""
    return feed(folder, STOPS, line("slow", "S Z", 30, every=every) + line("fast", "F Z", fast, every=every))


@pytest.fixture
def zones(tmp_path):
    return {"zones.file": zone_file(tmp_path, ZONES)}


@pytest.mark.parametrize(
    ("settings", "stop", "cost"),
    [
        ({}, "F", 32),
        ({"cost.walk": 3}, "S", 37.5),
        ({"cost.wait": 3}, "S", 37.5),
        ({"cost.wait": 3, "cost.walk": 1}, "F", 22),
        ({"network.walk_speed_m_s": 0.5}, "S", 40),
        ({"access.max_walk_m": 500}, "S", 35),
        ({"fares": [{"amount": 4, "line": "fast"}]}, "S", 35),
        ({"fares": [{"amount": 2, "origin": "F"}]}, "F", 34),
        ({"fares": [{"amount": -4, "origin": "S", "destination": "Z"}]}, "S", 31),
        ({"solver.whole_riders": True}, "F", 32),
        ({"solver.method": "msa"}, "F", 32),
        ({"solver.method": "day-to-day"}, "F", 32),
        ({"solver.method": "adagdd"}, "F", 32),
        ({"routes.max": 1}, "F", 32),
        ({"stagger": [{"share": 0.5, "minutes": 2, "destination": "work"}]}, "F", 32 + EARLY),
    ],
)
def test_a_zone_walks_past_its_nearest_stop_where_that_pays(tmp_path, zones, settings, stop, cost):
    run = assign(town(tmp_path / "feed"), table(home_work=RIDERS), zones | settings)
    assert (boarded(run)[stop], run.mean_cost) == pytest.approx((RIDERS, cost))
    assert run.od[["origin", "destination"]].to_numpy().tolist() == [["home", "work"]]


def test_each_class_weighs_the_walk_for_itself(tmp_path, zones):
    classes = {"brisk": {"share": 0.7}, "slow": {"share": 0.3, "cost": {"walk": 4}}}
    run = assign(town(tmp_path / "feed"), table(home_work=RIDERS), zones | {"classes": classes})
    assert boarded(run)[["F", "S"]].tolist() == pytest.approx([700, 300])
    assert run.od_by_class[["mean_cost", "walking_min"]].to_numpy().ravel().tolist() == pytest.approx([32, 10, 40, 2.5])


def test_a_walk_at_the_end_counts_towards_being_late(tmp_path):
    """Work is 3 minutes from Z. The 09:00 is 3 minutes late, and the 08:50 is 7 minutes early."""
    settings = {"zones.file": zone_file(tmp_path, {"home": 0, "work": 12_180})}
    run = assign(town(tmp_path / "feed"), table(home_work=RIDERS), settings)
    assert run.mean_cost == pytest.approx(32 + 6 + min(3 * LATE, 7 * EARLY))


@pytest.mark.parametrize("settings", [{}, PERIOD, PERIOD | {"solver.whole_riders": True}])
def test_those_who_are_quicker_on_foot_walk_and_those_with_no_way_are_listed(tmp_path, zones, settings):
    demand = table(home_work=RIDERS, home_shop=70, farm_barn=30, farm_work=20, home_home=5)
    run = assign(town(tmp_path / "feed"), demand, zones | settings)
    od = run.od.set_index(["origin", "destination"])[["riders_walking", "mean_cost"]]
    assert od.loc["home", "shop"].tolist() == pytest.approx([70, 15])
    assert od.loc["farm", "barn"].tolist() == pytest.approx([30, 30])
    assert (run.unassigned["no_route"], run.unassigned["same_station"]) == (20, 5)
    assert run.loads["boarded"].sum() == pytest.approx(RIDERS)


def test_a_table_in_which_everyone_walks(tmp_path, zones):
    found = compare(town(tmp_path / "old"), town(tmp_path / "new", fast=10), table(home_shop=70), zones)
    assert (found.after.mean_cost, found.after.loads["riders"].sum(), found.total_benefit) == pytest.approx((15, 0, 0))


def test_riders_walk_between_trains_and_ride_when_one_suits(tmp_path):
    """The walk costs 20, and the ride 14 with a train every hour. They ride if that is up to 6 units early or late."""
    network = feed(tmp_path / "feed", {"A": 0, "B": 600}, line("L", "A B", 14, "07:30", every=60))
    run = assign(network, table(a_b=600), PERIOD | {"zones.file": zone_file(tmp_path, {"a": 0, "b": 600})})
    ride = 10 * (6 / EARLY + 6 / LATE)
    assert run.od["riders_walking"].sum() == pytest.approx(600 - ride, abs=20)
    assert run.mean_cost == pytest.approx(20 - 3 * ride / 600, abs=0.02)


def test_full_trains_push_riders_to_the_other_stop(tmp_path, zones):
    """The fast 09:00 holds 600, and the next is an hour later. So x try it, where (x - 600) / x * 60 * 3.33 = 3."""
    run = assign(town(tmp_path / "feed", every=60), table(home_work=RIDERS), zones | {"capacity": 600})
    trying = 600 / (1 - 3 / (60 * (2 + LATE)))
    assert boarded(run)[["F", "S"]].tolist() == pytest.approx([trying, RIDERS - trying], abs=0.5)
    assert run.mean_cost == pytest.approx(35, abs=0.05)


@pytest.mark.parametrize(
    ("settings", "ride"),
    [({}, 5), ({"fares": [{"amount": 4, "line": "L"}]}, 9), ({"origin_wait.share": 0.01}, 6.2)],
    ids=["plain", "fare", "origin wait"],
)
def test_full_trains_push_riders_on_to_the_street(tmp_path, settings, ride):
    """The hourly 09:00 holds 100, and the walk costs 20. So x try it, where ride + (x - 100) / x * 60 * 3.33 = 20."""
    network = feed(tmp_path / "feed", {"A": 0, "B": 600}, line("L", "A B", 5, every=60))
    settings = settings | {"zones.file": zone_file(tmp_path, {"a": 0, "b": 600}), "capacity": 100}
    run = assign(network, table(a_b=300), settings)
    trying = 100 / (1 - (20 - ride) / (60 * (2 + LATE)))
    assert run.od["riders_walking"].sum() == pytest.approx(300 - trying, abs=0.1)
    assert run.loads["boarded"].sum() == pytest.approx(trying, abs=0.1)
    assert (run.riders_assigned, run.mean_cost) == pytest.approx((300, 20), abs=0.03)
    assert run.choices.groupby("route")["riders"].sum().tolist() == pytest.approx([300 - trying, trying], abs=0.1)
    assert run.routes["route"].unique().tolist() == run.rides["route"].unique().tolist() == [1]


def test_a_table_by_entry_time_keeps_its_riders_deadlines(tmp_path, zones):
    """Both lines run every minute, so schedule delay is the same throughout."""
    demand = pd.DataFrame({"origin": ["home"], "destination": "work", "period": "08:00-09:00", "riders": RIDERS})
    old, new = town(tmp_path / "old", every=1), town(tmp_path / "new", fast=9, every=1)
    found = compare(old, new, demand, zones | {"demand.time_is": "entry"})
    assert found.cost_before == pytest.approx(32 + EARLY * LATE / (EARLY + LATE) / 2, abs=0.01)
    assert found.total_benefit == pytest.approx(3 * RIDERS, rel=0.001)
    assert found.before.journey_times["journey_s"].tolist() == pytest.approx([22 * 60], abs=60)


def test_a_zone_that_loses_one_stop_takes_the_other_and_one_that_loses_both_is_lost(tmp_path):
    zones = {"zones.file": zone_file(tmp_path, ZONES | {"west": -1500})}
    new = feed(tmp_path / "new", STOPS, line("slow", "S Z", 30))
    found = compare(town(tmp_path / "old"), new, table(home_work=RIDERS, west_work=100), zones)
    assert (found.benefit, found.riders_lost) == pytest.approx((-3 * RIDERS, 100))
    assert found.total_benefit == pytest.approx(-3 * RIDERS - 100 * OUTSIDE)
    back = compare(new, town(tmp_path / "old"), table(home_work=RIDERS, west_work=100), zones)
    assert back.total_benefit == pytest.approx(3 * RIDERS + 100 * OUTSIDE / 2)


def test_a_new_pair_of_zones_counts_half_of_its_saving(tmp_path, zones):
    old, new = town(tmp_path / "old"), town(tmp_path / "new", fast=8)
    found = compare(old, new, table(home_work=RIDERS), zones, own_table=table(home_work=RIDERS, shop_work=100))
    # From the shop, S is 474 m away and F 750 m.
    assert found.total_benefit == pytest.approx(4 * RIDERS + 50 * (min(474 / 30 + 30, 25 + 12) - (25 + 8)))


@pytest.mark.parametrize("capacity", [100_000, 100])
def test_new_stop_ids_change_nothing_for_zones(tmp_path, zones, capacity):
    renamed = dict(zip("PQR", STOPS.values(), strict=True))
    new = feed(tmp_path / "new", renamed, line("slow", "P R", 30) + line("fast", "Q R", 12))
    found = compare(town(tmp_path / "old"), new, table(home_work=RIDERS), zones | PERIOD | {"capacity": capacity})
    assert (found.total_benefit, found.headline) == (0, "No change")
