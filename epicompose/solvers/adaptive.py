"""The default solver: an explicit method that hands over to a stiff one wherever that is faster."""

import math

import numpy as np
from attrs import field, frozen

from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import ModelError
from epicompose.expressions.expression import finite
from epicompose.solvers.failures import failed_step
from epicompose.solvers.kernels.bdf import NO_HISTORY, differentiation_formulas, make_room
from epicompose.solvers.kernels.dormand_prince import STAGE_ROWS, dormand_prince
from epicompose.solvers.kernels.ode import ODE_PROGRESS, OdeSystem
from epicompose.solvers.kernels.span import FAILED, FINISHED, PAUSED, Progress, Span
from epicompose.solvers.solver import BuiltInSolver, Stepper, longest_step, span_of, steps_per_slice
from epicompose.solvers.sparse_bdf import sparse_bdf
from epicompose.solvers.timeline import Segment

_DEFAULT_RTOL = 1e-10
_LEAST_RTOL = 1e-14  # below this, an error estimate is mostly rounding
# An epidemic can fall to a tiny fraction of one person and rebound. When it rebounds depends on the digits of that
# trough, so by default errors are relative down to this share of the smallest starting value that is not 0.
_TROUGH_ATOL = 1e-30
_RELAXED_ATOL = 1e-13  # of the largest start, for a compartment whose rate jumps, or is rounding noise, while empty
_RUN_ERROR_IN_STEP_ERRORS = 100  # how far the errors of many steps may add up, before a negative value is reported

# When to change method. The values are empirical, and bear on speed alone. A slice is one call of a kernel.
_FIRST_STEP_SHARE = 1e-3  # of a segment; the control of errors soon corrects it
_FIRST_EXPLICIT_SLICE = 128  # steps before stiffness is first considered
_EXPLICIT_SLICE_GROWTH = 2
_FIRST_IMPLICIT_SLICE = 300  # steps that show what step size the method reaches
_IMPLICIT_SLICE_GROWTH = 4
_LEAST_STIFFNESS = 0.5  # step × largest eigenvalue; the explicit method is unstable past 3.3
_OVERDUE_SLICE = 16_000  # the estimate of stiffness can miss, so after a slice this long the stiff method is tried
_LEAST_STEPS_AHEAD = 400  # explicit steps, for the stiff method to repay its start at order 1
_LEAST_STEPS_AHEAD_FOR_SCIPY = 20_000  # likewise, for SciPy's steps in Python
_MOST_DENSE = 150  # compartments; past this our dense LU loses to SciPy's sparse BDF
_EVALUATIONS_PER_EXPLICIT_STEP = 6

# Steps as shares of the time elapsed. A run at such a step would take a billion more to double that time.
_CRAWLING_STEP = 1e-9
_HOPELESS_STEP = 1e-11

_NO_SEEDS = np.empty(0, np.int64)
_NO_SCALES = np.empty(0)


def _checked_rtol(value: float) -> float:
    if not _LEAST_RTOL <= finite(value, "rtol") < 1:
        raise ModelError(f"rtol must lie between {_LEAST_RTOL:g} and 1, not {value}.")
    return float(value)


def _checked_atol(value: float | None) -> float | None:
    if value is None:
        return None
    if finite(value, "atol") < 0:
        raise ModelError(f"atol must be at least 0, not {value}.")
    return float(value) or None


@frozen
class Adaptive(BuiltInSolver):
    """Error-controlled steps: Dormand-Prince 5(4), with backward differentiation where the model is stiff.

    It is the default solver. Each step's error in each compartment stays below atol + rtol·|value|.

    Parameters
    ----------
    rtol : float, optional
        The relative tolerance, from 1e-14 to below 1.
    atol : float, optional
        The absolute tolerance. By default, or if it is 0, it is 1e-30 of the smallest positive starting value, so that
        results depend on no unit and deep troughs keep their digits.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> run = ec.simulate(sir(), 140, ec.Adaptive(rtol=1e-6))
    >>> print(run["R"][-1].round(1))
    941.1
    """

    rtol: float = field(default=_DEFAULT_RTOL, converter=_checked_rtol)
    atol: float | None = field(default=None, converter=_checked_atol)

    def start(self, evaluator: Evaluator) -> "AdaptiveStepper":
        return AdaptiveStepper(evaluator, self)


