import io
import json
import subprocess
import sys
from pathlib import Path

import pytest

from gtfs_dtue.cli.terminal import say, terminal_log
from gtfs_dtue.utils.progress import report_progress
from tests.feeds import trains, write_feed

pytestmark = pytest.mark.slow

ASSIGN = ["assign", "before", "od.csv", "--capacity", "100", "--arrive-by", "09:00", "--out", "out"]
STUDY = """
[demand]
file = "../od.csv"
arrive_by = "09:00"
levels = [0.5, 1]

[scenarios.today]
feed = "../before"
capacity = 100

[scenarios.longer]
based_on = "today"
capacity = 1000
"""


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_feed(tmp_path / "before", trains("L", "A B", 20))
    write_feed(tmp_path / "after", trains("L", "A B", 10))
    Path("od.csv").write_text("origin,destination,riders\nA,B,80\nB,A,5\n")
    Path("studies").mkdir()
    Path("studies/study.toml").write_text(STUDY)


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def test_assign_writes_its_folder_and_warns_of_unassigned_riders(command):
    status, out, err = command(*ASSIGN, "--set", "cost.in_vehicle=2", "--date", "2025-06-01")
    assert status == 0
    assert str(Path("out/report.html").resolve()) in out
    assert "Not assigned: 5 riders" in err
    saved = summary("out")
    assert (saved["format"], saved["date"], saved["mean_cost"]) == (1, "2025-06-01", pytest.approx(40))
    assert saved["settings"]["cost"]["early"] == 0.56


def test_a_run_that_does_not_converge_says_so(command):
    status, _, err = command(*ASSIGN, "--scale", "5", "--set", "solver.iterations=1")
    assert (status, summary("out")["converged"]) == (0, False)
    assert "did not converge" in err
    assert "did not converge" in Path("out/report.html").read_text(encoding="utf-8")


def test_compare_is_a_study_at_the_given_level(command):
    assert command("compare", "before", "after", *ASSIGN[2:], "--scale", "0.5")[0] == 0
    (compared,) = summary("out")["comparisons"]
    expected = {"level": 0.5, "cost_before": 20, "cost_after": 10, "improvement": 0.5, "riders_compared": 40}
    assert {key: compared[key] for key in expected} == pytest.approx(expected)
    assert compared["conclusive"]
    assert summary("out/after/50")["riders_read"] == 42.5


def test_run_takes_paths_from_the_study_file_and_report_rebuilds_the_page(command):
    assert command("run", "studies/study.toml", "--out", "out")[0] == 0
    assert summary("out/longer/50")["settings"]["capacity"] == 1000
    page = Path("out/report.html").read_bytes()
    Path("out/report.html").unlink()
    assert command("report", "out")[0] == 0
    assert len(Path("out/report.html").read_bytes()) == len(page)


def test_demo_says_that_its_networks_are_reconstructions(command):
    status, out, _ = command("demo", "--out", "out", "--set", "solver.iterations=20")
    assert status == 0
    assert "reconstructions" in out
    assert [each["level"] for each in summary("out")["comparisons"]] == [0.6, 1.0, 1.65]


@pytest.mark.parametrize(
    ("words", "table", "message"),
    [
        (["--date", "2030-01-01"], None, "2025-12-31"),
        (["--capacity", "0"], None, "capacity"),
        (["--set", "cost.wiat=3"], None, "Did you mean 'cost.wait'"),
        (["--set", "cost.wait=0.5"], None, "queueing would beat arriving early"),
        (["--set", "cost.wait"], None, "KEY=VALUE"),
        (["--arrive-by", "nine"], None, "HH:MM"),
        (["--stations", "missing.csv"], None, "missing.csv"),
        (["--out", "od.csv"], None, "not a folder"),
        ([], "origin,destination,riders\nA,B,1\nB,A,-4\n", "row 3"),
        ([], "origin,destination,riders\nA,B,many\n", "row 2"),
        ([], "origin,riders\nA,1\n", "destination"),
        ([], "origin,destination,riders\nX,Y,1\n", "no label"),
    ],
)
def test_bad_input_ends_with_the_fix_and_leaves_nothing(command, words, table, message):
    if table:
        Path("od.csv").write_text(table)
    files = set(Path().iterdir())
    status, _, err = command(*ASSIGN, *words)
    assert status == 2
    assert message in err
    assert set(Path().iterdir()) == files


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('based_on = "today"', 'based_on = "tody"', "Did you mean 'today'"),
        ('feed = "../before"', 'based_on = "longer"', "circle"),
        ("capacity = 1000", "capasity = 1000", "Did you mean 'capacity'"),
        ("capacity = 1000", 'feed = "gone.zip"', "gone.zip"),
        ("capacity = 1000", "cost.wait = 3", "cost weights differ"),
        ("scenarios.longer", 'scenarios."../up"', "output folder"),
        ("[0.5, 1]", "[1, 1.0]", "share the folder"),
        ('"09:00"', "09:00 sharp", "line 4"),
    ],
)
def test_a_bad_study_is_refused_before_any_scenario_is_solved(command, old, new, message):
    Path("studies/study.toml").write_text(STUDY.replace(old, new))
    status, _, err = command("run", "studies/study.toml", "--out", "out")
    assert status == 2
    assert message in err
    assert "Iteration" not in err
    assert not Path("out").exists()


def test_help_imports_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "gtfs_dtue", "--help"], capture_output=True, text=True
    )
    assert "compare" in run.stdout
    assert not any(f" {name}\n" in run.stderr for name in ("numpy", "pandas", "pydantic", "rich.console"))


def show_progress(monkeypatch, *messages, terminal, term="xterm", encoding="utf-8"):
    """What standard error receives for these progress messages and a last line."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding, newline="")
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    for name, value in {"TERM": term, "COLUMNS": "100", "FORCE_COLOR": "1"}.items():
        monkeypatch.setenv(name, value)
    with terminal_log():
        for message in messages:
            report_progress(message)
        say("Done", error=True)
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(("encoding", "name"), [("utf-8", "Zoë"), ("ascii", r"Zo\xeb")])
def test_live_progress_shows_names_as_typed_and_then_clears_its_line(monkeypatch, encoding, name):
    shown = show_progress(monkeypatch, "Checking [/x] [red]{0} :bus: \x1b[31m\nZoë", terminal=True, encoding=encoding)
    assert f"Checking [/x] [red]{{0}} :bus: ?[31m {name}" in shown
    assert "\x1b[?25h" in shown  # the cursor is back
    assert shown.endswith("\x1b[2KDone\n")


@pytest.mark.parametrize(("terminal", "term"), [(False, "xterm"), (True, "dumb")])
def test_progress_is_plain_lines_where_it_cannot_be_redrawn(monkeypatch, terminal, term):
    shown = show_progress(monkeypatch, "Opening [a]\x1b", "Step 1", "Step 2", terminal=terminal, term=term)
    assert shown == "Opening [a]?\nStep 1\nDone\n"
