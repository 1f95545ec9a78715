"""Where the recovered have no equation, nothing in the others tells recovery from death."""

from collections import defaultdict
from collections.abc import Sequence

import networkx as nx
import sympy

from epicompose.errors import listing
from epicompose.expressions.expression import Expression
from epicompose.model.compartments import Population
from epicompose.model.flat.readings import Reading
from epicompose.model.flows import AnyFlow, Death, Flow, Infection, Inflow, Transition
from epicompose.recovery.births_and_deaths import BirthsAndDeaths
from epicompose.recovery.matching import Matching
from epicompose.recovery.polynomials import Polynomial, formula, product_of
from epicompose.recovery.system import unused_name

#: What a source says in place of a rate of recovery, if those who leave die.
NOBODY = "none"


def add_recovered(matching: Matching) -> list[str]:
    """Give the recovery that the source states a compartment to arrive in. Returns the new compartments."""
    scope = matching.scope
    system = scope.system
    if system.recovered is None or system.recovered == 0:
        return []
    graph = nx.Graph((transfer.source, transfer.target) for transfer in matching.transfers)
    active = {transfer.source for transfer in matching.transfers} | {
        name for name, terms in matching.losses.items() if terms
    }
    recoveries: dict[frozenset[str], Polynomial] = defaultdict(dict)
    for term, number in matching.expand.reduced(matching.expand(system.recovered)).items():
        sources = [name for name in sorted(scope.owners(term)) if name in graph and matching.losses.get(name)]
        if not sources:
            raise system.error(None, _not_a_loss(product_of(term, number)))
        group = nx.node_connected_component(graph, sources[0])
        recoveries[frozenset(group & active)][term] = number

    added = []
    for members, terms in recoveries.items():
        death = BirthsAndDeaths(matching, scope.in_order(members), ()).constant_death()
        name = unused_name("R", system)
        system.changes[name] = [formula(terms), -death * sympy.Symbol(name)]
        system.note(Reading("flows", f"Added {name}, which holds the recovered: {formula(terms)} arrive in it."))
        added.append(name)
    system.recovered = sympy.Integer(0)  # whoever still leaves dies
    return added


def _not_a_loss(flux: Expression) -> str:
    return (
        f"{flux} is given as recovered, but no equation loses it without another gaining it. "
        f"Give the total rate, such as gamma*I, or {NOBODY}."
    )


def check_recovered(matching: Matching, added: Sequence[str]) -> None:
    """Refuse a stated recovery that is not part of a loss."""
    for name in added:
        if terms := matching.gains.get(name):
            raise matching.scope.system.error(None, _not_a_loss(formula(terms)))


def doubt_departures(matching: Matching, populations: list[Population], flows: Sequence[AnyFlow]) -> None:
    """Note each population in which the infected leave, and nobody is seen to recover.

    The reading changes its total, and what another demography does. It is no doubt where the equations use that total,
    and so say that the departed no longer count; nor for cells, which burst.
    """
    scope = matching.scope
    system = scope.system
    if system.recovered is not None:
        return
    infected = {member.name for population in populations for member in population.compartments if member.infected}
    population_of = {member.name: population.name for population in populations for member in population.compartments}
    departures: dict[str, list[Death]] = defaultdict(list)
    infectable: set[str] = set()
    explained: set[str] = set()
    for flow in flows:
        if isinstance(flow, Death) and flow.source in infected and not scope.depends_on_state(flow.rate):
            departures[population_of[flow.source]].append(flow)
        elif isinstance(flow, Infection | Transition | Flow) and flow.source and flow.target:
            if flow.source in infected and flow.target not in infected:
                explained.add(population_of[flow.source])
            elif flow.target in infected and flow.source not in infected:
                infectable.add(population_of[flow.source])
    has_free_pathogen = any(isinstance(flow, Inflow) and flow.new_infection is False for flow in flows)

    for population in populations:
        if population.name not in infectable or population.name in explained or not departures[population.name]:
            continue
        members = frozenset(member.name for member in population.compartments)
        if _total_is_used(matching, members):
            continue
        deaths = departures[population.name]
        rates = [str(death.rate * sympy.Symbol(death.source)) for death in deaths]
        statement = (
            f"{system.origin}: those who leave at {listing(rates)} arrive nowhere, and are read as dying. Recovery "
            "cannot be told from death here; it matters to the population's total, and under another demography."
        )
        change = (
            f"Write `recovered: {rates[-1]}`, or the part of it that is recovery, or `recovered: {NOBODY}`; "
            "or pass that as recovered=."
        )
        # Whoever wrote the recovered of one population has not left out those of another.
        is_doubt = not explained and _are_people(matching, population, deaths, has_free_pathogen)
        # An exported model of several species is as its authors meant it; one of them is usually an animal that dies.
        is_doubt = is_doubt and (system.hand_written or len(infectable) == 1)
        system.note(Reading("deaths", statement, change, doubtful=is_doubt))


def _total_is_used(matching: Matching, members: frozenset[str]) -> bool:
    scope = matching.scope
    values = [change for name in members for change in scope.system.changes[name]]
    values += [transfer.flux for transfer in scope.system.transfers if transfer.source in members]
    bases = {base for value in values for term in matching.expand(value) for base, _ in term}
    parts = {part for base in bases for part in sympy.preorder_traversal(base) if part.is_Symbol or part.is_Add}
    return any(scope.members(part) == members for part in parts)


def _are_people(matching: Matching, population: Population, deaths: list[Death], has_free_pathogen: bool) -> bool:
    """Whether the departure may well be recovery: it comes on top of a natural death rate, or nobody else dies."""
    if population.demography is None:
        healthy = [member.name for member in population.compartments if not member.infected]
        has_turnover = any(matching.gains.get(name) or matching.losses.get(name) for name in healthy)
        return not has_turnover and not has_free_pathogen
    size = sympy.Symbol(population.name)
    births = population.demography.births(size)
    if births.has(size) or matching.scope.depends_on_state(births):
        return False  # the recovered would breed too
    # Bare numbers always seem to share the least of them as a death rate.
    return not (has_free_pathogen and all(death.rate.is_number for death in deaths))
