"""Erlang waiting times by the linear chain trick: n stages in a row, each left at n times the rate."""

import numbers
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

from attrs import evolve, frozen

from epicompose.errors import LimitExceeded, ModelError, UnknownName, suggestion
from epicompose.expressions.expression import NameLike, name_of
from epicompose.model.flat.checks import check_size
from epicompose.model.flat.network import BETWEEN_STRATA, Edge, Jump, Network, Node, WeightedSum, with_label
from epicompose.model.flat.readings import Reading
from epicompose.model.flat.roles import RateNote, Role
from epicompose.model.model import Model, warned
from epicompose.model.restoring import full_form_of, restored
from epicompose.transforms.proportions import in_counts
from epicompose.transforms.rewriting import as_follower, times
from epicompose.transforms.roles.assignment import COMPOSED_EXITS, with_roles

MAX_STAGES = 1000


def stages(model: Model, compartment: NameLike, count: int) -> Model:
    """Replace a compartment by stages in a row, so that the wait in it is Erlang with the same mean.

    `I` becomes `I[1]`, `I[2]`, ..., and `I` itself their sum. Arrivals and the starting value enter the first stage.
    Its transitions and `Death` flows end the wait, from the last stage, so their shares are kept too.
    A demography's deaths, infections and movements act on every stage alike. A flow's `ends_wait=` says otherwise.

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
    if _hides_births_and_deaths(in_counts(model, "stages")):
        model = restored(model)
    nodes = model.network.nodes
    composed = dict.fromkeys(node.base for node in nodes)
    if name not in composed:
        raise UnknownName(f"{name!r} is not a compartment of {model.name}.{suggestion(name, composed)}")
    if not isinstance(count, numbers.Integral) or isinstance(count, bool) or count < 1:
        raise ModelError(f"The number of stages must be a whole number, at least 1, not {count!r}.")
    if count > MAX_STAGES:
        raise LimitExceeded(f"A compartment may have {MAX_STAGES:,} stages, not {count:,}.")
    if any(node.base == name and "stage" in dict(node.strata) for node in nodes):
        raise ModelError(f"{name} already has stages. Call stages once, on the model without them.")
    return warned(evolve(model, refinements=(*model.refinements, Staging(name, int(count)))), model)


def _hides_births_and_deaths(model: Model) -> bool:
    """Whether typed equations that leave out a compartment hold, as plain flows, a demography or a changing total."""
    form = full_form_of(model)
    if form is None:
        return False
    turning_over = [population for population in form.populations if population.demography is not None]
    return bool(form.typed_totals) or any(population not in model.populations for population in turning_over)


@frozen
class Staging:
    """One call of `stages`, as a model remembers it."""

    compartment: str
    count: int

    def refine(self, network: Network) -> Network:
        return _Stager(with_roles(network), self).result()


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
        self.check(leaving)
        assert network.roles is not None
        timed = [part for edge in network.edges for part in self.timed(edge)]
        edges = [part for edge in timed for part in self.split_edge(edge)]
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
            readings=(*network.readings, *self.readings(leaving, network.roles.notes)),
        )

    def stages_of(self, end: str | None) -> tuple[str | None, ...]:
        """The stages of an edge's end, or that end alone."""
        return self.chains.get(str(end), (end,))

    def split_node(self, node: Node) -> list[Node]:
        if node.name not in self.chains:
            return [node]
        parts = zip(self.chains[node.name], self.labels, strict=True)
        return [evolve(node, name=name, strata=(*node.strata, ("stage", label))) for name, label in parts]

    def check(self, leaving: list[Edge]) -> None:
        for edge in leaving:
            if not edge.per_head:
                raise ModelError(f"The {edge} has no per-head rate, so it cannot be staged. Write it as a Transition.")
        if not any(edge.ends_wait for edge in leaving):
            name = self.plan.compartment
            declared = any(edge.ends_wait is not None for edge in leaving)
            cause = (
                f"Every flow out of {name} has ends_wait=False" if declared else f"No Transition or Death leaves {name}"
            )
            raise ModelError(f"{cause}, so it has no waiting time to stage.")

    def timed(self, edge: Edge) -> list[Edge]:
        """What follows an exit happens when the exit does: h·γ·I becomes h·γ·n·I[n]. Shedding is by every stage."""
        follower = as_follower(edge.rate) if edge.source is None else None
        if follower is None or follower.head not in self.chains:
            return [edge]
        chain = self.chains[follower.head]
        if follower.role is Role.HEAD:
            return [evolve(edge, rate=times(follower.per_head, stage, role=Role.HEAD)) for stage in chain]
        rate = times(follower.per_head, float(self.plan.count))
        return [evolve(edge, rate=times(rate, chain[-1], role=Role.EXIT))]

    def readings(self, leaving: list[Edge], notes: Iterable[RateNote]) -> Iterator[Reading]:
        name = self.plan.compartment
        bases = {node.name: node.base for node in self.network.nodes}
        composed = (edge for edge in leaving if edge.kind in COMPOSED_EXITS)
        flows = ((f"{edge.kind} {name} -> {bases.get(str(edge.target), '(outside)')}", edge) for edge in composed)
        ends: dict[str, set[bool]] = defaultdict(set)
        for flow, edge in flows:
            ends[flow].add(bool(edge.ends_wait))
        for flow, found in ends.items():
            if found == {True}:
                what = f"ends the wait in {name}, and so leaves from its last stage"
            elif found == {False}:
                what = f"acts on every stage of {name} alike"
            else:
                what = f"ends the wait in {name}, but for the part that needs the infected, which acts on every stage"
            yield Reading("stages", f"The {flow} {what}.", "Give the flow ends_wait=True or ends_wait=False.")
        for note in notes:
            if note.kind == "timing" and note.names == (name,) and self.plan.count > 1:
                statement = f"The {note.flow} is taken to count time spent in {name}, not departures from it."
                change = "Write the exit's rate as a parameter in both, or make it a Flow with ends_wait=True or False."
                yield Reading("stages", statement, change, doubtful=True)

    def split_edge(self, edge: Edge) -> Iterator[Edge]:
        sources = self.stages_of(edge.source)
        targets = self.stages_of(edge.target)
        if edge.ends_wait and edge.source in self.chains:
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
