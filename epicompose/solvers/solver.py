"""What a solver must provide, and the loop that takes any of them through a run's breaks and pulses."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.compiler.wiring import Wiring
from epicompose.errors import LimitExceeded, ModelError
from epicompose.expressions.expression import finite
from epicompose.solvers.timeline import Segment, apply_pulses, segments

MAX_OUTPUTS = 500_000_000  # numbers in one result: 4 GB
MAX_STEPS = 1e11  # of a fixed-step solver: hours of work
_OUTPUTS = 1001
_SLOTS_PER_SLICE = 20_000_000  # a kernel returns to Python, and so to Ctrl-C, after some tens of milliseconds
#: relative: a time this close to a whole number of steps is that number of steps
ON_GRID = 1e-9


class Stepper(ABC):
    """One run in progress. `state` holds the compartments, then the tallies."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.wiring = evaluator, evaluator.wiring
        self.state = np.zeros(self.wiring.n + len(self.wiring.tallies))
        self.state[: self.wiring.n] = evaluator.start

    @abstractmethod
    def advance(self, segment: Segment, times: Floats, out: Floats) -> None:
        """Take `state` to the segment's end, writing the state at each of `times`, all within it, into `out`."""

    def pulse(self, segment: Segment) -> None:
        apply_pulses(self.evaluator, segment, self.state, lambda size, held: size if held is None else size * held)


class Solver(ABC):
    """The base of solvers."""

    @abstractmethod
    def start(self, evaluator: Evaluator) -> Stepper:
        """Begin a run."""

    def output_times(self, end: float) -> Floats:
        """Where to report when only the end time is given."""
        return np.linspace(0.0, end, _OUTPUTS)

    def error_allowance(self, sizes: Floats) -> Floats:
        """How far below zero the method's own error may put compartments that reach these sizes."""
        return 1e-12 * sizes


def run(evaluator: Evaluator, stepper: Stepper, times: Floats, timeline: list[Segment] | None = None) -> Floats:
    """The stepper's state at each output time. Many runs of one model can share their `timeline`."""
    table, row = np.empty((len(times), len(stepper.state))), 0
    timeline = timeline or segments(evaluator, float(times[-1]))
    for segment in timeline:
        if segment.pulses:
            stepper.pulse(segment)
        # An output that differs from a break only by rounding belongs after it.
        stop = len(times) if segment is timeline[-1] else int(times.searchsorted(segment.window[1]))
        if segment.end > segment.start:
            stepper.advance(segment, times[row:stop], table[row:stop])
        else:
            table[row:stop] = stepper.state
        row = stop
    return table


def steps_per_slice(wiring: Wiring, evaluations: int) -> int:
    """How many steps a kernel may take in one call, when a step evaluates the model so many times."""
    return max(1, _SLOTS_PER_SLICE // (wiring.slot_count * evaluations))


def positive_step(dt: Any) -> float:
    if finite(dt, "The step dt") <= 0:
        raise ModelError(f"The step dt must be positive, not {dt}.")
    return float(dt)


def step_count(length: float, dt: float, most: float = MAX_STEPS) -> int:
    """The steps of dt that cover `length`; the last may be shorter."""
    if length / dt > most:
        raise LimitExceeded(
            f"The run would take {length / dt:.3g} steps of {dt:g}. The limit is {MAX_STEPS:.0e}, or "
            f"{MAX_OUTPUTS // 10:.0e} when every step is reported. Lengthen the step, or list the output times."
        )
    return max(1, int(np.ceil(length / dt - ON_GRID * min(1.0, length / dt) - 1e-15 * length / dt)))


def every_step(end: float, dt: float) -> Floats:
    times = np.arange(step_count(end, dt, MAX_OUTPUTS // 10) + 1, dtype=np.float64)
    times *= dt
    times[-1] = end
    return times
