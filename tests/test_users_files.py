"""No command loses a file or a finished result, whatever is in its way or stops it."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest import mock

import pytest

import gtfs_dtue
from gtfs_dtue.files.result_tables import write_layers
from gtfs_dtue.solvers import convergence
from tests.feeds import trains, write_feed

pytestmark = pytest.mark.slow
unix_only = pytest.mark.skipif(os.name == "nt", reason="needs signals or limits on a file's size")

FLAGS = ["od.csv", "--capacity", "100", "--arrive-by", "09:00", "--out", "out"]
ASSIGN = ["assign", "before", *FLAGS]
COMPARE = ["compare", "before", "after", *FLAGS]
TAPS = "card_id,station,timestamp,action\n1,A,2025-01-15 08:00:00,Enter\n1,B,2025-01-15 08:20:00,Exit\n"


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_feed(tmp_path / "before", trains("L", "A B", 20))
    write_feed(tmp_path / "after", trains("L", "A B", 10))
    Path("od.csv").write_text("origin,destination,riders\nA,B,250\n")
    Path("taps.csv").write_text(TAPS)
    Path("counts.csv").write_text("station,period,exits\nB,08:00-09:00,200\nB,09:00-10:00,50\n")


def files(folder="."):
    return {path.as_posix(): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_od_replaces_only_its_own_table(command):
    mine = files()
    status, _, message = command("od", "taps.csv", "--out", "od.csv")
    assert (status, "od.csv exists already" in message, files()) == (2, True, mine)
    for time_is in ("exit", "entry"):
        assert command("od", "taps.csv", "--out", "new.csv", "--time-is", time_is)[0] == 0
        assert f"{time_is}_time" in Path("new.csv").read_text()
    assert not list(Path().glob("*edited*"))


@pytest.mark.parametrize("has_record", [True, False])
@pytest.mark.parametrize("words", [["report", "out"], ["validate", "out", "counts.csv"]], ids=" ".join)
def test_an_edited_report_is_kept(command, words, has_record):
    command(*ASSIGN)
    Path("out/report.html").write_text("with my notes")
    if not has_record:
        Path("out/.gtfs-dtue-files.json").unlink()
    status, _, message = command(*words)
    assert (status, "kept as report.edited-1.html" in message) == (0, True)
    assert command("report", "out", "--set", "report.planning_load=0.5")[0] == command(*words)[0] == 0
    assert [path.read_text() for path in Path("out").glob("*edited*")] == ["with my notes"]
    assert "<html" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.fixture
def press_ctrl_c(monkeypatch):
    """From the call on, Ctrl-C is pressed at the start of every solve. A library may swallow its exception."""

    def press(swallowed=False):
        def on_progress(text):
            if text.startswith("Iteration 0 "):
                with suppress(*[KeyboardInterrupt] * swallowed):
                    signal.raise_signal(signal.SIGINT)

        monkeypatch.setattr(convergence, "report_progress", on_progress)

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield press
    signal.signal(signal.SIGINT, usual)


@unix_only
@pytest.mark.parametrize("swallowed", [False, True])
@pytest.mark.parametrize("scale", ["0.1", "2"], ids=["solved at once", "crowded"])
@pytest.mark.parametrize("words", [ASSIGN, COMPARE], ids=["assign", "compare"])
def test_ctrl_c_leaves_a_finished_result(command, press_ctrl_c, words, scale, swallowed):
    assert command(*words)[0] == 0
    finished = files("out")
    press_ctrl_c(swallowed)
    status, _, message = command(*words, "--scale", scale)
    assert (status, "Stopped by Ctrl-C" in message, files("out")) == (130, True, finished)


@unix_only
def test_ctrl_c_saves_the_best_flows_where_nothing_is_lost(command, press_ctrl_c):
    press_ctrl_c()
    for scale, riders in ((0.1, 25), (2, 500)):
        assert command(*ASSIGN, "--scale", scale)[0] == 130
        saved = json.loads(Path("out/summary.json").read_text())
        assert (saved["stopped"], saved["riders_read"]) == ("it was interrupted", riders)


@unix_only
def test_python_keeps_a_finished_result_and_report_after_ctrl_c(command, press_ctrl_c):
    command(*ASSIGN)
    finished = files("out")
    press_ctrl_c()
    cut_short = gtfs_dtue.assign("before", "od.csv", capacity=90, settings={"demand.arrive_by": "09:00"})
    with pytest.raises(gtfs_dtue.InputError, match="holds a finished result"):
        gtfs_dtue.write_results(cut_short, "out")
    assert files("out") == finished
    gtfs_dtue.write_report(cut_short, "out/report.html")
    assert Path("out/report.earlier-1.html").read_bytes() == finished["out/report.html"]


def test_a_result_is_read_whole_after_a_kill_during_the_swap(command):
    command(*ASSIGN)
    finished = files()
    kill = "lambda event, paths: event == 'os.rename' and str(paths[1]).endswith('od.csv') and os._exit(9)"
    program = f"import os, sys; from gtfs_dtue.cli import main; sys.addaudithook({kill}); main()"
    root = {"PYTHONPATH": str(Path(gtfs_dtue.__file__).parents[1])}
    killed = subprocess.run([sys.executable, "-c", program, *ASSIGN, "--scale", "2"], env=os.environ | root)
    assert (killed.returncode, Path("out/od.csv").exists()) == (9, False)
    assert gtfs_dtue.read_results("out").riders_read == 250
    assert files() == finished


@contextmanager
def room_for(size):
    """No file can grow past this many bytes."""
    import resource

    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        with mock.patch("sys.dont_write_bytecode", True):  # Python would cache a module cut short, and fail on it later
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@unix_only
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_full_disk_is_an_error_that_changes_nothing(command):
    Path("study.toml").write_text('demand.file = "od.csv"\n[scenarios.now]\nfeed = "before"\ncapacity = 50\n')
    command(*ASSIGN)
    command(*COMPARE, "--out", "study")
    before = files()
    formats = ("gpkg", "geojson", "xlsx", "csv", "omx", "svg", "png", "maps")
    small = [
        ["od", "taps.csv", "--out", "new.csv"],
        ["export-feed", "study.toml", "now", "--out", "new.zip"],
        ["select-link", "out", "--line", "L", "--out", "new.csv"],
    ]
    large = [ASSIGN, [*COMPARE, "--scale", "2", "--out", "study"], ["report", "out"], ["validate", "out", "counts.csv"]]
    for words, size in [
        *((words, 20) for words in small + large),
        *((words, size) for words in large for size in (50_000, 150_000)),
    ]:
        with room_for(size):
            status, _, message = command(*words)
        assert (status, "Cannot write to" in message, files() == before) == (2, True, True), (words, message)
    result = gtfs_dtue.read_results("out")
    for name, size in [*((name, 20) for name in formats), ("xlsx", 4000), ("omx", 4000)]:
        with room_for(size), pytest.raises(gtfs_dtue.InputError, match=r"Cannot write to out: .* Make room"):
            gtfs_dtue.export(result, "out", formats=name)
    assert files() == before


@unix_only
def test_a_geopackage_is_never_left_short_in_silence(command):
    command(*ASSIGN)
    result = gtfs_dtue.read_results("out")
    layers = {"links": result.links, "places": result.places}
    write_layers(layers, whole := Path("whole.gpkg"))
    for size in range(0, whole.stat().st_size, 4096):
        with room_for(size), pytest.raises(OSError, match="lack of room"):
            write_layers(layers, Path("short.gpkg"))
