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
    """Reads each edge in turn. An edge is known by its place in `network.edges`, and may be read as several."""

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
        # Forces come first, since other rates are compared with them; and exits before what counts them.
        read = {}
        for place, edge in enumerate(edges):
            if self.is_force(edge):
                read[place] = self.read_force(edge)
        arrivals = self.arrivals_by_heads(edges)
        for place, edge in enumerate(edges):
            if place not in read and place not in arrivals:
                read[place] = self.read_other(edge)
        read = self.with_exits_settled(read)
        exits = Exits(self.speller, _exits_among(read))
        for place, heads in arrivals.items():
            read[place] = list(self.read_follower(edges[place], heads, exits))

        in_order = []
        for place in range(len(edges)):
            in_order += read[place]
        jumps = tuple(map(self.read_jump, network.jumps))
        return evolve(
            network,
            edges=tuple(in_order),
            jumps=jumps,
            definitions=self.speller.definitions,
            roles=Roles(self.speller.loads, self.helpers, tuple(dict.fromkeys(self.notes))),
        )

    def arrivals_by_heads(self, edges: list[Edge]) -> dict[int, Heads]:
        """Split each arrival that may follow a compartment. The rates of those that infect are remembered as forces."""
        leaving: dict[str, list[Edge]] = defaultdict(list)
        for edge in edges:
            if edge.per_head:
                leaving[str(edge.source)].append(edge)
        arrivals = {}
        for place, edge in enumerate(edges):
            if self.follows(edge):
                arrivals[place] = by_heads(self.speller, edge, leaving)
        for place, heads in arrivals.items():
            if self.network.is_new_infection(edges[place]):
                for rate in heads.rates.values():
                    self.reader.force(rate, self.speller.untagged(rate))
        return arrivals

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
        if not self.network.is_new_infection(edge):
            if speller.tagged_in(total, Role.OWN):
                return edge
            exponents = dict(factored(total).powers)
            if exponents.get(source, 0) < 1:
                return edge
        rate = runnable_canonical(total / source)
        self.show_helpers(edge.rate.expression, edge.source)
        plain = Formula.of(speller.untagged(rate))
        return evolve(edge, rate=plain, per_head=True, marked=lambda: rate)

    def read_force(self, edge: Edge) -> list[Edge]:
        tagged = self.opened(edge)
        plain = self.speller.opened(edge.rate.expression)
        part = self.reader.force(tagged, plain)
        rate = self.formula_of(part, edge, str(edge.source), edge.rate)
        return [evolve(edge, rate=rate)]

    def read_other(self, edge: Edge) -> list[Edge]:
        """An edge that is no force and follows no compartment. Unless it is an exit, only markers give it roles."""
        if edge.per_head and edge.kind in COMPOSED_EXITS and self.uses_state(edge):
            return self.read_exit(edge)
        if not self.is_marked(edge):
            return [edge]
        if edge.kind == "infection" and not self.uses_state(edge):
            return [edge]
        rate = self.speller.with_infectors_attached(self.opened(edge), str(edge))
        return self.edges_by_sharing(rate, edge)

    def read_exit(self, edge: Edge) -> list[Edge]:
        """A rate per head that depends on the state, with what is contact in it as an edge of its own."""
        source = str(edge.source)
        parts = self.reader.parts(self.opened(edge), source, edge.target)
        as_composed = edge.rate if len(parts) == 1 else None
        edges = []
        for part in parts:
            rate = self.formula_of(part, edge, source, as_composed)
            edges.append(evolve(edge, rate=rate, ends_wait=self.ends_wait(edge, part)))
        return edges

    def edges_by_sharing(self, total: Expression, edge: Edge) -> list[Edge]:
        rates = map(self.speller.formula, self.by_sharing(total, edge))
        return [evolve(edge, rate=rate) for rate in rates]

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
        own = [term for term in terms if term not in shared]
        return [sympy.Add(*own), sympy.Add(*shared)]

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
        ended = {edge.source for edge in _exits_among(read)}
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
            pieces: list[tuple[Part, Role]] = []
            for part in self.parts_following(head, rate, edge):
                pieces += self.timed(part, head, edge, exits)
            as_composed = None
            if len(rates) == len(pieces) == 1 and rest == 0:
                spelled = per_head_rate(edge.rate.expression, sympy.Symbol(head))
                as_composed = None if spelled is None else Formula.of(spelled)
            for piece, role in pieces:
                per_head = self.formula_of(piece, edge, head, as_composed)
                yield evolve(edge, rate=times(per_head, head, role=role))
        if rest != 0:
            yield from self.edges_by_sharing(rest, edge)

    def parts_following(self, head: str, rate: Expression, edge: Edge) -> list[Part]:
        """The parts of an arrival's rate per member of `head`. That of an infection by the infected is one force."""
        speller = self.speller
        if self.network.is_new_infection(edge) and speller.infected_in(speller.shortest(rate)):
            return [self.reader.force(rate, speller.untagged(rate))]
        return self.reader.parts(rate, head, edge.target)

    def timed(self, part: Part, head: str, edge: Edge, exits: Exits) -> Iterator[tuple[Part, Role]]:
        """The terms that happen as the wait in `head` ends, and those that go on throughout it."""
        if edge.ends_wait is not None:
            yield part, Role.EXIT if edge.ends_wait else Role.HEAD
            return
        by_role: dict[Role, list[Expression]] = defaultdict(list)
        for term in runnable_terms(part.rate):
            follows_exit = exits.is_followed_by(head, self.speller.untagged(term), part.is_contact)
            role = Role.EXIT if follows_exit else Role.HEAD
            by_role[role].append(term)
        if Role.HEAD in by_role and not part.is_contact and exits.may_be_counted_by(head, edge, by_role[Role.HEAD]):
            self.notes.append(RateNote("timing", str(edge), (head,)))
        for role, terms in by_role.items():
            piece = part if len(by_role) == 1 else part._replace(rate=sympy.Add(*terms))
            yield piece, role

    def read_jump(self, jump: Jump) -> Jump:
        if jump.marked is None and self.speller.with_markers.isdisjoint(jump.size.arguments):
            return jump
        written = jump.size.expression if jump.marked is None else jump.marked
        opened = self.speller.opened(written)
        size = self.speller.with_infectors_attached(opened, str(jump))
        return evolve(jump, size=self.speller.formula(size))

    def formula_of(self, part: Part, edge: Edge, source: str, as_composed: Formula | None) -> Formula:
        """A part as a formula with roles. The modeller's own formula, helpers and all, is kept if it can say that."""
        speller = self.speller
        rate = speller.with_infectors_attached(part.rate, str(edge))
        self.note(part, rate, edge)
        if as_composed is not None and not self.is_marked_by_hand(edge):
            if not part.is_contact:
                return as_composed
            if self.is_plain_force(rate, as_composed.expression):
                moving = self.network.state_dependent
                roles = [Role.FORCE if operand in moving else Role.INHERITED for operand in as_composed.operands]
                return evolve(as_composed, roles=tuple(roles))
        self.show_helpers(edge.rate.expression, source)
        return speller.formula(rate)

    def is_marked_by_hand(self, edge: Edge) -> bool:
        """A law always marks its own force. What that says is checked by `is_plain_force`."""
        return self.is_marked(edge) and edge.kind != "infection"

    def is_plain_force(self, tagged: Expression, composed: Expression) -> bool:
        """Whether the tags say no more than that the infected are met, and every other count is the stratum's own."""
        speller = self.speller
        for helper in speller.helpers_in(composed):
            counts_infected = not self.network.infected.isdisjoint(self._counts.get(helper, ()))
            if counts_infected or helper in speller.with_markers:
                return False
        opened = speller.opened(unmarked(composed))
        met = speller.with_role(opened, Role.CONTACT, speller.infected_in(opened))
        plain = speller.with_role(met, Role.LOCAL)
        if plain == tagged:
            return True
        return names_in(plain) == names_in(tagged) and canonical(plain - tagged) == 0

    def note(self, part: Part, rate: Expression, edge: Edge) -> None:
        """Record for the modeller who is met in a rate, by what weights, who is left unmixed, and what saturates."""
        speller = self.speller
        met = speller.tagged_in(rate, Role.CONTACT)
        if met:
            self.notes.append(RateNote("met", str(edge), speller.counted_by(met)))
        loads = [name for name in speller.formula(rate).arguments if name in speller.loads]
        if loads:
            weights = set()
            for load in loads:
                weights |= speller.by_stratum.intersection(speller.definitions[load].arguments)
            names = tuple(sorted(weights))
            self.notes.append(RateNote("doubtful weight" if part.weights else "weight", str(edge), names))
        if part.unmixed:
            self.notes.append(RateNote("unmixed", str(edge), tuple(sorted(part.unmixed))))
        saturating = speller.tagged_in(rate, Role.SATURATING)
        if saturating:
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


def _exits_among(read: dict[int, list[Edge]]) -> list[Edge]:
    """The edges that end a wait."""
    exits = []
    for parts in read.values():
        exits += [edge for edge in parts if edge.ends_wait]
    return exits
