"""How far predictions are from data. Each is a sum of squared residuals, so one optimiser serves them all.

Throughout, y is the data and m the predicted mean.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np
from attrs import evolve, frozen

from epicompose.arrays import Floats
from epicompose.errors import ModelError, suggestion
from epicompose.expressions.expression import finite
from epicompose.fitting.observations import Series

SMALLEST_MEAN = 1e-10  # added to a predicted count, so that rounding below zero has a likelihood
# Below this relative misfit the terms of a deviance cancel, so its leading term (m - y)²/variance takes its place.
_SMALLEST_MISFIT_FOR_DEVIANCE = 1e-5
_SMALLEST_DEVIANCE = 1e-300  # keeps a rounded deviance from being negative, or a divisor of 0
_MOST_ROUNDING_IN_A_COUNT = 1e-9  # relative: counts may have been scaled, or written with few digits

_FIRST_DISPERSION = 10.0  # empirical: moderate scatter, for the first round of a fit
_LEAST_DISPERSION = 1e-3  # a standard deviation of thirty times the mean
_MOST_DISPERSION = 1e9  # Poisson, for any practical purpose
_DISPERSIONS_TRIED = 25  # two to a decade
_LOG_DISPERSION_ERROR = 1e-7  # beyond the digits that the likelihood, which is flat at its peak, can show


class Residuals(NamedTuple):
    """One for each cell. Their squares sum to the cost."""

    values: Floats
    #: the derivative of each by its own mean
    slopes: Floats


@frozen(eq=False)
class Likelihood(ABC):
    """A law of errors, with the data of all cells and their weights."""

    name: ClassVar[str]
    data: Floats
    weights: Floats

    @property
    @abstractmethod
    def own_unknowns(self) -> int:
        """How many numbers of its own it estimates, such as a variance."""

    @abstractmethod
    def residuals(self, mean: Floats) -> Residuals:
        """Those whose sum of squares is least where the likelihood is greatest."""

    @abstractmethod
    def precisions(self, mean: Floats) -> Floats:
        """One over each cell's standard deviation, up to the common factor in `residual_variance`."""

    @abstractmethod
    def residual_variance(self, mean: Floats, fitted: int) -> float:
        """The variance of a residual, after `fitted` values were estimated."""

    @abstractmethod
    def log_likelihood(self, mean: Floats) -> float:
        """With all its constants, so that it can enter an AIC."""

    def cost(self, mean: Floats) -> float:
        return float(np.square(self.residuals(mean).values).sum())

    def tuned(self, mean: Floats) -> Self:
        """With its own unknowns at their best for this mean; itself, if the residuals do not depend on them."""
        return self


@frozen(eq=False)
class LeastSquares(Likelihood):
    """Normal errors of variance σ²/w, for each cell's weight w and one unknown σ². A residual is √w·(m - y)."""

    name: ClassVar[str] = "least-squares"

    @property
    def own_unknowns(self) -> int:
        return 1

    def residuals(self, mean: Floats) -> Residuals:
        roots = np.sqrt(self.weights)
        return Residuals(roots * (mean - self.data), roots)

    def precisions(self, mean: Floats) -> Floats:
        return np.sqrt(self.weights)

    def residual_variance(self, mean: Floats, fitted: int) -> float:
        freedom = len(mean) - fitted
        return self.cost(mean) / freedom if freedom else math.inf

    def log_likelihood(self, mean: Floats) -> float:
        """(Σ log w - n·(log 2πσ² + 1))/2, for n cells and the best σ², which is cost/n."""
        n = len(mean)
        cost = self.cost(mean)
        if cost == 0:
            return math.inf
        spread = n * (math.log(2 * math.pi * cost / n) + 1)
        return float(np.log(self.weights).sum() - spread) / 2


@frozen(eq=False)
class CountLikelihood(Likelihood):
    """Counts whose variance V follows from their mean.

    A cell's deviance d is twice the log-likelihood that it loses by m differing from y. Its residual is ±√d, with the
    sign of m - y. Since ∂d/∂m = 2(m - y)/V, the residual's slope is |m - y|/(V√d).
    """

    @abstractmethod
    def deviances(self, m: Floats) -> Floats:
        """For positive means."""

    @abstractmethod
    def variances(self, m: Floats) -> Floats:
        """For positive means."""

    def residuals(self, mean: Floats) -> Residuals:
        m = _positive(mean)
        gap = m - self.data
        variances = self.variances(m)
        deviations = np.sqrt(variances)
        roots = np.sqrt(np.maximum(self.deviances(m), _SMALLEST_DEVIANCE))
        near = np.abs(gap) < _SMALLEST_MISFIT_FOR_DEVIANCE * m
        values = np.where(near, gap / deviations, np.copysign(roots, gap))
        slopes = np.where(near, 1 / deviations, np.abs(gap) / (variances * roots))
        slopes[(mean <= 0) & (self.data == 0)] = 0.0  # none predicted and none seen: there is nothing to gain
        return Residuals(values, slopes)

    def precisions(self, mean: Floats) -> Floats:
        return 1 / np.sqrt(self.variances(_positive(mean)))

    def residual_variance(self, mean: Floats, fitted: int) -> float:
        return 1.0


