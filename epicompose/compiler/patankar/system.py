"""The linear system of one NSFD step, (I + φM)·x′ = x + φ·inflow.

Each flow out of a compartment is taken as (its per-head rate at x) × (that compartment in x′). So M[j, j] is the sum of
the per-head rates that leave j, and −M[i, j] is the sum of those from j to i.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy

from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator
from epicompose.compiler.kernels import KernelModel, lean_kernel, state_of, value_in
from epicompose.compiler.wiring import NO_SLOT, NO_TALLY, OUTSIDE, Edges, Wiring

if TYPE_CHECKING:
    from scipy.sparse import csc_array

#: in place of an edge's index: none has drained an empty compartment
NONE_DRAINED = -1

# Of the flux that drains it: a compartment that holds less is empty. This caps a per-head rate far short of overflow.
_LEAST_HELD = 1e-100


class OrientedRates(NamedTuple):
    """Each edge's flow as a non-negative rate in one direction, and 0 in the other.

    A rate is per head of the compartment that the flow leaves, or a total where the flow comes from outside.
    """

    forwards: Floats
    backwards: Floats
    #: one entry: the last edge that was found to drain an empty compartment
    drained: Indices


class StepBuffer(NamedTuple):
    """All that a solve reads and writes. Machine code takes one array, `whole`, so the rest are views of that."""

    whole: Floats
    #: one entry
    phi: Floats
    #: x and x′
    before: Floats
    after: Floats
    rates: OrientedRates


class BufferLayout(NamedTuple):
    """Where each part of a `StepBuffer` starts in the whole."""

    phi: int
    before: int
    after: int
    forwards: int
    backwards: int
    end: int


def buffer_layout(wiring: Wiring) -> BufferLayout:
    edge_count = len(wiring.edges.source)
    before = 1
    after = before + wiring.n
    forwards = after + wiring.n
    backwards = forwards + edge_count
    return BufferLayout(0, before, after, forwards, backwards, backwards + edge_count)


def step_buffer(wiring: Wiring) -> StepBuffer:
    layout = buffer_layout(wiring)
    whole = np.zeros(layout.end)
    rates = OrientedRates(
        forwards=whole[layout.forwards : layout.backwards],
        backwards=whole[layout.backwards :],
        drained=np.array([NONE_DRAINED]),
    )
    return StepBuffer(
        whole=whole,
        phi=whole[layout.phi : layout.before],
        before=whole[layout.before : layout.after],
        after=whole[layout.after : layout.forwards],
        rates=rates,
    )


@lean_kernel
def orient_rates(model: KernelModel, edges: Edges, rates: OrientedRates) -> bool:
    """Fill `rates` at the point last evaluated. False if a rate is undefined, or a one-way rate negative."""
    for edge in range(len(edges.source)):
        is_per_head = edges.per_head_slots[edge] != NO_SLOT
        slot = edges.per_head_slots[edge] if is_per_head else edges.flux_slots[edge]
        rate = value_in(model, slot)
        rates.forwards[edge] = rate
        rates.backwards[edge] = 0.0
        if 0.0 <= rate < np.inf and (is_per_head or edges.source[edge] == OUTSIDE):
            continue
        if not (edges.reversible[edge] and abs(rate) < np.inf):
            return False

        # The flow runs backwards, or was given as a total: divide it by the compartment that it leaves.
        flux = value_in(model, edges.flux_slots[edge])
        origin = edges.target[edge] if flux < 0.0 else edges.source[edge]
        rate = abs(flux)
        if origin != OUTSIDE and flux != 0.0:
            held = state_of(model, origin)
            least = _LEAST_HELD * rate
            if held < least:
                rates.drained[0] = edge
            rate /= max(held, least)
        if flux < 0.0:
            rates.forwards[edge] = 0.0
            rates.backwards[edge] = rate
        else:
            rates.forwards[edge] = rate
    return True


def patankar_system(edges: Edges, rates: OrientedRates, x: Floats, phi: float) -> tuple["csc_array", Floats]:
    """The sparse matrix I + φM, and the vector x + φ·inflow."""
    n = len(x)
    # One entry for each direction of each edge in which anyone moves.
    rate = np.append(rates.forwards, rates.backwards)
    moving = rate != 0
    origin = np.append(edges.source, edges.target)[moving]
    destination = np.append(edges.target, edges.source)[moving]
    weight = phi * rate[moving]

    arriving = origin == OUTSIDE
    leaving = ~arriving
    transfer = leaving & (destination != OUTSIDE)
    diagonal = 1.0 + np.bincount(origin[leaving], weight[leaving], n)
    rows = np.append(np.arange(n), destination[transfer])
    columns = np.append(np.arange(n), origin[transfer])
    entries = np.append(diagonal, -weight[transfer])
    matrix = scipy.sparse.csc_array((entries, (rows, columns)), shape=(n, n))
    return matrix, x + np.bincount(destination[arriving], weight[arriving], n)


def counting_system(edges: Edges, rates: OrientedRates, x: Floats, phi: float) -> tuple["csc_array", Floats]:
    """`patankar_system` for an x that has the tallies after the compartments. Each gains what its edges carry."""
    matrix, vector = patankar_system(edges, rates, x, phi)
    named = edges.tally != NO_TALLY
    tally = np.tile(edges.tally[named], 2)
    origin = np.append(edges.source[named], edges.target[named])
    weight = phi * np.append(rates.forwards[named], -rates.backwards[named])

    arriving = origin == OUTSIDE
    leaving = ~arriving
    counted = scipy.sparse.csc_array((weight[leaving], (tally[leaving], origin[leaving])), shape=matrix.shape)
    return matrix - counted, vector + np.bincount(tally[arriving], weight[arriving], len(x))


def sparse_solver(edges: Edges, buffer: StepBuffer) -> Callable[[Floats], None]:
    """A function that fills `buffer.after`. It is called as the machine code is, with the whole buffer."""
    from scipy.sparse.linalg import splu

    def solve(whole: Floats) -> None:
        matrix, vector = patankar_system(edges, buffer.rates, buffer.before, buffer.phi[0])
        # Pivoting on the diagonal keeps the factors M-matrices, and so the solution non-negative.
        factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        buffer.after[:] = factors.solve(vector)

    return solve


def default_denominator(evaluator: Evaluator, dt: float) -> float:
    """φ(dt) = (1 − exp(−q·dt))/q, for the largest q that a demography asks for at the last state; dt if none asks."""
    q = float(evaluator.read(evaluator.wiring.nsfd_rate_slots).max(initial=0.0))
    if q > 0:
        return float(-np.expm1(-q * dt) / q)
    return dt
