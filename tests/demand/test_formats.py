import contextlib
import csv
import datetime
import io
import logging
import random
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.demand.matching import match_stations
from gtfs_dtue.demand.table import read_od
from gtfs_dtue.errors import InputError
from gtfs_dtue.files import limits
from gtfs_dtue.files.tables import read_table
from gtfs_dtue.settings.demand import DemandSettings

BODY = "A,0,10\nB,20,0\n"
AS_WRITTEN = {("A", "B"): 10, ("B", "A"): 20}
REVERSED = {("B", "A"): 10, ("A", "B"): 20}


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **settings):
        if not isinstance(content, pd.DataFrame):
            (tmp_path / "od").write_bytes(content.encode() if isinstance(content, str) else content)
            content = tmp_path / "od"
        return read_od(content, DemandSettings(**settings))

    return write_and_read


def riders(demand):
    return {row[:-1]: row[-1] for row in demand.rows.itertuples(index=False, name=None) if row[-1]}


def workbook(**sheets):
    book = openpyxl.Workbook()
    file = io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(file)
    return file.getvalue()


def omx(matrices, **lookups):
    file = io.BytesIO()
    with h5py.File(file, "w") as written:
        for name, values in matrices.items():
            written.create_dataset(f"data/{name}", data=values, compression="gzip")
        for name, labels in lookups.items():
            written[f"lookup/{name}"] = labels
    return file.getvalue()


def text(rows, separator=","):
    file = io.StringIO()
    csv.writer(file, delimiter=separator).writerows(rows)
    return file.getvalue()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_one_table_reads_back_equal_in_every_shape(read, seed):
    rng = random.Random(seed)
    pool = [
        ["O", "D", "N", "NA", "007", "SUM"],
        ["Gare, Nord", "Süd", "東京", "Old Town", "12th St"],
        [12, 16, 19, 240],
    ]
    labels = rng.sample(pool[seed % 3], rng.randint(3, 4))
    values = [[rng.choice([0, rng.randint(30, 90), rng.randint(4000, 9000) / 4]) for _ in labels] for _ in labels]
    values = np.array(values) + np.roll(np.eye(len(labels)), 1, axis=1) * 31.5
    square = pd.DataFrame(values, index=labels, columns=labels)
    long = [[a, b, square.loc[a, b]] for a in labels for b in labels]
    expected = {(str(a), str(b)): count for a, b, count in long if count}
    by_exit = [["Exit stations", "Entry stations->", None, "WEEKDAY"], [None, *labels, "Exits"]]
    by_exit += [[label, *square[label], square[label].sum()] for label in labels]
    by_exit += [["Entries", *square.sum(axis="columns"), values.sum()], [], ["Source: fare gates"]]
    padded = [[(f" \t{x:,.2f} " if x else " - ") if isinstance(x, float) else x for x in row] for row in by_exit]
    titled = [["Riders in March"], [], ["From", "To", "Trips"], *long, ["Total", None, values.sum()]]
    frame = pd.DataFrame(long, columns=["origin", "destination", "riders"])
    formats = {
        "frame": frame,
        "indexed": frame.set_index(["origin", "destination"]),
        "parquet": frame.to_parquet(),
        "headless": text(long, "\t"),
        "headless frame": pd.DataFrame(long),
        "headless sheet": workbook(od=long),
        "other words": text([["Von", "Nach", "Fahrten"], *long]),
        "titled": text(titled).encode("utf-16"),
        "titled sheet": workbook(about=[["Counts by the gates"]], od=titled),
        "square frame": square,
        "square parquet": square.rename(columns=str, index=str).to_parquet(),
        "square text": square.to_csv(sep=";", decimal=","),
        "pivot": frame.pivot_table("riders", "destination", "origin", "sum", margins=True),
        "by exit": text(padded),
        "by exit, sheet": workbook(od=by_exit),
        "by exit, frame": pd.read_excel(
            io.BytesIO(workbook(od=by_exit)), engine="calamine", keep_default_na=False, dtype=object
        ),
        "omx": omx({"trips": values}, zone=[x.encode() if isinstance(x, str) else x for x in labels]),
    }
    for name, content in formats.items():
        assert riders(read(content)) == expected, name


