import os
import signal
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.engine import costs
from gtfs_dtue.engine.model import Model, regret
from gtfs_dtue.engine.problem import Flows
from gtfs_dtue.engine.smoothed_gap import SmoothedGap
from gtfs_dtue.solvers import convergence
from gtfs_dtue.solvers.adagdd import golden_section, step_ratios
from gtfs_dtue.solvers.starts import starting_flows
from gtfs_dtue.solvers.whole_riders import SETTLED, move_one
from gtfs_dtue.utils import compiled
from gtfs_dtue.utils.clock import format_clock, parse_clock
from gtfs_dtue.utils.examples import example
from tests.feeds import trains, write_feed
from tests.networks import assign, od_table, problem_of, random_network, random_policies
from tests.routing.random_feeds import random_feed
from tests.slow import SlowLoader

METHODS = ["auto", "adagdd", "msa", "day-to-day"]
STARTS = ["default", "uniform", "earliest", "latest", "default-earliest"]
FOUR_LINE = {
    "capacity": 230,
    "demand.arrive_by": "09:00",
    "cost": {"wait": 10, "early": 1, "late": 10, "in_vehicle": 0, "transfer": 0},
}


def four_line(**solver):
    return gtfs_dtue.assign(
        example("feeds/four-line"), example("od_matrices/four-line.csv"), settings=FOUR_LINE | {"solver": solver}
    )


def assign_random(seed, folder, /, **solver):
    timetable, demand = random_network(seed, folder)
    settings = {"demand.time_is": "exit", "solver": solver}
    return timetable, gtfs_dtue.assign(timetable, demand, capacity=40, settings=settings)


def known_equilibrium(wait, early, late, headway, capacity, first, last):
    """Riders by minutes from the on-time train, and their cost, where `first` is half full and `last` the last used.

    Every train between runs full. Riders who plan on a train with a share s of boarding it, and who otherwise
    take the next, pay its delay plus (1 - s) times the extra cost of the next. That must equal the delay of `first`.
    """

    def delay(train):
        return max(late * train, -early * train) * headway

    cost = delay(first)
    riders = {first * headway: capacity / 2}
    queue = 0
    for train in range(first + 1, last + 1):
        missed = (cost - delay(train)) / (wait * headway + delay(train + 1) - delay(train))
        riders[train * headway] = (capacity - queue) / (1 - missed)
        queue = missed * riders[train * headway]
        assert 0 < missed < 1
        assert queue < capacity
    assert delay(last + 1) > cost
    return riders, cost


