"""A quick look at which compartments meet in each term, so that the algebra is spent only where it can find something.

It proposes, and decides nothing. It is linear in the length of the equations.
"""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple, TypeAlias

import networkx as nx
import sympy

from epicompose.errors import LimitExceeded
from epicompose.expressions.canonical import MAX_TERMS
from epicompose.expressions.expression import Expression
from epicompose.expressions.markers import Marker
from epicompose.recovery.implied.terms import Equations

#: The factors of a term that depend on the state: names, and functions that stay shut.
Factors: TypeAlias = frozenset[str | Expression]


class Shape(NamedTuple):
    """A term without its coefficient. `repeated` holds the factors that it has more than once."""

    is_loss: bool
    factors: Factors = frozenset()
    repeated: Factors = frozenset()

    def times(self, other: "Shape") -> "Shape":
        is_loss = self.is_loss != other.is_loss
        repeated = _union(self.repeated, other.repeated)
        if not self.factors.isdisjoint(other.factors):
            repeated |= self.factors & other.factors
        return Shape(is_loss, _union(self.factors, other.factors), repeated)


def _union(first: Factors, second: Factors) -> Factors:
    """It makes no new set where one is empty. In a large model, collecting such sets costs more than the search."""
    if first and second:
        return first | second
    return first or second


Shapes: TypeAlias = frozenset[Shape]
_PLUS: Shapes = frozenset([Shape(is_loss=False)])
_MINUS: Shapes = frozenset([Shape(is_loss=True)])


class Outline:
    """The shapes of the terms in each equation. Stated transfers are plain flows, and are left out."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self._known: dict[Expression, Shapes] = {}
        self._learn_helpers()
        self.shapes = {name: self._shapes_of_sum(terms) for name, terms in equations.system.changes.items()}
        self._gained = {shape.factors for shapes in self.shapes.values() for shape in shapes if not shape.is_loss}

    def _learn_helpers(self) -> None:
        """In order, so that a long chain of them needs no deep recursion. A total stays shut."""
        equations = self.equations
        helpers = [name for name in equations.helpers if name not in equations.scope.totals]
        if not helpers:
            return
        used = equations.scope.network.dependencies(equations.system.names_in_rates())
        for name in filter(used.__contains__, helpers):
            self._known[sympy.Symbol(name)] = self._shapes(equations.scope.formulas[name])

    @cached_property
    def with_factor(self) -> dict[str | Expression, set[str]]:
        """For each name, the compartments in whose equations it is a factor."""
        users = defaultdict(set)
        for name, shapes in self.shapes.items():
            for shape in shapes:
                for factor in shape.factors:
                    users[factor].add(name)
        return users

    def _shapes_of_sum(self, terms: list[Expression]) -> Shapes:
        return frozenset().union(*map(self._new_shapes, terms))

    def _shapes(self, value: Expression) -> Shapes:
        shapes = self._known.get(value)
        if shapes is None:
            shapes = self._known[value] = self._new_shapes(value)
        return shapes

    def _new_shapes(self, value: Expression) -> Shapes:
        if value.is_Mul:
            product = _PLUS
            for factor in value.args:
                product = _times(product, self._shapes(factor))
            return product
        if value.is_Symbol and value.name in self.equations.moving:
            return self._known.get(value) or frozenset([Shape(False, frozenset([value.name]))])
        if value.is_Atom or not self.equations.moves(value):
            return _MINUS if value.is_Number and value < 0 else _PLUS
        if isinstance(value, Marker):
            return self._shapes(value.args[0])
        if value.is_Pow and value.exp.is_negative:
            return _PLUS
        if value.is_Pow and not self.equations.moves(value.exp):
            base = self._shapes(value.base)
            return _times(base, base) if value.exp.is_Integer else base
        if value.is_Add or value.func in (sympy.Min, sympy.Max, sympy.Piecewise):
            return frozenset().union(*map(self._shapes_of_part, value.args))
        return frozenset([Shape(False, frozenset([value]))])

    def _shapes_of_part(self, part: sympy.Basic) -> Shapes:
        """Of a term of a sum, or of one case."""
        value = part if isinstance(part, sympy.Expr) else part.args[0]
        if self.equations.moves(value):
            return self._shapes(value)
        return _MINUS if value.could_extract_minus_sign() else _PLUS

    def has_foreign_loss(self, name: str) -> bool:
        """Whether a compartment has a loss in which it is no factor."""
        return any(shape.is_loss and shape.factors and name not in shape.factors for shape in self.shapes[name])

    def may_hide_a_remainder(self, name: str) -> bool:
        """K - I - V leaves a trace in the equation of each member.

        That is a loss of another's, its own square, or a gain y beside a loss x*y that arrives nowhere.
        """
        shapes = self.shapes[name]
        if self.has_foreign_loss(name) or any(name in shape.repeated for shape in shapes):
            return True
        totals = self.equations.scope.totals
        gains = {shape.factors for shape in shapes if not shape.is_loss and name not in shape.factors}
        gains |= {factors - {whole} for factors in gains for whole in factors}  # the whole may have an equation
        for shape in shapes:
            if not shape.is_loss or len(shape.factors) < 2 or shape.factors in self._gained:
                continue
            if name in shape.factors and shape.factors - {name} in gains:  # y*(1 - x)
                return True
            if any(Shape(False, shape.factors - {total}) in shapes for total in shape.factors if total in totals):
                return True  # I*(K - N)
        return False

    def gains_its_square(self, name: str) -> bool:
        """As a share does where its own members die faster than the rest."""
        return any(name in shape.repeated and not shape.is_loss for shape in self.shapes[name])

    def has_losses(self, name: str) -> bool:
        return any(shape.is_loss for shape in self.shapes[name])

    @cached_property
    def groups(self) -> dict[str, frozenset[str]]:
        """For each compartment, those that it may exchange members with. One that only gains is in no other's group."""
        system = self.equations.system
        graph = nx.Graph()
        graph.add_nodes_from(system.changes)
        sources = {transfer.source for transfer in system.transfers}
        active = {name for name in system.changes if name in sources or self.has_losses(name)}
        graph.add_edges_from((one.source, one.target) for one in system.transfers if one.target in active)

        gainers: dict[Factors, list[str]] = defaultdict(list)
        losers: dict[Factors, list[str]] = defaultdict(list)
        for name in active:
            for shape in self.shapes[name]:
                if not shape.is_loss:
                    gainers[shape.factors].append(name)
                elif name in shape.factors and not self._breeds(name, shape):
                    losers[shape.factors].append(name)
        for factors in losers.keys() & gainers.keys():
            nx.add_path(graph, [*losers[factors], *gainers[factors]])
        groups = map(frozenset, nx.connected_components(graph))
        return {name: group for group in groups for name in group}

    def _breeds(self, name: str, loss: Shape) -> bool:
        """Whether the loss is like mu*N beside a gain b*N, which then explains any b*N elsewhere."""
        return len(loss.factors) == 1 and Shape(False, loss.factors) in self.shapes[name]


def _times(left: Shapes, right: Shapes) -> Shapes:
    if left is _PLUS or right is _PLUS:
        return right if left is _PLUS else left
    if len(left) * len(right) > MAX_TERMS:
        raise LimitExceeded(f"Multiplied out, a rate has over {MAX_TERMS:,} terms.")
    return frozenset(first.times(second) for first in left for second in right)
