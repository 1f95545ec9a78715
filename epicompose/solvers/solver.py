"""What a solver must provide, and the loop that takes any of them through a run's breaks and pulses."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from epicompose.arrays import Floats
from epicompose.compiler.compiled import CompiledModel, model_of
from epicompose.compiler.evaluator import Evaluator
from epicompose.compiler.wiring import Wiring
from epicompose.errors import ModelError
from epicompose.expressions.expression import TIME
from epicompose.model.flat.network import Jump
from epicompose.solvers.kernels.span import Span
from epicompose.solvers.timeline import Segment, apply_pulses, segments

#: numbers in one result: 4 GB
MAX_OUTPUTS = 500_000_000
#: how many evenly spaced times are reported, when only the end time is given
DEFAULT_OUTPUT_COUNT = 1001
#: of a compartment's largest value: how far below 0 rounding alone can put it
NEGATIVE_BY_ROUNDING = 1e-12

_SLOTS_PER_SLICE = 20_000_000  # a kernel returns to Python, and so to Ctrl-C, after some tens of milliseconds
_FEWEST_FORCED_STEPS = 1000  # in a run whose rates use t, so that a brief smooth peak is seen


class Solver(ABC):
    """The base of solvers. To write one, subclass it and define `integrate`.

    `simulate` cuts a run into stretches over which the rates are smooth in time, and calls `integrate` for each. It
    applies the pulses between them. So schedules, conditions on time, pulses and named flows need nothing of a solver.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> from scipy.integrate import odeint
    >>> class Odeint(ec.Solver):
    ...     def integrate(self, system, state, times):
    ...         return odeint(system.rhs, state, times, tfirst=True)
    >>> print(ec.simulate(sir(), 140, Odeint())["R"][-1].round(1))
    941.1
    """

    @abstractmethod
    def integrate(self, system: CompiledModel, state: Floats, times: Floats) -> Floats:
        """Solve dx/dt = system.rhs(t, x) over one stretch of time, in which no rate jumps in time and no pulse falls.

        One solver may serve many runs at once, so keep nothing of a run on `self`.

        Parameters
        ----------
        system : CompiledModel
            The equations. From `simulate`, its state ends with the running totals of the named flows, which are
            integrated like the rest. At or beyond an end of the stretch, its rates are those just inside that end.
        state : numpy.ndarray
            The state at `times[0]`, in the order of `system.states`. It may be overwritten.
        times : numpy.ndarray
            Two or more increasing times: the start of the stretch, any output times within it, and its end.

        Returns
        -------
        numpy.ndarray
            The state at each of `times`, of shape (len(times), len(state)). So the first row is `state`.

        Raises
        ------
        SimulationError
            If the method cannot go on. Give it the time reached, as `t=`.
        """


class Stepper(ABC):
    """One run in progress. `state` holds the compartments, then the tallies."""

    def __init__(self, evaluator: Evaluator) -> None:
        wiring = evaluator.wiring
        self.evaluator = evaluator
        self.wiring = wiring
        self.state = np.zeros(wiring.n + len(wiring.tallies))
        self.state[: wiring.n] = evaluator.start

    @abstractmethod
    def advance(self, segment: Segment, times: Floats, out: Floats) -> None:
        """Take `state` to the segment's end, writing the state at each of `times`, all within it, into `out`."""

    def pulse(self, segment: Segment) -> None:
        """Apply the pulses at the segment's start."""
        apply_pulses(self.evaluator, segment, self.state, _mean_number_moved)

    def error_allowance(self, sizes: Floats) -> Floats:
        """How far below zero the method's own error may put compartments that reach these sizes."""
        return NEGATIVE_BY_ROUNDING * sizes

    def why_negative(self, name: str) -> str:
        """What a value further below zero than that means."""
        return f"Some flow drains {name} when it is empty: births turn negative above a capacity, for instance."


