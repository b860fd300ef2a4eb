"""Years, numbered bands and kinds of day, which could pass for one day's hours."""

import pytest

from gtfs_dtue.errors import InputError
from tests.demand.test_published import by_hour, pairs, sheet, total


def column(heading, values):
    return f"{heading},from,to,trips / " + " / ".join(f"{value},A,B,10" for value in values)


@pytest.mark.parametrize(
    "years", ["2024", "2025", "2018 2019", "2015-2016", "2017-2018 2018-2019", "2022/2023", "FY2024", "1998 2000 2015"]
)
@pytest.mark.parametrize("heading", ["Period", "TIME"])
def test_years_are_not_times(read, caplog, heading, years):
    demand = read(column(heading, years.split()))
    assert demand.rows.to_dict("records") == [{"origin": "A", "destination": "B", "riders": 10 * len(years.split())}]
    assert "is by year" in caplog.text


@pytest.mark.parametrize(
    ("heading", "times", "minutes"),
    [
        ("period", "2000 2015 2030", [0, 15, 30]),
        ("period", "2000-2015", [0]),
        ("period", "2015-2029 2030-2044", [15, 30]),
        ("time_band", "2000 2030", [0, 30]),
        ("exit_time", "2020 2025", [20, 25]),
    ],
)
def test_evening_times_are_not_years(read, caplog, heading, times, minutes):
    assert (read(column(heading, times.split())).rows["start_s"] / 60 - 1200).tolist() == minutes
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize("times", ["2015", "2010 2015 2020"])
def test_times_that_could_be_years_are_warned_of(read, caplog, times):
    assert 20.25 in by_hour(read(column("period", times.split())))
    assert "If they are years" in caplog.text


@pytest.mark.parametrize("heading", ["time_band", "Time Slot", "time_slice", "slot_no", "period_id"])
@pytest.mark.parametrize("bands", [range(6, 10), range(1, 21)])
def test_bands_are_hours_only_when_asked(read, heading, bands):
    table = column(heading, bands)
    assert total(read(table)) == 10 * len(bands)
    for settings in ({}, {"period_minutes": 15}):
        with pytest.raises(InputError, match="no span"):
            by_hour(read(table, **settings))
    assert by_hour(read(table, periods={"7": "16:00-19:00"})) == {16: 10}
    assert by_hour(read(table, period_minutes=60))[7] == 10


def test_clock_times_under_a_bands_heading_stay_times(read):
    assert by_hour(read(column("time_band", ["700", "0730"]))) == {7: 10, 7.5: 10}


@pytest.mark.parametrize(
    ("heading", "settings", "warns"),
    [("period", {}, True), ("period", {"period_minutes": 60}, False), ("hour", {}, False)],
)
def test_numbers_that_could_be_bands_are_warned_of(read, caplog, heading, settings, warns):
    assert by_hour(read(column(heading, range(1, 15)), **settings))[7] == 10
    assert ("If they number bands" in caplog.text) == warns


@pytest.mark.parametrize(
    "days", ["Weekday,Weekend", "Avg Sat trips,Avg Sun trips", "March 2025,April 2025", "Nov,Dec", "2018,2019"]
)
def test_a_total_of_several_days_is_warned_of(read, caplog, days):
    table = f"from,to,{days},Total / A,B,70,8,78"
    first = days.split(",")[0]
    assert total(read(table, columns={"riders": first})) == 70
    assert "has a column for each" not in caplog.text
    assert total(read(table)) == 78
    assert f'--set "demand.columns.riders={first}"' in caplog.text


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("service", "Weekday", "Sunday"),
        ("DayType", "1", "2"),
        ("month", "3", "4"),
        ("year", "2018", "2019"),
        ("period", "2018", "2019"),
    ],
)
def test_rows_of_several_days_are_warned_of(read, caplog, heading, first, second):
    table = f"{heading},from,to,trips / {first},A,B,70 / {second},B,A,8"
    assert total(read(table, where={heading: first})) == 70
    assert "added up" not in caplog.text
    assert total(read(table)) == 78
    assert f'--set "demand.where.{heading}={first}"' in caplog.text


def test_a_title_that_names_days_is_no_header(read):
    assert total(read("Report,,2025-03-01,2025-03-31 / from,to,hour,trips,km / A,B,7,5,2")) == 5


def test_other_columns_are_not_taken_for_days(read, caplog):
    assert total(read("line,name,from,to,adult,child,total / 2018,Sun Hill,A,B,5,1,6 / 2019,Quay,B,A,2,1,3")) == 9
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize(
    "headings",
    [
        "Año;Mes;Día;Hora;Origen;Destino;Viajeros",
        "Année;Mois;Jour;Heure;Gare de départ;Gare d'arrivée;Voyageurs",
        "Jahr;Monat;Tag;Stunde;Von;Nach;Fahrgäste",
        "Ano;Mês;Dia;Hora;Origem;Destino;Passageiros",
        "Anno;Mese;Giorno;Ora;Origine;Destinazione;Passeggeri",
        "yr;mo;dy;hour;from;to;trips",
    ],
)
def test_plain_headings_in_other_languages(read, caplog, headings):
    demand = read(f"{headings} / 2025;3;4;7;A;B;5 / 2025;3;5;9;A;B;60", date="2025-03-05")
    assert (by_hour(demand), pairs(demand)) == ({9: 60}, {("A", "B"): 60})
    assert "by content" not in caplog.text


def test_data_is_a_date_only_if_it_holds_dates(read):
    assert total(read("Data;Origem;Destino;Viagens / 2025-03-04;A;B;5 / 2025-03-05;B;A;60", date="2025-03-05")) == 60
    assert total(read("from,to,data / A,B,5")) == 5


@pytest.mark.parametrize(
    "table",
    [
        sheet(
            [
                ["From", "To", "Weekday", None, None, "Sunday", None, None],
                [None, None, *["07:00", "08:00", "Total"] * 2],
                ["A", "B", 50, 60, 110, 3, 4, 7],
            ],
            *["A1:A2", "B1:B2", "C1:E1", "F1:H1"],
        ),
        "From,To,Weekday,,Sunday,,Total / ,,07:00,08:00,07:00,08:00, / A,B,50,60,3,4,117",
        ",,Weekday,,Sunday, / From,To,7,8,7,8 / A,B,50,60,3,4",
    ],
    ids=["merged", "stations above", "stations below"],
)
def test_kinds_of_day_over_hours(read, table):
    assert by_hour(read(table, where={"day_type": "weekday"})) == {7: 50, 8: 60}
    assert by_hour(read(table, where={"day_type": "Sunday"})) == {7: 3, 8: 4}
    with pytest.raises(InputError, match=r"row 1: .*'Weekday', 'Sunday'.*demand.where.day_type=Weekday"):
        read(table)
