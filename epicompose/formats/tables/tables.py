"""Tables in CSV, TSV and xlsx, as people really save them. docs/tables.md gives the rules in words."""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epicompose.errors import FormatError, ModelError, listing, suggestion, warn
from epicompose.formats.tables.cells import MAX_BYTES, Grid
from epicompose.formats.tables.columns import column_kind, frame_of
from epicompose.formats.tables.delimited import text_grid
from epicompose.formats.tables.layout import Table, table_of
from epicompose.formats.tables.matrix import matrix_of
from epicompose.formats.tables.numbers import Numbers
from epicompose.formats.tables.parameters import parameters_of
from epicompose.formats.tables.workbook import workbook_grid
from epicompose.formats.tables.workbook_writer import MAX_COLUMNS, MAX_ROWS, MAX_TEXT, workbook_bytes
from epicompose.formats.tables.writing import as_frame, delimited, rows_of
from epicompose.formats.text.decoding import decode, read_bytes
from epicompose.formats.text.files import write_atomically
from epicompose.model.schedule import Schedule

if TYPE_CHECKING:
    import pandas as pd

_TIME_NAMES = ("t", "time", "day")
_SEPARATORS = {".csv": ",", ".tsv": "\t"}


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    header: int | None = None,
    text: str | Iterable[str] = (),
) -> "pd.DataFrame":
    """Observed series or parameter sets: numbers as floats, missing cells as NaN, dates as datetimes.

    The options are needed only where the file is ambiguous, and the error then names the one to pass.

    - `sheet`: a worksheet's name, or its place from 0.
    - `encoding`, `separator`: of a text file, such as `"cp1250"` and `";"`.
    - `decimal`: `"."` or `","`; the other is then the thousands mark.
    - `dayfirst`: whether 01/02/2024 is the first of February.
    - `header`: the line of the column names, from 1.
    - `text`: columns to keep as labels, whatever they look like.
    """
    table = table_of(_grid(path, sheet, encoding, separator), header)
    labels = [_column(table, name) for name in ([text] if isinstance(text, str) else text)]
    return frame_of(table, decimal, dayfirst, labels)


def read_matrix(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    labels: bool | None = None,
) -> "pd.DataFrame":
    """A square matrix of floats, such as contacts or movement for `stratify`.

    Labels are text, and those on one side serve for both. Without any, the index and the columns count from 0.
    `labels` says whether the first row and column are labels, where they are numbers too.
    The other options are those of `read_table`.
    """
    return matrix_of(_grid(path, sheet, encoding, separator, may_be_one_column=False), decimal, labels)


