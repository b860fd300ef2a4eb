"""Revenue apart from benefit, money terms and classes, on results made by hand."""

import dataclasses
import json

import pandas as pd
import pytest

from gtfs_dtue.appraisal.comparable import check_comparable
from gtfs_dtue.appraisal.comparison import compare
from gtfs_dtue.appraisal.decomposition import class_means, compared_means
from gtfs_dtue.appraisal.ranking import ranking
from gtfs_dtue.errors import InputError
from gtfs_dtue.results.crowding import busy_span, rider_hours
from gtfs_dtue.settings import make_settings
from tests.results.made import made, saved_study

AB = ("A", "B")
MONEY = {"money": {"value_of_time": 12, "currency": "€", "annual_factor": 250}}
CLASSES = {"classes": {"rich": {"share": 0.25, "value_of_time": 60}, "poor": {"share": 0.75, "value_of_time": 6}}}


def paying(time_cost, fare=0.0, riders=100, settings=None, value_of_time=None):
    """One pair, whose riders have this cost besides their fare."""
    run = made({AB: (riders, time_cost)}, settings=(settings or {}) | ({"fares": {"amount": fare}} if fare else {}))
    in_cost = fare * 60 / (value_of_time or run.settings.money.value_of_time or 60)
    od = run.od.assign(fare=float(fare), cost_fare=in_cost, mean_cost=time_cost + in_cost)
    return dataclasses.replace(run, od=od, mean_cost=time_cost + in_cost)


def classed(rich, poor, settings=CLASSES):
    """Each class's time cost, fare and riders."""
    parts = {"rich": paying(*rich, value_of_time=60), "poor": paying(*poor, value_of_time=6)}
    tables = {
        field: pd.concat([getattr(run, own).assign(**{"class": name}) for name, run in parts.items()])
        for field, own in (("od_by_class", "od"), ("matched_demand", "matched_demand"), ("choices", "choices"))
    }
    riders = rich[2] + poor[2]
    fare = (rich[1] * rich[2] + poor[1] * poor[2]) / (rich[2] + poor[2])
    cost = sum(run.mean_cost * run.riders_assigned for run in parts.values()) / riders
    whole = made({AB: (riders, cost)}, settings=settings | ({"fares": {"amount": 1}} if rich[1] or poor[1] else {}))
    tables = {field: table.reset_index(drop=True) for field, table in tables.items()}
    return dataclasses.replace(whole, od=whole.od.assign(fare=fare), **tables)


def test_a_discount_that_only_hands_out_money_is_no_benefit_to_society():
    result = compare(paying(20), paying(20, -5))
    assert (result.improvement, result.benefit, result.revenue_change, result.net_benefit) == (0.25, 500, -500, 0)
    assert (result.conclusive, result.net_conclusive, result.after.revenue) == (True, False, -500)
    assert result.headline == "Riders are better off, but with no conclusive benefit to society"
    assert "Riders gain 500 cost units in all, and revenue falls by 500 cost units." in result.verdict
    assert (result.benefit_money, result.annual_net_benefit, result.currency) == (None, None, "")


def test_a_design_that_loses_riders_is_given_no_gain_in_money():
    before = made({AB: (1000, 20), ("A", "C"): (2, 30)}, settings=MONEY)
    result = compare(before, made({AB: (1000, 15)}, unknown={("A", "C"): 2}, settings=MONEY))
    assert result.annual_net_benefit is None
    assert "€" not in result.verdict
    assert "no total benefit is given" in result.verdict


def test_the_rankings_money_adds_up():
    """100 riders save 10 cost units and pay a fare of 1, which is 5: at 12 an hour they gain 100, and revenue 100."""
    row = ranking([compare(paying(20), paying(10, 1, settings=MONEY))]).iloc[0]
    assert row[["benefit_money", "revenue_change", "net_benefit_money"]].tolist() == pytest.approx([100, 100, 200])


def test_a_toll_that_turns_queueing_into_revenue_is_one():
    """At 12 an hour a fare of 2 is 10 cost units, which is the queueing that it removes."""
    result = compare(paying(20), paying(10, 2, settings=MONEY))
    assert (result.change, result.benefit_money, result.revenue_change) == (0, 0, 200)
    assert (result.net_benefit, result.net_benefit_money, result.annual_net_benefit) == pytest.approx(
        (1000, 200, 50_000)
    )
    assert result.headline == "No conclusive difference for riders, but a net benefit to society"
    assert "a net benefit of € 200, or € 50,000 a year." in result.verdict


@pytest.mark.parametrize(
    ("time_cost", "fare", "headline"),
    [
        (18, -1, "Riders are better off, with a net benefit to society"),
        (22, -5, "Riders are better off, but at a net loss to society"),
        (18, 5, "Riders are worse off, but with a net benefit to society"),
        (19.95, 5, "Riders are worse off, with no conclusive benefit to society"),
        (22, 1, "Riders are worse off, at a net loss to society"),
        (22, -2, "No conclusive difference for riders, but a net loss to society"),
    ],
)
def test_the_headline_speaks_of_riders_and_of_society(time_cost, fare, headline):
    assert compare(paying(20), paying(time_cost, fare)).headline == headline


def test_an_unchanged_fare_leaves_the_plain_verdict_with_its_price():
    result = compare(paying(20, 2, settings=MONEY), paying(15, 2, settings=MONEY))
    assert (result.headline, result.net_benefit, result.revenue_change) == ("Riders are better off", 500, 0)
    assert "Riders gain € 100 in all, or € 25,000 a year." in result.verdict


def test_a_transfer_cancels_where_demand_grows_too():
    result = compare(paying(20), paying(20, -5, riders=140))
    assert (result.benefit, result.revenue_change, result.net_benefit) == pytest.approx((600, -600, 0))


