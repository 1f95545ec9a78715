"""Numerical differentiation formulas of orders 1 to 5 for stiff runs (Shampine and Reichelt 1997).

This file chooses each step's length and order. `bdf_corrector` takes the step, and `bdf_history` keeps the past. The
error of a step of order k is about (κₖ·γₖ + 1/(k + 1))·∇ᵏ⁺¹y, and so grows as hᵏ⁺¹.
"""

from typing import NamedTuple

import numpy as np

from epicompose.arrays import Floats, Indices
from epicompose.compiler.kernels import compact_kernel, inline
from epicompose.solvers.kernels.bdf_corrector import GAMMA, KAPPA, Corrector, NewtonOutcome, correct, predict
from epicompose.solvers.kernels.bdf_history import (
    DIFFERENCES,
    HIGHEST_ORDER,
    extend_history,
    interpolate,
    rescale_history,
    start_history,
)
from epicompose.solvers.kernels.ode import OdeSystem, fill_slope, is_too_short, reaches_end
from epicompose.solvers.kernels.span import FAILED, FINISHED, PAUSED, Progress, Span, output_is_due

#: in place of an order: there is no history yet
NO_HISTORY = 0

_VECTOR_ROWS = 7
_POINT, _SLOPE, _PAST, _CORRECTION, _INVERSE_ALLOWED, _CHANGE, _ROW_SCALES = range(_VECTOR_ROWS)

# The explicit method advances with a higher order than it estimates, and this one does not. So for one tolerance to
# give one accuracy, errors count for more here. The factor is empirical.
_ERROR_WEIGHT = 4
_ERROR_CONSTANTS = _ERROR_WEIGHT * (KAPPA * GAMMA + 1 / np.arange(1, HIGHEST_ORDER + 2))

# The control of the step. The values are empirical. Errors are in units of the allowed error.
_SAFETY_AT_SAME_ORDER = 0.85  # aim a little short, since a rejected step is wasted
_SAFETY_AT_OTHER_ORDER = 0.8  # lower, so that a near tie keeps the order
_SAFETY_AFTER_REJECTION = 0.8
_LEAST_STEP_FACTOR = 0.2  # an error estimate is not trusted far from the step that gave it
_MOST_STEP_FACTOR = 10.0
_STEP_FACTOR_AFTER_DIVERGENCE = 0.3  # where Newton's method fails even with a new matrix
_LEAST_WORTHWHILE_GROWTH = 1.25  # a longer step costs a factorisation
_STEPS_BETWEEN_REVIEWS = 2  # of a step and an order that were left as they are
_LEAST_COUNTED_ERROR = 1e-30  # keeps the factor finite where a step happens to be exact
# By order: no larger error allows a worthwhile growth. Looking this up saves most of the powers, which are slow.
_MOST_ERROR_FOR_GROWTH = (_SAFETY_AT_SAME_ORDER / _LEAST_WORTHWHILE_GROWTH) ** np.arange(1, HIGHEST_ORDER + 2)


class BdfRoom(NamedTuple):
    """The history, and the working arrays."""

    history: Floats
    #: for `rescale_history`
    weights: Floats
    #: a row for each vector of a `Corrector`
    vectors: Floats
    matrix: Floats
    pivots: Indices


def make_room(size: int, width: int) -> BdfRoom:
    """For a state of `size` numbers in blocks of `width`."""
    history = np.empty((size, DIFFERENCES))
    weights = np.empty((DIFFERENCES, DIFFERENCES))
    vectors = np.empty((_VECTOR_ROWS, size))
    matrix = np.empty((width, width))
    pivots = np.empty(width, np.int64)
    return BdfRoom(history, weights, vectors, matrix, pivots)


@inline
def _largest_error(order: int, corrector: Corrector) -> tuple[float, int]:
    """The error of the step just solved, and the place in the state where it is largest."""
    largest = 0.0
    culprit = 0
    for i in range(len(corrector.correction)):
        error = _ERROR_CONSTANTS[order] * abs(corrector.correction[i]) * corrector.inverse_allowed[i]
        if error > largest:
            largest = error
            culprit = i
    return largest, culprit


@inline
def _step_factor(error: float, order: int) -> float:
    """How many times as long a step of this order could be, for an error of 1."""
    return (error + _LEAST_COUNTED_ERROR) ** (-1 / (order + 1))


