import io
import itertools
import json
import logging
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest

import gtfs_dtue
from gtfs_dtue.cli.closing import name_pages
from gtfs_dtue.cli.terminal import say, set_verbose, terminal_log, warnings_last
from gtfs_dtue.errors import InputError
from gtfs_dtue.utils.examples import example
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


def test_a_study_ends_with_its_verdicts_best_first_then_each_warning_once_then_its_pages(command, monkeypatch):
    money = '[money]\nvalue_of_time = 12\ncurrency = "$"\n'
    Path("studies/study.toml").write_text(f'{money}{STUDY}[scenarios.fast]\nfeed = "../after"\ncapacity = 100')
    monkeypatch.setattr(sys, "stderr", sys.stdout)
    status, out, _ = command("run", "studies/study.toml", "--out", "out")
    lines = [line for line in out.splitlines() if line.startswith(("fast", "longer", "Warning", "Report"))]
    assert status == 0
    assert lines[0].startswith("fast at 100%: Riders are better off: they save 13 ")  # 80 riders, 10 minutes each
    assert lines[0].endswith(" hours in all, worth $ 160.")
    assert lines[1:] == [
        "longer at 100%: No change.",
        "Warning: today at 100%, longer at 100%, fast at 100%: Not assigned: 5 riders (5.9%), because no route joins "
        "the two stations. Likewise today at 50%, longer at 50%, fast at 50%: --verbose gives the figures.",
        f"Report: {Path('out/report.html').resolve()}",
    ]
    assert len(out.splitlines()) <= 8


def test_a_level_with_another_verdict_gets_a_line_of_its_own(command):
    Path("studies/study.toml").write_text(STUDY.replace("[0.5, 1]", "[1, 2]"))
    out = command("run", "studies/study.toml", "--out", "out")[1]
    assert [line.partition(":")[0] for line in out.splitlines()[:3]] == ["longer at 100%", "longer at 200%", "Report"]


def test_verbose_gives_the_stages_the_notes_and_the_full_verdict(command):
    _, out, err = command("compare", "before", "after", *ASSIGN[2:], "--verbose")
    assert "after at 100%: Riders are better off. For the 80 riders whom both scenarios serve" in out
    assert all(text in err for text in ("Assigning after at 100% (2 of 2).", "service date", "Read the columns"))
    assert err.count("Not assigned") == 2
    assert "service date" not in command(*ASSIGN[:-1], "next")[2]


def test_costs_that_cannot_be_appraised_are_warned_of(command):
    err = command("compare", "before", "after", *ASSIGN[2:], "--set", "appraisal.cost_per_vehicle_hour=100")[2]
    assert "Warning: after: A net present value needs a value of time" in err
    assert err.count("Service also changes outside the hours assigned") == 1


@pytest.mark.parametrize("words", [["run", "studies/study.toml", "--out", "out"], ["compare", "before", *ASSIGN[1:]]])
def test_sensitivity_reaches_the_study(command, monkeypatch, words):
    def refuse(*_, sensitivity, **__):
        raise InputError(f"sensitivity is {sensitivity}")

    monkeypatch.setattr("gtfs_dtue.run_study", refuse)
    assert "sensitivity is True" in command(*words, "--sensitivity")[2]
    assert "sensitivity is False" in command(*words)[2]


def test_the_brief_is_named_where_there_is_one(capsys):
    name_pages(Path("report.html"))
    assert "Brief" not in capsys.readouterr().out
    Path("brief.html").touch()
    name_pages(Path("report.html"))
    assert capsys.readouterr().out.endswith(f"Brief: {Path('brief.html').resolve()}\n")


def test_held_warnings_survive_an_error_and_only_a_runs_figures_are_merged(capsys):
    def warn_and_fail():
        with terminal_log(), warnings_last():
            for label, text in [("a", "Lost: 9 riders."), ("b", "Lost: 1,200 riders."), ("c", "Lost: 1 rider.")]:
                logging.getLogger("gtfs_dtue.study.run").warning("%s: %s", label, text)
            for label, text in [("x.zip", "Line 1 is odd."), ("y.zip", "Line 2 is odd."), ("z.zip", "Line 1 is odd.")]:
                logging.getLogger("gtfs_dtue.api").warning("%s: %s", label, text)
            logging.getLogger("gtfs_dtue.solvers.convergence").warning("Ending.")
            raise InputError("no")

    with pytest.raises(InputError):
        warn_and_fail()
    assert capsys.readouterr().err.splitlines() == [
        "Warning: Ending.",
        "Warning: b: Lost: 1,200 riders. Likewise a, c: --verbose gives the figures.",
        "Warning: x.zip, z.zip: Line 1 is odd.",
        "Warning: y.zip: Line 2 is odd.",
    ]


def test_buses_are_not_called_trains(command):
    study = example("reports/bus-redesign.toml")
    edits = tomllib.loads(study.read_text())["scenarios"]["straighten"]["edits"]
    settings = {"edits": edits, "demand.arrive_by": "03:00", "demand.scale": 1000, "solver.iterations": 2}
    feed = example("feeds/bus-town/today")
    Path("od.csv").write_text("origin,destination,riders\nWest End,Market Square,5\n")
    run = gtfs_dtue.assign(feed, "od.csv", capacity=70, settings=settings)
    said = " ".join((*run.edits, *run.warnings, command("check", feed, "od.csv")[1]))
    expected = ["of 28 buses", "No bus now calls", "A bus every 13 min", "the buses ran out", "Buses by line"]
    assert [text for text in expected if text not in said] == []
    assert "train" not in said.lower()


def test_the_demo_converges_with_no_warning_and_calls_its_figures_assumed(command):
    status, out, err = command("demo", "--out", "out")
    assert status == 0
    assert "Warning" not in err
    assert all(text in out for text in ("reconstructions", "assumed", "Riders are better off", "benefits exceed costs"))
    assert [run.warnings for run in gtfs_dtue.read_results("out").assignments.values()] == [()] * 4
    assert [each["level"] for each in summary("out")["comparisons"]] == [1.0, 1.2]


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
    status, _, err = command("run", "studies/study.toml", "--out", "out", "--verbose")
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


def show_progress(monkeypatch, *messages, terminal, term="xterm", encoding="utf-8", verbose=False):
    """What standard error receives for these progress messages and a last line."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding, newline="")
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    for name, value in {"TERM": term, "COLUMNS": "100", "FORCE_COLOR": "1"}.items():
        monkeypatch.setenv(name, value)
    with terminal_log():
        set_verbose(verbose)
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
    shown = show_progress(
        monkeypatch, "Opening [a]\x1b", "Step 1", "Step 2", terminal=terminal, term=term, verbose=True
    )
    assert shown == "Opening [a]?\nStep 1\nDone\n"


def test_an_hour_of_progress_is_a_few_lines_in_a_pipe(monkeypatch):
    clock = itertools.count()  # a second for each look
    monkeypatch.setattr("gtfs_dtue.cli.terminal.time", SimpleNamespace(monotonic=lambda: next(clock)))
    shown = show_progress(monkeypatch, *(f"Step{n}" for n in range(3600)), terminal=False)
    assert shown.split() == ["Step14", "Step74", "Step314", "Step1274", "Done"]  # after 15, 60, 240 and 960 seconds
