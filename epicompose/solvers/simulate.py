"""The one entry point for runs."""

from typing import Any

import numpy as np

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import LimitExceeded, ModelError, warn
from epicompose.expressions.expression import finite
from epicompose.model.model import Model
from epicompose.results.trajectory import Trajectory
from epicompose.solvers.adaptive import Adaptive
from epicompose.solvers.solver import MAX_OUTPUTS, Solver, run

_DEFAULT = Adaptive()
_ROUNDING = 1e-12


def simulate(model: Model, times: Any, solver: Solver | None = None) -> Trajectory:
    """Run a model from time 0. `times` is the end time, or the increasing times at which to report the state.

    For an end time, fixed-step solvers report every step and the others 1,001 evenly spaced times.
    """
    evaluator = Evaluator(model)
    solver = chosen_solver(solver, _DEFAULT)
    wiring = evaluator.wiring
    times = output_times(times, solver, wiring.n + len(wiring.tallies))
    evaluator.at(evaluator.start).check_rates("at the start")
    table = run(evaluator, solver.start(evaluator), times)
    if table.ravel()[table.argmin()] < 0:  # argmin is several times quicker than min on a small table
        _warn_if_negative(evaluator, solver, times, table[:, : wiring.n])
    if not model.network.autonomous:
        _check_rates_in_time(evaluator, times, table[:, : wiring.n])
    return Trajectory(model, times, table)


def chosen_solver(solver: Any, default: Solver) -> Solver:
    if solver is not None and not isinstance(solver, Solver):
        raise ModelError(f"solver= takes an object such as Adaptive() or NSFD(dt=1), not {solver!r:.60}.")
    return solver or default


def output_times(times: Any, solver: Solver, width: int) -> Floats:
    """The checked output times, for rows of `width` numbers."""
    try:
        grid = np.array(times, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"times must be an end time or a list of times, not {times!r:.60}.") from None
    if grid.ndim == 0:
        if finite(grid[()], "The end time") <= 0:
            raise ModelError(f"The end time must be positive, not {times}: runs start at 0.")
        grid = solver.output_times(float(grid))
    elif (
        grid.ndim != 1
        or not len(grid)
        or not (grid[0] >= 0 and grid[-1] < np.inf and np.count_nonzero(grid[1:] > grid[:-1]) == len(grid) - 1)
    ):
        raise ModelError("Output times must be finite, increasing and at least 0: runs start at 0.")
    if len(grid) * width > MAX_OUTPUTS:
        raise LimitExceeded(f"The result would hold over {MAX_OUTPUTS:,} numbers. Pass a shorter list of output times.")
    return grid


def _warn_if_negative(evaluator: Evaluator, solver: Solver, times: Floats, states: Floats) -> None:
    below = states < -solver.error_allowance(np.abs(states).max(axis=0))
    if below.any():
        row, column = np.argwhere(below)[0]
        name = evaluator.wiring.states[column]
        warn(
            f"{name} is negative ({states[row, column]:.3g}) at t = {times[row]:g}; nothing was clipped. "
            f"Some flow drains {name} when it is empty: births turn negative above a capacity, for instance."
        )


def _check_rates_in_time(evaluator: Evaluator, times: Floats, states: Floats) -> None:
    rows = np.unique(np.linspace(0, len(times) - 1, 200).astype(int))
    table = np.column_stack([times[rows], np.maximum(states[rows], 0)])
    rates = evaluator.over(np.arange(table.shape[1]), table, evaluator.wiring.one_way_slots)
    for row in table[(rates < -_ROUNDING * np.abs(rates).max(axis=0, initial=0.0)).any(axis=1)][:1]:
        evaluator.at(row[1:], row[0]).check_rates(f"at t = {row[0]:g}")
