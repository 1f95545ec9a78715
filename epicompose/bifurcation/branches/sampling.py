"""A piece of a branch, filled in finely enough to draw and to search for changes of stability."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from epicompose.analysis.equilibria.equilibrium import kind_of
from epicompose.analysis.equilibria.stability import Spectra, eigenvalues, jacobians, spectra
from epicompose.arrays import Complexes, Floats, Indices
from epicompose.bifurcation.branches.paths import End, Path, are_among, lean
from epicompose.bifurcation.branches.turns import beside
from epicompose.bifurcation.continuation import Axis, Spot, between, interpolate, settle

# At the usual resolution, the fewest spots across the parameter's bounds, and from 0 to a compartment's largest value;
# and the fewest to a unit of the parameter's coordinate, which is a factor of e. Empirical: a plot then looks smooth.
_SPOTS_PER_RANGE = 32
_SPOTS_PER_COORDINATE = 4
# With less lean, a spot is so near a smaller face that its critical eigenvalue drowns in rounding.
_LEAST_CLEAR_LEAN = 1e-5
# A complex pair is looked at closely where its distance from the axis dips below this share of a neighbour's.
_NEAR_MISS_SHARE = 0.5
# How well the bottom of that dip is located, as a share of the step. Only the sign there is wanted.
_DIP_ACCURACY = 1e-4
# A fold is set apart from other crossings by spots this share of a step away. The parameter goes as the square of
# that distance, so a crossing that lies nearer has the fold's own value to about 1e-10.
_BESIDE_FOLD_SHARE = 1e-4


class SampledPiece:
    """Spots in order along a piece of a branch, with the eigenvalues at each."""

    def __init__(self, piece: Path, axis: Axis, resolution: float) -> None:
        self.piece = piece
        self.curve = piece.curve
        self.balance = piece.curve.balance
        self.orthant = self.balance.orthant
        #: "extinction", "disease-free" or "endemic"
        self.kind = kind_of(self.orthant, self.balance.face)
        self.spots = _filled(piece, axis, resolution)
        self.spectra = self._spectra()

        self._insert(list(self._dips()))
        for invader in range(len(self.spectra.invaders)):
            self._insert(list(self._brief_invasions(invader)))
        self._insert(list(self._beside_crowded_folds()))
        self.at_turn = piece.are_turns(self.spots)

    def jacobians(self, spots: list[Spot]) -> Floats:
        """The whole model's Jacobian at each spot."""
        z = np.array([spot.z for spot in spots])
        balance = self.balance
        return jacobians(self.orthant.evaluator, balance.parameter_slots, balance.states(z), balance.parameters(z))

    def inner_eigenvalues(self, spot: Spot) -> Complexes:
        """The eigenvalues within the face, the largest real part first."""
        members = self.balance.members
        within_face = self.jacobians([spot])[:, members[:, None], members]
        return eigenvalues(self.balance.laws.reduced(within_face))[0]

    def real_part(self, rank: int, spot: Spot) -> float:
        """That of the eigenvalue of this rank within the face."""
        return self.inner_eigenvalues(spot)[rank].real

    def growth(self, invader: Indices, spot: Spot) -> float:
        """The rate at which a set of absent compartments would grow."""
        block = self.jacobians([spot])[0][invader[:, None], invader]
        return float(np.linalg.eigvals(block).real.max())

    def _spectra(self) -> Spectra:
        stack = self.jacobians(self.spots)
        return spectra(self.orthant, self.balance.face, stack, extinct=self.kind == "extinction")

    def _insert(self, extras: list[tuple[int, Spot]]) -> None:
        """Add spots, given in order, each with the place in `spots` before which it lies."""
        if extras:
            for place, spot in reversed(extras):
                self.spots.insert(place, spot)
            self.spectra = self._spectra()

    def _beside_crowded_folds(self) -> Iterator[tuple[int, Spot]]:
        """Spots on both sides of each fold that shares its steps with another crossing, which it would hide.

        If k other eigenvalues are unstable at a fold that is alone, its neighbours have k and k + 1 unstable ones.
        """
        inner = self.spectra.inner
        is_fold = are_among(self.spots, self.piece.folds)
        for place in (np.flatnonzero(is_fold[1:-1]) + 1).tolist():
            others = np.delete(inner[place], np.abs(inner[place]).argmin())
            k = np.count_nonzero(others.real > 0)
            counts = np.count_nonzero(inner[[place - 1, place + 1]].real > 0, axis=1)
            if sorted(counts) == [k, k + 1]:
                continue
            before, after = beside(self.curve, self.spots, place, _BESIDE_FOLD_SHARE)
            if before is not self.spots[place - 1]:
                yield place, before
            if after is not self.spots[place + 1]:
                yield place + 1, after

    def _dips(self) -> Iterator[tuple[int, Spot]]:
        """Where a complex pair crosses the axis and comes back within one step: a spot between the two crossings.

        Each comes with the place in `spots` before which it lies.
        """
        inner = self.spectra.inner
        for place, rank in _near_misses(inner):
            real_parts = inner.real[place - 1 : place + 2, rank]
            if not (np.all(real_parts > 0) or np.all(real_parts < 0)):
                continue  # the crossing shows already
            side = float(np.sign(real_parts[0]))
            yield from self._across_axis_near(place, partial(self.real_part, rank), side)

    def _brief_invasions(self, invader: int) -> Iterator[tuple[int, Spot]]:
        """The same where an invader's growth nears 0 and turns back, as in a narrow window of temperatures."""
        growth = self.spectra.outer[invader][:, 0].real
        sides = np.sign(growth[1:-1])
        retreats = sides * (np.array([growth[:-2], growth[2:]]) - growth[1:-1])
        margin = self.spectra.margin[1:-1]
        turns_back = (retreats > margin).all(axis=0) & (np.abs(growth[1:-1]) > margin)
        test = partial(self.growth, self.spectra.invaders[invader])
        for place in np.flatnonzero(turns_back).tolist():
            yield from self._across_axis_near(place + 1, test, sides[place])

    def _across_axis_near(self, place: int, test: Callable[[Spot], float], side: float) -> Iterator[tuple[int, Spot]]:
        for after in (place, place + 1):
            spot = self._across_axis(self.spots[after - 1], self.spots[after], test, side)
            if spot is not None:
                yield after, spot

    def _across_axis(self, first: Spot, last: Spot, test: Callable[[Spot], float], side: float) -> Spot | None:
        """A spot between two at which `test` has left the `side` of 0 that it has at both."""
        from scipy.optimize import minimize_scalar

        def height(part: float) -> float:
            return side * test(between(self.curve, first, last, part))

        lowest = minimize_scalar(height, bounds=(0, 1), method="bounded", options={"xatol": _DIP_ACCURACY})
        if lowest.fun < 0:
            return between(self.curve, first, last, lowest.x)
        return None


