"""Fitting parameters and starting values to columns of numbers. `formats.fitting` is the public door."""

import math
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve

from epicompose.analysis.reproduction.numbers import r0
from epicompose.analysis.thresholds.threshold import constant_parameter
from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import (
    AnalysisError,
    EpicomposeError,
    LimitExceeded,
    ModelError,
    UnknownName,
    listing,
    suggestion,
    warn,
)
from epicompose.expressions.expression import Expression, finite, name_of, names_in
from epicompose.fitting.likelihoods import likelihood_of
from epicompose.fitting.observations import (
    Series,
    default_observations,
    flow_names,
    observed_expression,
    series_of,
    with_constants,
)
from epicompose.fitting.prediction import Predictor, Unknowns
from epicompose.fitting.result import Fit, estimate
from epicompose.fitting.search import Optimum, Search
from epicompose.fitting.uncertainty import Uncertainty, concerns
from epicompose.model.model import Model
from epicompose.results.state import State
from epicompose.solvers.solver import MAX_OUTPUTS
from epicompose.studies.ensemble import checked_level
from epicompose.studies.points import check_names, is_start, model_at

if TYPE_CHECKING:
    import pandas as pd

MAX_UNKNOWNS = 200
MAX_STARTS = 10_000
_RESCUE_STARTS = 8  # tried unasked when the first start ends badly
_POOR = 0.2  # a fit that leaves this share of the data's variance unexplained may be a false minimum
_DECADES = 1.5  # further starts lie this far on either side of the first guess
_RESCUES = ((_DECADES, _POOR), (2 * _DECADES, 1.0))  # how far to look, while no fit leaves less than this share


def fit_columns(
    model: Model,
    times: Floats,
    table: "pd.DataFrame",
    parameters: Any,
    observe: Mapping[str, Any] | None,
    *,
    likelihood: str,
    bounds: Mapping[str, Any] | None,
    weights: Mapping[str, float] | None,
    dispersion: float | None,
    starts: int | None,
    seed: int | None,
    level: float,
    max_evaluations: int,
    origin: Any,
) -> Fit:
    """Fit to the columns of `table`, whose rows are at the model's `times`."""
    level = checked_level(level)
    _check_whole("starts=", 1 if starts is None else starts, 1, MAX_STARTS)
    _check_whole("max_evaluations=", max_evaluations, 1, math.inf)
    _check_whole("seed=", seed or 0, 0, math.inf)
    observed = _observed(model, table, observe)
    unknowns, first = _unknowns(model, parameters, observed, bounds)
    grid, rows = np.unique(times, return_inverse=True)
    series = [
        series_of(unknowns.model, column, value, grid, rows, _numbers(table, column))
        for column, value in observed.items()
    ]
    series, grid = _weighted(series, weights), grid[: 1 + max(one.rows.max() for one in series)]
    data = np.concatenate([one.values for one in series])
    if len(data) < len(first):
        raise ModelError(f"{len(data)} values cannot fix {len(first)} unknowns. Fit fewer, or give more data.")
    if len(grid) * (len(first) + 1) * len(model.initial) > MAX_OUTPUTS:
        raise LimitExceeded(f"The fit would hold over {MAX_OUTPUTS:,} sensitivities. Use fewer times or unknowns.")
    by_cell = np.concatenate([np.full(len(one.values), one.weight) for one in series])
    predictor = Predictor(unknowns, grid, series)
    search = Search(predictor, likelihood_of(likelihood, data, by_cell, dispersion), max_evaluations)
    best, *others = _optima(search, first, starts, seed)
    return _result(best, others, predictor, level, origin)


