"""What an exported feed keeps beyond the timetable, and what it says that it drops."""

import pytest

import gtfs_dtue
from tests.feeds import read_tables, trains, write_feed, write_table
from tests.network.reading import rows
from tests.networks import od_table

MONEY = {"money": {"feed_fares": True, "value_of_time": 60}, "demand.arrive_by": "09:00"}
STOPS = rows(
    "stop_id,stop_name,stop_lat,stop_lon,zone_id,location_type,parent_station,level_id",
    "A,Alder,10,0,1,,,",
    "H,Hub,10,0.02,,1,,",
    "H1,Hub,10,0.02,2,,H,deep",
    "H2,Hub,10,0.0205,2,,H,",
    "gate,North gate,10.001,0.02,,2,H,",
    "hall,,,,,3,H,",
    "front,,10,0.0206,,4,H2,",
    "C,Cedar,10,0.04,3,,,",
)
EXTRAS = {
    "stops": STOPS,
    "levels": rows("level_id,level_index", "deep,-2"),
    "pathways": rows(
        "pathway_id,from_stop_id,to_stop_id,pathway_mode,is_bidirectional,traversal_time",
        "p,H1,hall,2,1,100",
        "q,hall,front,1,1,200",
        "r,gate,hall,6,0,30",
    ),
    "fare_attributes": rows("fare_id,price,currency_type,payment_method,transfers", "l,1.50,EUR,1,0", "m,2,EUR,1,0"),
    "fare_rules": rows("fare_id,route_id,origin_id", "l,L,1", "m,M,"),
    "feed_info": rows("feed_publisher_name,feed_publisher_url,feed_lang", "Test,https://example.org,en"),
    "translations": rows(
        "table_name,field_name,language,translation,record_id,field_value",
        "stops,stop_name,de,Erle,A,",
        "stops,stop_name,de,Nordtor,,North gate",
        "routes,route_short_name,de,Em,M,",
    ),
}
TRIPS = trains("L", "A H1", 10) + trains("M", "H2 C", 10)


def export(feed, folder, *edits):
    return read_tables(gtfs_dtue.export_feed(feed, folder / "out.zip", capacity=50, settings={"edits": list(edits)}))


@pytest.mark.parametrize("reader", [str, gtfs_dtue.read_feed])
def test_fares_pathways_levels_and_translations_are_kept(tmp_path, caplog, reader):
    tables = export(reader(write_feed(tmp_path / "feed", TRIPS, **EXTRAS)), tmp_path)
    for name in ("levels", "pathways", "fare_attributes", "fare_rules", "translations"):
        assert tables[name].to_dict("records") == EXTRAS[name], name
    stops = tables["stops"].set_index("stop_id")
    parts = stops.loc[["gate", "hall", "front"], ["stop_name", "stop_lat", "location_type", "parent_station"]]
    assert parts.to_numpy().tolist() == [
        ["North gate", "10.001", "2", "H"],
        ["", "", "3", "H"],
        ["", "10.0", "4", "H2"],
    ]
    assert (stops["level_id"]["H1"], tables["feed_info"]["feed_lang"].item()) == ("deep", "en")
    assert not caplog.text
    assert gtfs_dtue.read_feed(tmp_path / "out.zip").transfers["seconds"].tolist() == [300, 300]
    assert gtfs_dtue.assign(tmp_path / "out.zip", od_table({"A C": 1}), settings=MONEY).od["fare"].item() == 3.5


def test_a_removed_lines_ticket_goes_with_it(tmp_path, caplog):
    tables = export(write_feed(tmp_path / "feed", TRIPS, **EXTRAS), tmp_path, {"action": "remove_line", "line": "M"})
    assert tables["fare_attributes"]["fare_id"].tolist() == tables["fare_rules"]["fare_id"].tolist() == ["l"]
    assert tables["translations"]["translation"].tolist() == ["Erle", "Nordtor"]
    assert "1 of fare_attributes.txt, 1 of fare_rules.txt, 1 of translations.txt" in caplog.text


def test_a_moved_station_loses_its_pathways(tmp_path, caplog):
    edit = {"action": "move_station", "station": "H", "lat": 10.005, "lon": 0.02}
    assert "pathways" not in export(write_feed(tmp_path / "feed", TRIPS, **EXTRAS), tmp_path, edit)
    assert "3 of pathways.txt" in caplog.text


def test_pathways_and_translations_follow_a_stop_that_gives_up_its_id(tmp_path):
    stops = rows("stop_id,stop_name,stop_lat,stop_lon", "A,A,10,0", "H,Hub,10,0.02", "H2,Hub,10,0.0201", "C,C,10,0.04")
    feed = write_feed(
        tmp_path / "feed",
        trains("L", "A H", 10) + trains("M", "H2 C", 10),
        stops=stops,
        pathways=rows("pathway_id,from_stop_id,to_stop_id,traversal_time", "p,H,H2,200"),
        translations=rows("table_name,field_name,language,translation,record_id", "stops,stop_name,de,Knoten,H"),
    )
    tables = export(feed, tmp_path)
    assert tables["pathways"]["from_stop_id"].tolist() == ["H:1"]
    assert tables["translations"]["record_id"].tolist() == ["H", "H:1"]


