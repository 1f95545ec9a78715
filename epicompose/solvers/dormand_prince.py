"""The Dormand-Prince 5(4) pair with its fourth-order dense output (Hairer, Nørsett and Wanner, Solving ODEs I).

The kernels of this file and of `implicit` share one calling convention, so that a run can pass between them:

- `system` is (address of the values, address of the tangent, slots in a plane, compartments, compartments + tallies).
- `state` holds compartments and tallies, then one such block of sensitivities for each entry of `seeds`. An entry is
  the slot of the parameter, or OUTSIDE for a starting value; `scales` holds the parameter's size.
- `control` is indexed by the names below, and carries the run from one call to the next.
"""

import numpy as np

from epicompose.arrays import Floats, Indices
from epicompose.compiler.kernels import call, inline, lean_kernel, unsigned
from epicompose.compiler.wiring import FIRST_STATE_SLOT, OUTSIDE

NOW, END, STEP, LONGEST_STEP, EARLIEST, LATEST, RTOL, NEXT_OUTPUT, CULPRIT, STIFFNESS, ORDER = range(11)
FINISHED, PAUSED, FAILED = range(3)
STAGES = 9
SHORTEST_STEP = 4e-15  # relative to the time: below this, t + h is hardly another number
_UNDERFLOW = 1e-280

System = tuple[int, int, int, int, int]


@inline
def slope_at(values: int, work: Floats, control: Floats, t: float) -> None:
    """Evaluate the model at the state now in the evaluator, with the time kept inside its segment."""
    work[0] = min(max(t, control[EARLIEST]), control[LATEST])
    call(values, work)


@inline
def without_noise(before: float, after: float, atol: float) -> float:
    """A compartment's new value; 0 where it has underflowed, or has passed 0 by no more than the allowed error.

    Below atol a value has no correct digits, but a wrong sign there could grow into a negative epidemic. A compartment
    that really is drained passes 0 by far more, and is left alone.
    """
    return 0.0 if before >= 0.0 and -100 * atol < after < _UNDERFLOW else after


@lean_kernel
def sensitivity_slopes(
    system: System, work: Floats, seeds: Indices, scales: Floats, state: Floats, out: Floats
) -> None:
    """The variational equations s' = J·s + ∂f/∂p, at the values now in the evaluator."""
    _, tangent, size, n, width = system
    for block in range(len(seeds)):
        first = (block + 1) * width
        for i in range(n):
            work[size + FIRST_STATE_SLOT + i] = state[first + i]
        if seeds[block] != OUTSIDE:
            work[size + seeds[block]] = scales[block]
        call(tangent, work)
        if seeds[block] != OUTSIDE:
            work[size + seeds[block]] = 0.0
        for i in range(width):
            out[first + i] = work[size + FIRST_STATE_SLOT + n + i]
    for i in range(n):
        work[size + FIRST_STATE_SLOT + i] = 0.0


