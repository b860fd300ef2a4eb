import io

import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.demand.cards import sources
from gtfs_dtue.errors import InputError
from tests.demand.cards.made import CARD, HEADER, lines, read, save, taps
from tests.feeds import trains, write_feed

ROWS = "07:41:10,007,Enter", "08:02:30,B,Exit", "08:11:10,B,Enter", "08:27:20,007,Exit", "09:00:10,B,Purchase"
PLAIN = taps(*ROWS)
EXPECTED = ["2025-03-04 08:00 007 B 1.0", "2025-03-04 08:25 B 007 1.0"]


@pytest.mark.parametrize("block", [30, 1 << 20])
@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8-sig"),
        (PLAIN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        ("Relevé des accès\n\n" + PLAIN.replace(",", " ; ").upper().replace("\n", "\n\n"), "cp1252"),
        (PLAIN.replace("\n", "\r").strip(), "utf-8"),
        (PLAIN.replace("Exit", "Exit,").replace(",B,", ', "B" ,'), "utf-8"),
        (taps(*(f'{row},"two\nlines, ""quoted"""' for row in ROWS), header=HEADER + ",note"), "utf-8"),
    ],
)
def test_dialects(tmp_path, monkeypatch, text, encoding, block):
    monkeypatch.setattr(sources, "_BLOCK_CHARACTERS", block)
    demand = read(save(tmp_path, text, encoding))
    assert (lines(demand), demand.used, sum(demand.left_out.values())) == (EXPECTED, 4, 1)


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_typed_frames_and_parquet(tmp_path, zone):
    frame = pd.read_csv(io.StringIO(PLAIN), dtype={"stop_id": "category"}, parse_dates=["event_timestamp"])
    frame["event_timestamp"] = frame["event_timestamp"].dt.tz_localize(zone)
    frame = frame.set_index("token_id")
    frame.to_parquet(tmp_path / "taps.parquet")
    assert lines(read(frame)) == lines(read(tmp_path / "taps.parquet")) == EXPECTED


def test_a_workbook(tmp_path):
    frame = pd.read_csv(io.StringIO(PLAIN), dtype={"stop_id": str}, parse_dates=["event_timestamp"])
    with pd.ExcelWriter(tmp_path / "taps.xlsx") as book:
        pd.DataFrame({"About": ["Synthetic"]}).to_excel(book, sheet_name="Notes")
        frame.to_excel(book, sheet_name="Taps", startrow=2)
    assert lines(read(tmp_path / "taps.xlsx")) == EXPECTED


def test_an_operators_usual_words(tmp_path):
    rows = "07:41:10,罗湖,地铁入站", "07:50:00,M433,巴士", "08:02:30,老街,地铁出站"
    path = save(tmp_path, taps(*rows, header="卡号,交易时间,站点,交易类型"), "gb18030")
    assert lines(read(path, encoding="gb18030")) == ["2025-03-04 08:00 罗湖 老街 1.0"]


def test_columns_and_words_from_the_settings(tmp_path):
    path = save(tmp_path, taps("07:41:10,Α,+", "08:02:30,Β,-", "08:03:30,Β,?", header="κάρτα,ώρα,σταθμός,είδος"))
    columns = {"card": "κάρτα", "time": "ώρα", "station": "σταθμός", "action": "είδος"}
    with pytest.raises(InputError, match=r"row 2.*demand.cards.words.entry"):
        read(path, cards__columns=columns)
    demand = read(path, cards__columns=columns, cards__words={"entry": "+", "exit": "-"})
    assert lines(demand) == ["2025-03-04 08:00 Α Β 1.0"]
    assert "Left out 1 with an action that is not known (demand.cards.words), first in row 4." in demand.notes


@pytest.mark.parametrize(
    "text",
    [
        "origin,destination,hour,Fahrten\nA,B,7,20",
        "origin,destination,start_time,end_time,Fahrten\nA,B,07:00,07:59,20",
        "origin,destination,start_time,end_time,riders\nA,B,07:01,07:02,20",
        "origin,destination,entry_time,exit_time,riders\nA,B,07:00,08:00,20",
        "origin,destination,card,riders\nA,B,Adult,20",
        "2025-03-04,7,A,B,20",
    ],
)
def test_od_tables_are_not_taken_for_records(tmp_path, text):
    assert read(save(tmp_path, text)) is None


def test_riders_with_a_thousands_mark_and_a_total_row(tmp_path):
    text = 'date,from,to,entry time,exit time,riders\n2025-03-04,A,B,07:01,07:22,"1,200"\nTotal,,,,,1200\n'
    assert lines(read(save(tmp_path, text))) == ["2025-03-04 07:20 A B 1200.0"]
    with pytest.raises(InputError, match=r"row 2.*demand\.decimal"):
        read(save(tmp_path, text.replace(",", ";").replace("1;2", "1,2")))


def test_several_dates_as_for_tables(tmp_path):
    path = save(tmp_path, PLAIN + taps(*ROWS[:2], header="", day="2025-03-05 "))
    with pytest.raises(InputError, match=r"records\.csv holds several dates"):
        gtfs_dtue.read_demand(path)
    for settings, riders in (({"date": "2025-03-04"}, 2), ({"demand.date": "2025-03-05"}, 1)):
        assert gtfs_dtue.read_demand(path, settings=settings).rows["riders"].sum() == riders


@pytest.mark.parametrize("time_is", ["exit", "entry"])
def test_the_written_table_reads_as_the_records_do(tmp_path, command, time_is):
    path = save(tmp_path, PLAIN + taps("23:51:10,B,Enter", "24:12:00,007,Exit", header=""))
    status, output, _ = command("od", path, "--out", tmp_path / "od.csv", "--time-is", time_is)
    assert status == 0
    assert "Records: 7 read, 6 used, 1 left out. Journeys: 3. Riders: 3." in output
    written = gtfs_dtue.read_demand(tmp_path / "od.csv")
    direct = gtfs_dtue.read_demand(path, time_is=time_is)
    assert written.time_is == direct.time_is == time_is
    pd.testing.assert_frame_equal(written.rows, direct.rows)


def test_the_command_spares_its_input_and_guards_formulas(tmp_path, command):
    path = save(tmp_path, text := PLAIN.replace(",B,", ",=1+1,"))
    (tmp_path / "link.csv").symlink_to(path)
    for out in (path, tmp_path / "link.csv"):
        assert command("od", path, "--out", out)[0] == 2
    assert path.read_text() == text
    assert command("od", path, "--out", tmp_path / "od.csv")[0] == 0
    assert set(pd.read_csv(tmp_path / "od.csv", dtype=str)["origin"]) == {"007", "'=1+1"}
    assert set(gtfs_dtue.read_demand(tmp_path / "od.csv").rows["origin"]) == {"007", "=1+1"}


def test_assign_takes_taps_and_writes_no_card(tmp_path, command):
    feed = write_feed(tmp_path / "feed", trains("east", "007 B", 10) + trains("west", "B 007", 10))
    path = save(tmp_path, taps(*ROWS, f"09:10:10,{CARD},Enter", "09:20:10,B,Exit"))
    status, output, messages = command("assign", feed, path, "--capacity", 100, "--out", tmp_path / "out")
    assert (status, "Assigned 2 of 2" in output) == (0, True)
    assert CARD not in output + messages
    assert not [file for file in (tmp_path / "out").iterdir() if CARD.encode() in file.read_bytes()]
