"""A schedule from two columns of a table: the times, and the values."""

import datetime
import math
from typing import TYPE_CHECKING

from epicompose.errors import FormatError, listing, warn
from epicompose.expressions.schedule import Schedule
from epicompose.formats.tables.columns import TIME_NAMES, column_kind, frame_of, time_column
from epicompose.formats.tables.layout import INDEX_NAME, Table
from epicompose.formats.tables.numbers import NumberReader

if TYPE_CHECKING:
    import pandas as pd


def times_of(
    table: Table, name: str | None, wants_dates: bool, decimal: str | None, dayfirst: bool | None
) -> "pd.Series":
    """The column of times, under its name. Other columns are not read, and may hold what `read_table` would refuse."""
    if name is None:
        titles = ("date",) if wants_dates else (*TIME_NAMES, "date")
        unread = {title for title in _numeric_columns(table) if title.lower() not in titles}
    else:
        table.check_has(name)
        unread = table.columns.keys() - {name}
    frame = frame_of(table, decimal, dayfirst, unread=unread)
    try:
        return frame[time_column(frame, name)]
    except FormatError as error:
        raise FormatError(f"{table.grid.source}: {error}") from None


def schedule_of(
    table: Table,
    times: "pd.Series",
    column: str | None,
    decimal: str | None,
    interpolate: bool,
    start: datetime.date | str | None,
) -> Schedule:
    """The schedule of the values in `column` at the `times`. A row with no value is left out, with a warning."""
    grid = table.grid
    if column is None:
        column = _values_column(table, times.name)
    table.check_has(column)
    cells = table.columns[column]
    lines = [line for line, _ in cells]
    values = NumberReader(grid, [table.columns[times.name], cells], decimal).values(cells)

    points: dict[float | datetime.datetime, float | str] = {}
    lines_without_value = []
    for line, time, has_no_time, value in zip(lines, times, times.isna(), values, strict=True):
        if isinstance(value, float) and math.isnan(value):
            lines_without_value.append(line)
        elif has_no_time:
            raise grid.error(line, "this row has no time. Give each value a time of its own.")
        elif time in points:
            raise grid.error(line, "this row repeats an earlier time. Give each value a time of its own.")
        else:
            points[time] = value
    if not points:
        raise grid.error(lines[0], f"the column {column!r:.60} has no values. Fill it, or name another.")

    are_dates = times.dtype.kind == "M"
    if start is None and are_dates:
        start = times.min()
    try:
        schedule = Schedule(points, interpolate, start)
    except (ValueError, TypeError) as error:  # ours, or pandas' for a `start` that is no date
        raise grid.error(lines[0], str(error)) from None
    if lines_without_value:
        bridge = "joins its neighbours" if interpolate else "keeps the value before"
        warn(
            f"{grid.at(lines_without_value[0])}: {column} is missing, so the schedule {bridge}. "
            "Fill the cell or delete the row."
        )
    return schedule


def _numeric_columns(table: Table) -> list[str]:
    return [name for name, column in table.columns.items() if column_kind(cell for _, cell in column) == "number"]


def _values_column(table: Table, time: str) -> str:
    """The one column of numbers beside the times; or else the one other column, which may hold expressions."""
    others = [name for name in table.columns if name != time]
    numeric = [name for name in _numeric_columns(table) if name != time]
    numeric = [name for name in numeric if name.lower() not in (*TIME_NAMES, INDEX_NAME)]
    found = numeric or others
    if len(found) == 1:
        return found[0]
    fault = f"the values could be in any of {listing(found)}" if found else "there is no column beside the times"
    raise FormatError(f"{table.grid.source}: {fault}. Name the column of values with column=.")
