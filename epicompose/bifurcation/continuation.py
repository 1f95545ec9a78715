"""Pseudo-arclength continuation (Keller 1977) of any curve that can correct a guess onto itself.

Coordinates are logarithmic, so one set of step limits serves every model. The last coordinate is the parameter.
"""

import math
from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np
from attrs import frozen

from epicompose.analysis.equilibria.steady_state_kernel import CONVERGED, INADMISSIBLE
from epicompose.arrays import Floats, Indices

_TURN, _SHARPEST_TURN = 0.15, 0.35  # radians between successive tangents: the aim, and the most accepted
_LONGEST = 2.0  # no coordinate moves further in one step
_SHORTEST = 1e-11
#: a tangent's parameter component below this is rounding: it shows no direction
LEVEL = 1e-10


class Continuable(Protocol):
    def correct(self, z: Floats, direction: Floats, tangent: Floats) -> int:
        """Move z onto the curve at right angles to `direction`, fill in the unit tangent, and return a status."""


@frozen
class Spot:
    """A point of a curve, with its unit tangent."""

    z: Floats
    tangent: Floats

    def turned(self) -> "Spot":
        return Spot(self.z, -self.tangent)


class Stalled(Exception):
    """No step can be taken. `at_edge` says that some rate would turn negative, so that the model itself ends."""

    def __init__(self, at_edge: bool = False) -> None:
        self.at_edge = at_edge


def settle(curve: Continuable, guess: Floats, direction: Floats) -> Spot | None:
    z, tangent = guess.copy(), np.empty(len(guess))
    return Spot(z, tangent) if curve.correct(z, direction, tangent) == CONVERGED else None


def steps(
    curve: Continuable,
    start: Spot,
    length: float = 0.1,
    careful: bool = True,
    longest: Callable[[Spot], float] | None = None,
    resolution: float = 1.0,
) -> Iterator[Spot]:
    """Successive points. The step follows the curve's bending, and shrinks where it could hide a pair of folds.

    Where no fold is sought, `careful=False` accepts any step whose correction is modest.
    `resolution` divides the turn that a step aims at, and the longest step.
    """
    z, tangent, bend = start.z, start.tangent, np.zeros(len(start.z))
    while True:
        length = min(length, _LONGEST / resolution / max(map(abs, tangent.tolist())))
        if longest is not None:
            length = min(length, longest(Spot(z, tangent)) / resolution)
        guess = z + length * (tangent + (length / 2) * bend)
        new, following = guess.copy(), np.empty(len(z))
        status = curve.correct(new, tangent, following)
        if status == CONVERGED:
            turn, miss = math.acos(min(1.0, float(following @ tangent))), new - guess
            rise = float(new[-1] - z[-1]) / length
            smooth = turn < _SHARPEST_TURN and _is_plain(tangent[-1], following[-1], rise)
            if miss @ miss < (0.25 * length) ** 2 and smooth if careful else miss @ miss < length**2 and turn < 1.2:
                z, tangent, bend = new, following, (following - tangent) / length
                length *= min(2.5, max(0.5, _TURN / resolution / (turn + 1e-9)))
                yield Spot(z, tangent)
                continue
        length /= 2
        if length < (1e-7 if status == INADMISSIBLE else _SHORTEST):
            raise Stalled(status == INADMISSIBLE)


def _is_plain(before: float, after: float, rise: float) -> bool:
    """Whether the cubic through a step is monotone in the parameter, if its ends say so (Fritsch and Carlson 1980)."""
    return (
        before * after <= 0 or abs(before + after) < 100 * LEVEL or 0 < before / rise + after / rise < 3.1
        if rise
        else True
    )


def interpolate(
    first: Floats, first_tangent: Floats, last: Floats, last_tangent: Floats, part: Floats | float
) -> Floats:
    """The cubic Hermite guess at a part of the way between points; rows of points work too."""
    chord = last - first
    length = np.sqrt((chord * chord).sum(axis=-1, keepdims=True))
    bulge = (1 - part) * (length * first_tangent - chord) + part * (chord - length * last_tangent)
    return first + part * chord + part * (1 - part) * bulge


