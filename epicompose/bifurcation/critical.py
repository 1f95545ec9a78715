"""The equations of special points in two parameters: a steady state, and one test function that vanishes.

A test function is exact, so the points are too. Only its gradient, which steers the iteration, is a difference.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

from epicompose.analysis.equilibria.stability import eigenvalues, jacobians
from epicompose.analysis.equilibria.steady_state import steady_state_of
from epicompose.analysis.equilibria.steady_state_kernel import CONVERGED, DIVERGED, INADMISSIBLE, admissible
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.thresholds.branching import branching, curvature
from epicompose.analysis.thresholds.threshold import FLAT, critical_branching
from epicompose.arrays import Floats, Indices
from epicompose.bifurcation.continuation import Axis, Spot, Stalled, locate, settle, steps
from epicompose.bifurcation.hopf import HopfPair
from epicompose.compiler.evaluator import Evaluator
from epicompose.compiler.lu import factorise, solve_factorised
from epicompose.errors import AnalysisError

_DIFFERENCE = 1e-5  # in logarithms; central differences are then good to about 1e-10
_TOLERANCE, _NOISE = 1e-10, 1e-7
Tests = dict[str, Callable[[list[Spot]], Floats]]


class Critical(ABC):
    """Points of one kind. z holds the logarithms of the face's compartments, then the two parameters."""

    #: the kind of point at which the curve ends, where `remaining` reaches 0
    ending: str | None = None
    has_cusps = False

    def __init__(self, orthant: Orthant, face: Any, first: Axis, second: Axis, invader: Indices) -> None:
        self.orthant, self.first, self.second, self.invader = orthant, first, second, invader
        balance = steady_state_of(orthant, face, {first.name: first.unit, second.name: second.unit})
        if balance is None or len(balance.laws) != len(Orthant(orthant.evaluator, "A curve").laws(face)):
            raise AnalysisError(
                f"Changing {second.name} unbalances a conserved total, so the point cannot be followed."
            )
        self.balance = balance
        shifts = _DIFFERENCE * np.eye(len(balance.members) + 2)
        self.stencil = np.vstack([np.zeros(len(shifts)), shifts, -shifts])

    @abstractmethod
    def test(self, points: Floats) -> Floats:
        """The test function at nearby rows of z, up to one common factor."""

    def tests(self) -> Tests:
        """Functions of spots that change sign at points of higher codimension, by the kind of point."""
        return {}

    def remaining(self, spot: Spot) -> float:
        return 1.0

    def at_boundary(self, spot: Spot, gone: Any) -> list[tuple[str, "Critical", Spot]]:
        """The special points where the curve runs into a smaller face."""
        return []

    def jacobians(self, points: Floats) -> Floats:
        balance = self.balance
        return jacobians(
            self.orthant.evaluator, balance.parameter_slots, balance.states(points), balance.parameters(points)
        )

    def inner_eigenvalues(self, points: Floats) -> Any:
        members = self.balance.members
        return eigenvalues(self.balance.laws.reduced(self.jacobians(points)[:, members[:, None], members]))

    def workspace_at(self, z: Floats) -> Evaluator:
        values = {self.first.name: float(self.first.value(z[-2])), self.second.name: float(self.second.value(z[-1]))}
        return Evaluator(self.orthant.evaluator.model.with_parameters(values)).at(self.balance.states(z))

    def linearised(self, z: Floats, matrix: Floats, residual: Floats) -> None:
        """Fill all rows but the last, which is the continuation's own."""
        heights = self.test(z + self.stencil)
        gradient = (heights[1 : len(z) + 1] - heights[len(z) + 1 :]) / (2 * _DIFFERENCE)
        scale = 1 / (np.abs(gradient).max() + 1e-300)
        residual[:-2], matrix[:-2] = self.balance.linearised(z)
        residual[-2], matrix[-2] = heights[0] * scale, gradient * scale

    def heading(self, z: Floats) -> Floats:
        """The curve's direction at one of its points, with the second parameter rising."""
        matrix = np.zeros((len(z), len(z)))
        self.linearised(z, matrix, np.zeros(len(z)))
        direction = np.linalg.svd(np.nan_to_num(matrix))[2][-1]
        return direction if direction[-1] >= 0 else -direction

    def correct(self, z: Floats, direction: Floats, tangent: Floats) -> int:
        count, previous = len(z), np.inf
        matrix, step, pivots = np.empty((count, count)), np.empty(count), np.empty(count, np.int64)
        for _ in range(10):
            self.linearised(z, matrix, step)
            matrix[-1], step[-1] = direction, 0.0
            if not factorise(matrix, pivots, count):
                break
            solve_factorised(matrix, pivots, count, step)
            length = sum(map(abs, step.tolist()))
            if not length < min(2 * previous, 3.0 * count):
                break
            z -= step
            # Convergence is quadratic, so the next step would be about length³/previous².
            if (
                length < _TOLERANCE
                or previous / 2 < length < _NOISE
                or length**3 < 1e-3 * _TOLERANCE * previous**2 < np.inf
            ):
                tangent[:-1], tangent[-1] = 0.0, 1.0
                solve_factorised(matrix, pivots, count, tangent)
                tangent /= np.sqrt(tangent @ tangent)
                return CONVERGED if admissible(self.balance.system) or self.second.is_past_zero(z[-1]) else INADMISSIBLE
            previous = length
        return DIVERGED


