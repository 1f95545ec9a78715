"""The axes of a stratified model, and the indices that stand for their labels in its equations."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, count, product
from typing import NamedTuple, TypeAlias

from attrs import evolve, field, frozen

from epicompose.model.assembly import assemble
from epicompose.model.flat.network import Network, Refinement, base_name, with_label
from epicompose.model.model import Model
from epicompose.transforms.stages import Staging
from epicompose.transforms.strata.splitting import Stratification
from epicompose.views.math.symbols import INDEX, Symbols

FEWEST_INDEXED_STAGES = 5  # a shorter chain is clearer written out
_INDEX_LETTERS = "ijklmnpqrsuvw"  # without o, which looks like 0, and t, which is time


@frozen(eq=False)
class Axis:
    """One way in which compartments are split: by a stratification, or into stages, which have no `plan`.

    `labels` gives the place of each label. `index` stands for the label of an equation's own stratum, and `other`
    for the label that a sum runs over. With time spent, a sum lies within a sum, and runs over `inner`.
    """

    name: str
    labels: dict[str, int]
    index: str
    other: str
    plan: Stratification | None = None
    inner: str | None = None

    @property
    def indices(self) -> tuple[str, ...]:
        """From the outermost. Stages, which no equation sums beside its own, have one."""
        return tuple(dict.fromkeys(index for index in (self.index, self.other, self.inner) if index is not None))

    def index_within(self, outer: str) -> str | None:
        """The index of a sum that stands where `outer` is in force; None if there is none left."""
        later = self.indices[self.indices.index(outer) + 1 :]
        return later[0] if later else None


class Binding(NamedTuple):
    """An index that stands for one label of an axis."""

    axis: Axis
    label: str
    letter: str


#: the indices in force
Scope: TypeAlias = tuple[Binding, ...]
#: the axis of each label of a name, or None where a label is written out
AxesOfLabels: TypeAlias = tuple[Axis | None, ...]


@frozen
class Indices:
    """A model's axes, and for each name the axes along which its labels lie."""

    axes: tuple[Axis, ...] = ()
    along: dict[str, AxesOfLabels] = field(factory=dict)


def labels_of(name: str) -> list[str]:
    """The labels young and north of I[young,north]."""
    if not name.endswith("]"):
        return []
    _, _, labels = name.removesuffix("]").partition("[")
    return labels.split(",")


def labelled(base: str, labels: Iterable[str]) -> str:
    """I[young,north], from I and its labels."""
    text = ",".join(labels)
    return f"{base}[{text}]" if text else base


def previous(index: str) -> str:
    """The index of the stratum or the stage before."""
    return f"{index}−1"


def axes_of(name: str, along: Mapping[str, AxesOfLabels]) -> AxesOfLabels:
    if name in along:
        return along[name]
    return (None,) * len(labels_of(name))


def indices_of(model: Model, symbols: Symbols) -> Indices:
    """Two axes may share labels, so the transforms are replayed to see which of them added each label."""
    if not model.refinements:
        return Indices()
    letters = _free_indices(model, symbols)
    axes: list[Axis] = []
    along: dict[str, AxesOfLabels] = {}
    network = assemble(model.populations, model.flows, model.parameters)
    for number, plan in enumerate(model.refinements, start=1):
        axis = _axis_of(plan, letters)
        if axis is not None:
            axes.append(axis)
        if isinstance(plan, Stratification):
            for parameter, label in product(plan.varying, plan.labels):
                along[with_label(parameter, label)] = (*axes_of(parameter, along), axis)

        is_last = number == len(model.refinements)
        refined = model.network if is_last else plan.refine(network)
        for name in _new_labelled_names(network, refined):
            before_split = labelled(base_name(name), labels_of(name)[:-1])
            along[name] = (*axes_of(before_split, along), axis)
        network = refined

    for axis in axes:
        symbols.bases.extend(index.removeprefix(INDEX) for index in axis.indices)
    return Indices(tuple(axes), along)


def _free_indices(model: Model, symbols: Symbols) -> Iterator[str]:
    """i, j, k and so on without end, but for those that are a name, a subscript or a label in the model."""
    taken = {part for base in symbols.bases for part in base.split("_")}
    for plan in model.refinements:
        if isinstance(plan, Stratification):
            taken.update(plan.labels)
    numbered = (f"i{number}" for number in count(1))
    return (INDEX + letter for letter in chain(_INDEX_LETTERS, numbered) if letter not in taken)


def _axis_of(plan: Refinement, letters: Iterator[str]) -> Axis | None:
    """The axis that a transform adds, if it adds one that is worth an index."""
    if isinstance(plan, Stratification):
        axis = Axis(plan.axis, _places(plan.labels), index=next(letters), other=next(letters), plan=plan)
        return evolve(axis, inner=next(letters)) if plan.time_spent else axis
    if isinstance(plan, Staging) and plan.count >= FEWEST_INDEXED_STAGES:
        stages = map(str, range(1, plan.count + 1))
        letter = next(letters)
        return Axis(f"stage of {plan.compartment}", _places(stages), index=letter, other=letter)
    return None


def _places(labels: Iterable[str]) -> dict[str, int]:
    return {label: place for place, label in enumerate(labels)}


def _new_labelled_names(before: Network, after: Network) -> list[str]:
    known = {*before.states, *before.definitions}
    return [name for name in (*after.states, *after.definitions) if name not in known and labels_of(name)]
