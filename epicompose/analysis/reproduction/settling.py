"""Where the model goes without disease, for any size and any family of steady states."""

from typing import Any

import numpy as np

from epicompose.analysis.reproduction.batch import MOST_DENSE, solve_rows
from epicompose.analysis.reproduction.batch_kernel import STATE_ONLY, UNSURE
from epicompose.analysis.structure.conservation import naive_start
from epicompose.analysis.structure.roles import Roles, names, require_autonomous, roles_of
from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator
from epicompose.compiler.wiring import OUTSIDE
from epicompose.errors import (
    DiseaseFreeStateAbsent,
    DiseaseFreeStateNotFound,
    ModelError,
    NoDiseaseFreeEquilibrium,
    listing,
)
from epicompose.model.vanishing import transmitters

_STEADY = 3e-15  # a net rate this small beside the gross rates is rounding
_FAR = 1e14  # a population that has grown or shrunk by this factor will go on doing so
_STEPS = 600
_MOST_EIGENVALUES = 600  # naive compartments; past this, reaching the state by its own dynamics vouches for it
_ADVICE = "Pass at= for the reproduction number at a given state, or analyse proportions(model)."


def disease_free_state(evaluator: Evaluator) -> Floats:
    """The steady state without disease that the starting population leads to. The evaluator is left at it."""
    require_autonomous(evaluator.model, "R0, like a disease-free equilibrium,")
    roles, rows = roles_of(evaluator), solve_rows(evaluator)
    state = rows.states[0]
    trusted = rows.status[0] == UNSURE and _is_stable(evaluator, roles, state) and state[roles.naive].all()
    if not (rows.status[0] >= STATE_ONLY or trusted):
        start = naive_start(evaluator)
        roles.check_inhabited(start)
        evaluator.at(start).check_rates("without disease")
        check_stays_disease_free(evaluator, roles)
        state = _settle_somewhere(evaluator, roles, start)
        check_stays_disease_free(evaluator.at(state), roles)
    evaluator.at(state).check_rates("at the disease-free equilibrium")
    return state


def check_stays_disease_free(evaluator: Evaluator, roles: Roles) -> None:
    """Nobody becomes infected at the evaluator's state, nor when its uninfected compartments change."""
    wiring, network = evaluator.wiring, evaluator.model.network
    entering = np.flatnonzero(
        np.isin(wiring.edges.target, roles.infected) & ~np.isin(wiring.edges.source, roles.infected)
    )
    slopes = evaluator.along(wiring.state_slots, np.where(wiring.infected, 0.0, 1 + np.arange(wiring.n) / 10))
    for e in entering[
        (evaluator.read(wiring.edges.flux_slots[entering]) != 0) | (slopes[wiring.edges.flux_slots[entering]] != 0)
    ][:1]:
        edge = network.edges[e]
        relapse = edge.per_head and not evaluator.read(wiring.edges.flux_slots[e]) and edge.kind != "infection"
        if carriers := transmitters(network, edge) or [str(edge.source)] * bool(relapse):
            raise ModelError(
                f"R0 is not defined: the {edge} is driven by {listing(carriers)}, not marked infected. "
                "Give every compartment that transmits, or that people relapse from, infected=True."
            )
        raise DiseaseFreeStateAbsent(
            f"the {edge} brings infection when nobody is infected, so there is no disease-free equilibrium",
            quantity="R0",
            advice="Set that rate to 0 for the R0 of local transmission.",
        )


def _settle_somewhere(evaluator: Evaluator, roles: Roles, start: Floats) -> Floats:
    """Under an Allee effect a small start dies out though a larger one persists, so try those too."""
    try:
        return _settle(evaluator, roles, start)
    except _DiesOut as first:
        for factor in (30.0, 1e3, 1e6):
            larger = start.copy()
            larger[roles.populations[first.population]] *= factor
            try:
                return _settle(evaluator, roles, larger)
            except NoDiseaseFreeEquilibrium:
                continue
        raise DiseaseFreeStateAbsent(first.reason, quantity="R0", advice=_ADVICE) from None


class _DiesOut(DiseaseFreeStateAbsent):
    def __init__(self, reason: str, population: str) -> None:
        super().__init__(reason)
        self.population = population


def gross_rates(evaluator: Evaluator) -> Any:
    """For each compartment, all that enters plus all that leaves it."""
    wiring = evaluator.wiring
    flux = np.abs(evaluator.flux)
    ends = np.concatenate([wiring.edges.source, wiring.edges.target]) - OUTSIDE
    return np.bincount(ends, np.concatenate([flux, flux]), wiring.n + 1)[1:]