def _near_misses(inner: Complexes) -> Iterator[tuple[int, int]]:
    """The places at which the complex pair nearest the axis comes close and turns back, each with that pair's rank."""
    if not inner.imag.any():
        return
    distances = np.where(inner.imag != 0, np.abs(inner.real), np.inf)
    nearest = distances.min(axis=1)
    before = nearest[:-2]
    here = nearest[1:-1]
    after = nearest[2:]
    turns_back = (here < before) & (here <= after)
    comes_close = here < _NEAR_MISS_SHARE * np.maximum(before, after)
    stays_complex = before + after < np.inf
    for place in np.flatnonzero(turns_back & comes_close & stays_complex) + 1:
        yield int(place), int(distances[place].argmin())


def _trimmed(piece: Path) -> list[Spot]:
    """The piece's spots, without those at its ends that are too near a smaller face for their stability to be told."""
    spots = piece.spots
    leans = np.array([lean(spot) for spot in spots])
    clear = np.flatnonzero((np.abs(leans) > _LEAST_CLEAR_LEAN) | piece.are_turns(spots))
    if len(clear) < 2:
        return spots
    if piece.ends[1] is End.SMALLER_FACE:
        spots = spots[: clear[-1] + 1]
    if piece.ends[0] is End.SMALLER_FACE:
        spots = spots[clear[0] :]
    return spots


def _parts_per_step(z: Floats, axis: Axis, resolution: float) -> Indices:
    """Into how many equal parts each step between rows of z is cut."""
    logarithms = z[:, :-1]
    coordinates = z[:, -1]
    shares_of_largest = np.exp(logarithms - logarithms.max(axis=0))
    shares_of_bounds = axis.value(coordinates) / (axis.high - axis.low)
    shares = np.column_stack([shares_of_largest, shares_of_bounds])

    for_ranges = _SPOTS_PER_RANGE * np.abs(np.diff(shares, axis=0)).max(axis=1)
    for_coordinate = _SPOTS_PER_COORDINATE * np.abs(np.diff(coordinates))
    parts = np.ceil(resolution * np.maximum(for_ranges, for_coordinate))
    return np.maximum(parts.astype(np.int64), 1)


def _filled(piece: Path, axis: Axis, resolution: float) -> list[Spot]:
    """The piece's own spots, and more between them. One that the corrector cannot settle is left out."""
    spots = _trimmed(piece)
    z = np.array([spot.z for spot in spots])
    tangents = np.array([spot.tangent for spot in spots])
    chords = np.diff(z, axis=0)

    # For each spot to be: the step that it lies on, and the part of the way along it.
    counts = _parts_per_step(z, axis, resolution)
    steps = np.repeat(np.arange(len(counts)), counts)
    first_on_step = np.searchsorted(steps, steps)
    parts = (np.arange(len(steps)) - first_on_step) / counts[steps]
    guesses = interpolate(z[steps], tangents[steps], z[steps + 1], tangents[steps + 1], parts[:, None])

    filled = []
    for guess, step, part in zip(guesses, steps.tolist(), parts.tolist(), strict=True):
        spot = spots[step] if part == 0 else settle(piece.curve, guess, chords[step])
        if spot is not None:
            filled.append(spot)
    return [*filled, spots[-1]]
