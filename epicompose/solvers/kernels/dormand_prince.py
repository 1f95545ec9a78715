"""The Dormand-Prince 5(4) pair with its fourth-order dense output (Hairer, Nørsett and Wanner, Solving ODEs I).

A step of length h from (t, y) has seven stages, kᵢ = f(t + cᵢ·h, y + h·Σ aᵢⱼ·kⱼ). The seventh is taken at the
fifth-order result, so it is also the first stage of the next step.
"""

from typing import NamedTuple

import numpy as np

from epicompose.arrays import Floats
from epicompose.compiler.kernels import inline, lean_kernel, unsigned
from epicompose.solvers.kernels.ode import OdeSystem, fill_slope, is_too_short, reaches_end, without_noise
from epicompose.solvers.kernels.span import FAILED, FINISHED, PAUSED, Progress, Span, output_is_due

#: the rows of the working array, each as long as the state
STAGE_ROWS = 9
_K1, _K2, _K3, _K4, _K5, _K6, _K7, _TRIAL, _SIXTH = range(STAGE_ROWS)

#: cᵢ
_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])

# The weights of the stages in the highest term of the dense output.
_D1 = -12715105075 / 11282082432
_D3 = 87487479700 / 32700410799
_D4 = -10690763975 / 1880347072
_D5 = 701980252875 / 199316789632
_D6 = -1453857185 / 822651844
_D7 = 69997945 / 29380423

# The control of the step. The values are empirical. Errors are in units of the allowed error.
_STEP_SAFETY = 0.9  # aim a little short, since a rejected step is wasted
_LEAST_STEP_FACTOR = 0.1  # an error estimate is not trusted far from the step that gave it
_MOST_STEP_FACTOR = 5.0
_LEAST_COUNTED_ERROR = 1e-6  # keeps the factor finite where a step happens to be exact
_ERROR_BEFORE_FIRST_STEP = 1e-4  # the controller needs a previous error; a small one makes it cautious
_LEAST_STAGE_DISTANCE = 1e-300  # avoids 0/0 in the estimate of stiffness, at an equilibrium


class Stages(NamedTuple):
    """The vectors of one step."""

    k1: Floats
    k2: Floats
    k3: Floats
    k4: Floats
    k5: Floats
    k6: Floats
    k7: Floats
    #: the state at which a stage is taken, and in the end the step's result
    trial: Floats
    #: the state at which k6 is taken, which is kept for the estimate of stiffness
    sixth: Floats


@inline
def _fill_stage_state(stage: int, h: float, y: Floats, stages: Stages, point: Floats) -> None:
    """point = y + h·Σ aᵢⱼ·kⱼ, for stage i. The newest k is added last, so that the rest need not wait for it."""
    k1, k2, k3, k4, k5, k6, _, _, _ = stages
    size = len(y)
    if stage == _K1:
        for i in range(size):
            point[i] = y[i]
    elif stage == _K2:
        for i in range(size):
            point[i] = y[i] + h / 5 * k1[i]
    elif stage == _K3:
        for i in range(size):
            point[i] = y[i] + h * (3 / 40) * k1[i] + h * (9 / 40) * k2[i]
    elif stage == _K4:
        for i in range(size):
            older = 44 / 45 * k1[i] - 56 / 15 * k2[i]
            point[i] = y[i] + h * older + h * (32 / 9) * k3[i]
    elif stage == _K5:
        for i in range(size):
            older = 19372 / 6561 * k1[i] - 25360 / 2187 * k2[i] + 64448 / 6561 * k3[i]
            point[i] = y[i] + h * older - h * (212 / 729) * k4[i]
    elif stage == _K6:
        for i in range(size):
            older = 9017 / 3168 * k1[i] - 355 / 33 * k2[i] + 46732 / 5247 * k3[i] + 49 / 176 * k4[i]
            point[i] = y[i] + h * older - h * (5103 / 18656) * k5[i]
    else:
        for i in range(size):
            older = 35 / 384 * k1[i] + 500 / 1113 * k3[i] + 125 / 192 * k4[i] - 2187 / 6784 * k5[i]
            point[i] = y[i] + h * (older + 11 / 84 * k6[i])


@inline
def _largest_error(system: OdeSystem, h: float, y: Floats, stages: Stages) -> tuple[float, int]:
    """The largest of |fifth-order result − fourth-order result| / (atol + rtol·size), and its place in a block."""
    k1, _, k3, k4, k5, k6, k7, trial, _ = stages
    largest = 0.0
    culprit = 0
    for first in range(0, len(y), system.width):
        for place in range(system.width):
            i = unsigned(first + place)
            gap = 71 / 57600 * k1[i] - 71 / 16695 * k3[i] + 71 / 1920 * k4[i] - 17253 / 339200 * k5[i]
            gap += 22 / 525 * k6[i] - 1 / 40 * k7[i]
            # The size of a sensitivity includes that of its compartment.
            size = max(abs(y[i]), abs(trial[i]), abs(trial[place]))
            error = np.inf  # also for NaN, which would pass every comparison
            if abs(gap) + size < np.inf:
                error = abs(h * gap) / (system.atol[place] + system.rtol * size)
            if error > largest:
                largest = error
                culprit = place
    return largest, culprit


