"""Splits the nodes, flows and pulses of a network along one axis."""

from collections.abc import Iterable, Iterator

from attrs import evolve, frozen

from epicompose.errors import ModelError
from epicompose.model.flat.checks import check_size
from epicompose.model.flat.network import Edge, Formula, Jump, Network, Node, Roles, Strata, WeightedSum, with_label
from epicompose.model.flat.roles import Role
from epicompose.transforms.rewriting import IDENTITY, as_follower, roles_of, terms_of, times
from epicompose.transforms.roles.assignment import COMPOSED_EXITS, with_roles
from epicompose.transforms.strata.perspectives import Perspective, View
from epicompose.transforms.strata.places import Places
from epicompose.transforms.strata.plan import StrataPlan
from epicompose.transforms.strata.rules import Parts, Rule, Rules
from epicompose.transforms.strata.wording import SharedCapacity, SharedTotal, readings_of

_YOUNGEST = 0  # with ageing, the stratum that births enter
_MEETS = (Perspective.MET, Perspective.MET_IN_WHOLE)


@frozen
class Stratification(StrataPlan):
    """One call of `stratify`, as a model remembers it."""

    def refine(self, network: Network) -> Network:
        return _Splitter(with_roles(network), self).result()


class _Splitter(Places):
    """Builds the stratified network. Each step defines the helpers that it needs, so their order matters."""

    def __init__(self, network: Network, plan: StrataPlan) -> None:
        super().__init__(network, plan)
        self.strata = range(len(plan.labels))
        self.rules = Rules(self)
        self.has_ageing = any(move.kind == "ageing" for move in plan.moves)
        self.shared_totals: dict[SharedTotal, None] = {}
        self.capacities: dict[SharedCapacity, None] = {}
        self.at_risk = {edge.source for edge in network.edges if network.is_new_infection(edge)}

    def result(self) -> Network:
        network = self.network
        plan = self.plan
        assert network.roles is not None
        nodes = tuple(part for node in network.nodes for part in self.split_node(node))
        splits = self.define_totals()
        edges = [part for edge in network.edges for part in self.split_edge(edge)]
        self.check_mixing_has_effect()
        moves_of_all = sum(move.movers is None for move in plan.moves)
        check_size(len(nodes), len(edges) + moves_of_all * len(self.chosen))
        edges += self.moves()
        jumps = tuple(part for jump in network.jumps for part in self.split_jump(jump))
        nsfd_rates = self.split_nsfd_rates()
        helpers = self.split_helpers(network.roles)
        self.sum_loads()
        definitions = {name: value for name, value in self.definitions.items() if name not in self.per_stratum}
        loads = {name: count for name, count in self.loads.items() if name in definitions}
        return Network(
            nodes=nodes,
            edges=tuple(edges),
            jumps=jumps,
            constants=network.constants,
            definitions=definitions,
            nsfd_rates=nsfd_rates,
            splits={**network.splits, **splits},
            non_negative=(*self.inherited_bounds(), *self.bounds()),
            unnamed=network.unnamed,
            roles=Roles(loads, helpers, network.roles.notes),
            readings=(*network.readings, *readings_of(plan, network.roles.notes, self.shared_totals, self.capacities)),
        )

    def check_mixing_has_effect(self) -> None:
        if self.plan.joins_strata and not self.has_mixed:
            argument = "time_spent" if self.plan.time_spent else "contacts"
            raise ModelError(
                f"{argument}= has no effect: in no infection are both those at risk and those who infect them "
                "stratified."
            )

    def with_whole_counts(self, formula: Formula, k: int) -> Formula:
        """A formula with stratum k's parameters, and the counts of the whole."""
        return self.seen(formula, View(k, k, Perspective.WHOLE))

    def split_nsfd_rates(self) -> tuple[Formula, ...]:
        """Each rate in each stratum, without repeats."""
        rates = []
        for rate in self.network.nsfd_rates:
            for k in self.strata:
                rates.append(self.with_whole_counts(rate, k))
        return tuple(dict.fromkeys(rates))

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
        parts = []
        for k in self.strata:
            name = self.own(node.name, k)
            strata = self.tagged(node.strata, k)
            parts.append(evolve(node, name=name, strata=strata))
        return parts

    def tagged(self, strata: Strata, k: int) -> Strata:
        return (*strata, (self.plan.axis, self.plan.labels[k]))

    def own_end(self, end: str | None, k: int) -> str | None:
        return None if end is None else self.own(end, k)

    def labelled(self, name: str | None, k: int) -> str | None:
        return None if name is None else with_label(name, self.plan.labels[k])

    def split_edge(self, edge: Edge) -> Iterator[Edge]:
        follower = as_follower(edge.rate) if edge.source is None else None
        if follower is None:
            yield from self.split_flow(edge)
            return
        # It splits as a flow out of the compartment that it follows would.
        outflow = evolve(edge, source=follower.head, rate=follower.per_head, per_head=True)
        parts: Iterable[Edge] = self.split_flow(outflow)
        if self.is_shed_where_they_are(outflow):
            parts = self.in_places(parts, outflow)
        for part in parts:
            total = times(part.rate, str(part.source), role=follower.role)
            yield evolve(part, source=None, rate=total, per_head=False)

    def split_flow(self, edge: Edge) -> Iterator[Edge]:
        rule = self.rules.of_edge(edge)
        if rule is None:
            yield edge
        elif rule.parts is Parts.EACH_PAIR:
            yield from self.across_strains(edge, rule)
        else:
            yield from self.by_stratum(edge, rule)

    def by_stratum(self, edge: Edge, rule: Rule) -> Iterator[Edge]:
        """One part for each stratum that has any of the flow. With ageing, the newborn all enter the youngest."""
        is_newborn = self.has_ageing and self.rules.is_arrival(edge) and edge.kind != "immigration"
        if is_newborn and rule.density is Perspective.WHOLE:
            if not self.per_stratum.isdisjoint(edge.rate.arguments):
                raise ModelError(f"With ageing, the {edge} cannot use a parameter by stratum. Pass density='stratum'.")
            yield self.part(edge, edge.rate, _YOUNGEST, _YOUNGEST)
            return
        if self.is_shared_total(edge, rule):
            self.note_shared(edge, edge.rate)
            self.note_capacity(edge)
        compartment = str(edge.source or edge.target)
        for k in self.strata:
            factor = self.factor(edge.rate, rule, k)
            if not factor:
                continue
            rate = self.rate_for(edge.rate, rule, k, compartment)
            into = _YOUNGEST if is_newborn else k
            yield self.part(edge, times(rate, factor), k, into)

    def across_strains(self, edge: Edge, rule: Rule) -> Iterator[Edge]:
        """The members of each strain meet the infectious of each. One who is infected takes the infector's."""
        check_size(0, len(self.strata) ** 2)
        for home in self.strata:
            for strain in self.strata:
                rate = self.seen(edge.rate, View(home, strain, rule.density, rule.contact))
                if edge.target in self.network.infected:
                    part = self.part(edge, rate, strain, strain)
                    yield evolve(part, source=self.own_end(edge.source, home))
                else:
                    yield self.part(edge, rate, home, home)

    def rate_for(self, rate: Formula, rule: Rule, k: int, compartment: str) -> Formula:
        """The rate for the members of a compartment in stratum k."""
        if rule.contact not in _MEETS:
            return self.seen(rate, View(k, k, rule.density, rule.contact))
        view = View(k, k, rule.density, rule.contact, self.population_of(compartment))
        if self.plan.time_spent is None:
            return self.seen(rate, view)
        return self.mean_force(rate, view, compartment)

    def factor(self, rate: Formula, rule: Rule, k: int) -> float:
        """What stratum k's rate is multiplied by."""
        if rule.parts is not Parts.BY_SHARE:
            return 1.0
        if self.plan.shares[k]:
            return self.plan.shares[k]
        # A stratum with no share cannot be scaled up to the whole. It keeps a rate that is in proportion to its counts.
        if rule.density is Perspective.SCALED and self.rules.in_counts.of(rate) == 1:
            return 1.0
        return 0.0

    def is_shared_total(self, link: Edge | Jump, rule: Rule) -> bool:
        """Whether the shares divide a total that comes from outside, or from a compartment that is split."""
        if rule.parts is not Parts.BY_SHARE:
            return False
        return link.source is None or link.source in self.chosen

    def note_shared(self, link: Edge | Jump, total: Formula) -> None:
        """Remember a total that is given by stratum and then divided by the shares."""
        if self.per_stratum.isdisjoint(total.arguments) or self.rules.in_counts.of(total) == 1:
            return
        # A term in proportion to the counts, as g*I is in g*I + min(I, K), is each stratum's own in full.
        terms = [term for term in terms_of(total) if self.rules.in_counts.of(term) != 1]
        uses = [use for term in terms for use in zip(term.operands, roles_of(term), strict=True)]
        by_stratum = [(str(name), role) for name, role in uses if name in self.per_stratum]
        if not by_stratum:
            return
        unmarked = [name for name, role in by_stratum if role is not Role.TOTAL]
        used = self.network.dependencies(unmarked or total.arguments)
        varying = tuple(sorted(used.intersection(self.plan.varying)))
        shared = SharedTotal(self.description(link), varying, not unmarked)
        self.shared_totals[shared] = None

    def note_capacity(self, edge: Edge) -> None:
        """Remember a total that is not in proportion to its source, such as min(I, K): the shares divide its K."""
        if edge.source is None or edge.kind not in COMPOSED_EXITS or self.rules.in_counts.of(edge.rate) in (0, 1):
            return
        is_marked = any(role is Role.TOTAL for role in edge.rate.roles)
        if not is_marked and edge.source in self.counts_in(edge.rate):
            source = self.nodes[edge.source].base
            self.capacities[SharedCapacity(self.description(edge), source, edge.source in self.at_risk)] = None

    def description(self, link: Edge | Jump) -> str:
        """The kind of a flow or pulse, and its ends without their labels."""
        kind = link.kind if isinstance(link, Edge) else "pulse"
        source = self.nodes[link.source].base if link.source else "(outside)"
        target = self.nodes[link.target].base if link.target else "(outside)"
        return f"{kind} {source} -> {target}"

    def part(self, edge: Edge, rate: Formula, k: int, into: int) -> Edge:
        return Edge(
            source=self.own_end(edge.source, k),
            target=self.own_end(edge.target, into),
            rate=rate,
            per_head=edge.per_head,
            kind=edge.kind,
            name=self.labelled(edge.name, k),
            new_infection=edge.new_infection,
            strata=self.tagged(edge.strata, k),
            event=self.labelled(edge.event, k),
            ends_wait=edge.ends_wait,
        )

    def split_jump(self, jump: Jump) -> Iterator[Jump]:
        if jump.source not in self.chosen and jump.target not in self.chosen:
            yield jump
            return
        rule = self.rules.of_jump(jump)
        if self.is_shared_total(jump, rule):
            self.note_shared(jump, jump.size)
        compartment = str(jump.source or jump.target)
        for k in self.strata:
            size = self.rate_for(jump.size, rule, k, compartment)
            if rule.parts is Parts.BY_SHARE:
                size = times(size, self.plan.shares[k])
            yield evolve(
                jump,
                source=self.own_end(jump.source, k),
                target=self.own_end(jump.target, k),
                size=size,
                name=self.labelled(jump.name, k),
                strata=self.tagged(jump.strata, k),
            )

    def moves(self) -> Iterator[Edge]:
        """Ageing and movement."""
        nodes = [node for node in self.network.nodes if node.name in self.chosen]
        for move in self.plan.moves:
            given = Formula(IDENTITY, (move.rate,)) if isinstance(move.rate, float) else Formula.of(move.rate)
            rate = self.for_stratum(given, move.origin)
            for node in nodes:
                if move.movers is None or node.base in move.movers:
                    source = self.own(node.name, move.origin)
                    target = self.own(node.name, move.destination)
                    strata = self.tagged(node.strata, move.origin)
                    yield Edge(source, target, rate, per_head=True, kind=move.kind, strata=strata)

    def bounds(self) -> Iterator[tuple[Formula, str]]:
        """The varying entries of the contact matrix, which must not be negative, each with words for an error."""
        labels = self.plan.labels
        for entry in self.plan.varying_contacts or ():
            words = f"The contact matrix, in row {labels[entry.row]}, column {labels[entry.column]},"
            yield self.for_stratum(Formula.of(entry.value), entry.row), words

    def inherited_bounds(self) -> Iterator[tuple[Formula, str]]:
        for formula, words in self.network.non_negative:
            varies = not self.per_stratum.isdisjoint(formula.arguments)
            strata = self.strata if varies else [0]
            for k in strata:
                yield self.with_whole_counts(formula, k), words

    def helper_rule(self, formula: Formula, population: str) -> Rule:
        """The rule for a helper, as if it were a rate per head of this population."""
        contact = Perspective.WHOLE
        if self.is_split(population):
            contact = self.rules.contact_perspective(formula)
        if self.plan.strains:
            contact = Perspective.STRAIN
        return Rule(self.rules.density, contact)

    def split_helpers(self, roles: Roles) -> dict[str, tuple[Formula, str]]:
        """Define by stratum the composed helpers that rates no longer use, for results to show."""
        helpers = {}
        for name, (formula, population) in roles.helpers.items():
            rule = self.helper_rule(formula, population)
            for k, label in enumerate(self.plan.labels):
                if self.is_count(name):
                    self.own(name, k)
                elif with_label(name, label) not in self.taken:
                    own = self.rate_for(formula, rule, k, self.members(population)[0])
                    helpers[self.define(name, label, own)] = (own, population)
        return helpers
