"""What was saved in format 1 must always open. Never write the files of `format_1` again to make these pass.

The feed is synthetic. Trains leave A every half hour from 07:00 to 09:00, and take 10 minutes to B and 10 more to C.
Everyone wants to reach C at 09:00.
"""

import dataclasses
import json
import shutil
from pathlib import Path

import pytest

import gtfs_dtue

pytestmark = pytest.mark.slow

SAVED = Path(__file__).parent / "format_1"


@pytest.mark.parametrize("solved_again", [False, True])
def test_the_study_gives_the_figures_worked_out_by_hand(solved_again, tmp_path):
    study = (
        gtfs_dtue.run_study(SAVED / "study.toml", tmp_path) if solved_again else gtfs_dtue.read_results(SAVED / "study")
    )
    assert (study.title, study.scenarios, study.levels) == ("Later trains at a higher fare", ("today", "later"), (1.0,))

    # 80 riders ride for 20 minutes and 40 for 10. All arrive 10 minutes early, and each euro of fare costs 2 units.
    today, later = study.assignments["today", 1.0], study.assignments["later", 1.0]
    assert today.od_by_class.set_index(["origin", "class"])["mean_cost"].to_dict() == pytest.approx(
        {
            ("A", "fixed"): 20 + 5 + 4,
            ("A", "flexible"): 20 + 2.5 + 4,
            ("B", "fixed"): 10 + 5 + 4,
            ("B", "flexible"): 10 + 2.5 + 4,
        }
    )
    assert (today.riders_read, today.unassigned["unknown_station"], today.revenue) == pytest.approx((125, 5, 240))
    assert today.links["riders"].tolist() == pytest.approx([80, 120])

    # Ten minutes later, nobody is early, and all pay a euro more.
    assert later.settings.edits[0].minutes == 10
    assert later.mean_cost == pytest.approx((80 * 20 + 40 * 10) / 120 + 6)
    found = study.comparison("later", 1.0)
    assert found.by_class["benefit"].tolist() == pytest.approx([90 * (5 - 2), 30 * (2.5 - 2)])
    assert (found.benefit, found.revenue_change, found.net_benefit) == pytest.approx((285, 120, 285 + 2 * 120))
    assert (found.annual_net_benefit, found.currency) == (pytest.approx(250 * 525 / 2), "€")


def test_the_saved_study_keeps_its_verdict_word_for_word():
    (saved,) = json.loads((SAVED / "study/summary.json").read_text(encoding="utf-8"))["comparisons"]
    (found,) = gtfs_dtue.read_results(SAVED / "study").comparisons
    assert (found.verdict, found.conclusive) == (saved["verdict"], saved["conclusive"])


def test_a_saved_result_keeps_the_thresholds_that_it_was_saved_with():
    run = gtfs_dtue.read_results(SAVED / "assignment")
    cheaper = dataclasses.replace(run, od=run.od.assign(mean_cost=run.mean_cost - 0.1), mean_cost=run.mean_cost - 0.1)
    found = gtfs_dtue.compare(run, cheaper)
    assert not found.conclusive
    assert "A difference of up to 0.5% of the cost may be numerical error" in found.verdict


def test_the_assignment_gives_the_figures_worked_out_by_hand():
    # 100 riders from A, and 60 places. Beyond 20 for riding and 3 for the fare, the 08:00 costs 20 and the 08:30
    # costs 5. Being left for the 09:00 costs 100. So x riders try the 08:30, where 60 * 5 + (x - 60) * 100 = 20 x.
    run = gtfs_dtue.read_results(SAVED / "assignment")
    assert (run.mean_cost, run.revenue) == pytest.approx((43, 300), abs=0.01)
    assert run.choices.set_index("departure_s")["riders"].to_dict() == pytest.approx(
        {8 * 3600: 28.75, 8.5 * 3600: 71.25}, abs=0.01
    )
    assert run.loads["left_behind"].sum() == pytest.approx(11.25, abs=0.01)
    assert run.select_link("A", "B")["riders"].tolist() == pytest.approx([28.75, 60, 11.25], abs=0.01)
    # The gates counted 90 exits before 09:00, and 10 after.
    assert run.validations["exits"].model.error == pytest.approx((1.25 + 1.25) / 100, abs=1e-4)


@pytest.mark.parametrize(
    ("folder", "shown"),
    [("study", ["Riders are better off", "flexible", 'id="money"']), ("assignment", ['id="validation"', 'id="edits"'])],
)
def test_each_folder_still_makes_a_report(folder, shown, tmp_path, command):
    copy = shutil.copytree(SAVED / folder, tmp_path / folder)
    assert command("report", copy)[0] == 0
    page = (copy / "report.html").read_text(encoding="utf-8")
    assert [words for words in shown if words not in page] == []


def test_a_result_opens_whatever_encodings_its_machine_had(tmp_path):
    path = shutil.copytree(SAVED / "assignment", tmp_path / "saved") / "summary.json"
    summary = json.loads(path.read_text())
    summary["settings"]["demand"]["encoding"] = "ansi"
    path.write_text(json.dumps(summary))
    assert gtfs_dtue.read_results(path.parent).settings.demand.encoding == "ansi"
