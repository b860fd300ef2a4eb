"""Riders who walk to another stop, against integrals over the catchment. A few dozen points stand for it in a run."""

import numpy as np
import pytest

import gtfs_dtue
from gtfs_dtue.errors import InputError
from tests.assignment.town import BUS, EARLY, LATE, OUTSIDE, RIDERS, assign, boarded, compare, disc, feed, line, table

pytestmark = pytest.mark.slow

FAR = {"access.max_walk_m": 2000}
PERIOD = {"demand.profile": {"08:00-09:00": 1}}


def closure(folder, gap_m, route_type=1, later=()):
    """X closes. Y is `gap_m` and a minute further along the line to Z."""
    places = {"W": -9000, "X": 0, "Y": gap_m, "Z": 12_000}
    old = feed(folder / "old", places, [*line("L", "W X Y Z", [5, 1, 10]), *later], route_type)
    return old, feed(folder / "new", places, [*line("L", "W Y Z", [6, 10]), *later], route_type)


def closure_by_hand(gap_m, radius_m=800, max_walk_m=1200, walk=2, outside=OUTSIDE):
    """The share of X's riders who are lost, and the mean loss of them all."""
    grid = disc(radius_m)
    loss = walk * (abs(grid - gap_m) - abs(grid)) / 60 - 1
    lost = abs(grid - gap_m) > max_walk_m
    lives = (loss >= 0) | lost
    return lost[lives].mean(), np.where(lost, outside, loss)[lives].mean()


@pytest.mark.parametrize(("gap_m", "max_walk_m"), [(300, 1200), (600, 2000), (600, 1200), (1200, 1200), (600, 900)])
def test_a_closure_costs_the_longer_walk_or_else_the_outside_option(tmp_path, gap_m, max_walk_m):
    lost, loss = closure_by_hand(gap_m, max_walk_m=max_walk_m)
    found = compare(*closure(tmp_path, gap_m), table(X_Z=RIDERS, W_Z=500), {"access.max_walk_m": max_walk_m})
    assert found.riders_lost == pytest.approx(RIDERS * lost, abs=40 * bool(lost))
    assert found.total_benefit == pytest.approx(-RIDERS * loss, rel=0.07)
    assert abs(found.total_benefit + RIDERS * loss) < found.margin
    assert boarded(found.after)["Y"] == pytest.approx(RIDERS - found.riders_lost)
    assert found.headline == "Riders are worse off"


def test_a_closure_at_the_destination_makes_riders_late_as_well(tmp_path):
    """They stay on to Y and walk back. Trains reach X at 09:00 and every 10 minutes before."""
    places = {"W": -9000, "X": 0, "Y": 600}
    old = feed(tmp_path / "old", places, line("L", "W X Y", [10, 1], "07:01", "11:01"))
    new = feed(tmp_path / "new", places, line("L", "W Y", 11, "07:01", "11:01"))
    grid = disc(800)
    walk = (abs(grid - 600) - abs(grid)) / 60
    late = (1 + walk) % 10
    loss = 1 + 2 * walk + np.minimum(LATE * late, EARLY * (10 - late))
    assert compare(old, new, table(W_X=RIDERS), FAR).change == pytest.approx(loss[loss >= 0].mean(), rel=0.03)


def test_riders_live_beyond_half_way_to_a_stop_that_is_a_longer_ride(tmp_path):
    """A slow bus calls at V, 300 m and 4 minutes before X. So X is the better stop until it is 120 m further."""
    places = {"V": -300, "X": 0, "Z": 12_000}
    old = feed(tmp_path / "old", places, line("L", "V X Z", [4, 10]), BUS)
    new = feed(tmp_path / "new", places, line("L", "V Z", 14), BUS)
    grid = disc(400)
    loss = 4 + (abs(grid + 300) - abs(grid)) / 30
    assert compare(old, new, table(X_Z=RIDERS)).change == pytest.approx(loss[loss >= 0].mean(), rel=0.03)


