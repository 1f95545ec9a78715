"""Reading a stratified network with indices in place of labels, so that like strata give one expression.

A label is replaced only where it equals the value of the index, and a sum is formed only after each of its terms is
seen to fit. So an indexed expression is always the model's own, and strata that differ simply come out different.
"""

from collections.abc import Iterable, Sequence
from itertools import chain, count, product
from typing import TypeAlias

import sympy
from attrs import field, frozen

from epicompose.expressions.expression import Expression, expression, names_in
from epicompose.model.assembly import assemble
from epicompose.model.model import Model
from epicompose.model.network import Definition, Network, WeightedSum, base_name, is_total, with_label
from epicompose.model.schedule import Schedule
from epicompose.transforms.splitting import Stratification
from epicompose.transforms.stages import Staging
from epicompose.views.math.notation import INDEX, Symbols
from epicompose.views.math.typesetting import SUM

FEWEST_INDEXED_STAGES = 5  # a shorter chain is clearer written out


@frozen(eq=False)
class Axis:
    """An index and the labels that it runs over. `other` is the index of sums. Stages have no `plan`."""

    name: str
    labels: dict[str, int]
    index: str
    other: str
    plan: Stratification | None = None


#: The indices in force: each with its axis and the label that it stands for.
Scope: TypeAlias = tuple[tuple[Axis, str, str], ...]


@frozen
class Data:
    """Numbers by stratum that the equations refer to by a letter."""

    letter: str
    axis: Axis
    meaning: str
    values: tuple[tuple[tuple[int, ...], Expression | float], ...]  # places along the axis, and the entry there
    dimensions: int


def labels_of(name: str) -> list[str]:
    return name.removesuffix("]").partition("[")[2].split(",") if name.endswith("]") else []


def labelled(base: str, labels: Iterable[str]) -> str:
    return f"{base}[{text}]" if (text := ",".join(labels)) else base


@frozen
class Indices:
    """A model's axes, and for each name the axis of each of its labels: None where a label is not indexed."""

    axes: tuple[Axis, ...] = ()
    along: dict[str, tuple[Axis | None, ...]] = field(factory=dict)


def indices_of(model: Model, symbols: Symbols) -> Indices:
    """Two axes may share labels, so the transforms are replayed to see which of them added each label."""
    used = {part for base in symbols.bases for part in base.split("_")}
    used |= {label for plan in model.refinements if isinstance(plan, Stratification) for label in plan.labels}
    letters = (INDEX + x for x in chain("ijklmnpqrsuvw", (f"i{n}" for n in count(1))) if x not in used)
    axes: list[Axis] = []
    along: dict[str, tuple[Axis | None, ...]] = {}
    network = assemble(model.populations, model.flows, model.parameters) if model.refinements else model.network
    for done, plan in enumerate(model.refinements, start=1):
        axis = None
        if isinstance(plan, Stratification):
            axis = Axis(plan.axis, _places(plan.labels), next(letters), next(letters), plan)
            for name, label in product(plan.varying, plan.labels):
                along[with_label(name, label)] = (*along.get(name, [None] * len(labels_of(name))), axis)
        elif isinstance(plan, Staging) and plan.count >= FEWEST_INDEXED_STAGES:
            labels, letter = _places(str(stage + 1) for stage in range(plan.count)), next(letters)
            axis = Axis(f"stage of {plan.compartment}", labels, letter, letter)
        axes += [] if axis is None else [axis]
        known = {*network.states, *network.definitions}
        network = model.network if done == len(model.refinements) else plan.refine(network)
        for name in (*network.states, *network.definitions):
            if name not in known and (parts := labels_of(name)):
                along[name] = (*along.get(labelled(base_name(name), parts[:-1]), [None] * (len(parts) - 1)), axis)
    symbols.bases += [letter[1:] for axis in axes for letter in (axis.index, axis.other)]
    return Indices(tuple(axes), along)


def _places(labels: Iterable[str]) -> dict[str, int]:
    return {label: place for place, label in enumerate(labels)}


def _own(label: str, axis: Axis | None) -> str:
    """A label without the primes that a transform added to keep names apart."""
    while axis is not None and label not in axis.labels and label.endswith("'"):
        label = label[:-1]
    return label


def _is_primed(name: str, axes: Sequence[Axis | None]) -> bool:
    return "'" in name and any(_own(label, axis) != label for label, axis in zip(labels_of(name), axes, strict=True))


