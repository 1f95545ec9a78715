"""The dominant eigenvalue of K = F·V⁻¹, and its eigenvectors.

Only the rows of F that new infections enter are not zero. So K's other eigenvalues are 0, and it is enough to work on
those rows and columns: the *entries*.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from attrs import frozen

from epicompose.arrays import Complexes, Floats, Indices
from epicompose.errors import CouldNotCompute

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator

#: dense for a small model, and sparse for a large one
Matrix: TypeAlias = "Floats | csr_array"
#: eigenvalues, and their eigenvectors as columns
Eigenpairs: TypeAlias = tuple[Floats | Complexes, Floats | Complexes]

_MOST_EXPLICIT_ENTRIES = 60  # of a large model; past this, K is applied and never formed (empirical)
_REPEATED_EIGENVALUE_GAP = 1e-10  # relative: closer eigenvalues are one repeated eigenvalue, split by rounding
_EIGENVALUE_ACCURACY = 1e-13  # relative, for both iterations: some hundreds of units of rounding
# Empirical. Arnoldi's method gets few restarts, since where it needs more, Noda's iteration is the quicker.
_ARNOLDI_VECTORS = 30
_MOST_ARNOLDI_RESTARTS = 4
_MOST_NODA_STEPS = 200  # it converges faster than linearly, so this only ends a failure
_FIRST_SHIFT_MARGIN = 1e-9  # relative: the bound can equal the eigenvalue, and the first solve must not be singular
_LEAST_COMPONENT = 1e-200  # Noda's iteration needs a positive vector, so none of it may underflow


class Inverse:
    """V⁻¹, as a matrix if V is dense, and as LU factors if it is sparse. Raises LinAlgError if V is singular."""

    def __init__(self, v: Matrix) -> None:
        self._factors = None
        if isinstance(v, np.ndarray):
            self._matrix = np.linalg.inv(v)
            return
        from scipy.sparse.linalg import splu

        try:
            self._factors = splu(v.tocsc())
        except RuntimeError as error:  # SuperLU's word for a singular matrix
            raise np.linalg.LinAlgError from error

    def times(self, vectors: Floats) -> Floats:
        if self._factors is None:
            return self._matrix @ vectors
        return self._factors.solve(vectors)

    def transposed_times(self, vectors: Floats) -> Floats:
        if self._factors is None:
            return self._matrix.T @ vectors
        return self._factors.solve(vectors, "T")


@frozen(eq=False)
class Generation:
    """K as an operator: it takes one generation of new infections to the next."""

    #: F, or for a large model something that multiplies as F does
    f: "Matrix | LinearOperator"
    #: gives F itself, which can be costly
    form_f: Callable[[], Matrix]
    v: Matrix
    inverse: Inverse
    entries: Indices

    def dominant(self, left: bool) -> tuple[float, Floats]:
        """The spectral radius, and as columns the right or left eigenvectors for it: several if it is repeated.

        K is not negative, so its spectral radius is its eigenvalue with the largest real part (Perron and Frobenius).
        """
        apply = self._apply_transposed if left else self._apply
        ones = np.ones(len(self.entries))
        if not apply(ones).any():
            return 0.0, self._padded(ones[:, None])

        values, vectors = self._eigenpairs(apply, left)
        radius = float(values.real.max())
        is_dominant = np.abs(values - radius) <= _REPEATED_EIGENVALUE_GAP * radius
        dominant = self._padded(_with_largest_one(vectors[:, is_dominant]))
        if left and radius:
            # A left eigenvector also weighs the compartments that are only passed through: u = Kᵀ·u / radius.
            dominant = self.inverse.transposed_times(self.f.T @ dominant) / radius
        return radius, dominant

    def _padded(self, vectors: Floats) -> Floats:
        """Vectors over the entries, as vectors over all the infected."""
        padded = np.zeros((self.v.shape[0], *vectors.shape[1:]))
        padded[self.entries] = vectors
        return padded

    def _apply(self, vectors: Floats) -> Floats:
        time_spent = self.inverse.times(self._padded(vectors))
        return (self.f @ time_spent)[self.entries]

    def _apply_transposed(self, vectors: Floats) -> Floats:
        infectiousness = self.f.T @ self._padded(vectors)
        return self.inverse.transposed_times(infectiousness)[self.entries]

    def _eigenpairs(self, apply: Callable[[Floats], Floats], left: bool) -> Eigenpairs:
        """All of them where K is small enough to form, and otherwise the dominant one."""
        count = len(self.entries)
        if isinstance(self.v, np.ndarray) or count <= _MOST_EXPLICIT_ENTRIES:
            return np.linalg.eig(apply(np.eye(count)))

        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        try:
            return eigs(
                LinearOperator((count, count), apply, dtype=float),
                k=1,
                which="LR",
                v0=np.ones(count),
                ncv=_ARNOLDI_VECTORS,
                maxiter=_MOST_ARNOLDI_RESTARTS,
                tol=_EIGENVALUE_ACCURACY,
            )
        except ArpackError:
            return self._noda_iteration(apply, left)

    def _noda_iteration(self, apply: Callable[[Floats], Floats], left: bool) -> Eigenpairs:
        """Inverse iteration with shifts s that fall to the spectral radius from above (Noda 1971).

            y = (s·I - K)⁻¹·x,   s ← s - min(x / y),   x ← y

        Arnoldi's method stalls when many groups have nearly the same R0, but then they mix little and F is sparse.
        """
        vector = np.ones(len(self.entries))
        largest_row_sum = float(apply(vector).max())  # a bound on the spectral radius
        shift = largest_row_sum * (1 + _FIRST_SHIFT_MARGIN)
        for _ in range(_MOST_NODA_STEPS):
            try:
                image = self._solve_shifted(shift, vector, left)
            except np.linalg.LinAlgError:  # the shift is the eigenvalue
                break
            fall = float((vector / image).min())
            if not fall > 0:  # rounding has carried the shift just past it
                break
            shift -= fall
            vector = np.maximum(image / image.max(), _LEAST_COMPONENT)
            if fall < _EIGENVALUE_ACCURACY * shift:
                break
        else:
            raise CouldNotCompute(
                "the iteration did not converge, since too many nearly separate groups have nearly the same R0",
                quantity="R0",
            )
        return np.array([shift]), vector[:, None]

    def _solve_shifted(self, shift: float, vector: Floats, left: bool) -> Floats:
        """(s·I - K)⁻¹ = V·(s·V - F)⁻¹, or its transpose, times `vector`."""
        shifted = Inverse(shift * self.v - self.form_f())
        padded = self._padded(vector)
        if left:
            return shifted.transposed_times(self.v.T @ padded)[self.entries]
        return (self.v @ shifted.times(padded))[self.entries]


def _with_largest_one(vectors: Floats | Complexes) -> Floats:
    """Each column divided by its largest component, which also takes away any complex phase."""
    rows = np.abs(vectors).argmax(axis=0)
    columns = np.arange(vectors.shape[1])
    return (vectors / vectors[rows, columns]).real
