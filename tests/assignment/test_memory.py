import pandas as pd
import pytest

import gtfs_dtue
from tests.feeds import trains, write_feed


def test_a_run_that_cannot_fit_is_refused_with_its_size_and_the_fixes(tmp_path):
    """Two pairs for three hours count as 78 groups: 13 for each hour. 19 trains make 57 calls."""
    feed = write_feed(tmp_path, trains("L", "A B C", 5))
    table = pd.DataFrame(
        [("A", end, hour, 9) for end in "BC" for hour in (7, 8, 9)], columns=["from", "to", "hour", "n"]
    )
    settings = {"demand": {"time_is": "exit"}, "solver.memory_gib": 0.2}
    with pytest.raises(gtfs_dtue.InputError, match=r"0.4 GiB.* 78 groups.* 6 routes and 57 calls.*--window"):
        gtfs_dtue.assign(feed, table, capacity=100, settings=settings)


def test_workers_each_need_the_memory(tmp_path):
    (tmp_path / "od.csv").write_text("origin,destination,riders\nA,B,1\n")
    study = {
        "demand": {"file": tmp_path / "od.csv", "arrive_by": "09:00", "levels": [1, 2]},
        "scenarios": {"today": {"feed": write_feed(tmp_path / "feed", trains("L", "A B", 5)), "capacity": 9}},
    }
    with pytest.raises(gtfs_dtue.InputError, match="fewer --workers"):
        gtfs_dtue.run_study(study, tmp_path / "out", settings={"solver.memory_gib": 0.5}, workers=2)
