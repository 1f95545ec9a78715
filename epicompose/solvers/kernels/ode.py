"""The system of equations that `dormand_prince` and `bdf` both solve, so that a run can pass between them.

Its state y is made of *blocks* of equal width. The first holds the compartments and then the tallies. Each further
block holds their sensitivities s = scale·∂y/∂p to one parameter or starting value p.
"""

from typing import NamedTuple

import numpy as np

from epicompose.arrays import Floats, Indices
from epicompose.compiler.kernels import (
    KernelModel,
    change_of,
    change_slot,
    differentiate,
    evaluate,
    inline,
    lean_kernel,
    set_direction,
    set_state,
    set_time,
    slope_in,
    state_slot,
    unsigned,
)
from epicompose.compiler.wiring import NO_SLOT
from epicompose.solvers.kernels.span import SHORTEST_STEP_AT_ZERO, Span, inside

_SHORTEST_RELATIVE_STEP = 4e-15  # of t: below this, t + h is hardly another number
_LAST_STEP_STRETCH = 1.0001  # a step may be this much longer to reach the end, so that no sliver is left over
_SMALLEST_KEPT_VALUE = 1e-280  # below this, products with rates are subnormal numbers, which are slow and inexact
_NOISE_IN_ATOLS = 100  # how far below 0 the errors of several steps can put an empty compartment; empirical

ODE_PROGRESS = np.dtype(
    [
        ("t", np.float64),
        ("step", np.float64),  # the length to try next
        ("stiffness", np.float64),  # the explicit method's last step × the largest eigenvalue
        ("next_output", np.int64),
        ("culprit", np.int64),  # the place in a block whose error was largest
        ("order", np.int64),  # of the stiff method
    ]
)


class OdeSystem(NamedTuple):
    """A model, its sensitivities, and the error that a step may make in them."""

    model: KernelModel
    #: the length of a block
    width: int
    #: for each block of sensitivities, the slot of its parameter, or NO_SLOT for a starting value
    seeds: Indices
    #: for each block of sensitivities, the size of its parameter
    scales: Floats
    #: one for each place in a block
    atol: Floats
    rtol: float


@lean_kernel
def sensitivity_slopes(system: OdeSystem, y: Floats, slope: Floats) -> None:
    """Fill the later blocks of `slope` with s' = J·s + scale·∂f/∂p, at the point last evaluated."""
    model = system.model
    for block in range(len(system.seeds)):
        first = (block + 1) * system.width
        seed = system.seeds[block]
        for i in range(model.n):
            set_direction(model, state_slot(i), y[first + i])
        if seed != NO_SLOT:
            set_direction(model, seed, system.scales[block])
        differentiate(model)
        for i in range(system.width):
            slope[first + i] = slope_in(model, change_slot(model, i))
        if seed != NO_SLOT:
            set_direction(model, seed, 0.0)
    for i in range(model.n):
        set_direction(model, state_slot(i), 0.0)


@inline
def fill_slope(system: OdeSystem, span: Span, t: float, y: Floats, slope: Floats) -> None:
    """slope = f(t, y)."""
    model = system.model
    for i in range(unsigned(model.n)):
        set_state(model, i, y[i])
    set_time(model, inside(span, t))
    evaluate(model)
    for i in range(unsigned(system.width)):
        slope[i] = change_of(model, i)
    if len(system.seeds) > 0:
        sensitivity_slopes(system, y, slope)


@inline
def reaches_end(span: Span, t: float, h: float) -> bool:
    return t + _LAST_STEP_STRETCH * h >= span.end


@inline
def is_too_short(t: float, h: float) -> bool:
    return h < _SHORTEST_RELATIVE_STEP * t + SHORTEST_STEP_AT_ZERO


@inline
def without_noise(before: float, after: float, atol: float) -> float:
    """A compartment's new value; 0 where it has underflowed, or has passed 0 by no more than the allowed error.

    Below atol a value has no correct digits, but a wrong sign there could grow into a negative epidemic. A compartment
    that really is drained passes 0 by far more, and is left alone.
    """
    if before >= 0.0 and -_NOISE_IN_ATOLS * atol < after < _SMALLEST_KEPT_VALUE:
        return 0.0
    return after