@pytest.mark.parametrize(
    ("top", "expected"),
    [
        ("From \\ To,A,B", AS_WRITTEN),
        ("to/from,A,B", REVERSED),
        ("Entry → / Exit ↓,A,B", REVERSED),
        ("destination,A,B", REVERSED),
        ("Exit stations / Entry stations->\n,A,B", REVERSED),
        (",Origin\n,A,B", REVERSED),
        ('"Rows are exits, and columns are entries"\n,A,B', REVERSED),
        ("Exits\n,A,B", AS_WRITTEN),
        ("Destination-origin counts from May to June\n,A,B", AS_WRITTEN),
    ],
)
def test_a_matrix_is_turned_by_its_words_and_says_how(read, top, expected):
    demand = read(f"{top}\n{BODY}")
    assert riders(demand) == expected
    assert f"rows are {'origins' if expected == AS_WRITTEN else 'destinations'}" in " ".join(demand.notes)


def test_the_setting_turns_a_matrix_and_a_silent_one_is_warned_of(read, caplog):
    assert riders(read(",A,B\n" + BODY, rows_are="destinations")) == REVERSED
    assert not caplog.text
    read(",A,B\n" + BODY)
    assert "It does not say so itself" in caplog.text
    assert riders(read("exit,A,B\n" + BODY, rows_are="origins")) == AS_WRITTEN
    assert "say the reverse" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",A,B,Total\nA,0,10,10\nB,20,0,50\n", "row 3: the total of the row is 50, but .* 20.*demand.check_totals"),
        (",A,B\n" + BODY + "Total,20,90\n", "row 4: the total of the column 'B' is 90"),
        ("from,to,trips\nA,B,10\nB,A,20\nTotal,,60\n", "row 4: the total is 60, but its counts add up to 30"),
        (",Exit\nexit,A,B\n" + BODY, "disagree.*demand.rows_are"),
        (",A,B\n" + BODY + "A,1,1\n", "row 4: 'A' has a row already"),
        (",A,B\nA,0,x\nB,20,0\n", "row 2: in column 'B', 'x' is not a number"),
        (",A,B\nA,0,-1\nB,20,0\n", "row 2: B is -1"),
        (",A,B\nA,0,1,143\nB,20,0\n", "row 2: .*is 143, but its counts add up to 1"),
        (";A;B\nA;0;1,143\nB;20;0\n", "row 2: '1,143' may mean 1143 or 1.143.*demand.decimal"),
        ("A,B,70,80\nB,A,90,60\n", "no header.*demand.columns.riders"),
        ("A,B,1\nB,A,1,143\n", "row 2: it has more cells"),
        ("A,B,x\nB,A,1\nA,C,2\n", "row 1: .*'x' is not a number"),
        ("origin,destination,fare\nA,B,3\n", "found no column for riders"),
        ("period,from,to,trips\n7,A,B,1\nsoon,A,B,1\n", "row 3: .*'soon' is not a time"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_totals_that_do_not_add_up_can_be_let_through(read, caplog):
    assert riders(read(",A,B\n" + BODY + "Total,20,90\n", check_totals=False)) == AS_WRITTEN
    assert "though in row 4 the total of the column 'B' is 90" in caplog.text


def test_subtotals_are_dropped_and_a_station_called_sum_is_kept(read):
    table = "from,to,trips\nA,B,10\nA,SUM,5\nA Total,,15\nB,A,20\nB,Total,20\nGrand total,,35\n"
    assert riders(read(table)) == AS_WRITTEN | {("A", "SUM"): 5}
    assert riders(read("from,to,trips\nA,B,10\nB,A,20\nAll,All,30\n")) == AS_WRITTEN


def test_columns_are_known_by_content_or_by_number(read):
    expected = {("12TH", "16TH", 25200, 28800): 5, ("16TH", "12TH", 28800, 32400): 1}
    assert riders(read("2016-03-31,7,12TH,16TH,5\n2016-03-31,8,16TH,12TH,1\n")) == expected
    assert riders(read("5,12TH,16TH,07:00\n1,16TH,12TH,08:00\n")) == expected
    numbered = {"riders": 1, "destination": 2, "origin": 3, "time": 4}
    assert riders(read("5,16TH,12TH,7\n1,12TH,16TH,8\n", columns=numbered)) == expected
    assert riders(read("Gate of exit,Gate of entry,Anzahl\n" + "B,A,10\nA,B,20\n")) == AS_WRITTEN
    with pytest.raises(InputError, match="holds several dates"):
        read("Datum,from,to,trips\n2025-03-04,A,B,1\n2025-03-05,A,B,2\n")


def test_named_periods_under_titles_on_a_sheet_for_each_kind_of_day(read):
    top = [["Ridership by period"], ["May"], ["Ent Station", "Ext Station", "Ent Time Period", "Riders, average day"]]
    days = workbook(
        Weekday=[*top, ["A", "B", "AM Peak", 1.125], ["A", "B", "Late (22:00-24:00)", "2,5"]],
        Saturday=[*top, ["A", "B", "AM Peak", 7]],
    )
    with pytest.raises(InputError, match=r"2 sheets .*'Weekday', 'Saturday'.*demand.sheet"):
        read(days)
    with pytest.raises(InputError, match="Did you mean 'Weekday'"):
        read(days, sheet="Weekdays")
    demand = read(days, sheet="weekday", periods={"am peak": "05:00-09:30"})
    assert riders(demand) == {("A", "B", 18000, 34200): 1.125, ("A", "B", 79200, 86400): 2.5}
    assert demand.time_is == "entry"
    assert read(days, sheet=2, periods={"AM Peak": "05:00-09:30"}).rows["riders"].tolist() == [7]


def test_a_sheets_midnight_is_still_a_timestamp(read):
    rows = [[datetime.datetime(2025, 3, 4, hour), "A", "B", 1] for hour in (7, 0)]
    demand = read(workbook(od=[["date", "from", "to", "trips"], *rows]))
    assert demand.rows["start_s"].tolist() == [25200, 86400]


def test_any_table_may_be_a_workbook(tmp_path):
    rows = [["label", "stop_id"], [12, "12TH"]]
    (tmp_path / "map.xlsx").write_bytes(workbook(about=[["A map"]], stations=rows))
    assert read_table(tmp_path / "map.xlsx", ["label", "stop_id"]).cells.to_numpy().tolist() == rows[1:]
    (tmp_path / "map.xlsx").write_bytes(workbook(old=rows, new=rows))
    with pytest.raises(InputError, match="2 sheets"):
        read_table(tmp_path / "map.xlsx", ["label", "stop_id"])


@pytest.mark.parametrize(
    ("mean_of", "expected"),
    [
        ("all", (12, 2)),
        ("weekdays", (3, 3)),
        ("2025-03-07..2025-03-09", (17, 0)),
        (["2025-03-06", "saturdays"], (16, 3)),
    ],
)
def test_the_mean_of_dates_counts_a_missing_pair_as_none(read, mean_of, expected):
    table = "date,from,to,trips\n6 Mar 2025,A,B,2\n20250306,B,A,6\n7th March 2025 (Fri),A,B,4\n08.03.2025,A,B,30\n"
    assert tuple(read(table, mean_of=mean_of).rows["riders"]) in (expected, tuple(filter(None, expected)))
    with pytest.raises(InputError, match=r"no rows for sundays.*demand.mean_of"):
        read(table, mean_of="sundays")


def test_an_omx_files_matrix_and_lookup_are_chosen_by_settings(read):
    values = np.array([[0, 10], [20, 0]])
    file = omx({"am": values, "pm": values.T}, code=[b"A", b"B"], zone=[7, 8])
    with pytest.raises(InputError, match=r"'am', 'pm'.*demand.sheet"):
        read(file)
    with pytest.raises(InputError, match=r"'code', 'zone'.*demand.lookup"):
        read(file, sheet="pm")
    assert riders(read(file, sheet="pm", lookup="code")) == REVERSED
    assert riders(read(omx({"am": values}))) == {("1", "2"): 10, ("2", "1"): 20}


def test_tables_past_the_limits_are_refused(read, monkeypatch):
    book = openpyxl.Workbook()
    file = io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file)
    with pytest.raises(InputError, match="17,179,869,184 cells, and the limit is 50,000,000"):
        read(file.getvalue())
    frame = pd.DataFrame({"origin": ["A"] * 2000, "destination": "B", "riders": 1})
    monkeypatch.setattr(limits, "MOST", {"rows": 1000, "bytes": 100_000, "cells": 3})
    for content in frame.to_csv(), frame.to_parquet(), workbook(od=frame.to_numpy()), omx({"am": np.eye(2)}):
        with pytest.raises(InputError, match="the limit is"):
            read(content)


