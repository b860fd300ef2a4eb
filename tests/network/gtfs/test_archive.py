import io
import zipfile

import gtfs_kit
import pytest

from gtfs_dtue.errors import InputError
from gtfs_dtue.network.gtfs import archive
from tests.feeds import write_feed
from tests.network.reading import ONE_TRIP, calls_of, read, rows, trip

CALLS = "A 08:00 B 08:10 C 08:20"


@pytest.fixture
def folder(tmp_path):
    return write_feed(tmp_path / "feed", ONE_TRIP)


def zipped(target, folder, *namings):
    with zipfile.ZipFile(target, "w") as file:
        for naming in namings or [str]:
            for path in folder.iterdir():
                file.writestr(naming(path.name), path.read_bytes())
    return target


@pytest.mark.parametrize("naming", [str, str.upper, "gtfs/2025/{}".format, "gtfs\\{}".format, "../{}".format])
def test_the_one_feed_in_a_zip_is_found_and_nothing_is_unpacked(tmp_path, folder, naming):
    path = zipped(tmp_path / "feed.zip", folder, naming, "__MACOSX/{}".format)
    assert calls_of(read(path), "t") == CALLS
    assert sorted(path.name for path in tmp_path.iterdir()) == ["feed", "feed.zip"]


def test_a_zip_in_a_zip_and_a_parent_folder(tmp_path, folder):
    assert calls_of(read(tmp_path), "t") == CALLS
    with zipfile.ZipFile(tmp_path / "outer.zip", "w") as outer:
        outer.writestr("inner.zip", zipped(io.BytesIO(), folder).getvalue())
    assert calls_of(read(tmp_path / "outer.zip"), "t") == CALLS


def test_two_feeds_are_listed(tmp_path, folder):
    with pytest.raises(InputError, match=r"2 feeds \(bus/stop_times.txt, rail/stop_times.txt\)"):
        read(zipped(tmp_path / "two.zip", folder, "rail/{}".format, "bus/{}".format))


def test_sources_that_are_not_feeds(tmp_path):
    (tmp_path / "page.zip").write_text("<html>")
    for source, message in [
        (tmp_path / "gone.zip", "no such file"),
        (tmp_path / "page.zip", "not a zip"),
        (tmp_path, "Give the path of a zip in it: page.zip"),
        (7, "not int"),
    ]:
        with pytest.raises(InputError, match=message):
            read(source)


def test_a_feed_past_the_size_limit_is_refused(tmp_path, folder, monkeypatch):
    monkeypatch.setattr(archive, "MAX_UNPACKED_BYTES", 100)
    for source in (folder, zipped(tmp_path / "feed.zip", folder)):
        with pytest.raises(InputError, match="the limit is"):
            read(source)


def test_a_gtfs_kit_feed_reads_like_its_files_and_is_not_changed(tmp_path):
    transfers = rows("from_stop_id,to_stop_id,from_route_id,transfer_type", "B,B,7,1", "A,A,,3")
    folder = write_feed(tmp_path, [trip("t", "7", CALLS)], transfers=transfers)
    feed = gtfs_kit.read_feed(folder, dist_units="km")
    copy = feed.copy()
    from_kit = read(feed)
    from_files = read(folder)
    for table in ("stations", "lines", "trips", "calls", "transfers"):
        assert getattr(from_kit, table).equals(getattr(from_files, table))
    assert len(from_kit.transfers) == 2
    assert feed.stop_times.equals(copy.stop_times)


def test_the_checksum_follows_the_content(tmp_path, folder):
    assert read(folder).checksum == read(write_feed(tmp_path / "same", ONE_TRIP)).checksum
    assert read(folder).checksum != read(write_feed(tmp_path / "other", [trip("u", "L", CALLS)])).checksum
