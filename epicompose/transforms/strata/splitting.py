"""Splits the nodes, flows and pulses of a network along one axis."""

from collections.abc import Iterator

from attrs import evolve, frozen

from epicompose.errors import ModelError
from epicompose.model.flat.checks import check_size
from epicompose.model.flat.network import Edge, Formula, Jump, Network, Node, Roles, Strata, WeightedSum, with_label
from epicompose.model.flat.roles import Role
from epicompose.transforms.rewriting import IDENTITY, as_follower, roles_of, times
from epicompose.transforms.roles.assignment import with_roles
from epicompose.transforms.strata.perspectives import Perspective, Perspectives, View
from epicompose.transforms.strata.plan import StrataPlan
from epicompose.transforms.strata.rules import Parts, Rule, Rules
from epicompose.transforms.strata.wording import SharedTotal, readings_of

_YOUNGEST = 0  # with ageing, the stratum that births enter
_MEETS = (Perspective.MET, Perspective.MET_IN_WHOLE)


@frozen
class Stratification(StrataPlan):
    """One call of `stratify`, as a model remembers it."""

    def refine(self, network: Network) -> Network:
        return _Splitter(with_roles(network), self).result()


class _Splitter(Perspectives):
    def __init__(self, network: Network, plan: StrataPlan) -> None:
        super().__init__(network, plan)
        self.strata = range(len(plan.labels))
        self.rules = Rules(self)
        self.has_ageing = any(move.kind == "ageing" for move in plan.moves)
        self.shared_totals: dict[SharedTotal, None] = {}
        self._forces_in_place: dict[tuple[Formula, View], str] = {}

    def result(self) -> Network:
        network = self.network
        plan = self.plan
        assert network.roles is not None
        nodes = tuple(part for node in network.nodes for part in self.split_node(node))
        splits = self.define_totals()
        edges = [part for edge in network.edges for part in self.split_edge(edge)]
        if plan.joins_strata and not self.has_mixed:
            argument = "time_spent" if plan.time_spent else "contacts"
            raise ModelError(
                f"{argument}= has no effect: in no infection are both those at risk and those who infect them "
                "stratified."
            )
        moves_of_all = sum(move.movers is None for move in plan.moves)
        check_size(len(nodes), len(edges) + moves_of_all * len(self.chosen))
        edges += self.moves()
        jumps = tuple(part for jump in network.jumps for part in self.split_jump(jump))
        nsfd_rates = [
            self.seen(rate, View(k, k, Perspective.WHOLE)) for rate in network.nsfd_rates for k in self.strata
        ]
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
            nsfd_rates=tuple(dict.fromkeys(nsfd_rates)),
            splits={**network.splits, **splits},
            non_negative=(*self.inherited_bounds(), *self.bounds()),
            unnamed=network.unnamed,
            roles=Roles(loads, helpers, network.roles.notes),
            readings=(*network.readings, *readings_of(plan, network.roles.notes, self.shared_totals)),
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

    def labelled(self, name: str | None, k: int) -> str | None:
        return None if name is None else with_label(name, self.plan.labels[k])

    def split_edge(self, edge: Edge) -> Iterator[Edge]:
        follower = as_follower(edge.rate) if edge.source is None else None
        if follower is None:
            yield from self.split_flow(edge)
            return
        # It splits as a flow out of the compartment that it follows would.
        for part in self.split_flow(evolve(edge, source=follower.head, rate=follower.per_head, per_head=True)):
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
        is_newborn = self.has_ageing and self.rules.is_arrival(edge) and edge.kind != "immigration"
        if is_newborn and rule.density is Perspective.WHOLE:
            if not self.per_stratum.isdisjoint(edge.rate.arguments):
                raise ModelError(f"With ageing, the {edge} cannot use a parameter by stratum. Pass density='stratum'.")
            yield self.part(edge, edge.rate, _YOUNGEST, _YOUNGEST)
            return
        if rule.parts is Parts.BY_SHARE and (edge.source is None or edge.source in self.chosen):
            self.note_shared(edge, edge.rate)
        for k in self.strata:
            factor = self.factor(edge.rate, rule, k)
            if factor:
                rate = self.rate_for(edge.rate, rule, k, str(edge.source or edge.target))
                yield self.part(edge, times(rate, factor), k, into=_YOUNGEST if is_newborn else k)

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
        stay = self.stay_of(compartment)
        places, weights = ((k,), (1.0,)) if stay is None else self.plan.time_spent[stay].rows[k]
        forces = tuple(self.force_in_place(rate, view._replace(k=j, visited=True), compartment) for j in places)
        owner = self.nodes[compartment].base
        mean = self.define(owner, f"{self.plan.labels[k]} mean force", WeightedSum(self.shared(forces), weights))
        return Formula(IDENTITY, (mean,), (Role.FORCE,))

    def force_in_place(self, rate: Formula, view: View, compartment: str) -> str:
        """A helper for the force in the place view.k. Unless it uses own(), it is the same for all who go there."""
        if Role.OWN not in rate.roles:
            view = view._replace(home=view.k)
        if (rate, view) not in self._forces_in_place:
            force = evolve(self.seen(rate, view), roles=tuple(role or Role.DENSITY for role in roles_of(rate)))
            label = f"{self.plan.labels[view.k]} force"
            self._forces_in_place[rate, view] = self.define(self.nodes[compartment].base, label, force)
        return self._forces_in_place[rate, view]

    def factor(self, rate: Formula, rule: Rule, k: int) -> float:
        """What stratum k's rate is multiplied by."""
        if rule.parts is not Parts.BY_SHARE:
            return 1.0
        if self.plan.shares[k]:
            return self.plan.shares[k]
        # A stratum with no share cannot be scaled up to the whole. It keeps a rate that is in proportion to its counts.
        return 1.0 if rule.density is Perspective.SCALED and self.rules.in_counts.of(rate) == 1 else 0.0

    def note_shared(self, link: Edge | Jump, total: Formula) -> None:
        """Remember a total that is given by stratum and then divided by the shares."""
        if self.per_stratum.isdisjoint(total.arguments) or self.rules.in_counts.of(total) == 1:
            return
        roles = zip(total.operands, roles_of(total), strict=True)
        unmarked = [str(name) for name, role in roles if name in self.per_stratum and role is not Role.TOTAL]
        names = self.network.dependencies(unmarked or total.arguments).intersection(self.plan.varying)
        ends = (self.nodes[end].base if end else "(outside)" for end in (link.source, link.target))
        kind = link.kind if isinstance(link, Edge) else "pulse"
        self.shared_totals[SharedTotal(f"{kind} {' -> '.join(ends)}", tuple(sorted(names)), not unmarked)] = None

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
        by_share = rule.parts is Parts.BY_SHARE
        if by_share and (jump.source is None or jump.source in self.chosen):
            self.note_shared(jump, jump.size)
        for k in self.strata:
            size = self.rate_for(jump.size, rule, k, str(jump.source or jump.target))
            yield evolve(
                jump,
                source=self.own_end(jump.source, k),
                target=self.own_end(jump.target, k),
                size=times(size, self.plan.shares[k]) if by_share else size,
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
        labels = self.plan.labels
        for entry in self.plan.varying_contacts or ():
            words = f"The contact matrix, in row {labels[entry.row]}, column {labels[entry.column]},"
            yield self.for_stratum(Formula.of(entry.value), entry.row), words

    def inherited_bounds(self) -> Iterator[tuple[Formula, str]]:
        for formula, words in self.network.non_negative:
            strata = self.strata if self.per_stratum.intersection(formula.arguments) else [0]
            yield from ((self.seen(formula, View(k, k, Perspective.WHOLE)), words) for k in strata)

    def split_helpers(self, roles: Roles) -> dict[str, tuple[Formula, str]]:
        """Define by stratum the composed helpers that rates no longer use, for results to show."""
        helpers = {}
        for name, (formula, population) in roles.helpers.items():
            contact = self.rules.contact_perspective(formula) if self.is_split(population) else Perspective.WHOLE
            rule = Rule(self.rules.density, Perspective.STRAIN if self.plan.strains else contact)
            for k, label in enumerate(self.plan.labels):
                if self.is_count(name):
                    self.own(name, k)
                elif with_label(name, label) not in self.taken:
                    own = self.rate_for(formula, rule, k, self.members(population)[0])
                    helpers[self.define(name, label, own)] = (own, population)
        return helpers