@inline
def _error_at_order(history: Floats, inverse_allowed: Floats, order: int) -> float:
    """What the error of the last step would have been at another order."""
    difference = 0.0
    for i in range(len(history)):
        difference = max(difference, abs(history[i, order + 1]) * inverse_allowed[i])
    return _ERROR_CONSTANTS[order] * difference


@inline
def _next_order_and_factor(history: Floats, inverse_allowed: Floats, order: int, error: float) -> tuple[int, float]:
    """Of this order and its two neighbours, the one that allows the longest step, if a change is worth making."""
    best_order = order
    best_factor = _LEAST_WORTHWHILE_GROWTH
    for candidate in (order, order - 1, order + 1):
        if not 1 <= candidate <= HIGHEST_ORDER:
            continue
        if candidate == order:
            safety = _SAFETY_AT_SAME_ORDER
            candidate_error = error
        else:
            safety = _SAFETY_AT_OTHER_ORDER
            candidate_error = _error_at_order(history, inverse_allowed, candidate)
        if candidate_error > _MOST_ERROR_FOR_GROWTH[candidate]:
            continue
        factor = safety * _step_factor(candidate_error, candidate)
        if factor > best_factor:
            best_order = candidate
            best_factor = factor
    if best_factor > _LEAST_WORTHWHILE_GROWTH:
        return best_order, min(best_factor, _MOST_STEP_FACTOR)
    return order, 1.0


@compact_kernel
def differentiation_formulas(
    system: OdeSystem,
    span: Span,
    y: Floats,
    progress: Progress,
    room: BdfRoom,
    steps: int,
) -> int:
    """Attempt up to `steps` steps, which move y. FINISHED, PAUSED or FAILED."""
    history = room.history
    corrector = Corrector(
        room.vectors[_POINT],
        room.vectors[_SLOPE],
        room.vectors[_PAST],
        room.vectors[_CORRECTION],
        room.vectors[_INVERSE_ALLOWED],
        room.vectors[_CHANGE],
        room.vectors[_ROW_SCALES],
        room.matrix,
        room.pivots,
    )
    run = progress[0]
    t = run["t"]
    h = run["step"]
    row = run["next_output"]
    order = run["order"]
    if order == NO_HISTORY:
        order = 1
        h *= np.sqrt(system.rtol)  # the error of order 1 grows as h²
        fill_slope(system, span, t, y, corrector.slope)
        start_history(history, y, corrector.slope, h)

    newton = NewtonOutcome(converged=False, factorised=False, contraction=1.0)
    factor = 1.0
    equal_steps = 0
    status = PAUSED
    for _ in range(steps):
        wanted = min(h * factor, span.longest_step)
        is_last = reaches_end(span, t, wanted)
        if is_last:
            wanted = span.end - t
        if wanted != h:
            rescale_history(history, order, wanted / h, room.weights)
            h = wanted
            equal_steps = 0
            newton = NewtonOutcome(converged=False, factorised=False, contraction=newton.contraction)
        if is_too_short(t, h) and not is_last:
            status = FAILED
            break

        matrix_is_old = newton.factorised
        predict(system, history, order, h, corrector)
        newton = correct(system, span, t, h, order, corrector, newton)
        if not newton.converged:
            factor = 1.0 if matrix_is_old else _STEP_FACTOR_AFTER_DIVERGENCE
            continue

        error, culprit = _largest_error(order, corrector)
        if error > 0.0:
            run["culprit"] = culprit % system.width
        if error > 1.0:
            factor = max(_LEAST_STEP_FACTOR, _SAFETY_AFTER_REJECTION * _step_factor(error, order))
            continue

        t = span.end if is_last else t + h
        extend_history(system, history, order, corrector.correction, y)
        while output_is_due(span, row, t, is_last):
            steps_ahead = max((span.times[row] - t) / h, -1.0)
            interpolate(system, history, order, steps_ahead, span.out[row])
            row += 1
        if is_last:
            status = FINISHED
            break

        factor = 1.0
        equal_steps += 1
        if equal_steps > order:  # the history is again that of one step size, so other orders can be judged
            order, factor = _next_order_and_factor(history, corrector.inverse_allowed, order, error)
            equal_steps -= _STEPS_BETWEEN_REVIEWS

    run["t"] = t
    run["step"] = h
    run["next_output"] = row
    run["order"] = order
    return status
