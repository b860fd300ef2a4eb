from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gtfs_dtue
from benchmarks.validation import solve
from gtfs_dtue.settings import make_settings
from gtfs_dtue.validation.free_flow import quickest_legs
from tests.feeds import trains, write_feed
from tests.networks import assign, random_network, rule

pytestmark = pytest.mark.slow

ENTRIES = "station,period,entries\nA,08:00-08:45,100\nB,08:00-08:45,0\nB,08:45-09:00,40\n"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """All want C at 09:00. The 08:40 from A takes its 80 riders. At B, 50 want its last 20 places, at 08:50, and 30
    of them take the 08:51. Five more go to a station that the feed lacks."""
    trips = trains("L", "A B C", 10, "08:40", "08:41", every=1)
    riders = {"A C": 80, "B C": 50, "A Z": 5}
    return assign(tmp_path_factory.mktemp("run"), trips, riders, 100, {"solver.gap": 0.5})


@pytest.fixture(scope="module")
def windowed(tmp_path_factory):
    """Sixty riders an hour make a journey of 20 minutes, and the exits of 08:00-10:00 are assigned."""
    feed = write_feed(tmp_path_factory.mktemp("feed"), trains("L", "A B", 20, "06:00", "12:00", every=5))
    table = pd.DataFrame({"origin": "A", "destination": "B", "exit_hour": range(7, 12), "riders": 60})
    return gtfs_dtue.assign(feed, table, capacity=100, settings={"demand.window": "08:00-10:00"})


@pytest.fixture
def check(tmp_path):
    def checked(run, text, **options):
        (path := tmp_path / "counts.csv").write_text(text, encoding="utf-8")
        (found,) = run.validate(path, **options).validations.values()
        return found

    return checked


def flows(found):
    return found.compared[["modelled", "plain_shift"]].to_numpy().tolist()


def test_entries_and_their_scores_by_hand(run, check):
    found = check(run, ENTRIES)
    assert flows(found) == [[80, 80], [0, 0], [50, 50]]
    gehs = [(2 * 20**2 / 180 / 0.75) ** 0.5, 0, (2 * 10**2 / 90 / 0.25) ** 0.5]
    assert found.model == pytest.approx((30 / 140, -10 / 140, 1, sum(gehs) / 3))
    assert "5 (3.7%) could not be assigned" in found.warnings[0]


def test_exits_follow_the_train_taken_and_the_shift_spreads_over_five_minutes(run, check):
    found = check(run, "station,period,exits\nC,08:30-09:01,90\nC,09:01-09:30,40\n")
    assert flows(found) == [[100, 130 * 3.5 / 5], [30, 130 * 1.5 / 5]]
    assert (found.model.error, found.plain_shift.error) == pytest.approx((20 / 130, 2 / 130))


def test_links_count_by_line_or_together_and_unknown_ones_are_named(run, check):
    rows = ["A,B,,08:00-08:41,1", "B,C,l,08:00-08:51,1", "B,C,l,08:51-09:00,1", "A,C,,8-9,1", "A,B,M,8-9,1"]
    found = check(run, "\n".join(["from,to,line,period,load", *rows]))
    assert flows(found) == [[80, 56], [100, 91], [30, 39]]
    assert "Station A to Station C (row 5), Station A to Station B, line M (row 6)" in found.warnings[0]


def test_walks_at_either_end_move_the_gates_times(tmp_path, check):
    trips = trains("L", "B C", 10, "08:40", "08:40") + trains("M", "A X", 10) + trains("N", "Y D", 10)
    run = assign(tmp_path, trips, {"A D": 10}, transfers=[rule("A", "B", 300), rule("C", "D", 600)])
    assert flows(check(run, "station,period,entries\nA,08:35-08:36,9\n")) == [[10, 2]]
    assert flows(check(run, "station,period,exits\nD,09:00-09:01,9\nC,08:00-10:00,1")) == [[0, 0], [10, 2]]


