"""Eigenvalues at equilibria, without the zeros that conserved totals and counters bring."""

import networkx as nx
import numpy as np
from attrs import frozen

from epicompose.analysis.structure.faces import Orthant
from epicompose.arrays import Complexes, Floats, Indices, Mask
from epicompose.compiler.evaluator import Evaluator, per_structure
from epicompose.compiler.kernels import KernelModel, dense_jacobian, evaluate, lean_kernel, set_value, value_in

#: An eigenvalue's real part counts as zero below this share of the fastest rate. Rounding is near 1e-16 of that rate,
#: and the slowest real modes, demography beside infection near a fold, are near 1e-9.
MARGINAL = 1e-12
_NEGLIGIBLE_COLUMN_SUM = 1e-13  # of the sizes of a Jacobian column's entries: a few hundred roundings


@lean_kernel
def _values_and_slopes(
    model: KernelModel, inputs: Indices, table: Floats, rows: Indices, columns: Indices, values: Floats, slopes: Floats
) -> None:
    for point in range(len(table)):
        for j in range(len(inputs)):
            set_value(model, inputs[j], table[point, j])
        evaluate(model)
        for i in range(len(rows)):
            values[point, i] = value_in(model, rows[i])
        dense_jacobian(model, rows, columns, slopes[point])


def slopes_at(
    evaluator: Evaluator, parameter_slots: Indices, states: Floats, parameters: Floats, rows: Indices, columns: Indices
) -> tuple[Floats, Floats]:
    """At each row of states and parameter values: the slots `rows`, and their derivatives by the inputs `columns`."""
    inputs = np.concatenate([evaluator.wiring.state_slots, parameter_slots])
    table = np.ascontiguousarray(np.concatenate([states, parameters], axis=1))
    values = np.empty((len(table), len(rows)))
    slopes = np.empty((len(table), len(rows), len(columns)))
    model = evaluator.for_kernel(derivatives=True, copy=True)
    _values_and_slopes(model, inputs, table, rows, columns, values, slopes)
    return values, slopes


def jacobians(evaluator: Evaluator, parameter_slots: Indices, states: Floats, parameters: Floats) -> Floats:
    """The Jacobian at each row of states and parameter values."""
    wiring = evaluator.wiring
    _, slopes = slopes_at(evaluator, parameter_slots, states, parameters, wiring.change_slots, wiring.state_slots)
    return slopes


def eigenvalues(matrices: Floats) -> Complexes:
    """Eigenvalues of a stack of matrices, the largest real part first; NaN for a matrix that is not finite."""
    if matrices.shape[-1] <= 1:
        return matrices.diagonal(axis1=-2, axis2=-1).astype(complex)
    finite = np.asarray(np.isfinite(matrices).all(axis=(-2, -1), keepdims=True))
    values = np.linalg.eigvals(np.where(finite, matrices, 0.0)).astype(complex)
    return np.where(finite[..., 0], _largest_first(values), np.nan)


def _largest_first(values: Complexes) -> Complexes:
    return -np.sort(-values, axis=-1)


@frozen
class Spectra:
    """Eigenvalues at states of one face, a row for each state.

    The Jacobian is block triangular, so its eigenvalues are those of the face and those of each invader.
    """

    #: of the face's own compartments
    inner: Complexes
    #: the sets of absent compartments that can only grow together
    invaders: list[Indices]
    #: of each invader
    outer: list[Complexes]
    #: at each state, the real part below which an eigenvalue counts as zero
    margin: Floats

    @property
    def values(self) -> Complexes:
        """All the eigenvalues, the largest real part first."""
        return _largest_first(self._unsorted())

    @property
    def signs(self) -> Floats:
        """1 where unstable, -1 where stable, 0 where marginal, and NaN where there is no Jacobian."""
        growth = self._unsorted().real.max(axis=1, initial=-np.inf)
        return np.where(np.abs(growth) <= self.margin, 0.0, np.sign(growth))

    def _unsorted(self) -> Complexes:
        return np.concatenate([self.inner, *self.outer], axis=1)


def spectra(orthant: Orthant, face: Mask, stack: Floats, extinct: bool = False) -> Spectra:
    """The spectra of a stack of Jacobians taken on one face. `extinct` says that a population is gone there."""
    on_face = _among(stack, np.flatnonzero(face))
    inner = eigenvalues(orthant.laws(face).reduced(on_face))

    absent = np.flatnonzero(orthant.non_counters & ~face)
    feeds = (_among(stack, absent) != 0).any(axis=0)
    invaders = []
    outer = []
    for places in _strong_components(orthant.evaluator, len(absent), feeds.tobytes()):
        block = absent[places]
        matrices = _among(stack, block)
        values = eigenvalues(matrices)
        if not extinct and not orthant.wiring.infected[block].any() and _keeps_everyone(matrices):
            # Whoever enters stays, as in R of SIR. The eigenvalue 0 is a neighbouring equilibrium, not a slow mode.
            values = values[:, 1:]
        if values.shape[1]:
            invaders.append(block)
            outer.append(values)
    return Spectra(inner, invaders, outer, MARGINAL * _fastest_rates(orthant, stack))


def _among(stack: Floats, members: Indices) -> Floats:
    return stack[:, members[:, None], members]


def _keeps_everyone(matrices: Floats) -> bool:
    """Whether each column sums to 0, so that what one compartment loses the others gain."""
    net = np.abs(matrices.sum(axis=1))
    gross = np.abs(matrices).sum(axis=1)
    return bool(np.all(net <= _NEGLIGIBLE_COLUMN_SUM * gross))


def _fastest_rates(orthant: Orthant, stack: Floats) -> Floats:
    """The largest diagonal entry of each Jacobian, or the fastest per-head rate: at a threshold, entries cancel."""
    diagonals = np.abs(stack.diagonal(axis1=1, axis2=2)[:, orthant.non_counters])
    return diagonals.max(axis=1, initial=orthant.fastest, where=np.isfinite(diagonals))


@per_structure
def _strong_components(evaluator: Evaluator, size: int, pattern: bytes) -> tuple[Indices, ...]:
    """The strongly connected components of the graph with this square boolean matrix, by their first members."""
    adjacency = np.frombuffer(pattern, dtype=bool).reshape(size, size)
    graph = nx.from_numpy_array(adjacency, create_using=nx.DiGraph)
    blocks = sorted(map(sorted, nx.strongly_connected_components(graph)))
    return tuple(map(np.array, blocks))