class Reader:
    """Expressions of a network, with the helpers that transforms made written out. With no axes, labels stay."""

    def __init__(self, network: Network, symbols: Symbols, indices: Indices | None = None) -> None:
        indices = indices or Indices()
        self.network, self.symbols, self.axes, self.along = network, symbols, indices.axes, dict(indices.along)
        self.counts = {name for node in network.nodes for name in (node.base, node.population)}
        # Totals along two axes that share a label, N[1] and N[1'], need different symbols.
        primed = {
            (base_name(n), axes) for n, axes in self.along.items() if _is_primed(n, axes) and not self.is_internal(n)
        }
        self.barred: dict[tuple[str, tuple[Axis | None, ...]], str] = {}
        for base, axes in sorted(primed, key=lambda family: (family[0], [a.name if a else "" for a in family[1]])):
            names = (base + "_bar" * times for times in count(1))
            self.barred[base, axes] = next(name for name in names if name not in symbols.bases)
            symbols.bases.append(self.barred[base, axes])
        self.data: dict[tuple[object, ...], Data] = {}
        self._named: dict[tuple[str, Scope], Expression] = {}
        self._filled: dict[tuple[Expression, tuple[Expression, ...]], Expression] = {}

    def is_internal(self, name: str) -> bool:
        """Whether a transform made this helper for its own use."""
        definition = self.network.definitions.get(name)
        return definition is not None and base_name(name) in self.counts and not is_total(definition)

    def _slots(self, name: str) -> list[tuple[Axis | None, str]]:
        labels = labels_of(name)
        axes = self.along.get(name, [None] * len(labels))
        return [(axis, _own(label, axis)) for axis, label in zip(axes, labels, strict=True)]

    def scope(self, name: str) -> Scope:
        """An index for each label of a name."""
        return tuple((axis, label, axis.index) for axis, label in self._slots(name) if axis and label in axis.labels)

    def indexed(self, name: str, scope: Scope) -> str:
        """A name with the indices of `scope` in place of their labels."""
        labels = []
        for axis, label in self._slots(name):
            for along, own, index in scope:
                if along is axis and label == own:
                    label = index
                elif along is axis and along.plan is None and label == str(int(own) - 1):
                    label = f"{index}−1"
            labels.append(label)
        base = base_name(name)
        return labelled(self.barred.get((base, self.along.get(name, ())), base), labels)

    def along_axis(self, name: str, scope: Scope, axis: Axis, label: str) -> str:
        """As `indexed`, with `label` on one axis."""
        return self.indexed(name, tuple((a, own, label if a is axis else index) for a, own, index in scope))

    def name(self, name: str, scope: Scope = ()) -> Expression:
        if (name, scope) not in self._named:
            if not self.is_internal(name):
                self._named[name, scope] = sympy.Symbol(self.indexed(name, scope))
            else:
                self._named[name, scope] = self.definition(self.network.definitions[name], scope)
        return self._named[name, scope]

    def definition(self, definition: Definition, scope: Scope = ()) -> Expression:
        if isinstance(definition, WeightedSum):
            return self._sum(definition, scope)
        if isinstance(definition, Schedule):
            return definition.expression
        operands = tuple(
            self.name(o, scope) if isinstance(o, str) else self._number(o, scope) for o in definition.operands
        )
        key = definition.template, operands
        if key not in self._filled:
            slots = map(sympy.Symbol, names_in(definition.template))
            self._filled[key] = definition.template.xreplace(dict(zip(slots, operands, strict=True)))
        return self._filled[key]

    def letter(
        self,
        axis: Axis,
        meaning: str,
        choices: Sequence[str],
        values: Iterable[tuple[tuple[int, ...], Expression | float]],
        dimensions: int,
        variant: object = None,
    ) -> str:
        """The letter for a table of numbers, which is recorded when it is first asked for."""
        key = axis, meaning, variant
        if key not in self.data:
            self.data[key] = Data(self.symbols.unused(*choices), axis, meaning, tuple(values), dimensions)
        return self.data[key].letter

    def _number(self, number: float, scope: Scope) -> Expression:
        for axis, label, index in scope:
            shares = axis.plan.shares if axis.plan else ()
            if shares and number == shares[axis.labels[label]] and min(shares) < max(shares):
                values = (((place,), share) for place, share in enumerate(shares))
                return sympy.Symbol(labelled(self.letter(axis, "shares", ("w", "p", "s", "z"), values, 1), [index]))
        return expression(number)

    def _sum(self, total: WeightedSum, scope: Scope) -> Expression:
        for axis in self.axes:
            if (summed := self._over(axis, total, scope)) is not None:
                return summed
        weights = total.weights or (1,) * len(total.arguments)
        terms = zip(weights, total.arguments, strict=True)
        return sympy.Add(*(expression(weight) * self.name(name, scope) for weight, name in terms if weight))

    def _over(self, axis: Axis, total: WeightedSum, scope: Scope) -> Expression | None:
        """`total` as a sum along `axis`, if it is one."""
        own = next((entry for entry in scope if entry[0] is axis), None)
        labels, columns = list(axis.labels), tuple(range(len(axis.labels)))
        if total.weights is not None:
            if own is None or own[2] != axis.index or axis.plan is None or axis.plan.contacts is None:
                return None
            columns, weights = axis.plan.contacts[axis.labels[own[1]]]
            if weights != total.weights:
                return None
        if len(columns) != len(total.arguments) or (own is not None and axis.plan is None):
            return None
        index, bodies = axis.other if own else axis.index, set()
        others = tuple(entry for entry in scope if entry[0] is not axis)
        for column, name in zip(columns, total.arguments, strict=True):
            bodies.add(self.name(name, (*others, (axis, labels[column], index))))
            if len(bodies) > 1:
                return None
        (body,) = bodies
        if not any(index in labels_of(name) for name in names_in(body)):
            return None
        if total.weights is not None:
            rows = enumerate(axis.plan.contacts)  # type: ignore[union-attr,arg-type]
            values = (((i, j), weight) for i, entries in rows for j, weight in zip(*entries, strict=True))
            letter = self.letter(axis, "contacts", ("C", "K", "M", "W", "G"), values, 2)
            body *= sympy.Symbol(labelled(letter, [axis.index, index]))
        return SUM(sympy.Symbol(index), body)
