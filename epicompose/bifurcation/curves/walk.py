"""Following a two-parameter curve from its start to both its ends."""

import math

import numpy as np
from attrs import frozen

from epicompose.analysis.equilibria.resolution import scaled
from epicompose.arrays import Mask
from epicompose.bifurcation.branches.paths import vanishing
from epicompose.bifurcation.branches.tracing import REACH
from epicompose.bifurcation.continuation import Spot, Stalled, heads_out_of, land, passes, steps
from epicompose.bifurcation.curves.critical import FIRST, LOGS, PARAMETERS, SECOND, CriticalCurve, SpecialSpot

#: Neighbouring points differ by at most about this share of the second parameter's range, so that a plot is smooth.
_LONGEST_STEP_SHARE = 1 / 40
#: added to that parameter's speed, so that a turning point does not divide by 0
_LEAST_SPEED = 1e-300
#: A cap on the work in one direction. A curve that reaches it says so.
_MOST_STEPS = 2000
#: A loop turns once round, which takes more steps than this. Before then, a step near the start closes nothing.
_FEWEST_STEPS_IN_LOOP = 8

# A curve that runs into a smaller face becomes a straight line in logarithms, on which only the vanishing
# compartments move. These say when it has. They are empirical.
#: a compartment vanishes if it falls at this share of the rate of the fastest
_VANISHING_SHARE = 0.3
#: no other component of the tangent is this large
_LARGEST_OTHER_SLOPE = 2e-3
#: that has held for this many steps
_STRAIGHT_STEPS = 2
#: and the last of them was this long, which it is not at a cusp, where the parameters stand still too
_SHORTEST_STRAIGHT_STEP = 0.3


class CurveWalk:
    """Follows a curve one way, until it leaves the bounds, closes, or ends.

    The first parameter may go `REACH` times above or below its start. `resolution` divides the steps, and multiplies
    the counts of steps, so that a finer walk ends at the same place.

    Attributes
    ----------
    spots
        The points in order, from the start.
    end
        The special point at which the curve ends, if it does. It is the last spot, or lies on a smaller face.
    closed
        Whether the curve came back to its start.
    stalled, ran_out
        Whether the walk stopped at its last spot for want of a next point, or at the cap on steps.
    """

    def __init__(self, curve: CriticalCurve, start: Spot, resolution: float) -> None:
        self.curve = curve
        self.resolution = resolution
        self.most_steps = scaled(_MOST_STEPS, resolution)
        self.spots = [start]
        self.end: SpecialSpot | None = None
        self.closed = False
        self.stalled = False
        self.ran_out = False
        self._limits = {SECOND: curve.second.window, FIRST: curve.first.widened(REACH)}
        try:
            self._run(start)
        except Stalled as stall:
            self.stalled = not stall.at_edge

    def _run(self, start: Spot) -> None:
        curve = self.curve
        if heads_out_of(curve.second.window, start):
            return
        straight_steps = 0
        for spot in steps(curve, start, longest=self._longest_step, resolution=self.resolution):
            before = self.spots[-1]
            on_limit = self._landing(before, spot)
            if on_limit is not None:
                spot = on_limit

            self.end = curve.end_between(before, spot)
            if self.end is not None:
                self.spots.append(self.end.spot)
                return
            if len(self.spots) > _FEWEST_STEPS_IN_LOOP and passes(start, before, spot):
                self.spots.append(start)
                self.closed = True
                return
            self.spots.append(spot)
            if on_limit is not None:
                return

            gone = vanishing(spot.tangent[LOGS], share=_VANISHING_SHARE)
            straight_steps = straight_steps + 1 if _moves_only(gone, spot) else 0
            if self._has_reached_boundary(straight_steps, before, spot):
                self.end = curve.end_on_boundary(spot, gone)
                return
            if len(self.spots) > self.most_steps:
                self.ran_out = True
                return

    def _longest_step(self, spot: Spot) -> float:
        axis = self.curve.second
        speed = abs(spot.tangent[SECOND]) * axis.unit * math.cosh(spot.z[SECOND])  # p = unit·sinh z
        return _LONGEST_STEP_SHARE * (axis.high - axis.low) / (speed + _LEAST_SPEED)

    def _landing(self, before: Spot, after: Spot) -> Spot | None:
        """Where a step leaves the limits of a parameter, if it does."""
        for axis, (low, high) in self._limits.items():
            if after.z[axis] < low:
                return land(self.curve, before, after, low, axis)
            if after.z[axis] > high:
                return land(self.curve, before, after, high, axis)
        return None

    def _has_reached_boundary(self, straight_steps: int, before: Spot, after: Spot) -> bool:
        if straight_steps < _STRAIGHT_STEPS * self.resolution:
            return False
        return bool(np.linalg.norm(after.z - before.z) > _SHORTEST_STRAIGHT_STEP / self.resolution)


def _moves_only(gone: Mask, spot: Spot) -> bool:
    """Whether some compartments vanish, and all else stands still."""
    if not gone.any():
        return False
    others = np.append(spot.tangent[LOGS][~gone], spot.tangent[PARAMETERS])
    return bool(np.abs(others).max() < _LARGEST_OTHER_SLOPE)


@frozen
class WholeCurve:
    """Both directions of a curve, joined."""

    curve: CriticalCurve
    start: Spot
    #: backwards from the start and forwards, or forwards alone round a loop
    walks: list[CurveWalk]
    #: every point in order, the special ones too, each with the curve that it is a spot of
    rows: list[tuple[CriticalCurve, Spot]]
    special: list[SpecialSpot]


def follow_both_ways(curve: CriticalCurve, start: Spot, resolution: float) -> WholeCurve:
    """The curve through `start`, with its special points. Raises Stalled if one of those cannot be located."""
    forwards = CurveWalk(curve, start, resolution)
    walks = [forwards]
    spots = forwards.spots
    if not forwards.closed:
        backwards = CurveWalk(curve, start.turned(), resolution)
        walks.insert(0, backwards)
        spots = [spot.turned() for spot in reversed(backwards.spots[1:])] + spots

    # The search runs over both walks at once, since the start may be a special point itself.
    spots, special = _with_special_points(curve, spots)
    rows = [(curve, spot) for spot in spots]
    for walk in walks:
        end = walk.end
        if end is None:
            continue
        special.append(end)
        if end.curve is not curve:
            place = len(rows) if walk is forwards else 0
            rows.insert(place, (end.curve, end.spot))
    return WholeCurve(curve, start, walks, rows, special)


def _with_special_points(curve: CriticalCurve, spots: list[Spot]) -> tuple[list[Spot], list[SpecialSpot]]:
    """The spots with the special points put in their places, and those points."""

    def order(found: tuple[int, SpecialSpot]) -> tuple[int, float]:
        place, special = found
        return place, float(special.spot.z @ spots[place].tangent)

    found = sorted(curve.special_points(spots), key=order)
    filled = list(spots)
    for place, special in reversed(found):
        if special.spot is not spots[place]:
            filled.insert(place + 1, special.spot)
    return filled, [special for _, special in found]