def _mean_number_moved(jump: Jump, size: float, held: float | None) -> float:
    return size if held is None else size * held


class BuiltInSolver(Solver):
    """A solver with a `Stepper` of its own, which runs in kernels and keeps what it learns between segments."""

    _DRAWS_AT_RANDOM: ClassVar[bool] = False

    @abstractmethod
    def start(self, evaluator: Evaluator) -> Stepper:
        """Begin a run. This is for epicompose's own use: call `simulate`.

        Parameters
        ----------
        evaluator : Evaluator
            The model's compiled code.
        """

    def output_times(self, end: float) -> Floats:
        """The times that `simulate` reports when it is given only the end.

        Parameters
        ----------
        end : float
            The time at which the run ends.
        """
        return np.linspace(0.0, end, DEFAULT_OUTPUT_COUNT)

    def integrate(self, system: CompiledModel, state: Floats, times: Floats) -> Floats:
        """As `Solver.integrate`, so that a solver of one's own can pass a stretch on to a deterministic one of ours.

        Parameters
        ----------
        system : CompiledModel
            The equations.
        state : numpy.ndarray
            The state at `times[0]`.
        times : numpy.ndarray
            Two or more increasing times from 0 on. Jumps in a rate and pulses among them are not looked for.
        """
        if self._DRAWS_AT_RANDOM:  # each stretch would start again from the seed
            raise ModelError(f"{type(self).__name__} draws a whole run from one seed. Pass it to simulate or ensemble.")
        times = np.array(times, dtype=float)
        if times.size < 2 or not are_output_times(times):
            raise ModelError("integrate takes two or more times that are finite, increasing and at least 0.")
        if not np.isfinite(system.rhs(times[0], state)).all():
            raise ModelError(f"The rates are not finite at the state given for t = {times[0]:g}.")

        stepper = self.start(Evaluator(model_of(system)))
        stepper.state[: len(state)] = state
        table = np.empty((len(times), len(stepper.state)))
        stepper.advance(Segment(float(times[0]), float(times[-1])), times, table)
        return table[:, : len(state)]


def are_output_times(times: Floats) -> bool:
    """Whether this is a list of times that are finite, increasing and at least 0."""
    if times.ndim != 1 or len(times) == 0:
        return False
    increases = np.count_nonzero(times[1:] > times[:-1])
    return increases == len(times) - 1 and times[0] >= 0 and times[-1] < math.inf


def run(evaluator: Evaluator, stepper: Stepper, times: Floats, timeline: list[Segment] | None = None) -> Floats:
    """The stepper's state at each output time. Many runs of one model can share their `timeline`."""
    timeline = timeline or segments(evaluator, float(times[-1]))
    table = np.empty((len(times), len(stepper.state)))
    first = 0
    for segment in timeline:
        if segment.pulses:
            stepper.pulse(segment)

        if segment is timeline[-1]:
            stop = len(times)
        else:  # an output that differs from a break only by rounding belongs after it
            _, latest = segment.window
            stop = int(times.searchsorted(latest))

        if segment.end > segment.start:
            stepper.advance(segment, times[first:stop], table[first:stop])
        else:
            table[first:stop] = stepper.state
        first = stop
    return table


def span_of(segment: Segment, longest_step: float, times: Floats, out: Floats) -> Span:
    earliest, latest = segment.window
    return Span(segment.start, segment.end, earliest, latest, longest_step, times, out)


def longest_step(evaluator: Evaluator, segment: Segment) -> float:
    """The longest step that is not likely to miss a brief smooth peak in a rate."""
    if TIME in evaluator.model.network.used:
        return segment.end / _FEWEST_FORCED_STEPS
    return math.inf


def steps_per_slice(wiring: Wiring, evaluations: int) -> int:
    """How many steps a kernel may take in one call, when a step costs as much as so many evaluations of the model."""
    return max(1, _SLOTS_PER_SLICE // (wiring.slot_count * evaluations))
