"""The feed's own fares. Line L runs A B C, and M runs C D. Each hop takes 10 minutes."""

import csv
import io
import zipfile

import pytest

import gtfs_dtue
from tests.feeds import trains
from tests.networks import assign, od_table

MONEY = {"money": {"feed_fares": True, "value_of_time": 60}}
STOPS = [
    {"stop_id": stop, "stop_name": stop, "stop_lat": 1, "stop_lon": i / 10, "zone_id": zone}
    for i, (stop, zone) in enumerate(zip("ABCD", "1223", strict=True))
]


def fares(folder, tickets, rules=(), **settings):
    """What is paid from A to each of B, C and D."""
    tables = {
        "fare_attributes": [{"fare_id": name, "currency_type": "EUR", **each} for name, each in tickets.items()],
        "fare_rules": [dict(pair.split("=") for pair in f"fare_id={rule}".split()) for rule in rules],
    }
    trips = trains("L", "A B C", 10) + trains("M", "C D", 10)
    riders = {"A B": 1, "A C": 1, "A D": 1}
    return assign(folder, trips, riders, settings=MONEY | settings, stops=STOPS, **tables).od["fare"].tolist()


@pytest.mark.parametrize(
    ("limits", "through"),
    [({}, 2), ({"transfers": 0}, 4), ({"transfer_duration": 1800}, 4), ({"transfer_duration": 1920}, 2)],
)
def test_a_flat_fare_and_its_transfers(tmp_path, limits, through):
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
    table = od_table({"PITT DUBL": 1, "RICH SFIA": 1, "19TH EMBR": 1, "OAKL MONT": 1})
    od = gtfs_dtue.assign(feed, table, capacity=1000, settings=MONEY | {"demand.arrive_by": "09:00"}).od
    assert od["fare"].tolist() == pytest.approx([listed[pair] for pair in zip(od.origin, od.destination, strict=True)])


def test_fares_are_not_relabelled_as_another_currency(tmp_path):
    with pytest.raises(gtfs_dtue.InputError, match="in EUR, not USD"):
        fares(tmp_path, {"flat": {"price": 1}}, **{"money.currency": "USD"})
