import pytest

import gtfs_dtue
from tests.feeds import trains
from tests.networks import assign


def edited(folder, **edit):
    return assign(folder, trains("L", "A B C", 5), {"A B": 1}, settings={"edits": [edit]})


def test_turning_at_the_terminus_would_remove_the_trains(tmp_path):
    with pytest.raises(gtfs_dtue.InputError, match="Swap station and instead_of"):
        edited(tmp_path, action="turn_short", line="L", station="C", instead_of="B")


def test_a_station_with_its_coordinates_swapped(tmp_path):
    with pytest.raises(gtfs_dtue.InputError, match="may be swapped"):
        edited(tmp_path, action="add_station", station="New", section=["A", "B"], lat=0.01, lon=10)


def test_a_new_station_that_is_nearly_a_known_one_is_pointed_out(tmp_path):
    result = edited(tmp_path, action="add_station", station="Statio C", section=["A", "B"])
    assert "Statio C is taken as a new station, not as Station C." in result.edits[0]
