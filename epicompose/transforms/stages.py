"""Erlang waiting times by the linear chain trick."""

import numbers
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import sympy
from attrs import evolve, frozen

from epicompose.errors import LimitExceeded, ModelError, UnknownName, suggestion
from epicompose.expressions.expression import Expression, name_of
from epicompose.model.checks import check_size
from epicompose.model.duplicate_flows import duplicate_flows
from epicompose.model.model import Model
from epicompose.model.network import Edge, Formula, Jump, Network, WeightedSum, with_label
from epicompose.model.vanishing import Empty
from epicompose.transforms.contagion import COMPOSED_EXITS, needs_infected, separated
from epicompose.transforms.proportions import in_counts
from epicompose.transforms.rewriting import times

MAX_STAGES = 1000
_BETWEEN_STRATA = ("ageing", "movement")


def stages(model: Model, compartment: Any, count: int) -> Model:
    """Replace a compartment by `count` stages in a row, so that the wait in it is Erlang with the same mean.

    `I` becomes `I[1]`, `I[2]`, ..., and `I` itself their sum. Arrivals and the starting value enter the first stage.
    Its transitions and `Death` flows end the wait, from the last stage, so their shares are kept too.
    A demography's deaths, infections and movements act on every stage alike.
    """
    name, nodes = name_of(compartment), in_counts(model, "stages").network.nodes
    if name not in (bases := dict.fromkeys(node.base for node in nodes)):
        raise UnknownName(f"{name!r} is not a compartment of {model.name}.{suggestion(name, bases)}")
    if not isinstance(count, numbers.Integral) or isinstance(count, bool) or count < 1:
        raise ModelError(f"The number of stages must be a whole number, at least 1, not {count!r}.")
    if count > MAX_STAGES:
        raise LimitExceeded(f"A compartment may have {MAX_STAGES:,} stages, not {count:,}.")
    if any(node.base == name and "stage" in dict(node.strata) for node in nodes):
        raise ModelError(f"{name} already has stages. Call stages once, on the model without them.")
    return evolve(model, refinements=(*model.refinements, Staging(name, int(count))))


@frozen
class Staging:
    """The arguments of `stages`."""

    compartment: str
    count: int

    def refine(self, network: Network) -> Network:
        network = separated(network)
        labels = [str(stage + 1) for stage in range(self.count)]
        chains = {
            n.name: tuple(with_label(n.name, label) for label in labels)
            for n in network.nodes
            if n.base == self.compartment
        }
        leaving = [edge for edge in network.edges if edge.source in chains]
        check_size(len(network.nodes) + len(chains) * self.count, len(network.edges) + len(leaving) * self.count)
        nodes = []
        for node in network.nodes:
            parts = zip(chains.get(node.name, ()), labels, strict=False)
            nodes += [evolve(node, name=name, strata=(*node.strata, ("stage", label))) for name, label in parts] or [
                node
            ]
        clocks = self._clocks(network, leaving)
        timed = self._timed(network, [edge for edge in leaving if edge in clocks], chains)
        edges = [part for edge in timed for part in self._edges(edge, chains, edge in clocks)]
        jumps = [part for jump in network.jumps for part in self._jumps(jump, chains)]
        splits = {name: tuple((part, float(part == chain[0])) for part in chain) for name, chain in chains.items()}
        return evolve(
            network,
            nodes=tuple(nodes),
            edges=tuple(edges),
            jumps=tuple(jumps),
            definitions={**network.definitions, **{name: WeightedSum(chain) for name, chain in chains.items()}},
            splits={**network.splits, **splits},
        )

    def _clocks(self, network: Network, leaving: list[Edge]) -> set[Edge]:
        """The flows whose waiting time becomes Erlang."""
        for edge in leaving:
            if not edge.per_head:
                raise ModelError(f"The {edge} has no per-head rate, so it cannot be staged. Write it as a Transition.")
        own = [e for e in leaving if e.kind in COMPOSED_EXITS and not network.is_new_infection(e)]
        healthy = Empty(network, network.infected)
        clocks = {edge for edge in own if not needs_infected(edge, healthy)} or set(own)
        if not clocks:
            raise ModelError(f"No Transition or Death leaves {self.compartment}, so it has no waiting time to stage.")
        return clocks

    def _timed(self, network: Network, clocks: list[Edge], chains: dict[str, tuple[str, ...]]) -> Iterator[Edge]:
        """All the flows. What counts or follows an exit must happen when the exit does, also as one term of a sum."""
        helpers = [name for name in network.state_dependent if isinstance(network.definitions.get(name), Formula)]
        sums = {
            edge: [evolve(edge, rate=Formula.of(term)) for term in edge.rate.expression.args]
            for edge in network.edges
            if edge.source is None and edge.rate.template.is_Add
        }
        repeats = duplicate_flows(
            evolve(network, edges=(*network.edges, *(t for ts in sums.values() for t in ts))), clocks
        )

        def at_exit(term: Edge) -> Expression:
            if term not in repeats:
                return term.flux
            staged = str(repeats[term].source)
            per_head = network.written_out(term.flux, helpers) / sympy.Symbol(staged)
            return per_head * self.count * sympy.Symbol(chains[staged][-1])

        for edge in network.edges:
            terms = [edge] if edge in repeats else sums.get(edge, [])
            is_timed = any(term in repeats for term in terms)
            yield evolve(edge, rate=Formula.of(sympy.Add(*map(at_exit, terms)))) if is_timed else edge

    def _edges(self, edge: Edge, chains: dict[str, tuple[str, ...]], is_clock: bool) -> Iterator[Edge]:
        entries = chains.get(str(edge.target), (edge.target,))
        chain = chains.get(str(edge.source), (edge.source,))
        if is_clock:
            rate = times(edge.rate, float(self.count))
            for source, target in pairwise(chain):
                yield Edge(source, target, rate, True, "transition", strata=edge.strata)
            yield evolve(edge, source=chain[-1], target=entries[0], rate=rate)
        else:
            for stage, source in enumerate(chain):
                keeps_stage = edge.kind in _BETWEEN_STRATA and len(entries) > 1
                yield evolve(edge, source=source, target=entries[stage if keeps_stage else 0])

    def _jumps(self, jump: Jump, chains: dict[str, tuple[str, ...]]) -> Iterator[Jump]:
        if jump.source in chains and not jump.is_share:
            raise ModelError(f"The {jump} takes an amount from a staged compartment. Give a share instead.")
        for source in chains.get(str(jump.source), (jump.source,)):
            yield evolve(jump, source=source, target=chains.get(str(jump.target), (jump.target,))[0])
