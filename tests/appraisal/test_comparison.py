import dataclasses

import pytest

from gtfs_dtue.appraisal.comparison import compare
from gtfs_dtue.errors import InputError
from tests.results.made import made

AB = ("A", "B")
AC = ("A", "C")
BC = ("B", "C")


def test_a_design_against_itself_shows_no_change():
    run = made(stranded={AB: 3})
    same = compare(run, run)
    assert (same.improvement, same.riders_gained, same.riders_lost, same.conclusive) == (0, 0, 0, False)
    assert same.verdict == (
        "No change. For the 400 riders whom both designs serve, mean cost stays at 35.00. No riders are gained or lost."
    )


def test_only_riders_whom_both_serve_are_compared():
    before = made({AB: (100, 20), AC: (300, 40), BC: (1, 500)}, unknown={("B", "D"): 60})
    after = made(
        {AB: (100, 22), AC: (300, 30), ("B", "D"): (60, 90), BC: (0, 0)},
        names={"A": "Alder", "B": "Birch", "C": "Cedar", "D": "Damson"},
        stranded={BC: 1},
    )
    result = compare(before, after)
    assert (result.cost_before, result.cost_after, result.improvement) == (35, 28, 0.2)
    assert (result.riders_compared, result.riders_gained, result.riders_lost) == (400, 60, 1)
    assert result.verdict == (
        "Riders are better off. For the 400 riders whom both designs serve, mean cost falls from 35.00 to 28.00 "
        "(20.0%). “after” gains 60 riders and loses 1 rider; they are left out of the mean cost. "
        "Those gained have a mean cost of 90.00."
    )
    assert (result.benefit, result.cost_gained) == (400 * 7, 90)
    assert result.pairs.loc[:, :"benefit"].fillna(-1).to_numpy().tolist() == [
        ["A", "B", "Alder", "Birch", 100, 0, 0, 20, 22, 2, 0, -200],
        ["A", "C", "Alder", "Cedar", 300, 0, 0, 40, 30, -10, 0, 3000],
        ["B", "C", "Birch", "Cedar", 0, 0, 1, 500, -1, -1, 0, -1],
        ["B", "D", "Birch", "Damson", 0, 60, 0, -1, 90, -1, 0, -1],
    ]


def test_pairs_are_matched_by_label_not_by_id():
    swapped = made({("C", "B"): (100, 10), ("C", "A"): (300, 20)}, labels={"C": "A", "A": "C"})
    result = compare(made(), swapped)
    assert (result.riders_compared, result.cost_after) == (400, 17.5)
    assert result.pairs["change"].tolist() == [-10, -20]


def test_two_labels_of_one_station_share_its_riders():
    merged = made({AC: (360, 30)}, stranded={AC: 40})
    demand = made().matched_demand.assign(destination="C")
    result = compare(made(), dataclasses.replace(merged, matched_demand=demand))
    assert result.pairs["riders_compared"].tolist() == [90, 270]
    assert (result.cost_before, result.cost_after, result.riders_lost) == (35, 30, 40)


@pytest.mark.parametrize(
    ("cost", "gap", "lost", "conclusive", "words"),
    [
        (99.0, 0.4, 0, True, "better off"),
        (101.0, 0.4, 0, True, "worse off"),
        (99.0, 0.5, 0, False, "within the solver's error of 1 a rider"),
        (99.5, 0.0, 0, False, "up to 0.5% of the cost"),
        (99.4, 0.0, 0, True, "better off"),
        (90.0, 0.0, 5, True, "loses 5 riders"),
        (90.0, 0.0, 6, False, "not counted as a saving, because 0.60% of riders are lost"),
        (110.0, 0.0, 6, True, "worse off"),
        (100.0, 0.0, 6, False, "No conclusive difference"),
    ],
)
def test_when_a_difference_is_conclusive(cost, gap, lost, conclusive, words):
    before = made({AB: (1000, 100.0)}, gap_per_rider=gap)
    result = compare(before, made({AB: (1000 - lost, cost)}, stranded={AB: lost}, gap_per_rider=gap))
    assert result.conclusive is conclusive
    assert result.riders_lost == lost
    assert words in result.verdict


def measured(cost, margin, left_behind=0.0):
    return made({AB: (1000, cost)}, margins={"cost": margin, "revenue": 0.0, "left_behind": left_behind})


