import pytest

from gtfs_dtue.errors import InputError
from gtfs_dtue.network.gtfs import frequencies, trains
from tests.network.reading import ONE_TRIP, build, calls_of, noted, rows, trip


def windows(*lines):
    return rows("trip_id,start_time,end_time,headway_secs", *(f"t,{line}" for line in lines))


@pytest.mark.parametrize(
    ("lines", "starts"),
    [
        (["6:00,6:30,600"], "06:00 06:10 06:20"),
        (["6:30,7:00,1200", "6:00,6:30,900"], "06:00 06:15 06:30 06:50"),
        (["6:00,23:00,36000"], "06:00 16:00"),
        (["6:00,6:20,600", "6:00,6:20,600"], "06:00 06:10"),
        (["6:00,6:30,600", "6:15,6:40,600"], "06:00 06:10 06:15 06:25 06:35"),
        (["6:00,9:00,3600", "6:30,6:40,600", "6:50,7:10,900"], "06:00 06:30 06:50 07:05 08:00"),
        (["6:00,6:00,600", "7:00,7:01,600"], "07:00"),
    ],
)
def test_instances_replace_their_template(tmp_path, lines, starts):
    timetable = build(tmp_path, frequencies=windows(*lines))
    assert timetable.trips["trip_id"].tolist() == [f"t@{start}:00" for start in starts.split()]
    assert set(timetable.trips["feed_trip_id"]) == {"t"}


def test_an_instance_starts_at_its_first_departure(tmp_path):
    template = [("t", "L", [("A", 0, 60), ("B", 360, 420)])]
    timetable = build(tmp_path, template, frequencies=windows("6:00,6:01,600"))
    assert calls_of(timetable, "t@06:00:00") == "A 06:00 B 06:06"


def test_overlaps_are_noted(tmp_path):
    assert noted(build(tmp_path, frequencies=windows("6:00,7:00,600", "6:30,8:00,600")), "row 3: overlaps")


def test_a_suffix_never_takes_an_id_of_the_feed(tmp_path):
    trips = [*ONE_TRIP, trip("t@06:00:00", "L", "C 09:00 A 09:10")]
    timetable = build(tmp_path, trips, frequencies=windows("6:00,6:01,600"))
    assert timetable.trips["trip_id"].is_unique
    assert calls_of(timetable, "t@06:00:00") == "C 09:00 A 09:10"


@pytest.mark.parametrize(("line", "fault"), [("7:00,8:00,0", "headway_secs is '0'"), ("23:00,1:00,600", "end_time")])
def test_a_bad_window_is_named(tmp_path, line, fault):
    with pytest.raises(InputError, match=f"frequencies.txt, row 3: {fault}"):
        build(tmp_path, frequencies=windows("6:00,7:00,600", line))


@pytest.mark.parametrize(("module", "limit"), [(frequencies, "MAX_TRIP_INSTANCES"), (trains, "MAX_CALLS")])
def test_too_many_trains_are_refused(tmp_path, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 100)
    with pytest.raises(InputError, match="the limit is 100"):
        build(tmp_path, frequencies=windows("6:00,7:00,1"))
