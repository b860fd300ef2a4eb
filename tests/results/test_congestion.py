import numpy as np
import pandas as pd
import pytest

from gtfs_dtue.results.congestion import congestion
from gtfs_dtue.utils.clock import parse_span

# from, to, minutes after 08:00, riders on leaving, boarded, left behind; trains hold 100
HOPS = [
    ("B", "C", -1, 100, 100, 900),
    ("B", "C", 0, 100, 40, 80),
    ("B", "A", 5, 10, 10, 0),
    ("B", "C", 19, 100, 60, 20),
    ("B", "C", 20, 100 - 1e-9, 0, 20),
    ("B", "C", 60, 100, 0, 0),
    ("B", "A", 80, 75, 25, 0),
    ("A", "B", 0, 60, 60, 0),
]


@pytest.fixture
def slots():
    loads = pd.DataFrame(HOPS, columns=["from_station", "to_station", "minute", "riders", "boarded", "left_behind"])
    loads = loads.assign(capacity=100.0, departure_s=8 * 3600 + 60 * loads["minute"])
    return congestion(loads, ["B", "C"], parse_span("08:00-09:30"))


def test_demand_over_room_in_the_worst_direction(slots):
    at_b = slots[slots["station"] == "B"]
    assert at_b["to_station"].tolist() == ["C", "C", "", "C", "A"]
    assert at_b["trains"].tolist() == [2, 1, 0, 1, 1]
    assert at_b["demand"].tolist() == [200, 20, 0, 0, 25]
    assert at_b["room"].tolist() == [100, 0, 0, 0, 50]
    np.testing.assert_array_equal(at_b["congestion"], [2, np.inf, np.nan, 0, 0.5])


def test_a_station_that_no_train_leaves_keeps_its_slots(slots):
    assert slots.loc[slots["station"] == "C", "trains"].tolist() == [0] * 5
