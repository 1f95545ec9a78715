"""The equations of positive steady states in logarithms, compiled: their residual, its derivative, and a corrector.

The unknowns z are the logarithms of a face's compartments, then each free parameter p as asinh(p/unit). Equation i
is a constant plus a sum of terms, each a weight times a slot of the model. Its positive parts add up to the gains G_i
and its negative parts to the losses L_i, and it is solved as

    F_i(z) = log(G_i / L_i) = 0.

In these terms no unit of population or time matters, no state can turn negative, states on smaller faces cannot
attract the iteration, and mass-action terms are nearly linear (after Savageau's S-systems).
"""

from typing import NamedTuple

import numpy as np

from epicompose.arrays import Floats, Indices
from epicompose.compiler.kernels import (
    KernelModel,
    differentiate,
    evaluate,
    inline,
    kernel,
    lean_kernel,
    set_direction,
    set_value,
    slope_in,
    unsigned,
    value_in,
)
from epicompose.compiler.lu import factorise, solve_factorised

# How a correction ends.
CONVERGED = 0
DIVERGED = 1
#: it converged, but to a point at which a one-way flow runs backwards
INADMISSIBLE = 2

#: Newton's method has converged after a step this short: the error that is left is about its square.
LAST_STEP = 1e-9
#: A step this short that no longer halves is rounding, amplified by a slow mode. That counts as convergence too.
NOISY_STEP = 1e-6
#: Empirical: a guess that needs more iterations is poor, and a shorter step along the curve is cheaper.
MOST_CORRECTIONS = 12
#: A correction has diverged once a step is this many times the one before. Empirical: early steps may grow a little.
MOST_STEP_GROWTH = 2.0


class SteadySystem(NamedTuple):
    """The equations of one face. The kernels write into it, so it belongs to one thread."""

    model: KernelModel
    #: the slot of each unknown: the compartments, then the free parameters
    unknown_slots: Indices
    #: the unit of each free parameter
    units: Floats
    #: the constant of each equation. There is one equation for each compartment
    constants: Floats
    #: term k adds weights[k] times the value in slots[k] to the equation rows[k]
    rows: Indices
    slots: Indices
    weights: Floats
    #: the rates that must not be negative
    one_way_slots: Indices
    #: scratch: G and L of each equation
    gains: Floats
    losses: Floats
    #: scratch: for each term, the derivative of its equation's F by the value in its slot
    sensitivities: Floats


@inline
def _evaluate_unknowns(system: SteadySystem, z: Floats) -> None:
    count = len(system.constants)
    for j in range(count):
        set_value(system.model, system.unknown_slots[j], np.exp(z[j]))
    for j in range(count, len(z)):
        set_value(system.model, system.unknown_slots[j], system.units[j - count] * np.sinh(z[j]))
    evaluate(system.model)


@inline
def _sum_gains_and_losses(system: SteadySystem) -> None:
    for i in range(len(system.constants)):
        system.gains[i] = max(system.constants[i], 0.0)
        system.losses[i] = max(-system.constants[i], 0.0)
    for k in range(len(system.slots)):
        row = unsigned(system.rows[k])
        term = system.weights[k] * value_in(system.model, system.slots[k])
        if term < 0.0:
            system.losses[row] -= term
        else:
            system.gains[row] += term


@inline
def _fill_derivative(system: SteadySystem, z: Floats, matrix: Floats) -> None:
    """dF = dG/G − dL/L. So a term adds weight·d(slot)/G if it is a gain, and weight·d(slot)/L if it is a loss."""
    model = system.model
    count = len(system.constants)
    for k in range(len(system.slots)):
        row = unsigned(system.rows[k])
        term = system.weights[k] * value_in(model, system.slots[k])
        side = system.losses[row] if term < 0.0 else system.gains[row]
        system.sensitivities[k] = system.weights[k] / side

    for j in range(matrix.shape[1]):
        slot = system.unknown_slots[j]
        if j < count:
            set_direction(model, slot, value_in(model, slot))  # x = exp(z), so dx/dz = x
        else:
            set_direction(model, slot, system.units[j - count] * np.cosh(z[j]))
        differentiate(model)
        for i in range(count):
            matrix[i, j] = 0.0
        for k in range(len(system.slots)):
            matrix[unsigned(system.rows[k]), j] += system.sensitivities[k] * slope_in(model, system.slots[k])
        set_direction(model, slot, 0.0)


