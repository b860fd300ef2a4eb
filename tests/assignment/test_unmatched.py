from pathlib import Path

import pandas as pd
import pytest

import gtfs_dtue

pytestmark = pytest.mark.slow

FEED = Path(__file__).parents[2] / "feeds" / "hong-kong" / "before"


def test_unknown_labels_are_written_as_a_map_that_works_once_filled_in(tmp_path):
    table = pd.DataFrame({"origin": ["Sha Tinn", "=x", "ST"], "destination": "Quarry Bay", "riders": [5, 2, 1]})
    sha_tin = gtfs_dtue.read_feed(FEED).stations.set_index("name").loc["Sha Tin", "station"]
    (tmp_path / "map.csv").write_text(f"label,stop_id\nST,{sha_tin}\n")

    def run(station_map, out):
        settings = {"demand.arrive_by": "09:00", "demand.stations": station_map}
        assignment = gtfs_dtue.assign(FEED, table, capacity=100, settings=settings)
        gtfs_dtue.write_results(assignment, tmp_path / out)
        return assignment.unassigned["unknown_station"], tmp_path / out / "unmatched_labels.csv"

    unknown, written = run(tmp_path / "map.csv", "first")
    rows = pd.read_csv(written, dtype=str, keep_default_na=False)
    assert unknown == 7
    assert rows.to_numpy().tolist() == [["Sha Tinn", "", "5", "Sha Tin"], ["'=x", "", "2", ""], ["ST", sha_tin, "", ""]]
    assert run(written, "unfilled")[0] == 7
    rows.assign(stop_id=sha_tin).to_csv(tmp_path / "filled.csv", index=False)
    unknown, written = run(tmp_path / "filled.csv", "filled")
    assert (unknown, written.exists()) == (0, False)
