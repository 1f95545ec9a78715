"""Following one branch of equilibria to its ends, and naming the regime from its shape."""

from itertools import pairwise
from typing import Any

import numpy as np
from attrs import define, field

from epicompose.analysis.equilibria.steady_state import SteadyState, steady_state_of
from epicompose.analysis.equilibria.steady_state_kernel import CONVERGED, INADMISSIBLE, correct
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.thresholds.branching import Branching
from epicompose.arrays import Floats, Indices
from epicompose.bifurcation.continuation import (
    LEVEL,
    Axis,
    Spot,
    Stalled,
    interpolate,
    land,
    locate,
    nearest,
    passes,
    settle,
    steps,
)

#: How far past its bounds the branch that leaves R0 = 1 is followed, as a factor, before its shape is named.
REACH = 1e4
_FAR = 100.0  # a branch that stalls this far past its bounds has shown its shape
_FIRST_AMPLITUDE = 1e-6  # of a new branch: the largest relative change from the state that it leaves
_VANISHED = np.log(1e-9)  # below its own largest value, for a compartment to count as gone
_OUT_OF_SIGHT = np.log(1e40)
_MOST_STEPS = 3000
_SAME_STATE = 1e-4  # in logarithms

# How a branch ends.
BOUND, BOUNDARY, EDGE, UNBOUNDED, LOOP, STALLED = "bound", "boundary", "edge", "unbounded", "loop", "stalled"


class SteadyCurve:
    """The equilibria of one face, as a curve in its compartments and the parameter."""

    def __init__(self, balance: SteadyState, axis: Axis) -> None:
        self.balance, self.system, self.axis = balance, balance.system, axis

    def correct(self, z: Floats, direction: Floats, tangent: Floats) -> int:
        status = correct(self.system, z, direction, tangent)
        return CONVERGED if status == INADMISSIBLE and self.axis.is_past_zero(z[-1]) else status


@define
class Path:
    """A followed branch. `ends` says why it stops at its first and last spot; `folds` are among the spots."""

    curve: SteadyCurve
    spots: list[Spot]
    ends: tuple[str, str]
    folds: list[Spot] = field(factory=list)

    @property
    def points(self) -> Floats:
        return np.array([spot.z for spot in self.spots])

    def holds(self, roots: Floats) -> Any:
        """Which of these equilibria lie on the path, or on the straight tails that were not followed."""
        spots = self.spots if len(self.spots) > 1 else self.spots * 2
        points, tangents = np.array([spot.z for spot in spots]), np.array([spot.tangent for spot in spots])
        step, part, distance = nearest(roots, points)
        guesses = interpolate(points[step], tangents[step], points[step + 1], tangents[step + 1], part[:, None])
        held = np.abs(guesses - roots).max(axis=1) < _SAME_STATE
        for k in np.flatnonzero(~held & (distance < 0.5)):  # near is not enough: two branches can run side by side
            chord = points[step[k] + 1] - points[step[k]]
            spot = settle(
                self.curve, guesses[k] + chord * ((roots[k] - guesses[k]) @ chord) / (chord @ chord + 1e-300), chord
            )
            held[k] = spot is not None and np.abs(spot.z - roots[k]).max() < _SAME_STATE
        for end, spot in zip(self.ends, (spots[0].turned(), spots[-1]), strict=True):
            if end in (BOUNDARY, UNBOUNDED):
                held |= nearest(roots, np.array([spot.z, spot.z + 100 * spot.tangent]))[2] < 1e-4
        return held


class Tracer:
    """Follows branches of one model along one axis."""

    def __init__(self, orthant: Orthant, axis: Axis) -> None:
        self.orthant, self.axis = orthant, axis
        self._curves: dict[bytes, SteadyCurve | None] = {}

    def curve(self, face: Any) -> SteadyCurve | None:
        if (key := face.tobytes()) not in self._curves:
            balance = steady_state_of(self.orthant, face, {self.axis.name: self.axis.unit})
            self._curves[key] = None if balance is None else SteadyCurve(balance, self.axis)
        return self._curves[key]

    def through(self, curve: SteadyCurve, z: Floats) -> Path | None:
        """The branch through a known equilibrium, as far as the bounds."""
        start = settle(curve, z, np.eye(len(z))[-1])
        if start is None:
            return None
        after, last = follow(curve, start, self.axis.window)
        before, first = ([start], LOOP) if last == LOOP else follow(curve, start.turned(), self.axis.window)
        return _with_folds(Path(curve, [spot.turned() for spot in reversed(before[1:])] + after, (first, last)))

    def leaving(self, state: Floats, value: float, found: Branching, invader: Indices, reach: float) -> Path | None:
        """The branch that leaves a transcritical point into a larger face."""
        curve = self.curve(found.face) if found.exists else None
        if curve is None:
            return None
        members, sizes = curve.balance.members, np.where(state > 0, state, self.orthant.sizes)
        amplitude = _FIRST_AMPLITUDE / np.abs(found.w / sizes)[members].max()
        guess = state + amplitude * found.w
        guess = np.where(guess > 0, guess, _FIRST_AMPLITUDE**2 * sizes)  # some fill only at second order
        direction = np.append(np.isin(members, invader), 0.0)
        start = settle(curve, np.append(np.log(guess[members]), self.axis.coordinate(value)), direction)
        if start is None:
            return None
        spots, end = follow(curve, start, self.axis.widened(reach), length=2.0)
        low, high = self.axis.widened(_FAR)
        end = BOUND if end == STALLED and not low <= spots[-1].z[-1] <= high else end
        return _with_folds(Path(curve, spots, (BOUNDARY, end)))


