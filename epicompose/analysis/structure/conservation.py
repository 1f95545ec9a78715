"""Conservation laws: the weighted totals that no flow changes."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from attrs import frozen

from epicompose.analysis.structure.roles import components, positions, roles_of
from epicompose.compiler.layout import OUTSIDE, Floats, Indices
from epicompose.compiler.program import Workspace

_MOST_GENERAL = 120  # compartments; past this only plain totals are looked for
_ROUNDING = 2e-13  # a net rate this small beside the gross rates is no rate


@frozen
class Laws:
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
    workspace: Workspace, members: Indices, sizes: Floats, ranges: Mapping[str, tuple[float, float]], count: int
) -> tuple[Floats, Floats]:
    """States near `sizes` in which only `members` hold anyone, parameters within `ranges`; and each edge's flux."""
    program = workspace.program
    draws = uniform(count, program.n + len(ranges))
    table = np.zeros(draws.shape)
    table[:, members] = sizes[members] * 10 ** (1.5 * draws[:, members] - 1.2)
    for column, (low, high) in enumerate(ranges.values(), program.n):
        table[:, column] = low + (high - low) * draws[:, column]
    flux = workspace.over(np.append(program.state_slots, workspace.slots(ranges)), table, program.flux)
    return table[:, members], np.where(np.isfinite(flux), flux, 0.0)


def incidence_matrix(workspace: Workspace, members: Indices) -> Floats:
    """For each edge, -1 at its source and +1 at its target among `members`."""
    program = workspace.program
    places, edges = positions(program, members), np.arange(len(program.flux))
    matrix = np.zeros((len(edges), len(members) + 1))
    matrix[edges, places[program.source]], matrix[edges, places[program.target]] = -1.0, 1.0
    return matrix[:, :-1]


def sample_count(members: Indices) -> int:
    return 2 * len(members) + 4 if len(members) <= _MOST_GENERAL else 8


def conservation_laws(workspace: Workspace, members: Indices, flux: Floats) -> Laws:
    """The laws among `members`, from fluxes sampled while only they hold anyone.

    The graph shows closed groups, but not that births equal deaths at these values, nor that two flows are one
    process written twice. So the laws are the null space of the sampled rates of change.
    """
    if len(members) > _MOST_GENERAL:
        return _balanced_groups(workspace, members, flux)
    incidence = incidence_matrix(workspace, members)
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
    return Laws(rows, np.array(pivots, dtype=np.int64))


def _balanced_groups(workspace: Workspace, members: Indices, flux: Floats) -> Laws:
    program = workspace.program
    groups = components(program, members, flux.any(axis=0))
    group_of = np.append(groups, OUTSIDE)[positions(program, members)]
    leaves, enters = group_of[program.source], group_of[program.target]
    crossing = leaves != enters
    ends, count = np.concatenate([enters[crossing], leaves[crossing]]) - OUTSIDE, groups.max() + 2
    balanced = np.ones(count - 1, dtype=bool)
    for sample in flux[:, crossing]:
        signed = np.concatenate([sample, -sample])
        balanced &= (np.abs(np.bincount(ends, signed, count)) <= _ROUNDING * np.bincount(ends, np.abs(signed), count))[
            1:
        ]
    firsts = np.unique(groups, return_index=True)[1]
    return Laws((groups == np.flatnonzero(balanced)[:, None]).astype(float), firsts[balanced])


def naive_start(workspace: Workspace) -> Floats:
    """The starting state as it would be had there never been infection, with the same conserved totals."""
    roles, start = roles_of(workspace), workspace.start
    state, members = roles.naive_start(start), np.flatnonzero(~roles.counters)
    if roles.indirect and len(members) <= _MOST_GENERAL and workspace.model.network.autonomous:
        sizes = np.full(len(start), state.max() or 1.0)
        flux = sample_fluxes(workspace, members, sizes, {}, sample_count(members))[1]
        laws = conservation_laws(workspace, members, flux).rows
        held = np.flatnonzero(state[members] > 0)
        if len(laws) and len(held):
            mended = state[members[held]] + np.linalg.lstsq(laws[:, held], laws @ (start - state)[members])[0]
            state[members[held]] = mended if mended.min() > 0 else state[members[held]]
    return state
