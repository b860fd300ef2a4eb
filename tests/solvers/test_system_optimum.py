"""The system optimum, against cases worked by hand and a linear programme over every journey."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import gtfs_dtue
from tests.feeds import trains, write_feed
from tests.networks import assign, random_network, random_policies
from tests.slow import SlowLoader

pytestmark = pytest.mark.slow

SYSTEM = {"solver.objective": "system"}


def prices(run):
    dear = run.loads[run.loads["shadow_price"] > 1e-6]
    return dict(zip(dear["departure"].str[:5], dear["shadow_price"], strict=True))


@pytest.fixture(scope="module")
def bottleneck(tmp_path_factory):
    """250 riders want 09:00, on trains of 100. A surcharge on the best train must not move them."""
    settings = SYSTEM | {"fares": [{"amount": 30, "departing": "08:50-08:55"}]}
    return assign(tmp_path_factory.mktemp("one"), trains("L", "A B", 10), {"A B": 250}, 100, settings)


def test_a_bottleneck_fills_its_best_trains_with_no_queue(bottleneck):
    """100 are on time, 100 are 10 minutes early and 50 are 20. A place is worth what its rider saves on those 50."""
    least = 250 * 10 + 100 * 5.6 + 50 * 11.2
    assert [bottleneck.optimum[key] for key in ("lower_bound", "programme_cost", "loaded_cost")] == pytest.approx(
        [least] * 3
    )
    assert bottleneck.mean_cost * 250 == pytest.approx(least + 100 * 30)
    assert prices(bottleneck) == pytest.approx({"08:40": 5.6, "08:50": 11.2})
    assert (bottleneck.converged, bottleneck.od["riders_left_behind"].sum()) == (True, 0)


def test_it_saves_compares_and_reports_like_any_other(bottleneck, tmp_path):
    page = gtfs_dtue.write_results(bottleneck, tmp_path / "out").read_text(encoding="utf-8")
    assert gtfs_dtue.read_results(tmp_path / "out") == bottleneck
    assert "could save at most" in page
    assert "Minutes saved by one more place" in page
    free = assign(tmp_path, trains("L", "A B", 10), {"A B": 250}, 100)
    assert free.optimum is None
    assert "a ceiling and not a forecast" in gtfs_dtue.compare(free, bottleneck).verdict


def test_trains_that_are_just_full_have_the_price_of_one_more_place(tmp_path):
    """With 200 riders, one more place on the 08:50 saves one of them 5.6, and one on the 08:40 saves nothing."""
    assert prices(assign(tmp_path, trains("L", "A B", 10), {"A B": 200}, 100, SYSTEM)) == pytest.approx({"08:50": 5.6})


def test_a_period_is_not_cut_on_a_grid(tmp_path):
    """120 riders want 08:00-09:00, with a train at each end. The first holds 30, who want the first 15 minutes."""
    feed = write_feed(tmp_path, trains("L", "A B", 10, "07:50", "08:50", 60))
    table = pd.DataFrame({"origin": ["A"], "destination": "B", "hour": 8, "riders": 120})
    small = {"action": "set_capacity", "between": "07:00-08:00", "capacity": 30}
    run = gtfs_dtue.assign(feed, table, capacity=500, settings=SYSTEM | {"demand.time_is": "exit", "edits": [small]})
    assert run.optimum["lower_bound"] == pytest.approx(1200 + 30 * 7.5 * 0.56 + 90 * 22.5 * 1.33, rel=1e-5)
    assert prices(run) == pytest.approx({"07:50": 45 * 1.33 - 15 * 0.56}, rel=0.01)


def test_crowding_is_shared_out_at_its_cost_to_all(tmp_path):
    """Each rider beyond 50 seats adds 10 minutes at 0.7: more than the 5.6 of the train before, and under 11.2."""
    settings = SYSTEM | {"seats": 50, "crowding": {"on": True, "standing": 1.7, "seated": 1}}
    run = assign(tmp_path, trains("L", "A B", 10), {"A B": 120}, 100, settings)
    assert sorted(run.loads["riders"].nlargest(2)) == pytest.approx([50, 70])
    assert [run.optimum["lower_bound"], run.mean_cost * 120] == pytest.approx([1200 + 50 * 5.6 + 20 * 7] * 2)
    assert prices(run) == {}


def test_riders_with_no_place_are_counted_and_not_lost(tmp_path):
    run = assign(tmp_path, trains("L", "A B", 10, "08:40", "08:50"), {"A B": 250}, 100, SYSTEM)
    assert (run.optimum["unplaced"], run.unassigned["stranded"], run.riders_assigned) == pytest.approx((50, 50, 200))


def test_the_programme_may_hold_riders_back_and_the_loader_does_not(tmp_path):
    """Both pairs wait for the 08:50 from B. Those for C are held back, or the others would miss their train to E."""
    trips = [
        *trains("P", "A B", 10, "08:30", "08:30"),
        *trains("Q", "B C", 10, "08:50", "09:00"),
        *trains("R", "C E", 5, "09:05", "09:05"),
        *trains("S", "D B", 10, "08:30", "08:30"),
    ]
    run = assign(tmp_path, trips, {"A C": 100, "D E": 100}, 100, SYSTEM)
    assert (run.optimum["held_back"], run.optimum["unplaced"]) == pytest.approx((100, 0))
    assert run.unassigned["stranded"] == pytest.approx(50)
    assert run.optimum["loaded_cost"] > run.optimum["programme_cost"]


def every_journey(slow, legs, ready=None, came_by=None):
    if not legs:
        yield ()
        return
    trains = slow.catchable(legs[0], ready + legs[0].before, came_by) if came_by else slow.serving(legs[0])
    for hop in trains:
        off = slow.serving(legs[0])[hop]
        yield from (((hop, off), *rest) for rest in every_journey(slow, legs[1:], off.arrival, off))


@pytest.mark.parametrize("seed", range(3))
def test_it_matches_a_programme_that_lists_every_journey(seed, tmp_path):
    timetable, table = random_network(seed, tmp_path)
    settings = SYSTEM | {"demand.arrive_by": "08:40", "routes.max": 1, "solver.iterations": 100, "solver.gap": 0.02}
    run = gtfs_dtue.assign(timetable, table.drop(columns="hour"), capacity=60, settings=settings)
    slow = SlowLoader(timetable, run)
    pairs = run.choices.groupby(["origin", "destination"])["riders"].sum()
    row = {hop: number for number, hop in enumerate(slow.hops)}
    costs = [(2 + 1.33) * 720.0] * len(pairs)
    owners = list(range(len(pairs)))
    used = [[] for _ in pairs]
    for owner, pair in enumerate(pairs.index):
        for number in slow.by_pair[pair]:
            for rides in every_journey(slow, slow.routes[number].legs):
                outcome = (1, rides[-1][1].arrival + slow.routes[number].end_walk, rides, False)
                costs.append(slow.mean_cost([outcome], number, rides[0][0].departure, 8 * 3600 + 2400))
                owners.append(owner)
                used.append([row[hop] for on, off in rides for hop in slow.trains[on.train][on.index : off.index + 1]])
    usage = np.zeros((len(row), len(costs)))
    for column, hops in enumerate(used):
        usage[hops, column] = 1
    least = linprog(costs, usage, np.full(len(row), 60), np.equal.outer(range(len(pairs)), owners), pairs).fun
    assert run.optimum["lower_bound"] <= least * (1 + 1e-9)
    assert [run.optimum["lower_bound"], run.optimum["programme_cost"]] == pytest.approx([least] * 2, rel=1e-4)


@pytest.mark.parametrize(("seed", "has_policies"), list(itertools.product(range(3), (False, True))))
def test_the_bound_is_never_above_the_equilibriums_cost(seed, has_policies, tmp_path):
    timetable, table = random_network(seed, tmp_path)
    settings = {"demand.time_is": "exit", "capacity": 120, "solver.iterations": 40}
    settings |= random_policies(seed, timetable, 120) if has_policies else {}
    free, placed = (gtfs_dtue.assign(timetable, table, settings=settings | more) for more in ({}, SYSTEM))
    totals = placed.optimum
    assert (
        totals["lower_bound"] <= min(totals["programme_cost"], totals["loaded_cost"], totals["equilibrium_cost"]) + 1e-6
    )
    if not free.unassigned["stranded"]:
        assert totals["lower_bound"] <= free.od["riders"] @ (free.od["mean_cost"] - free.od["cost_fare"]) + 1e-6
    assert placed.riders_assigned + sum(placed.unassigned.values()) == pytest.approx(free.riders_read)


def test_nguyens_network_has_the_published_optimum(data):
    settings = {"demand.arrive_by": "09:00", "cost": {"wait": 1, "early": 0, "transfer": 0}}
    settings |= SYSTEM | {"fares": {"amount": 15, "departing": "07:00-08:10"}}
    folder = data / "published/nguyen"
    run = gtfs_dtue.assign(folder / "feed", folder / "od.csv", capacity=20, settings=settings)
    assert (run.mean_cost * 40, run.revenue, run.optimum["lower_bound"]) == pytest.approx((2050, 300, 1750))


@pytest.mark.parametrize("clash", [{"solver.whole_riders": True}, {"demand.elasticity": -0.3}])
def test_settings_that_it_cannot_keep_are_refused(clash, tmp_path):
    with pytest.raises(gtfs_dtue.InputError, match="system optimum"):
        assign(tmp_path, trains("L", "A B", 10), {"A B": 1}, 100, SYSTEM | clash)
