"""The usual case of R0 in machine code: Newton's method for the disease-free state, then the next-generation matrix.

Whatever it cannot vouch for it marks, and the general routines in `disease_free` and `reproduction` take over.
"""

from typing import Any

import numpy as np

from epicompose.arrays import Floats, Indices
from epicompose.compiler.kernels import KernelModel, call, dense_jacobian, evaluate_at, kernel, lean_kernel
from epicompose.compiler.lu import factorise, solve_factorised
from epicompose.compiler.wiring import FIRST_STATE_SLOT, OUTSIDE

NO_STATE, UNSURE, STATE_ONLY, SOLVED = range(4)
_CONVERGED = 1e-8  # the last Newton step, relative to the group; the error after it is its square
_BALANCED = 1e-13  # a net rate this small beside the gross rates is rounding
_ITERATIONS = 60


@kernel
def reproduction_rows(
    code: tuple[int, int, int],
    work: Floats,
    inputs: Indices,
    table: Floats,
    starts: Floats,
    plan: tuple[Any, ...],
    states: Floats,
    matrices: Floats,
    status: Indices,
) -> None:
    """For each row of parameter values: the disease-free state, and F·V⁻¹ on the compartments that F enters."""
    values, tangent, size = code
    naive, groups, infected, entries, edges, guards = plan
    n, m, count = states.shape[1], len(infected), len(naive)
    jacobian, matrix, pivots = np.empty((count, count)), np.empty((count, count)), np.empty(max(m, count), np.int64)
    step, sums = np.empty(count), np.empty((5, count))
    f_matrix, v_transposed, vector = np.empty((len(entries), m)), np.empty((m, m)), np.empty(m)
    columns, rows = naive + FIRST_STATE_SLOT, naive + FIRST_STATE_SLOT + n
    for row in range(len(table)):
        for j in range(len(inputs)):
            work[inputs[j]] = table[row, j]
        start = starts[min(row, len(starts) - 1)]
        status[row] = NO_STATE
        for inflation in (1.0, 100.0, 1e5):  # from above its capacity, Newton's method finds a logistic population
            evaluate_at(KernelModel(values, 0, 0, n, work), 0.0, start)
            if _newton(code, work, rows, columns, groups, inflation, jacobian, matrix, pivots, step, sums):
                status[row] = STATE_ONLY if _plainly_stable(jacobian, matrix, pivots) else UNSURE
                break
        if status[row] == NO_STATE:
            continue
        call(values, work)
        sound = True
        for i in range(n):
            states[row, i] = work[FIRST_STATE_SLOT + i]
        for i in naive:
            if start[i] > 0.0 and states[row, i] == 0.0:
                status[row] = UNSURE
        for slot in guards:
            sound &= work[slot] >= 0.0
        for i in range(n):  # the infected must stay absent here, and wherever the uninfected move
            work[size + FIRST_STATE_SLOT + i] = 1.0 + 0.1 * i
        for i in infected:
            work[size + FIRST_STATE_SLOT + i] = 0.0
        call(tangent, work)
        for i in range(n):
            work[size + FIRST_STATE_SLOT + i] = 0.0
        for i in infected:
            sound &= work[FIRST_STATE_SLOT + n + i] == 0.0 and work[size + FIRST_STATE_SLOT + n + i] == 0.0
        if not sound:
            status[row] = NO_STATE
            continue

        for j in range(m):
            work[size + FIRST_STATE_SLOT + infected[j]] = 1.0
            call(tangent, work)
            for i in range(m):
                v_transposed[j, i] = 0.0
            for i in range(len(entries)):
                f_matrix[i, j] = 0.0
            for e in range(len(edges)):
                slope = work[size + edges[e, 0]]
                source, target, entry = edges[e, 1], edges[e, 2], edges[e, 3]
                if source != OUTSIDE:
                    v_transposed[j, source] += slope
                if entry != OUTSIDE:
                    f_matrix[entry, j] += slope
                    sound &= slope >= 0.0
                elif target != OUTSIDE:
                    v_transposed[j, target] -= slope
            work[size + FIRST_STATE_SLOT + infected[j]] = 0.0
            for i in range(m):
                sound &= i == j or v_transposed[j, i] <= 0.0
        if sound and status[row] == STATE_ONLY and _eliminate(v_transposed, pivots):
            for i in range(len(entries)):
                for j in range(m):
                    vector[j] = f_matrix[i, j]
                solve_factorised(v_transposed, pivots, m, vector)
                for j in range(len(entries)):
                    matrices[row, i, j] = vector[entries[j]]
            status[row] = SOLVED


