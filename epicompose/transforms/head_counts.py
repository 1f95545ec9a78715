"""Gives a name to each head count that a rate spells out, such as S + I + R or N - Q.

Under a contact matrix the infected in a force are those that a stratum meets, but those in a head count are its own.
"""

from collections.abc import Mapping
from typing import Any

import sympy
from attrs import evolve

from epicompose.expressions.expression import names_in
from epicompose.model.network import Definition, Formula, Network, is_total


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
    is_sum = (
        isinstance(definition, Formula) and definition.template.is_Add and definition.arguments == definition.operands
    )
    if not (is_total(definition) or is_sum) or not all(name in counts for name in definition.arguments):
        return ()
    members = tuple(member for name in definition.arguments for member in counts[name])
    if is_total(definition):
        return members
    is_plain = all(term.is_Symbol or (-term).is_Symbol for term in definition.expression.args)
    return members if is_plain and not infected.issuperset(members) else ()


def with_named_counts(network: Network) -> Network:
    counts, definitions = head_counts(network), dict(network.definitions)
    named: dict[Any, Any] = {}

    def renamed(formula: Any) -> Any:
        if not (isinstance(formula, Formula) and formula.template.has(sympy.Add)):
            return formula
        whole = formula.expression
        parts = [part for part in whole.atoms(sympy.Add) if _members(Formula.of(part), counts, network.infected)]
        parts = [part for part in parts if any(not network.infected.isdisjoint(counts[n]) for n in names_in(part))]
        for part in sorted(set(parts) - named.keys(), key=str):
            name = next(name for k in range(1, len(definitions) + 2) if (name := f"heads[{k}]") not in definitions)
            definitions[name], named[part] = Formula.of(part), sympy.Symbol(name)
        return Formula.of(whole.xreplace(named)) if parts else formula

    edges = tuple(
        edge if (rate := renamed(edge.rate)) is edge.rate else evolve(edge, rate=rate) for edge in network.edges
    )
    helpers = {name: renamed(old) for name, old in network.definitions.items() if name not in counts}
    return evolve(network, edges=edges, definitions=definitions | helpers) if named else network