@lean_kernel
def linearise(system: SteadySystem, z: Floats, residual: Floats, matrix: Floats) -> bool:
    """Fill in F(z), and as many columns of dF/dz as `matrix` has. False where F is undefined.

    Rows past the last equation are left alone.
    """
    _evaluate_unknowns(system, z)
    _sum_gains_and_losses(system)
    for i in range(len(system.constants)):
        residual[i] = np.log(system.gains[i] / system.losses[i])
        if not abs(residual[i]) < np.inf:
            return False
    _fill_derivative(system, z, matrix)
    return True


@lean_kernel
def admissible(system: SteadySystem) -> bool:
    """Whether no one-way rate was negative at the last point evaluated."""
    lowest = 0.0
    for slot in system.one_way_slots:
        lowest = min(lowest, value_in(system.model, slot))
    return lowest == 0.0


@inline
def has_converged(length: float, previous: float) -> bool:
    """Whether Newton's method may stop, given the lengths of its last two steps."""
    return length < LAST_STEP or previous / 2 < length < NOISY_STEP


@kernel
def determinants(system: SteadySystem, points: Floats, out: Floats) -> None:
    """det(dF/d log x) at each row of `points`, divided by the largest in size; NaN where F is undefined.

    With P·A = L·U, det A = det P · Π U[k, k]. The product is summed in logarithms, since it can overflow.
    """
    count = len(system.constants)
    matrix = np.empty((count, count))
    residual = np.empty(count)
    pivots = np.empty(count, np.int64)
    log_sizes = np.empty(len(points))
    largest = -np.inf
    for row in range(len(points)):
        if not linearise(system, points[row], residual, matrix):
            out[row] = np.nan
            continue
        if not factorise(matrix, pivots, count):
            out[row] = 0.0
            continue
        sign = 1.0
        log_size = 0.0
        for k in range(count):
            if pivots[k] != k:
                sign = -sign
            if matrix[k, k] < 0.0:
                sign = -sign
            log_size -= np.log(abs(matrix[k, k]))  # the diagonal holds 1/U[k, k]
        out[row] = sign
        log_sizes[row] = log_size
        largest = max(largest, log_size)

    for row in range(len(points)):
        if abs(out[row]) == 1.0:
            out[row] *= np.exp(log_sizes[row] - largest)


@inline
def _fill_tangent(factors: Floats, pivots: Indices, tangent: Floats) -> None:
    """Solve dF/dz · t = 0 and direction · t = 1 with the factors of that matrix, and scale t to length 1."""
    size = len(tangent)
    for j in range(size):
        tangent[j] = 0.0
    tangent[size - 1] = 1.0
    solve_factorised(factors, pivots, size, tangent)
    square = 0.0
    for j in range(size):
        square += tangent[j] ** 2
    for j in range(size):
        tangent[j] /= np.sqrt(square)


@kernel
def correct(system: SteadySystem, z: Floats, direction: Floats, tangent: Floats) -> int:
    """Move z onto the branch, at right angles to `direction`, and give the unit tangent that points the same way.

    There is one free parameter. This is the compiled form of `bifurcation.continuation.corrector.correct`, which has
    the formulas. A diagram spends most of its corrections here, and a test holds the two equal.
    """
    size = len(z)
    matrix = np.empty((size, size))
    step = np.empty(size)
    pivots = np.empty(size, np.int64)
    previous = np.inf
    for _ in range(MOST_CORRECTIONS):
        if not linearise(system, z, step, matrix):
            return DIVERGED
        # The last equation is direction · step = 0.
        step[size - 1] = 0.0
        for j in range(size):
            matrix[size - 1, j] = direction[j]
        if not factorise(matrix, pivots, size):
            return DIVERGED
        solve_factorised(matrix, pivots, size, step)

        length = 0.0
        for j in range(size):
            z[j] -= step[j]
            length += abs(step[j])
        if has_converged(length, previous):
            _fill_tangent(matrix, pivots, tangent)
            return CONVERGED if admissible(system) else INADMISSIBLE
        if not length < MOST_STEP_GROWTH * previous:
            return DIVERGED
        previous = length
    return DIVERGED
