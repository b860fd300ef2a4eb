"""Fares, classes, staggered hours, crowding and background load, on cases worked out by hand."""

import pytest

import gtfs_dtue
from gtfs_dtue.utils.clock import format_clock
from tests.feeds import trains, write_table
from tests.networks import assign, random_network

pytestmark = pytest.mark.slow

WEIGHTS = {"cost.wait": 4, "cost.early": 1, "cost.late": 4, "cost.in_vehicle": 0, "cost.transfer": 0}
LINE = trains("L", "A B", 10)
METHODS = ["auto", "adagdd", "msa", "day-to-day"]


def bottleneck(folder, **settings):
    """250 riders for trains of 100 that arrive every 10 minutes. With no policy, all pay 20."""
    return assign(folder, LINE, {"A B": 250}, 100, WEIGHTS | {"solver.gap": 1e-4} | settings)


def leaving(run, rider_class=None):
    choices = run.choices if rider_class is None else run.choices[run.choices["class"] == rider_class]
    riders = choices.groupby("departure_s")["riders"].sum()
    return {format_clock(time_s): each for time_s, each in riders[riders > 0.3].items()}


def test_a_fare_just_under_the_queueing_cost_turns_the_queue_into_revenue(tmp_path):
    """Arriving at 08:40, 08:50 and 09:00 costs 20, 10 and 0 with no queue, so the queues are worth 0, 10 and 20."""
    fares = [{"amount": 9.9, "departing": "08:40-08:41"}, {"amount": 19.8, "departing": "08:50-08:51"}]
    before = bottleneck(tmp_path)
    after = bottleneck(tmp_path, fares=fares)
    assert (before.loads["left_behind"].sum(), after.loads["left_behind"].sum()) == pytest.approx((66.7, 0), abs=1)
    assert after.mean_cost == pytest.approx(before.mean_cost, rel=0.01)
    assert (after.od["fare"] * after.od["riders"]).sum() == pytest.approx(100 * 9.9 + 100 * 19.8, rel=0.01)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("amount", [7, -500])
def test_a_flat_fare_changes_no_flow_and_no_gap(tmp_path, method, amount):
    settings = {"solver.method": method, "solver.iterations": 15}
    free = bottleneck(tmp_path, **settings)
    paid = bottleneck(tmp_path, fares={"amount": amount}, **settings)
    assert (leaving(paid), paid.srg) == (leaving(free), free.srg)
    assert paid.mean_cost == pytest.approx(free.mean_cost + amount)


def test_a_value_of_time_turns_money_into_cost(tmp_path):
    """At 12 an hour, a fare of 2 is 10 minutes. M costs 10 + 10 and the slower L 15."""
    trips = trains("L", "A C B", 7.5, "07:05") + trains("M", "A B", 10)
    fares = [{"amount": 2, "line": "M"}, {"amount": 1, "destination": "station b"}]
    run = assign(tmp_path, trips, {"A B": 10}, settings={"fares": fares, "money.value_of_time": 12})
    assert leaving(run) == {"08:45": 10}
    assert run.od[["mean_cost", "cost_fare", "fare"]].iloc[0].tolist() == pytest.approx([20, 5, 1])


def test_two_identical_classes_give_the_result_of_one(tmp_path):
    timetable, demand = random_network(3, tmp_path)
    settings = {"capacity": 60, "demand.time_is": "exit", "solver.iterations": 25}
    one = gtfs_dtue.assign(timetable, demand, settings=settings)
    two = gtfs_dtue.assign(timetable, demand, settings=settings | {"classes.a.share": 0.25, "classes.b.share": 0.75})
    assert one.loads["left_behind"].sum() > 10
    assert two.loads["riders"].tolist() == pytest.approx(one.loads["riders"].tolist(), abs=1e-6)
    assert (two.mean_cost, two.srg) == pytest.approx((one.mean_cost, one.srg))
    assert two.od_by_class.groupby("class")["riders"].sum().tolist() == pytest.approx(
        [0.25 * one.riders_assigned, 0.75 * one.riders_assigned]
    )


def test_a_class_that_minds_lateness_less_takes_the_later_trains(tmp_path):
    """The easy 50 pay 5 on the next train, which is less than any queue. The rest fill the two before it."""
    run = bottleneck(tmp_path, classes={"strict": {"share": 0.8}, "easy": {"share": 0.2, "cost.late": 0.5}})
    assert min(leaving(run, "easy")) >= "09:00" > max(leaving(run, "strict"))