@pytest.mark.parametrize(
    "case",
    [
        (4, 1, 4, 10, 100, -2, 0),
        (10, 1, 10, 5, 230, -4, 0),
        (18, 5, 12, 3, 2600, -2, 0),
        (6, 1, 1.5, 4, 1000, -2, 1),
        (2, 0.56, 1.33, 15, 60, -2, 0),
        (20, 1, 2.2, 2, 800, -7, 3),
    ],
)
@pytest.mark.slow
def test_single_bottlenecks_come_out_within_a_rider(case, tmp_path):
    wait, early, late, headway, capacity, *_ = case
    riders, cost = known_equilibrium(*case)
    on_time = parse_clock("08:50")
    trips = trains("L", "A B", 10, format_clock(on_time - 600 * headway), "11:00", every=headway)
    weights = {"wait": wait, "early": early, "late": late, "in_vehicle": 0}
    result = assign(tmp_path, trips, {"A B": sum(riders.values())}, capacity, {"cost": weights})
    found = result.choices.set_index((result.choices["departure_s"] - on_time) // 60)["riders"]
    assert found.sub(pd.Series(riders), fill_value=0).abs().max() < 1
    assert result.mean_cost == pytest.approx(cost, rel=0.01)


def gradient_case(seed, folder):
    """Six plain problems, six with policies, and then some whose trains split, join and run round a ring."""
    if seed >= 12:
        demand = od_table({f"{one} {other}": 20 for one in "ABCDEF" for other in "ABCDEF"})
        timetable = gtfs_dtue.read_feed(random_feed(folder, seed)[0])
        return problem_of(timetable, demand, {"capacity": 23, "demand.arrive_by": "08:30"})
    timetable, demand = random_network(seed, folder)
    settings = {"capacity": 40, "demand.time_is": "exit"}
    return problem_of(timetable, demand, settings | (random_policies(seed, timetable, 40) if seed > 5 else {}))


@pytest.mark.parametrize("seed", range(16))
def test_the_gradient_matches_finite_differences(seed, tmp_path):
    problem = gradient_case(seed, tmp_path)
    model = Model(problem)
    rng = np.random.default_rng(seed)
    options = starting_flows(model, "uniform")
    gap = SmoothedGap(problem, options, 20.0)
    x = rng.uniform(0.2, 2, len(options.riders))
    assert model.load(gap.flows(x)).loads["left_behind"].max() > 1
    for direction in rng.normal(size=(4, len(x))):
        slope = (gap(x + 1e-6 * direction)[0] - gap(x - 1e-6 * direction)[0]) / 2e-6
        assert gap(x)[1] @ direction == pytest.approx(slope, rel=1e-5)

    held = SmoothedGap(problem, options, 20.0, options.riders * rng.uniform(0, 0.5, len(x)))
    slope = (held(x + 1e-6 * direction)[0] - held(x - 1e-6 * direction)[0]) / 2e-6
    assert held(x)[1] @ direction == pytest.approx(slope, rel=1e-5)

    # With next to no temperature, the value is the gap among these options, as the cost evaluator finds it.
    state = model.evaluate(gap.flows(x))
    cheapest = np.minimum.reduceat(state.costs.cost, options.start[:-1])[options.group()]
    expected = state.flows.riders @ (state.costs.cost - cheapest)
    assert SmoothedGap(problem, options, 1e-9)(x)[0] == pytest.approx(expected)


def test_the_papers_worked_example_of_step_sizes():
    flows = Flows(np.array([0, 3, 6]), np.zeros(6), np.arange(6), np.ones(6))
    gaps, ratios = step_ratios(flows, np.array([10.0, 20, 15, 50, 60, 40]), np.array([0, 5]))
    assert gaps.round(2).tolist() == [0.33, 0.20]
    assert ratios.round(2).tolist() == [0, 0.57, 0.43, 0.45, 0.55, 0]


def test_golden_section_finds_the_dip():
    assert golden_section(lambda x: abs(x - 0.3), 0, 1) == pytest.approx(0.3, abs=0.002)


def test_narrowing_one_pairs_gap_can_widen_anothers(tmp_path):
    """Trains reach C at 08:50, 09:00 and 09:10. All 100 riders from B plan on the second, which A's riders fill first.

    While A's 100 take the first train they pay 10 too much each, and B's pay nothing. Once A's move to the second
    their gap is 0, but B's wait 10 minutes and are 10 late: 80 each, where the empty first train would cost 10.
    """
    feed = write_feed(tmp_path, trains("L", "A B C", 5, "08:40", "09:00"))
    settings = {
        "capacity": 100,
        "demand.arrive_by": "09:00",
        "cost": {"wait": 4, "early": 1, "late": 4, "in_vehicle": 0},
    }
    model = Model(problem_of(gtfs_dtue.read_feed(feed), od_table({"A C": 100, "B C": 100}), settings))
    on_time = model.all_or_nothing()
    early = on_time._replace(slot=on_time.slot - np.array([1, 0], np.int32))
    assert (100 * regret(model.evaluate(early))).tolist() == pytest.approx([1000, 0])
    assert (100 * regret(model.evaluate(on_time))).tolist() == pytest.approx([0, 7000])


def test_the_five_starts_are_the_papers():
    problem = problem_of(
        gtfs_dtue.read_feed(example("feeds/four-line")), example("od_matrices/four-line.csv"), FOUR_LINE
    )

    def from_1_to_10(start):
        flows = starting_flows(Model(problem), start)
        times = problem.trains.slots["departure_s"][flows.slot[: flows.start[1]]]
        return dict(zip(map(format_clock, times), flows.riders, strict=False))

    assert from_1_to_10("default") == {"08:35": 2000}
    assert from_1_to_10("earliest") == {"05:00": 2000}
    assert from_1_to_10("latest") == {"12:25": 2000}
    assert from_1_to_10("default-earliest") == {"05:00": 1000, "08:35": 1000}
    assert from_1_to_10("uniform") == {format_clock(18000 + 300 * train): 2000 / 90 for train in range(90)}


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_every_solver_improves_on_every_start(method, start, tmp_path):
    timetable, result = assign_random(3, tmp_path, method=method, start=start, iterations=15)
    measure = "srg" if method == "auto" else "srg_paper"
    gaps = result.convergence[measure]
    assert getattr(result, measure) == pytest.approx(gaps.min())
    assert gaps.min() < gaps[0]
    assert result.iterations == len(gaps) - 1 <= 15
    assert result.srg == pytest.approx(SlowLoader(timetable, result).srg())
    assert result.choices["riders"].sum() == pytest.approx(result.riders_assigned + result.unassigned["stranded"])


@pytest.mark.slow
def test_descent_takes_over_where_averaging_circles():
    result = four_line(iterations=400)
    assert result.convergence.query("stage == 'averaging'")["srg"].min() > 0.2
    assert result.srg == pytest.approx(result.convergence["srg"].min())
    assert result.srg < 0.02
    assert result.srg == pytest.approx(SlowLoader(gtfs_dtue.read_feed(example("feeds/four-line")), result).srg())


def test_adagdd_ends_when_no_single_move_helps(tmp_path):
    trips = trains("quick", "A B", 10, "08:00") + trains("slow", "A C B", 8, "08:00")
    result = assign(tmp_path, trips, {"A B": 150, "C B": 60}, 30, {"solver.method": "adagdd"})
    assert result.stopped == SETTLED
    assert set(result.choices.query("origin == 'A'")["route"]) == {1, 2}
    assert all(later <= earlier for earlier, later in pairwise(result.convergence["srg_paper"]))

    problem = problem_of(gtfs_dtue.read_feed(tmp_path / "feed"), od_table({"A B": 150, "C B": 60}), result.settings)
    model = Model(problem)
    choices = result.choices
    queue = problem.steps["queue"][problem.routes["step"][choices["route"] - 1]]
    slots = pd.DataFrame(problem.trains.slots).reset_index().set_index(["queue", "departure_s"])["index"]
    slot = slots[list(zip(queue, choices["departure_s"], strict=True))].to_numpy(np.int32, copy=True)
    start = np.array([0, (choices["origin"] == "A").sum(), len(choices)], np.int32)
    flows = Flows(start, (choices["route"] - 1).to_numpy(np.int32), slot, choices["riders"].to_numpy(copy=True))
    state = model.evaluate(flows, paper=True)
    gaps = [model.evaluate(move_one(state, option), paper=True).gap for option in range(len(choices))]
    assert min(gaps) >= state.gap - 1e-6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_whole_riders_keep_each_pairs_total(method, tmp_path):
    _, whole = assign_random(5, tmp_path, method=method, whole_riders=True, iterations=30)
    _, fractional = assign_random(5, tmp_path, iterations=1)
    assert (whole.choices["riders"] % 1 == 0).all()
    totals = [each.choices.groupby(["origin", "destination"])["riders"].sum().to_dict() for each in (whole, fractional)]
    assert totals[0] == pytest.approx(totals[1])


@pytest.mark.slow
def test_whole_riders_beat_the_papers_gap_by_its_own_measure():
    result = four_line(whole_riders=True, iterations=400)
    assert result.srg_paper < 0.1926 / 4
    assert (result.choices["riders"] % 1 == 0).all()
    assert result.choices["riders"].sum() == 32_000


def test_fractional_demand_is_rounded_with_a_note(tmp_path):
    result = assign(
        tmp_path, trains("L", "A B C", 5), {"A B": 10.4, "A C": 0.4, "B C": 5.4}, 100, {"solver.method": "adagdd"}
    )
    assert (result.riders_read, result.od["riders"].tolist()) == (16, [10, 1, 5])
    assert any("Rounded 16.20 riders to 16" in note for note in result.notes)


def test_the_gap_by_pair_and_regret_add_up(tmp_path):
    _, result = assign_random(2, tmp_path, iterations=3)
    riders = result.od["riders"] + result.od["stranded"]
    choices = result.choices.sort_values("regret")
    assert np.average(result.od["gap_per_rider"], weights=riders) == pytest.approx(result.gap_per_rider)
    p95 = choices["regret"][choices["riders"].cumsum() >= 0.95 * choices["riders"].sum()].iloc[0]
    assert result.regret == pytest.approx({"mean": result.gap_per_rider, "p95": p95, "max": choices["regret"].max()})


@pytest.mark.slow
def test_the_seed_and_not_the_threads_decides_the_result(tmp_path, monkeypatch):
    monkeypatch.setattr(costs, "_WORTH_THREADS", 0)
    results = []
    for threads, seed in ((1, 0), (3, 0), (3, 1)):
        monkeypatch.setattr(costs, "threads", lambda threads=threads: threads)
        monkeypatch.setattr(compiled, "threads", lambda threads=threads: threads)
        results.append(assign_random(1, tmp_path, method="adagdd", seed=seed, iterations=40)[1].choices)
    assert results[0].equals(results[1])
    assert not results[0].equals(results[2])


@pytest.mark.parametrize("method", METHODS)
def test_a_limit_on_time_keeps_the_best_so_far(method):
    result = four_line(method=method, seconds=1e-9)
    assert (result.converged, result.iterations, result.riders_read) == (False, 0, 32_000)
    assert "solver.seconds" in result.warnings[0]


@pytest.mark.skipif(os.name == "nt", reason="sends itself a signal")
def test_ctrl_c_keeps_the_best_so_far(monkeypatch):
    monkeypatch.setattr(
        convergence, "report_progress", lambda text: "Iteration 7 " in text and signal.raise_signal(signal.SIGINT)
    )
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = four_line()
    finally:
        signal.signal(signal.SIGINT, usual)
    assert (result.converged, result.iterations, result.stopped) == (False, 7, "it was interrupted")
    assert result.srg == pytest.approx(result.convergence["srg"].min())


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ({"method": "newton"}, "adagdd"),
        ({"start": "noon"}, "uniform"),
        ({"iterations": 0}, "greater than or equal to 1"),
        ({"gap": -0.1}, "greater than or equal to 0"),
        ({"seconds": 0}, "greater than 0"),
        ({"method": "adagdd", "whole_riders": False}, "whole riders"),
    ],
)
def test_a_senseless_solver_setting_is_refused(solver, message):
    with pytest.raises(gtfs_dtue.InputError, match=message):
        four_line(**solver)
