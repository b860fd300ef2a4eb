import dataclasses
import math

import pandas as pd

from gtfs_dtue.appraisal.comparison import compare
from gtfs_dtue.appraisal.study import Study
from gtfs_dtue.report.cases import cases_of, outline_of
from gtfs_dtue.report.sections import lines
from tests.results.made import made

# Figures of which only a part can be seen.
CUT = """[...document.querySelectorAll(".scroll td:not(.text)")].filter((cell) => {
  const text = document.createRange(), edges = cell.closest(".scroll").getBoundingClientRect();
  text.selectNodeContents(cell);
  const { left, right } = text.getBoundingClientRect();
  const across = [edges.left, edges.right].some((edge) => left < edge - 1 && edge + 1 < right);
  return across && cell.textContent.trim() && getComputedStyle(cell).opacity !== "0";
}).length"""


def test_diagrams_share_one_time_axis_and_show_every_train_on_it():
    def run(busy_hour, riders):
        one = made({("A", "B"): (100, 20)})
        hop = one.loads[:1]
        trains = [
            hop.assign(train=h, departure_s=h * 3600, arrival_s=h * 3600 + 60, riders=riders * (h == busy_hour))
            for h in (5, 8, 12, 20)
        ]
        return dataclasses.replace(one, loads=pd.concat(trains, ignore_index=True))

    result = compare(run(8, 100.0), run(12, 200.0))
    outline = outline_of(result)
    drawn = lines.plots([lines.extract(case) for case in cases_of(result, outline)], outline)
    before, after = (plot for plot in drawn if plot.x.kind == "clock")
    for plot in (before, after):
        assert (plot.x.low, plot.x.high, plot.view) == (8 * 3600, 13 * 3600, (10.5 * 3600, 12.5 * 3600))
        assert sorted(start for marks in plot.marks for start in marks.corners[:, 0]) == [8 * 3600, 12 * 3600]


def test_train_km_changes_only_over_the_same_links(opened):
    lengths = {"a": [2000, math.nan], "b": [3000, math.nan], "c": [2000, 2000]}
    runs = {(name, 1.0): made(links=made().links.assign(length_m=each)) for name, each in lengths.items()}
    page = opened(Study("T", (), tuple(lengths), (1.0,), runs))
    found = [row.locator("td").all_inner_texts()[:2] for row in page.locator("#supply tbody tr").all()]
    assert found == [["at least 2", "–"], ["at least 3", "+50.0%"], ["4", "–"]]
    assert "leaves out 1 of 2 links in “a”, 1 of 2 links in “b”." in page.inner_text("#supply")


def test_with_nobody_assigned_no_gap_is_claimed(opened):
    page = opened(made({}, unknown={("X", "A"): 5}))
    assert page.locator("#convergence td").all_inner_texts() == ["–"] * 9 + ["no rider could be assigned"]


def test_a_phone_shows_the_key_columns_and_no_part_of_a_figure(opened):
    names = {"A": "Averyveryverylongstationname", "B": "Anotherquitelongstationname", "C": "Cedar"}
    page = opened(compare(*(made({("A", "B"): (7300, cost)}, names=names) for cost in (30, 20))), width=360)
    table = page.locator(".long:has(.changes)")
    total = table.get_by_role("cell", name="−73,000").bounding_box()
    assert total["x"] + total["width"] <= 360 - 16
    assert table.locator(".sideways:visible").inner_text().endswith("→")
    for left in (0, 25, 50, 75):
        page.evaluate(f"document.querySelectorAll('.scroll').forEach((box) => box.scrollLeft = {left})")
        page.wait_for_function(f"{CUT} === 0", timeout=3000)
    page.set_viewport_size({"width": 1200, "height": 900})
    table.locator(".sideways").wait_for(state="hidden")
    assert table.locator(".cut").count() == 0


def test_the_verdict_gives_the_whole_margin_and_breaks_no_figure(opened):
    """The gaps are 0, and 15% of the 40 and 20 spent on being left behind is 9, for 18 million riders."""

    def run(cost, behind):
        one = made({("A", "B"): (9_000_000, cost), ("A", "C"): (9_000_000, cost)}, gap_per_rider=0.0)
        return dataclasses.replace(one, od=one.od.assign(cost_left_behind=behind))

    page = opened(compare(run(200, 40), run(100, 20)))
    assert "its margin of 162,000,000 cost units" in page.inner_text("#method")
    assert len({figure.bounding_box()["height"] for figure in page.locator(".tiles dd:not(.small)").all()}) == 1
    page = opened(compare(run(200, 40), run(195, 20)))
    assert "is larger than" not in page.inner_text("#method")
