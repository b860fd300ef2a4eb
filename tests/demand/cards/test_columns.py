"""Every column and setting is used, named or refused."""

import bz2
import gzip
import io
import lzma
import zipfile

import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.errors import InputError
from tests.demand.cards.made import CARD, HEADER, lines, read, save, taps, warnings

TAPS = taps("07:41:10,A,Enter", "08:02:30,B,Exit")
JOURNEYS = "from,to,entry_time,exit_time\nA,B,2025-03-04 07:41,2025-03-04 08:02\n"
ONE = ["2025-03-04 08:00 A B 1.0"]
WEEK = """{},from,to,entry_time,exit_time
Wed,A,B,07:41,08:02
Wed,A,B,07:42,08:03
Thu,A,B,07:41,08:02
Sat,A,C,07:41,08:02
"""


def with_columns(text, headings, cells):
    header, *rows = text.splitlines()
    return "\n".join([f"{header},{headings}", *(f"{row},{cells}" for row in rows)])


@pytest.mark.parametrize(
    ("text", "setting", "value"),
    [
        (TAPS, "columns.origin", "home"),
        (TAPS, "columns.end", "event_timestamp"),
        (TAPS, "columns.time", "hour"),
        (TAPS, "columns.riders", "party"),
        (TAPS, "cards.columns.exit_time", "left"),
        (TAPS, "columns.weight", "w"),
        (TAPS, "cards.columns.card", "serial"),
        (JOURNEYS, "columns.time", "exit_time"),
        (JOURNEYS, "columns.date", "when"),
        (JOURNEYS, "cards.columns.action", "kind"),
        (JOURNEYS, "where", {"line": "Red"}),
        (JOURNEYS, "where", {"from": ["A", "Z"]}),
        (WEEK.format("dow"), "date", "2025-03-04"),
    ],
)
def test_a_setting_that_is_not_used_is_an_error(tmp_path, text, setting, value):
    with pytest.raises(InputError, match=f"demand.{setting}"):
        read(save(tmp_path, text), **{setting: value})


def test_named_periods_are_refused(tmp_path, command):
    path = save(tmp_path, JOURNEYS)
    with pytest.raises(InputError, match=r"demand\.periods"):
        gtfs_dtue.read_demand(path, settings={"demand.periods.peak": "07:00-09:00"})
    status, _, messages = command("od", path, "--out", tmp_path / "od.csv", "--set", "demand.periods.peak=07:00-09:00")
    assert (status, "demand.periods" in messages) == (2, True)


def test_a_run_expands_records_once(tmp_path):
    path = save(tmp_path, with_columns(JOURNEYS, "w", "2.5"))
    assert gtfs_dtue.read_demand(path, settings={"demand.columns.weight": "w"}).rows["riders"].tolist() == [2.5]


def test_columns_of_records_are_refused_for_a_table(tmp_path):
    with pytest.raises(InputError, match=r"demand\.cards\.columns\.card is not used"):
        read(save(tmp_path, JOURNEYS), cards__rows="counts", cards__columns__card="id")


def test_the_time_of_taps_may_be_named_in_either_section_but_not_twice(tmp_path):
    path = save(tmp_path, with_columns(TAPS.replace("event_timestamp", "seen"), "time", "2025-03-09 12:00"))
    assert lines(read(path, columns__time="seen")) == lines(read(path, cards__columns__time="seen")) == ONE
    with pytest.raises(InputError, match=r"demand\.columns\.time"):
        read(path, columns__time="time", cards__columns__time="seen")


@pytest.mark.parametrize("heading", ["Day type", "day", "service_day", "dzien"])
def test_weekdays_are_added_up_only_with_a_warning(tmp_path, heading):
    path = save(tmp_path, WEEK.format(heading))
    assert f"{heading!r} holds 'Wed', 'Thu', 'Sat'" in warnings(read(path)).replace(" and 'S", ", 'S")
    wednesday = read(path, where={heading.upper(): "wed"})
    assert (lines(wednesday), warnings(wednesday)) == (["08:00 A B 2.0"], "")
    assert wednesday.left_out == {"that demand.where does not pick": 2}
    assert "added up" in warnings(read(path, where={heading: ["Wed", "Sat"]}))
    assert "added up" in warnings(read(path, where={"to": "B"}))


