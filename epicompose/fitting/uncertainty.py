"""How well the data fix the fitted values: the linearised (Wald) picture at the optimum, and its warning signs."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from attrs import frozen

from epicompose.arrays import Floats
from epicompose.errors import listing
from epicompose.fitting.likelihoods import SMALLEST_MEAN, LeastSquares, Poisson
from epicompose.fitting.prediction import Predictor
from epicompose.fitting.search import Optimum

_INVOLVED = 1e-3  # a quantity moves along a flat direction if this share of its gradient lies there
_ENTANGLED = 10.0  # a variance this many times what it would be with the other values known
_OVERDISPERSED = 2.0  # Pearson's statistic over its degrees of freedom, when that is also significant at 0.001
_WORSE_THAN_A_CONSTANT = 2.0


@frozen(eq=False)
class Uncertainty:
    """The covariance along the directions that the data fix, and the `flat` directions, one in each row.

    Directions are in units of `units`. An interval reaches `quantile` standard errors each way.
    """

    covariance: Floats
    flat: Floats
    units: Floats
    quantile: float
    alone: Floats  # each value's variance if the others were known

    @classmethod
    def at(cls, optimum: Optimum, predictor: Predictor, level: float) -> "Uncertainty":
        from scipy.special import ndtri, stdtrit

        likelihood, mean, count = optimum.likelihood, optimum.mean, len(optimum.values)
        precisions = likelihood.precisions(mean)
        matrix = precisions[:, None] * optimum.slopes
        scales, lengths = predictor.unknowns.scales(optimum.values), np.linalg.norm(matrix, axis=0)
        scales = np.where(optimum.held, np.maximum(scales, predictor.unknowns.sizes), scales)
        felt = lengths * scales > 1e-2 * predictor.precision * np.linalg.norm(precisions * mean)
        units = np.where(felt, 1 / np.where(felt, lengths, 1.0), scales)
        _, singular, directions = np.linalg.svd(matrix * units * felt, full_matrices=False)
        fixed = singular > predictor.precision
        variance, freedom = likelihood.variance(mean, count), len(mean) - count
        if not math.isfinite(variance):
            return cls(np.zeros((count, count)), np.eye(count), scales, 1.0, np.zeros(count))
        root = directions[fixed] / singular[fixed, None] * units
        share = (1 + level) / 2
        quantile = stdtrit(max(freedom, 1), share) if likelihood.own_unknowns else ndtri(share)
        return cls(variance * root.T @ root, directions[~fixed], units, float(quantile), variance * units**2 * felt)

    def error(self, gradient: Floats) -> float:
        """The standard error of a quantity with this gradient; infinite if it moves along a flat direction."""
        scaled = gradient * self.units
        if not np.linalg.norm(self.flat @ scaled) <= _INVOLVED * np.linalg.norm(scaled):
            return math.inf
        return math.sqrt(max(float(gradient @ self.covariance @ gradient), 0.0))

    @property
    def errors(self) -> Floats:
        return np.array([self.error(axis) for axis in np.eye(len(self.units))])


def concerns(best: Optimum, others: Sequence[Optimum], predictor: Predictor, spread: Uncertainty) -> Iterator[str]:
    """Whatever a reader of this fit must know."""
    unknowns, values, errors = predictor.unknowns, best.values, spread.errors

    def named(marks: Any) -> str:
        return listing(name for name, marked in zip(unknowns.names, marks, strict=True) if marked)

    cure = "Fix one from other knowledge, fit their combination, or observe more."
    unfelt, wide = np.isinf(errors) & (spread.alone == 0), (spread.quantile * errors > values) & (unknowns.lower >= 0)
    tangled = ~unfelt & ~best.held & (np.isinf(errors) | (wide & (errors**2 > _ENTANGLED * spread.alone)))
    if math.isinf(best.likelihood.variance(best.mean, len(values))):
        yield "There are only as many data as unknowns, so nothing is left to estimate intervals from."
    elif unfelt.any():
        yield f"The data say nothing about {named(unfelt)}: it is not identifiable from them. Leave it out of the fit."
    if tangled.sum() > 1:
        yield f"The data cannot tell {named(tangled)} apart: they are not identifiable one by one. {cure}"
    if (vague := (wide | tangled) & ~unfelt & ~best.held & ~(tangled & (tangled.sum() > 1))).any():
        yield f"The data barely determine {named(vague)}: the interval reaches zero. {cure}"
    if best.held.any():
        yield (
            f"The fit holds {named(best.held)} at a bound, so the intervals are rough. Widen bounds=, or ask whether "
            "the model suits the data."
        )
    for other in others:
        apart = np.abs(other.values - values) > np.maximum(2 * spread.quantile * errors, 1e-2 * unknowns.scales(values))
        exact = other.likelihood.cost(other.mean) <= other.noise
        if apart.any() and (exact or best.score - other.score < spread.quantile**2 / 2):
            rival = listing(f"{name} = {value:.4g}" for name, value in zip(unknowns.names, other.values, strict=True))
            yield f"Another start fits about as well with {rival}, outside the intervals. Choose with bounds=."
            break
    if best.unexplained > _WORSE_THAN_A_CONSTANT:
        yield "The best fit found is worse than a constant. Check the starting values, the times and the first guesses."
    yield from _count_concerns(best.likelihood, best.mean, len(values))
    yield from _cumulative_concerns(best, predictor)


def _count_concerns(likelihood: LeastSquares, mean: Floats, fitted: int) -> Iterator[str]:
    from scipy.special import chdtrc

    if isinstance(likelihood, Poisson) and ((mean < SMALLEST_MEAN) & (likelihood.data > 0)).any():
        yield "The model gives 0 where the data do not, which distorts the likelihood. Check the starting values."
    elif type(likelihood) is Poisson and (freedom := len(mean) - fitted):
        pearson = float(np.square(likelihood.precisions(mean) * (mean - likelihood.data)).sum())
        if pearson > _OVERDISPERSED * freedom and chdtrc(freedom, pearson) < 1e-3:
            yield (
                f"The data scatter {pearson / freedom:.3g} times as much as Poisson counts would, so the intervals are "
                "too narrow. Use likelihood='negative-binomial'."
            )


def _cumulative_concerns(best: Optimum, predictor: Predictor) -> Iterator[str]:
    first = 0
    for one in predictor.series:
        mean, first = best.mean[first : first + len(one.values)], first + len(one.values)
        rises = np.diff(one.values[np.argsort(one.rows)])
        levels_off = one.per_interval and len(rises) > 5 and rises.min() >= 0 and rises[-1] < rises.max() / 2
        if levels_off and np.linalg.norm(mean - one.values) > 0.1 * np.linalg.norm(one.values):
            yield (
                f"{one.column!r} never falls, yet was fitted as a count for each interval. If it is a running total, "
                "observe cumulative(flow)."
            )
