import csv
import dataclasses
import gc
import json
import math
import shutil
import weakref

import geopandas as gpd
import pandas as pd
import pytest

from gtfs_dtue.appraisal.folder import read_results
from gtfs_dtue.appraisal.study import Study
from gtfs_dtue.errors import InputError
from gtfs_dtue.results.assignment import no_catchments
from gtfs_dtue.results.calibration import fit_errors_table, fitted_settings_table
from gtfs_dtue.results.folder import write_assignment
from gtfs_dtue.results.layout import ASSIGNMENT_FILES, LAYERS, TABLES, run_folder, study_files
from tests.results.made import HOSTILE, made, saved_study

pytestmark = pytest.mark.slow


def strict_json(path):
    return json.loads(path.read_text(encoding="utf-8"), parse_constant=pytest.fail)


def with_no_geometry(run):
    return dataclasses.replace(
        run, **{layer: getattr(run, layer).assign(geometry=gpd.GeoSeries([None] * 3, crs=4326)) for layer in LAYERS}
    )


CASES = {
    "plain": made,
    "ids like numbers and blanks": lambda: made(
        {("007", "NA"): (0.1 + 0.2, 1 / 3), ("NA", "-1"): (1e-300, 1e22)}, names={"007": "", "NA": "null", "-1": "1e5"}
    ),
    "hostile names": lambda: made({(HOSTILE[0], HOSTILE[5]): (1, 2)}, names={name: name for name in HOSTILE}),
    "nobody assigned": lambda: made({}, unknown={("X", "A"): 5}),
    "all stranded": lambda: made({("A", "B"): (0, 0)}, stranded={("A", "B"): 5}),
    "infinite gap": lambda: made(srg=math.inf, srg_paper=math.inf, converged=False),
    "settings": lambda: made(settings={"date": "2026-03-04", "demand.stations": "map.csv", "cost.wait": 1 / 0.3}),
    "no coordinates": lambda: with_no_geometry(made()),
    "no links": lambda: made(links=made().links.iloc[:0]),
}


@pytest.mark.parametrize("case", CASES)
def test_an_assignment_reads_back_equal(case, tmp_path):
    run = CASES[case]()
    folder = tmp_path / "now! 100% #1.zip" / "新宿"
    write_assignment(run, folder)
    back = read_results(folder)
    for field in (*TABLES, *LAYERS):
        pd.testing.assert_frame_equal(getattr(back, field), getattr(run, field), check_exact=True)
    assert back == run
    assert back.links.crs == "EPSG:4326"
    assert strict_json(folder / "summary.json")["format"] == 1


AT_TIMES = ("catchments.csv", "snapshot.zip", "fitted_settings.csv", "fit_errors.csv")  # a result may have none


def test_files_and_leading_columns(tmp_path):
    write_assignment(made(), tmp_path)
    write_assignment(made(stranded={("A", "B"): 7}), tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == set(ASSIGNMENT_FILES) - {"report.html", *AT_TIMES}
    with (tmp_path / "od.csv").open() as file:
        assert [row[:4] for row in csv.reader(file)] == [
            ["origin", "destination", "riders", "mean_cost"],
            ["A", "B", "100", "20"],
            ["A", "C", "300", "40"],
        ]
    with (tmp_path / "routes.csv").open() as file:
        assert [row["max_ride_s"] for row in csv.DictReader(file)] == ["", "600"]
    summary = strict_json(tmp_path / "summary.json")
    assert (summary["date"], summary["riders_read"], summary["mean_cost"]) == ("2026-03-04", 407, 35)
    assert summary["unassigned"]["stranded"] == 7
    assert summary["settings"]["solver"]["gap"] == 0.001


@pytest.mark.parametrize("file", sorted(set(ASSIGNMENT_FILES) - {"report.html"}))
@pytest.mark.parametrize("harm", ["missing", "empty", "garbage"])
def test_a_damaged_file_is_named(file, harm, tmp_path):
    points = no_catchments().reindex([0]).fillna({"station": "A", "point": 1}).astype({"point": "int64"})
    fit = {"fitted_settings": fitted_settings_table([{}]), "fit_errors": fit_errors_table([{}])}
    write_assignment(made(catchments=points, _snapshot=b"a network", **fit), tmp_path)
    (tmp_path / file).unlink()
    if harm != "missing":
        (tmp_path / file).write_bytes(b"" if harm == "empty" else b"\xff\x00 not this\n")
    with pytest.raises(InputError, match=file):
        read_results(tmp_path)


def test_lost_rows_are_noticed(tmp_path):
    write_assignment(made(), tmp_path)
    od = tmp_path / "od.csv"
    od.write_text("".join(od.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(InputError, match=r"od.csv is damaged .*written with 2"):
        read_results(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2, "kind": "new"}, "format 2, from a newer gtfs-dtue.*Upgrade"),
        ({"format": None}, "no format number"),
        ({"riders_read": "many"}, "damaged .riders_read"),
        ({"tables": {}}, "does not list"),
    ],
)
def test_a_bad_summary_is_explained(change, message, tmp_path):
    write_assignment(made(), tmp_path)
    path = tmp_path / "summary.json"
    path.write_text(json.dumps(strict_json(path) | change))
    with pytest.raises(InputError, match=message):
        read_results(tmp_path)