def test_pickup_types_follow_the_trains_that_an_edit_copies(tmp_path):
    header = "trip_id,stop_sequence,stop_id,arrival_time,departure_time,pickup_type,drop_off_type"
    times = rows(header, "L-08:00,1,A,8:00,,2,1", "L-08:00,2,B,8:10,,3,3", "L-08:00,3,A,8:20,,1,2")
    feed = write_feed(tmp_path / "feed", trains("L", "A B A", 10, "08:00", "08:00"), stop_times=times)
    calls = export(feed, tmp_path, {"action": "add_trains", "line": "L", "at": "09:00"})["stop_times"]
    assert (calls["pickup_type"] + calls["drop_off_type"]).tolist() == ["21", "33", "12"] * 2


def test_fares_v2_is_kept_with_its_networks_and_calendars(tmp_path):
    v2 = {
        "fare_products": rows("fare_product_id,amount,currency", "p,2,EUR"),
        "fare_leg_rules": rows("network_id,fare_product_id,from_timeframe_group_id", "metro,p,peak"),
        "timeframes": rows("timeframe_group_id,service_id", "peak,daily"),
    }
    routes = rows("route_id,route_short_name,route_type,network_id", "L,L,1,metro")
    tables = export(write_feed(tmp_path / "feed", trains("L", "A B", 5), routes=routes, **v2), tmp_path)
    assert {name: tables[name].to_dict("records") for name in v2} == v2
    assert (tables["routes"]["network_id"].item(), tables["calendar"]["service_id"].item()) == ("metro", "daily")


@pytest.mark.parametrize("operators", ["xx", "xy"])
def test_each_of_two_feeds_keeps_its_own_fares(tmp_path, operators):
    def feed(name, stops, price):
        return write_feed(
            tmp_path / name,
            trains("L", stops[:3], 5) + trains("M", stops[2:], 5),
            stops=rows(
                "stop_id,stop_name,stop_lat,stop_lon", *(f"{each},{each},10,{ord(each) / 50}" for each in stops.split())
            ),
            agency=rows(
                "agency_id,agency_name,agency_timezone", *(f"{each},{each},Etc/UTC" for each in set(operators))
            ),
            routes=rows("route_id,agency_id", f"L,{operators[0]}", f"M,{operators[1]}"),
            fare_attributes=rows("fare_id,price", f"flat,{price}"),
        )

    tables = export([feed("bus", "A B C", 1), feed("rail", "C D E", 4)], tmp_path)
    assert tables["fare_attributes"]["fare_id"].tolist() == ["bus:flat", "rail:flat"]
    od = gtfs_dtue.assign(tmp_path / "out.zip", od_table({"A C": 1, "A E": 1, "D E": 1}), settings=MONEY).od
    assert sorted(od["fare"]) == [1, 4, 5]


def test_what_is_left_out_is_named(tmp_path, caplog):
    feed = write_feed(tmp_path / "feed", trains("L", "A B", 5, "08:00", "08:00"), booking_rules=rows("id", "1"))
    (feed / "trips.txt").write_text("route_id,service_id,trip_id,trip_headsign\nL,daily,L-08:00,Birch\n")
    (feed / "fare_attributes.txt").write_text("fare_id,price\nf,1\n")
    (feed / "fare_rules.txt").write_text("fare_id,route_id\nf,L,too,many\n")
    assert "fare_attributes" not in export(feed, tmp_path)
    assert "leaves out booking_rules.txt; trip_headsign in trips.txt" in caplog.text
    assert "no fare_rules.txt or fare_attributes.txt, because of feed: fare_rules.txt, row 2" in caplog.text


def test_the_rounds_of_a_ring_stay_apart_and_linked(tmp_path, caplog):
    feed = write_feed(tmp_path / "feed", trains("R", "A B C A", 5, "08:00", "08:32", 16))
    listed = [f"R,daily,R-08:{minute},{block}" for minute, block in [("00", "b"), ("16", "b"), ("32", "")]]
    write_table(feed / "trips.txt", rows("route_id,service_id,trip_id,block_id", *listed))
    assert "transfers" not in export(feed, tmp_path)
    read = gtfs_dtue.read_feed(tmp_path / "out.zip")
    assert read.trips["train"].tolist() == [0, 1, 2]
    assert read.trip_transfers[["from_trip", "to_trip"]].to_numpy().tolist() == [["R-08:00", "R-08:16"]]
    assert not caplog.text
