"""What many stochastic runs of one model show: bands, and the chance of extinction."""

from collections.abc import Iterable, Iterator
from numbers import Integral
from typing import TYPE_CHECKING, overload

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from epicompose.analysis.structure.roles import require_infected
from epicompose.arrays import Floats, Mask
from epicompose.compiler.evaluator import Evaluator, wiring_of
from epicompose.errors import ModelError, listing
from epicompose.expressions.expression import finite
from epicompose.model.model import Model
from epicompose.results.state import SAME_ARRAY, read, read_only, read_strata
from epicompose.results.trajectory import Trajectory
from epicompose.solvers.stochastic import StochasticSolver
from epicompose.studies.level import checked_level
from epicompose.studies.varying import Name

if TYPE_CHECKING:
    import pandas as pd

_MOST_SHOWN = 10  # compartments in the one line that describes an ensemble


@frozen(repr=False)
class Ensemble:
    """Many stochastic runs of one model, which `ensemble` returns.

    `runs["I"]` has a row for each run and a column for each time, and reads any name that a trajectory reads.
    `runs[3]` is one run, as a `Trajectory`.

    Attributes
    ----------
    model : Model
        The model that was run.
    solver : Gillespie or TauLeap
        It holds the seed, also where none was given, so that passing it again repeats the ensemble.
    t : ndarray
        The output times.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> runs = ec.ensemble(sir(), [0, 30, 1000], 20, ec.Gillespie(seed=1))
    >>> runs["I"].shape
    (20, 3)
    >>> runs.extinction_probability(0), runs.extinction_probability(1000)
    (0.0, 1.0)
    """

    model: Model
    solver: StochasticSolver
    t: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    #: by run, time, and compartment or tally
    _tables: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)

    def __len__(self) -> int:
        return len(self._tables)

    def __iter__(self) -> Iterator[Trajectory]:
        for table in self._tables:
            yield Trajectory(self.model, self.t, table)

    @property
    def _rows(self) -> Floats:
        """All the runs in one table, one after the other."""
        return self._tables.reshape(-1, self._tables.shape[-1])

    @property
    def _row_times(self) -> Floats:
        return np.tile(self.t, len(self))

    @overload
    def __getitem__(self, name: int) -> Trajectory: ...

    @overload
    def __getitem__(self, name: Name) -> Floats: ...

    def __getitem__(self, name: int | Name) -> Trajectory | Floats:
        """Values by run and time; or, for a whole number, that run as a trajectory."""
        if isinstance(name, int | Integral):
            return Trajectory(self.model, self.t, self._tables[int(name)])
        values = read(self.model, self._row_times, self._rows, name)
        return values.reshape(len(self), -1)

    def total(self, name: Name, /, **strata: object) -> Floats:
        """A sum over chosen strata, by run and time.

        Parameters
        ----------
        name : str
            A compartment, population or named flow.
        **strata : str or list of str
            For each axis to restrict, the labels to keep, as in `age=["0-4", "5-9"]`.
        """
        values = read_strata(self.model, self._rows, name, strata)
        return values.reshape(len(self), -1)

    def incidence(self, flow: str) -> Floats:
        """How many passed along a flow in the interval that ends at each time, by run and time.

        Parameters
        ----------
        flow : str
            The name of a flow or a pulse.
        """
        self[0].incidence(flow)  # refuses a name that is no flow
        return np.diff(self[flow], prepend=0.0)

    def mean(self, name: Name) -> Floats:
        """The mean over runs at each time.

        Parameters
        ----------
        name : str
            A compartment, total, helper or named flow.
        """
        return self[name].mean(axis=0)

    def quantile(self, name: Name, q: ArrayLike) -> Floats:
        """A quantile over runs at each time.

        Parameters
        ----------
        name : str
            A compartment, total, helper or named flow.
        q : float or list of float
            The quantile, from 0 to 1. A list gives a row for each.
        """
        for share in np.ravel(q):
            if not 0 <= finite(share, "A quantile") <= 1:
                raise ModelError(f"A quantile lies between 0 and 1, not at {share}. For 95% write 0.95.")
        return np.quantile(self[name], np.asarray(q), axis=0)

    def band(self, name: Name, level: float = 0.95) -> tuple[Floats, Floats]:
        """The lower and upper limits of the central runs at each time.

        Parameters
        ----------
        name : str
            A compartment, total, helper or named flow.
        level : float
            The share of runs that lie between the limits.
        """
        level = checked_level(level)
        low, high = self.quantile(name, [(1 - level) / 2, (1 + level) / 2])
        return low, high

    def extinct(self, of: Name | Iterable[Name] | None = None) -> Mask:
        """By run and time, whether no one is left.

        Parameters
        ----------
        of : str or list of str, optional
            The compartments or populations that must all be empty. By default, the infected.
        """
        if of is None:
            infected = require_infected(Evaluator(self.model), "Extinction without of=").infected
            return np.all(self._tables[:, :, infected] == 0, axis=-1)
        names = [of] if isinstance(of, str) or not isinstance(of, Iterable) else list(of)
        if not names:
            raise ModelError("of= is empty. Name a compartment or a population, or leave it out for the infected.")
        return np.all([self[name] == 0 for name in names], axis=0)

    def extinction_probability(self, time: float | None = None, of: Name | Iterable[Name] | None = None) -> float:
        """The share of runs in which no one is left.

        Parameters
        ----------
        time : float, optional
            One of the output times. By default, the last.
        of : str or list of str, optional
            The compartments or populations that must all be empty. By default, the infected.
        """
        if time is None:
            column = len(self.t) - 1
        else:
            output_time = self[0].at(finite(time, "time=")).t  # refuses a time that was not reported
            column = int(self.t.searchsorted(output_time))
        return float(self.extinct(of)[:, column].mean())

    def summary(self, quantiles: Iterable[float] = (0.025, 0.25, 0.5, 0.75, 0.975)) -> "pd.DataFrame":
        """One row for each time and compartment or named flow, with the mean and the quantiles over runs.

        Parameters
        ----------
        quantiles : iterable of float
            Each gets a column, with a title such as "97.5%".
        """
        import pandas as pd

        shares = list(quantiles)
        parts = []
        for name in (*self.model.network.states, *wiring_of(self.model).tallies):
            columns = {"t": self.t, "name": name, "mean": self.mean(name)}
            for share, values in zip(shares, self.quantile(name, shares), strict=True):
                columns[f"{100 * share:g}%"] = values
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts, ignore_index=True)

    def to_dataframe(self) -> "pd.DataFrame":
        """One row for each run and time, with a column for each compartment, total and named flow."""
        frame = Trajectory(self.model, self._row_times, self._rows).to_dataframe()
        run_numbers = np.repeat(np.arange(len(self)), len(self.t))
        frame.insert(0, "run", run_numbers, allow_duplicates=True)
        return frame

    def __repr__(self) -> str:
        compartments = listing(self.model.network.states, _MOST_SHOWN)
        return (
            f"<Ensemble of {self.model.name!r}: {len(self):,} runs of {self.solver!r}, {len(self.t)} times from "
            f"{self.t[0]:g} to {self.t[-1]:g}; {compartments}>"
        )
