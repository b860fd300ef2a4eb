import dataclasses
import itertools
import json
import math
import re

import pandas as pd
import pytest

from gtfs_dtue.appraisal import folder
from gtfs_dtue.appraisal.comparison import compare
from gtfs_dtue.appraisal.study import Study
from gtfs_dtue.report import long_table
from gtfs_dtue.report.colors import load_legend
from gtfs_dtue.report.page import write_report
from gtfs_dtue.report.sections import lines
from gtfs_dtue.utils.examples import example
from tests.results.made import HOSTILE, made, saved_study

AB = ("A", "B")
AC = ("A", "C")
BC = ("B", "C")


# Labels that leave the screen, or that lie on another of the same chart.
ASTRAY = """[...document.querySelectorAll(".figures svg")].flatMap((svg) => {
  const labels = [...svg.querySelectorAll("text")].filter((text) => text.textContent);
  const boxes = labels.map((text) => text.getBoundingClientRect());
  const meet = (a, b) => a !== b && a.left < b.right && b.left < a.right
    && a.top + 4 < b.bottom && b.top + 4 < a.bottom;
  const astray = (box) => box.left < 0 || box.right > innerWidth || boxes.some((other) => meet(box, other));
  return labels.filter((_, n) => astray(boxes[n])).map((text) => text.textContent);
})"""


def better(**fields):
    return made({AB: (100, 22), AC: (300, 30), BC: (200, 9)}, **fields)


def rows(page, table):
    """The text of each visible row's cells, less the cells that hold only bars."""
    found = page.locator(f"{table} tbody tr:visible").all()
    return [[text for text in row.locator("th, td").all_inner_texts() if text.strip()] for row in found]


def test_a_study_answers_first_and_accounts_for_everyone(opened, tmp_path):
    runs = {
        ("now", 0.5): made(),
        ("now", 1.0): made(stranded={BC: 7}, pairs={AB: (100, 20), AC: (300, 40), BC: (0, 0)}),
    }
    runs |= {("new", 0.5): made(converged=False, srg=0.02), ("new", 1.0): better()}
    study = saved_study(tmp_path / "study", runs, notes=["These networks are made up."])
    page = opened(study)
    assert page.locator(".headline").all_inner_texts() == ["Riders are better off"]
    assert "These networks are made up." in page.inner_text("#verdict")
    assert " ".join(study.comparison("new", 1.0).findings) in page.inner_text("#method")
    assert "new at 50%. The run did not converge: its gap is 0.02" in page.inner_text(".warnings")
    assert "now at 100%. Not assigned: 7 riders" in page.inner_text(".warnings")
    assert rows(page, "#by-level") == [
        ["new", "50%", "35.00", "35.00", "0.0%", "400", "No change"],
        ["new", "100%", "35.00", "28.00", "−20.0%", "400", "Riders are better off"],
    ]
    assert rows(page, ".changes") == [
        ["Alder", "Cedar", "−10.00", "−3,000", "300", "40.00", "30.00"],
        ["Alder", "Birch", "+2.00", "+200", "100", "20.00", "22.00"],
    ]
    assert page.inner_text(".verdict") == "Riders are better off: they save 47 hours in all."  # 2,800 minutes
    assert page.locator(".tiles dd").all_inner_texts()[::2] == ["47", "–", "0", "300", "100", "0"]
    assert rows(page, "#change-parts")[1] == ["new at 100%", "−5.25", "−1.75"]
    assert rows(page, ".origins")[0] == ["Alder", "−7.00", "−2,800", "400", "35.00", "28.00", "0", "0"]
    assert rows(page, ".moved") == [["Birch", "Cedar", "200", "0", "–", "9.00"]]
    assert rows(page, "#riders")[2] == ["now at 100%", "407", "400", "0", "0", "0", "7"]
    assert [row[1] for row in rows(page, "#convergence")] == ["Yes", "No", "Yes", "Yes"]
    assert page.locator("#convergence svg").is_visible()


