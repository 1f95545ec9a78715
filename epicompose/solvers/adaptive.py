"""The default solver: an explicit method that hands over to a stiff one wherever that is faster."""

from typing import Any

import numpy as np
from attrs import field, frozen

from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator
from epicompose.compiler.wiring import OUTSIDE
from epicompose.errors import ModelError, SimulationError
from epicompose.expressions.expression import TIME, finite
from epicompose.solvers.bdf import differentiation_formulas, make_room
from epicompose.solvers.dormand_prince import (
    CULPRIT,
    END,
    FAILED,
    FINISHED,
    NEXT_OUTPUT,
    NOW,
    ORDER,
    PAUSED,
    STAGES,
    STEP,
    STIFFNESS,
    dormand_prince,
    sensitivity_slopes,
)
from epicompose.solvers.solver import Solver, Stepper, steps_per_slice
from epicompose.solvers.timeline import Segment

# An epidemic can fall to a tiny fraction of one person and rebound. When it rebounds depends on the digits of that
# trough, so by default errors are relative down to this share of the smallest starting value that is not 0.
_TROUGH = 1e-30
_RELAXED = 1e-13  # of the largest, for a compartment whose rate jumps, or is rounding noise, while it is empty
_FIRST_SLICE = 128  # explicit steps before stiffness is first considered
_WORTH_SWITCHING, _WORTH_SCIPY = 400, 20_000  # explicit steps still ahead
_LONG_SLICE = 16_000  # explicit steps after which the stiff method is tried in any case
_NEARLY_STIFF = 0.5  # step × largest eigenvalue; the explicit method is unstable past 3.3
_TRIAL_SLICE = 300  # implicit steps that show what step size the method reaches
_MOST_DENSE = 150  # compartments; past this our dense LU loses to SciPy's sparse BDF
_FORCING_STEPS = 1000  # the fewest steps in a run whose rates use t, so that a brief smooth peak is seen
_CRAWL = 1e-9  # a step below this share of the time elapsed will never finish
_NO_SEEDS, _NO_SCALES = np.empty(0, np.int64), np.empty(0)


def _rtol(value: Any) -> float:
    if not 1e-14 <= finite(value, "rtol") < 1:
        raise ModelError(f"rtol must lie between 1e-14 and 1, not {value}.")
    return float(value)


def _atol(value: Any) -> float | None:
    if value is not None and finite(value, "atol") < 0:
        raise ModelError(f"atol must be at least 0, not {value}.")
    return float(value) if value else None


@frozen
class Adaptive(Solver):
    """Error-controlled steps: Dormand-Prince 5(4), with backward differentiation where the model is stiff.

    Each step's error in each compartment stays below atol + rtol·|value|. By default `atol` is 1e-30 of the smallest
    positive start, so that results depend on no unit and deep troughs keep their digits.
    """

    rtol: float = field(default=1e-10, converter=_rtol)
    atol: float | None = field(default=None, converter=_atol)

    def start(self, evaluator: Evaluator) -> "AdaptiveStepper":
        return AdaptiveStepper(evaluator, self)

    def error_allowance(self, sizes: Floats) -> Floats:
        return 100 * ((self.atol or _RELAXED * sizes.max()) + self.rtol * sizes)


