import json
import re
import statistics

import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.experiments.cases import ExampleStudy
from gtfs_dtue.experiments.run import EXPERIMENTS
from gtfs_dtue.utils.examples import example

WEIGHTS = {"wait": 18, "early": 5, "late": 12, "in_vehicle": 0, "transfer": 0}
# On Hong Kong, each of two methods has two bar charts, and a heat map for each design and demand level.
CHARTS = {"convergence": 2, "starts": 3, "hong-kong": 2 * (2 + 2 * 3), "route-choice": 2 * (2 + 2)}


@pytest.fixture
def run(command, tmp_path):
    """Runs an experiment briefly, checks its folder, and gives its tables and output."""

    def run_briefly(name):
        status, out, _ = command("experiment", name, "--out", tmp_path, "--set", "solver.iterations=3")
        assert status == 0
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        galleries = re.findall(r'<script type="application/json">(.*?)</script>', page)
        plots = [plot for gallery in galleries for plot in json.loads(gallery)]
        assert len(plots) == CHARTS[name]
        assert all(any(marks["corners"] for marks in plot["marks"]) for plot in plots)
        assert not re.search(r'(src|href)="(?!#|data:)', page)
        for text in (page, out):
            assert "reconstruction" in text
            assert "solver.iterations = 3" in text
        tables = {path.stem: pd.read_csv(path) for path in tmp_path.glob("*.csv")}
        assert set(tables) == set(EXPERIMENTS[name].tables)
        return tables, out

    return run_briefly


def later_network(**settings):
    settings |= {"cost": WEIGHTS, "demand.arrive_by": "09:00", "solver.iterations": 3}
    feed = example("feeds/hong-kong/after")
    demand = example("od_matrices/hong-kong.csv")
    return gtfs_dtue.assign(feed, demand, capacity=2600, settings=settings)


@pytest.mark.slow
def test_convergence_sets_each_method_beside_the_paper(run):
    tables, out = run("convergence")
    gaps = tables["gaps"].set_index("method")
    record = tables["iterations"].groupby("method")
    assert gaps["published_srg"].dropna().to_dict() == {"day-to-day": 1.2777, "msa": 0.8258, "adagdd": 0.1926}
    for method in ("day-to-day", "msa", "adagdd"):
        assert gaps["srg_paper"][method] == pytest.approx(record["srg_paper"].min()[method])
    assert gaps["srg"]["auto"] == pytest.approx(record["srg"].min()["auto"])
    assert re.search(r"adagdd .* 0\.1926", out)


@pytest.mark.slow
def test_starts_sums_up_five_runs_of_each_method(run):
    tables, _ = run("starts")
    spread = tables["spread"].set_index(["measure", "method"])
    for measure in ("srg", "srg_paper", "mean_cost"):
        values = tables["runs"].query("method == 'msa'")[measure].tolist()
        assert len(values) == 5
        assert min(values) < max(values)
        expected = [statistics.mean(values), min(values), max(values), statistics.stdev(values)]
        assert spread.loc[measure, "msa"].tolist() == pytest.approx(expected)


@pytest.mark.slow
def test_hong_kong_has_one_route_a_pair_at_three_levels(run):
    tables, _ = run("hong-kong")
    costs = tables["costs"].set_index(["method", "level"])
    assert costs.loc["auto", "published_improvement"].to_dict() == {0.6: 0.4545, 1.0: 0.4943, 1.65: 0.2925}
    direct = later_network(**{"routes.max": 1})
    assert costs["system_cost_after"]["auto", 1.0] == pytest.approx(direct.mean_cost * 52_717)
    pairs = tables["pairs"].query("method == 'auto'")
    assert (pairs["riders"] * pairs["cost_before"]).sum() == pytest.approx(costs["system_cost_before"]["auto", 1.0])
    assert len(tables["congestion"]) == 2 * 3 * 2 * 4 * 13
    assert tables["congestion"]["slot"].agg(["min", "max"]).tolist() == ["05:50", "09:50"]


def test_route_choice_gives_a_second_route_to_the_marked_pairs_only(run, tmp_path):
    tables, _ = run("route-choice")
    count = tables["routes"].groupby(["origin", "destination"])["route"].nunique()
    assert sorted(count) == [1] * 6 + [2] * 6
    marked = ["CHH QUB", "CKT CEN", "CKT QUB", "CKT WHA", "SHT CEN", "SHT WHA"]
    assert [" ".join(pair) for pair in count.index[count == 2]] == marked
    assert not tables["route_riders"].duplicated(["method", "origin", "destination", "way"]).any()
    direct = later_network(**{"routes.file": tmp_path / "routes.csv"})
    assert tables["runs"].query("method == 'auto'")["mean_cost"].iloc[1] == pytest.approx(direct.mean_cost)


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["start"], "Did you mean 'starts'"),
        (["starts", "--set", "solver.start=latest"], "chooses solver.start itself"),
        (["hong-kong", "--set", "routes={max=2}"], "chooses routes.max itself"),
        (["hong-kong", "--set", "demand.levels=2"], "demand.levels"),
        (["convergence"], "already holds gaps.csv"),
    ],
)
def test_bad_input_is_refused_before_any_run(command, tmp_path, words, reason):
    (tmp_path / "gaps.csv").write_text("mine")
    status, _, err = command("experiment", *words, "--out", tmp_path, "--verbose")
    assert status == 2
    assert reason in err
    assert "Run 1" not in err


def test_the_demos_limit_on_iterations_does_not_cut_experiments_short():
    assert (
        ExampleStudy("hong-kong", {}).make_inputs("after", 1.0).settings.solver.iterations
        == gtfs_dtue.Settings().solver.iterations
    )
