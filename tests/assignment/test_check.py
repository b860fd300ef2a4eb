import json

import pytest

from tests.feeds import trains, write_feed, write_table


@pytest.fixture
def files(tmp_path):
    """Two lines that do not meet. Stations C and D share the name Twin."""
    names = {"A": "Alder", "B": "Birch", "C": "Twin", "D": "Twin"}
    stops = [
        {"stop_id": s, "stop_name": n, "stop_lat": i / 10, "stop_lon": 1} for i, (s, n) in enumerate(names.items())
    ]
    feed = write_feed(tmp_path / "feed", trains("L", "A B", 5) + trains("M", "C D", 5, every=60), stops=stops)
    rows = [("alder", "B", 50), ("A", "A", 3), ("A", "C", 7), ("B", "A", 5), ("Birsh", "A", 11), ("Twin", "A", 2)]
    table = [{"origin": o, "destination": d, "hour": 8, "riders": n} for o, d, n in rows]
    return feed, write_table(tmp_path / "od.csv", table)


def test_check_accounts_for_every_rider_with_no_capacity_or_meaning_of_times(command, files):
    status, out, _ = command("check", *files, "--json")
    found = json.loads(out)
    assert (status, found["stations"], found["lines"], found["trains"]) == (0, 4, 2, 19 + 4)
    assert (found["riders_read"], found["riders_matched"]) == (78, 65)
    assert (found["riders_same_station"], found["riders_no_route"]) == (3, 12)
    assert found["unmatched"] == {"Birsh": 11, "Twin": 2}
    assert (found["near_misses"], found["ambiguous"]) == ({"Birsh": "Birch"}, {"Twin": ["C", "D"]})
    assert [(pair["origin"], pair["destination"]) for pair in found["no_route"]] == [("A", "C"), ("B", "A")]


def test_check_speaks_in_words(command, files):
    status, out, _ = command("check", *files)
    assert status == 0
    for words in ("Trains: 23", "did you mean 'Birch'?", "it fits C and D", "A to C: 7 riders"):
        assert words in out


def test_the_written_map_matches_every_label_once_it_is_filled_in(command, files, tmp_path):
    path = tmp_path / "map.csv"
    assert command("check", *files, "--write-map", path)[0] == 0
    path.write_text(path.read_text().replace('"Birsh",""', "Birsh,B").replace('"Twin",""', "Twin,D"))
    assert json.loads(command("check", *files, "--stations", path, "--json")[1])["riders_matched"] == 78
    assert command("check", *files, "--write-map", path)[0] == 2


def test_bengalurus_riders_between_two_stations(command, data):
    folder = data / "bengaluru"
    flags = "--window", "08:00-11:00", "--set", "demand.date=2025-08-06", "--stations", folder / "stations.csv"
    _, out, _ = command("check", folder / "feed_2024.zip", folder / "od_hourly_2025-08.parquet", *flags, "--json")
    found = json.loads(out)
    assert (found["riders_read"], found["riders_matched"] - found["riders_same_station"]) == (195_902, 189_256)


def test_check_names_a_map_row_that_leads_nowhere(command, files, tmp_path):
    path = write_table(
        tmp_path / "map.csv", [{"label": "Twin", "stop_id": "Birch"}, {"label": "Birsh", "stop_id": "Z"}]
    )
    found = json.loads(command("check", *files, "--stations", path, "--json")[1])
    assert list(found["unmatched"]) == ["Birsh"]
    assert "map.csv, row 3: 'Birsh' is mapped to 'Z'" in found["demand_notes"][-1]


@pytest.mark.parametrize("setting", ["vehicles.modes.buss=80", "routes.file=none.csv"])
def test_check_refuses_settings_that_a_run_would(command, files, setting):
    assert command("check", *files, "--set", setting)[0] == 2


def test_stop_times_cut_short_are_warned_about(command, files):
    path = files[0] / "stop_times.txt"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:21]))
    messages = command("check", files[0])[2]
    assert "Warning: " in messages
    assert "13 of 23 trips" in messages