@pytest.mark.parametrize("seed", range(2))
def test_random_networks_against_slow_sums(tmp_path, seed):
    settings = {"demand.time_is": "exit", "demand.window": "04:00-16:00", "solver.iterations": 3}
    run = gtfs_dtue.assign(*random_network(seed, tmp_path), capacity=25, settings=settings)
    hours = pd.DataFrame({"hour": range(4, 16), "count": 1})
    by_station = run.places[["station"]].merge(hours, how="cross")
    window = "04:00-16:00"
    for kind, end, lost in (("entries", "origin", 1), ("exits", "destination", 0)):
        table = run.validate(by_station, kind=kind, window=window).validations[kind].compared
        expected = (run.od["riders"] + lost * run.od["stranded"]).groupby(run.od[end]).sum()
        assert np.allclose(table.groupby("station")["modelled"].sum()[expected.index], expected)
        assert table["plain_shift"].sum() == pytest.approx(run.choices["riders"].sum())
    links = pd.DataFrame(run.links[["from_station", "to_station", "line"]]).merge(hours, how="cross")
    table = run.validate(links, window=window).validations["links"].compared
    keys = ["from_station", "to_station", "line", "start_s"]
    loads = run.loads.assign(start_s=run.loads["departure_s"] // 3600 * 3600).groupby(keys)["riders"].sum()
    assert np.allclose(table.set_index(keys)["modelled"][loads.index], loads, atol=1e-5)
    legs = quickest_legs(run)
    hops = (legs["last_hop"] - legs["first_hop"] + 1).groupby([legs["origin"], legs["destination"]]).sum()
    riders = run.choices.groupby(["origin", "destination"])["riders"].sum()
    assert table["plain_shift"].sum() == pytest.approx((hops * riders).sum())


def with_slices(run, minutes):
    return replace(run, settings=make_settings(run.settings, {"demand.slice_minutes": minutes}))


def test_slice_minutes_count_only_in_results_saved_without_widths(run, check):
    counts = "station,period,exits\nC,08:30-09:01,90\nC,09:01-09:30,40\n"
    sliced = with_slices(run, 10)
    assert flows(check(sliced, counts)) == [[100, 130 * 3.5 / 5], [30, 130 * 1.5 / 5]]
    older = replace(sliced, choices=run.choices.drop(columns="width_s"))
    assert flows(check(older, counts)) == [[100, 130 * 6 / 10], [30, 130 * 4 / 10]]


ONE_SECOND = 1 / 60  # of riders who come once a minute; `choices` has whole seconds


@pytest.mark.parametrize("minutes", [1, 45])
def test_the_shift_of_a_period_is_even_and_covers_just_that_period(tmp_path, check, minutes):
    feed = write_feed(tmp_path / "feed", trains("L", "A B", 20, "06:00", "12:00", every=30))
    table = pd.DataFrame({"origin": "A", "destination": "B", "exit_hour": [8, 9], "riders": 60})
    run = with_slices(gtfs_dtue.assign(feed, table, capacity=100), minutes)
    periods = ["07:55-08:00", "08:00-08:07", "08:07-09:58", "09:58-10:00", "10:00-10:05"]
    exits = check(run, "station,period,exits\n" + "".join(f"B,{period},1\n" for period in periods))
    assert exits.table["left_out"].tolist() == ["outside_run", "", "", "", "outside_run"]
    assert exits.compared["plain_shift"].tolist() == pytest.approx([7, 111, 2], abs=ONE_SECOND)
    links = check(run, "from,to,period,load\nA,B,08:00-08:13,1\n")
    assert links.compared["plain_shift"].tolist() == pytest.approx([13], abs=ONE_SECOND)


HOURS = "station,hour,entries\n" + "".join(f"A,{hour},60\n" for hour in range(6, 11))


def test_periods_that_the_run_covers_in_part_or_not_at_all_are_named(windowed, check):
    found = check(windowed, HOURS)
    assert found.table["left_out"].tolist() == ["outside_run", "partly_covered", "", "partly_covered", "outside_run"]
    assert flows(found) == [[60, 60]]
    assert "06:00-07:00 (from row 2), 10:00-11:00 (from row 6). Assign a wider window" in found.warnings[0]
    assert "07:00-08:00 (from row 3), 09:00-10:00 (from row 5)" in found.warnings[1]


def test_a_window_compares_partly_covered_periods_with_a_warning(windowed, check):
    found = check(windowed, HOURS, window="07:00-10:00")
    assert found.compared["plain_shift"].tolist() == pytest.approx([20, 60, 40], abs=ONE_SECOND)
    assert "may run low" in found.warnings[0]


def test_unknown_stations_and_empty_cells_are_named_and_kept(run, check, tmp_path):
    text = "station,hour,entries\nstation a,8,70\nStatoin B,8,55\nC,8,\nTotal,,125\n"
    found = check(run, text)
    assert found.table["left_out"].tolist() == ["", "no_count", "unknown_station"]
    assert "'Statoin B' (row 3; is it 'Station B'?)" in found.warnings[0]
    assert "empty in row 4" in found.warnings[1]
    (tmp_path / "map.csv").write_text("label,stop_id\nStatoin B,B\n")
    assert check(run, text, stations=tmp_path / "map.csv").model.error == pytest.approx(15 / 125)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Station;08:00-09:00;09:00-10:00\nA;70;0\n", {"kind": "entries"}),
        ("station,hour,entries,exits\nA,8,70,3\n", {"kind": "entries"}),
        ("station,gate,hour,entries\nA,north,8,30\nA,south,8,40\n", {}),
        ("station,timestamp,entries\nA,2025-03-04 08:00,70\nA,2025-03-05 08:00,9\n", {"date": "2025-03-04"}),
    ],
)
def test_other_layouts(run, check, text, options):
    first = check(run, text, **options).compared.iloc[0]
    assert (first["period"], first["observed"], first["modelled"]) == ("08:00-09:00", 70, 80)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("station,hour,count\nA,8,1", {}, "does not say what it counts. Add --kind"),
        ("station,hour,entries,exits\nA,8,1,1", {}, "has both"),
        (ENTRIES, {"kind": "exits"}, "no column for riders"),
        (ENTRIES, {"kind": "gates"}, "no kind of count 'gates'"),
        (ENTRIES, {"window": "8"}, "not a span of time"),
        (ENTRIES, {"date": "2025-03-04"}, "no column of dates"),
        ("station,hour,entries\nA,8,-1", {}, "row 2: entries is -1"),
        ("station,hour,entries\nQ,8,1", {}, "no count to compare.*'Q' .row 2"),
        ("station,hour,entries\nA,17,1", {}, "no count to compare.*17:00-18:00 .from row 2"),
        ("station,hour,entries\nA,8-9,1\nA,08:30-09:00,1", {}, "row 3: 08:30-09:00 overlaps"),
        ("date,station,hour,entries\n2020-01-06,A,8,1\n2020-01-07,A,8,1", {}, "--date.*2020-01-06, 2020-01-07"),
    ],
)
def test_bad_counts_are_explained(run, check, text, options, message):
    with pytest.raises(gtfs_dtue.InputError, match=message):
        check(run, text, **options)


