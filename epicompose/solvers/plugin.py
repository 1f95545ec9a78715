"""Runs a solver that has only the public method `integrate`, and checks what it returns."""

from typing import cast

import numpy as np

from epicompose.arrays import Floats
from epicompose.compiler.compiled import compile_stretch
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import ModelError, SimulationError
from epicompose.solvers.failures import blown_up
from epicompose.solvers.solver import BuiltInSolver, Solver, Stepper, longest_step
from epicompose.solvers.timeline import SAME_MOMENT, Segment

# Of the largest value nearby: how far the first row may be from the state given. A method may interpolate that row, so
# this is loose. It is there to catch a square table that is transposed.
_MOST_FIRST_ROW_ERROR = 0.01


def start_run(solver: Solver, evaluator: Evaluator) -> Stepper:
    """A built-in solver's own stepper, unless a subclass has replaced `integrate`."""
    if type(solver).integrate is BuiltInSolver.integrate:
        return cast(BuiltInSolver, solver).start(evaluator)
    return PluginStepper(evaluator, solver)


class PluginStepper(Stepper):
    """Hands each segment to the solver as a system of its own, with the tallies in its state."""

    def __init__(self, evaluator: Evaluator, solver: Solver) -> None:
        super().__init__(evaluator)
        self.solver = solver
        self.solver_name = type(solver).__name__

    def advance(self, segment: Segment, times: Floats, out: Floats) -> None:
        # An output that differs from the start only by rounding is the start: few methods can take so short a step.
        times = np.where(times <= segment.start * (1 + SAME_MOMENT), segment.start, times)
        asked = np.union1d(times, [segment.start, segment.end])
        max_step = longest_step(self.evaluator, segment)
        system = compile_stretch(self.evaluator.model, self.state.copy(), segment.window, max_step)
        try:
            answer = self.solver.integrate(system, self.state.copy(), asked.copy())
        except SimulationError as error:
            if error.t is None:
                error.t = segment.start
            raise

        table = self._as_table(answer, len(asked))
        self._check_finite(table, asked)
        self._check_first_row(table)
        table[0] = self.state
        out[:] = table[asked.searchsorted(times)]
        self.state[:] = table[-1]

    def why_negative(self, name: str) -> str:
        return f"Either that is the error of {self.solver_name}, or some flow drains {name} when it is empty."

    def _as_table(self, answer: Floats, row_count: int) -> Floats:
        shape = (row_count, len(self.state))
        wanted = (
            f"{self.solver_name}.integrate must return real numbers of shape {shape}: "
            "a row for each of the times, the first included, and a column for each of system.states."
        )
        try:
            table = np.asarray(answer).astype(float, casting="same_kind")
        except (TypeError, ValueError):
            raise ModelError(f"{wanted} It returned {answer!r:.60}.") from None
        if table.shape != shape:
            raise ModelError(f"{wanted} It returned shape {table.shape}.")
        return table

    def _check_finite(self, table: Floats, times: Floats) -> None:
        faults = np.argwhere(~np.isfinite(table))
        if len(faults) == 0:
            return
        row, column = faults[0]
        last_good_row = max(row - 1, 0)
        names = self.wiring.states + self.wiring.tallies
        blows_up = blown_up(self.evaluator, table[row]) or blown_up(self.evaluator, table[last_good_row])
        raise SimulationError(
            f"{self.solver_name} gave {table[row, column]} for {names[column]} at t = {times[row]:.6g}. "
            "Its steps are too long for this model, or a compartment blows up, or a rate is undefined there.",
            t=float(times[last_good_row]),
            blows_up=blows_up,
        )

    def _check_first_row(self, table: Floats) -> None:
        error = np.abs(table[0] - self.state).max()
        if error > _MOST_FIRST_ROW_ERROR * np.abs(table[:2]).max():
            raise ModelError(
                f"The first row that {self.solver_name}.integrate returns must be the state that it was given. "
                "Return a row for each of the times, the first included: the table may be transposed."
            )
