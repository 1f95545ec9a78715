"""One measure over many parameter sets."""

from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from epicompose.errors import ModelError
from epicompose.model.model import Model, checked_model
from epicompose.parallel.execution import Study, tell_of_interruption
from epicompose.studies.measures import BatchedR0, Row, job_for
from epicompose.studies.points import is_numeric, points_of, untied

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    model: Model,
    over: Any,
    measure: Callable[[Model], Any],
    executor: Any = None,
    *,
    names: Sequence[str] | None = None,
    progress: bool | None = None,
) -> "pd.DataFrame":
    """Take `measure`, a function of a model, at many parameter sets: a row for each, parameters first.

    `over` maps parameters or compartments (their starting values) to lists, for a grid; or is a DataFrame; or is an
    array, such as a `scipy.stats.qmc` sample, whose columns are `names`. A single result is named after the function,
    and a mapping, a state or another result spreads into columns. If points fail, a column `error` says why.

    `executor` is a `concurrent.futures` executor, a Dask client, or "serial"; by default long work uses every core.
    A progress bar appears on long work, unless `progress` is given. Ctrl-C returns the rows that had finished.
    """
    if not callable(measure):
        raise ModelError(f"measure= is a function of a model, such as ec.r0, not {measure!r:.60}. Do not call it.")
    points = points_of(checked_model(model), over, names)
    numeric = is_numeric(points)
    job = job_for(untied(model, points), tuple(points.columns), measure, numeric)
    results = _Results(len(points), (job.single if isinstance(job, BatchedR0) else job).column)
    table = points.to_numpy(dtype=float, na_value=np.nan) if numeric else points.to_numpy(dtype=object)
    study = Study(job, len(points), lambda first, stop: table[first:stop], results.receive, results.lose)
    study.run(executor, progress, "point")
    frame = results.beside(points)
    if not results.done.all():
        tell_of_interruption(int(results.done.sum()), len(points), "rows")
        frame = frame[results.done]
    frame.attrs["parameters"] = list(points.columns)
    return frame


class _Results:
    """Columns filled in any order, whose own order does not depend on that."""

    def __init__(self, count: int, column: str) -> None:
        self.count, self.column, self.done = count, column, np.zeros(count, dtype=bool)
        self.columns: dict[str, Any] = {}
        self.first_seen: dict[str, tuple[int, int]] = {}
        self.errors: dict[int, str] = {}

    def receive(self, first: int, rows: Any) -> None:
        if isinstance(rows, np.ndarray):
            self.cells(self.column, (first, 0), True)[first : first + len(rows)] = rows
        else:
            for number, row in enumerate(rows, first):
                self.receive_row(number, row)
        self.done[first : first + len(rows)] = True

    def receive_row(self, number: int, row: Row) -> None:
        if isinstance(row, str):
            self.errors[number] = row
            return
        for place, (name, value) in enumerate(row.items()):
            self.cells(name, (number, place), type(value) is float)[number] = value

    def lose(self, first: int, stop: int, why: str) -> None:
        self.receive(first, [why] * (stop - first))

    def cells(self, name: str, place: tuple[int, int], floats: bool) -> Any:
        if name not in self.columns:
            self.columns[name] = np.full(self.count, np.nan)
        if not floats and self.columns[name].dtype != object:
            self.columns[name] = self.columns[name].astype(object)
        self.first_seen[name] = min(place, self.first_seen.get(name, place))
        return self.columns[name]

    def beside(self, points: "pd.DataFrame") -> "pd.DataFrame":
        import pandas as pd

        found = {name: self.columns[name] for name in sorted(self.columns, key=self.first_seen.__getitem__)}
        found = found or {self.column: np.full(self.count, np.nan)}
        reserved, named = {*points.columns, *(["error"] if self.errors else [])}, {}
        for name, cells in found.items():
            named[_free(name, reserved | found.keys()) if name in reserved else name] = cells
        if self.errors:
            named[_free("error", points.columns)] = reasons = np.full(self.count, np.nan, dtype=object)
            reasons[list(self.errors)] = list(self.errors.values())
        frame = pd.DataFrame(named, index=points.index, copy=False).infer_objects()
        return pd.concat([points, frame], axis=1)


def _free(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_result"
    return name
