"""Reading a table of states by name. Each row holds the compartments, which may be followed by the tallies."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator, wiring_of
from epicompose.errors import ModelError, UnknownName, suggestion, warn
from epicompose.expressions.expression import HasName, name_of
from epicompose.model.flat.network import Strata, base_name, is_total
from epicompose.model.model import Model

if TYPE_CHECKING:
    import pandas as pd


class TableColumn(NamedTuple):
    """What one compartment or tally is."""

    #: its name before it was stratified or staged
    base: str
    #: None for a tally
    population: str | None
    strata: Strata

    def counts_towards(self, name: str) -> bool:
        return name in (self.base, self.population)

    @property
    def labels(self) -> set[str]:
        return {label for _, label in self.strata}


def _columns(model: Model, table: Floats) -> list[TableColumn]:
    network = model.network
    columns = [TableColumn(node.base, node.population, node.strata) for node in network.nodes]
    strata_of_tally = {link.name: link.strata for link in network.links}
    for name in _tallies(model, table):
        columns.append(TableColumn(base_name(name), None, strata_of_tally[name]))
    return columns


def _tallies(model: Model, table: Floats) -> tuple[str, ...]:
    """Those that the table holds."""
    wiring = wiring_of(model)
    return wiring.tallies[: table.shape[1] - wiring.n]


def read(
    model: Model,
    times: Floats,
    table: Floats,
    item: str | HasName,
    varied: Mapping[str, Floats] | None = None,
) -> Floats:
    """A compartment, total, helper or tally in each row. `item` is its name, or an object that has one.

    `varied` gives the parameters whose values differ from row to row.
    """
    name = name_of(item)
    wiring = wiring_of(model)
    if name in wiring.index:
        return table[:, wiring.index[name]]
    tallies = _tallies(model, table)
    if name in tallies:
        return table[:, wiring.n + tallies.index(name)]

    definition = model.network.definitions.get(name)
    if definition is not None and is_total(definition):
        _warn_if_ambiguous(model, name)
        return _total(model, times, table, name)
    if definition is not None or name in wiring.slots:
        return _computed(model, times, table, name, varied or {})
    return _summed_by_labels(model, table, name)


def _total(model: Model, times: Floats, table: Floats, name: str) -> Floats:
    """A total that the model defines, or one of its parts."""
    definitions = model.network.definitions
    if not is_total(definitions.get(name)):
        return read(model, times, table, name)
    total = np.zeros(len(table))
    for part in definitions[name].arguments:
        total += _total(model, times, table, part)
    return total


def _warn_if_ambiguous(model: Model, name: str) -> None:
    """A total keeps its name when a later axis reuses one of its labels, though a reader could mean that axis."""
    labels = _labels_in(name)
    if not labels:
        return
    network = model.network
    base = base_name(name)
    namesakes = [node for node in network.nodes if base in (node.base, node.population)]
    possible = {(axis, label) for node in namesakes for axis, label in node.strata if label in labels}
    if len(possible) <= len(name.split(",")):
        return
    summed = network.dependencies([name])
    meant = possible.intersection(*(node.strata for node in namesakes if node.name in summed))
    choice = ", ".join(f"{axis}={label!r}" for axis, label in sorted(meant))
    warn(f"A label in {name!r} belongs to two axes. It is read as .total({base!r}, {choice}); write that to be sure.")


def _computed(model: Model, times: Floats, table: Floats, name: str, varied: Mapping[str, Floats]) -> Floats:
    """A helper or a parameter, from the model's own code."""
    evaluator = Evaluator(model, (name,))
    wiring = evaluator.wiring
    inputs = np.append(wiring.time_and_state_slots, wiring.slots_of(varied))
    rows = np.column_stack([times, table[:, : wiring.n], *varied.values()])
    return evaluator.over(inputs, rows, wiring.slots_of([name]))[:, 0]


def _summed_by_labels(model: Model, table: Floats, name: str) -> Floats:
    """A name such as "I" or "I[north]" that leaves out some axes: the sum over those."""
    base = base_name(name)
    labels = _labels_in(name)
    chosen = []
    axes: set[str] = set()
    for place, column in enumerate(_columns(model, table)):
        if not column.counts_towards(base):
            continue
        axes.update(axis for axis, label in column.strata if label in labels)
        if labels <= column.labels:
            chosen.append(place)

    if not chosen:
        populations = [population.name for population in model.populations]
        known = [*model.network.states, *populations, *_tallies(model, table), *model.parameters]
        raise UnknownName(
            f"{name!r} is not a compartment, total, parameter or named flow of this result.{suggestion(name, known)}"
        )
    if len(axes) > len(labels):
        raise ModelError(f"A label in {name!r} belongs to two axes. Name the axis: .total({base!r}, axis='label').")
    return table[:, chosen].sum(axis=1)


def _labels_in(name: str) -> set[str]:
    """Those between the brackets, as in "I[north, 0-4]"."""
    _, _, after_bracket = name.partition("[")
    labels = {label.strip() for label in after_bracket[:-1].split(",")}
    return labels - {""}


def read_strata(model: Model, table: Floats, item: str | HasName, wanted: Mapping[str, object]) -> Floats:
    """The sum over some strata of a compartment, population or tally. `wanted` gives a label or several, by axis."""
    name = name_of(item)
    columns = _columns(model, table)
    chosen = {place: dict(column.strata) for place, column in enumerate(columns) if column.counts_towards(name)}
    if not chosen:
        known = {column.base for column in columns}
        known.update(column.population for column in columns if column.population is not None)
        raise UnknownName(f"{name!r} is not a compartment, population or named flow.{suggestion(name, sorted(known))}")

    for axis, given in wanted.items():
        several = given if isinstance(given, list | tuple | set) else [given]
        labels = [str(label) for label in several]
        _check_labels(name, list(chosen.values()), axis, labels)
        chosen = {place: strata for place, strata in chosen.items() if strata.get(axis) in labels}
    return table[:, list(chosen)].sum(axis=1)


def _check_labels(name: str, parts: list[dict[str, str]], axis: str, labels: list[str]) -> None:
    """Refuse an axis or a label that none of the `parts` of `name` has."""
    present = dict.fromkeys(strata[axis] for strata in parts if axis in strata)
    if not present:
        axes = dict.fromkeys(other for strata in parts for other in strata)
        raise UnknownName(f"{name} is not stratified by {axis!r}.{suggestion(axis, axes)}")
    for label in labels:
        if label not in present:
            raise UnknownName(f"{label!r} is not a label of {axis}.{suggestion(label, present)}")


def tidy_frame(model: Model, table: Floats, times: Floats | None = None) -> "pd.DataFrame":
    """One row for each time and compartment or tally, with a column for each axis."""
    import pandas as pd

    columns = _columns(model, table)
    one_time = pd.DataFrame([{"name": column.base, **dict(column.strata)} for column in columns])
    repeated = np.tile(np.arange(len(columns)), len(table))
    frame = one_time.iloc[repeated].reset_index(drop=True)
    if times is not None:
        frame.insert(0, "t", np.repeat(times, len(columns)))
    return frame.assign(value=table.ravel())
