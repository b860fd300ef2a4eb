"""Tables as agencies publish them, and the settings that pick from them."""

import io

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.demand.groups import select
from gtfs_dtue.demand.table import read_od
from gtfs_dtue.errors import InputError
from gtfs_dtue.settings import make_settings
from gtfs_dtue.settings.demand import DemandSettings
from tests.feeds import trains, write_feed

WIDE = "from,to,dawn,morning,midday,evening,km,total / A,B,1,20,300,4000,9,4321 / B,A,2,30,400,5000,9,5432"
NAMED = "entry_period,from,to,trips / AM Peak,A,B,100 / Midday,A,B,40 / Evening,A,B,7"
BANDS = "time_band,from,to,trips / 1,A,B,5 / 2,A,B,60 / 5,A,B,700"
STACK = "Year,From,A,B,Total / 2012,A,,1,1 / 2012,B,2,,2 / 2012,Total,2,1,3 / 2015,A,,10,10 / 2015,B,20,,20"
MORNING = {"morning": "07:00-10:00"}


def pairs(demand):
    return demand.rows.query("riders > 0").groupby(["origin", "destination"])["riders"].sum().to_dict()


def by_hour(demand, **settings):
    rows = select(demand, demand.settings.model_copy(update={"time_is": "entry", **settings}))
    return rows.groupby(rows["start_s"] / 3600)["riders"].sum().to_dict()


def total(demand, **settings):
    return select(demand, demand.settings.model_copy(update={"arrive_by": "09:00", **settings}))["riders"].sum()


def sheet(rows, *merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_one_named_column_is_read_and_the_others_are_named(read, caplog):
    demand = read(WIDE, periods=MORNING)
    assert by_hour(demand) == {7: 50}
    assert by_hour(demand, window="07:00-08:30") == {7: 25}
    assert "'dawn' (3 riders), 'midday' (700 riders), 'evening' (9,000 riders)" in caplog.text
    with pytest.raises(InputError, match=r"'dawn', 'midday', 'evening' have no span.*window 07:00-11:00"):
        by_hour(demand, window="07:00-11:00")
    assert total(read(WIDE)) == 9753
    assert total(read(WIDE, where={"time": "midday"})) == 700
    assert by_hour(read(WIDE, periods=MORNING, columns={"riders": "morning"})) == {7: 50}


def test_spans_are_asked_only_for_the_periods_in_use(read):
    assert total(read(NAMED)) == 147
    assert total(read(NAMED, where={"entry_period": "am peak"})) == 100
    assert by_hour(read(NAMED, periods={"am_peak": "05:00-09:30"}), window="05:00-09:30") == {5: 100}
    with pytest.raises(InputError, match=r"row 2: 'AM Peak', 'Midday', 'Evening' have no span.*AM Peak=HH:MM"):
        by_hour(read(NAMED))
    with pytest.raises(InputError, match="'Midday' has no span"):
        by_hour(read(NAMED, periods={"AM Peak": "05:00-09:30"}, where={"time": "Midday"}))


def test_a_window_leaves_out_a_kind_of_day_that_has_no_span(read, caplog):
    demand = read("time,from,to,trips / Weekday (6:00am-8:59:59am),A,B,90 / Weekend,A,B,500")
    assert by_hour(demand, window="07:00-09:00") == {7: 60}
    assert "no span for 'Weekend' (500 riders)" in caplog.text


def test_numbered_bands_are_never_hours(read):
    assert by_hour(read(BANDS, periods={"2": "07:00-10:00"})) == {7: 60}
    assert by_hour(read("from,to,1,2,5 / A,B,5,60,700", periods={"2": "07:00-10:00"})) == {7: 60}
    assert by_hour(read(BANDS.replace("time_band", "tb"), periods={"2": "07:00-10:00"})) == {7: 60}
    for picked in ({}, {"time_band": "5"}):
        with pytest.raises(InputError, match=r"'5' ha(s|ve) no span"):
            by_hour(read(BANDS, where=picked))
    assert by_hour(read(BANDS, period_minutes=60)) == {5: 700, 25: 5, 26: 60}
    assert by_hour(read("period,from,to,trips / 7,A,B,1 / 8,A,B,2")) == {7: 1, 8: 2}


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (NAMED, {"periods": {"AM Peek": "07:00-09:00"}}, "no period 'AM Peek'.*Did you mean 'AM Peak'"),
        (NAMED, {"periods": {"Midday": "10:00-12:00", "midday": "10:00-13:00"}}, "names a period twice"),
        (WIDE, {"periods": MORNING | {"night": "22:00-24:00"}}, "no period 'night'"),
        ("hour,from,to,trips / 7,A,B,1", {"periods": MORNING}, "no period 'morning'"),
        (",A,B / A,0,1 / B,1,0", {"periods": MORNING}, "no column of periods"),
        ("from,to,7,8 / A,B,1,2", {"columns": {"date": "when"}}, "no column for date"),
        ("from,to,7,8 / A,B,1,2", {"columns": {"time": "when"}}, "no column for time"),
        (",A,B / A,0,1 / B,1,0", {"columns": {"time": "when"}}, "demand.columns.time"),
        ("from,to,trips / A,B,1", {"columns": {"weight": "w"}}, "no column for weight"),
        (NAMED, {"where": {"entry_perod": "Midday"}}, "no column 'entry_perod'"),
        (STACK, {}, "a matrix for each Year: '2012', '2015'.*demand.where.Year=2012"),
        ("date,from,to,trips / 2026-01,A,B,1 / 2026-02,A,B,2", {}, "holds no dates.*demand.where.date=2026-01"),
        ("m,from,to,trips / 2026-01,A,B,1", {"columns": {"time": "m"}}, "is a month"),
        ("from,to,2023,2024 / A,B,1,2", {}, "demand.columns.riders"),
        ("year,month,day,from,to,trips / 2025,2,30,A,B,1", {}, "row 2: .*make no date"),
    ],
)
def test_a_setting_is_used_or_is_an_error(read, table, settings, message):
    with pytest.raises(InputError, match=message):
        read(table, **settings)


