"""The feed's own fares. Line L runs A B C, and M runs C D. Each hop takes 10 minutes."""

import csv
import io
import zipfile

import pytest

import gtfs_dtue
from tests.feeds import trains, write_feed, write_table
from tests.network.reading import rows, trip
from tests.networks import assign, od_table, rule

MONEY = {"money": {"feed_fares": True, "value_of_time": 60}}
STOPS = [
    {"stop_id": stop, "stop_name": stop, "stop_lat": 1, "stop_lon": i / 10, "zone_id": zone}
    for i, (stop, zone) in enumerate(zip("ABCD", "1223", strict=True))
]
SPLIT = [trip("l", "L", "A 08:00 C 08:10"), trip("m", "M", "C 08:12 D 08:22"), trip("n", "N", "C 08:13 B 08:23")]
IN_SEAT = [{"from_trip_id": "l", "to_trip_id": each, "transfer_type": 4} for each in "mn"]
BY_ENDS = {"short": {"price": 1}, "long": {"price": 5}}
ENDS = ["short origin_id=1 destination_id=2", "short origin_id=2 destination_id=3", "long origin_id=1 destination_id=3"]


def fare_tables(tickets, rules):
    return {
        "stops": STOPS,
        "fare_attributes": [{"fare_id": name, "currency_type": "EUR", **each} for name, each in tickets.items()],
        "fare_rules": [dict(pair.split("=") for pair in f"fare_id={each}".split()) for each in rules],
    }


def fares(folder, tickets, rules=(), **settings):
    """What is paid from A to each of B, C and D."""
    trips = trains("L", "A B C", 10) + trains("M", "C D", 10)
    riders = {"A B": 1, "A C": 1, "A D": 1}
    return assign(folder, trips, riders, settings=MONEY | settings, **fare_tables(tickets, rules)).od["fare"].tolist()


def paid(folder, trips, tickets, rules=(), **more):
    """What is paid from A to D."""
    return assign(folder, trips, {"A D": 1}, settings=MONEY, **fare_tables(tickets, rules) | more).od["fare"].item()


@pytest.mark.parametrize(
    ("limits", "through"),
    [({}, 2), ({"transfers": 0}, 4), ({"transfer_duration": 1799}, 4), ({"transfer_duration": 1800}, 2)],
)
def test_a_flat_fare_and_its_transfers(tmp_path, limits, through):
    """The second train is boarded 30 minutes after the first: 20 riding, 2 walking and 8 waiting."""
    assert fares(tmp_path, {"flat": {"price": 2, **limits}}) == [2, 2, through]


def test_fares_by_line(tmp_path):
    tickets = {"l": {"price": 1}, "m": {"price": 3}, "both": {"price": 3.5}}
    assert fares(tmp_path, tickets, ["l route_id=L", "m route_id=M", "both route_id=L", "both route_id=M"]) == [
        1,
        1,
        3.5,
    ]


def test_fares_by_ends_and_by_zones_passed(tmp_path):
    tickets = {"ends": {"price": 5}, "two": {"price": 2}, "other": {"price": 0.5}}
    rules = ["ends origin_id=1 destination_id=3", "two contains_id=1", "two contains_id=2"]
    assert fares(tmp_path, tickets, [*rules, "other contains_id=1", "other contains_id=3"]) == [2, 2, 5]


def test_a_route_with_no_fare_is_never_free_unasked(tmp_path):
    with pytest.raises(gtfs_dtue.InputError, match=r"from A to D.*money.unpriced_fare"):
        fares(tmp_path, {"l": {"price": 1}}, ["l route_id=L"])
    more = {"money.unpriced_fare": 9, "fares": {"amount": 0.5}}
    assert fares(tmp_path, {"l": {"price": 1}}, ["l route_id=L"], **more) == [1.5, 1.5, 9.5]


def test_fare_files_are_read_only_on_request(tmp_path):
    with pytest.raises(gtfs_dtue.InputError, match=r"fare_attributes.txt, row 2"):
        fares(tmp_path, {"flat": {"price": "free"}})
    assert fares(tmp_path, {"flat": {"price": "free"}}, **{"money.feed_fares": False}) == [0, 0, 0]


def test_barts_fares_are_those_of_its_table(data):
    with zipfile.ZipFile(feed := data / "bart/feed_2016.zip") as archive:
        tickets, rules = (
            list(csv.DictReader(io.TextIOWrapper(archive.open(f"fare_{name}.txt")))) for name in ("attributes", "rules")
        )
    price = {row["fare_id"]: float(row["price"]) for row in tickets}
    listed = {(row["origin_id"], row["destination_id"]): price[row["fare_id"]] for row in rules}
    stations = gtfs_dtue.read_feed(feed).stations["station"]
    table = od_table({f"{one} {other}": 1 for one in stations for other in stations if one != other})
    od = gtfs_dtue.assign(feed, table, capacity=1000, settings=MONEY | {"demand.arrive_by": "09:00"}).od
    assert len(od) == 1980
    assert od["fare"].tolist() == pytest.approx([listed[pair] for pair in zip(od.origin, od.destination, strict=True)])


def test_fares_are_not_relabelled_as_another_currency(tmp_path):
    with pytest.raises(gtfs_dtue.InputError, match="in EUR, not USD"):
        fares(tmp_path, {"flat": {"price": 1}}, **{"money.currency": "USD"})


def test_a_fare_between_two_zones_is_not_undercut_inside_the_gates(tmp_path):
    assert fares(tmp_path, BY_ENDS, ENDS) == [1, 1, 5]


