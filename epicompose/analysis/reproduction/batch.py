"""The fast path: the disease-free state and R0 for many parameter sets at once.

It exists for sweeps, and for loops that change a number and ask for R0. A test holds it equal to the general routines.
"""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from epicompose.analysis.reproduction.batch_kernel import (
    NO_STATE,
    SOLVED,
    ReproductionPlan,
    ReproductionResults,
    reproduction_rows,
)
from epicompose.analysis.reproduction.matrices import MOST_DENSE, split_of
from epicompose.analysis.reproduction.state_kernel import NaiveGroups
from epicompose.analysis.reproduction.uniqueness import proof_of
from epicompose.analysis.structure.conservation import naive_start
from epicompose.analysis.structure.roles import roles_of
from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator, per_structure
from epicompose.expressions.expression import names_in

_NO_INPUTS = np.empty(0, np.int64)
_ONE_ROW = np.empty((1, 0))


@frozen
class Rows:
    """What the kernel found for each parameter set."""

    #: the marks of `batch_kernel`
    status: Indices
    states: Floats
    #: F·V⁻¹, on the compartments that new infections enter
    matrices: Floats

    @property
    def r0(self) -> Floats:
        """R0 where the row is solved, and NaN elsewhere."""
        radii = _spectral_radii(self.matrices)
        is_known = (self.status == SOLVED) & (radii < np.inf)
        return np.where(is_known, radii, np.nan)


def _spectral_radii(k: Floats) -> Floats:
    """Of a stack of matrices that are not negative. Orders 1 and 2 are the usual ones, and have formulas."""
    order = k.shape[1]
    if order == 0:
        return np.zeros(len(k))
    if order == 1:
        return np.abs(k[:, 0, 0])
    if order == 2:
        first = k[:, 0, 0]
        second = k[:, 1, 1]
        half_gap = (first - second) / 2
        coupling = k[:, 0, 1] * k[:, 1, 0]
        return (first + second) / 2 + np.sqrt(half_gap * half_gap + coupling)
    is_finite = np.isfinite(k).all(axis=(1, 2))
    radii = np.full(len(k), np.nan)
    radii[is_finite] = np.abs(np.linalg.eigvals(k[is_finite])).max(axis=1)
    return radii


def solve_rows(evaluator: Evaluator, parameters: Sequence[str] = (), table: Floats = _ONE_ROW) -> Rows:
    """Run the kernel for each row of `table`, whose columns are the constants named in `parameters`."""
    wiring = evaluator.wiring
    status = np.full(len(table), NO_STATE, np.int64)
    states = np.zeros((len(table), wiring.n))
    plan = _plan(evaluator) if wiring.n <= MOST_DENSE else None
    if plan is None:
        return Rows(status, states, np.zeros((len(table), 0, 0)))

    start = naive_start(evaluator)
    roles_of(evaluator).check_inhabited(start)
    starts = start[None]
    inputs = _NO_INPUTS
    if parameters:
        inputs = wiring.slots_of(parameters)
        table = np.array(table, dtype=float, order="C")  # any other kind of array would compile the kernel again
        if moves_start(evaluator, parameters):
            starts = np.array([_start_with(evaluator, parameters, row) for row in table])
    model = evaluator.for_kernel(derivatives=True, copy=True)
    order = len(plan.entries)
    matrices = np.zeros((len(table), order, order))
    reproduction_rows(model, plan, inputs, table, starts, ReproductionResults(status, states, matrices))
    return Rows(status, states, matrices)


def moves_start(evaluator: Evaluator, parameters: Sequence[str]) -> bool:
    """Whether a starting value is an expression in one of the parameters."""
    model = evaluator.model
    expressions = [value for value in model.initial.values() if not isinstance(value, float)]
    if not expressions:
        return False
    used = [name for value in expressions for name in names_in(value)]
    return not model.network.dependencies(used).isdisjoint(parameters)


def _start_with(evaluator: Evaluator, parameters: Sequence[str], row: Floats) -> Floats:
    values = dict(zip(parameters, row.tolist(), strict=True))
    try:
        return naive_start(Evaluator(evaluator.model.with_parameters(values)))
    except ValueError:  # the kernel leaves the row unsolved, and the general routine gives the reason
        return np.full(evaluator.wiring.n, np.nan)


@per_structure
def _plan(evaluator: Evaluator) -> ReproductionPlan | None:
    """None if the path may decide the disease-free state, which Newton's method would not see."""
    proof = proof_of(evaluator, False)
    if proof is None:
        return None
    wiring = evaluator.wiring
    roles = roles_of(evaluator)
    _, leaders = np.unique(roles.groups, return_index=True)
    naive = NaiveGroups(
        state_slots=wiring.state_slots[roles.naive],
        change_slots=wiring.change_slots[roles.naive],
        group_of=roles.groups,
        leaders=leaders,
    )
    split = split_of(evaluator)
    flux_slots = wiring.edges.flux_slots[split.edges]
    return ReproductionPlan(
        naive=naive,
        infected=split.infected,
        entries=split.entries,
        non_negative_slots=np.union1d(wiring.one_way_slots, proof.assumed),
        f_slots=flux_slots[split.F.edges],
        f_rows=np.searchsorted(split.entries, split.F.rows),
        v_slots=flux_slots[split.V.edges],
        v_rows=split.V.rows,
        v_signs=split.V.signs,
    )
