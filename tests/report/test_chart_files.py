import logging
from xml.etree import ElementTree

import pytest
from matplotlib import font_manager

from gtfs_dtue.appraisal.comparison import compare
from gtfs_dtue.report.chart_files import write_charts
from tests.results.made import HOSTILE, made

pytestmark = pytest.mark.slow


def texts(path):
    return [each.text for each in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


def test_each_chart_has_its_title_legend_and_names_as_typed(tmp_path):
    names = dict(zip("ABCDEFG", [*HOSTILE, r"$\frac$"], strict=True))
    before, after = (made({("A", "G"): (400, cost)}, names=names, line="../a/b") for cost in (20, 18))
    write_charts(compare(before, after, names=("_x$", "_X$")), tmp_path, "svg")
    assert len(list(tmp_path.glob("*.svg"))) == len(list(tmp_path.rglob("*"))) == 12
    for twin in ("", "-2"):
        profile = texts(tmp_path / f"load-profile-a-b-towards-frac-x{twin}.svg")
        assert {*names.values(), r"Load profile: ../a/b, towards $\frac$", "Above the planning load"} <= set(profile)
    assert {"_x$", "_X$"} <= set(texts(tmp_path / "when-riders-set-out.svg"))
    assert " −1.50" in texts(tmp_path / "where-the-change-comes-from-x.svg")


@pytest.mark.filterwarnings("error:Glyph")
def test_letters_that_no_font_has_are_named_once(tmp_path, caplog, monkeypatch):
    fonts = font_manager.fontManager
    monkeypatch.setattr(fonts, "ttflist", [font for font in fonts.ttflist if font.name.startswith("DejaVu")])
    with caplog.at_level(logging.WARNING, "gtfs_dtue"):
        write_charts(made(names={"A": "Alder", "B": "新", "C": "Ж"}), tmp_path, "png")
    assert {path.read_bytes()[:4] for path in tmp_path.iterdir()} == {b"\x89PNG"}
    [warning] = caplog.messages
    assert "新" in warning
    assert "Ж" not in warning
