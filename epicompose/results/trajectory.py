"""The result of a run."""

from typing import TYPE_CHECKING

import numpy as np
from attrs import field, frozen

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import wiring_of
from epicompose.errors import ModelError, UnknownName, listing, suggestion
from epicompose.expressions.expression import HasName
from epicompose.model.flat.network import base_name
from epicompose.model.model import Model
from epicompose.results.reading import read, read_strata, tidy_frame
from epicompose.results.state import SAME_ARRAY, State, read_only

if TYPE_CHECKING:
    import pandas as pd

_SAME_OUTPUT_TIME = 1e-9  # relative: a time that was computed in another way still finds its row
_MOST_STATES_SHOWN = 10


@frozen(repr=False)
class Trajectory:
    """The result of `simulate`: the states of a model at a list of times.

    `trajectory[name]` is a compartment, a total, a helper, or a named flow's running total, at each time. At the time
    of a pulse, the state is the one just after it.

    Attributes
    ----------
    model : Model
        The model that was run.
    t : numpy.ndarray
        The output times. It is read-only.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> run = ec.simulate(sir(), range(0, 141, 7))
    >>> print(run["R"][-1].round(1), run.incidence("incidence").max().round(1))
    941.1 267.4
    """

    model: Model
    t: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    #: a row for each time, with the compartments and then the tallies
    _table: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)

    @property
    def states(self) -> tuple[str, ...]:
        """The compartments, in the order of the columns of `values`."""
        return self.model.network.states

    @property
    def values(self) -> Floats:
        """One row for each time, one column for each compartment."""
        return self._table[:, : len(self.states)]

    @property
    def final(self) -> State:
        """The state at the last time."""
        return self._state_in(-1)

    def _state_in(self, row: int) -> State:
        return State(self.model, self.values[row], t=float(self.t[row]))

    def at(self, time: float) -> State:
        """The state at one of the output times.

        Parameters
        ----------
        time : float
            One of `t`.

        Returns
        -------
        State
            The compartments then.

        Raises
        ------
        ModelError
            If it is not an output time. Nothing is interpolated.
        """
        nearest = int(np.argmin(np.abs(self.t - time)))
        if not np.isclose(self.t[nearest], time, rtol=_SAME_OUTPUT_TIME, atol=0):
            raise ModelError(
                f"{time:g} is not an output time; the nearest is {self.t[nearest]:g}. Pass it to simulate."
            )
        return self._state_in(nearest)

    def __getitem__(self, name: str | HasName) -> Floats:
        return read(self.model, self.t, self._table, name)

    def total(self, name: str | HasName, /, **strata: object) -> Floats:
        """A compartment, population or named flow summed over chosen strata: `run.total("I", age="0-4")`.

        Parameters
        ----------
        name : str, Compartment or Population
            What to sum, as it was named before it was stratified.
        **strata
            For an axis, the label or the list of labels to keep. Other axes are summed whole.

        Returns
        -------
        numpy.ndarray
            The sum at each time.
        """
        return read_strata(self.model, self._table, name, strata)

    def incidence(self, flow: str) -> Floats:
        """How many passed along a named flow in the interval that ends at each time.

        Parameters
        ----------
        flow : str
            The `name=` of a flow or a pulse.

        Returns
        -------
        numpy.ndarray
            One number for each time. The first interval starts at time 0.
        """
        flows = dict.fromkeys(base_name(tally) for tally in wiring_of(self.model).tallies)
        if base_name(flow) not in flows:
            raise UnknownName(f"{flow!r} is not a named flow; give the flow name=.{suggestion(flow, flows)}")
        return np.diff(self[flow], prepend=0.0)

    def to_dataframe(self, tidy: bool = False) -> "pd.DataFrame":
        """The run as a table.

        Parameters
        ----------
        tidy : bool, optional
            Whether to put one value in each row, with the columns `t`, `name`, one for each axis, and `value`.

        Returns
        -------
        pandas.DataFrame
            Unless `tidy`, a row for each time, with columns for `t` and each compartment, named flow and population.
        """
        import pandas as pd

        if tidy:
            return tidy_frame(self.model, self._table, self.t)
        frame = pd.DataFrame(self._table, columns=[*self.states, *wiring_of(self.model).tallies])
        frame.insert(0, "t", self.t)
        totals = {population.name: self[population.name] for population in self.model.populations}
        return pd.concat([frame, pd.DataFrame(totals)], axis=1)

    def __repr__(self) -> str:
        return (
            f"<Trajectory of {self.model.name!r}: {len(self.t)} times from {self.t[0]:g} to {self.t[-1]:g}; "
            f"{listing(self.states, _MOST_STATES_SHOWN)}>"
        )
