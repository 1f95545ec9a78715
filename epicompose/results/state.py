"""The state of a model at one moment, and reading results by name."""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import cmp_using, field, frozen

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator, wiring_of
from epicompose.errors import ModelError, UnknownName, suggestion
from epicompose.expressions.expression import finite, name_of
from epicompose.model.model import Model
from epicompose.model.network import Strata, base_name, is_total

if TYPE_CHECKING:
    import pandas as pd

SAME_ARRAY = cmp_using(eq=np.array_equal)


def read_only(values: Any) -> Any:
    array = np.asarray(values)
    array.flags.writeable = False
    return array


def columns_of(model: Model) -> list[tuple[set[str], Strata]]:
    """For each compartment and then each tally: the composed names that it counts towards, and its strata."""
    network = model.network
    tallies = {link.name: link.strata for link in network.links}
    columns = [({node.base, node.population}, node.strata) for node in network.nodes]
    return columns + [({base_name(name)}, tallies[name]) for name in wiring_of(model).tallies]


def read(model: Model, times: Floats, table: Floats, item: Any, varied: Mapping[str, Floats] | None = None) -> Floats:
    """A compartment, total, helper or tally by name, over rows of states that may be followed by their tallies.

    `varied` gives the parameters whose values differ from row to row.
    """
    name, wiring = name_of(item), wiring_of(model)
    tallies = wiring.tallies[: table.shape[1] - wiring.n]
    if name in wiring.index:
        return table[:, wiring.index[name]]
    if name in tallies:
        return table[:, wiring.n + tallies.index(name)]
    definition = model.network.definitions.get(name)
    if definition is not None and is_total(definition):
        return sum((read(model, times, table, part) for part in definition.arguments), np.zeros(len(table)))
    if definition is not None or name in wiring.slots:
        evaluator, varied = Evaluator(model, (name,)), varied or {}
        inputs = np.append(np.arange(wiring.n + 1), evaluator.wiring.slots_of(varied))
        rows = np.column_stack([times, table[:, : wiring.n], *varied.values()])
        return evaluator.over(inputs, rows, evaluator.wiring.slots_of([name]))[:, 0]
    base, labels = base_name(name), {label.strip() for label in name.partition("[")[2][:-1].split(",")} - {""}
    columns = [(place, strata) for place, (names, strata) in enumerate(columns_of(model)) if base in names]
    chosen = [place for place, strata in columns if labels <= {label for _, label in strata} and place < table.shape[1]]
    if not chosen:
        raise UnknownName(
            f"{name!r} is not a compartment, total, parameter or named flow of this result."
            + suggestion(name, [*wiring.states, *(p.name for p in model.populations), *tallies, *model.parameters])
        )
    if len({axis for _, strata in columns for axis, label in strata if label in labels}) > len(labels):
        raise ModelError(f"A label in {name!r} belongs to two axes. Name the axis: .total({base!r}, axis='label').")
    return table[:, chosen].sum(axis=1)


def read_strata(model: Model, table: Floats, item: Any, wanted: Mapping[str, Any]) -> Floats:
    """The sum over those strata of a compartment, population or tally whose labels are among the `wanted` ones."""
    name, columns = name_of(item), columns_of(model)[: table.shape[1]]
    chosen = {place: dict(strata) for place, (names, strata) in enumerate(columns) if name in names}
    if not chosen:
        known = sorted({name for names, _ in columns for name in names})
        raise UnknownName(f"{name!r} is not a compartment, population or named flow.{suggestion(name, known)}")
    for axis, given in wanted.items():
        labels = [str(label) for label in (given if isinstance(given, list | tuple | set) else [given])]
        present = dict.fromkeys(strata[axis] for strata in chosen.values() if axis in strata)
        if not present:
            axes = {axis for strata in chosen.values() for axis in strata}
            raise UnknownName(f"{name} is not stratified by {axis!r}.{suggestion(axis, axes)}")
        if missing := [label for label in labels if label not in present]:
            raise UnknownName(f"{missing[0]!r} is not a label of {axis}.{suggestion(missing[0], present)}")
        chosen = {place: strata for place, strata in chosen.items() if strata.get(axis) in labels}
    return table[:, list(chosen)].sum(axis=1)


def tidy_frame(model: Model, table: Floats, times: Floats | None = None) -> "pd.DataFrame":
    """One row for each time and compartment or tally, with a column for each axis."""
    import pandas as pd

    wiring, columns = wiring_of(model), columns_of(model)[: table.shape[1]]
    names = [node.base for node in model.network.nodes] + [base_name(name) for name in wiring.tallies]
    labels = pd.DataFrame([{"name": name, **dict(strata)} for name, (_, strata) in zip(names, columns, strict=False)])
    frame = labels.iloc[np.tile(np.arange(len(labels)), len(table))].reset_index(drop=True)
    if times is not None:
        frame.insert(0, "t", np.repeat(times, len(labels)))
    return frame.assign(value=table.ravel())


@frozen(repr=False)
class State:
    """The value of each compartment. Read one, a total or a helper as `state["I"]`."""

    model: Model
    values: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    t: float = field(default=0.0, kw_only=True)

    def __getitem__(self, name: Any) -> float:
        return float(read(self.model, np.array([self.t]), self.values[None], name)[0])

    def total(self, name: Any, /, **strata: Any) -> float:
        """A compartment or population summed over chosen strata: `state.total("I", age=["0-4", "5-9"])`."""
        return float(read_strata(self.model, self.values[None], name, strata)[0])

    def keys(self) -> tuple[str, ...]:
        return self.model.network.states

    def items(self) -> Iterator[tuple[str, float]]:
        return zip(self.keys(), self.values.tolist(), strict=True)

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def to_dataframe(self) -> "pd.DataFrame":
        """One row for each compartment."""
        return tidy_frame(self.model, self.values[None])

    def describe(self, most: int = 10) -> str:
        shown = [f"{name}={value:.6g}" for name, value in zip(self.keys()[:most], self.values, strict=False)]
        return ", ".join(shown) + (", ..." if len(self.values) > most else "")

    def __repr__(self) -> str:
        return f"<State {self.describe()}>"


def state_vector(model: Model, state: Any) -> Floats:
    """A state given as a result, a vector, or a mapping in which compartments left out are empty."""
    names = model.network.states
    if hasattr(state, "items"):
        given = {name_of(name): value for name, value in state.items()}
        if set(given) <= set(names) and all(isinstance(value, Real) for value in given.values()):
            state = [given.get(name, 0.0) for name in names]
        else:
            return Evaluator(model.with_initial(dict.fromkeys(names, 0.0)).with_initial(given)).start
    if not isinstance(state, Sequence | np.ndarray) or len(state) != len(names):
        raise ModelError(f"A state is a mapping of compartments to values, or a vector of {len(names)} values.")
    vector = np.array([finite(value, f"The value of {name}") for name, value in zip(names, state, strict=True)])
    if vector.min() < -1e-9 * vector.max():  # a solver's rounding is no fault
        raise ModelError(f"The value of {names[int(vector.argmin())]} is negative. A state must be at least 0.")
    return vector
