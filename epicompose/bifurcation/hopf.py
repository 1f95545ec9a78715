"""The frequency and the first Lyapunov coefficient of a Hopf point."""

from itertools import product
from typing import Any

import numpy as np

from epicompose.analysis.structure.conservation import ConservationLaws
from epicompose.arrays import Indices
from epicompose.compiler.evaluator import Evaluator


class HopfPair:
    """The eigenvalue iω at the evaluator's state, on the surface where the conservation laws hold."""

    def __init__(self, evaluator: Evaluator, members: Indices, laws: ConservationLaws) -> None:
        wiring = evaluator.wiring
        self.evaluator, self.inputs = evaluator, wiring.state_slots[members]
        kept = np.setdiff1d(np.arange(len(members)), laws.pivots)
        self.outputs = wiring.change_slots[members[kept]]
        self.lift = np.eye(len(members))[:, kept]
        self.lift[laws.pivots] = -laws.rows[:, kept]
        self.matrix = evaluator.jacobian(self.outputs, self.inputs) @ self.lift
        values, vectors = np.linalg.eig(self.matrix)
        with np.errstate(all="ignore"):
            place = int(np.argmin(np.where(values.imag > 0, np.abs(values.real) / values.imag, np.inf)))
        self.frequency = float(values[place].imag)
        self.q = vectors[:, place] / np.linalg.norm(self.lift @ vectors[:, place])
        values, vectors = np.linalg.eig(self.matrix.T)
        left = vectors[:, np.argmin(np.abs(values - 1j * self.frequency))]
        self.p = left / (left @ self.q)

    def form(self, *vectors: Any) -> Any:
        """The second or third derivative of the right-hand side along complex vectors."""
        parts = [((self.lift @ vector).real, (self.lift @ vector).imag) for vector in vectors]
        return sum(
            1j ** sum(choice)
            * self.evaluator.along(self.inputs, *(part[c] for part, c in zip(parts, choice, strict=True)))[self.outputs]
            for choice in product((0, 1), repeat=len(vectors))
        )

    def lyapunov(self) -> float:
        """Kuznetsov's invariant formula (Elements of Applied Bifurcation Theory), for an eigenvector of length 1."""
        q, conjugate, omega = self.q, self.q.conj(), self.frequency
        mean = np.linalg.solve(self.matrix, self.form(q, conjugate))
        harmonic = np.linalg.solve(2j * omega * np.eye(len(q)) - self.matrix, self.form(q, q))
        terms = [self.form(q, q, conjugate), -2 * self.form(q, mean), self.form(conjugate, harmonic)]
        parts = np.array([self.p @ term for term in terms])
        total = parts.sum().real
        return float(total / (2 * omega)) if abs(total) > 1e-12 * np.abs(parts).sum() else 0.0