class AdaptiveStepper(Stepper):
    """With `seeds`, the state is followed by its sensitivities, as `explicit` describes."""

    def __init__(
        self, evaluator: Evaluator, solver: Adaptive, seeds: Indices = _NO_SEEDS, scales: Floats = _NO_SCALES
    ) -> None:
        super().__init__(evaluator)
        self.solver, self.seeds, self.scales, self.width = solver, seeds, scales, len(self.state)
        start = evaluator.start.tolist()
        self.scale, self.atol = max(start) or 1.0, np.empty(self.width)
        self.atol.fill(solver.atol or _TROUGH * min(filter(None, start), default=1.0))
        if len(seeds):
            self.state = np.append(self.state, np.zeros(self.width * len(seeds)))
        self.step, self.stages = np.inf, np.empty((STAGES, len(self.state)))

    def system(self, with_tangent: bool) -> tuple[int, int, int, int, int]:
        wiring = self.wiring
        return *self.evaluator.for_kernel(derivatives=with_tangent)[:3], wiring.n, self.width

    def advance(self, segment: Segment, times: Floats, out: Floats) -> None:
        forced = TIME in self.evaluator.model.network.used
        longest = segment.end / _FORCING_STEPS if forced else np.inf
        first = min(self.step, 1e-3 * (segment.end - segment.start))
        control = np.array([segment.start, segment.end, first, longest, *segment.window, self.solver.rtol, 0, 0, 0, 0])
        system, work = self.system(len(self.seeds) > 0), self.evaluator.for_kernel().work
        steps, most = _FIRST_SLICE, steps_per_slice(self.wiring, 6 * (1 + len(self.seeds)))
        while True:
            arguments = self.seeds, self.scales, self.state, self.atol, control, times, out, min(steps, most)
            status = dormand_prince(system, work, *arguments, self.stages)
            # The estimate of stiffness can miss, so a long run tries the stiff method anyway.
            overdue = steps >= min(most, _LONG_SLICE) and self.wiring.n <= _MOST_DENSE
            far_to_go = status == PAUSED and control[END] - control[NOW] > _WORTH_SWITCHING * control[STEP]
            if far_to_go and (control[STIFFNESS] > _NEARLY_STIFF or overdue):
                status = self.stiff(segment, control, times, out, longest)
            if status == FINISHED:
                self.step = control[STEP]
                return
            if status == FAILED or (steps >= most and control[STEP] < _CRAWL * control[NOW]):
                self.recover(control, status)
            self.spend(min(steps, most))
            steps = min(2 * steps, most)

    def spend(self, steps: int) -> None:
        """Hears of each slice of steps that left a segment unfinished. A search can give up here."""

    def stiff(self, segment: Segment, control: Floats, times: Floats, out: Floats, longest: float) -> int:
        """Take implicit steps for as long as they cover more ground than explicit ones did, for the same work."""
        explicit_step, n = control[STEP], self.wiring.n
        cost = 0.8 + n / 25  # of an implicit step, in explicit steps
        if longest < cost * explicit_step:
            return PAUSED
        if n > _MOST_DENSE:
            worth_it = control[END] - control[NOW] > _WORTH_SCIPY * explicit_step
            return self.by_scipy(segment, control, times, out, longest) if worth_it else PAUSED
        steps, most = _TRIAL_SLICE, steps_per_slice(self.wiring, (4 + n // 4) * (1 + len(self.seeds)))
        room, control[ORDER] = make_room(len(self.state), self.width), 0
        arguments = (
            self.system(True),
            self.evaluator.for_kernel().work,
            self.seeds,
            self.scales,
            self.state,
            self.atol,
            control,
        )
        while True:
            before = control[NOW]
            status = differentiation_formulas(*arguments, times, out, steps, room)
            if status == FINISHED:
                return status
            if status == FAILED or max(control[STEP], (control[NOW] - before) / steps) < cost * explicit_step:
                control[STEP] = explicit_step
                return PAUSED
            self.spend(steps)
            steps = min(4 * steps, most)

    def by_scipy(self, segment: Segment, control: Floats, times: Floats, out: Floats, longest: float) -> int:
        import scipy.sparse
        from scipy.integrate import BDF

        evaluator, wiring, system, blocks = self.evaluator, self.wiring, self.system(True), 1 + len(self.seeds)
        changes = np.append(wiring.change_slots, wiring.tally_change_slots)

        def slope(t: float, y: Floats) -> Floats:
            result = np.empty(len(y))
            result[: self.width] = evaluator.at(y[: wiring.n], np.clip(t, *segment.window)).read(changes)
            sensitivity_slopes(
                system, evaluator.for_kernel().work, self.seeds, self.scales, np.ascontiguousarray(y), result
            )
            return result

        def jacobian(t: float, y: Floats) -> Any:
            evaluator.at(y[: wiring.n], np.clip(t, *segment.window))
            block = evaluator.sparse_derivatives().of_slots(changes, wiring.state_slots)
            block.resize(self.width, self.width)
            return scipy.sparse.block_diag([block] * blocks, format="csc")

        rtol = max(self.solver.rtol, 1e-13)
        atol = np.append(
            self.atol, np.full(len(self.state) - self.width, max(rtol * 1e-3 * self.scale, self.atol.max()))
        )
        solver = BDF(slope, control[NOW], self.state.copy(), control[END], longest, rtol, atol, jacobian)
        while solver.status == "running":
            solver.step()
            if solver.status != "failed":
                row, stop = int(control[NEXT_OUTPUT]), int(times.searchsorted(solver.t, "right"))
                if stop > row:
                    out[row:stop] = solver.dense_output()(times[row:stop]).T
                self.state[:], control[NOW], control[NEXT_OUTPUT] = solver.y, solver.t, max(row, stop)
        return FINISHED if solver.status == "finished" else PAUSED

    def recover(self, control: Floats, status: int) -> None:
        """Relax the default tolerance of an empty compartment that holds the run up; otherwise give up if failed."""
        culprit, t = int(control[CULPRIT]), float(control[NOW])
        value, relaxed = self.state[culprit], _RELAXED * self.scale
        if self.solver.atol is None and self.atol[culprit] < relaxed and self.solver.rtol * abs(value) < relaxed:
            self.atol[culprit] = relaxed
            control[STEP] = max(control[STEP], 1e-9 * t)
        elif status == FAILED or control[STEP] < _CRAWL * 1e-2 * t:
            raise failure(self.evaluator, t, self.state, culprit)


def failure(evaluator: Evaluator, t: float, state: Floats, culprit: int) -> SimulationError:
    wiring = evaluator.wiring
    largest = int(np.argmax(np.abs(state[: wiring.n])))
    if abs(state[largest]) > 1e8 * max(evaluator.start.max(), 1.0):
        return SimulationError(
            f"{wiring.states[largest]} blows up at t = {t:.6g}, where it has reached {state[largest]:.3g}. "
            "Check the signs and sizes of the rates that feed it."
        )
    name = (*wiring.states, *wiring.tallies)[culprit]
    edges = np.flatnonzero(
        (wiring.edges.source == culprit) | (wiring.edges.target == culprit) | (wiring.edges.tally == culprit)
    )
    flux = evaluator.at(state[: wiring.n], t).read(wiring.edges.flux_slots[edges])
    edge = evaluator.model.network.edges[edges[np.argmax(np.abs(flux))]] if len(edges) else OUTSIDE
    return SimulationError(
        f"The step failed at t = {t:.6g} in {name} (value {state[culprit]:.6g}): a rate is infinite, undefined or "
        f"switches without end there. Its largest flow is the {edge}. Smooth that rate, or try NSFD(dt)."
    )