def jacobian_block(evaluator: Evaluator, members: Indices) -> Any:
    """The Jacobian among some compartments: dense for a small model and sparse for a large one."""
    wiring = evaluator.wiring
    rows, columns = wiring.change_slots[members], wiring.state_slots[members]
    return (
        evaluator.jacobian(rows, columns)
        if wiring.n <= MOST_DENSE
        else evaluator.sparse_derivatives().of_slots(rows, columns)
    )


def solve_shifted(matrix: Any, shift: float, vector: Floats) -> Any:
    """(shift·I - matrix)⁻¹·vector, or NaN where that is singular."""
    import scipy.sparse
    from scipy.sparse.linalg import splu

    try:
        if isinstance(matrix, np.ndarray):
            return np.linalg.solve(shift * np.eye(len(vector)) - matrix, vector)
        return splu((shift * scipy.sparse.eye_array(len(vector)) - matrix).tocsc()).solve(vector)
    except (np.linalg.LinAlgError, RuntimeError):
        return np.full(vector.shape, np.nan)


def _settle(evaluator: Evaluator, roles: Roles, start: Floats) -> Floats:
    """Pseudo-transient continuation (Kelley and Keyes 1998): implicit Euler steps that lengthen into Newton's.

    It follows the dynamics, so it keeps conserved totals and picks the member of a family that a run would reach.
    """
    state, naive, groups, dt = start.copy(), roles.naive, roles.groups, 0.0
    for _ in range(_STEPS):
        change, gross = evaluator.at(state).change[naive], gross_rates(evaluator)[naive]
        restless = np.bincount(groups, np.abs(change) > _STEADY * gross)[groups] > 0
        _check_fate(evaluator, roles, start, state)
        if not restless.any():
            if len(naive) > _MOST_EIGENVALUES or _is_stable(evaluator, roles, state):
                return state
            break
        jacobian, totals = jacobian_block(evaluator, naive), np.bincount(groups, state[naive])[groups]
        dt = dt or 0.1 / max(abs(jacobian).max(), gross.max() / max(totals.max(), 1e-300) * 1e-3)
        for _ in range(100):
            moved = state[naive] + solve_shifted(jacobian, 1 / dt, change * restless) * restless
            after = np.bincount(groups, moved)[groups]
            if np.all((moved >= -1e-14 * totals) & ((after <= 3 * totals) | (totals == 0)) & (after >= totals / 5)):
                break
            dt /= 2
        else:
            break
        if np.all(np.abs(moved - state[naive]) <= 1e-15 * moved) and dt * abs(jacobian.diagonal()).max() > 1e14:
            return state  # a rate written as a difference hides its gross size, so only standing still shows this
        floor = 1e-20 * np.maximum(after, np.bincount(groups, start[naive])[groups] / _FAR)
        state[naive], dt = np.where(moved > floor, moved, 0.0), dt * 4
    raise DiseaseFreeStateNotFound(
        f"without disease, {names(evaluator.wiring, naive)} reach no stable steady state; they may cycle",
        quantity="R0",
        advice="Pass at= for the reproduction number at a given state.",
    )


def _check_fate(evaluator: Evaluator, roles: Roles, start: Floats, state: Floats) -> None:
    for population, members in roles.populations.items():
        size, first, growth = state[members].sum(), start[members].sum(), evaluator.change[members].sum()
        if size > _FAR * max(first, 1e3):
            raise DiseaseFreeStateAbsent(
                f"without disease, {population} grows for ever (births exceed deaths by {growth / size:.3g} per head)",
                quantity="R0",
                advice=_ADVICE,
            )
        at_risk = [i for i in members if roles.susceptible[i]]
        if size < first / _FAR and (at_risk or population in roles.open):
            how = f" (losses exceed births by {-growth / size:.3g} per head)" if size else ""
            raise _DiesOut(f"without disease, {population} dies out{how}", population)
        if at_risk and start[at_risk].any() and state[at_risk].sum() < size / _FAR:
            raise DiseaseFreeStateAbsent(
                f"without disease, everyone leaves {names(evaluator.wiring, at_risk)} for good, so no susceptibles remain",
                quantity="R0",
                advice="Pass at= for the reproduction number at a given state, such as the start.",
            )


def _is_stable(evaluator: Evaluator, roles: Roles, state: Floats) -> bool:
    """Whether no change among the living naive groups grows."""
    living = roles.naive[np.bincount(roles.groups, state[roles.naive])[roles.groups] > 0]
    wiring = evaluator.wiring
    jacobian = evaluator.at(state).jacobian(wiring.change_slots[living], wiring.state_slots[living])
    if not np.isfinite(jacobian).all():
        return False
    return bool(np.linalg.eigvals(jacobian).real.max(initial=0.0) <= 1e-11 * np.abs(jacobian).max(initial=0.0))
