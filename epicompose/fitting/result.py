"""The result of a fit."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import sympy
from attrs import field, frozen

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import DoesNotExist, ModelError, listing
from epicompose.expressions.expression import expression, finite
from epicompose.fitting.data import Moment
from epicompose.fitting.observations import Observable, Series, observed_expression
from epicompose.fitting.observer import Observer
from epicompose.fitting.prediction import SOLVER
from epicompose.fitting.uncertainty import Uncertainty
from epicompose.fitting.unknowns import Unknowns
from epicompose.model.compartments import Population
from epicompose.model.flat.wording import called
from epicompose.model.model import Model
from epicompose.results.state import SAME_ARRAY, read_only
from epicompose.solvers.adaptive import AdaptiveStepper
from epicompose.solvers.solver import run

if TYPE_CHECKING:
    import pandas as pd

_POINTS_IN_A_CURVE = 400  # enough to look smooth in a plot
# If a large change in a fitted value changes a quantity by less than this share, that is the difference's own error.
_LEAST_RELATIVE_EFFECT = 1e-7


class Estimate(NamedTuple):
    """A value with its confidence interval, as `Fit.estimate` returns it.

    Attributes
    ----------
    value : float
        The value in the fitted model.
    low, high : float
        The limits of the interval, at the fit's level. They are infinite where the data do not fix the value.

    Examples
    --------
    >>> import epicompose as ec
    >>> period = ec.Estimate(2.25, 2.1, 2.4)
    >>> period
    2.25 (2.1 to 2.4)
    >>> period.high
    2.4
    """

    value: float
    low: float
    high: float

    def __repr__(self) -> str:
        return f"{self.value:.6g} ({self.low:.4g} to {self.high:.4g})"


@frozen(repr=False, kw_only=True)
class Fit:
    """A converged fit, which `fit` returns.

    Attributes
    ----------
    model : Model
        The model with the fitted values.
    parameters : dict
        The fitted values by name.
    intervals : dict
        By name, the lower and upper limits from the linearised model, cut at the bounds.
    standard_errors : dict
        By name. One is infinite where the data do not fix the value.
    level : float
        The confidence level of all intervals.
    r0 : float or None
        R0 of the fitted model. None if it has none or depends on time, and with a warning if it was not found.
    r0_interval : tuple or None
        The lower and upper limits of `r0`.
    likelihood : str
        The name of the law of errors.
    dispersion : float or None
        The k of a negative binomial, whose variance is m + m²/k.
    sum_of_squares : float
        The sum of the squared differences between data and model, each times its weight.
    log_likelihood : float
        Its greatest value, with all constants.
    aic : float
        Akaike's criterion. It counts an estimated variance or dispersion among the unknowns.
    warnings : tuple of str
        What was said about the result while fitting.
    origin : float or Timestamp
        The moment, in the data's own terms, at which the model's time is 0.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> flu = {"day": range(1, 15), "I": [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]}
    >>> found = ec.fit(sir().with_initial(S=762, I=1), flu, ["beta", "gamma"])
    >>> [round(value, 2) for value in (found.r0, *found.r0_interval)]
    [3.76, 3.5, 4.03]
    >>> round(found.estimate("1/gamma").value, 2)
    2.26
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
    origin: Moment
    _times: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    _series: tuple[Series, ...]
    _fitted: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    _unknowns: Unknowns = field(eq=False)
    _uncertainty: Uncertainty = field(eq=False)

    @property
    def _values(self) -> Floats:
        return np.array(list(self.parameters.values()))

    def estimate(self, of: Observable | Callable[[Model], float], time: float = 0.0) -> Estimate:
        """Any quantity of the fitted model, with its interval by the delta method.

        Parameters
        ----------
        of : str, expression or callable
            An expression, such as "1/gamma", or a function of a model that returns a number.
        time : float
            The time of the fitted run at which to read an expression.
        """
        if callable(of) and not isinstance(of, sympy.Basic):
            return delta_method(of, self._unknowns, self._values, self._uncertainty)
        if finite(time, "time=") < 0:
            raise ModelError(f"time= counts from the start of the run, so it cannot be {time}.")
        observer = Observer(self.model, {repr(of): observed_expression(self.model, of)})

        def value_at_time(model: Model) -> float:
            return _curve(observer, model, np.array([time], dtype=float))[0]

        return delta_method(value_at_time, self._unknowns, self._values, self._uncertainty)

    def life_expectancy(self, population: Population | str | None = None, time: float = 0.0) -> Estimate:
        """One over the natural death rate, with its interval. Raises `DoesNotExist` without a demography.

        Parameters
        ----------
        population : Population or str, optional
            By default, the first.
        time : float
            The time of the fitted run at which to take the rate, which may depend on the population's size.
        """
        chosen = self.model.populations[0] if population is None else self.model.population(population)
        if chosen.demography is None:
            who = called(self.model.network, chosen.name)
            raise DoesNotExist(f"{who} has no demography, so it implies no life expectancy.")
        death_rate = chosen.demography.death_rate(sympy.Symbol(chosen.name))
        rate = self.estimate(expression(death_rate), time)
        return Estimate(_lifetime(rate.value), low=_lifetime(rate.high), high=_lifetime(rate.low))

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

        return pd.concat([self._curve_with_band(one) for one in self._series], ignore_index=True)

    def _curve_with_band(self, series: Series) -> "pd.DataFrame":
        import pandas as pd

        observer = Observer(self.model, {series.column: series.observed})
        if series.per_interval:
            times = self._times
            first_row = series.rows.min()
        else:
            times = np.linspace(0, self._times[-1], _POINTS_IN_A_CURVE)
            first_row = 0

        def curve(model: Model) -> Floats:
            return _curve(observer, model, times)

        mean = curve(self.model)
        reach = self._reach_of_band(curve)
        low = mean - reach
        if series.values.min() >= 0:  # what was never seen below 0 is taken to stay above it
            low = np.where(mean >= 0, np.maximum(low, 0), low)
        columns = {"t": times, "column": series.column, "fitted": mean, "low": low, "high": mean + reach}
        return pd.DataFrame(columns).iloc[first_row:]

    def _reach_of_band(self, curve: Callable[[Model], Floats]) -> Floats | float:
        """The delta method at each time, along the directions that the data fix."""
        uncertainty = self._uncertainty
        if uncertainty.fixes_nothing:
            return math.nan
        values = self._values
        slopes = np.column_stack([self._unknowns.slope(curve, values, place) for place in range(len(values))])
        variances = ((slopes @ uncertainty.covariance) * slopes).sum(axis=1)
        return uncertainty.quantile * np.sqrt(np.maximum(variances, 0))

    def to_dataframe(self) -> "pd.DataFrame":
        """One row for each fitted value, with its standard error and its interval."""
        import pandas as pd

        rows = []
        for name, value in self.parameters.items():
            low, high = self.intervals[name]
            rows.append((name, value, self.standard_errors[name], low, high))
        return pd.DataFrame(rows, columns=["parameter", "estimate", "standard_error", "low", "high"])

    def __repr__(self) -> str:
        columns = listing(str(one.column) for one in self._series)
        lines = [
            f"<Fit of {self.model.name!r} to {len(self._fitted):,} values of {columns} ({self.likelihood}), "
            f"with {100 * self.level:g}% intervals>"
        ]
        for name, value in self.parameters.items():
            lines.append(f"{name} = {Estimate(value, *self.intervals[name])}")
        if self.r0 is not None and self.r0_interval is not None:
            lines.append(f"R0 = {Estimate(self.r0, *self.r0_interval)}")
        if self.dispersion is not None:
            lines.append(f"dispersion = {self.dispersion:.4g}")
        lines.append(f"sum of squares = {self.sum_of_squares:.6g}, AIC = {self.aic:.6g}")
        lines += [f"Warning: {message}" for message in self.warnings]
        return "\n  ".join(lines)


def _lifetime(death_rate: float) -> float:
    return 1 / death_rate if death_rate > 0 else math.inf


def _curve(observer: Observer, model: Model, times: Floats) -> Floats:
    """The values of an observer's one expression, in a run of the model."""
    evaluator = Evaluator(model)
    writable_times = times.copy()  # a read-only array would compile another kernel
    table = run(evaluator, AdaptiveStepper(evaluator, SOLVER), writable_times)
    (column,) = observer(model, times, table[:, np.newaxis])
    return column[:, 0]


def delta_method(
    function: Callable[[Model], float], unknowns: Unknowns, values: Floats, uncertainty: Uncertainty
) -> Estimate:
    """f ± quantile·√(gᵀ·C·g), where g is the gradient of f by the fitted values and C is their covariance."""
    value = finite(function(unknowns.at(values)), "The quantity to estimate")
    gradient = np.array([float(unknowns.slope(function, values, place)) for place in range(len(values))])
    effects = np.abs(gradient) * unknowns.scales(values)
    gradient[effects < _LEAST_RELATIVE_EFFECT * abs(value)] = 0.0
    reach = uncertainty.quantile * uncertainty.error(gradient)
    return Estimate(value, value - reach, value + reach)
