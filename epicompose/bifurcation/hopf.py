"""The frequency and the first Lyapunov coefficient of a Hopf point."""

import math
from itertools import product

import numpy as np

from epicompose.analysis.structure.conservation import ConservationLaws
from epicompose.arrays import Complexes, Floats, Indices
from epicompose.compiler.evaluator import Evaluator

#: A Lyapunov coefficient below this share of its three terms is what rounding leaves when they cancel, and is 0.
_CANCELLED_SHARE = 1e-12


class HopfPair:
    """The eigenvalues ±iω at the evaluator's state, on the surface where the conservation laws hold.

    Vectors are in the coordinates of that surface: the `members` but for the laws' pivots.

    Attributes
    ----------
    lift
        The matrix that takes such a vector to the change of all the members.
    jacobian
        A, on the surface.
    frequency
        ω.
    q, p
        The eigenvectors: A·q = iω·q and p·A = iω·p, with ‖lift·q‖ = 1 and p·q = 1.
    """

    def __init__(self, evaluator: Evaluator, members: Indices, laws: ConservationLaws) -> None:
        kept = np.setdiff1d(np.arange(len(members)), laws.pivots)
        self._evaluator = evaluator
        self._state_slots = evaluator.wiring.state_slots[members]
        self._change_slots = evaluator.wiring.change_slots[members[kept]]
        self.lift = np.eye(len(members))[:, kept]
        self.lift[laws.pivots] = -laws.rows[:, kept]
        self.jacobian = evaluator.jacobian(self._change_slots, self._state_slots) @ self.lift

        values, vectors = np.linalg.eig(self.jacobian)
        with np.errstate(all="ignore"):
            damping = np.where(values.imag > 0, np.abs(values.real) / values.imag, np.inf)
        critical = np.argmin(damping)
        self.frequency = float(values[critical].imag)
        right = vectors[:, critical]
        self.q = right / np.linalg.norm(self.lift @ right)

        values, vectors = np.linalg.eig(self.jacobian.T)
        critical = np.argmin(np.abs(values - 1j * self.frequency))
        left = vectors[:, critical]
        self.p = left / (left @ self.q)

    def lyapunov(self) -> float:
        """The first Lyapunov coefficient, by Kuznetsov's invariant formula (Elements of Applied Bifurcation Theory).

        With B and C the second and third derivatives of the right-hand side, and q̄ the conjugate of q,

            l₁ = Re p·[C(q, q, q̄) − 2 B(q, A⁻¹ B(q, q̄)) + B(q̄, (2iω − A)⁻¹ B(q, q))] / (2ω).
        """
        q = self.q
        conjugate = q.conj()
        omega = self.frequency
        shifted = 2j * omega * np.eye(len(q)) - self.jacobian
        mean = np.linalg.solve(self.jacobian, self._derivative(q, conjugate)).astype(complex)
        harmonic = np.linalg.solve(shifted, self._derivative(q, q)).astype(complex)
        terms = np.array(
            [
                self.p @ self._derivative(q, q, conjugate),
                -2 * self.p @ self._derivative(q, mean),
                self.p @ self._derivative(conjugate, harmonic),
            ]
        )
        total = terms.sum().real
        if abs(total) > _CANCELLED_SHARE * np.abs(terms).sum():
            return float(total / (2 * omega))
        return 0.0

    def _derivative(self, *vectors: Complexes) -> Complexes:
        """B(u, v) or C(u, v, w). It is linear in each vector, so it is a sum over their real and imaginary parts."""
        choices: list[list[tuple[complex, Floats]]] = []
        for vector in vectors:
            lifted = self.lift @ vector
            choices.append([(1, lifted.real), (1j, lifted.imag)])

        total = np.zeros(len(self._change_slots), dtype=complex)
        for choice in product(*choices):
            factors, directions = zip(*choice, strict=True)
            slopes = self._evaluator.along(self._state_slots, *directions)
            total += math.prod(factors) * slopes[self._change_slots]
        return total
