"""Where in parameter space each bifurcation regime lives."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from attrs import field, frozen
from numpy.typing import NDArray

from epicompose.analysis.equilibria.resolution import checked_resolution
from epicompose.analysis.reproduction.numbers import r0
from epicompose.analysis.structure.roles import require_autonomous, require_infected, used_without_disease
from epicompose.analysis.thresholds.threshold import constant_parameter
from epicompose.arrays import Floats
from epicompose.bifurcation.regime import R0Failed, computed_regime
from epicompose.bifurcation.swapping import swapped_models
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import (
    CouldNotCompute,
    DiseaseFreeStateAbsent,
    EpicomposeError,
    ModelError,
    UnknownName,
    listing,
    suggestion,
)
from epicompose.model.compartments import Population
from epicompose.model.demography import Demography
from epicompose.model.model import Model, checked_model
from epicompose.parallel.execution import ExecutorChoice, run_study, tell_of_interruption
from epicompose.parallel.jobs import describe_error
from epicompose.results.state import SAME_ARRAY, read_only
from epicompose.studies.points import Points, grid_axes, is_numeric, points_of, untied
from epicompose.studies.varying import model_at

if TYPE_CHECKING:
    import pandas as pd

#: what `demographies=` takes; among plugins, None is a closed population
Demographies: TypeAlias = bool | Demography | Iterable[Demography | None] | Mapping[str, Demography | None] | None

_FAILED = "undetermined"
_BRANCH_LOST = "The endemic branch that leaves R0 = 1 could not be followed to its end."


@frozen(repr=False)
class RegimeMap:
    """The regime along one parameter, at each point of a grid of others. `regime_map` returns it.

    Where there are panels, `found[label]` is the map of one.

    Attributes
    ----------
    parameter : str
        The parameter along which each regime is taken.
    names : tuple of str
        The parameters that vary between points.
    points : ndarray
        The values of `names`, along the last axis. The other axes are those of the grid, or the list of points.
    regimes : ndarray of str
        The regime at each point, after a first axis for the panels if there are any. A point that failed is
        "undetermined", and `to_dataframe()` gives the reason.
    demographies : tuple of str
        The labels of the panels. It is empty for a map of the model as it is.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import banasiak_malaria
    >>> found = ec.regime_map(banasiak_malaria(), "beta_hv", {"delta_h": [1e-5, 1e-3]})
    >>> found.to_dataframe()
       delta_h    regime
    0  0.00001   forward
    1  0.00100  backward
    """

    parameter: str
    names: tuple[str, ...]
    points: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    regimes: NDArray[np.str_] = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    demographies: tuple[str, ...] = ()
    #: each failed point's place in the flattened `regimes`, and the reason
    _errors: tuple[tuple[int, str], ...] = ()

    def __getitem__(self, label: str) -> "RegimeMap":
        if label not in self.demographies:
            raise UnknownName(f"The map has no panel {label!r}.{suggestion(label, self.demographies)}")
        panel = self.demographies.index(label)
        size = self.regimes[panel].size
        errors = [(place % size, why) for place, why in self._errors if place // size == panel]
        return RegimeMap(self.parameter, self.names, self.points, self.regimes[panel], (), tuple(errors))

    def to_dataframe(self) -> "pd.DataFrame":
        """One row for each point of each panel, with a column `error` if some point failed."""
        import pandas as pd

        rows = self.points.reshape(-1, len(self.names))
        panels = len(self.demographies) or 1
        frame = pd.DataFrame(np.tile(rows, (panels, 1)), columns=list(self.names))
        # A parameter may have any of these titles as its name.
        if self.demographies:
            frame.insert(0, "demography", np.repeat(self.demographies, len(rows)), allow_duplicates=True)
        frame.insert(len(frame.columns), "regime", self.regimes.ravel(), allow_duplicates=True)
        if self._errors:
            frame.insert(len(frame.columns), "error", pd.Series(dict(self._errors)), allow_duplicates=True)
        return frame

    def _counts(self) -> str:
        counts = Counter(self.regimes.ravel().tolist())
        return ", ".join(f"{name} {count:,}" for name, count in counts.most_common())

    def __repr__(self) -> str:
        size = " × ".join(map(str, self.points.shape[:-1]))
        head = f"RegimeMap along {self.parameter} over {listing(self.names)} ({size})"
        if not self.demographies:
            return f"<{head}: {self._counts()}>"
        panels = [f"{label}: {self[label]._counts()}" for label in self.demographies]
        return "\n  ".join([f"<{head}>", *panels])


def regime_map(
    model: Model,
    parameter: str,
    over: Points,
    population: Population | str | None = None,
    demographies: Demographies = None,
    *,
    growth: float | None = None,
    resolution: float = 1,
    executor: ExecutorChoice = None,
    progress: bool | None = None,
) -> RegimeMap:
    """Name the regime along one parameter at each point of a grid of others.

    Parameters
    ----------
    model : Model
        A model whose rates do not depend on time.
    parameter : str
        The parameter along which each regime is taken, as for `regime`.
    over : mapping or DataFrame
        The points: a grid or a table of numbers, as for `sweep`.
    population : Population or str, optional
        The population whose demography differs between panels, by default the first. It implies panels.
    demographies : bool, list or mapping, optional
        True gives a panel for each of the atlas's plugins, matched once to the model as it is passed in. A list of
        plugins, or a mapping of labels to them, gives a panel for each of those.
    growth : float, optional
        The growth rate of the atlas's plugins at low density, as for `atlas`. It implies panels.
    resolution : float, default 1
        From 1 to 100: how many times finer each point is searched, as for `regime`.
    executor : concurrent.futures.Executor, Dask client or "serial", optional
        Where the work runs, as for `sweep`.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after two seconds.

    Returns
    -------
    RegimeMap
        A point that fails, or that Ctrl-C left unreached, is "undetermined".

    Raises
    ------
    CouldNotCompute
        If every point fails.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import banasiak_malaria
    >>> ec.regime_map(banasiak_malaria(), "beta_hv", {"delta_h": [1e-5, 1e-3]}).regimes.tolist()
    ['forward', 'backward']
    """
    axes = grid_axes(over) if isinstance(over, Mapping) else None
    parameter = constant_parameter(model, parameter)
    factor = checked_resolution(resolution)
    frame = points_of(checked_model(model), over if axes is None else axes)
    names = tuple(frame.columns)
    if parameter in names:
        raise ModelError(f"The regime is taken along {parameter}, so over= cannot vary it too. Map other parameters.")
    if not is_numeric(frame):
        raise ModelError("A regime map is over numbers. For expressions or schedules, sweep ec.regime.")
    model = untied(model, frame)
    require_autonomous(model, "A regime map")
    require_infected(Evaluator(model), "A regime map")

    panels = _panels(model, population, demographies, growth, varied=(parameter, *names))
    models = tuple(panels.values()) or (model,)
    rows = frame.to_numpy(dtype=float, na_value=np.nan, copy=True)
    job = _EachPoint(models, parameter, names, factor, tuple(map(used_without_disease, models)))
    found = _Regimes(rows, len(models))
    run_study(job, found, executor, progress, "point")
    if len(found.errors) == found.count:
        raise CouldNotCompute(f"No point of the map has a regime. At the first: {found.errors[0]}")
    found.mark_unreached()

    shape = (len(rows),) if axes is None else tuple(map(len, axes.values()))
    regimes = found.regimes.astype(str).reshape(len(models), *shape)
    return RegimeMap(
        parameter=parameter,
        names=names,
        points=rows.reshape(*shape, len(names)),
        regimes=regimes if panels else regimes[0],
        demographies=tuple(panels),
        errors=tuple(sorted(found.errors.items())),
    )


def _panels(
    model: Model,
    population: Population | str | None,
    demographies: Demographies,
    growth: float | None,
    varied: tuple[str, ...],
) -> dict[str, Model]:
    """The model under each demography, by label; none if no argument asks for panels."""
    nothing_asked = demographies is None and population is None and growth is None
    if demographies is False or nothing_asked:
        return {}
    plugins = None if demographies is True else demographies
    _, models = swapped_models(model, population, plugins, growth, varied=varied)
    return models


class _Finding(NamedTuple):
    regime: str
    error: str | None = None


@frozen(eq=False)
class _EachPoint:
    """Each row of the input is the number of a panel, then the values of `names`."""

    #: by panel
    models: tuple[Model, ...]
    parameter: str
    names: tuple[str, ...]
    resolution: float
    #: by panel, the names that matter while no one is infected
    used_without_disease: tuple[frozenset[str], ...]
    #: Whether the disease-free state is absent, by panel and the values of those names. Threads that race to fill an
    #: entry give it the same value.
    _absent: dict[tuple[float, ...], bool] = field(factory=dict)
    smallest_chunk: int = 1

    def suits_threads(self, seconds_each: float) -> bool:
        return False

    def __call__(self, table: Floats) -> Iterator[list[_Finding]]:
        for panel, *values in table.tolist():
            point = dict(zip(self.names, values, strict=True))
            yield [self._finding(int(panel), point)]

    def _finding(self, panel: int, point: dict[str, float]) -> _Finding:
        try:
            model = model_at(self.models[panel], point)
            if self._lacks_disease_free_state(panel, point, model):
                return _Finding("no-threshold")
            regime = computed_regime(model, self.parameter, self.resolution)
        except R0Failed as failure:
            return _Finding(_FAILED, str(failure))
        except Exception as error:  # one point must not cost the map
            return _Finding(_FAILED, describe_error(error))
        return _Finding(regime, _BRANCH_LOST if regime == _FAILED else None)

    def _lacks_disease_free_state(self, panel: int, point: dict[str, float], model: Model) -> bool:
        """Seeing that a population never settles is slow, so it is done once for all points that share the cause."""
        causes = self.used_without_disease[panel]
        if self.parameter in causes:  # another value of it may have such a state
            return False
        key = (panel, *(value for name, value in point.items() if name in causes))
        if key not in self._absent:
            self._absent[key] = _is_shown_to_lack_disease_free_state(model)
        return self._absent[key]


def _is_shown_to_lack_disease_free_state(model: Model) -> bool:
    try:
        r0(model)
    except EpicomposeError as error:  # any other fault is for `regime` to meet, and to report
        return isinstance(error, DiseaseFreeStateAbsent)
    return False


class _Regimes:
    """The items of a map: all the points of the first panel, then those of the next."""

    def __init__(self, rows: Floats, panels: int) -> None:
        self.count = len(rows) * panels
        self.regimes = np.full(self.count, None, dtype=object)
        self.errors: dict[int, str] = {}
        self._rows = rows

    def inputs(self, chunk: range) -> Floats:
        panels, places = np.divmod(np.arange(chunk.start, chunk.stop), len(self._rows))
        return np.column_stack([panels, self._rows[places]])

    def receive(self, first: int, results: list[_Finding]) -> None:
        for place, finding in enumerate(results, first):
            self.regimes[place] = finding.regime
            if finding.error is not None:
                self.errors[place] = finding.error

    def lose(self, chunk: range, why: str) -> None:
        self.receive(chunk.start, [_Finding(_FAILED, why)] * len(chunk))

    def mark_unreached(self) -> None:
        """Fail the points that Ctrl-C left, if there are any, and say so."""
        unreached = [place for place, found in enumerate(self.regimes) if found is None]
        if unreached:
            tell_of_interruption(self.count - len(unreached), self.count, "points")
        for place in unreached:
            self.receive(place, [_Finding(_FAILED, "Interrupted before this point.")])
