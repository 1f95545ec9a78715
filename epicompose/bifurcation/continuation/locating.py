"""Points of a curve between two of its steps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epicompose.arrays import Floats, Indices
from epicompose.bifurcation.continuation.corrector import Continuable, Spot, euclidean_norm, settle
from epicompose.bifurcation.continuation.stepping import Stalled

#: A zero is located to this share of a step, which is far below the 1e-8 that is promised of a special point.
_ZERO_PRECISION = 1e-12
#: added to the square of a step's length, so that a repeated point does not divide by 0
_LEAST_SQUARED_LENGTH = 1e-12
#: A step runs through a point that lies within this share of its length. The arc of the sharpest careful step lies
#: within 0.044 of its chord.
_PASSING_DISTANCE = 0.1

#: A singular point is bridged from this share of the step on either side. That is far enough for the corrector, and
#: so near that the error of the cubic, which goes as the fourth power, is rounding.
_BRIDGE_HALF_WIDTH = 1e-3
#: On a smooth curve the tangents at a bridge's ends differ from its chord's direction by half its turn, which is under
#: 4e-4 in a careful step. A corner or a jump gives more than this.
_MOST_BRIDGE_BEND = 5e-3


def interpolate(
    first: Floats,
    first_tangent: Floats,
    last: Floats,
    last_tangent: Floats,
    part: Floats | float,
) -> Floats:
    """The cubic Hermite guess at a part s of the way between two points. Rows of points work too.

    With the chord c and the unit tangents t₀ and t₁, it is

        first + s·c + s(1 − s)·[(1 − s)(‖c‖t₀ − c) + s(c − ‖c‖t₁)].
    """
    chord = last - first
    length = np.sqrt((chord * chord).sum(axis=-1, keepdims=True))
    leaving = length * first_tangent - chord
    arriving = chord - length * last_tangent
    bulge = (1 - part) * leaving + part * arriving
    return first + part * chord + part * (1 - part) * bulge


def between(curve: Continuable, first: Spot, last: Spot, part: float) -> Spot:
    """The point of the curve at a part of the way between two. Raises Stalled if there is none to be found."""
    if part == 0:
        return first
    if part == 1:
        return last
    spot = _corrected(curve, first, last, part)
    if spot is None:
        return _bridged(curve, first, last, part)
    return spot


def _corrected(curve: Continuable, first: Spot, last: Spot, part: float) -> Spot | None:
    guess = interpolate(first.z, first.tangent, last.z, last.tangent, part)
    return settle(curve, guess, last.z - first.z)


def _bridged(curve: Continuable, first: Spot, last: Spot, part: float) -> Spot:
    """A point at which the corrector fails, interpolated from close neighbours. Raises Stalled unless they join up.

    Where another curve crosses, the corrector's matrix is singular, though this curve runs smoothly through.
    """
    before = _corrected(curve, first, last, part - _BRIDGE_HALF_WIDTH)
    after = _corrected(curve, first, last, part + _BRIDGE_HALF_WIDTH)
    if before is None or after is None:
        raise Stalled
    chord = after.z - before.z
    heading = chord / euclidean_norm(chord)
    for spot in (before, after):
        if not euclidean_norm(spot.tangent - heading) < _MOST_BRIDGE_BEND:
            raise Stalled
    return Spot(interpolate(before.z, before.tangent, after.z, after.tangent, 0.5), heading)


def locate(curve: Continuable, first: Spot, last: Spot, test: Callable[[Spot], float]) -> Spot:
    """The point between two at which `test` changes sign, by Brent's method. Raises Stalled as `between` does."""
    from scipy.optimize import brentq

    spots: dict[float, Spot] = {}
    heights: dict[float, float] = {}

    def height(part: float) -> float:
        if part not in spots:
            spots[part] = between(curve, first, last, part)
            heights[part] = test(spots[part])
        return heights[part]

    at_first = height(0.0)
    at_last = height(1.0)
    if at_first * at_last >= 0:  # the zero is at an end, to rounding
        return first if abs(at_first) <= abs(at_last) else last
    return spots[brentq(height, 0.0, 1.0, xtol=_ZERO_PRECISION, disp=False)]


def land(curve: Continuable, first: Spot, last: Spot, level: float, axis: int = -1) -> Spot:
    """The point between two at which the coordinate `axis` equals `level`.

    One correction with that coordinate held mostly finds it. Near a fold that can end elsewhere, so it is checked.
    """
    chord = last.z - first.z
    part = (level - first.z[axis]) / chord[axis]
    guess = interpolate(first.z, first.tangent, last.z, last.tangent, part)
    guess[axis] = level
    direction = np.zeros(len(guess))
    direction[axis] = chord[axis]

    spot = settle(curve, guess, direction)
    if spot is not None:
        runs_the_same_way = spot.tangent @ chord > 0
        lies_between = 0 <= (spot.z - first.z) @ chord <= chord @ chord
        if runs_the_same_way and lies_between:
            return spot
    return locate(curve, first, last, lambda spot: spot.z[axis] - level)


class NearestSteps(NamedTuple):
    """Where each of some points lies beside a path."""

    #: the nearest step
    step: Indices
    #: how far along that step, from 0 to 1
    part: Floats
    #: how far from it, as a share of its length
    distance: Floats


def nearest(points: Floats, path: Floats) -> NearestSteps:
    """Project each row of `points` onto the straight steps between the rows of `path`."""
    chords = np.diff(path, axis=0)
    squared_lengths = (chords * chords).sum(axis=1) + _LEAST_SQUARED_LENGTH

    # These are indexed by the point, then by the step.
    offsets = points[:, None, :] - path[:-1]
    parts = np.clip((offsets * chords).sum(axis=2) / squared_lengths, 0, 1)
    gaps = offsets - parts[..., None] * chords
    squared_gaps = (gaps * gaps).sum(axis=2)

    each = np.arange(len(points))
    best = squared_gaps.argmin(axis=1)
    distances = np.sqrt(squared_gaps[each, best] / squared_lengths[best])
    return NearestSteps(best, parts[each, best], distances)


def passes(start: Spot, before: Spot, after: Spot) -> bool:
    """Whether a step runs through the start again, closing a loop."""
    was_behind = (before.z - start.z) @ start.tangent < 0
    if not was_behind:
        return False
    is_ahead = (after.z - start.z) @ start.tangent >= 0
    if not is_ahead:
        return False
    step = np.array([before.z, after.z])
    return bool(nearest(start.z[None], step).distance[0] < _PASSING_DISTANCE)
