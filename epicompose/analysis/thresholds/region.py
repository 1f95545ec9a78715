"""The largest value of each entry of F and -V, over the region that the populations are bounded in."""

import math
from collections.abc import Callable
from functools import partial
from itertools import permutations
from typing import NamedTuple, TypeAlias

import numpy as np

from epicompose.analysis.reproduction.matrices import Transmission
from epicompose.analysis.thresholds.totals import Group, Limits, Totals
from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import AnalysisError, CouldNotCompute, DoesNotExist

#: an index into the stack of the two matrices F and -V: which one, its row and its column
Entry: TypeAlias = tuple[int, ...]
#: a path through the region, from 0 to 1
Line: TypeAlias = Callable[[float], Floats]

# Where lines are sampled. A rate can peak at a few cases among a billion, so shares go by decades.
_SHARES_TRIED = np.array([0.0, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3, 0.03, 0.2, 0.5, 0.8, 0.99, 1.0])
_LOG_SIZES_TRIED = np.array([0.0, 0.01, 0.2, 0.4, 0.6, 0.8, 0.99, 1.0])
_RANDOM_STATES = 12  # they show which entries vary at all, and give the climbs their starts; empirical
_DIRICHLET_CONCENTRATION = 0.5  # below 1, random shares lean towards the corners
_NEGLIGIBLE_RISE = 1e-12  # relative: the rounding of an entry, which must not keep a climb going
_PEAK_PRECISION = 1e-8  # relative, in a peak's place; its height is then right to rounding
_MOST_SWEEPS = 50  # a monotone entry takes two or three
_LAST_SWEEP_RISE = 1e-9  # relative; a climb that still gains more in its last sweep has not found the top

_CUT_OFF_FACTOR = 1e9  # a range that reaches 0 or infinity is cut off this factor from its other end
# An entry is taken to be unbounded if it still rises this far beyond the search. All three are empirical.
_BEYOND_FACTOR = 1e3
_RISE_BEYOND_CUT_OFF = 1e-3  # relative
_NEARLY_EMPTY_SHARE = 1e-6


class _Visit(NamedTuple):
    state: Floats
    #: F and -V there, stacked
    matrices: Floats


