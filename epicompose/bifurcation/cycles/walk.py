"""From one periodic orbit to the next, until the family ends."""

from enum import Enum, auto

import numpy as np
from attrs import frozen

from epicompose.arrays import Complexes, Floats
from epicompose.bifurcation.continuation import Spot, Stalled, land, locate, steps
from epicompose.bifurcation.continuation.corrector import euclidean_norm
from epicompose.bifurcation.cycles.adaptation import is_resolved, remeshed
from epicompose.bifurcation.cycles.condensation import GLOBALS
from epicompose.bifurcation.cycles.floquet import multipliers
from epicompose.bifurcation.cycles.orbits import PARAMETER, Orbits

# Caps on the work for one family. A family that reaches one says so.
MOST_INTERVALS = 400
_MOST_ORBITS = 400

#: The first orbit's amplitude, and the first step: a root mean square of logarithms. Empirical: the linear guess is
#: good at 2 %, and the equations are singular at 0.
FIRST_AMPLITUDE = 0.02

# The length of a step. All these are empirical.
#: A step may be this long, and longer by this share of the amplitude, so that envelopes draw smoothly.
_BASE_STEP = 0.05
_STEP_PER_AMPLITUDE = 0.2
#: A family that crosses the bounds has at least this many orbits.
_STEPS_ACROSS_BOUNDS = 20
#: added to the tangent's parameter component, so that a fold does not divide by 0
_LEAST_LEAN = 1e-9
#: Each step is first tried this much longer than the last.
_LENGTHENING = 1.6

#: A mesh that is too coarse gets this many times the intervals. Empirical: that cuts the error about fivefold.
_REFINEMENT = 1.4
#: A turn with less of the tangent along the parameter is a wobble of a vertical stretch, and no fold.
_LEAST_FOLD_LEAN = 1e-4
#: An orbit that slows to this share of its mean speed is nearly homoclinic. Closer, the multipliers lose their digits.
_HOMOCLINIC_SPEED_SHARE = 3e-4


class Ending(Enum):
    """Why a family goes no further."""

    BOUND = auto()
    #: the orbits shrink to another Hopf point
    SHRUNK = auto()
    HOMOCLINIC = auto()
    STALLED = auto()
    TOO_MANY_INTERVALS = auto()
    TOO_MANY_ORBITS = auto()


@frozen
class Orbit:
    """One orbit of a family: a point z of the `orbits` on its own mesh."""

    orbits: Orbits
    z: Floats
    multipliers: Complexes


class FamilyWalk:
    """Follows a family from a small orbit, while the parameter's coordinate stays within `window`.

    `resolution` divides the longest step, and multiplies the cap on orbits so that a finer family is no shorter.
    """

    def __init__(self, orbits: Orbits, start: Spot, window: tuple[float, float], resolution: float) -> None:
        self.low, self.high = window
        self.resolution = resolution
        self.most_orbits = round(_MOST_ORBITS * resolution)
        #: the present mesh, and the present orbit on it
        self.orbits = orbits
        self.spot = start
        self.found: list[Orbit] = []

    def run(self) -> Ending:
        """Fill `found`: step, then adapt the mesh, until the family ends."""
        self._record(self.spot)
        first_amplitude = euclidean_norm(self.orbits.swing(self.spot.z))
        length = FIRST_AMPLITUDE
        while len(self.found) < self.most_orbits:
            swing = self.orbits.swing(self.spot.z)
            amplitude = euclidean_norm(swing)
            shrinking = bool(swing @ self.spot.tangent[:-GLOBALS] < 0)
            if shrinking and amplitude < first_amplitude:
                return Ending.SHRUNK

            before = self.spot
            try:
                is_on_bound = self._step(min(length, self._longest_step(amplitude, shrinking)))
            except Stalled:
                return Ending.STALLED
            length = _LENGTHENING * euclidean_norm(self.spot.z - before.z)

            if not self._adapt_mesh():
                return Ending.TOO_MANY_INTERVALS
            self._record(self.spot)
            if is_on_bound:
                return Ending.BOUND
            if self._all_but_stops():
                return Ending.HOMOCLINIC
        return Ending.TOO_MANY_ORBITS

    def _record(self, spot: Spot) -> None:
        self.found.append(Orbit(self.orbits, spot.z, multipliers(self.orbits, spot.z)))

    def _is_inside(self, spot: Spot) -> bool:
        return bool(self.low <= spot.z[PARAMETER] <= self.high)

    def _longest_step(self, amplitude: float, shrinking: bool) -> float:
        """A step at most doubles or halves the amplitude, so that it cannot pass through a Hopf point."""
        near_hopf = amplitude / 2 if shrinking else amplitude
        for_shape = _BASE_STEP + _STEP_PER_AMPLITUDE * amplitude
        lean = abs(self.spot.tangent[PARAMETER]) + _LEAST_LEAN
        for_parameter = (self.high - self.low) / _STEPS_ACROSS_BOUNDS / lean
        return min(near_hopf, for_shape, for_parameter) / self.resolution

    def _step(self, length: float) -> bool:
        """Move on by one step, and record any fold on the way. True if the step ends on a bound."""
        before = self.spot
        after = next(steps(self.orbits, before, length, careful=False))
        if before.tangent[PARAMETER] * after.tangent[PARAMETER] < -(_LEAST_FOLD_LEAN**2):
            fold = locate(self.orbits, before, after, lambda spot: spot.tangent[PARAMETER])
            if self._is_inside(fold):
                self._record(fold)
            else:  # the family leaves the bounds before it turns
                after = fold

        if self._is_inside(after):
            self.spot = after
            return False
        bound = self.low if after.z[PARAMETER] < self.low else self.high
        self.spot = land(self.orbits, before, after, bound)
        return True

    def _adapt_mesh(self) -> bool:
        """Move the present orbit to a mesh that resolves it. False if that takes too many intervals."""
        is_due = len(self.found) % 2 == 0  # the mesh follows every other orbit in any case
        if not is_due and is_resolved(self.orbits, self.spot.z):
            return True
        count = self.orbits.mesh.count
        while count <= MOST_INTERVALS:
            moved = remeshed(self.orbits, self.spot, count)
            if moved is not None:
                self.orbits, self.spot = moved
                if is_resolved(self.orbits, self.spot.z):
                    return True
            count = int(_REFINEMENT * count)
        return False

    def _all_but_stops(self) -> bool:
        """Whether the present orbit nearly stands still in some interval, as it does beside a saddle."""
        mesh = self.orbits.mesh
        logs = self.orbits.logs(self.spot.z)
        moves = logs[:, -1] - mesh.at_starts(logs)[:, 0]
        distances = np.linalg.norm(moves, axis=1)
        speeds = distances / mesh.widths
        mean_speed = distances.sum()  # the period is the unit of time
        return bool(speeds.min() < _HOMOCLINIC_SPEED_SHARE * mean_speed)
