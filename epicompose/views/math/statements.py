"""What the equations of a model say, before they are laid out in lines. Like strata share one statement."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import TypeVar

import sympy
from attrs import frozen

from epicompose.errors import LimitExceeded
from epicompose.expressions.expression import Expression, names_in
from epicompose.expressions.schedule import Schedule
from epicompose.model.flat.network import Definition, Edge, Jump, base_name
from epicompose.model.model import Model
from epicompose.views.math.boxes import TEXT_COMMA, Box, joined
from epicompose.views.math.indexing import Axis, Scope, indices_of
from epicompose.views.math.naming import force_names, symbols_of, timing, typesetter_of
from epicompose.views.math.reading import Reader
from epicompose.views.math.transfers import Transfers

# More than these would be no use on paper, and slow to typeset.
MAX_EQUATIONS = 500  # after like strata are merged
MAX_TERMS = 20_000
_LONGEST_SCHEDULE_AS_CASES = 6  # points; a longer one is described in words

#: for each axis on which a statement holds in part only, the labels where it does
Condition = list[tuple[Axis, list[str]]]


@frozen
class Equation:
    """`name`, or its derivative, is the sum of `terms`. Or `name` follows a schedule that is too long to print."""

    name: str
    terms: tuple[Expression, ...] = ()
    schedule: Schedule | None = None


@frozen
class PulseStatement:
    """A pulse of `size` between two compartments. An end is None outside the model."""

    source: str | None
    target: str | None
    size: Expression
    when: Box


Statement = TypeVar("Statement", Equation, PulseStatement)


class Statements:
    """The derivatives, definitions and pulses of one model, each with the condition on its indices.

    Letters are given out as they are first needed, so the order in which these are asked for decides the letters.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._network = model.network
        self.symbols = symbols_of(model.network)
        self._forces = force_names(model.network, self.symbols)
        self.reader = Reader(model.network, self.symbols, indices_of(model, self.symbols))
        self.typesetter = typesetter_of(model.network, self.symbols, list(self._forces.values()))

        self._index_forces()
        #: the forces of infection, then the helpers and totals that are used
        self.defined = self._used_definitions()

        self._transfers = Transfers(model.network, self.reader)
        self._edges_at = self._other_edges_by_end()

    def derivatives(self) -> list[tuple[Equation, Condition]]:
        return self._merged(map(self._derivative, self._network.states))

    def definitions(self) -> list[tuple[Equation, Condition]]:
        return self._merged(map(self._definition, self.defined))

    def pulses(self) -> list[tuple[PulseStatement, Condition]]:
        return self._merged(map(self._pulse, self._network.jumps))

    def check_size(self, equations: int, terms: int = 0) -> None:
        if equations > MAX_EQUATIONS or terms > MAX_TERMS:
            raise LimitExceeded(
                f"The equations of {self._model.name} are too many to print: the limits are {MAX_EQUATIONS} different "
                f"equations and {MAX_TERMS:,} terms. Print a smaller model, or one with fewer strata."
            )

    def _index_forces(self) -> None:
        """The network has no names for its forces, so the reader must be told along which axes their labels lie."""
        axes = {axis.name: axis for axis in self.reader.axes}
        for place, force in self._forces.items():
            strata = self._network.edges[place].strata
            self.reader.along[force] = tuple(axes.get(name) for name, _ in strata)

    def _other_edges_by_end(self) -> dict[str | None, list[int]]:
        """The places of the edges into and out of each compartment, but for those in the tables of transfers."""
        places = defaultdict(list)
        for place, edge in enumerate(self._network.edges):
            if place not in self._transfers.places:
                places[edge.source].append(place)
                places[edge.target].append(place)
        return places

    def _used_definitions(self) -> dict[str, Definition]:
        network = self._network
        in_pulses = [name for jump in network.jumps for name in _names_in_pulse(jump)]
        used = network.used | network.dependencies(in_pulses)
        if "pi" not in self._model.parameters and "pi" not in self.reader.counts:
            used -= {"pi"}  # it is the number, which needs no line
        names = [name for name in network.definitions if name in used and not self.reader.is_internal(name)]
        helpers = [name for name in names if base_name(name) not in self.reader.counts]
        totals = [name for name in names if base_name(name) in self.reader.counts]

        defined: dict[str, Definition] = {}
        for place, force in self._forces.items():
            defined[force] = network.edges[place].rate
        for name in (*helpers, *totals):
            defined[name] = network.definitions[name]
        return defined

    def _merged(self, by_stratum: Iterable[tuple[Statement, Scope]]) -> list[tuple[Statement, Condition]]:
        """One statement for all the strata that give the same."""
        # A stratum may have the same pulse twice, and the second must not be merged with the first.
        repeats: Counter[tuple[Statement, Scope]] = Counter()
        groups: defaultdict[tuple[Statement, int], list[Scope]] = defaultdict(list)
        for statement, scope in by_stratum:
            repeats[statement, scope] += 1
            groups[statement, repeats[statement, scope]].append(scope)
            self.check_size(equations=len(groups))

        merged: list[tuple[Statement, Condition]] = []
        for (statement, _), scopes in groups.items():
            merged.extend((statement, condition) for condition in _conditions(scopes))
        return merged

    def _derivative(self, name: str) -> tuple[Equation, Scope]:
        """Arrivals, then gains from other compartments, then losses, then ageing and movement."""
        scope = self.reader.scope(name)
        compartment = self.reader.name(name, scope)
        arrivals = []
        gains = []
        losses = []
        exit_rates = []  # gathered into one loss, such as (γ + μ) I
        for place in self._edges_at[name]:
            edge = self._network.edges[place]
            rate = self._rate(place, scope)
            if edge.source == name and place not in self._forces and self._is_plain_exit(edge):
                exit_rates.append(rate)
                continue
            flux = rate
            if edge.per_head:
                flux *= self.reader.name(str(edge.source), scope)
            if edge.source is None:
                arrivals.append(flux)
            elif edge.target == name:
                gains.append(flux)
            else:
                losses.append(flux)
        if exit_rates:
            losses.append(sympy.Add(*exit_rates) * compartment)

        terms = arrivals + gains
        terms += [-loss for loss in losses]
        terms += self._transfers.terms(name, scope)
        nonzero = tuple(term for term in terms if term != 0)
        return Equation(compartment.name, nonzero), scope

    def _rate(self, place: int, scope: Scope) -> Expression:
        if place in self._forces:
            return sympy.Symbol(self.reader.indexed(self._forces[place], scope))
        return self.reader.definition(self._network.edges[place].rate, scope)

    def _is_plain_exit(self, edge: Edge) -> bool:
        """Whether an edge has a rate per head that is a natural death's, or that depends on no compartment."""
        if not edge.per_head:
            return False
        return edge.kind == "natural death" or self._network.state_dependent.isdisjoint(edge.rate.arguments)

    def _definition(self, name: str) -> tuple[Equation, Scope]:
        scope = self.reader.scope(name)
        left = self.reader.indexed(name, scope)
        definition = self.defined[name]
        if isinstance(definition, Schedule) and len(definition.times) > _LONGEST_SCHEDULE_AS_CASES:
            return Equation(left, schedule=definition), scope
        return Equation(left, (self.reader.definition(definition, scope),)), scope

    def _pulse(self, jump: Jump) -> tuple[PulseStatement, Scope]:
        scope = self.reader.scope(jump.source or str(jump.target))
        source = jump.source and self.reader.indexed(jump.source, scope)
        target = jump.target and self.reader.indexed(jump.target, scope)
        size = self.reader.definition(jump.size, scope)
        if jump.is_share:
            size *= sympy.Symbol(source)
        when = joined(timing(jump, self.typesetter), TEXT_COMMA)
        return PulseStatement(source, target, size, when), scope


def _names_in_pulse(jump: Jump) -> Iterator[str]:
    for moment in (*jump.times, jump.period, jump.until):
        if moment is not None:
            yield from names_in(moment)
    yield from jump.size.arguments


def _conditions(scopes: list[Scope]) -> list[Condition]:
    """One condition if the strata are every combination of some labels of each axis; else one for each stratum."""
    labels_along: defaultdict[Axis, dict[str, None]] = defaultdict(dict)
    for scope in scopes:
        for axis, label, _ in scope:
            labels_along[axis][label] = None
    combinations = math.prod(len(labels) for labels in labels_along.values())
    if combinations != len(scopes):
        return [_only_in(scope) for scope in scopes]

    condition = []
    for axis, labels in labels_along.items():
        if len(labels) < len(axis.labels):  # what holds along a whole axis needs no condition on it
            condition.append((axis, list(labels)))
    return [condition]


def _only_in(scope: Scope) -> Condition:
    return [(binding.axis, [binding.label]) for binding in scope]