@lean_kernel
def dormand_prince(
    system: System,
    work: Floats,
    seeds: Indices,
    scales: Floats,
    state: Floats,
    atol: Floats,
    control: Floats,
    times: Floats,
    out: Floats,
    steps: int,
    k: Floats,
) -> int:
    """Attempt up to `steps` steps. `k` is room for STAGES copies of the state."""
    values, _, _, n, width = system
    total, y = len(state), state
    k1, k2, k3, k4, k5, k6, k7, trial, sixth = k[0], k[1], k[2], k[3], k[4], k[5], k[6], k[7], k[8]

    def slope(t, point, into):  # type: ignore[no-untyped-def]  # Numba inlines this, but not if it is annotated
        for i in range(unsigned(n)):
            work[unsigned(FIRST_STATE_SLOT) + i] = point[i]
        slope_at(values, work, control, t)
        for i in range(unsigned(width)):
            into[i] = work[unsigned(FIRST_STATE_SLOT + n) + i]
        if total > width:
            sensitivity_slopes(system, work, seeds, scales, point, into)

    t, end, wanted, row = control[NOW], control[END], control[STEP], int(control[NEXT_OUTPUT])
    status, last_error, h = PAUSED, 1e-4, wanted
    slope(t, y, k1)
    for _ in range(steps):
        wanted = min(wanted, control[LONGEST_STEP])
        last = t + 1.0001 * wanted >= end
        h = end - t if last else wanted
        for i in range(total):
            trial[i] = y[i] + h / 5 * k1[i]
        slope(t + h / 5, trial, k2)
        for i in range(total):
            trial[i] = y[i] + h * (3 / 40) * k1[i] + h * (9 / 40) * k2[i]
        slope(t + 0.3 * h, trial, k3)
        for i in range(total):
            trial[i] = y[i] + h * (44 / 45 * k1[i] - 56 / 15 * k2[i]) + h * (32 / 9) * k3[i]
        slope(t + 0.8 * h, trial, k4)
        for i in range(total):
            known = 19372 / 6561 * k1[i] - 25360 / 2187 * k2[i] + 64448 / 6561 * k3[i]
            trial[i] = y[i] + h * known - h * (212 / 729) * k4[i]
        slope(t + 8 / 9 * h, trial, k5)
        for i in range(total):
            known = 9017 / 3168 * k1[i] - 355 / 33 * k2[i] + 46732 / 5247 * k3[i] + 49 / 176 * k4[i]
            sixth[i] = y[i] + h * known - h * (5103 / 18656) * k5[i]
        slope(t + h, sixth, k6)
        for i in range(total):
            known = 35 / 384 * k1[i] + 500 / 1113 * k3[i] + 125 / 192 * k4[i] - 2187 / 6784 * k5[i]
            trial[i] = y[i] + h * (known + 11 / 84 * k6[i])
        slope(t + h, trial, k7)

        error, culprit = 0.0, 0
        for first in range(0, total, width):
            for j in range(width):
                i = unsigned(first + j)
                gap = 71 / 57600 * k1[i] - 71 / 16695 * k3[i] + 71 / 1920 * k4[i] - 17253 / 339200 * k5[i]
                gap += 22 / 525 * k6[i] - 1 / 40 * k7[i]
                size = max(abs(y[i]), abs(trial[i]), abs(trial[j]))  # a sensitivity's size includes its compartment's
                ratio = abs(h * gap) / (atol[j] + control[RTOL] * size) if abs(gap) + size < np.inf else np.inf
                if ratio > error:
                    error, culprit = ratio, j
        control[CULPRIT] = culprit
        if error > 1.0:
            wanted = h * max(0.1, 0.9 * error**-0.2)
            if wanted < SHORTEST_STEP * t + 1e-290:
                status = FAILED
                break
            continue

        while row < len(times) and (last or times[row] <= t + h):
            s = min(max((times[row] - t) / h, 0.0), 1.0) if h > 0.0 else 1.0
            for i in range(total):
                rise = trial[i] - y[i]
                bend = h * k1[i] - rise
                high = _D1 * k1[i] + _D3 * k3[i] + _D4 * k4[i] + _D5 * k5[i] + _D6 * k6[i] + _D7 * k7[i]
                curve = bend + s * (rise - h * k7[i] - bend + (1 - s) * h * high)
                out[row, i] = y[i] + s * (rise + (1 - s) * curve) if s < 1.0 else trial[i]
            for i in range(n):
                out[row, i] = without_noise(y[i], out[row, i], atol[i])
            row += 1
        cleaned = False
        for i in range(total):
            y[i], k1[i] = without_noise(y[i], trial[i], atol[i]) if i < n else trial[i], k7[i]
            cleaned |= y[i] != trial[i]
        if cleaned:
            slope(t + h, y, k1)
        if last:
            t, status = end, FINISHED
            break
        t += h
        # A PI controller keeps the step steady at the edge of stability. Square roots cost less than general powers.
        error = max(error, 1e-6)
        eighth = np.sqrt(np.sqrt(np.sqrt(error)))
        wanted = h * min(5.0, 0.9 * np.sqrt(np.sqrt(np.sqrt(np.sqrt(last_error)))) / (eighth * np.sqrt(eighth)))
        last_error = error

    apart, change = 1e-300, 0.0  # the last two stages share a time, so they estimate h × the largest eigenvalue
    for i in range(n):
        allowed = atol[i] + control[RTOL] * abs(y[i])
        apart, change = max(apart, abs(trial[i] - sixth[i]) / allowed), max(change, abs(k7[i] - k6[i]) / allowed)
    control[NOW], control[STEP], control[NEXT_OUTPUT], control[STIFFNESS] = t, wanted, row, h * change / apart
    return status


_D1, _D3, _D4 = -12715105075 / 11282082432, 87487479700 / 32700410799, -10690763975 / 1880347072
_D5, _D6, _D7 = 701980252875 / 199316789632, -1453857185 / 822651844, 69997945 / 29380423
