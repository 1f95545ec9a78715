"""Where a run without disease comes to rest, for a model in which the path may decide that."""

import numpy as np
import scipy

from epicompose.analysis.reproduction.absence import check_fate
from epicompose.analysis.reproduction.matrices import MOST_DENSE
from epicompose.analysis.reproduction.path_kernel import (
    GAMMA,
    PATH_PROGRESS,
    STAGES,
    PathRun,
    evaluate_run,
    finish_step,
    follow_dense,
    is_at_rest,
    write_right_side,
)
from epicompose.analysis.structure.roles import Roles
from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator

_PATH_RTOL = 1e-10  # of each step; the state reached is then good to about nine digits
# A slow spiral takes too many steps at that tolerance. But it forgets its path, which two rough runs show by agreeing.
_ROUGH_RTOLS = (1e-5, 1e-6)
_ROUGH_AGREEMENT = 1e-9  # relative

# These are empirical. A run that settles takes from a few hundred steps to about 2,000.
_MOST_ATTEMPTS = 20_000
_MOST_ATTEMPTS_IF_LARGE = 4_000
_MOST_IN_A_SMALL_MODEL = 30  # naive compartments
_ATTEMPTS_BETWEEN_LOOKS = 100  # too few for a population to pass from RUNAWAY_FACTOR to 0 or to overflow
_FIRST_MOVE = 1e-6  # of a group's size


def end_of_path(evaluator: Evaluator, roles: Roles, start: Floats) -> Floats | None:
    """The state at which the run from `start` rests; None if it is still moving when its steps are spent."""
    state = _follow(evaluator, roles, start, _PATH_RTOL)
    if state is not None:
        return state
    ends = []
    for rtol in _ROUGH_RTOLS:
        end = _follow(evaluator, roles, start, rtol)
        if end is None:
            return None
        ends.append(end)
    rough, finer = ends
    return finer if np.allclose(rough, finer, rtol=_ROUGH_AGREEMENT, atol=0) else None


def _follow(evaluator: Evaluator, roles: Roles, start: Floats, rtol: float) -> Floats | None:
    size = len(roles.naive)
    run = _new_run(evaluator.at(start), roles, rtol)
    advance = _advance_dense if size <= MOST_DENSE else _advance_sparse
    most = _MOST_ATTEMPTS if size <= _MOST_IN_A_SMALL_MODEL else _MOST_ATTEMPTS_IF_LARGE
    state = start.copy()
    for _ in range(most // _ATTEMPTS_BETWEEN_LOOKS):
        rests = advance(evaluator, run)
        state[roles.naive] = run.x
        check_fate(evaluator.at(state), roles, start)
        if rests:
            return state
    return None


def _new_run(evaluator: Evaluator, roles: Roles, rtol: float) -> PathRun:
    """A run from the evaluator's state."""
    wiring = evaluator.wiring
    naive = roles.naive
    x = evaluator.state[naive]
    totals = np.bincount(roles.groups, x).astype(float)
    first_sizes = np.where(totals > 0, totals, totals.max(initial=0.0) or 1.0)
    speeds = np.abs(evaluator.change[naive]) / first_sizes[roles.groups]

    progress = np.zeros(1, PATH_PROGRESS)
    progress["rtol"] = rtol
    progress["step"] = _FIRST_MOVE / (speeds.max(initial=0.0) or 1.0)
    return PathRun(
        state_slots=wiring.state_slots[naive],
        change_slots=wiring.change_slots[naive],
        group_of=roles.groups,
        first_sizes=first_sizes,
        totals=totals,
        x=x,
        change=np.empty(len(x)),
        gross=np.empty(len(x)),
        point=np.empty(len(x)),
        stages=np.empty((STAGES, len(x))),
        progress=progress,
    )


def _advance_dense(evaluator: Evaluator, run: PathRun) -> bool:
    size = len(run.x)
    jacobian = np.empty((size, size))
    matrix = np.empty((size, size))
    pivots = np.empty(size, np.int64)
    return follow_dense(evaluator.for_kernel(derivatives=True), run, jacobian, matrix, pivots, _ATTEMPTS_BETWEEN_LOOKS)


def _advance_sparse(evaluator: Evaluator, run: PathRun) -> bool:
    """`follow_dense`, with SciPy's sparse matrices."""
    from scipy.sparse.linalg import splu

    model = evaluator.for_kernel(derivatives=True)
    identity = scipy.sparse.eye_array(len(run.x))
    has_moved = True
    for _ in range(_ATTEMPTS_BETWEEN_LOOKS):
        if has_moved:
            evaluate_run(model, run)
            jacobian = evaluator.sparse_derivatives().of_slots(run.change_slots, run.state_slots).tocsr()
            stays_empty = (run.x == 0) & (run.change == 0)
            jacobian.data[stays_empty[jacobian.indices] | ~np.isfinite(jacobian.data)] = 0.0
            run.gross[:] = abs(jacobian) @ run.x
            if is_at_rest(run):
                return True

        try:
            factors = splu((identity / (GAMMA * run.progress[0]["step"]) - jacobian).tocsc())
        except RuntimeError:  # it is singular
            has_moved = finish_step(run, False)
            continue
        for stage in range(STAGES):
            write_right_side(model, run, stage)
            run.stages[stage] = factors.solve(run.stages[stage])
        has_moved = finish_step(run, True)
    return False
