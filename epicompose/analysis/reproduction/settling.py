"""Where the model goes without disease, for any size and any family of steady states."""

from functools import partial

import numpy as np
import scipy

from epicompose.analysis.reproduction.absence import RUNAWAY_FACTOR, check_fate, check_stays_disease_free, living_state
from epicompose.analysis.reproduction.batch import solve_rows
from epicompose.analysis.reproduction.batch_kernel import NO_STATE, UNSURE
from epicompose.analysis.reproduction.matrices import MOST_DENSE
from epicompose.analysis.reproduction.path import end_of_path
from epicompose.analysis.reproduction.spectrum import Matrix
from epicompose.analysis.reproduction.uniqueness import is_path_free
from epicompose.analysis.structure.conservation import naive_start
from epicompose.analysis.structure.roles import Roles, compartment_listing, require_autonomous, roles_of
from epicompose.arrays import Floats, Indices, Mask
from epicompose.compiler.evaluator import Evaluator
from epicompose.compiler.wiring import OUTSIDE
from epicompose.errors import DiseaseFreeStateNotFound

# When the search has arrived.
_STEADY_NET_RATE = 3e-15  # beside the gross rates: a dozen units of rounding
_STANDSTILL_MOVE = 1e-15  # relative: a step this short changes only the last digits
_STANDSTILL_STEP = 1e14  # in units of the fastest time scale: so long a step is Newton's, and short only at a root
_NEUTRAL_GROWTH_RATE = 1e-11  # beside the Jacobian's largest entry: a conserved total's eigenvalue 0, as computed
_MOST_EIGENVALUES = 600  # naive compartments; past this, reaching the state by its own dynamics vouches for it

# How it steps. These are empirical.
_FIRST_STEP = 0.1  # in units of the fastest time scale
_TURNOVER_WEIGHT = 1e-3  # the gross rate per head sets that scale only where the Jacobian is next to nothing
_STEP_GROWTH = 4
_MOST_STEPS = 600  # far more than the 30 or so in which a population can change by RUNAWAY_FACTOR
_MOST_HALVINGS = 100
_MOST_GROWTH_IN_A_STEP = 3  # of a group's total: a longer step could jump to another steady state
_MOST_SHRINKAGE_IN_A_STEP = 5

_NEGATIVE_ALLOWANCE = 1e-14  # beside its group's total, a compartment this far below zero is rounding
_EMPTY_SHARE = 1e-20  # of its group's total: a compartment that decays for ever is set to 0 here, well below rounding
_LEAST_DIVISOR = 1e-300  # in place of a total that is 0


def disease_free_state(evaluator: Evaluator) -> Floats:
    """The steady state without disease that the starting population leads to. The evaluator is left at it."""
    require_autonomous(evaluator.model, "R0, like a disease-free equilibrium,")
    state = _state_from_kernel(evaluator)
    if state is None:
        state = settled_state(evaluator)
    evaluator.at(state).check_rates("at the disease-free equilibrium")
    return state


def _state_from_kernel(evaluator: Evaluator) -> Floats | None:
    """The fast path's state, if it can be trusted."""
    rows = solve_rows(evaluator)
    state = rows.states[0]
    if rows.status[0] == NO_STATE:
        return None
    if rows.status[0] == UNSURE:
        roles = roles_of(evaluator)
        if not (state[roles.naive].all() and _is_stable(evaluator, roles, state)):
            return None
    return state


def settled_state(evaluator: Evaluator) -> Floats:
    """The general routine: follow the model from its start, with the infection taken away, until it rests."""
    roles = roles_of(evaluator)
    start = naive_start(evaluator)
    roles.check_inhabited(start)
    evaluator.at(start).check_rates("without disease")
    check_stays_disease_free(evaluator, roles)
    settle = _settle if is_path_free(evaluator) else _follow
    state = living_state(partial(settle, evaluator, roles), start)
    check_stays_disease_free(evaluator.at(state), roles)
    return state


def _follow(evaluator: Evaluator, roles: Roles, start: Floats) -> Floats:
    """The end of the run itself. What it never fills need not be stable against newcomers."""
    state = end_of_path(evaluator, roles, start)
    if state is None:
        raise _unsettled(evaluator, roles, "they may cycle, or hover where a rate switches on and off")
    involved = roles.naive[np.maximum(state, start)[roles.naive] > 0]
    if len(involved) > _MOST_EIGENVALUES or _is_stable_among(
        evaluator, np.intersect1d(involved, _living(roles, state)), state
    ):
        return state
    raise _unsettled(evaluator, roles, "they pause at an unstable one")


def _unsettled(evaluator: Evaluator, roles: Roles, cause: str) -> DiseaseFreeStateNotFound:
    compartments = compartment_listing(evaluator.wiring, roles.naive)
    return DiseaseFreeStateNotFound(
        f"without disease, {compartments} were not found to reach a stable steady state; {cause}",
        quantity="R0",
        advice="Pass at= for the reproduction number at a given state.",
    )


