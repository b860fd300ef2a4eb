"""Appraisals worked by hand. 100 riders are due at 09:00, so the hours assigned are 08:00 to 09:00."""

import dataclasses
import json
import math

import pandas as pd
import pytest

from gtfs_dtue.appraisal.comparison import compare
from gtfs_dtue.appraisal.cost_benefit import appraise
from gtfs_dtue.appraisal.hours_assigned import hours_assigned
from gtfs_dtue.appraisal.study import Study
from gtfs_dtue.errors import InputError
from gtfs_dtue.report.cases import cases_of, outline_of
from gtfs_dtue.settings import make_settings
from gtfs_dtue.study.plan import read_plan
from tests.appraisal.test_money import MONEY, paying
from tests.results.made import saved_study
from tests.results.timetabled import timetabled

RATES = {"cost_per_vehicle_hour": 100, "cost_per_vehicle_km": 2, "cost_per_vehicle_year": 5000}
TERMS = RATES | {"years": 2, "discount_rate": 0.25}  # 1 a year is worth 0.8 + 0.64
HOURLY = {"cost_per_vehicle_hour": 100}


def trip(start, minutes=30, riders=0, **more):
    """A trip of 10 km that leaves this many minutes after 08:00."""
    return ("AB", (start, start + minutes), (riders,), more)


def run(cost, *trips, fare=0.0, terms=TERMS, money=MONEY, margin=0.0, length=10_000.0, modes=None, **appraisal):
    """A run with a trip at 08:00 beside these. At 12 an hour, a minute off `cost` is worth 20, or 5,000 a year."""
    priced = paying(cost, fare, settings=money | {"appraisal": terms | appraisal, "compare.least_share": 0})
    service = timetabled(trip(0), *trips, lengths={"AB": length})
    lines = (
        pd.DataFrame({"line": list(modes), "name": "", "color": "", "mode": list(modes.values())})
        if modes
        else priced.lines
    )
    links = priced.links.iloc[[0] * len(service.links)].reset_index(drop=True).assign(**service.links.to_dict("list"))
    margins = {"cost": margin, "revenue": 0.0, "left_behind": 0.0}
    settings = priced.settings.model_copy(update={"compare": make_settings().compare})
    return dataclasses.replace(
        priced, loads=service.loads.assign(departure=""), links=links, lines=lines, margins=margins, settings=settings
    )


def appraised(before, after):
    return appraise(compare(before, after))


def test_every_sum():
    """Half an hour and 10 km cost 70 a day, and so 17,500 a year. The second vehicle costs 5,000."""
    result = compare(run(30, margin=10), run(20, trip(10), fare=0.5, margin=15, capital_cost=3600))
    found = appraise(result)
    assert (found.vehicle_hours_change, found.vehicle_km_change, found.vehicles_change) == (0.5, 10, 1)
    assert (found.annual_benefit, found.annual_revenue_change) == pytest.approx((37_500, 12_500))
    assert result.annual_operating_cost_change == pytest.approx(22_500)
    assert (found.pv_benefit, found.pv_revenue, found.pv_operating_cost) == pytest.approx((54_000, 18_000, 32_400))
    assert (result.npv, result.bcr) == pytest.approx((54_000 + 18_000 - 32_400 - 3600, 3))
    assert found.npv_margin == pytest.approx(25 * 0.2 * 250 * 1.44)
    assert (found.benefit_per_vehicle_hour, found.hours_saved_per_vehicle_hour) == pytest.approx((300, 25))
    assert (found.period_s, found.notes, found.warnings, found.bcr_words) == ((28_800, 32_400), (), (), "")


def test_hours_are_hours_of_riding_whatever_its_weight():
    weighed = {"money": {"cost.in_vehicle": 10, "cost.wait": 18}}
    found = appraised(run(300, **weighed), run(240, trip(10), **weighed))
    assert found.hours_saved_per_vehicle_hour == pytest.approx(100 * 6 / 60 / 0.5)


def test_what_is_left_out_is_zero_and_is_said_to_be():
    found = appraised(run(30, terms=HOURLY), run(20, trip(10), terms=HOURLY, years=10))
    assert (found.npv, found.bcr) == pytest.approx((10 * (50_000 - 12_500), 4))
    assert found.notes == (
        "Not given, and so taken as zero: cost per train-km, cost per train-year, capital cost, discount rate.",
    )


