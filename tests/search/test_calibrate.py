"""Calibration, on synthetic counts from planted settings."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.search import driver
from gtfs_dtue.search.fitting import _spreads
from gtfs_dtue.study.plan import read_plan
from gtfs_dtue.utils.clock import format_clock
from tests.feeds import trains, write_feed

PLANTED = {"cost.transfer": 8.0, "cost.early": 0.9}


def town(folder):
    """From each of six homes, a direct line of its own pace, and a quicker way with a transfer at X."""
    trips = trains("Trunk", "X Z", 8, "06:40", "10:30", 4)
    for number, home in enumerate("ABCDEF"):
        trips += trains(f"Direct{home}", f"{home} Z", 23 + 2 * number, f"06:3{number}", "10:30", 13 + number)
        trips += trains(f"Feeder{home}", f"{home} X", 7, "06:30", "10:30", 15 - number)
    table = pd.DataFrame({"origin": list("ABCDEF") * 2, "destination": "Z", "hour": [8] * 6 + [9] * 6})
    table.assign(riders=[6000] * 6 + [1500] * 6).to_csv(folder / "od.csv", index=False)
    demand = {"file": folder / "od.csv", "time_is": "exit"}
    return {"capacity": 1e5, "demand": demand, "scenarios": {"today": {"feed": write_feed(folder / "feed", trips)}}}


def counts_of(folder, planted, noise):
    """Loads by link and quarter of an hour."""
    settings = {"capacity": 1e5, "demand.time_is": "exit", **planted}
    loads = gtfs_dtue.assign(folder / "feed", folder / "od.csv", settings=settings).loads
    loads = loads[loads["departure_s"].between(7.5 * 3600, 9.5 * 3600 - 1)]
    loads = loads.assign(time=[format_clock(each // 900 * 900) for each in loads["departure_s"]])
    counts = loads.groupby(["from_station", "to_station", "line", "time"], as_index=False)["riders"].sum()
    counts["riders"] *= np.random.default_rng(1).normal(1, noise, len(counts))
    return counts.rename(columns={"from_station": "from", "to_station": "to"})


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fitted")
    study = town(folder)
    more = {"action": "set_headway", "line": "Trunk", "minutes": 3}
    study["scenarios"]["plan"] = {"based_on": "today", "edits": [more], "demand.scale": 1.1}
    arguments = study, counts_of(folder, PLANTED, noise=0.05), folder / "out"
    options = {"fit": [*PLANTED, "cost.walk"], "window": "07:30-09:30"}
    return gtfs_dtue.calibrate(*arguments, **options), arguments, options


@pytest.mark.slow
def test_two_planted_weights_are_recovered_and_one_that_nobody_meets_is_not_identified(fitted):
    found = fitted[0].fitted_settings.set_index("setting")
    assert found["fitted"][list(PLANTED)].to_dict() == pytest.approx(PLANTED, rel=0.1)
    assert found["pinned"].tolist() == ["sharply", "sharply", "not identified"]
    assert all(found["low_95"][key] <= value <= found["high_95"][key] for key, value in PLANTED.items())
    assert found["fitted"]["cost.walk"] == 2
    error = fitted[0].fit_errors.set_index(["counts", "stage"])["error"]
    assert error["kept_back", "after"] < 0.06 < 0.15 < error["kept_back", "before"]  # the noise alone is 4%


@pytest.mark.slow
def test_the_folder_has_the_run_and_the_whole_study_with_the_fitted_settings(fitted, monkeypatch):
    run, arguments, options = fitted
    out = arguments[-1]
    assert gtfs_dtue.read_results(out) == run
    assert "Not identified" in (out / "report.html").read_text(encoding="utf-8")
    plan = read_plan(out / "calibrated.toml")
    assert [each.cost for each in plan.scenarios.values()] == [run.settings.cost] * 2
    assert (plan.scenarios["plan"].demand.scale, len(plan.scenarios["plan"].edits)) == (1.1, 1)
    assert tomllib.loads((out / "calibrated.toml").read_text("utf-8"))["scenarios"]["today"] == {"feed": ["../feed"]}

    solves = []
    solve = driver.run_assignment
    monkeypatch.setattr(driver, "run_assignment", lambda *given: solves.append(1) or solve(*given))
    assert gtfs_dtue.calibrate(*arguments, **options).fitted_settings.equals(run.fitted_settings)
    assert len(solves) == 1  # the base


@pytest.mark.slow
def test_counts_that_are_kept_back_do_not_steer_the_fit(tmp_path, command):
    """The table is 20% short of the counts, but for one line whose counts are nonsense."""
    town(tmp_path)
    counts = counts_of(tmp_path, {"demand.scale": 1.2}, noise=0)
    counts.loc[counts["line"] == "DirectA", "riders"] *= 5
    counts.to_csv(tmp_path / "counts.csv", index=False)
    (tmp_path / "study.toml").write_text(
        'capacity = 100000\ndemand = { file = "od.csv", time_is = "exit" }\nscenarios.today.feed = "feed"\n'
    )
    words = "--fit", "demand.scale=0.5:2", "--keep-back", "DirectA", "--window", "07:30-09:30", "--totals"
    status, output, _ = command(
        "calibrate", tmp_path / "study.toml", tmp_path / "counts.csv", *words, "--out", tmp_path / "out"
    )
    assert status == 0
    assert output.startswith("Demand:\n  demand.scale = 1.2, from 1.")
    assert (
        "on the counts kept back, the error goes from 83.3% to 80.0%; on the counts that were fitted, from 16.7%"
        in output
    )


def test_settings_that_stand_in_for_each_other_get_no_interval():
    """The interval of a lone slope is that of a regression through the origin."""
    random = np.random.default_rng(0)
    slope, other, residuals = random.normal(size=(3, 400))
    (alone,) = _spreads(slope[:, None], np.zeros(1), residuals, [])
    assert alone.half_width == pytest.approx(1.966 * (residuals @ residuals / 399 / (slope @ slope)) ** 0.5, rel=1e-3)
    one, two, three = _spreads(np.c_[slope, 2 * slope, other], np.zeros(3), residuals, [])
    assert (one.half_width > 1, two.trades_with, three.half_width < 0.12) == (True, 0, True)
    assert _spreads(slope[:, None], np.array([slope @ slope]), residuals, [])[0].half_width == np.inf


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fit": ["cost.transfr"]}, "Did you mean 'cost.transfer'"),
        ({"fit": ["solver.gap"]}, "does not change how"),
        ({"fit": ["crowding.standing"]}, "while crowding is off"),
        ({"fit": ["seats"]}, "no value to start from"),
        ({"fit": ["cost.wait=3"]}, "must be two numbers"),
        ({"fit": {"cost.wait": (3, 1)}}, "leave no choice"),
        ({"fit": ["cost.wait=0.1:3"]}, "as far as 0.1"),
        ({"fit": ["cost.wait"], "keep_back": "Trunc"}, "Did you mean 'Trunk'"),
        ({"fit": ["cost.wait"], "window": "soon"}, "not a span"),
    ],
)
def test_a_bad_request_is_refused_before_any_solve(options, message, tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "run_assignment", None)
    counts = pd.DataFrame({"station": ["A"], "hour": 8, "entries": 100})
    with pytest.raises(gtfs_dtue.InputError, match=message):
        gtfs_dtue.calibrate(town(tmp_path), counts, tmp_path / "out", **options)