def test_the_command_saves_what_the_report_keeps_showing(run, tmp_path, command):
    folder = tmp_path / "run"
    counts = tmp_path / "a&b.csv"
    page = gtfs_dtue.write_results(run, folder)
    assert 'id="validation"' not in page.read_text(encoding="utf-8")
    counts.write_text(ENTRIES + "<i>x,8-9,1\n")
    status, out, _ = command("validate", folder, counts)
    assert (status, "Model: weighted absolute error 21.4%" in out) == (0, True)
    assert gtfs_dtue.read_results(folder) == run.validate(counts)
    command("report", folder)
    text = page.read_text(encoding="utf-8")
    assert ('id="validation"' in text, "21.4%" in text, "<i>x" in text, "a&b.csv" in text) == (True, True, False, False)
    gtfs_dtue.write_results(run, folder)
    assert not list(folder.glob("*valid*")) + list(folder.glob("*.edited*"))


def test_bengalurus_entries_are_within_a_tenth(data):
    checked = solve("2025-08-06").validate(
        data / "bengaluru" / "entries_hourly_2025-08.parquet", kind="entries", window="07:00-11:00"
    )
    found = checked.validations["entries"]
    assert len(found.compared) == 65 * 4
    assert found.model.error < 0.1


def test_a_studys_run_keeps_its_files_in_the_studys_record(tmp_path, command):
    feed = write_feed(tmp_path / "feed", trains("L", "A B", 10))
    (table := tmp_path / "od.csv").write_text("origin,destination,riders\nA,B,10\n")
    (counts := tmp_path / "counts.csv").write_text("station,hour,entries\nA,8,8\n")
    out = tmp_path / "study"
    study = ("compare", feed, feed, table, "--capacity", 100, "--arrive-by", "09:00", "--out", out)
    command(*study)
    assert "one of its runs" in command("validate", out, counts)[2]
    assert command("validate", out / "before" / "100", counts)[0] == 0
    assert gtfs_dtue.read_results(out).assignments["before", 1.0].validations["entries"].model.error == 0.25
    assert command(*study)[0] == 0
    assert not list(out.rglob("*.edited*"))


