"""From the composed objects to the flat network."""

from collections.abc import Iterator, Mapping, Sequence

import sympy

from epicompose.errors import ModelError, UnknownName, suggestion
from epicompose.expressions.expression import Expression, expression
from epicompose.expressions.functions import TRIGONOMETRIC
from epicompose.expressions.markers import is_marked
from epicompose.expressions.schedule import Schedule, Value
from epicompose.model.compartments import Population
from epicompose.model.flat.network import Definition, Edge, Formula, Jump, Network, Node, WeightedSum
from epicompose.model.flows import AnyFlow, edge_at


def assemble(populations: Sequence[Population], flows: Sequence[AnyFlow], parameters: Mapping[str, Value]) -> Network:
    """The network of a model before any transform. The composed flows come first, then each demography's."""
    _check_unique(populations, flows, parameters)
    nodes = _nodes(populations)
    membership = {node.name: node.population for node in nodes}
    for flow in flows:
        _check_ends(flow, membership)
    links = [flow.edge(membership) for flow in flows]
    for population in populations:
        links += _demographic_edges(population)
    edges = tuple(link for link in links if isinstance(link, Edge))

    definitions = _definitions(populations, parameters)
    if "pi" not in {*parameters, *membership, *definitions} and _pi_is_an_angle(edges, definitions):
        definitions["pi"] = Formula.of(sympy.pi)
    nsfd_rates = _nsfd_rates(populations)
    jumps = tuple(link for link in links if isinstance(link, Jump))
    constants = tuple(name for name, value in parameters.items() if isinstance(value, float))
    unnamed = {one.name: definitions[one.name].arguments for one in populations if one.unnamed}
    return Network(
        nodes=nodes,
        edges=edges,
        jumps=jumps,
        constants=constants,
        definitions=definitions,
        unnamed=unnamed,
        marked=_marked_helpers(parameters),
        nsfd_rates=tuple(map(Formula.of, nsfd_rates)),
    )


def _nodes(populations: Sequence[Population]) -> tuple[Node, ...]:
    nodes = []
    for population in populations:
        for compartment in population.compartments:
            nodes.append(Node(compartment.name, compartment.infected, population.name, base=compartment.name))
    return tuple(nodes)


def _nsfd_rates(populations: Sequence[Population]) -> list[Expression]:
    """The rate that each demography gives the NSFD scheme, unless it is 0."""
    rates = []
    for population in populations:
        if population.demography is None:
            continue
        rate = expression(population.demography.nsfd_rate())
        if rate != 0:
            rates.append(rate)
    return rates


def _definitions(populations: Sequence[Population], parameters: Mapping[str, Value]) -> dict[str, Definition]:
    """The totals of the populations, and the parameters that are not plain numbers."""
    definitions: dict[str, Definition] = {}
    for population in populations:
        members = tuple(member.name for member in population.compartments)
        definitions[population.name] = WeightedSum(members)
    for name, value in parameters.items():
        if isinstance(value, Schedule):
            definitions[name] = Formula.of(value.expression) if value.arguments else value
        elif not isinstance(value, float):
            definitions[name] = Formula.of(value)
    return definitions


def _marked_helpers(parameters: Mapping[str, Value]) -> dict[str, Expression]:
    """The parameters whose expressions hold a marker, such as contact() or own()."""
    helpers = {name: value for name, value in parameters.items() if not isinstance(value, float | Schedule)}
    for name, value in parameters.items():
        if isinstance(value, Schedule) and value.arguments:
            helpers[name] = value.expression
    return {name: value for name, value in helpers.items() if is_marked(value)}


def _pi_is_an_angle(edges: Sequence[Edge], definitions: Mapping[str, Definition]) -> bool:
    """Papers also use pi for recruitment, so a forgotten value must not become 3.14 where no angle is in sight."""
    formulas = [edge.rate for edge in edges]
    formulas += [definition for definition in definitions.values() if isinstance(definition, Formula)]
    if not any("pi" in formula.operands for formula in formulas):
        return False
    return any(formula.template.has(*TRIGONOMETRIC) for formula in formulas)


def _demographic_edges(population: Population) -> Iterator[Edge]:
    """Births by their shares, immigration into the first compartment, and natural death from each."""
    demography = population.demography
    if demography is None:
        return
    size = sympy.Symbol(population.name)
    births = expression(demography.births(size))
    death_rate = expression(demography.death_rate(size))
    immigration = expression(getattr(demography, "immigration", 0))  # a user's __init__ may not have set it
    if births != 0:
        for name, share in population.birth_shares().items():
            yield edge_at(share * births, None, name, per_head=False, kind="birth")
    if immigration != 0:
        first = population.compartments[0]
        yield edge_at(immigration, None, first.name, per_head=False, kind="immigration")
    if death_rate != 0:
        for compartment in population.compartments:
            yield edge_at(death_rate, compartment.name, None, per_head=True, kind="natural death")


def _check_unique(populations: Sequence[Population], flows: Sequence[AnyFlow], parameters: Mapping[str, Value]) -> None:
    named = [(population.name, "a population") for population in populations]
    for population in populations:
        named += [(member.name, f"a compartment of {population.name}") for member in population.compartments]
    named += [(flow.name, "a flow") for flow in flows if flow.name is not None]
    named += [(name, "a parameter") for name in parameters]
    roles: dict[str, str] = {}
    for name, role in named:
        if name in roles:
            raise ModelError(f"Duplicate name: {name!r} is used twice, for {roles[name]} and for {role}. Rename one.")
        roles[name] = role


def _check_ends(flow: AnyFlow, membership: Mapping[str, str]) -> None:
    source, target = flow.ends
    label = f"{type(flow).__name__} {source or '(outside)'} -> {target or '(outside)'}"
    for end in flow.ends:
        if end is not None and end not in membership:
            raise UnknownName(
                f"{label} names {end!r}, which is not a compartment of any population.{suggestion(end, membership)}"
            )
    if source == target:
        raise ModelError(f"{label} starts where it ends, so it moves nobody. Change one end.")
