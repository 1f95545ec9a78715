"""One measure over many parameter sets."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np

from epicompose.errors import ModelError
from epicompose.model.model import Model, checked_model
from epicompose.parallel.execution import ExecutorChoice, run_study, tell_of_interruption
from epicompose.studies.measures import Batch, Measure, Row, column_name, job_for
from epicompose.studies.points import Points, Values, is_numeric, points_of, untied
from epicompose.studies.varying import Name

if TYPE_CHECKING:
    import pandas as pd

_ERROR_COLUMN = "error"


def sweep(
    model: Model,
    over: Points,
    measure: Measure,
    executor: ExecutorChoice = None,
    *,
    names: Sequence[Name] | None = None,
    progress: bool | None = None,
) -> "pd.DataFrame":
    """Take a measure of a model at many parameter sets.

    Parameters
    ----------
    model : Model
        The model whose values are varied.
    over : mapping, DataFrame, list of mappings, or array
        The parameter sets. A mapping of names to lists is a grid, in which the last name varies fastest. The others
        give one set in each row. A name is a parameter, or a compartment for its starting value.
    measure : callable
        Any function of a model. `r0` itself runs in batches of machine code.
    executor : concurrent.futures.Executor, Dask client or "serial", optional
        Where the work runs. By default it runs here, and on the other cores once it is long enough to pay for them.
    names : sequence of str, optional
        The names of the columns of `over`, where that is a plain array such as a `scipy.stats.qmc` sample.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after two seconds.

    Returns
    -------
    DataFrame
        One row for each set: its values, then the results. A single result is named after the function, and a mapping,
        a state or another result spreads into columns. If points fail, a column `error` says why. After Ctrl-C it
        holds the rows that had finished, and a warning says so.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> ec.sweep(sir(), {"beta": [0.2, 0.4], "gamma": [0.1, 0.2]}, ec.r0).round(6)
       beta  gamma   r0
    0   0.2    0.1  2.0
    1   0.2    0.2  1.0
    2   0.4    0.1  4.0
    3   0.4    0.2  2.0
    """
    if not callable(measure):
        raise ModelError(f"measure= is a function of a model, such as ec.r0, not {measure!r:.60}. Do not call it.")
    points = points_of(checked_model(model), over, names)
    job = job_for(untied(model, points), tuple(points.columns), measure, is_numeric(points))
    rows = _Rows(points, column_name(measure))
    run_study(job, rows, executor, progress, "point")
    frame = rows.to_dataframe()
    if not rows.done.all():
        tell_of_interruption(int(rows.done.sum()), rows.count, "rows")
        frame = frame[rows.done]
    frame.attrs["parameters"] = list(points.columns)
    return frame


class _Rows:
    """The items of a sweep. Rows arrive in any order, and the order of the columns does not depend on that."""

    def __init__(self, points: "pd.DataFrame", single_column: str) -> None:
        self.count = len(points)
        self.done = np.zeros(self.count, dtype=bool)
        self._points = points
        if is_numeric(points):
            self._values = points.to_numpy(dtype=float, na_value=np.nan)
        else:
            self._values = points.to_numpy(dtype=object)
        self._single_column = single_column
        self._columns: dict[str, Values] = {}
        #: by column: the first row that has it, and its place in that row
        self._first_seen: dict[str, tuple[int, int]] = {}
        self._errors: dict[int, str] = {}

    def inputs(self, chunk: range) -> Values:
        return self._values[chunk.start : chunk.stop]

    def receive(self, first: int, results: Batch) -> None:
        span = slice(first, first + len(results))
        if isinstance(results, np.ndarray):
            column = self._column(self._single_column, seen_at=(first, 0), for_floats=True)
            column[span] = results
        else:
            for number, row in enumerate(results, first):
                self._receive_row(number, row)
        self.done[span] = True

    def lose(self, chunk: range, why: str) -> None:
        self.receive(chunk.start, [why] * len(chunk))

    def _receive_row(self, number: int, row: Row) -> None:
        if isinstance(row, str):
            self._errors[number] = row
            return
        for place, (name, value) in enumerate(row.items()):
            column = self._column(name, seen_at=(number, place), for_floats=type(value) is float)
            column[number] = value

    def _column(self, name: str, seen_at: tuple[int, int], for_floats: bool) -> np.ndarray:
        """A column holds floats until it is asked to hold anything else."""
        if name not in self._columns:
            self._columns[name] = np.full(self.count, np.nan)
            self._first_seen[name] = seen_at
        if not for_floats and self._columns[name].dtype != object:
            self._columns[name] = self._columns[name].astype(object)
        self._first_seen[name] = min(self._first_seen[name], seen_at)
        return self._columns[name]

    def to_dataframe(self) -> "pd.DataFrame":
        """The points, then the results, then the errors if there are any."""
        import pandas as pd

        columns = self._result_columns()
        if self._errors:
            reasons = np.full(self.count, np.nan, dtype=object)
            reasons[list(self._errors)] = list(self._errors.values())
            columns[_free_name(_ERROR_COLUMN, self._points.columns)] = reasons
        results = pd.DataFrame(columns, index=self._points.index, copy=False).infer_objects()
        return pd.concat([self._points, results], axis=1)

    def _result_columns(self) -> dict[str, Values]:
        """In the order in which a serial run meets them, and renamed where another column has the name."""
        found = self._columns or {self._single_column: np.full(self.count, np.nan)}
        reserved = set(self._points.columns)
        if self._errors:
            reserved.add(_ERROR_COLUMN)
        columns = {}
        for name in sorted(found, key=lambda name: self._first_seen.get(name, (0, 0))):
            title = _free_name(name, reserved.union(found)) if name in reserved else name
            columns[title] = found[name]
        return columns


def _free_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_result"
    return name