def test_records_with_no_sign_of_days_are_warned_of(tmp_path):
    assert "no dates" in warnings(read(save(tmp_path, JOURNEYS.replace("2025-03-04 ", ""))))


def test_where_tells_stations_apart_by_their_zeros_and_other_numbers_not(tmp_path):
    path = save(tmp_path, "line,from,to,entry_time,exit_time\n01,007,B,07:41,08:02\n1.0,7,B,07:41,08:02\n")
    assert lines(read(path, where={"from": "7"})) == ["08:00 7 B 1.0"]
    assert read(path, where={"line": "1"}).used == 2


def test_where_picks_whole_journeys_by_their_first_tap(tmp_path):
    rows = "07:01,A,Enter,Red", "07:12,B,Exit,Blue", "08:01,B,Enter,Blue", "08:12,C,Exit,Red", "09:00,C,Enter,Blue"
    path = save(tmp_path, taps(*rows, header=HEADER + ",line"))
    demand = read(path, where={"line": "Red"})
    assert (lines(demand), demand.left_out) == (["2025-03-04 07:10 A B 1.0"], {"that demand.where does not pick": 3})
    assert lines(read(path, where={"stop_id": "B"})) == ["2025-03-04 08:10 B C 1.0"]
    with pytest.raises(InputError, match="gives no journey"):
        read(path, where={"stop_id": "B", "line": "Red"})


@pytest.mark.parametrize("heading", ["token_id", "serial"])
def test_where_shows_no_card(tmp_path, heading):
    with pytest.raises(InputError, match=r"demand\.where") as raised:
        read(save(tmp_path, with_columns(TAPS, "serial", CARD)), where={heading: "x"})
    assert CARD not in str(raised.value)


@pytest.mark.parametrize("text", [TAPS, JOURNEYS])
@pytest.mark.parametrize(
    ("headings", "cells", "settings", "riders", "warning"),
    [
        ("Expansion factor", "2.5", {}, 2.5, ""),
        ("num_riders,fator_expansao", "3,1.5", {}, 4.5, ""),
        ("factor_expansion", "2.5", {"columns__riders": "factor_expansion"}, 2.5, ""),
        ("w", "2.5", {"columns__weight": "w"}, 2.5, ""),
        ("weight", "2.5", {}, 1.0, "demand.columns.weight=weight"),
        ("fExpansionZona", "2.5", {}, 1.0, "demand.columns.weight=fExpansionZona"),
        ("grossed,exp_factor", "5,2.5", {"columns__riders": "grossed"}, 5.0, "demand.columns.weight=exp_factor"),
        ("expansion_factor", "2.5", {"columns__weight": False}, 1.0, ""),
        ("expansion_factor", "", {}, 1.0, "taken as 1"),
    ],
)
def test_an_expansion_factor_is_used_or_named(tmp_path, text, headings, cells, settings, riders, warning):
    demand = read(save(tmp_path, with_columns(text, headings, cells)), **settings)
    assert demand.rows["riders"].tolist() == [riders]
    assert warning in warnings(demand) if warning else not warnings(demand)


def test_a_kind_of_fare_medium_is_not_a_card(tmp_path):
    text = taps("08:00:00,A,Enter", "08:20:00,B,Exit")
    kinds = text.replace(CARD, "Bank card")
    with pytest.raises(InputError, match="fare_media_id is a kind of fare medium"):
        read(save(tmp_path, kinds.replace("token_id", "fare_media_id")))
    for heading in ("media_id", "card", "ticket_id"):
        with pytest.raises(InputError, match=r"row 2.*kind of fare medium"):
            read(save(tmp_path, kinds.replace("token_id", heading)))
    with_ids = save(tmp_path, text.replace("token_id", "fare_media_id"))
    assert lines(read(with_ids, cards__columns__card="fare_media_id")) == ["2025-03-04 08:20 A B 1.0"]
    assert read(save(tmp_path, "origin,destination,fare_media_id,riders\nA,B,Bank card,20")) is None


