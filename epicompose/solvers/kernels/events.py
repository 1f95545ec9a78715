"""What the stochastic kernels share. Each edge is one kind of event, whose rate is the edge's flux.

Where edges are tied, `ties.py` changes that. The kernels take None for a model without ties, and Numba then compiles
them without that code.

An edge whose flux is negative moves people backwards. The state holds the compartments, then the tallies, all whole
numbers.
"""

from typing import NamedTuple

import numpy as np

from epicompose.arrays import Floats
from epicompose.compiler.kernels import KernelModel, evaluate, inline, set_state, set_time, state_of, unsigned, value_in
from epicompose.compiler.wiring import NO_TALLY, OUTSIDE, Edges
from epicompose.solvers.kernels.span import Progress, Span, inside

#: past this, floats skip whole numbers
LARGEST_COUNT = 2.0**53
#: in place of an edge's or a compartment's index: there is nothing to warn of
NOTHING_TO_REPORT = -1

_MOST_NEGATIVE_RATE = 1e-12  # of the total: a one-way rate that is no further below 0 is a rounded 0

EVENT_PROGRESS = np.dtype(
    [
        ("t", np.float64),
        ("panel", np.float64),  # the length to try next, in integrating a total rate that varies
        ("next_output", np.int64),
        ("blocked", np.int64),  # an edge that would have drained an empty compartment
        ("overrun", np.int64),  # a compartment whose mean stay is shorter than a leap; remainders come last
    ]
)


class EventSystem(NamedTuple):
    """A model, and its events."""

    model: KernelModel
    edges: Edges
    #: each edge's events per unit time, as `total_rate` last found them
    rates: Floats


@inline
def set_counts(system: EventSystem, state: Floats) -> None:
    for i in range(unsigned(system.model.n)):
        set_state(system.model, i, state[i])


@inline
def total_rate(system: EventSystem, span: Span, t: float, progress: Progress) -> float:
    """Fill `system.rates` at time t, for the state last set.

    Returns their sum, or NaN if a rate is undefined, or negative on a one-way flow.
    """
    model = system.model
    edges = system.edges
    set_time(model, inside(span, t))
    evaluate(model)

    total = 0.0
    lowest = 0.0
    for edge in range(len(system.rates)):
        rate = value_in(model, edges.flux_slots[edge])
        origin = edges.source[edge]
        if rate < 0.0:
            if edges.reversible[edge]:
                rate = -rate
                origin = edges.target[edge]
            else:
                lowest = min(lowest, rate)
                rate = 0.0
        if origin != OUTSIDE and state_of(model, origin) <= 0.0 and 0.0 < rate < np.inf:
            rate = 0.0
            progress[0]["blocked"] = edge
        system.rates[edge] = rate
        total += rate

    if total < np.inf and lowest >= -_MOST_NEGATIVE_RATE * total:
        return total
    return np.nan


@inline
def runs_forwards(system: EventSystem, edge: int) -> bool:
    return value_in(system.model, system.edges.flux_slots[edge]) > 0.0


@inline
def move(system: EventSystem, edge: int, count: float, state: Floats) -> None:
    """Move `count` individuals along an edge, in the direction in which it runs."""
    if not runs_forwards(system, edge):
        count = -count
    source = system.edges.source[edge]
    target = system.edges.target[edge]
    tally = system.edges.tally[edge]
    if source != OUTSIDE:
        state[unsigned(source)] -= count
    if target != OUTSIDE:
        state[unsigned(target)] += count
    if tally != NO_TALLY:
        state[unsigned(tally)] += count


@inline
def write_output(span: Span, row: int, state: Floats) -> None:
    for i in range(len(state)):
        span.out[row, i] = state[i]
