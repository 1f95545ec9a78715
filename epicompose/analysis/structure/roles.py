"""The part that each compartment plays, read from the flow graph."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np

from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator, per_structure
from epicompose.compiler.wiring import OUTSIDE, Wiring
from epicompose.errors import DiseaseFreeStateAbsent, DoesNotExist, ModelError, listing
from epicompose.expressions.expression import names_in
from epicompose.model.model import Model
from epicompose.model.network import SOURCE, Network
from epicompose.model.schedule import Schedule
from epicompose.model.vanishing import Empty, vanishes

_BETWEEN_STRATA = ("ageing", "movement")


class Roles:
    """Index arrays into the state vector.

    - `counters` influence no flow (deaths, cumulative cases), so they take no part in equilibria.
    - `infected` are the infected compartments that are not counters.
    - `naive` are the compartments that hold anyone in a population that has never met the infection.
    - `groups` numbers the naive compartments so that transfers join only those of one group.
    - `homes` says where the starters of every other compartment belong in that population.
    """

    def __init__(self, network: Network, wiring: Wiring) -> None:
        graph, index, infected = network.graph, wiring.index, network.infected
        self.counters = np.array([name not in network.used for name in network.states])
        self.infected = np.flatnonzero(wiring.infected & ~self.counters)
        self.new_infection = np.array([network.is_new_infection(edge) for edge in network.edges], dtype=bool)
        healthy = index.keys() - infected
        susceptible = {e.source for e in network.edges if e.source in healthy and e.target in infected}
        exposed = _reachable(graph, infected, index.keys())
        first = {node.population: node for node in reversed(network.nodes)}
        # Where a population has a plainly naive first compartment, one that is infected again starts empty.
        plain = {name for name, node in first.items() if node.name in susceptible and node.name not in exposed}
        roots = (healthy - exposed) | (healthy & set(graph.succ.get(SOURCE, ())))
        roots |= {node.name for node in network.nodes if node.name in susceptible and node.population not in plain}
        naive = _reachable(graph, roots, healthy)
        self.naive = np.array([i for name, i in index.items() if name in naive and not self.counters[i]], np.int64)
        self.groups = components(wiring, self.naive)
        self.susceptible = np.array([name in susceptible for name in network.states])

        members: dict[str, list[int]] = defaultdict(list)
        for i in self.naive.tolist():
            members[network.nodes[i].population].append(i)
        #: the naive compartments of each population that has any
        self.populations = dict(members)
        #: the populations that the infection can reach; the rest, such as immune cells, may be absent without it
        self.hosts = {node.population for node in network.nodes if node.infected or node.name in susceptible}
        self.hosts = self.hosts or set(members)
        fed = set(graph.succ.get(SOURCE, ()))
        self.open = {node.population for node in network.nodes if node.name in fed} & self.hosts
        homes = naive & susceptible
        self.homes = {i: _homes(network, index, name, homes, members) for name, i in index.items() if name not in naive}
        #: whether some infection arrives other than by a transfer, so that one infected need not be one susceptible
        self.indirect = any(edge.source is None and edge.target in infected for edge in network.edges)

    def returned(self, state: Floats, everyone: bool = True, infected: Indices | None = None) -> Floats:
        """The state with the infected, and unless told otherwise the recovered, back among the susceptible."""
        values = state.tolist()
        for i in self.homes if everyone else (self.infected if infected is None else infected).tolist():
            homes, moved = self.homes[i], values[i]
            if moved and (homes or not self.counters[i]):
                values[i], total = 0.0, sum(values[home] for home in homes)
                for home in homes:
                    values[home] += moved * (values[home] / total if total else 1 / len(homes))
        return np.array(values)

    def naive_start(self, start: Floats) -> Floats:
        """Where the search for the disease-free state begins. An open population that starts empty gets a founder."""
        state = self.returned(start)
        for population, members in self.populations.items():
            if not state[members[0]] and not state[members].any() and population in self.open:
                state[members[0]] = 1.0
        return state

    def check_inhabited(self, state: Floats) -> None:
        for population, members in self.populations.items():
            if not state[members[0]] and not state[members].any() and self.susceptible[members].any():
                raise DiseaseFreeStateAbsent(
                    f"{population} is closed and starts empty",
                    quantity="R0",
                    advice="Give it starting values in initial=.",
                )


@per_structure
def roles_of(evaluator: Evaluator) -> Roles:
    return Roles(evaluator.model.network, evaluator.wiring)


def _reachable(graph: nx.MultiDiGraph, starts: Iterable[str], within: Iterable[str]) -> set[str]:
    allowed, found = set(within), set(starts)
    pending = list(found)
    while pending:
        fresh = {name for name in graph.successors(pending.pop()) if name in allowed and name not in found}
        found |= fresh
        pending.extend(fresh)
    return found


def _homes(
    network: Network, index: Mapping[str, int], name: str, susceptible: set[str], members: dict[str, list[int]]
) -> list[int]:
    """The nearest susceptible compartments upstream in the same population, or else its first naive one."""
    graph, node = network.graph, network.nodes[index[name]]
    front, seen = {name}, {name, SOURCE}
    while front:
        upstream = (pair for after in front for pair in graph.pred[after].items())
        front = {before for before, edges in upstream if any(e["kind"] not in _BETWEEN_STRATA for e in edges.values())}
        front -= seen
        seen |= front
        if homes := sorted(index[home] for home in front & susceptible):
            return [i for i in homes if node.infected or network.nodes[i].population == node.population]
    kin = (i for i in members.get(node.population, ()) if set(network.nodes[i].strata) <= set(node.strata))
    return [i for i in [next(kin, None)] if i is not None and node.infected]


def positions(wiring: Wiring, members: Indices) -> Indices:
    """For each compartment its place in `members`, else OUTSIDE; indexing the result by OUTSIDE gives OUTSIDE too."""
    places = np.full(wiring.n + 1, OUTSIDE)
    places[members] = np.arange(len(members))
    return places


def components(wiring: Wiring, members: Indices, edges: Any = slice(None)) -> Indices:
    """Number `members` from 0 so that the chosen edges join only those with the same number."""
    places, leader = positions(wiring, members), list(range(len(members)))

    def find(i: int) -> int:
        while leader[i] != i:
            leader[i] = i = leader[leader[i]]
        return i

    for a, b in zip(
        places[wiring.edges.source[edges]].tolist(), places[wiring.edges.target[edges]].tolist(), strict=True
    ):
        if a != OUTSIDE and b != OUTSIDE:
            leader[find(a)] = find(b)
    numbers: dict[int, int] = {}
    return np.array([numbers.setdefault(find(i), len(numbers)) for i in range(len(members))], dtype=np.int64)


def used_without_disease(model: Model) -> frozenset[str]:
    """The names on which the disease-free state can depend."""
    network = model.network
    healthy = Empty(network, network.infected)
    edges = [
        e for e in network.edges if not (e.per_head and e.source in network.infected) and not vanishes(e.rate, healthy)
    ]
    starts = [name for value in model.initial.values() if not isinstance(value, float) for name in names_in(value)]
    rates = [name for edge in edges for name in edge.rate.arguments]
    return network.dependencies([*network.states, *network.splits, *starts, *rates])


def require_autonomous(model: Model, what: str) -> None:
    network = model.network
    if not network.autonomous:
        timed = [
            n for n in network.order if n in network.used and n in network.time_dependent and n in model.parameters
        ]
        roots = [n for n in timed if isinstance(d := network.definitions[n], Schedule) or "t" in d.arguments] or timed
        cause = f"{listing(roots)} depends on time" if roots else "it has pulses" if network.jumps else "a rate uses t"
        raise DoesNotExist(
            f"in the time-dependent model {model.name}, {cause}",
            quantity=what,
            advice="For a seasonal model use r0(model, period=...); along a run use effective_r(trajectory); "
            "or fix the value with with_parameters.",
        )


def require_infected(evaluator: Evaluator, what: str) -> Roles:
    roles = roles_of(evaluator)
    if not evaluator.wiring.infected.any():
        raise ModelError(
            f"{what} needs an infected compartment, and {evaluator.model.name} has no infected compartment. "
            "Mark them with Compartment(name, infected=True), or pass infected= to the reader."
        )
    if not len(roles.infected):
        raise ModelError(f"{what} is not defined: no flow depends on an infected compartment. Add an Infection.")
    return roles


def names(wiring: Wiring, members: Sequence[int] | Indices) -> str:
    return listing(wiring.states[i] for i in members)
