"""What the equations of a model say, before they are laid out in lines. Like strata share one statement."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

import sympy
from attrs import frozen

from epicompose.errors import LimitExceeded
from epicompose.expressions.expression import Expression, names_in
from epicompose.model.model import Model
from epicompose.model.network import Definition, Edge, Jump, base_name
from epicompose.model.schedule import Schedule
from epicompose.views.math.boxes import TEXT_COMMA, Box, joined
from epicompose.views.math.indexing import Axis, Scope, indices_of, labelled, previous
from epicompose.views.math.naming import force_names, symbols_of, timing, typesetter_of
from epicompose.views.math.reading import AGEING, MOVEMENT, Reader, TableKind
from epicompose.views.math.typesetting import SUM

# More than these would be no use on paper, and slow to typeset.
MAX_EQUATIONS = 500  # after like strata are merged
MAX_TERMS = 20_000
_LONGEST_SCHEDULE_AS_CASES = 6  # points; a longer one is described in words
_TRANSFERS = {"ageing": AGEING, "movement": MOVEMENT}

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


class _Step(NamedTuple):
    """A flow between two strata of one compartment, by their places along an axis."""

    axis: Axis
    origin: int
    destination: int


class Statements:
    """The derivatives, definitions and pulses of one model, each with the condition on its indices.

    Letters are given out as they are first needed, so the order in which these are asked for decides the letters.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._network = model.network
        self._nodes = {node.name: node for node in model.network.nodes}
        self.symbols = symbols_of(model.network)
        self._forces = force_names(model.network, self.symbols)
        self.reader = Reader(model.network, self.symbols, indices_of(model, self.symbols))
        self.typesetter = typesetter_of(model.network, self.symbols, list(self._forces.values()))

        self._axes = {axis.name: axis for axis in self.reader.axes}
        for place, force in self._forces.items():
            strata = model.network.edges[place].strata
            self.reader.along[force] = tuple(self._axes.get(axis) for axis, _ in strata)
        #: the forces of infection, then the helpers and totals that are used
        self.defined = self._used_definitions()

        # By compartment: the places of its edges, and the letters of its tables of ageing and movement.
        self._edges_at: defaultdict[str | None, list[int]] = defaultdict(list)
        self._transfers_at: defaultdict[str, dict[tuple[TableKind, Axis], str]] = defaultdict(dict)
        self._sort_edges()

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

    def _sort_edges(self) -> None:
        """Ageing and movement become tables of rates, one for each compartment. Other edges go to their two ends."""
        tables: defaultdict[tuple[TableKind, Axis, str], dict[tuple[int, ...], Expression]] = defaultdict(dict)
        for place, edge in enumerate(self._network.edges):
            step = self._step(edge)
            if step is None:
                self._edges_at[edge.source].append(place)
                self._edges_at[edge.target].append(place)
                continue
            kind = _TRANSFERS[edge.kind]
            table = tables[kind, step.axis, self._with_index(str(edge.source), step.axis)]
            cell = (step.origin,) if kind is AGEING else (step.origin, step.destination)
            rate = self.reader.definition(edge.rate)
            table[cell] = table[cell] + rate if cell in table else rate

        for (kind, axis, compartment), table in tables.items():
            letter = self.reader.table_letter(kind, axis, table.items(), variant=frozenset(table.items()))
            for label in axis.labels:
                stratum = compartment.replace(axis.index, label)
                self._transfers_at[stratum][kind, axis] = letter

    def _step(self, edge: Edge) -> _Step | None:
        """The step that an edge makes, if it is ageing or movement at a rate per head along one indexed axis."""
        if edge.kind not in _TRANSFERS or not edge.per_head:
            return None
        before = self._nodes[str(edge.source)].strata
        after = self._nodes[str(edge.target)].strata
        if len(before) != len(after):
            return None
        changes = [(old, new) for old, new in zip(before, after, strict=True) if old != new]
        if len(changes) != 1:
            return None
        (axis_name, origin), (_, destination) = changes[0]
        if axis_name not in self._axes:
            return None
        axis = self._axes[axis_name]
        return _Step(axis, axis.labels[origin], axis.labels[destination])

    def _with_index(self, name: str, axis: Axis) -> str:
        """A compartment's name with the index of one axis in place of its label."""
        node = self._nodes[name]
        labels = [axis.index if axis_name == axis.name else label for axis_name, label in node.strata]
        return labelled(node.base, labels)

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
            flux = rate * self.reader.name(str(edge.source), scope) if edge.per_head else rate
            if edge.source is None:
                arrivals.append(flux)
            elif edge.target == name:
                gains.append(flux)
            else:
                losses.append(flux)
        if exit_rates:
            losses.append(sympy.Add(*exit_rates) * compartment)

        terms = [*arrivals, *gains, *(-loss for loss in losses), *self._transfer_terms(name, scope)]
        return Equation(compartment.name, tuple(term for term in terms if term != 0)), scope

    def _rate(self, place: int, scope: Scope) -> Expression:
        if place in self._forces:
            return sympy.Symbol(self.reader.indexed(self._forces[place], scope))
        return self.reader.definition(self._network.edges[place].rate, scope)

    def _is_plain_exit(self, edge: Edge) -> bool:
        """Whether an edge has a rate per head that is a natural death's, or that depends on no compartment."""
        if not edge.per_head:
            return False
        return edge.kind == "natural death" or self._network.state_dependent.isdisjoint(edge.rate.arguments)

    def _transfer_terms(self, name: str, scope: Scope) -> Iterator[Expression]:
        """Ageing gives a_{i−1} X_{i−1} − a_i X_i, and movement gives Σ_j (m_ji X_j − m_ij X_i)."""

        def x(axis: Axis, index: str) -> Expression:
            return sympy.Symbol(self.reader.indexed_along(name, scope, axis, index))

        for (kind, axis), letter in self._transfers_at[name].items():
            i = axis.index
            j = axis.other
            if kind is AGEING:
                yield _entry(letter, previous(i)) * x(axis, previous(i))
                yield -_entry(letter, i) * x(axis, i)
            else:
                inward = _entry(letter, j, i) * x(axis, j)
                outward = _entry(letter, i, j) * x(axis, i)
                yield SUM(sympy.Symbol(j), inward - outward)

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


def _entry(letter: str, *indices: str) -> Expression:
    return sympy.Symbol(labelled(letter, indices))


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
    if combinations == len(scopes):
        in_part = [(axis, list(labels)) for axis, labels in labels_along.items() if len(labels) < len(axis.labels)]
        return [in_part]
    return [[(axis, [label]) for axis, label, _ in scope] for scope in scopes]
