"""Tables in CSV, TSV and xlsx, as people really save them. docs/tables.md gives the rules in words."""

import datetime
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from epicompose.errors import FormatError
from epicompose.expressions.schedule import Schedule
from epicompose.formats.tables.cells import MAX_BYTES, Grid
from epicompose.formats.tables.columns import frame_of
from epicompose.formats.tables.delimited import text_grid
from epicompose.formats.tables.layout import table_of
from epicompose.formats.tables.matrix import matrix_of
from epicompose.formats.tables.parameters import parameters_of
from epicompose.formats.tables.schedule import schedule_of, times_of
from epicompose.formats.tables.writing import Tabular, as_frame, delimited, rows_of
from epicompose.formats.tables.xlsx.reader import workbook_grid
from epicompose.formats.tables.xlsx.writer import MAX_COLUMNS, MAX_ROWS, MAX_TEXT, workbook_bytes
from epicompose.formats.text.decoding import OLD_OFFICE_SIGNATURE, ZIP_SIGNATURE, decode
from epicompose.formats.text.files import FilePath, read_bytes, user_path, write_atomically

if TYPE_CHECKING:
    import pandas as pd

_SEPARATORS = {".csv": ",", ".tsv": "\t"}


def read_table(
    path: FilePath,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    header: int | None = None,
    text: str | Iterable[str] = (),
) -> "pd.DataFrame":
    r"""Read observed series or parameter sets from a CSV, TSV or xlsx file.

    Titles, comments, units, totals and notes round the table are left out. The options are needed only where the file
    is ambiguous, and the error then names the one to pass.

    Parameters
    ----------
    path : str or path
        The file. Its content, not its name, tells a workbook from text.
    sheet : str or int, optional
        A worksheet's name, or its place from 0.
    encoding, separator : str, optional
        Those of a text file, such as "cp1250" and ";".
    decimal : {".", ","}, optional
        The decimal mark. The other is then the thousands mark.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February.
    header : int, optional
        The line of the column names, from 1.
    text : str or list of str, optional
        Columns to keep as labels, whatever they look like.

    Returns
    -------
    pandas.DataFrame
        Numbers as floats, missing cells as NaN, dates as datetimes.

    Raises
    ------
    FormatError
        If the file cannot be read, or could mean two things. The message names the line.

    Examples
    --------
    >>> from pathlib import Path
    >>> import epicompose as ec
    >>> _ = Path("cases.csv").write_text("Ward 3\n\nday;cases\n0;1,5\n1;\n")
    >>> ec.read_table("cases.csv")["cases"].tolist()
    [1.5, nan]
    """
    table = table_of(_grid(path, sheet, encoding, separator), header)
    labels = [text] if isinstance(text, str) else list(text)
    for name in labels:
        table.check_has(name)
    return frame_of(table, decimal, dayfirst, labels)


def read_matrix(
    path: FilePath,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    labels: bool | None = None,
) -> "pd.DataFrame":
    r"""Read a square matrix, such as contacts or movement for `stratify`.

    Parameters
    ----------
    path, sheet, encoding, separator, decimal
        As for `read_table`.
    labels : bool, optional
        Whether the first row and column are labels. Needed only where they are numbers too.

    Returns
    -------
    pandas.DataFrame
        Floats. Labels are text, and those on one side serve for both. Without any, rows and columns count from 0.

    Raises
    ------
    FormatError
        If an entry is missing, or the matrix is not square.

    Examples
    --------
    >>> from pathlib import Path
    >>> import epicompose as ec
    >>> _ = Path("contacts.csv").write_text(",young,old\nyoung,3,1\nold,1,2\n")
    >>> ec.read_matrix("contacts.csv").loc["young"].tolist()
    [3.0, 1.0]
    """
    grid = _grid(path, sheet, encoding, separator, may_be_one_column=False)
    return matrix_of(grid, decimal, labels)


