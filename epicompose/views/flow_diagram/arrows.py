"""The arrows of a flow diagram, with their labels and the legend that explains those."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, TypeAlias

import sympy
from attrs import evolve, frozen

from epicompose.expressions.expression import Expression, names_in
from epicompose.model.flat.network import Edge, Formula, Jump, Network
from epicompose.views.flow_diagram.infectors import DEMOGRAPHIC, infectors_of
from epicompose.views.math.boxes import Box, prose, row, width
from epicompose.views.math.naming import force_names, symbols_of, timing, typesetter_of
from epicompose.views.math.reading import Reader

MAX_DASHED = 40  # more would hide the flows
# These three are chosen by eye, to keep arrows short.
_WIDEST_LABEL = 16  # characters; a longer rate goes to the legend
_WIDEST_NAME_IN_A_LABEL = 6  # characters; longer names of compartments are left out of the labels
_DIGITS_IN_A_LABEL = 6
_RATE_LETTERS = ("r", "f", "g", "q", "u", "w")

ArrowKind: TypeAlias = Literal["flow", "infection", "pulse", "transfer"]


@frozen
class Arrow:
    """All flows of one kind between two ends. An end is None outside the model, and `label` holds lines."""

    source: str | None
    target: str | None
    kind: ArrowKind
    label: tuple[Box, ...]
    infectors: tuple[str, ...] = ()


class _Bundle(NamedTuple):
    """What the flows that share one arrow have in common."""

    source: str | None
    target: str | None
    kind: ArrowKind


class Labeller:
    """Labels are totals per unit time, such as γI; or, where compartments have long names, rates `per_head`.

    Ask for the arrows first: the legend explains the symbols that their labels took.
    """

    def __init__(self, network: Network) -> None:
        self.symbols = symbols_of(network)
        names = (self.symbols(node.base) for node in network.nodes)
        self.per_head = any(width(name) > _WIDEST_NAME_IN_A_LABEL for name in names)
        self._network = network
        self._infectors = infectors_of(network, MAX_DASHED)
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
        bundles = defaultdict(list)
        for place, edge in enumerate(self._network.edges):
            if demography or edge.kind not in DEMOGRAPHIC:
                bundle = _Bundle(edge.source, edge.target, self._kind(place))
                bundles[bundle].append(place)
        for bundle, places in bundles.items():
            yield self._flow_arrow(bundle, places)
        for jump in self._network.jumps:
            yield self._pulse_arrow(jump)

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

    def _flow_arrow(self, bundle: _Bundle, places: Sequence[int]) -> Arrow:
        edges = [self._edge_as_shown(place) for place in places]
        label = self._label(self._flux(edges), bundle.source)
        has_a_total = not all(edge.per_head for edge in edges)
        if self.per_head and has_a_total and bundle.source is not None:
            label = row(prose("total "), label)
        infectors = []
        for place in places:
            infectors += self._infectors.get(place, [])
        return Arrow(
            source=bundle.source,
            target=bundle.target,
            kind=bundle.kind,
            label=(label,),
            infectors=tuple(dict.fromkeys(infectors)),
        )

    def _pulse_arrow(self, jump: Jump) -> Arrow:
        size = self._reader.definition(jump.size)
        if jump.is_share:
            size *= sympy.Symbol(jump.source)
        what = row(prose("pulse of "), self._label(size, jump.source))
        return Arrow(jump.source, jump.target, "pulse", (what, *timing(jump, self._typesetter)))

    def _flux(self, edges: Sequence[Edge]) -> Expression:
        """The sum of parallel flows: as a rate per head if labels are so and all of these are, else as a total."""
        per_head = []
        totals = []
        for edge in edges:
            rate = self._reader.definition(edge.rate)
            if edge.per_head:
                per_head.append(rate)
            else:
                totals.append(rate)
        if self.per_head and not totals:
            return sympy.Add(*per_head)
        source = sympy.Symbol(str(edges[0].source))
        return sympy.Add(*totals) + sympy.Add(*per_head) * source

    def _is_long(self, value: Expression) -> bool:
        if value.has(sympy.Piecewise):
            return True
        box = self._typesetter.box(value)
        return width(box, inline=True) > _WIDEST_LABEL

    def _label(self, flux: Expression, source: str | None) -> Box:
        """A flux; or if it is long, a symbol such as r₁, times the source where that is a factor."""
        self._names_in_labels.update(names_in(flux))
        if not self._is_long(flux):
            return self._typesetter.box(flux)
        if source is not None and not self.per_head:
            compartment = sympy.Symbol(source)
            if compartment in sympy.Mul.make_args(flux):
                rate = self._abbreviation(flux / compartment)
                return self._typesetter.box(rate * compartment)
        return self._typesetter.box(self._abbreviation(flux))

    def _abbreviation(self, rate: Expression) -> Expression:
        """The symbol of a long rate, which the legend will explain. Equal rates share one."""
        if rate not in self._long_rates:
            number = len(self._long_rates) + 1
            name = f"{self._rate_letter}_{number}"
            self._long_rates[rate] = name
            self._meanings[name] = rate
        return sympy.Symbol(self._long_rates[rate])
