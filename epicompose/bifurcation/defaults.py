"""What to vary, over which range, and for how long to run, when the user does not say.

These choices only frame a picture, so every constant here is empirical, and a failure leads to a plainer choice. The
diagram or the run that follows meets the same failure, and reports it.
"""

import math
from collections import Counter

import numpy as np

from epicompose.analysis.structure.roles import require_autonomous, require_infected
from epicompose.analysis.thresholds.crossing import crossing
from epicompose.analysis.thresholds.threshold import constant_parameter
from epicompose.arrays import Indices
from epicompose.bifurcation.regime import principal_branch
from epicompose.bifurcation.zones import DIES_OUT, MOST_QUICK, zones
from epicompose.compiler.evaluator import Evaluator
from epicompose.compiler.wiring import NO_SLOT
from epicompose.errors import AnalysisError, ModelError, SimulationError
from epicompose.expressions.expression import NameLike
from epicompose.expressions.schedule import Schedule
from epicompose.model.flat.values import ConstantValues
from epicompose.model.model import Model
from epicompose.solvers.adaptive import Adaptive
from epicompose.solvers.simulate import simulate

# Each parameter that is tried costs a continuation.
_MOST_PARAMETERS_TRIED = 12
# A value within this factor of the threshold fits in the same picture.
_SAME_PICTURE_FACTOR = 100.0
# The end of "dies out always" is sought within the first factor of the threshold. An end beyond the second is only the
# end of that search.
_SAFETY_SEARCH_FACTOR = 10
_SAFETY_KEPT_FACTOR = 9
# Room around the values of interest, as shares of them: the first that leaves the model valid is taken.
_MARGINS = (0.4, 0.1, 0.02)
# To see which parameters are plain factors, each compartment gets this share of the largest, so that every flow runs.
_SEEDING_SHARE = 0.01
# A plain factor p of a flux f has p·df/dp = f to this share, which is rounding.
_PLAIN_FACTOR_SHARE = 1e-9

# For a model in which nothing moves at the start.
_HORIZON_WITHOUT_RATES = 100.0
# A first horizon is this many times the time scale of the per-head rate at this quantile.
_FAST_TIME_SCALES = 100
_FAST_RATE_QUANTILE = 0.75
# A trial run lasts this many of the slowest time scales, but at most this many first horizons.
_SLOW_TIME_SCALES = 10
_MOST_FIRST_HORIZONS = 20
# Its times are spaced evenly in the logarithm, from this share of its length. It need not be accurate.
_TRIAL_FIRST_SHARE = 1e-5
_TRIAL_TIMES = 200
_TRIAL_RTOL = 1e-6
# A compartment has settled once it stays within this share of its range from its last value.
_SETTLED_SHARE = 0.03
# The horizon passes the settling, or the last scheduled event, by these factors.
_PAST_SETTLING = 1.3
_PAST_LAST_EVENT = 1.5
# Of a pulse that repeats, this many repeats are shown.
_REPEATS_SHOWN = 2


def default_variation(model: Model, parameter: NameLike | None = None) -> tuple[str, tuple[float, float]]:
    """A transmission parameter, unless one is named, and a range that holds R0 = 1, the folds and its present value."""
    require_autonomous(model, "A bifurcation diagram")
    candidates = _transmission_parameters(model) if parameter is None else [constant_parameter(model, parameter)]

    far_from_present = []
    for name in candidates[:_MOST_PARAMETERS_TRIED]:
        try:
            branch = principal_branch(model, name, crossing(Evaluator(model), name))
        except AnalysisError:
            continue
        present = float(model.parameters[name])
        marks = [branch.threshold, *branch.folds, *_edges_of_safety(model, name, branch.threshold), present]
        shown = [mark for mark in marks if _fits_beside(mark, branch.threshold)] or [1.0]
        bounds = _with_margin(model, name, min(shown), max(shown))
        if present in shown:
            return name, bounds
        far_from_present.append((name, bounds))
    if far_from_present:
        return far_from_present[0]

    name = candidates[0]
    centre = float(model.parameters[name]) or 1.0
    low, high = sorted((centre / 2, centre * 1.5))
    return name, _with_margin(model, name, low, high)


def _fits_beside(value: float, threshold: float) -> bool:
    ratio = abs(value / (threshold or 1.0))
    return 1 / _SAME_PICTURE_FACTOR <= ratio <= _SAME_PICTURE_FACTOR


def _edges_of_safety(model: Model, name: str, threshold: float) -> list[float]:
    """The values near the threshold at which the disease starts to die out always."""
    if threshold <= 0 or len(model.network.nodes) > MOST_QUICK:
        return []
    searched = (threshold / _SAFETY_SEARCH_FACTOR, threshold * _SAFETY_SEARCH_FACTOR)
    edges = []
    for zone in zones(model, name, searched, [threshold]):
        if zone.name == DIES_OUT:
            edges += [zone.low, zone.high]
    return [edge for edge in edges if threshold / _SAFETY_KEPT_FACTOR < edge < threshold * _SAFETY_KEPT_FACTOR]