def test_the_table_of_a_class_need_not_have_the_main_tables_periods():
    table = pd.DataFrame({"from": ["A"], "to": "B", "hour": 8, "trips": 3})
    assert by_hour(read_od(table, DemandSettings(periods=MORNING), shares_periods=True)) == {8: 3}


@pytest.mark.parametrize("month", ["2026-01", "2026-09", "Jan-26", "202601"])
@pytest.mark.parametrize("heading", ["YEAR_MONTH", "period", "date"])
def test_a_month_is_not_a_time(read, caplog, heading, month):
    demand = read(f"{heading},from,to,trips / {month},A,B,1 / {month},A,B,2")
    assert demand.rows.to_dict("records") == [{"origin": "A", "destination": "B", "riders": 3}]
    assert "is by month" in caplog.text


def test_where_picks_on_any_column(read):
    table = "date,hour,from,to,trips / 2025-03-04,7,A,B,1 / 2025-03-04,8,A,B,20 / 2025-03-05,8,B,A,300"
    assert by_hour(read(table, where={"hour": "07:00"})) == {7: 1}
    assert total(read(table, where={"date": "4 Mar 2025"})) == 21
    assert total(read(table, where={"from": "B"})) == 300
    assert total(read("day,from,to,trips / Mon,A,B,1 / Tue,A,B,2", where={"day": "Tue"})) == 2
    assert total(read("from,to,2023,2024 / A,B,1,2", columns={"riders": "2024"})) == 2


