"""From the composed objects to the flat network."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sympy

from epicompose.errors import ModelError, UnknownName, suggestion
from epicompose.expressions.expression import expression
from epicompose.model.compartments import Population
from epicompose.model.flows import AnyFlow
from epicompose.model.network import Definition, Edge, Formula, Jump, Network, Node, WeightedSum
from epicompose.model.schedule import Schedule


def assemble(populations: Sequence[Population], flows: Sequence[AnyFlow], parameters: Mapping[str, Any]) -> Network:
    _check_unique(populations, flows, parameters)
    nodes = tuple(Node(c.name, c.infected, p.name, c.name) for p in populations for c in p.compartments)
    membership = {node.name: node.population for node in nodes}
    for flow in flows:
        _check_ends(flow, membership)
    links = [flow.edge(membership) for flow in flows]
    links += [edge for population in populations for edge in _demographic_edges(population)]

    definitions: dict[str, Definition] = {
        p.name: WeightedSum(tuple(c.name for c in p.compartments)) for p in populations
    }
    for name, value in parameters.items():
        if isinstance(value, Schedule):
            definitions[name] = Formula.of(value.expression) if value.arguments else value
        elif not isinstance(value, float):
            definitions[name] = Formula.of(value)
    edges = tuple(link for link in links if isinstance(link, Edge))
    if "pi" not in {*parameters, *membership, *definitions} and _pi_is_an_angle(edges, definitions):
        definitions["pi"] = Formula.of(sympy.pi)
    nsfd_rates = (expression(p.demography.nsfd_rate()) for p in populations if p.demography is not None)
    return Network(
        nodes=nodes,
        edges=edges,
        jumps=tuple(link for link in links if isinstance(link, Jump)),
        constants=tuple(name for name, value in parameters.items() if isinstance(value, float)),
        definitions=definitions,
        nsfd_rates=tuple(Formula.of(rate) for rate in nsfd_rates if rate != 0),
    )


def _pi_is_an_angle(edges: Sequence[Edge], definitions: Mapping[str, Definition]) -> bool:
    """Papers also use pi for recruitment, so a forgotten value must not become 3.14 where no angle is in sight."""
    formulas = [edge.rate for edge in edges] + [d for d in definitions.values() if isinstance(d, Formula)]
    if not any("pi" in formula.operands for formula in formulas):
        return False
    return any(formula.template.has(sympy.sin, sympy.cos, sympy.tan, sympy.atan) for formula in formulas)


def _demographic_edges(population: Population) -> Iterator[Edge]:
    demography, size = population.demography, sympy.Symbol(population.name)
    if demography is None:
        return
    births, death_rate = expression(demography.births(size)), expression(demography.death_rate(size))
    immigration = expression(getattr(demography, "immigration", 0))
    if births != 0:
        for name, share in population.birth_shares().items():
            yield Edge(None, name, Formula.of(share * births), False, "birth")
    if immigration != 0:
        yield Edge(None, population.compartments[0].name, Formula.of(immigration), False, "immigration")
    if death_rate != 0:
        for compartment in population.compartments:
            yield Edge(compartment.name, None, Formula.of(death_rate), True, "natural death")


def _check_unique(populations: Sequence[Population], flows: Sequence[AnyFlow], parameters: Mapping[str, Any]) -> None:
    named = [(p.name, "a population") for p in populations]
    named += [(c.name, f"a compartment of {p.name}") for p in populations for c in p.compartments]
    named += [(flow.name, "a flow") for flow in flows if flow.name is not None]
    named += [(name, "a parameter") for name in parameters]
    roles: dict[str, str] = {}
    for name, role in named:
        if name in roles:
            raise ModelError(f"Duplicate name: {name!r} is used twice, for {roles[name]} and for {role}. Rename one.")
        roles[name] = role


def _check_ends(flow: AnyFlow, membership: Mapping[str, str]) -> None:
    source, target = getattr(flow, "source", None), getattr(flow, "target", None)
    label = f"{type(flow).__name__} {source or '(outside)'} -> {target or '(outside)'}"
    for end in (source, target):
        if end is not None and end not in membership:
            raise UnknownName(
                f"{label} names {end!r}, which is not a compartment of any population.{suggestion(end, membership)}"
            )
    if source == target:
        raise ModelError(f"{label} starts where it ends, so it moves nobody. Change one end.")