def test_two_tickets_are_bought_where_the_through_one_allows_no_transfer(tmp_path):
    assert fares(tmp_path, BY_ENDS | {"long": {"price": 5, "transfers": 0}}, ENDS) == [1, 1, 2]


def test_three_tickets_do_not_undercut_one(tmp_path):
    trips = trains("L", "A B", 5) + trains("M", "B C", 5) + trains("N", "C D", 5)
    stops = [each | {"zone_id": each["stop_id"]} for each in STOPS]
    ends = [
        f"{fare} origin_id={a} destination_id={b}"
        for fare, a, b in [("long", *"AD"), *zip(["short"] * 3, "ABC", "BCD", strict=True)]
    ]
    assert paid(tmp_path, trips, BY_ENDS, ends, stops=stops) == 5


@pytest.mark.parametrize(("links", "fare"), [([], 2), ([rule("B", "C", 180)], 5)])
def test_a_walk_leaves_the_gates_unless_the_feed_links_the_stations(tmp_path, links, fare):
    stops = [each | {"stop_lon": 0.101} if each["stop_id"] == "C" else each for each in STOPS]
    trips = trains("L", "A B", 10) + trains("M", "C D", 10)
    assert paid(tmp_path, trips, BY_ENDS, ENDS, stops=stops, transfers=links) == fare


@pytest.mark.parametrize("limit", [{"transfers": 0}, {"transfer_duration": 60}])
def test_staying_aboard_a_train_that_splits_is_one_ride(tmp_path, limit):
    assert paid(tmp_path / "split", SPLIT, {"flat": {"price": 2, **limit}}, transfers=IN_SEAT) == 2
    assert paid(tmp_path / "apart", SPLIT, {"flat": {"price": 2, **limit}}) == 4


def test_staying_aboard_across_the_seam_of_a_ring_is_one_ride(tmp_path):
    trips = [trip("1", "R", "C 08:00 D 08:05 A 08:10 C 08:15"), trip("2", "R", "C 08:16 D 08:21 A 08:26 C 08:31")]
    feed = write_feed(tmp_path, trips, **fare_tables({"flat": {"price": 2, "transfers": 0}}, []))
    write_table(feed / "trips.txt", rows("route_id,service_id,trip_id,block_id", "R,daily,1,b", "R,daily,2,b"))
    result = gtfs_dtue.assign(feed, od_table({"A D": 1}), capacity=9, settings=MONEY | {"demand.arrive_by": "08:21"})
    assert result.od["fare"].tolist() == [2]


def test_a_through_train_that_is_priced_only_in_parts_costs_their_sum(tmp_path):
    assert paid(tmp_path, SPLIT, {"short": {"price": 1}}, ENDS[:2], transfers=IN_SEAT) == 2


def test_a_feed_with_only_fares_v2_is_told_so(tmp_path):
    products = rows("fare_product_id,amount,currency", "p,2,EUR")
    with pytest.raises(gtfs_dtue.InputError, match="only as GTFS Fares v2"):
        paid(tmp_path, trains("L", "A D", 5), {}, fare_products=products)
    assert any("Fares v2" in note for note in gtfs_dtue.read_feed(tmp_path / "feed").notes)
    assert paid(tmp_path, trains("L", "A D", 5), {"flat": {"price": 3}}, fare_products=products) == 3


@pytest.mark.parametrize("zone", ["1.0", "01"])
def test_a_zone_that_a_spreadsheet_has_changed_is_refused(tmp_path, zone):
    with pytest.raises(gtfs_dtue.InputError, match=f"fare_rules.txt, row 2: origin_id '{zone}' is not in stops.txt"):
        fares(tmp_path, BY_ENDS, [f"short origin_id={zone}"])


def test_a_comma_in_a_price_must_be_plainly_decimal(tmp_path):
    assert fares(tmp_path, {"flat": {"price": "1,50"}}) == [1.5] * 3
    with pytest.raises(gtfs_dtue.InputError, match="price is '1,500'"):
        fares(tmp_path, {"flat": {"price": "1,500"}})


@pytest.mark.parametrize(("arrive_by", "fare"), [("08:25", 2), ("10:30", 4)])
def test_each_departure_pays_for_its_own_wait(tmp_path, arrive_by, fare):
    trips = [trip("l1", "L", "A 08:00 C 08:10"), trip("m1", "M", "C 08:15 D 08:25")]
    trips += [trip("l2", "L", "A 09:45 C 09:55"), trip("m2", "M", "C 10:20 D 10:30")]
    assert paid(tmp_path, trips, {"flat": {"price": 2, "transfer_duration": 1800}}, arrive_by=arrive_by) == fare


def test_riders_leave_earlier_to_keep_their_ticket_valid(tmp_path):
    trips = [trip("l1", "L", "A 08:00 C 08:10"), trip("m1", "M", "C 08:15 D 08:25")]
    trips += [trip("l2", "L", "A 08:20 C 08:30"), trip("m2", "M", "C 08:36 D 08:46")]
    tickets = {"flat": {"price": 50, "transfer_duration": 900}}
    assert paid(tmp_path, trips, tickets, arrive_by="08:46") == 50


@pytest.mark.parametrize(("arrive_by", "fare"), [("08:22", 2), ("09:22", 4)])
def test_only_the_trains_that_run_through_save_a_ticket(tmp_path, arrive_by, fare):
    trips = [*SPLIT, trip("l2", "L", "A 09:00 C 09:10"), trip("m2", "M", "C 09:12 D 09:22")]
    tickets = {"flat": {"price": 2, "transfers": 0}}
    assert paid(tmp_path, trips, tickets, arrive_by=arrive_by, transfers=IN_SEAT) == fare