def _settle(evaluator: Evaluator, roles: Roles, start: Floats) -> Floats:
    """Pseudo-transient continuation (Kelley and Keyes 1998): implicit Euler steps that lengthen into Newton's.

        x ← x + (I/dt - J)⁻¹·f(x)

    It keeps linear conservation laws but not the path, so it serves only where `is_path_free`.
    """
    naive = roles.naive
    state = start.copy()
    least_totals = _group_totals(roles, start[naive]) / RUNAWAY_FACTOR
    dt = 0.0
    for _ in range(_MOST_STEPS):
        evaluator.at(state)
        check_fate(evaluator, roles, start)
        gross = gross_rates(evaluator)[naive]
        unbalanced = np.abs(evaluator.change[naive]) > _STEADY_NET_RATE * gross
        restless = _group_totals(roles, unbalanced) > 0
        if not restless.any():
            if len(naive) > _MOST_EIGENVALUES or _is_stable(evaluator, roles, state):
                return state
            break

        jacobian = _naive_jacobian(evaluator, roles)
        if dt == 0.0:
            dt = _first_step(jacobian, gross, _group_totals(roles, state[naive]))
        step = _cautious_step(evaluator, roles, jacobian, restless, dt)
        if step is None:
            break
        moved, dt = step
        if _stands_still(state[naive], moved, jacobian, dt):
            return state

        floor = _EMPTY_SHARE * np.maximum(_group_totals(roles, moved), least_totals)
        state[naive] = np.where(moved > floor, moved, 0.0)
        dt *= _STEP_GROWTH
    raise _unsettled(evaluator, roles, "they may cycle")


def _first_step(jacobian: Matrix, gross: Floats, totals: Floats) -> float:
    turnover = gross.max() / max(totals.max(), _LEAST_DIVISOR)
    fastest_rate = max(abs(jacobian).max(), _TURNOVER_WEIGHT * turnover)
    return _FIRST_STEP / fastest_rate


def _cautious_step(
    evaluator: Evaluator, roles: Roles, jacobian: Matrix, restless: Mask, dt: float
) -> tuple[Floats, float] | None:
    """The naive compartments after one step, and its length: dt, halved until the result is plausible.

    Only the `restless` move. A long step would turn the rounding in a resting group's rates into a drift of its total.
    """
    before = evaluator.state[roles.naive]
    change = evaluator.change[roles.naive] * restless
    totals = _group_totals(roles, before)
    for _ in range(_MOST_HALVINGS):
        moved = before + _solve_shifted(jacobian, 1 / dt, change) * restless
        new_totals = _group_totals(roles, moved)
        not_negative = moved >= -_NEGATIVE_ALLOWANCE * totals
        not_exploded = (new_totals <= _MOST_GROWTH_IN_A_STEP * totals) | (totals == 0)
        not_collapsed = new_totals >= totals / _MOST_SHRINKAGE_IN_A_STEP
        if np.all(not_negative & not_exploded & not_collapsed):
            return moved, dt
        dt /= 2
    return None


def _stands_still(before: Floats, after: Floats, jacobian: Matrix, dt: float) -> bool:
    """A rate written as a difference hides its gross size, so only standing still shows that it has balanced."""
    if not np.all(np.abs(after - before) <= _STANDSTILL_MOVE * after):
        return False
    return bool(dt * np.abs(jacobian.diagonal()).max() > _STANDSTILL_STEP)


def _is_stable(evaluator: Evaluator, roles: Roles, state: Floats) -> bool:
    """Whether no change among the living naive groups grows."""
    return _is_stable_among(evaluator, _living(roles, state), state)


def _living(roles: Roles, state: Floats) -> Indices:
    return roles.naive[_group_totals(roles, state[roles.naive]) > 0]


def _is_stable_among(evaluator: Evaluator, members: Indices, state: Floats) -> bool:
    wiring = evaluator.wiring
    jacobian = evaluator.at(state).jacobian(wiring.change_slots[members], wiring.state_slots[members])
    if not np.isfinite(jacobian).all():
        return False
    growth_rate = np.linalg.eigvals(jacobian).real.max(initial=0.0)
    return bool(growth_rate <= _NEUTRAL_GROWTH_RATE * np.abs(jacobian).max(initial=0.0))


def gross_rates(evaluator: Evaluator) -> Floats:
    """For each compartment, all that enters plus all that leaves it."""
    wiring = evaluator.wiring
    flux = np.abs(evaluator.flux)
    ends = np.concatenate([wiring.edges.source, wiring.edges.target])
    # Counting from OUTSIDE gives it the first bin, which is dropped.
    totals = np.bincount(ends - OUTSIDE, np.concatenate([flux, flux]), wiring.n + 1)
    return np.asarray(totals[1:], dtype=float)


def _group_totals(roles: Roles, values: Floats | Mask) -> Floats:
    """For each naive compartment, the sum of `values` over its group."""
    totals = np.bincount(roles.groups, values)
    return np.asarray(totals[roles.groups], dtype=float)


def _naive_jacobian(evaluator: Evaluator, roles: Roles) -> Matrix:
    wiring = evaluator.wiring
    rows = wiring.change_slots[roles.naive]
    columns = wiring.state_slots[roles.naive]
    if wiring.n <= MOST_DENSE:
        return evaluator.jacobian(rows, columns)
    return evaluator.sparse_derivatives().of_slots(rows, columns)


def _solve_shifted(matrix: Matrix, shift: float, vector: Floats) -> Floats:
    """(shift·I - matrix)⁻¹·vector, or NaN where that is singular."""
    size = len(vector)
    try:
        if isinstance(matrix, np.ndarray):
            solution = np.linalg.solve(shift * np.eye(size) - matrix, vector)
            return np.asarray(solution, dtype=float)
        from scipy.sparse.linalg import splu

        shifted = shift * scipy.sparse.eye_array(size) - matrix
        return splu(shifted.tocsc()).solve(vector)
    except (np.linalg.LinAlgError, RuntimeError):
        return np.full(size, np.nan)
