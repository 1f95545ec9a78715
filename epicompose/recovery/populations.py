"""Grouping compartments into populations: those that exchange members, named after the file's own totals."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

import networkx as nx
import sympy
from attrs import evolve

from epicompose.errors import listing
from epicompose.expressions.expression import Expression
from epicompose.model.compartments import Compartment, Population
from epicompose.model.flat.readings import Reading
from epicompose.recovery.births_and_deaths import BirthsAndDeaths
from epicompose.recovery.matching import Matching
from epicompose.recovery.polynomials import Monomial, Polynomial, add, difference, head_of, product_of, scaled, times
from epicompose.recovery.scope import Group
from epicompose.recovery.system import Transfer, unused_name
from epicompose.recovery.terms.pairing import LIVING


def populations_of(matching: Matching, infected: Collection[str]) -> list[Population]:
    """The populations, with counters last and each on its own. Their births and deaths leave the matching."""
    return _Grouping(matching, infected).populations()


class _Rank(NamedTuple):
    """How well a declared total serves as a population. The least is the best, and the first field weighs most."""

    components: int
    is_unused: bool
    fewer_living: int  # minus the number of its last compartments that hold the living
    members: int


class _Grouping:
    def __init__(self, matching: Matching, infected: Collection[str]) -> None:
        self.matching = matching
        self.infected = infected
        self.scope = matching.scope
        self.system = matching.scope.system
        #: the names on which some rate depends
        self.used = self.scope.network.dependencies(self.system.names_in_rates())
        self.links = [(transfer.source, transfer.target) for transfer in matching.transfers]
        self.links += [(pulse.source, pulse.target) for pulse in self.system.pulses if pulse.source and pulse.target]

        # A compartment that is not active only receives: it may be a counter, so it joins no component.
        active = {*self.used, *infected, *(source for source, _ in self.links)}
        graph = nx.Graph()
        graph.add_nodes_from(name for name in self.scope.states if name in active)
        graph.add_edges_from((source, target) for source, target in self.links if target in active)
        self.components = [frozenset(component) for component in nx.connected_components(graph)]
        self.component_of = {name: component for component in self.components for name in component}
        self.susceptible = {source for source, target in self.links if source not in infected and target in infected}

    def dies_alike(self, members: Group) -> bool:
        """Whether the members share a death rate."""
        return bool(BirthsAndDeaths(self.matching, self.scope.in_order(members), self.infected).death)

    def release_counted_deaths(self) -> None:
        """Deaths that every member suffers are natural deaths, even where a counter such as D' = mu*N adds them up."""
        matching = self.matching
        counted: dict[Group, list[Transfer]] = defaultdict(list)
        for transfer in matching.transfers:
            if transfer.target not in self.component_of and not LIVING.fullmatch(transfer.target):
                counted[self.component_of[transfer.source]].append(transfer)

        released: dict[Transfer, Polynomial] = defaultdict(dict)
        for members, transfers in counted.items():
            sources = {transfer.source for transfer in transfers}
            if len(members) == 1 or sources != members:
                continue
            for transfer, term, number in self.shared_deaths(members, transfers):
                released[transfer][term] = number

        kept = [transfer for transfer in matching.transfers if transfer not in released]
        for transfer, deaths in released.items():
            add(matching.losses[transfer.source], deaths)
            add(matching.gains[transfer.target], deaths)
            if rest := difference(matching.terms_of(transfer), deaths):
                kept.append(matching.transfer(transfer.source, transfer.target, rest))
        matching.transfers = kept
        if counters := sorted({transfer.target for transfer in released}):
            statement = f"{listing(counters)} counts natural deaths by its own formula, whatever the demography."
            self.system.note(Reading("deaths", statement, "Add it to the population's total if it holds the living."))

    def shared_deaths(self, members: Group, transfers: list[Transfer]) -> Iterator[tuple[Transfer, Monomial, float]]:
        """The terms of these transfers whose rate per head is free of the state, and the same for every member."""
        rates = {transfer: self.per_head(transfer) for transfer in transfers}
        for rate, number in rates[transfers[0]].items():
            alike = {transfer.source: transfer for transfer in transfers if rates[transfer].get(rate) == number}
            if len(alike) != len(members) or self.scope.depends_on_state(product_of(rate)):
                continue
            for source, transfer in alike.items():
                yield transfer, times(rate, head_of(source)), number

    def per_head(self, transfer: Transfer) -> Polynomial:
        return scaled(self.matching.terms_of(transfer), head_of(transfer.source), -1)

    def declared(self) -> dict[Group, str | None]:
        """The file's totals that are whole populations. Where several overlap, the narrowest that the flows use."""
        totals: dict[Group, str | None] = {}
        for name, members in self.scope.totals.items():
            if members not in totals or (name in self.used and totals[members] not in self.used):
                totals[members] = name

        ranks: dict[Group, _Rank] = {}
        for members, total in totals.items():
            rank = self.rank_of_total(members, total, len(totals))
            if rank is not None:
                ranks[members] = rank

        chosen: dict[Group, str | None] = {}
        taken: set[str] = set()
        for members in sorted(ranks, key=ranks.__getitem__):
            if taken.isdisjoint(members):
                chosen[members] = totals[members]
                taken |= members
        return chosen

    def rank_of_total(self, members: Group, total: str | None, number_of_totals: int) -> _Rank | None:
        """How well a declared total serves as a population; None if it cannot be one."""
        parts = {self.component_of[member] for member in members if member in self.component_of}
        counters = [member for member in members if member not in self.component_of]
        splits_a_component = sum(map(len, parts)) + len(counters) != len(members)
        if splits_a_component or (not parts and len(members) > 1):
            return None
        if len(parts) > 1 and total not in self.used:
            return None
        has_demography = any(len(part) > 1 and part != members and self.dies_alike(part) for part in parts)
        if has_demography and not self.dies_alike(members):
            return None
        living = [counter for counter in counters if LIVING.fullmatch(counter)]
        return _Rank(
            components=len(parts) or number_of_totals + 1,  # a lone counter comes last
            is_unused=total not in self.used,
            fewer_living=-len(living),
            members=len(members),
        )

    def groups(self) -> dict[Group, str | None]:
        """Every population's members, with its name if it was declared."""
        groups = self.declared()
        taken = {member for members in groups for member in members}
        # The last compartments that join each undeclared component. Where all die, one that does not is no member.
        joining: dict[Group, set[str]] = {part: set() for part in self.components if taken.isdisjoint(part)}
        closed = {part for part in joining if len(part) == 1 or not self.dies_alike(part)}
        for source, target in self.links:
            part = self.component_of[source]
            is_free = target not in self.component_of and target not in taken
            if part in closed and is_free and LIVING.fullmatch(target):
                joining[part].add(target)
                taken.add(target)
        groups |= {part | living: None for part, living in joining.items()}
        alone = [name for name in self.scope.states if name not in taken and name not in self.component_of]
        return groups | {frozenset([name]): None for name in alone}

    def entry(self, members: list[str]) -> str:
        """Where newborns go: the first uninfected member that has arrivals, or else that can be infected."""

        def rank(name: str) -> tuple[bool, ...]:
            return name in self.infected, not self.matching.has_positive_gain(name), name not in self.susceptible

        if self.infected or any(self.matching.gains.get(name) for name in members):
            return min(members, key=rank)
        return members[0]

    def is_counter(self, members: list[str]) -> bool:
        """Whether a group is one compartment that only receives."""
        return len(members) == 1 and members[0] not in self.component_of

    def default_name(self, members: list[str], is_one_of_several: bool) -> str:
        if len(members) == 1:
            name = f"{members[0]}_total"
        elif is_one_of_several:
            name = f"N_{members[0]}"
        else:
            name = "N_total" if "N" in self.system else "N"
        return re.sub(r"\W+", "_", name).rstrip("_")

    def populations(self) -> list[Population]:
        self.release_counted_deaths()
        groups = [(self.scope.in_order(members), name) for members, name in self.groups().items()]
        groups.sort(key=lambda group: self.place(group[0]))
        several = len([members for members, _ in groups if len(members) > 1]) > 1
        born_infected = not self.system.new_infections  # where the new infections are stated, nothing else is one

        found: dict[str, Population] = {}
        for members, declared_name in groups:
            name = declared_name or unused_name(self.default_name(members, several), self.system, found)
            if self.is_counter(members):
                found[name] = Population(name, [Compartment(members[0])])
            else:
                demography = BirthsAndDeaths(self.matching, members, self.infected)
                found[name] = demography.population(name, self.entry(members), born_infected)
            if declared_name is None and name != "N":  # which needs no introduction
                found[name] = evolve(found[name], unnamed=True)

        self.note_plain_arrivals(list(filter(self.has_plain_arrivals, found.values())))
        return list(found.values())

    def note_plain_arrivals(self, populations: list[Population]) -> None:
        """Say why these populations have no plugin."""
        unlike: list[str] = []
        alike: list[str] = []
        for population in populations:
            members = frozenset(member.name for member in population.compartments)
            if self.dies_alike(members):
                alike.append(population.name)
            else:
                unlike.append(population.name)
        consequence = (
            "so their arrivals and deaths stay plain flows. A demography plugin would add to those, not replace them."
        )
        if unlike:
            statement = f"The members of {listing(unlike)} share no death rate, {consequence}"
            change = "Write each death rate as one shared rate plus an excess, such as (mu + delta)*I."
            self.system.note(Reading("deaths", statement, change))
        if alike:
            statement = f"The members of {listing(alike)} have births that fit no plugin, {consequence}"
            change = "A plugin needs uninfected births that are never negative: write max(0, ...) round them."
            self.system.note(Reading("deaths", statement, change))

    def place(self, members: list[str]) -> tuple[bool, int]:
        """Populations are in the order of their first equations, with counters last."""
        return self.is_counter(members), self.scope.states[members[0]]

    def has_plain_arrivals(self, population: Population) -> bool:
        """Whether a population has what look like births, but no plugin to hold them."""
        if population.demography is not None or len(population.compartments) == 1:
            return False
        return any(self.matching.gains.get(member.name) for member in population.compartments if not member.infected)


def totals_by_sum(populations: list[Population]) -> dict[Expression, Expression]:
    """Each population's name, by the sum that spells it out."""
    totals = {}
    for population in populations:
        if len(population.compartments) > 1:
            members = [sympy.Symbol(member.name) for member in population.compartments]
            totals[sympy.Add(*members)] = sympy.Symbol(population.name)
    return totals
