"""Newton's method for positive steady states, in logarithms.

The unknowns z are the logarithms of a face's compartments, then each free parameter p as asinh(p/unit). Each equation
is log(gains/losses) = 0. In these terms no unit of population or time matters, no state can turn negative, states on
smaller faces cannot attract the iteration, and mass-action terms are nearly linear (after Savageau's S-systems).

`system` holds: the addresses of the values and the tangent, and the plane size; the evaluator; the unknowns' slots; the
parameters' units; the terms' rows, slots and weights; each row's constant; slots that must not be negative; and
room for two numbers a row and one a term.
"""

from typing import Any

import numpy as np

from epicompose.arrays import Floats
from epicompose.compiler.kernels import call, kernel, lean_kernel
from epicompose.compiler.lu import factorise, solve_factorised

CONVERGED, DIVERGED, INADMISSIBLE = range(3)
_TOLERANCE = 1e-9  # the last step; the error after it is about its square
_NOISE = 1e-6  # a step this small that no longer shrinks is rounding, amplified by a slow mode
_LONGEST_STEP = 2.5  # in a search, no compartment changes by more than e to this power at once
_SAME_ROOT = 1e-6


@lean_kernel
def linearise(system: tuple[Any, ...], z: Floats, residual: Floats, matrix: Floats, columns: int) -> bool:
    """Fill the residual and the first `columns` columns of its derivative; False where they are undefined."""
    (values, tangent, size), work, slots, units, rows, terms, weights, constants, _, sides, shares = system
    count = len(constants)
    for j in range(len(z)):
        work[slots[j]] = np.exp(z[j]) if j < count else units[j - count] * np.sinh(z[j])
    call(values, work)
    for i in range(count):
        sides[i, 0], sides[i, 1] = max(constants[i], 0.0), max(-constants[i], 0.0)
    for k in range(len(terms)):
        value = weights[k] * work[terms[k]]
        sides[rows[k], 1 if value < 0.0 else 0] += abs(value)
    for i in range(count):
        residual[i] = np.log(sides[i, 0] / sides[i, 1])
        if not abs(residual[i]) < np.inf:
            return False
        sides[i, 0], sides[i, 1] = 1 / sides[i, 0], 1 / sides[i, 1]
        for j in range(columns):
            matrix[i, j] = 0.0
    for k in range(len(terms)):
        shares[k] = weights[k] * sides[rows[k], 1 if weights[k] * work[terms[k]] < 0.0 else 0]
    for j in range(columns):
        work[size + slots[j]] = work[slots[j]] if j < count else units[j - count] * np.cosh(z[j])
        call(tangent, work)
        for k in range(len(terms)):
            matrix[np.uint64(rows[k]), j] += shares[k] * work[np.uint64(size + terms[k])]
        work[size + slots[j]] = 0.0
    return True


@kernel
def determinants(system: tuple[Any, ...], points: Floats, out: Floats) -> None:
    count = len(system[7])
    matrix, residual, pivots = np.empty((count, count)), np.empty(count), np.empty(count, np.int64)
    logs, largest = np.zeros(len(points)), -np.inf
    for row in range(len(points)):
        out[row] = 0.0 if linearise(system, points[row], residual, matrix, count) else np.nan
        if out[row] == 0.0 and factorise(matrix, pivots, count):
            out[row] = 1.0
            for k in range(count):
                out[row] *= (1.0 if pivots[k] == k else -1.0) / matrix[k, k]
                if not 1e-100 < abs(out[row]) < 1e100 or k == count - 1:
                    logs[row], out[row] = logs[row] + np.log(abs(out[row])), np.sign(out[row])
            largest = max(largest, logs[row])
    for row in range(len(points)):
        out[row] *= np.exp(min(logs[row] - largest, 0.0))


@lean_kernel
def admissible(system: tuple[Any, ...]) -> bool:
    """Whether every one-way rate was non-negative at the last point evaluated."""
    work, lowest = system[1], 0.0
    for slot in system[8]:
        lowest = min(lowest, work[slot])
    return lowest == 0.0


@kernel
def correct(system: tuple[Any, ...], z: Floats, direction: Floats, tangent: Floats) -> int:
    """Move z onto the branch, at right angles to `direction`, and give the unit tangent that points the same way."""
    count = len(z)
    matrix, step, pivots = np.empty((count, count)), np.empty(count), np.empty(count, np.int64)
    previous = np.inf
    for _ in range(12):
        if not linearise(system, z, step, matrix, count):
            break
        step[count - 1] = 0.0
        for j in range(count):
            matrix[count - 1, j] = direction[j]
        if not factorise(matrix, pivots, count):
            break
        solve_factorised(matrix, pivots, count, step)
        length = 0.0
        for j in range(count):
            z[j] -= step[j]
            length += abs(step[j])
        if length < _TOLERANCE or previous / 2 < length < _NOISE:
            for j in range(count):
                tangent[j] = j == count - 1
            solve_factorised(matrix, pivots, count, tangent)
            length = 0.0
            for j in range(count):
                length += tangent[j] ** 2
            for j in range(count):
                tangent[j] /= np.sqrt(length)
            return CONVERGED if admissible(system) else INADMISSIBLE
        if not length < 2 * previous:
            break
        previous = length
    return DIVERGED


@kernel
def search(system: tuple[Any, ...], starts: Floats, roots: Floats, deflate: bool) -> int:
    """Newton's method from each start, with the parameters held; returns how many distinct `roots` it filled.

    With `deflate`, the roots found repel the iteration (Farrell, Birkisson and Funke 2015), and a start is used again
    for as long as it finds new ones. That is how two states that lie close together are both found.
    """
    count, width = len(system[7]), starts.shape[1]
    matrix, step, pivots = np.empty((count, count)), np.empty(count), np.empty(count, np.int64)
    z, found, attempt = np.empty(width), 0, 0
    while attempt < len(starts) * (1 + deflate) and found < len(roots):
        start, repelled = starts[attempt % len(starts)], attempt >= len(starts)
        attempt += 1
        for j in range(width):
            z[j] = start[j]
        previous, converged = np.inf, False
        for _ in range(40):
            if not (linearise(system, z, step, matrix, count) and factorise(matrix, pivots, count)):
                break
            solve_factorised(matrix, pivots, count, step)
            length, away, pull = 0.0, 0.0, 0.0
            for j in range(count):
                length, away = max(length, abs(step[j])), max(away, abs(z[j] - start[j]))
            for r in range(found if repelled and length > _NOISE else 0):
                square, along = 0.0, 0.0
                for j in range(count):
                    square += (z[j] - roots[r, j]) ** 2
                    along += (z[j] - roots[r, j]) * step[j]
                pull += 2 * along / (square * (1 + square))
            factor = 1 / (1 - pull)
            factor *= min(1.0, _LONGEST_STEP / abs(factor * length))
            for j in range(count):
                z[j] -= factor * step[j]
            converged = length < _TOLERANCE or previous / 2 < length < _NOISE
            if converged or not away < 45.0:
                break
            previous = length
        converged = converged and admissible(system)
        for r in range(found):
            distance = 0.0
            for j in range(width):
                distance = max(distance, abs(z[j] - roots[r, j]))
            converged = converged and distance > _SAME_ROOT
        if converged:
            for j in range(width):
                roots[found, j] = z[j]
            found += 1
            attempt -= repelled
    return found
