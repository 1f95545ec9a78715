"""The disease-free state and R0 for many parameter sets at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import frozen

from epicompose.analysis.reproduction.batch_kernel import NO_STATE, SOLVED, reproduction_rows
from epicompose.analysis.structure.conservation import naive_start
from epicompose.analysis.structure.roles import positions, roles_of
from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator, per_structure
from epicompose.compiler.wiring import OUTSIDE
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


def solve_rows(evaluator: Evaluator, parameters: Sequence[str] = (), table: Floats = _ONE_ROW) -> Rows:
    """Run the kernel for each row of `table`, whose columns are the constants named in `parameters`."""
    wiring, roles = evaluator.wiring, roles_of(evaluator)
    states, status = np.zeros((len(table), wiring.n)), np.full(len(table), NO_STATE)
    if wiring.n > MOST_DENSE:
        return Rows(status, states, np.zeros((len(table), 0, 0)))
    plan = _plan(evaluator)
    matrices = np.zeros((len(table), len(plan[3]), len(plan[3])))
    starts = naive_start(evaluator)[None]
    roles.check_inhabited(starts[0])
    if parameters and moves_start(evaluator, parameters):
        starts = np.array([_start(evaluator, dict(zip(parameters, row, strict=True))) for row in table.tolist()])
    inputs = evaluator.wiring.slots_of(parameters) if parameters else _NO_INPUTS
    code = (*evaluator.for_kernel(derivatives=True)[:3],)
    table = np.array(table, dtype=float, order="C") if parameters else table
    reproduction_rows(code, evaluator.for_kernel().work.copy(), inputs, table, starts, plan, states, matrices, status)
    return Rows(status, states, matrices)


def moves_start(evaluator: Evaluator, parameters: Sequence[str]) -> bool:
    """Whether a starting value is an expression in one of the parameters."""
    model = evaluator.model
    used = [name for value in model.initial.values() if not isinstance(value, float) for name in names_in(value)]
    return bool(used) and not model.network.dependencies(used).isdisjoint(parameters)


def _start(evaluator: Evaluator, values: dict[str, float]) -> Floats:
    try:
        return naive_start(Evaluator(evaluator.model.with_parameters(values)))
    except ValueError:  # the kernel leaves the row unsolved, and the general routine gives the reason
        return np.full(evaluator.wiring.n, np.nan)


@per_structure
def _plan(evaluator: Evaluator) -> tuple[Any, ...]:
    roles = roles_of(evaluator)
    wiring = evaluator.wiring
    places = positions(wiring, roles.infected)
    source, target = places[wiring.edges.source], places[wiring.edges.target]
    is_new = roles.new_infection & (target != OUTSIDE)
    entries = np.unique(target[is_new])
    entry = np.where(is_new, np.searchsorted(entries, target), OUTSIDE)
    edges = np.column_stack([wiring.edges.flux_slots, source, target, entry])[(source != OUTSIDE) | (target != OUTSIDE)]
    return (
        roles.naive,
        roles.groups,
        roles.infected,
        entries,
        np.ascontiguousarray(edges),
        evaluator.wiring.one_way_slots,
    )
