"""The events that need no label: a total that is not linear, and that several flows share exactly.

Such a total is the rate at which individuals meet. One meeting takes from a compartment no more individuals than meet
from it, so two flows out of S at β·S·I are competing outcomes, while two at k·S² may be the two halves of a pair.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from epicompose.model.events.terms import (
    ONE,
    Coefficient,
    Monomial,
    Terms,
    common_ratio,
    degree_in,
    is_linear,
    less,
    ratio,
)
from epicompose.model.events.ties import Tie, doubt_of, is_counter
from epicompose.model.events.totals import Totals
from epicompose.model.flat.readings import Reading

_COMPOSED_KINDS = ("transition", "infection", "death", "inflow", "flow")


class SharedTotals:
    """Finds the ties of a network as it was composed, given those that were declared."""

    def __init__(self, totals: Totals, declared: Sequence[Tie]) -> None:
        self.totals = totals
        self.network = totals.network
        self.edges = totals.network.edges
        self.declared = declared
        self.ties: list[Tie] = []
        self.leaders = {leader for tie in declared for leader in tie.leaders}
        #: the flows that may be joined, each with the part of its total that follows nothing yet
        self.free: dict[int, Terms] = {}
        self.followers: set[int] = set()
        self.holders: dict[Monomial, list[int]] = defaultdict(list)
        for place, edge in enumerate(self.edges):
            is_labelled_follower = edge.event is not None and place not in self.leaders
            if edge.kind in _COMPOSED_KINDS and not is_labelled_follower:
                self.free[place] = totals[place]
                for product in totals[place]:
                    self.holders[product].append(place)
        self.declared_followers: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for tie in declared:
            self.declared_followers[tie.leaders] += tie.followers

    def find(self) -> list[Tie]:
        """The ties of each meeting, and then those of the partings that undo one."""
        events = []
        for leaders in self._possible_leaders():
            if not self.followers.isdisjoint(leaders):
                continue
            ties = self._join_meeting(leaders)
            if ties:
                events.append(ties)
        for ties in events:
            self._join_reverse(ties)
        return self.ties

    def _possible_leaders(self) -> Iterator[tuple[int, ...]]:
        """Each flow, and then the competing outcomes of one meeting. Those that move someone come before arrivals."""

        def precedence(place: int) -> tuple[bool, ...]:
            edge = self.edges[place]
            return edge.event is None, is_counter(self.network, edge), edge.source is None, edge.target is None

        outcomes = defaultdict(list)
        for place in sorted(self.free, key=precedence):
            terms = self.totals[place]
            if not _meetings_in(terms):
                continue
            yield (place,)
            source = self.edges[place].source
            if source is not None:
                outcomes[source, frozenset(terms)].append(place)
        for places in outcomes.values():
            if len(places) > 1:
                yield tuple(places)

    def _may_follow(self, place: int) -> bool:
        return place not in self.leaders and not is_counter(self.network, self.edges[place])

    def _join_meeting(self, leaders: tuple[int, ...]) -> list[Tie]:
        """Tie to the leaders each flow that holds their total a whole number of times, and is no rival outcome."""
        total = self.totals.sum_of(leaders)
        meetings = _meetings_in(total)
        if not meetings:
            return []
        members = [leaders[0], *self.declared_followers.get(leaders, ())]
        taken = Counter(self.edges[place].source for place in members)
        ties = []
        for place in self.holders[meetings[0]]:
            if place in leaders or not self._may_follow(place):
                continue
            count = _times_held(self.free[place], total, meetings)
            if count is None:
                continue
            if any(self._are_rivals(leader, place, meetings) for leader in leaders):
                continue
            source = self.edges[place].source
            if count > _still_to_take(source, meetings, taken):
                continue
            if self._leaves_a_deficit(place, count, total):
                continue
            is_only_counted = count == 1 and self.totals[place].keys() == total.keys()
            if is_only_counted and is_counter(self.network, self.edges[leaders[0]]):
                continue
            taken[source] += count
            ties.append(self._tie(leaders, place, count, total))
        return ties

    def _leaves_a_deficit(self, place: int, count: int, total: Terms) -> bool:
        """Whether the flow is less than the total, as k·T·V·(1 - I/K) is less than k·T·V, and so does not hold it."""
        rest = less(self.free[place], Coefficient(float(count)), total)
        for product, coefficient in rest.items():
            may_be_negative = self.edges[place].reversible and is_linear(product)
            if coefficient.is_negative and not may_be_negative:
                return True
        return False

    def _tie(self, leaders: tuple[int, ...], follower: int, count: int, total: Terms) -> Tie:
        """Record a tie, and take what it explains out of the follower's free total."""
        multiple = Coefficient(float(count))
        self.free[follower] = less(self.free[follower], multiple, total)
        is_whole = not self.free[follower] and follower not in self.followers
        self.leaders.update(leaders)
        self.followers.add(follower)
        tie = Tie(leaders, (follower,), multiple, is_whole)
        self.ties.append(tie)
        return tie

    def _are_rivals(self, one: int, other: int, meetings: Sequence[Monomial]) -> bool:
        """Whether two flows are different outcomes of a meeting, or only look alike."""
        first = self.edges[one]
        second = self.edges[other]
        if first.source == second.source:  # two kinds of birth, or two places to go
            destinations = {first.target, second.target} - {None}
            return first.source is None or len(destinations) > 1
        undoes = first.source is not None and first.source == second.target
        is_undone = first.target is not None and first.target == second.source
        if undoes or is_undone:
            return True
        return self._is_crowding(one, meetings[0]) and self._is_crowding(other, meetings[0])

    def _is_crowding(self, place: int, meeting: Monomial) -> bool:
        """Whether the term is one of c·S·S + c·S·I, a death rate that grows with the population."""
        source = self.edges[place].source
        is_death = self.edges[place].target is None
        if source is None or not is_death or degree_in(meeting, source) != 1:
            return False
        own = frozenset([source])
        divisors = [(factor, exponent) for factor, exponent in meeting if exponent < 0]
        square: Monomial = frozenset([(own, 2), *divisors])
        coefficient = self.totals[place][meeting]
        holders = self.holders.get(square, ())
        return any(self.totals[holder][square].equals(coefficient) for holder in holders)

    def _change(self, counts: dict[int, int]) -> dict[str, int]:
        """How each compartment changes when so many move along each edge."""
        change: Counter[str | None] = Counter()
        for place, count in counts.items():
            change[self.edges[place].source] -= count
            change[self.edges[place].target] += count
        return {name: amount for name, amount in change.items() if name is not None and amount}

    def _join_reverse(self, ties: Sequence[Tie]) -> None:
        """Linear flows that together undo a meeting exactly, as when a pair parts, are one event too."""
        forwards = {tie.followers[0]: round(tie.multiple.number) for tie in ties}
        first_leader = ties[0].leaders[0]
        forwards[first_leader] = 1
        for made, amount in self._change(forwards).items():
            if amount <= 0:
                continue
            for leader in self._plain_exits(made):
                self._join_parting(leader, forwards)

    def _plain_exits(self, compartment: str) -> Iterator[int]:
        """The flows out of a compartment at a constant rate per head, that are in no event yet."""
        for place in self.holders.get(_alone(compartment), ()):
            is_plain = self.edges[place].source == compartment and len(self.totals[place]) == 1
            if is_plain and place not in self.followers and place not in self.leaders:
                yield place

    def _join_parting(self, leader: int, meeting: dict[int, int]) -> None:
        """Tie to the leader the arrivals that give back all else that the meeting took, if there are such."""
        counts = {}
        for name, excess in self._change({**meeting, leader: 1}).items():
            arrival = self._arrival(name, -excess, leader)
            if arrival is None:
                return
            counts[arrival] = -excess
        for arrival, count in counts.items():
            self._tie((leader,), arrival, count, self.totals[leader])

    def _arrival(self, target: str, count: int, leader: int) -> int | None:
        """A flow from outside into `target` that holds `count` times the leader's total."""
        total = self.totals[leader]
        if count <= 0:
            return None
        first_product = next(iter(total))
        for place in self.holders[first_product]:
            edge = self.edges[place]
            is_arrival = edge.source is None and edge.target == target
            if not is_arrival or not self._may_follow(place):
                continue
            multiple = common_ratio(self.free[place], total, total)
            if multiple is not None and multiple.whole == count:
                return place
        return None

    def doubts(self) -> Iterator[Reading]:
        """The flows that are left apart, but may be one event. Call `find` first."""
        for place, terms in self.free.items():
            if not terms or not self._may_follow(place):
                continue
            doubt = self._doubt(place)
            if doubt:
                yield doubt

    def _doubt(self, place: int) -> Reading | None:
        """A warning about the first flow from another compartment whose total is like what is free of this one's."""
        edge = self.edges[place]
        terms = self.free[place]
        meetings = _meetings_in(terms)
        if not meetings and edge.source is not None:
            return None
        for product in meetings or [next(iter(terms))]:
            for other in self.holders[product]:
                if self.edges[other].source in (None, edge.source) or product not in self.free[other]:
                    continue
                if meetings and self._are_rivals(other, place, [product]):
                    continue
                if self._is_plain_multiple(place, other):
                    return doubt_of(self.network, [other], place, "its total is a multiple of that one's")
                if meetings and other < place and terms[product].equals(self.free[other][product]):
                    relation = "they share a term (which needs a flow of its own in one of them)"
                    return doubt_of(self.network, [other], place, relation)
        return None

    def _is_plain_multiple(self, place: int, other: int) -> bool:
        """As a burst N·δ·I is of the death δ·I, or a predator's births are of its kills; but not as births μ·S are."""
        edge = self.edges[place]
        total = self.totals[other]
        multiple = ratio(self.free[place], total)
        if multiple is None or edge.target == self.edges[other].source:
            return False
        product, coefficient = next(iter(total.items()))
        if not multiple.names.isdisjoint(coefficient.names):
            return False
        if _meetings_in(total):
            both_have_parameters = bool(multiple.names) and bool(coefficient.names)
            return edge.source is None or both_have_parameters
        if not product or not coefficient.names:
            return False
        return not self._dies_at(str(edge.target), coefficient)

    def _dies_at(self, compartment: str, rate: Coefficient) -> bool:
        """If so, arrivals at that rate are births that balance deaths."""
        single = _alone(compartment)
        parts = []
        for place in self.holders.get(single, ()):
            if self.edges[place].source == compartment:
                parts += self.totals[place][single].summands()
        return any(part.over(rate).equals(ONE) for part in parts)


def _meetings_in(terms: Terms) -> list[Monomial]:
    """The products that are not linear."""
    return [product for product in terms if not is_linear(product)]


def _still_to_take(source: str | None, meetings: Sequence[Monomial], taken: Counter[str | None]) -> int:
    """How many more one meeting may take from a compartment. An arrival from outside brings one."""
    if source is None:
        return 1
    meeting = max(degree_in(product, source) for product in meetings)
    return max(meeting, 1) - taken[source]


def _alone(compartment: str) -> Monomial:
    """The product that is just this compartment."""
    return frozenset([(frozenset([compartment]), 1)])


def _times_held(terms: Terms, total: Terms, meetings: Sequence[Monomial]) -> int | None:
    """How many whole times `terms` holds the total. The -k·S of k·S·(S - 1) may have merged with a death rate."""
    multiple = common_ratio(terms, total, meetings)
    if multiple is None or multiple.whole is None or multiple.whole < 1:
        return None
    for product, coefficient in total.items():
        if product not in terms:
            return None
        is_held = terms[product].equals(multiple.times(coefficient))
        may_have_merged = coefficient.number < 0
        if not is_held and not may_have_merged:
            return None
    return multiple.whole