def damage(content, rng):
    at = rng.randrange(len(content))
    return rng.choice(
        [
            content[:at],
            content[:at] + content[at + rng.randint(1, 9) :],
            content[:at] + rng.randbytes(1) + content[at + 1 :],
            content[:at] + bytes([rng.choice(b',;\n"-09A ')]) + content[at + 1 :],
        ]
    )


def damage_inside(book, rng):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, damage(old.read(name), rng) if "sheet1" in name else old.read(name))
    return file.getvalue()


@pytest.mark.parametrize("kind", ["matrix", "headless", "totals", "xlsx", "inside xlsx", "parquet", "omx"])
@pytest.mark.slow
def test_a_damaged_table_gives_a_result_or_a_clear_error(read, kind):
    square = [["From/To", "A", "B", "Total"], ["A", 0, 10, 10], ["B", 20, 0, 20], ["Total", 20, 10, 30]]
    whole = {
        "matrix": text(square).encode(),
        "headless": b"2025-03-04,7,A,B,10\n2025-03-04,8,B,A,20\n",
        "totals": b"Title\nhour,from,to,trips\n7,A,B,10\n8,B,A,20\nTotal,,,30\n",
        "parquet": pd.DataFrame({"from": ["A", "B"], "to": ["B", "A"], "trips": [10, 20]}).to_parquet(),
        "omx": omx({"am": [[0, 10], [20, 0]]}, zone=[b"A", b"B"]),
    }.get(kind) or workbook(od=square)
    assert read(whole).rows["riders"].sum() == 30
    rng = random.Random(0)
    for _ in range(40):
        with contextlib.suppress(InputError):
            counts = read((damage_inside if kind == "inside xlsx" else damage)(whole, rng)).rows["riders"]
            assert counts.between(0, np.inf, inclusive="left").all()


