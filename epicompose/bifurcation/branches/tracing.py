"""Starting a branch of equilibria: through a known state, or out of a transcritical point."""

import numpy as np

from epicompose.analysis.equilibria.steady_state import steady_state_of
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.thresholds.branching import Branching
from epicompose.arrays import Floats, Indices, Mask
from epicompose.bifurcation.branches.following import follow
from epicompose.bifurcation.branches.paths import End, Path
from epicompose.bifurcation.branches.turns import path_along
from epicompose.bifurcation.continuation import Axis, Spot, SteadyCurve, settle

#: How far past its bounds the branch that leaves R0 = 1 is followed, as a factor, before its shape is named.
REACH = 1e4
# A branch that stalls this far past its bounds, as a factor, has shown its shape. Empirical.
_SHAPE_SHOWN = 100.0
# The largest relative change from a transcritical point to the first spot of the branch that leaves it. The linear
# guess is then good to about its square, and the spot's lean still stands well clear of rounding.
_FIRST_AMPLITUDE = 1e-6
# Beside a threshold at 0 even that moves the parameter's coordinate far. If it moves by more than this, the branch's
# end could not be extrapolated back to the threshold, so the smaller amplitudes are tried. Empirical.
_LONGEST_FIRST_SHIFT = 5e-4
_SMALLER_AMPLITUDES = (1e-9, 1e-12, 1e-15)
# First steps, in logarithms. A branch that has just left a smaller face runs straight, so it can take a long one.
_FIRST_STEP = 0.1
_FIRST_STEP_OFF_FACE = 2.0


class Tracer:
    """Follows the branches of one model along one axis, at one resolution."""

    def __init__(self, orthant: Orthant, axis: Axis, resolution: float = 1.0) -> None:
        self.orthant = orthant
        self.axis = axis
        self.resolution = resolution
        self._curves: dict[bytes, SteadyCurve | None] = {}

    def curve(self, face: Mask) -> SteadyCurve | None:
        """The face's equilibria, always as the same object; or None where the conserved totals rule the face out."""
        key = face.tobytes()
        if key not in self._curves:
            balance = steady_state_of(self.orthant, face, {self.axis.name: self.axis.unit})
            self._curves[key] = None if balance is None else SteadyCurve(balance, self.axis)
        return self._curves[key]

    def through(self, curve: SteadyCurve, z: Floats) -> Path | None:
        """The branch through a known equilibrium, as far as the bounds; None if the corrector fails there."""
        along_parameter = np.zeros(len(z))
        along_parameter[-1] = 1.0
        start = settle(curve, z, along_parameter)
        if start is None:
            return None

        spots, last_end = follow(curve, start, self.axis.window, _FIRST_STEP, self.resolution)
        if last_end is End.LOOP:
            first_end = End.LOOP
        else:
            backwards, first_end = follow(curve, start.turned(), self.axis.window, _FIRST_STEP, self.resolution)
            spots = [spot.turned() for spot in reversed(backwards[1:])] + spots
        return path_along(curve, spots, (first_end, last_end))

    def leaving(self, state: Floats, value: float, branching: Branching, invader: Indices, reach: float) -> Path | None:
        """The branch that leaves a transcritical point into a larger face, out to a factor `reach` past the bounds.

        The point is `state`, at the parameter's `value`. None if no branch leaves, or if none could be started.
        """
        if not branching.exists:
            return None
        curve = self.curve(branching.face)
        if curve is None:
            return None
        start = self._first_spot(curve, state, value, branching.w, invader)
        if start is None:
            return None

        spots, end = follow(curve, start, self.axis.widened(reach), _FIRST_STEP_OFF_FACE, self.resolution)
        low, high = self.axis.widened(_SHAPE_SHOWN)
        if end is End.STALLED and not low <= spots[-1].z[-1] <= high:
            end = End.BOUND
        return path_along(curve, spots, (End.SMALLER_FACE, end))

    def _first_spot(self, curve: SteadyCurve, state: Floats, value: float, w: Floats, invader: Indices) -> Spot | None:
        """A spot so near the transcritical point that the branch runs straight between them."""
        spot = self._spot_at(_FIRST_AMPLITUDE, curve, state, value, w, invader)
        for amplitude in _SMALLER_AMPLITUDES:
            if spot is None or abs(spot.z[-1] - self.axis.coordinate(value)) <= _LONGEST_FIRST_SHIFT:
                break
            spot = self._spot_at(amplitude, curve, state, value, w, invader) or spot
        return spot

    def _spot_at(
        self, amplitude: float, curve: SteadyCurve, state: Floats, value: float, w: Floats, invader: Indices
    ) -> Spot | None:
        """Guess state + ε·w along the null vector w, and correct that with the invader's size held."""
        members = curve.balance.members
        sizes = np.where(state > 0, state, self.orthant.sizes)
        epsilon = amplitude / np.abs(w / sizes)[members].max()
        guess = state + epsilon * w
        guess = np.where(guess > 0, guess, amplitude**2 * sizes)  # some fill only at second order
        z = np.append(np.log(guess[members]), self.axis.coordinate(value))

        along_invader = np.zeros(len(state))
        along_invader[invader] = 1.0
        return settle(curve, z, np.append(along_invader[members], 0.0))
