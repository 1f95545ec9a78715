"""The flat form of a model: every compartment, edge and named quantity, with plugins and strata written out."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Protocol, TypeAlias

import networkx as nx
import sympy
from attrs import field, frozen

from epicompose.errors import LimitExceeded, ModelError
from epicompose.expressions.expression import TIME, Expression, expression, names_in
from epicompose.expressions.markers import unmarked
from epicompose.expressions.schedule import Schedule
from epicompose.model.flat.reachability import reachable
from epicompose.model.flat.readings import Reading
from epicompose.model.flat.roles import RateNote, Role

#: The graph's two nodes that are not compartments: where arrivals come from, and where departures go.
SOURCE = "(source)"
SINK = "(sink)"
#: the kinds of edge that carry individuals from one stratum to another, and change nothing else about them
BETWEEN_STRATA = ("ageing", "movement")
MOST_WRITTEN_OUT = 200_000  # parts of one expression; helpers that each use the last twice would double it each time


@frozen
class Formula:
    """A shared template, and what stands for each of its symbols (in sorted order): a name or a number.

    Thousands of strata share one template, so they cost no SymPy work and compile to one loop.
    """

    template: Expression
    operands: tuple[str | float, ...]
    #: the role of each operand, once a transform has read them; none where all are inherited
    roles: tuple[Role, ...] = ()

    @classmethod
    def of(cls, value: Expression) -> "Formula":
        """The formula of an expression, without its markers."""
        plain = unmarked(value)
        return cls(plain, names_in(plain))

    @property
    def arguments(self) -> tuple[str, ...]:
        """The names that the formula uses."""
        return tuple([operand for operand in self.operands if isinstance(operand, str)])

    @property
    def expression(self) -> Expression:
        """The template with its operands put in."""
        changes = {}
        for name, operand in zip(names_in(self.template), self.operands, strict=True):
            if name != operand:
                changes[sympy.Symbol(name)] = sympy.Symbol(operand) if isinstance(operand, str) else expression(operand)
        return self.template.xreplace(changes) if changes else self.template

    def part(self, template: Expression) -> "Formula":
        """Another template in some of the same symbols, with the same operands."""
        operands = dict(zip(names_in(self.template), self.operands, strict=True))
        return Formula(template, tuple(operands[name] for name in names_in(template)))

    def renamed(self, names: Mapping[str, str]) -> "Formula":
        operands = (names.get(operand, operand) if isinstance(operand, str) else operand for operand in self.operands)
        return Formula(self.template, tuple(operands), self.roles)

    def __repr__(self) -> str:
        return str(self.expression)


@frozen
class WeightedSum:
    """A total (no weights), or one row of a matrix product. Rows that share `arguments` compile to one dense block."""

    arguments: tuple[str, ...]
    weights: tuple[float, ...] | None = None

    @property
    def expression(self) -> Expression:
        terms = zip(self.weights or (1.0,) * len(self.arguments), self.arguments, strict=True)
        return sympy.Add(*(expression(weight) * sympy.Symbol(name) for weight, name in terms))


Definition: TypeAlias = Formula | WeightedSum | Schedule
Strata: TypeAlias = tuple[tuple[str, str], ...]  # (axis, label) pairs


def is_total(definition: Definition | None) -> bool:
    """Whether this is a plain sum of compartments, such as a population."""
    return isinstance(definition, WeightedSum) and definition.weights is None


def base_name(name: str) -> str:
    """A name without its strata: "I" for "I[young,north]"."""
    return name.partition("[")[0]


def with_label(name: str, label: str) -> str:
    """The name of one stratum of `name`."""
    return f"{name[:-1]},{label}]" if name.endswith("]") else f"{name}[{label}]"


@frozen
class Node:
    """One state variable. `population` and `base` name the composed population and compartment that it came from."""

    name: str
    infected: bool
    population: str
    base: str
    strata: Strata = ()


@frozen
class Edge:
    """One flow. An end is None outside the model; `rate` is per head of the source, or else a total.

    `kind` is "transition", "infection", "death", "inflow" or "flow" for composed flows, "birth", "immigration" or
    "natural death" for those of a demography, or a transform's own. Only "flow" and "birth" may run backwards.

    Edges with the same `event` happen together in a stochastic run. `ends_wait` says whether the edge leaves from the
    last of a compartment's stages. `marked` gives the rate with its markers, as it was composed, where it has any.
    """

    source: str | None
    target: str | None
    rate: Formula
    per_head: bool
    kind: str
    name: str | None = None
    new_infection: bool | None = None
    strata: Strata = ()
    event: str | None = None
    ends_wait: bool | None = None
    marked: Callable[[], Expression] | None = field(default=None, eq=False, repr=False)

    @property
    def flux(self) -> Expression:
        """The total per unit time."""
        rate = self.rate.expression
        return rate * sympy.Symbol(str(self.source)) if self.per_head else rate

    @property
    def reversible(self) -> bool:
        return self.kind in ("flow", "birth")

    def __str__(self) -> str:
        return f"{self.kind} {self.source or '(outside)'} -> {self.target or '(outside)'}"


@frozen
class Jump:
    """One pulse: `size` is a share of the source or else a number, moved at `times` and every `period` after."""

    source: str | None
    target: str | None
    size: Formula
    is_share: bool
    times: tuple[Expression, ...]
    period: Expression | None = None
    until: Expression | None = None
    name: str | None = None
    strata: Strata = ()
    #: the size with its markers, where it has any
    marked: Expression | None = field(default=None, eq=False, repr=False)

    @property
    def timing_names(self) -> list[str]:
        """The names on which its times depend."""
        values = [value for value in (*self.times, self.period, self.until) if value is not None]
        return [name for value in values for name in names_in(value)]

    def __str__(self) -> str:
        return f"pulse {self.source or '(outside)'} -> {self.target or '(outside)'}"


@frozen
class Roles:
    """What the reading of a network's rates found, besides the roles in its formulas."""

    #: the helpers that are a compartment times a weight of its own stratum's, and that compartment
    loads: Mapping[str, str]
    #: the composed helpers that rates no longer use, each with its roles and the population at risk
    helpers: Mapping[str, tuple[Formula, str]]
    notes: tuple[RateNote, ...]


