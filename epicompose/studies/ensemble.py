"""Many stochastic runs of one model: bands, and the chance of extinction."""

from collections.abc import Iterable, Iterator
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve, field, frozen

from epicompose.analysis.structure.roles import require_infected
from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator, wiring_of
from epicompose.errors import LimitExceeded, ModelError, SimulationError, listing
from epicompose.expressions.expression import finite
from epicompose.model.model import Model
from epicompose.parallel.execution import Study, tell_of_interruption
from epicompose.results.state import SAME_ARRAY, read, read_only, read_strata
from epicompose.results.trajectory import Trajectory
from epicompose.solvers.simulate import output_times
from epicompose.solvers.solver import MAX_OUTPUTS, run
from epicompose.solvers.stochastic import Gillespie, StochasticSolver, check_counts
from epicompose.solvers.timeline import Segment, segments

if TYPE_CHECKING:
    import pandas as pd

_MOSTLY_KERNEL = 5e-4  # seconds: a run this long spends little of its time in Python


@frozen(repr=False)
class Ensemble:
    """Runs at the times `t`. `ensemble[name]` has a row for each run, and reads what a trajectory reads.

    `solver` holds the seed, also where none was given, so that passing it again repeats the ensemble.
    """

    model: Model
    solver: StochasticSolver
    t: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    _tables: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)

    def __len__(self) -> int:
        return len(self._tables)

    def __iter__(self) -> Iterator[Trajectory]:
        return (Trajectory(self.model, self.t, table) for table in self._tables)

    @property
    def _rows(self) -> Floats:
        return self._tables.reshape(-1, self._tables.shape[2])

    def __getitem__(self, name: Any) -> Any:
        """Values by run and time; or, for a whole number, that run as a trajectory."""
        if isinstance(name, Integral):
            return Trajectory(self.model, self.t, self._tables[int(name)])
        return read(self.model, np.tile(self.t, len(self)), self._rows, name).reshape(len(self), -1)

    def total(self, name: Any, /, **strata: Any) -> Floats:
        """A compartment, population or named flow summed over chosen strata, by run and time."""
        return read_strata(self.model, self._rows, name, strata).reshape(len(self), -1)

    def incidence(self, flow: str) -> Floats:
        """How many passed along a named flow in the interval that ends at each time, by run and time."""
        self[0].incidence(flow)  # refuses a name that is no flow
        return np.diff(self[flow], prepend=0.0)

    def mean(self, name: Any) -> Floats:
        """The mean over runs at each time."""
        return self[name].mean(axis=0)

    def quantile(self, name: Any, q: Any) -> Floats:
        """The quantile `q` over runs at each time; for a list of quantiles, a row for each."""
        for share in np.ravel(q):
            if not 0 <= finite(share, "A quantile") <= 1:
                raise ModelError(f"A quantile lies between 0 and 1, not at {share}. For 95% write 0.95.")
        return np.quantile(self[name], q, axis=0)

    def band(self, name: Any, level: float = 0.95) -> tuple[Floats, Floats]:
        """The lower and upper limits of the central share `level` of runs at each time."""
        low, high = self.quantile(name, [(1 - checked_level(level)) / 2, (1 + level) / 2])
        return low, high

    def extinct(self, of: Any = None) -> Any:
        """By run and time, whether no one is left in the compartments or populations `of`: by default, the infected."""
        if of is None:
            infected = require_infected(Evaluator(self.model), "Extinction without of=").infected
            return ~self._tables[:, :, infected].any(axis=2)
        names = list(of) if isinstance(of, Iterable) and not isinstance(of, str) else [of]
        if not names:
            raise ModelError("of= is empty. Name a compartment or a population, or leave it out for the infected.")
        return np.all([self[name] == 0 for name in names], axis=0)

    def extinction_probability(self, time: float | None = None, of: Any = None) -> float:
        """The share of runs that are `extinct` at an output time, by default the last."""
        column = -1 if time is None else int(self.t.searchsorted(self[0].at(finite(time, "time=")).t))
        return float(self.extinct(of)[:, column].mean())

    def summary(self, quantiles: Iterable[float] = (0.025, 0.25, 0.5, 0.75, 0.975)) -> "pd.DataFrame":
        """One row for each time and compartment or named flow, with the mean and the quantiles over runs."""
        import pandas as pd

        shares, parts = list(quantiles), []
        for name in (*self.model.network.states, *wiring_of(self.model).tallies):
            columns = zip(shares, self.quantile(name, shares), strict=True)
            head = {"t": self.t, "name": name, "mean": self.mean(name)}
            parts.append(pd.DataFrame(head | {f"{100 * share:g}%": column for share, column in columns}))
        return pd.concat(parts, ignore_index=True)

    def to_dataframe(self) -> "pd.DataFrame":
        """One row for each run and time, with a column for each compartment, total and named flow."""
        frame = Trajectory(self.model, np.tile(self.t, len(self)), self._rows).to_dataframe()
        frame.insert(0, "run", np.repeat(np.arange(len(self)), len(self.t)), allow_duplicates=True)
        return frame

    def __repr__(self) -> str:
        return (
            f"<Ensemble of {self.model.name!r}: {len(self):,} runs of {self.solver!r}, {len(self.t)} times from "
            f"{self.t[0]:g} to {self.t[-1]:g}; {listing(self.model.network.states, 10)}>"
        )


