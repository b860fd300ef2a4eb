import pytest

import gtfs_dtue
from gtfs_dtue import InputError
from gtfs_dtue.study.cache import cache_key
from gtfs_dtue.study.inputs import StudyInputs
from gtfs_dtue.study.plan import read_plan
from tests.access.town import SETTINGS, STOPS, feed, prepared, walks, write, zone_table

pytestmark = pytest.mark.slow

STUDY = """
capacity = 1000
demand = {file = "od.csv", arrive_by = "09:00"}
zones = {file = "zones.csv", connectors = "links.csv"}
scenarios.before.feed = "before"
[scenarios.after]
"""


def links(folder, rows):
    return write(folder / "links.csv", "zone,stop_id,minutes\n" + rows.replace(" ", "\n"))


def study(folder, rows, calls="A B C", stops=STOPS, after='feed = "after"'):
    """The inputs of a base that calls at A, B and C, and of its scenario."""
    feed(folder / "before")
    feed(folder / "after", calls, stops)
    zone_table(folder)
    links(folder, rows)
    write(folder / "od.csv", "origin,destination,riders\n1,2,10\n")
    return read_study(write(folder / "study.toml", STUDY + after))


def read_study(path):
    inputs = StudyInputs(read_plan(path))
    return inputs.prepare("before", 1.0), inputs.prepare("after", 1.0)


def warnings(inputs):
    return " ".join(note for note in inputs.notes if note.startswith("Zones: "))


def test_a_listed_zone_has_only_its_connectors_however_long(tmp_path):
    path = write(tmp_path / "links.csv", "Zone;Stop;Minutes\n1.0;cB;2,5\nWard 3;stop at 50.05;20\n3;IDLE;1\n")
    inputs = prepared(tmp_path, zones_connectors=path)
    assert [walks(inputs, zone) for zone in "123"] == [{"B": 150}, {"C": 111}, {"C": 1200}]
    assert "links.csv: left out 1 of 3 connectors, as nothing calls at their stops in this run: 'IDLE'." in inputs.notes


@pytest.mark.parametrize(
    ("row", "error"),
    [
        ("01,A,1", "'01' is not a zone of zones.csv. Did you mean '1'"),
        ("1,IDEL,1", "the feed has no stop 'IDEL'. Did you mean 'IDLE'"),
        ("1,A,-1", "minutes is -1"),
        ("1,A,", "in column 'minutes', the cell is empty"),
        ("1,A,600", "600 minutes is over the limit"),
    ],
)
def test_bad_rows(tmp_path, row, error):
    with pytest.raises(InputError, match=f"links.csv, row 3: {error}"):
        prepared(tmp_path, zones_connectors=links(tmp_path, f"2,C,1 {row}"))


def test_one_file_serves_a_closure_and_a_new_stop(tmp_path):
    before, after = study(tmp_path, "1,A,2 1,B,9 1,N,4", "N B C")
    assert (walks(before, "1"), walks(after, "1")) == ({"A": 120, "B": 540}, {"N": 240, "B": 540})
    assert before.notes[-1].endswith("in this run: 'N'.")
    assert after.notes[-1].endswith("in this run: 'A'.")
    assert warnings(before) == warnings(after) == ""


def test_stops_that_edits_add_and_close(tmp_path):
    edits = """based_on = "before"
    edits = [
        {action = "add_station", line = "L", section = ["A", "B"], station = "New", lat = 50.004, lon = 20},
        {action = "close_station", station = "A"},
    ]"""
    before, after = study(tmp_path, "1,A,2 1,New,4", after=edits)
    assert (walks(before, "1"), walks(after, "1")) == ({"A": 120}, {"New": 240})


def test_a_stop_that_no_scenario_has_is_an_error(tmp_path):
    with pytest.raises(InputError, match="row 3: the feed has no stop 'Z'"):
        study(tmp_path, "1,N,2 1,Z,9", "N B C")


def test_a_zone_that_loses_its_only_stop_is_warned_of(tmp_path):
    after = study(tmp_path, "1,A,30", "B C")[1]
    assert walks(after, "1") == {}
    assert "none in service of those in links.csv): '1'. That leaves 10 riders" in warnings(after)


def test_a_new_stop_that_the_file_does_not_mention_is_warned_of(tmp_path):
    before, after = study(tmp_path, "1,A,2 2,C,2", "A N B C")
    assert walks(after, "1") == {"A": 120}
    assert "does not mention ('N'), in walking reach of zones that it lists ('1')" in warnings(after)
    assert warnings(before) == ""


def test_connectors_follow_their_stops_when_ids_change(tmp_path):
    before, after = study(tmp_path, "1,A,2 1,B,9", "B X C", {"B": STOPS["A"], "X": STOPS["B"], "C": STOPS["C"]})
    assert (walks(before, "1"), walks(after, "1")) == ({"A": 120, "B": 540}, {"B": 120, "X": 540})
    assert warnings(after) == ""


def test_a_moved_stop_is_warned_of(tmp_path):
    assert "gives the same times to 'A'" in warnings(study(tmp_path, "1,A,2", stops=STOPS | {"A": 49.997})[1])


@pytest.mark.parametrize(("name", "old", "new"), [("links.csv", "A,2", "A,3"), ("zones.csv", "50.21", "50.22")])
def test_a_changed_file_is_not_taken_from_the_cache(tmp_path, name, old, new):
    key = cache_key(study(tmp_path, "1,A,2")[0], None)
    assert cache_key(read_study(tmp_path / "study.toml")[0], None) == key
    write(tmp_path / name, (tmp_path / name).read_text().replace(old, new))
    assert cache_key(read_study(tmp_path / "study.toml")[0], None) != key


def test_assign_with_a_base_costs_each_run_by_its_own_connectors(tmp_path):
    before, after = feed(tmp_path / "before"), feed(tmp_path / "after", "N B C")
    od = write(tmp_path / "od.csv", "origin,destination,riders\n1,2,10\n")
    settings = SETTINGS | {"zones.file": zone_table(tmp_path), "zones.connectors": links(tmp_path, "1,A,2 2,C,0")}
    base = gtfs_dtue.assign(before, od, settings=settings)
    assert base.od["walking_min"].item() == pytest.approx(2)
    assert gtfs_dtue.assign(after, od, settings=settings, base=base).unassigned["no_route"] == 10
    links(tmp_path, "1,A,2 1,N,4 2,C,0")
    assert gtfs_dtue.assign(after, od, settings=settings, base=before).od["walking_min"].item() == pytest.approx(4)
