"""Which compartments are infected, judged by the cycle of transmission."""

from collections import defaultdict
from collections.abc import Iterator

import networkx as nx
from attrs import frozen

from epicompose.errors import listing, suggestion, warn
from epicompose.expressions.expression import names_in
from epicompose.recovery.matching import Balance
from epicompose.recovery.polynomials import Monomial, is_complement, product_of
from epicompose.recovery.scope import Group


@frozen
class _Contact:
    """`drivers` cause arrivals in `target` from among `susceptible`, which is empty if they have no equation."""

    drivers: Group
    target: str
    susceptible: Group
    matched: bool


class Transmission:
    """The graph of who makes more of whom. An infection is an arrow from the infectious, not from the susceptible.

    The infected compartments are then the strongly connected components that hold such an arrow.
    """

    def __init__(self, balance: Balance) -> None:
        self.balance, self.scope, self.system = balance, balance.scope, balance.scope.system
        self.graph = nx.DiGraph()
        self.graph.add_nodes_from(self.scope.states)
        self.contacts: list[_Contact] = []
        self.recruited: set[str] = set()
        self.lost: dict[frozenset[Group], set[str]] = defaultdict(set)
        for name, terms in balance.losses.items():
            for term in terms:
                self.lost[frozenset(self.scope.needs(product_of(term)))].add(name)
        for transfer in balance.transfers:
            source = frozenset([transfer.source])
            drivers = [group for group in self.scope.needs(transfer.flux) if transfer.source not in group]
            self.contacts += [_Contact(group, transfer.target, source, True) for group in drivers]
            for group in drivers or [source]:
                self.link(group, transfer.target)
        for name, terms in balance.gains.items():
            for term in (term for term, number in terms.items() if number > 0):
                self.add_gain(name, term)

    def link(self, group: Group, target: str) -> None:
        if group not in self.graph:  # a group is a node too, so that a large one costs its size only once
            self.graph.add_edges_from((member, group) for member in group)
        self.graph.add_edge(group, target)

    def add_gain(self, name: str, term: Monomial) -> None:
        needs = self.scope.needs(product_of(term))
        losing = self.lost.get(frozenset(needs), set())
        depleted = [group for group in needs if len(needs) > 1 and not losing.isdisjoint(group) and name not in group]
        if not needs:
            self.recruited.add(name)
        for group in needs:
            if group not in depleted[:1]:
                self.link(group, name)
                if len(needs) > 1 or self.saturates(name, term, group):
                    self.contacts.append(_Contact(group, name, depleted[0] if depleted else frozenset(), False))

    def saturates(self, name: str, term: Monomial, drivers: Group) -> bool:
        """Whether the gain is like y*(1 - x), in which the susceptible are what is left of a whole."""
        if any(is_complement(base, self.scope) and name in names_in(base) for base, _ in term):
            return True
        return name not in drivers and name in self.lost.get(frozenset([drivers, frozenset([name])]), ())

    def cycles(self) -> Iterator[tuple[Group, list[_Contact]]]:
        """Each cycle of transmission, with the contacts that close it."""
        components = list(nx.strongly_connected_components(self.graph))
        component_of = {node: place for place, nodes in enumerate(components) for node in nodes}
        closing: dict[int, list[_Contact]] = defaultdict(list)
        for contact in self.contacts:
            if component_of[contact.drivers] == component_of[contact.target]:
                closing[component_of[contact.target]].append(contact)
        for place, contacts in closing.items():
            yield frozenset(node for node in components[place] if isinstance(node, str)), contacts

    def settled(self) -> list[Group]:
        """The cycles that are surely infections; none if some cycle could be read in two ways."""
        cycles = list(self.cycles())
        if sure := [cycle for cycle in cycles if any(contact.matched for contact in cycle[1])]:
            carriers = frozenset().union(*(members for members, _ in sure))
            for members, contacts in cycles:
                # What feeds on the infected is an immune response, and what merely saturates is a population's growth.
                if members.isdisjoint(carriers) and not all(c.susceptible <= carriers for c in contacts):
                    return []
            cycles = sure
        elif any(len(members) == 1 for members, _ in cycles):
            return []  # a predator, or logistic growth, looks the same
        infected = frozenset().union(*(members for members, _ in cycles))
        for members, contacts in cycles:
            inside = [contact.susceptible for contact in contacts if contact.susceptible & infected]
            if len(inside) == len(contacts) or any(not group <= members or group & self.recruited for group in inside):
                return []
        return [members for members, _ in cycles]


def infected_in(balance: Balance, given: list[str] | None) -> frozenset[str]:
    """The `given` compartments, checked, or else those that the structure settles."""
    system, states = balance.scope.system, balance.scope.states
    for name in given or ():
        if name not in states:
            raise system.error(None, f"infected names {name!r}, which is not a compartment.{suggestion(name, states)}")
    cycles = Transmission(balance).settled()
    if given is not None:
        infected = frozenset(given)
        missing = [name for members in cycles if members & infected for name in members - infected]
        if missing:
            warn(
                f"{system.origin}: the infection also passes through {listing(sorted(missing, key=states.__getitem__))}"
                ", not listed as infected, so R0 would be wrong. List every compartment that carries the infection."
            )
        return infected
    infected = frozenset().union(*cycles)
    if infected:
        names = listing(sorted(infected, key=states.__getitem__), 30)
        system.say(
            f"inferred the infected compartments: {names} (the cycle of transmission). "
            "Pass infected=[...] to choose others."
        )
    else:
        system.say(
            "the equations do not settle which compartments are infected, so none is marked. "
            "The model can be simulated; for R0 and thresholds, pass infected=[...]."
        )
    return infected
