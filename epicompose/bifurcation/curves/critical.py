"""The equations of critical points in two parameters: a steady state, and one *condition* that is 0.

The condition is exact, so the points are too. Only its gradient, which steers the iteration, is a difference.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator

import numpy as np
from attrs import frozen

from epicompose.analysis.equilibria.stability import eigenvalues, jacobians
from epicompose.analysis.equilibria.steady_state import steady_state_of
from epicompose.analysis.structure.faces import Orthant
from epicompose.arrays import Complexes, Floats, Mask
from epicompose.bifurcation.continuation import Axis, Spot, locate
from epicompose.bifurcation.continuation.corrector import DenseCurve, StoppingRule, sum_norm
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import CouldNotCompute

# The places in z.
LOGS = slice(None, -2)
PARAMETERS = slice(-2, None)
FIRST = -2
SECOND = -1

#: the step of the central differences, in logarithms. They are then good to about 1e-10
_DIFFERENCE_STEP = 1e-5
#: added to the gradient's size, so that a condition that is flat does not divide by 0
_LEAST_GRADIENT = 1e-300

# When a correction stops. All these are empirical.
_MOST_ITERATIONS = 10
#: as small as the error of the differences, which is what limits the last steps
_LAST_STEP = 1e-10
#: the rounding of an eigenvalue or a determinant, amplified by a slow mode
_NOISY_STEP = 1e-7
#: An iteration is costly, so one is saved if its step would be below this. The margin is for a poor prediction.
_PREDICTED_STEP = 1e-3 * _LAST_STEP
#: A step of this many e-folds in each unknown, on average, has left the curve behind.
_LONGEST_MEAN_STEP = 3.0
_MOST_STEP_GROWTH = 2.0

#: A change of sign is a zero if the test function falls below this share of its values at the step's ends. At a pole
#: it grows instead, and at a jump it stays.
_ZERO_SHARE = 1e-3


@frozen
class SpecialSpot:
    """A point of higher codimension. It is a spot of `curve`, which may be another than the one that was followed."""

    kind: str
    curve: "CriticalCurve"
    spot: Spot


class CriticalCurve(DenseCurve):
    """Critical points of one kind on one face. z holds the logarithms of its compartments, then the two parameters.

    A kind gives its `condition` and its `special_points`, and may say where it ends.
    """

    def __init__(self, orthant: Orthant, face: Mask, first: Axis, second: Axis) -> None:
        self.orthant = orthant
        self.first = first
        self.second = second
        balance = steady_state_of(orthant, face, {first.name: first.unit, second.name: second.unit})
        if balance is None or len(balance.laws) != len(Orthant(orthant.evaluator, "A curve").laws(face)):
            raise CouldNotCompute(
                f"Changing {second.name} unbalances a conserved total, so the point cannot be followed."
            )
        self.balance = balance

        size = len(balance.unknown_slots)
        shifts = _DIFFERENCE_STEP * np.eye(size)
        # No shift, then one forwards in each unknown, then one backwards.
        self._stencil = np.vstack([np.zeros(size), shifts, -shifts])
        self.stopping = StoppingRule(
            norm=sum_norm,
            most_iterations=_MOST_ITERATIONS,
            last_step=_LAST_STEP,
            noisy_step=_NOISY_STEP,
            predicted_step=_PREDICTED_STEP,
            longest_step=_LONGEST_MEAN_STEP * size,
            most_growth=_MOST_STEP_GROWTH,
        )

    @abstractmethod
    def condition(self, points: Floats) -> Floats:
        """The function that is 0 on the curve, at nearby rows of z, up to one common factor."""

    @abstractmethod
    def special_points(self, spots: list[Spot]) -> Iterator[tuple[int, SpecialSpot]]:
        """The special points along successive spots, each after the place of the spot that it follows or is."""

    def end_between(self, before: Spot, after: Spot) -> SpecialSpot | None:
        """The special point at which the curve ends, if a step has passed it."""
        return None

    def end_on_boundary(self, spot: Spot, gone: Mask) -> SpecialSpot | None:
        """The special point, if any, at which the curve ends as the members `gone` vanish beyond this spot."""
        return None

    def linearised(self, z: Floats) -> tuple[Floats, Floats]:
        """The steady-state equations, then the condition, scaled so that its largest slope is 1."""
        size = len(z)
        heights = self.condition(z + self._stencil)
        forwards = heights[1 : size + 1]
        backwards = heights[size + 1 :]
        gradient = (forwards - backwards) / (2 * _DIFFERENCE_STEP)
        scale = 1 / (np.abs(gradient).max() + _LEAST_GRADIENT)

        residual = np.empty(size - 1)
        derivative = np.empty((size - 1, size))
        # This comes after the condition, since `is_admissible` asks about the point last evaluated.
        residual[:-1], derivative[:-1] = self.balance.linearised(z)
        residual[-1] = heights[0] * scale
        derivative[-1] = gradient * scale
        return residual, derivative

    def is_admissible(self, z: Floats) -> bool:
        return self.balance.was_admissible() or self.second.is_past_zero(z[SECOND])

    def heading(self, z: Floats) -> Floats:
        """The curve's direction at one of its points, with the second parameter rising."""
        _, derivative = self.linearised(z)
        direction = np.linalg.svd(np.nan_to_num(derivative)).Vh[-1]
        return direction if direction[SECOND] >= 0 else -direction

    def zeros(self, spots: list[Spot], heights: Floats, test: Callable[[Spot], float]) -> Iterator[tuple[int, Spot]]:
        """Where a test function with these `heights` at the spots changes sign.

        Each zero comes after the place of the spot before it, or after its own place if it is one of the spots.
        """
        signs = np.sign(heights)
        for place in np.flatnonzero(signs[:-1] * signs[1:] < 0).tolist():
            spot = locate(self, spots[place], spots[place + 1], test)
            at_ends = np.abs(heights[place : place + 2]).max()
            if abs(test(spot)) < _ZERO_SHARE * at_ends:
                yield place, spot
        for place in range(1, len(spots) - 1):
            if signs[place] == 0 and signs[place - 1] * signs[place + 1] < 0:
                yield place, spots[place]

    def jacobians(self, points: Floats) -> Floats:
        """The whole model's Jacobian at each row of z."""
        balance = self.balance
        states = balance.states(points)
        parameters = balance.parameters(points)
        return jacobians(self.orthant.evaluator, balance.parameter_slots, states, parameters)

    def inner_jacobians(self, points: Floats) -> Floats:
        """The Jacobian within the face, on the surface where its conservation laws hold, at each row of z."""
        members = self.balance.members
        within = self.jacobians(points)[:, members[:, None], members]
        return self.balance.laws.reduced(within)

    def inner_eigenvalues(self, points: Floats) -> Complexes:
        return eigenvalues(self.inner_jacobians(points))

    def evaluator_at(self, z: Floats) -> Evaluator:
        """The model with both parameters as they are at z, evaluated at the state there."""
        values = {
            self.first.name: float(self.first.value(z[FIRST])),
            self.second.name: float(self.second.value(z[SECOND])),
        }
        model = self.orthant.evaluator.model.with_parameters(values)
        return Evaluator(model).at(self.balance.states(z))
