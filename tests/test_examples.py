import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import gtfs_dtue
from gtfs_dtue.demand.table import read_od
from gtfs_dtue.settings.demand import DemandSettings

ROOT = Path(__file__).parent.parent
HONG_KONG = ROOT / "feeds" / "hong-kong"


def calls(network):
    return pd.read_csv(HONG_KONG / network / "stop_times.txt").set_index(["trip_id", "stop_id"])["departure_time"]


def texts(folder):
    return {path.relative_to(folder): path.read_text(encoding="utf-8") for path in folder.glob("*/*.txt")}


def test_the_script_reproduces_the_hong_kong_feeds(tmp_path):
    runpy.run_path(str(HONG_KONG / "build.py"))["build"](tmp_path)
    assert len(texts(tmp_path)) == 14
    assert texts(tmp_path) == texts(HONG_KONG)


@pytest.mark.parametrize(
    ("line", "ends", "trains", "second", "last"),
    [
        ("EAL", ["SHT", "HUH"], 26, "06:00:00", "15:00:00"),
        ("TWL", ["CSW", "CEN"], 26, "06:00:00", "15:00:00"),
        ("KTL", ["CHH", "WHA"], 16, "06:06:40", "15:00:00"),
        ("TML", ["CKT", "TAW"], 35, "05:57:21", "14:54:07"),  # 74 headways of 15,000 / 34 s
        ("ISL", ["CEN", "QUB"], 17, "06:05:38", "14:56:53"),  # 35 headways of 937.5 s
    ],
)
def test_hong_kong_trains_are_evenly_spread_from_each_end(line, ends, trains, second, last):
    for direction, end in enumerate(ends):
        times = calls("before").xs(end, level="stop_id").filter(like=f"{line}-{direction}-").tolist()
        assert (times[0], times[1], times[trains - 1], times[-1]) == ("05:50:00", second, "10:00:00", last)


def test_the_extensions_move_no_earlier_call():
    before, after = calls("before"), calls("after")
    pd.testing.assert_series_equal(after.loc[before.index], before)
    assert after["EAL-1-01", "ADM"] == "05:45:30"  # 150 + 120 s before Hung Hom
    assert after["TML-1-01", "HUH"] == "05:32:30"  # 1,050 s before Tai Wai
    assert after["EAL-0-01", "ADM"] == "06:07:00"  # 1,020 s after Sha Tin


@pytest.mark.parametrize(
    ("name", "riders", "key"), [("four-line", 32_000, "stop_id"), ("hong-kong", 52_717, "stop_name")]
)
def test_each_study_has_the_papers_riders_at_stops_of_its_feeds(name, riders, key):
    folder = ROOT / "reports"
    study = tomllib.loads((folder / f"{name}.toml").read_text(encoding="utf-8"))
    rows = read_od(folder / study["demand"]["file"], DemandSettings()).rows
    assert rows["riders"].sum() == riders
    assert "reconstruction" in study["notes"][0]
    for scenario in study["scenarios"].values():
        stops = pd.read_csv(folder / scenario["feed"] / "stops.txt", dtype=str)
        assert {*rows["origin"], *rows["destination"]} <= set(stops[key])


def test_the_script_reproduces_the_bus_town(tmp_path):
    runpy.run_path(str(ROOT / "feeds/bus-town/build.py"))["build"](tmp_path)
    written = [path.relative_to(tmp_path) for path in tmp_path.rglob("*.*")]
    assert len(written) == 8
    assert [path for path in written if (tmp_path / path).read_text() != (ROOT / path).read_text()] == []


@pytest.mark.slow
def test_the_bus_redesign_gives_the_manuals_figures(tmp_path, command):
    page = (ROOT / "docs/guides/bus-redesign.md").read_text(encoding="utf-8")
    _, verb, study, flag, _ = shlex.split(re.search(r"```sh\n(.+)", page)[1])
    assert (ROOT / study).read_text(encoding="utf-8") in page
    assert command(verb, ROOT / study, flag, tmp_path / "out")[0] == 0
    results = gtfs_dtue.read_results(tmp_path / "out")
    assert results.assignments["straighten", 1.0].edits[0] in page.replace("\n> ", " ")

    table = [[cell.strip(" `") for cell in row.split("|")] for row in re.findall(r"^\| (`.+) \|$", page, re.MULTILINE)]
    ranking = pd.read_csv(tmp_path / "out/ranking.csv")
    for (name, benefit, _, hours, lost), got in zip(table[:3], ranking.itertuples(), strict=True):
        assert (got.scenario, f"{got.train_hours_change:.1f}", got.riders_lost) == (name, hours, int(lost))
        assert got.total_benefit == pytest.approx(float(benefit.replace(",", "")), abs=30)

    def cost(scenario, zone):
        return results.assignments[scenario, 1.0].od.set_index(["origin", "destination"])["mean_cost"][zone, "Centre"]

    assert len(table[3:]) == 6
    for name, zone, today, after, _ in table[3:]:
        assert (cost("today", zone), cost(name, zone)) == pytest.approx((float(today), float(after)), abs=0.3)
    by_hand = (922 - 180) * 2 / 60 + (125 + 20) / 60
    assert cost("today", "Far Meadow") - cost("meadows", "Far Meadow") == pytest.approx(by_hand, abs=0.05)
    by_hand = 8 + (20 - 13) / 2 * 0.56 * 1.33 / (0.56 + 1.33)
    assert cost("today", "West End") - cost("straighten", "West End") == pytest.approx(by_hand, abs=0.1)
