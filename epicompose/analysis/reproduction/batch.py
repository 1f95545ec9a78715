"""The disease-free state and R0 for many parameter sets at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import frozen

from epicompose.analysis.reproduction.batch_kernel import NO_STATE, SOLVED, reproduction_rows
from epicompose.analysis.structure.conservation import naive_start
from epicompose.analysis.structure.roles import Roles, positions, roles_of
from epicompose.compiler.layout import OUTSIDE, Floats, Indices
from epicompose.compiler.program import Workspace
from epicompose.compiler.rates import one_way_rates
from epicompose.expressions.expression import names_in

MOST_DENSE = 150  # compartments; past this, sparse algebra is faster
_NO_INPUTS, _ONE_ROW = np.empty(0, np.int64), np.empty((1, 0))


@frozen
class Rows:
    """What the kernel found for each parameter set; `status` holds the marks of `batch_kernel`."""

    status: Indices
    states: Floats
    matrices: Floats

    @property
    def r0(self) -> Floats:
        """R0 where the row is solved, and NaN elsewhere."""
        k, solved = self.matrices, self.status == SOLVED
        if k.shape[1] == 2:
            mean, gap = (k[:, 0, 0] + k[:, 1, 1]) / 2, (k[:, 0, 0] - k[:, 1, 1]) / 2
            radii = mean + np.sqrt(gap * gap + k[:, 0, 1] * k[:, 1, 0])
        else:
            solved &= np.isfinite(k).all(axis=(1, 2))
            k = np.where(solved[:, None, None], k, 0.0)
            radii = np.abs(np.linalg.eigvals(k) if k.shape[1] > 1 else k[:, :, 0:1].sum(2)).max(axis=1, initial=0.0)
        return np.where(solved & (radii < np.inf), radii, np.nan)


def solve_rows(workspace: Workspace, parameters: Sequence[str] = (), table: Floats = _ONE_ROW) -> Rows:
    """Run the kernel for each row of `table`, whose columns are the constants named in `parameters`."""
    program, roles = workspace.program, roles_of(workspace)
    states, status = np.zeros((len(table), program.n)), np.full(len(table), NO_STATE)
    if program.n > MOST_DENSE:
        return Rows(status, states, np.zeros((len(table), 0, 0)))
    plan = program.keep("reproduction plan", lambda: _plan(workspace, roles))
    matrices = np.zeros((len(table), len(plan[3]), len(plan[3])))
    starts = naive_start(workspace)[None]
    roles.check_inhabited(starts[0])
    if parameters and moves_start(workspace, parameters):
        starts = np.array([_start(workspace, dict(zip(parameters, row, strict=True))) for row in table.tolist()])
    inputs = workspace.slots(parameters) if parameters else _NO_INPUTS
    code = program.values, program.tangent, program.size
    table = np.array(table, dtype=float, order="C") if parameters else table
    reproduction_rows(code, workspace.work.copy(), inputs, table, starts, plan, states, matrices, status)
    return Rows(status, states, matrices)


def moves_start(workspace: Workspace, parameters: Sequence[str]) -> bool:
    """Whether a starting value is an expression in one of the parameters."""
    model = workspace.model
    used = [name for value in model.initial.values() if not isinstance(value, float) for name in names_in(value)]
    return bool(used) and not model.network.dependencies(used).isdisjoint(parameters)


def _start(workspace: Workspace, values: dict[str, float]) -> Floats:
    try:
        return naive_start(Workspace(workspace.model.with_parameters(values)))
    except ValueError:  # the kernel leaves the row unsolved, and the general routine gives the reason
        return np.full(workspace.program.n, np.nan)


def _plan(workspace: Workspace, roles: Roles) -> tuple[Any, ...]:
    program = workspace.program
    places = positions(program, roles.infected)
    source, target = places[program.source], places[program.target]
    is_new = roles.new_infection & (target != OUTSIDE)
    entries = np.unique(target[is_new])
    entry = np.where(is_new, np.searchsorted(entries, target), OUTSIDE)
    edges = np.column_stack([program.flux, source, target, entry])[(source != OUTSIDE) | (target != OUTSIDE)]
    return roles.naive, roles.groups, roles.infected, entries, np.ascontiguousarray(edges), one_way_rates(workspace)[1]
