"""Midpoint tau-leaping (Anderson, Ganguly and Kurtz 2011), with departures that cannot empty a compartment twice.

The expected number on each edge is the step times its rate at the predicted midpoint. A compartment's departures are
one multinomial draw from those who are in it. Arrivals from outside are Poisson. An event of several edges is drawn
for its leader, and happens no more often than its followers' origins allow, nor than a remainder allows.
"""

from typing import NamedTuple

import numpy as np

from epicompose.arrays import Floats
from epicompose.compiler.kernels import inline, kernel, set_state
from epicompose.compiler.wiring import OUTSIDE
from epicompose.solvers.kernels.events import (
    LARGEST_COUNT,
    EventSystem,
    move,
    runs_forwards,
    set_counts,
    total_rate,
    write_output,
)
from epicompose.solvers.kernels.remainders import NO_REMAINDER, count_remainders, draw_on_remainders, overrun_remainder
from epicompose.solvers.kernels.span import BAD_RATE, FINISHED, PAUSED, TOO_MANY_EVENTS, Progress, Span, output_is_due
from epicompose.solvers.kernels.ties import (
    TiedModel,
    Ties,
    draw_moves,
    fill_own_rates,
    make_moves,
    origin_of,
    scarcest_move,
)

_MOST_LEAP_STRETCH = 1e-6  # in leaps: an interval that rounding has made longer by this much gets no further leap


class Turnover(NamedTuple):
    """The events per unit time that enter and leave each compartment."""

    gains: Floats
    losses: Floats


class Pool(NamedTuple):
    """A multinomial draw is made as one binomial for each edge in turn, from what this holds for each compartment."""

    #: those who have not yet been drawn to leave
    undrawn: Floats
    #: how many such there are on average
    mean_undrawn: Floats


@inline
def _ends(system: EventSystem, edge: int) -> tuple[int, int]:
    """Where those who move along an edge come from, and where they go."""
    source = system.edges.source[edge]
    target = system.edges.target[edge]
    if runs_forwards(system, edge):
        return source, target
    return target, source


@inline
def _fill_turnover(system: EventSystem, turnover: Turnover) -> float:
    """Sum the rates by compartment. Returns the sum of them all."""
    for i in range(system.model.n):
        turnover.gains[i] = 0.0
        turnover.losses[i] = 0.0
    total = 0.0
    for edge in range(len(system.rates)):
        origin, destination = _ends(system, edge)
        rate = system.rates[edge]
        if origin != OUTSIDE:
            turnover.losses[origin] += rate
        if destination != OUTSIDE:
            turnover.gains[destination] += rate
        total += rate
    return total


@inline
def _set_midpoint(system: EventSystem, h: float, state: Floats, turnover: Turnover, progress: Progress) -> None:
    """A Patankar half step, which stays non-negative: (x + h/2·gains) / (1 + h/2·losses/x)."""
    for i in range(system.model.n):
        exit_rate = 0.0
        if state[i] > 0.0:
            exit_rate = turnover.losses[i] / state[i]
        midpoint = (state[i] + h / 2 * turnover.gains[i]) / (1 + h / 2 * exit_rate)
        set_state(system.model, i, midpoint)
        if h * exit_rate > 1.0:
            progress[0]["overrun"] = i


@inline
def _largest(state: Floats) -> float:
    largest = 0.0
    for count in state:
        largest = max(largest, count)
    return largest


@kernel
def _number_of_events(origin: int, expected: float, pool: Pool, random: np.random.Generator) -> float:
    if origin == OUTSIDE:
        return float(random.poisson(expected))
    undrawn = pool.undrawn[origin]
    if undrawn > 0.0 and expected < pool.mean_undrawn[origin]:
        return float(random.binomial(int(undrawn), expected / pool.mean_undrawn[origin]))
    return undrawn


@kernel
def _review_remainders(tied: TiedModel, state: Floats, progress: Progress) -> None:
    """Count them before a leap, and report one that the leap is too long for."""
    count_remainders(tied.ties, state)
    overrun = overrun_remainder(tied, state)
    if overrun != NO_REMAINDER:
        progress[0]["overrun"] = tied.model.n + overrun