@lean_kernel
def _newton(
    code: tuple[int, int, int],
    work: Floats,
    rows: Indices,
    columns: Indices,
    groups: Indices,
    inflation: float,
    jacobian: Floats,
    matrix: Floats,
    pivots: Indices,
    step: Floats,
    sums: Floats,
) -> bool:
    """Solve for the naive compartments in the evaluator. A balanced group keeps its total."""
    values, tangent, size = code
    count = len(groups)
    first_totals, totals, kept, net, gross = 0, 1, 2, 3, 4  # the rows of `sums`, by group
    dense_jacobian(KernelModel(0, tangent, size, 0, work), rows, columns, jacobian)
    for g in range(count):
        sums[first_totals, g], sums[kept, g] = 0.0, 1.0
    for j in range(count + 1):  # each column of the Jacobian, then the rates themselves, must sum to nothing
        for g in range(count):
            sums[net, g] = sums[gross, g] = 0.0
        for i in range(count):
            entry = jacobian[i, j] if j < count else work[rows[i]]
            sums[net, groups[i]] += entry
            sums[gross, groups[i]] += abs(entry)
        for g in range(count):
            if not abs(sums[net, g]) <= _BALANCED * sums[gross, g]:
                sums[kept, g] = 0.0
    for i in range(count):
        sums[first_totals, groups[i]] += work[columns[i]]
        work[columns[i]] *= 1.0 if sums[kept, groups[i]] else inflation

    for iteration in range(_ITERATIONS):
        if iteration or inflation != 1.0:
            call(values, work)
            dense_jacobian(KernelModel(0, tangent, size, 0, work), rows, columns, jacobian)
        for i in range(count):
            step[i] = -work[rows[i]]
            for j in range(count):
                matrix[i, j] = jacobian[i, j]
        seen = -1
        for i in range(count):
            if groups[i] > seen:  # a group's first compartment carries its constraint
                seen = groups[i]
                if sums[kept, seen]:
                    step[i] = 0.0
                    for j in range(count):
                        matrix[i, j] = groups[j] == seen
        if not factorise(matrix, pivots, count):
            return False
        solve_factorised(matrix, pivots, count, step)
        for g in range(count):
            sums[totals, g] = 0.0
        for i in range(count):
            work[columns[i]] += step[i]
            sums[totals, groups[i]] += work[columns[i]]
        settled = True
        for i in range(count):
            total = sums[totals, groups[i]]
            if not total >= 1e-9 * sums[first_totals, groups[i]]:
                return False
            settled &= abs(step[i]) <= _CONVERGED * total
        if settled:
            for i in range(count):
                if abs(work[columns[i]]) <= 1e-15 * sums[totals, groups[i]]:
                    work[columns[i]] = 0.0
                settled &= work[columns[i]] >= 0.0
            return settled
    return False


@lean_kernel
def _plainly_stable(jacobian: Floats, matrix: Floats, pivots: Indices) -> bool:
    """Enough for stability: the comparison matrix is an M-matrix, to within the zeros that conserved totals bring."""
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            matrix[i, j] = -abs(jacobian[i, j])
        matrix[i, i] = 1e-300 - jacobian[i, i] * (1 + 1e-11)
    return _eliminate(matrix, pivots)


@lean_kernel
def _eliminate(matrix: Floats, pivots: Indices) -> bool:
    """`factorise` without exchanges, for a matrix with no positive entry off its diagonal; True for an M-matrix."""
    for k in range(len(matrix)):
        pivots[k] = k
    for k in range(len(matrix)):
        before = 0.0
        for j in range(k):
            before += matrix[k, j] * matrix[j, k]
        if not 1e-13 * before < matrix[k, k] < np.inf:  # what elimination leaves of the diagonal must not be rounding
            return False
        matrix[k, k] = inverse = 1.0 / matrix[k, k]
        for i in range(k + 1, len(matrix)):
            if matrix[i, k] != 0.0:
                matrix[i, k] = factor = matrix[i, k] * inverse
                for j in range(k + 1, len(matrix)):
                    matrix[i, j] -= factor * matrix[k, j]
    return True
