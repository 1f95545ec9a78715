"""The inner loops of the stochastic solvers.

- `edges` is the edge table of `compiler.rates`. An edge whose flux is negative moves people backwards.
- `state` holds the compartments, then the tallies, all whole numbers.
- `control` is indexed by the names below, and carries a run from one call to the next.
"""

from typing import Any

import numpy as np

from epicompose.arrays import Floats, Indices
from epicompose.compiler.kernels import call, inline, kernel
from epicompose.compiler.wiring import FIRST_STATE_SLOT, OUTSIDE

NOW, END, EARLIEST, LATEST, STEP, LONGEST_STEP, NEXT_OUTPUT, BLOCKED, OVERRUN = range(9)
FINISHED, PAUSED, BAD_RATE, EXPLODED = range(4)
LARGEST_COUNT = 2.0**53  # past this, floats skip whole numbers

_SOURCE, _TARGET, _FLUX, _PER_HEAD, _TALLY = range(5)
_ROUNDING = 1e-12  # a one-way rate this far below 0, relative to the total, is 0
# The hazard's cubic term may add this many expected events to a panel. What the cubic leaves out is far smaller.
_HAZARD_ERROR = 1e-6
_FIRST_NODE, _SECOND_NODE = 0.2928932188, 0.6180339887  # irrational and lopsided, so that no period matches them


@inline
def _fill_rates(work: Floats, edges: Indices, reversible: Any, control: Floats, rates: Floats) -> float:
    """Each edge's events per unit time, and their sum: NaN if a rate is undefined, or negative on a one-way flow."""
    total, lowest = 0.0, 0.0
    for e in range(len(edges)):
        rate, origin = work[np.uint64(edges[e, _FLUX])], edges[e, _SOURCE]
        if rate < 0.0:
            if reversible[e]:
                rate, origin = -rate, edges[e, _TARGET]
            else:
                rate, lowest = 0.0, min(lowest, rate)
        if origin != OUTSIDE and work[np.uint64(FIRST_STATE_SLOT + origin)] <= 0.0 and 0.0 < rate < np.inf:
            rate, control[BLOCKED] = 0.0, e
        rates[e] = rate
        total += rate
    return total if total < np.inf and lowest >= -_ROUNDING * total else np.nan


@inline
def _move(state: Floats, edges: Indices, e: int, count: float) -> None:
    if edges[e, _SOURCE] != OUTSIDE:
        state[np.uint64(edges[e, _SOURCE])] -= count
    if edges[e, _TARGET] != OUTSIDE:
        state[np.uint64(edges[e, _TARGET])] += count
    if edges[e, _TALLY] != OUTSIDE:
        state[np.uint64(edges[e, _TALLY])] += count


@kernel
def _total_at(
    values: int, work: Floats, edges: Indices, reversible: Any, control: Floats, rates: Floats, t: float
) -> float:
    work[0] = min(max(t, control[EARLIEST]), control[LATEST])
    call(values, work)
    return _fill_rates(work, edges, reversible, control, rates)


@kernel
def _event_time(
    values: int,
    work: Floats,
    edges: Indices,
    reversible: Any,
    control: Floats,
    rates: Floats,
    t: float,
    total: float,
    hazard: float,
) -> float:
    """When the integral of the total rate from t, where it is `total`, reaches `hazard`; infinite if not by the end.

    The total is a cubic in time on each panel, and panels shrink until the cubic term is negligible.
    """
    a, b = _FIRST_NODE, _SECOND_NODE
    while t < control[END]:
        shortest = 1e-15 * t + 1e-290
        h = min(max(min(control[STEP], 1.5 * hazard / total), shortest), control[END] - t)
        first = _total_at(values, work, edges, reversible, control, rates, t + a * h)
        second = _total_at(values, work, edges, reversible, control, rates, t + b * h) if first >= 0 else first
        last = _total_at(values, work, edges, reversible, control, rates, t + h) if second >= 0 else second
        if not last >= 0:
            return np.nan
        early, middle, late = (first - total) / a, (second - first) / (b - a), (last - second) / (1 - b)
        bend = (middle - early) / b
        cubic = (late - middle) / (1 - a) - bend
        if h * abs(cubic) > _HAZARD_ERROR and h > shortest:
            control[STEP] = h / 2
            continue
        if 32 * h * abs(cubic) < _HAZARD_ERROR:
            control[STEP] = min(max(control[STEP], 2 * h), control[LONGEST_STEP])
        linear, square = early - a * bend + a * b * cubic, bend - (a + b) * cubic
        gained = h * (total + linear / 2 + square / 3 + cubic / 4)
        if gained <= hazard:
            t, total, hazard = control[END] if h == control[END] - t else t + h, last, hazard - gained
            continue
        low, high, s = 0.0, 1.0, hazard / gained
        for _ in range(60):  # Newton's method, kept inside a bracket
            excess = h * s * (total + s * (linear / 2 + s * (square / 3 + s * cubic / 4))) - hazard
            if abs(excess) <= 1e-12 * gained:
                break
            low, high = (low, s) if excess > 0 else (s, high)
            s -= excess / (h * (total + s * (linear + s * (square + s * cubic))))
            if not low < s < high:
                s = (low + high) / 2
        return t + s * h
    return np.inf


