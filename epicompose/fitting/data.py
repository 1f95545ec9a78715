"""The user's table, with its times or dates turned into the model's times."""

import datetime
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from epicompose.arrays import Floats
from epicompose.errors import FormatError, ModelError, warn
from epicompose.expressions.expression import finite
from epicompose.formats.tables.columns import time_column
from epicompose.formats.tables.tables import read_table

if TYPE_CHECKING:
    import pandas as pd

#: what `data` may be
Data: TypeAlias = "pd.DataFrame | pd.Series | Mapping[str, object] | str | os.PathLike[str]"
#: a time in the data's own terms: a number or a date
Moment: TypeAlias = float | str | datetime.date | np.datetime64

# Times that begin more than this many of their own spans after 0 are probably calendar years. Empirical.
_MOST_SPANS_BEFORE_THE_DATA = 5

# NumPy's codes for kinds of column
_NUMBERS = "iuf"
_DURATIONS = "m"
_DATES = "M"
_OBJECTS = "O"


class TimedTable(NamedTuple):
    """Data whose rows have the model's times."""

    times: Floats
    #: the columns other than that of the times
    cells: "pd.DataFrame"
    #: the moment at which the model's time is 0
    origin: Moment

    def numbers(self, column: str) -> Floats:
        """A column as floats, with NaN for an empty cell."""
        cells = self.cells[column]
        if cells.dtype.kind in (_DURATIONS, _DATES):
            fault = "it holds dates"
        else:
            try:
                return cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
            except (TypeError, ValueError) as error:
                fault = f"{error}"
        raise ModelError(f"The column {column!r} is not all numbers ({fault}). Leave missing cells empty.")


def timed_table(data: Data, time: str | None, origin: Moment | None) -> TimedTable:
    """The data without its blank rows. `time` and `origin` are as for `fit`."""
    table, title = _with_time_column(_as_table(data), time)
    times, zero = _model_times(table[title], origin)
    cells = table.drop(columns=title)
    undated = np.isnan(times)
    if not undated.any():
        return TimedTable(times, cells, zero)
    filled = cells.notna().to_numpy().any(axis=1)
    faulty = np.flatnonzero(undated & filled)
    if len(faulty):
        raise ModelError(f"Row {faulty[0] + 1} of the data has no {title}. Fill it, or drop the row.")
    return TimedTable(times[~undated], cells[~undated], zero)


def _as_table(data: Data) -> "pd.DataFrame":
    import pandas as pd

    if isinstance(data, str | os.PathLike):
        return read_table(data)
    if not isinstance(data, pd.DataFrame | pd.Series | Mapping):
        raise ModelError(f"data is a DataFrame, a mapping of columns or the path of a table, not {data!r:.60}.")
    try:
        table = data if isinstance(data, pd.DataFrame) else pd.DataFrame(data)
    except ValueError as error:
        raise ModelError(f"The data do not make a table: {error}.") from None
    if table.empty:
        raise ModelError("The data have no rows.")
    if not table.columns.is_unique:
        raise ModelError("Two columns of the data have the same name.")
    return table


def _with_time_column(table: "pd.DataFrame", name: str | None) -> tuple["pd.DataFrame", str]:
    """The table, and the title of its times. Those may also be the index, or dates that pandas left as text."""
    try:
        return table, time_column(table, name)
    except FormatError:
        index = table.index
        index_may_be_times = index.name is not None or index.dtype.kind in (_DURATIONS, _DATES)
        if index_may_be_times and index.name not in table.columns:
            return _with_time_column(table.reset_index(names=index.name or "time"), name)
        dated = [title for title in table.columns if str(title).lower() == "date"]
        if name is None and len(dated) == 1 and table[dated[0]].dtype.kind == _OBJECTS:
            return table, dated[0]
        raise


def _model_times(column: "pd.Series", origin: Moment | None) -> tuple[Floats, Moment]:
    """The time since the origin, which is NaN for an empty cell, and the origin with its default filled in."""
    column = column.infer_objects()
    zero: Moment
    if column.dtype.kind in _NUMBERS + _DURATIONS:
        times, zero = _from_numbers(column, origin)
    else:
        times, zero = _from_dates(column, origin)

    known = times[~np.isnan(times)]
    if not len(known) or not np.isfinite(known).all() or known.max() == 0:
        raise ModelError(f"The times in {column.name!r} must be finite, and some must come after the start of the run.")
    earliest = known.min()
    if earliest < 0:
        raise ModelError(
            f"The data begin {-earliest:g} before the run starts. Set origin= no later than their first time."
        )
    span = known.max() - earliest
    if origin is None and span > 0 and earliest > _MOST_SPANS_BEFORE_THE_DATA * span:
        warn(
            f"The run starts at 0, long before the first {column.name}, {earliest:g}. If the starting values belong "
            f"to that moment, pass origin={earliest:g}; if not, origin=0."
        )
    return times, zero


def _from_numbers(column: "pd.Series", origin: Moment | None) -> tuple[Floats, float]:
    zero = 0.0 if origin is None else finite(origin, f"origin=, for the numbers in {column.name},")
    if column.dtype.kind == _DURATIONS:
        return _in_days(column) - zero, zero
    return column.to_numpy(dtype=float, na_value=np.nan) - zero, zero


def _from_dates(column: "pd.Series", origin: Moment | None) -> tuple[Floats, "pd.Timestamp"]:
    import pandas as pd

    unreadable = ModelError(
        f"The times in {column.name!r} must be numbers, or dates such as 2024-01-31 with origin= written "
        "likewise. read_table reads dates in other forms."
    )
    if not isinstance(origin, str | datetime.date | np.datetime64 | None):
        raise unreadable
    try:
        dates = pd.to_datetime(column, format="ISO8601")
        zero = dates.min() if origin is None else pd.to_datetime(origin, format="ISO8601")
        if zero.tzinfo is None and dates.dt.tz:
            zero = zero.tz_localize(dates.dt.tz)
        return _in_days(dates - zero), zero
    except (ValueError, TypeError):
        raise unreadable from None


def _in_days(durations: "pd.Series") -> Floats:
    import pandas as pd

    days = durations / pd.Timedelta(days=1)
    return days.to_numpy(dtype=float, na_value=np.nan)
