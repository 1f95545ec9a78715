"""Erlang waiting times by the linear chain trick: n stages in a row, each left at n times the rate."""

import numbers
from collections.abc import Iterator
from itertools import pairwise

import sympy
from attrs import evolve, frozen

from epicompose.errors import LimitExceeded, ModelError, UnknownName, suggestion
from epicompose.expressions.expression import Expression, NameLike, name_of
from epicompose.model.flat.checks import check_size
from epicompose.model.flat.duplicate_flows import duplicate_flows
from epicompose.model.flat.network import BETWEEN_STRATA, Edge, Formula, Jump, Network, Node, WeightedSum, with_label
from epicompose.model.flat.vanishing import Empty
from epicompose.model.model import Model
from epicompose.transforms.contagion import COMPOSED_EXITS, needs_infected, separated
from epicompose.transforms.proportions import in_counts
from epicompose.transforms.rewriting import times

MAX_STAGES = 1000


def stages(model: Model, compartment: NameLike, count: int) -> Model:
    """Replace a compartment by stages in a row, so that the wait in it is Erlang with the same mean.

    `I` becomes `I[1]`, `I[2]`, ..., and `I` itself their sum. Arrivals and the starting value enter the first stage.
    Its transitions and `Death` flows end the wait, from the last stage, so their shares are kept too.
    A demography's deaths, infections and movements act on every stage alike.

    Parameters
    ----------
    model : Model
        It may have strata: each gets its own stages.
    compartment : Compartment or str
        The one to replace, by its composed name.
    count : int
        The number of stages, at most 1,000. The wait's variance is its mean squared over this.

    Returns
    -------
    Model

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> staged = ec.stages(sir(), "I", 3)
    >>> [compartment.name for compartment in staged.compartments]
    ['S', 'I[1]', 'I[2]', 'I[3]', 'R']
    >>> round(ec.r0(staged), 6)
    3.0
    """
    name = name_of(compartment)
    nodes = in_counts(model, "stages").network.nodes
    composed = dict.fromkeys(node.base for node in nodes)
    if name not in composed:
        raise UnknownName(f"{name!r} is not a compartment of {model.name}.{suggestion(name, composed)}")
    if not isinstance(count, numbers.Integral) or isinstance(count, bool) or count < 1:
        raise ModelError(f"The number of stages must be a whole number, at least 1, not {count!r}.")
    if count > MAX_STAGES:
        raise LimitExceeded(f"A compartment may have {MAX_STAGES:,} stages, not {count:,}.")
    if any(node.base == name and "stage" in dict(node.strata) for node in nodes):
        raise ModelError(f"{name} already has stages. Call stages once, on the model without them.")
    return evolve(model, refinements=(*model.refinements, Staging(name, int(count))))


@frozen
class Staging:
    """One call of `stages`, as a model remembers it."""

    compartment: str
    count: int

    def refine(self, network: Network) -> Network:
        return _Stager(separated(network), self).result()


