"""The stiff method of a large model: SciPy's BDF, with the exact Jacobian as a sparse matrix."""

from typing import TYPE_CHECKING

import numpy as np
import scipy

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.solvers.kernels.ode import OdeSystem, sensitivity_slopes
from epicompose.solvers.kernels.span import FINISHED, PAUSED, Progress, Span, inside

if TYPE_CHECKING:
    from scipy.sparse import csc_array

_LEAST_RTOL = 1e-13  # SciPy warns below 100 times the machine's precision
# SciPy cannot measure a sensitivity by the size of its compartment. So its atol is rtol × this share of the largest
# start, which is empirical.
_SENSITIVITY_SIZE = 1e-3


def sparse_bdf(evaluator: Evaluator, system: OdeSystem, span: Span, y: Floats, progress: Progress) -> int:
    """Take y as far as SciPy can, as a kernel would. `system` works on the `evaluator`'s own numbers.

    FINISHED, or PAUSED where SciPy fails: the explicit method then goes on, or says why it cannot.
    """
    wiring = evaluator.wiring
    change_slots = np.append(wiring.change_slots, wiring.tally_change_slots)

    def slope(t: float, point: Floats) -> Floats:
        evaluator.at(point[: wiring.n], inside(span, t))
        result = np.empty(len(point))
        result[: system.width] = evaluator.read(change_slots)
        sensitivity_slopes(system, np.ascontiguousarray(point), result)
        return result

    def jacobian(t: float, point: Floats) -> "csc_array":
        """J for each block. Newton's method converges without the terms that tie sensitivities to the state."""
        evaluator.at(point[: wiring.n], inside(span, t))
        block = evaluator.sparse_derivatives().of_slots(change_slots, wiring.state_slots)
        block.resize(system.width, system.width)
        return scipy.sparse.block_diag([block] * (1 + len(system.seeds)), format="csc")

    rtol = max(system.rtol, _LEAST_RTOL)
    largest_start = evaluator.start.max() or 1.0
    atol = np.full(len(y), max(rtol * _SENSITIVITY_SIZE * largest_start, system.atol.max()))
    atol[: system.width] = system.atol

    run = progress[0]
    method = scipy.integrate.BDF(
        slope,
        run["t"],
        y.copy(),
        span.end,
        max_step=span.longest_step,
        rtol=rtol,
        atol=atol,
        jac=jacobian,
    )
    while method.status == "running":
        method.step()
        if method.status == "failed":
            return PAUSED
        first = run["next_output"]
        stop = span.times.searchsorted(method.t, "right")
        if stop > first:
            span.out[first:stop] = method.dense_output()(span.times[first:stop]).T
            run["next_output"] = stop
        y[:] = method.y
        run["t"] = method.t
    return FINISHED
