"""The usual case of the disease-free state in machine code: Newton's method on the naive compartments.

Compartments that transfers join form a *group*. A group whose total never changes has a family of steady states and a
singular Jacobian, so one of its equations is replaced by "the total stays as it is".
"""

from typing import NamedTuple

from epicompose.arrays import Floats, Indices, Mask
from epicompose.compiler.kernels import KernelModel, dense_jacobian, evaluate, inline, set_value, value_in
from epicompose.compiler.lu import factorise, solve_factorised

_LAST_NEWTON_STEP = 1e-8  # beside the group's total; the error left after it is its square
_MOST_NEWTON_STEPS = 60  # from far above a logistic population's capacity, each step only halves it
_CONSERVED_NET_RATE = 1e-13  # beside the sum of its terms' sizes, a total's rate of change this small is rounding
_LEAST_SURVIVING_SHARE = 1e-9  # of a group's first total; below it, Newton's method is making for extinction
_LEAST_NEWTON_PIVOT = 1e-11  # beside the Jacobian's diagonal entry; empirical
_EMPTY_SHARE = 1e-15  # of its group's total: a compartment this small is rounding


class NaiveGroups(NamedTuple):
    """The unknowns: the compartments that hold anyone where there has never been infection."""

    state_slots: Indices
    change_slots: Indices
    #: the group of each
    group_of: Indices
    #: each group's first member, whose equation gives way where the total is conserved
    leaders: Indices


class DiseaseFreeScratch(NamedTuple):
    """Working arrays, made once for many solves."""

    # By compartment.
    jacobian: Floats
    matrix: Floats
    pivots: Indices
    step: Floats
    # By group.
    conserved: Mask
    first_totals: Floats
    totals: Floats
    net: Floats
    gross: Floats


@inline
def solve_disease_free(model: KernelModel, naive: NaiveGroups, inflation: float, scratch: DiseaseFreeScratch) -> bool:
    """Take the model from the state last evaluated to a living steady state, by x ← x - J⁻¹·f(x); False on failure.

    The groups whose totals are free start `inflation` times larger. The last Jacobian is left in `scratch`.
    """
    size = len(naive.state_slots)
    dense_jacobian(model, naive.change_slots, naive.state_slots, scratch.jacobian)
    _find_conserved_groups(model, naive, scratch)
    _sum_groups(model, naive, scratch.first_totals)
    for i in range(size):
        if not scratch.conserved[naive.group_of[i]]:
            slot = naive.state_slots[i]
            set_value(model, slot, inflation * value_in(model, slot))

    has_moved = inflation != 1.0
    for _ in range(_MOST_NEWTON_STEPS):
        if has_moved:
            evaluate(model)
            dense_jacobian(model, naive.change_slots, naive.state_slots, scratch.jacobian)
        _write_newton_system(model, naive, scratch)
        if not factorise(scratch.matrix, scratch.pivots, size):
            return False
        solve_factorised(scratch.matrix, scratch.pivots, size, scratch.step)
        for i in range(size):
            slot = naive.state_slots[i]
            set_value(model, slot, value_in(model, slot) + scratch.step[i])
        has_moved = True

        _sum_groups(model, naive, scratch.totals)
        converged = True
        for i in range(size):
            group = naive.group_of[i]
            total = scratch.totals[group]
            if not total >= _LEAST_SURVIVING_SHARE * scratch.first_totals[group]:
                return False
            converged &= abs(scratch.step[i]) <= _LAST_NEWTON_STEP * total
        if converged:
            # With `and` in place of `&`, the whole kernel was measured to take half as long again.
            return _is_regular(scratch) & _clear_rounding(model, naive, scratch.totals)
    return False


@inline
def _is_regular(scratch: DiseaseFreeScratch) -> bool:
    """Whether no pivot was mere rounding, as where a rate of 0 cuts a group in two. The factors hold 1/pivot."""
    is_regular = True
    for k in range(len(scratch.step)):
        is_regular &= abs(scratch.matrix[k, k] * scratch.jacobian[k, k]) < 1 / _LEAST_NEWTON_PIVOT
    return is_regular


@inline
def _find_conserved_groups(model: KernelModel, naive: NaiveGroups, scratch: DiseaseFreeScratch) -> None:
    """A total is conserved if each column of the Jacobian, and the rates of change too, sum to 0 over its group."""
    size = len(naive.state_slots)
    group_count = len(naive.leaders)
    for group in range(group_count):
        scratch.conserved[group] = True
    for column in range(size + 1):  # the last stands for the rates of change
        for group in range(group_count):
            scratch.net[group] = 0.0
            scratch.gross[group] = 0.0
        for i in range(size):
            term = scratch.jacobian[i, column] if column < size else value_in(model, naive.change_slots[i])
            scratch.net[naive.group_of[i]] += term
            scratch.gross[naive.group_of[i]] += abs(term)
        for group in range(group_count):
            if not abs(scratch.net[group]) <= _CONSERVED_NET_RATE * scratch.gross[group]:
                scratch.conserved[group] = False


@inline
def _sum_groups(model: KernelModel, naive: NaiveGroups, totals: Floats) -> None:
    for group in range(len(totals)):
        totals[group] = 0.0
    for i in range(len(naive.state_slots)):
        totals[naive.group_of[i]] += value_in(model, naive.state_slots[i])


@inline
def _write_newton_system(model: KernelModel, naive: NaiveGroups, scratch: DiseaseFreeScratch) -> None:
    """J·step = -f, but for the row of a conserved group's leader, which says that the group's steps sum to 0."""
    size = len(naive.state_slots)
    for i in range(size):
        scratch.step[i] = -value_in(model, naive.change_slots[i])
        for j in range(size):
            scratch.matrix[i, j] = scratch.jacobian[i, j]
    for group in range(len(naive.leaders)):
        if scratch.conserved[group]:
            leader = naive.leaders[group]
            scratch.step[leader] = 0.0
            for j in range(size):
                scratch.matrix[leader, j] = 1.0 if naive.group_of[j] == group else 0.0


@inline
def _clear_rounding(model: KernelModel, naive: NaiveGroups, totals: Floats) -> bool:
    """Empty the compartments that hold only rounding. True if none is negative after that."""
    for i in range(len(naive.state_slots)):
        slot = naive.state_slots[i]
        if abs(value_in(model, slot)) <= _EMPTY_SHARE * totals[naive.group_of[i]]:
            set_value(model, slot, 0.0)
        if not value_in(model, slot) >= 0.0:
            return False
    return True