@pytest.mark.parametrize(
    "header",
    [
        "paradero_subida|paradero_bajada|tiempo_subida|tiempo_bajada",
        "Estación origen;Estación destino;Hora entrada;Hora salida",
        "乗車駅,降車駅,乗車日時,降車日時",
    ],
)
def test_agencies_headings(tmp_path, header):
    separator = next(mark for mark in "|;," if mark in header)
    assert lines(read(save(tmp_path, f"{header}\n{JOURNEYS.splitlines()[1].replace(',', separator)}"))) == ONE


def test_clock_times_are_preferred_to_minutes_beside_them(tmp_path):
    text = "StartStn,EndStation,EntTime,EntTimeHHMM,ExTime,EXTimeHHMM\nA,B,461,07:41,482,08:02"
    assert lines(read(save(tmp_path, text))) == ["08:00 A B 1.0"]


@pytest.mark.parametrize("text", [TAPS, JOURNEYS])
@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Year,Month,Day", "2025,3,4"),
        ("day,month,year", "04,March,25"),
        ("Año,Mes,Día", "2025.0,3.0,4.0"),
        ("year,month,day,day_of_month", "2025,Mar,Tuesday,4"),
        ("year,month,day,date", "2024,1,1,2025-03-04"),
    ],
)
def test_a_date_in_three_columns(tmp_path, text, headings, cells):
    assert lines(read(save(tmp_path, with_columns(text.replace("2025-03-04 ", ""), headings, cells)))) == ONE


def test_dates_in_three_columns_stay_apart(tmp_path):
    dates = ["2024-12-31", "2025-01-12", "2025-12-01", "2025-12-31"]
    rows = [f"{date.replace('-', ',')},A,B,07:41,08:02" for date in dates]
    path = save(tmp_path, "\n".join(["year,month,day,from,to,entry_time,exit_time", *rows, rows[0]]))
    assert lines(read(path)) == [f"{date} 08:00 A B {2 if date == dates[0] else 1}.0" for date in dates]


def test_a_journey_with_a_blank_destination_keeps_its_rider(tmp_path):
    text = JOURNEYS + "A,,2025-03-04 09:01,\nA,-,2025-03-04 09:02,-\n,,2025-03-04 09:03,2025-03-04 09:13\n"
    demand = read(save(tmp_path, text))
    assert lines(demand) == [*ONE, "2025-03-04 09:00 A (blank) 2.0"]
    assert "Riders with a blank origin or destination, kept as (blank): 2." in demand.notes
    assert demand.left_out == {"in journeys with a blank station": 1}


def zipped(raw):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("march/taps.csv", raw)
    return packed.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
@pytest.mark.parametrize("form", ["utf-8-sig", "utf-16", "cp1252", "parquet"])
def test_compressed_records(tmp_path, pack, form):
    text = TAPS.replace(",A,", ",Évry,")
    raw = pd.read_csv(io.StringIO(text)).to_parquet() if form == "parquet" else text.encode(form)
    (tmp_path / "taps").write_bytes(pack(raw))
    assert lines(read(tmp_path / "taps")) == ["2025-03-04 08:00 Évry B 1.0"]


def test_the_command_says_that_compressed_records_are_cut_short(tmp_path, command):
    (tmp_path / "taps.csv.gz").write_bytes(gzip.compress(TAPS.encode())[:-12])
    status, _, messages = command("od", tmp_path / "taps.csv.gz", "--out", tmp_path / "od.csv")
    assert (status, "damaged, incomplete" in messages) == (2, True)
