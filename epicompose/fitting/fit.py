"""`fit`: finds the times in a table or a table file, and hands the numbers to `studies.fit`."""

import datetime
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from epicompose.arrays import Floats
from epicompose.errors import FormatError, ModelError, warn
from epicompose.expressions.expression import finite
from epicompose.fitting.estimation import fit_columns
from epicompose.fitting.result import Fit
from epicompose.formats.tables.tables import read_table, time_column
from epicompose.model.model import Model, checked_model

if TYPE_CHECKING:
    import pandas as pd

_FAR_FROM_ZERO = 5  # times that start this many of their own spans after 0 are probably calendar years


def fit(
    model: Model,
    data: Any,
    parameters: Iterable[Any] | Mapping[Any, float],
    observe: Mapping[str, Any] | None = None,
    *,
    time: str | None = None,
    origin: Any = None,
    likelihood: str = "least-squares",
    bounds: Mapping[Any, tuple[float | None, float | None]] | None = None,
    weights: Mapping[str, float] | None = None,
    dispersion: float | None = None,
    starts: int | None = None,
    seed: int | None = 0,
    level: float = 0.95,
    max_evaluations: int = 200,
) -> Fit:
    """Fit `parameters` to `data`, a DataFrame or a table file. Raises `AnalysisError` if the search does not converge.

    - `parameters` lists parameters, and compartments for their starting values; or maps them to first guesses.
    - `observe` maps columns to expressions, by default to the compartments of the same name. A flow's name is its
      incidence since the row before, and `cumulative(flow)` its running total. Empty cells are skipped.
    - `time` names the column of times, and `origin` is the time or the date there at which the run starts: by default
      0, or the first date. Dates count in days.
    - `likelihood` is "least-squares", with optional `weights` by column; "poisson"; or "negative-binomial", whose
      `dispersion` is estimated unless it is given.
    - `bounds` maps names to (low, high). By default a value whose first guess is not negative stays so.
    - `starts` is how many searches to make, from points drawn with `seed`. By default there is one, and more if it
      ends badly. Each stage of a search evaluates the model at most `max_evaluations` times.
    """
    checked_model(model)
    table, column = _with_time_column(_table(data), time)
    times, origin = _model_times(table[column], origin)
    table = table.drop(columns=column)
    if (undated := np.isnan(times)).any():
        if table[undated].notna().to_numpy().any():
            raise ModelError(f"Row {int(undated.argmax()) + 1} of the data has no {column}. Fill it, or drop the row.")
        times, table = times[~undated], table[~undated]
    return fit_columns(
        model,
        times,
        table,
        parameters,
        observe,
        likelihood=likelihood,
        bounds=bounds,
        weights=weights,
        dispersion=dispersion,
        starts=starts,
        seed=seed,
        level=level,
        max_evaluations=max_evaluations,
        origin=origin,
    )


def _table(data: Any) -> "pd.DataFrame":
    import pandas as pd

    if isinstance(data, str | os.PathLike):
        return read_table(data)
    if not isinstance(data, pd.DataFrame | pd.Series | Mapping):
        raise ModelError(f"data is a DataFrame, a mapping of columns or the path of a table, not {data!r:.60}.")
    try:
        table = data if isinstance(data, pd.DataFrame) else pd.DataFrame(data)
    except ValueError as error:
        raise ModelError(f"The data do not make a table: {error}.") from None
    if table.empty or not table.columns.is_unique:
        raise ModelError("The data have no rows." if table.empty else "Two columns of the data have the same name.")
    return table


def _with_time_column(table: "pd.DataFrame", name: str | None) -> tuple["pd.DataFrame", str]:
    """The times may also be the index, or dates that pandas left as text."""
    try:
        return table, time_column(table, name)
    except FormatError:
        indexed = table.index.name is not None or table.index.dtype.kind in "mM"
        if indexed and table.index.name not in table.columns:
            return _with_time_column(table.reset_index(names=table.index.name or "time"), name)
        dated = [title for title in table.columns if str(title).lower() == "date"]
        if name is None and len(dated) == 1 and table[dated[0]].dtype.kind == "O":
            return table, dated[0]
        raise


def _model_times(column: "pd.Series", origin: Any) -> tuple[Floats, Any]:
    import pandas as pd

    column = column.infer_objects()
    if column.dtype.kind in "iufm":
        elapsed = column / pd.Timedelta(days=1) if column.dtype.kind == "m" else column
        zero = 0.0 if origin is None else finite(origin, f"origin=, for the numbers in {column.name},")
        times = elapsed.to_numpy(dtype=float, na_value=np.nan) - zero
    else:
        try:
            dates = pd.to_datetime(column, format="ISO8601")
            if not isinstance(origin, str | datetime.date | np.datetime64 | None):
                raise TypeError
            zero = dates.min() if origin is None else pd.to_datetime(origin, format="ISO8601")
            zero = zero.tz_localize(dates.dt.tz) if zero.tzinfo is None and dates.dt.tz else zero
            times = ((dates - zero) / pd.Timedelta(days=1)).to_numpy(dtype=float, na_value=np.nan)
        except (ValueError, TypeError):
            raise ModelError(
                f"The times in {column.name!r} must be numbers, or dates such as 2024-01-31 with origin= written "
                "likewise. read_table reads dates in other forms."
            ) from None
    known = times[~np.isnan(times)]
    if not len(known) or not np.isfinite(known).all() or known.max() == 0:
        raise ModelError(f"The times in {column.name!r} must be finite, and some must come after the start of the run.")
    if known.min() < 0:
        raise ModelError(
            f"The data begin {-known.min():g} before the run starts. Set origin= no later than their first time."
        )
    if origin is None and 0 < _FAR_FROM_ZERO * np.ptp(known) < known.min():
        warn(
            f"The run starts at 0, long before the first {column.name}, {known.min():g}. If the starting values belong "
            f"to that moment, pass origin={known.min():g}; if not, origin=0."
        )
    return times, zero
