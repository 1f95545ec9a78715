"""From the ends of the searches to estimates: the values, their intervals, R0, and what must be said about them."""

from collections.abc import Sequence

import numpy as np

from epicompose.analysis.reproduction.numbers import r0
from epicompose.arrays import Floats
from epicompose.errors import CouldNotCompute, EpicomposeError, LimitExceeded, listing, warn
from epicompose.fitting.concerns import concerns
from epicompose.fitting.data import Moment
from epicompose.fitting.likelihoods import NegativeBinomial
from epicompose.fitting.prediction import Predictor
from epicompose.fitting.result import Fit, delta_method
from epicompose.fitting.search import Optimum
from epicompose.fitting.uncertainty import Uncertainty
from epicompose.fitting.unknowns import Unknowns

# Relative to the largest cell: a hundred times the solver's tolerance, so that a smaller change may be its error.
_LARGEST_UNNOTICED_CHANGE = 1e-7


def best_fit(optima: Sequence[Optimum], predictor: Predictor, level: float, origin: Moment) -> Fit:
    """The fit at the first of the converged searches, which is the best. Its concerns are issued as warnings."""
    best, *others = optima
    unknowns = predictor.unknowns
    likelihood = best.likelihood
    uncertainty = Uncertainty.at(best, predictor, level)
    if uncertainty.fixes_nothing and len(best.values) < len(best.mean):
        raise CouldNotCompute(
            f"The fit cannot move: what is observed does not respond to {listing(unknowns.names)}, so they are not "
            "identifiable.",
            advice="Check observe=, that the start holds some infected, and the first guesses.",
        )
    values = _onto_bounds(best, predictor)
    errors = uncertainty.errors

    messages = list(concerns(best, others, predictor, uncertainty))
    try:
        number = delta_method(r0, unknowns, values, uncertainty)
    except (CouldNotCompute, LimitExceeded) as error:
        number = None
        messages.append(f"The fit reports no R0, though the model may have one. {error}")
    except EpicomposeError:  # it has none: it depends on time, say, or nobody in it is infected
        number = None
    for message in messages:
        warn(message)

    estimated = len(values) + likelihood.own_unknowns
    return Fit(
        model=unknowns.at(values),
        parameters=unknowns.by_name(values),
        intervals=_intervals(unknowns, values, uncertainty.quantile * errors),
        standard_errors=unknowns.by_name(errors),
        level=level,
        r0=None if number is None else number.value,
        r0_interval=None if number is None else (max(number.low, 0.0), number.high),
        likelihood=likelihood.name,
        dispersion=likelihood.dispersion if isinstance(likelihood, NegativeBinomial) else None,
        sum_of_squares=float(likelihood.weights @ np.square(best.mean - likelihood.data)),
        log_likelihood=best.log_likelihood,
        aic=2 * (estimated - best.log_likelihood),
        warnings=tuple(messages),
        origin=origin,
        times=predictor.times,
        series=tuple(predictor.series),
        fitted=best.mean,
        unknowns=unknowns,
        uncertainty=uncertainty,
    )


def _onto_bounds(best: Optimum, predictor: Predictor) -> Floats:
    """The optimiser stays strictly inside its bounds. Report the bounds themselves, where they predict the same."""
    if not best.held.any():
        return best.values
    unknowns = predictor.unknowns
    lower_is_nearer = best.values - unknowns.lower < unknowns.upper - best.values
    nearer_bounds = np.where(lower_is_nearer, unknowns.lower, unknowns.upper)
    on_bounds = np.where(best.held, nearer_bounds, best.values)
    try:
        mean = predictor.values(unknowns.at(on_bounds))
    except EpicomposeError:  # the model refuses the bound itself
        return best.values
    change = np.abs(mean - best.mean).max()
    if change <= _LARGEST_UNNOTICED_CHANGE * np.abs(best.mean).max():
        return on_bounds
    return best.values


def _intervals(unknowns: Unknowns, values: Floats, reaches: Floats) -> dict[str, tuple[float, float]]:
    """So far each way, but cut at the bounds."""
    lows = unknowns.by_name(np.maximum(values - reaches, unknowns.lower))
    highs = unknowns.by_name(np.minimum(values + reaches, unknowns.upper))
    return {name: (lows[name], highs[name]) for name in unknowns.names}