def checked_level(level: Any) -> float:
    if not 0 < finite(level, "level=") < 1:
        raise ModelError(f"level= lies between 0 and 1, not at {level}. For 95% write 0.95.")
    return float(level)


@frozen(eq=False)
class _Runs:
    """Run i draws from child i of the seed, so no result depends on where or in what order it is computed."""

    model: Model
    solver: StochasticSolver
    times: Floats
    timeline: list[Segment]
    told: set[str] = field(factory=set)
    block: int = 1

    def suits_threads(self, seconds_each: float) -> bool:
        return seconds_each > _MOSTLY_KERNEL

    def __call__(self, numbers: range) -> Iterator[Floats]:
        evaluator = Evaluator(self.model)
        for number in numbers:
            random = np.random.default_rng(np.random.SeedSequence(self.solver.seed, spawn_key=(number,)))
            try:
                table = run(evaluator, self.solver.stepper(evaluator, random, self.told), self.times, self.timeline)
            except SimulationError as error:
                raise SimulationError(f"Run {number} failed. {error}") from None
            yield table[None]


def ensemble(
    model: Model,
    times: Any,
    runs: int,
    solver: StochasticSolver | None = None,
    executor: Any = None,
    *,
    progress: bool | None = None,
) -> Ensemble:
    """Run a model `runs` times with a stochastic solver, by default `Gillespie()`. `times` is as for `simulate`.

    One seed gives one result on any executor, and a larger ensemble begins with the runs of a smaller one.
    `executor` and `progress` are as for `sweep`. Ctrl-C keeps the runs up to the first that had not finished.
    """
    evaluator, solver = Evaluator(model), Gillespie() if solver is None else solver
    if not isinstance(solver, StochasticSolver):
        raise ModelError(
            f"An ensemble needs a stochastic solver, Gillespie(seed) or TauLeap(dt, seed), not {solver!r:.60}. "
            "To vary parameters use sweep."
        )
    if not (finite(runs, "The number of runs") >= 1 and runs == int(runs)):
        raise ModelError(f"The number of runs must be a whole number that is at least 1, not {runs}.")
    runs, width = int(runs), evaluator.wiring.n + len(evaluator.wiring.tallies)
    grid = output_times(times, solver, width)
    if runs * len(grid) * width > MAX_OUTPUTS:
        raise LimitExceeded(
            f"{runs:,} runs at {len(grid):,} times would hold over {MAX_OUTPUTS:,} numbers. "
            "Pass a shorter list of output times, or fewer runs."
        )
    check_counts(evaluator)
    evaluator.at(evaluator.start).check_rates("at the start")
    if solver.seed is None:
        solver = evolve(solver, seed=np.random.SeedSequence().entropy)  # type: ignore[misc]
    tables, done = np.empty((runs, len(grid), width)), np.zeros(runs, dtype=bool)

    def receive(first: int, results: Floats) -> None:
        tables[first : first + len(results)], done[first : first + len(results)] = results, True

    def lose(first: int, stop: int, why: str) -> None:
        raise SimulationError(f"Runs {first} to {stop - 1} were lost, and the rest would be a biased sample. {why}")

    job = _Runs(model, solver, grid, segments(evaluator, float(grid[-1])))
    if not Study(job, runs, range, receive, lose).run(executor, progress, "run") and not done.all():
        kept = int(done.argmin())  # later ones finished early by being short, so they would bias the sample
        if not kept:
            raise KeyboardInterrupt
        tell_of_interruption(kept, runs, "runs")
        tables = tables[:kept].copy()
    return Ensemble(model, solver, grid, tables)