class _Stager:
    def __init__(self, network: Network, plan: Staging) -> None:
        self.network = network
        self.plan = plan
        self.labels = [str(stage + 1) for stage in range(plan.count)]
        #: the stages of the compartment, in each stratum
        self.chains = {
            node.name: tuple(with_label(node.name, label) for label in self.labels)
            for node in network.nodes
            if node.base == plan.compartment
        }

    def result(self) -> Network:
        network = self.network
        count = self.plan.count
        leaving = [edge for edge in network.edges if edge.source in self.chains]
        check_size(len(network.nodes) + len(self.chains) * count, len(network.edges) + len(leaving) * count)
        exits = self.exits_among(leaving)
        is_exit = set(exits).__contains__
        edges = [part for edge in self.with_followers_timed(exits) for part in self.split_edge(edge, is_exit(edge))]
        totals = {name: WeightedSum(chain) for name, chain in self.chains.items()}
        all_in_first = [1.0] + [0.0] * (count - 1)
        splits = {name: tuple(zip(chain, all_in_first, strict=True)) for name, chain in self.chains.items()}
        return evolve(
            network,
            nodes=tuple(part for node in network.nodes for part in self.split_node(node)),
            edges=tuple(edges),
            jumps=tuple(part for jump in network.jumps for part in self.split_jump(jump)),
            definitions={**network.definitions, **totals},
            splits={**network.splits, **splits},
        )

    def stages_of(self, end: str | None) -> tuple[str | None, ...]:
        """The stages of an edge's end, or that end alone."""
        return self.chains.get(str(end), (end,))

    def split_node(self, node: Node) -> list[Node]:
        if node.name not in self.chains:
            return [node]
        parts = zip(self.chains[node.name], self.labels, strict=True)
        return [evolve(node, name=name, strata=(*node.strata, ("stage", label))) for name, label in parts]

    def exits_among(self, leaving: list[Edge]) -> list[Edge]:
        """The flows that end the wait."""
        network = self.network
        for edge in leaving:
            if not edge.per_head:
                raise ModelError(f"The {edge} has no per-head rate, so it cannot be staged. Write it as a Transition.")
        composed = [edge for edge in leaving if edge.kind in COMPOSED_EXITS and not network.is_new_infection(edge)]
        if not composed:
            name = self.plan.compartment
            raise ModelError(f"No Transition or Death leaves {name}, so it has no waiting time to stage.")
        healthy = Empty(network, network.infected)
        return [edge for edge in composed if not needs_infected(edge, healthy)] or composed

    def with_followers_timed(self, exits: list[Edge]) -> Iterator[Edge]:
        """All the flows. What counts or follows an exit must happen when the exit does, also as one term of a sum."""
        network = self.network
        helpers = [name for name in network.state_dependent if isinstance(network.definitions.get(name), Formula)]
        terms_of = {
            edge: [evolve(edge, rate=Formula.of(term)) for term in edge.rate.expression.args]
            for edge in network.edges
            if edge.source is None and edge.rate.template.is_Add
        }
        all_terms = [term for terms in terms_of.values() for term in terms]
        exit_followed = duplicate_flows(evolve(network, edges=(*network.edges, *all_terms)), exits)

        def timed(term: Edge) -> Expression:
            """h·γ·I becomes h·γ·n·I[n]."""
            if term not in exit_followed:
                return term.flux
            staged = str(exit_followed[term].source)
            per_head = network.written_out(term.flux, helpers) / sympy.Symbol(staged)
            return per_head * self.plan.count * sympy.Symbol(self.chains[staged][-1])

        for edge in network.edges:
            terms = [edge] if edge in exit_followed else terms_of.get(edge, [])
            if any(term in exit_followed for term in terms):
                yield evolve(edge, rate=Formula.of(sympy.Add(*map(timed, terms))))
            else:
                yield edge

    def split_edge(self, edge: Edge, is_exit: bool) -> Iterator[Edge]:
        sources = self.stages_of(edge.source)
        targets = self.stages_of(edge.target)
        if is_exit:
            rate = times(edge.rate, float(self.plan.count))
            for stage, following in pairwise(sources):
                yield Edge(stage, following, rate, per_head=True, kind="transition", strata=edge.strata)
            yield evolve(edge, source=sources[-1], target=targets[0], rate=rate)
            return
        keeps_stage = edge.kind in BETWEEN_STRATA and len(targets) > 1
        for place, source in enumerate(sources):
            yield evolve(edge, source=source, target=targets[place if keeps_stage else 0])

    def split_jump(self, jump: Jump) -> Iterator[Jump]:
        if jump.source in self.chains and not jump.is_share:
            raise ModelError(f"The {jump} takes an amount from a staged compartment. Give a share instead.")
        for source in self.stages_of(jump.source):
            yield evolve(jump, source=source, target=self.stages_of(jump.target)[0])
