"""Head counts: the quantities that are a number of individuals, such as I, N, S + I + R or N - Q.

Under a contact matrix the infected in a force are those that a stratum meets, but those in a head count are its own.
"""

from collections.abc import Mapping
from itertools import count

import sympy
from attrs import evolve

from epicompose.expressions.expression import Expression, names_in
from epicompose.model.flat.network import Definition, Formula, Network, is_total


def head_counts(network: Network) -> dict[str, tuple[str, ...]]:
    """The compartments in each compartment, total, and plain sum of those that holds someone uninfected."""
    counts: dict[str, tuple[str, ...]] = {name: (name,) for name in network.states}
    for name in network.order:
        if members := _members(network.definitions[name], counts, network.infected):
            counts[name] = members
    return counts


def _members(
    definition: Definition, counts: Mapping[str, tuple[str, ...]], infected: frozenset[str]
) -> tuple[str, ...]:
    """The compartments that a definition counts; none if it is no head count."""
    if not all(name in counts for name in definition.arguments):
        return ()
    if is_total(definition):
        return tuple(member for name in definition.arguments for member in counts[name])
    if not _is_sum_of_names(definition):
        return ()
    members = tuple(member for name in definition.arguments for member in counts[name])
    return () if infected.issuperset(members) else members


def _is_sum_of_names(definition: Definition) -> bool:
    if not isinstance(definition, Formula) or not definition.template.is_Add:
        return False
    if definition.arguments != definition.operands:  # some operand is a number
        return False
    return all(term.is_Symbol or (-term).is_Symbol for term in definition.expression.args)


def with_named_counts(network: Network) -> Network:
    """The network with a name for each head count that a rate spells out, and that holds someone infected."""
    counts = head_counts(network)
    definitions = dict(network.definitions)
    symbols: dict[Expression, Expression] = {}

    def needs_name(part: Expression) -> bool:
        if not _members(Formula.of(part), counts, network.infected):
            return False
        return any(not network.infected.isdisjoint(counts[name]) for name in names_in(part))

    def with_names(formula: Formula) -> Formula:
        if not formula.template.has(sympy.Add):
            return formula
        whole = formula.expression
        parts = set(filter(needs_name, whole.atoms(sympy.Add)))
        for part in sorted(parts - symbols.keys(), key=str):
            name = next(f"heads[{k}]" for k in count(1) if f"heads[{k}]" not in definitions)
            definitions[name] = Formula.of(part)
            symbols[part] = sympy.Symbol(name)
        return Formula.of(whole.xreplace(symbols)) if parts else formula

    edges = []
    for edge in network.edges:
        rate = with_names(edge.rate)
        edges.append(edge if rate is edge.rate else evolve(edge, rate=rate))
    for name, definition in network.definitions.items():
        if name not in counts and isinstance(definition, Formula):
            definitions[name] = with_names(definition)
    return evolve(network, edges=tuple(edges), definitions=definitions) if symbols else network