def test_a_folder_that_is_not_there(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        read_results(tmp_path / "nowhere")


def test_a_study_reads_back_equal_and_lists_its_comparisons(tmp_path):
    better = made({("A", "B"): (100, 10.0), ("A", "C"): (300, 30.0), ("B", "C"): (50, 9.0)})
    runs = {("now", 1.0): made(), ("now", 0.625): made(), ("new", 1.0): better, ("new", 0.625): made()}
    study = saved_study(tmp_path, runs, notes=["A note."])
    in_memory = Study("A study", ("A note.",), ("now", "new"), (1.0, 0.625), runs)
    assert study == in_memory
    assert in_memory == study
    assert study != dataclasses.replace(in_memory, assignments=runs | {("new", 1.0): made()})
    assert study.comparisons == in_memory.comparisons
    assert study.comparisons[-1:] == [study.comparison("new", 0.625)]
    assert read_results(tmp_path / "new" / "100") == better
    first, second = strict_json(tmp_path / "summary.json")["comparisons"]
    assert first == {
        "scenario": "new",
        "level": 1.0,
        "cost_before": 35,
        "cost_after": 25,
        "improvement": pytest.approx(2 / 7),
        "riders_compared": 400,
        "riders_gained": 50,
        "riders_lost": 0,
        "benefit": 4000,
        "cost_gained": 9,
        "revenue_change": 0,
        "net_benefit": 4000,
        **dict.fromkeys(("benefit_money", "net_benefit_money", "annual_net_benefit")),
        **dict.fromkeys(("total_benefit", "total_net_benefit"), 4000 + 50 * 60 / 2),
        **dict.fromkeys(("margin", "net_margin"), pytest.approx(0.005 * 35 * 400)),
        **dict.fromkeys(("annual_total_benefit", "left_behind_margin")),
        **dict.fromkeys(("annual_operating_cost_change", "npv", "bcr")),
        "left_behind_change": 0,
        "precise": True,
        "total_conclusive": True,
        "currency": "",
        "conclusive": True,
        "net_conclusive": True,
        "verdict": study.comparisons[0].verdict,
    }
    assert (second["level"], second["improvement"], second["conclusive"]) == (0.625, 0, False)


def test_a_study_of_one_scenario(tmp_path):
    study = saved_study(tmp_path, {("only", 1.0): made()}, title="<b>")
    assert list(study.comparisons) == strict_json(tmp_path / "summary.json")["comparisons"] == []
    assert repr(study) == "Study('<b>': scenarios only; demand levels 100%)"
    assert "&lt;b&gt;" in study._repr_html_()


def test_a_saved_study_keeps_two_assignments_in_memory(tmp_path):
    study = saved_study(tmp_path, {(name, 1.0): made() for name in "abcde"})
    seen = [weakref.ref(run.od) for run in study.assignments.values()]
    gc.collect()
    assert sum(table() is not None for table in seen) == 2


def test_a_study_with_a_missing_run(tmp_path):
    saved_study(tmp_path, {("a", 1.0): made(), ("b", 1.0): made()})
    shutil.rmtree(tmp_path / "b")
    with pytest.raises(InputError, match=r"b.100.summary.json is missing"):
        read_results(tmp_path)


@pytest.mark.parametrize(
    ("scenario", "level", "folder"),
    [
        ("before", 1.0, "before/100"),
        ("before", 0.625, "before/62.5"),
        ("before", 1.65, "before/165"),
        ("新宿 +10%", 0.07, "新宿 +10%/7"),
        ("a/b: <c>", 1, "a%2Fb%3A %3Cc%3E/100"),
        ("a%2Fb", 1, "a%252Fb/100"),
        ("nul", 1, "%6Eul/100"),
        ("summary.json", 1, "%73ummary.json/100"),
    ],
)
def test_run_folder(scenario, level, folder):
    assert run_folder(scenario, level).as_posix() == folder


@pytest.mark.parametrize("name", ["", " ", ".", "..", "../up", "a/../../b", "..\\up", "/root", "C:\\x", "x" * 256])
def test_a_scenario_cannot_leave_the_folder(name):
    with pytest.raises(InputError, match="scenario name"):
        run_folder(name, 1.0)


@pytest.mark.parametrize(("scenarios", "levels"), [(["Plan", "plan"], [1.0]), (["plan"], [1.0, 1])])
def test_two_runs_cannot_share_a_folder(scenarios, levels):
    with pytest.raises(InputError, match="share the folder plan/100"):
        study_files(scenarios, levels)