@pytest.mark.parametrize("minutes", [30, 5])
def test_with_no_stop_in_reach_every_rider_takes_the_outside_option(tmp_path, minutes):
    found = compare(*closure(tmp_path, 2100), table(X_Z=RIDERS, W_Z=500), {"compare.outside_minutes": minutes})
    assert (found.riders_lost, found.after.unassigned["no_route"]) == pytest.approx((RIDERS, RIDERS))
    assert (found.benefit, found.total_benefit) == pytest.approx((0, -RIDERS * 2 * minutes))
    assert found.headline == "Riders are worse off"


def test_a_closure_that_loses_every_rider_is_worse(tmp_path):
    found = compare(*closure(tmp_path, 2100), table(X_Z=RIDERS))
    assert (found.riders_compared, found.total_benefit) == pytest.approx((0, -RIDERS * OUTSIDE))
    assert found.headline == "Riders are worse off"


@pytest.mark.parametrize("times", [{}, PERIOD])
def test_a_closure_for_the_morning_costs_what_one_for_the_day_does(tmp_path, times):
    later = line("L", "W X Y Z", [5, 1, 10], "12:00", "14:00")
    found = compare(*closure(tmp_path, 600, later=later), table(X_Z=RIDERS), FAR | times)
    assert found.riders_lost == 0
    assert found.change == pytest.approx(closure_by_hand(600, max_walk_m=2000)[1], rel=0.03)


@pytest.mark.parametrize("gap_m", [600, 2100])
def test_a_closure_for_the_morning_is_no_worse_than_the_outside_option(tmp_path, gap_m):
    """Those out of reach of Y would be three hours late."""
    later = line("L", "W X Y Z", [5, 1, 10], "12:00", "14:00")
    found = compare(*closure(tmp_path, gap_m, later=later), table(X_Z=RIDERS))
    assert found.total_benefit == pytest.approx(-RIDERS * closure_by_hand(gap_m)[1], rel=0.07)


@pytest.mark.parametrize(
    ("route_type", "catchment_m", "radius_m"),
    [(BUS, None, 400), (0, None, 600), (BUS, {"bus": 150}, 150), (1, {"bus": 150}, 800), (1, 250, 250)],
)
def test_the_catchment_goes_by_mode(tmp_path, route_type, catchment_m, radius_m):
    found = compare(*closure(tmp_path, 350, route_type), table(X_Z=RIDERS), {"access.catchment_m": catchment_m})
    assert found.change == pytest.approx(closure_by_hand(350, radius_m)[1], rel=0.04)
    assert found.after.catchments["lat"].max() * 111_195 == pytest.approx(radius_m, rel=0.15)


@pytest.mark.parametrize("catchment_m", [0, {"bus": 0}])
def test_with_no_catchment_riders_are_tied_to_their_stop(tmp_path, catchment_m):
    found = compare(*closure(tmp_path, 350, BUS), table(X_Z=RIDERS, W_Z=500), {"access.catchment_m": catchment_m})
    assert (found.riders_lost, found.total_benefit) == pytest.approx((RIDERS, -RIDERS * OUTSIDE))
    assert found.after.catchments.empty


def test_a_mode_that_does_not_exist_is_an_error(tmp_path):
    with pytest.raises(InputError, match="names no mode: 'buss'"):
        compare(*closure(tmp_path, 350), table(X_Z=RIDERS), {"access.catchment_m": {"buss": 100}})


@pytest.mark.parametrize(
    ("settings", "walk"), [({"cost.walk": 4}, 4), ({"cost.walk": 1}, 1), ({"network.walk_speed_m_s": 1.25}, 1.6)]
)
def test_walking_has_its_own_weight_and_speed(tmp_path, settings, walk):
    found = compare(*closure(tmp_path, 600), table(X_Z=RIDERS), FAR | settings)
    assert found.change == pytest.approx(closure_by_hand(600, max_walk_m=2000, walk=walk)[1], rel=0.03)
    (od,) = found.after.od.itertuples()
    assert (od.cost_walking, od.cost_waiting) == pytest.approx(
        (od.walking_min * settings.get("cost.walk", 2), 0), abs=0.02
    )


