"""Small dense linear systems inside a kernel, by Gaussian elimination with partial pivoting.

At the usual five to ten unknowns, calling LAPACK costs more than the arithmetic.
"""

import numpy as np

from epicompose.arrays import Floats, Indices
from epicompose.compiler.kernels import lean_kernel, unsigned


@lean_kernel
def factorise(matrix: Floats, pivots: Indices, n: int) -> bool:
    """Overwrite the leading n × n block A with L and U, where P·A = L·U; False if it is singular.

    Row k was swapped with row pivots[k]. The diagonal is left holding 1/U[k, k], so that a solve need not divide.
    """
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if abs(matrix[i, k]) > abs(matrix[best, k]):
                best = i
        pivots[k] = best
        if not 0.0 < abs(matrix[best, k]) < np.inf:
            return False
        if best != k:
            for j in range(n):
                matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        inverse = 1.0 / matrix[k, k]
        matrix[k, k] = inverse
        for i in range(k + 1, n):
            if matrix[i, k] != 0.0:
                factor = matrix[i, k] * inverse
                matrix[i, k] = factor
                for j in range(unsigned(k + 1), unsigned(n)):
                    matrix[i, j] -= factor * matrix[k, j]
    return True


@lean_kernel
def solve_factorised(matrix: Floats, pivots: Indices, n: int, vector: Floats) -> None:
    """Overwrite `vector`, which holds b, with the solution of A·x = b, given what `factorise` left.

    Each row must wait for the unknown just found. So that one is used last, and is not read back from memory.
    """
    # Forwards: L·y = P·b.
    newest = 0.0
    for i in range(n):
        swapped = unsigned(pivots[i])
        total = vector[swapped]
        vector[swapped] = vector[i]
        if i > 0:
            for j in range(i - 1):
                total -= matrix[i, j] * vector[j]
            total -= matrix[i, i - 1] * newest
        newest = total
        vector[i] = newest
    # Backwards: U·x = y.
    for solved in range(n):
        i = unsigned(n - 1 - solved)
        total = vector[i]
        if solved > 0:
            for earlier in range(solved - 1):
                j = unsigned(n - 1 - earlier)
                total -= matrix[i, j] * vector[j]
            total -= matrix[i, unsigned(n - solved)] * newest
        newest = total * matrix[i, i]
        vector[i] = newest
