"""Nonstandard finite differences: fixed steps that stay non-negative and conserve people, however long they are."""

from collections.abc import Callable
from typing import Any

import numpy as np
from attrs import field, frozen

from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator
from epicompose.compiler.kernels import KernelModel, as_python, call_either, evaluate_at, kernel, lean_kernel
from epicompose.compiler.patankar import (
    denominator,
    edge_table,
    nsfd_rate,
    oriented_rates,
    patankar_code,
    patankar_solver,
)
from epicompose.compiler.wiring import OUTSIDE
from epicompose.errors import ModelError, SimulationError, warn
from epicompose.expressions.expression import finite
from epicompose.solvers.solver import ON_GRID, Solver, Stepper, every_step, positive_step, step_count, steps_per_slice
from epicompose.solvers.timeline import Segment

_STEP, _ROW, _DRAINED = range(3)  # of `progress`: the next step, the next output, an edge that drains an empty end


@frozen
class NSFD(Solver):
    """A linearly implicit scheme whose fixed points are the model's equilibria.

    Order 1 takes each outflow as (per-head rate now) × (the compartment after the step), and inflows as they are now.
    `denominator` is φ(dt), a function or a number; by default the demography chooses it. Order 2 is the modified
    Patankar-Runge-Kutta scheme MPRK22 (Burchard, Deleersnijder and Meister 2003), which uses dt itself.
    Outputs between steps are interpolated linearly; the step before a break or the end is shortened to fit.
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
        self.solver, self.warned, wiring = solver, False, self.wiring
        self.reversible = evaluator.wiring.edges.reversible
        code = patankar_code(evaluator)
        self.kernel = as_python(_take_steps) if code is None else _take_steps
        self.solve = patankar_solver(wiring) if code is None else code.address

    def phi(self, dt: float) -> float:
        given = self.solver.denominator
        if given is None:
            return denominator(nsfd_rate(self.evaluator), dt) if self.solver.order == 1 else dt
        phi = finite(given(dt) if callable(given) else given, "The NSFD denominator")
        if phi <= 0:
            raise ModelError(f"The NSFD denominator must be positive, not {phi:g}.")
        return phi if callable(given) else phi * dt / self.solver.dt

    def advance(self, segment: Segment, times: Floats, out: Floats) -> None:
        evaluator, wiring, dt = self.evaluator, self.wiring, self.solver.dt
        count = step_count(segment.end - segment.start, dt)
        rest = segment.end - segment.start - (count - 1) * dt
        evaluator.at(self.state[: wiring.n], segment.window[0])
        phis = self.phi(dt), self.phi(dt if abs(rest - dt) < ON_GRID * dt else rest)
        grid = (segment.start, segment.end, dt, *segment.window, *phis)
        progress, edges = np.array([0, 0, OUTSIDE]), edge_table(wiring)
        while progress[_STEP] < count:
            stop = min(count, int(progress[_STEP]) + steps_per_slice(wiring, 2))
            steps = self.solver.order, stop, count, wiring.n
            self.kernel(
                evaluator.for_kernel()[0],
                self.solve,
                evaluator.for_kernel().work,
                edges,
                self.reversible,
                self.state,
                grid,
                steps,
                progress,
                times,
                out,
            )
            t = segment.start + progress[_STEP] * dt
            if progress[_STEP] < stop:
                raise self.failure(t)
            if progress[_DRAINED] != OUTSIDE and not self.warned:
                self.warned = True
                warn(
                    f"The {evaluator.model.network.edges[progress[_DRAINED]]} drains an empty compartment, so the ODE "
                    "would turn negative. NSFD stays non-negative, and departs from the ODE there."
                )

    def failure(self, t: float) -> SimulationError:
        wiring = self.wiring
        largest = int(np.argmax(self.state[: wiring.n]))
        if self.state[largest] < 1e100:
            try:
                self.evaluator.check_rates(f"at t = {t:.6g}")
            except ModelError as error:
                return SimulationError(str(error))
        return SimulationError(
            f"{wiring.states[largest]} blows up at t = {t:.6g}, where it has reached {self.state[largest]:.3g}. "
            "Check the signs and sizes of the rates that feed it."
        )


@kernel
def _take_steps(
    values: int,
    solve: Any,
    work: Floats,
    edges: Indices,
    reversible: Any,
    state: Floats,
    grid: tuple[float, ...],
    steps: tuple[int, ...],
    progress: Indices,
    times: Floats,
    out: Floats,
) -> None:
    """Step until `progress` reaches `stop`, or a step fails. For large models it runs as Python, around SciPy."""
    start, end, dt, earliest, latest, phi, last_phi = grid
    order, stop, count, n = steps
    buffer, following = np.zeros(1 + 2 * n + 2 * len(edges)), np.empty(len(state))
    before, after, rates = buffer[1 : 1 + n], buffer[1 + n : 1 + 2 * n], buffer[1 + 2 * n :].reshape((len(edges), 2))
    first_rates = np.empty((len(edges), 2))
    _copy(state, before, n)
    for step in range(progress[_STEP], stop):
        last = step == count - 1
        t, later = start + step * dt, end if last else start + (step + 1) * dt
        buffer[0] = last_phi if last else phi
        evaluate_at(KernelModel(values, 0, 0, n, work), max(t, earliest), before)
        if not oriented_rates(work, edges, reversible, rates, progress[_DRAINED:]):
            return
        call_either(solve, buffer)
        if order == 2:
            evaluate_at(KernelModel(values, 0, 0, n, work), min(later, latest), after)
            if not oriented_rates(work, edges, reversible, first_rates, progress[_DRAINED:]):
                return
            _average_rates(edges, before, after, rates, first_rates)
            call_either(solve, buffer)
        if not _complete(edges, rates, buffer[0], after, state, following):
            return
        if progress[_ROW] < len(times) and (last or times[progress[_ROW]] <= later):
            progress[_ROW] = _report(times, out, progress[_ROW], t, later, last, state, following)
        _copy(following, state, len(state))
        _copy(following, before, n)
        progress[_STEP] = step + 1


@lean_kernel
def _copy(source: Floats, target: Floats, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@lean_kernel
def _average_rates(edges: Indices, before: Floats, after: Floats, rates: Floats, later_rates: Floats) -> None:
    """The mean of each flux before and after the predictor, per head of the predicted compartment that it leaves."""
    for e in range(len(edges)):
        for way in range(2):
            origin, weight = edges[e, way], 1.0
            if origin != OUTSIDE and after[origin] > 0.0:
                weight = before[origin] / after[origin]
            rates[e, way] = (rates[e, way] * weight + later_rates[e, way]) / 2


@lean_kernel
def _complete(edges: Indices, rates: Floats, phi: float, after: Floats, state: Floats, following: Floats) -> bool:
    """Fill `following` with the compartments after the step and the tallies; False if any has overflowed."""
    total = 0.0
    for i in range(len(after)):
        following[i] = after[i]
        total += after[i]
    if len(state) > len(after):
        for i in range(len(after), len(state)):
            following[i] = state[i]
        for e in range(len(edges)):
            source, target, tally = edges[e, 0], edges[e, 1], edges[e, 4]
            if tally != OUTSIDE:
                forwards = rates[e, 0] * (1.0 if source == OUTSIDE else after[source])
                following[tally] += phi * (forwards - rates[e, 1] * (1.0 if target == OUTSIDE else after[target]))
    return total < np.inf


@lean_kernel
def _report(times: Floats, out: Floats, row: int, t: float, later: float, last: bool, old: Floats, new: Floats) -> int:
    while row < len(times) and (last or times[row] <= later):
        part = min(max((times[row] - t) / (later - t), 0.0), 1.0)
        for i in range(len(old)):
            out[row, i] = (1 - part) * old[i] + part * new[i]
        row += 1
    return row