@frozen(eq=False, slots=False)
class Network:
    """A model's structure. It holds no parameter's number, so models that differ only in numbers share one.

    `constants` names the parameters that are numbers; every other name is `t`, a node, or in `definitions`.
    `nsfd_rates` holds each population's q. `splits` says how a starting value given for a whole (a stratified or
    staged compartment) is shared among its parts.
    """

    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]
    jumps: tuple[Jump, ...]
    constants: tuple[str, ...]
    definitions: Mapping[str, Definition]
    nsfd_rates: tuple[Formula, ...] = ()
    splits: Mapping[str, tuple[tuple[str, float], ...]] = field(factory=dict)
    in_shares: tuple[str, ...] = ()  # the populations whose compartments sum to 1
    #: the populations whose names were invented, each with its compartments as composed
    unnamed: Mapping[str, tuple[str, ...]] = field(factory=dict)
    #: the helpers that were composed with markers, with those
    marked: Mapping[str, Expression] = field(factory=dict)
    #: None until a transform has read the rates
    roles: Roles | None = None
    #: parts of a contact matrix, each with words for it, that must not be negative
    non_negative: tuple[tuple[Formula, str], ...] = ()
    #: what the transforms took each rate to mean
    readings: tuple[Reading, ...] = ()

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(node.name for node in self.nodes)

    @property
    def links(self) -> tuple[Edge | Jump, ...]:
        return *self.edges, *self.jumps

    @cached_property
    def infected(self) -> frozenset[str]:
        return frozenset(node.name for node in self.nodes if node.infected)

    @cached_property
    def graph(self) -> nx.MultiDiGraph:
        """Compartments as nodes; flows, births and deaths as edges, keyed by their place in `edges`."""
        graph = nx.MultiDiGraph()
        for node in self.nodes:
            graph.add_node(node.name, infected=node.infected, population=node.population)
        for key, edge in enumerate(self.edges):
            graph.add_edge(
                edge.source or SOURCE,
                edge.target or SINK,
                key,
                kind=edge.kind,
                name=edge.name,
                rate=edge.rate,
                per_head=edge.per_head,
                new_infection=self.is_new_infection(edge),
            )
        for outside in (SOURCE, SINK):
            if outside in graph:
                graph.nodes[outside].update(infected=False, population=None)
        return nx.freeze(graph)

    def is_new_infection(self, edge: Edge) -> bool:
        """As the modeller said, or else whether the edge enters the infected from anywhere else."""
        if edge.new_infection is not None:
            return edge.new_infection
        return edge.target in self.infected and edge.source not in self.infected

    @cached_property
    def order(self) -> tuple[str, ...]:
        """The defined names, each after those that it uses."""
        return _in_order_of_use(self.definitions)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.order)}

    def in_order(self, names: Iterable[str]) -> list[str]:
        """Those of the names that are defined, each after those that it uses."""
        return sorted(filter(self._places.__contains__, names), key=self._places.__getitem__)

    def dependents(self, names: Iterable[str]) -> frozenset[str]:
        """`names`, and every defined name that uses one of them, directly or not."""
        found = set(names)
        for name in self.order:
            if not found.isdisjoint(self.definitions[name].arguments):
                found.add(name)
        return frozenset(found)

    def dependencies(self, names: Iterable[str]) -> frozenset[str]:
        """`names`, and every name that they use, directly or not."""
        return frozenset(reachable(names, self._arguments_of))

    def _arguments_of(self, name: str) -> tuple[str, ...]:
        return self.definitions[name].arguments if name in self.definitions else ()

    @cached_property
    def state_dependent(self) -> frozenset[str]:
        return self.dependents(self.states)

    @cached_property
    def time_dependent(self) -> frozenset[str]:
        schedules = [name for name, definition in self.definitions.items() if isinstance(definition, Schedule)]
        return self.dependents([TIME, *schedules])

    @cached_property
    def varying(self) -> frozenset[str]:
        """The names whose value can change during a run."""
        return self.state_dependent | self.time_dependent

    @cached_property
    def used(self) -> frozenset[str]:
        """The names on which some flow depends."""
        names = {name for edge in self.edges for name in edge.rate.arguments}
        return self.dependencies(names | {str(edge.source) for edge in self.edges if edge.per_head})

    @cached_property
    def autonomous(self) -> bool:
        return not self.jumps and self.used.isdisjoint(self.time_dependent)

    def written_out(self, value: Expression, names: Iterable[str] | None = None) -> Expression:
        """`value` with the defined `names` (by default all) replaced by their definitions."""
        wanted = self.dependencies(names_in(value)) & frozenset(self.definitions if names is None else names)
        meanings: dict[Expression, Expression] = {}
        sizes: dict[Expression, int] = {}
        for name in self.in_order(wanted):
            symbol = sympy.Symbol(name)
            meaning = self.definitions[name].expression
            sizes[symbol] = sum(sizes.get(part, 1) for part in sympy.preorder_traversal(meaning))
            if sizes[symbol] > MOST_WRITTEN_OUT:
                raise LimitExceeded(f"Written out, {name} has over {MOST_WRITTEN_OUT:,} parts. Nest its helpers less.")
            meanings[symbol] = meaning.xreplace(meanings)
        return value.xreplace(meanings)


def _in_order_of_use(definitions: Mapping[str, Definition]) -> tuple[str, ...]:
    """A topological sort by depth-first search, which keeps the modeller's own order wherever it can."""
    done: dict[str, None] = {}  # an ordered set
    for root in definitions:
        if root in done:
            continue
        path = {root: iter(definitions[root].arguments)}  # each name on the way down, and its arguments yet to visit
        while path:
            name = next(reversed(path))
            used = next((other for other in path[name] if other in definitions and other not in done), None)
            if used is None:
                del path[name]
                done[name] = None
            elif used in path:
                names = list(path)
                circle = " -> ".join([*names[names.index(used) :], used])
                raise ModelError(f"Parameters are tied in a circle: {circle}. Give one of them a number.", name=used)
            else:
                path[used] = iter(definitions[used].arguments)
    return tuple(done)


class Refinement(Protocol):
    """A transform that a model remembers, so that it is applied again when a flow or a plugin is swapped.

    Implementations are frozen, comparable and picklable.
    """

    def refine(self, network: Network) -> Network: ...