@pytest.mark.parametrize(
    ("before", "after", "npv", "words"),
    [
        (run(20, trip(10)), run(22), (22_500 - 10_000) * 1.44, "saves money"),
        (run(20), run(20, trip(10), fare=1), -22_500 * 1.44, "pays for itself"),
        (run(20), run(20, fare=1), 0, "raises money"),
        (run(20), run(19), 5000 * 1.44, "no net cost"),
    ],
)
def test_with_no_net_cost_there_are_words_and_no_ratio(before, after, npv, words):
    found = appraised(before, after)
    assert (found.npv, found.bcr, found.bcr_words) == (pytest.approx(npv, abs=1e-6), None, words)


@pytest.mark.parametrize(
    ("given", "missing"),
    [
        ({"money": {}}, "money.value_of_time"),
        ({"money": {"money.value_of_time": 12}}, "money.annual_factor"),
        ({"terms": {}}, "the appraisal settings"),
        ({"length": math.nan}, "the length of every link"),
        ({"cost_per_vehicle_hour": {"bus": 100}}, "one number for appraisal.cost_per_vehicle_hour"),
    ],
)
def test_what_cannot_be_known_is_none_and_says_why(given, missing):
    found = appraised(run(30, **given), run(20, trip(10), **given))
    assert (found.annual_operating_cost_change, found.npv, found.bcr) == (None, None, None)
    assert missing in found.notes[0]
    assert found.hours_saved_per_vehicle_hour == pytest.approx(1000 / 60 / 0.5)


def test_capital_needs_years_and_running_costs_do_not():
    before = run(30, terms=HOURLY)
    assert appraised(before, run(20, trip(10), terms=HOURLY)).npv == pytest.approx(37_500)
    found = appraised(before, run(20, trip(10), terms=HOURLY, capital_cost=1))
    assert (found.npv, found.annual_operating_cost_change) == (None, 12_500)
    assert "appraisal.years" in found.notes[0]


def test_an_unknown_length_does_no_harm_where_it_is_not_priced_or_not_changed():
    unknown = {"length": math.nan}
    assert appraised(run(30, **unknown), run(20, trip(10), cost_per_vehicle_km=0, **unknown)).npv == pytest.approx(
        32_500 * 1.44
    )
    retimed = appraised(run(30, trip(10), **unknown), run(30, trip(15), **unknown))
    assert (retimed.vehicle_km_change, retimed.npv) == (0, 0)


def test_each_mode_has_its_rate():
    """An hour of bus in place of half an hour of metro, and a ferry with no rate."""
    given = {
        "terms": {"cost_per_vehicle_hour": {"bus": 100, "metro": 900}},
        "modes": {"L": "metro", "B": "bus", "F": "ferry"},
    }
    found = appraised(run(30, trip(10), **given), run(30, trip(0, 60, line="B"), trip(5, line="F"), **given))
    assert found.annual_operating_cost_change == 250 * (100 - 450)
    assert "ferry cost per vehicle-hour" in found.notes[0]


def test_the_scenarios_rates_price_both_timetables():
    found = appraised(run(30, terms=HOURLY), run(30, trip(10), terms={"cost_per_vehicle_hour": 60}))
    assert found.annual_operating_cost_change == 250 * 30
    assert "differ in appraisal.cost_per_vehicle_hour" in found.warnings[0]


def test_a_trip_that_serves_the_hours_counts_whole():
    """One starts before them, one ends after, and one carries early riders."""
    found = appraised(run(30), run(20, trip(-20), trip(50), trip(-40, riders=5)))
    assert (found.vehicle_hours_change, found.vehicle_km_change, found.warnings) == (1.5, 30, ())


def test_service_outside_the_hours_is_warned_of_and_not_priced():
    found = appraised(run(30), run(20, trip(-20, 15, riders=1), trip(300), trip(305), trip(310)))
    assert (found.vehicle_hours_change, found.vehicles_change) == (0.25, 0)
    assert "outside the hours assigned (08:00–09:00), with 1.5 more train-hours a day" in found.warnings[0]


def test_a_change_all_day_is_priced_for_the_hours_assigned_alone():
    """Half-hour trips every 10 minutes keep three trains running, though eight trips touch the hour."""
    found = appraised(run(30), run(20, *(trip(start) for start in range(-115, 180, 10))))
    assert (found.vehicle_hours_change, found.vehicle_km_change, found.vehicles_change) == pytest.approx((3, 60, 3))
    assert "with 12 more train-hours a day" in found.warnings[0]


