"""RODAS, a stiffly accurate Rosenbrock method of order 4(3) (Hairer and Wanner, Solving ODEs II, section IV.7)."""

import numpy as np

from epicompose.compiler.kernels import dense_jacobian, factorise, kernel, solve_factorised
from epicompose.compiler.layout import FIRST_STATE, Floats
from epicompose.solvers.explicit import (
    CULPRIT,
    END,
    FAILED,
    FINISHED,
    LONGEST_STEP,
    NEXT_OUTPUT,
    NOW,
    PAUSED,
    RTOL,
    SHORTEST_STEP,
    STEP,
    System,
    slope_at,
    without_noise,
)

_GAMMA = 0.25
_FIFTH = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
_POINTS = np.array([
    (0, 0, 0, 0, 0),
    (1.544, 0, 0, 0, 0),
    (0.9466785280815826, 0.2557011698983284, 0, 0, 0),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817, 0, 0),
    (*_FIFTH, 0),
    (*_FIFTH, 1),
])  # fmt: skip
_COUPLINGS = np.array([
    (0, 0, 0, 0, 0),
    (-5.6688, 0, 0, 0, 0),
    (-2.430093356833875, -0.2063599157091915, 0, 0, 0),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0, 0),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160, 0),
    (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
])  # fmt: skip
_TIMES = np.array([0, 0.386, 0.21, 0.63, 1, 1])
_DRIFTS = np.array([0.25, -0.1043, 0.1035, -0.0362, 0, 0])


@kernel
def rodas(
    system: System, work: Floats, y: Floats, atol: Floats, control: Floats, times: Floats, out: Floats, steps: int
) -> int:
    """Attempt up to `steps` steps. The arguments are those of `explicit`, without sensitivities."""
    values, tangent, size, n, width = system
    k, trial, stage, weights = np.empty((6, width)), np.empty(width), np.empty(width), np.empty(width)
    slopes, matrix, pivots = np.empty((width, n + 1)), np.empty((width, width)), np.empty(width, np.int64)
    inputs, changes = np.arange(n + 1), np.arange(FIRST_STATE + n, FIRST_STATE + n + width)
    t, end, wanted, row = control[NOW], control[END], control[STEP], int(control[NEXT_OUTPUT])
    status = PAUSED
    for _ in range(steps):
        wanted = min(wanted, control[LONGEST_STEP])
        while row < len(times) and times[row] <= t:
            for i in range(width):
                out[row, i] = y[i]
            row += 1
        if t >= end:
            status = FINISHED
            break
        # Steps end on the output times: the method's interpolant loses its order on stiff compartments.
        goal = times[row] if row < len(times) else end
        arrives = t + 1.0001 * wanted >= goal
        h = goal - t if arrives else wanted
        for s in range(6):
            for i in range(width):
                point, coupling = y[i], 0.0
                for j in range(s):
                    point += _POINTS[s, j] * k[j, i]
                    coupling += _COUPLINGS[s, j] * k[j, i]
                trial[i], stage[i] = point, coupling / h
            for i in range(n):
                work[FIRST_STATE + i] = trial[i]
            slope_at(values, work, control, t + _TIMES[s] * h)
            if s == 0:
                dense_jacobian(tangent, work, size, changes, inputs, slopes)  # column 0 is ∂f/∂t
                for i in range(width):
                    # Rows are scaled by their size, or rounding in a large compartment would seed an empty one.
                    weights[i] = 1 / (abs(y[i]) + h * abs(work[changes[i]]) + 1e-150)
                    for j in range(width):
                        matrix[i, j] = -weights[i] * slopes[i, j + 1] if j < n else 0.0
                    matrix[i, i] += weights[i] / (_GAMMA * h)
                if not factorise(matrix, pivots, width):
                    k[5, 0] = np.nan
                    break
            for i in range(width):
                stage[i] = weights[i] * (stage[i] + work[changes[i]] + h * _DRIFTS[s] * slopes[i, 0])
            solve_factorised(matrix, pivots, width, stage)
            for i in range(width):
                k[s, i] = stage[i]

        error = 0.0
        for i in range(width):
            trial[i] += k[5, i]
            allowed = atol[i] + control[RTOL] * max(abs(y[i]), abs(trial[i]))
            ratio = abs(k[5, i]) / allowed if abs(trial[i]) < np.inf else np.inf
            if ratio > error:
                error, control[CULPRIT] = ratio, i
        following = h * min(6.0, max(0.1, 0.9 / np.sqrt(np.sqrt(error))))
        if error > 1.0:
            wanted = following
            if wanted < SHORTEST_STEP * t + 1e-290:
                status = FAILED
                break
            continue

        for i in range(width):
            y[i] = without_noise(y[i], trial[i], atol[i]) if i < n else trial[i]
        t, wanted = (goal, max(wanted, following)) if arrives else (t + h, following)
    control[NOW], control[STEP], control[NEXT_OUTPUT] = t, wanted, row
    return status
