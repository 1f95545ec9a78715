"""A run of the naive compartments alone, with error control, until they rest.

The method is Hairer and Wanner's RODAS, a Rosenbrock method of order 4. It is L-stable, so its steps grow without limit
near a stable state. With J the Jacobian at x, a step of length h solves for six stages,

    (I/(γ·h) - J)·k[s] = f(x + Σ A[s, j]·k[j]) + Σ C[s, j]·k[j]/h,

and goes to the last stage's point plus k[5]. That k[5] estimates the error. Two stages lie at the step's end, so a rate
that switches off within the step shows in the error, and the step shrinks until the switch is located.
"""

from typing import NamedTuple

import numpy as np

from epicompose.arrays import Floats, Indices
from epicompose.compiler.kernels import KernelModel, dense_jacobian, evaluate, inline, lean_kernel, set_value, value_in
from epicompose.compiler.lu import factorise, solve_factorised

STAGES = 6
GAMMA = 0.25
_A = np.array(
    [
        [0.0, 0.0, 0.0, 0.0, 0.0],
        [1.544, 0.0, 0.0, 0.0, 0.0],
        [0.9466785280815826, 0.2557011698983284, 0.0, 0.0, 0.0],
        [3.314825187068521, 2.896124015972201, 0.9986419139977817, 0.0, 0.0],
        [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 0.0],
        [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1.0],
    ]
)
_C = np.array(
    [
        [0.0, 0.0, 0.0, 0.0, 0.0],
        [-5.6688, 0.0, 0.0, 0.0, 0.0],
        [-2.430093356833875, -0.2063599157091915, 0.0, 0.0, 0.0],
        [-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0.0, 0.0],
        [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160, 0.0],
        [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
    ]
)
_ERROR_ORDER = 4

# The control of steps. All are empirical.
_SAFETY = 0.9
_MOST_STEP_GROWTH = 5.0
_MOST_STEP_SHRINKAGE = 0.2
_LONGEST_MOVE = 0.02  # of a group's size: a constant flow shows no error, and could leap a range in which it is off
_FALLING_ERROR = 1e-5  # relative; what falls may be this inexact, while that is within tolerance of its group's size

_EMPTY_SHARE = 1e-20  # of its group's total: a compartment that decays for ever is set to 0 here, well below rounding
_LEAST_TOTAL_SHARE = 1e-14  # of its first size: a group that empties is measured against this
_CALM_NET_RATE = 1e-13  # beside Σ|J[i, j]|·x[j], which is how far rounding in the state moves a rate of change
_CALM_STEPS = 3  # in a row, each longer than the last, which takes an attracting state to its last digits

PATH_PROGRESS = np.dtype([("step", float), ("rtol", float), ("calm_steps", np.int64)])


class PathRun(NamedTuple):
    """A run and its working arrays."""

    state_slots: Indices
    change_slots: Indices
    group_of: Indices
    #: by group: a typical size at the start, which is never 0, and the present total
    first_sizes: Floats
    totals: Floats
    #: by compartment: the state, its rate of change, Σ|J[i, j]|·x[j], and the last stage's point
    x: Floats
    change: Floats
    gross: Floats
    point: Floats
    #: k, a row for each stage
    stages: Floats
    #: one PATH_PROGRESS
    progress: np.ndarray


@lean_kernel
def follow_dense(
    model: KernelModel, run: PathRun, jacobian: Floats, matrix: Floats, pivots: Indices, attempts: int
) -> bool:
    """Try so many steps. True once the run is at rest."""
    size = len(run.x)
    has_moved = True
    for _ in range(attempts):
        if has_moved:
            evaluate_run(model, run)
            dense_jacobian(model, run.change_slots, run.state_slots, jacobian)
            _prepare_jacobian(run, jacobian)
            if is_at_rest(run):
                return True

        for i in range(size):
            for j in range(size):
                matrix[i, j] = -jacobian[i, j]
            matrix[i, i] += 1 / (GAMMA * run.progress[0].step)
        is_solved = factorise(matrix, pivots, size)
        if is_solved:
            for stage in range(STAGES):
                write_right_side(model, run, stage)
                solve_factorised(matrix, pivots, size, run.stages[stage])
        has_moved = finish_step(run, is_solved)
    return False


@inline
def _prepare_jacobian(run: PathRun, jacobian: Floats) -> None:
    """Clear infinite slopes, and the columns of what stays empty, so that no rounding seeds it. Fill in `gross`."""
    for i in range(len(run.x)):
        run.gross[i] = 0.0
        for j in range(len(run.x)):
            stays_empty = run.x[j] == 0.0 and run.change[j] == 0.0
            if stays_empty or not abs(jacobian[i, j]) < np.inf:
                jacobian[i, j] = 0.0
            run.gross[i] += abs(jacobian[i, j]) * run.x[j]


@lean_kernel
def evaluate_run(model: KernelModel, run: PathRun) -> None:
    """Evaluate the model at the run's state, and fill in `change` and `totals`."""
    for group in range(len(run.totals)):
        run.totals[group] = 0.0
    for i in range(len(run.x)):
        set_value(model, run.state_slots[i], run.x[i])
        run.totals[run.group_of[i]] += run.x[i]
    evaluate(model)
    for i in range(len(run.x)):
        run.change[i] = value_in(model, run.change_slots[i])


@lean_kernel
def is_at_rest(run: PathRun) -> bool:
    """Whether every rate of change has been rounding for some steps. Call it once at each state."""
    progress = run.progress[0]
    for i in range(len(run.x)):
        if not abs(run.change[i]) <= _CALM_NET_RATE * run.gross[i]:
            progress.calm_steps = 0
            return False
    progress.calm_steps += 1
    return bool(progress.calm_steps >= _CALM_STEPS)


@lean_kernel
def write_right_side(model: KernelModel, run: PathRun, stage: int) -> None:
    """Put the right side of a stage's equation in place of its k."""
    for i in range(len(run.x)):
        run.point[i] = run.x[i]
        for j in range(stage):
            run.point[i] += _A[stage, j] * run.stages[j, i]
        set_value(model, run.state_slots[i], run.point[i])
    evaluate(model)
    for i in range(len(run.x)):
        run.stages[stage, i] = value_in(model, run.change_slots[i])
        for j in range(stage):
            run.stages[stage, i] += _C[stage, j] * run.stages[j, i] / run.progress[0].step


@lean_kernel
def finish_step(run: PathRun, is_solved: bool) -> bool:
    """Take the step if its error allows, and choose the next length. True if it was taken."""
    error = _step_error(run) if is_solved else np.inf
    factor = _SAFETY * error ** (-1 / _ERROR_ORDER)
    run.progress[0].step *= min(max(factor, _MOST_STEP_SHRINKAGE), _MOST_STEP_GROWTH)
    if error > 1.0:
        return False
    for i in range(len(run.x)):
        after = run.point[i] + run.stages[STAGES - 1, i]
        has_emptied = after < run.x[i] and after <= _floor(run, i)
        run.x[i] = 0.0 if has_emptied else after
    return True


@inline
def _floor(run: PathRun, i: int) -> float:
    group = run.group_of[i]
    return _EMPTY_SHARE * max(run.totals[group], _LEAST_TOTAL_SHARE * run.first_sizes[group])


@inline
def _step_error(run: PathRun) -> float:
    """The largest error in units of its tolerance. Errors are relative, since a rare kind may later take over."""
    rtol = run.progress[0].rtol
    worst = 0.0
    for i in range(len(run.x)):
        before = run.x[i]
        estimate = run.stages[STAGES - 1, i]
        after = run.point[i] + estimate
        if not abs(after) < np.inf:
            return np.inf
        size = max(run.totals[run.group_of[i]], run.first_sizes[run.group_of[i]])
        tolerance = rtol * max(before, after) + _floor(run, i)
        if after < before:
            tolerance += min(rtol * size, _FALLING_ERROR * before)
        move = abs(after - before) / (_LONGEST_MOVE * size)
        worst = max(worst, abs(estimate) / tolerance, -after / tolerance, move**_ERROR_ORDER)
    return worst
