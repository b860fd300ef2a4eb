"""The search for the best plan, against hand calculation and exhaustive search."""

import itertools
import logging
import shutil
import tomllib

import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.search import driver, local_search
from gtfs_dtue.utils.clock import format_clock
from tests.feeds import trains, write_feed

pytestmark = pytest.mark.slow

SCHEDULE = 0.56 * 1.33 / (2 * (0.56 + 1.33))  # a rider's mean schedule delay, for each minute of headway


def town(folder, trips, riders, **more):
    """A study in which each pair's riders want to arrive evenly over 08:00-09:00."""
    rows = [(*pair.split(), 8, count) for pair, count in riders.items()]
    folder.mkdir(exist_ok=True)
    pd.DataFrame(rows, columns=["origin", "destination", "hour", "riders"]).to_csv(folder / "od.csv", index=False)
    demand = {"file": folder / "od.csv", "time_is": "exit"}
    return {
        "capacity": 1000,
        "demand": demand,
        "scenarios": {"today": {"feed": write_feed(folder / "feed", trips)}},
    } | more


def hourly(folder, **more):
    """One line, whose trains arrive on the hour, with a rider a second."""
    return town(folder, trains("L", "A B", 10, "06:50", "09:50", 60), {"A B": 3600}, capacity=5000, **more)


def best_of(study):
    return study.comparison("best", 1.0)


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("found")
    wanted = hourly(folder, optimise={"add_trains": {"count": 2, "between": "07:51-08:50"}})
    return gtfs_dtue.optimise(wanted, folder / "out"), wanted, folder / "out"


def test_two_trains_split_an_hours_gap_in_three(found):
    """One at a time they would go at a half and a quarter."""
    study, _, out = found
    (edit,) = tomllib.loads((out / "best.toml").read_text(encoding="utf-8"))["scenarios"]["best"]["edits"]
    assert edit["at"] == ["08:10", "08:30"]
    assert best_of(study).total_benefit == pytest.approx(3600 * SCHEDULE * (60 - 20))
    steps = study.search[study.search["role"] == "step"]
    assert steps["adds"].tolist() == pytest.approx([60 * SCHEDULE * (60**2 - 20**2 - 40**2), 60 * SCHEDULE * 800])
    assert (study.search["role"] == "runner_up").sum() == 5
    page = (out / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("local search", "What each further train adds", "Runner-up"))
    assert gtfs_dtue.read_results(out) == study


def test_the_study_of_the_best_runs_from_where_it_lies(found, tmp_path, monkeypatch):
    study, _, out = found
    moved = shutil.copytree(out.parent, tmp_path / "moved")
    monkeypatch.chdir(tmp_path)
    again = gtfs_dtue.run_study(moved / "out/best.toml", tmp_path / "again")
    assert best_of(again).total_benefit == best_of(study).total_benefit
    assert str(out.parent) not in (out / "best.toml").read_text(encoding="utf-8")
    with pytest.raises(gtfs_dtue.InputError, match="would be replaced"):
        gtfs_dtue.run_study(out / "best.toml", out)


def test_a_finished_search_is_not_solved_again(found, monkeypatch):
    study, wanted, out = found
    monkeypatch.setattr(driver, "run_assignment", None)
    assert gtfs_dtue.optimise(wanted, out).search.equals(study.search)


def test_a_search_that_runs_out_of_time_gives_a_whole_plan_and_can_go_on(tmp_path):
    wanted = hourly(tmp_path, optimise={"add_trains": {"count": 1, "between": "08:18-08:23"}})
    hurried = gtfs_dtue.optimise(wanted, tmp_path / "out", settings={"optimise.seconds": 1e-6})
    assert "ran out of time" in hurried.notes[-1]
    assert best_of(hurried).total_benefit == pytest.approx(3600 * SCHEDULE * 30)  # the screen is exact here
    assert "every possible plan" in gtfs_dtue.optimise(wanted, tmp_path / "out").notes[-1]


def test_it_finds_the_best_of_an_exhaustive_search_where_trains_fill_and_riders_transfer(tmp_path, monkeypatch):
    monkeypatch.setattr(local_search, "_FEW_PLANS", 0)
    trips = trains("P", "A B", 10, "07:00", "09:30", 15) + trains("Q", "B C D", 6, "07:04", "09:50", 20)
    wanted = town(tmp_path, trips, {"A D": 260, "B C": 120, "A B": 60}, capacity=100)
    wanted |= {"compare.rounds": 0, "solver.iterations": 40}
    span = {"count": 1, "between": "08:05-08:23"}
    study = gtfs_dtue.optimise(wanted | {"optimise": {"add_trains": span, "shortlist": 2}}, tmp_path / "out")
    assert "local search" in study.notes[-1]
    base = study.assignments["today", 1.0]
    values = []
    for line, minute in itertools.product("PQ", range(485, 503)):
        settings = base.settings.model_dump(exclude_unset=True)
        settings["edits"] = [{"action": "add_trains", "line": line, "at": format_clock(60 * minute)}]
        run = gtfs_dtue.assign(tmp_path / "feed", tmp_path / "od.csv", settings=settings, base=base)
        values.append(gtfs_dtue.compare(base, run).total_benefit)
    assert best_of(study).total_benefit >= max(values) - best_of(study).margin
    assert best_of(study).total_benefit >= 0.97 * max(values)


