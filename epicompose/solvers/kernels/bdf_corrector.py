"""One step of the numerical differentiation formula of order k (Shampine and Reichelt 1997).

The history predicts y⁰ = Σ ∇ᵐy, for m = 0, ..., k. The step's result is y⁰ + d, where the correction d solves

    f(t + h, y⁰ + d) − past − shift·d = 0,    past = Σ γₘ·∇ᵐy / h,    shift = (1 − κₖ)·γₖ / h,

and γₘ = 1 + 1/2 + ... + 1/m. Newton's method solves that with the matrix shift·I − J. It reuses one factorisation for
as long as it converges, for every block of sensitivities too.
"""

from typing import NamedTuple

import numpy as np

from epicompose.arrays import Floats, Indices
from epicompose.compiler.kernels import (
    change_slot,
    differentiate,
    inline,
    set_direction,
    slope_in,
    state_slot,
    unsigned,
)
from epicompose.compiler.lu import factorise, solve_factorised
from epicompose.solvers.kernels.bdf_history import HIGHEST_ORDER
from epicompose.solvers.kernels.ode import OdeSystem, fill_slope
from epicompose.solvers.kernels.span import Span

# Each table is indexed by the order. With κ = 0 a formula is plain backward differentiation.
KAPPA = np.array([0, -0.1850, -1 / 9, -0.0823, -0.0415, 0])
GAMMA = np.append(0, np.cumsum(1 / np.arange(1, HIGHEST_ORDER + 1)))
_ALPHA = (1 - KAPPA) * GAMMA

_MOST_ITERATIONS = 4  # past this, a new matrix or a shorter step is cheaper; empirical
_MOST_NEWTON_ERROR = 0.05  # of the allowed error, so that it hardly disturbs the estimate of the step's own
_LEAST_CONTRACTION = 1e-4  # one lucky iteration must not vouch for very many later steps; empirical
_CONTRACTION_AGEING = 2  # an old estimate is trusted this much less with each step that relies on it; empirical
_LEAST_ROW_SIZE = 1e-150  # keeps the scale of an empty compartment's row finite, and its square too


class Corrector(NamedTuple):
    """The vectors and the matrix of one step."""

    #: y⁰ + d, and f there
    point: Floats
    slope: Floats
    past: Floats
    #: d
    correction: Floats
    #: 1 / (atol + rtol·size)
    inverse_allowed: Floats
    #: one iteration's change of one block
    change: Floats
    #: what each row of the matrix was multiplied by
    row_scales: Floats
    matrix: Floats
    pivots: Indices


class NewtonOutcome(NamedTuple):
    """How Newton's method ended, and what it hands on to the next step."""

    converged: bool
    #: whether the matrix holds a factorisation for the present step and order
    factorised: bool
    #: by what factor an iteration shrinks the error
    contraction: float


@inline
def predict(system: OdeSystem, history: Floats, order: int, h: float, corrector: Corrector) -> None:
    """Start a step at y⁰, with d = 0."""
    per_step = 1 / h
    for first in range(0, len(history), system.width):
        for place in range(system.width):
            i = unsigned(first + place)
            predicted = history[i, 0]
            weighted = 0.0
            for m in range(unsigned(1), unsigned(order + 1)):
                predicted += history[i, m]
                weighted += GAMMA[m] * history[i, m]
            corrector.point[i] = predicted
            corrector.past[i] = weighted * per_step
            corrector.correction[i] = 0.0

            # The size of a sensitivity includes that of its compartment.
            size = max(abs(history[i, 0]), abs(predicted), abs(corrector.point[place]))
            corrector.inverse_allowed[i] = 1 / (system.atol[place] + system.rtol * size)


@inline
def _factorise_newton_matrix(system: OdeSystem, h: float, shift: float, corrector: Corrector) -> bool:
    """Factorise shift·I − J, at the point last evaluated. False if it is singular.

    Each row is divided by the size of its compartment, or rounding in a large one would seed an empty one.
    """
    model = system.model
    matrix = corrector.matrix
    scales = corrector.row_scales
    for i in range(system.width):
        scales[i] = 1 / (abs(corrector.point[i]) + h * abs(corrector.slope[i]) + _LEAST_ROW_SIZE)
        for j in range(model.n, system.width):  # no rate depends on a tally
            matrix[i, j] = 0.0

    for j in range(model.n):
        set_direction(model, state_slot(j), 1.0)
        differentiate(model)
        for i in range(system.width):
            matrix[i, j] = -scales[i] * slope_in(model, change_slot(model, i))
        set_direction(model, state_slot(j), 0.0)

    for i in range(system.width):
        matrix[i, i] += scales[i] * shift
    return factorise(matrix, corrector.pivots, system.width)


@inline
def _iterate(width: int, shift: float, corrector: Corrector) -> float:
    """Improve d once, given f at y⁰ + d. Returns the length of the change, in units of the allowed error."""
    change = corrector.change
    length = 0.0
    for first in range(0, len(corrector.point), width):
        for place in range(width):
            i = unsigned(first + place)
            residual = corrector.slope[i] - corrector.past[i] - shift * corrector.correction[i]
            change[place] = corrector.row_scales[place] * residual
        solve_factorised(corrector.matrix, corrector.pivots, width, change)
        for place in range(width):
            i = unsigned(first + place)
            corrector.point[i] += change[place]
            corrector.correction[i] += change[place]
            length += abs(change[place]) * corrector.inverse_allowed[i]
    return length


@inline
def correct(
    system: OdeSystem,
    span: Span,
    t: float,
    h: float,
    order: int,
    corrector: Corrector,
    before: NewtonOutcome,
) -> NewtonOutcome:
    """Solve for d, in the step from t. What is left after an iteration is about its length × the contraction."""
    shift = _ALPHA[order] * (1 / h)
    factorised = before.factorised
    contraction = before.contraction
    previous_length = 0.0
    for iteration in range(_MOST_ITERATIONS):
        fill_slope(system, span, t + h, corrector.point, corrector.slope)
        if not factorised:
            factorised = _factorise_newton_matrix(system, h, shift, corrector)
            if not factorised:
                break

        length = _iterate(system.width, shift, corrector)
        if iteration == 0:
            contraction = min(1.0, _CONTRACTION_AGEING * contraction)
        else:
            contraction = max(length / previous_length, _LEAST_CONTRACTION)
        if length * contraction < _MOST_NEWTON_ERROR:
            return NewtonOutcome(True, factorised, contraction)

        diverges = iteration > 0 and not contraction < 1.0
        if diverges or not length < np.inf:
            break
        previous_length = length
    return NewtonOutcome(False, False, contraction)
