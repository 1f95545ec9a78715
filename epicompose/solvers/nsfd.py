"""Nonstandard finite differences: fixed steps that stay non-negative and conserve people, however long they are."""

from collections.abc import Callable

import numpy as np
from attrs import field, frozen

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.compiler.kernels import as_python
from epicompose.compiler.patankar.elimination import patankar_code
from epicompose.compiler.patankar.system import (
    NONE_DRAINED,
    OrientedRates,
    default_denominator,
    sparse_solver,
    step_buffer,
)
from epicompose.errors import ModelError, SimulationError, warn
from epicompose.expressions.expression import finite
from epicompose.solvers.failures import blow_up, check_rates_in_run
from epicompose.solvers.fixed_steps import ON_GRID, every_step, positive_step, step_count
from epicompose.solvers.kernels.nsfd import NSFD_PROGRESS, NsfdGrid, NsfdScheme, take_steps
from epicompose.solvers.solver import BuiltInSolver, Stepper, span_of, steps_per_slice
from epicompose.solvers.timeline import Segment

_EVALUATIONS_PER_STEP = 2  # roughly, with the solve
_OVERFLOWING_SIZE = 1e100  # once a compartment is this large, a rate that is not finite is put down to its size


@frozen
class NSFD(BuiltInSolver):
    """Fixed steps that stay non-negative, conserve people, and have the model's equilibria as their fixed points.

    Outputs between steps are interpolated linearly. The step before a break or the end is shortened to fit.

    Parameters
    ----------
    dt : float
        The length of a step.
    order : {1, 2}, optional
        Order 1 takes each outflow as (per-head rate now) × (the compartment after the step), and inflows as they are
        now: (I + φM)·x′ = x + φ·inflow. Order 2 is the modified Patankar-Runge-Kutta scheme MPRK22 (Burchard,
        Deleersnijder and Meister 2003), which uses dt itself for φ.
    denominator : float or callable, optional
        φ for order 1, or a function that gives it for a step's length. By default the demography chooses it.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> run = ec.simulate(sir(), 140, ec.NSFD(dt=20, order=2))
    >>> print(run.values.min() >= 0, run["N"][-1].round(9))
    True 1000.0
    """

    dt: float = field(converter=positive_step)
    order: int = 1
    denominator: Callable[[float], float] | float | None = None

    def __attrs_post_init__(self) -> None:
        if self.order not in (1, 2):
            raise ModelError(f"NSFD has order 1 or 2, not {self.order!r}.")
        if self.order == 2 and self.denominator is not None:
            raise ModelError("A denominator other than dt would spoil order 2. Leave it out, or use order=1.")

    def output_times(self, end: float) -> Floats:
        return every_step(end, self.dt)

    def start(self, evaluator: Evaluator) -> Stepper:
        return _NSFDStepper(evaluator, self)


class _NSFDStepper(Stepper):
    def __init__(self, evaluator: Evaluator, solver: NSFD) -> None:
        super().__init__(evaluator)
        self.solver = solver
        self.has_warned = False

        edges = self.wiring.edges
        buffer = step_buffer(self.wiring)
        edge_count = len(edges.source)
        predicted_rates = OrientedRates(np.empty(edge_count), np.empty(edge_count), buffer.rates.drained)
        following = np.empty(len(self.state))
        self.scheme = NsfdScheme(evaluator.for_kernel(), edges, int(solver.order), buffer, predicted_rates, following)

        self.solve: int | Callable[[Floats], None]
        code = patankar_code(evaluator)
        if code is None:
            self.take_steps = as_python(take_steps)
            self.solve = sparse_solver(edges, buffer)
        else:
            self.take_steps = take_steps
            self.solve = code.address

    def advance(self, segment: Segment, times: Floats, out: Floats) -> None:
        grid = self._grid(segment)
        span = span_of(segment, grid.dt, times, out)
        progress = np.zeros(1, NSFD_PROGRESS)
        steps = steps_per_slice(self.wiring, _EVALUATIONS_PER_STEP)
        for first in range(0, grid.step_count, steps):
            stop = min(first + steps, grid.step_count)
            if not self.take_steps(self.scheme, self.solve, span, grid, self.state, progress, stop):
                steps_taken = int(progress[0]["next_step"])
                raise self._failure(segment.start + steps_taken * grid.dt)
            self._warn_if_drained()

    def _grid(self, segment: Segment) -> NsfdGrid:
        dt = self.solver.dt
        length = segment.end - segment.start
        count = step_count(length, dt)
        last_step = length - (count - 1) * dt
        if abs(last_step - dt) < ON_GRID * dt:
            last_step = dt

        earliest, _ = segment.window
        self.evaluator.at(self.state[: self.wiring.n], earliest)
        return NsfdGrid(dt, count, self._denominator(dt), self._denominator(last_step))

    def _denominator(self, step: float) -> float:
        """φ for a step of this length."""
        given = self.solver.denominator
        if self.solver.order == 2:
            return step
        if given is None:
            return default_denominator(self.evaluator, step)
        if callable(given):
            return _checked_denominator(given(step))
        return _checked_denominator(given) * step / self.solver.dt

    def _warn_if_drained(self) -> None:
        edge = self.scheme.buffer.rates.drained[0]
        if edge == NONE_DRAINED or self.has_warned:
            return
        self.has_warned = True
        warn(
            f"The {self.evaluator.model.network.edges[edge]} drains an empty compartment, so the ODE "
            "would turn negative. NSFD stays non-negative, and departs from the ODE there."
        )

    def _failure(self, t: float) -> SimulationError:
        """A step fails on a bad rate, or else by overflow."""
        largest = int(np.argmax(self.state[: self.wiring.n]))
        if self.state[largest] < _OVERFLOWING_SIZE:
            check_rates_in_run(self.evaluator, t)
        return blow_up(self.wiring.states[largest], self.state[largest], t)


def _checked_denominator(value: float) -> float:
    phi = finite(value, "The NSFD denominator")
    if phi <= 0:
        raise ModelError(f"The NSFD denominator must be positive, not {phi:g}.")
    return phi
