"""Where the recovered have no equation, nothing in the others tells recovery from death."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import networkx as nx
import sympy

from epicompose.errors import listing
from epicompose.expressions.expression import Expression
from epicompose.model.compartments import Population
from epicompose.model.flat.readings import Reading
from epicompose.model.flows import AnyFlow, Death, Flow, Infection, Inflow, Transition
from epicompose.recovery.births_and_deaths import BirthsAndDeaths
from epicompose.recovery.matching import Matching
from epicompose.recovery.polynomials import Polynomial, difference, formula, head_of, product_of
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
    active = {transfer.source for transfer in matching.transfers}
    active.update(name for name, terms in matching.losses.items() if terms)
    recoveries: dict[frozenset[str], Polynomial] = defaultdict(dict)
    stated = matching.expand.reduced(matching.expand(system.recovered))
    for term, number in stated.items():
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
    system = matching.scope.system
    if system.recovered is not None:
        return
    course = _Course(matching, populations, flows)
    for population in populations:
        if population.name not in course.infectable or population.name in course.recovering:
            continue
        departures = course.departures(population)
        members = frozenset(member.name for member in population.compartments)
        if not departures or _total_is_used(matching, members):
            continue
        rates = [str(rate * sympy.Symbol(source)) for source, rate in departures.items()]
        statement = (
            f"{system.origin}: those who leave at {listing(rates)} arrive nowhere, and are read as dying. Recovery "
            "cannot be told from death here; it matters to the population's total, and under another demography."
        )
        change = (
            f"Write `recovered: {rates[-1]}`, or the part of it that is recovery, or `recovered: {NOBODY}`; "
            "or pass that as recovered=."
        )
        # Whoever wrote the recovered of one population has not left out those of another.
        is_doubt = not course.shows_recovery and course.are_people(population, departures)
        # An exported model of several species is as its authors meant it; one of them is usually an animal that dies.
        is_doubt = is_doubt and (system.hand_written or len(course.infectable) == 1)
        system.note(Reading("deaths", statement, change, doubtful=is_doubt))


class _Course:
    """How infections begin and end in each population."""

    def __init__(self, matching: Matching, populations: list[Population], flows: Sequence[AnyFlow]) -> None:
        self.matching = matching
        self.scope = matching.scope
        self.infected: set[str] = set()
        self.population_of: dict[str, Population] = {}
        for population in populations:
            for member in population.compartments:
                self.population_of[member.name] = population
                if member.infected:
                    self.infected.add(member.name)
        self.has_free_pathogen = any(isinstance(flow, Inflow) and flow.new_infection is False for flow in flows)
        #: the constant rate at which each infected compartment dies, beside what a plugin holds
        self.deaths: dict[str, Expression] = {}
        links = []
        for flow in flows:
            if isinstance(flow, Death) and flow.source in self.infected and not self.scope.depends_on_state(flow.rate):
                self.deaths[flow.source] = self.deaths.get(flow.source, 0) + flow.rate
            elif isinstance(flow, Infection | Transition | Flow) and flow.source and flow.target:
                links.append((flow.source, flow.target))

        self.susceptible = {source for source, target in links if self.infects(source, target)}
        self.infectable = {self.population_of[name].name for name in self.susceptible}
        recoveries = [(source, target) for source, target in links if self.is_recovery(source, target)]
        self.recovering = {self.population_of[source].name for source, _ in recoveries}
        self.shows_recovery = not all(self.may_be_replacement(target) for _, target in recoveries)

    def infects(self, source: str, target: str) -> bool:
        return source not in self.infected and target in self.infected

    @cached_property
    def infectious(self) -> set[str]:
        """The compartments that drive an infection or a gain, such as shedding."""
        matching = self.matching
        terms = [term for gains in matching.gains.values() for term in gains]
        for transfer in matching.transfers:
            if self.infects(transfer.source, transfer.target):
                terms += matching.terms_of(transfer)
        infectious: set[str] = set()
        for term in terms:
            for group in self.scope.needs_of(term):
                if group <= self.infected:
                    infectious |= group
        return infectious

    def is_recovery(self, source: str, target: str) -> bool:
        """The recovered who may relapse are marked as infected, but they have stopped being infectious."""
        if source not in self.infected:
            return False
        if target not in self.infected:
            return True
        return source in self.infectious and target not in self.infectious

    def may_be_replacement(self, target: str) -> bool:
        """In a constant population, as of mosquitoes, a return to the susceptible is also how a death is written."""
        return target in self.susceptible and self.population_of[target].demography is None

    def natural_death(self, population: Population) -> Expression:
        """The death rate that all members share, where no plugin has taken it."""
        if population.demography is not None:
            return sympy.Integer(0)
        members = [member.name for member in population.compartments]
        return BirthsAndDeaths(self.matching, members, self.infected).constant_death()

    def departures(self, population: Population) -> dict[str, Expression]:
        """The rate at which each infected member leaves, beyond natural death."""
        dying = [member.name for member in population.compartments if member.name in self.deaths]
        if not dying:
            return {}
        form = self.matching.expand
        natural = form(self.natural_death(population))
        excess = {name: difference(form(self.deaths[name]), natural) for name in dying}
        return {name: formula(terms) for name, terms in excess.items() if terms}

    def are_people(self, population: Population, departures: dict[str, Expression]) -> bool:
        """Whether the departures may well be recovery."""
        members = {member.name for member in population.compartments}
        healthy = members - self.infected
        if population.demography is not None:
            births = population.demography.births(sympy.Symbol(population.name))
            entry = population.compartments[0].name
            has_deaths = population.demography.death_rate(sympy.Symbol(population.name)) != 0
            if not has_deaths and self.scope.compartments_in([births]) == {entry} and not self.scope.needs(births):
                return True  # n*(H - S) refills a whole, of which those who left are still members
            if births.has(sympy.Symbol(population.name)) or self.scope.depends_on_state(births):
                return False  # the recovered would breed too
        else:
            gains = [term for name in healthy for term in self.matching.gains.get(name, {})]
            if not gains and not any(self.matching.losses.get(name) for name in healthy):
                return not self.has_free_pathogen  # nobody else dies
            if members & self.scope.compartments_in(map(product_of, gains)):
                return False
            if self.natural_death(population) == 0:
                return any(map(self.is_kept_at_a_size, healthy))
        # Bare numbers always seem to share the least of them as a death rate.
        return not (self.has_free_pathogen and all(rate.is_number for rate in departures.values()))

    def is_kept_at_a_size(self, name: str) -> bool:
        """Whether the births n*H replace the deaths of a whole H, of which those who left are then still members."""
        head = head_of(name)
        rates = [term - head for term in self.matching.losses.get(name, {}) if term != head]
        gains = self.matching.gains.get(name, {})
        return any(rate <= births for rate in rates for births in gains)


def _total_is_used(matching: Matching, members: frozenset[str]) -> bool:
    """Whether the sum of the members, by a name or written out, is in one of their own rates."""
    scope = matching.scope
    values = [change for name in members for change in scope.system.changes[name]]
    values += [transfer.flux for transfer in scope.system.transfers if transfer.source in members]
    bases = {base for value in values for term in matching.expand(value) for base, _ in term}
    parts = {part for base in bases for part in sympy.preorder_traversal(base) if part.is_Symbol or part.is_Add}
    return any(scope.members(part) == members for part in parts)