@pytest.mark.parametrize("start", ["default", "uniform", "earliest", "latest"])
@pytest.mark.parametrize("method", ["auto", "adagdd"])
def test_a_class_stays_within_its_limit_on_shifting(tmp_path, method, start):
    settings = {"solver": {"method": method, "start": start, "iterations": 10}}
    classes = {"fixed": {"share": 0.6, "shift_minutes": 5}, "free": {"share": 0.4}}
    run = bottleneck(tmp_path, classes=classes, fares={"amount": -50, "departing": "07:00-07:30"}, **settings)
    assert leaving(run, "fixed") == pytest.approx({"08:50": 150})


def test_a_class_brings_its_own_table_and_times(tmp_path):
    table = write_table(tmp_path / "pupils.csv", [{"origin": "A", "destination": "B", "riders": 30}])
    classes = {"workers": {}, "pupils": {"file": table, "arrive_by": "08:00"}}
    run = assign(tmp_path, LINE, {"A B": 50}, settings={"classes": classes, "demand.scale": 2})
    assert (leaving(run, "workers"), leaving(run, "pupils"), run.riders_read) == ({"08:50": 100}, {"07:50": 60}, 160)
    gtfs_dtue.write_results(run, tmp_path / "out")
    assert gtfs_dtue.read_results(tmp_path / "out") == run


def test_staggered_hours_move_and_spread_a_share(tmp_path):
    stagger = {"share": 0.4, "minutes": -30, "spread_minutes": 10, "destination": "C"}
    run = assign(tmp_path, trains("L", "A B C", 10), {"A B": 10, "A C": 100}, settings={"stagger": stagger})
    single = run.choices[run.choices["width_s"] == 0]
    wanted = single.groupby(["destination", single["arrive_by_s"].map(format_clock)])["riders"].sum()
    assert wanted.to_dict() == pytest.approx({("C", "09:00"): 60, ("B", "09:00"): 10})
    # The other 40 want 08:25 to 08:35. That is one headway, so their schedule delay has its closed form.
    moved = run.choices[run.choices["width_s"] > 0]
    assert set(moved["destination"]) == {"C"}
    assert moved["arrive_by_s"].between(8 * 3600 + 25 * 60, 8 * 3600 + 35 * 60).all()
    assert moved["riders"].sum() == pytest.approx(40)
    assert moved["riders"] @ moved["arrive_by_s"] / 40 == pytest.approx(8.5 * 3600)
    assert moved["riders"] @ moved["cost"] / 40 == pytest.approx(20 + 5 * 0.56 * 1.33 / (0.56 + 1.33))


def test_crowding_weighs_the_seated_and_the_standing(tmp_path):
    """80 riders on 60 seats of 100 places: 20 weigh 2.32, and 60 weigh 1 + 0.19 / 2. So 10 minutes cost 14.0125."""
    run = assign(tmp_path, LINE, {"A B": 80}, 100, {"seats": 60, "crowding.on": True})
    assert (run.mean_cost, run.od["cost_crowding"][0]) == pytest.approx((14.0125, 4.0125))


def test_crowding_moves_riders_to_an_earlier_train(tmp_path):
    """Only standing weighs, by 1 more. n riders feel 10 (n - 40) / n, which is the 5.6 of being early at 90.9."""
    crowding = {"on": True, "standing": 2, "seated": 1}
    run = assign(tmp_path, LINE, {"A B": 120}, 200, {"seats": 40, "crowding": crowding, "solver.gap": 1e-5})
    assert leaving(run) == pytest.approx({"08:40": 120 - 400 / 4.4, "08:50": 400 / 4.4}, abs=0.2)


@pytest.mark.parametrize(("longest", "cost"), [(10, 10 + 2 * 5), (3, 10 + 2 * 3)])
def test_the_wait_at_the_origin_is_a_share_of_the_headway(tmp_path, longest, cost):
    run = assign(tmp_path, LINE, {"A B": 5}, settings={"origin_wait": {"share": 0.5, "longest_minutes": longest}})
    assert run.mean_cost == pytest.approx(cost)