@pytest.mark.parametrize(
    "table",
    [
        STACK,
        "Year,From,A,B / 2012,A,,1 / ,B,2, / Year,From,A,B / 2015,A,,10 / ,B,20,",
        "From,Year,A,B / A,2012,,1 / A,2015,,10 / B,2012,2, / B,2015,20,",
        "Year,From,A,B / 2015,A,,10 / 2015,B,20,",
        "``` / Year,From,A,B / 2012,A,,1 / 2012,B,2, / 2015,A,,10 / 2015,B,20, / ```",
        "Year,From,A,B,Remarks / 2012,A,0,1,checked / 2012,B,2,0 / 2015,A,0,10 / 2015,B,20,0",
        sheet(
            [["Year", "From", "A", "B"], [2012, "A", 0, 1], [None, "B", 2, 0], [2015, "A", 0, 10], [None, "B", 20, 0]],
            *("A2:A3", "A4:A5"),
        ),
    ],
    ids=["totals", "outline", "after the labels", "one", "stray lines", "remarks", "merged"],
)
def test_where_picks_one_of_stacked_matrices(read, table):
    assert pairs(read(table, where={"year": "2015"})) == {("A", "B"): 10, ("B", "A"): 20}


def test_matrices_stacked_by_hour_have_times(read):
    assert by_hour(read("hour,from,A,B / 7,A,0,1 / 7,B,2,0 / 8,A,0,10 / 8,B,20,0")) == {7: 3, 8: 30}


def test_an_expansion_factor_is_used_or_named(read, caplog):
    table = "from,to,trips,expansion_factor / A,B,2,1.5 / A,B,1,4"
    assert total(read(table)) == 7
    assert total(read(table, columns={"weight": False})) == 3
    assert total(read("from,to,age,expansion_factor / A,B,40,1.5 / A,B,31,4")) == 5.5
    assert total(read(table.replace("trips", "expanded_trips"))) == 3
    unusual = table.replace("expansion_factor", "wt")
    assert total(read(unusual)) == 3
    assert "demand.columns.weight=wt" in caplog.text
    assert total(read(unusual, columns={"weight": "wt"})) == 7


@pytest.mark.parametrize(
    ("kind", "cell", "mark"), [("f8", 99999, 99999), ("i4", -1, [-1.0]), ("f4", 1e20, 1e20), ("f8", -1, "-1")]
)
def test_an_omx_matrixs_mark_for_no_value_is_no_riders(read, kind, cell, mark):
    with h5py.File(file := io.BytesIO(), "w") as written:
        written.create_dataset("data/am", data=np.array([[cell, 3], [4, cell]], kind)).attrs["NA"] = mark
    assert pairs(read(file.getvalue())) == {("1", "2"): 3, ("2", "1"): 4}
    with pytest.raises(InputError, match=r"demand\.columns\.riders"):
        read(file.getvalue(), columns={"riders": "am"})


@pytest.mark.parametrize(
    "header",
    [
        "station_destination,station_origin,flows,jobs,line,kind",
        "stopid_getoff,stopid_geton,count,jobs,line,kind",
        "DESTINATION_PT_CODE,ORIGIN_PT_CODE,quantity,jobs,line,kind",
        "Destination Station Complex ID,Origin Station Complex ID,Estimated Average Ridership,jobs,line,kind",
        "Alighting location,Boarding location,trips,jobs,line,kind",
    ],
)
def test_agencies_headings(read, header):
    assert pairs(read(f"{header} / B,A,3,50,Red,adult")) == {("A", "B"): 3}


@pytest.mark.parametrize(
    "table",
    [
        "Year,Month,Day,from,to,trips / 2025,3,4,A,B,1 / 2025,4,3,A,B,2",
        "day_of_month,month,year,from,to,trips / 4,March,2025,A,B,1 / 3,April,2025,A,B,2",
        "year_month,day,from,to,trips / 2025-03,4,A,B,1 / 2025-04,3,A,B,2",
        "Month,date,from,to,trips / 3,03/04/2025,A,B,1 / 4,04/03/2025,A,B,2",
        "Day of Week,date,from,to,trips / Tuesday,04/03/2025,A,B,1 / Thursday,03/04/2025,A,B,2",
    ],
)
def test_other_columns_make_or_settle_the_date(read, table):
    assert total(read(table, date="2025-03-04")) == 1


