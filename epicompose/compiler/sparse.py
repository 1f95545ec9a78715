"""Sparse derivatives of large models, by the chain rule over the stages."""

from typing import Any

import numpy as np
import scipy.sparse

from epicompose.compiler.emit import emit
from epicompose.compiler.layout import Floats, Indices, Map, Product
from epicompose.compiler.machine import machine_code
from epicompose.compiler.program import Program, Workspace
from epicompose.compiler.terms import partial


class _Partials:
    """Code for the derivative of each slot by each of its own operands that depends on the state."""

    def __init__(self, program: Program) -> None:
        moves = np.zeros(program.size, dtype=bool)
        moves[program.state_slots] = True
        self.stages: list[Map] = []
        self.end = program.size
        computed, fixed, self.weights = [], [], [np.empty(0)]
        for stage in program.stages:
            if isinstance(stage, Map):
                for index, operands in enumerate(stage.table.T[1:]):
                    if len(table := stage.table[moves[operands]]):
                        computed.append(table[:, [0, index + 1]])
                        moves[table[:, 0]] = True
                        table[:, 0] = np.arange(self.end, self.end + len(table))
                        self.stages.append(Map(partial(stage.shape, index), table))
                        self.end += len(table)
            elif isinstance(stage, Product):
                firsts = np.repeat(stage.tiles[:, 0], stage.tiles[:, 2] - stage.tiles[:, 1])
                results = (firsts[:, None] + np.arange(stage.width)).ravel()
                fixed.append(np.column_stack([results, np.repeat(stage.columns, stage.width)]))
                self.weights.append(stage.weights)
                moves[results] = True
        self.rows, self.columns = np.concatenate([np.empty((0, 2), np.int32), *computed, *fixed]).T
        self.code = machine_code(emit(self.stages, [0], program.size), optimise=False)


class Linearisation:
    """The derivatives of all slots by the state, at a workspace's last state, kept as sparse factors."""

    def __init__(self, workspace: Workspace) -> None:
        program = workspace.program
        partials = program.keep("partials", lambda: _Partials(program))
        work = np.zeros(partials.end)
        work[: program.size] = workspace.work[: program.size]
        partials.code.call(work.ctypes.data)
        entries = np.concatenate([work[program.size :], *partials.weights])
        self.size = program.size
        self.local = scipy.sparse.csr_array((entries, (partials.rows, partials.columns)), shape=(self.size, self.size))
        self.local.eliminate_zeros()

    def combination(self, rows: Indices, slots: Indices, weights: Floats, count: int) -> Any:
        """The sparse matrix that adds weights[k] × slot slots[k] to row rows[k]."""
        return scipy.sparse.csr_array((weights, (rows, slots)), shape=(count, self.size))

    def matrix(self, combination: Any, columns: Indices) -> Any:
        """The derivative of a combination of slots by the state slots `columns`."""
        total = combination[:, columns]
        while combination.nnz:
            combination = combination @ self.local
            total = total + combination[:, columns]
        return total.tocsc()

    def of_slots(self, slots: Indices, columns: Indices) -> Any:
        return self.matrix(self.combination(np.arange(len(slots)), slots, np.ones(len(slots)), len(slots)), columns)
