"""Reading a stratified network with indices in place of labels, so that like strata give one expression.

A label is replaced only where it equals the value of the index, and a sum is formed only after each of its terms is
seen to fit. So an indexed expression is always the model's own, and strata that differ simply come out different.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import count
from typing import NamedTuple, TypeAlias

import sympy
from attrs import frozen

from epicompose.expressions import facts
from epicompose.expressions.expression import Expression, expression, names_in
from epicompose.expressions.schedule import Schedule
from epicompose.model.flat.network import Definition, Formula, Network, WeightedSum, base_name, is_total
from epicompose.views.math import mixing
from epicompose.views.math.indexing import (
    AxesOfLabels,
    Axis,
    Binding,
    Indices,
    Scope,
    axes_of,
    labelled,
    labels_of,
    previous,
)
from epicompose.views.math.mixing import MatrixLine
from epicompose.views.math.symbols import Symbols
from epicompose.views.math.typesetting import SUM


class TableKind(NamedTuple):
    """What a table holds, the letters from which its own is chosen, and whether it is a vector (1) or a matrix (2)."""

    meaning: str
    letters: tuple[str, ...]
    dimensions: int


SHARES = TableKind("shares", ("w", "p", "s", "z"), 1)
CONTACTS = TableKind("contacts", ("C", "K", "M", "W", "G"), 2)
TIME_SPENT = TableKind("shares of time spent", ("P", "T", "H", "D"), 2)
AGEING = TableKind("ageing rates", ("a", "alpha", "g", "eta"), 1)
MOVEMENT = TableKind("movement rates", ("m", "u", "v", "kappa"), 2)

#: places along an axis, and the value there
Entry: TypeAlias = tuple[tuple[int, ...], Expression | float]


@frozen
class Table:
    """Values by stratum that the equations refer to by a letter. An entry that is not listed is 0."""

    letter: str
    kind: TableKind
    axis: Axis
    entries: tuple[Entry, ...]


class _Family(NamedTuple):
    """The names that differ only in their labels."""

    base: str
    axes: AxesOfLabels


class Reader:
    """Expressions of a network, with the helpers that transforms made written out. With no `indices`, labels stay.

    `counts` names the composed compartments and populations. `tables` gains each table as it is first referred to.
    """

    def __init__(self, network: Network, symbols: Symbols, indices: Indices | None = None) -> None:
        indices = indices or Indices()
        self.axes = indices.axes
        self.along = dict(indices.along)
        self.counts = {name for node in network.nodes for name in (node.base, node.population)}
        self.tables: dict[Hashable, Table] = {}
        self._network = network
        self._symbols = symbols
        self._barred = self._barred_names()
        self._read_names: dict[tuple[str, Scope], Expression] = {}
        self._filled_templates: dict[tuple[Expression, tuple[Expression, ...]], Expression] = {}

    def _barred_names(self) -> dict[_Family, str]:
        """Totals along two axes that share a label, N[1] and N[1'], need different symbols: the second gets a bar."""
        primed = set()
        for name, axes in self.along.items():
            if _is_primed(name, axes) and not self.is_internal(name):
                primed.add(_Family(base_name(name), axes))
        barred = {}
        for family in sorted(primed, key=_alphabetical):
            candidates = (family.base + "_bar" * bars for bars in count(1))
            barred[family] = next(name for name in candidates if name not in self._symbols.bases)
            self._symbols.bases.append(barred[family])
        return barred

    def is_internal(self, name: str) -> bool:
        """Whether a transform made this helper for its own use, or it is the total of an unnamed population."""
        definition = self._network.definitions.get(name)
        if definition is None:
            return False
        if base_name(name) in self._network.unnamed:
            return True
        return base_name(name) in self.counts and not is_total(definition)

    def _axes_and_labels(self, name: str) -> Iterator[tuple[Axis | None, str]]:
        for axis, label in zip(axes_of(name, self.along), labels_of(name), strict=True):
            yield axis, _unprimed(label, axis)

    def scope(self, name: str) -> Scope:
        """An index for each label of a name."""
        bindings = []
        for axis, label in self._axes_and_labels(name):
            if axis is not None and label in axis.labels:
                bindings.append(Binding(axis, label, axis.index))
        return tuple(bindings)

    def indexed(self, name: str, scope: Scope) -> str:
        """A name with the indices of `scope` in place of their labels."""
        labels = [_index_or_label(axis, label, scope) for axis, label in self._axes_and_labels(name)]
        family = _Family(base_name(name), self.along.get(name, ()))
        return labelled(self._barred.get(family, family.base), labels)

    def indexed_along(self, name: str, scope: Scope, axis: Axis, index: str) -> str:
        """As `indexed`, but with another `index` on one axis."""
        changed = (binding._replace(letter=index) if binding.axis is axis else binding for binding in scope)
        return self.indexed(name, tuple(changed))

    def name(self, name: str, scope: Scope = ()) -> Expression:
        """The symbol of a name; or if it is internal, what it stands for."""
        key = name, scope
        if key not in self._read_names:
            if self.is_internal(name):
                self._read_names[key] = self.definition(self._network.definitions[name], scope)
            else:
                self._read_names[key] = sympy.Symbol(self.indexed(name, scope))
        return self._read_names[key]

    def definition(self, definition: Definition, scope: Scope = ()) -> Expression:
        if isinstance(definition, WeightedSum):
            return self._sum(definition, scope)
        if isinstance(definition, Schedule):
            return definition.expression
        for own in scope:
            if own.letter == own.axis.index and definition.template.is_Add and mixing.has_parameters(own):
                product = self._row_with_parameters(definition, own, scope)
                if product is not None:
                    return product
        return self._formula(definition, scope)

    def table_letter(self, kind: TableKind, axis: Axis, entries: Iterable[Entry], variant: Hashable = None) -> str:
        """The letter of a table. `variant` tells apart tables of one kind on one axis; `entries` are read only once."""
        key = kind, axis, variant
        if key not in self.tables:
            letter = self._symbols.unused(*kind.letters)
            self.tables[key] = Table(letter, kind, axis, tuple(entries))
        return self.tables[key].letter

    def _formula(self, formula: Formula, scope: Scope) -> Expression:
        operands = tuple(self._operand(operand, scope) for operand in formula.operands)
        key = formula.template, operands
        if key not in self._filled_templates:
            blanks = map(sympy.Symbol, names_in(formula.template))
            self._filled_templates[key] = formula.template.xreplace(dict(zip(blanks, operands, strict=True)))
        return self._filled_templates[key]

    def _operand(self, operand: str | float, scope: Scope) -> Expression:
        """A name or a number. A number that is this stratum's share, where shares differ, becomes w_i."""
        if isinstance(operand, str):
            return self.name(operand, scope)
        for axis, label, index in scope:
            if axis.plan is None or not axis.plan.shares:
                continue
            shares = axis.plan.shares
            own_share = shares[axis.labels[label]]
            if operand == own_share and min(shares) < max(shares):
                entries = (((place,), share) for place, share in enumerate(shares))
                letter = self.table_letter(SHARES, axis, entries)
                return sympy.Symbol(labelled(letter, [index]))
        return expression(operand)

    def _sum(self, total: WeightedSum, scope: Scope) -> Expression:
        for axis in self.axes:
            summed = self._sum_along(axis, total, scope)
            if summed is not None:
                return summed
        weights = total.weights or (1,) * len(total.arguments)
        terms = []
        for weight, name in zip(weights, total.arguments, strict=True):
            if weight != 0:
                terms.append(expression(weight) * self.name(name, scope))
        return sympy.Add(*terms)

    def _sum_along(self, axis: Axis, total: WeightedSum, scope: Scope) -> Expression | None:
        """`total` as Σ_j x_j along `axis`, or as a row or a column of one of its matrices times x, if it is that."""
        own = next((binding for binding in scope if binding.axis is axis), None)
        if total.weights is not None and own is not None:
            line = mixing.line_with(total.weights, own)
            if line is not None:
                return self._matrix_product(line, total.arguments, own, scope)
        if total.weights is not None and set(total.weights) != {1.0}:
            return None
        index = axis.index if own is None else axis.index_within(own.letter)
        if index is None:
            return None
        term = self._common_term(axis, index, list(axis.labels), total.arguments, scope)
        return None if term is None else SUM(sympy.Symbol(index), term)

    def _matrix_product(self, line: MatrixLine, names: Sequence[str], own: Binding, scope: Scope) -> Expression | None:
        """Σ_j C_ij x_j for a row, and Σ_j P_ji x_j for a column."""
        axis = own.axis
        index = axis.index_within(own.letter)
        term = None if index is None else self._common_term(axis, index, line.labels, names, scope)
        if index is None or term is None:
            return None
        kind = CONTACTS if line.stay is None else TIME_SPENT
        letter = self.table_letter(kind, axis, mixing.matrix_entries(axis, line.stay), variant=line.stay)
        indices = [index, own.letter] if line.is_column else [own.letter, index]
        return SUM(sympy.Symbol(index), sympy.Symbol(labelled(letter, indices)) * term)

    def _common_term(
        self, axis: Axis, index: str, labels: Sequence[str], names: Sequence[str], scope: Scope
    ) -> Expression | None:
        """What each name is when `index` stands for its label, if that is the same for all and holds the index."""
        if len(labels) != len(names):
            return None
        other_axes = tuple(binding for binding in scope if binding.axis is not axis)
        terms = set()
        for label, name in zip(labels, names, strict=True):
            terms.add(self.name(name, (*other_axes, Binding(axis, label, index))))
            if len(terms) > 1:
                return None
        (term,) = terms
        return term if any(index in labels_of(name) for name in names_in(term)) else None

    def _row_with_parameters(self, formula: Formula, own: Binding, scope: Scope) -> Expression | None:
        """The formula as Σ_j C_ij x_j, if it is that. The network holds such a row as rows of numbers times factors."""
        definitions = {name: self._network.definitions.get(name) for name in formula.arguments}
        sums = {name: part for name, part in definitions.items() if isinstance(part, WeightedSum) and part.weights}
        if not sums or not all(map(self.is_internal, definitions)):
            return None
        meanings = {
            sympy.Symbol(name): sums[name].expression if name in sums else self.name(name) for name in definitions
        }
        value = formula.expression.xreplace(meanings)

        row = mixing.contact_row(own.axis, own.axis.labels[own.label])
        names = max((part.arguments for part in sums.values()), key=len)
        if len(names) != len(row):
            return None
        product = sympy.Add(*(entry * sympy.Symbol(name) for entry, name in zip(row.values(), names, strict=True)))
        if not facts.vanishes(value - product):
            return None
        labels = list(own.axis.labels)
        line = MatrixLine(stay=None, is_column=False, labels=[labels[column] for column in row])
        return self._matrix_product(line, names, own, scope)


def _unprimed(label: str, axis: Axis | None) -> str:
    """A label without the primes that a transform added to keep names apart."""
    while axis is not None and label not in axis.labels and label.endswith("'"):
        label = label.removesuffix("'")
    return label


def _is_primed(name: str, axes: AxesOfLabels) -> bool:
    if "'" not in name:
        return False
    labels = zip(labels_of(name), axes, strict=True)
    return any(_unprimed(label, axis) != label for label, axis in labels)


def _alphabetical(family: _Family) -> tuple[str, list[str]]:
    return family.base, [axis.name if axis else "" for axis in family.axes]


def _index_or_label(axis: Axis | None, label: str, scope: Scope) -> str:
    """The index that stands for a label: i, or i−1 for the stage before. Any other label stands for itself."""
    for binding in scope:
        if binding.axis is not axis:
            continue
        if label == binding.label:
            return binding.letter
        is_stage = binding.axis.plan is None
        if is_stage and label == str(int(binding.label) - 1):
            return previous(binding.letter)
    return label
