import numpy as np
import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.appraisal.by_time import changes_by_time
from gtfs_dtue.appraisal.comparison import compare
from gtfs_dtue.appraisal.decomposition import change_by_station, compared_means, means, spread
from tests.feeds import trains, write_feed
from tests.results.made import made


@pytest.fixture
def comparison():
    """The design after has other ids, serves a new pair, and loses 100 riders of an old one."""
    after = made(
        {("a", "b"): (100, 22), ("a", "c"): (200, 30), ("b", "c"): (50, 9)},
        names={"a": "Alder", "b": "Birch", "c": "Cedar"},
        labels={"a": "A", "b": "B", "c": "C"},
        stranded={("a", "c"): 100},
    )
    return compare(made(), after)


def test_parts_are_over_the_riders_compared_and_add_up(comparison):
    parts = compared_means(comparison)
    assert parts.loc["cost_riding"].tolist() == pytest.approx([25, 20.5, -4.5])
    assert parts.loc["cost_early", "change"] == pytest.approx(-1.5)
    assert parts["change"].filter(like="cost_").sum() == pytest.approx(comparison.change)
    assert means(comparison.before)["cost_riding"] == 26.25


def test_change_by_station(comparison):
    origins = change_by_station(comparison, "origin").set_index("name")
    columns = ["riders_compared", "riders_gained", "riders_lost", "change", "total"]
    np.testing.assert_allclose(
        origins.loc[["Alder", "Birch"], columns], [[300, 0, 100, -6, -1800], [0, 50, 0, np.nan, 0]]
    )
    ends = change_by_station(comparison, "destination")
    assert ends[["name", "total"]].values.tolist() == [["Cedar", -2000], ["Birch", 200]]


def test_stations_of_one_name_stay_apart():
    names = {"A": "Alder", "B": "Main St", "C": "Main St"}
    ends = change_by_station(compare(made(names=names), made(names=names)), "destination")
    assert ends["riders_compared"].tolist() == [100, 300]


def test_a_change_on_a_limit_counts_as_the_smaller(comparison):
    assert spread(comparison, changes_by_time(comparison), [2, 10]).tolist() == [0, 200, 100, 0, 0]
    assert spread(comparison, changes_by_time(comparison), [1, 5]).tolist() == [200, 0, 0, 100, 0]


def test_only_those_who_meet_a_surcharge_are_worse_off(tmp_path):
    """Of 200 riders who want 08:00-10:00, those of the second hour pay 4 more. Their pair's mean rises by about 2."""
    feed = write_feed(tmp_path, trains("L", "A B", 10, every=1))
    table = pd.DataFrame({"origin": "A", "destination": "B", "hour": [8, 9], "riders": 100})
    settings = {"capacity": 1000, "demand.time_is": "exit", "cost.early": 1.9, "cost.late": 5}
    before = gtfs_dtue.assign(feed, table, settings=settings)
    after = gtfs_dtue.assign(feed, table, settings=settings | {"fares": [{"amount": 4, "departing": "08:50-11:00"}]})
    surcharge = compare(before, after)
    by_time = changes_by_time(surcharge)
    assert spread(surcharge, by_time, [0.5]) == pytest.approx([0, 100, 100], abs=0.01)
    assert by_time["riders"] @ by_time["change"] == pytest.approx(-surcharge.benefit)