@pytest.mark.parametrize("incentive", [-20, -50])
def test_costs_of_nothing_or_less_get_no_percentage_and_keep_the_threshold(incentive):
    """0.5% of the 20 of time is 0.1, whatever the incentive leaves of it."""
    slight, real = (compare(paying(20, incentive), paying(cost, incentive)) for cost in (19.95, 18))
    assert (slight.conclusive, real.conclusive, real.improvement) == (False, True, None)
    assert real.headline == "Riders are better off"
    assert "%" not in real.verdict


def test_classes_add_up_in_money_at_their_own_values_of_time():
    """25 lose 4 units at 1 each, and 75 gain 4 at 0.1 each. The mean unit is worth 0.325."""
    result = compare(classed((20, 0, 25), (20, 0, 75)), classed((24, 0, 25), (16, 0, 75)))
    assert (result.benefit, result.benefit_money, result.net_benefit) == pytest.approx((200, -70, -70 / 0.325))
    assert result.headline == "Riders are better off, but at a net loss to society"
    table = result.by_class.set_index("class")[["riders_compared", "change", "benefit", "benefit_money"]]
    assert list(table.index) == ["rich", "poor"]
    assert table.to_numpy().ravel().tolist() == pytest.approx([25, 4, -100, -100, 75, -4, 300, 30])
    assert class_means(result.after)["mean_cost"].tolist() == [24, 16]


def test_moving_money_between_classes_is_no_benefit():
    """The 75 taken from the rich is 75 cost units to them, and 750 to the poor."""
    result = compare(classed((20, 0, 25), (20, 0, 75)), classed((20, 3, 25), (20, -1, 75)))
    assert (result.benefit, result.revenue_change, result.net_benefit_money) == pytest.approx((675, 0, 0))
    assert result.headline == "Riders are better off, but with no conclusive benefit to society"


def test_another_mix_of_classes_is_no_change_in_cost():
    result = compare(classed((40, 0, 25), (20, 0, 75)), classed((40, 0, 50), (20, 0, 75)))
    assert (result.cost_before, result.cost_after, result.benefit, result.riders_compared) == (25, 25, 0, 100)
    assert not compared_means(result)["change"].any()


def test_the_ranking_goes_by_net_benefit_in_one_unit():
    rivals = {"gift": paying(20, -9), "toll": paying(10, 2, settings=MONEY), "trains": paying(17)}
    table = ranking(compare(paying(20), run, names=("today", name)) for name, run in rivals.items())
    assert table["scenario"].tolist() == ["toll", "trains", "gift"]
    figures = table[["benefit", "revenue_change", "net_benefit"]].to_numpy().ravel().tolist()
    assert figures == pytest.approx([0, 200, 1000, 300, 0, 300, 900, -900, 0])
    assert table["conclusive"].tolist() == [True, True, False]


def test_the_summaries_hold_the_money(tmp_path):
    saved_study(tmp_path, {("today", 1.0): paying(20), ("toll", 1.0): paying(10, 2, settings=MONEY)})
    assert json.loads((tmp_path / "toll/100/summary.json").read_bytes())["revenue"] == 200
    (saved,) = json.loads((tmp_path / "summary.json").read_bytes())["comparisons"]
    expected = {"revenue_change": 200, "annual_net_benefit": 50_000, "currency": "€", "net_conclusive": True}
    assert {key: saved[key] for key in expected} == expected


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        (CLASSES, {"classes.rich.cost.late": 3}, "classes.rich.cost.late is 1.33 and 3"),
        (CLASSES, {"classes.rich.share": 0.5, "classes.poor.share": 0.5}, "classes.rich.share is 0.25 and 0.5"),
        (CLASSES, {"classes.poor.value_of_time": 7}, "classes.poor.value_of_time is 6.0 and 7"),
        ({}, CLASSES, "classes of rider differ"),
        (MONEY, {"money.value_of_time": 13}, "value_of_time is 12.0 and 13"),
        (MONEY, {"money.currency": "$"}, "money.currency"),
        ({"fares": {"amount": 1}}, MONEY, "fares in cost units"),
        ({}, {"crowding.on": True}, "crowding.on is False and True"),
        ({}, {"origin_wait.share": 0.5}, "origin_wait.share"),
    ],
)
def test_other_scales_of_cost_are_refused(before, after, message):
    with pytest.raises(InputError, match=message):
        check_comparable(make_settings(before), make_settings(before, after))


def test_classes_that_only_share_out_the_riders_can_meet_a_base_with_none():
    split = {"classes": {"rich": {"share": 0.25}, "poor": {"share": 0.75}}}
    result = compare(paying(20), classed((16, 0, 25), (20, 0, 75), split))
    assert (result.benefit, len(result.by_class)) == (100, 0)


def test_staggered_hours_bring_a_caution():
    caution = "what the new hours cost people and employers is left out"
    assert caution in compare(paying(20), paying(15, settings={"stagger": {"minutes": 30}})).verdict
    assert caution not in compare(paying(20), paying(15)).verdict


def test_background_riders_fill_the_train_but_have_no_rider_hours():
    """120 assigned and 360 others ride for a minute. A quarter of the 80 beyond the planning load are assigned."""
    loads = made({AB: (120, 20)}).loads.assign(background=360.0)
    loads = loads.assign(riders=loads["riders"] + 360, departure_s=[28800, 72000], arrival_s=[28860, 72060])
    assert rider_hours(loads, 0.8) == pytest.approx((2, 2, 20 / 60))
    assert busy_span(loads) == (8 * 3600, 9 * 3600)