def between(curve: Continuable, first: Spot, last: Spot, part: float) -> Spot:
    if part in (0.0, 1.0):
        return last if part else first
    spot = settle(curve, interpolate(first.z, first.tangent, last.z, last.tangent, part), last.z - first.z)
    if spot is None:
        raise Stalled
    return spot


def locate(curve: Continuable, first: Spot, last: Spot, test: Callable[[Spot], float]) -> Spot:
    """The point between two at which `test` changes sign, by Brent's method."""
    from scipy.optimize import brentq

    found: dict[float, tuple[Spot, float]] = {}

    def height(part: float) -> float:
        if part not in found:
            found[part] = (spot := between(curve, first, last, part)), test(spot)
        return found[part][1]

    if height(0.0) * height(1.0) >= 0:  # the zero is at an end, to rounding
        return min(found.values(), key=lambda pair: abs(pair[1]))[0]
    return found[brentq(height, 0.0, 1.0, xtol=1e-12, disp=False)][0]


def land(curve: Continuable, first: Spot, last: Spot, level: float, axis: int = -1) -> Spot:
    """The point between two at which a coordinate equals `level`."""
    part = (level - first.z[axis]) / (last.z[axis] - first.z[axis])
    guess = interpolate(first.z, first.tangent, last.z, last.tangent, part)
    guess[axis], direction = level, np.zeros(len(guess))
    direction[axis] = last.z[axis] - first.z[axis]
    spot, chord = settle(curve, guess, direction), last.z - first.z
    if spot is not None and spot.tangent @ chord > 0 and 0 <= (spot.z - first.z) @ chord <= chord @ chord:
        return spot
    return locate(curve, first, last, lambda spot: spot.z[axis] - level)


def nearest(points: Floats, path: Floats) -> tuple[Indices, Floats, Floats]:
    """For each point: the nearest step of a path, how far along it the point lies, and its distance in step lengths."""
    chords = np.diff(path, axis=0)
    squares = (chords * chords).sum(axis=1) + 1e-12
    offsets = points[:, None, :] - path[:-1]
    parts = np.clip((offsets * chords).sum(axis=2) / squares, 0, 1)
    gaps = offsets - parts[..., None] * chords
    gaps = (gaps * gaps).sum(axis=2)
    rows, best = np.arange(len(points)), gaps.argmin(axis=1)
    return best, parts[rows, best], np.sqrt(gaps[rows, best] / squares[best])


def passes(start: Spot, before: Spot, after: Spot) -> bool:
    """Whether a step runs through the start again, closing a loop."""
    crosses = (before.z - start.z) @ start.tangent < 0 <= (after.z - start.z) @ start.tangent
    return bool(crosses and nearest(start.z[None], np.array([before.z, after.z]))[2][0] < 0.1)


@frozen
class Axis:
    """A parameter as the coordinate asinh(p/unit): a logarithm that also reaches 0."""

    name: str
    low: float
    high: float

    @property
    def unit(self) -> float:
        return max(-self.low, abs(self.high)) if self.low < 0 else 1e-6 * (self.low or self.high)

    def coordinate(self, value: float) -> float:
        return math.asinh(value / self.unit)

    def value(self, coordinate: Floats) -> Floats:
        """The parameter, with the bounds themselves restored exactly."""
        values = self.unit * np.sinh(coordinate)
        for bound in (self.low, self.high):
            values = np.where(
                np.abs(values - bound) <= 1e-13 * abs(bound) + 1e-7 * self.unit * (bound == 0), bound, values
            )
        return values

    @property
    def window(self) -> tuple[float, float]:
        return self.coordinate(self.low), self.coordinate(self.high)

    def is_past_zero(self, coordinate: float) -> bool:
        """A step may overshoot a bound at 0, negative rates and all: it is only used to land on that bound."""
        return coordinate < 0 == self.low

    def widened(self, factor: float) -> tuple[float, float]:
        """The coordinates of the bounds moved out by a factor."""
        low = self.low / factor if self.low >= 0 else -factor * self.unit
        return self.coordinate(low), self.coordinate(factor * (self.high if self.low >= 0 else self.unit))