def test_a_cut_away_from_the_days_peak_saves_no_vehicles():
    peak = [trip(500), trip(505), trip(510)]
    found = appraised(run(30, trip(10), *peak), run(31, *peak))
    assert (found.vehicle_hours_change, found.vehicles_change, found.warnings) == (-0.5, 0, ())
    assert found.benefit_per_vehicle_hour == pytest.approx(40)


@pytest.mark.parametrize(
    ("periods", "settings", "hours"),
    [
        ([(7, 8), (8, 9), (16, 18)], {}, [(7, 9), (16, 18)]),
        ([(7, 10.5)], {"demand.window": "07:00-10:00"}, [(7, 10)]),
        ([(24, 25)], {"demand.window": "00:00-02:00"}, [(24, 25)]),
        ([(9, 9)], {"demand.window": "07:00-10:00", "demand.arrive_by": "09:00"}, [(7, 10)]),
    ],
)
def test_the_hours_assigned(periods, settings, hours):
    start, end = (3600 * pd.Series(each) for each in zip(*periods, strict=True))
    choices = pd.DataFrame({"arrive_by_s": (start + end) / 2, "width_s": end - start, "departure_s": start - 600})
    result = dataclasses.replace(paying(20, settings=settings), choices=choices)
    assert hours_assigned(result, result) == [(3600 * start, 3600 * end) for start, end in hours]


def options():
    """Net present values are 72,000 - 32,400 - 30,000, then 14,400, and 14,400 - 1,000. Each is good to 720."""
    runs = {
        "base": run(30),
        "grand": run(20, trip(10), capital_cost=30_000, margin=10),
        "cheap": run(28, margin=10),
        "near": run(28, capital_cost=1000, margin=10),
    }
    return {(name, 1.0): each for name, each in runs.items()}


def test_the_ranking_and_the_saved_figures(tmp_path):
    saved = saved_study(tmp_path, options())
    table = saved.ranking
    assert table["scenario"].tolist() == ["cheap", "near", "grand"]
    assert table["npv"].tolist() == pytest.approx([14_400, 13_400, 9600])
    assert table["tied_with"].tolist() == [("near",), ("cheap",), ()]
    last = pd.read_csv(tmp_path / "ranking.csv").iloc[-1]
    assert last[["ranked_by", "benefit_per_vehicle_hour", "riders_induced"]].tolist() == ["npv", 400, 0]
    grand = json.loads((tmp_path / "summary.json").read_text())["comparisons"][0]
    assert [grand[key] for key in ("annual_operating_cost_change", "npv", "bcr")] == pytest.approx(
        [22_500, 9600, 72 / 62.4]
    )


def test_a_report_may_change_the_prices():
    study = Study("", (), ("base", "grand"), (1.0,), options())
    prices = {"appraisal": {"years": 1, "discount_rate": 0, "capital_cost": 100}, "money.annual_factor": 100}
    _, case = cases_of(study, outline_of(study, prices))
    assert case.appraisal.npv == pytest.approx(100 * (200 - 70) - 5000 - 100)
    assert case.outcome.annual == pytest.approx(20_000)
    with pytest.raises(InputError, match="To change money, run again"):
        outline_of(study, {"money.value_of_time": 5})


def test_capital_is_inherited_and_the_bases_own_is_taken_off():
    scenarios = {
        "today": {"feed": "feed.zip", "appraisal.capital_cost": 10},
        "same": {"based_on": "today"},
        "built": {"based_on": "today", "appraisal": {"capital_cost": 25}},
        "more": {"based_on": "built"},
    }
    plan = read_plan({"demand.file": "od.csv", "appraisal.years": 5, "scenarios": scenarios})
    base, *others = (run(20, terms=each.appraisal.model_dump()) for each in plan.scenarios.values())
    assert [compare(base, each).npv for each in others] == [0, -15, -15]


def test_a_studys_capital_cost_is_not_its_bases():
    study = {"demand.file": "od.csv", "scenarios": {"today": {"feed": "feed.zip"}, "new": {"based_on": "today"}}}
    capital = {"appraisal.capital_cost": 7}
    for plan in (read_plan(study | capital), read_plan(study, capital)):
        assert [each.appraisal.capital_cost for each in plan.scenarios.values()] == [None, 7]


def test_slips_in_the_settings():
    with pytest.raises(InputError, match=r"write 4% as 0\.04"):
        make_settings({"appraisal.discount_rate": 4})
    with pytest.raises(InputError, match=r"names no mode: 'buss'.*'bus'"):
        appraised(run(20), run(20, cost_per_vehicle_km={"buss": 1}))
