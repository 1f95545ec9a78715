"""How an equilibrium moves with a parameter, and the direction in which an invader's branch leaves it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import frozen

from epicompose.analysis.reproduction.batch import moves_start
from epicompose.analysis.reproduction.settling import gross_rates
from epicompose.analysis.structure.faces import Orthant
from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator, check_dense

_RANK = 1e-14  # singular values below this share of the largest are zeros
_CONSISTENT = 1e-9  # a residual above this share of its terms means that there is no solution
_ROUNDING = 1e-11  # of a row's gross size; it allows for a threshold located to about this accuracy
_DIFFERENCE = 1e-5  # relative step for the slope of starting values, which are nearly always linear in a parameter


def _solve(matrix: Floats, right: Floats, gross: Floats) -> tuple[Floats, bool]:
    """Least squares, with NaN in each column that has no exact solution; and whether the solution is unique.

    The unknowns are relative changes. `gross` is the size of what may have cancelled in each row.
    """
    rows = np.maximum(np.abs(matrix).max(axis=1, initial=1e-300), gross)[:, None]
    matrix, right = matrix / rows, right / rows
    if not np.isfinite(matrix).all():
        return np.full((matrix.shape[1], right.shape[1]), np.nan), False
    solution, _, rank, _ = np.linalg.lstsq(matrix, np.nan_to_num(right, posinf=0.0, neginf=0.0), rcond=_RANK)
    terms = (np.abs(matrix) @ np.abs(solution)).max(axis=0, initial=0.0)
    misses = np.abs(matrix @ solution - right).max(axis=0, initial=0.0)
    solution[:, ~(misses <= _CONSISTENT * terms + _ROUNDING)] = np.nan
    return solution, rank == matrix.shape[1]


def movement(orthant: Orthant, evaluator: Evaluator, face: Any, parameters: Sequence[str]) -> Floats:
    """The derivative of the equilibrium in the evaluator by each parameter, a column each; NaN where it has none."""
    wiring, members, laws = evaluator.wiring, np.flatnonzero(face), orthant.laws(face)
    check_dense(2 * len(members), "The system for the equilibrium's derivatives")
    columns = np.append(wiring.state_slots[members], evaluator.wiring.slots_of(parameters))
    slopes = evaluator.jacobian(wiring.change_slots[members], columns)
    totals = np.zeros((len(laws), len(parameters)))
    for column, name in enumerate(parameters):
        if len(laws) and moves_start(evaluator, [name]):
            value = evaluator.value(name)
            step = _DIFFERENCE * (abs(value) or 1.0)
            models = (evaluator.model.with_parameters({name: value + k * step}) for k in range(3))
            a, b, c = (orthant.anchor(face, Evaluator(model).start) for model in models)
            if a is not None and b is not None and c is not None:
                totals[:, column] = laws.rows @ (4 * b - 3 * a - c)[face] / (2 * step)
    matrix, right = np.vstack([slopes[:, : len(members)], laws.rows]), np.vstack([-slopes[:, len(members) :], totals])
    sizes = np.where(evaluator.state > 0, evaluator.state, orthant.sizes)[members]
    units = np.abs(evaluator.read(columns[len(members) :]))
    units[units == 0] = 1e-6
    gross = np.append(gross_rates(evaluator)[members], np.zeros(len(laws)))
    solution, unique = _solve(matrix * sizes, right * units, gross)
    moved = np.zeros((wiring.n, len(parameters)))
    moved[members] = solution * sizes[:, None] / units if unique else np.where(right.any(axis=0), np.nan, 0.0)
    return moved


@frozen
class Branching:
    """At an eigenvalue 0 of an invader: the face that it fills, and the null vectors, with v·w = 1.

    w sums to 1 over the invading infected. It holds NaN where no branch of equilibria leaves, as in a closed SIR.
    """

    face: Any
    w: Floats
    v: Floats

    @property
    def exists(self) -> bool:
        return bool(np.isfinite(self.w).all())


def _leading_vector(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eig(matrix)
    return np.abs(vectors[:, values.real.argmax()])


def branching(orthant: Orthant, face: Any, jacobian: Floats, invader: Indices) -> Branching:
    inside = np.zeros(len(face), dtype=bool)
    inside[invader] = True
    larger = orthant.closure(face | inside)
    members, others = np.flatnonzero(larger), np.flatnonzero(larger & ~inside)
    w, v, block = np.zeros(len(face)), np.zeros(len(face)), jacobian[invader[:, None], invader]
    w[invader], v[invader] = _leading_vector(block), _leading_vector(block.T)
    carriers = larger & ~face & (orthant.wiring.infected | inside)
    if (rest := np.flatnonzero(carriers & ~inside)).size:
        square = jacobian[rest[:, None], rest]
        w[rest] = np.linalg.lstsq(square, -jacobian[rest] @ w)[0]
        v[rest] = np.linalg.lstsq(square.T, -v @ jacobian[:, rest])[0]
    w /= w[carriers].sum()
    v /= v @ w
    others = others[~carriers[others]]
    laws = np.zeros((len(orthant.laws(larger)), len(face)))
    laws[:, members] = orthant.laws(larger).rows
    rows = np.vstack([jacobian[others], laws])
    sizes, reach = orthant.sizes, np.abs(w / orthant.sizes).max()
    if len(others):
        known = -rows * (w / reach)
        gross = np.abs(known).sum(axis=1) + np.append(orthant.fastest * sizes[others], np.zeros(len(laws)))
        relative = _solve(rows[:, others] * sizes[others], known.sum(axis=1)[:, None], gross)[0]
        w[others] = relative[:, 0] * sizes[others] * reach
    return Branching(larger, w, v)


def curvature(evaluator: Evaluator, found: Branching) -> tuple[float, float]:
    """a = v·f_xx(w, w)/2 at the evaluator's state, and the size of the terms that it sums."""
    wiring = evaluator.wiring
    second = evaluator.along(wiring.state_slots, found.w, found.w)
    weights = np.append(found.v, 0.0)
    terms = (weights[wiring.edges.target] - weights[wiring.edges.source]) * second[wiring.edges.flux_slots]
    # Terms can cancel inside one flux too, so count what first-order rates would give over the same change.
    first = evaluator.along(wiring.state_slots, np.abs(found.w))[wiring.edges.flux_slots]
    change = np.abs(found.w[evaluator.state > 0] / evaluator.state[evaluator.state > 0]).max(initial=0.0)
    natural = np.abs((weights[wiring.edges.target] - weights[wiring.edges.source]) * first).sum() * change
    return float(terms.sum() / 2), float(np.abs(terms).sum() / 2 + 1e-3 * natural)
