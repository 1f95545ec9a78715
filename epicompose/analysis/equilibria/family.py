"""Whether the disease-free state is one of a family, among which the path chooses.

Continuation, the centre manifold and the implicit function theorem all need a state that its equations pin down, with
the help of conserved totals such as a closed population's. Where imitation or a vaccination campaign just stops, they
do not. The state itself never rests on this test, which only chooses among the methods that start from it.
"""

import numpy as np

from epicompose.analysis.reproduction.batch import solve_rows
from epicompose.analysis.reproduction.batch_kernel import STATE_ONLY
from epicompose.analysis.reproduction.matrices import MOST_DENSE
from epicompose.analysis.reproduction.uniqueness import is_path_free
from epicompose.analysis.structure.conservation import (
    are_free_of_parameters,
    conservation_laws,
    naive_start,
    sample_fluxes,
)
from epicompose.analysis.structure.roles import roles_of
from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator, check_dense

#: a clause for messages
ON_A_FAMILY = "the disease-free state is one of a family, among which the path from the start chooses"

# All are empirical.
_LAW_DRIFT = 1e-7  # relative; a total that the run has changed by more is not conserved, whatever the samples said
_PAST_THE_END = 1e-7  # of the way from the start: a rate that fades out at a corner is off from here on
_LEAST_SINGULAR_VALUE = 1e-11  # of a matrix whose rows are scaled to 1


def is_one_of_a_family(evaluator: Evaluator, state: Floats) -> bool:
    """For the disease-free `state` of the evaluator's model. The evaluator is left at it."""
    roles = roles_of(evaluator)
    naive = roles.naive
    if not len(naive):
        return False
    if is_path_free(evaluator.at(state)):
        is_large_and_full = evaluator.wiring.n > MOST_DENSE and state[naive].all()
        if is_large_and_full or solve_rows(evaluator).status[0] >= STATE_ONLY:  # Newton's matrix was regular
            return False

    check_dense(2 * len(naive), "The disease-free Jacobian")
    start = naive_start(evaluator)
    totals = np.bincount(roles.groups, np.maximum(state, start)[naive])[roles.groups]
    sizes = np.zeros(len(state))
    sizes[naive] = np.where(totals > 0, totals, totals.max() or 1.0)
    _, flux = sample_fluxes(evaluator, naive, sizes, {})
    laws = conservation_laws(evaluator, naive, flux).rows
    drift = np.abs(laws @ (state - start)[naive])
    were_kept = np.all(drift <= _LAW_DRIFT * np.abs(laws) @ sizes[naive])
    if not were_kept or not are_free_of_parameters(evaluator, naive, sizes, laws):
        return True

    beyond = np.maximum(state + _PAST_THE_END * (state - start), 0.0)
    is_pinned = _is_regular(evaluator.at(beyond), laws, sizes)
    is_pinned &= _is_regular(evaluator.at(state), laws, sizes)
    return not is_pinned


def _is_regular(evaluator: Evaluator, laws: Floats, sizes: Floats) -> bool:
    """Whether every small change that keeps the totals disturbs some rate of change."""
    wiring = evaluator.wiring
    naive = roles_of(evaluator).naive
    jacobian = evaluator.jacobian(wiring.change_slots[naive], wiring.state_slots[naive])
    matrix = np.vstack([jacobian, laws]) * sizes[naive]
    if not np.isfinite(matrix).all():
        return False
    scales = np.abs(matrix).max(axis=1, keepdims=True)
    singular_values = np.linalg.svd(matrix / np.where(scales > 0, scales, 1.0), compute_uv=False)
    return bool(singular_values.min() > _LEAST_SINGULAR_VALUE)
