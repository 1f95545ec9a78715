"""The part that each compartment plays, read from the flow graph."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Set

import numpy as np

from epicompose.arrays import Floats, Indices, Mask
from epicompose.compiler.evaluator import Evaluator, per_structure
from epicompose.compiler.wiring import Wiring
from epicompose.errors import DiseaseFreeStateAbsent, DoesNotExist, ModelError, listing
from epicompose.expressions.expression import TIME, names_in
from epicompose.expressions.schedule import Schedule
from epicompose.model.flat.network import SOURCE, Edge, Network, Node
from epicompose.model.flat.reachability import reachable, rings
from epicompose.model.flat.vanishing import Empty, vanishes
from epicompose.model.flat.wording import called
from epicompose.model.model import Model

#: in place of a position among some chosen compartments: this one was not chosen
NOT_A_MEMBER = -1

_KINDS_BETWEEN_STRATA = ("ageing", "movement")


class Roles:
    """Which compartments do what. It holds no parameter's value, and is shared: never write into its arrays.

    A *naive* population is one that has never met the infection.
    """

    #: the compartments that influence no flow, such as deaths or cumulative cases; they take no part in equilibria
    counters: Mask
    #: the infected compartments that are not counters
    infected: Indices
    #: the uninfected compartments from which a flow leads into an infected one
    susceptible: Mask
    #: the compartments that hold anyone in a naive population, without counters
    naive: Indices
    #: a number for each of `naive`, such that transfers join only compartments with the same number
    groups: Indices
    #: for each compartment that is empty in a naive population, where those who start in it would be instead
    homes: dict[int, list[int]]
    #: the naive compartments of each population that has any
    populations: dict[str, list[int]]
    #: the populations that the infection can reach; the rest, such as immune cells, may be absent without it
    hosts: set[str]
    #: the hosts that are fed from outside, by births or immigration
    open: set[str]
    #: for each edge, whether it is a new infection
    new_infection: Mask
    #: whether some infection arrives other than by a transfer, so that one infected need not be one susceptible less
    indirect: bool

    def __init__(self, network: Network, wiring: Wiring) -> None:
        susceptible = _susceptible(network)
        fed = set(network.graph.succ.get(SOURCE, ()))
        naive = _naive(network, susceptible, fed)

        self._network = network
        self.counters = ~_mask(network, network.used)
        self.infected = np.flatnonzero(wiring.infected & ~self.counters)
        self.susceptible = _mask(network, susceptible)
        self.naive = np.flatnonzero(_mask(network, naive) & ~self.counters)
        self.groups = components(wiring, self.naive)

        self.populations = _by_population(network, self.naive)
        reached = {node.population for node in network.nodes if node.infected or node.name in susceptible}
        self.hosts = reached or set(self.populations)
        self.open = {node.population for node in network.nodes if node.name in fed} & self.hosts

        possible_homes = naive & susceptible
        self.homes = {}
        for i, node in enumerate(network.nodes):
            if node.name not in naive:
                homes = _homes_upstream(network, wiring, node, possible_homes)
                self.homes[i] = self._default_homes(network, node) if homes is None else homes

        self.new_infection = np.array([network.is_new_infection(edge) for edge in network.edges], dtype=bool)
        self.indirect = any(edge.source is None and edge.target in network.infected for edge in network.edges)

    def _default_homes(self, network: Network, node: Node) -> list[int]:
        """With no susceptibles upstream, the infected go to the first naive compartment of their stratum."""
        if node.infected:
            for i in self.populations.get(node.population, ()):
                if set(network.nodes[i].strata) <= set(node.strata):
                    return [i]
        return []

    def returned(self, state: Floats, everyone: bool = True, infected: Indices | None = None) -> Floats:
        """The state with the infected and the recovered back among the susceptible.

        Unless `everyone` returns, only the `infected` do: by default, all of them. They are shared among their homes
        in proportion to who is there. Those without a home are removed, but a counter keeps its value.
        """
        if infected is None:
            infected = self.infected
        values = state.tolist()
        for i in self.homes if everyone else infected.tolist():
            homes = self.homes[i]
            moved = values[i]
            if not moved or (not homes and self.counters[i]):
                continue
            values[i] = 0.0
            at_home = sum(values[home] for home in homes)
            for home in homes:
                share = values[home] / at_home if at_home else 1 / len(homes)
                values[home] += moved * share
        return np.array(values)

    def naive_start(self, start: Floats) -> Floats:
        """Where the search for the disease-free state begins. An open population that starts empty gets a founder."""
        state = self.returned(start)
        for population, members in self.populations.items():
            if population in self.open and _is_empty(state, members):
                state[members[0]] = 1.0
        return state

    def check_inhabited(self, state: Floats) -> None:
        """Refuse a naive start in which a population of susceptibles is empty, and so stays empty."""
        for population, members in self.populations.items():
            if _is_empty(state, members) and self.susceptible[members].any():
                raise DiseaseFreeStateAbsent(
                    f"{called(self._network, population)} is closed and starts empty",
                    quantity="R0",
                    advice="Give it starting values in initial=.",
                )


@per_structure
def roles_of(evaluator: Evaluator) -> Roles:
    return Roles(evaluator.model.network, evaluator.wiring)


def _is_empty(state: Floats, members: list[int]) -> bool:
    # Every R0 passes here, and the first member nearly always settles it at a tenth of the cost.
    return not state[members[0]] and not state[members].any()


def _mask(network: Network, chosen: Set[str]) -> Mask:
    return np.array([name in chosen for name in network.states], dtype=bool)


def _by_population(network: Network, members: Indices) -> dict[str, list[int]]:
    found = defaultdict(list)
    for i in members.tolist():
        found[network.nodes[i].population].append(i)
    return dict(found)


def _susceptible(network: Network) -> set[str]:
    sources = {edge.source for edge in network.edges if edge.target in network.infected}
    return {name for name in sources if name is not None} - network.infected


def _downstream(network: Network, starts: Set[str], within: Set[str]) -> set[str]:
    """The starts, and all that flows lead to from them without leaving `within`."""
    successors = network.graph.successors
    return reachable(starts, lambda name: filter(within.__contains__, successors(name)))


def _naive(network: Network, susceptible: Set[str], fed: Set[str]) -> set[str]:
    """The compartments that can be filled without passing through infection. `fed` are those fed from outside."""
    everyone = set(network.states)
    uninfected = everyone - network.infected
    after_infection = _downstream(network, network.infected, within=everyone)
    origins = (uninfected - after_infection) | (uninfected & fed)

    # In SIRS, infection leads to every compartment, so the susceptibles are origins too. But where a population's
    # first compartment is susceptible and nobody returns to it, any other susceptibles are open to reinfection.
    first_nodes = {node.population: node for node in reversed(network.nodes)}
    for node in network.nodes:
        first = first_nodes[node.population].name
        first_is_plainly_naive = first in susceptible and first not in after_infection
        if node.name in susceptible and not first_is_plainly_naive:
            origins.add(node.name)
    return _downstream(network, origins, within=uninfected)


def _homes_upstream(network: Network, wiring: Wiring, node: Node, possible: Set[str]) -> list[int] | None:
    """The nearest of the `possible` homes upstream of a node in its own stratum; None if there is none.

    The uninfected return only within their own population.
    """
    predecessors = network.graph.pred

    def upstream(name: str) -> Iterator[str]:
        for before, edges in predecessors[name].items():
            if before != SOURCE and any(edge["kind"] not in _KINDS_BETWEEN_STRATA for edge in edges.values()):
                yield before

    for ring in rings([node.name], upstream):
        homes = sorted(wiring.index[name] for name in ring & possible)
        if homes:
            homes = _before_any_choice(network, homes)
            return [i for i in homes if node.infected or network.nodes[i].population == node.population]
    return None


def _before_any_choice(network: Network, homes: list[int]) -> list[int]:
    """The homes, less any that is entered from another at a rate that depends on the state, as by imitation.

    Where such a run ends depends on how many start in that class. So that number is left as the modeller gave it.
    """
    names = {network.states[i] for i in homes}

    def is_chosen(name: str) -> bool:
        for before in names.intersection(network.graph.pred[name]):
            rates = (edge["rate"] for edge in network.graph[before][name].values())
            if any(not network.state_dependent.isdisjoint(rate.arguments) for rate in rates):
                return True
        return False

    return [i for i in homes if len(homes) == 1 or not is_chosen(network.states[i])] or homes


def positions(wiring: Wiring, members: Indices) -> Indices:
    """For each compartment its place in `members`, or else NOT_A_MEMBER.

    One more entry at the end makes the place of OUTSIDE be NOT_A_MEMBER too, so edges' ends can index the result.
    """
    places = np.full(wiring.n + 1, NOT_A_MEMBER)
    places[members] = np.arange(len(members))
    return places


def components(wiring: Wiring, members: Indices, edges: Mask | slice = slice(None)) -> Indices:
    """Number `members` from 0, in order of appearance, so that the chosen edges join only those with one number."""
    places = positions(wiring, members)
    sources = places[wiring.edges.source[edges]].tolist()
    targets = places[wiring.edges.target[edges]].tolist()
    neighbours: list[list[int]] = [[] for _ in range(len(members))]
    for source, target in zip(sources, targets, strict=True):
        if source != NOT_A_MEMBER and target != NOT_A_MEMBER:
            neighbours[source].append(target)
            neighbours[target].append(source)

    numbers: dict[int, int] = {}
    count = 0
    for place in range(len(members)):
        if place not in numbers:
            numbers.update(dict.fromkeys(reachable([place], neighbours.__getitem__), count))
            count += 1
    return np.array([numbers[place] for place in range(len(members))], dtype=np.int64)


def compartment_listing(wiring: Wiring, members: Iterable[int]) -> str:
    """The names of some compartments, for a message."""
    return listing(wiring.states[i] for i in members)


def names_in_starts(model: Model) -> list[str]:
    """The names that the starting values use."""
    formulas = [value for value in model.initial.values() if not isinstance(value, float)]
    return [name for value in formulas for name in names_in(value)]


def used_without_disease(model: Model) -> frozenset[str]:
    """The names on which the disease-free state can depend."""
    network = model.network
    nobody_infected = Empty(network, network.infected)

    def stops(edge: Edge) -> bool:
        return (edge.per_head and edge.source in network.infected) or vanishes(edge.rate, nobody_infected)

    in_rates = [name for edge in network.edges if not stops(edge) for name in edge.rate.arguments]
    return network.dependencies([*network.states, *network.splits, *names_in_starts(model), *in_rates])


def require_autonomous(model: Model, what: str) -> None:
    """Refuse a model whose rates depend on time, since the quantity `what` is defined for constant rates."""
    if not model.network.autonomous:
        raise DoesNotExist(
            f"in the time-dependent model {model.name}, {_why_time_dependent(model)}",
            quantity=what,
            advice="For a seasonal model use r0(model, period=...); along a run use effective_r(trajectory); "
            "or fix the value with with_parameters.",
        )


def _why_time_dependent(model: Model) -> str:
    network = model.network
    varying = network.used & network.time_dependent
    parameters = [name for name in network.order if name in varying and name in model.parameters]
    if not parameters:
        return "it has pulses" if network.jumps else "a rate uses t"

    def reads_time(name: str) -> bool:
        definition = network.definitions[name]
        return isinstance(definition, Schedule) or TIME in definition.arguments

    causes = list(filter(reads_time, parameters)) or parameters
    return f"{listing(causes)} depends on time"


def require_infected(evaluator: Evaluator, what: str) -> Roles:
    """The roles, in a model that has the infection which the quantity `what` needs."""
    roles = roles_of(evaluator)
    if len(roles.infected):
        return roles
    if evaluator.wiring.infected.any():
        raise ModelError(f"{what} is not defined: no flow depends on an infected compartment. Add an Infection.")
    raise ModelError(
        f"{what} needs an infected compartment, and {evaluator.model.name} has no infected compartment. "
        "Mark them with Compartment(name, infected=True), or pass infected= to the reader."
    )
