"""Studies that are solved in further rounds, until their margins are narrow enough."""

import json
from pathlib import Path

import pytest

import gtfs_dtue
from gtfs_dtue.study import tasks
from tests.feeds import trains, write_feed

pytestmark = pytest.mark.slow

BASE = """
capacity = 100
demand = { file = "od.csv", time_is = "exit" }
solver.gap = 0.01
scenarios.today.feed = "feed"
"""
SMALL = '[scenarios.small]\nbased_on = "today"\ncapacity = 100.2\n'
LARGE = '[scenarios.large]\nbased_on = "today"\ncapacity = 300\n'
SAME = '[scenarios.same]\nbased_on = "today"\n'


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_feed(tmp_path / "feed", trains("L", "A B C", 10))
    Path("od.csv").write_text("origin,destination,hour,riders\nA,C,8,450\nB,C,8,300\nA,B,8,200\n")


def run(out, *scenarios):
    Path("study.toml").write_text(BASE + "".join(scenarios))
    return gtfs_dtue.run_study("study.toml", out)


def content(out):
    """The comparisons and every run's tables."""
    paths = [path for path in Path(out).glob("*/*/*") if path.suffix in (".csv", ".parquet")]
    tables = {path.relative_to(out).as_posix(): path.read_bytes() for path in paths}
    return json.loads(Path(out, "summary.json").read_text())["comparisons"], tables


def test_only_a_small_change_takes_further_rounds_and_no_change_is_the_base_itself():
    small, large, same = run("out", SMALL, LARGE, SAME).comparisons
    assert small.after.rounds == small.before.rounds > 0
    assert (large.after.rounds, large.conclusive, large.precise) == (0, True, True)
    assert (same.benefit, same.margin, same.conclusive) == (0, 0, False)
    comparisons, tables = content("out")
    assert [each["margin"] for each in comparisons] == [small.margin, large.margin, 0]
    for name in ("choices.parquet", "od.csv"):
        assert tables[f"same/100/{name}"] == tables[f"today/100/{name}"]


@pytest.mark.parametrize("rounds_done", [0, 1])
def test_a_study_stopped_between_rounds_resumes_to_the_same_files(monkeypatch, rounds_done):
    run("whole", SMALL)
    next_round = tasks.next_round
    done = []

    def stopping(inputs, earlier, base):
        if len(done) == rounds_done:
            raise SystemExit
        done.append(earlier)
        return next_round(inputs, earlier, base)

    monkeypatch.setattr(tasks, "next_round", stopping)
    with pytest.raises(SystemExit):
        run("resumed", SMALL)
    monkeypatch.setattr(tasks, "next_round", next_round)
    monkeypatch.delattr(tasks, "run_assignment")  # the first solves are kept
    run("resumed", SMALL)
    assert content("resumed") == content("whole")


def test_adding_a_scenario_gives_the_files_of_a_study_that_always_had_it():
    run("whole", SMALL, LARGE)
    for out, first in (("small first", SMALL), ("large first", LARGE)):
        run(out, first)
        run(out, SMALL, LARGE)
        assert content(out) == content("whole")


def test_two_more_trains_on_bart_are_conclusive(data):
    Path("study.toml").write_text(f"""
capacity = 1070
demand = {{ file = '{data / "bart/od_hourly_2016-03-31.csv"}', window = "07:00-10:00", time_is = "exit" }}
scenarios.today.feed = '{data / "bart/feed_2016.zip"}'
[scenarios.more]
based_on = "today"
edits = [{{ action = "add_trains", line = "01", at = ["07:10", "07:40"], towards = "SFIA" }}]
""")
    (comparison,) = gtfs_dtue.run_study("study.toml", "out").comparisons
    assert comparison.conclusive
    assert 0 < comparison.margin <= comparison.benefit / 3