def test_what_was_read_as_what_is_logged(caplog):
    with caplog.at_level(logging.INFO):
        gtfs_dtue.read_demand(pd.DataFrame({"From": ["A"], "To": ["B"], "Trips": [1]}))
    assert "'From' as origin, 'To' as destination, 'Trips' as riders" in caplog.text


def test_barts_matrices(data):
    book = data / "bart" / "od_matrix_2018-10.xlsx"
    with pytest.raises(InputError, match=r"4 sheets.*demand.sheet"):
        read_od(book, DemandSettings())
    weekday = riders(read_od(book, DemandSettings(sheet="Avg Weekday OD")))
    assert sum(weekday.values()) == pytest.approx(426_828.8, abs=0.05)
    assert (weekday["RM", "EM"], weekday["EM", "RM"]) == pytest.approx((538.27, 418.68), abs=0.005)
    assert read_od(book, DemandSettings(sheet=4)).rows["riders"].sum() == 10_978_799
    march = riders(read_od(data / "bart" / "od_matrix_2016-03.csv", DemandSettings()))
    assert march["MT", "EN"] == 1143
    assert sum(march.values()) == pytest.approx(431_535, rel=1e-3)  # its cells are rounded
    assert len({origin for origin, _ in march} | {"12", "16", "19", "24"}) == 45


def test_barts_hourly_table_is_the_same_as_xls_as_csv_and_with_no_header(data, read):
    table = data / "bart" / "od_hourly_2016-03-31"
    plain, sheet = (gtfs_dtue.read_demand(table.with_suffix(suffix)) for suffix in (".csv", ".xls"))
    pd.testing.assert_frame_equal(plain.rows, sheet.rows)
    pd.testing.assert_frame_equal(plain.rows, read(table.with_suffix(".csv").read_text().partition("\n")[2]).rows)
    feed = gtfs_dtue.read_feed(data / "bart" / "feed_2016.zip")
    settings = {"demand.window": "05:00-05:10", "demand.time_is": "exit"}
    first, second = (gtfs_dtue.assign(feed, each, capacity=1070, settings=settings) for each in (plain, sheet))
    assert first.riders_assigned > 0
    pd.testing.assert_frame_equal(first.choices, second.choices)


def test_bengalurus_table_after_the_yellow_line_opened(data):
    rows = read_od(data / "bengaluru" / "od_hourly_2025-08.parquet", DemandSettings(date="2025-08-13")).rows
    assert rows.loc[rows["start_s"].between(8 * 3600, 10 * 3600), "riders"].sum() == 206_166


def test_wrapped_labels_and_stray_lines_do_not_shift_a_table(read):
    wrapped = {("A\nEast", "B"): 10, ("B", "A\nEast"): 20}
    assert riders(read(',"A\nEast",B\n"A\nEast",0,10\nB,20,0\n')) == wrapped
    assert riders(read('Title\n"A\nEast",B,10\nB,"A\nEast",20\n')) == wrapped
    assert riders(read(f"```\n,A,B\n{BODY}Total,20,10\n```\n")) == AS_WRITTEN
    assert riders(read("2025-03-04,7.0,A,B,50.0\n")) == {("A", "B", 25200, 28800): 50}
    with pytest.raises(InputError, match="the total 'Subtotal' among its stations"):
        read(",A,B\nA,0,10\nSubtotal,0,10\nB,20,0\n")


def test_a_code_saved_with_a_decimal_point_matches():
    aliases = pd.DataFrame({"label": ["12"], "station": "X", "kind": "code"})
    assert match_stations(["12.0", "12.5"], aliases, aliases, None) == {"12.0": ["X"], "12.5": []}