def _with_margin(model: Model, name: str, low: float, high: float) -> tuple[float, float]:
    """Round bounds with room around two values, as far as the model allows."""
    for margin in _MARGINS:
        lower = _rounded(low - margin * abs(low), figures=3)
        upper = _rounded(high + margin * abs(high), figures=3)
        try:
            model.with_parameters({name: upper})
        except ModelError:  # a share above 1
            continue
        return lower, upper
    return low * (1 - _MARGINS[0]), high


def _rounded(number: float, figures: int) -> float:
    return float(f"{number:.{figures}g}")


def _transmission_parameters(model: Model) -> list[str]:
    """Those of new infections first: plain factors before others, by the order of the flows, then the least shared."""
    evaluator = Evaluator(model)
    network = model.network
    infections = np.flatnonzero(require_infected(evaluator, "A bifurcation diagram").new_infection)
    rates = {edge.rate for edge in network.edges}
    used_by = {rate: network.dependencies(rate.arguments) for rate in rates}
    edge_counts = Counter(name for edge in network.edges for name in used_by[edge.rate])
    names = [name for name in network.constants if edge_counts[name]]
    if not names:
        raise ModelError(f"{model.name} has no parameter to vary. Give its rates names, and values in parameters=.")

    start = evaluator.start
    evaluator.at(start + _SEEDING_SHARE * (start.max() or 1.0))
    flux_slots = evaluator.wiring.edges.flux_slots[infections]

    def rank(name: str) -> tuple[bool, bool, float, int]:
        driven = [edge for edge in infections.tolist() if name in used_by[network.edges[edge].rate]]
        is_factor = bool(driven) and _is_plain_factor(evaluator, name, flux_slots)
        return not driven, not is_factor, min(driven, default=math.inf), edge_counts[name]

    return sorted(names, key=rank)


def _is_plain_factor(evaluator: Evaluator, name: str, flux_slots: Indices) -> bool:
    """Whether one of these fluxes f is proportional to the parameter p at the evaluator's state: p·df/dp = f > 0."""
    flux = evaluator.read(flux_slots)
    slopes = evaluator.jacobian(flux_slots, evaluator.wiring.slots_of([name]))[:, 0]
    proportional = np.isclose(slopes * evaluator.value(name), flux, rtol=_PLAIN_FACTOR_SHARE, atol=0)
    return bool(np.any(proportional & (flux > 0)))


def default_horizon(model: Model) -> float:
    """About as long as the compartments take to settle, or enough to show the schedules, pulses and seasons."""
    evaluator = Evaluator(model)
    slots = evaluator.wiring.edges.per_head_slots
    rates = np.abs(evaluator.at(evaluator.start).read(slots[slots != NO_SLOT]))
    rates = rates[(rates > 0) & np.isfinite(rates)]
    if not len(rates):
        return _HORIZON_WITHOUT_RATES

    first_horizon = _FAST_TIME_SCALES / float(np.quantile(rates, _FAST_RATE_QUANTILE))
    if model.network.autonomous:
        longest = min(_SLOW_TIME_SCALES / rates.min(), _MOST_FIRST_HORIZONS * first_horizon)
        horizon = _time_to_settle(evaluator, longest)
    else:
        last_event = max(_event_times(model), default=0.0)
        horizon = max(first_horizon, _PAST_LAST_EVENT * last_event)
    return _rounded(horizon, figures=2)


def _event_times(model: Model) -> list[float]:
    """When each schedule last changes, and when each pulse has been seen."""
    times = [value.times[-1] for value in model.parameters.values() if isinstance(value, Schedule)]
    constants = ConstantValues(model.network, model.parameters)
    for jump in model.network.jumps:
        repeats = _REPEATS_SHOWN * (jump.period or 0)
        times += [constants.of(time + repeats) for time in jump.times]
    return times


def _time_to_settle(evaluator: Evaluator, longest: float) -> float:
    """A little past the time at which the infected stop moving in a trial run, and at most `longest`."""
    model = evaluator.model
    times = np.geomspace(_TRIAL_FIRST_SHARE * longest, longest, _TRIAL_TIMES)
    try:
        run = simulate(model, times, Adaptive(rtol=_TRIAL_RTOL))
    except SimulationError:
        return longest
    watched = run.values[:, evaluator.wiring.infected] if model.network.infected else run.values
    far_from_last = np.abs(watched - watched[-1]) > _SETTLED_SHARE * np.ptp(watched, axis=0)
    unsettled_times = run.t[far_from_last.any(axis=1)]
    if not len(unsettled_times):
        return longest
    return min(longest, _PAST_SETTLING * unsettled_times[-1])
