"""A curve of folds: its cusps, its Bogdanov-Takens and branch points, and its end on a threshold."""

from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from epicompose.analysis.thresholds.threshold import critical_branching
from epicompose.arrays import Floats, Mask
from epicompose.bifurcation.continuation import Spot, Stalled, locate, settle, steps
from epicompose.bifurcation.curves.critical import LOGS, PARAMETERS, SECOND, CriticalCurve, SpecialSpot
from epicompose.bifurcation.curves.threshold_curve import ThresholdCurve

#: At a cusp the parameters' speed falls below this share of that at the step's ends; in a sharp bend it does not.
_CUSP_SPEED_SHARE = 1e-2
#: A singular value is 0 at a point if it falls below this share of its values at the step's ends.
_NULL_SHARE = 1e-3

# The search along the threshold for the end of a fold curve. The walk stops within about 2e-3 of that end, in each
# coordinate that does not vanish, and these allow for well over that. They are empirical.
#: the furthest that the threshold may lie from the last fold, in any coordinate
_FURTHEST_THRESHOLD = 0.05
_FIRST_SEARCH_STEP = 0.01
_SEARCH_STEPS = 4


class FoldCurve(CriticalCurve):
    """The steady-state equations are singular."""

    def condition(self, points: Floats) -> Floats:
        return self.balance.determinants(points)

    def special_points(self, spots: list[Spot]) -> Iterator[tuple[int, SpecialSpot]]:
        heights = self._other_eigenvalues(spots)
        for place, spot in self.zeros(spots, heights, lambda spot: self._other_eigenvalues([spot])[0]):
            kind = "branch" if self._has_second_null_vector(spot, spots[place : place + 2]) else "bogdanov-takens"
            yield place, SpecialSpot(kind, self, spot)
        for place, (before, after) in enumerate(pairwise(spots)):
            cusp = self._cusp_between(before, after)
            if cusp is not None:
                yield place, SpecialSpot("cusp", self, cusp)

    def _other_eigenvalues(self, spots: list[Spot]) -> Floats:
        """The product of all eigenvalues but the fold's own 0, up to a positive factor. A second 0 changes its sign.

        Near a double 0 the two smallest are each inexact, but their sum is not, and it equals the one that is wanted.
        The rest give only their sign.
        """
        values = self.inner_eigenvalues(np.array([spot.z for spot in spots]))
        if values.shape[1] < 2:
            return np.ones(len(spots))
        by_size = np.take_along_axis(values, np.abs(values).argsort(axis=1), axis=1)
        second_smallest = by_size[:, :2].sum(axis=1)
        sign_of_rest = np.exp(1j * np.angle(by_size[:, 2:]).sum(axis=1))
        return (second_smallest * sign_of_rest).real

    def _has_second_null_vector(self, spot: Spot, neighbours: list[Spot]) -> bool:
        """Whether a double eigenvalue 0 has two eigenvectors, as where a symmetry breaks on the fold.

        At a Bogdanov-Takens point it has only one, and only there are Hopf points born.
        """
        nearby = max(self._second_least_singular_value(neighbour) for neighbour in neighbours)
        return self._second_least_singular_value(spot) < _NULL_SHARE * nearby

    def _second_least_singular_value(self, spot: Spot) -> float:
        _, derivative = self.balance.linearised(spot.z)
        return float(np.linalg.svd(derivative[:, LOGS], compute_uv=False)[-2])

    def _cusp_between(self, before: Spot, after: Spot) -> Spot | None:
        """At a cusp the curve stops in the plane of the parameters, and turns back."""
        first_velocity = before.tangent[PARAMETERS]
        last_velocity = after.tangent[PARAMETERS]
        if not first_velocity @ last_velocity < 0:
            return None
        spot = locate(self, before, after, lambda spot: float(spot.tangent[PARAMETERS] @ first_velocity))
        speed = np.abs(spot.tangent[PARAMETERS]).max()
        speed_at_ends = np.abs([first_velocity, last_velocity]).max()
        return spot if speed < _CUSP_SPEED_SHARE * speed_at_ends else None

    def end_on_boundary(self, spot: Spot, gone: Mask) -> SpecialSpot | None:
        """A fold meets a threshold where that changes direction, so locate the meeting on the threshold's own curve.

        Raises Stalled if it is not found there: it exists, so the curve must not end as if it had none.
        """
        vanishing = self.balance.members[gone]
        face = self.balance.face.copy()
        face[vanishing] = False
        if not self.orthant.wiring.infected[vanishing].any():
            return None
        if (self.orthant.closure(face) != face).any():  # what is left cannot hold an equilibrium of its own
            return None

        evaluator = self.evaluator_at(spot.z)
        evaluator.at(evaluator.state * face)
        _, invader = critical_branching(self.orthant, face, evaluator.jacobian())
        threshold = ThresholdCurve(self.orthant, face, self.first, self.second, invader)
        guess = np.append(spot.z[LOGS][~gone], spot.z[PARAMETERS])
        start = settle(threshold, guess, threshold.heading(guess))
        if start is None or np.abs(start.z - guess).max() > _FURTHEST_THRESHOLD:
            raise Stalled

        end = _direction_change_near(threshold, start)
        if not self.second.low <= self.second.value(end.z[SECOND]) <= self.second.high:
            return None
        return SpecialSpot("direction-change", threshold, end)


def _direction_change_near(threshold: ThresholdCurve, start: Spot) -> Spot:
    """The zero of the curvature within a few steps of `start`, on either side. Raises Stalled if none is found."""
    at_start = threshold.curvature(start)
    for facing in (start, start.turned()):
        try:
            for spot in islice(steps(threshold, facing, _FIRST_SEARCH_STEP), _SEARCH_STEPS):
                if at_start * threshold.curvature(spot) <= 0:
                    return locate(threshold, facing, spot, threshold.curvature)
        except Stalled:
            continue
    raise Stalled