def test_a_moved_line_costs_the_same_whatever_its_stops_are_called(tmp_path):
    """The whole line moves 300 m north. A longer walk at the end also makes riders late, but evenly through time."""
    old = feed(tmp_path / "old", {"A": 0, "B": 5000}, line("L", "A B", 10), BUS)
    kept = feed(tmp_path / "kept", {"A": (0, 300), "B": (5000, 300)}, line("L", "A B", 10), BUS)
    new = feed(tmp_path / "new", {"P": (0, 300), "Q": (5000, 300)}, line("M", "P Q", 10), BUS)
    grid = disc(400)
    loss = 2 * (abs(grid - 300j) - abs(grid)).mean() / 30
    same, renamed = (compare(old, each, table(A_B=RIDERS), PERIOD) for each in (kept, new))
    assert same.total_benefit == pytest.approx(-RIDERS * loss, rel=0.03)
    assert (renamed.total_benefit, renamed.riders_lost) == pytest.approx((same.total_benefit, 0))


def test_a_moved_line_of_close_stops_costs_the_same_whatever_they_are_called(tmp_path):
    places = dict(zip("ABCDEFG", (0, 350, 700, 1050, 4000, 4350, 4700), strict=True))
    moved = {stop: (east + 100, 300) for stop, east in places.items()}
    old = feed(tmp_path / "old", places, line("L", "A B C D E F G", 2), BUS)
    kept = feed(tmp_path / "kept", moved, line("L", "A B C D E F G", 2), BUS)
    new = feed(tmp_path / "new", dict(zip("PQRSTUV", moved.values(), strict=True)), line("M", "P Q R S T U V", 2), BUS)
    demand = table(A_F=300, B_E=300, C_G=300, A_D=100)
    same, renamed = (compare(old, each, demand, PERIOD) for each in (kept, new))
    assert same.total_benefit < 0
    assert (renamed.total_benefit, renamed.riders_lost) == pytest.approx((same.total_benefit, 0), rel=0.002)


def two_lines(folder, ids="A B C D", north_m=0, names=None, every=10):
    """A slow line from A by B, and a faster one from C, 400 m from A. Both end at D."""
    a, b, c, d = ids.split()
    places = {a: (0, north_m), b: 700, c: (0, -400), d: 9000}
    trips = line("L", f"{a} {b} {d}", [2, 20], every=every) + line("M", f"{c} {d}", 12, every=every)
    return feed(folder, places, trips, names=names)


@pytest.mark.parametrize("capacity", [100_000, 110])
@pytest.mark.parametrize("ids", ["P Q R S", "B C D A"])
def test_new_ids_move_nobody(tmp_path, capacity, ids):
    """The second set of ids hands each stop the id and name of another."""
    demand = table(A_D=600, B_D=300, C_D=200, A_B=50)
    found = compare(two_lines(tmp_path / "a"), two_lines(tmp_path / "b", ids), demand, PERIOD | {"capacity": capacity})
    assert (found.total_benefit, found.riders_lost, found.headline) == (0, 0, "No change")
    assert found.after.loads["riders"].tolist() == pytest.approx(found.before.loads["riders"].tolist())
    assert found.after.catchments.empty
    assert (found.before.loads["left_behind"].sum() > 0) == (capacity == 110)


@pytest.mark.parametrize(("capacity", "every"), [(100_000, 10), (100_000, 30), (110, 10)])
def test_a_stop_moved_by_a_metre_changes_next_to_nothing(tmp_path, capacity, every):
    """A metre costs a thirtieth of a unit at most."""
    old, new = (two_lines(tmp_path / str(north_m), north_m=north_m, every=every) for north_m in (0, 1))
    found = compare(old, new, table(A_D=600, B_D=300, C_D=200, A_B=200), PERIOD | {"capacity": capacity})
    assert found.pairs["change"].abs().max() < (0.2 if capacity == 110 else 1 / 30)
    assert found.riders_lost == 0
    assert found.after.catchments["moved"].sum() < 5


def infill(folder):
    """N opens 900 m past X. The ride from it is 9 minutes, and its stop adds a minute to the 10 from X."""
    places = {"W": -9000, "X": 0, "N": 900, "Z": 12_000}
    old = feed(folder / "old", places, line("L", "W X Z", [5, 10]))
    return old, feed(folder / "new", places, line("L", "W X N Z", [5, 2, 9]))


