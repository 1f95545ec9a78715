"""How each flow of a network splits along one axis. docs/strata.md gives the rules in words."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import sympy
from attrs import evolve, frozen

from epicompose.errors import ModelError, listing
from epicompose.expressions.expression import Expression, names_in
from epicompose.model.checks import check_size
from epicompose.model.flows import per_head_rate
from epicompose.model.network import Edge, Formula, Jump, Network, Node, WeightedSum, with_label
from epicompose.model.vanishing import Empty, vanishes
from epicompose.transforms.contagion import needs_infected, separated
from epicompose.transforms.rewriting import A, B, Rewriter, times
from epicompose.transforms.sizes import with_named_counts

_PRODUCT, _RATIO = A * B, A / B
_MOST_EXPANDED = 40  # operations in a counter whose brackets are multiplied out


@frozen
class Move:
    """A per-head rate from one stratum to another, for the composed compartments `movers` or else for all."""

    kind: str
    origin: int
    destination: int
    rate: float | Expression
    movers: tuple[str, ...] | None


@frozen
class Stratification:
    """The checked arguments of `stratify`. A row of `contacts` holds the columns that it keeps, and their entries."""

    axis: str
    labels: tuple[str, ...]
    shares: tuple[float, ...]
    contacts: tuple[tuple[tuple[int, ...], tuple[float, ...]], ...] | None
    varying: tuple[str, ...]
    moves: tuple[Move, ...]
    only: tuple[str, ...] | None
    strains: bool
    whole: bool

    def refine(self, network: Network) -> Network:
        network = separated(network)
        return _Splitter(network if self.contacts is None else with_named_counts(network), self).result()


class _Splitter(Rewriter):
    """A stratum sees a formula through a view, which says what each count in the formula means to it."""

    def __init__(self, network: Network, plan: Stratification) -> None:
        super().__init__(network)
        self.plan, self.strata = plan, range(len(plan.labels))
        self.chosen = {node.name for node in network.nodes if plan.only is None or node.base in plan.only}
        self.affected = network.state_dependent | network.dependents(plan.varying)
        self.per_stratum = network.dependents(plan.varying)
        self.ages = any(move.kind == "ageing" for move in plan.moves)
        self.taken |= {with_label(name, label) for name in self.chosen for label in plan.labels}
        self.healthy, self.has_mixed = Empty(network, network.infected), False
        for method in ("is_split", "is_infectious", "own", "view", "prevalences"):
            setattr(self, method, cache(getattr(self, method)))

    def result(self) -> Network:
        network, plan = self.network, self.plan
        nodes = tuple(part for node in network.nodes for part in self.split_node(node))
        parts = {name: tuple(self.own(name, k) for k in self.strata) for name in network.states if name in self.chosen}
        self.definitions |= {name: WeightedSum(names) for name, names in parts.items()}
        for population in dict.fromkeys(node.population for node in network.nodes):
            for k in self.strata:
                self.own(population, k)
        edges = [part for edge in network.edges for part in self.split_edge(edge)]
        if not self.has_mixed and any(len(columns) > 1 for columns, _ in plan.contacts or ()):
            raise ModelError(
                "contacts= has no effect: in no infection are both those at risk and those who infect them stratified."
            )
        check_size(len(nodes), len(edges) + sum(len(self.chosen) for move in plan.moves if move.movers is None))
        edges += self.moves()
        jumps = tuple(part for jump in network.jumps for part in self.split_jump(jump))
        rates = (self.view("whole", k)(rate) for rate in network.nsfd_rates for k in self.strata)
        nsfd_rates = tuple(dict.fromkeys(rates))
        splits = {name: tuple(zip(names, plan.shares, strict=True)) for name, names in parts.items()}
        definitions = {name: d for name, d in self.definitions.items() if name not in self.per_stratum}
        return Network(
            nodes, tuple(edges), jumps, network.constants, definitions, nsfd_rates, {**network.splits, **splits}
        )

    def split_node(self, node: Node) -> list[Node]:
        if node.name not in self.chosen:
            return [node]
        return [evolve(node, name=self.own(node.name, k), strata=self.tagged(node.strata, k)) for k in self.strata]

    def tagged(self, strata: Any, k: int) -> Any:
        return (*strata, (self.plan.axis, self.plan.labels[k]))

    def is_split(self, count: str) -> bool:
        return self.chosen.issuperset(self.members(count))

    def is_infectious(self, count: str) -> bool:
        return self.network.infected.issuperset(self.members(count))

    def is_infection(self, edge: Edge) -> bool:
        if edge.source is None or self.network.state_dependent.isdisjoint(edge.rate.arguments):
            return False
        return edge.kind == "infection" or self.network.is_new_infection(edge) or needs_infected(edge, self.healthy)

    def by_heads(self, edge: Edge) -> list[Edge]:
        """A flow from outside that counts or follows events, as the per-head flows of those events; or nothing."""
        follows = edge.target not in self.network.used or vanishes(edge.rate, self.healthy)
        if edge.source is not None or edge.kind == "birth" or not follows or self.plan.strains:
            return []
        helpers = [n for n in self.network.state_dependent if not self.is_count(n) and n in self.network.definitions]
        total = edge.rate.expression
        if self.chosen.isdisjoint(edge.rate.arguments):
            total = self.network.written_out(total, [n for n in helpers if isinstance(self.definitions[n], Formula)])
        terms = sympy.Add.make_args(total)
        if sympy.count_ops(total) < _MOST_EXPANDED:
            terms = [part for term in terms for part in sympy.Add.make_args(sympy.expand_mul(term, deep=False))]
        found = []
        for term in terms:
            heads = sorted(self.chosen.intersection(names_in(term)), key=lambda name: (self.is_infectious(name), name))
            rates = ((head, per_head_rate(term, sympy.Symbol(head))) for head in heads)
            head, rate = next((pair for pair in rates if pair[1] is not None), (None, None))
            if head is None:
                return []
            found.append(evolve(edge, source=head, rate=Formula.of(rate), per_head=True, new_infection=False))
        return found

    def own(self, name: Any, k: int) -> Any:
        """Stratum k's part of a count; the count itself if it is not wholly split."""
        if name is None or not self.is_split(name):
            return name
        if name in self.nodes:
            return with_label(name, self.plan.labels[k])
        whole = self.network.definitions[name]
        parts = tuple(self.own(part, k) for part in whole.arguments)
        return self.define(
            name,
            self.plan.labels[k],
            Formula(whole.template, parts) if isinstance(whole, Formula) else WeightedSum(parts),
        )

    def view(self, kind: str, k: int, source: str | None = None) -> Callable[[Formula], Formula]:
        label = self.plan.labels[k]

        def leaf(name: str) -> str:
            if name in self.plan.varying:
                return with_label(name, label)
            if kind == "whole" or not self.is_count(name) or not self.is_split(name):
                return name
            if kind == "strain":
                return self.own(name, k) if self.is_infectious(name) else name
            if kind == "scaled" and self.plan.shares[k]:
                return self.define(name, f"{label} scaled", Formula(_RATIO, (self.own(name, k), self.plan.shares[k])))
            return self.own(name, k) if source is None else self.met(name, k, source, enlarged=kind == "enlarged")

        return self.substitution(label, leaf, self.affected)

    def group(self, count: str, source: str) -> str:
        """The total that `count` is a share of: its population, within the strata that it already belongs to."""
        population = self.nodes[self.members(count)[0]].population
        if self.is_infectious(population):  # free virus has no prevalence of its own, so measure it per host
            population = source
        if not self.is_split(population):
            raise ModelError(f"contacts= needs all of {population} to be stratified. Name it in only=.")
        finer = population + count[len(count.partition("[")[0]) :]
        return finer if self.is_count(finer) else population

    def prevalences(self, count: str, group: str, columns: tuple[int, ...]) -> tuple[str, ...]:
        if len(columns) > 1:
            return tuple(self.prevalences(count, group, (j,))[0] for j in columns)
        (j,) = columns
        share = Formula(_RATIO, (self.own(count, j), self.own(group, j)))
        return (self.define(count, f"{self.plan.labels[j]} share", share),)

    def met(self, count: str, k: int, source: str, enlarged: bool) -> str:
        """A count as stratum k meets it: the infectious prevalence is that among its contacts."""
        group, label = self.group(count, source), self.plan.labels[k]
        self.has_mixed |= self.is_infectious(count)
        columns, weights = self.plan.contacts[k] if self.plan.contacts and self.is_infectious(count) else ((k,), (1.0,))
        alone = (columns, weights) == ((k,), (1.0,))
        if count == group or (alone and not enlarged):
            return count if enlarged else self.own(count, k)
        shares = self.prevalences(count, group, columns)
        share = shares[0] if alone else self.define(count, f"{label} contacts", WeightedSum(shares, weights))
        return self.define(count, f"{label} met", Formula(_PRODUCT, (share, group if enlarged else self.own(group, k))))

    def split_edge(self, edge: Edge) -> Iterator[Edge]:
        if events := self.by_heads(edge):
            for part in (part for event in events for part in self.split_edge(event)):
                rate = times(part.rate, str(part.source))
                yield evolve(part, source=None, rate=rate, per_head=False, new_infection=edge.new_infection)
            return
        if self.is_infection(edge) and not edge.per_head:
            edge = evolve(edge, rate=Formula.of(edge.rate.expression / sympy.Symbol(str(edge.source))), per_head=True)
        rule = self.rule(edge)
        if rule is None:
            yield edge
            return
        kind, shared = rule
        newborn = self.ages and self.is_arrival(edge) and edge.kind != "immigration"
        population = self.nodes[str(edge.source)].population if kind in ("mixed", "enlarged") else None
        if newborn and kind == "whole":
            if self.per_stratum.isdisjoint(edge.rate.arguments):
                yield self.part(edge, 0, edge.rate, 0)
                return
            raise ModelError(f"With ageing, the {edge} cannot use a parameter by stratum. Pass density='stratum'.")
        for k in self.strata:
            share = (self.plan.shares[k] or float(kind == "scaled" and self.is_driven(edge))) if shared else 1.0
            if share:
                yield self.part(edge, k, times(self.view(kind, k, population)(edge.rate), share), 0 if newborn else k)

    def part(self, edge: Edge, k: int, rate: Formula, into: int) -> Edge:
        name = None if edge.name is None else with_label(edge.name, self.plan.labels[k])
        source, target = self.own(edge.source, k), self.own(edge.target, into)
        return Edge(
            source, target, rate, edge.per_head, edge.kind, name, edge.new_infection, self.tagged(edge.strata, k)
        )

    def is_arrival(self, edge: Edge) -> bool:
        return edge.source is None and (edge.kind == "birth" or edge.target not in self.network.infected)

    def is_driven(self, edge: Edge) -> bool:
        """Whether the rate is proportional to stratified counts, so that it needs no share."""
        return self.has_degree(edge.rate, filter(self.is_split, self.counts_in(edge.rate)), 1)

    def rule(self, edge: Edge) -> tuple[str, bool] | None:
        """The view in which each stratum reads the edge's rate, and whether to multiply by its share."""
        plan, counts = self.plan, [count for count in self.counts_in(edge.rate) if self.is_split(count)]
        carriers = [count for count in counts if self.is_infectious(count)]
        if plan.strains and carriers and edge.target in self.chosen and self.network.is_new_infection(edge):
            return "strain", False
        if edge.source in self.chosen and edge.per_head:
            if not self.is_infection(edge):
                return "whole" if plan.whole else "own", False
            if plan.contacts is None:
                return "whole", False
            return "enlarged" if plan.whole and not self.has_degree(edge.rate, counts, 0) else "mixed", False
        if edge.source not in self.chosen and edge.target not in self.chosen:
            if self.per_stratum.isdisjoint(edge.rate.arguments):
                return None
            if carriers and self.has_degree(edge.rate, carriers, 1):  # hosts that differ in how they infect vectors
                return "strain", False
            raise ModelError(
                f"The {edge} is not stratified, but uses {listing(self.per_stratum & set(edge.rate.arguments))}, "
                "which varies by stratum. Stratify its compartments too, or give it a parameter of its own."
            )
        if edge.source is not None and edge.source not in self.chosen:
            return "whole", True
        if not plan.whole:
            return "own", False
        return "whole" if self.is_arrival(edge) else "scaled", True

    def split_jump(self, jump: Jump) -> Iterator[Jump]:
        if jump.source not in self.chosen and jump.target not in self.chosen:
            yield jump
            return
        entering = jump.source is not None and jump.source not in self.chosen
        shared = entering or (self.plan.whole and not jump.is_share)
        for k, label in enumerate(self.plan.labels):
            size = self.view(
                "whole" if entering or (jump.is_share and self.plan.whole) else "scaled" if shared else "own", k
            )(jump.size)
            yield evolve(
                jump,
                source=self.own(jump.source, k),
                target=self.own(jump.target, k),
                size=times(size, self.plan.shares[k] if shared else 1.0),
                name=None if jump.name is None else with_label(jump.name, label),
                strata=self.tagged(jump.strata, k),
            )

    def moves(self) -> Iterator[Edge]:
        nodes = [node for node in self.network.nodes if node.name in self.chosen]
        for move in self.plan.moves:
            rate = Formula(A, (move.rate,)) if isinstance(move.rate, float) else Formula.of(move.rate)
            rate = self.view("own", move.origin)(rate)
            for node in nodes:
                if move.movers is None or node.base in move.movers:
                    ends = self.own(node.name, move.origin), self.own(node.name, move.destination)
                    yield Edge(*ends, rate, True, move.kind, strata=self.tagged(node.strata, move.origin))
