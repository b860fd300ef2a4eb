import csv

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gtfs_dtue.files.result_tables import column_types, read_table, write_table


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        *[(formula, f"'{formula}") for formula in ["=1+1", "+A1", "-1+1", "@SUM(A1)", " =1", "\tx", "＝1", "'=1", "-"]],
        *[(plain, plain) for plain in ["-1", "+2.5", "-1e5", "007", "'s-Hertogenbosch", "a=b", ""]],
    ],
)
def test_only_formulas_are_guarded(text, cell, tmp_path):
    table = pd.DataFrame({"name": [text], "value": [-1.5]})
    path = tmp_path / "table.csv"
    write_table(table, path)
    with path.open(encoding="utf-8", newline="") as file:
        assert list(csv.reader(file))[1] == [cell, "-1.5"]
    assert read_table(path, column_types(table))["name"].tolist() == [text]


def test_zero_has_no_sign(tmp_path):
    write_table(pd.DataFrame({"riders": [-0.0]}), path := tmp_path / "table.csv")
    assert path.read_text().split()[1] == "0"


TEXT = st.none() | st.text("'=+-@1. \t\r\n\",NA\\é", max_size=5)


@given(st.lists(st.tuples(TEXT, st.floats(), st.none() | st.integers(-(2**31), 2**31)), max_size=30))
def test_any_table_reads_back_exactly(tmp_path_factory, rows):
    table = pd.DataFrame(rows, columns=["text", "float", "whole"]).astype(
        {"text": "str", "float": "float64", "whole": "Int64"}
    )
    for name in ("table.csv", "table.parquet"):
        path = tmp_path_factory.mktemp("table") / name
        write_table(table, path)
        pd.testing.assert_frame_equal(read_table(path, column_types(table)), table, check_exact=True)
