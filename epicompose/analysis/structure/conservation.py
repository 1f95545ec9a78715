"""Conservation laws: the weighted totals that no flow changes."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from attrs import frozen

from epicompose.analysis.structure.roles import components, positions, roles_of
from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator
from epicompose.compiler.wiring import OUTSIDE

_MOST_GENERAL = 120  # compartments; past this only plain totals are looked for
_ROUNDING = 2e-13  # a net rate this small beside the gross rates is no rate


@frozen
class ConservationLaws:
    """Rows of weights over some compartments, each with a 1 in its own `pivots` column and 0 in the others'."""

    rows: Floats
    pivots: Indices

    def __len__(self) -> int:
        return len(self.pivots)

    def reduced(self, jacobians: Floats) -> Floats:
        """Jacobians on the surface where the laws hold, with the pivot compartments eliminated."""
        if not len(self):
            return jacobians
        kept = np.setdiff1d(np.arange(self.rows.shape[1]), self.pivots)
        rows = jacobians[..., kept, :]
        return rows[..., kept] - rows[..., self.pivots] @ self.rows[:, kept]


@lru_cache(maxsize=64)
def uniform(rows: int, columns: int) -> Floats:
    """Random numbers between 0 and 1, the same on every call."""
    return np.random.default_rng(0).random((rows, columns))


def sample_fluxes(
    evaluator: Evaluator, members: Indices, sizes: Floats, ranges: Mapping[str, tuple[float, float]], count: int
) -> tuple[Floats, Floats]:
    """States near `sizes` in which only `members` hold anyone, parameters within `ranges`; and each edge's flux."""
    wiring = evaluator.wiring
    draws = uniform(count, wiring.n + len(ranges))
    table = np.zeros(draws.shape)
    table[:, members] = sizes[members] * 10 ** (1.5 * draws[:, members] - 1.2)
    for column, (low, high) in enumerate(ranges.values(), wiring.n):
        table[:, column] = low + (high - low) * draws[:, column]
    flux = evaluator.over(
        np.append(wiring.state_slots, evaluator.wiring.slots_of(ranges)), table, wiring.edges.flux_slots
    )
    return table[:, members], np.where(np.isfinite(flux), flux, 0.0)


def incidence_matrix(evaluator: Evaluator, members: Indices) -> Floats:
    """For each edge, -1 at its source and +1 at its target among `members`."""
    wiring = evaluator.wiring
    places, edges = positions(wiring, members), np.arange(len(wiring.edges.flux_slots))
    matrix = np.zeros((len(edges), len(members) + 1))
    matrix[edges, places[wiring.edges.source]], matrix[edges, places[wiring.edges.target]] = -1.0, 1.0
    return matrix[:, :-1]


def sample_count(members: Indices) -> int:
    return 2 * len(members) + 4 if len(members) <= _MOST_GENERAL else 8


def conservation_laws(evaluator: Evaluator, members: Indices, flux: Floats) -> ConservationLaws:
    """The laws among `members`, from fluxes sampled while only they hold anyone.

    The graph shows closed groups, but not that births equal deaths at these values, nor that two flows are one
    process written twice. So the laws are the null space of the sampled rates of change.
    """
    if len(members) > _MOST_GENERAL:
        return _balanced_groups(evaluator, members, flux)
    incidence = incidence_matrix(evaluator, members)
    gross = (np.abs(flux) @ np.abs(incidence)).max(axis=0, initial=0.0)
    scales = np.where(gross > 0, gross, 1.0)
    _, singular, vectors = np.linalg.svd(flux @ incidence / scales, full_matrices=False)
    null = vectors[singular <= _ROUNDING]
    pivots: list[int] = []
    for row in range(len(null)):  # Gauss-Jordan elimination, taking the first column that is not rounding
        heights = np.abs(null[row:]).max(axis=0)
        pivots.append(int(np.argmax(heights > 1e-3 * heights.max())))
        best = row + int(np.abs(null[row:, pivots[-1]]).argmax())
        null[[row, best]] = null[[best, row]]
        pivot_row = null[row] / null[row, pivots[-1]]
        null -= np.outer(null[:, pivots[-1]], pivot_row)
        null[row] = pivot_row
    rows = null / scales * scales[pivots, None]
    whole = np.round(rows)  # nearly all laws have whole weights: restore them where they hold at least as well
    exact = np.all(
        np.abs(flux @ (incidence @ whole.T)) <= _ROUNDING * (np.abs(flux) @ np.abs(incidence @ whole.T)), axis=0
    )
    rows = np.where(exact[:, None], whole, np.where(np.abs(null) > 1e-9, rows, 0.0))
    return ConservationLaws(rows, np.array(pivots, dtype=np.int64))


def _balanced_groups(evaluator: Evaluator, members: Indices, flux: Floats) -> ConservationLaws:
    wiring = evaluator.wiring
    groups = components(wiring, members, flux.any(axis=0))
    group_of = np.append(groups, OUTSIDE)[positions(wiring, members)]
    leaves, enters = group_of[wiring.edges.source], group_of[wiring.edges.target]
    crossing = leaves != enters
    ends, count = np.concatenate([enters[crossing], leaves[crossing]]) - OUTSIDE, groups.max() + 2
    balanced = np.ones(count - 1, dtype=bool)
    for sample in flux[:, crossing]:
        signed = np.concatenate([sample, -sample])
        balanced &= (np.abs(np.bincount(ends, signed, count)) <= _ROUNDING * np.bincount(ends, np.abs(signed), count))[
            1:
        ]
    firsts = np.unique(groups, return_index=True)[1]
    return ConservationLaws((groups == np.flatnonzero(balanced)[:, None]).astype(float), firsts[balanced])


def naive_start(evaluator: Evaluator) -> Floats:
    """The starting state as it would be had there never been infection, with the same conserved totals."""
    roles, start = roles_of(evaluator), evaluator.start
    state, members = roles.naive_start(start), np.flatnonzero(~roles.counters)
    if roles.indirect and len(members) <= _MOST_GENERAL and evaluator.model.network.autonomous:
        sizes = np.full(len(start), state.max() or 1.0)
        flux = sample_fluxes(evaluator, members, sizes, {}, sample_count(members))[1]
        laws = conservation_laws(evaluator, members, flux).rows
        held = np.flatnonzero(state[members] > 0)
        if len(laws) and len(held):
            mended = state[members[held]] + np.linalg.lstsq(laws[:, held], laws @ (start - state)[members])[0]
            state[members[held]] = mended if mended.min() > 0 else state[members[held]]
    return state
