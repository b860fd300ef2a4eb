import datetime

import pandas as pd
import pytest

from gtfs_dtue.demand.groups import select
from gtfs_dtue.demand.table import read_od
from gtfs_dtue.errors import InputError
from gtfs_dtue.settings.demand import DemandSettings

TWO_DAYS = "date,origin,destination,riders\n2025-03-04,A,B,1\n2025-03-05,A,B,2\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, service_date=None, **settings):
        (tmp_path / "od.csv").write_text(text, encoding="utf-8")
        return read_od(tmp_path / "od.csv", DemandSettings(**settings), service_date)

    return write_and_read


def hours(demand):
    return [(row.start_s / 3600, row.end_s / 3600, row.riders) for row in demand.rows.itertuples()]


@pytest.mark.parametrize(
    ("header", "time_is"),
    [
        ("HOUR,ENTRY,EXIT,NUM", None),
        ("Exit Hour,Origin Station,Destination Station,Ridership", "exit"),
        ("tap_in_time,from_stop_id,to_stop_id,trips", "entry"),
    ],
)
def test_columns_go_by_their_usual_names(read, header, time_is):
    demand = read(f"{header}\n7,007,NA,2.5\n")
    assert demand.rows.to_dict("records") == [
        {"origin": "007", "destination": "NA", "start_s": 25200, "end_s": 28800, "riders": 2.5}
    ]
    assert demand.time_is == time_is


def test_settings_name_other_columns(read):
    text = "to,from,Reizigers,Uur\nA,B,3,7\n"
    with pytest.raises(InputError, match=r"od.csv, row 1: found no column for riders.*demand.columns.riders"):
        read(text)
    demand = read(text, columns={"origin": "to", "destination": "from", "riders": "reizigers", "time": "Uur"})
    assert demand.rows.to_numpy().tolist() == [["A", "B", 25200, 28800, 3]]
    with pytest.raises(InputError, match="found no column for time"):
        read(text, columns={"riders": "Reizigers", "time": "Zeit"})


def test_of_two_time_columns_the_setting_picks_one(read):
    demand = read("entry_hour,exit_hour,origin,destination,riders\n7,8,A,B,1\n", time_is="entry")
    assert (demand.time_is, hours(demand)) == ("entry", [(7, 8, 1)])


def test_a_setting_that_contradicts_the_header_is_warned_of(read, caplog):
    read("exit_hour,origin,destination,riders\n7,A,B,1\n", time_is="entry")
    assert "calls its times 'exit_hour', but they are taken as entry times" in caplog.text


def test_a_periods_length_is_given_or_is_the_step_between_times(read):
    text = "time,origin,destination,riders\n07:45,A,B,1\n07:00,A,B,2\n07:30,A,B,3\n"
    assert hours(read(text)) == [(7.75, 8, 1), (7, 7.25, 2), (7.5, 7.75, 3)]
    assert hours(read("hour,origin,destination,riders\n7,A,B,1\n", period_minutes=180)) == [(7, 10, 1)]
    assert hours(read("start_time,end_time,origin,destination,riders\n07:00,09:30,A,B,1\n")) == [(7, 9.5, 1)]


def test_the_small_hours_end_the_day(read):
    demand = read("period,origin,destination,riders\n00:00-01:00,A,B,1\n02:00-06:00,A,B,8\n")
    assert sorted(hours(demand)) == [(3, 6, 6), (24, 25, 1), (26, 27, 2)]


@pytest.mark.parametrize("heading", ["date", "timestamp"])
def test_timestamps_give_the_date_and_the_time(heading):
    stamps = pd.to_datetime(["2025-03-04 07:00", "2025-03-05 08:00"])
    frame = pd.DataFrame({heading: stamps, "origin": 1, "destination": 2, "riders": [1, 2]})
    assert hours(read_od(frame, DemandSettings(date="2025-03-05"))) == [(8, 9, 2)]


def test_the_date_is_the_settings_or_else_the_service_date(read):
    fourth = datetime.date(2025, 3, 4)
    assert read(TWO_DAYS, fourth).rows["riders"].tolist() == [1]
    assert read(TWO_DAYS, fourth, date="2025-03-05").rows["riders"].tolist() == [2]
    assert read("date,origin,destination,riders\n01/02/2016,A,B,3\n", fourth).rows["riders"].tolist() == [3]


@pytest.mark.parametrize(
    ("text", "date", "message"),
    [
        (TWO_DAYS, None, "od.csv holds several dates.*demand.date.*2025-03-04, 2025-03-05"),
        (TWO_DAYS, "2025-03-06", "od.csv has no rows for demand.date 2025-03-06.*2025-03-04, 2025-03-05"),
        ("origin,destination,riders\nA,B,1\n", "2025-03-06", "od.csv has no column of dates"),
        ("origin,destination,riders\nA,B,1\n\nA,C,-2\n", None, "od.csv, row 4: riders is -2. It must be 0 or more"),
        ("origin,destination,riders\nA,B,many\n", None, "od.csv, row 2: .*'many' is not a number"),
        ("origin,destination,riders\nA,B,1\nC,A,\n", None, "od.csv, row 3: in column 'riders'.*empty"),
    ],
)
def test_bad_tables_are_refused(read, text, date, message):
    with pytest.raises(InputError, match=message):
        read(text, datetime.date(2024, 1, 1), date=date)


def test_repeated_pairs_are_added_up_with_a_warning(read, caplog):
    demand = read("ticket,origin,destination,riders\nadult,A,B,5\nchild,A,B,2\n")
    assert demand.rows["riders"].tolist() == [7]
    assert "first in row 3. Their riders were added up. If 'ticket' holds dates" in caplog.text


def test_barts_hourly_table(data):
    settings = DemandSettings(window="07:00-10:00", time_is="exit")
    demand = read_od(data / "bart" / "od_hourly_2016-03-31.csv", settings)
    rows = select(demand, settings)
    assert demand.rows["riders"].sum() == 417_864
    assert rows["riders"].sum() == 112_283
    assert rows.loc[rows["origin"] == rows["destination"], "riders"].sum() == 424


def test_bengalurus_hourly_table(data):
    settings = DemandSettings(window="08:00-11:00", time_is="exit", date="2025-08-06")
    demand = read_od(data / "bengaluru" / "od_hourly_2025-08.parquet", settings)
    assert select(demand, settings)["riders"].sum() == 195_902
