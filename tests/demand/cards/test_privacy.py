import logging
import random
import traceback

import pytest

import gtfs_dtue
from gtfs_dtue.demand.cards import od
from gtfs_dtue.errors import InputError
from tests.demand.cards.made import CARD, HEADER, save, taps

ROWS = "07:41:10,A,Enter", "08:02:30,B,Exit", "08:11:10,B,Enter", "08:27:20,A,Exit"
PLAIN = taps(*ROWS)
STRANGE = taps(*ROWS, header="aa,bb,cc,ee")
JOURNEYS = f"pan,origin,destination,entry_time,exit_time\n{CARD},A,B,07:01,07:22\n"


def strange(**changed):
    return {"cards.columns": {"card": "aa", "time": "bb", "station": "cc", "action": "ee"} | changed}


@pytest.mark.parametrize(
    ("text", "settings", "expected"),
    [
        (PLAIN.partition("\n")[2], {}, "header row"),
        (STRANGE, {}, "demand.cards.columns.card"),
        (STRANGE, {"columns": {"origin": "aa", "destination": "cc"}}, "no column for"),
        (PLAIN.replace("fare_action", "zz"), {}, "demand.cards.columns.action"),
        (PLAIN.replace("B,Exit", f"B,Exit,{CARD}"), {}, "row 3: it has more cells"),
        (PLAIN.replace("B,Exit", 'B,"Exit'), {}, "row 3: a quote"),
        (PLAIN.replace("2025-03-04 08:02:30", CARD), {}, "row 3: .* not a time"),
        (PLAIN.replace("2025-03-04 08:02:30", f"{CARD} 08:02:30"), {}, "row 3: .* not a time"),
        (PLAIN.replace("2025-03-04", "04/03/2025"), {}, "demand.day_first"),
        (PLAIN.replace("0,A", "0Z,A").replace("0,B", "0Z,B"), {}, "demand.cards.timezone"),
        (taps(*(f"{row},{CARD}" for row in ROWS), header=HEADER + ",num_riders"), {}, "row 2: .* not a number"),
        (PLAIN, {"cards.columns.station": "token_id"}, "names the column of cards"),
        (STRANGE, strange(station="aa"), "names the column of cards"),
        (STRANGE, strange(station="aa", card="cc"), "seems to hold cards"),
        (STRANGE, strange(action="aa", card="ee"), "not a known one"),
        (STRANGE, strange(time="aa", card="bb"), "not a time"),
        (JOURNEYS, {"columns.origin": "pan"}, "seems to hold cards"),
        (JOURNEYS, {"columns.date": "pan"}, "not a date"),
        (taps(ROWS[0]), {}, "gives no journey.*1 entries with no exit"),
        (taps(), {}, "no records"),
    ],
)
def test_errors_give_the_fix_and_no_card(tmp_path, caplog, text, settings, expected):
    caplog.set_level(logging.DEBUG)
    with pytest.raises(InputError, match=expected) as raised:
        gtfs_dtue.read_demand(save(tmp_path, text), settings={"demand": settings})
    assert CARD not in "".join(traceback.format_exception(raised.value)) + caplog.text


def test_an_unforeseen_error_keeps_its_place_and_loses_its_words(tmp_path, monkeypatch):
    def failing(records, *_):
        return int(records.columns["card"].texts[0].as_py() + "x")

    monkeypatch.setattr(od, "from_taps", failing)
    with pytest.raises(RuntimeError, match=r"(?s)ValueError.*in failing") as raised:
        gtfs_dtue.read_demand(save(tmp_path, PLAIN))
    assert CARD not in "".join(traceback.format_exception(raised.value))


def test_damaged_copies_give_a_result_or_an_error_with_no_card(tmp_path, caplog):
    draw = random.Random(0)
    path = tmp_path / "taps.csv"
    results = 0
    for _ in range(80):
        raw = bytearray(PLAIN.encode())
        for _ in range(draw.randint(1, 3)):
            offset = draw.randrange(len(raw))
            raw[offset : offset + draw.randrange(3)] = draw.choice([b"", b",", b'"', b"\n", b"\0", b"\xff", b"9"])
        path.write_bytes(raw)
        try:
            demand = gtfs_dtue.read_demand(path)
            shown = f"{demand.notes} {demand.rows.to_csv()}"
            results = results + 1
        except InputError as error:
            shown = str(error)
        assert CARD[2:-2] not in shown + caplog.text, bytes(raw)
    assert results
