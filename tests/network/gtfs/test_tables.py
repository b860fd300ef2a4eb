import random
import re

import pytest

from gtfs_dtue.errors import InputError
from gtfs_dtue.network.transfers import find_transfers
from tests.feeds import write_feed
from tests.network.reading import ONE_TRIP, build, calls_of, noted, read, rows, stop, trip

SAVINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "cp1252": lambda text: text.encode("cp1252"),
    "padding": lambda text: text.replace(",", " , ").encode(),
    "quotes after spaces": lambda text: re.sub(r"[^,\n]+", r' "\g<0>"', text).encode(),
    "trailing commas": lambda text: text.replace("\n", ",\n").replace(",\n", "\n", 1).encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n") + ",,,\n").encode(),
    "carriage returns": lambda text: text.replace("\n", "\r").rstrip().encode(),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "capital headers": lambda text: re.sub(".*", lambda line: line[0].upper(), text, count=1).encode(),
    "short hours": lambda text: text.replace(",08:", ",8:").encode(),
    "dashed dates": lambda text: text.replace("20250101", "2025-01-01").encode(),
}


def edit(folder, table, old, new):
    path = folder / f"{table}.txt"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    return folder


@pytest.mark.parametrize("save", SAVINGS.values(), ids=SAVINGS)
@pytest.mark.slow
def test_files_as_people_save_them(tmp_path, save):
    ids = ["NA", "null", "007"]
    stops = [stop(stop_id, 1000 * i, name=f"Gare de l’Été {i}") for i, stop_id in enumerate(ids)]
    trips = [trip("None", "01", "NA 08:50 null 09:50 007 10:00")]
    clean = build(tmp_path, trips, stops=stops)
    assert calls_of(clean, "None") == "NA 08:50 null 09:50 007 10:00"
    for path in tmp_path.iterdir():
        path.write_bytes(save(path.read_text(encoding="utf-8")))
    saved = read(tmp_path)
    for table in ("stations", "stops", "lines", "trips", "calls"):
        assert getattr(saved, table).equals(getattr(clean, table))


@pytest.mark.parametrize(
    ("name", "encoding", "setting"), [("甲府駅北口", "shift_jis", None), ("Łódź", "cp1250", "cp1250")]
)
def test_an_encoding_is_detected_or_set(tmp_path, name, encoding, setting):
    path = (
        write_feed(tmp_path, ONE_TRIP, stops=[stop("A", 0, name=name), stop("B", 900), stop("C", 1800)]) / "stops.txt"
    )
    path.write_bytes(path.read_text(encoding="utf-8").encode(encoding))
    timetable = read(tmp_path, encoding=setting)
    assert timetable.stations["name"][0] == name
    assert noted(timetable, "stops.txt: not in UTF-8")


def test_optional_files_may_be_empty(tmp_path):
    write_feed(tmp_path, ONE_TRIP, agency=[])
    (tmp_path / "transfers.txt").write_text("\n")
    (tmp_path / "calendar_dates.txt").write_text("")
    (tmp_path / "frequencies.txt").write_text("trip_id,start_time,end_time,headway_secs")
    assert read(tmp_path).notes == ()


def test_a_quoted_name_keeps_its_comma_and_line_break(tmp_path):
    edit(write_feed(tmp_path, ONE_TRIP), "stops", "Station A", '"Hill,\nNorth"')
    assert read(tmp_path).stations["name"].tolist() == ["Hill,\nNorth", "Station B", "Station C"]


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("stop_times", "departure_time", "leaves", "stop_times.txt, row 1: there is no column departure_time"),
        ("trips", "service_id", "service", "trips.txt, row 1: there is no column service_id"),
        ("stop_times", "t,08:10:00", "\n\nt,8h10", "stop_times.txt, row 5: arrival_time is '8h10'. Write a time"),
        ("stop_times", "t,08:10:00", "t,08:70:00", "row 3: arrival_time is '08:70:00'"),
        ("stop_times", "B,2", "B,", "row 3: stop_sequence is blank"),
        ("stop_times", "B,2", ",2", "row 3: stop_id is blank"),
        ("stop_times", "B,2", "X,2", "row 3: stop_id 'X' is not in stops.txt"),
        ("stop_times", "t,08:10:00", "0t,08:10:00", "row 3: trip_id '0t' .* has 't'.* leading zeros"),
        ("trips", "L,", "M,", "trips.txt, row 2: route_id 'M' is not in routes.txt"),
        ("calendar", "20251231", "20251331", "calendar.txt, row 2: end_date is '20251331'"),
        ("stops", "Station B", "Station, B", "stops.txt, row 3: has 5 fields under 4"),
        ("stops", "Station B", '"Station B', "stops.txt, row 3: a quote is never closed"),
        ("stops", "B,Station B", "A,Station B", "stops.txt, row 3: stop_id 'A' has an earlier row that differs"),
        ("stops", "stop_name", "stop_id", "two columns named stop_id"),
    ],
)
def test_a_broken_file_is_named_with_its_row(tmp_path, table, old, new, message):
    with pytest.raises(InputError, match=f"^feed: .*{message}"):
        read(edit(write_feed(tmp_path / "feed", ONE_TRIP), table, old, new))


@pytest.mark.parametrize("table", ["stops", "routes", "trips", "stop_times", "calendar"])
def test_a_missing_file_is_named(tmp_path, table):
    (write_feed(tmp_path, ONE_TRIP) / f"{table}.txt").unlink()
    with pytest.raises(InputError, match=rf"{table}\.txt"):
        read(tmp_path)


def test_repeated_rows_are_read_once(tmp_path):
    for path in write_feed(tmp_path, ONE_TRIP).iterdir():
        path.write_text(path.read_text() + path.read_text().partition("\n")[2])
    timetable = read(tmp_path)
    assert calls_of(timetable, "t") == "A 08:00 B 08:10 C 08:20"
    assert noted(timetable, "stop_times.txt, row 5 and 2 more: repeats")


@pytest.mark.parametrize("seed", range(20))
def test_a_damaged_feed_gives_a_sound_timetable_or_an_input_error(tmp_path, seed):
    chance = random.Random(seed)
    write_feed(
        tmp_path,
        [*ONE_TRIP, trip("u", "M", "C 08:30 A 08:40")],
        frequencies=rows("trip_id,start_time,end_time,headway_secs", "u,08:00:00,09:00:00,900"),
        transfers=rows("from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type", "C,C,t,u,4", "A,B,u,t,1"),
        calendar_dates=rows("service_id,date,exception_type", "daily,20250501,2"),
    )
    path = chance.choice(sorted(tmp_path.iterdir()))
    parts = re.split(rb"([,\n])", path.read_bytes())
    junk = [b"", b'"', b"\xff", b"\0", b"-1", b"1e99", b"{x}", b"99991231", b"999:00:00", b"\n", b"t", b"A"]
    parts[chance.randrange(len(parts))] = chance.choice(junk)
    path.write_bytes(b"".join(parts))
    try:
        timetable = read(tmp_path, None)
    except InputError as error:
        message = str(error)
    else:
        assert (timetable.calls["arrival_s"] <= timetable.calls["departure_s"]).all()
        assert len(find_transfers(timetable).call_platform) == len(timetable.calls)
        return
    assert ".txt" in message
