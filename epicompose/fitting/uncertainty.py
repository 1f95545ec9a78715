"""How well the data fix the fitted values: the linearised (Wald) picture at the optimum."""

import math
from typing import Self

import numpy as np
from attrs import frozen

from epicompose.arrays import Floats
from epicompose.fitting.likelihoods import Likelihood
from epicompose.fitting.prediction import Predictor
from epicompose.fitting.search import Optimum

# Both are empirical.
_MOST_GRADIENT_ALONG_FLAT = 1e-3  # a quantity with a larger share of its gradient there moves along a flat direction
# A value is not felt if a large change in it moves the prediction by less than this share of the slopes' error.
_LEAST_FELT_EFFECT = 1e-2


@frozen(eq=False)
class Uncertainty:
    """The covariance along the directions that the data fix, and the directions that they leave free."""

    covariance: Floats
    #: the free directions, one in each row, in `units`
    flat: Floats
    #: for each value, the change that moves the standardised prediction by 1; its scale, if no change does
    units: Floats
    #: an interval reaches so many standard errors each way
    quantile: float
    #: each value's variance if the others were known; 0 for one that the data do not feel
    variances_alone: Floats

    @classmethod
    def at(cls, optimum: Optimum, predictor: Predictor, level: float) -> Self:
        """The covariance is σ²(JᵀJ)⁻¹, where J holds each cell's slopes over its standard deviation.

        With J's columns scaled to length 1 and J = U·S·Vᵀ, that is σ²·V·S⁻²·Vᵀ. A direction whose singular value is
        within the error of the slopes is flat, and is left out of the inverse.
        """
        likelihood = optimum.likelihood
        unknowns = predictor.unknowns
        count = len(optimum.values)
        scales = unknowns.scales(optimum.values)
        scales = np.where(optimum.held, np.maximum(scales, unknowns.sizes), scales)
        variance = likelihood.residual_variance(optimum.mean, count)
        if not math.isfinite(variance):  # no cell is left over to show the size of the errors
            return cls(np.zeros((count, count)), np.eye(count), scales, 1.0, np.zeros(count))

        precisions = likelihood.precisions(optimum.mean)
        jacobian = precisions[:, np.newaxis] * optimum.slopes
        lengths = np.linalg.norm(jacobian, axis=0)
        least_effect = _LEAST_FELT_EFFECT * predictor.slope_error * np.linalg.norm(precisions * optimum.mean)
        felt = lengths * scales > least_effect
        units = scales.copy()
        units[felt] = 1 / lengths[felt]

        _, singular_values, directions = np.linalg.svd(np.where(felt, jacobian * units, 0.0), full_matrices=False)
        fixed = singular_values > predictor.slope_error
        root = directions[fixed] / singular_values[fixed, np.newaxis] * units
        return cls(
            covariance=variance * root.T @ root,
            flat=directions[~fixed],
            units=units,
            quantile=_quantile(likelihood, len(optimum.mean) - count, level),
            variances_alone=np.where(felt, variance * units**2, 0.0),
        )

    @property
    def fixes_nothing(self) -> bool:
        """Whether every direction is flat."""
        return len(self.flat) == len(self.units)

    def error(self, gradient: Floats) -> float:
        """√(gᵀ·C·g): the standard error of a quantity with gradient g. Infinite if it moves along a flat direction."""
        scaled = gradient * self.units
        is_fixed = np.linalg.norm(self.flat @ scaled) <= _MOST_GRADIENT_ALONG_FLAT * np.linalg.norm(scaled)
        if not is_fixed:
            return math.inf
        variance = float(gradient @ self.covariance @ gradient)
        return math.sqrt(max(variance, 0.0))

    @property
    def errors(self) -> Floats:
        """The standard error of each fitted value."""
        return np.array([self.error(axis) for axis in np.eye(len(self.units))])


def _quantile(likelihood: Likelihood, freedom: int, level: float) -> float:
    """Student's t where the size of the errors was estimated too, and otherwise the normal quantile."""
    from scipy.special import ndtri, stdtrit

    share = (1 + level) / 2
    if likelihood.own_unknowns:
        return float(stdtrit(max(freedom, 1), share))
    return float(ndtri(share))
