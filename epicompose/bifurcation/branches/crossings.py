"""Where along a branch an eigenvalue crosses the imaginary axis: transcritical, Hopf and branch points."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from attrs import frozen

from epicompose.arrays import Floats, Indices, Mask
from epicompose.bifurcation.branches.paths import End, lean
from epicompose.bifurcation.branches.sampling import SampledPiece
from epicompose.bifurcation.continuation import Spot, Stalled, between, interpolate, locate

# A branch point is bracketed by spots this share of a step to either side. Empirical: the corrector is still accurate
# there, and the cubic's error, which goes as the fourth power, is rounding.
_BRANCH_BRACKET_SHARE = 0.02
# Two branch points are one if no logarithm differs by more. Empirical: far above the error of either.
_SAME_BRANCH_POINT_DISTANCE = 1e-6


@frozen(eq=False)
class Crossing:
    """A special point that lies before `place` among the sampled spots.

    At a transcritical one, `invader` holds the absent compartments that start or cease to grow, and `rising` says
    whether their growth rises with the parameter.
    """

    kind: str
    place: int
    spot: Spot
    invader: Indices | None = None
    rising: bool = False


def find_crossings(sampled: SampledPiece) -> list[Crossing]:
    """Every crossing but the folds, in order along the piece."""
    found: list[Crossing] = []
    for invader, values in zip(sampled.spectra.invaders, sampled.spectra.outer, strict=True):
        growth = values[:, 0].real
        found += _invasions(sampled, invader, growth)
        found += _invasions_on_bounds(sampled, invader, growth)
    found += _crossings_within_face(sampled)

    def order(crossing: Crossing) -> tuple[int, float]:
        direction = sampled.spots[crossing.place].tangent
        return crossing.place, float(crossing.spot.z @ direction)

    return sorted(found, key=order)


def _sign_changes(heights: Floats, clear: Mask) -> Iterator[tuple[int, int]]:
    """Pairs of places between which `heights` changes sign. They are neighbours among those that are `clear`."""
    places = np.flatnonzero(clear)
    positive = heights[places] > 0
    for k in np.flatnonzero(positive[:-1] != positive[1:]):
        yield int(places[k]), int(places[k + 1])


def _next_sign_change(heights: Floats, first: int) -> int:
    """The next place at which `heights` has another sign than at the first."""
    positive = heights > 0
    return first + int(np.argmax(positive[first:] != positive[first]))


def _zero_after(sampled: SampledPiece, first: int, heights: Floats, test: Callable[[Spot], float]) -> tuple[int, Spot]:
    """The next zero of `test`, whose values at the spots are `heights`: the place before which it lies, and itself."""
    place = _next_sign_change(heights, first)
    return place, locate(sampled.curve, sampled.spots[place - 1], sampled.spots[place], test)


def _invasions(sampled: SampledPiece, invader: Indices, growth: Floats) -> Iterator[Crossing]:
    """The transcritical points at which an invader's rate of `growth` changes sign."""
    clear = np.abs(growth) > sampled.spectra.margin
    for first, last in _sign_changes(growth, clear):
        place, spot = _zero_after(sampled, first, growth, partial(sampled.growth, invader))
        starts_to_grow = bool(growth[last] > 0)
        parameter_rises = lean(spot) > 0
        yield Crossing("transcritical", place, spot, invader, rising=starts_to_grow == parameter_rises)


def _invasions_on_bounds(sampled: SampledPiece, invader: Indices, growth: Floats) -> Iterator[Crossing]:
    """The transcritical points that lie exactly on a bound, where no change of sign can show them."""
    spots = sampled.spots
    margin = sampled.spectra.margin
    last = len(spots) - 1
    for end, place, neighbour in zip(sampled.piece.ends, (0, last), (1, last - 1), strict=True):
        if end is End.BOUND and abs(growth[place]) <= margin[place] < abs(growth[neighbour]):
            grows_inside = bool(growth[neighbour] > 0)
            inside_is_higher = bool(spots[neighbour].z[-1] > spots[place].z[-1])
            yield Crossing("transcritical", place, spots[place], invader, rising=grows_inside == inside_is_higher)


