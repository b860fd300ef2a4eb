from markupsafe import Markup

from gtfs_dtue.appraisal.study import Study
from gtfs_dtue.report.cases import cases_of, outline_of
from gtfs_dtue.report.sections import money, ranking
from gtfs_dtue.utils.vehicles import Vehicle
from tests.appraisal.test_cost_benefit import appraised, options, run, trip
from tests.appraisal.test_money import MONEY
from tests.results.made import HOSTILE

BUS = Vehicle("bus", "buses")


def words(markup):
    return Markup(markup.replace(Markup("><"), Markup("> <"))).striptags()


def test_the_table():
    found = appraised(run(30, margin=10), run(20, trip(10), fare=0.5, margin=15, capital_cost=3600))
    assert words(money.appraisal_table(found, BUS)) == (
        "Change from the base A year Present value, 2 years at 25% "
        "Benefit to riders +€ 37,500 +€ 54,000 Fare revenue +€ 12,500 +€ 18,000 Operating cost +€ 22,500 +€ 32,400 "
        "Capital cost, at the start +€ 3,600 Net present value +€ 36,000 ± € 1,800 Benefit-cost ratio 3.00 "
        "Service in the hours assigned: +0.50 bus-hours, +10 bus-km, +1 bus at the day's peak. "
        "Riders gain € 300 (25 hours) for each bus-hour added."
    )


def test_with_no_money_there_are_hours_and_what_is_missing():
    bare = {"money": {}, "terms": {}}
    text = words(money.appraisal_table(appraised(run(20, trip(10), **bare), run(23, **bare)), BUS))
    assert "Riders lose 10 hours for each bus-hour cut. A net present value needs a value of time" in text


def test_the_currency_stays_text():
    priced = {"money": {"money": MONEY["money"] | {"currency": HOSTILE[1]}}}
    assert "<img" not in money.appraisal_table(appraised(run(30, **priced), run(20, trip(10), **priced)), BUS)


def test_the_ranking_leads_with_net_present_value():
    study = Study("", (), ("base", "grand", "cheap", "near"), (1.0,), options())
    outline = outline_of(study)
    _, *cases = cases_of(study, outline)
    text = words(ranking.render([ranking.extract(case) for case in cases], outline))
    assert "1 cheap +€ 14,400 ± € 720 no net cost +40 −2.00 0 0 0.0 – rank 2" in text
    assert "3 grand +€ 9,600 ± € 720 1.15 +200 −10.00 0 0 +0.5 400 gained –" in text
