"""Settings that no study can mean are refused in plain words, and nothing unchecked is installed into a page."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import gtfs_dtue
from gtfs_dtue import InputError
from gtfs_dtue.assignment import pipeline
from gtfs_dtue.report.maps import offline
from gtfs_dtue.settings import make_settings
from tests.feeds import trains, write_feed

NEW_LINE = {"action": "add_line", "line": "N", "minutes": 5}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"demand.scale": 1e200}, "demand.scale = 1e+200: it is too large"),
        ({"cost.late": "1e99"}, "cost.late = 1e+99: it is too large"),
        ({"network.walk_speed_m_s": 1e-30}, "walk_speed_m_s = 1e-30: it is too small"),
        ({"fares": [{"amount": -1e30}]}, "fares[1].amount = -1e+30: it is too large"),
        ({"classes.a.cost.transfer": 1e30}, "classes.a.cost.transfer = 1e+30"),
        ({"stagger": {"share": 1e-320, "minutes": 5}}, "stagger[1].share"),
        ({"demand.growth": {"A": {"origins": 1e30}}}, "demand.growth[1].A.origins = 1e+30"),
        ({"vehicles.lines.L": 1e300}, "vehicles.lines.L.capacity = 1e+300"),
        ({"edits": [{"action": "remove_trains", "every": 10**30}]}, "edits[1].every"),
        ({"edits": [NEW_LINE | {"stations": ["A", {"name": "B", "km": 1e300}]}]}, "edits[1].stations[2].km"),
        ({"solver.iterations": 10**5000}, "solver.iterations has a number of hundreds of digits"),
        ({"classes": {str(n): {"share": 1 / 61} for n in range(61)}}, "61 classes of rider, and the limit is 60"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_absurd_setting_is_named(settings, message):
    with pytest.raises(InputError, match=re.escape(message)):
        make_settings(settings)


def test_large_numbers_that_mean_no_limit_are_taken():
    classes = {str(n): {"share": 1 / 60} for n in range(60)}
    settings = make_settings({"capacity": 1e12, "solver": {"seed": 2**64, "gap": 1e-300}, "classes": classes})
    assert (settings.capacity, settings.solver.seed, len(settings.classes)) == (1e12, 2**64, 60)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("notes = " + "[" * 5000 + "]" * 5000, "more than 20 deep"),
        ("notes = " + "[" * 200 + "]" * 200, "more than 20 deep"),
        ("cost = " + "{a = " * 5000 + "1" + "}" * 5000, "more than 20 deep"),
        ("scenarios.b.sweep" + ".a" * 1500 + " = [1]", "more than 20 deep"),
        ("capacity = " + "9" * 5000, "thousands of digits"),
        ("capacity = 0x" + "f" * 5000, "hundreds of digits"),
        ("demand.levels = [1, 1e300]", "demand.levels[2]"),
        ('scenarios.b = {feed = "feed", sweep.cost.wait = [2, 1e308]}', "cost.wait = 1e+308"),
    ],
    ids=lambda text: text[:20],
)
def test_an_absurd_study_file_is_refused(command, tmp_path, line, message):
    (study := tmp_path / "study.toml").write_text(f'demand.file = "od.csv"\nscenarios.a.feed = "feed"\n{line}\n')
    status, _, messages = command("run", study, "--out", tmp_path / "out")
    assert (status, message in messages) == (2, True)


def test_a_deep_flag_is_refused(command):
    status, _, messages = command("check", "feed", "--set", "fares=" + "[" * 5000 + "]" * 5000)
    assert (status, "--set fares has lists or tables more than 20 deep" in messages) == (2, True)


def test_absurdly_many_riders_are_refused_before_solving(tmp_path, monkeypatch):
    monkeypatch.delattr(pipeline, "build_assignment_problem")
    feed = write_feed(tmp_path / "feed", trains("L", "A B", 20))
    (table := tmp_path / "od.csv").write_text("origin,destination,riders\nA,B,5000000\n")
    with pytest.raises(InputError, match=r"od\.csv comes to 5e\+12 riders"):
        gtfs_dtue.assign(feed, table, capacity=100, settings={"demand.arrive_by": "09:00", "demand.scale": 1e6})


@pytest.mark.slow
def test_the_largest_fare_is_paid(tmp_path):
    feed = write_feed(tmp_path / "feed", trains("L", "A B", 20))
    (table := tmp_path / "od.csv").write_text("origin,destination,riders\nA,B,3\n")
    settings = {"demand.arrive_by": "09:00", "fares": {"amount": 1e9}}
    assert gtfs_dtue.assign(feed, table, capacity=100, settings=settings).revenue == pytest.approx(3e9)


@pytest.mark.parametrize("changed", ["leaflet.js", "leaflet.css"])
def test_a_changed_leaflet_goes_into_no_page(changed, tmp_path, monkeypatch):
    inside = "static/js_lib_leaflet"
    (tmp_path / inside).mkdir(parents=True)
    for name in ("leaflet.js", "leaflet.css"):
        content = (offline.resources.files("js_lib_leaflet") / inside / name).read_bytes()
        (tmp_path / inside / name).write_bytes(content + b"/* more */" * (name == changed))
    monkeypatch.setattr(offline.resources, "files", lambda _: tmp_path)
    offline._leaflet.cache_clear()
    with pytest.raises(InputError, match=f"{changed} is not the file that Leaflet 1.9.4 published"):
        offline.blank_map()


def test_what_the_tests_import_needs_no_module_that_windows_lacks():
    program = "import sys; sys.modules['resource'] = sys.modules['fcntl'] = None; "
    program += "import benchmarks.measure, gtfs_dtue.files.writing"
    assert subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[1]).returncode == 0