def _crossings_within_face(sampled: SampledPiece) -> list[Crossing]:
    """Hopf and branch points.

    The k-th largest real part is continuous along the branch, and is 0 only where an eigenvalue is on the axis. So a
    neutral saddle, whose real eigenvalues merely sum to 0, is never taken for a Hopf point.
    """
    real_parts = sampled.spectra.inner.real
    ever_positive = (real_parts > 0).any(axis=0)
    ever_negative = (real_parts < 0).any(axis=0)
    found: list[Crossing] = []
    for rank in np.flatnonzero(ever_positive & ever_negative).tolist():
        heights = real_parts[:, rank]
        clear = np.abs(heights) > sampled.spectra.margin
        for first, last in _sign_changes(heights, clear & ~sampled.at_turn):
            crossing = _crossing_between(sampled, rank, first, last)
            if crossing is not None and not any(_is_same_branch_point(crossing, other) for other in found):
                found.append(crossing)
    return found


def _is_same_branch_point(first: Crossing, second: Crossing) -> bool:
    """Under a symmetry, several eigenvalues cross at one point."""
    if not first.kind == second.kind == "branch":
        return False
    return bool(np.abs(first.spot.z - second.spot.z).max() < _SAME_BRANCH_POINT_DISTANCE)


def _crossing_between(sampled: SampledPiece, rank: int, first: int, last: int) -> Crossing | None:
    """The point between two places at which the eigenvalue of this rank crosses the axis.

    None if that is a turn, or if the eigenvalue is the lower of a conjugate pair, whose upper one gives the same point.
    """
    values = sampled.spectra.inner[:, rank]
    ends = [first, last]
    # Rounding can split a repeated real eigenvalue, such as three equal patches have, into a complex pair.
    is_complex = np.abs(values[ends].imag) > sampled.spectra.margin[ends]
    passes_turn = sampled.at_turn[first:last].any()
    if not is_complex.any():
        return None if passes_turn else _branch_point(sampled, rank, first)

    try:
        place, spot = _zero_after(sampled, first, values.real, partial(sampled.real_part, rank))
    except Stalled:
        # The corrector is singular exactly where two branches cross. For a complex pair it has simply failed.
        if is_complex.all():
            raise
        return _branch_point(sampled, rank, first)

    frequency = sampled.inner_eigenvalues(spot)[rank].imag
    if frequency > 0:
        return Crossing("hopf", place, spot)
    if frequency == 0 and not passes_turn:
        return _branch_point(sampled, rank, first)
    return None


def _branch_point(sampled: SampledPiece, rank: int, first: int) -> Crossing:
    """The next zero of a real eigenvalue, where another branch crosses.

    The corrector is singular there, and close by it drifts towards the other branch. So it only narrows the step, and
    the zero is taken on the cubic across what is left.
    """
    place = _next_sign_change(sampled.spectra.inner[:, rank].real, first)
    before = sampled.spots[place - 1]
    after = sampled.spots[place]
    test = partial(sampled.real_part, rank)
    part = _zero_on_cubic(before, after, test)
    with suppress(Stalled):  # the cubic across the whole step is then the best there is
        near_before = between(sampled.curve, before, after, part - _BRANCH_BRACKET_SHARE)
        near_after = between(sampled.curve, before, after, part + _BRANCH_BRACKET_SHARE)
        if test(near_before) * test(near_after) < 0:
            before = near_before
            after = near_after
            part = _zero_on_cubic(before, after, test)
    return Crossing("branch", place, _on_cubic(before, after, part))


def _zero_on_cubic(before: Spot, after: Spot, test: Callable[[Spot], float]) -> float:
    """The part of the way between two spots at which `test` changes sign, without the corrector."""
    from scipy.optimize import brentq

    def height(part: float) -> float:
        return test(_on_cubic(before, after, part))

    at_start = height(0.0)
    at_end = height(1.0)
    if at_start * at_end >= 0:  # the zero is at an end, to rounding
        return 0.0 if abs(at_start) <= abs(at_end) else 1.0
    return float(brentq(height, 0.0, 1.0, disp=False))


def _on_cubic(before: Spot, after: Spot, part: float) -> Spot:
    z = interpolate(before.z, before.tangent, after.z, after.tangent, part)
    return Spot(z, before.tangent)
