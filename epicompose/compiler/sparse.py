"""Sparse derivatives of large models, by the chain rule over the stages.

Let L hold the derivative of each slot by the slots that it reads directly. The derivative of one slot by another is
then an entry of I + L + L² + ..., a sum that ends, since no slot depends on itself.
"""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import scipy

from epicompose.arrays import Floats, Indices
from epicompose.compiler.generation.emit import emit
from epicompose.compiler.generation.layout import Layout
from epicompose.compiler.generation.machine import machine_code
from epicompose.compiler.generation.stages import TILE_RESULT, TILE_START, TILE_STOP, Map, Product, Table
from epicompose.compiler.generation.terms import partial_derivative

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array
    from scipy.sparse.linalg import LinearOperator


class Partials:
    """The places of the entries of L that depend on the state, and code that computes them.

    The entries of maps are computed into slots after the workspace's own. Those of products are their weights.
    """

    def __init__(self, layout: Layout) -> None:
        slot_count = layout.wiring.slot_count
        self._moves = np.zeros(slot_count, dtype=bool)  # whether a slot depends on the state
        self._moves[layout.wiring.state_slots] = True
        self._end = slot_count
        self._stages: list[Map] = []
        self._weights: list[Floats] = []
        self._map_places: list[Table] = []
        self._product_places: list[Table] = []
        for stage in layout.stages:
            if isinstance(stage, Map):
                self._add_map(stage)
            elif isinstance(stage, Product):
                self._add_product(stage)
        none = np.empty((0, 2), np.int32)
        self._rows, self._columns = np.concatenate([none, *self._map_places, *self._product_places]).T
        self._code = machine_code(emit(self._stages, [0], slot_count), optimise=False)

    def _add_map(self, stage: Map) -> None:
        for index, operands in enumerate(stage.operands.T):
            moving = self._moves[operands]
            if not moving.any():
                continue
            results = stage.results[moving]
            self._map_places.append(np.column_stack([results, operands[moving]]))
            self._moves[results] = True
            entries = np.arange(self._end, self._end + len(results), dtype=np.int32)
            self._end += len(results)
            table = np.column_stack([entries, stage.operands[moving]])
            self._stages.append(Map(partial_derivative(stage.shape, index), np.ascontiguousarray(table)))

    def _add_product(self, stage: Product) -> None:
        lengths = stage.tiles[:, TILE_STOP] - stage.tiles[:, TILE_START]
        first_results = np.repeat(stage.tiles[:, TILE_RESULT], lengths)
        results = (first_results[:, None] + np.arange(stage.width)).ravel()
        self._product_places.append(np.column_stack([results, np.repeat(stage.columns, stage.width)]))
        self._weights.append(stage.weights)
        self._moves[results] = True

    def matrix(self, values: Floats) -> "csr_array":
        """L, given the value of every slot."""
        size = len(values)
        work = np.zeros(self._end)
        work[:size] = values
        self._code.call(work.ctypes.data)
        entries = np.concatenate([work[size:], *self._weights])
        matrix = scipy.sparse.csr_array((entries, (self._rows, self._columns)), shape=(size, size))
        matrix.eliminate_zeros()
        return matrix


class SparseDerivatives:
    """The derivatives of all slots by the state, at one state, kept as L."""

    def __init__(self, partials: Partials, values: Floats) -> None:
        self._size = len(values)
        self._direct = partials.matrix(values)

    def of_slots(self, slots: Indices, columns: Indices) -> "csc_array":
        """The sparse derivative of `slots` by the state slots `columns`."""
        ones = np.ones(len(slots))
        places = (np.arange(len(slots)), slots)
        power = scipy.sparse.csr_array((ones, places), shape=(len(slots), self._size))  # the wanted rows of Lᵏ
        total = power[:, columns]
        while power.nnz:
            power = power @ self._direct
            total = total + power[:, columns]
        return total.tocsc()

    def operator(self, slots: Indices, columns: Indices) -> "LinearOperator":
        """The same derivative, never multiplied out: mixing that makes it dense costs no more than it does in a run."""
        from scipy.sparse.linalg import LinearOperator

        forwards = partial(_through, self._direct, columns, slots)
        backwards = partial(_through, self._direct.T, slots, columns)
        return LinearOperator((len(slots), len(columns)), forwards, backwards, dtype=float)


def _through(direct: "csr_array | csc_array", entries: Indices, exits: Indices, vector: Floats) -> Floats:
    """(I + L + L² + ...)·v in the slots `exits`, where v holds `vector` in the slots `entries`."""
    term = np.bincount(entries, vector.ravel(), direct.shape[0]).astype(float, copy=False)
    total = term[exits]
    while (term := direct @ term).any():
        total += term[exits]
    return total