class ThresholdCurve(Critical):
    """The invader's growth rate is 0."""

    def test(self, points: Floats) -> Floats:
        return eigenvalues(self.jacobians(points)[:, self.invader[:, None], self.invader])[:, 0].real

    def tests(self) -> Tests:
        def curvatures(spots: list[Spot]) -> Floats:
            values = np.array([self.curvature(spot) for spot in spots])
            return values * (
                len(spots) == 1 or np.abs(values).max() > FLAT
            )  # where a is always 0, its sign is rounding

        return {"direction-change": curvatures}

    def curvature(self, spot: Spot) -> float:
        evaluator = self.workspace_at(spot.z)
        found = branching(self.orthant, self.balance.face, evaluator.jacobian(), self.invader)
        a, terms = curvature(evaluator, found) if found.exists else (0.0, 0.0)
        return a / terms if abs(a) > 1e-13 * terms else 0.0


class FoldCurve(Critical):
    """The steady-state equations are singular."""

    has_cusps = True

    def test(self, points: Floats) -> Floats:
        return self.balance.determinants(points)

    def tests(self) -> Tests:
        return {"bogdanov-takens": self.second_eigenvalue}

    def second_eigenvalue(self, spots: list[Spot]) -> Floats:
        """The product of all eigenvalues but the zero one, up to a positive factor."""
        values = self.inner_eigenvalues(np.array([spot.z for spot in spots]))
        if values.shape[1] < 2:
            return np.ones(len(spots))
        values = np.take_along_axis(values, np.abs(values).argsort(axis=1), axis=1)
        return (values[:, :2].sum(axis=1) * np.exp(1j * np.angle(values[:, 2:]).sum(axis=1))).real

    def at_boundary(self, spot: Spot, gone: Any) -> list[tuple[str, Critical, Spot]]:
        """A fold meets a threshold where that changes direction, so locate the meeting on the threshold's own curve."""
        face = self.balance.face.copy()
        face[self.balance.members[gone]] = False
        evaluator = self.workspace_at(spot.z)
        if (
            not self.orthant.wiring.infected[self.balance.members[gone]].any()
            or (self.orthant.closure(face) != face).any()
        ):
            return []
        _, invader = critical_branching(self.orthant, face, evaluator.at(evaluator.state * face).jacobian())
        curve = ThresholdCurve(self.orthant, face, self.first, self.second, invader)
        z = spot.z[np.append(~gone, [True, True])]
        start = settle(curve, z, curve.heading(z))
        if start is None or np.abs(start.z - z).max() > 0.05:
            raise Stalled
        height = curve.curvature(start)
        for way in (start, start.turned()):
            try:
                for far in islice(steps(curve, way, 0.01), 4):
                    if height * curve.curvature(far) <= 0:
                        end = locate(curve, way, far, curve.curvature)
                        return (
                            [("direction-change", curve, end)]
                            if self.second.low <= self.second.value(end.z[-1]) <= self.second.high
                            else []
                        )
            except Stalled:
                continue
        raise Stalled  # the meeting exists, so the curve must not end as if it had none


class HopfCurve(Critical):
    """Two eigenvalues sum to 0. Their product is the frequency squared; where it turns negative, the curve ends."""

    ending = "bogdanov-takens"

    def pair(self, points: Floats) -> tuple[Any, Any]:
        values = self.inner_eigenvalues(points)
        left, right = (values[:, places] for places in np.triu_indices(values.shape[1], 1))
        sums = left + right
        rows, best = np.arange(len(points)), np.where(sums.imag == 0, np.abs(sums.real), np.inf).argmin(axis=1)
        return sums[rows, best].real, (left * right)[rows, best].real

    def test(self, points: Floats) -> Floats:
        return self.pair(points)[0]

    def remaining(self, spot: Spot) -> float:
        return float(self.pair(spot.z[None])[1][0])

    def tests(self) -> Tests:
        return {"bautin": lambda spots: np.array([self.lyapunov(spot) for spot in spots])}

    def lyapunov(self, spot: Spot) -> float:
        total, product = (value[0] for value in self.pair(spot.z[None]))
        if not product > 1e6 * total**2 or not self.inner_eigenvalues(spot.z[None]).imag.any():  # the frequency is 0
            return np.nan
        return HopfPair(self.workspace_at(spot.z), self.balance.members, self.balance.laws).lyapunov()
