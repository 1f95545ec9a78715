"""The usual case of R0 in machine code: the disease-free state, then the next-generation matrix, for many rows.

It raises nothing. Each row is marked with how far the kernel can vouch for it, and `settling` and `matrices` take over
from there, to give the answer or the reason why there is none.
"""

from typing import NamedTuple

import numpy as np

from epicompose.analysis.reproduction.state_kernel import DiseaseFreeScratch, NaiveGroups, solve_disease_free
from epicompose.arrays import Floats, Indices
from epicompose.compiler.kernels import (
    KernelModel,
    change_of,
    change_slot,
    differentiate,
    evaluate,
    evaluate_at,
    inline,
    kernel,
    lean_kernel,
    set_direction,
    set_value,
    slope_in,
    state_of,
    state_slot,
    value_in,
)
from epicompose.compiler.lu import solve_factorised

#: no disease-free state was found
NO_STATE = 0
#: a steady state was found, but it may be unstable, or a compartment that started with people has emptied
UNSURE = 1
#: the state is right, but F or V fails a condition of the method
STATE_ONLY = 2
SOLVED = 3

# Newton's method finds a logistic population from above its capacity, but makes for 0 from below half of it.
_INFLATIONS = (1.0, 100.0, 1e5)
# A conserved total gives the Jacobian an eigenvalue 0. These two move it to the stable side.
_RELATIVE_STABILITY_MARGIN = 1e-11
_ABSOLUTE_STABILITY_MARGIN = 1e-300
_LEAST_PIVOT_SHARE = 1e-13  # of what elimination took from a diagonal entry: a smaller remainder is rounding


class ReproductionPlan(NamedTuple):
    """What the kernel needs of a model's structure."""

    naive: NaiveGroups
    infected: Indices
    #: the places in `infected` that new infections enter
    entries: Indices
    #: the one-way rates, and the constants whose signs the proof in `uniqueness` needs
    non_negative_slots: Indices
    #: the `Terms` of F, whose rows are counted among the entries, and of V; each edge is given by its flux's slot
    f_slots: Indices
    f_rows: Indices
    v_slots: Indices
    v_rows: Indices
    v_signs: Floats


class NextGenerationScratch(NamedTuple):
    """Working arrays, made once for all rows."""

    #: only the rows of the entries
    f: Floats
    v_transposed: Floats
    pivots: Indices
    vector: Floats


class ReproductionResults(NamedTuple):
    """Where the kernel writes, a row for each parameter set. They start as NO_STATE and zeros."""

    status: Indices
    states: Floats
    #: K on the entries
    matrices: Floats


@kernel
def reproduction_rows(
    model: KernelModel, plan: ReproductionPlan, inputs: Indices, table: Floats, starts: Floats, out: ReproductionResults
) -> None:
    """Put each row of `table` into the slots `inputs`, and solve. `starts` has a state for each row, or one for all."""
    naive_count = len(plan.naive.state_slots)
    group_count = len(plan.naive.leaders)
    state_scratch = DiseaseFreeScratch(
        jacobian=np.empty((naive_count, naive_count)),
        matrix=np.empty((naive_count, naive_count)),
        pivots=np.empty(naive_count, np.int64),
        step=np.empty(naive_count),
        conserved=np.empty(group_count, np.bool_),
        first_totals=np.empty(group_count),
        totals=np.empty(group_count),
        net=np.empty(group_count),
        gross=np.empty(group_count),
    )
    infected_count = len(plan.infected)
    entry_count = len(plan.entries)
    matrix_scratch = NextGenerationScratch(
        f=np.empty((entry_count, infected_count)),
        v_transposed=np.empty((infected_count, infected_count)),
        pivots=np.empty(infected_count, np.int64),
        vector=np.empty(infected_count),
    )

    for row in range(len(table)):
        for column in range(len(inputs)):
            set_value(model, inputs[column], table[row, column])
        start = starts[min(row, len(starts) - 1)]
        mark = NO_STATE
        for inflation in _INFLATIONS:
            evaluate_at(model, 0.0, start)
            if solve_disease_free(model, plan.naive, inflation, state_scratch):
                mark = _judge_state(model, plan, start, state_scratch, out.states[row])
                break
        if mark == STATE_ONLY and _find_k(model, plan, matrix_scratch, out.matrices[row]):
            mark = SOLVED
        out.status[row] = mark


@inline
def _judge_state(
    model: KernelModel, plan: ReproductionPlan, start: Floats, scratch: DiseaseFreeScratch, state: Floats
) -> int:
    """Evaluate the model at the steady state that was found, copy that into `state`, and return its mark."""
    evaluate(model)
    for slot in plan.non_negative_slots:
        if not value_in(model, slot) >= 0.0:
            return NO_STATE
    if not _stays_disease_free(model, plan.infected):
        return NO_STATE

    has_emptied = False
    for i in range(model.n):
        state[i] = state_of(model, i)
        has_emptied |= start[i] > 0.0 and state[i] == 0.0
    if has_emptied or not _is_plainly_stable(scratch):
        return UNSURE
    return STATE_ONLY