@kernel
def _leap_tied(tied: TiedModel, h: float, pool: Pool, state: Floats, random: np.random.Generator) -> None:
    ties = tied.ties
    fill_own_rates(tied)
    for edge in range(len(ties.own_rates)):
        expected = h * ties.own_rates[edge]
        if expected <= 0.0:
            continue
        times = _number_of_events(origin_of(tied.edges, edge, ties.own[edge]), expected, pool, random)
        while True:
            entries = draw_moves(tied, edge, times, pool.undrawn, random)
            _scarcest, share = scarcest_move(ties, entries, pool.undrawn)
            if share >= 1.0 and len(ties.remainders) > 0:
                share = draw_on_remainders(tied, entries)
            if share >= 1.0:
                break
            times = min(times - 1.0, np.ceil(times * share))

        for entry in range(entries):
            listed = ties.moves[entry]
            if listed["origin"] != OUTSIDE:
                pool.undrawn[listed["origin"]] -= abs(listed["amount"])
                pool.mean_undrawn[listed["origin"]] -= expected * listed["mean"]
        make_moves(tied, entries, state)


@kernel
def midpoint_leaps(
    system: EventSystem,
    ties: Ties | None,
    span: Span,
    state: Floats,
    progress: Progress,
    random: np.random.Generator,
    steps: int,
) -> int:
    """Take up to `steps` leaps, each as long as it can be while landing on the next output time.

    FINISHED, PAUSED, BAD_RATE or TOO_MANY_EVENTS.
    """
    n = system.model.n
    rates = system.rates
    times = span.times
    losses = np.empty(n)
    turnover = Turnover(np.empty(n), losses)
    undrawn = np.empty(n)
    mean_undrawn = np.empty(n)
    pool = Pool(undrawn, mean_undrawn)

    run = progress[0]
    t = run["t"]
    row = run["next_output"]
    status = PAUSED
    for _ in range(steps):
        while output_is_due(span, row, t, t >= span.end):
            write_output(span, row, state)
            row += 1
        if t >= span.end:
            status = FINISHED
            break

        stop = span.end
        if row < len(times):
            stop = min(times[row], stop)
        leaps_to_stop = max(1.0, np.ceil((stop - t) / span.longest_step - _MOST_LEAP_STRETCH))
        h = (stop - t) / leaps_to_stop

        set_counts(system, state)
        if np.isnan(total_rate(system, span, t, progress)):
            status = BAD_RATE
            break
        _fill_turnover(system, turnover)
        _set_midpoint(system, h, state, turnover, progress)

        # Between whole counts a rate may dip below 0. That is no fault: it is taken as 0, and the sum is made anew.
        total_rate(system, span, t + h / 2, progress)
        total = _fill_turnover(system, turnover)
        if not h * total + _largest(state) < LARGEST_COUNT:
            status = TOO_MANY_EVENTS if total < np.inf else BAD_RATE
            break

        for i in range(n):
            undrawn[i] = state[i]
            # Where more are expected to leave than are there, all leave, in proportion to the rates.
            mean_undrawn[i] = max(state[i], h * losses[i])
        if ties is not None:
            tied = TiedModel(system.model, system.edges, ties)
            if len(ties.remainders) > 0:
                _review_remainders(tied, state, progress)
            _leap_tied(tied, h, pool, state, random)
        else:
            # `_number_of_events` is written out here, since calling it slows a small model's leaps by a quarter.
            for edge in range(len(rates)):
                expected = h * rates[edge]
                origin, _destination = _ends(system, edge)
                if expected <= 0.0:
                    continue
                if origin == OUTSIDE:
                    move(system, edge, float(random.poisson(expected)), state)
                elif undrawn[origin] > 0.0:
                    moved = undrawn[origin]
                    if expected < mean_undrawn[origin]:
                        moved = float(random.binomial(int(moved), expected / mean_undrawn[origin]))
                    undrawn[origin] -= moved
                    mean_undrawn[origin] -= expected
                    move(system, edge, moved, state)
        t = stop if leaps_to_stop == 1.0 else t + h

    run["t"] = t
    run["next_output"] = row
    return status
