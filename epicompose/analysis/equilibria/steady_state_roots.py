"""The compiled search for the roots of a `SteadySystem`, by damped and deflated Newton iterations."""

from typing import NamedTuple

import numpy as np

from epicompose.analysis.equilibria.steady_state_kernel import (
    NOISY_STEP,
    SteadySystem,
    admissible,
    has_converged,
    linearise,
)
from epicompose.arrays import Floats, Indices
from epicompose.compiler.kernels import inline, kernel
from epicompose.compiler.lu import factorise, solve_factorised

#: No compartment changes by more than e to this power in one step. Empirical: far from a root, full steps overshoot.
_LONGEST_STEP = 2.5
#: An iterate this many e-folds (20 decades) from its start is on its way to 0 or to infinity.
_FURTHEST_FROM_START = 45.0
#: Empirical: enough to cover that distance in the longest steps, and then to converge.
_MOST_ITERATIONS = 40
#: Roots that differ by no more than this in any logarithm are one. It is the error that a noisy last step leaves.
_SAME_ROOT_DISTANCE = 1e-6


class RootScratch(NamedTuple):
    """Room for one Newton step in the compartments."""

    matrix: Floats
    step: Floats
    pivots: Indices


@inline
def _deflation_factor(z: Floats, step: Floats, known: Floats) -> float:
    """What turns Newton's step for F into Newton's step for M·F (Farrell, Birkisson and Funke 2015).

    M(z) = Π (1 + 1/‖z − r‖²) over the `known` roots r, so that M·F has all the roots of F but those. The factor is
    1/(1 + ∇log M · step), and each root adds −2 (z − r) / (‖z − r‖² (1 + ‖z − r‖²)) to ∇log M.
    """
    slope = 0.0
    for r in range(len(known)):
        square = 0.0
        along = 0.0
        for j in range(len(step)):
            offset = z[j] - known[r, j]
            square += offset**2
            along += offset * step[j]
        slope -= 2 * along / (square * (1 + square))
    return 1 / (1 + slope)


@inline  # as a kernel of its own, it would spend half its time passing the system on
def _reaches_root(system: SteadySystem, start: Floats, repelling: Floats, z: Floats, scratch: RootScratch) -> bool:
    """Iterate z from `start`, with the parameters held and the roots `repelling` deflated. True if it converges."""
    count = len(system.constants)
    step = scratch.step
    for j in range(len(z)):
        z[j] = start[j]
    previous = np.inf
    for _ in range(_MOST_ITERATIONS):
        if not linearise(system, z, step, scratch.matrix):
            return False
        if not factorise(scratch.matrix, scratch.pivots, count):
            return False
        solve_factorised(scratch.matrix, scratch.pivots, count, step)

        length = 0.0
        travelled = 0.0
        for j in range(count):
            length = max(length, abs(step[j]))
            travelled = max(travelled, abs(z[j] - start[j]))
        factor = 1.0
        if length > NOISY_STEP:  # the last steps are plain ones, so that the root is as exact as any other
            factor = _deflation_factor(z, step, repelling)
        factor *= min(1.0, _LONGEST_STEP / abs(factor * length))
        for j in range(count):
            z[j] -= factor * step[j]

        if has_converged(length, previous):
            return admissible(system)
        if not travelled < _FURTHEST_FROM_START:
            return False
        previous = length
    return False


@inline
def _is_new(root: Floats, known: Floats) -> bool:
    for r in range(len(known)):
        distance = 0.0
        for j in range(len(root)):
            distance = max(distance, abs(root[j] - known[r, j]))
        if not distance > _SAME_ROOT_DISTANCE:
            return False
    return True


@kernel
def search(system: SteadySystem, starts: Floats, roots: Floats, deflate: bool) -> int:
    """Newton's method from each start. Fills the first rows of `roots` with distinct ones, and returns their number.

    With `deflate` there is a second round, in which the roots found repel the iteration, and a start is used again
    for as long as it finds new ones. That is how two states that lie close together are both found.
    """
    count = len(system.constants)
    scratch = RootScratch(np.empty((count, count)), np.empty(count), np.empty(count, np.int64))
    found = 0
    for k in range(len(starts)):
        if found == len(roots):
            break
        candidate = roots[found]
        if _reaches_root(system, starts[k], roots[:0], candidate, scratch) and _is_new(candidate, roots[:found]):
            found += 1
    if not deflate:
        return found

    for k in range(len(starts)):
        while found < len(roots):
            known = roots[:found]
            candidate = roots[found]
            if not (_reaches_root(system, starts[k], known, candidate, scratch) and _is_new(candidate, known)):
                break
            found += 1
    return found