class Region:
    """The states whose totals lie within their limits, and the extremes of F and -V seen in it so far.

    `what` names the quantity sought, for errors.
    """

    def __init__(self, evaluator: Evaluator, what: str) -> None:
        self._evaluator = evaluator
        self._what = what
        totals = Totals(evaluator, what)
        self._limits = {group: totals.limits[group] for group in totals.groups}
        self._loosely_bounded = totals.loosely_bounded
        self._searched = {group: _cut_off(group, limits) for group, limits in self._limits.items()}
        self._visits: dict[bytes, _Visit] = {}
        #: F and -V, stacked, with each entry at the largest and at the least that has been seen
        self.highest = self._matrices_at(self._disease_free_corner())
        self.lowest = self.highest
        generator = np.random.default_rng(0)
        for _ in range(_RANDOM_STATES):
            self._visit(self._random_state(generator))

    def raise_to_suprema(self) -> None:
        """Make `highest` hold the supremum of each entry that was seen to vary."""
        for entry in np.argwhere(self.highest != self.lowest).tolist():
            self._climb(tuple(entry))

    def _disease_free_corner(self) -> Floats:
        """Each population at its largest and all in its first uninfected compartment; each pathogen at its least."""
        wiring = self._evaluator.wiring
        state = np.zeros(wiring.n)
        for group, (low, high) in self._searched.items():
            first_uninfected = group.members[np.argmin(wiring.infected[group.members])]
            state[first_uninfected] = low if group.is_pathogen else high
        return state

    def _random_state(self, generator: np.random.Generator) -> Floats:
        state = np.zeros(self._evaluator.wiring.n)
        for group, (low, high) in self._searched.items():
            shares = generator.dirichlet(np.full(len(group.members), _DIRICHLET_CONCENTRATION))
            span = high / low if low else 0.0
            state[group.members] = shares * low * span ** generator.random()
        return state

    def _matrices_at(self, state: Floats) -> Floats:
        try:
            transmission = Transmission(self._evaluator, state)
        except AnalysisError as error:  # our way of writing A(x) fails, though another may not
            raise CouldNotCompute(f"it needs x' = A(x)·x, but {error.reason}", quantity=self._what) from None
        with np.errstate(invalid="ignore"):
            matrices = np.array([transmission.F, -transmission.V])
        if not np.isfinite(matrices).all():
            if np.isposinf(matrices[0]).any():
                raise self._unbounded("one is infinite somewhere in the region")
            raise CouldNotCompute("a rate is infinite or not a number somewhere in the region", quantity=self._what)
        self._visits[state.tobytes()] = _Visit(state, matrices)
        return matrices

    def _visit(self, state: Floats) -> Floats:
        """F and -V at a state, which count towards the extremes."""
        if known := self._visits.get(state.tobytes()):
            return known.matrices
        matrices = self._matrices_at(state)
        self.highest = np.maximum(self.highest, matrices)
        self.lowest = np.minimum(self.lowest, matrices)
        return matrices

    def _height(self, entry: Entry, state: Floats) -> float:
        return self._visit(state)[entry]

    def _climb(self, entry: Entry) -> None:
        """Coordinate ascent on one entry, from the state where it has been highest."""
        best = max(self._visits.values(), key=lambda visit: visit.matrices[entry]).state
        for _ in range(_MOST_SWEEPS):
            before = best
            best = self._sweep(entry, before)
            if best is before:
                break
        self._check_bounded_past_cut_offs(entry, best)
        self._check_bounded_as_strata_empty(entry, best)
        if _exceeds(self._height(entry, best), self._height(entry, before), _LAST_SWEEP_RISE):
            reason = f"the search for the largest rates in the region was still rising after {_MOST_SWEEPS} rounds"
            raise CouldNotCompute(reason, quantity=self._what)

    def _sweep(self, entry: Entry, best: Floats) -> Floats:
        """Vary each group's total, and move people between each pair of its compartments."""
        for group, limits in self._searched.items():
            if limits.high > limits.low:
                best = self._best_on(partial(_resized, best, group.members, limits), _LOG_SIZES_TRIED, entry, best)
            for source, target in permutations(group.members.tolist(), 2):
                if best[source] > 0 and best[source] >= best[target]:
                    best = self._best_on(partial(_transferred, best, source, target), _SHARES_TRIED, entry, best)
        return best

    def _best_on(self, line: Line, places: Floats, entry: Entry, best: Floats) -> Floats:
        """The highest state on a line, or `best` if that is as high. An inner peak is refined by Brent's method."""
        from scipy.optimize import minimize_scalar

        def height(place: float) -> float:
            return self._height(entry, line(place))

        heights = [height(place) for place in places]
        top = int(np.argmax(heights))
        place = places[top]
        if _exceeds(heights[top], max(heights[0], heights[-1]), _NEGLIGIBLE_RISE):
            peak = minimize_scalar(
                lambda place: -height(place),
                bounds=(places[top - 1], places[top + 1]),
                options={"xatol": _PEAK_PRECISION * place},
            )
            if -peak.fun > heights[top]:
                place = peak.x
        if _exceeds(height(place), self._height(entry, best), _NEGLIGIBLE_RISE):
            return line(place)
        return best

    def _check_bounded_past_cut_offs(self, entry: Entry, best: Floats) -> None:
        """Where a range was cut off short of 0 or infinity, the entry must have stopped rising."""
        height = self._height(entry, best)
        for group, (low, high) in self._limits.items():
            factors = []
            if low == 0:
                factors.append(1 / _BEYOND_FACTOR)
            if high == math.inf:
                factors.append(_BEYOND_FACTOR)
            for factor in factors:
                beyond = self._height(entry, _scaled(best, group.members, factor))
                if _exceeds(beyond, height, _RISE_BEYOND_CUT_OFF):
                    raise self._still_rises(group, towards_zero=factor < 1)

    def _still_rises(self, group: Group, towards_zero: bool) -> AnalysisError:
        """A hypothesis fails only if the region's edge belongs to the model, and not to our estimate of its sizes."""
        if towards_zero and group not in self._loosely_bounded:
            return self._unbounded(
                f"for all that its bounds show, {group.label} can be driven to 0, where a rate keeps rising"
            )
        side = "positive lower" if towards_zero else "upper"
        reason = f"no {side} bound was found for {group.label}, and a rate keeps rising in that direction"
        return CouldNotCompute(reason, quantity=self._what)

    def _check_bounded_as_strata_empty(self, entry: Entry, best: Floats) -> None:
        """A ratio to a nearly empty stratum rises as that empties further. It must not double."""
        height = self._height(entry, best)
        for group in self._limits:
            sizes = best[group.members]
            nearly_empty = group.members[sizes < _NEARLY_EMPTY_SHARE * sizes.sum()]
            beyond = self._height(entry, _scaled(best, nearly_empty, 1 / _BEYOND_FACTOR))
            if _exceeds(beyond, height, 1.0):
                raise self._unbounded("one keeps rising as a stratum empties")

    def _unbounded(self, cause: str) -> DoesNotExist:
        return DoesNotExist(f"it needs bounded rates of infection, but {cause}", quantity=self._what)


def _exceeds(new: float, old: float, share: float) -> bool:
    return new > old + share * abs(old)


def _cut_off(group: Group, limits: Limits) -> Limits:
    """A range that can be searched on a logarithmic scale, unless it is 0 alone."""
    if limits.high == math.inf:
        return Limits(limits.low or group.scale / _CUT_OFF_FACTOR, group.scale * _CUT_OFF_FACTOR)
    return Limits(limits.low or limits.high / _CUT_OFF_FACTOR, limits.high)


def _scaled(state: Floats, members: Indices, factor: float) -> Floats:
    moved = state.copy()
    moved[members] *= factor
    return moved


def _resized(state: Floats, members: Indices, limits: Limits, place: float) -> Floats:
    """With the members' total that far from its low limit to its high one, on a logarithmic scale."""
    low, high = limits
    total = high if place == 1 else low * (high / low) ** place
    return _scaled(state, members, total / state[members].sum())


def _transferred(state: Floats, source: int, target: int, share: float) -> Floats:
    """With that share of the two compartments' people in the target."""
    both = state[source] + state[target]
    moved = state.copy()
    moved[source] = both * (1 - share)
    moved[target] = both * share
    return moved
