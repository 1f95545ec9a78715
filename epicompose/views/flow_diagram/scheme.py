"""What a flow diagram shows: compartments, arrows with their labels, who infects whom, and a legend."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from attrs import evolve, frozen

from epicompose.errors import LimitExceeded
from epicompose.expressions.expression import Expression, evaluate, names_in
from epicompose.model.assembly import assemble
from epicompose.model.model import Model
from epicompose.model.network import Edge, Formula, Network, Node, WeightedSum, base_name, is_total
from epicompose.transforms.splitting import Stratification
from epicompose.transforms.stages import Staging
from epicompose.views.math.indexing import Reader
from epicompose.views.math.naming import force_names, symbols_of, timing, typesetter_of
from epicompose.views.math.notation import Box, Symbols, joined, prose, row, width

MAX_COMPARTMENTS = 100
MAX_FLOWS = 500
MAX_DASHED = 40  # more would hide the flows
LABEL_WIDTH = 16  # characters; a longer rate goes to the legend
DIGITS = 6
_LONG_NAME = 6  # characters; longer names of compartments are left out of the labels
_DEMOGRAPHIC = ("birth", "immigration", "natural death")


@frozen
class Arrow:
    """All flows of one kind ("flow", "infection", "pulse" or "transfer") between two ends. None is outside."""

    source: str | None
    target: str | None
    kind: str
    label: tuple[Box, ...]  # its lines
    infectors: tuple[str, ...] = ()


@frozen
class Scheme:
    """`split` names the compartments that stand for several. `legend` pairs symbols with their meanings."""

    nodes: tuple[Node, ...]
    symbols: Mapping[str, Box]
    split: frozenset[str]
    arrows: tuple[Arrow, ...]
    legend: tuple[tuple[Box, Box], ...]
    notes: tuple[Box, ...]


def scheme_of(model: Model, demography: bool, expand: bool) -> Scheme:
    collapsed = bool(model.refinements) and not expand
    network = _composed(model) if collapsed else model.network
    if len(network.nodes) > MAX_COMPARTMENTS or len(network.edges) + len(network.jumps) > MAX_FLOWS:
        fix = "Leave out expand=True." if expand and model.refinements else "Draw a part of model.graph instead."
        raise LimitExceeded(
            f"A flow diagram may have {MAX_COMPARTMENTS} compartments and {MAX_FLOWS} flows, but this one would have "
            f"{len(network.nodes):,} and {len(network.edges) + len(network.jumps):,}. {fix}"
        )
    labeller = _Labeller(network, model.parameters)
    arrows, notes = list(labeller.arrows(demography)), list(_notes(model, labeller.symbols, collapsed))
    if sum(len(arrow.infectors) for arrow in arrows) > MAX_DASHED:
        arrows = [evolve(arrow, infectors=()) for arrow in arrows]
        notes.append(prose(f"Who infects whom is not drawn, as it takes over {MAX_DASHED} arrows."))
    if labeller.per_head:
        notes.insert(0, prose("Rates out of a compartment are per head, unless marked total."))
    # A population that only repeats the name of its one compartment, as "Dead_total" does, gets no frame.
    sizes = Counter(node.population for node in network.nodes)
    names = [
        n.population
        for n in network.nodes
        if sizes[n.population] > 1 or n.population in network.used or n.population != f"{n.base}_total"
    ]
    names += network.states
    return Scheme(
        nodes=network.nodes,
        symbols={name: labeller.symbols(name) for name in names},
        split=frozenset(node.base for node in model.network.nodes if collapsed and node.strata),
        arrows=tuple(arrows),
        legend=tuple(labeller.legend()),
        notes=tuple(notes),
    )


def _composed(model: Model) -> Network:
    """The network before any transform. A parameter that varies by stratum is a constant under its plain name."""
    parameters = {base_name(name): 1.0 for name in model.parameters if base_name(name) != name}
    for base in parameters:
        values = {value for name, value in model.parameters.items() if base_name(name) == base}
        if len(values) == 1:
            parameters[base] = values.pop()
    return assemble(model.populations, model.flows, {**parameters, **model.parameters})


def _notes(model: Model, symbols: Symbols, collapsed: bool) -> Iterator[Box]:
    def listed(items: Iterable[Box]) -> Box:
        boxes = list(items)
        return joined(boxes if len(boxes) <= 6 else [*boxes[:2], prose("…"), boxes[-1]], prose(", "))

    for plan in model.refinements:
        if isinstance(plan, Stratification):
            mixes = plan.contacts is not None and any(columns != (i,) for i, (columns, _) in enumerate(plan.contacts))
            words = ["a contact matrix"] * mixes + list(dict.fromkeys(move.kind for move in plan.moves))
            extras: list[Box] = [*map(prose, words)]
            extras += [row(listed(map(symbols, plan.varying)), prose(" by stratum"))] if plan.varying else []
            yield row(
                prose(f"Stratified by {plan.axis} ({len(plan.labels):,}: "),
                listed(map(prose, plan.labels)),
                prose(")"),
                *([prose(" in "), listed(map(symbols, plan.only))] if plan.only else []),
                *([prose(", "), prose("with "), joined(extras, prose(" and "))] if extras else []),
                prose("."),
            )
        elif isinstance(plan, Staging):
            yield row(symbols(plan.compartment), prose(f" has {plan.count:,} stage{'s' * (plan.count > 1)}."))
        else:
            yield prose("In proportions: each compartment is a share of its population.")
    if collapsed:
        yield prose("Collapsed: flows are drawn as they were composed.")


class _Labeller:
    """Labels are totals per unit time, such as γI; or, where compartments have long names, rates per head."""

    def __init__(self, network: Network, parameters: Mapping[str, Any]) -> None:
        self.network, self.parameters = network, parameters
        self.symbols = symbols_of(network)
        self.forces = force_names(network, self.symbols)
        self.letter = self.symbols.unused("r", "f", "g", "q", "u", "w")
        self.reader = Reader(network, self.symbols)
        self.typesetter = typesetter_of(network, self.symbols, list(self.forces.values()), DIGITS)
        self.named: dict[str, Expression] = {}
        self.rates: dict[Expression, str] = {}
        self.used: dict[str, None] = {}
        self.per_head = any(width(self.symbols(node.base)) > _LONG_NAME for node in network.nodes)
        # One long force of infection names them all, so that they look alike.
        self.names_forces = any(self._is_long(self._flux([network.edges[place]])) for place in self.forces)

    def arrows(self, demography: bool) -> Iterator[Arrow]:
        groups: dict[tuple[str | None, str | None, str], list[int]] = {}
        infectors = _infectors(self.network, self.parameters)
        for place, edge in enumerate(self.network.edges):
            if demography or edge.kind not in _DEMOGRAPHIC:
                kind = "transfer" if edge.kind in ("ageing", "movement") else "flow"
                kind = "infection" if infectors.get(place) or edge.kind == "infection" else kind
                groups.setdefault((edge.source, edge.target, kind), []).append(place)
        for (source, target, kind), places in groups.items():
            edges = [self.network.edges[place] for place in places]
            for position, place in enumerate(places):
                if place in self.forces and self.names_forces:
                    self.named[self.forces[place]] = self.reader.definition(edges[position].rate)
                    edges[position] = evolve(edges[position], rate=Formula.of(sympy.Symbol(self.forces[place])))
            who = dict.fromkeys(name for place in places for name in infectors.get(place, ()))
            label = self._label(self._flux(edges), source)
            if self.per_head and source is not None and not all(edge.per_head for edge in edges):
                label = row(prose("total "), label)
            yield Arrow(source, target, kind, (label,), tuple(who))
        for jump in self.network.jumps:
            size = self.reader.definition(jump.size) * (sympy.Symbol(jump.source) if jump.is_share else 1)
            lines = timing(jump, self.typesetter)
            yield Arrow(
                jump.source, jump.target, "pulse", (row(prose("pulse of "), self._label(size, jump.source)), *lines)
            )

    def _flux(self, edges: Sequence[Edge]) -> Expression:
        per_head = sympy.Add(*(self.reader.definition(edge.rate) for edge in edges if edge.per_head))
        totals = sympy.Add(*(self.reader.definition(edge.rate) for edge in edges if not edge.per_head))
        if self.per_head and all(edge.per_head for edge in edges):
            return per_head
        return totals + per_head * sympy.Symbol(str(edges[0].source))

    def _is_long(self, value: Expression) -> bool:
        return value.has(sympy.Piecewise) or width(self.typesetter.box(value), inline=True) > LABEL_WIDTH

    def _label(self, flux: Expression, source: str | None) -> Box:
        self.used |= dict.fromkeys(names_in(flux))
        if self._is_long(flux):
            own = sympy.Symbol(str(source))
            factor = (
                own if source is not None and not self.per_head and own in sympy.Mul.make_args(flux) else sympy.S.One
            )
            rate = flux / factor
            name = self.rates.setdefault(rate, f"{self.letter}_{len(self.rates) + 1}")
            self.named[name] = rate
            flux = sympy.Symbol(name) * factor
        return self.typesetter.box(flux)

    def legend(self) -> Iterator[tuple[Box, Box]]:
        """The symbols that stand for rates, then the user's helpers that depend on compartments."""
        network = self.network
        used = network.dependencies([*self.used, *(name for value in self.named.values() for name in names_in(value))])
        populations = {node.population for node in network.nodes}
        helpers = {
            name: self.reader.definition(definition)
            for name, definition in network.definitions.items()
            if name in used and name in network.state_dependent
            if name not in populations and not self.reader.is_internal(name)
        }
        forces = {name: self.named[name] for name in self.forces.values() if name in self.named}
        for name, value in (forces | self.named | helpers).items():
            yield self.symbols(name), self.typesetter.box(value)