def test_an_infill_gives_movers_their_whole_saving_and_delays_the_rest(tmp_path):
    grid = disc(800)
    by_n = (abs(grid - 900) - abs(grid)) / 30 - 1
    found = compare(*infill(tmp_path), table(X_Z=RIDERS, W_Z=500))
    change = found.pairs.set_index("origin_label")["change"]
    assert change["W"] == pytest.approx(1)
    assert change["X"] == pytest.approx(np.minimum(by_n, 1).mean(), abs=0.25)
    assert boarded(found.after)["N"] == pytest.approx(RIDERS * (by_n < 1).mean(), abs=30)
    assert found.total_benefit == pytest.approx(-500 - RIDERS * change["X"])


def saving_at_the_infill():
    """The mean saving of those for whom N is best, against walking to X or else the outside option."""
    grid = disc(800, 900)
    saving = (abs(grid) - abs(grid - 900)) / 30 + 1
    return saving[saving + 1 >= 0].mean()


@pytest.mark.parametrize(("movers", "new"), [(0, 300), (300, 0), (200, 100)])
def test_a_scenario_s_own_table_moves_nobody_again(tmp_path, movers, new):
    """Those who leave X's row count half of its change, as any fall in demand does."""
    own = table(X_Z=RIDERS - movers, W_Z=500, N_Z=movers + new)
    found = compare(*infill(tmp_path), table(X_Z=RIDERS, W_Z=500), FAR, own_table=own)
    assert boarded(found.after)[["X", "N"]].tolist() == pytest.approx([RIDERS - movers, movers + new])
    assert found.benefit == pytest.approx(-1500 + movers / 2)
    assert found.total_benefit - found.benefit == pytest.approx((movers + new / 2) * saving_at_the_infill(), rel=0.04)
    assert found.headline == "Riders are better off"


def test_riders_of_a_new_station_in_a_shared_table_count_half(tmp_path):
    found = compare(*infill(tmp_path), table(W_Z=500, N_Z=300), FAR)
    assert found.riders_gained == pytest.approx(300)
    assert found.total_benefit + 500 == pytest.approx(150 * saving_at_the_infill(), rel=0.04)


def test_new_riders_who_had_no_way_count_half_of_the_outside_option(tmp_path):
    places = {"W": -9000, "N": 0, "Z": 12_000}
    old = feed(tmp_path / "old", places, line("L", "W Z", 15))
    new = feed(tmp_path / "new", places, line("L", "W N Z", [6, 10]))
    found = compare(old, new, table(W_Z=RIDERS), own_table=table(W_Z=RIDERS, N_Z=100))
    assert (found.benefit, found.total_benefit) == pytest.approx((-RIDERS, 100 * OUTSIDE / 2 - RIDERS))
    assert found.headline == "Riders are better off"


def test_an_own_table_that_moves_a_closed_station_s_riders_costs_their_whole_walk(tmp_path):
    found = compare(*closure(tmp_path, 600), table(X_Z=RIDERS, Y_Z=500), FAR, own_table=table(Y_Z=RIDERS + 500))
    assert found.total_benefit == pytest.approx(-RIDERS * closure_by_hand(600, max_walk_m=2000)[1], rel=0.04)


def rival(folder, minutes, third=8):
    """The ride from X is 30 minutes. C is 300 m away, or 10 units, and E is as far on the other side."""
    places = {"X": 0, "C": 300, "E": -300, "Z": 12_000, "F": -9000}
    return feed(folder, places, line("L", "X Z", 30) + line("M", "C Z", minutes) + line("K", "E F", third))


