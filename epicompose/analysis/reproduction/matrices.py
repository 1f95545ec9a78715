"""F and V at any state, and the dominant eigenvalue of F·V⁻¹ (van den Driessche and Watmough 2002)."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from epicompose.analysis.reproduction.batch import MOST_DENSE
from epicompose.analysis.structure.roles import names, positions, roles_of
from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator
from epicompose.compiler.wiring import OUTSIDE
from epicompose.errors import CouldNotCompute, DoesNotExist

_MOST_EXPLICIT = 60  # entry compartments of a large model; past this, K is applied and never formed
_ROUNDING = 1e-12


class Transmission:
    """The flows among `infected`, written as x' = (F - V)·x at one state.

    Without infection this is the Jacobian. With it, each flow's sensitivity to the infected is taken with them back
    among the susceptible, which keeps every total, and is scaled to give the flow that there really is. For SIR that
    is the familiar R0·S/N, and at an endemic equilibrium the spectral radius is exactly 1.
    """

    def __init__(self, evaluator: Evaluator, state: Floats, t: float = 0.0, infected: Indices | None = None) -> None:
        wiring, roles = evaluator.wiring, roles_of(evaluator)
        self.wiring, self.infected = wiring, roles.infected if infected is None else infected
        self.sparse = wiring.n > MOST_DENSE
        places = positions(wiring, self.infected)
        self.edges = edges = np.flatnonzero(
            (places[wiring.edges.source] != OUTSIDE) | (places[wiring.edges.target] != OUTSIDE)
        )
        self.source, self.target = places[wiring.edges.source[edges]], places[wiring.edges.target[edges]]
        new = roles.new_infection[edges]
        if infected is not None:  # to an invading strain, hosts of the resident one are susceptibles too
            new = new | (
                (self.source == OUTSIDE)
                & wiring.infected[wiring.edges.source[edges]]
                & (wiring.edges.source[edges] >= 0)
            )
        self.new = new & (self.target != OUTSIDE)
        self.entries = np.unique(self.target[self.new])
        self.own = (wiring.edges.per_head_slots[edges] != OUTSIDE) & (
            self.source != OUTSIDE
        )  # rate × an infected source

        work = evaluator.at(state, t).for_kernel().work
        self.rates, flux = work[wiring.edges.per_head_slots[edges]], work[wiring.edges.flux_slots[edges]]
        cleared = roles.returned(state, everyone=False, infected=self.infected)
        self.columns, self.slots = wiring.state_slots[self.infected], wiring.edges.flux_slots[edges]
        self.scales = np.ones(len(edges))
        evaluator.at(cleared, t)
        if state[self.infected].any():
            linear = evaluator.along(self.columns, state[self.infected])[self.slots]
            origin = wiring.edges.source[edges]
            thinned = np.where((origin != OUTSIDE) & (cleared[origin] > 0) & (self.source == OUTSIDE), origin, OUTSIDE)
            with np.errstate(all="ignore"):
                self.scales = np.where(linear != 0, flux / linear, np.append(state / cleared, 1.0)[thinned])
            for e in edges[~self.own & (linear == 0) & (flux != 0)][:1]:
                raise DoesNotExist(
                    f"the {evaluator.model.network.edges[e]} is not proportional to the infected when they are few",
                    quantity="The effective reproduction number",
                )
        self.slopes: Any = (
            evaluator.sparse_derivatives() if self.sparse else evaluator.jacobian(self.slots, self.columns)
        )

    def _gradients(self, chosen: Any) -> Any:
        """For each chosen edge, its flux per member of each infected compartment."""
        own, rates, scales, count = self.own[chosen], self.rates[chosen], self.scales[chosen], len(self.infected)
        if not self.sparse:
            rows = np.where(own[:, None], 0.0, scales[:, None] * self.slopes[chosen])
            rows[own, self.source[chosen][own]] = rates[own]
            return rows
        driven = _scatter(np.flatnonzero(~own), scales[~own], len(own))
        driven = driven @ self.slopes.of_slots(self.slots[chosen][~own], self.columns)
        return driven + _scatter(np.where(own, self.source[chosen], OUTSIDE), rates, count).T

    def _into(self, ends: Indices, chosen: Any) -> Any:
        """The flux of the chosen edges, added up by one of their ends."""
        chosen = chosen & (ends != OUTSIDE)
        if self.sparse:
            return _scatter(ends[chosen], np.ones(chosen.sum()), len(self.infected)) @ self._gradients(chosen)
        total = np.zeros((len(self.infected),) * 2)
        np.add.at(total, ends[chosen], self._gradients(chosen))
        return total

    @cached_property
    def F(self) -> Any:
        return self._into(self.target, self.new)

    @cached_property
    def V(self) -> Any:
        return self._into(self.source, True) - self._into(self.target, ~self.new)

    @cached_property
    def _f_operator(self) -> Any:
        from scipy.sparse.linalg import aslinearoperator

        if not self.sparse or (self.new & self.own).any():
            return self.F
        spread = _scatter(self.target[self.new], self.scales[self.new], len(self.infected))
        return aslinearoperator(spread) @ self.slopes.operator(self.slots[self.new], self.columns)

    @cached_property
    def solve(self) -> Callable[..., Floats]:
        """x ↦ V⁻¹·x, or with "T" the same for V's transpose, once F and V are seen to meet the method's conditions."""
        from scipy.sparse.linalg import splu

        ones = np.ones(len(self.infected))
        column_sums = self._f_operator.T @ ones + self.V.T @ ones
        if not np.isfinite(column_sums).all():
            raise DoesNotExist(
                f"a rate has an infinite slope where {self._names(~np.isfinite(column_sums))} is 0, "
                "as a power below 1 has",
                quantity="R0",
                advice="Any introduction then takes off.",
            )
        v = self.V.tocoo() if self.sparse else scipy.sparse.coo_array(self.V)
        wrong = np.isin(
            np.arange(len(ones)), v.col[(v.row != v.col) & (v.data > _ROUNDING * abs(v.data).max(initial=0))]
        )
        f = self.F if not self.sparse else (self._f_operator.T @ ones)[None]
        if (wrong := wrong | (f < -_ROUNDING * abs(f).max()).any(axis=0)).any():
            raise CouldNotCompute(
                f"the next-generation method does not apply, since {self._names(wrong)} makes a new infection "
                "negative, or drains another infected compartment while that is empty",
                quantity="R0",
                advice="Check the signs and sources of those flows.",
            )
        try:
            if self.sparse:
                solve = splu(v.tocsc()).solve
            else:
                inverse = np.linalg.inv(self.V)
                solve = lambda vector, trans="N": (inverse if trans == "N" else inverse.T) @ vector  # noqa: E731
            stays = solve(ones, "T")
            endless = ~((stays > 0) & (stays * v.diagonal().min() < 1 / _ROUNDING))
        except (np.linalg.LinAlgError, RuntimeError):
            endless = v.diagonal() == 0 if not v.diagonal().all() else ones > 0
        if endless.any():
            raise DoesNotExist(
                f"infection in {self._names(endless)} never ends (V is singular, or grows by itself), "
                "so R0 is infinite",
                quantity="R0",
                advice="Add recovery or death, or mark the flow that multiplies it with new_infection=True.",
            )
        return solve

    def _names(self, chosen: Any) -> str:
        return names(self.wiring, self.infected[chosen])

    def _spread(self, vectors: Floats) -> Floats:
        full = np.zeros((len(self.infected), *vectors.shape[1:]))
        full[self.entries] = vectors
        return full

    def _apply(self, vectors: Floats) -> Floats:
        """K on the compartments that new infections enter."""
        return (self._f_operator @ self.solve(self._spread(vectors)))[self.entries]

    def _apply_transposed(self, vectors: Floats) -> Floats:
        return self.solve(self._f_operator.T @ self._spread(vectors), "T")[self.entries]

    def dominant(self, left: bool = False) -> tuple[float, Floats]:
        """The spectral radius, and as columns the right or left eigenvectors of K for it: several if it is repeated."""
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        count, apply = len(self.entries), self._apply_transposed if left else self._apply
        if not apply(np.ones(count)).any():
            return 0.0, self._spread(np.ones((count, 1)))
        values = None
        if self.sparse and count > _MOST_EXPLICIT:
            operator = LinearOperator((count, count), apply, dtype=float)
            try:
                values, vectors = eigs(operator, 1, which="LR", v0=np.ones(count), ncv=30, maxiter=4, tol=1e-13)
            except ArpackError:
                values, vectors = self._inverse_iteration(left)
        if values is None:
            values, vectors = np.linalg.eig(apply(np.eye(count)))
        radius = float(values.real.max())
        chosen = vectors[:, np.abs(values - radius) <= 1e-10 * radius]
        chosen = (chosen / chosen[np.abs(chosen).argmax(axis=0), np.arange(chosen.shape[1])]).real
        if left and radius:  # a left eigenvector also weighs the compartments that are only passed through
            return radius, self.solve(self._f_operator.T @ self._spread(chosen), "T") / radius
        return radius, self._spread(chosen)

    def _inverse_iteration(self, left: bool) -> tuple[Floats, Floats]:
        """Noda's iteration (1971), whose shifts fall to the spectral radius from above.

        Arnoldi's method stalls when many groups have nearly the same R0, but then they mix little and F is sparse.
        """
        from scipy.sparse.linalg import splu

        vector = np.ones(len(self.entries))
        shift = float((self._apply_transposed if left else self._apply)(vector).max()) * (1 + 1e-9)
        for _ in range(200):
            try:
                solve, full = splu((shift * self.V - self.F).tocsc()).solve, self._spread(vector)
            except RuntimeError:  # singular: the shift is the eigenvalue
                break
            image = (solve(self.V.T @ full, "T") if left else self.V @ solve(full))[self.entries]
            fall = float((vector / image).min())
            if not fall > 0:  # rounding has carried the shift just past it
                break
            shift, vector = shift - fall, np.maximum(image / image.max(), 1e-200)
            if fall < 1e-13 * shift:
                break
        else:
            raise CouldNotCompute(
                "the iteration did not converge, since too many nearly separate groups have nearly the same R0",
                quantity="R0",
            )
        return np.array([shift]), vector[:, None]


def _scatter(rows: Indices, weights: Floats, count: int) -> Any:
    """The sparse matrix that adds weights[k] × item k to row rows[k], unless that is OUTSIDE."""
    kept = np.flatnonzero(rows != OUTSIDE)
    return scipy.sparse.csr_array((weights[kept], (rows[kept], kept)), shape=(count, len(rows)))