def _infectors(network: Network, parameters: Mapping[str, Any]) -> dict[int, list[str]]:
    """For each flow of infection, the infected compartments whose presence alone raises its rate.

    Rates are tried with the model's parameter values and with arbitrary ones, since a weight may be 0 for now.
    Totals that include the uninfected are held fixed.
    """
    infected = [name for name in network.states if name in network.infected]
    generator = np.random.default_rng(0)
    values: dict[str, Any] = dict(zip(infected, np.eye(len(infected) + 1)[1:] / 2, strict=True))
    carried = set(infected)

    def of_name(name: str) -> Any:
        if name not in values:
            given = parameters.get(name)
            arbitrary = generator.uniform(0.1, 0.4)
            values[name] = np.array([[given if isinstance(given, float) else 1.0], [arbitrary]])
        return values[name]

    def of(formula: Formula) -> Any:
        operands = (of_name(o) if isinstance(o, str) else o for o in formula.operands)
        return evaluate(formula.template, dict(zip(names_in(formula.template), operands, strict=True)))

    for name in network.order:
        definition = network.definitions[name]
        if isinstance(definition, Formula):
            values[name] = of(definition)
        elif isinstance(definition, WeightedSum) and (not is_total(definition) or carried >= set(definition.arguments)):
            weights = definition.weights or (1.0,) * len(definition.arguments)
            values[name] = sum(w * of_name(part) for w, part in zip(weights, definition.arguments, strict=True))
            carried.add(name)
    found = {}
    for place, edge in enumerate(network.edges):
        arrives = edge.source is None and edge.target in network.infected
        if edge.kind == "infection" or arrives or network.is_new_infection(edge):
            rates = np.broadcast_to(of(edge.rate), (2, len(infected) + 1))
            raised = (rates[:, 1:] > np.nan_to_num(rates[:, :1])).any(axis=0)
            found[place] = [name for name, is_raised in zip(infected, raised, strict=True) if is_raised]
    return found