def test_an_assignment_has_the_same_report_without_the_comparison(opened):
    page = opened(made(stranded={AB: 12}))
    assert page.inner_text(".headline") == "The average journey takes 26.2 minutes"
    assert rows(page, "#parts") == [["This run", "35.00", "26.25", "8.75"]]
    assert [row[:4] for row in rows(page, ".costs")] == [
        ["Alder", "Cedar", "300", "40.00"],
        ["Alder", "Birch", "100", "20.00"],
    ]
    assert rows(page, "#left-behind") == [["This run", "12", "2.9%", "12", "0", "0", "0", "Alder (12)"]]
    assert rows(page, "#peak") == [["This run", "400", "500", "80.0%", "80.0%", "07:30", "Alder → Birch", "Main"]]
    assert rows(page, "#supply") == [["This run", "3", "under 0.1", "under 0.1", "1"]]
    assert page.locator("#by-level").count() == 0


def test_pairs_can_be_sorted_and_searched(opened):
    page = opened(made({AB: (1000, 22), AC: (300, 30), BC: (200, 9)}))
    table = page.locator(".long:has(.costs)")
    table.get_by_role("button", name="Weighted minutes").click()
    assert [row[3] for row in rows(page, ".costs")] == ["9.00", "22.00", "30.00"]
    for _ in range(2):
        table.get_by_role("button", name="Riders").click()
    assert [row[2] for row in rows(page, ".costs")] == ["1,000", "300", "200"]
    table.get_by_label("Find a station").fill("céd")
    assert [row[0] for row in rows(page, ".costs")] == ["Alder", "Birch"]


def test_long_content_is_cut_short_and_says_so(opened, monkeypatch):
    monkeypatch.setattr(long_table, "_ROWS_IN_ALL", 100)
    monkeypatch.setattr(lines, "_HOPS_IN_ALL", 1)
    names = {f"s{n}": f"Stop {n}" for n in range(16)}
    run = made({pair: (1 + n / 100, 5) for n, pair in enumerate(itertools.combinations(names, 2))}, names=names)
    spare = run.loads.assign(line="M", train=1, riders=0.0, boarded=0.0)
    both = {
        "loads": pd.concat([run.loads, spare], ignore_index=True),
        "lines": pd.concat([run.lines, run.lines.assign(line="M", name="Spare")]),
    }
    page = opened(dataclasses.replace(run, **both))
    table = page.locator(".long:has(.costs)")
    assert "only the first 100 of 120 rows" in table.inner_text()
    table.get_by_role("button", name="Show more").click()
    assert table.locator("tbody tr").count() == 60
    assert "the busiest 1 of 2 lines" in page.inner_text("#lines")


def test_menus_and_the_slider_redraw_the_charts(opened):
    def run(riders):
        one = made({AB: (riders, 20)})
        later = one.loads.assign(train=1, riders=100.0, departure_s=43200, arrival_s=43260)
        return dataclasses.replace(one, loads=pd.concat([one.loads, later], ignore_index=True))

    page = opened(Study("T", (), ("a",), (1.0, 2.0), {("a", 1.0): run(300), ("a", 2.0): run(500)}))
    diagram = page.locator("#lines .gallery").last

    def strokes():
        return [path.get_attribute("stroke") for path in diagram.locator("path").all()]

    empty, light, half, _, full = (color for _, color in load_legend(0.8))
    assert strokes() == [empty, half]
    diagram.get_by_label("Demand").select_option("200%")
    assert strokes() == [empty, full]
    diagram.get_by_role("slider").fill(str(11 * 3600))
    assert strokes() == [light]
    assert page.locator("#lines rect title").all_text_contents() == [
        "100 riders; fullest train 20.0%",
        "400 riders; fullest train 60.0%",
    ]


