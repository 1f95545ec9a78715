"""Gives every composed flow its roles, and splits a flow whose terms play different ones."""

from collections import defaultdict
from collections.abc import Iterator

import sympy
from attrs import evolve

from epicompose.expressions.canonical import canonical, factored
from epicompose.expressions.expression import Expression, names_in
from epicompose.expressions.markers import unmarked
from epicompose.model.flat.network import Edge, Formula, Jump, Network, Roles
from epicompose.model.flat.roles import RateNote, Role
from epicompose.model.flows import per_head_rate
from epicompose.transforms.head_counts import head_counts
from epicompose.transforms.rewriting import times
from epicompose.transforms.roles.exponentials import runnable_canonical, runnable_terms
from epicompose.transforms.roles.followers import Exits, Heads, by_heads
from epicompose.transforms.roles.rates import Part, RateReader
from epicompose.transforms.roles.spelling import Speller

#: the kinds of edge by which the modeller, and not a plugin or a transform, takes individuals out of a compartment
COMPOSED_EXITS = ("transition", "flow", "death")
_COMPOSED_ARRIVALS = ("inflow", "flow")


def with_roles(network: Network) -> Network:
    """The same equations, with a role for each name in each rate, and with `ends_wait` settled."""
    return network if network.roles is not None else _Assignment(network).result()


