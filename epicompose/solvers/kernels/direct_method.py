"""Gillespie's (1977) direct method, with rates that may vary between events.

The next event comes when the integral of the total rate reaches a *hazard*, drawn from the exponential distribution
of mean 1. Which event it is, is drawn in proportion to the rates at that moment.
"""

from typing import NamedTuple

import numpy as np

from epicompose.arrays import Floats
from epicompose.compiler.kernels import inline, kernel
from epicompose.solvers.kernels.events import EventSystem, move, set_counts, total_rate, write_output
from epicompose.solvers.kernels.remainders import count_remainders, draw_on_remainders
from epicompose.solvers.kernels.span import (
    BAD_RATE,
    FINISHED,
    PAUSED,
    SHORTEST_STEP_AT_ZERO,
    TOO_MANY_EVENTS,
    Progress,
    Span,
)
from epicompose.solvers.kernels.ties import TiedModel, Ties, draw_moves, fill_own_rates, make_moves, scarcest_move

_MOST_RATE_TIMES_TIME = 1e15  # past this, the wait for an event is lost in the rounding of t

# Where in a panel the total rate is sampled, besides its ends: irrational and lopsided, so that no period matches them.
_FIRST_NODE = 0.2928932188
_SECOND_NODE = 0.6180339887
_MOST_CUBIC_EVENTS = 1e-6  # that a panel's cubic term may add. What the cubic leaves out is far smaller
_MARGIN_TO_DOUBLE = 32  # a panel twice as long has 16 times the cubic events, and should pass with half to spare
_PANEL_IN_WAITS = 1.5  # a panel need reach only a little past where the present rate would put the event; empirical
_SHORTEST_RELATIVE_PANEL = 1e-15  # of t: a few units in its last place
_MOST_HAZARD_MISSED = 1e-12  # of a panel's events, in locating the event within it: a little above rounding
_MOST_ROOT_ITERATIONS = 60  # bisection alone would reach the last bit in 53


class PanelRate(NamedTuple):
    """The total rate at the share s of a panel: constant + linear·s + square·s² + cubic·s³."""

    constant: float
    linear: float
    square: float
    cubic: float


@inline
def _cubic_through(start: float, first: float, second: float, end: float) -> PanelRate:
    """The cubic with these values at s = 0, a, b and 1, by Newton's divided differences."""
    a = _FIRST_NODE
    b = _SECOND_NODE
    early_slope = (first - start) / a
    middle_slope = (second - first) / (b - a)
    late_slope = (end - second) / (1 - b)
    early_bend = (middle_slope - early_slope) / b
    late_bend = (late_slope - middle_slope) / (1 - a)
    cubic = late_bend - early_bend

    # Multiply out start + early_slope·s + early_bend·s(s − a) + cubic·s(s − a)(s − b).
    linear = early_slope - a * early_bend + a * b * cubic
    square = early_bend - (a + b) * cubic
    return PanelRate(start, linear, square, cubic)


@inline
def _share_of_panel(rate: PanelRate, h: float, hazard: float, whole: float) -> float:
    """The s at which h·∫rate reaches `hazard`, given the `whole` panel's. Newton's method, kept inside a bracket."""
    constant, linear, square, cubic = rate
    low = 0.0
    high = 1.0
    s = hazard / whole
    for _ in range(_MOST_ROOT_ITERATIONS):
        integral = h * s * (constant + s * (linear / 2 + s * (square / 3 + s * cubic / 4)))
        excess = integral - hazard
        if abs(excess) <= _MOST_HAZARD_MISSED * whole:
            break
        if excess > 0:
            high = s
        else:
            low = s
        s -= excess / (h * (constant + s * (linear + s * (square + s * cubic))))
        if not low < s < high:
            s = (low + high) / 2
    return s


@inline
def _rate_of_events(system: EventSystem, ties: Ties | None, span: Span, t: float, progress: Progress) -> float:
    """The total rate, in which tied edges count once; NaN if a rate is bad."""
    total = total_rate(system, span, t, progress)
    if ties is None:
        return total
    return total if np.isnan(total) else fill_own_rates(TiedModel(system.model, system.edges, ties))


