"""A curve of transcritical points, and where their direction changes."""

from collections.abc import Iterator

import numpy as np

from epicompose.analysis.equilibria.stability import eigenvalues
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.thresholds.branching import branching, curvature
from epicompose.analysis.thresholds.threshold import NEGLIGIBLE_CURVATURE
from epicompose.arrays import Floats, Indices, Mask
from epicompose.bifurcation.continuation import Axis, Spot
from epicompose.bifurcation.curves.critical import CriticalCurve, SpecialSpot

#: A curvature below this share of its terms is what rounding leaves when they cancel, and is 0.
_CANCELLED_SHARE = 1e-13


class ThresholdCurve(CriticalCurve):
    """The growth rate of the `invader`, a set of compartments that are absent from the face, is 0."""

    def __init__(self, orthant: Orthant, face: Mask, first: Axis, second: Axis, invader: Indices) -> None:
        super().__init__(orthant, face, first, second)
        self.invader = invader

    def condition(self, points: Floats) -> Floats:
        """The largest real part among the eigenvalues of the invader's block of the Jacobian."""
        blocks = self.jacobians(points)[:, self.invader[:, None], self.invader]
        return eigenvalues(blocks)[:, 0].real

    def special_points(self, spots: list[Spot]) -> Iterator[tuple[int, SpecialSpot]]:
        curvatures = np.array([self.curvature(spot) for spot in spots])
        if not np.abs(curvatures).max() > NEGLIGIBLE_CURVATURE:  # a is 0 all along, and its sign is rounding
            return
        for place, spot in self.zeros(spots, curvatures, self.curvature):
            yield place, SpecialSpot("direction-change", self, spot)

    def curvature(self, spot: Spot) -> float:
        """The coefficient a of a `Threshold`, as a share of its terms: negative if forward, and positive if backward.

        It is 0 where no branch leaves.
        """
        evaluator = self.evaluator_at(spot.z)
        leaving = branching(self.orthant, self.balance.face, evaluator.jacobian(), self.invader)
        if not leaving.exists:
            return 0.0
        a, terms = curvature(evaluator, leaving)
        if abs(a) > _CANCELLED_SHARE * terms:
            return a / terms
        return 0.0