@inline
def _stays_disease_free(model: KernelModel, infected: Indices) -> bool:
    """Whether the infected stay absent here, and when the uninfected move: the test of `check_stays_disease_free`."""
    for i in range(model.n):
        set_direction(model, state_slot(i), 1.0 + 0.1 * i)
    for i in infected:
        set_direction(model, state_slot(i), 0.0)
    differentiate(model)
    stays = True
    for i in infected:
        stays &= change_of(model, i) == 0.0
        stays &= slope_in(model, change_slot(model, i)) == 0.0
    for i in range(model.n):
        set_direction(model, state_slot(i), 0.0)
    return stays


@inline
def _is_plainly_stable(scratch: DiseaseFreeScratch) -> bool:
    """A condition that is enough for stability, and needs no eigenvalues.

    The matrix with -J[i, i] on its diagonal and -|J[i, j]| off it is an M-matrix. Then -J is diagonally dominant
    after some scaling of the compartments, so all of Gershgorin's discs for J lie to the left of 0.
    """
    size = len(scratch.jacobian)
    for i in range(size):
        for j in range(size):
            scratch.matrix[i, j] = -abs(scratch.jacobian[i, j])
        decay = -scratch.jacobian[i, i]
        scratch.matrix[i, i] = decay * (1 + _RELATIVE_STABILITY_MARGIN) + _ABSOLUTE_STABILITY_MARGIN
    return _factorise_m_matrix(scratch.matrix, scratch.pivots)


@inline
def _find_k(model: KernelModel, plan: ReproductionPlan, scratch: NextGenerationScratch, k: Floats) -> bool:
    """Write K = F·V⁻¹ on the entries into `k`. False unless F ≥ 0 and V is an M-matrix."""
    infected_count = len(plan.infected)
    entry_count = len(plan.entries)
    for j in range(infected_count):
        if not _write_column(model, plan, j, scratch):
            return False
    if not _factorise_m_matrix(scratch.v_transposed, scratch.pivots):
        return False

    for i in range(entry_count):  # Vᵀ·(row i of K) = row i of F
        for j in range(infected_count):
            scratch.vector[j] = scratch.f[i, j]
        solve_factorised(scratch.v_transposed, scratch.pivots, infected_count, scratch.vector)
        for j in range(entry_count):
            k[i, j] = scratch.vector[plan.entries[j]]
    return True


@inline
def _write_column(model: KernelModel, plan: ReproductionPlan, j: int, scratch: NextGenerationScratch) -> bool:
    """Column j of F and of V. False if a new infection is negative, or V is positive off its diagonal."""
    for i in range(len(plan.entries)):
        scratch.f[i, j] = 0.0
    for i in range(len(plan.infected)):
        scratch.v_transposed[j, i] = 0.0

    signs_hold = True
    slot = state_slot(plan.infected[j])
    set_direction(model, slot, 1.0)
    differentiate(model)
    for term in range(len(plan.f_slots)):
        slope = slope_in(model, plan.f_slots[term])
        scratch.f[plan.f_rows[term], j] += slope
        signs_hold &= slope >= 0.0
    for term in range(len(plan.v_slots)):
        slope = slope_in(model, plan.v_slots[term])
        scratch.v_transposed[j, plan.v_rows[term]] += plan.v_signs[term] * slope
    set_direction(model, slot, 0.0)

    for i in range(len(plan.infected)):
        if i != j:
            signs_hold &= scratch.v_transposed[j, i] <= 0.0
    return signs_hold


@lean_kernel
def _factorise_m_matrix(matrix: Floats, pivots: Indices) -> bool:
    """`factorise` without exchanges, for a matrix with no positive entry off its diagonal.

    Such a matrix is an M-matrix, one whose inverse is not negative, exactly when every pivot is positive. False if not.
    """
    size = len(matrix)
    for k in range(size):
        pivots[k] = k
        taken = 0.0  # from the diagonal entry, by the elimination so far
        for j in range(k):
            taken += matrix[k, j] * matrix[j, k]
        if not _LEAST_PIVOT_SHARE * taken < matrix[k, k] < np.inf:
            return False
        inverse = 1.0 / matrix[k, k]
        matrix[k, k] = inverse
        for i in range(k + 1, size):
            if matrix[i, k] != 0.0:
                factor = matrix[i, k] * inverse
                matrix[i, k] = factor
                for j in range(k + 1, size):
                    matrix[i, j] -= factor * matrix[k, j]
    return True