def follow(curve: Any, start: Spot, limits: tuple[float, float], length: float = 0.1) -> tuple[list[Spot], str]:
    """Step from `start` until the branch ends; returns its spots and the reason."""
    spots, peaks, (low, high) = [start], start.z[:-1], limits
    if (start.z[-1] >= high - 1e-13 and start.tangent[-1] > 0) or (
        start.z[-1] <= low + 1e-13 and start.tangent[-1] < 0
    ):
        return spots, BOUND
    try:
        for spot in steps(curve, start, length):
            before = spots[-1]
            if (
                spot.tangent[-1] * before.tangent[-1] < 0
                and min(abs(spot.tangent[-1]), abs(before.tangent[-1])) > LEVEL
            ):
                turn = locate(curve, before, spot, lambda spot: spot.tangent[-1])
                if low <= turn.z[-1] <= high:
                    spots.append(before := turn)
                else:
                    spot = turn
            if not low <= spot.z[-1] <= high:
                return [*spots, land(curve, before, spot, min(max(spot.z[-1], low), high))], BOUND
            if len(spots) > 8 and passes(start, before, spot):
                return [*spots, start], LOOP
            spots.append(spot)
            peaks = np.maximum(peaks, spot.z[:-1])
            if abs(spot.tangent[-1]) < 1e-6 or len(spots) % 16 == 0:
                fall, rise = (spot.z[:-1] - peaks).min(initial=0.0), (spot.z - start.z).max()
                if (fall < _VANISHED and abs(spot.tangent[-1]) < 1e-6) or fall < -_OUT_OF_SIGHT:
                    return spots, BOUNDARY
                if rise > _OUT_OF_SIGHT or (rise > 35 and abs(spot.tangent[-1]) < LEVEL):
                    return spots, UNBOUNDED
            if len(spots) > _MOST_STEPS:
                break
    except Stalled as stall:
        if stall.at_edge or min(spots[-1].z[-1] - low, high - spots[-1].z[-1]) < 1e-6:
            return spots, EDGE
        if len(spots) > 1 and abs(spots[-1].tangent[-1]) < 1e-6:  # rounding took over on the way to a limit
            if (spots[-1].z[:-1] - peaks).min(initial=0.0) < _VANISHED / 2:
                return spots, BOUNDARY
            if (spots[-1].z - start.z).max() > -_VANISHED:
                return spots, UNBOUNDED
    return spots, STALLED


def _with_folds(path: Path) -> Path:
    """Note the spots at which the branch turns: `follow` has put one between any two that lean opposite ways."""
    leaning = [place for place, spot in enumerate(path.spots) if abs(spot.tangent[-1]) > LEVEL]
    for before, after in pairwise(leaning):
        if path.spots[before].tangent[-1] * path.spots[after].tangent[-1] < 0:
            path.folds.append(min(path.spots[before : after + 1], key=lambda spot: abs(spot.tangent[-1])))
    return path


def vanishing(slopes: Floats, share: float = 1e-3) -> Any:
    """Which compartments are on their way to 0, at the end of a branch that runs into the boundary."""
    return slopes < share * slopes.min(initial=0.0)


def regime_of(path: Path | None, exists: bool, r0_rises: bool) -> str:
    """The name for the shape of the branch that leaves R0 = 1."""
    if not exists:
        return "degenerate"
    if path is None or path.ends[1] == STALLED:
        return "undetermined"
    lean = next((spot.tangent[-1] for spot in path.spots if abs(spot.tangent[-1]) > LEVEL), 0.0)
    if lean == 0:
        return "degenerate"
    if len(path.folds) > 1:
        return "multi-fold"
    if (lean > 0) == r0_rises:
        return "double-forward" if path.folds else "forward"
    return "backward" if path.folds else "single-backward"
