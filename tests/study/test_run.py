"""Sweeps, resuming, failures and clusters."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

import gtfs_dtue
from gtfs_dtue.study import tasks
from tests.feeds import trains, write_feed

STUDY = """
capacity = 100
demand = { file = "od.csv", arrive_by = "09:00", stations = "map.csv" }
solver.iterations = 30
scenarios.today.feed = "feed"
[scenarios.plan]
based_on = "today"
sweep.capacity = [150, 200, 300]
"""
TABLES = (".csv", ".parquet")
COMMAND = [sys.executable, "-m", "gtfs_dtue", "run", "study.toml", "--out", "out"]


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_inputs(tmp_path)


def write_inputs(folder):
    write_feed(folder / "feed", trains("L", "A B", 20))
    (folder / "od.csv").write_text("origin,destination,riders\nHome,B,250\nNowhere,B,1\n")
    (folder / "map.csv").write_text("label,stop_id\nHome,A\n")
    (folder / "study.toml").write_text(STUDY)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    """The study, run in this process."""
    write_inputs(folder := tmp_path_factory.mktemp("plain"))
    gtfs_dtue.run_study(folder / "study.toml", folder / "out")
    return content(folder / "out")


def content(out):
    """The comparisons and every run's tables."""
    tables = {str(path.relative_to(out)): path.read_bytes() for path in out.glob("*/*/*") if path.suffix in TABLES}
    return json.loads((out / "summary.json").read_text())["comparisons"], tables


@pytest.fixture
def solved(monkeypatch):
    """The capacity of each run that gets solved. A run with a capacity of 13 fails."""
    capacities = []
    run_assignment = tasks.run_assignment

    def counting(inputs, base):
        capacities.append(inputs.settings.capacity)
        if inputs.settings.capacity == 13:
            raise MemoryError("no room")
        return run_assignment(inputs, base)

    monkeypatch.setattr(tasks, "run_assignment", counting)
    return capacities


def change(old, new):
    Path("study.toml").write_text(STUDY.replace(old, new))


@pytest.mark.slow
def test_a_sweep_gives_a_scenario_for_each_value(expected):
    comparisons, tables = expected
    assert [each["scenario"] for each in comparisons] == [f"plan (capacity {n})" for n in (150, 200, 300)]
    assert comparisons[-1]["cost_after"] == pytest.approx(20)  # all ride the 08:40
    assert b'"Home","A"' in tables["today/100/unmatched_labels.csv"]


@pytest.mark.slow
def test_a_sweep_of_a_weight_runs_the_base_at_each_value_too():
    change("sweep.capacity = [150, 200, 300]", 'capacity = 300\nsweep."cost.in_vehicle" = [1, 2]')
    study = gtfs_dtue.run_study("study.toml", "out")
    assert study.scenarios == ("today", "plan (cost.in_vehicle 1)", "plan (cost.in_vehicle 2)")
    once, twice = study.comparisons
    assert (twice.base, once.cost_after, twice.cost_after) == ("today (cost.in_vehicle 2)", 20, pytest.approx(40))
    assert twice.before.settings.cost.in_vehicle == 2


@pytest.mark.slow
def test_a_changed_study_solves_only_what_changed(solved):
    change("150, 200, 300", "300")
    gtfs_dtue.run_study("study.toml", "out")
    change("150, 200, 300", "300, 400")
    gtfs_dtue.run_study("study.toml", "out")
    assert solved == [100, 300, 400]
    Path("out/today/100/od.csv").write_text("edited")
    change("150, 200, 300", "400")
    gtfs_dtue.run_study("study.toml", "out")
    assert solved[3:] == [100]
    Path("map.csv").write_text("label,stop_id\nHome,A\nNowhere,A\n")
    assert gtfs_dtue.run_study("study.toml", "out").comparisons[0].riders_compared == 251
    assert not list(Path().glob(".gtfs-dtue*"))


def test_a_failed_scenario_does_not_lose_the_others(solved, command):
    change("150, 200, 300", "13, 300")
    status, _, messages = command("run", "study.toml", "--out", "out")
    study = gtfs_dtue.read_results("out")
    assert (status, study.scenarios) == (1, ("today", "plan (capacity 300)"))
    assert study.failed == {"plan (capacity 13)": "MemoryError: no room"}
    assert "Traceback" not in messages
    assert "no room" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("out", [Path("out"), Path("made/later/out")], ids=str)