def test_operating_cost_can_make_a_short_line_the_better_place(tmp_path):
    """A train halves either gap. That saves € 142 for 100 on the long line, and 118 for 10 on the short one."""
    trips = trains("Long", "A B", 60, "06:00", "09:00", 60) + trains("Short", "C D", 6, "06:54", "09:54", 60)
    wanted = town(tmp_path, trips, {"A B": 120, "C D": 100}, money={"value_of_time": 12})
    wanted["optimise"] = {"add_trains": {"count": 1, "between": "07:20-08:30"}, "shortlist": 1}
    assert "Long" in gtfs_dtue.optimise(wanted, tmp_path / "free").search["plan"][0]
    priced = gtfs_dtue.optimise(wanted | {"appraisal.cost_per_vehicle_hour": 100}, tmp_path / "priced").search
    assert "08:24 from Station C" in priced["plan"][0]
    assert priced["value"][0] == pytest.approx(100 * SCHEDULE * 30 - 10 * 5, abs=0.01)


def test_the_train_to_remove_is_the_one_that_runs_just_behind_another(tmp_path):
    trips = trains("L", "A B", 10, "07:30", "09:10", 20) + trains("L", "A B", 10, "08:12", "08:12")
    wanted = town(tmp_path, trips, {"A B": 60}, optimise={"remove_trains": {"count": 1, "between": "08:00-08:40"}})
    study = gtfs_dtue.optimise(wanted, tmp_path / "out")
    assert study.search["plan"][0].startswith("remove the 08:12")
    assert best_of(study).total_benefit == pytest.approx(-SCHEDULE * (20**2 - 2**2 - 18**2))


def test_a_discount_on_the_train_before_trades_the_queue_for_subsidy(tmp_path, monkeypatch):
    """200 riders want a train of 100, and queue for it until that costs the 5.6 of the large train before.

    A discount on that one shortens the queue by as much, and 100 riders take it. So the budget allows 3.
    """
    monkeypatch.setattr(local_search, "_FEW_PLANS", 0)
    edits = [{"action": "set_capacity", "between": "08:50-08:51", "capacity": 100}]
    wanted = town(tmp_path, trains("L", "A B", 10), {"A B": 200}, edits=edits, **{"demand.arrive_by": "09:00"})
    fare = {"amount": [-5.6, 0], "arriving": "08:45-09:05", "step_minutes": 10, "budget": 300}
    study = gtfs_dtue.optimise(wanted | {"optimise": {"fare": fare, "shortlist": 1}, "cost.late": 3}, tmp_path / "out")
    (chosen,) = study.assignments["best", 1.0].settings.fares
    assert (chosen.arriving, chosen.amount) == ("08:45-08:55", pytest.approx(-3, abs=0.6))
    assert -best_of(study).after.revenue <= 300
    assert best_of(study).net_conclusive
    assert best_of(study).total_net_benefit > 0


def test_new_trains_keep_their_distance_from_other_lines_on_their_track(tmp_path):
    """Line M leaves B at 08:25. A train from A that left at 08:20 would be there at the same time."""
    trips = trains("L", "A B C", 5, "06:50", "09:50", 60) + trains("M", "B C", 5, "08:25", "08:25")
    add = {"count": 1, "between": "08:19-08:24", "lines": "L"}
    wanted = town(tmp_path, trips, {"A C": 60}, optimise={"add_trains": add, "separation_s": 120})
    tried = gtfs_dtue.optimise(wanted, tmp_path / "out").search["plan"]
    assert {plan.split()[2] for plan in tried} == {"08:22", "08:23"}


@pytest.mark.parametrize(
    ("optimise", "more", "message"),
    [
        ({}, {}, "does not say what may change"),
        ({"add_trains": {"count": 4, "between": "08:00-08:05"}, "separation_s": 120}, {}, "there is room for 3"),
        ({"add_trains": {"count": 1, "between": "08:00-09:00", "lines": "X"}}, {}, "add_trains.lines"),
        ({"add_trains": {"count": 1, "between": "15:00-16:00"}}, {}, "no line runs"),
        ({"remove_trains": {"count": 2, "between": "08:00-09:00"}}, {}, "only 1 that start"),
        ({"fare": {"amount": [-2, 0], "departing": "08:00-09:00", "origin": "Z"}}, {}, "cannot be charged"),
        ({"fare": {"amount": [-2, 0], "departing": "08:00-09:00", "budget": 0}}, {}, "pays for no discount"),
        ({"add_trains": {"count": 1, "between": "08:00-09:00"}}, {"appraisal.cost_per_vehicle_km": 3}, "value_of_time"),
    ],
)
def test_an_impossible_request_is_refused_before_any_solve(optimise, more, message, tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "run_assignment", None)
    with pytest.raises(gtfs_dtue.InputError, match=message):
        gtfs_dtue.optimise(hourly(tmp_path, optimise=optimise, **more), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.cluster
def test_the_command_finds_the_same_plan_on_workers(tmp_path, command, caplog):
    hourly(tmp_path)
    (tmp_path / "study.toml").write_text(
        'capacity = 5000\ndemand = { file = "od.csv", time_is = "exit" }\nscenarios.today.feed = "feed"\n'
        '[optimise]\nadd_trains = { count = 1, between = "08:18-08:23" }\n'
    )
    with caplog.at_level(logging.INFO):
        status, output, _ = command("optimise", tmp_path / "study.toml", "--out", tmp_path / "out", "--workers", "1")
    assert (status, output.splitlines()[1]) == (0, "  add the 08:20 from Station A to Station B (line L)")
