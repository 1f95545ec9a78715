"""The one entry point for runs."""

import numpy as np
from numpy.typing import ArrayLike

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import LimitExceeded, ModelError, warn
from epicompose.expressions.expression import finite
from epicompose.model.model import Model
from epicompose.results.trajectory import Trajectory
from epicompose.solvers.adaptive import Adaptive
from epicompose.solvers.plugin import start_run
from epicompose.solvers.solver import (
    DEFAULT_OUTPUT_COUNT,
    MAX_OUTPUTS,
    BuiltInSolver,
    Solver,
    Stepper,
    are_output_times,
    run,
)

_DEFAULT_SOLVER = Adaptive()
_MOST_CHECKED_OUTPUTS = 200  # at which the signs of rates are checked, so that the check costs little beside the run
_MOST_NEGATIVE_RATE = 1e-12  # of a rate's largest size in the run: a value that is no further below 0 is a rounded 0


def simulate(model: Model, times: ArrayLike, solver: Solver | None = None) -> Trajectory:
    """Run a model from time 0.

    Parameters
    ----------
    model : Model
        The model, with its starting values.
    times : float or array_like
        The increasing times at which to report the state, or else the end time. For an end time, `NSFD` and `TauLeap`
        report every step, and other solvers 1,001 evenly spaced times.
    solver : Solver, optional
        `Adaptive()` by default. The others are `NSFD`, `SciPy`, `Gillespie`, `TauLeap`, and any of one's own.

    Returns
    -------
    Trajectory
        The compartments, and the running totals of the named flows, at each time.

    Raises
    ------
    ModelError
        If an argument is not valid, or a rate is undefined or negative where it may not be.
    SimulationError
        If the run cannot be completed. Its `t` is the time reached.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> run = ec.simulate(sir(), [0, 140])
    >>> print(run["R"].round(1))
    [  0.  941.1]
    """
    evaluator = Evaluator(model)
    if solver is None:
        solver = _DEFAULT_SOLVER
    elif not isinstance(solver, Solver):
        raise ModelError(
            'solver= takes an object such as Adaptive(), NSFD(dt=1) or SciPy("Radau"), or one of your own subclass '
            f"of Solver, not {solver!r:.60}."
        )
    wiring = evaluator.wiring
    grid = output_times(times, solver, wiring.n + len(wiring.tallies))
    evaluator.at(evaluator.start).check_rates("at the start")

    stepper = start_run(solver, evaluator)
    table = run(evaluator, stepper, grid)

    lowest = table.item(table.argmin())  # several times quicker than min on a small table
    if lowest < 0:
        _warn_if_negative(stepper, grid, table[:, : wiring.n])
    if not model.network.autonomous:
        _check_rates_in_time(evaluator, grid, table[:, : wiring.n])
    return Trajectory(model, grid, table)


def output_times(times: ArrayLike, solver: Solver, width: int) -> Floats:
    """The checked output times, for rows of `width` numbers."""
    try:
        grid = np.array(times, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"times must be an end time or a list of times, not {times!r:.60}.") from None

    if grid.ndim == 0:
        end = finite(grid.item(), "The end time")
        if end <= 0:
            raise ModelError(f"The end time must be positive, not {times!s}: runs start at 0.")
        grid = _times_up_to(end, solver)
    elif not are_output_times(grid):
        raise ModelError("Output times must be finite, increasing and at least 0: runs start at 0.")

    if len(grid) * width > MAX_OUTPUTS:
        raise LimitExceeded(f"The result would hold over {MAX_OUTPUTS:,} numbers. Pass a shorter list of output times.")
    return grid


def _times_up_to(end: float, solver: Solver) -> Floats:
    if isinstance(solver, BuiltInSolver):
        return solver.output_times(end)
    return np.linspace(0.0, end, DEFAULT_OUTPUT_COUNT)


def _warn_if_negative(stepper: Stepper, times: Floats, states: Floats) -> None:
    sizes = np.abs(states).max(axis=0)
    below = states < -stepper.error_allowance(sizes)
    if not below.any():
        return
    row, column = np.argwhere(below)[0]
    name = stepper.wiring.states[column]
    warn(
        f"{name} is negative ({states[row, column]:.3g}) at t = {times[row]:g}; nothing was clipped. "
        + stepper.why_negative(name)
    )


def _check_rates_in_time(evaluator: Evaluator, times: Floats, states: Floats) -> None:
    """Refuse a one-way rate that has turned negative, at a sample of the outputs."""
    wiring = evaluator.wiring
    rows = np.unique(np.linspace(0, len(times) - 1, _MOST_CHECKED_OUTPUTS).astype(int))
    times = times[rows]
    states = np.maximum(states[rows], 0)
    rates = evaluator.over(wiring.time_and_state_slots, np.column_stack([times, states]), wiring.one_way_slots)

    sizes = np.abs(rates).max(axis=0, initial=0.0)
    has_negative_rate = (rates < -_MOST_NEGATIVE_RATE * sizes).any(axis=1)
    if has_negative_rate.any():
        first = np.argmax(has_negative_rate)
        evaluator.at(states[first], times[first]).check_rates(f"at t = {times[first]:g}")
