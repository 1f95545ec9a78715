"""Searches from several starts, since one may end in a false minimum."""

import copy
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from epicompose.arrays import Floats
from epicompose.errors import CouldNotCompute, EpicomposeError, listing
from epicompose.fitting.search import Optimum, Search
from epicompose.fitting.unknowns import Unknowns

MAX_STARTS = 10_000  # each is a whole search

# The values below are empirical.
_CANDIDATES_PER_START = 8  # a candidate costs one run, and a search some dozens
_DECADES_AROUND_A_GUESS = 1.5  # further starts lie this far on either side of a positive value's first guess
_SIZES_AROUND_A_SIGNED_GUESS = 3  # and this far, for a value that may be negative
_STARTS_IN_A_RESCUE = 8
# An unfinished search that leads by more than this in log-likelihood, which is one standard error, has found better.
_LARGEST_LEAD_OF_AN_UNFINISHED_SEARCH = 0.5


class _Rescue(NamedTuple):
    """Further starts, which are tried unasked unless some search has ended well enough."""

    decades: float
    #: the share of the data's variance that a good enough fit leaves unexplained
    most_unexplained: float
    #: whether a good enough fit may be held at a bound
    allows_held: bool

    def is_needless_after(self, optimum: Optimum) -> bool:
        if optimum.held.any() and not self.allows_held:
            return False
        return optimum.converged and optimum.unexplained < self.most_unexplained


_RESCUES = (
    _Rescue(_DECADES_AROUND_A_GUESS, most_unexplained=0.2, allows_held=False),
    # Look further only if nothing fits better than a constant.
    _Rescue(2 * _DECADES_AROUND_A_GUESS, most_unexplained=1.0, allows_held=True),
)


def optima(search: Search, first_guess: Floats, starts: int | None, seed: int | None) -> list[Optimum]:
    """The converged searches, best first. `starts` and `seed` are as for `fit`."""
    found: list[Optimum] = []
    failures: list[EpicomposeError] = []

    def search_from(points: Iterable[Floats]) -> None:
        for point in points:
            try:
                found.append(search.from_start(point))
            except EpicomposeError as error:
                failures.append(error)

    search_from([first_guess])
    if starts is None:
        for rescue in _RESCUES:
            if not any(map(rescue.is_needless_after, found)):
                search_from(_other_starts(search, first_guess, _STARTS_IN_A_RESCUE, seed, rescue.decades))
    elif starts > 1:
        search_from(_other_starts(search, first_guess, starts - 1, seed, _DECADES_AROUND_A_GUESS))

    if not found:
        failure = copy.copy(failures[0])  # with its class and its facts
        failure.args = (f"The model cannot be run from the first guess. {failure}",)
        raise failure
    return _converged(found, search.unknowns)


def _converged(found: list[Optimum], unknowns: Unknowns) -> list[Optimum]:
    ranked = sorted(found, key=lambda optimum: -optimum.log_likelihood)
    converged = [optimum for optimum in ranked if optimum.converged]
    if converged and not _is_beaten(converged[0], ranked[0]):
        return converged
    reached = listing(unknowns.describe(ranked[0].values))
    raise CouldNotCompute(
        f"The fit did not converge: it was still improving at {reached}.",
        advice=(
            "Give better first guesses, bounds= that keep the model valid, more starts= or max_evaluations=, "
            "or fit fewer values."
        ),
    )


def _is_beaten(minimum: Optimum, leader: Optimum) -> bool:
    """Whether the leading search shows that a minimum is not the best fit. Between exact fits, a lead is noise."""
    is_behind = leader.log_likelihood > minimum.log_likelihood + _LARGEST_LEAD_OF_AN_UNFINISHED_SEARCH
    return is_behind and not minimum.is_exact


def _other_starts(search: Search, first_guess: Floats, count: int, seed: int | None, decades: float) -> list[Floats]:
    """The `count` candidates of least cost, or fewer if fewer can be run."""
    with np.errstate(all="ignore"):
        candidates = _candidates(search.unknowns, first_guess, _CANDIDATES_PER_START * count, seed, decades)
        costs = [search.cost_at(values) for values in candidates]
    best = np.argsort(costs)[:count]
    return [candidates[row] for row in best if math.isfinite(costs[row])]


def _candidates(unknowns: Unknowns, first_guess: Floats, count: int, seed: int | None, decades: float) -> Floats:
    """A Latin hypercube within `decades` of the first guess, or between the bounds where there are two.

    Positive values are spread evenly in their logarithms. Every second row spreads a value with two bounds evenly
    between them instead.
    """
    from scipy.stats import qmc

    lower = unknowns.lower
    upper = unknowns.upper
    sizes = unknowns.sizes
    is_positive = lower >= 0
    is_boxed = np.isfinite(lower) & np.isfinite(upper)

    low = np.where(is_positive, sizes / 10**decades, first_guess - _SIZES_AROUND_A_SIGNED_GUESS * sizes)
    high = np.where(is_positive, sizes * 10**decades, first_guess + _SIZES_AROUND_A_SIGNED_GUESS * sizes)
    low = np.where(is_boxed & (lower != 0), lower, np.clip(low, lower, upper))  # 0 has no logarithm
    high = np.where(is_boxed, upper, np.clip(high, lower, upper))

    shares = qmc.LatinHypercube(len(first_guess), rng=seed).random(count)
    by_ratio = low * (high / low) ** shares
    by_difference = low + (high - low) * shares
    candidates = np.where(is_positive, by_ratio, by_difference)
    between_bounds = lower + (upper - lower) * shares
    candidates[::2, is_boxed] = between_bounds[::2, is_boxed]
    return candidates
