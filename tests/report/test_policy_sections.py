from pathlib import Path

import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.appraisal.comparison import compare
from gtfs_dtue.appraisal.study import Study
from gtfs_dtue.report.policy_formatting import format_policies
from gtfs_dtue.settings import make_settings
from tests.appraisal.test_money import MONEY, classed, paying
from tests.report.test_page import rows
from tests.results.made import HOSTILE


def test_money_is_shown_apart_and_ranks_nothing(opened):
    money = {"money": MONEY["money"] | {"currency": HOSTILE[1]}}
    designs = {"today": (20, 0), "gift": (20, -6), "toll": (10, 2)}
    runs = {(name, 1.0): paying(*design, settings=money) for name, design in designs.items()}
    page = opened(Study("Fares", (), tuple(designs), (1.0,), runs))
    assert [row[:5] for row in rows(page, ".ranking")] == [
        ["1", "toll", "+200", "0.0", "+200"],
        ["2", "gift", "0.0", "+600", "−600"],
    ]
    toll = [cell.replace(HOSTILE[1], "€") for cell in rows(page, "#account")[1]]
    assert toll == ["toll", "+€ 200", "€ 0.00", "+€ 200", "+€ 50,000", "conclusive"]
    assert rows(page, "#parts")[1] == ["gift", "-10.00", "15.00", "5.00", "-30.00"]
    assert "net benefit to society in 1 of the 2" in page.inner_text("#best")
    assert page.locator(".headline.better").all_inner_texts() == [
        "No conclusive difference for riders, but a net benefit to society"
    ]


def test_classes_have_their_rows_in_the_report_and_the_workbooks(opened, tmp_path):
    result = compare(classed((20, 0, 25), (20, 0, 75)), classed((24, 0, 25), (16, 0, 75)))
    assert rows(opened(result), "#class-changes") == [
        ["rich", "+4.00", "20.00", "24.00", "25", "−100"],
        ["poor", "−4.00", "20.00", "16.00", "75", "+30.00"],
    ]
    gtfs_dtue.export(result, tmp_path / "out", formats=["xlsx"])
    for file, sheet, column, expected in (
        ("comparison.xlsx", "classes", "benefit_money", [-100, 30]),
        ("after/100/tables.xlsx", "pairs by class", "mean_cost", [24, 16]),
    ):
        assert pd.read_excel(tmp_path / "out" / file, sheet, engine="openpyxl")[column].tolist() == expected


def test_the_assumptions_name_each_policy():
    assert format_policies(make_settings()) == {"Crowding discomfort": ["off"], "Wait at the origin": ["off"]}
    settings = {
        "fares": {"amount": -3, "departing": "06:00-07:00", "destination": ["A", "B"]},
        "classes": {"all": {"cost.late": 2, "shift_minutes": 10}},
        "stagger": {"share": 0.2, "minutes": -30},
        "background": {"line": "L", "per_train": 50},
        "origin_wait.share": 0.5,
        "crowding.on": True,
    }
    assert format_policies(make_settings(settings)) == {
        "Crowding discomfort": ["on: standing weighs 2.32, and a seat when full 1.19"],
        "Wait at the origin": ["on: 50% of the headway, up to 10 minutes"],
        "Fares": ["an incentive of a weight of 3, departing 06:00-07:00, to A or B"],
        "Classes": ["all: 100% of the table, late 2, shifting up to 10 minutes"],
        "Staggered hours": ["20% of riders: 30 minutes earlier"],
        "Background load": ["50 riders on each departure on line L"],
    }


@pytest.mark.slow
def test_the_hong_kong_discount_study_runs(tmp_path):
    path = Path(__file__).parents[2] / "reports" / "hong-kong-discount.toml"
    study = gtfs_dtue.run_study(path, tmp_path / "out", settings={"solver.iterations": 3})
    discount = study.comparison("large discount", 1.0)
    early = discount.after.choices.query("departure_s < 7.5 * 3600")["riders"].sum()
    assert early > 1000
    assert discount.revenue_change == pytest.approx(-20 * early)
    assert discount.annual_net_benefit == pytest.approx(250 * (discount.benefit / 6 - 20 * early))
    assert study.ranking.set_index("scenario")["train_hours_change"]["more trains"] > 0