def test_merged_cells_label_each_of_their_rows(read):
    rows = [["Origin", "Destination", "Riders"], [None, None, "07:00", "08:00"], [1, 2, 3, 4], [None, 3, 5, 6]]
    demand = read(sheet(rows, "A1:A2", "B1:B2", "C1:D1", "A3:A4"))
    assert (pairs(demand), by_hour(demand)) == ({("1", "2"): 7, ("1", "3"): 11}, {7: 8, 8: 10})
    with pytest.raises(InputError, match=r"row 3: its count .* is merged"):
        read(sheet([["from", "to", "trips"], ["A", "B", 5], ["A", "C"]], "C2:C3"))


def test_a_label_written_once_for_its_rows_is_filled_in(read):
    table = "from,to,trips / A,B,1 / ,C,2 / B,A,3 / ,C,4 / C,A,5 / ,B,6"
    assert pairs(read(table)) == dict(zip(map(tuple, ["AB", "AC", "BA", "BC", "CA", "CB"]), range(1, 7), strict=True))


def test_a_blank_station_is_unknown_unless_its_row_is_a_subtotal(read):
    known = {("A", "B"): 1, ("A", "C"): 2}
    assert pairs(read("from,to,trips / A,B,1 / A,C,2 / A,,3")) == known
    unknown = {("A", "(blank)"): 9, ("(blank)", "B"): 4, ("(blank)", "(blank)"): 5}
    assert pairs(read("from,to,trips / A,B,1 / ,,5 / A,C,2 / A,,9 / ,B,4")) == known | unknown


@pytest.mark.slow
@pytest.mark.parametrize("by_zone", [False, True])
def test_riders_with_a_blank_station_are_unassigned(tmp_path, by_zone):
    feed = write_feed(tmp_path / "feed", trains("L", "A B", 10))
    table = pd.DataFrame({"from": ["A", "A", None], "to": ["B", None, "B"], "trips": [10, 3, 4]})
    settings = {"demand.arrive_by": "09:00"}
    if by_zone:
        stops = gtfs_dtue.read_feed(feed).stations
        stops.assign(zone=stops["station"])[["zone", "lat", "lon"]].to_csv(tmp_path / "zones.csv", index=False)
        settings["zones.file"] = tmp_path / "zones.csv"
    run = gtfs_dtue.assign(feed, table, capacity=100, settings=settings)
    assert (run.riders_read, run.riders_assigned, run.unassigned["unknown_station"]) == pytest.approx((17, 10, 7))
    gtfs_dtue.write_results(run, tmp_path / "out")
    assert gtfs_dtue.read_results(tmp_path / "out").unassigned["unknown_station"] == 7


def test_ids_that_are_not_the_feeds_are_warned_of(tmp_path, command):
    feed = write_feed(tmp_path / "feed", trains("L", "A B", 10))
    for names, is_warned in (("Quay,Mill", True), ("Station A (L),Station B (L)", False)):
        (tmp_path / "od.csv").write_text(f"from_id,to_id,from_name,to_name,trips\nA,B,{names},1\n")
        assert ("may not be the feed's" in command("check", feed, tmp_path / "od.csv")[1]) == is_warned


@pytest.mark.parametrize(
    ("typed", "offered"), [("ansii", "cp1252"), ("utf9", "utf-8"), ("win1251", "cp1251"), ("hex", "utf-8")]
)
def test_an_unknown_encoding_names_the_setting_and_a_near_one(typed, offered):
    with pytest.raises(InputError, match=f"demand.encoding = '{typed}'.* '{offered}'"):
        make_settings({"demand.encoding": typed})


def test_londons_morning(data):
    path = data / "london" / "rods_2017.csv"
    assert by_hour(read_od(path, DemandSettings(periods=MORNING))) == {7: 1_257_933}
    assert total(read_od(path, DemandSettings())) == 4_878_137
