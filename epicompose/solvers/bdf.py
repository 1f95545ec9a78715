"""Numerical differentiation formulas of orders 1 to 5 for stiff runs (Shampine and Reichelt 1997).

The history is kept as backward differences at a constant step, which are rescaled when the step changes. Newton's
method reuses one factorisation for as long as it converges, for the sensitivities too.
"""

from typing import Any

import numpy as np

from epicompose.arrays import Floats, Indices
from epicompose.compiler.kernels import KernelModel, dense_jacobian, lean_kernel, unsigned
from epicompose.compiler.lu import factorise, solve_factorised
from epicompose.compiler.wiring import FIRST_STATE_SLOT
from epicompose.solvers.dormand_prince import (
    CULPRIT,
    END,
    FAILED,
    FINISHED,
    LONGEST_STEP,
    NEXT_OUTPUT,
    NOW,
    ORDER,
    PAUSED,
    RTOL,
    SHORTEST_STEP,
    STEP,
    System,
    sensitivity_slopes,
    slope_at,
    without_noise,
)

_HIGHEST = 5
_DIFFERENCES = _HIGHEST + 3  # columns of the history
_KAPPA = np.array([0, -0.1850, -1 / 9, -0.0823, -0.0415, 0, 0])
_GAMMA = np.append(0, np.cumsum(1 / np.arange(1, _HIGHEST + 2)))
_ALPHA = (1 - _KAPPA) * _GAMMA
# The explicit method advances with a higher order than it estimates and this one does not, so errors count for more.
_ERROR = 4 * (_KAPPA * _GAMMA + 1 / np.arange(1, _HIGHEST + 3))
_NEWTON_TOLERANCE = 0.05  # of the allowed error
_WORTH_CHANGING = 1.25  # a longer step costs a factorisation


def make_room(total: int, width: int) -> tuple[Any, ...]:
    """The history and the working arrays, for a state of `total` numbers in blocks of `width`."""
    shapes = (total, _DIFFERENCES), (7, total), (width, width), (_DIFFERENCES, _DIFFERENCES)
    return *map(np.empty, shapes), np.empty((3, width), np.int64)


@lean_kernel
def _rescale(history: Floats, order: int, factor: float, weights: Floats) -> None:
    """The differences of the same polynomial at a step `factor` times as long."""
    for j in range(order + 1):  # weights[j, m]: what the m-th difference adds to the value j new steps back
        weights[j, 0] = 1.0
        for m in range(1, order + 1):
            weights[j, m] = weights[j, m - 1] * (m - 1 - factor * j) / m
    for level in range(1, order + 1):  # difference those values
        for j in range(order, level - 1, -1):
            for m in range(level, order + 1):
                weights[j, m] = weights[j - 1, m] - weights[j, m]
    for i in range(len(history)):
        for j in range(1, order + 1):
            total = 0.0
            for m in range(j, order + 1):
                total += weights[j, m] * history[i, m]
            history[i, j] = total


