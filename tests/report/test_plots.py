import numpy as np
import pandas as pd
import pytest

from gtfs_dtue.report.gap_plot import GapCurve, plot_gaps
from gtfs_dtue.report.heat_map import heat_plot
from gtfs_dtue.report.plot import gallery, grouped_bars


def test_grouped_bars_lie_side_by_side_and_skip_what_is_not_finite():
    values = pd.DataFrame({"a": [1.0, np.inf], "b": [3.0, 2.0]}, index=["first", "second"])
    plot = grouped_bars("T", values, {"a": "red", "b": "blue"}, "Cost", "{:.1f}".format, reach=5)
    red, blue = plot.marks
    assert red.corners == pytest.approx(np.array([[0, -0.4, 1, 0]]))
    assert blue.corners == pytest.approx(np.array([[0, 0, 3, 0.4], [0, 1, 2, 1.4]]))
    assert (red.labels, blue.labels) == (["1.0"], ["3.0", "2.0"])
    assert (plot.x.low, plot.x.high) == (0, 5)


def test_gaps_are_drawn_as_powers_of_ten():
    gaps = pd.Series([np.inf, 1.0, 0.01, 0.0], index=[1, 2, 3, 4])
    (plot,) = plot_gaps("T", [GapCurve("a", gaps, "red"), GapCurve("b", gaps[:1], "blue")])
    assert plot.marks[0].corners.tolist() == [[2, 0, 3, -2]]
    assert plot.legend == [("a", "red")]
    assert plot_gaps("T", [GapCurve("b", gaps[:1], "blue")]) == []


def test_the_heat_map_tells_no_room_from_no_trains_and_keeps_names_as_text():
    columns = ["station", "to_station", "start_s", "demand", "room", "congestion"]
    rows = [("B", "C", 0, 200, 100, 2.0), ("B", "C", 1200, 20, 0, np.inf), ("B", "", 2400, 0, 0, np.nan)]
    plot = heat_plot(pd.DataFrame(rows, columns=columns), pd.Series({"B": "<b>", "C": '"c'}))
    assert [cell for marks in plot.marks for cell in zip(marks.labels, marks.tips, strict=True)] == [
        ("2.0", '<b> towards "c, from 00:00: demand 200, room 100'),
        ("full", '<b> towards "c, from 00:20: demand 20, room 0'),
    ]
    assert "<b>" not in gallery([plot])
