import pytest

from gtfs_dtue.errors import InputError
from tests.feeds import write_feed
from tests.network.reading import read, rows, trip


@pytest.fixture
def feed(tmp_path):
    lines = "U,city,U1,1", "V,city,U1,402", "S,state,S1,109", "R,state,Coast,2", "B,city,9,704"
    return write_feed(
        tmp_path,
        [trip(line, line, f"A 08:00 {line} 08:10") for line in "UVSRB"],
        agency=rows("agency_id,agency_name", "city,Città Transit", "state,State Rail"),
        routes=rows("route_id,agency_id,route_short_name,route_type", *lines),
    )


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({"modes": "Metro"}, "UV"),
        ({"modes": ["rail", "bus"]}, "BRS"),
        ({"modes": 109}, "S"),
        ({"agencies": "citta transit"}, "BUV"),
        ({"lines": ["U1", "R"]}, "RUV"),
        ({"agencies": "city", "modes": ["bus", "rail"]}, "B"),
    ],
)
def test_lines_that_pass_every_filter_are_kept(feed, filters, expected):
    timetable = read(feed, None, **filters)
    assert timetable.lines["line"].tolist() == list(expected)
    assert timetable.stations["station"].tolist() == ["A", *expected]


@pytest.mark.parametrize(
    ("filters", "message"),
    [
        ({"modes": "metor"}, "network.modes.*Did you mean 'metro'"),
        ({"agencies": "State Rial"}, "Did you mean 'State Rail'"),
        ({"lines": ["U", "Cost"]}, "Did you mean 'Coast'"),
        ({"modes": "bus", "agencies": "state"}, "no line with trains passes"),
    ],
)
def test_bad_filters(feed, filters, message):
    with pytest.raises(InputError, match=message):
        read(feed, **filters)
