"""Conservation laws: the weighted totals that no flow changes."""

from collections.abc import Mapping
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from attrs import frozen

from epicompose.analysis.structure.roles import NOT_A_MEMBER, components, positions, roles_of
from epicompose.arrays import Floats, Indices, Mask
from epicompose.compiler.evaluator import Evaluator

#: the (low, high) between which each of some parameters is free to vary
Ranges: TypeAlias = Mapping[str, tuple[float, float]]

_MOST_FOR_WEIGHTED_LAWS = 120  # compartments; past this the null space is slow, and only plain totals are looked for
_SAMPLES_FOR_PLAIN_TOTALS = 8  # one sample can refute a given total, so a few are enough
# A sampled compartment holds from 10^-1.2 to 10^0.3 of its population's typical size. The range is empirical.
_LOWEST_SAMPLED_DECADE = -1.2
_SAMPLED_DECADES = 1.5
_NEGLIGIBLE_NET_RATE = 2e-13  # of the gross rates: about a thousand roundings, from summing them and from the SVD
_LEAST_PARAMETER_SHARE = 0.9  # of its value, when each parameter is varied to see what depends on it; arbitrary
_LEAST_PIVOT = 1e-3  # of the largest entry left; dividing by less would magnify the rounding in a law's weights
_NEGLIGIBLE_WEIGHT = 1e-9  # beside the pivot's 1, in scaled rates: what elimination leaves of a zero; empirical


@frozen
class ConservationLaws:
    """Rows of weights over some compartments, each with a 1 in its own `pivots` column and 0 in the others'."""

    rows: Floats
    pivots: Indices

    def __len__(self) -> int:
        return len(self.pivots)

    def reduced(self, jacobians: Floats) -> Floats:
        """Jacobians on the surface where the laws hold, with the pivot compartments eliminated.

        There dx[pivots] = -rows[:, kept]·dx[kept], so the result is J[kept, kept] - J[kept, pivots]·rows[:, kept].
        """
        if not len(self):
            return jacobians
        kept = np.setdiff1d(np.arange(self.rows.shape[1]), self.pivots)
        kept_rows = jacobians[..., kept, :]
        return kept_rows[..., kept] - kept_rows[..., self.pivots] @ self.rows[:, kept]


@lru_cache(maxsize=64)
def uniform(rows: int, columns: int) -> Floats:
    """Random numbers between 0 and 1, the same on every call. The array is shared, and so is read-only."""
    draws = np.random.default_rng(0).random((rows, columns))
    draws.flags.writeable = False
    return draws


def sample_points(sizes: Floats, ranges: Ranges, count: int) -> Floats:
    """`count` rows, each a positive state near `sizes` followed by parameters within `ranges`."""
    n = len(sizes)
    draws = uniform(count, n + len(ranges))
    points = np.empty(draws.shape)
    points[:, :n] = sizes * 10 ** (_LOWEST_SAMPLED_DECADE + _SAMPLED_DECADES * draws[:, :n])
    for column, (low, high) in enumerate(ranges.values(), start=n):
        points[:, column] = low + (high - low) * draws[:, column]
    return points


def fluxes_at(evaluator: Evaluator, ranges: Ranges, points: Floats) -> Floats:
    """Each edge's flux at each row of `points`. A flux that is undefined, as 0/0 is, counts as none."""
    wiring = evaluator.wiring
    inputs = np.concatenate([wiring.state_slots, wiring.slots_of(ranges)])
    flux = evaluator.over(inputs, points, wiring.edges.flux_slots)
    return np.where(np.isfinite(flux), flux, 0.0)


def sample_fluxes(evaluator: Evaluator, members: Indices, sizes: Floats, ranges: Ranges) -> tuple[Floats, Floats]:
    """States in which only `members` hold anyone, enough to reveal their laws; and each edge's flux there."""
    occupied_sizes = np.zeros(len(sizes))
    occupied_sizes[members] = sizes[members]
    points = sample_points(occupied_sizes, ranges, _sample_count(members))
    return points[:, members], fluxes_at(evaluator, ranges, points)


def _sample_count(members: Indices) -> int:
    if len(members) > _MOST_FOR_WEIGHTED_LAWS:
        return _SAMPLES_FOR_PLAIN_TOTALS
    return 2 * len(members) + 4  # well over the rank, so that no direction looks conserved by chance


def incidence_matrix(evaluator: Evaluator, members: Indices) -> Floats:
    """For each edge, -1 at its source and +1 at its target among `members`."""
    edges = evaluator.wiring.edges
    places = positions(evaluator.wiring, members)
    rows = np.arange(len(edges.source))
    matrix = np.zeros((len(rows), len(members) + 1))  # the last column takes the ends that are NOT_A_MEMBER
    matrix[rows, places[edges.source]] = -1.0
    matrix[rows, places[edges.target]] = 1.0
    return matrix[:, :-1]


