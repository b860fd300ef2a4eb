import dataclasses

from gtfs_dtue.appraisal.study import Study
from gtfs_dtue.report.maps.draw import draw_map
from tests.appraisal.test_ranking import run, study
from tests.results.made import HOSTILE, made


def test_many_scenarios_lead_with_the_best_few(opened):
    page = opened(study(**{HOSTILE[0]: run(101, edits=(HOSTILE[1], "Close Birch."))}))
    lead = " ".join(page.inner_text("#best").split())
    assert lead.startswith(
        "“best” has the largest benefit of the 7 compared with “base”, but cannot be told from close"
    )
    assert "better off in 4 of the 8 scenarios. 1 loses riders, and is not ranked." in lead
    assert [name.strip() for name in page.locator(".picker label").all_inner_texts()[:3]] == ["best", "close", "rough"]
    rows = [" ".join(row.split()) for row in page.locator(".ranking tbody tr").all_inner_texts()]
    assert rows[1] == "2 close base +90 ± 8.3 −5.39 0 0 +0.5 180 gained ranks 1, 3"
    assert rows[3] == "4 same base +1.7 ± 8.3 −0.10 0 0 0.0 – the base"
    assert rows[-2:] == [
        "– closed base – – −20.00 0 1 0.0 – Not ranked: loses riders",
        "– dear twin +167 ± 17 −9.99 0 0 0.0 – –",
    ]
    assert page.locator("#ranking figure strong").all_inner_texts() == ["Benefit against train-hours"]
    assert page.locator("#edits ol li").all_text_contents() == [HOSTILE[1], "Close Birch."]


def test_a_scenario_with_a_twin_is_shown_against_it(opened):
    whole = study()
    twin = whole.assignments["twin", 1.0]
    early = dataclasses.replace(twin, choices=twin.choices.assign(departure_s=28800 - 600))
    only = dataclasses.replace(
        whole, scenarios=("base", "dear"), assignments={**whole.assignments, ("twin", 1.0): early}
    )
    page = opened(only)
    assert "compared with “twin”" in page.inner_text("#verdict")
    assert "+10.00" in page.inner_text("#departures tbody tr:last-child")
    assert page.locator("#crowding figcaption span").all_inner_texts() == ["twin", "dear"]
    assert '"label":"twin"' in draw_map(only).get_root().render().replace(": ", ":")


def test_one_run_has_no_ranking_and_no_edits(opened):
    assert opened(made()).locator("#ranking, #edits").count() == 0


def test_scenarios_that_all_lose_riders_have_no_winner(opened):
    closed = made({("A", "B"): (1000, 80.0)}, unknown={("A", "C"): 1})
    runs = {("base", 1.0): run(100), ("x", 1.0): closed, ("y", 1.0): closed}
    page = opened(Study("", (), ("base", "x", "y"), (1.0,), runs))
    assert "in none of the 2 scenarios. 2 lose riders" in page.inner_text("#best")
    assert page.locator("#ranking svg").count() == 0