def read_parameters(
    path: FilePath,
    *,
    column: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> dict[str, float | str]:
    r"""Read one parameter set: a row for each parameter, or a row of names over a row of values.

    Parameters
    ----------
    path, sheet, encoding, separator, decimal
        As for `read_table`.
    column : str, optional
        The title of the column of values, where there are several.

    Returns
    -------
    dict
        For `Model.with_parameters`. A value is a float, or the text of an expression that uses other names.

    Raises
    ------
    FormatError
        If a name is given twice, or a value cannot be read.

    Examples
    --------
    >>> from pathlib import Path
    >>> import epicompose as ec
    >>> _ = Path("values.csv").write_text("name,value\ngamma,1/4\nbeta,2*gamma\n")
    >>> ec.read_parameters("values.csv")
    {'gamma': 0.25, 'beta': '2*gamma'}
    """
    return parameters_of(_grid(path, sheet, encoding, separator), column, decimal)


def read_schedule(
    path: FilePath,
    column: str | None = None,
    *,
    time: str | None = None,
    interpolate: bool = False,
    start: datetime.date | str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    header: int | None = None,
) -> Schedule:
    r"""Read a parameter's values over time. A row with no value is left out, with a warning.

    Parameters
    ----------
    path, sheet, encoding, separator, decimal, dayfirst, header
        As for `read_table`.
    column : str, optional
        The column of values. By default, the only column of numbers beside the times.
    time : str, optional
        The column of times. By default `t`, `time` or `day`, or else the one column of dates.
    interpolate : bool
        Whether lines join the values. Otherwise each holds until the next.
    start : date or str, optional
        The date of time 0, from which dates count in days. By default, the table's first.

    Returns
    -------
    Schedule

    Examples
    --------
    >>> from pathlib import Path
    >>> import epicompose as ec
    >>> _ = Path("lockdown.csv").write_text("date,beta\n2020-03-01,0.3\n2020-03-23,0.1\n")
    >>> ec.read_schedule("lockdown.csv")
    Schedule({0: 0.3, 22: 0.1})
    """
    table = table_of(_grid(path, sheet, encoding, separator), header)
    times = times_of(table, time, start is not None, decimal, dayfirst)
    return schedule_of(table, times, column, decimal, interpolate, start)


def write_table(frame_or_result: Tabular, path: FilePath) -> Path:
    """Write a table as CSV, TSV or xlsx. Floats keep every digit, and no label can run as a spreadsheet formula.

    Parameters
    ----------
    frame_or_result : DataFrame, Series, mapping or result
        A table, a mapping of names to values, or any result with `to_dataframe()`.
    path : str or path
        The file. Its suffix chooses the format: .csv, .tsv or .xlsx.

    Returns
    -------
    pathlib.Path
        The file's path, with any `~` expanded.

    Raises
    ------
    FormatError
        If the file cannot be written. An earlier file is then left as it was.

    Examples
    --------
    >>> import epicompose as ec
    >>> print(ec.write_table({"beta": 0.3}, "values.csv").read_text(), end="")
    name,value
    beta,0.3
    """
    if not isinstance(path, str | os.PathLike):
        raise FormatError(f"write_table takes the table and then the path of a file, not {path!r:.60}.")
    suffix = user_path(path).suffix.lower()
    if suffix == ".xlsx":
        return write_atomically(path, _workbook(as_frame(frame_or_result), path))
    if suffix not in _SEPARATORS:
        raise FormatError(f"Cannot write {path}: end its name with .csv, .tsv or .xlsx.")
    text = _delimited_text(frame_or_result, _SEPARATORS[suffix])
    encoding = "ascii" if text.isascii() else "utf-8-sig"  # Excel needs the mark to see UTF-8
    return write_atomically(path, text.encode(encoding))


def csv_text(frame: Tabular) -> str:
    """What `write_table` puts in a CSV file, for standard output."""
    return _delimited_text(frame, ",")


def _delimited_text(table: Tabular, separator: str) -> str:
    return delimited(rows_of(as_frame(table), guard_formulas=True), separator)


def _workbook(frame: "pd.DataFrame", path: FilePath) -> bytes:
    too_large = FormatError(
        f"Cannot write {path}: a worksheet holds {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and "
        f"{MAX_TEXT:,} characters in a cell. Write CSV instead."
    )
    if len(frame) + 1 > MAX_ROWS or len(frame.columns) + frame.index.nlevels > MAX_COLUMNS:
        raise too_large
    rows = rows_of(frame, guard_formulas=False)
    if any(isinstance(cell, str) and len(cell) > MAX_TEXT for row in rows for cell in row):
        raise too_large
    return workbook_bytes(rows)


def _grid(
    path: FilePath,
    sheet: str | int | None,
    encoding: str | None,
    separator: str | None,
    may_be_one_column: bool = True,
) -> Grid:
    """The content decides between a workbook and text, since files are often misnamed."""
    data = read_bytes(path, max_bytes=MAX_BYTES)
    source = str(path)
    if data.startswith(ZIP_SIGNATURE):
        return workbook_grid(data, source, sheet)
    if data.startswith(OLD_OFFICE_SIGNATURE):
        raise FormatError(f"{source} is an old .xls workbook, or has a password. Save it as plain xlsx or CSV.")
    if sheet is not None:
        raise FormatError(f"{source} is a text file, so it has no sheets. Leave out sheet=.")
    return text_grid(decode(data, source, encoding), source, separator, may_be_one_column)
