import datetime
import io
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epicompose as ec
from epicompose.formats.tables import cells as table_cells
from epicompose.formats.tables.columns import time_column
from epicompose.formats.tables.xlsx import reader as table_workbook

DATA = Path(__file__).parents[4] / "shared" / "data"
CLEAN = "date,région,cases\n2020-03-01,Zürich,1200\n2020-03-02,Genève,\n2020-03-13,NA,-2.5\n"
SERIES = pd.DataFrame(
    {
        "date": pd.to_datetime([datetime.datetime(2020, 3, day) for day in (1, 2, 13)]),
        "région": ["Zürich", "Genève", "NA"],
        "cases": [1200, np.nan, -2.5],
    }
)


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return saved


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def dated(*dates):
    return CLEAN.replace("2020-03-01", dates[0]).replace("2020-03-02", dates[1]).replace("2020-03-13", dates[2])


SPELLINGS = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "decomposed": CLEAN.replace("é", "e\u0301"),
    "decimal commas": CLEAN.replace(",", ";").replace("2.5", "2,5").replace("1200", "1.200"),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "thin spaces": CLEAN.replace("1200", "1\u202f200").replace("-2.5", "−2.5"),
    "title": "Cases, by region\n\n" + CLEAN,
    "padded title": "Cases,,\n,,\n" + CLEAN + ",,\n,,\n",
    "export details": "Source,Office\nExported,2024-01-31\nRecords,3\n\n" + CLEAN,
    "comments": "# made by a script, in 2024\n" + CLEAN + "# end\n",
    "commented header": "# " + CLEAN,
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n\n"),
    "margins": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "units": CLEAN.replace("cases\n", "cases\n,,(per day)\n"),
    "group names": "When,Counts,\n" + CLEAN,
    "totals": CLEAN + "Total,,1197.5\n",
    "note": CLEAN + "\nSource: Office, 2024\n",
    "markdown": "| date | région | cases |\n|---|---|---|\n"
    + CLEAN.split("\n", 1)[1].replace(",", "|").replace("2020", "|2020"),
    "aligned": CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
    "day first": dated("01/03/2020", "02/03/2020", "13/03/2020"),
    "month first": dated("3/1/20", "3/2/20", "3/13/20"),
    "month names": dated("1 Mar 2020", '"March 2nd, 2020"', "13-MAR-20"),
    "compact": dated("20200301", "20200302", "20200313"),
    "with clock": dated("2020-03-01T00:00:00Z", "2020/03/02 12:00 AM", "2020.03.13"),
    "workbook": workbook(
        cover=[["About this file"]],
        cases=[["Cases"], [], [None, *SERIES], *([None, d, r, None if c != c else c] for d, r, c in SERIES.values)],
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_file_as_people_save_it_reads_like_a_clean_one(saved, spelling):
    pd.testing.assert_frame_equal(ec.read_table(saved(SPELLINGS[spelling])), SERIES)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("t,x\n0,1.234\n", {}, [1.234]),
        ("t;x\n0;1.234\n", {"decimal": ","}, [1234]),
        ("t;x\n0;1,234\n", {"decimal": ","}, [1.234]),
        ("t;x\n0,5;1,234\n", {}, [1.234]),
        ("t;x\n0;1.234\n1;1.234.567\n", {}, [1234, 1234567]),
        ('t,x\n0,"1,234"\n1,"12,34,567"\n', {}, [1234, 1234567]),
        ("t;x\n0;1'234.5\n1;12%\n2;1E-3\n", {}, [1234.5, 0.12, 0.001]),
        ("x\n0,5\n1,25\n", {}, [0.5, 1.25]),
        ("age,x\n0-4,\n5-9,n/a\n10+,3\n", {}, [np.nan, np.nan, 3]),
        ("a,b\nt,x\n0,1\n", {"header": 2}, [1]),
        ("name,x\n# of beds,3\nwards,4\n", {}, [3, 4]),
        ("name,x\nwards,4\n# of beds,3\n", {}, [4, 3]),
        ("t,x,note\n0,1,a; 12345678\n1,2,b; 12345678\n", {}, [1, 2]),
    ],
)
def test_numbers_are_read_as_they_were_meant(saved, content, options, expected):
    np.testing.assert_array_equal(ec.read_table(saved(content), **options)["x"], expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,x\n01/02/2024,1\n02/02/2024,2\n", "line 2: '01/02/2024' is ambiguous.*dayfirst=True"),
        ("date,x\n13/02/2024,1\n02/14/2024,2\n", "line 3.*swaps day and month"),
        ("date,x\n2024-02-30,1\n", "line 2.*is not a date"),
        ("date,x\n20/03/01,1\n20/03/02,2\n", "line 2.*year.*ambiguous"),
        ("date,x\n31/12/68,1\n01/01/69,2\n", "line 2.*year.*ambiguous"),
        ("t;x\n0;12\n1;1.234\n", "line 3: '1.234' is ambiguous.*decimal="),
        ('t,x\n0,"1,234"\n', "line 2: '1,234' is ambiguous"),
        ("t;x\n0;1250,5\n1;1.125\n", "line 3: '1.125' is ambiguous"),
        ("t;x\n0;0,5\n1;0.5\n", "line 3.*different decimal marks"),
        ("t,x\n0,1\n1,<5\n2,3\n", "line 3: '<5' in column 'x' is not a number"),
        ("t,x\n0,10²\n1,1\n", "line 2: '10²'"),
        ("t,x\n0,#DIV/0!\n1,#DIV/0!\n", "line 2: '#DIV/0!'"),
        ("t,x\n0,1e999\n", "line 2.*too large"),
        ("t,x\n0,0,5\n1,1,5\n", "line 2: this row has 3 cells"),
        ("t,x,x\n0,1,2\n", "line 1: two columns are named 'x'"),
        ("t,,y\n0,1,2\n", "line 1: column 2 has data"),
        ("0,1\n1,2\n", "line 1: there is no header"),
        ("t,x\n0,1\n\nt,x\n1,2\n", "line 4"),
        ("a,b\nt,x\n0,1\n", "line 1: either this line or line 2"),
        ('t,x,note\n0,1,"a\n1,2,"b\n2,3,c\n', "line 2: a quotation mark is not closed"),
        ("t,x\n", "no rows"),
        ("\n \n", "is empty"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (b"PK\x03\x04...", "damaged"),
        (workbook(a=[["t"], [1]], b=[["t"], [2]]), "several sheets.*sheet="),
        (workbook(a=[["t", "x"], [1, "=A2*2"]]), "cell B2: the formula has no stored result"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_line(saved, content, message):
    with pytest.raises(ec.FormatError, match=f"table.csv.*{message}"):
        ec.read_table(saved(content))


@pytest.mark.parametrize(
    ("content", "message", "expected"),
    [
        ("t\tx\n0\t1.234\n", "read as a decimal point", [1.234]),
        ("age,x\na,1\nb,2\nTotal,3\n", "row of totals", [1, 2]),
        ("t,x\n0,1\n1\n2,3\n", "line 3: this row has 1 of", [1, np.nan, 3]),
        ("date,x\n43891,1\n", "starting on 2020-03-01", [1]),
    ],
)
def test_a_likely_reading_is_announced(saved, content, message, expected):
    with pytest.warns(ec.ModelWarning, match=message):
        np.testing.assert_array_equal(ec.read_table(saved(content))["x"], expected)


def test_options_settle_dates_sheets_and_labels(saved):
    path = saved("date,code\n01/02/2024,007\n")
    assert ec.read_table(path, dayfirst=True)["date"][0] == pd.Timestamp("2024-02-01")
    assert ec.read_table(path, dayfirst=False, text="code").iloc[0].tolist() == [pd.Timestamp("2024-01-02"), "007"]
    path = saved(workbook(a=[["t"], [1]], b=[["t"], [2]]))
    assert ec.read_table(path, sheet="b")["t"][0] == ec.read_table(path, sheet=2)["t"][0] == 2
    with pytest.raises(ec.FormatError, match=r"no sheet 'B'\. Did you mean 'b'"):
        ec.read_table(path, sheet="B")


def test_ages_seasons_months_and_years_keep_their_meaning(saved):
    frame = ec.read_table(saved("age,season,month,x\n0,2010-11,2010-11,1\n1,2011-12,2010-12,2\n2+,2012-13,2011-01,3\n"))
    assert frame.iloc[0].tolist() == ["0", "2010-11", pd.Timestamp("2010-11-01"), 1]
    assert list(ec.read_table(saved("region,2019,2020\nnorth,1,2\n"))) == ["region", "2019", "2020"]


def test_limits_are_checked_before_the_work(saved, monkeypatch):
    monkeypatch.setattr(table_cells, "MAX_CELLS", 50)
    for content in ("t,x\n" + "1,2\n" * 30, workbook(a=[["t", "x"]] + [[1, 2]] * 30)):
        with pytest.raises(ec.FormatError, match="limit is 50 cells"):
            ec.read_table(saved(content))
    monkeypatch.setattr(table_workbook, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(ec.FormatError, match="1,000 bytes unpacked"):
        ec.read_table(saved(workbook(a=[["t"], [1]])))


def test_xml_entities_are_refused(saved):
    path = saved(workbook(a=[["t"], [1]]))
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("xl/more.xml", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>')
    with pytest.raises(ec.FormatError, match="XML entities"):
        ec.read_table(path)


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("1.5,2\n3,4\n", [0, 1]),
        ("1,5;2\n3;4\n", [0, 1]),
        ("1,5;2,0\n3,0;4,0\n", [0, 1]),
        ("Daily contacts\n\n1.5  2\n3    4\n", [0, 1]),
        (",0,1\n0,1.5,2\n1,3,4\n", [0, 1]),
        ("0,1\n1.5,2\n3,4\n", [0, 1]),
        ('"","V1","V2"\n"1",1.5,2\n"2",3,4\n', [0, 1]),
        (",a,b\na,1.5,2\nb,3,4\n", ["a", "b"]),
        ("Contacts, UK\n\nage;a;b\na;1,5;2\nb;3;4\n\nSource: made up\n", ["a", "b"]),
        ("age,b,a\na,2,1.5\nb,4,3\n", ["a", "b"]),
        ("a,b\n1.5,2\n3,4\n", ["a", "b"]),
        ("a,1.5,2\nb,3,4\n", ["a", "b"]),
        ('"a" "b"\n"a" 1.5 2\n"b" 3 4\n', ["a", "b"]),
        ('"","a","b"\n"1",1.5,2\n"2",3,4\n', ["a", "b"]),
        ("age,0,20\n0,1.5,2\n20,3,4\n", ["0", "20"]),
        ("age,0,5+\n0,1.5,2\n5+,3,4\n", ["0", "5+"]),
        (workbook(a=[[None, 10, 20], [10, 1.5, 2], [20, 3, 4]]), ["10", "20"]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_matrix_reads_with_labels_on_any_side(saved, content, labels):
    matrix = ec.read_matrix(saved(content))
    assert matrix.to_numpy().tolist() == [[1.5, 2], [3, 4]]
    assert list(matrix.index) == list(matrix.columns) == labels


def test_a_matrix_that_is_all_numbers_has_labels_only_when_told(saved):
    path = saved("0,1,2\n1,0,1\n2,1,0\n")
    assert ec.read_matrix(path).shape == (3, 3)
    assert ec.read_matrix(path, labels=True).to_dict("list") == {"1": [0, 1], "2": [1, 0]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("5,6\n1,2\n3,4\n", "not square"),
        ("1,2,3\n4,5,6\n", "not square"),
        (",a,b,c\na,1,2,3\nb,4,5,6\n", "not square"),
        (",a,b\na,1,2\nb,3,4\nc,5,6\n", "not square"),
        (",2,3\n4,5,6\n7,8,9\n", "line 1.*column 1 is missing"),
        (",a,b\na,,2\nb,3,4\n", "line 2.*column 2 is missing"),
        (",a,b\na,1,x\nb,3,4\n", "line 2: 'x' is not a number"),
        (",a,a\na,1,2\nb,3,4\n", "line 1.*used twice"),
    ],
)
def test_a_faulty_matrix_is_refused(saved, content, message):
    with pytest.raises(ec.FormatError, match=message):
        ec.read_matrix(saved(content))


@pytest.mark.parametrize(
    "content",
    [
        "beta,0.3\ngamma,beta/3\n",
        "name,value\nbeta,0.3\ngamma,=beta/3\n",
        "Parameters\n\nbeta;0,3\n# beta;0,5\ngamma;beta/3\n",
        "Parameter,Symbol,Unit,Value,Low\nContact rate,beta,1/day,3/10,0.1\nRecovery,gamma,1/day,beta/3,0\n",
        "Parameter;Wert\nbeta;30%\ngamma;beta/3\n",
        "beta,gamma\n0.3,beta/3\n",
        "gamma,beta\nbeta/3,0.3\n",
        "Baseline values\n,beta,gamma\n0,0.3,beta/3\n",
        workbook(a=[["beta", 0.3, "per day"], ["gamma", "beta/3"]]),
    ],
    ids=range(9),
)
def test_parameters_read_down_or_across(saved, content):
    assert ec.read_parameters(saved(content)) == {"beta": 0.3, "gamma": "beta/3"}


def test_one_of_several_parameter_sets_is_chosen_by_column(saved):
    path = saved("parameter;low;high\nbeta;0,1;0,5*gamma\n")
    assert ec.read_parameters(path, column="high") == {"beta": "0.5*gamma"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("beta,0.3\nbeta,0.4\n", "line 2: beta is given twice"),
        ("beta,0.3\ngamma,\n", "line 2: gamma has no finite value"),
        ("beta,0,3\ngamma,0,1\n", "line 1.*more cells"),
        ("name,value,unit\nbeta,0,3\n", "line 2.*more cells"),
        ("name,value\nbeta,0.1-0.3\n", "line 2.*range"),
        ("name,value\nbeta,__import__('os')\n", "line 2: Cannot read the expression"),
        ("name;value\nbeta;max(a, 0,5)\n", "line 2.*ambiguous"),
        ("name,value\ncontact rate,1\n", "line 2.*cannot name a parameter"),
        ("name,low,high\nbeta,1,2\n", "column="),
        ("beta,gamma\n1,2\n3,4\n", "line 3.*second parameter set"),
        ("a,b\nc,1\n", "across or down"),
        ("beta,gamma\n", "no row of values"),
        (workbook(a=[["beta", 1], ["gamma", datetime.datetime(2024, 1, 7)]]), "row 2.*is a date"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faulty_parameters_are_refused(saved, content, message):
    with pytest.raises(ec.FormatError, match=message):
        ec.read_parameters(saved(content))


def test_a_schedule_reads_from_times_or_dates(saved):
    expected = ec.Schedule({0: 0.3, 30: 0.1})
    assert ec.read_schedule(saved("Time;beta;why\n0;0,3;open\n30;0,1;closed\n")) == expected
    assert ec.read_schedule(saved("week,a,b\n0,1,0.3\n30,2,0.1\n"), "b", time="week") == expected
    path = saved("from,beta\n2020-03-01,0.3\n2020-03-31,b/2\n")
    assert ec.read_schedule(path, interpolate=True) == ec.Schedule({0: 0.3, 30: "b/2"}, interpolate=True)
    assert ec.read_schedule(path, start="2020-03-11").times == (-10, 20)
    with pytest.warns(ec.ModelWarning, match="line 3: beta is missing"):
        assert ec.read_schedule(saved("t,beta\n0,0.3\n10,\n30,0.1\n")) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,a,b\n0,1,2\n", "column="),
        ("t,a\n0,1\n0,2\n", "line 3.*repeats"),
        ("t,a\n0,1\n,2\n", "line 3.*no time"),
        ("t,a\n5,1\n", "starts at 5"),
        ("x,a\n0,1\n", "time="),
        ("date,a\n2020-01-01,\n2020-01-05,1\n", "starts at 4"),
    ],
)
def test_a_faulty_schedule_is_refused(saved, content, message):
    with pytest.raises(ec.FormatError, match=f"table.csv.*{message}"):
        ec.read_schedule(saved(content))


def test_the_time_column_is_named_or_conventional_or_the_one_of_dates():
    dates = SERIES["date"]
    assert time_column(pd.DataFrame({"t": [0], "year": [1790]}), "year") == "year"
    assert time_column(pd.DataFrame({"date": dates, "Day": [1, 2, 3], "T": [9, 8, 7]})) == "Day"
    assert time_column(pd.DataFrame({"when": dates, "day": ["Sun", "Mon", "Fri"]})) == "when"
    for columns in ({"a": dates, "b": dates}, {"time": [0], "day": [1]}, {"x": [1]}):
        with pytest.raises(ec.FormatError, match="time="):
            time_column(pd.DataFrame(columns))


@pytest.mark.skipif(not DATA.is_dir(), reason="the shared data folder is absent")
def test_published_files_give_their_published_figures():
    contacts = ec.read_matrix(DATA / "uk_contacts_prem2021_all.csv")
    assert max(abs(np.linalg.eigvals(contacts))) == pytest.approx(14.380890, abs=1e-6)
    assert list(ec.read_table(DATA / "uk_population_2020.csv")["age"]) == list(contacts.index)
    school = ec.read_table(DATA / "boarding_school_1978.csv")
    assert (time_column(school), school["in_bed"][3], school["date"][0]) == ("day", 76, pd.Timestamp("1978-01-22"))


PIECES = [*',;\t\n"# .-%', "", "\n\n", "1", "1,234", "t", "name", "value", "Total", "NA", "01/02/03", "0001-01-01", "é"]
SEEDS = [CLEAN, ",a,b\na,1.5,2\nb,3,4\n", "name,value\nbeta,0.3\ngamma,beta/3\n", "t;x\n0;0,5\n1;2\n", "1,2\n3,4", ""]


@pytest.mark.filterwarnings("ignore::epicompose.errors.ModelWarning")
def test_mangled_tables_give_only_our_own_errors(tmp_path):
    readers = (ec.read_table, ec.read_matrix, ec.read_parameters, ec.read_schedule)
    path = tmp_path / "mangled.csv"
    read_by = Counter()
    refused_by = Counter()

    @settings(derandomize=True, deadline=None, max_examples=300)
    @given(
        st.sampled_from(SEEDS),
        st.lists(st.tuples(st.integers(0, 60), st.integers(0, 6), st.sampled_from(PIECES)), max_size=6),
    )
    def check(text, edits):
        for place, length, piece in edits:
            text = text[:place] + piece + text[place + length :]
        path.write_bytes(text.encode())
        for read in readers:
            try:
                assert read(path) is not None
                read_by[read] += 1
            except ec.FormatError as error:
                assert "mangled.csv" in str(error)
                refused_by[read] += 1

    check()
    for read in readers:
        assert read_by[read] >= 5
        assert refused_by[read] >= 50


def test_one_column_with_labels_is_no_matrix(saved):
    with pytest.raises(ec.FormatError, match="has no entries"):
        ec.read_matrix(saved("1\n2\n"), labels=True)