@pytest.mark.slow
def test_a_failed_base_leaves_its_scenarios_for_the_next_try(solved, command, out):
    change("capacity = 100", "capacity = 13")
    assert command("run", "study.toml", "--out", out)[0] == 1
    assert not out.exists()
    change("", "")
    out.parent.mkdir(parents=True, exist_ok=True)
    assert command("run", "study.toml", "--out", out)[0] == 0
    assert not list(Path().rglob(".gtfs-dtue-runs-*"))
    assert solved == [13, 100, 150, 200, 300]


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("sweep.capasity = [1, 2]", "Did you mean 'capacity'"),
        ("sweep.capacity = 100", "needs a list"),
        ("sweep.capacity = [100, 100]", "List each value once"),
        ("sweep.capacity = [100, 0]", "'plan (capacity 0)'"),
        ('sweep."edits.1.minutes" = [3]', "has 0 edits"),
        (f"sweep = {{capacity = {list(range(1, 31))}, seats = {list(range(20))}}}", "600 variants"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_is_solved(solved, command, sweep, message):
    change("sweep.capacity = [150, 200, 300]", sweep)
    status, _, messages = command("run", "study.toml", "--out", "out")
    assert (status, solved) == (2, [])
    assert message in messages


def until(process, words):
    """Read a process's messages up to the first that holds the words."""
    assert any(words in line for line in process.stderr)


@pytest.mark.slow
def test_a_killed_study_goes_on_where_it_stopped(expected, solved):
    with subprocess.Popen([*COMMAND, "--verbose"], stderr=subprocess.PIPE, text=True) as study:
        until(study, "Finished today")
        study.kill()
    assert not Path("out").exists()
    gtfs_dtue.run_study("study.toml", "out")
    assert 100 not in solved
    assert content(Path("out")) == expected


@pytest.mark.cluster
def test_a_local_cluster_gives_the_same_results(expected):
    subprocess.run([*COMMAND, "--workers", "2"], check=True, timeout=300)
    assert content(Path("out")) == expected


@pytest.mark.cluster
def test_a_study_survives_the_death_of_a_worker(expected, tmp_path):
    from distributed import Client

    (elsewhere := tmp_path / "elsewhere").mkdir()  # so that the workers find none of the study's files
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", "scheduler.json"]
    with ExitStack() as stack:

        def start(words, **more):
            process = stack.enter_context(subprocess.Popen(words, text=True, **more))
            stack.callback(process.kill)
            return process

        def dask(*words):
            return start([sys.executable, "-m", "dask", *words, *local], cwd=elsewhere, stderr=subprocess.DEVNULL)

        dask("scheduler", "--port", "0")
        workers = {each.pid: each for each in (dask("worker", "--nthreads", "1", "--no-nanny") for _ in range(2))}
        client = stack.enter_context(Client(scheduler_file=str(elsewhere / "scheduler.json"), timeout=120))
        client.wait_for_workers(2, timeout=120)
        pids = client.run(os.getpid)
        study = start([*COMMAND, "--verbose", "--scheduler", client.scheduler.address], stderr=subprocess.PIPE)
        until(study, "Assigning")
        while not (busy := [address for address, keys in client.processing().items() if keys]):
            assert study.poll() is None
            time.sleep(0.01)
        workers[pids[busy[0]]].kill()
        study.communicate(timeout=300)
    assert study.returncode == 0
    assert content(Path("out")) == expected


@pytest.mark.parametrize("flags", [["--workers", "0"], ["--workers", "2", "--scheduler", "tcp://127.0.0.1:8786"]])
def test_a_cluster_that_makes_no_sense_is_refused(command, flags):
    assert command("run", "study.toml", "--out", "out", *flags)[0] == 2


@pytest.mark.slow
def test_scenarios_with_the_same_result_are_pointed_out():
    change("150, 200, 300", "300, 400")
    assert "give exactly the same cost" in gtfs_dtue.run_study("study.toml", "out").notes[0]


def test_other_prices_need_no_new_solve(solved, caplog):
    """Two trains of 20 minutes are added, of which one is in the hours assigned."""
    added = {"based_on": "today", "edits": [{"action": "add_trains", "line": "L", "at": ["08:35", "15:00"]}]}
    study = {
        "capacity": 100,
        "demand": {"file": "od.csv", "arrive_by": "09:00", "stations": "map.csv"},
        "money": {"value_of_time": 12, "annual_factor": 300},
        "scenarios": {"today": {"feed": "feed"}, "more": added, "built": added | {"appraisal.capital_cost": 2e9}},
    }
    for rate in (30, 60):
        solved.clear()
        result = gtfs_dtue.run_study(study, "out", settings={"appraisal": {"cost_per_vehicle_hour": rate, "years": 2}})
        more, built = result.comparisons
        assert more.annual_operating_cost_change == pytest.approx(rate / 3 * 300)
        assert more.npv == pytest.approx(2 * (more.annual_total_benefit - rate * 100))
        assert more.npv - built.npv == pytest.approx(2e9)
        assert json.loads(Path("out/summary.json").read_text())["comparisons"][0]["npv"] == more.npv
    assert solved == []
    assert "outside the hours assigned" in caplog.text
