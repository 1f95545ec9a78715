import csv
import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from epicompose_catalog import sir
from hypothesis import given, settings
from hypothesis import strategies as st

import epicompose as ec
from epicompose.formats.tables.tables import csv_text

SUFFIXES = [".csv", ".tsv", ".xlsx"]
FORMULAS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "'=1"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_result_reads_back_to_the_last_digit(tmp_path, suffix):
    run = ec.simulate(ec.stratify(ec.stratify(sir(), "age", ["0-4", "5+"]), "place", ["a;b", "é"]), [0, 1.234, 10])
    back = ec.read_table(ec.write_table(run, tmp_path / f"run{suffix}"))
    pd.testing.assert_frame_equal(back, run.to_dataframe(), check_exact=True)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    "columns",
    [
        {"x": [1.234, np.nan, -np.inf]},
        {"when": pd.to_datetime([datetime.datetime(2020, 1, 2), datetime.datetime(2020, 2, 1, 6, 30)]), "x": [1.0, 2]},
        {"stable": [True, False], "x": [-1.0, 0.1 + 0.2]},
        {"group": ["1", "2", "all"], "x": [1.0, 2, 3]},
        {"group": ["# a", "Source: b", "Total"], "x": [1.0, 2, 3]},
        {"group": ['a "b", c', "d\ne", "'s-Hertogenbosch"], "why": ["NA", np.nan, "none"]},
        {"region": ["a", "b"], "1": [1.0, 2], "2": [3.0, 4]},
        {"=name": FORMULAS, "-x": [-1.0, -2, -3, -4, -5]},
    ],
    ids=range(8),
)
def test_awkward_columns_read_back_the_same(tmp_path, suffix, columns):
    frame = pd.DataFrame(columns)
    pd.testing.assert_frame_equal(
        ec.read_table(ec.write_table(frame, tmp_path / f"a{suffix}")), frame, check_exact=True
    )


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("labels", [None, ["0-4", "5+"], ["10", "20"], ["=a", "-b"]])
def test_a_matrix_reads_back_the_same(tmp_path, suffix, labels):
    matrix = pd.DataFrame([[1.234, 2], [3, 4.0]], index=labels, columns=labels)
    pd.testing.assert_frame_equal(ec.read_matrix(ec.write_table(matrix, tmp_path / f"a{suffix}")), matrix)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_parameter_set_reads_back_the_same(tmp_path, suffix):
    model = sir().with_parameters(beta="-gamma^2 + max(gamma, 2)", gamma=1.234)
    values = {"beta": "-gamma^2 + max(gamma, 2)", "gamma": 1.234}
    assert ec.read_parameters(ec.write_table(values, tmp_path / f"a{suffix}")) == values
    assert sir().with_parameters(ec.read_parameters(tmp_path / f"a{suffix}")) == model


def test_labels_cannot_run_as_formulas_and_negative_numbers_stay_numbers(tmp_path):
    frame = pd.DataFrame({"=x": pd.Series([-1.5, -2, "=A1", " =A1", "\t=A1"], dtype=object).values}, index=FORMULAS)
    rows = list(csv.reader(csv_text(frame).splitlines()))
    assert [row[1] for row in rows] == ["'=x", "-1.5", "-2", "'=A1", "' =A1", "'\t=A1"]
    assert [row[0] for row in rows[1:]] == [f"'{label}" for label in FORMULAS]
    sheet = openpyxl.load_workbook(ec.write_table(frame, tmp_path / "a.xlsx")).active
    assert [cell.data_type for cell in sheet["B"]] == ["s", "n", "n", "s", "s", "s"]
    assert (sheet["A2"].value, sheet["A2"].data_type) == ("=1+1", "s")


def test_a_workbook_holds_each_kind_of_cell_as_that_kind(tmp_path):
    when = datetime.datetime(2020, 2, 29, 6, 30)
    cells = {"a": "<b> & ]]>", "b": " c\rd ", "c": True, "d": 7, "e": 0.1 + 0.2, "f": when, "g": np.nan, "h": "-x"}
    frame = pd.DataFrame({name: [value] for name, value in cells.items()})
    sheet = openpyxl.load_workbook(ec.write_table(frame, tmp_path / "a.xlsx")).active
    assert [cell.value for cell in sheet[2]] == list((cells | {"g": None}).values())
    assert [cell.data_type for cell in sheet[2]] == list("ssbnndns")
    assert [cell.coordinate for cell in sheet[2] if cell.quotePrefix] == ["H2"]


def test_an_index_is_written_only_where_it_says_something():
    frame = pd.DataFrame({"t": [0, 1, 2], "x": [5, 6, 7]})
    assert csv_text(frame[frame.t > 1]) == csv_text(frame.set_index("t").tail(1)) == "t,x\n2,7\n"


def test_a_failed_write_keeps_the_earlier_file(tmp_path):
    path = ec.write_table(pd.DataFrame({"x": [1]}), tmp_path / "a.csv")
    with pytest.raises(ec.FormatError, match="control character"):
        ec.write_table(pd.DataFrame({"x": ["\0"]}), path)
    with pytest.raises(ec.FormatError, match="to_dataframe"):
        ec.write_table([1, 2], path)
    with pytest.raises(ec.FormatError, match=r"\.csv, \.tsv or \.xlsx"):
        ec.write_table(pd.DataFrame({"x": [1]}), tmp_path / "a.ods")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["x\n1\n"]


LABELS = st.text("ab,;\"'=-#@|% 1.é", min_size=1, max_size=5).map(str.strip).filter(bool)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(st.tuples(LABELS, st.floats(), st.floats(0, 99).map(lambda x: round(x, 3))), max_size=5),
    st.sampled_from(SUFFIXES),
)
def test_random_tables_survive_the_round_trip(tmp_path_factory, rows, suffix):
    frame = pd.DataFrame([*rows, ("north", 1.0, 2.0)], columns=["label", "x", "y"])
    back = ec.read_table(ec.write_table(frame, tmp_path_factory.getbasetemp() / f"random{suffix}"))
    pd.testing.assert_frame_equal(back, frame, check_exact=True)