def test_a_mean_of_dates_in_the_demand_is_taken_of_the_counts_too(windowed, check):
    settings = windowed.settings.model_copy(
        update={"demand": windowed.settings.demand.model_copy(update={"mean_of": ("weekdays",)})}
    )
    text = "date,station,hour,entries\n2025-03-06,A,8,50\n2025-03-07,A,8,80\n2025-03-08,A,8,5\n"
    assert check(replace(windowed, settings=settings), text).compared["observed"].tolist() == [65]


def test_a_run_by_entry_time_holds_its_tables_own_periods(tmp_path, check):
    """The change at B takes 25 minutes, which the desired arrivals hold and the free-flow time does not."""
    trips = trains("L", "A B", 10, "06:00", "12:00", every=30) + trains("M", "B C", 10, "06:05", "12:05", every=30)
    table = pd.DataFrame({"origin": "A", "destination": "C", "entry_hour": [7, 8], "riders": 60})
    run = gtfs_dtue.assign(write_feed(tmp_path / "feed", trips), table, capacity=100)
    found = check(run, "station,period,entries\nA,06:45-07:00,9\nA,07:00-09:00,120\nA,09:00-09:15,9\n")
    assert found.table["left_out"].tolist() == ["outside_run", "", "outside_run"]
    assert "of entries in 07:00-09:00" in found.warnings[0]


@pytest.mark.parametrize("settings", [{}, {"demand.window": "05:00-12:00"}])
def test_hours_that_the_table_lacks_are_not_scored(tmp_path, check, settings):
    feed = write_feed(tmp_path / "feed", trains("L", "A B", 20, "06:00", "12:00", every=5))
    table = pd.DataFrame({"origin": "A", "destination": "B", "exit_hour": [7, 9], "riders": 60})
    run = gtfs_dtue.assign(feed, table, capacity=100, settings=settings)
    found = check(run, "station,hour,exits\n" + "".join(f"B,{hour},60\n" for hour in range(6, 12)))
    assert found.compared["period"].tolist() == ["07:00-08:00", "09:00-10:00"]


@pytest.mark.parametrize(
    "text",
    [
        "station,date,hour,entries\nA,Nov-17,8,70\n",
        "year,month,day,station,hour,entries\n2025,3,4,A,8,70\n",
        "station,hour,entries\nA,8,70\n,8,5\n",
    ],
)
def test_a_month_a_date_in_parts_and_a_blank_station(run, check, text):
    assert check(run, text).compared[["observed", "modelled"]].to_numpy().tolist() == [[70, 80]]


def test_riders_left_behind_are_counted_at_the_train_that_they_miss(run, check):
    found = check(run, "station,period,left behind\nB,08:45-08:51,24\nB,08:51-09:00,0\nA,08:00-09:00,6\n")
    assert (found.kind, run.od["riders_left_behind"].sum() > 10) == ("left_behind", True)
    assert found.compared["modelled"].tolist() == pytest.approx([0, run.od["riders_left_behind"].sum(), 0])


def test_totals_and_screenlines_by_hand(run, check, tmp_path):
    """The links carry 80 and 130, against counts of 120 and 110 + 10."""
    counts = "from,to,line,period,load\nA,B,L,08:00-09:00,120\nB,C,L,08:00-08:51,110\nB,C,L,08:51-09:00,10\n"
    named = pd.DataFrame(
        {"screenline": ["both", "both", "=one"], "from": ["A", "B", "Station B"], "to": ["B", "C", "C"]}
    )
    found = check(run, counts, screenlines=named)
    assert "Totals by site: error 20.8%, with 50.0% within 25%" in str(found)
    assert [list(each.values())[:3] for each in found.screenlines] == [["both", 240, 210], ["=one", 120, 130]]
    page = gtfs_dtue.write_results(replace(run, validations={"links": found}), tmp_path / "out").read_text("utf-8")
    assert gtfs_dtue.read_results(tmp_path / "out").validations["links"] == found
    assert all(words in page for words in ("Screenline", "The worst links", "−12.5%"))
    with pytest.raises(gtfs_dtue.InputError, match="row 1: no train runs Station C to Station B"):
        check(run, counts, screenlines=pd.DataFrame({"screenline": ["back"], "from": "C", "to": "B"}))
