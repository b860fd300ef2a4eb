"""Comparisons under other assumptions."""

import dataclasses

import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.errors import InputError
from gtfs_dtue.report.cases import outline_of
from gtfs_dtue.report.sections import sensitivity
from gtfs_dtue.settings import make_settings
from gtfs_dtue.study import tasks
from gtfs_dtue.study.assumptions import standard_assumptions
from gtfs_dtue.study.inputs import StudyInputs
from gtfs_dtue.study.plan import read_plan
from tests.feeds import trains, write_feed


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    """100 riders ride 20 minutes and are 5 early, on a train every 30. Then they ride 15, on time, on one every 15."""
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "od.csv").write_text("origin,destination,riders\nA,B,100\n")
    (folder / "people.csv").write_text("station,low,high\nA,3,1\nB,1,3\n")
    return {
        "capacity": 200,
        "demand": {"file": folder / "od.csv", "arrive_by": "09:00"},
        "money": {"value_of_time": 10, "annual_factor": 100},
        "report.people.file": folder / "people.csv",
        "scenarios": {
            "today": {"feed": write_feed(folder / "today", trains("L", "A B", 20, "07:05", every=30))},
            "plan": {
                "feed": write_feed(folder / "plan", trains("L", "A B", 15, "07:15", every=15)),
                "appraisal": {"capital_cost": 12_500, "years": 1},
            },
        },
    }


@pytest.fixture(scope="module")
def out(plan, tmp_path_factory):
    """A first call in which one rerun fails, and a second that goes on. Also what each solved."""
    out = tmp_path_factory.mktemp("out") / "study"
    solved = []
    run_assignment = tasks.run_assignment

    def failing_once(inputs, base):
        solved.append(inputs.settings.demand.scale)
        if base and solved.count(1.2) == 2 and solved[-1] == 1.2:
            raise MemoryError("no room")
        return run_assignment(inputs, base)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tasks, "run_assignment", failing_once)
        first = gtfs_dtue.run_study(plan, out, sensitivity=True).sensitivity
        assert first.query("error != ''")["assumption"].tolist() == ["demand_up"]
        assert "“20% more riders” could not be tried: MemoryError" in (out / "report.html").read_text("utf-8")
        gtfs_dtue.run_study(plan, out, sensitivity=True)
    assert solved[20:] == [1.2]
    return out


def test_each_assumption_by_hand(out):
    table = gtfs_dtue.read_results(out).sensitivity.set_index("assumption")
    early = 5 * 0.56
    crowding = 5 * (1.32 + 0.19 * 80 / 120) * (1 - 80 / 100)  # 80 seats are assumed
    wait = 2 * (10 - 7.5)
    minutes = {
        "as_run": 5 + early,
        "crowding": 5 + early + crowding,
        "origin_wait": 5 + early + wait,
        "crowding_and_origin_wait": 5 + early + crowding + wait,
        "demand_down": 0.8 * (5 + early),
        "demand_up": 1.2 * (5 + early),
        "capacity_down": 5 + early,
        "capacity_up": 5 + early,
        "weights_down": 5 + 0.75 * early,
        "weights_up": 5 + 1.25 * early,
    }
    hours = pd.Series(minutes) * 100 / 60
    assert table["hours_saved"].to_dict() == pytest.approx(hours.to_dict(), rel=1e-3)
    assert table["npv"].to_dict() == pytest.approx((hours * 1000 - 12_500).to_dict(), abs=20)
    assert table.index[table["note"].str.contains("40%")].tolist() == ["crowding", "crowding_and_origin_wait"]


def test_the_reruns_are_no_scenarios_and_leave_no_folders(out):
    study = gtfs_dtue.read_results(out)
    assert study.scenarios == ("today", "plan")
    assert sorted(path.name for path in out.iterdir() if path.is_dir()) == ["plan", "today"]
    assert list(out.parent.iterdir()) == [out]
    page = (out / "report.html").read_text("utf-8")
    assert "holds under all 9 other assumptions; riders save from 10 to 24 hours" in page
    assert "depends on what is assumed: the net present value is clearly positive in 8 of the 10 cases" in page
    assert "“low” get more than their share of the benefit (75%, with 50% of people)" in page


def test_other_prices_leave_out_the_saved_present_values(out):
    outline = outline_of(gtfs_dtue.read_results(out), {"appraisal.capital_cost": 1})
    assert "present value" not in sensitivity.sentence([], outline, "plan")
    assert "net present values are left out" in sensitivity.render([], outline)


@pytest.mark.parametrize(
    ("hours", "words"),
    [
        ([5, 9, -4, 1], "holds under 1 of 3 other assumptions, but turns round under “first wait counted” and is too"),
        ([1, 9, 8, 7], "depends on what is assumed: of 3 other assumptions, riders clearly gain under 3;"),
        ([1, -1, 1, 1], "no clear gain or loss under any of 3 other assumptions; the result runs from 1 hours lost"),
        ([-5, -9, -4, -3], "holds under all 3 other assumptions; riders lose from 3 to 9 hours."),
    ],
)
def test_the_sentence_says_whether_the_verdict_holds(out, hours, words):
    outline = outline_of(gtfs_dtue.read_results(out))
    table = outline.sensitivity.head(4).assign(hours_saved=hours, net_hours_saved=hours, npv=float("nan"))
    outline = dataclasses.replace(outline, sensitivity=table.assign(conclusive=table["hours_saved"].abs() > 2))
    assert words in sensitivity.sentence([], outline, "plan")
    assert sensitivity.brief([], outline, "today") == sensitivity.sentence([], outline, "today") == ""


def test_what_is_on_is_switched_off():
    found = standard_assumptions(make_settings({"crowding.on": True}))[:3]
    assert [each.description for each in found] == [
        "Crowding left out",
        "First wait counted",
        "Crowding left out, first wait counted",
    ]
    assert found[2].changes == {"crowding.on": False, "origin_wait.share": 0.5}


def test_factors_reach_new_trains_and_each_class(plan):
    classes = {"a.b": {"share": 0.5, "cost": {"late": 4}}, "c": {"share": 0.5}}
    edits = [{"action": "add_trains", "line": "L", "at": ["08:20"]}]
    read = read_plan(plan | {"classes": classes, "edits": edits, "seats": 50})
    by_name = {each.name: each for each in standard_assumptions(read.scenarios["plan"])}
    inputs = StudyInputs(read)
    trips = inputs.prepare("plan", 1, by_name["capacity_down"]).timetable.trips
    assert len(trips) == len(inputs.prepare("plan", 1).timetable.trips)
    assert (set(trips["capacity"]), set(trips["seats"])) == ({180}, {50})
    settings = inputs.prepare("plan", 1, by_name["weights_up"]).settings
    assert (settings.classes["a.b"].cost.late, settings.cost.wait, settings.cost.in_vehicle) == (5, 2.5, 1)


def test_bad_input_is_refused_before_solving(plan, tmp_path, monkeypatch):
    monkeypatch.delattr(tasks, "run_assignment")
    with pytest.raises(InputError, match="no comparison to test"):
        gtfs_dtue.run_study(plan | {"scenarios": {"today": plan["scenarios"]["today"]}}, tmp_path, sensitivity=True)
    (people := tmp_path / "people.csv").write_text("zone,low\n17,3\n")
    with pytest.raises(InputError, match="0 of its 1 rows"):
        gtfs_dtue.run_study(plan, tmp_path / "out", settings={"report.people.file": people})
