"""Where along a branch an eigenvalue crosses the imaginary axis: transcritical, Hopf and branch points."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from attrs import frozen

from epicompose.arrays import Floats, Indices, Mask
from epicompose.bifurcation.branches.paths import End, lean
from epicompose.bifurcation.branches.sampling import SampledPiece
from epicompose.bifurcation.continuation import Spot, Stalled, interpolate, locate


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


def _zero_after(sampled: SampledPiece, first: int, heights: Floats, test: Callable[[Spot], float]) -> tuple[int, Spot]:
    """The next zero of `test`, whose values at the spots are `heights`: the place before which it lies, and itself."""
    positive = heights > 0
    place = first + int(np.argmax(positive[first:] != positive[first]))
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


def _crossings_within_face(sampled: SampledPiece) -> Iterator[Crossing]:
    """Hopf and branch points.

    The k-th largest real part is continuous along the branch, and is 0 only where an eigenvalue is on the axis. So a
    neutral saddle, whose real eigenvalues merely sum to 0, is never taken for a Hopf point.
    """
    real_parts = sampled.spectra.inner.real
    ever_positive = (real_parts > 0).any(axis=0)
    ever_negative = (real_parts < 0).any(axis=0)
    last_branch_place = None
    for rank in np.flatnonzero(ever_positive & ever_negative).tolist():
        heights = real_parts[:, rank]
        clear = np.abs(heights) > sampled.spectra.margin
        for first, last in _sign_changes(heights, clear & ~sampled.at_fold):
            crossing = _crossing_between(sampled, rank, first, last)
            if crossing is None:
                continue
            if crossing.kind == "branch":
                if crossing.place == last_branch_place:
                    continue  # under a symmetry, several eigenvalues cross at one point
                last_branch_place = crossing.place
            yield crossing


def _crossing_between(sampled: SampledPiece, rank: int, first: int, last: int) -> Crossing | None:
    """The point between two places at which the eigenvalue of this rank crosses the axis.

    None if that is a fold, or if the eigenvalue is the lower of a conjugate pair, whose upper one gives the same point.
    """
    values = sampled.spectra.inner[:, rank]
    ends = [first, last]
    frequencies = np.abs(values[ends].imag)
    passes_fold = sampled.at_fold[first:last].any()
    if passes_fold and not frequencies.any():
        return None

    try:
        place, spot = _zero_after(sampled, first, values.real, partial(_real_part, sampled, rank))
    except Stalled:
        # The corrector is singular exactly where two branches cross. For a complex pair it has simply failed.
        if np.all(frequencies > sampled.spectra.margin[ends]):
            raise
        return Crossing("branch", last, _interpolated_zero(sampled, first, last, values.real))

    frequency = sampled.inner_eigenvalues(spot)[rank].imag
    if frequency > 0:
        return Crossing("hopf", place, spot)
    if frequency == 0 and not passes_fold:
        return Crossing("branch", place, spot)
    return None


def _real_part(sampled: SampledPiece, rank: int, spot: Spot) -> float:
    return sampled.inner_eigenvalues(spot)[rank].real


def _interpolated_zero(sampled: SampledPiece, first: int, last: int, heights: Floats) -> Spot:
    """Where the straight line between two heights is 0, without the corrector."""
    before = sampled.spots[first]
    after = sampled.spots[last]
    part = heights[first] / (heights[first] - heights[last])
    z = interpolate(before.z, before.tangent, after.z, after.tangent, part)
    return Spot(z, before.tangent)
