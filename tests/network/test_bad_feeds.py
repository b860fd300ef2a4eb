import random
import shutil
import tracemalloc
import zipfile
from pathlib import Path

import pytest

from gtfs_dtue.errors import InputError
from gtfs_dtue.network.gtfs import archive
from gtfs_dtue.network.hops import build_network
from tests.feeds import write_feed
from tests.network.reading import ONE_TRIP, read, rows, trip

ODD_CELLS = [
    b"",
    b"-1",
    b"0",
    b"4",
    b"1e99",
    b"NaN",
    b'"',
    b"\xff",
    b"\0",
    b"999:59:59",
    b"99991231",
    b"{x}",
    b"A",
    b"t",
]


def full_feed(folder):
    header = "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type,min_transfer_time"
    return write_feed(
        folder,
        [*ONE_TRIP, trip("u", "M", "C 08:25 D 08:30"), trip("v", "M", "D 08:00 B 08:10")],
        calendar_dates=rows("service_id,date,exception_type", "daily,20250501,2"),
        frequencies=rows("trip_id,start_time,end_time,headway_secs", "v,07:00:00,08:00:00,900"),
        transfers=rows(header, "B,B,,,2,60", "B,B,v,t,1,", "C,C,t,u,4,"),
        vehicles_ft=rows("vehicle_name,seated_capacity,standing_capacity", "car,10,20"),
        trips_ft=rows("trip_id,vehicle_name", "t,car"),
    )


def damaged(raw, chance):
    lines = raw.splitlines()
    at = chance.randrange(len(raw))
    row = chance.randrange(len(lines))
    cells = lines[row].split(b",")
    cells[chance.randrange(len(cells))] = chance.choice(ODD_CELLS)
    odd_cell = b"\n".join([*lines[:row], b",".join(cells), *lines[row + 1 :]])
    no_row = b"\n".join(lines[:row] + lines[row + 1 :])
    return chance.choice([odd_cell] * 4 + [no_row, raw[:at], raw[:at] + chance.randbytes(3) + raw[at + 3 :]])


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_a_damaged_feed_gives_a_timetable_or_names_its_file(tmp_path, seed):
    chance = random.Random(seed)
    feed = full_feed(tmp_path / "damaged")
    if seed % 8 == 0:
        feed = Path(shutil.make_archive(feed, "zip", feed))
    for path in chance.sample(sorted(feed.iterdir()), 2) if feed.is_dir() else [feed]:
        path.write_bytes(damaged(path.read_bytes(), chance))
    try:
        timetable = read([feed] if seed % 3 else [write_feed(tmp_path / "sound", ONE_TRIP), feed], None)
    except InputError as error:
        message = str(error)
    else:
        hops = build_network(timetable).hops
        message = timetable.name
        assert (hops["arrival_s"] >= hops["departure_s"]).all()
    assert "damaged" in message


@pytest.mark.parametrize("ending", [b"\n", b"\r"])
def test_too_many_rows_are_refused_before_they_are_held(tmp_path, ending):
    with zipfile.ZipFile(tmp_path / "f.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as feed:
        feed.writestr("stop_times.txt", (b"a," + ending) * (archive.MAX_ROWS + 2))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"stop_times\.txt has over 30,000,000 rows"):
            read(tmp_path / "f.zip")
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", [str, Path])
def test_a_url_is_not_fetched(kind):
    with pytest.raises(InputError, match="not fetched"):
        read(kind("https://127.0.0.1/feed.zip"))
