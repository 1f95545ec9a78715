"""From a followed path to what a diagram shows of it: the pieces in bounds, their stability and special points."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from attrs import frozen

from epicompose.analysis.equilibria.equilibrium import kind_of
from epicompose.analysis.equilibria.stability import Spectra, eigenvalues, jacobians, spectra
from epicompose.arrays import Floats, Indices
from epicompose.bifurcation.continuation import Axis, Spot, Stalled, between, interpolate, land, locate, settle
from epicompose.bifurcation.tracing import BOUND, BOUNDARY, Path, vanishing

_RESOLUTION = 1 / 32  # of the parameter's range, and of each compartment's, between neighbouring points
_TAIL = 1e-5  # nearer to the boundary than this, in the tangent's lean, the critical eigenvalue drowns in rounding


@frozen
class Finding:
    """A special point. A transcritical one names the absent compartments that start or cease to grow there."""

    kind: str
    spot: Spot
    invader: Indices | None = None
    rising: bool = False  # whether the invader's growth rises with the parameter


def pieces(path: Path, axis: Axis) -> Iterator[Path]:
    """The stretches of a path that lie within the bounds."""
    low, high = axis.window

    def inside(spot: Spot) -> bool:
        return bool(low - 1e-12 <= spot.z[-1] <= high + 1e-12)

    def piece(spots: list[Spot]) -> Path:
        first, last = spots[0] is path.spots[0], spots[-1] is path.spots[-1]
        folds = [fold for fold in path.folds if any(fold is spot for spot in spots)]
        return Path(path.curve, spots, (path.ends[0] if first else BOUND, path.ends[1] if last else BOUND), folds)

    spots = path.spots[:1] if inside(path.spots[0]) else []
    for before, after in pairwise(path.spots):
        a, b = before.z[-1], after.z[-1]
        if not spots and min(a, b) < high and max(a, b) > low:
            spots.append(land(path.curve, before, after, low if a < b else high))
        if spots and inside(after):
            spots.append(after)
        elif spots:
            yield piece([*spots, land(path.curve, before, after, high if a < b else low)])
            spots = []
    if len(spots) > 1:
        yield piece(spots)


class Inspection:
    """One piece of a branch, filled in finely enough to draw and to search for changes of stability."""

    def __init__(self, piece: Path, axis: Axis) -> None:
        self.piece, self.axis, self.curve, self.balance = piece, axis, piece.curve, piece.curve.balance
        self.orthant = self.balance.orthant
        self.kind = kind_of(self.orthant, self.balance.face)
        self.spots = self._filled(self._trimmed())
        self.spectra = self._spectra(self.spots)
        if extra := list(self._near_misses()):
            for place, spot in reversed(extra):
                self.spots.insert(place, spot)
            self.spectra = self._spectra(self.spots)
        self.at_fold = np.array([any(spot is fold for fold in piece.folds) for spot in self.spots])
        #: each with the place in `spots` before which it lies
        self.crossings = sorted([*self._invasions(), *self._losses_of_stability()], key=self._order)

    def _order(self, crossing: tuple[int, Finding]) -> tuple[int, float]:
        place, finding = crossing
        return place, float(finding.spot.z @ self.spots[place].tangent)

    @property
    def findings(self) -> list[Finding]:
        return [Finding("fold", fold) for fold in self.piece.folds] + [finding for _, finding in self.crossings]

    def _trimmed(self) -> list[Spot]:
        spots = self.piece.spots
        clear = [
            p
            for p, spot in enumerate(spots)
            if abs(spot.tangent[-1]) > _TAIL or any(spot is f for f in self.piece.folds)
        ]
        if len(clear) < 2:
            return spots
        first, last = (end == BOUNDARY for end in self.piece.ends)
        return spots[clear[0] if first else 0 : clear[-1] + 1 if last else None]

    def _filled(self, spots: list[Spot]) -> list[Spot]:
        z, tangents = np.array([spot.z for spot in spots]), np.array([spot.tangent for spot in spots])
        sizes = np.column_stack(
            [np.exp(z[:, :-1] - z[:, :-1].max(axis=0)), self.axis.value(z[:, -1]) / (self.axis.high - self.axis.low)]
        )
        gaps = np.abs(np.diff(sizes, axis=0)).max(axis=1) / _RESOLUTION
        counts = np.ceil(np.maximum(gaps, 4 * np.abs(np.diff(z[:, -1])))).astype(int).clip(1)
        step = np.repeat(np.arange(len(counts)), counts)
        parts = (np.arange(len(step)) - np.searchsorted(step, step)) / counts[step]
        guesses = interpolate(z[step], tangents[step], z[step + 1], tangents[step + 1], parts[:, None])
        chords = np.diff(z, axis=0)
        filled = (
            settle(self.curve, guess, chords[k]) if part else spots[k]
            for guess, k, part in zip(guesses, step.tolist(), parts.tolist(), strict=True)
        )
        return [*filter(None, filled), spots[-1]]

    def jacobians(self, spots: list[Spot]) -> Floats:
        z, balance = np.array([spot.z for spot in spots]), self.balance
        return jacobians(self.orthant.evaluator, balance.parameter_slots, balance.states(z), balance.parameters(z))

    def _spectra(self, spots: list[Spot]) -> Spectra:
        return spectra(self.orthant, self.balance.face, self.jacobians(spots), extinct=self.kind == "extinction")

    def _inner(self, spot: Spot) -> Any:
        members = self.balance.members
        return eigenvalues(self.balance.laws.reduced(self.jacobians([spot])[:, members[:, None], members]))[0]

    def _real_part(self, rank: Any, spot: Spot) -> float:
        return self._inner(spot)[rank].real

    def _near_misses(self) -> Iterator[tuple[int, Spot]]:
        """Where a complex pair comes close to the axis and turns back, the turning point: it may hide two crossings."""
        from scipy.optimize import minimize_scalar

        inner = self.spectra.inner
        if not inner.imag.any():
            return
        pair = np.where(inner.imag != 0, np.abs(inner.real), np.inf)
        index, distance = pair.argmin(axis=1), pair.min(axis=1)
        before, here, after = distance[:-2], distance[1:-1], distance[2:]
        close = (here < before) & (here <= after) & (2 * here < np.maximum(before, after)) & (before + after < np.inf)
        for place in (np.flatnonzero(close) + 1).tolist():
            rank, signs = index[place], np.sign(inner.real[place - 1 : place + 2, index[place]])
            for first in (place - 1, place) if abs(signs.sum()) == 3 else ():
                ends = self.spots[first], self.spots[first + 1]

                def height(part: float, ends: Any = ends, rank: int = rank, sign: float = signs[0]) -> float:
                    return sign * self._inner(between(self.curve, ends[0], ends[1], part))[rank].real

                lowest = minimize_scalar(height, bounds=(0, 1), method="bounded", options={"xatol": 1e-4})
                if lowest.fun < 0:
                    yield first + 1, between(self.curve, *ends, lowest.x)

    def _changes(self, heights: Floats, skipped: Any = False) -> Iterator[tuple[int, int]]:
        """Neighbouring spots, leaving out those that are too near 0 to tell, between which `heights` changes sign."""
        clear = np.flatnonzero((np.abs(heights) > self.spectra.margin) & ~np.asarray(skipped))
        for k in np.flatnonzero(np.diff(heights[clear] > 0)):
            yield int(clear[k]), int(clear[k + 1])

    def _located(self, first: int, last: int, heights: Floats, test: Callable[[Spot], float]) -> tuple[int, Spot]:
        place = next(p for p in range(first + 1, last + 1) if (heights[p] > 0) != (heights[first] > 0))
        return place, locate(self.curve, self.spots[place - 1], self.spots[place], test)

    def _invasions(self) -> Iterator[tuple[int, Finding]]:
        for block, values in zip(self.spectra.invaders, self.spectra.outer, strict=True):

            def growth(spot: Spot, block: Indices = block) -> float:
                return float(np.linalg.eigvals(self.jacobians([spot])[0][block[:, None], block]).real.max())

            heights, margin = values[:, 0].real, self.spectra.margin
            for first, last in self._changes(heights):
                place, spot = self._located(first, last, heights, growth)
                rising = (heights[last] > 0) == (spot.tangent[-1] > 0)
                yield place, Finding("transcritical", spot, block, bool(rising))
            for end, inner, which in ((0, 1, 0), (-1, -2, 1)):  # a threshold that lies exactly on a bound
                if self.piece.ends[which] == BOUND and abs(heights[end]) <= margin[end] < abs(heights[inner]):
                    rising = (heights[inner] > 0) == (self.spots[inner].z[-1] > self.spots[end].z[-1])
                    yield which * (len(heights) - 1), Finding("transcritical", self.spots[end], block, bool(rising))

    def _losses_of_stability(self) -> Iterator[tuple[int, Finding]]:
        """The k-th largest real part is continuous, and is 0 only where an eigenvalue is on the axis.

        So a neutral saddle, whose real eigenvalues merely sum to 0, is never taken for a Hopf point.
        """
        inner, previous = self.spectra.inner.real, None
        for rank in np.flatnonzero((inner > 0).any(axis=0) & (inner < 0).any(axis=0)):
            for first, last in self._changes(inner[:, rank], self.at_fold):
                if self.at_fold[first:last].any() and not self.spectra.inner[[first, last], rank].imag.any():
                    continue
                try:
                    place, spot = self._located(first, last, inner[:, rank], partial(self._real_part, rank))
                except Stalled:  # the corrector is singular exactly where two branches cross
                    place, spot = last, self._by_interpolation(first, last, inner[:, rank])
                    yield place, Finding("branch", spot)
                    continue
                frequency = self._inner(spot)[rank].imag
                if frequency > 0:  # its conjugate, at the next rank, is the same point
                    yield place, Finding("hopf", spot)
                elif frequency == 0 and not self.at_fold[first:last].any() and place != previous:
                    previous = place
                    yield place, Finding("branch", spot)

    def _by_interpolation(self, first: int, last: int, heights: Floats) -> Spot:
        a, b = self.spots[first], self.spots[last]
        return Spot(
            interpolate(a.z, a.tangent, b.z, b.tangent, heights[first] / (heights[first] - heights[last])), a.tangent
        )

    def limit(self, which: int) -> tuple[Floats, float]:
        """The state and the parameter's coordinate that an end on the boundary tends to."""
        spot = self.piece.spots[-1] if which else self.piece.spots[0].turned()
        gone = vanishing(spot.tangent[:-1])
        left = spot.tangent / -spot.tangent[:-1][gone].max()  # of an exponential approach, unless a power law ended it
        rest = spot.z + np.where(np.abs(left) < 1e-3, left, 0.0)
        return self.balance.states(np.where(np.append(gone, False), -np.inf, rest)), float(rest[-1])

    def table(self) -> tuple[Floats, Floats, Floats]:
        """The parameter's coordinates, the states and the signs of stability, with special points and limits."""
        z, signs = (
            [spot.z for spot in self.spots],
            np.where(self.at_fold & (self.spectra.signs <= 0), 0.0, self.spectra.signs).tolist(),
        )
        for place, finding in reversed(self.crossings):
            z.insert(place, finding.spot.z)
            signs.insert(place, 1.0 if min(signs[max(place - 1, 0) : place + 1]) > 0 else 0.0)
        points = np.array(z)
        coordinates, states = points[:, -1].tolist(), list(self.balance.states(points))
        for which, place in ((0, 0), (1, len(z) + 1)):
            if self.piece.ends[which] == BOUNDARY:
                state, coordinate = self.limit(which)
                coordinates.insert(place, coordinate)
                states.insert(place, state)
                signs.insert(place, 0.0)
        return np.array(coordinates), np.array(states), np.array(signs)