def _check_whole(what: str, value: Any, least: int, most: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"from {least} to {most:,}" if math.isfinite(most) else f"that is at least {least}"
        raise ModelError(f"{what} takes a whole number {span}, not {value!r:.60}.")


def _observed(model: Model, table: "pd.DataFrame", observe: Any) -> dict[str, Expression]:
    columns = list(table.columns)
    if observe is None:
        observe = default_observations(model, columns)
    elif not isinstance(observe, Mapping) or not observe:
        raise ModelError(f"observe= maps columns to what they measure, as in {{'in_bed': 'I'}}, not {observe!r:.60}.")
    for column in observe:
        if column not in columns:
            raise UnknownName(
                f"The data have no column {column!r}; the keys of observe= are columns."
                + suggestion(column, map(str, columns))
            )
    return {column: observed_expression(model, value) for column, value in observe.items()}


def _numbers(table: "pd.DataFrame", column: str) -> Floats:
    try:
        if table[column].dtype.kind in "mM":
            raise TypeError("it holds dates")
        return table[column].to_numpy(dtype=float, na_value=np.nan, copy=True)
    except (TypeError, ValueError) as error:
        raise ModelError(f"The column {column!r} is not all numbers ({error}). Leave missing cells empty.") from None


def _weighted(series: list[Series], weights: Any) -> list[Series]:
    columns, weights = [one.column for one in series], {} if weights is None else weights
    if not isinstance(weights, Mapping):
        raise ModelError(f"weights= maps columns to numbers, not {weights!r:.60}.")
    for column, weight in weights.items():
        if column not in columns:
            raise UnknownName(f"weights= names {column!r}, which is not fitted.{suggestion(column, map(str, columns))}")
        if finite(weight, f"The weight of {column}") <= 0:
            raise ModelError(f"The weight of {column} must be positive, not {weight}.")
    return [evolve(one, weight=float(weights.get(one.column, 1.0))) for one in series]


def _unknowns(
    model: Model, parameters: Any, observed: Mapping[str, Expression], bounds: Any
) -> tuple[Unknowns, Floats]:
    """What is fitted, and its first guess."""
    listed = parameters if isinstance(parameters, Iterable) and not isinstance(parameters, str) else [parameters]
    names, guesses = tuple(map(name_of, listed)), {}
    if not 0 < len(names) <= MAX_UNKNOWNS:
        fault = LimitExceeded if names else ModelError
        raise fault(f"parameters= lists from 1 to {MAX_UNKNOWNS} names to fit, not {len(names)}.")
    if isinstance(parameters, Mapping):
        guesses = {name_of(key): finite(value, f"The first guess of {key}") for key, value in parameters.items()}
        used = {name for value in observed.values() for name in names_in(value)}
        fresh = used - {*model.parameters, *model.initial, *model.network.definitions, *flow_names(model)}
        model = with_constants(model, {name: guess for name, guess in guesses.items() if name in fresh})
    check_names(model, names)
    model = model_at(model, guesses)
    start = State(model, Evaluator(model).start)
    first = np.array(
        [start[n] if is_start(model, n) else model.parameters[constant_parameter(model, n)] for n in names]
    )

    lower, upper = np.where(first < 0, -np.inf, 0.0), np.full(len(names), np.inf)
    if not isinstance(bounds, Mapping | None):
        raise ModelError(f"bounds= maps names to pairs, as in {{{names[0]!r}: (0, 1)}}, not {bounds!r:.60}.")
    for key, pair in (bounds or {}).items():
        if name_of(key) not in names:
            raise UnknownName(f"bounds= names {name_of(key)!r}, which is not fitted.{suggestion(key, names)}")
        place = names.index(name_of(key))
        lower[place], upper[place] = _limits(names[place], pair, is_start(model, names[place]))
    width = upper - lower
    margin = np.where(np.isfinite(width), width, 0.0) / 10
    first = np.where(first < lower, lower + margin, np.where(first > upper, upper - margin, first))
    sizes = np.where(first != 0, np.abs(first), np.where(np.isfinite(width), width, 1.0))
    return Unknowns(model, names, sizes, lower, upper), first


def _limits(name: str, pair: Any, is_count: bool) -> tuple[float, float]:
    try:
        low, high = pair
        low, high = -math.inf if low is None else float(low), math.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise ModelError(f"The bounds of {name} are a pair (low, high), not {pair!r:.60}.") from None
    low = max(low, 0.0) if is_count else low
    if not low < high:
        raise ModelError(f"The bounds of {name} must increase, but are {pair}. To fix it, use with_parameters.")
    return low, high


def _optima(search: Search, first: Floats, starts: int | None, seed: int | None) -> list[Optimum]:
    """The converged searches, best first."""
    found: list[Optimum] = []
    failures: list[EpicomposeError] = []

    def attempt(start: Floats) -> None:
        try:
            found.append(search.from_start(start))
        except EpicomposeError as error:
            failures.append(error)

    attempt(first)
    if starts is not None:
        for start in search.other_starts(first, starts - 1, seed, _DECADES) if starts > 1 else ():
            attempt(start)
    for decades, poor in _RESCUES if starts is None else ():
        if not any(one.converged and one.unexplained < poor and (poor > _POOR or not one.held.any()) for one in found):
            for start in search.other_starts(first, _RESCUE_STARTS, seed, decades):
                attempt(start)
    if not found:
        raise type(failures[0])(f"The model cannot be run from the first guess. {failures[0]}")
    found.sort(key=lambda optimum: -optimum.score)
    converged = [optimum for optimum in found if optimum.converged]
    # A minimum that an unfinished search has already beaten is not the best fit.
    if not converged or (found[0].score > converged[0].score + 0.5 and _has_misfit(converged[0])):
        reached = listing(f"{n} = {v:.4g}" for n, v in zip(search.unknowns.names, found[0].values, strict=True))
        raise AnalysisError(
            f"The fit did not converge: it was still improving at {reached}. Give better first guesses, bounds= that "
            "keep the model valid, more starts= or max_evaluations=, or fit fewer values."
        )
    return converged


def _has_misfit(optimum: Optimum) -> bool:
    return optimum.likelihood.cost(optimum.mean) > optimum.noise


def _result(best: Optimum, others: list[Optimum], predictor: Predictor, level: float, origin: Any) -> Fit:
    unknowns, likelihood, spread = predictor.unknowns, best.likelihood, Uncertainty.at(best, predictor, level)
    if len(spread.flat) == len(best.values) < len(best.mean):
        raise AnalysisError(
            f"The fit cannot move: what is observed does not respond to {listing(unknowns.names)}, so they are not "
            "identifiable. Check observe=, that the start holds some infected, and the first guesses."
        )
    nearest = np.where(best.values - unknowns.lower < unknowns.upper - best.values, unknowns.lower, unknowns.upper)
    values, errors = best.values, spread.errors
    if best.held.any():
        values = _onto_bounds(predictor, best, np.where(best.held, nearest, values))
    lows = np.maximum(values - spread.quantile * errors, unknowns.lower).tolist()
    highs = np.minimum(values + spread.quantile * errors, unknowns.upper).tolist()
    try:
        number = estimate(r0, unknowns, values, spread)
    except EpicomposeError:
        number = None
    messages = tuple(concerns(best, others, predictor, spread))
    for message in messages:
        warn(message)
    return Fit(
        model=unknowns.at(values),
        parameters=dict(zip(unknowns.names, values.tolist(), strict=True)),
        intervals=dict(zip(unknowns.names, zip(lows, highs, strict=True), strict=True)),
        standard_errors=dict(zip(unknowns.names, errors.tolist(), strict=True)),
        level=level,
        r0=None if number is None else number.value,
        r0_interval=None if number is None else (max(number.low, 0.0), number.high),
        likelihood=likelihood.name,
        dispersion=getattr(likelihood, "dispersion", None),
        sum_of_squares=float(likelihood.weights @ np.square(best.mean - likelihood.data)),
        log_likelihood=best.score,
        aic=2 * (len(values) + likelihood.own_unknowns - best.score),
        warnings=messages,
        origin=origin,
        times=predictor.times,
        series=tuple(predictor.series),
        fitted=best.mean,
        unknowns=unknowns,
        uncertainty=spread,
    )


def _onto_bounds(predictor: Predictor, best: Optimum, values: Floats) -> Floats:
    """The optimiser stays strictly inside its bounds. Report the bounds themselves, where they predict the same."""
    try:
        gap = np.abs(predictor.values(predictor.unknowns.at(values)) - best.mean).max()
    except EpicomposeError:
        return best.values
    return values if gap <= 1e-7 * np.abs(best.mean).max() else best.values
