"""How far predictions are from data. Each is a sum of squared residuals, so one optimiser serves them all."""

import math
from typing import ClassVar

import numpy as np
from attrs import evolve, frozen

from epicompose.arrays import Floats
from epicompose.errors import ModelError, suggestion
from epicompose.expressions.expression import finite

SMALLEST_MEAN = 1e-10  # added to a predicted count, so that rounding below zero has a likelihood
_DISPERSIONS = (1e-3, 1e9)  # the largest is Poisson for any practical purpose
_SERIES_BELOW = 1e-5  # relative misfit under which the deviance is replaced by its series, as it would cancel


@frozen(eq=False)
class LeastSquares:
    """Normal errors whose variance is one unknown number divided by each cell's weight."""

    name: ClassVar[str] = "least-squares"
    data: Floats
    weights: Floats

    def residuals(self, mean: Floats) -> tuple[Floats, Floats]:
        """The residuals, and their derivatives by the mean."""
        roots = np.sqrt(self.weights)
        return roots * (mean - self.data), roots

    def precisions(self, mean: Floats) -> Floats:
        """One over each cell's standard deviation, up to the factor in `variance`."""
        return np.sqrt(self.weights)

    def variance(self, mean: Floats, fitted: int) -> float:
        """The variance of a residual, after `fitted` values were estimated."""
        freedom = len(mean) - fitted
        return self.cost(mean) / freedom if freedom else math.inf

    def cost(self, mean: Floats) -> float:
        return float(np.square(self.residuals(mean)[0]).sum())

    def tuned(self, mean: Floats) -> "LeastSquares":
        """With its own unknowns at their best for this mean."""
        return self

    @property
    def own_unknowns(self) -> int:
        return 1

    def log_likelihood(self, mean: Floats) -> float:
        count, cost = len(mean), self.cost(mean)
        spread = count * (math.log(2 * math.pi * cost / count) + 1) if cost else -math.inf
        return float(np.log(self.weights).sum() - spread) / 2


@frozen(eq=False)
class Poisson(LeastSquares):
    """Counts whose variance is their mean. The residuals are the signed roots of the deviances."""

    name: ClassVar[str] = "poisson"

    def deviances(self, mean: Floats) -> Floats:
        from scipy.special import xlogy

        return 2 * (xlogy(self.data, self.data / mean) + (mean - self.data))

    def variances(self, mean: Floats) -> Floats:
        return mean

    def residuals(self, mean: Floats) -> tuple[Floats, Floats]:
        alive, mean = mean > 0, _positive(mean)
        gap, variances = mean - self.data, self.variances(mean)
        near = np.abs(gap) < _SERIES_BELOW * mean
        deviances = np.maximum(self.deviances(mean), 1e-300)
        residuals = np.where(near, gap / np.sqrt(variances), np.copysign(np.sqrt(deviances), gap))
        slopes = np.where(near, 1 / np.sqrt(variances), np.abs(gap) / (variances * np.sqrt(deviances)))
        return residuals, slopes * (alive | (self.data > 0))

    def precisions(self, mean: Floats) -> Floats:
        return 1 / np.sqrt(self.variances(_positive(mean)))

    def variance(self, mean: Floats, fitted: int) -> float:
        return 1.0

    @property
    def own_unknowns(self) -> int:
        return 0

    def log_likelihood(self, mean: Floats) -> float:
        from scipy.special import gammaln

        mean = _positive(mean)
        return float((self.data * np.log(mean) - mean - gammaln(self.data + 1)).sum())


@frozen(eq=False)
class NegativeBinomial(Poisson):
    """Counts whose variance is mean + mean²/dispersion."""

    name: ClassVar[str] = "negative-binomial"
    dispersion: float = 10.0
    fixed: bool = False

    def deviances(self, mean: Floats) -> Floats:
        from scipy.special import xlogy

        y, k = self.data, self.dispersion
        return 2 * (xlogy(y, y / mean) + (y + k) * np.log1p((mean - y) / (y + k)))

    def variances(self, mean: Floats) -> Floats:
        return mean * (1 + mean / self.dispersion)

    def tuned(self, mean: Floats) -> "NegativeBinomial":
        from scipy.optimize import minimize_scalar

        def misfit(logarithm: float) -> float:
            return -evolve(self, dispersion=math.exp(logarithm)).log_likelihood(mean)

        if self.fixed:
            return self
        grid = np.log(np.geomspace(*_DISPERSIONS, 25))  # it is flat towards Poisson, where a search would get lost
        best = int(np.argmin([misfit(logarithm) for logarithm in grid]))
        bracket = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        found = minimize_scalar(misfit, bounds=bracket, method="bounded", options={"xatol": 1e-7})
        return evolve(self, dispersion=math.exp(found.x))

    @property
    def own_unknowns(self) -> int:
        return 0 if self.fixed else 1

    def log_likelihood(self, mean: Floats) -> float:
        from scipy.special import betaln

        y, k, mean = self.data, self.dispersion, _positive(mean)
        return float((-betaln(k, y + 1) - np.log(y + k) - k * np.log1p(mean / k) - y * np.log1p(k / mean)).sum())


def _positive(mean: Floats) -> Floats:
    return np.maximum(mean, 0.0) + SMALLEST_MEAN


def likelihood_of(name: object, data: Floats, weights: Floats, dispersion: float | None) -> LeastSquares:
    kinds = {kind.name: kind for kind in (LeastSquares, Poisson, NegativeBinomial)}
    kind = kinds.get(str(name).lower().replace("_", "-").replace(" ", "-"))
    if kind is None:
        raise ModelError(f"There is no likelihood {name!r:.60}.{suggestion(name, kinds)}")
    if kind is not LeastSquares:
        if (weights != 1).any():
            raise ModelError("weights= is for least squares: a likelihood of counts weighs each by its own variance.")
        if (broken := data[(data < 0) | (np.abs(data - np.rint(data)) > 1e-9 * np.abs(data))]).size:
            raise ModelError(
                f"The {kind.name} likelihood is for counts, but the data hold {broken[0]:g}. Use whole numbers that "
                "are at least 0, or least squares."
            )
    if dispersion is None:
        return kind(data, weights)
    if kind is not NegativeBinomial or finite(dispersion, "dispersion=") <= 0:
        raise ModelError("dispersion= is a positive number, and goes with likelihood='negative-binomial'.")
    return NegativeBinomial(data, weights, float(dispersion), fixed=True)
