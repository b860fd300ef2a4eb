import dataclasses

import pandas as pd
import pytest

from gtfs_dtue.appraisal.ranking import standing, write_ranking
from gtfs_dtue.appraisal.study import Study
from tests.results.made import made

AB = ("A", "B")
AC = ("A", "C")


def run(cost, *, extra_s=0, **fields):
    """1,000 riders at one cost, and one at a cost of 50."""
    result = made({AB: (1000, cost), AC: (1, 50.0)}, **fields)
    return dataclasses.replace(result, loads=result.loads.assign(arrival_s=result.loads.arrival_s + extra_s))


def study(**more):
    """Benefits are 1,000 times the saving. The least margin is 0.5% of 100,050, and `rough` has an error of 1,502."""
    runs = {
        "base": run(100),
        "worse": run(103),
        "closed": made({AB: (1000, 80.0)}, unknown={AC: 1}),
        "close": run(94.6, extra_s=1800),
        "best": run(94.2, extra_s=7200),
        "rough": run(96, gap_per_rider=1.5),
        "same": run(99.9),
        "dear": run(190, settings={"cost.wait": 4}),
    } | more
    twin = {("twin", 1.0): run(200, settings={"cost.wait": 4})}
    return Study(
        "", (), tuple(runs), (1.0,), {(name, 1.0): each for name, each in runs.items()} | twin, {"dear": "twin"}
    )


def test_scenarios_are_ranked_among_those_of_one_base():
    table = study().ranking.set_index("scenario")
    assert list(table.index) == ["best", "close", "rough", "same", "worse", "closed", "dear"]
    assert table["rank"].fillna(0).tolist() == [1, 2, 3, 4, 5, 0, 1]
    assert table["benefit"].fillna(0).tolist() == pytest.approx([5800, 5400, 4000, 100, -3000, 0, 10000])
    assert table["train_hours_change"].tolist() == [2, 0.5, 0, 0, 0, 0, 0]
    assert table["tied_with"].tolist() == [("close",), ("best", "rough"), ("close",), (), (), (), ()]
    assert table["conclusive"].tolist() == [True, True, True, False, True, False, True]
    assert table["base"].tolist() == ["base"] * 6 + ["twin"]


@pytest.mark.parametrize(("stranded", "ranked"), [(5, True), (6, False)])
def test_stranding_over_half_a_percent_is_not_ranked(stranded, ranked):
    lossy = made({AB: (1000 - stranded, 50.0), AC: (1, 50.0)}, stranded={AB: stranded})
    row = study(lossy=lossy).ranking.set_index("scenario").loc["lossy"]
    assert (pd.notna(row["rank"]), pd.notna(row["benefit"]), row["riders_lost"]) == (ranked, ranked, stranded)


def test_ties_follow_the_scenarios_own_measured_margins():
    """The base's margin is shared, so it cannot change the order. Benefits are 500, 450 and 380."""
    runs = {
        (name, 1.0): run(cost, margins={"cost": margin, "revenue": 0.0, "left_behind": 0.0})
        for name, cost, margin in [("base", 100, 400.0), ("a", 99.5, 30.0), ("b", 99.55, 30.0), ("c", 99.62, 30.0)]
    }
    table = Study("", (), ("base", "a", "b", "c"), (1.0,), runs).ranking
    assert table["tied_with"].tolist() == [("b",), ("a",), ()]
    assert table["margin"].tolist() == [430] * 3
    assert table["conclusive"].tolist() == [True, True, False]


def test_the_file(tmp_path):
    write_ranking(map(standing, study().comparisons), tmp_path)
    table = pd.read_csv(tmp_path / "ranking.csv", dtype=str, keep_default_na=False).set_index("scenario")
    assert table.loc["close", ["rank", "tied_with"]].tolist() == ["2", "best|rough"]
    assert table.loc["closed", ["rank", "benefit"]].tolist() == ["", ""]
    write_ranking([], tmp_path)
    assert pd.read_csv(tmp_path / "ranking.csv").empty