@pytest.mark.parametrize("times", [{}, PERIOD])
def test_a_stop_that_was_already_cheaper_draws_nobody_until_it_improves(tmp_path, times):
    old = rival(tmp_path / "old", 15)
    elsewhere = compare(old, rival(tmp_path / "other", 15, third=7), table(X_Z=RIDERS), times)
    assert (elsewhere.total_benefit, boarded(elsewhere.after)["X"]) == pytest.approx((0, RIDERS), abs=1e-3)
    worse = compare(old, rival(tmp_path / "worse", 17), table(X_Z=RIDERS), times)
    assert (worse.total_benefit, boarded(worse.after)["X"]) == pytest.approx((0, RIDERS), abs=1e-3)
    better = compare(old, rival(tmp_path / "better", 13), table(X_Z=RIDERS), times)
    assert 0 < better.total_benefit <= 2 * RIDERS + 1e-3


def test_a_stop_that_improves_draws_those_for_whom_it_is_now_best(tmp_path):
    grid = disc(800)
    margin = (abs(grid - 300) - abs(grid)) / 30 + 28 - 30
    saving = (4 - margin[margin >= 0]).clip(min=0)
    found = compare(rival(tmp_path / "old", 28), rival(tmp_path / "new", 24), table(X_Z=RIDERS))
    assert found.total_benefit == pytest.approx(RIDERS * saving.mean(), abs=found.margin)
    assert boarded(found.after)["C"] == pytest.approx(RIDERS * (saving > 0).mean(), abs=60)


def test_riders_to_the_next_stop_walk_all_the_way_when_theirs_closes(tmp_path):
    """They rode for a minute. They live where that and the walk to X beat walking to Y."""
    places = {"W": -9000, "X": 0, "Y": 600}
    old = feed(tmp_path / "old", places, line("L", "W X Y", [5, 1]))
    new = feed(tmp_path / "new", places, line("L", "W Y", 6))
    found = compare(old, new, table(X_Y=RIDERS, W_Y=10), {"access.catchment_m": 200})
    grid = disc(200)
    loss = (abs(grid[::53, None] - 600 - grid[::97]) - abs(grid[::53, None]) - abs(grid[::97])) / 30 - 1
    assert found.after.od["riders_walking"].sum() == pytest.approx(RIDERS)
    assert found.total_benefit == pytest.approx(-RIDERS * loss[loss >= 0].mean(), rel=0.05)


def test_a_slower_ride_is_never_less_of_a_loss(tmp_path):
    """The ride of 1,000 m is slowed, and its first stop moved a metre. Some riders then walk all the way."""
    old = feed(tmp_path / "old", {"X": 0, "Y": 1000}, line("L", "X Y", 3))
    losses = [
        compare(old, feed(tmp_path / str(m), {"X": 1, "Y": 1000}, line("L", "X Y", 3 + m)), table(X_Y=RIDERS)).change
        for m in (3.5, 4.5, 6)
    ]
    assert 3 < losses[0] < losses[1] < losses[2] < 6


@pytest.mark.parametrize("solver", [{"solver.whole_riders": True}, {"solver.method": "msa"}])
def test_the_other_solvers_walk_too(tmp_path, solver):
    found = compare(*closure(tmp_path, 600), table(X_Z=RIDERS), FAR | PERIOD | solver)
    assert found.change == pytest.approx(closure_by_hand(600, max_walk_m=2000)[1], rel=0.04)


def test_a_base_may_be_given_as_a_feed(tmp_path):
    old, new = closure(tmp_path, 600)
    demand = table(X_Z=RIDERS, W_Z=500)
    assert assign(new, demand, base=old).od.equals(compare(old, new, demand).after.od)
    assert gtfs_dtue.compare(assign(old, demand), assign(new, table(X_Z=RIDERS, W_Z=5000))).riders_lost == RIDERS


def test_riders_live_on_both_sides_of_a_street_with_a_stop_on_each(tmp_path):
    """Buses go east from A, and come back to B, 20 m across the street. Both stops move 300 m towards B's side."""

    def street(folder, north_m):
        places = {"A": (0, north_m), "B": (0, north_m + 20), "Z": 9000}
        return feed(folder, places, line("L", "A Z", 10) + line("L", "Z B", 10, "07:01"), BUS)

    grid = disc(400)
    found = compare(street(tmp_path / "old", 0), street(tmp_path / "new", 300), table(A_Z=RIDERS))
    assert found.change == pytest.approx((abs(grid - 300j) - abs(grid)).mean() / 30, rel=0.03)
