"""The grid of a solver whose steps have one length, dt."""

import math

import numpy as np

from epicompose.arrays import Floats
from epicompose.errors import LimitExceeded, ModelError
from epicompose.expressions.expression import finite
from epicompose.solvers.solver import MAX_OUTPUTS

#: in steps: a length this close to a whole number of steps is that number of steps
ON_GRID = 1e-9

_MAX_STEPS = 1e11  # hours of work
_MAX_REPORTED_STEPS = MAX_OUTPUTS // 10  # as many as fill the largest result, for a model of ten compartments
_QUOTIENT_ROUNDING = 1e-15  # relative: the error in length/dt, which passes ON_GRID at a million steps


def positive_step(dt: float) -> float:
    if finite(dt, "The step dt") <= 0:
        raise ModelError(f"The step dt must be positive, not {dt}.")
    return float(dt)


def step_count(length: float, dt: float, most: float = _MAX_STEPS) -> int:
    """The steps of dt that cover `length`; the last may be shorter."""
    steps = length / dt
    if steps > most:
        raise LimitExceeded(
            f"The run would take {steps:.3g} steps of {dt:g}. The limit is {_MAX_STEPS:.0e}, or "
            f"{_MAX_REPORTED_STEPS:.0e} when every step is reported. Lengthen the step, or list the output times."
        )
    return max(1, math.ceil(steps - ON_GRID - _QUOTIENT_ROUNDING * steps))


def every_step(end: float, dt: float) -> Floats:
    """0, dt, 2·dt, ..., and then `end`."""
    count = step_count(end, dt, _MAX_REPORTED_STEPS)
    times = np.arange(count + 1, dtype=np.float64)
    times *= dt
    times[-1] = end
    return times
