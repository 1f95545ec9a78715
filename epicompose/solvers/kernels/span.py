"""What every solver's kernel is given, and what it answers."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epicompose.arrays import Floats
from epicompose.compiler.kernels import inline

# How a call of a kernel ended.
FINISHED = 0  # at the end of the span
PAUSED = 1  # it took as many steps as it was allowed
FAILED = 2  # no step was short enough
BAD_RATE = 3  # a rate is undefined, or negative on a one-way flow
TOO_MANY_EVENTS = 4  # more than floating point can count

#: The least length of a step at t = 0, where no share of t bounds it. Its reciprocal is still far from overflow.
SHORTEST_STEP_AT_ZERO = 1e-290

#: a structured array of one element, whose fields carry a run from one call of a kernel to the next
Progress: TypeAlias = NDArray[np.void]


class Span(NamedTuple):
    """A segment of a run as a kernel takes it, with the outputs that are due in it."""

    start: float
    end: float
    #: the rates are read at no time before this, and at none after the next
    earliest: float
    latest: float
    longest_step: float
    #: the output times, and a row for the state at each
    times: Floats
    out: Floats


@inline
def inside(span: Span, t: float) -> float:
    """The time at which to read the rates for time t, so that a jump at either end of the span is not seen."""
    return min(max(t, span.earliest), span.latest)


@inline
def output_is_due(span: Span, row: int, t: float, is_last_step: bool) -> bool:
    """Whether a step that ends at t must write this row. The last step writes all that are left."""
    return row < len(span.times) and (is_last_step or span.times[row] <= t)
