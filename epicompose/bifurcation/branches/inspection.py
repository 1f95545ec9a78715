"""From a followed path to what a diagram shows of it: the pieces in bounds, their stability and special points."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from epicompose.arrays import Floats
from epicompose.bifurcation.branches.crossings import find_crossings
from epicompose.bifurcation.branches.paths import End, Path, vanishing
from epicompose.bifurcation.branches.sampling import SampledPiece
from epicompose.bifurcation.continuation import Axis, Spot, land

# A spot that was landed on a bound can lie this far outside it by rounding, in the parameter's coordinate.
_BOUND_SLACK = 1e-12
# A coordinate with more than this still to go is not approaching its limit exponentially, and is left where it is.
_LONGEST_EXTRAPOLATION = 1e-3
# The signs of stability, as in `Spectra.signs`.
_UNSTABLE = 1.0
_MARGINAL = 0.0


class Limit(NamedTuple):
    """The state on a smaller face that an end of a branch tends to, and the parameter's coordinate there."""

    state: Floats
    coordinate: float


class BranchTable(NamedTuple):
    """A row for each point of a branch: the parameter's coordinate, the state, and the sign of its stability."""

    coordinates: Floats
    states: Floats
    signs: Floats


def pieces(path: Path, axis: Axis) -> Iterator[Path]:
    """The stretches of a path that lie within the bounds."""
    low, high = axis.window

    def is_inside(spot: Spot) -> bool:
        return low - _BOUND_SLACK <= spot.z[-1] <= high + _BOUND_SLACK

    spots = path.spots[:1] if is_inside(path.spots[0]) else []
    for before, after in pairwise(path.spots):
        here = before.z[-1]
        there = after.z[-1]
        entry_bound, exit_bound = (low, high) if here < there else (high, low)
        if not spots:
            if not (min(here, there) < high and max(here, there) > low):
                continue
            spots.append(land(path.curve, before, after, entry_bound))
        if is_inside(after):
            spots.append(after)
        else:
            spots.append(land(path.curve, before, after, exit_bound))
            yield _piece(path, spots)
            spots = []
    if len(spots) > 1:
        yield _piece(path, spots)


def _piece(path: Path, spots: list[Spot]) -> Path:
    first_end = path.ends[0] if spots[0] is path.spots[0] else End.BOUND
    last_end = path.ends[1] if spots[-1] is path.spots[-1] else End.BOUND
    kept = {id(spot) for spot in spots}
    folds = [fold for fold in path.folds if id(fold) in kept]
    vertices = [vertex for vertex in path.vertices if id(vertex) in kept]
    return Path(path.curve, spots, (first_end, last_end), folds, vertices)


class Inspection:
    """One piece of a branch, with its stability, its special points and its limits."""

    def __init__(self, piece: Path, axis: Axis, resolution: float) -> None:
        self.piece = piece
        self.balance = piece.curve.balance
        self.sampled = SampledPiece(piece, axis, resolution)
        self.kind = self.sampled.kind
        self.crossings = find_crossings(self.sampled)
        #: for the first and the last end, its limit if it runs into a smaller face
        self.limits = [self._limit(spot) if end is End.SMALLER_FACE else None for end, spot in piece.outward_ends()]

    def _limit(self, end: Spot) -> Limit:
        """Extrapolate from the last spot, whose tangent points outwards.

        The vanishing compartments fall as exp(-k·s) in the arclength s, with k the slowest of their rates. Each other
        coordinate nears its limit in proportion to them, so it has its slope divided by k still to go.
        """
        slopes = end.tangent[:-1]
        gone = vanishing(slopes)
        slowest_fall = -slopes[gone].max()
        to_go = end.tangent / slowest_fall
        z = end.z + np.where(np.abs(to_go) < _LONGEST_EXTRAPOLATION, to_go, 0.0)
        z[:-1][gone] = -np.inf
        return Limit(self.balance.states(z), float(z[-1]))

    def table(self) -> BranchTable:
        """The sampled spots, with the special points among them and the limits at their ends."""
        sampled = self.sampled
        sampled_signs = sampled.spectra.signs
        # A special point has an eigenvalue on the axis, so it is marginal unless another makes it unstable.
        signs = np.where(sampled.at_turn & (sampled_signs <= 0), _MARGINAL, sampled_signs).tolist()
        rows = [spot.z for spot in sampled.spots]
        for crossing in reversed(self.crossings):
            place = crossing.place
            neighbours = signs[max(place - 1, 0) : place + 1]
            rows.insert(place, crossing.spot.z)
            signs.insert(place, _UNSTABLE if min(neighbours) > 0 else _MARGINAL)

        z = np.array(rows)
        parts = [BranchTable(z[:, -1], self.balance.states(z), np.array(signs))]
        first_limit, last_limit = self.limits
        if first_limit is not None:
            parts.insert(0, _row_at(first_limit))
        if last_limit is not None:
            parts.append(_row_at(last_limit))
        columns = zip(*parts, strict=True)
        return BranchTable(*map(np.concatenate, columns))


def _row_at(limit: Limit) -> BranchTable:
    return BranchTable(np.array([limit.coordinate]), limit.state[None], np.array([_MARGINAL]))