def test_totals_equal_those_in_the_result_files(opened, tmp_path, command):
    out = tmp_path / "demo"
    assert command("run", example("reports/hong-kong.toml"), "--out", out, "--set", "solver.iterations=3")[0] == 0
    study = folder.read_results(out)
    page = opened(study)

    def figures(table, label):
        [row] = [row for row in rows(page, table) if row[0] == label]
        return [float(text.replace(",", "").replace("−", "-")) for text in row[1:] if re.fullmatch(r"[-+−.,\d]+", text)]

    for name, level in [("before", 100), ("after", 165)]:
        files = out / name / str(level)
        label = f"{name} at {level}%"
        summary = json.loads((files / "summary.json").read_bytes())
        od = pd.read_csv(files / "od.csv")
        loads = pd.read_csv(files / "loads.csv")
        account = [summary["riders_read"], summary["riders_assigned"], *summary["unassigned"].values()]
        assert figures("#riders", label)[:6] == pytest.approx(account, abs=0.5)
        mean, *parts = figures("#parts", label)
        assert (mean, sum(parts)) == pytest.approx([summary["mean_cost"] / 18] * 2, abs=0.03)
        left_behind = [od.riders_left_behind.sum(), loads.left_behind.sum()]
        assert figures("#left-behind", label)[:2] == pytest.approx(left_behind, abs=0.5)
        hours = loads.riders * (loads.arrival_s - loads.departure_s) / 3600
        assert figures("#rider-hours", label)[0] == pytest.approx(hours.sum(), abs=0.5)
    [saved] = [each for each in json.loads((out / "summary.json").read_bytes())["comparisons"] if each["level"] == 1]
    change = (saved["cost_after"] - saved["cost_before"]) / 18  # the weight of a minute of waiting
    assert sum(figures("#change-parts", "after at 100%")) == pytest.approx(change, abs=0.03)
    for table in (".origins", ".destinations"):
        total = sum(figures(table, row[0])[1] for row in rows(page, table))
        assert total == pytest.approx(change * saved["riders_compared"], abs=2)
    page.set_viewport_size({"width": 360, "height": 800})
    page.wait_for_function("document.querySelector('#costs svg').viewBox.baseVal.width < 360")
    assert page.evaluate(ASTRAY) == []


@pytest.mark.parametrize("name", HOSTILE)
def test_names_stay_text(opened, name):
    run = made(
        {(name, "B"): (400, 20)},
        names={name: name, "B": "Birch"},
        line=name,
        unknown={(name + "?", "B"): 1},
        notes=(name,),
        stopped=name,
        date_reason=name,
        inputs={"feed": {"name": name, "sha256": ""}},
    )
    page = opened(Study(name, (name,), ("base", name), (1.0,), {("base", 1.0): run, (name, 1.0): run}))
    assert page.title() == page.inner_text("h1") == rows(page, ".changes")[0][0] == name
    for section in ("#verdict", "#costs", "#crowding", "#lines", "#supply", "#riders", "#convergence", "#assumptions"):
        assert name in page.inner_text(section)
    for chart in page.locator("#crowding svg, #lines svg").all():
        assert name in chart.text_content()
    assert page.locator("#lines select").first.input_value() == name


@pytest.mark.parametrize(
    ("result", "words"),
    [
        (lambda: made(links=made().links.assign(length_m=math.nan)), "Train-km is unknown"),
        (lambda: made({}, unknown={("X", "A"): 5}, convergence=made().convergence[:0]), "No rider could be assigned"),
        (lambda: made(srg=math.inf, converged=False), "its gap is infinite"),
        (lambda: compare(made(), made({BC: (5, 5)})), "No riders to compare"),
        (lambda: compare(made({AB: (5, 0)}), made({AB: (5, 0)})), "No change"),
        (lambda: Study("T", (), ("a",), (1.0, 2.0), {("a", 1.0): made(), ("a", 2.0): made()}), "a at 200%"),
        (lambda: Study("T", (), (*"abcdefghij",), (1.0,), {(n, 1.0): made() for n in "abcdefghij"}), "none of the 9"),
        (
            lambda: Study("T", (), (*"abcdefg",), (1, 2), {(n, k): made() for n in "abcdefg" for k in (1, 2)}),
            "are for 100%",
        ),
        (lambda: compare(made(), made({})), "loses 400 riders"),
    ],
)
def test_odd_results_are_explained_and_fit_a_phone(opened, result, words):
    page = opened(result(), width=360)
    text = page.inner_text("body")
    assert words in text
    assert not {"nan", "NaN", "None", "inf", "undefined"} & set(text.split())
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.slow
def test_a_saved_study_is_read_once(tmp_path, monkeypatch):
    saved_study(tmp_path, {(name, level): made() for name in "abc" for level in (1.0, 2.0)})
    read = folder.read_assignment
    folders = []
    monkeypatch.setattr(folder, "read_assignment", lambda path: folders.append(path) or read(path))
    assert write_report(folder.read_results(tmp_path), tmp_path / "report.html").is_file()
    assert len(folders) == len(set(folders)) == 6
