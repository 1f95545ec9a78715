"""How each flow of a network splits along one axis. docs/strata.md gives the rules in words."""

from collections.abc import Iterator
from typing import NamedTuple

import sympy
from attrs import evolve, frozen

from epicompose.errors import ModelError, listing
from epicompose.expressions.expression import Expression, names_in
from epicompose.model.flat.checks import check_size
from epicompose.model.flat.network import Edge, Formula, Jump, Network, Node, Strata, WeightedSum, with_label
from epicompose.model.flat.vanishing import Empty, vanishes
from epicompose.model.flows import per_head_rate
from epicompose.transforms.contagion import needs_infected, separated
from epicompose.transforms.head_counts import with_named_counts
from epicompose.transforms.perspectives import (
    Perspective,
    Perspectives,
    StrataPlan,
)
from epicompose.transforms.rewriting import IDENTITY, times

_MOST_EXPANDED = 40  # operations in a counter whose brackets are multiplied out; the terms can double with each
_YOUNGEST = 0  # with ageing, the stratum that births enter


@frozen
class Stratification(StrataPlan):
    """One call of `stratify`, as a model remembers it."""

    def refine(self, network: Network) -> Network:
        network = separated(network)
        if self.contacts is not None:
            network = with_named_counts(network)
        return _Splitter(network, self).result()


class _Rule(NamedTuple):
    """How each stratum reads a rate, and whether it then takes only its share of that."""

    perspective: Perspective
    by_share: bool = False


