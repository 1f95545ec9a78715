"""Populations and totals, births, deaths and counters."""

from collections.abc import Iterator, Sequence, Set

import sympy

from epicompose.expressions.expression import expression
from epicompose.model.compartments import Population
from epicompose.model.demography import Demography
from epicompose.model.flat.network import Formula, Network
from epicompose.model.flat.readings import Reading
from epicompose.model.flat.wording import left_in_numbers
from epicompose.transforms.proportions import Proportions
from epicompose.transforms.strata.splitting import Stratification
from epicompose.views.explanation.composed import MOST_NAMES, Composed, Finding, names_text

_MOST_TYPED = 3  # populations that one piece of advice names
_DEMOGRAPHIC = ("birth", "immigration", "natural death")


def population_findings(composed: Composed) -> Iterator[Finding]:
    change = composed.advice(
        "In Python, a Population lists its compartments.",
        "For a file, a total that you define as the sum of compartments names their population.",
    )
    alone = []
    for population in composed.model.populations:
        members = [compartment.name for compartment in population.compartments]
        if population.unnamed and len(members) == 1:
            alone += members
            continue
        if population.unnamed:
            statement = f"{names_text(members)} exchange members, so by default they are one population."
        else:
            statement = f"{population.name} is the population of {names_text(members)}."
        yield Finding(Reading("populations", statement, change), members)
    if alone:
        verb = "is" if len(alone) == 1 else "are each"
        statement = f"{names_text(alone)} {verb} in no population with another compartment."
        yield Finding(Reading("populations", statement, change), alone)

    if any(isinstance(refinement, Proportions) for refinement in composed.model.refinements):
        numbers = left_in_numbers(composed.model.network, [one.name for one in composed.model.populations])
        exceptions = f", but for {names_text(numbers)}, left in numbers" if numbers else ""
        statement = f"Each compartment is a share of its population{exceptions}. Rates are given here as composed."
        yield Finding(Reading("shares", statement, "Leave out proportions() for numbers."), None)


def total_findings(composed: Composed) -> Iterator[Finding]:
    """The helpers that only add up compartments."""
    network = composed.network
    places = {name: place for place, name in enumerate(network.states)}
    for name, definition in network.definitions.items():
        if not isinstance(definition, Formula) or not definition.template.is_Add:
            continue
        if all(term.is_Symbol for term in definition.template.args) and places.keys() >= set(definition.operands):
            members = sorted(definition.arguments, key=places.__getitem__)
            statement = f"{name} is the total of {names_text(members)}, but no population: it has no demography."
            yield Finding(Reading("totals", statement), [name])


def demography_findings(composed: Composed) -> Iterator[Finding]:
    """Each population's births and natural deaths."""
    swap = _swapping_advice(composed)
    closed = []
    for population in composed.model.populations:
        if population.demography is not None:
            yield _births(composed, population, population.demography, swap)
            yield _natural_deaths(composed, population, population.demography, swap)
        elif len(population.compartments) > 1 or not population.unnamed:
            closed.append(population)
    if closed:
        names = names_text([composed.called(population) for population in closed])
        verb = "has" if len(closed) == 1 else "have"
        statement = f"{names} {verb} no demography, so nothing counts as births or natural deaths there."
        change = f"with_demography({composed.typed(closed[0])}, plugin) gives one to {composed.called(closed[0])}."
        yield Finding(Reading("births", statement, change), None)


def other_flow_findings(composed: Composed, counters: Set[str]) -> Iterator[Finding]:
    """What enters and leaves besides the demography. To pass into a counter outside one's population is to leave."""
    home = {node.name: node.population for node in composed.network.nodes}
    arrivals = []
    departures = []
    for edge in composed.network.edges:
        if edge.kind in _DEMOGRAPHIC:
            continue
        if edge.source is None:
            if edge.target not in counters:
                arrivals.append(edge)
        elif edge.target is None or (edge.target in counters and home[edge.target] != home[edge.source]):
            departures.append(edge)

    kept = "They stay when the demography is swapped."
    if arrivals:
        statement = f"Other arrivals, which are no births: {composed.flows_with_rates(arrivals)}. {kept}"
        yield Finding(Reading("births", statement), None)
    if departures:
        statement = f"Other losses, which are no natural deaths: {composed.flows_with_rates(departures)}. {kept}"
        yield Finding(Reading("deaths", statement), None)


def _swapping_advice(composed: Composed) -> str:
    """The same for every population, so that it is shown once."""
    typed = [composed.typed(one) for one in composed.model.populations if one.demography is not None]
    if len(typed) == 1:
        return f"with_demography({typed[0]}, plugin) swaps the births and the natural deaths."
    which = names_text(typed, "or") if len(typed) <= _MOST_TYPED else "any one of model.populations"
    return f"with_demography(population, plugin) swaps the births and the natural deaths of {which}."


def _births(composed: Composed, population: Population, plugin: Demography, swap: str) -> Finding:
    who = composed.called(population)
    first = population.compartments[0].name
    births = expression(plugin.births(sympy.Symbol(population.name)))
    immigration = expression(getattr(plugin, "immigration", 0))  # a user's __init__ may not have set it

    if births == 0:
        statement = f"{who} has no births."
    else:
        statement = f"Births into {who} are {composed.formula(births)} in all{_before_strata(composed)}."
        statement += f" {_newborns(composed, population)}"
    if immigration != 0:
        statement += f" Immigrants enter {first}, at {composed.formula(immigration)} in all."

    entry = composed.advice(
        "In Python, newborns enter the first compartment, unless Population(..., newborns=) says otherwise.",
        "In a file, births enter where they are written.",
    )
    return Finding(Reading("births", statement, f"{swap} {entry}"), None)


def _newborns(composed: Composed, population: Population) -> str:
    if not population.newborns:
        first = population.compartments[0].name
        return f"They enter {first}."
    shares = [f"{name} ({composed.formula(share)})" for name, share in population.birth_shares().items()]
    return f"They enter, by these shares, {names_text(shares)}."


def _natural_deaths(composed: Composed, population: Population, plugin: Demography, swap: str) -> Finding:
    who = composed.called(population)
    rate = expression(plugin.death_rate(sympy.Symbol(population.name)))
    if rate == 0:
        statement = f"{who} has no natural deaths."
    else:
        statement = f"Natural deaths take all of {who} at {composed.formula(rate)} per head{_before_strata(composed)}."
    rule = composed.advice("", "In a file, natural deaths are the loss per head that a whole population shares.")
    return Finding(Reading("deaths", statement, f"{swap} {rule}".strip()), None)


def _before_strata(composed: Composed) -> str:
    is_stratified = any(isinstance(refinement, Stratification) for refinement in composed.model.refinements)
    return ", before strata" if is_stratified else ""


def counter_findings(counters: Sequence[str]) -> Iterator[Finding]:
    if not counters:
        return
    if len(counters) == 1:
        statement = f"{counters[0]} only counts what enters it: nothing leaves it, and no flow depends on it."
    else:
        statement = f"{names_text(counters)} only count what enters them: nothing leaves, and no flow depends on them."
    yield Finding(Reading("counters", statement), counters[:MOST_NAMES])


def counters_of(network: Network) -> list[str]:
    """The composed compartments that something enters, but of which no stratum or stage acts on anything."""
    in_pulses = [name for jump in network.jumps for name in jump.size.arguments]
    active = network.used | network.dependencies(in_pulses) | {link.source for link in network.links}
    entered = {link.target for link in network.links}
    acting = {node.base for node in network.nodes if node.name in active}
    return list(dict.fromkeys(node.base for node in network.nodes if node.name in entered and node.base not in acting))
