"""The public `fit`, which checks its arguments and hands the numerical work to `estimation`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral

from epicompose.arrays import Floats
from epicompose.errors import LimitExceeded, ModelError
from epicompose.fitting.data import Data, Moment, timed_table
from epicompose.fitting.estimation import best_fit
from epicompose.fitting.likelihoods import likelihood_of
from epicompose.fitting.observations import Observable, Series, observations_of, series_in, weighted
from epicompose.fitting.prediction import Predictor
from epicompose.fitting.result import Fit
from epicompose.fitting.search import Search
from epicompose.fitting.starts import MAX_STARTS, optima
from epicompose.fitting.unknowns import Bounds, Guesses, unknowns_of
from epicompose.model.model import Model, checked_model
from epicompose.solvers.solver import MAX_OUTPUTS
from epicompose.studies.level import checked_level
from epicompose.studies.varying import Name


def fit(
    model: Model,
    data: Data,
    parameters: Iterable[Name] | Guesses,
    observe: Mapping[str, Observable] | None = None,
    *,
    time: str | None = None,
    origin: Moment | None = None,
    likelihood: str = "least-squares",
    bounds: Bounds | None = None,
    weights: Mapping[str, float] | None = None,
    dispersion: float | None = None,
    starts: int | None = None,
    seed: int | None = 0,
    level: float = 0.95,
    max_evaluations: int = 200,
) -> Fit:
    """Estimate parameters and starting values from data, by maximum likelihood.

    Parameters
    ----------
    model : Model
        It gives the values that are not fitted, and by default the first guesses.
    data : DataFrame, Series, mapping of columns, or path of a table file
        The times and the observations. Empty cells are skipped.
    parameters : list of str, or mapping
        The parameters to fit, and compartments for their starting values. A mapping gives their first guesses.
    observe : mapping, optional
        What each column measures, as an expression. A flow's name is its incidence since the row before, and
        `cumulative(flow)` its running total. By default, columns that are named after compartments measure those.
    time : str, optional
        The column of times. By default `t`, `time` or `day`, the one column of dates, or the index.
    origin : float, str or date, optional
        The time or the date, in the data's own terms, at which the run starts. By default 0, or the first date.
        Dates count in days.
    likelihood : {"least-squares", "poisson", "negative-binomial"}
        The law of the errors.
    bounds : mapping, optional
        By name, the pair (low, high), with None for no limit. By default a value whose first guess is not negative
        stays so.
    weights : mapping, optional
        For least squares: by column, the factor on its squared errors.
    dispersion : float, optional
        For the negative binomial: k in the variance m + m²/k. By default it is estimated.
    starts : int, optional
        How many searches to make. By default there is one, and more if it ends badly.
    seed : int or None
        The seed of the sample from which further starts are drawn.
    level : float
        The confidence level of the intervals.
    max_evaluations : int
        The most evaluations of the model in each stage of a search.

    Returns
    -------
    Fit
        The estimates with their intervals, and the fitted model.

    Raises
    ------
    CouldNotCompute
        If no search converges, or what is observed does not respond to what is fitted.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> flu = {"day": range(1, 15), "in_bed": [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]}
    >>> found = ec.fit(sir().with_initial(S=762, I=1), flu, ["beta", "gamma"], {"in_bed": "I"})
    >>> round(found.parameters["beta"], 3), round(found.parameters["gamma"], 3)
    (1.669, 0.443)
    """
    checked_model(model)
    table = timed_table(data, time, origin)
    level = checked_level(level)
    if starts is not None:
        _check_whole("starts=", starts, least=1, most=MAX_STARTS)
    _check_whole("max_evaluations=", max_evaluations, least=1)
    _check_whole("seed=", seed or 0, least=0)

    observed = observations_of(model, list(table.cells.columns), observe)
    unknowns, first_guess = unknowns_of(model, parameters, observed.values(), bounds)
    times, series = series_in(unknowns.model, table, observed)
    series = weighted(series, weights)
    _check_size(model, times, series, len(first_guess))

    predictor = Predictor(unknowns, times, series)
    search = Search(predictor, likelihood_of(likelihood, series, dispersion), max_evaluations)
    return best_fit(optima(search, first_guess, starts, seed), predictor, level, table.origin)


def _check_whole(what: str, value: object, least: int, most: float = math.inf) -> None:
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return
    span = f"from {least} to {most:,}" if math.isfinite(most) else f"that is at least {least}"
    raise ModelError(f"{what} takes a whole number {span}, not {value!r:.60}.")


def _check_size(model: Model, times: Floats, series: Sequence[Series], unknowns: int) -> None:
    cells = sum(len(one.values) for one in series)
    if cells < unknowns:
        raise ModelError(f"{cells} values cannot fix {unknowns} unknowns. Fit fewer, or give more data.")
    if len(times) * (unknowns + 1) * len(model.initial) > MAX_OUTPUTS:
        raise LimitExceeded(f"The fit would hold over {MAX_OUTPUTS:,} sensitivities. Use fewer times or unknowns.")