@inline
def _event_time(
    system: EventSystem, ties: Ties | None, span: Span, t: float, total: float, hazard: float, progress: Progress
) -> float:
    """When the integral of the total rate from t, where it is `total`, reaches `hazard`.

    It is infinite if that is not within the span, and NaN if a rate is bad. The total is taken as a cubic in time on
    each panel, and panels shrink until the cubic term is negligible.
    """
    run = progress[0]
    while t < span.end:
        shortest = _SHORTEST_RELATIVE_PANEL * t + SHORTEST_STEP_AT_ZERO
        remaining = span.end - t
        h = min(run["panel"], _PANEL_IN_WAITS * hazard / total)
        h = min(max(h, shortest), remaining)

        # Stop at the first bad rate, so that the model is left at the time to report.
        first = _rate_of_events(system, ties, span, t + _FIRST_NODE * h, progress)
        if np.isnan(first):
            return np.nan
        second = _rate_of_events(system, ties, span, t + _SECOND_NODE * h, progress)
        if np.isnan(second):
            return np.nan
        last = _rate_of_events(system, ties, span, t + h, progress)
        if np.isnan(last):
            return np.nan
        rate = _cubic_through(total, first, second, last)

        cubic_events = h * abs(rate.cubic)
        if cubic_events > _MOST_CUBIC_EVENTS and h > shortest:
            run["panel"] = h / 2
            continue
        if _MARGIN_TO_DOUBLE * cubic_events < _MOST_CUBIC_EVENTS:
            run["panel"] = min(max(run["panel"], 2 * h), span.longest_step)

        expected_events = h * (rate.constant + rate.linear / 2 + rate.square / 3 + rate.cubic / 4)
        if not expected_events <= hazard:
            return t + _share_of_panel(rate, h, hazard, expected_events) * h
        t = span.end if h == remaining else t + h
        total = last
        hazard -= expected_events
    return np.inf


@inline
def _report_before(span: Span, row: int, t: float, state: Floats) -> int:
    """Write the outputs that come before an event at t. Returns the next row."""
    while row < len(span.times) and (t >= span.end or span.times[row] < t):
        write_output(span, row, state)
        row += 1
    return row


@inline
def _fire(system: EventSystem, mark: float, state: Floats) -> None:
    """Carry out the event at which the running sum of the rates passes `mark`."""
    reached = 0.0
    for edge in range(len(system.rates)):
        reached += system.rates[edge]
        if reached > mark:
            move(system, edge, 1.0, state)
            break


@kernel
def _fire_tied(tied: TiedModel, mark: float, state: Floats, progress: Progress, random: np.random.Generator) -> None:
    """The same with ties. An event that needs more individuals than there are does not happen."""
    reached = 0.0
    for edge in range(len(tied.ties.own_rates)):
        reached += tied.ties.own_rates[edge]
        if reached > mark:
            entries = draw_moves(tied, edge, 1.0, state, random)
            scarcest, share = scarcest_move(tied.ties, entries, state)
            if share >= 1.0 and len(tied.ties.remainders) > 0:
                count_remainders(tied.ties, state)
                share = draw_on_remainders(tied, entries)
            if share < 1.0:
                progress[0]["blocked"] = scarcest
            else:
                make_moves(tied, entries, state)
            break


@kernel
def direct_method(
    system: EventSystem,
    ties: Ties | None,
    span: Span,
    state: Floats,
    progress: Progress,
    random: np.random.Generator,
    events: int,
    rates_vary: bool,
) -> int:
    """Take up to `events` events. FINISHED, PAUSED, BAD_RATE or TOO_MANY_EVENTS."""
    run = progress[0]
    t = run["t"]
    row = run["next_output"]
    status = PAUSED
    for _ in range(events):
        set_counts(system, state)
        total = _rate_of_events(system, ties, span, t, progress)
        if not total * t < _MOST_RATE_TIMES_TIME:
            status = BAD_RATE if np.isnan(total) else TOO_MANY_EVENTS
            break

        hazard = random.standard_exponential()
        if rates_vary:
            t = _event_time(system, ties, span, t, total, hazard, progress)
            if t < np.inf:
                total = _rate_of_events(system, ties, span, t, progress)
            if np.isnan(t) or np.isnan(total):
                status = BAD_RATE
                break
        elif total > 0.0:
            t += hazard / total
        else:
            t = np.inf

        row = _report_before(span, row, t, state)
        if t >= span.end:
            status = FINISHED
            break
        mark = random.random() * total
        if ties is None:
            _fire(system, mark, state)
        else:
            _fire_tied(TiedModel(system.model, system.edges, ties), mark, state, progress, random)

    run["t"] = t
    run["next_output"] = row
    return status
