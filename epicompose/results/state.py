"""The state of a model at one moment."""

from collections.abc import Iterable, Iterator, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np
from attrs import cmp_using, field, frozen
from numpy.typing import ArrayLike, NDArray

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import ModelError
from epicompose.expressions.expression import HasName, finite, name_of
from epicompose.model.model import Model
from epicompose.results.reading import read, read_strata, tidy_frame

if TYPE_CHECKING:
    import pandas as pd

#: how a result compares a field that is an array
SAME_ARRAY = cmp_using(eq=np.array_equal)

_MOST_NEGATIVE_VALUE = 1e-9  # of the largest: a value no further below 0 is a solver's error, and no fault


def read_only(values: ArrayLike) -> NDArray[Any]:
    """The values as an array, of whatever type they have, that cannot be written to."""
    array = np.asarray(values)
    array.setflags(write=False)
    return array


@frozen(repr=False)
class State:
    """The value of each compartment at one moment. Read one, a total or a helper as `state["I"]`.

    `dict(state)` gives the compartments by name. A state can be passed to `with_initial`, or to `r0` as `at=`.

    Attributes
    ----------
    model : Model
        The model whose state it is.
    values : numpy.ndarray
        The compartments, in the order of `keys()`. It is read-only.
    t : float
        The time, at which helpers that depend on time are read.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> state = ec.simulate(sir(), 140).final
    >>> print(round(state["R"], 1), round(state["N"]))
    941.1 1000
    """

    model: Model
    values: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    t: float = field(default=0.0, kw_only=True)

    @property
    def _table(self) -> Floats:
        """The values as a table of one row."""
        return self.values[np.newaxis]

    def __getitem__(self, name: str | HasName) -> float:
        column = read(self.model, np.array([self.t]), self._table, name)
        return float(column[0])

    def total(self, name: str | HasName, /, **strata: object) -> float:
        """A compartment or population summed over chosen strata: `state.total("I", age=["0-4", "5-9"])`.

        Parameters
        ----------
        name : str, Compartment or Population
            What to sum, as it was named before it was stratified.
        **strata
            For an axis, the label or the list of labels to keep. Other axes are summed whole.

        Returns
        -------
        float
            The sum.
        """
        column = read_strata(self.model, self._table, name, strata)
        return float(column[0])

    def keys(self) -> tuple[str, ...]:
        """The names of the compartments."""
        return self.model.network.states

    def items(self) -> Iterator[tuple[str, float]]:
        """Each compartment's name, with its value."""
        return zip(self.keys(), self.values.tolist(), strict=True)

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def to_dataframe(self) -> "pd.DataFrame":
        """A table with a row for each compartment, and the columns `name`, one for each axis, and `value`."""
        return tidy_frame(self.model, self._table)

    def describe(self, most: int = 10) -> str:
        """The values on one line, such as "S=990, I=10, R=0".

        Parameters
        ----------
        most : int, optional
            How many compartments to show.
        """
        pairs = zip(self.keys()[:most], self.values, strict=False)
        text = ", ".join(f"{name}={value:.6g}" for name, value in pairs)
        if len(self.values) > most:
            return f"{text}, ..."
        return text

    def __repr__(self) -> str:
        return f"<State {self.describe()}>"


@runtime_checkable
class _ValuesByName(Protocol):
    """A mapping, a `State` or a pandas Series."""

    def items(self) -> Iterable[tuple[str | HasName, float | str]]: ...


def state_vector(model: Model, state: object) -> Floats:
    """A state given as a result, a vector, or a mapping in which compartments left out are empty."""
    names = model.network.states
    if isinstance(state, _ValuesByName):
        given = {name_of(name): value for name, value in state.items()}
        are_numbers = all(isinstance(value, Real) for value in given.values())
        if not (are_numbers and set(given) <= set(names)):
            # Expressions, and wholes that are to be shared among their strata, are read as starting values are.
            emptied = model.with_initial(dict.fromkeys(names, 0.0))
            return Evaluator(emptied.with_initial(given)).start
        state = [given.get(name, 0.0) for name in names]

    if not isinstance(state, Sequence | np.ndarray) or len(state) != len(names):
        raise ModelError(f"A state is a mapping of compartments to values, or a vector of {len(names)} values.")
    vector = np.array([finite(value, f"The value of {name}") for name, value in zip(names, state, strict=True)])
    lowest = int(vector.argmin())
    if vector[lowest] < -_MOST_NEGATIVE_VALUE * vector.max():
        raise ModelError(f"The value of {names[lowest]} is negative. A state must be at least 0.", name=names[lowest])
    return vector
