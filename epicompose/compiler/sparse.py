"""Sparse derivatives of large models, by the chain rule over the stages."""

from functools import partial as bind
from typing import Any

import numpy as np
import scipy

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

    def of_slots(self, slots: Indices, columns: Indices) -> Any:
        """The sparse derivative of `slots` by the state slots `columns`."""
        rows = np.arange(len(slots))
        combination = scipy.sparse.csr_array((np.ones(len(slots)), (rows, slots)), shape=(len(slots), self.size))
        total = combination[:, columns]
        while combination.nnz:
            combination = combination @ self.local
            total = total + combination[:, columns]
        return total.tocsc()

    def operator(self, slots: Indices, columns: Indices) -> Any:
        """The same derivative, never multiplied out: mixing that makes it dense costs no more than it does in a run."""
        from scipy.sparse.linalg import LinearOperator

        def through(local: Any, entries: Indices, exits: Indices, vector: Floats) -> Any:
            front = np.bincount(entries, vector.ravel(), self.size)
            total = front[exits]
            while (front := local @ front).any():
                total += front[exits]
            return total

        forwards, backwards = bind(through, self.local, columns, slots), bind(through, self.local.T, slots, columns)
        return LinearOperator((len(slots), len(columns)), forwards, backwards, dtype=float)