def conservation_laws(evaluator: Evaluator, members: Indices, flux: Floats) -> ConservationLaws:
    """The laws among `members`, from fluxes sampled while only they hold anyone.

    The graph shows closed groups, but not that births equal deaths at these values, nor that two flows are one
    process written twice. So the laws are the null space of the sampled rates of change: each c with c·dx/dt = 0.
    """
    if len(members) > _MOST_FOR_WEIGHTED_LAWS:
        return _balanced_groups(evaluator, members, flux)
    incidence = incidence_matrix(evaluator, members)
    gross = (np.abs(flux) @ np.abs(incidence)).max(axis=0, initial=0.0)
    scales = np.where(gross > 0, gross, 1.0)
    _, singular_values, vectors = np.linalg.svd(flux @ incidence / scales, full_matrices=False)
    null_space = vectors[singular_values <= _NEGLIGIBLE_NET_RATE]
    if not len(null_space):
        return ConservationLaws(null_space, np.empty(0, dtype=np.int64))

    echelon, pivots = _row_reduced(null_space)
    weights = echelon / scales * scales[pivots, None]
    cleaned = np.where(np.abs(echelon) > _NEGLIGIBLE_WEIGHT, weights, 0.0)
    whole = np.round(weights)  # nearly all laws have whole weights, so restore them wherever they hold
    whole_holds = _are_conserved(whole, incidence, flux)
    return ConservationLaws(np.where(whole_holds[:, None], whole, cleaned), pivots)


def _are_conserved(weights: Floats, incidence: Floats, flux: Floats) -> Mask:
    """For each row of weights, whether its total stands still, to rounding, at every sample."""
    change_by_edge = incidence @ weights.T
    net = np.abs(flux @ change_by_edge)
    gross = np.abs(flux) @ np.abs(change_by_edge)
    return np.all(net <= _NEGLIGIBLE_NET_RATE * gross, axis=0)


def are_free_of_parameters(evaluator: Evaluator, members: Indices, sizes: Floats, laws: Floats) -> bool:
    """Whether each law is a plain total, or has weights that still hold when the parameters change.

    Two vaccines taken at the rates a and b conserve b·V₁ - a·V₂, which is neither.
    """
    values = {name: evaluator.value(name) for name in evaluator.model.network.constants}
    ranges = {name: (_LEAST_PARAMETER_SHARE * value, value) for name, value in values.items()}
    _, flux = sample_fluxes(evaluator, members, sizes, ranges)
    incidence = incidence_matrix(evaluator, members)
    is_transfer = (np.count_nonzero(incidence, axis=1) == 2) & flux.any(axis=0)
    is_plain = np.isin(laws, (0, 1)).all(axis=1) & ~(incidence[is_transfer] @ laws.T).any(axis=0)
    return bool(np.all(is_plain | _are_conserved(laws, incidence, flux)))


def _row_reduced(basis: Floats) -> tuple[Floats, Indices]:
    """Gauss-Jordan elimination, and its pivot columns. Each pivot is the first column that is not nearly 0."""
    rows = basis.copy()
    pivots = np.empty(len(rows), dtype=np.int64)
    for row in range(len(rows)):
        heights = np.abs(rows[row:]).max(axis=0)
        column = np.argmax(heights > _LEAST_PIVOT * heights.max())
        tallest = row + int(np.abs(rows[row:, column]).argmax())
        rows[[row, tallest]] = rows[[tallest, row]]
        pivot_row = rows[row] / rows[row, column]
        rows -= np.outer(rows[:, column], pivot_row)
        rows[row] = pivot_row
        pivots[row] = column
    return rows, pivots


def _balanced_groups(evaluator: Evaluator, members: Indices, flux: Floats) -> ConservationLaws:
    """The plain total of each group that transfers join, where what enters it equals what leaves in every sample."""
    wiring = evaluator.wiring
    running = np.count_nonzero(flux, axis=0) > 0
    groups = components(wiring, members, running)
    count = groups.max() + 1
    group_of = np.append(groups, NOT_A_MEMBER)[positions(wiring, members)]
    left = group_of[wiring.edges.source]
    entered = group_of[wiring.edges.target]
    enters = (entered != left) & (entered != NOT_A_MEMBER)
    leaves = (entered != left) & (left != NOT_A_MEMBER)
    ends = np.concatenate([entered[enters], left[leaves]])

    balanced = np.ones(count, dtype=bool)
    for sample in flux:
        gains = np.concatenate([sample[enters], -sample[leaves]])
        net = np.bincount(ends, gains, count)
        gross = np.bincount(ends, np.abs(gains), count)
        balanced &= np.abs(net) <= _NEGLIGIBLE_NET_RATE * gross

    _, first_members = np.unique(groups, return_index=True)
    rows = groups == np.flatnonzero(balanced)[:, None]
    return ConservationLaws(rows.astype(float), first_members[balanced])


def naive_start(evaluator: Evaluator) -> Floats:
    """The starting state as it would be had there never been infection, with the same conserved totals."""
    roles = roles_of(evaluator)
    state = roles.naive_start(evaluator.start)
    if not roles.indirect or not evaluator.model.network.autonomous:
        return state
    members = np.flatnonzero(~roles.counters)
    if len(members) <= _MOST_FOR_WEIGHTED_LAWS:
        _restore_totals(evaluator, members, state)
    return state


def _restore_totals(evaluator: Evaluator, members: Indices, state: Floats) -> None:
    """Give `state` the conserved totals of the start, by the least change to the compartments that hold anyone.

    Where infection is written as a loss and a separate gain, returning the infected one for one can change a weighted
    total. The state is left alone if the change would empty a compartment.
    """
    sizes = np.full(len(state), state.max() or 1.0)
    _, flux = sample_fluxes(evaluator, members, sizes, {})
    laws = conservation_laws(evaluator, members, flux).rows
    occupied = state[members] > 0
    if not len(laws) or not occupied.any():
        return
    shortfall = laws @ (evaluator.start - state)[members]
    mended = state[members[occupied]] + np.linalg.lstsq(laws[:, occupied], shortfall)[0]
    if mended.min() > 0:
        state[members[occupied]] = mended