class _Assignment:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.speller = Speller(network)
        self.reader = RateReader(self.speller)
        self.notes: list[RateNote] = []
        self.helpers: dict[str, tuple[Formula, str]] = {}
        self.infection_events = {edge.event for edge in network.edges if network.is_new_infection(edge)} - {None}
        self._counts = head_counts(network)

    def result(self) -> Network:
        network = self.network
        edges = [self.as_per_head(edge) for edge in network.edges]
        leaving: dict[str, list[Edge]] = defaultdict(list)
        for edge in edges:
            if edge.per_head:
                leaving[str(edge.source)].append(edge)
        # Forces come first, since other rates are compared with them; and exits before what counts them.
        read = {place: self.read_force(edge) for place, edge in enumerate(edges) if self.is_force(edge)}
        arrivals = {
            place: by_heads(self.speller, edge, leaving) for place, edge in enumerate(edges) if self.follows(edge)
        }
        for place, heads in arrivals.items():
            if network.is_new_infection(edges[place]):
                for rate in heads.rates.values():
                    self.reader.force(rate, self.speller.untagged(rate))
        for place, edge in enumerate(edges):
            if place not in read and place not in arrivals:
                read[place] = self.read_other(edge)
        read = self.with_exits_settled(read)
        exits = Exits(self.speller, [edge for parts in read.values() for edge in parts if edge.ends_wait])
        for place, heads in arrivals.items():
            read[place] = list(self.read_follower(edges[place], heads, exits))

        jumps = tuple(map(self.read_jump, network.jumps))
        return evolve(
            network,
            edges=tuple(part for place in range(len(edges)) for part in read[place]),
            jumps=jumps,
            definitions=self.speller.definitions,
            roles=Roles(self.speller.loads, self.helpers, tuple(dict.fromkeys(self.notes))),
        )

    def is_marked(self, edge: Edge) -> bool:
        return edge.marked is not None or not self.speller.with_markers.isdisjoint(edge.rate.arguments)

    def uses_state(self, edge: Edge) -> bool:
        return not self.network.state_dependent.isdisjoint(edge.rate.arguments)

    def opened(self, edge: Edge) -> Expression:
        return self.speller.opened(edge.marked() if edge.marked else edge.rate.expression)

    def is_force(self, edge: Edge) -> bool:
        is_infection = edge.kind == "infection" or self.network.is_new_infection(edge)
        return edge.per_head and is_infection and self.uses_state(edge)

    def follows(self, edge: Edge) -> bool:
        """Whether an arrival may count, or come from, what happens to the members of a compartment."""
        return edge.source is None and edge.kind in _COMPOSED_ARRIVALS and self.uses_state(edge)

    def as_per_head(self, edge: Edge) -> Edge:
        """A total as a rate per head, where its source is a factor in any spelling, or it is an infection."""
        if edge.per_head or edge.source is None or not self.uses_state(edge):
            return edge
        speller = self.speller
        source = sympy.Symbol(edge.source)
        total = speller.in_compartments(self.opened(edge))
        if speller.tagged_in(total, Role.OWN) and not self.network.is_new_infection(edge):
            return edge
        if dict(factored(total).powers).get(source, 0) < 1 and not self.network.is_new_infection(edge):
            return edge
        rate = runnable_canonical(total / source)
        self.show_helpers(edge.rate.expression, edge.source)
        return evolve(edge, rate=Formula.of(speller.untagged(rate)), per_head=True, marked=lambda: rate)

    def read_force(self, edge: Edge) -> list[Edge]:
        part = self.reader.force(self.opened(edge), self.speller.opened(edge.rate.expression))
        return [evolve(edge, rate=self.formula_of(part, edge, str(edge.source), edge.rate))]

    def read_other(self, edge: Edge) -> list[Edge]:
        if edge.per_head and edge.kind in COMPOSED_EXITS and self.uses_state(edge):
            source = str(edge.source)
            parts = self.reader.parts(self.opened(edge), source, edge.target)
            as_composed = edge.rate if len(parts) == 1 else None
            return [
                evolve(
                    edge,
                    rate=self.formula_of(part, edge, source, as_composed),
                    ends_wait=self.ends_wait(edge, part),
                )
                for part in parts
            ]
        if not self.is_marked(edge) or (edge.kind == "infection" and not self.uses_state(edge)):
            return [edge]
        rate = self.speller.with_infectors_attached(self.opened(edge), str(edge))
        return [evolve(edge, rate=self.speller.formula(part)) for part in self.by_sharing(rate, edge)]

    def ends_wait(self, edge: Edge, part: Part) -> bool:
        """A virion that is used up in an infection, as part of that event, has not come to the end of its life."""
        if edge.ends_wait is not None:
            return edge.ends_wait
        return not part.needs_infected and edge.event not in self.infection_events

    def by_sharing(self, total: Expression, edge: Edge) -> list[Expression]:
        """A total in its terms that are each stratum's own, and the rest, which is divided by the shares."""
        if edge.per_head or not self.speller.tagged_in(total, Role.OWN):
            return [total]
        terms = runnable_terms(total)
        shared = [term for term in terms if not self.speller.tagged_in(term, Role.OWN)]
        if not shared:
            return [total]
        return [sympy.Add(*(term for term in terms if term not in shared)), sympy.Add(*shared)]

    def with_exits_settled(self, read: dict[int, list[Edge]]) -> dict[int, list[Edge]]:
        """Settle `ends_wait`. Where nothing else ends a compartment's wait, what needs the infected does."""
        originals = self.network.edges

        def may_end_wait(place: int) -> bool:
            edge = originals[place]
            is_composed = edge.kind in COMPOSED_EXITS and edge.source is not None
            return is_composed and edge.ends_wait is None and not self.network.is_new_infection(edge)

        for place, parts in read.items():
            if may_end_wait(place):
                read[place] = [evolve(edge, ends_wait=True) if edge.ends_wait is None else edge for edge in parts]
        ended = {edge.source for parts in read.values() for edge in parts if edge.ends_wait}
        for place, parts in read.items():
            if may_end_wait(place) and originals[place].source not in ended:
                read[place] = [evolve(edge, ends_wait=True) for edge in parts]
        return read

    def read_follower(self, edge: Edge, heads: Heads, exits: Exits) -> Iterator[Edge]:
        """An arrival as one edge for each compartment and kind of event that it follows, and one for the rest."""
        rates, rest, may_be_births = heads
        is_declared = edge.event is not None or edge.ends_wait is not None
        if not rates or (may_be_births and not is_declared and not exits.all_follow(heads, str(edge.target))):
            yield from self.read_other(edge)
            return
        for head, rate in rates.items():
            if self.network.is_new_infection(edge) and self.speller.infected_in(self.speller.shortest(rate)):
                parts = [self.reader.force(rate, self.speller.untagged(rate))]
            else:
                parts = self.reader.parts(rate, head, edge.target)
            pieces = [(piece, role) for part in parts for piece, role in self.timed(part, head, edge, exits)]
            as_composed = None
            if len(rates) == len(pieces) == 1 and rest == 0:
                spelled = per_head_rate(edge.rate.expression, sympy.Symbol(head))
                as_composed = None if spelled is None else Formula.of(spelled)
            for piece, role in pieces:
                yield evolve(edge, rate=times(self.formula_of(piece, edge, head, as_composed), head, role=role))
        if rest != 0:
            yield from (evolve(edge, rate=self.speller.formula(part)) for part in self.by_sharing(rest, edge))

    def timed(self, part: Part, head: str, edge: Edge, exits: Exits) -> Iterator[tuple[Part, Role]]:
        """The terms that happen as the wait in `head` ends, and those that go on throughout it."""
        if edge.ends_wait is not None:
            yield part, Role.EXIT if edge.ends_wait else Role.HEAD
            return
        by_role: dict[Role, list[Expression]] = defaultdict(list)
        for term in runnable_terms(part.rate):
            follows_exit = exits.is_followed_by(head, self.speller.untagged(term), part.is_contact)
            by_role[Role.EXIT if follows_exit else Role.HEAD].append(term)
        if Role.HEAD in by_role and not part.is_contact and exits.may_be_counted_by(head, edge, by_role[Role.HEAD]):
            self.notes.append(RateNote("timing", str(edge), (head,)))
        for role, terms in by_role.items():
            yield part if len(by_role) == 1 else part._replace(rate=sympy.Add(*terms)), role

    def read_jump(self, jump: Jump) -> Jump:
        if jump.marked is None and self.speller.with_markers.isdisjoint(jump.size.arguments):
            return jump
        size = self.speller.opened(jump.size.expression if jump.marked is None else jump.marked)
        return evolve(jump, size=self.speller.formula(self.speller.with_infectors_attached(size, str(jump))))

    def formula_of(self, part: Part, edge: Edge, source: str, as_composed: Formula | None) -> Formula:
        """A part as a formula with roles. The modeller's own formula, helpers and all, is kept if it can say that."""
        speller = self.speller
        rate = speller.with_infectors_attached(part.rate, str(edge))
        self.note(part, rate, edge)
        if as_composed is not None and not self.is_marked_by_hand(edge):
            if not part.is_contact:
                return as_composed
            if self.is_plain_force(rate, as_composed.expression):
                moves = [operand in self.network.state_dependent for operand in as_composed.operands]
                return evolve(as_composed, roles=tuple(Role.FORCE if moving else Role.INHERITED for moving in moves))
        self.show_helpers(edge.rate.expression, source)
        return speller.formula(rate)

    def is_marked_by_hand(self, edge: Edge) -> bool:
        """A law always marks its own force. What that says is checked by `is_plain_force`."""
        return self.is_marked(edge) and edge.kind != "infection"

    def is_plain_force(self, tagged: Expression, composed: Expression) -> bool:
        """Whether the tags say no more than that the infected are met, and every other count is the stratum's own."""
        speller = self.speller
        for helper in speller.helpers_in(composed):
            if not self.network.infected.isdisjoint(self._counts.get(helper, ())) or helper in speller.with_markers:
                return False
        opened = speller.opened(unmarked(composed))
        plain = speller.with_role(speller.with_role(opened, Role.CONTACT, speller.infected_in(opened)), Role.LOCAL)
        return plain == tagged or (names_in(plain) == names_in(tagged) and canonical(plain - tagged) == 0)

    def note(self, part: Part, rate: Expression, edge: Edge) -> None:
        speller = self.speller
        if met := speller.tagged_in(rate, Role.CONTACT):
            self.notes.append(RateNote("met", str(edge), speller.counted_by(met)))
        if loads := [name for name in speller.formula(rate).arguments if name in speller.loads]:
            weights = {name for load in loads for name in speller.definitions[load].arguments} & speller.by_stratum
            self.notes.append(
                RateNote("doubtful weight" if part.weights else "weight", str(edge), tuple(sorted(weights)))
            )
        if part.unmixed:
            self.notes.append(RateNote("unmixed", str(edge), tuple(sorted(part.unmixed))))
        if saturating := speller.tagged_in(rate, Role.SATURATING):
            self.notes.append(RateNote("saturating", str(edge), speller.counted_by(saturating)))

    def show_helpers(self, composed: Expression, source: str) -> None:
        """A rate that is written out no longer uses its helpers, but results must still show each by stratum."""
        speller = self.speller
        for name in speller.helpers_in(composed):
            if name in self.helpers:
                continue
            value = speller.opened(sympy.Symbol(name))
            if not speller.tagged_in(value, Role.INFECTOR) and name not in self._counts:
                value = self.reader.helper(value)
            if not speller.tagged_in(value, Role.INFECTOR):
                self.helpers[name] = (speller.formula(value), speller.population_of[source])
