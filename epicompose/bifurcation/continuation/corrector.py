"""The corrector: Newton's method from a guess back onto a curve F(z) = 0."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from attrs import frozen

from epicompose.analysis.equilibria.steady_state_kernel import CONVERGED, DIVERGED, INADMISSIBLE
from epicompose.arrays import Floats
from epicompose.compiler.lu import factorise, solve_factorised


@frozen
class Spot:
    """A point of a curve, with its unit tangent."""

    z: Floats
    tangent: Floats

    def turned(self) -> "Spot":
        """The same point, facing the other way."""
        return Spot(self.z, -self.tangent)


class Continuable(Protocol):
    """A curve that can be followed."""

    def correct(self, z: Floats, direction: Floats, tangent: Floats) -> int:
        """Do what the function `correct` does, as a rule by calling it."""


def settle(curve: Continuable, guess: Floats, direction: Floats) -> Spot | None:
    """The point of the curve at right angles to `direction` from a guess; None if no admissible one is reached."""
    z = guess.copy()
    tangent = np.empty(len(guess))
    if curve.correct(z, direction, tangent) != CONVERGED:
        return None
    return Spot(z, tangent)


def sum_norm(step: Floats) -> float:
    return sum(map(abs, step.tolist()))  # for a few numbers, this is quicker than NumPy


def euclidean_norm(step: Floats) -> float:
    return math.sqrt(step @ step)


@frozen(kw_only=True)
class StoppingRule:
    """When Newton's method stops, judged by the lengths of its steps. Each kind of curve has its own."""

    norm: Callable[[Floats], float]
    most_iterations: int
    #: It has converged after a step shorter than this,
    last_step: float
    #: or after one shorter than this that no longer halves, which is rounding,
    noisy_step: float = 0.0
    #: or if the next step would be shorter than this.
    predicted_step: float = 0.0
    #: It has diverged after a step this long,
    longest_step: float = math.inf
    #: or after one that is this many times the step before,
    most_growth: float
    #: though the steps of this many first iterations may grow as they like.
    free_iterations: int = 0

    def has_converged(self, length: float, previous: float) -> bool:
        if length < self.last_step:
            return True
        if previous / 2 < length < self.noisy_step:
            return True
        if not length < previous < math.inf:
            return False
        # Convergence is quadratic: length = C·previous², so the next step would be C·length².
        return length * (length / previous) ** 2 < self.predicted_step

    def has_diverged(self, length: float, previous: float, iteration: int) -> bool:
        if not length < self.longest_step:
            return True
        return iteration >= self.free_iterations and length >= self.most_growth * previous


class BorderedSolution(NamedTuple):
    """The two solutions that `correct` asks for."""

    step: Floats
    #: of any length
    tangent: Floats


class CurveEquations(Protocol):
    """n equations F(z) = 0 in n + 1 unknowns, with whatever linear solver suits their derivative."""

    stopping: StoppingRule

    def solve_bordered(self, z: Floats, direction: Floats) -> BorderedSolution | None:
        """Solve the two systems of `correct` at z; None if the matrix is singular or undefined."""

    def is_admissible(self, z: Floats) -> bool:
        """Whether the model makes sense at z, which the last `solve_bordered` all but reached."""


def correct(equations: CurveEquations, z: Floats, direction: Floats, tangent: Floats) -> int:
    """Move z onto the curve at right angles to `direction`, and fill in the unit tangent that points the same way.

    Each iteration borders the derivative with the direction (Keller 1977), and solves

        ⎡  dF/dz    ⎤ step = ⎡ F(z) ⎤        ⎡  dF/dz    ⎤ tangent = ⎡ 0 ⎤
        ⎣ direction ⎦        ⎣  0   ⎦ ,      ⎣ direction ⎦           ⎣ 1 ⎦ ,

    and then z becomes z − step. Unlike the derivative by the state alone, this matrix is regular at a fold.

    Returns CONVERGED, INADMISSIBLE or DIVERGED. After DIVERGED, z and the tangent mean nothing.
    """
    stopping = equations.stopping
    previous = math.inf
    for iteration in range(stopping.most_iterations):
        solution = equations.solve_bordered(z, direction)
        if solution is None:
            return DIVERGED
        z -= solution.step
        length = stopping.norm(solution.step)
        if stopping.has_converged(length, previous):
            tangent[:] = solution.tangent / euclidean_norm(solution.tangent)
            return CONVERGED if equations.is_admissible(z) else INADMISSIBLE
        if stopping.has_diverged(length, previous, iteration):
            return DIVERGED
        previous = length
    return DIVERGED


class DenseCurve(ABC):
    """A curve that gives its residual and its derivative as plain arrays."""

    stopping: StoppingRule

    @abstractmethod
    def linearised(self, z: Floats) -> tuple[Floats, Floats]:
        """F(z) and dF/dz, with NaN where they are undefined."""

    @abstractmethod
    def is_admissible(self, z: Floats) -> bool:
        """As in `CurveEquations`."""

    def solve_bordered(self, z: Floats, direction: Floats) -> BorderedSolution | None:
        residual, derivative = self.linearised(z)
        size = len(z)
        matrix = np.empty((size, size))
        matrix[:-1] = derivative
        matrix[-1] = direction
        pivots = np.empty(size, np.int64)
        if not factorise(matrix, pivots, size):
            return None

        step = np.zeros(size)
        step[:-1] = residual
        solve_factorised(matrix, pivots, size, step)
        tangent = np.zeros(size)
        tangent[-1] = 1.0
        solve_factorised(matrix, pivots, size, tangent)
        return BorderedSolution(step, tangent)

    def correct(self, z: Floats, direction: Floats, tangent: Floats) -> int:
        return correct(self, z, direction, tangent)