class _Splitter(Perspectives):
    def __init__(self, network: Network, plan: StrataPlan) -> None:
        super().__init__(network, plan)
        self.strata = range(len(plan.labels))
        self.has_ageing = any(move.kind == "ageing" for move in plan.moves)
        self.healthy = Empty(network, network.infected)

    def result(self) -> Network:
        network = self.network
        plan = self.plan
        nodes = tuple(part for node in network.nodes for part in self.split_node(node))
        splits = self.define_totals()
        edges = [part for edge in network.edges for part in self.split_edge(edge)]
        if not self.has_mixed and any(len(columns) > 1 for columns, _ in plan.contacts or ()):
            raise ModelError(
                "contacts= has no effect: in no infection are both those at risk and those who infect them stratified."
            )
        moves_of_all = sum(move.movers is None for move in plan.moves)
        check_size(len(nodes), len(edges) + moves_of_all * len(self.chosen))
        edges += self.moves()
        jumps = tuple(part for jump in network.jumps for part in self.split_jump(jump))
        nsfd_rates = [self.seen(rate, Perspective.WHOLE, k) for rate in network.nsfd_rates for k in self.strata]
        return Network(
            nodes=nodes,
            edges=tuple(edges),
            jumps=jumps,
            constants=network.constants,
            unnamed=network.unnamed,
            definitions={name: value for name, value in self.definitions.items() if name not in self.per_stratum},
            nsfd_rates=tuple(dict.fromkeys(nsfd_rates)),
            splits={**network.splits, **splits},
        )

    def define_totals(self) -> dict[str, tuple[tuple[str, float], ...]]:
        """Make each old name the sum of its strata, and name each stratum's population. Gives how starts divide."""
        splits = {}
        for name in self.network.states:
            if name in self.chosen:
                parts = tuple(self.own(name, k) for k in self.strata)
                self.definitions[name] = WeightedSum(parts)
                splits[name] = tuple(zip(parts, self.plan.shares, strict=True))
        for population in dict.fromkeys(node.population for node in self.network.nodes):
            for k in self.strata:
                self.own(population, k)
        return splits

    def split_node(self, node: Node) -> list[Node]:
        if node.name not in self.chosen:
            return [node]
        return [evolve(node, name=self.own(node.name, k), strata=self.tagged(node.strata, k)) for k in self.strata]

    def tagged(self, strata: Strata, k: int) -> Strata:
        return (*strata, (self.plan.axis, self.plan.labels[k]))

    def own_end(self, end: str | None, k: int) -> str | None:
        return None if end is None else self.own(end, k)

    def own_tally(self, name: str | None, k: int) -> str | None:
        return None if name is None else with_label(name, self.plan.labels[k])

    def split_edge(self, edge: Edge) -> Iterator[Edge]:
        if events := self.events_followed_by(edge):
            for event in events:
                for part in self.split_edge(event):
                    total = times(part.rate, str(part.source))
                    yield evolve(part, source=None, rate=total, per_head=False, new_infection=edge.new_infection)
            return
        if self.is_infection(edge) and not edge.per_head:
            force = edge.rate.expression / sympy.Symbol(str(edge.source))
            edge = evolve(edge, rate=Formula.of(force), per_head=True)
        rule = self.rule(edge)
        if rule is None:
            yield edge
        else:
            yield from self.parts(edge, rule)

    def parts(self, edge: Edge, rule: _Rule) -> Iterator[Edge]:
        is_newborn = self.has_ageing and self.is_arrival(edge) and edge.kind != "immigration"
        if is_newborn and rule.perspective is Perspective.WHOLE:
            if not self.per_stratum.isdisjoint(edge.rate.arguments):
                raise ModelError(f"With ageing, the {edge} cannot use a parameter by stratum. Pass density='stratum'.")
            yield self.part(edge, _YOUNGEST, edge.rate, into=_YOUNGEST)
            return
        at_risk = None
        if rule.perspective in (Perspective.MET, Perspective.MET_IN_WHOLE):
            at_risk = self.population_of(str(edge.source))
        for k in self.strata:
            factor = self.factor(edge, rule, k)
            if factor:
                rate = times(self.seen(edge.rate, rule.perspective, k, at_risk), factor)
                yield self.part(edge, k, rate, into=_YOUNGEST if is_newborn else k)

    def factor(self, edge: Edge, rule: _Rule, k: int) -> float:
        """What stratum k's rate is multiplied by."""
        if not rule.by_share:
            return 1.0
        if self.plan.shares[k]:
            return self.plan.shares[k]
        # A stratum with no share cannot be scaled up to the whole. It keeps a rate that is in proportion to its counts.
        split_counts = filter(self.is_split, self.counts_in(edge.rate))
        keeps = rule.perspective is Perspective.SCALED and self.has_degree(edge.rate, split_counts, 1)
        return 1.0 if keeps else 0.0

    def part(self, edge: Edge, k: int, rate: Formula, into: int) -> Edge:
        return Edge(
            source=self.own_end(edge.source, k),
            target=self.own_end(edge.target, into),
            rate=rate,
            per_head=edge.per_head,
            kind=edge.kind,
            name=self.own_tally(edge.name, k),
            new_infection=edge.new_infection,
            strata=self.tagged(edge.strata, k),
            event=self.own_tally(edge.event, k),
            ends_wait=edge.ends_wait,
        )

    def is_infection(self, edge: Edge) -> bool:
        if edge.source is None or self.network.state_dependent.isdisjoint(edge.rate.arguments):
            return False
        return edge.kind == "infection" or self.network.is_new_infection(edge) or needs_infected(edge, self.healthy)

    def is_arrival(self, edge: Edge) -> bool:
        return edge.source is None and (edge.kind == "birth" or edge.target not in self.network.infected)

    def rule(self, edge: Edge) -> _Rule | None:
        """How an edge splits; None if it stays as it is."""
        counts = [count for count in self.counts_in(edge.rate) if self.is_split(count)]
        carriers = [count for count in counts if self.is_infected(count)]
        from_split = edge.source in self.chosen
        into_split = edge.target in self.chosen
        if self.plan.strains and carriers and into_split and self.network.is_new_infection(edge):
            return _Rule(Perspective.STRAIN)
        if from_split and edge.per_head:
            return _Rule(self.per_head_perspective(edge, counts))
        if not from_split and not into_split:
            return self.unsplit_rule(edge, carriers)
        if edge.source is not None and not from_split:
            return _Rule(Perspective.WHOLE, by_share=True)
        if not self.plan.whole:
            return _Rule(Perspective.OWN)
        if self.is_arrival(edge):
            return _Rule(Perspective.WHOLE, by_share=True)
        return _Rule(Perspective.SCALED, by_share=True)

    def per_head_perspective(self, edge: Edge, counts: list[str]) -> Perspective:
        if not self.is_infection(edge):
            return Perspective.WHOLE if self.plan.whole else Perspective.OWN
        if self.plan.contacts is None:
            return Perspective.WHOLE
        if self.plan.whole and not self.has_degree(edge.rate, counts, 0):  # the force responds to density
            return Perspective.MET_IN_WHOLE
        return Perspective.MET

    def unsplit_rule(self, edge: Edge, carriers: list[str]) -> _Rule | None:
        """For an edge of which neither end is split."""
        if self.per_stratum.isdisjoint(edge.rate.arguments):
            return None
        if carriers and self.has_degree(edge.rate, carriers, 1):  # hosts that differ in how they infect vectors
            return _Rule(Perspective.STRAIN)
        raise ModelError(
            f"The {edge} is not stratified, but uses {listing(self.per_stratum & set(edge.rate.arguments))}, "
            "which varies by stratum. Stratify its compartments too, or give it a parameter of its own."
        )

    def events_followed_by(self, edge: Edge) -> list[Edge]:
        """A flow from outside that counts or follows events, as the per-head flows of those events; or nothing."""
        if edge.source is not None or edge.kind == "birth" or self.plan.strains:
            return []
        if edge.target in self.network.used and not vanishes(edge.rate, self.healthy):
            return []
        events = []
        for term in self.terms_of(edge.rate):
            event = self.as_event(edge, term)
            if event is None:
                return []
            events.append(event)
        return events

    def terms_of(self, rate: Formula) -> list[Expression]:
        total = rate.expression
        if self.chosen.isdisjoint(rate.arguments):
            helpers = filter(self.is_helper, self.network.state_dependent)
            formulas = [name for name in helpers if isinstance(self.definitions[name], Formula)]
            total = self.network.written_out(total, formulas)
        terms = sympy.Add.make_args(total)
        if sympy.count_ops(total) >= _MOST_EXPANDED:
            return list(terms)
        return [part for term in terms for part in sympy.Add.make_args(sympy.expand_mul(term, deep=False))]

    def as_event(self, edge: Edge, term: Expression) -> Edge | None:
        """The term as a per-head flow out of one of its factors, an uninfected one if possible: S, for β·S·I."""
        compartments = self.chosen.intersection(names_in(term))
        for source in sorted(compartments, key=lambda name: (self.is_infected(name), name)):
            rate = per_head_rate(term, sympy.Symbol(source))
            if rate is not None:
                return evolve(edge, source=source, rate=Formula.of(rate), per_head=True, new_infection=False)
        return None

    def split_jump(self, jump: Jump) -> Iterator[Jump]:
        if jump.source not in self.chosen and jump.target not in self.chosen:
            yield jump
            return
        rule = self.jump_rule(jump)
        for k in self.strata:
            size = self.seen(jump.size, rule.perspective, k)
            yield evolve(
                jump,
                source=self.own_end(jump.source, k),
                target=self.own_end(jump.target, k),
                size=times(size, self.plan.shares[k]) if rule.by_share else size,
                name=self.own_tally(jump.name, k),
                strata=self.tagged(jump.strata, k),
            )

    def jump_rule(self, jump: Jump) -> _Rule:
        if jump.source is not None and jump.source not in self.chosen:
            return _Rule(Perspective.WHOLE, by_share=True)
        if not self.plan.whole:
            return _Rule(Perspective.OWN)
        if jump.is_share:
            return _Rule(Perspective.WHOLE)
        return _Rule(Perspective.SCALED, by_share=True)

    def moves(self) -> Iterator[Edge]:
        """Ageing and movement."""
        nodes = [node for node in self.network.nodes if node.name in self.chosen]
        for move in self.plan.moves:
            given = Formula(IDENTITY, (move.rate,)) if isinstance(move.rate, float) else Formula.of(move.rate)
            rate = self.seen(given, Perspective.OWN, move.origin)
            for node in nodes:
                if move.movers is None or node.base in move.movers:
                    source = self.own(node.name, move.origin)
                    target = self.own(node.name, move.destination)
                    strata = self.tagged(node.strata, move.origin)
                    yield Edge(source, target, rate, per_head=True, kind=move.kind, strata=strata)
