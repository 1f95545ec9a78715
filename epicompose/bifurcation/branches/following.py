"""Stepping along a branch of equilibria in one direction, until it ends."""

import math

import numpy as np

from epicompose.analysis.equilibria.resolution import scaled
from epicompose.bifurcation.branches.paths import End, lean
from epicompose.bifurcation.continuation import (
    LEVEL,
    Spot,
    Stalled,
    SteadyCurve,
    heads_out_of,
    land,
    locate,
    passes,
    steps,
)

# At the usual resolution. An ordinary branch takes tens of steps, so one that takes this many is making no progress.
_MOST_STEPS = 3000
# A stall this near a limit has reached it: the model often degenerates there, as where a rate is 0. Empirical.
_STALL_ON_LIMIT = 1e-6
# A loop turns through 2π, which takes more steps than this.
_FEWEST_IN_LOOP = 8

# The rest tell when a branch has gone to a smaller face, or to infinity. All are empirical.
# With less lean, the parameter has all but reached its limit while the logarithms run on.
_SETTLED_LEAN = 1e-6
# A compartment that has then fallen this far below its own peak, in logarithms, is gone.
_VANISHED_FALL = math.log(1e9)
# One that has risen this far while the lean is rounding is unbounded: e³⁵ is about 1/(machine precision).
_EXPLODED_RISE = 35
# Whatever the lean, as under a power law, a change by this much ends the branch.
_OUT_OF_SIGHT = math.log(1e40)
# Rounding can stall the steps before those limits. With a settled lean, these smaller changes then suffice.
_VANISHED_FALL_AT_STALL = _VANISHED_FALL / 2
_EXPLODED_RISE_AT_STALL = math.log(1e9)
# Until the lean has settled, the changes are looked at only once in this many steps, to save time.
_STEPS_BETWEEN_LOOKS = 16


def follow(
    curve: SteadyCurve, start: Spot, limits: tuple[float, float], first_step: float, resolution: float
) -> tuple[list[Spot], End]:
    """The spots from `start` to the branch's end, with one at each fold; and why it ends.

    `limits` bound the parameter's coordinate. `first_step` is a length at the usual resolution.
    """
    walk = _Walk(curve, start, limits)
    try:
        end = walk.run(first_step, resolution)
    except Stalled as stall:
        end = walk.end_at_stall(stall)
    return walk.spots, end


class _Walk:
    """The spots so far, and the tests for an end."""

    def __init__(self, curve: SteadyCurve, start: Spot, limits: tuple[float, float]) -> None:
        self.curve = curve
        self.start = start
        self.low, self.high = limits
        self.spots = [start]
        #: the largest logarithm that each compartment has had
        self.peaks = start.z[:-1]

    def run(self, first_step: float, resolution: float) -> End:
        if heads_out_of((self.low, self.high), self.start):
            return End.BOUND
        most_steps = scaled(_MOST_STEPS, resolution)
        for spot in steps(self.curve, self.start, first_step / resolution, resolution=resolution):
            end = self.advance(spot)
            if end is not None:
                return end
            if len(self.spots) > most_steps:
                break
        return End.STALLED

    def is_within(self, spot: Spot) -> bool:
        return self.low <= spot.z[-1] <= self.high

    def advance(self, spot: Spot) -> End | None:
        """Take a step, or as much of it as comes before an end."""
        if _turns_between(self.spots[-1], spot):
            fold = locate(self.curve, self.spots[-1], spot, lean)
            if self.is_within(fold):
                self.spots.append(fold)
            else:  # the step left the limits before it turned, wherever it came down
                spot = fold

        before = self.spots[-1]
        if not self.is_within(spot):
            limit = min(max(spot.z[-1], self.low), self.high)
            self.spots.append(land(self.curve, before, spot, limit))
            return End.BOUND
        if len(self.spots) > _FEWEST_IN_LOOP and passes(self.start, before, spot):
            self.spots.append(self.start)
            return End.LOOP

        self.spots.append(spot)
        self.peaks = np.maximum(self.peaks, spot.z[:-1])
        if self.has_settled() or len(self.spots) % _STEPS_BETWEEN_LOOKS == 0:
            return self.end_far_out()
        return None

    def has_settled(self) -> bool:
        return abs(lean(self.spots[-1])) < _SETTLED_LEAN

    def fall(self) -> float:
        """The furthest that a compartment now lies below its own peak, in logarithms."""
        return (self.peaks - self.spots[-1].z[:-1]).max(initial=0.0)

    def rise(self) -> float:
        """The furthest that a coordinate now lies above its start."""
        return (self.spots[-1].z - self.start.z).max()

    def end_far_out(self) -> End | None:
        """The end, if compartments have vanished or exploded."""
        most_fall = _VANISHED_FALL if self.has_settled() else _OUT_OF_SIGHT
        if self.fall() > most_fall:
            return End.SMALLER_FACE
        is_level = abs(lean(self.spots[-1])) < LEVEL
        most_rise = _EXPLODED_RISE if is_level else _OUT_OF_SIGHT
        if self.rise() > most_rise:
            return End.UNBOUNDED
        return None

    def end_at_stall(self, stall: Stalled) -> End:
        """The true end that explains why no step could be taken, or STALLED if none does."""
        coordinate = self.spots[-1].z[-1]
        to_limit = min(coordinate - self.low, self.high - coordinate)
        if stall.at_edge or to_limit < _STALL_ON_LIMIT:
            return End.EDGE_OF_MODEL
        if self.has_settled():
            if self.fall() > _VANISHED_FALL_AT_STALL:
                return End.SMALLER_FACE
            if self.rise() > _EXPLODED_RISE_AT_STALL:
                return End.UNBOUNDED
        return End.STALLED


def _turns_between(before: Spot, after: Spot) -> bool:
    """Whether two spots lean opposite ways, each by more than rounding."""
    first = lean(before)
    second = lean(after)
    return first * second < 0 and min(abs(first), abs(second)) > LEVEL
