"""The arrows of a flow diagram, with their labels and the legend that explains those."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, TypeAlias

import sympy
from attrs import evolve, frozen

from epicompose.expressions.expression import Expression, names_in
from epicompose.model.network import Edge, Formula, Jump, Network
from epicompose.views.flow_diagram.infectors import infectors_of
from epicompose.views.math.boxes import Box, prose, row, width
from epicompose.views.math.naming import force_names, symbols_of, timing, typesetter_of
from epicompose.views.math.reading import Reader

# These three are chosen by eye, to keep arrows short.
_WIDEST_LABEL = 16  # characters; a longer rate goes to the legend
_WIDEST_NAME_IN_A_LABEL = 6  # characters; longer names of compartments are left out of the labels
_DIGITS_IN_A_LABEL = 6
_RATE_LETTERS = ("r", "f", "g", "q", "u", "w")
_DEMOGRAPHIC = ("birth", "immigration", "natural death")

ArrowKind: TypeAlias = Literal["flow", "infection", "pulse", "transfer"]


@frozen
class Arrow:
    """All flows of one kind between two ends. An end is None outside the model, and `label` holds lines."""

    source: str | None
    target: str | None
    kind: ArrowKind
    label: tuple[Box, ...]
    infectors: tuple[str, ...] = ()


class Labeller:
    """Labels are totals per unit time, such as γI; or, where compartments have long names, rates `per_head`.

    Ask for the arrows first: the legend explains the symbols that their labels took.
    """

    def __init__(self, network: Network, parameters: Mapping[str, object]) -> None:
        self.symbols = symbols_of(network)
        self.per_head = any(width(self.symbols(node.base)) > _WIDEST_NAME_IN_A_LABEL for node in network.nodes)
        self._network = network
        self._infectors = infectors_of(network, parameters)
        self._forces = force_names(network, self.symbols)
        self._rate_letter = self.symbols.unused(*_RATE_LETTERS)
        self._reader = Reader(network, self.symbols)
        self._typesetter = typesetter_of(network, self.symbols, list(self._forces.values()), _DIGITS_IN_A_LABEL)
        self._meanings: dict[str, Expression] = {}  # of the symbols that stand for forces and for long rates
        self._long_rates: dict[Expression, str] = {}
        self._names_in_labels: set[str] = set()
        # One long force of infection gives them all symbols, so that they look alike.
        infections = (network.edges[place] for place in self._forces)
        self._abbreviates_forces = any(self._is_long(self._flux([edge])) for edge in infections)

    def arrows(self, demography: bool) -> Iterator[Arrow]:
        """An arrow for the flows of each kind between each two ends, then one for each pulse."""
        parallel: defaultdict[tuple[str | None, str | None, ArrowKind], list[int]] = defaultdict(list)
        for place, edge in enumerate(self._network.edges):
            if demography or edge.kind not in _DEMOGRAPHIC:
                parallel[edge.source, edge.target, self._kind(place)].append(place)
        for (source, target, kind), places in parallel.items():
            edges = [self._edge_as_shown(place) for place in places]
            label = self._label(self._flux(edges), source)
            if self.per_head and source is not None and not all(edge.per_head for edge in edges):
                label = row(prose("total "), label)
            infectors = dict.fromkeys(name for place in places for name in self._infectors.get(place, ()))
            yield Arrow(source, target, kind, (label,), tuple(infectors))
        yield from map(self._pulse_arrow, self._network.jumps)

    def legend(self) -> Iterator[tuple[Box, Box]]:
        """Symbols and their meanings: forces, long rates, then the user's helpers that depend on compartments."""
        forces = {name: self._meanings[name] for name in self._forces.values() if name in self._meanings}
        for name, value in (forces | self._meanings | self._helpers()).items():
            yield self.symbols(name), self._typesetter.box(value)

    def _helpers(self) -> dict[str, Expression]:
        network = self._network
        in_meanings = (name for value in self._meanings.values() for name in names_in(value))
        used = network.dependencies([*self._names_in_labels, *in_meanings])
        populations = {node.population for node in network.nodes}
        wanted = (used & network.state_dependent) - populations
        return {
            name: self._reader.definition(definition)
            for name, definition in network.definitions.items()
            if name in wanted and not self._reader.is_internal(name)
        }

    def _kind(self, place: int) -> ArrowKind:
        edge = self._network.edges[place]
        if edge.kind == "infection" or self._infectors.get(place):
            return "infection"
        if edge.kind in ("ageing", "movement"):
            return "transfer"
        return "flow"

    def _edge_as_shown(self, place: int) -> Edge:
        """An edge, with a symbol for its rate if that is a force of infection that goes to the legend."""
        edge = self._network.edges[place]
        if place not in self._forces or not self._abbreviates_forces:
            return edge
        force = self._forces[place]
        self._meanings[force] = self._reader.definition(edge.rate)
        return evolve(edge, rate=Formula.of(sympy.Symbol(force)))

    def _pulse_arrow(self, jump: Jump) -> Arrow:
        size = self._reader.definition(jump.size)
        if jump.is_share:
            size *= sympy.Symbol(jump.source)
        what = row(prose("pulse of "), self._label(size, jump.source))
        return Arrow(jump.source, jump.target, "pulse", (what, *timing(jump, self._typesetter)))

    def _flux(self, edges: Sequence[Edge]) -> Expression:
        """The sum of parallel flows: as a rate per head if labels are so and all of these are, else as a total."""
        per_head = sympy.Add(*(self._reader.definition(edge.rate) for edge in edges if edge.per_head))
        totals = sympy.Add(*(self._reader.definition(edge.rate) for edge in edges if not edge.per_head))
        if self.per_head and all(edge.per_head for edge in edges):
            return per_head
        return totals + per_head * sympy.Symbol(str(edges[0].source))

    def _is_long(self, value: Expression) -> bool:
        return value.has(sympy.Piecewise) or width(self._typesetter.box(value), inline=True) > _WIDEST_LABEL

    def _label(self, flux: Expression, source: str | None) -> Box:
        """A flux; or if it is long, a symbol such as r₁, times the source where that is a factor."""
        self._names_in_labels.update(names_in(flux))
        if not self._is_long(flux):
            return self._typesetter.box(flux)
        kept = sympy.S.One
        if source is not None and not self.per_head and sympy.Symbol(source) in sympy.Mul.make_args(flux):
            kept = sympy.Symbol(source)
        rate = flux / kept
        name = self._long_rates.setdefault(rate, f"{self._rate_letter}_{len(self._long_rates) + 1}")
        self._meanings[name] = rate
        return self._typesetter.box(sympy.Symbol(name) * kept)