def test_background_load_takes_up_room(tmp_path):
    """150 places less 50 taken is the bottleneck of 100."""
    run = assign(tmp_path, LINE, {"A B": 250}, 150, WEIGHTS | {"background": {"line": "L", "per_train": 50}})
    assert (run.mean_cost, run.loads["riders"].max(), run.loads["riders"].min()) == pytest.approx((20, 150, 50), 1e-3)


def test_background_riders_share_the_trains_of_their_section_and_span(tmp_path):
    trips = trains("L", "A B C D", 5) + trains("L", "D C B A", 5, name="back")
    entry = {"line": "L", "riders": 90, "from_station": "B", "to_station": "D", "between": "08:00-08:30"}
    loads = assign(tmp_path, trips, {"A B": 1}, settings={"background": entry}).loads.query("background > 0")
    assert loads["background"].tolist() == [30] * 6
    assert set(loads["from_station"] + loads["to_station"]) == {"BC", "CD"}
    assert loads["departure"].min() == "08:05:00"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"classes": {"a": {"share": 0.5}, "b": {"share": 0.4}}}, r"\(a 0.5, b 0.4\) add up to 0.9"),
        ({"classes": {"a": {"share": 0.5}, "b": {}}}, "'b' has no share"),
        ({"classes.a.cost.early": 3}, "classes.a.cost: cost.wait"),
        ({"classes": {"a": {"share": 0.5, "value_of_time": 9}, "b": {"share": 0.5}}}, "money.value_of_time"),
        ({"classes.pupil.share": 1, "fares": {"amount": 1, "class": "pupils"}}, r"fares\[1\].*mean 'pupil'"),
        ({"fares": [{"amount": 1}, {"amount": 1, "departing": "03:00-04:00"}]}, r"fares\[2\] matches no departure"),
        ({"fares": {"amount": 1, "origin": "B"}}, "matches no departure"),
        ({"fares": {"amount": 1, "line": "L", "departing": "08:01-08:09"}}, "matches no departure"),
        ({"fares": {"amount": 1, "origin": "Statoin A"}}, "Did you mean 'Station A'"),
        ({"background": {"line": "L", "per_train": 101}}, r"background\[1\].*above its capacity of 100"),
        ({"background": {"line": "L", "riders": 5, "from_station": "B", "to_station": "A"}}, "no train"),
        ({"stagger": {"minutes": 10, "between": "06:00-07:00"}}, r"stagger\[1\] fits no rider"),
        ({"crowding.on": True}, "needs the seats of line L"),
    ],
)
def test_bad_policies_are_named(tmp_path, settings, message):
    with pytest.raises(gtfs_dtue.InputError, match=message):
        assign(tmp_path, LINE, {"A B": 5}, 100, settings)


def test_the_verdict_says_where_fares_are_replaced_and_where_more_riders_pay(tmp_path):
    def run(amount, scale=1):
        return assign(tmp_path, LINE, {"A B": 50}, settings={"fares": {"amount": amount}, "demand.scale": scale})

    assert "replaces the base's fares" in gtfs_dtue.compare(run(2), run(-1)).verdict
    assert "revenue goes from 100 cost units to 200 cost units" in gtfs_dtue.compare(run(2), run(2, scale=2)).verdict


@pytest.mark.parametrize(("condition", "left_behind", "revenue"), [("arriving", 50, -400), ("departing", 500, -2400)])
def test_a_rider_who_is_left_behind_loses_a_discount_by_arrival(tmp_path, condition, left_behind, revenue):
    """Trains of 100 arrive at 08:50 and 09:00, and the first earns 4. Arriving early is free, and a wait costs 8.

    By arrival, riders try for the first until 4 p = 8 (1 - p), so two in three board. By departure they keep the
    discount when they are left behind, and with 10 minutes' wait at 0.4 all of them try.
    """
    wait, span = {"arriving": (0.8, "08:00-08:55"), "departing": (0.4, "08:00-08:45")}[condition]
    settings = {"cost": {"wait": wait, "early": 0}, "fares": [{"amount": -4, condition: span}], "solver.gap": 1e-7}
    trips = trains("L", "A B", 10, "08:40", "08:50")
    large = {"action": "set_capacity", "between": "08:45-09:00", "capacity": 1000}
    result = assign(tmp_path, trips, {"A B": 600}, 100, settings | {"edits": [large]})
    assert result.od["riders_left_behind"].sum() == pytest.approx(left_behind, abs=0.1)
    assert result.revenue == pytest.approx(revenue, abs=0.1)