class AdaptiveStepper(Stepper):
    """With `seeds` and `scales`, the state is followed by blocks of sensitivities, as `OdeSystem` describes."""

    def __init__(
        self,
        evaluator: Evaluator,
        solver: Adaptive,
        seeds: Indices = _NO_SEEDS,
        scales: Floats = _NO_SCALES,
    ) -> None:
        super().__init__(evaluator)
        self.solver = solver
        self.seeds = seeds
        self.scales = scales
        #: the length of a block
        self.width = len(self.state)
        self._block_count = 1 + len(seeds)
        if len(seeds):
            self.state = np.append(self.state, np.zeros(self.width * len(seeds)))

        #: one for each place in a block
        self.atol = np.empty(self.width)
        self.atol.fill(solver.atol or _TROUGH_ATOL * _smallest_positive(evaluator.start))
        self._last_step = math.inf
        self._stage_room = np.empty((STAGE_ROWS, len(self.state)))

    def error_allowance(self, sizes: Floats) -> Floats:
        atol = self.solver.atol or _RELAXED_ATOL * sizes.max()
        return _RUN_ERROR_IN_STEP_ERRORS * (atol + self.solver.rtol * sizes)

    def spend(self, steps: int) -> None:
        """Hears of each slice of steps that left a segment unfinished. A search can give up here."""

    def advance(self, segment: Segment, times: Floats, out: Floats) -> None:
        system = self._system(derivatives=len(self.seeds) > 0)
        span = span_of(segment, longest_step(self.evaluator, segment), times, out)
        progress = np.zeros(1, ODE_PROGRESS)
        run = progress[0]
        run["t"] = segment.start
        run["step"] = min(self._last_step, _FIRST_STEP_SHARE * (segment.end - segment.start))

        most_steps = steps_per_slice(self.wiring, _EVALUATIONS_PER_EXPLICIT_STEP * self._block_count)
        steps = min(_FIRST_EXPLICIT_SLICE, most_steps)
        while True:
            status = dormand_prince(system, span, self.state, progress, self._stage_room, steps)
            is_long = steps >= min(most_steps, _OVERDUE_SLICE)
            if status == PAUSED and self._may_be_stiff(span, run, is_long):
                status = self._try_stiff_method(span, progress)
            if status == FINISHED:
                self._last_step = run["step"]
                return

            is_crawling = steps == most_steps and run["step"] < _CRAWLING_STEP * run["t"]
            if status == FAILED or is_crawling:
                self._relax_or_fail(run, status)
            self.spend(steps)
            steps = min(_EXPLICIT_SLICE_GROWTH * steps, most_steps)

    def _system(self, derivatives: bool) -> OdeSystem:
        model = self.evaluator.for_kernel(derivatives=derivatives)
        return OdeSystem(model, self.width, self.seeds, self.scales, self.atol, self.solver.rtol)

    def _may_be_stiff(self, span: Span, run: np.void, slice_was_long: bool) -> bool:
        if span.end - run["t"] <= _LEAST_STEPS_AHEAD * run["step"]:
            return False
        if slice_was_long and self.wiring.n <= _MOST_DENSE:
            return True
        return run["stiffness"] > _LEAST_STIFFNESS

    def _try_stiff_method(self, span: Span, progress: Progress) -> int:
        """Take implicit steps for as long as they cover more ground than explicit ones did, for the same work.

        FINISHED, or PAUSED to hand the run back to the explicit method.
        """
        run = progress[0]
        n = self.wiring.n
        explicit_step = run["step"]
        break_even_step = _implicit_cost_in_steps(n) * explicit_step
        if span.longest_step < break_even_step:
            return PAUSED
        if n > _MOST_DENSE:
            if span.end - run["t"] <= _LEAST_STEPS_AHEAD_FOR_SCIPY * explicit_step:
                return PAUSED
            return sparse_bdf(self.evaluator, self._system(derivatives=True), span, self.state, progress)

        system = self._system(derivatives=True)
        room = make_room(len(self.state), self.width)
        run["order"] = NO_HISTORY
        steps = _FIRST_IMPLICIT_SLICE
        while True:
            before = run["t"]
            status = differentiation_formulas(system, span, self.state, progress, room, steps)
            if status == FINISHED:
                return FINISHED
            mean_step = (run["t"] - before) / steps
            if status == FAILED or max(run["step"], mean_step) < break_even_step:
                run["step"] = explicit_step
                return PAUSED
            self.spend(steps)
            most_steps = steps_per_slice(self.wiring, _implicit_cost_in_evaluations(n) * self._block_count)
            steps = min(_IMPLICIT_SLICE_GROWTH * steps, most_steps)

    def _relax_or_fail(self, run: np.void, status: int) -> None:
        """Relax the default tolerance of an empty compartment that holds the run up. Otherwise give up, if hopeless."""
        culprit = int(run["culprit"])
        t = float(run["t"])
        relaxed = _RELAXED_ATOL * (self.evaluator.start.max() or 1.0)
        is_empty = self.solver.rtol * abs(self.state[culprit]) < relaxed
        if self.solver.atol is None and is_empty and self.atol[culprit] < relaxed:
            self.atol[culprit] = relaxed
            run["step"] = max(run["step"], _CRAWLING_STEP * t)
        elif status == FAILED or run["step"] < _HOPELESS_STEP * t:
            raise failed_step(self.evaluator, t, self.state, culprit)


def _smallest_positive(start: Floats) -> float:
    """Or 1, if every compartment starts empty. For a small model, Python does this faster than NumPy."""
    return min(filter(None, start.tolist()), default=1.0)


def _implicit_cost_in_steps(n: int) -> float:
    """An implicit step's cost in explicit steps, for n compartments. It is empirical."""
    return 0.8 + n / 25


def _implicit_cost_in_evaluations(n: int) -> int:
    """The same in evaluations of the model, roughly: Newton's iterations, and a share of a Jacobian."""
    return 4 + n // 4
