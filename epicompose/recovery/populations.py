"""Grouping compartments into populations: those that exchange members, named after the file's own totals."""

import re
from collections import defaultdict
from collections.abc import Collection

import networkx as nx
import sympy
from attrs import evolve

from epicompose.errors import listing
from epicompose.expressions.expression import names_in
from epicompose.model.compartments import Compartment, Population
from epicompose.recovery.births_and_deaths import Vital
from epicompose.recovery.matching import Balance
from epicompose.recovery.polynomials import Polynomial, add, atom, formula, product_of, scaled, times
from epicompose.recovery.scope import Group
from epicompose.recovery.system import Transfer, fresh

# A last compartment on which nothing depends may hold the living or count the dead. Only its name can tell.
_LIVING = re.compile(r"[RV](?:[\d_\[].*|[a-z]|)|(?i:rec|recover.*|remov.*|immun.*|vacc.*)")


def populations_of(balance: Balance, infected: Collection[str]) -> list[Population]:
    """The populations, with counters last and each on its own. Their births and deaths leave the balance."""
    return _Grouping(balance, infected).populations()


class _Grouping:
    def __init__(self, balance: Balance, infected: Collection[str]) -> None:
        self.balance, self.infected = balance, infected
        self.scope, self.system = balance.scope, balance.scope.system
        rates = [rate for _, rate in self.system.rates()]
        self.used = self.scope.network.dependencies({name for rate in rates for name in names_in(rate)})
        self.links = [(transfer.source, transfer.target) for transfer in balance.transfers]
        self.links += [(pulse.source, pulse.target) for pulse in self.system.pulses if pulse.source and pulse.target]
        active = {*self.used, *infected, *(source for source, _ in self.links)}
        graph = nx.Graph()
        graph.add_nodes_from(name for name in self.scope.states if name in active)
        graph.add_edges_from(link for link in self.links if link[1] in active)
        self.components = [frozenset(component) for component in nx.connected_components(graph)]
        self.component_of = {name: component for component in self.components for name in component}
        self.susceptible = {source for source, target in self.links if source not in infected and target in infected}

    def ordered(self, members: Collection[str]) -> list[str]:
        return sorted(members, key=self.scope.states.__getitem__)

    def dies_alike(self, members: Group) -> bool:
        return bool(Vital(self.balance, self.ordered(members), self.infected).death)

    def release_counted_deaths(self) -> None:
        """Deaths that every member suffers are natural deaths, even where a counter such as D' = mu*N adds them up."""
        balance, counted = self.balance, defaultdict(list)
        for transfer in balance.transfers:
            if transfer.target not in self.component_of and not _LIVING.fullmatch(transfer.target):
                counted[self.component_of[transfer.source]].append(transfer)
        released: dict[Transfer, Polynomial] = {}
        for members, transfers in counted.items():
            if len(members) == 1 or {transfer.source for transfer in transfers} != members:
                continue
            rates = {t: scaled(balance.expand(t.flux), atom(sympy.Symbol(t.source)), -1) for t in transfers}
            for term, number in rates[transfers[0]].items():
                payers = {t.source: t for t in transfers if rates[t].get(term) == number}
                if len(payers) == len(members) and not self.scope.is_moving(product_of(term)):
                    for source, transfer in payers.items():
                        released.setdefault(transfer, {})[times(term, atom(sympy.Symbol(source)))] = number
        kept = [transfer for transfer in balance.transfers if transfer not in released]
        for transfer, deaths in released.items():
            add(balance.losses[transfer.source], deaths)
            add(balance.gains[transfer.target], deaths)
            if rest := add(dict(balance.expand(transfer.flux)), deaths, -1):
                kept.append(evolve(transfer, flux=formula(rest)))
        balance.transfers = kept
        if counters := sorted({transfer.target for transfer in released}):
            self.system.say(f"{listing(counters)} counts natural deaths by its own formula, whatever the demography.")

    def declared(self) -> dict[Group, str | None]:
        """The file's totals that are whole populations. Where several overlap, the narrowest that the flows use."""
        totals: dict[Group, str | None] = {}
        for name, members in self.scope.totals.items():
            if members not in totals or (name in self.used and totals[members] not in self.used):
                totals[members] = name
        candidates = []
        for members, total in totals.items():
            parts = {self.component_of[member] for member in members if member in self.component_of}
            counters = [member for member in members if member not in self.component_of]
            if sum(map(len, parts)) + len(counters) != len(members) or (not parts and len(members) > 1):
                continue
            if len(parts) > 1 and total not in self.used:
                continue
            has_demography = any(len(part) > 1 and part != members and self.dies_alike(part) for part in parts)
            if has_demography and not self.dies_alike(members):
                continue
            living = sum(bool(_LIVING.fullmatch(counter)) for counter in counters)
            candidates.append(((len(parts) or len(totals) + 1, total not in self.used, -living, len(members)), members))
        chosen: dict[Group, str | None] = {}
        taken: set[str] = set()
        for _, members in sorted(candidates, key=lambda candidate: candidate[0]):
            if taken.isdisjoint(members):
                chosen[members] = totals[members]
                taken |= members
        return chosen

    def groups(self) -> dict[Group, str | None]:
        groups = self.declared()
        taken = {member for members in groups for member in members}
        joining: dict[Group, set[str]] = {part: set() for part in self.components if taken.isdisjoint(part)}
        closed = {part for part in joining if len(part) == 1 or not self.dies_alike(part)}
        for source, target in self.links:
            part = self.component_of[source]
            if part in closed and target not in self.component_of and target not in taken and _LIVING.fullmatch(target):
                joining[part].add(target)
                taken.add(target)
        groups |= {part | living: None for part, living in joining.items()}
        alone = [name for name in self.scope.states if name not in taken and name not in self.component_of]
        return groups | {frozenset([name]): None for name in alone}

    def entry(self, members: list[str]) -> str:
        """Where newborns go: the first uninfected member that has arrivals, or else that can be infected."""

        def rank(name: str) -> tuple[bool, ...]:
            arrivals = any(number > 0 for number in self.balance.gains.get(name, {}).values())
            return name in self.infected, not arrivals, name not in self.susceptible

        return min(members, key=rank) if self.infected or any(map(self.balance.gains.get, members)) else members[0]

    def populations(self) -> list[Population]:
        self.release_counted_deaths()
        groups = [(self.ordered(members), name) for members, name in self.groups().items()]
        counting = {members[0] for members, _ in groups if len(members) == 1 and members[0] not in self.component_of}
        groups.sort(key=lambda group: (group[0][0] in counting, self.scope.states[group[0][0]]))
        several = sum(len(members) > 1 for members, _ in groups) > 1
        found: dict[str, Population] = {}
        for members, name in groups:
            wanted = f"{members[0]}_total" if len(members) == 1 else f"N_{members[0]}" if several else "N"
            wanted = "N_total" if wanted == "N" and "N" in self.system else re.sub(r"\W+", "_", wanted).rstrip("_")
            name = name or fresh(wanted, self.system, found)
            if members[0] in counting:
                found[name] = Population(name, [Compartment(members[0])])
            else:
                vital = Vital(self.balance, members, self.infected)
                found[name] = vital.population(name, self.entry(members), vertical=not self.system.new_infections)
        unread = [
            name
            for name, population in found.items()
            if population.demography is None
            and len(population.compartments) > 1
            and any(self.balance.gains.get(member.name) for member in population.compartments if not member.infected)
        ]
        if unread:
            self.system.say(
                f"the members of {listing(unread)} share no death rate, so their arrivals and deaths stay plain flows. "
                "A demography plugin would add to those, not replace them."
            )
        return list(found.values())


def totals_by_sum(populations: list[Population]) -> dict[sympy.Expr, sympy.Expr]:
    """Each population's name, by the sum that spells it out."""
    return {
        sympy.Add(*(sympy.Symbol(member.name) for member in population.compartments)): sympy.Symbol(population.name)
        for population in populations
        if len(population.compartments) > 1
    }
