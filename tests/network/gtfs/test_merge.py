import datetime

import pandas as pd
import pytest

from gtfs_dtue.demand.matching import match_stations
from gtfs_dtue.errors import InputError
from tests.feeds import write_feed
from tests.network.reading import calls_of, noted, read, rows, stop, trip

pytestmark = pytest.mark.slow

CALENDAR = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date"


def pair(folder, east_m=5020, **tables):
    """Two operators who both use the ids 1, 2, L and t. The metro's stop 2 is the bus's stop 1."""
    metro = [stop("1", 0, name="West"), stop("2", 5000, name="Hub")]
    bus = [stop("1", east_m, name="Hub"), stop("2", 7000, name="Mill"), stop("E", 9000)]
    trips = [trip("t", "L", "1 08:20 2 08:30"), trip("u", "N", "2 08:31 E 08:40")]
    return [
        write_feed(folder / "metro", [trip("t", "L", "1 08:00 2 08:10")], stops=metro),
        write_feed(folder / "bus", trips, stops=bus, **tables),
    ]


def test_only_ids_that_clash_take_a_prefix(tmp_path):
    timetable = read(pair(tmp_path))
    assert timetable.lines["line"].tolist() == ["N", "bus:L", "metro:L"]
    assert timetable.stations["station"].tolist() == ["E", "bus:1", "bus:2", "metro:1"]
    assert calls_of(timetable, "metro:t") == "metro:1 08:00 metro:2 08:10"
    assert calls_of(timetable, "u") == "bus:2 08:31 E 08:40"
    fits = match_stations(["E", "bus:E", "metro:2", "Hub", "2"], timetable.aliases, timetable.stations, None)
    assert list(fits.values()) == [["E"], ["E"], ["bus:1"], ["bus:1"], ["bus:1", "bus:2"]]


def test_rules_stay_with_their_own_feed(tmp_path):
    header = "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type,min_transfer_time"
    timetable = read(pair(tmp_path, transfers=rows(header, "1,2,,,2,300", "1,2,,,2,400", ",,t,u,4,", "1,Z,,,2,5")))
    assert timetable.trips["train"].tolist() == [0, 1, 1]
    (rule,) = timetable.transfers.itertuples()
    assert timetable.stops["stop_id"][[rule.from_stop, rule.to_stop]].tolist() == ["bus:1", "bus:2"]
    assert rule.seconds == 400
    assert noted(timetable, "bus: transfers.txt, row 3: an earlier rule")
    assert noted(timetable, "bus: transfers.txt, row 5: to_stop_id 'Z'")


@pytest.mark.parametrize("east_m", [5020, 5200])
def test_riders_transfer_between_operators_in_a_station_or_by_a_walk(tmp_path, command, east_m):
    metro, bus = pair(tmp_path, east_m)
    (tmp_path / "od.csv").write_text("origin,destination,riders\nWest,Mill,7\n")
    flags = "--capacity", 50, "--set", "vehicles.lines.bus:L=20", "--arrive-by", "09:00", "--out", tmp_path / "out"
    assert command("assign", metro, tmp_path / "od.csv", "--with", bus, *flags)[0] == 0
    loads = pd.read_csv(tmp_path / "out/loads.csv")
    assert loads[["riders", "capacity"]].to_numpy().tolist() == [[7, 50], [7, 20], [0, 50]]


def test_the_date_suits_every_feed(tmp_path):
    feeds = pair(tmp_path, calendar=rows(CALENDAR, "daily,0,0,0,0,1,0,0,20251219,20260601"))
    assert read(feeds, None).date in (datetime.date(2025, 12, 19), datetime.date(2025, 12, 26))
    assert "bus has no trains" in read(feeds, datetime.date(2025, 12, 22)).date_reason
    with pytest.raises(InputError, match="bus runs from 2025-12-19"):
        read(feeds)
    with pytest.raises(InputError, match="no day on which every feed runs"):
        read(pair(tmp_path, calendar=rows(CALENDAR, "daily,1,1,1,1,1,1,1,20270101,20270601")), None)


def test_clocks_must_agree(tmp_path):
    feeds = pair(tmp_path, agency=rows("agency_name,agency_timezone", "Bus,Europe/London"))
    assert len(read(feeds).trips) == 3
    with pytest.raises(InputError, match="bus is in Europe/London"):
        read(feeds, datetime.date(2025, 7, 1))


def test_files_of_one_name_are_numbered(tmp_path):
    feeds = [write_feed(tmp_path / end / "gtfs", [trip("t", "L", f"A 08:00 {end} 08:10")]) for end in "BC"]
    assert read(feeds).trips["trip_id"].tolist() == ["gtfs1:t", "gtfs2:t"]


def test_lists_that_make_no_sense(tmp_path):
    metro, bus = pair(tmp_path)
    with pytest.raises(InputError, match="the same feed"):
        read([metro, metro])
    with pytest.raises(InputError, match="empty"):
        read([])
    with pytest.raises(InputError, match="'L' fits more than one line: 'metro:L', 'bus:L'"):
        read([metro, bus], lines="L")