def read_parameters(
    path: str | os.PathLike[str],
    *,
    column: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> dict[str, float | str]:
    """One parameter set for `with_parameters`, from name and value rows, or from a row of names over one of values.

    A value is a float, or the text of an expression that uses other names. `column` chooses among several columns of
    values. The other options are those of `read_table`.
    """
    return parameters_of(_grid(path, sheet, encoding, separator), column, decimal)


def read_schedule(
    path: str | os.PathLike[str],
    column: str | None = None,
    *,
    time: str | None = None,
    interpolate: bool = False,
    start: Any = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    header: int | None = None,
) -> Schedule:
    """A `Schedule` of the values in `column`, by default the only column of numbers beside the times.

    The times are in the column `time`; by default in `t`, `time` or `day`, or else in the one column of dates. Dates
    count as days since `start`, by default the table's first. The other options are those of `read_table`.
    """
    table = table_of(_grid(path, sheet, encoding, separator), header)
    grid = table.grid
    time, times = _times(table, time, start is not None, decimal, dayfirst)
    column = _values_column(table, time) if column is None else _column(table, column)
    cells = table.columns[column]
    values = Numbers(grid, [table.columns[time], cells], decimal).values(cells)
    points: dict[Any, float | str] = {}
    gaps = []
    for (line, _), moment, absent, value in zip(cells, times, times.isna(), values, strict=True):
        if isinstance(value, float) and math.isnan(value):
            gaps.append(line)
        elif absent or moment in points:
            fault = "has no time" if absent else "repeats an earlier time"
            raise grid.error(line, f"this row {fault}. Give each value a time of its own.")
        else:
            points[moment] = value
    if not points:
        raise grid.error(cells[0][0], f"the column {column!r:.60} has no values. Fill it, or name another.")
    try:
        schedule = Schedule(points, interpolate, times.min() if start is None and times.dtype.kind == "M" else start)
    except (ModelError, ValueError, TypeError) as error:
        raise grid.error(cells[0][0], str(error)) from None
    if gaps:
        bridge = "joins its neighbours" if interpolate else "keeps the value before"
        warn(f"{grid.at(gaps[0])}: {column} is missing, so the schedule {bridge}. Fill the cell or delete the row.")
    return schedule


def write_table(frame_or_result: Any, path: str | os.PathLike[str]) -> Path:
    """Write a DataFrame, a parameter set or any result with `to_dataframe()`, as CSV, TSV or xlsx by the suffix.

    Floats keep every digit, no label can run as a spreadsheet formula, and a failure leaves an earlier file as it was.
    """
    if not isinstance(path, str | os.PathLike):
        raise FormatError(f"write_table takes the table and then the path of a file, not {path!r:.60}.")
    suffix = Path(path).suffix.lower()
    if suffix not in (*_SEPARATORS, ".xlsx"):
        raise FormatError(f"Cannot write {path}: end its name with .csv, .tsv or .xlsx.")
    frame = as_frame(frame_or_result)
    if suffix in _SEPARATORS:
        content = delimited(rows_of(frame, guard_formulas=True), _SEPARATORS[suffix])
        # Excel needs the mark to see UTF-8.
        return write_atomically(path, content.encode("ascii" if content.isascii() else "utf-8-sig"))
    fits = len(frame) < MAX_ROWS and frame.shape[1] + frame.index.nlevels <= MAX_COLUMNS
    rows = rows_of(frame, guard_formulas=False) if fits else []
    if not fits or any(isinstance(value, str) and len(value) > MAX_TEXT for row in rows for value in row):
        raise FormatError(
            f"Cannot write {path}: a worksheet holds {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and "
            f"{MAX_TEXT:,} characters in a cell. Write CSV instead."
        )
    return write_atomically(path, workbook_bytes(rows))


def csv_text(frame: Any) -> str:
    """What `write_table` puts in a CSV file, for standard output."""
    return delimited(rows_of(as_frame(frame), guard_formulas=True), ",")


def time_column(frame: "pd.DataFrame", name: str | None = None) -> str:
    """The column of times: the one named; else `t`, `time` or `day`, in any case; else the one column of dates."""
    titles = [str(title) for title in frame.columns]
    if name is not None:
        if name not in frame.columns:
            raise FormatError(f"The table has no column {name!r:.60} of times.{suggestion(name, titles)}")
        return name
    kinds = {title: _time_kind(column) for title, column in frame.items()}
    dated = [title for title, kind in kinds.items() if kind == "M"]
    found = [title for title, kind in kinds.items() if str(title).strip().lower() in _TIME_NAMES and kind in "iufmM"]
    if "T" in found and (len(found) > 1 or (dated and not frame["T"].is_monotonic_increasing)):
        found.remove("T")  # beside other times, T is a compartment
    found = ["t"] if "t" in found else found or dated
    if len(found) > 1:
        raise FormatError(f"The times could be in any of the columns {listing(map(str, found))}. Name one with time=.")
    if not found:
        raise FormatError(
            f"The table has no column of times among {listing(titles, 12)}: none holds dates, or numbers under the "
            "name t, time or day. Rename one, or name it with time=."
        )
    return found[0]


def _time_kind(column: "pd.Series") -> str:
    """NumPy's letter for the type of a column, looking inside one of Python objects."""
    import pandas as pd

    inferred = pd.api.types.infer_dtype(column)
    letters = {"date": "M", "datetime": "M", "integer": "i", "floating": "f", "mixed-integer-float": "f"}
    return letters.get(inferred, column.dtype.kind)


def _grid(
    path: str | os.PathLike[str],
    sheet: str | int | None,
    encoding: str | None,
    separator: str | None,
    may_be_one_column: bool = True,
) -> Grid:
    """The content decides between a workbook and text, since files are often misnamed."""
    data, source = read_bytes(path, max_bytes=MAX_BYTES), str(path)
    if data.startswith(b"PK\x03\x04"):
        return workbook_grid(data, source, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FormatError(f"{source} is an old .xls workbook, or has a password. Save it as plain xlsx or CSV.")
    if sheet is not None:
        raise FormatError(f"{source} is a text file, so it has no sheets. Leave out sheet=.")
    return text_grid(decode(data, source, encoding), source, separator, may_be_one_column)


def _column(table: Table, name: str) -> str:
    if name not in table.columns:
        raise FormatError(f"{table.grid.source} has no column {name!r:.60}.{suggestion(name, table.columns)}")
    return name


def _times(
    table: Table, name: str | None, wants_dates: bool, decimal: str | None, dayfirst: bool | None
) -> tuple[str, "pd.Series"]:
    """The name and the values of the column of times. Other columns may hold what `read_table` would refuse."""
    if name is None:
        words = ("date",) if wants_dates else (*_TIME_NAMES, "date")
        numeric = [title for title, cells in table.columns.items() if column_kind(c for _, c in cells) == "number"]
        unread = {title for title in numeric if title.lower() not in words}
    else:
        unread = table.columns.keys() - {_column(table, name)}
    frame = frame_of(table, decimal, dayfirst, unread=unread)
    try:
        name = time_column(frame, name)
    except FormatError as error:
        raise FormatError(f"{table.grid.source}: {error}") from None
    return name, frame[name]


def _values_column(table: Table, time: str) -> str:
    others = [name for name in table.columns if name != time]
    numeric = [name for name in others if column_kind(cell for _, cell in table.columns[name]) == "number"]
    numeric = [name for name in numeric if name.lower() not in (*_TIME_NAMES, "index")]
    if len(found := numeric or others) != 1:
        fault = f"the values could be in any of {listing(found)}" if found else "there is no column beside the times"
        raise FormatError(f"{table.grid.source}: {fault}. Name the column of values with column=.")
    return found[0]
