"""The direction in which an invader's branch of equilibria leaves a state where its eigenvalue is 0."""

import numpy as np
from attrs import frozen

from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.thresholds.movement import solve_if_consistent
from epicompose.arrays import Floats, Indices, Mask
from epicompose.compiler.evaluator import Evaluator

_WEIGHT_OF_HIDDEN_TERMS = 1e-3  # of the first-order rates, for what may cancel inside one flux; empirical


@frozen
class Branching:
    """At an eigenvalue 0 of an invader: the face that it fills, and the null vectors, J·w = 0 and v·J = 0.

    w sums to 1 over the invading infected, and v·w = 1. w holds NaN where no branch of equilibria leaves, as in a
    closed SIR.
    """

    face: Mask
    w: Floats
    v: Floats

    @property
    def exists(self) -> bool:
        return bool(np.isfinite(self.w).all())


def branching(orthant: Orthant, face: Mask, jacobian: Floats, invader: Indices) -> Branching:
    """The branching of the compartments `invader`, which are absent from a state on `face` with this Jacobian.

    The Jacobian is block triangular, so the null vectors are built a block at a time: on the invader, on the other
    infected that it fills, and on the rest of the larger face, where v is 0.
    """
    invading = np.zeros_like(face)
    invading[invader] = True
    larger = orthant.closure(face | invading)
    carriers = larger & ~face & (orthant.wiring.infected | invading)

    w = np.zeros(len(face))
    v = np.zeros(len(face))
    block = jacobian[invader[:, None], invader]
    w[invader] = _perron_vector(block)
    v[invader] = _perron_vector(block.T)

    filled = np.flatnonzero(carriers & ~invading)
    if len(filled):
        block = jacobian[filled[:, None], filled]
        w[filled] = np.linalg.lstsq(block, -jacobian[filled] @ w)[0]
        v[filled] = np.linalg.lstsq(block.T, -v @ jacobian[:, filled])[0]
    w /= w[carriers].sum()
    v /= v @ w

    rest = np.flatnonzero(larger & ~carriers & ~invading)
    if len(rest):
        w[rest] = _response(orthant, jacobian, orthant.law_weights(larger), w, rest)
    return Branching(larger, w, v)


def _perron_vector(matrix: Floats) -> Floats:
    """The eigenvector for the rightmost eigenvalue. It has one sign, as no entry off the diagonal is negative."""
    values, vectors = np.linalg.eig(matrix)
    return np.abs(vectors[:, values.real.argmax()])


def _response(orthant: Orthant, jacobian: Floats, laws: Floats, w: Floats, rest: Indices) -> Floats:
    """The part of w on `rest`, given its other parts: J[rest]·w = 0 and laws·w = 0. NaN if there is none."""
    equations = np.vstack([jacobian[rest], laws])
    sizes = orthant.sizes[rest]
    # Solve for a step that changes some carrier by its whole typical size, so that the unknowns are of order 1.
    step = np.abs(w / orthant.sizes).max()
    known_terms = -equations * (w / step)
    turnover = np.append(orthant.fastest * sizes, np.zeros(len(laws)))
    gross = np.abs(known_terms).sum(axis=1) + turnover
    relative = solve_if_consistent(equations[:, rest] * sizes, known_terms.sum(axis=1, keepdims=True), gross)
    return relative.columns[:, 0] * sizes * step


def curvature(evaluator: Evaluator, found: Branching) -> tuple[float, float]:
    """a = v·f_xx(w, w)/2 at the evaluator's state, and the size of the terms that it sums, one for each edge."""
    wiring = evaluator.wiring
    edges = wiring.edges
    v = np.append(found.v, 0.0)  # the last is for OUTSIDE
    edge_weights = v[edges.target] - v[edges.source]
    second = evaluator.along(wiring.state_slots, found.w, found.w)[edges.flux_slots]
    terms = edge_weights * second / 2

    # Terms can cancel inside one flux too, so count what first-order rates would give over the same change.
    first = evaluator.along(wiring.state_slots, np.abs(found.w))[edges.flux_slots]
    occupied = evaluator.state > 0
    relative_change = np.abs(found.w[occupied] / evaluator.state[occupied]).max(initial=0.0)
    hidden = np.abs(edge_weights * first).sum() * relative_change
    return float(terms.sum()), float(np.abs(terms).sum() + _WEIGHT_OF_HIDDEN_TERMS * hidden)