@inline
def _interpolate(system: OdeSystem, s: float, h: float, y: Floats, stages: Stages, out: Floats) -> None:
    """The state at the share s of the step: the cubic that fits both ends and slopes, plus s²(1 − s)²·h·Σ Dᵢ·kᵢ."""
    k1, _, k3, k4, k5, k6, k7, trial, _ = stages
    for i in range(len(y)):
        rise = trial[i] - y[i]
        bend = h * k1[i] - rise
        quartic = _D1 * k1[i] + _D3 * k3[i] + _D4 * k4[i] + _D5 * k5[i] + _D6 * k6[i] + _D7 * k7[i]
        curve = bend + s * (rise - h * k7[i] - bend + (1 - s) * h * quartic)
        value = y[i] + s * (rise + (1 - s) * curve)
        if s == 1.0:  # exactly the step's result, whatever the rounding
            value = trial[i]
        if i < system.model.n:
            value = without_noise(y[i], value, system.atol[i])
        out[i] = value


@inline
def _accept(system: OdeSystem, y: Floats, stages: Stages) -> bool:
    """Move y to the step's result, and k7 to k1. False if removing noise has put k1 out of date."""
    slope_holds = True
    for i in range(len(y)):
        value = stages.trial[i]
        if i < system.model.n:
            value = without_noise(y[i], value, system.atol[i])
        slope_holds &= value == stages.trial[i]
        y[i] = value
        stages.k1[i] = stages.k7[i]
    return slope_holds


@inline
def _step_factor(error: float, previous_error: float) -> float:
    """safety · previous_error^(1/16) / error^(3/16): a PI controller, which is steady at the edge of stability.

    The powers are taken by square roots, which cost less than general ones.
    """
    eighth_root = np.sqrt(np.sqrt(np.sqrt(error)))
    proportional = eighth_root * np.sqrt(eighth_root)
    memory = np.sqrt(np.sqrt(np.sqrt(np.sqrt(previous_error))))
    return min(_MOST_STEP_FACTOR, _STEP_SAFETY * memory / proportional)


@inline
def _stiffness(system: OdeSystem, h: float, y: Floats, stages: Stages) -> float:
    """h·|k7 − k6| / |y7 − y6|. Those two stages share a time, so this estimates h × the largest eigenvalue."""
    distance = _LEAST_STAGE_DISTANCE
    change = 0.0
    for i in range(system.model.n):
        allowed = system.atol[i] + system.rtol * abs(y[i])
        distance = max(distance, abs(stages.trial[i] - stages.sixth[i]) / allowed)
        change = max(change, abs(stages.k7[i] - stages.k6[i]) / allowed)
    return h * change / distance


@lean_kernel
def dormand_prince(system: OdeSystem, span: Span, y: Floats, progress: Progress, room: Floats, steps: int) -> int:
    """Attempt up to `steps` steps, which move y. `room` has STAGE_ROWS rows. FINISHED, PAUSED or FAILED."""
    stages = Stages(
        room[_K1],
        room[_K2],
        room[_K3],
        room[_K4],
        room[_K5],
        room[_K6],
        room[_K7],
        room[_TRIAL],
        room[_SIXTH],
    )
    run = progress[0]
    t = run["t"]
    wanted = run["step"]
    row = run["next_output"]
    h = wanted
    previous_error = _ERROR_BEFORE_FIRST_STEP
    has_k1 = False
    status = PAUSED

    for _ in range(steps):
        wanted = min(wanted, span.longest_step)
        is_last = reaches_end(span, t, wanted)
        h = span.end - t if is_last else wanted
        for stage in range(_K2 if has_k1 else _K1, _K7 + 1):
            point = room[_SIXTH if stage == _K6 else _TRIAL]
            _fill_stage_state(stage, h, y, stages, point)
            fill_slope(system, span, t + _NODES[stage] * h, point, room[stage])
        has_k1 = True

        error, culprit = _largest_error(system, h, y, stages)
        run["culprit"] = culprit
        if error > 1.0:
            wanted = h * max(_LEAST_STEP_FACTOR, _STEP_SAFETY * error ** (-1 / 5))
            if is_too_short(t, wanted):
                status = FAILED
                break
            continue

        while output_is_due(span, row, t + h, is_last):
            share = 1.0
            if h > 0.0:
                share = min(max((span.times[row] - t) / h, 0.0), 1.0)
            _interpolate(system, share, h, y, stages, span.out[row])
            row += 1
        has_k1 = _accept(system, y, stages)
        if is_last:
            t = span.end
            status = FINISHED
            break

        t += h
        error = max(error, _LEAST_COUNTED_ERROR)
        wanted = h * _step_factor(error, previous_error)
        previous_error = error

    run["t"] = t
    run["step"] = wanted
    run["next_output"] = row
    run["stiffness"] = _stiffness(system, h, y, stages)
    return status