@frozen(eq=False)
class Poisson(CountLikelihood):
    """Counts whose variance is their mean."""

    name: ClassVar[str] = "poisson"

    @property
    def own_unknowns(self) -> int:
        return 0

    def deviances(self, m: Floats) -> Floats:
        """2(y·log(y/m) + m - y)."""
        from scipy.special import xlogy

        y = self.data
        return 2 * (xlogy(y, y / m) + (m - y))

    def variances(self, m: Floats) -> Floats:
        return m

    def log_likelihood(self, mean: Floats) -> float:
        """Σ y·log m - m - log y!."""
        from scipy.special import gammaln

        y = self.data
        m = _positive(mean)
        return float((y * np.log(m) - m - gammaln(y + 1)).sum())


@frozen(eq=False)
class NegativeBinomial(CountLikelihood):
    """Counts whose variance is m + m²/k. The dispersion k is estimated, unless it is `fixed`."""

    name: ClassVar[str] = "negative-binomial"
    dispersion: float = _FIRST_DISPERSION
    fixed: bool = False

    @property
    def own_unknowns(self) -> int:
        return 0 if self.fixed else 1

    def deviances(self, m: Floats) -> Floats:
        """2(y·log(y/m) + (y + k)·log((m + k)/(y + k)))."""
        from scipy.special import xlogy

        y = self.data
        k = self.dispersion
        return 2 * (xlogy(y, y / m) + (y + k) * np.log1p((m - y) / (y + k)))

    def variances(self, m: Floats) -> Floats:
        return m * (1 + m / self.dispersion)

    def log_likelihood(self, mean: Floats) -> float:
        """Σ log C + k·log(k/(k + m)) + y·log(m/(k + m)), where C = Γ(y + k)/(Γ(k)·y!) = 1/((y + k)·B(k, y + 1))."""
        from scipy.special import betaln

        y = self.data
        k = self.dispersion
        m = _positive(mean)
        log_c = -betaln(k, y + 1) - np.log(y + k)
        return float((log_c - k * np.log1p(m / k) - y * np.log1p(k / m)).sum())

    def tuned(self, mean: Floats) -> Self:
        """The best log k on a grid, then between its neighbours: towards Poisson a search alone would get lost."""
        from scipy.optimize import minimize_scalar

        def misfit(log_k: float) -> float:
            return -evolve(self, dispersion=math.exp(log_k)).log_likelihood(mean)

        if self.fixed:
            return self
        grid = np.log(np.geomspace(_LEAST_DISPERSION, _MOST_DISPERSION, _DISPERSIONS_TRIED))
        best = int(np.argmin([misfit(log_k) for log_k in grid]))
        below = grid[max(best - 1, 0)]
        above = grid[min(best + 1, len(grid) - 1)]
        options = {"xatol": _LOG_DISPERSION_ERROR}
        found = minimize_scalar(misfit, bounds=(below, above), method="bounded", options=options)
        return evolve(self, dispersion=math.exp(found.x))


def _positive(mean: Floats) -> Floats:
    return np.maximum(mean, 0.0) + SMALLEST_MEAN


_KINDS: dict[str, type[Likelihood]] = {
    LeastSquares.name: LeastSquares,
    Poisson.name: Poisson,
    NegativeBinomial.name: NegativeBinomial,
}


def likelihood_of(name: str, series: Sequence[Series], dispersion: float | None) -> Likelihood:
    """The likelihood of all the cells of `series`. `name` and `dispersion` are as for `fit`."""
    spelling = str(name).lower().replace("_", "-").replace(" ", "-")
    if spelling not in _KINDS:
        raise ModelError(f"There is no likelihood {name!r:.60}.{suggestion(name, _KINDS)}")
    kind = _KINDS[spelling]
    data = np.concatenate([one.values for one in series])
    weights = np.concatenate([np.full(len(one.values), one.weight) for one in series])
    if issubclass(kind, CountLikelihood):
        _check_counts(kind.name, data, weights)
    if dispersion is None:
        return kind(data, weights)
    if kind is not NegativeBinomial or finite(dispersion, "dispersion=") <= 0:
        raise ModelError("dispersion= is a positive number, and goes with likelihood='negative-binomial'.")
    return NegativeBinomial(data, weights, float(dispersion), fixed=True)


def _check_counts(name: str, data: Floats, weights: Floats) -> None:
    if (weights != 1).any():
        raise ModelError("weights= is for least squares: a likelihood of counts weighs each by its own variance.")
    is_fraction = np.abs(data - np.rint(data)) > _MOST_ROUNDING_IN_A_COUNT * np.abs(data)
    not_counts = data[(data < 0) | is_fraction]
    if len(not_counts):
        raise ModelError(
            f"The {name} likelihood is for counts, but the data hold {not_counts[0]:g}. Use whole numbers that "
            "are at least 0, or least squares."
        )
