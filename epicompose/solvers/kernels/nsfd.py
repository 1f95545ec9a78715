"""The steps of the NSFD scheme, and of MPRK22 (Burchard, Deleersnijder and Meister 2003).

Order 1 solves (I + φM)·x′ = x + φ·inflow, where M holds the per-head rates at x. Order 2 takes that x′ as a predictor,
and solves once more from x with each flux averaged over x and x′.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epicompose.arrays import Floats, Indices
from epicompose.compiler.kernels import KernelModel, call_either, evaluate_at, lean_kernel
from epicompose.compiler.patankar.system import OrientedRates, StepBuffer, orient_rates
from epicompose.compiler.wiring import NO_TALLY, OUTSIDE, Edges
from epicompose.solvers.kernels.span import Progress, Span, output_is_due

NSFD_PROGRESS = np.dtype([("next_step", np.int64), ("next_output", np.int64)])


class NsfdScheme(NamedTuple):
    """A model, and the working arrays of its steps."""

    model: KernelModel
    edges: Edges
    order: int
    buffer: StepBuffer
    #: the rates at the predictor, for order 2
    predicted_rates: OrientedRates
    #: the compartments and tallies after a step
    following: Floats


class NsfdGrid(NamedTuple):
    """The steps across a span. All are dt long but the last, which may be shorter."""

    dt: float
    step_count: int
    #: the denominator of a whole step, and of the last
    phi: float
    last_phi: float


@lean_kernel
def _copy(source: Floats, target: Floats) -> None:
    """Fill `target` from the start of `source`."""
    for i in range(len(target)):
        target[i] = source[i]


@lean_kernel
def _average_rates(origins: Indices, before: Floats, predicted: Floats, rates: Floats, predicted_rates: Floats) -> None:
    """Make each rate the mean of its flux at x and at x′, per head of the x′ that it leaves."""
    for edge in range(len(rates)):
        origin = origins[edge]
        weight = 1.0
        if origin != OUTSIDE and predicted[origin] > 0.0:
            weight = before[origin] / predicted[origin]
        rates[edge] = (rates[edge] * weight + predicted_rates[edge]) / 2


@lean_kernel
def _copy_finite(after: Floats, following: Floats) -> bool:
    """Put the compartments after a step into `following`. False if any has overflowed."""
    total = 0.0
    for i in range(len(after)):
        following[i] = after[i]
        total += after[i]
    return total < np.inf


@lean_kernel
def _add_to_tallies(edges: Edges, rates: OrientedRates, phi: float, after: Floats, following: Floats) -> None:
    """Count exactly what the step moved: φ × the rate × the compartment that it leaves, as that is after the step."""
    for edge in range(len(edges.tally)):
        tally = edges.tally[edge]
        if tally == NO_TALLY:
            continue
        forwards = rates.forwards[edge]
        if edges.source[edge] != OUTSIDE:
            forwards *= after[edges.source[edge]]
        backwards = rates.backwards[edge]
        if edges.target[edge] != OUTSIDE:
            backwards *= after[edges.target[edge]]
        following[tally] += phi * (forwards - backwards)


@lean_kernel
def _interpolate(share: float, old: Floats, new: Floats, out: Floats) -> None:
    share = min(max(share, 0.0), 1.0)
    for i in range(len(old)):
        out[i] = (1 - share) * old[i] + share * new[i]


@lean_kernel
def take_steps(
    scheme: NsfdScheme,
    solve: int | Callable[[Floats], None],
    span: Span,
    grid: NsfdGrid,
    state: Floats,
    progress: Progress,
    stop: int,
) -> bool:
    """Take the steps before number `stop`. False if one fails.

    `solve` fills the buffer's `after`. For a large model it is SciPy's, and this function then runs as Python. So all
    that loops over compartments or edges is in kernels of its own.
    """
    model, edges, order, buffer, predicted_rates, following = scheme
    rates = buffer.rates
    run = progress[0]
    _copy(state, following)

    for step in range(run["next_step"], stop):
        is_last = step == grid.step_count - 1
        t = span.start + step * grid.dt
        later = span.start + (step + 1) * grid.dt
        phi = grid.phi
        if is_last:
            later = span.end
            phi = grid.last_phi

        buffer.phi[0] = phi
        _copy(state, buffer.before)
        evaluate_at(model, max(t, span.earliest), state)
        if not orient_rates(model, edges, rates):
            return False
        call_either(solve, buffer.whole)

        if order == 2:
            evaluate_at(model, min(later, span.latest), buffer.after)
            if not orient_rates(model, edges, predicted_rates):
                return False
            _average_rates(edges.source, state, buffer.after, rates.forwards, predicted_rates.forwards)
            _average_rates(edges.target, state, buffer.after, rates.backwards, predicted_rates.backwards)
            call_either(solve, buffer.whole)

        if not _copy_finite(buffer.after, following):
            return False
        if len(state) > model.n:
            _add_to_tallies(edges, rates, phi, buffer.after, following)

        row = run["next_output"]
        while output_is_due(span, row, later, is_last):
            share = (span.times[row] - t) / (later - t)
            _interpolate(share, state, following, span.out[row])
            row += 1
        _copy(following, state)
        run["next_output"] = row
        run["next_step"] = step + 1
    return True
