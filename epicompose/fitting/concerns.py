"""The warning signs in a converged fit, as sentences for its reader."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from epicompose.arrays import Floats, Mask
from epicompose.errors import listing
from epicompose.fitting.likelihoods import SMALLEST_MEAN, CountLikelihood, Poisson
from epicompose.fitting.observations import Series
from epicompose.fitting.prediction import Predictor
from epicompose.fitting.search import Optimum
from epicompose.fitting.uncertainty import Uncertainty
from epicompose.fitting.unknowns import Unknowns

# The values in this file are empirical: they mark what is worth a warning, and change no estimate.

_MOST_VARIANCE_INFLATION = 10.0  # a value's variance, over what it would be with the other values known
_LEAST_GAP_TO_A_RIVAL = 1e-2  # relative: two searches that end closer have found the same optimum
_MOST_UNEXPLAINED = 2.0  # of the data's variance; a constant leaves 1

# Counts are overdispersed if Pearson's statistic is so many times its degrees of freedom, and that is significant.
_MOST_POISSON_SCATTER = 2.0
_SIGNIFICANCE_OF_SCATTER = 1e-3

# A series looks like a running total if it has so many rises and no fall, and is fitted with such a relative misfit.
_FEWEST_RISES_OF_A_TOTAL = 6
_LEAST_MISFIT_OF_A_TOTAL = 0.1

_CURE = "Fix one from other knowledge, fit their combination, or observe more."


def concerns(best: Optimum, others: Sequence[Optimum], predictor: Predictor, uncertainty: Uncertainty) -> Iterator[str]:
    """Whatever a reader of this fit must know. `others` are the other converged searches, best first."""
    unknowns = predictor.unknowns
    yield from _about_identifiability(best, unknowns, uncertainty)
    if best.held.any():
        yield (
            f"The fit holds {_named(unknowns, best.held)} at a bound, so the intervals are rough. Widen bounds=, or "
            "ask whether the model suits the data."
        )
    rivals = [other for other in others if _is_rival(other, best, unknowns, uncertainty)]
    if rivals:
        values = listing(unknowns.describe(rivals[0].values))
        yield f"Another start fits about as well with {values}, outside the intervals. Choose with bounds=."
    if best.unexplained > _MOST_UNEXPLAINED:
        yield "The best fit found is worse than a constant. Check the starting values, the times and the first guesses."
    yield from _about_counts(best)
    yield from _about_running_totals(best, predictor.series)


def _named(unknowns: Unknowns, chosen: Mask) -> str:
    return listing(unknowns.names[place] for place in np.flatnonzero(chosen))


def _about_identifiability(best: Optimum, unknowns: Unknowns, uncertainty: Uncertainty) -> Iterator[str]:
    errors = uncertainty.errors
    unbounded = np.isinf(errors)
    unfelt = unbounded & (uncertainty.variances_alone == 0)
    reaches_zero = (unknowns.lower >= 0) & (uncertainty.quantile * errors > best.values)
    inflated = errors**2 > _MOST_VARIANCE_INFLATION * uncertainty.variances_alone
    free = ~unfelt & ~best.held  # the others have warnings of their own
    tangled = free & (unbounded | (reaches_zero & inflated))
    vague = free & (unbounded | reaches_zero)

    if math.isinf(best.likelihood.residual_variance(best.mean, len(best.values))):
        yield "There are only as many data as unknowns, so nothing is left to estimate intervals from."
    elif unfelt.any():
        names = _named(unknowns, unfelt)
        yield f"The data say nothing about {names}: it is not identifiable from them. Leave it out of the fit."
    if np.count_nonzero(tangled) > 1:
        yield f"The data cannot tell {_named(unknowns, tangled)} apart: they are not identifiable one by one. {_CURE}"
        vague &= ~tangled
    if vague.any():
        yield f"The data barely determine {_named(unknowns, vague)}: the interval reaches zero. {_CURE}"


def _is_rival(other: Optimum, best: Optimum, unknowns: Unknowns, uncertainty: Uncertainty) -> bool:
    """Whether an optimum lies more than an interval's width from the best, yet a likelihood-ratio test admits it."""
    widths = 2 * uncertainty.quantile * uncertainty.errors
    least_gaps = np.maximum(widths, _LEAST_GAP_TO_A_RIVAL * unknowns.scales(best.values))
    if not (np.abs(other.values - best.values) > least_gaps).any():
        return False
    return other.is_exact or best.log_likelihood - other.log_likelihood < uncertainty.quantile**2 / 2


def _about_counts(best: Optimum) -> Iterator[str]:
    from scipy.special import chdtrc

    likelihood = best.likelihood
    if not isinstance(likelihood, CountLikelihood):
        return
    freedom = len(best.mean) - len(best.values)
    impossible = (best.mean < SMALLEST_MEAN) & (likelihood.data > 0)
    if impossible.any():
        yield "The model gives 0 where the data do not, which distorts the likelihood. Check the starting values."
    elif isinstance(likelihood, Poisson) and freedom > 0:
        standardised = likelihood.precisions(best.mean) * (best.mean - likelihood.data)
        pearson = float(np.square(standardised).sum())
        is_significant = chdtrc(freedom, pearson) < _SIGNIFICANCE_OF_SCATTER
        if is_significant and pearson > _MOST_POISSON_SCATTER * freedom:
            yield (
                f"The data scatter {pearson / freedom:.3g} times as much as Poisson counts would, so the intervals are "
                "too narrow. Use likelihood='negative-binomial'."
            )


def _about_running_totals(best: Optimum, series: Sequence[Series]) -> Iterator[str]:
    first = 0
    for one in series:
        mean = best.mean[first : first + len(one.values)]
        first += len(one.values)
        fits_badly = np.linalg.norm(mean - one.values) > _LEAST_MISFIT_OF_A_TOTAL * np.linalg.norm(one.values)
        if one.per_interval and fits_badly and _rises_and_levels_off(one.values[np.argsort(one.rows)]):
            yield (
                f"{one.column!r} never falls, yet was fitted as a count for each interval. If it is a running total, "
                "observe cumulative(flow)."
            )


def _rises_and_levels_off(values: Floats) -> bool:
    rises = np.diff(values)
    if len(rises) < _FEWEST_RISES_OF_A_TOTAL:
        return False
    return bool(rises.min() >= 0 and rises[-1] < rises.max() / 2)