@lean_kernel
def differentiation_formulas(
    system: System,
    work: Floats,
    seeds: Indices,
    scales: Floats,
    y: Floats,
    atol: Floats,
    control: Floats,
    times: Floats,
    out: Floats,
    steps: int,
    room: tuple[Any, ...],
) -> int:
    """Attempt up to `steps` steps. The arguments are those of `explicit`; control[ORDER] = 0 starts a new history."""
    values, tangent, size, n, width = system
    total = len(y)
    history, rows, matrix, weights, slots = room
    point, slope, past, correction, inverse_allowed, change = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5]
    balance, pivots = rows[6], slots[2]
    for i in range(width):
        slots[0, i], slots[1, i] = FIRST_STATE_SLOT + i, FIRST_STATE_SLOT + n + i
    inputs, changes = slots[0, :n], slots[1]

    def evaluate(t, at):  # type: ignore[no-untyped-def]  # Numba inlines this, but not if it is annotated
        for i in range(unsigned(n)):
            work[unsigned(FIRST_STATE_SLOT) + i] = at[i]
        slope_at(values, work, control, t)
        for i in range(unsigned(width)):
            slope[i] = work[unsigned(FIRST_STATE_SLOT + n) + i]
        if total > width:
            sensitivity_slopes(system, work, seeds, scales, at, slope)

    t, end, h, row, order = control[NOW], control[END], control[STEP], int(control[NEXT_OUTPUT]), int(control[ORDER])
    if order == 0:
        order, h = 1, h * np.sqrt(control[RTOL])
        evaluate(t, y)
        for i in range(total):
            for j in range(_DIFFERENCES):
                history[i, j] = y[i] if j == 0 else h * slope[i] if j == 1 else 0.0
    status, factor, equal_steps, factorised, contraction = PAUSED, 1.0, 0, False, 1.0
    for _ in range(steps):
        wanted = min(h * factor, control[LONGEST_STEP])
        last = t + 1.0001 * wanted >= end
        wanted = end - t if last else wanted
        if wanted != h:
            _rescale(history, order, wanted / h, weights)
            h, equal_steps, factorised = wanted, 0, False
        if h < SHORTEST_STEP * t + 1e-290 and not last:
            status = FAILED
            break

        per_step = 1 / h
        for first in range(0, total, width):
            for j in range(width):
                i = unsigned(first + j)
                predicted, weighted = history[i, 0], 0.0
                for m in range(unsigned(1), unsigned(order + 1)):
                    predicted += history[i, m]
                    weighted += _GAMMA[m] * history[i, m]
                point[i], past[i], correction[i] = predicted, weighted * per_step, 0.0
                inverse_allowed[i] = 1 / (
                    atol[j] + control[RTOL] * max(abs(history[i, 0]), abs(predicted), abs(point[j]))
                )

        fresh, converged, previous, shift = not factorised, False, 0.0, _ALPHA[order] * per_step
        for iteration in range(4):
            evaluate(t + h, point)
            if not factorised:
                dense_jacobian(KernelModel(0, tangent, size, 0, work), changes, inputs, matrix)
                for i in range(width):
                    # Rows are scaled by their size, or rounding in a large compartment would seed an empty one.
                    balance[i] = 1 / (abs(point[i]) + h * abs(slope[i]) + 1e-150)
                    for j in range(width):
                        matrix[i, j] = -balance[i] * matrix[i, j] if j < n else 0.0
                    matrix[i, i] += balance[i] * shift
                factorised = factorise(matrix, pivots, width)
                if not factorised:
                    break
            length = 0.0
            for first in range(0, total, width):
                for j in range(width):
                    i = unsigned(first + j)
                    change[j] = balance[j] * (slope[i] - past[i] - shift * correction[i])
                solve_factorised(matrix, pivots, width, change)
                for j in range(width):
                    i = unsigned(first + j)
                    point[i] += change[j]
                    correction[i] += change[j]
                    length += abs(change[j]) * inverse_allowed[i]
            # An old estimate of how fast the iteration contracts is trusted less with each step that relies on it.
            contraction = max(length / previous, 1e-4) if iteration else min(1.0, 2 * contraction)
            converged = length * contraction < _NEWTON_TOLERANCE
            if converged or not contraction < (1.0 if iteration else np.inf) or not length < np.inf:
                break
            previous = length
        if not converged:
            factor, factorised = 0.3 if fresh else 1.0, False
            continue

        error = 0.0
        for i in range(total):
            ratio = _ERROR[order] * abs(correction[i]) * inverse_allowed[i]
            if ratio > error:
                error, control[CULPRIT] = ratio, i % width
        if error > 1.0:
            factor = max(0.2, 0.8 * error ** (-1 / (order + 1)))
            continue

        t, factor, lower, higher = end if last else t + h, 1.0, 0.0, 0.0
        for i in range(unsigned(total)):
            history[i, order + 2], history[i, order + 1] = correction[i] - history[i, order + 1], correction[i]
            for m in range(order, -1, -1):
                history[i, unsigned(m)] += history[i, unsigned(m + 1)]
            if i < n and without_noise(y[i], history[i, 0], atol[i]) != history[i, 0]:
                for m in range(_DIFFERENCES):
                    history[i, m] = 0.0
            y[i] = history[i, 0]
            lower = max(lower, abs(history[i, order]) * inverse_allowed[i])
            higher = max(higher, abs(history[i, order + 2]) * inverse_allowed[i])
        while row < len(times) and (last or times[row] <= t):
            back = max((times[row] - t) / h, -1.0)
            for i in range(total):
                value = 0.0
                for m in range(order, 0, -1):
                    value = (value + history[i, unsigned(m)]) * ((back + m - 1) / m)
                out[row, i] = without_noise(y[i], y[i] + value, atol[i]) if i < n else y[i] + value
            row += 1
        if last:
            status = FINISHED
            break
        equal_steps += 1
        if equal_steps > order:  # the history is again that of one step size, so other orders can be judged
            best, factor = order, 0.85 * (error + 1e-30) ** (-1 / (order + 1))
            for other, difference in ((order - 1, lower), (order + 1, higher)):
                if 1 <= other <= _HIGHEST:
                    gain = 0.8 * (_ERROR[other] * difference + 1e-30) ** (-1 / (other + 1))
                    best, factor = (other, gain) if gain > factor else (best, factor)
            order, factor = (best, min(factor, 10.0)) if factor > _WORTH_CHANGING else (order, 1.0)
            equal_steps -= 2  # if nothing changes, look again a little later
    control[NOW], control[STEP], control[NEXT_OUTPUT], control[ORDER] = t, h, row, order
    return status
