"""Which compartments are infected, judged by the cycle of transmission."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import networkx as nx
from attrs import frozen

from epicompose.errors import listing, suggestion, warn
from epicompose.expressions.expression import names_in
from epicompose.model.flat.reachability import reachable
from epicompose.model.flat.readings import Reading
from epicompose.recovery.matching import Matching
from epicompose.recovery.polynomials import Monomial, is_complement
from epicompose.recovery.scope import Group
from epicompose.recovery.terms.pairing import LIVING

_MOST_NAMES_SHOWN = 30  # of the inferred compartments, which the user should check


@frozen
class _Contact:
    """`drivers` cause arrivals in `target` from among `susceptible`, which is empty if they have no equation.

    It `is_transfer` if the arrivals were matched with a loss of the susceptible.
    """

    drivers: Group
    target: str
    susceptible: Group
    is_transfer: bool


class _Cycle(NamedTuple):
    """Compartments that make more of one another, and the contacts that close their cycle."""

    members: Group
    contacts: list[_Contact]


class TransmissionGraph:
    """The graph of who makes more of whom. An infection is an arrow from the infectious, not from the susceptible.

    The infected compartments are then the strongly connected components that hold such an arrow.
    """

    def __init__(self, matching: Matching) -> None:
        self.scope = matching.scope
        self.graph = nx.DiGraph()
        self.graph.add_nodes_from(self.scope.states)
        self.contacts: list[_Contact] = []
        #: the compartments with a gain that needs nobody
        self.recruited: set[str] = set()
        #: the compartments that have a leftover loss, by the groups which that loss needs
        self.losing: dict[frozenset[Group], set[str]] = defaultdict(set)

        for name, term, number in matching.leftovers():
            if number < 0 and name in self.scope.owners(term):
                self.losing[frozenset(self.scope.needs_of(term))].add(name)
        for transfer in matching.transfers:
            source = frozenset([transfer.source])
            drivers = [group for group in self.scope.needs(transfer.flux) if transfer.source not in group]
            self.contacts += [_Contact(group, transfer.target, source, is_transfer=True) for group in drivers]
            for group in drivers or [source]:
                self.link(group, transfer.target)
        for name, terms in matching.gains.items():
            for term, number in terms.items():
                if number > 0:
                    self.add_gain(name, term)

    def link(self, group: Group, target: str) -> None:
        if group not in self.graph:  # a group is a node too, so that a large one costs its size only once
            self.graph.add_edges_from((member, group) for member in group)
        self.graph.add_edge(group, target)

    def add_gain(self, name: str, term: Monomial) -> None:
        needs = self.scope.needs_of(term)
        if not needs:
            self.recruited.add(name)
        is_contact = len(needs) > 1
        susceptible: Group = frozenset()
        if is_contact:
            # They are the group that loses members to the same contact.
            losing = self.losing.get(frozenset(needs), set())
            depleted = (group for group in needs if name not in group and not losing.isdisjoint(group))
            susceptible = next(depleted, susceptible)
        for group in needs:
            if group != susceptible:
                self.link(group, name)
                if is_contact or self.saturates(name, term, group):
                    self.contacts.append(_Contact(group, name, susceptible, is_transfer=False))

    def saturates(self, name: str, term: Monomial, drivers: Group) -> bool:
        """Whether the gain is like y*(1 - x), in which the susceptible are what is left of a whole."""
        if any(is_complement(base, self.scope) and name in names_in(base) for base, _ in term):
            return True
        # Multiplied out, it is the gain y and the loss x*y.
        both = frozenset([drivers, frozenset([name])])
        return name not in drivers and name in self.losing.get(both, ())

    def cycles(self) -> Iterator[_Cycle]:
        """Each cycle of transmission."""
        components = list(nx.strongly_connected_components(self.graph))
        component_of = {node: place for place, nodes in enumerate(components) for node in nodes}
        closing: dict[int, list[_Contact]] = defaultdict(list)
        for contact in self.contacts:
            if component_of[contact.drivers] == component_of[contact.target]:
                closing[component_of[contact.target]].append(contact)
        for place, contacts in closing.items():
            members = frozenset(node for node in components[place] if isinstance(node, str))
            yield _Cycle(members, contacts)

    def settled(self) -> list[Group]:
        """The cycles that are surely infections; none if some cycle could be read in two ways."""
        cycles = list(self.cycles())
        sure = [cycle for cycle in cycles if any(contact.is_transfer for contact in cycle.contacts)]
        if sure:
            carriers = _members_of(sure)
            for members, contacts in cycles:
                # What feeds on the infected is an immune response, and what merely saturates is a population's growth.
                is_explained = all(contact.susceptible <= carriers for contact in contacts)
                if members.isdisjoint(carriers) and not is_explained:
                    return []
            cycles = sure
        elif any(len(cycle.members) == 1 for cycle in cycles):
            return []  # a predator, or logistic growth, looks the same

        infected = _members_of(cycles)
        for members, contacts in cycles:
            # The infected may be infected again, but only within their own cycle, and not as their only way in.
            reinfected = [contact.susceptible for contact in contacts if contact.susceptible & infected]
            if len(reinfected) == len(contacts):
                return []
            if any(not group <= members or group & self.recruited for group in reinfected):
                return []
        return [cycle.members for cycle in cycles]


def _members_of(cycles: list[_Cycle]) -> Group:
    return frozenset().union(*(cycle.members for cycle in cycles))


def _dead_end_hosts(matching: Matching, infected: Group) -> Group:
    """The infected of other populations: from the contact with the `infected` on, up to the recovered.

    They must act on nobody else, as an immune response does, and their infection must end.
    """
    scope = matching.scope
    graph = nx.DiGraph((transfer.source, transfer.target) for transfer in matching.transfers)
    apart = {name for part in nx.weakly_connected_components(graph) if infected.isdisjoint(part) for name in part}
    contacts = {
        (transfer.source, transfer.target)
        for transfer in matching.transfers
        if transfer.source in apart and any(group <= infected for group in scope.needs(transfer.flux))
    }
    if not contacts:
        return frozenset()
    terms = [term for name, term, _ in matching.leftovers() if name not in apart]
    terms += [
        term for transfer in matching.transfers if transfer.source not in apart for term in matching.terms_of(transfer)
    ]
    acting = {name for term in terms for name in scope.owners(term)}
    susceptible = {source for source, _ in contacts}

    def may_be_infected(name: str) -> bool:
        has_exit = graph.out_degree(name) > 0 or matching.losses.get(name)
        return (
            bool(has_exit) and name not in susceptible and not matching.gains.get(name) and not LIVING.fullmatch(name)
        )

    first = {target for _, target in contacts if may_be_infected(target)}
    found = reachable(first, lambda name: filter(may_be_infected, graph.successors(name)))
    # What the uninfected also enter is not empty without the disease.
    entered = [
        name
        for name in found
        if any(not (source in found or (source, name) in contacts) for source in graph.predecessors(name))
    ]
    found -= found & reachable(entered, lambda name: (other for other in graph.successors(name) if other in found))
    return frozenset() if found & acting else frozenset(found)


def infected_in(matching: Matching, given: list[str] | None) -> frozenset[str]:
    """The `given` compartments, checked, or else those that the structure settles."""
    scope = matching.scope
    system = scope.system
    for name in given or ():
        if name not in scope.states:
            hint = suggestion(name, scope.states)
            raise system.error(None, f"infected names {name!r}, which is not a compartment.{hint}")
    cycles = TransmissionGraph(matching).settled()
    if given is not None:
        infected = frozenset(given)
        missing = [name for members in cycles if members & infected for name in members - infected]
        if missing:
            warn(
                f"{system.origin}: the infection also passes through {listing(scope.in_order(missing))}"
                ", not listed as infected, so R0 would be wrong. List every compartment that carries the infection."
            )
        return infected
    infected = frozenset().union(*cycles)
    if infected:
        names = listing(scope.in_order(infected), _MOST_NAMES_SHOWN)
        statement = f"Inferred the infected compartments: {names} (the cycle of transmission)."
        system.note(Reading("infected", statement, "Pass infected=[...] to choose others."))
        if dead_ends := _dead_end_hosts(matching, infected):
            names = listing(scope.in_order(dead_ends), _MOST_NAMES_SHOWN)
            statement = f"Also marked {names} as infected: hosts that pass nothing on, so R0 does not depend on them."
            system.note(Reading("infected", statement, "Pass infected=[...] to choose others."))
            infected |= dead_ends
    else:
        system.say(
            "The equations do not settle which compartments are infected, so none is marked.",
            change="The model can be simulated; for R0 and thresholds, pass infected=[...].",
            topic="infected",
        )
    return infected
