"""Many stochastic runs of one model."""

from collections.abc import Iterator

import numpy as np
from attrs import evolve, field, frozen
from numpy.typing import ArrayLike

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import LimitExceeded, ModelError, SimulationError
from epicompose.expressions.expression import finite
from epicompose.model.model import Model
from epicompose.parallel.execution import ExecutorChoice, run_study, tell_of_interruption
from epicompose.solvers.simulate import output_times
from epicompose.solvers.solver import MAX_OUTPUTS, run
from epicompose.solvers.stochastic import Gillespie, StochasticSolver, check_counts
from epicompose.solvers.timeline import Segment, segments
from epicompose.studies.ensemble_result import Ensemble

# A run that takes longer spends little of its time in Python, so threads speed it up. Empirical.
_FEWEST_SECONDS_FOR_THREADS = 5e-4


def ensemble(
    model: Model,
    times: ArrayLike,
    runs: int,
    solver: StochasticSolver | None = None,
    executor: ExecutorChoice = None,
    *,
    progress: bool | None = None,
) -> Ensemble:
    """Run a model many times with a stochastic solver.

    One seed gives one result on any executor, and a larger ensemble begins with the runs of a smaller one.

    Parameters
    ----------
    model : Model
        Its starting values must be whole numbers.
    times : float or sequence of float
        The end time, or the increasing times at which to report the state, as for `simulate`.
    runs : int
        How many runs to make.
    solver : Gillespie or TauLeap, optional
        The method, with its seed. By default `Gillespie()`.
    executor : concurrent.futures.Executor, Dask client or "serial", optional
        Where the work runs, as for `sweep`.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after two seconds.

    Returns
    -------
    Ensemble
        The runs. After Ctrl-C it holds those before the first that had not finished, and a warning says so.

    Raises
    ------
    SimulationError
        If any run fails or is lost, since the rest would be a biased sample.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> runs = ec.ensemble(sir(), [10, 30], 50, ec.Gillespie(seed=1))
    >>> low, high = runs.band("I", 0.9)
    >>> len(runs), bool((low < high).all())
    (50, True)
    """
    evaluator = Evaluator(model)
    solver = _seeded_solver(solver)
    runs = _whole_runs(runs)
    width = evaluator.wiring.n + len(evaluator.wiring.tallies)
    grid = output_times(times, solver, width)
    if runs * len(grid) * width > MAX_OUTPUTS:
        raise LimitExceeded(
            f"{runs:,} runs at {len(grid):,} times would hold over {MAX_OUTPUTS:,} numbers. "
            "Pass a shorter list of output times, or fewer runs."
        )
    check_counts(evaluator)
    evaluator.at(evaluator.start).check_rates("at the start")

    job = _EachRun(model, solver, grid, segments(evaluator, float(grid[-1])))
    tables = _Tables(runs, len(grid), width)
    run_study(job, tables, executor, progress, "run")
    return Ensemble(model, solver, grid, tables.unbiased())


def _seeded_solver(solver: StochasticSolver | None) -> StochasticSolver:
    if solver is None:
        solver = Gillespie()
    if not isinstance(solver, StochasticSolver):
        raise ModelError(
            f"An ensemble needs a stochastic solver, Gillespie(seed) or TauLeap(dt, seed), not {solver!r:.60}. "
            "To vary parameters use sweep."
        )
    if solver.seed is None:
        return evolve(solver, seed=np.random.SeedSequence().entropy)  # type: ignore[misc]
    return solver


def _whole_runs(runs: int) -> int:
    if finite(runs, "The number of runs") < 1 or runs != int(runs):
        raise ModelError(f"The number of runs must be a whole number that is at least 1, not {runs}.")
    return int(runs)


@frozen(eq=False)
class _EachRun:
    """Run i draws from child i of the seed, so no result depends on where or in what order it is computed."""

    model: Model
    solver: StochasticSolver
    times: Floats
    timeline: list[Segment]
    #: the warnings given so far, so that the runs do not repeat them
    told: set[str] = field(factory=set)
    smallest_chunk: int = 1

    def suits_threads(self, seconds_each: float) -> bool:
        return seconds_each > _FEWEST_SECONDS_FOR_THREADS

    def __call__(self, numbers: range) -> Iterator[Floats]:
        evaluator = Evaluator(self.model)
        for number in numbers:
            table = self._table(evaluator, number)
            yield table[np.newaxis]

    def _table(self, evaluator: Evaluator, number: int) -> Floats:
        seed = np.random.SeedSequence(self.solver.seed, spawn_key=(number,))
        try:
            stepper = self.solver.stepper(evaluator, np.random.default_rng(seed), self.told)
            return run(evaluator, stepper, self.times, self.timeline)
        except SimulationError as error:
            raise SimulationError(f"Run {number} failed. {error}", t=error.t, blows_up=error.blows_up) from None


class _Tables:
    """The items of an ensemble: a table of times and states for each run."""

    def __init__(self, runs: int, times: int, width: int) -> None:
        self.count = runs
        self._tables = np.empty((runs, times, width))
        self._done = np.zeros(runs, dtype=bool)

    def inputs(self, chunk: range) -> range:
        return chunk

    def receive(self, first: int, results: Floats) -> None:
        span = slice(first, first + len(results))
        self._tables[span] = results
        self._done[span] = True

    def lose(self, chunk: range, why: str) -> None:
        raise SimulationError(f"Runs {chunk[0]} to {chunk[-1]} were lost, and the rest would be a biased sample. {why}")

    def unbiased(self) -> Floats:
        """The runs before the first that is unfinished. Later ones finished early by being short."""
        if self._done.all():
            return self._tables
        kept = int(self._done.argmin())
        if kept == 0:
            raise KeyboardInterrupt
        tell_of_interruption(kept, self.count, "runs")
        return self._tables[:kept].copy()
