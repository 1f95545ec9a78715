"""The result of a run."""

from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import field, frozen

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import wiring_of
from epicompose.errors import ModelError, UnknownName, listing, suggestion
from epicompose.model.model import Model
from epicompose.model.network import base_name
from epicompose.results.state import SAME_ARRAY, State, read, read_only, read_strata, tidy_frame

if TYPE_CHECKING:
    import pandas as pd


@frozen(repr=False)
class Trajectory:
    """States at the times `t`. `trajectory[name]` is a compartment, a total, a helper or a named flow's running total.

    At the time of a pulse, the state is the one just after it.
    """

    model: Model
    t: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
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
        return State(self.model, self.values[-1], t=float(self.t[-1]))

    def at(self, time: float) -> State:
        """The state at one of the output times."""
        row = int(np.argmin(np.abs(self.t - time)))
        if not np.isclose(self.t[row], time, rtol=1e-9, atol=0):
            raise ModelError(f"{time:g} is not an output time; the nearest is {self.t[row]:g}. Pass it to simulate.")
        return State(self.model, self.values[row], t=float(self.t[row]))

    def __getitem__(self, name: Any) -> Floats:
        return read(self.model, self.t, self._table, name)

    def total(self, name: Any, /, **strata: Any) -> Floats:
        """A compartment, population or named flow summed over chosen strata: `run.total("I", age="0-4")`."""
        return read_strata(self.model, self._table, name, strata)

    def incidence(self, flow: str) -> Floats:
        """How many passed along a named flow in the interval that ends at each time."""
        flows = dict.fromkeys(map(base_name, wiring_of(self.model).tallies))
        if base_name(flow) not in flows:
            raise UnknownName(f"{flow!r} is not a named flow; give the flow name=.{suggestion(flow, flows)}")
        return np.diff(self[flow], prepend=0.0)

    def to_dataframe(self, tidy: bool = False) -> "pd.DataFrame":
        """A column for t and for each compartment, total and named flow; or, if `tidy`, one value in each row."""
        import pandas as pd

        if tidy:
            return tidy_frame(self.model, self._table, self.t)
        frame = pd.DataFrame(self._table, columns=[*self.states, *wiring_of(self.model).tallies])
        frame.insert(0, "t", self.t)
        totals = pd.DataFrame({population.name: self[population.name] for population in self.model.populations})
        return pd.concat([frame, totals], axis=1)

    def __repr__(self) -> str:
        return (
            f"<Trajectory of {self.model.name!r}: {len(self.t)} times from {self.t[0]:g} to {self.t[-1]:g}; "
            f"{listing(self.states, 10)}>"
        )