@kernel
def direct_method(
    values: int,
    work: Floats,
    edges: Indices,
    reversible: Any,
    n: int,
    state: Floats,
    control: Floats,
    times: Floats,
    out: Floats,
    random: Any,
    events: int,
    varying: bool,
) -> int:
    """Take up to `events` events by Gillespie's direct method. `varying` says that rates change between events."""
    rates = np.empty(len(edges))
    t, row, status = control[NOW], int(control[NEXT_OUTPUT]), PAUSED
    for _ in range(events):
        for i in range(np.uint64(n)):
            work[np.uint64(FIRST_STATE_SLOT) + i] = state[i]
        work[0] = min(max(t, control[EARLIEST]), control[LATEST])
        call(values, work)
        total = _fill_rates(work, edges, reversible, control, rates)
        if not total * t < 1e15:  # the wait is lost in the rounding of t, or a rate is undefined
            status = EXPLODED if total >= 0 else BAD_RATE
            break
        hazard = random.standard_exponential()
        if varying:
            t = _event_time(values, work, edges, reversible, control, rates, t, total, hazard)
            if t < np.inf:
                total = _total_at(values, work, edges, reversible, control, rates, t)
            if np.isnan(t) or np.isnan(total):
                status = BAD_RATE
                break
        else:
            t = t + hazard / total if total > 0.0 else np.inf
        over = t >= control[END]
        while row < len(times) and (over or times[row] < t):
            for i in range(len(state)):
                out[row, i] = state[i]
            row += 1
        if over:
            status = FINISHED
            break
        mark, reached = random.random() * total, 0.0
        for e in range(len(edges)):
            reached += rates[e]
            if reached > mark:
                _move(state, edges, e, 1.0 if work[np.uint64(edges[e, _FLUX])] > 0.0 else -1.0)
                break
    control[NOW], control[NEXT_OUTPUT] = t, row
    return status


@inline
def _sum_by_compartment(work: Floats, edges: Indices, rates: Floats, gains: Floats, losses: Floats) -> None:
    """The last entry of `gains` and `losses` takes what is OUTSIDE."""
    for i in range(len(gains)):
        gains[i] = losses[i] = 0.0
    for e in range(len(edges)):
        way = _SOURCE if work[edges[e, _FLUX]] > 0.0 else _TARGET
        losses[edges[e, way]] += rates[e]
        gains[edges[e, _SOURCE + _TARGET - way]] += rates[e]


@kernel
def midpoint_leaps(
    values: int,
    work: Floats,
    edges: Indices,
    reversible: Any,
    n: int,
    state: Floats,
    control: Floats,
    times: Floats,
    out: Floats,
    random: Any,
    steps: int,
) -> int:
    """Take up to `steps` leaps, each as long as it can be while landing on the next output time.

    The expected number on each edge is the step times its rate at the predicted midpoint (Anderson, Ganguly and Kurtz
    2011). A compartment's departures are one multinomial draw from those who are in it; arrivals are Poisson.
    """
    rates, gains, losses = np.empty(len(edges)), np.empty(n + 1), np.empty(n + 1)
    staying, weight = np.empty(n), np.empty(n)
    t, row, status = control[NOW], int(control[NEXT_OUTPUT]), PAUSED
    for _ in range(steps):
        while row < len(times) and (times[row] <= t or t >= control[END]):
            for i in range(len(state)):
                out[row, i] = state[i]
            row += 1
        if t >= control[END]:
            status = FINISHED
            break
        stop = min(times[row], control[END]) if row < len(times) else control[END]
        count = max(1.0, np.ceil((stop - t) / control[STEP] - 1e-6))
        h = (stop - t) / count
        for i in range(n):
            work[FIRST_STATE_SLOT + i] = state[i]
        if not _total_at(values, work, edges, reversible, control, rates, t) >= 0:
            status = BAD_RATE
            break
        _sum_by_compartment(work, edges, rates, gains, losses)
        for i in range(n):  # a Patankar half step, which stays non-negative
            exit_rate = losses[i] / state[i] if state[i] > 0.0 else 0.0
            work[FIRST_STATE_SLOT + i] = (state[i] + h / 2 * gains[i]) / (1 + h / 2 * exit_rate)
            if h * exit_rate > 1.0:
                control[OVERRUN] = i
        _total_at(values, work, edges, reversible, control, rates, t + h / 2)  # between counts a rate may dip below 0
        _sum_by_compartment(work, edges, rates, gains, losses)
        if not h * (losses.sum()) + state.max() < LARGEST_COUNT:
            status = EXPLODED if losses.sum() < np.inf else BAD_RATE
            break
        for i in range(n):
            staying[i], weight[i] = state[i], max(state[i], h * losses[i])
        for e in range(len(edges)):
            forwards, expected = work[edges[e, _FLUX]] > 0.0, h * rates[e]
            origin, moved = edges[e, _SOURCE if forwards else _TARGET], 0.0
            if expected > 0.0 and origin == OUTSIDE:
                moved = float(random.poisson(expected))
            elif expected > 0.0 and staying[origin] > 0.0:
                chance = expected / weight[origin] if expected < weight[origin] else 1.0
                moved = float(random.binomial(int(staying[origin]), chance)) if chance < 1.0 else staying[origin]
                staying[origin] -= moved
                weight[origin] -= expected
            _move(state, edges, e, moved if forwards else -moved)
        t = stop if count == 1.0 else t + h
    control[NOW], control[NEXT_OUTPUT] = t, row
    return status