@pytest.mark.parametrize(("cost", "conclusive"), [(99.94, True), (99.96, False), (100.04, False), (100.06, True)])
def test_a_difference_must_exceed_the_two_measured_margins(cost, conclusive):
    result = compare(measured(100.0, 20.0, 3.0), measured(cost, 30.0, 4.0))
    assert (result.margin, result.net_margin, result.left_behind_margin) == (50, 50, 7)
    assert (result.conclusive, result.net_conclusive, result.precise) == (conclusive, conclusive, False)
    assert ("within its margin" in result.verdict) is not conclusive


@pytest.mark.parametrize(("cost", "precise"), [(99.79, True), (99.81, False)])
def test_a_benefit_is_precise_from_four_times_its_margin(cost, precise):
    assert compare(measured(100.0, 20.0), measured(cost, 30.0)).precise is precise


def test_thresholds_come_from_the_settings():
    settings = {"compare.least_share": 0.2}
    assert not compare(made({AB: (10, 100)}, settings=settings), made({AB: (10, 85)}, settings=settings)).conclusive


@pytest.mark.parametrize("after", [{BC: (400, 5)}, {}])
def test_no_riders_in_common(after):
    result = compare(made(), made(after))
    assert (result.cost_before, result.cost_after, result.improvement, result.conclusive) == (None, None, None, False)
    assert result.verdict.startswith("No riders to compare.")
    assert "loses 400 riders" in result.verdict


def test_a_cost_that_rises_from_nothing_has_no_percentage():
    result = compare(made({AB: (10, 0.0)}), made({AB: (10, 5.0)}))
    assert (result.improvement, result.conclusive) == (None, True)
    assert "rises from 0.00 to 5.00." in result.verdict


def test_an_unconverged_run_is_named():
    result = compare(made(), made(converged=False, srg=0.25), names=("now", "<new>"))
    assert "“<new>” did not converge (gap 0.25)" in result.verdict
    assert "“now” did not" not in result.verdict
    assert "<new>" not in result._repr_html_()
    assert repr(result) == "Comparison('<new>' against 'now': no change, mean cost 35.00 to 35.00)"


def test_different_demand_is_named():
    assert "different demand (10 and 20 riders)" in compare(made({AB: (10, 5)}), made({AB: (20, 5)})).verdict


def test_growth_and_decline_count_half_and_are_neither_gained_nor_lost():
    result = compare(made(), made({AB: (160, 18), AC: (200, 35)}))
    assert result.pairs["benefit"].tolist() == pytest.approx([(100 + 160) / 2 * 2, (300 + 200) / 2 * 5])
    assert result.pairs["growth"].tolist() == pytest.approx([60, -100])
    assert (result.riders_compared, result.benefit) == pytest.approx((300, 1510))
    assert (result.riders_gained, result.riders_lost, result.conclusive) == (0, 0, True)
    assert "demand grows by 60 riders and falls by 100 riders" in result.verdict
    assert "the benefit is 1,510 in cost units. No pair gains or loses its route." in result.verdict


def test_riders_stranded_by_growth_are_lost_in_proportion():
    """A fifth of 150 are stranded: 20 of the first 100, and 10 of the 50 added."""
    result = compare(made({AB: (100, 20)}), made({AB: (120, 30)}, stranded={AB: 30}))
    assert (result.riders_compared, result.riders_lost, result.benefit) == pytest.approx((80, 20, -10 * (80 + 40 / 2)))
    assert "a loss of 1,000" in result.verdict


def test_a_saving_that_growth_turns_round_is_not_conclusive():
    result = compare(made({AB: (100, 20), AC: (100, 40)}), made({AB: (900, 22), AC: (100, 35)}))
    assert (result.change, result.benefit) == pytest.approx((-1.5, 500 - 1000))
    assert not result.conclusive


def test_a_pair_that_the_table_leaves_out_is_not_called_unserved():
    assert "leaves out the pairs of 300 of those lost" in compare(made(), made({AB: (100, 20)})).verdict
    assert "leaves out" not in compare(made(), made({AB: (100, 20)}, unknown={AC: 300})).verdict


def test_different_weights_are_refused():
    with pytest.raises(InputError, match=r"cost.wait is 2.0 and 3.0"):
        compare(made(), made(settings={"cost.wait": 3}))


@pytest.mark.parametrize(("pairs", "conclusive"), [((AB, AC), False), ((AB,), True)])
def test_queues_that_pairs_share_widen_the_margin(pairs, conclusive):
    """Being left behind costs 20 in each run, so equilibria may differ by 15% of 40, which is more than 5."""
    runs = [made(dict.fromkeys(pairs, (100, cost))) for cost in (100.0, 95.0)]
    runs = [dataclasses.replace(run, od=run.od.assign(cost_left_behind=20.0)) for run in runs]
    assert compare(*runs).conclusive is conclusive
