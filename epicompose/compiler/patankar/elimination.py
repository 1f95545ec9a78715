"""The solve of a small model's NSFD step, as straight-line machine code.

It is Gaussian elimination after Grassmann, Taksar and Heyman (1985). The matrix is held as the sizes of its entries
off the diagonal, and the sum of each column. A pivot is rebuilt from those, so nothing is ever subtracted: the result
is non-negative and conserves people to rounding, however large the step.
"""

from typing import TypeAlias

from epicompose.compiler.evaluator import Evaluator, per_structure
from epicompose.compiler.generation.emit import Function
from epicompose.compiler.generation.machine import MachineCode, machine_code
from epicompose.compiler.patankar.system import buffer_layout
from epicompose.compiler.wiring import OUTSIDE, Wiring

_MOST_LINES = 6000  # past this, compiling takes longer than SciPy needs for a typical run
_LINES_FOR_EACH_PART = 8  # about the least that a compartment or an edge costs, by which to give up early

#: the name of a number in the code being written
Register: TypeAlias = str


@per_structure
def patankar_code(evaluator: Evaluator) -> MachineCode | None:
    """Code that takes a whole `StepBuffer` and fills its `after`; None if the model is too large."""
    wiring = evaluator.wiring
    if _LINES_FOR_EACH_PART * (wiring.n + len(wiring.edges.source)) > _MOST_LINES:
        return None
    elimination = _Elimination(wiring)
    for k in range(wiring.n):
        elimination.eliminate(k)
        if len(elimination.code.lines) > _MOST_LINES:
            return None
    elimination.substitute_back()
    return machine_code(elimination.code.text(), optimise=True)


class _Elimination:
    """Writes the code that solves A·x′ = b. Only entries that can differ from 0 are held."""

    def __init__(self, wiring: Wiring) -> None:
        self.code = Function(0)
        self.n = wiring.n
        self.layout = buffer_layout(wiring)
        #: b, which becomes x′
        self.right = [self.code.load(self.layout.before + i) for i in range(self.n)]
        #: of the rows not yet eliminated: at first, 1 + φ × the per-head rate of leaving the model
        self.column_sums: list[Register] = ["1.0"] * self.n
        #: transfers[j][i] = −A[i, j]: at first, φ × the per-head rate from j to i
        self.transfers: list[dict[int, Register]] = [{} for _ in range(self.n)]
        #: shares[k][j] = −A[k, j] / A[k, k], in a row k that has been eliminated
        self.shares: list[dict[int, Register]] = [{} for _ in range(self.n)]

        edges = wiring.edges
        for edge, reversible in enumerate(edges.reversible):
            source = int(edges.source[edge])
            target = int(edges.target[edge])
            self._add_flow(source, target, self.layout.forwards + edge)
            if reversible:
                self._add_flow(target, source, self.layout.backwards + edge)

    def _plus(self, a: Register | None, b: Register) -> Register:
        """a + b, where None is an entry that has been 0 so far."""
        if a is None:
            return b
        return self.code.value(f"fadd double {a}, {b}")

    def _times(self, a: Register, b: Register) -> Register:
        return self.code.value(f"fmul double {a}, {b}")

    def _add_transfer(self, origin: int, destination: int, weight: Register) -> None:
        column = self.transfers[origin]
        column[destination] = self._plus(column.get(destination), weight)

    def _add_flow(self, origin: int, destination: int, place_of_rate: int) -> None:
        weight = self._times(self.code.load(self.layout.phi), self.code.load(place_of_rate))
        if origin == OUTSIDE:
            self.right[destination] = self._plus(self.right[destination], weight)
        elif destination == OUTSIDE:
            self.column_sums[origin] = self._plus(self.column_sums[origin], weight)
        else:
            self._add_transfer(origin, destination, weight)

    def eliminate(self, k: int) -> None:
        """Remove compartment k: whoever would enter it goes straight on to where it leads."""
        onwards = self.transfers[k]
        pivot = self.column_sums[k]
        for weight in onwards.values():
            pivot = self._plus(pivot, weight)
        inverse = self.code.value(f"fdiv double 1.0, {pivot}")

        self.right[k] = self._times(self.right[k], inverse)
        for i, weight in onwards.items():
            self.right[i] = self._plus(self.right[i], self._times(weight, self.right[k]))

        for j in range(k + 1, self.n):
            if k not in self.transfers[j]:
                continue
            share = self._times(self.transfers[j].pop(k), inverse)
            self.shares[k][j] = share
            self.column_sums[j] = self._plus(self.column_sums[j], self._times(self.column_sums[k], share))
            for i, weight in onwards.items():
                if i != j:  # a return to j changes only the diagonal, which is never stored
                    self._add_transfer(j, i, self._times(weight, share))

    def substitute_back(self) -> None:
        """x′[k] = right[k] + Σ shares[k][j]·x′[j], from the last compartment to the first."""
        for k in reversed(range(self.n)):
            for j, share in self.shares[k].items():
                self.right[k] = self._plus(self.right[k], self._times(share, self.right[j]))
            self.code.store(self.right[k], self.layout.after + k)
