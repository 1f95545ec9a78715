"""The result of a fit."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sympy
from attrs import field, frozen

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import AnalysisError, ModelError, listing
from epicompose.expressions.expression import expression, finite
from epicompose.fitting.observations import Observer, Series, observed_expression
from epicompose.fitting.prediction import SOLVER, Unknowns
from epicompose.fitting.uncertainty import Uncertainty
from epicompose.model.model import Model
from epicompose.results.state import SAME_ARRAY, read_only
from epicompose.solvers.solver import run

if TYPE_CHECKING:
    import pandas as pd

_CURVE_POINTS = 400
_ROUNDING = 1e-7  # a relative change below this, for a large change in a fitted value, is the error of the difference


class Estimate(NamedTuple):
    """A value with its interval."""

    value: float
    low: float
    high: float

    def __repr__(self) -> str:
        return f"{self.value:.6g} ({self.low:.4g} to {self.high:.4g})"


@frozen(repr=False, kw_only=True)
class Fit:
    """A converged fit. `model` holds the fitted values, and `intervals` their limits at the confidence `level`.

    `r0` and `r0_interval` are None where the model has no R0. `warnings` repeats what was said while fitting.
    `origin` is the moment, in the data's own terms, at which the model's time is 0.
    """

    model: Model
    parameters: dict[str, float] = field(hash=False)
    intervals: dict[str, tuple[float, float]] = field(hash=False)
    standard_errors: dict[str, float] = field(hash=False)
    level: float
    r0: float | None
    r0_interval: tuple[float, float] | None
    likelihood: str
    dispersion: float | None
    sum_of_squares: float
    log_likelihood: float
    aic: float
    warnings: tuple[str, ...]
    origin: Any
    _times: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    _series: tuple[Series, ...]
    _fitted: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    _unknowns: Unknowns = field(eq=False)
    _uncertainty: Uncertainty = field(eq=False)

    def estimate(self, of: Any, time: float = 0.0) -> Estimate:
        """A function of the fitted model, or an expression at a time of its run, with its interval."""
        values = np.array(list(self.parameters.values()))
        if callable(of) and not isinstance(of, sympy.Basic):
            return estimate(of, self._unknowns, values, self._uncertainty)
        if finite(time, "time=") < 0:
            raise ModelError(f"time= counts from the start of the run, so it cannot be {time}.")
        observer, times = (
            Observer(self.model, {f"{of!r}": observed_expression(self.model, of)}),
            np.array([time], float),
        )
        return estimate(lambda model: _observe(observer, model, times)[0][0], self._unknowns, values, self._uncertainty)

    def life_expectancy(self, population: Any = None, time: float = 0.0) -> Estimate:
        """One over the natural death rate of a population, by default the first, at a time of the fitted run."""
        chosen = self.model.populations[0] if population is None else self.model.population(population)
        if chosen.demography is None:
            raise AnalysisError(f"{chosen.name} has no demography, so it implies no life expectancy.")
        rate = self.estimate(expression(chosen.demography.death_rate(sympy.Symbol(chosen.name))), time)
        return Estimate(*(1 / value if value > 0 else math.inf for value in (rate.value, rate.high, rate.low)))

    def residuals(self) -> "pd.DataFrame":
        """One row for each cell that was fitted; the residual is observed less fitted."""
        import pandas as pd

        observed = np.concatenate([one.values for one in self._series])
        return pd.DataFrame(
            {
                "t": np.concatenate([self._times[one.rows] for one in self._series]),
                "column": [one.column for one in self._series for _ in one.rows],
                "observed": observed,
                "fitted": self._fitted,
                "residual": observed - self._fitted,
            }
        )

    def curves(self) -> "pd.DataFrame":
        """Each column's fitted curve with its confidence band: finely spaced, or by interval for an incidence."""
        import pandas as pd

        values, spread, parts = np.array(list(self.parameters.values())), self._uncertainty, []
        for one in self._series:
            observer = Observer(self.model, {one.column: one.observed})
            times = self._times if one.per_interval else np.linspace(0, self._times[-1], _CURVE_POINTS)
            first = one.rows.min() if one.per_interval else 0

            def curve(model: Model, observer: Observer = observer, times: Floats = times) -> Floats:
                return _observe(observer, model, times)[0]

            mean = curve(self.model)
            slopes = np.column_stack([self._unknowns.slope(curve, values, place) for place in range(len(values))])
            reach = spread.quantile * np.sqrt(np.maximum(((slopes @ spread.covariance) * slopes).sum(axis=1), 0))
            reach = reach if len(spread.flat) < len(values) else np.nan
            low = (
                np.where(mean >= 0, np.maximum(mean - reach, 0), mean - reach)
                if one.values.min() >= 0
                else mean - reach
            )
            table = {"t": times, "column": one.column, "fitted": mean, "low": low, "high": mean + reach}
            parts.append(pd.DataFrame(table).iloc[first:])
        return pd.concat(parts, ignore_index=True)

    def to_dataframe(self) -> "pd.DataFrame":
        """One row for each fitted value."""
        import pandas as pd

        rows = [(n, value, self.standard_errors[n], *self.intervals[n]) for n, value in self.parameters.items()]
        return pd.DataFrame(rows, columns=["parameter", "estimate", "standard_error", "low", "high"])

    def __repr__(self) -> str:
        columns = listing(str(one.column) for one in self._series)
        lines = [
            f"<Fit of {self.model.name!r} to {len(self._fitted):,} values of {columns} ({self.likelihood}), "
            f"with {100 * self.level:g}% intervals>",
            *(f"{name} = {Estimate(value, *self.intervals[name])}" for name, value in self.parameters.items()),
        ]
        if self.r0 is not None and self.r0_interval is not None:
            lines.append(f"R0 = {Estimate(self.r0, *self.r0_interval)}")
        if self.dispersion is not None:
            lines.append(f"dispersion = {self.dispersion:.4g}")
        lines.append(f"sum of squares = {self.sum_of_squares:.6g}, AIC = {self.aic:.6g}")
        return "\n  ".join([*lines, *(f"Warning: {message}" for message in self.warnings)])


def _observe(observer: Observer, model: Model, times: Floats) -> list[Floats]:
    evaluator = Evaluator(model)
    table = run(evaluator, SOLVER.start(evaluator), times.copy())  # a read-only array would compile another kernel
    return [column[:, 0] for column in observer(model, times, table[:, None])]


def estimate(function: Callable[[Model], Any], unknowns: Unknowns, values: Floats, spread: Uncertainty) -> Estimate:
    """The delta method."""
    value = finite(function(unknowns.at(values)), "The quantity to estimate")
    gradient = np.array([float(unknowns.slope(function, values, place)) for place in range(len(values))])
    gradient[np.abs(gradient) * unknowns.scales(values) < _ROUNDING * abs(value)] = 0.0
    reach = spread.quantile * spread.error(gradient)
    return Estimate(value, value - reach, value + reach)
