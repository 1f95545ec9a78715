"""The flows that contact with the infected drives. Transforms treat them as infections, however they are written."""

from collections.abc import Iterator
from functools import cache

import sympy
from attrs import evolve

from epicompose.expressions.expression import Expression, names_in
from epicompose.model.network import Edge, Formula, Network
from epicompose.model.vanishing import Empty, vanishes
from epicompose.transforms.sizes import head_counts

COMPOSED_EXITS = ("transition", "flow", "death")


def needs_infected(edge: Edge, healthy: Empty) -> bool:
    """Whether the per-head rate stops without the infected, as reinfection, tracing and immune boosting do."""
    moves = not healthy.network.state_dependent.isdisjoint(edge.rate.arguments)
    return edge.per_head and moves and vanishes(edge.rate, healthy)


def separated(network: Network) -> Network:
    """With each per-head rate like k + p·β·I/N as two flows: one that needs the infected, and one that does not."""
    healthy, counts, moving = Empty(network, network.infected), head_counts(network), network.state_dependent
    helpers = [n for n in moving if n not in counts and isinstance(network.definitions[n], Formula) and not healthy[n]]

    def is_driven(value: Expression) -> bool:
        return vanishes(Formula.of(value), healthy)

    def terms_of(value: Expression) -> Iterator[Expression]:
        for term in sympy.Add.make_args(value):
            factors = sympy.Mul.make_args(term)
            sums = [f for f in factors if f.is_Add and any(map(is_driven, f.args))]
            if len(sums) == 1 and not is_driven(term):
                yield from (part * (term / sums[0]) for part in terms_of(sums[0]))
            else:
                yield term

    @cache
    def parts(rate: Formula) -> tuple[Formula, ...]:
        if moving.isdisjoint(rate.arguments) or vanishes(rate, healthy):
            return (rate,)
        terms = list(terms_of(network.written_out(rate.expression, helpers)))
        # c·S + c·I is crowding, in which the infected only count as heads.
        crowding = {t / sympy.Symbol(n) for t in terms if not is_driven(t) for n in names_in(t) if n in counts}
        driven = [t for t in terms if is_driven(t) and crowding.isdisjoint(t / sympy.Symbol(n) for n in names_in(t))]
        if all(term.could_extract_minus_sign() for term in driven):  # none, or a slowing as in r·(1 - I/N)
            return (rate,)
        return Formula.of(sympy.Add(*(t for t in terms if t not in driven))), Formula.of(sympy.Add(*driven))

    edges = []
    for edge in network.edges:
        rates = parts(edge.rate) if edge.per_head and edge.kind in COMPOSED_EXITS else ()
        edges += [evolve(edge, rate=rate) for rate in rates] if len(rates) > 1 else [edge]
    return network if len(edges) == len(network.edges) else evolve(network, edges=tuple(edges))
