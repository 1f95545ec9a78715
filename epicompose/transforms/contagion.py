"""The flows that contact with the infected drives. Transforms treat them as infections, however they are written."""

from collections.abc import Iterator

import sympy
from attrs import evolve

from epicompose.expressions.expression import Expression, names_in
from epicompose.model.flat.network import Edge, Formula, Network
from epicompose.model.flat.vanishing import Empty, vanishes
from epicompose.transforms.head_counts import head_counts

#: the kinds of edge by which the modeller, and not a plugin or a transform, takes individuals out of a compartment
COMPOSED_EXITS = ("transition", "flow", "death")


def needs_infected(edge: Edge, healthy: Empty) -> bool:
    """Whether the per-head rate stops without the infected, as reinfection, tracing and immune boosting do."""
    uses_state = not healthy.network.state_dependent.isdisjoint(edge.rate.arguments)
    return edge.per_head and uses_state and vanishes(edge.rate, healthy)


def separated(network: Network) -> Network:
    """With each per-head rate like k + p·β·I/N as two flows: one that needs the infected, and one that does not."""
    separator = _Separator(network)
    parts_of: dict[Formula, tuple[Formula, ...]] = {}
    edges = []
    for edge in network.edges:
        if not edge.per_head or edge.kind not in COMPOSED_EXITS:
            edges.append(edge)
            continue
        if edge.rate not in parts_of:
            parts_of[edge.rate] = separator.parts(edge.rate)
        rates = parts_of[edge.rate]
        edges += [edge] if len(rates) == 1 else [evolve(edge, rate=rate) for rate in rates]
    return network if len(edges) == len(network.edges) else evolve(network, edges=tuple(edges))


class _Separator:
    """A term is *driven* if it stops without the infected."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.healthy = Empty(network, network.infected)
        self.counts = head_counts(network)
        #: the helpers that may hide a sum of both kinds of term
        self.helpers = [
            name
            for name in network.state_dependent
            if name not in self.counts and isinstance(network.definitions[name], Formula) and not self.healthy[name]
        ]

    def parts(self, rate: Formula) -> tuple[Formula, ...]:
        """The rate alone, or its terms that are not driven and then those that are."""
        if self.network.state_dependent.isdisjoint(rate.arguments) or vanishes(rate, self.healthy):
            return (rate,)
        terms = list(self.terms_of(self.network.written_out(rate.expression, self.helpers)))
        driven = self.driven_among(terms)
        if all(term.could_extract_minus_sign() for term in driven):  # none, or a slowing as in r·(1 - I/N)
            return (rate,)
        others = [term for term in terms if term not in driven]
        return Formula.of(sympy.Add(*others)), Formula.of(sympy.Add(*driven))

    def is_driven(self, value: Expression) -> bool:
        return vanishes(Formula.of(value), self.healthy)

    def terms_of(self, value: Expression) -> Iterator[Expression]:
        """The terms of a sum, with a bracket multiplied out where it alone holds a driven term."""
        for term in sympy.Add.make_args(value):
            factors = sympy.Mul.make_args(term)
            brackets = [factor for factor in factors if factor.is_Add and any(map(self.is_driven, factor.args))]
            if len(brackets) == 1 and not self.is_driven(term):
                (bracket,) = brackets
                yield from (part * (term / bracket) for part in self.terms_of(bracket))
            else:
                yield term

    def driven_among(self, terms: list[Expression]) -> list[Expression]:
        """The driven terms, less crowding: in c·S + c·I the infected only count as heads."""
        crowding = set()
        for term in terms:
            if not self.is_driven(term):
                crowding |= {term / sympy.Symbol(name) for name in names_in(term) if name in self.counts}

        def is_crowding(term: Expression) -> bool:
            return any(term / sympy.Symbol(name) in crowding for name in names_in(term))

        return [term for term in terms if self.is_driven(term) and not is_crowding(term)]
