"""A branch of equilibria as it was followed: its spots, its folds, and why it ends."""

from enum import Enum, auto
from itertools import compress

import numpy as np
from attrs import frozen

from epicompose.analysis.structure.faces import Orthant
from epicompose.arrays import Floats, Mask
from epicompose.bifurcation.continuation import Spot, SteadyCurve, interpolate, nearest, settle

# An equilibrium lies on a path if no logarithm differs by more. Empirical: far above the corrector's error.
_ON_PATH_DISTANCE = 1e-4
# One that lies within this many step lengths of a path may be on it, since a step only approximates the curve.
_NEAR_PATH_STEPS = 0.5
# Past an end at which compartments vanish or explode, a branch runs straight on in logarithms. That tail is taken to
# be this long, a factor of e¹⁰⁰, and to hold what lies within this share of its length.
_TAIL_LENGTH = 100
_ON_TAIL_SHARE = 1e-4
# Equilibria × spots × coordinates that are compared at once. It keeps each array to 16 MB, at any resolution.
_MOST_COMPARED = 2_000_000
# Compartments that vanish together fall at like rates, and the rest level off. This share of the fastest parts them.
_VANISHING_SLOPE_SHARE = 1e-3
# Keeps a step of no length from dividing by zero.
_LEAST_SQUARED_LENGTH = 1e-300


class End(Enum):
    """Why a path stops."""

    #: the parameter reached a limit
    BOUND = auto()
    #: some compartments tend to 0
    SMALLER_FACE = auto()
    #: a rate would turn negative, so the model itself ends
    EDGE_OF_MODEL = auto()
    #: some compartments grow without bound
    UNBOUNDED = auto()
    #: it came back to its start
    LOOP = auto()
    #: no next point was found, although the branch may go on
    STALLED = auto()


@frozen(eq=False)
class Path:
    """A followed branch. `ends` says why it stops at its first and at its last spot.

    It turns at its `folds`, and at the `vertices` of pitchforks whose arms it runs along. Both are among the spots.
    """

    curve: SteadyCurve
    spots: list[Spot]
    ends: tuple[End, End]
    folds: list[Spot]
    vertices: list[Spot]

    @property
    def points(self) -> Floats:
        """z, a row for each spot."""
        return np.array([spot.z for spot in self.spots])

    @property
    def folds_before_vertex(self) -> list[Spot]:
        """The folds from the start to the first vertex. Past that the path only retraces its own mirror image."""
        if not self.vertices:
            return self.folds
        first_vertex = np.argmax(are_among(self.spots, self.vertices))
        is_earlier = are_among(self.folds, self.spots[:first_vertex])
        return list(compress(self.folds, is_earlier))

    def are_turns(self, spots: list[Spot]) -> Mask:
        """Which of these spots are folds or vertices of the path."""
        return are_among(spots, self.folds + self.vertices)

    def outward_ends(self) -> tuple[tuple[End, Spot], tuple[End, Spot]]:
        """The first and the last end, each with its spot, whose tangent points out of the path."""
        return (self.ends[0], self.spots[0].turned()), (self.ends[1], self.spots[-1])

    def holds(self, roots: Floats) -> Mask:
        """Which of these equilibria lie on the path, or on the straight tails that were not followed."""
        spots = self.spots if len(self.spots) > 1 else self.spots * 2
        points = np.array([spot.z for spot in spots])
        tangents = np.array([spot.tangent for spot in spots])
        held = np.empty(len(roots), dtype=bool)
        at_once = max(1, _MOST_COMPARED // points.size)
        for first in range(0, len(roots), at_once):
            rows = slice(first, first + at_once)
            held[rows] = self._on_steps(roots[rows], points, tangents)
        for end, spot in self.outward_ends():
            if end in (End.SMALLER_FACE, End.UNBOUNDED) and not held.all():
                held |= _on_tail(roots, spot)
        return held

    def _on_steps(self, roots: Floats, points: Floats, tangents: Floats) -> Mask:
        step, part, distance = nearest(roots, points)
        guesses = interpolate(points[step], tangents[step], points[step + 1], tangents[step + 1], part[:, None])
        held = np.abs(guesses - roots).max(axis=1) < _ON_PATH_DISTANCE
        # Near is not enough, because two branches can run side by side.
        for row in np.flatnonzero(~held & (distance < _NEAR_PATH_STEPS)):
            chord = points[step[row] + 1] - points[step[row]]
            held[row] = self._leads_to(roots[row], guesses[row], chord)
        return held

    def _leads_to(self, root: Floats, guess: Floats, chord: Floats) -> bool:
        """Whether a guess on the path, slid along the chord until it is level with the root, settles on that root."""
        slide = (root - guess) @ chord / (chord @ chord + _LEAST_SQUARED_LENGTH)
        spot = settle(self.curve, guess + slide * chord, chord)
        return spot is not None and np.abs(spot.z - root).max() < _ON_PATH_DISTANCE


def are_among(spots: list[Spot], others: list[Spot]) -> Mask:
    """Which of the spots are among the others, as the very same objects."""
    identities = {id(spot) for spot in others}
    return np.array([id(spot) in identities for spot in spots], dtype=bool)


def _on_tail(roots: Floats, end: Spot) -> Mask:
    tail = np.array([end.z, end.z + _TAIL_LENGTH * end.tangent])
    _, _, distance = nearest(roots, tail)
    return distance < _ON_TAIL_SHARE


def lean(spot: Spot) -> float:
    """The parameter's component of the unit tangent. It changes sign where the branch turns."""
    return float(spot.tangent[-1])


def vanishing(slopes: Floats, share: float = _VANISHING_SLOPE_SHARE) -> Mask:
    """Which compartments are on their way to 0, from the slopes of their logarithms near a smaller face."""
    return slopes < share * slopes.min(initial=0.0)


def populations_lost(orthant: Orthant, face: Mask, smaller: Mask) -> set[str]:
    """The populations that hold someone on a face, and nobody on a smaller one."""
    nodes = orthant.evaluator.model.network.nodes
    before = {nodes[i].population for i in np.flatnonzero(face)}
    after = {nodes[i].population for i in np.flatnonzero(smaller)}
    return before - after
