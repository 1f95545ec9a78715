"""Where in parameter space each bifurcation regime lives."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import field, frozen

from epicompose.analysis.reproduction.numbers import r0
from epicompose.analysis.structure.roles import require_autonomous, require_infected, used_without_disease
from epicompose.analysis.thresholds.threshold import constant_parameter
from epicompose.bifurcation.atlas import swapped_models
from epicompose.bifurcation.regime import regime
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import (
    AnalysisError,
    EpicomposeError,
    ModelError,
    NoDiseaseFreeEquilibrium,
    UnknownName,
    listing,
    suggestion,
)
from epicompose.model.compartments import Population
from epicompose.model.model import Model, checked_model
from epicompose.parallel.execution import Study, tell_of_interruption
from epicompose.parallel.workers import reason
from epicompose.results.state import SAME_ARRAY, read_only
from epicompose.studies.points import grid_axes, is_numeric, model_at, points_of, untied

if TYPE_CHECKING:
    import pandas as pd

_FAILED = "undetermined"


@frozen(repr=False)
class RegimeMap:
    """The regime along `parameter` at each point. `regimes` has the shape of the grid, or of the list of points.

    Where `demographies` holds labels, `regimes` has a first axis for them, and `regime_map[label]` is one panel.
    A point that failed is "undetermined", and `to_dataframe()` gives the reason.
    """

    parameter: str
    names: tuple[str, ...]
    #: the values of `names`, which run along the last axis
    points: Any = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    regimes: Any = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    demographies: tuple[str, ...] = ()
    _errors: tuple[tuple[int, str], ...] = ()

    def __getitem__(self, label: str) -> "RegimeMap":
        if label not in self.demographies:
            raise UnknownName(f"The map has no panel {label!r}.{suggestion(label, self.demographies)}")
        panel, size = self.demographies.index(label), self.regimes[0].size
        errors = tuple((place % size, why) for place, why in self._errors if place // size == panel)
        return RegimeMap(self.parameter, self.names, self.points, self.regimes[panel], (), errors)

    def to_dataframe(self) -> "pd.DataFrame":
        """One row for each point of each panel."""
        import pandas as pd

        rows = self.points.reshape(-1, len(self.names))
        frame = pd.DataFrame(np.tile(rows, (len(self.demographies) or 1, 1)), columns=list(self.names))
        if self.demographies:
            frame.insert(0, "demography", np.repeat(self.demographies, len(rows)), allow_duplicates=True)
        frame.insert(frame.shape[1], "regime", self.regimes.ravel(), allow_duplicates=True)
        if self._errors:
            frame.insert(frame.shape[1], "error", pd.Series(dict(self._errors)), allow_duplicates=True)
        return frame

    def __repr__(self) -> str:
        def counts(regimes: Any) -> str:
            return ", ".join(f"{name} {count:,}" for name, count in Counter(regimes.ravel().tolist()).most_common())

        size = " × ".join(map(str, self.points.shape[:-1]))
        head = f"<RegimeMap along {self.parameter} over {listing(self.names)} ({size})"
        panels = [f"{label}: {counts(self[label].regimes)}" for label in self.demographies]
        return "\n  ".join([f"{head}>", *panels]) if panels else f"{head}: {counts(self.regimes)}>"


@frozen(eq=False)
class _Regimes:
    """Each row of the input is the number of a panel, then the values of `names`."""

    models: tuple[Model, ...]
    parameter: str
    names: tuple[str, ...]
    without_disease: tuple[frozenset[str], ...]  # by panel, the names that matter while no one is infected
    known: dict[tuple[Any, ...], bool] = field(factory=dict)
    block: int = 1

    def suits_threads(self, seconds_each: float) -> bool:
        return False

    def __call__(self, table: Any) -> Iterator[list[tuple[str, str | None]]]:
        for panel, *values in table.tolist():
            try:
                model = model_at(self.models[int(panel)], dict(zip(self.names, values, strict=True)))
                hopeless = self.lacks_disease_free_state(int(panel), model, values)
                yield [("no-threshold" if hopeless else regime(model, self.parameter), None)]
            except Exception as error:  # one point must not cost the map
                yield [(_FAILED, reason(error))]

    def lacks_disease_free_state(self, panel: int, model: Model, values: list[float]) -> bool:
        """Seeing that a population never settles is slow, so it is done once for all points that share the cause."""
        causes = self.without_disease[panel]
        if self.parameter in causes:
            return False
        key = (panel, *(value for name, value in zip(self.names, values, strict=True) if name in causes))
        if key not in self.known:
            try:
                r0(model)
                self.known[key] = False
            except EpicomposeError as error:
                self.known[key] = isinstance(error, NoDiseaseFreeEquilibrium)
        return self.known[key]


def regime_map(
    model: Model,
    parameter: str,
    over: Any,
    population: Population | str | None = None,
    demographies: Any = None,
    *,
    growth: float | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> RegimeMap:
    """The regime along `parameter` at each point of `over`: a grid or a DataFrame of numbers, as for `sweep`.

    `demographies=True` gives a panel for each of the atlas's plugins, matched to the model as it is passed in; a list
    or a mapping of plugins gives one for each of those. `population` and `growth` are as for `atlas`, and imply panels.
    """
    over = grid_axes(over) if isinstance(over, Mapping) else over
    name, frame = constant_parameter(model, parameter), points_of(checked_model(model), over)
    names = tuple(frame.columns)
    if name in names:
        raise ModelError(f"The regime is taken along {name}, so over= cannot vary it too. Map other parameters.")
    if not is_numeric(frame):
        raise ModelError("A regime map is over numbers. For expressions or schedules, sweep ec.regime.")
    model = untied(model, frame)
    require_autonomous(model, "A regime map")
    require_infected(Evaluator(model), "A regime map")
    pages: dict[str, Model] = {}
    if demographies is not False and not (demographies is None and population is None and growth is None):
        plugins = None if demographies is True else demographies
        pages = swapped_models(model, population, plugins, growth, varied=(name, *names))[1]

    rows = frame.to_numpy(dtype=float, na_value=np.nan, copy=True)
    count = len(rows) * (len(pages) or 1)
    regimes, errors = np.full(count, None, dtype=object), {}

    def inputs(first: int, stop: int) -> Any:
        panels, places = np.divmod(np.arange(first, stop), len(rows))
        return np.column_stack([panels, rows[places]])

    def receive(first: int, results: list[tuple[str, str | None]]) -> None:
        for place, (found, why) in enumerate(results, first):
            regimes[place] = found
            if why is not None:
                errors[place] = why

    def lose(first: int, stop: int, why: str) -> None:
        receive(first, [(_FAILED, why)] * (stop - first))

    models = tuple(pages.values()) or (model,)
    job = _Regimes(models, name, names, tuple(map(used_without_disease, models)))
    Study(job, count, inputs, receive, lose).run(executor, progress, "point")
    if len(errors) == count:
        raise AnalysisError(f"No point of the map has a regime. At the first: {errors[0]}")
    if unreached := [place for place, found in enumerate(regimes) if found is None]:
        tell_of_interruption(count - len(unreached), count, "points")
        for place in unreached:
            lose(place, place + 1, "Interrupted before this point.")
    shape = tuple(map(len, over.values())) if isinstance(over, Mapping) else (len(rows),)
    found = regimes.astype(str).reshape((len(pages), *shape) if pages else shape)
    return RegimeMap(name, names, rows.reshape(*shape, -1), found, tuple(pages), tuple(sorted(errors.items())))
