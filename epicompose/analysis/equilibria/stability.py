"""Eigenvalues at equilibria, without the zeros that conserved totals and counters bring."""

from typing import Any

import networkx as nx
import numpy as np
from attrs import frozen

from epicompose.analysis.structure.faces import Orthant
from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator, per_structure
from epicompose.compiler.kernels import KernelModel, call, dense_jacobian, lean_kernel

#: An eigenvalue's real part counts as zero below this share of the fastest rate. Rounding is near 1e-16 of that rate,
#: and the slowest real modes, demography beside infection near a fold, are near 1e-9.
MARGINAL = 1e-12


@lean_kernel
def _slopes(
    code: tuple[int, int, int], work: Floats, inputs: Indices, table: Floats, rows: Indices, columns: Indices, out: Any
) -> None:
    values, tangent, size = code
    for row in range(len(table)):
        for j in range(len(inputs)):
            work[inputs[j]] = table[row, j]
        call(values, work)
        for i in range(len(rows)):
            out[row, i, len(columns)] = work[rows[i]]
        dense_jacobian(KernelModel(0, tangent, size, 0, work), rows, columns, out[row])


def slopes_at(
    evaluator: Evaluator, parameter_slots: Indices, states: Floats, parameters: Floats, rows: Indices, columns: Indices
) -> tuple[Floats, Floats]:
    """At each row of states and parameter values: the slots `rows`, and their derivatives by the inputs `columns`."""
    wiring = evaluator.wiring
    out = np.empty((len(states), len(rows), len(columns) + 1))
    code, inputs = (
        (*evaluator.for_kernel(derivatives=True)[:3],),
        np.concatenate([wiring.state_slots, parameter_slots]),
    )
    table = np.ascontiguousarray(np.concatenate([states, parameters], axis=1))
    _slopes(code, evaluator.for_kernel().work.copy(), inputs, table, rows, columns, out)
    return out[:, :, -1], out[:, :, :-1]


def jacobians(evaluator: Evaluator, parameter_slots: Indices, states: Floats, parameters: Floats) -> Floats:
    """The Jacobian at each row of states and parameter values."""
    wiring = evaluator.wiring
    return slopes_at(evaluator, parameter_slots, states, parameters, wiring.change_slots, wiring.state_slots)[1]


def eigenvalues(matrices: Floats) -> Any:
    """Eigenvalues of a stack of matrices, the largest real part first; NaN for a matrix that is not finite."""
    if matrices.shape[-1] <= 1:
        return matrices.sum(axis=-1).astype(complex)
    finite: Any = np.isfinite(matrices).all(axis=(-1, -2))
    values = np.linalg.eigvals(np.where(finite[..., None, None], matrices, 0.0)).astype(complex)
    return np.where(finite[..., None], -np.sort(-values, axis=-1), np.nan)


@frozen
class Spectra:
    """Eigenvalues at states of one face, a row for each state.

    The Jacobian is block triangular: `inner` belongs to the face, and `outer` to each of the `invaders`, which are
    the sets of absent compartments that can only grow together. Real parts within `margin` count as zero.
    """

    inner: Any
    invaders: list[Indices]
    outer: list[Any]
    margin: Floats

    @property
    def values(self) -> Any:
        return -np.sort(-np.concatenate([self.inner, *self.outer], axis=1), axis=1)

    @property
    def signs(self) -> Floats:
        """1 where unstable, -1 where stable, 0 where marginal, and NaN where there is no Jacobian."""
        leading = np.concatenate([self.inner, *self.outer], axis=1).real.max(axis=1, initial=-np.inf)
        return np.sign(leading) * (np.abs(leading) > self.margin)


def spectra(orthant: Orthant, face: Any, stack: Floats, extinct: bool = False) -> Spectra:
    """The spectra of a stack of Jacobians taken on one face."""
    members, absent = np.flatnonzero(face), np.flatnonzero(orthant.everything & ~face)
    inner = eigenvalues(orthant.laws(face).reduced(stack[:, members[:, None], members]))
    pattern = (stack[:, absent[:, None], absent] != 0).any(axis=0)
    blocks = _kept_blocks(orthant.evaluator, len(absent), pattern.tobytes())
    invaders, outer = [], []
    for block in (absent[block] for block in blocks):
        matrices = stack[:, block[:, None], block]
        values = eigenvalues(matrices)
        closed = np.all(np.abs(matrices.sum(axis=1)) <= 1e-13 * np.abs(matrices).sum(axis=1))
        if closed and not extinct and not orthant.wiring.infected[block].any():
            values = values[:, 1:]  # whoever enters stays, as in R of SIR: a neighbouring equilibrium, not a slow mode
        if values.shape[1]:
            invaders.append(block)
            outer.append(values)
    living = np.flatnonzero(orthant.everything)
    diagonals = np.nan_to_num(np.abs(stack[:, living, living]), posinf=0.0)  # at a threshold they can cancel to nothing
    return Spectra(inner, invaders, outer, MARGINAL * diagonals.max(axis=1, initial=orthant.fastest))


def _blocks(pattern: Any) -> list[Indices]:
    graph = nx.from_numpy_array(pattern, create_using=nx.DiGraph)
    return sorted((np.array(sorted(block)) for block in nx.strongly_connected_components(graph)), key=min)


@per_structure
def _kept_blocks(evaluator: Evaluator, size: int, pattern: bytes) -> Any:
    return _blocks(np.frombuffer(pattern, dtype=bool).reshape(size, size))
