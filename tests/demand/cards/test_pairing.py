import datetime
import random
from collections import Counter, defaultdict

import pandas as pd
import pytest

from tests.demand.cards.made import HEADER, lines, read, save, taps

RANK = {"Exit": 0, "Transfer exit": 0, "Enter": 1, "Transfer entrance": 2}


def slow_pairing(records):
    """Riders by date, exit period and pair, and the records left out by cause, one tap at a time."""
    left = Counter()
    cards = defaultdict(list)
    journeys = []
    for card, time, station, action, riders in records:
        if action == "Purchase":
            left["not travel"] += 1
        elif not card:
            left["no card"] += 1
        else:
            cards[card].append((time, RANK[action], station, riders))
    for own in cards.values():
        inside = just_ended = previous = None
        for tap in sorted(own, key=lambda tap: tap[:3]):
            repeated = previous and previous[1:3] == tap[1:3] and (tap[0] - previous[0]).total_seconds() <= 60
            previous = tap
            if repeated:
                left["duplicates"] += 1
            elif tap[1]:
                if inside:
                    left["no exit"] += 1
                    just_ended = None
                inside = tap
            elif not inside:
                left["no entry"] += 1
                just_ended = None
            else:
                if just_ended and inside[1] == 2 and (inside[0] - just_ended[-1][0]).total_seconds() <= 1800:
                    just_ended += [inside, tap]
                else:
                    journeys.append(just_ended := [inside, tap])
                inside = None
        left["no exit"] += bool(inside)
    table = Counter()
    for journey in journeys:
        start, _, origin, riders = journey[0]
        end, _, destination, _ = journey[-1]
        if end - start > datetime.timedelta(hours=4):
            left["over 240"] += len(journey)
        elif not origin or not destination:
            left["blank station"] += len(journey)
        elif not riders:
            left["no riders"] += len(journey)
        else:
            early = end - datetime.timedelta(hours=3)
            table[f"{early.date()} {early.hour + 3:02d}:{early.minute // 5 * 5:02d} {origin} {destination}"] += riders
    return table, left


@pytest.mark.parametrize("seed", range(6))
def test_the_fast_pairing_agrees_with_a_slow_one(seed):
    draw = random.Random(seed)
    records = []
    for card in ["", *range(1, 60)]:
        time = datetime.datetime(2025, 3, 4, draw.randrange(24))
        for turn in range(draw.randrange(40)):
            time += datetime.timedelta(seconds=draw.choice([0, 20, 60, 61, 600, 900, 1800, 1801, 14400, 14401]))
            usual = ["Exit", "Transfer exit"] if turn % 2 else ["Enter", "Transfer entrance"]
            action = draw.choice([*usual * 6, *RANK, "Purchase"])
            tap = str(card), time, draw.choice([*"AABBCC", ""]), action, draw.choice([0, 1, 1, 1, 3])
            records += [tap] * draw.choice([1] * 9 + [2])
    draw.shuffle(records)
    demand = read(pd.DataFrame(records, columns=[*HEADER.split(","), "num_riders"]))
    table, left = slow_pairing(records)
    assert sorted(lines(demand)) == sorted(f"{key} {riders:.1f}" for key, riders in table.items())
    assert {words: count for words in left for cause, count in demand.left_out.items() if words in cause} == left
    assert len(left) == 8
    assert demand.used + sum(demand.left_out.values()) == len(records)


def test_a_transfer_joins_two_legs(tmp_path):
    text = taps("07:01:00,A,Enter", "07:12:00,B,Transfer exit", "07:16:00,C,Transfer entrance", "07:33:00,D,Exit")
    assert lines(read(save(tmp_path, text))) == ["2025-03-04 07:30 A D 1.0"]
    assert lines(read(save(tmp_path, text), time_is="entry", period_minutes=60)) == ["2025-03-04 07:00 A D 1.0"]


def test_blank_stations_do_not_join_two_journeys(tmp_path):
    rows = "07:01,A,Enter", "07:12,,Exit", "07:16,NA,Enter", "07:33,D,Exit", "08:01,D,Enter", "08:11,A,Exit"
    demand = read(save(tmp_path, taps(*rows)))
    assert lines(demand) == ["2025-03-04 08:10 D A 1.0"]
    assert demand.left_out == {"in journeys with a blank station": 4}


def test_taps_on_vehicles_are_left_out_unless_asked_for(tmp_path):
    rows = "06:30,X,Enter,b7", "06:50,Y,Exit,b7", "07:01,A,Transfer entrance,", "07:12,B,Exit,NA"
    path = save(tmp_path, taps(*rows, header=HEADER + ",vehicle_id"))
    assert lines(read(path)) == ["2025-03-04 07:10 A B 1.0"]
    assert lines(read(path, cards__keep_buses=True)) == ["2025-03-04 07:10 X B 1.0"]


@pytest.mark.parametrize(
    ("entry", "leaving", "zone", "expected"),
    [
        ("2025-03-04 23:50:00", "2025-03-05 00:21:00", None, "2025-03-04 24:20"),
        ("2025-03-05 02:40:00", "2025-03-05 03:00:00", None, "2025-03-05 03:00"),
        ("2025-03-04T07:00:00+08:00", "2025-03-04T07:21:00.5+0800", None, "2025-03-04 07:20"),
        ("2025-03-03T23:00:00Z", "2025-03-03T23:21:00Z", "Asia/Hong_Kong", "2025-03-04 07:20"),
        ("2025-11-02T01:50:00-04:00", "2025-11-02T01:11:00-05:00", None, "2025-11-01 26:10"),
        ("2025-11-02T05:50:00Z", "2025-11-02T06:11:00Z", "America/New_York", "2025-11-01 26:10"),
        ("3/14/2025 11:50 AM", "3/14/2025 12:21 PM", None, "2025-03-14 12:20"),
        ("20250304070000", "20250304072100", None, "2025-03-04 07:20"),
        ("1741071600", "1741072860000", "UTC", "2025-03-04 07:20"),
        ("45720.25", "45720.28125", None, "2025-03-04 06:45"),
        ("23:50", "0:21", None, "24:20"),
    ],
)
def test_times(tmp_path, entry, leaving, zone, expected):
    as_taps = taps(f"{leaving},B,Exit", f"{entry},A,Enter", day="")
    as_journey = f"entry_station,entry_time,exit_station,exit_time\nA,{entry},B,{leaving}\n"
    for text in (as_taps, as_journey):
        assert lines(read(save(tmp_path, text), cards__timezone=zone)) == [f"{expected} A B 1.0"]


@pytest.mark.parametrize(("heading", "night"), [("date", "2025-03-04"), ("service_date", "2025-03-05")])
def test_journeys_with_a_date_and_times_of_day(tmp_path, heading, night):
    text = f"""{heading},from,to,entry time,exit time,riders
    2025-03-04,A,B,23:51,00:12,2
    2025-03-05,A,C,01:01,01:22,
    2025-03-04,A,D,08:31,08:02,1
    2025-03-04,A,D,08:31,,1"""
    demand = read(save(tmp_path, text))
    assert lines(demand) == ["2025-03-04 24:10 A B 2.0", f"{night} 25:20 A C 1.0"]
    assert demand.left_out == {"with no readable time": 1, "with the exit before the entry": 1}
