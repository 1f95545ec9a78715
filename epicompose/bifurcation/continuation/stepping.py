"""From one point of a curve to the next: predict, correct, and adapt the length of the step."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from epicompose.analysis.equilibria.steady_state_kernel import CONVERGED, INADMISSIBLE
from epicompose.bifurcation.continuation.corrector import Continuable, Spot, euclidean_norm

#: A unit tangent's parameter component below this is rounding: it shows no direction.
LEVEL = 1e-10
#: Two such components that add up to less than this are too near rounding to say what lies between them.
_NEARLY_LEVEL = 100 * LEVEL
#: A coordinate this near a limit lies on it, but for rounding.
_ON_LIMIT_DISTANCE = 1e-13

# The length of a step. All these are empirical.
#: a tenth of an e-fold, from which a few steps reach any other length
_FIRST_LENGTH = 0.1
#: No coordinate moves further in one step, however straight the curve is.
_LONGEST_MOVE = 2.0
#: the angle between successive tangents that a step aims at, in radians: about 40 steps to a circle
_AIMED_TURN = 0.15
#: From one step to the next the length changes by no more than these factors, since the bending changes too.
_MOST_LENGTHENING = 2.5
_MOST_SHORTENING = 0.5
#: A step shorter than this is below the corrector's own error, so halving it again cannot help.
_SHORTEST_LENGTH = 1e-11
#: The edge of the model, where a rate turns negative, is approached this closely.
_SHORTEST_LENGTH_AT_EDGE = 1e-7
#: added to a turn, so that a straight step does not divide by 0
_LEAST_TURN = 1e-9

# Which steps are accepted. A sharp turn or a long correction may be a jump to another branch. The limits are empirical.
#: the most radians between successive tangents
_SHARPEST_CAREFUL_TURN = 0.35
_SHARPEST_TURN = 1.2
#: the longest correction of a careful step, as a share of its length. Any other step may be corrected by all of it
_LONGEST_CAREFUL_CORRECTION = 0.25
#: 3 in `_is_monotone`, and an allowance: a step's length only approximates its arc
_MOST_SLOPE_RATIOS = 3.1


class Stalled(Exception):
    """No step can be taken. `at_edge` says that some rate would turn negative, so that the model itself ends."""

    def __init__(self, at_edge: bool = False) -> None:
        self.at_edge = at_edge


def steps(
    curve: Continuable,
    start: Spot,
    length: float = _FIRST_LENGTH,
    careful: bool = True,
    longest: Callable[[Spot], float] | None = None,
    resolution: float = 1.0,
) -> Iterator[Spot]:
    """Successive points of a curve, for as long as the caller wants them.

    A step of length h predicts z + h·t + h²/2·t′ from the tangent t and its last rate of change t′, and corrects that
    at right angles to t. A step that is refused is halved; the next after one accepted aims at a fixed turn.

    Parameters
    ----------
    curve, start
        What to follow, and from where. The start itself is not yielded.
    length
        The first step to try.
    careful
        Whether to refuse a step that could hide a pair of folds. Otherwise any modest correction is accepted.
    longest
        A further limit on the step from a spot.
    resolution
        Divides the turn that a step aims at, and both limits on its length.

    Raises
    ------
    Stalled
        If even the shortest step is refused.
    """
    here = start
    bend = np.zeros(len(start.z))
    while True:
        limit = _LONGEST_MOVE / max(map(abs, here.tangent.tolist()))
        if longest is not None:
            limit = min(limit, longest(here))
        length = min(length, limit / resolution)

        guess = here.z + length * (here.tangent + (length / 2) * bend)
        there = Spot(guess.copy(), np.empty(len(guess)))
        status = curve.correct(there.z, here.tangent, there.tangent)
        if status == CONVERGED:
            turn = math.acos(min(1.0, float(there.tangent @ here.tangent)))
            correction = euclidean_norm(there.z - guess) / length
            if _is_modest(turn, correction, careful) and (not careful or _is_monotone(here, there, length)):
                bend = (there.tangent - here.tangent) / length
                factor = _AIMED_TURN / resolution / (turn + _LEAST_TURN)
                length *= min(_MOST_LENGTHENING, max(_MOST_SHORTENING, factor))
                here = there
                yield here
                continue

        length /= 2
        at_edge = status == INADMISSIBLE
        shortest = _SHORTEST_LENGTH_AT_EDGE if at_edge else _SHORTEST_LENGTH
        if length < shortest:
            raise Stalled(at_edge)


def _is_modest(turn: float, correction: float, careful: bool) -> bool:
    """Whether a step stayed on its branch, by its turn and by its correction as a share of its length."""
    if careful:
        return turn < _SHARPEST_CAREFUL_TURN and correction < _LONGEST_CAREFUL_CORRECTION
    return turn < _SHARPEST_TURN and correction < 1


def _is_monotone(here: Spot, there: Spot, length: float) -> bool:
    """Whether the parameter runs one way throughout a step, if it runs the same way at both ends.

    The cubic with the slopes a and b at its ends and the mean slope m is monotone if a/m and b/m are positive and add
    up to at most 3 (Fritsch and Carlson 1980). A step that fails this may hide two folds.
    """
    first_slope = float(here.tangent[-1])
    last_slope = float(there.tangent[-1])
    mean_slope = float(there.z[-1] - here.z[-1]) / length
    if first_slope * last_slope <= 0:  # a fold that shows
        return True
    if mean_slope == 0 or abs(first_slope + last_slope) < _NEARLY_LEVEL:
        return True
    return 0 < (first_slope + last_slope) / mean_slope < _MOST_SLOPE_RATIOS


def heads_out_of(window: tuple[float, float], spot: Spot) -> bool:
    """Whether a spot lies on a limit of the parameter's coordinate, and faces outwards."""
    low, high = window
    if spot.tangent[-1] > 0:
        return bool(spot.z[-1] >= high - _ON_LIMIT_DISTANCE)
    if spot.tangent[-1] < 0:
        return bool(spot.z[-1] <= low + _ON_LIMIT_DISTANCE)
    return False
