import pytest

from gtfs_dtue.files.labels import LabelIndex

IDS = ["a", "B", "c", "d"]
NAMES = ["b", "Café Nord", "Café Nord", None]


@pytest.mark.parametrize(
    ("label", "rows", "attempt"),
    [("B", [1], 0), ("b", [0], 1), ("Café Nord", [1, 2], 1), ("A", [0], 2), ("cafenord", [1, 2], 3), ("None", [], -1)],
)
def test_every_column_is_tried_as_written_before_any_is_normalised(label, rows, attempt):
    assert LabelIndex(IDS, NAMES).find(label) == (rows, attempt)


def test_a_column_left_out_of_the_exact_round_yields_to_a_normalised_id():
    assert LabelIndex(IDS, NAMES, exact_columns=1).find("b").rows == [1]


def test_a_label_that_normalises_to_nothing_matches_only_as_written():
    index = LabelIndex(["_", "x_"], normalise=lambda label: label.strip("_") or None)
    assert [index.find(label).rows for label in ("_", "__", "_x")] == [[0], [], [1]]
