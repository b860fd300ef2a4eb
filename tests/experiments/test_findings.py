"""The findings of docs/paper.md still hold.

AdaGDD and auto mostly get fewer iterations than in the manual, while the baselines that they must beat get all of
theirs. So these tests check directions and rough sizes, and leave room for the digits that vary by processor.
"""

import tomllib
from functools import cache

import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.experiments.run import run_experiment
from gtfs_dtue.results.congestion import congestion
from gtfs_dtue.utils.clock import parse_span
from gtfs_dtue.utils.examples import example

pytestmark = pytest.mark.slow

STARTS = ("default", "uniform", "earliest", "latest", "default-earliest")
LEVELS = (0.6, 1.0, 1.65)
HONG_KONG_ITERATIONS = 250


def solve_example(name, scenario, settings):
    """Assign one scenario of an example study, with these settings on top of its demand and cost weights."""
    study = tomllib.loads(example(f"reports/{name}.toml").read_text(encoding="utf-8"))
    network = study["scenarios"][scenario]
    return gtfs_dtue.assign(
        example("reports") / network["feed"],
        example("reports") / study["demand"]["file"],
        capacity=network["capacity"],
        settings={"cost": study["cost"], "demand.arrive_by": study["demand"]["arrive_by"], **settings},
    )


@pytest.fixture(scope="module")
def four_line():
    """Solves the four-line case, once for each set of arguments."""

    @cache
    def solve(method, start, iterations=1000, whole_riders=False):
        solver = {"method": method, "start": start, "iterations": iterations}
        if whole_riders:
            solver["whole_riders"] = True
        return solve_example("four-line", "base", {"solver": solver})

    return solve


@pytest.fixture(scope="module")
def extensions():
    """By demand level, the comparison of Hong Kong's two networks, with one route a pair and the default solver."""
    comparisons = {}
    for level in LEVELS:
        settings = {"routes.max": 1, "demand.scale": level}
        if level > 1:  # the lower levels converge sooner
            settings["solver.iterations"] = HONG_KONG_ITERATIONS
        runs = [solve_example("hong-kong", scenario, settings) for scenario in ("before", "after")]
        comparisons[level] = gtfs_dtue.compare(*runs)
    return comparisons


@pytest.fixture(scope="module")
def route_choice(tmp_path_factory):
    """The folder of the experiment on a choice of routes, from the default start."""
    folder = tmp_path_factory.mktemp("route-choice")
    run_experiment("route-choice", folder, {"solver.iterations": HONG_KONG_ITERATIONS})
    return folder


def read_rows(folder, table, method):
    rows = pd.read_csv(folder / f"{table}.csv")
    return rows[rows["method"] == method]


@pytest.mark.parametrize("start", STARTS)
def test_adagdd_beats_both_baselines_from_every_start(four_line, start):
    adagdd = four_line("adagdd", start, 220 if start == "uniform" else 100)
    assert adagdd.srg_paper < four_line("msa", start).srg_paper
    assert adagdd.srg_paper < four_line("day-to-day", start).srg_paper


def test_the_baselines_end_in_the_papers_order_and_near_its_gaps(four_line):
    msa = four_line("msa", "default").srg_paper
    day_to_day = four_line("day-to-day", "default").srg_paper
    assert msa < day_to_day
    assert (msa, day_to_day) == pytest.approx((0.8258, 1.2777), rel=0.25)


def test_msa_does_worst_from_the_uniform_start(four_line):
    assert max(STARTS, key=lambda start: four_line("msa", start).srg_paper) == "uniform"


def test_auto_with_whole_riders_is_far_below_the_papers_best_gap(four_line):
    assert four_line("auto", "default", 300, whole_riders=True).srg_paper < 0.1926 / 4


def test_fractional_auto_is_near_equilibrium_though_the_papers_gap_is_large(four_line):
    run = four_line("auto", "latest", 300)
    assert run.srg < 0.05
    assert run.srg_paper > 1


def test_the_extensions_lower_cost_at_every_level(extensions):
    assert all(comparison.conclusive for comparison in extensions.values())
    savings = [extensions[level].improvement for level in LEVELS]
    assert savings == pytest.approx([0.315, 0.395, 0.495], abs=0.03)


def test_unlike_in_the_paper_the_saving_grows_with_demand(extensions):
    assert extensions[0.6].improvement < extensions[1.0].improvement < extensions[1.65].improvement


def test_who_gains_and_who_loses_from_the_extensions(extensions):
    pairs = extensions[1.0].pairs.set_index(["origin_name", "destination_name"])
    rise = (pairs["cost_after"] / pairs["cost_before"] - 1).sort_values()
    assert {origin for origin, _ in rise.index[:6]} == {"Che Kung Temple", "Sha Tin"}
    assert rise.iloc[:6].between(-0.93, -0.5).all()
    assert rise["Cheung Sha Wan", "Quarry Bay"] == pytest.approx(0.43, abs=0.05)
    assert rise["Cheung Sha Wan", "Whampoa"] == pytest.approx(0, abs=0.01)
    assert rise["Cheung Sha Wan", "Central"] == pytest.approx(0, abs=0.01)
    assert rise["Choi Hung", "Quarry Bay"] > 0.05
    assert rise["Choi Hung", "Whampoa"] > 0.05


def test_congestion_spreads_from_choi_hung_as_demand_grows(extensions):
    def peaks(run):
        slots = congestion(run.loads, ("SHT", "CSW", "CHH", "CKT"), parse_span("05:50-10:10"))
        return slots.groupby("station")["congestion"].max()

    def congested(run):
        # An origin whose trains only just fill can fall on either side of 1.
        return set(peaks(run).loc[lambda peak: peak > 1.1].index)

    assert [congested(run) for level in LEVELS for run in (extensions[level].before, extensions[level].after)] == [
        {"CHH"},
        {"CHH"},
        {"CHH", "SHT"},
        {"CHH"},
        {"CHH", "CSW"},
        {"CHH", "CSW"},
    ]
    assert peaks(extensions[1.65].before).max() > peaks(extensions[1.65].after).max()


def test_with_auto_a_choice_of_routes_lowers_cost_a_little(route_choice):
    costs = read_rows(route_choice, "costs", "auto").iloc[0]
    assert 0.01 < costs["improvement"] < 0.06
    assert not costs["conclusive"]
    assert read_rows(route_choice, "runs", "auto")["srg"].max() <= 0.001


def test_with_adagdd_a_choice_of_routes_raises_cost_but_far_from_equilibrium(route_choice):
    costs = read_rows(route_choice, "costs", "adagdd").iloc[0]
    assert costs["improvement"] < -0.05
    assert not costs["conclusive"]
    assert (read_rows(route_choice, "pairs", "adagdd")["improvement"] < 0).sum() > 6
    assert read_rows(route_choice, "runs", "adagdd")["srg"].max() > 0.2


def test_with_adagdd_another_start_reverses_that_sign(route_choice):
    solver = {"method": "adagdd", "start": "uniform", "iterations": HONG_KONG_ITERATIONS}
    one, two = (
        solve_example("hong-kong", "after", {"solver": solver, "routes": routes})
        for routes in ({"max": 1}, {"file": route_choice / "routes.csv"})
    )
    comparison = gtfs_dtue.compare(one, two)
    assert comparison.improvement > 0
    assert not comparison.conclusive
