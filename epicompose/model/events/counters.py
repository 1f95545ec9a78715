"""Counters: arrivals in a compartment on which nothing depends, at multiples of the totals of other flows."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from epicompose.model.events.terms import (
    Coefficient,
    Monomial,
    Terms,
    added,
    counts_in,
    is_linear,
    less,
    replaced,
)
from epicompose.model.events.ties import Tie, doubt_of, in_words, is_counter
from epicompose.model.events.totals import Totals
from epicompose.model.flat.network import BETWEEN_STRATA, Edge, base_name
from epicompose.model.flat.readings import Reading

_TO_CHOOSE = "To say which, give the counter and that flow the same event= label; if none, give the counter its own."


class _Match(NamedTuple):
    """In one monomial, a counter holds a multiple of a leader's term."""

    leader: int
    product: Monomial
    multiple: Coefficient


class _Option(NamedTuple):
    """Flows that a counter may count, with the sum of their coefficients."""

    leaders: tuple[int, ...]
    coefficient: Coefficient


#: the flows that have a monomial, each with its coefficient
_Candidates: TypeAlias = dict[int, Coefficient]


class Counters:
    """Finds what each counter of a network follows, given the ties among its other flows."""

    def __init__(self, totals: Totals, ties: Sequence[Tie]) -> None:
        self.totals = totals
        self.network = totals.network
        self.edges = totals.network.edges
        self.earlier = ties
        self.leaders = {leader for tie in ties for leader in tie.leaders}
        self.populations = {node.name: node.population for node in self.network.nodes}
        #: for each flow that can be counted, the part of its total that is an event of its own
        self.own: dict[int, Terms] = {}
        self.holders: dict[Monomial, _Candidates] = defaultdict(dict)
        self.readings: list[Reading] = []

    def find(self) -> list[Tie]:
        """The ties of each counter that has no label."""
        counters = []
        for place, edge in enumerate(self.edges):
            if edge.event is None and self._only_counts(place):
                counters.append(place)
        if counters:
            self._list_events()
        ties = []
        for counter in counters:
            ties += self._ties_of(counter)
        return ties

    def _only_counts(self, place: int) -> bool:
        return is_counter(self.network, self.edges[place]) and place not in self.leaders

    def _list_events(self) -> None:
        """Fill `own` and `holders`. What a flow does as the follower of another is not its own event."""
        for place, edge in enumerate(self.edges):
            if not self._only_counts(place) and not _only_moves_on(edge):
                self.own[place] = self.totals[place]
        for tie in self.earlier:
            for follower in self.own.keys() & set(tie.followers):
                if tie.whole or len(tie.followers) > 1:
                    self.own[follower] = {}
                else:
                    followed = self.totals.together(tie.leaders)
                    self.own[follower] = less(self.own[follower], tie.multiple, followed)
        for place, terms in self.own.items():
            for product, coefficient in terms.items():
                self.holders[product][place] = coefficient

    def _ties_of(self, counter: int) -> list[Tie]:
        """One tie for each multiple at which the counter follows some flows."""
        ties = []
        for multiple, leaders in self._leaders_by_multiple(counter).items():
            ties.append(Tie(tuple(leaders), (counter,), multiple, whole=False))
        if self._would_count_down(counter, ties):
            return []
        if all(map(self._is_steady, ties)):
            return ties
        return self._with_varying_multiples(counter, ties)

    def _leaders_by_multiple(self, counter: int) -> dict[Coefficient, list[int]]:
        """The flows of whose every term the counter holds one and the same multiple."""
        shares: dict[int, dict[Monomial, list[Coefficient]]] = defaultdict(lambda: defaultdict(list))
        for product, coefficient in self.totals[counter].items():
            for match in self._matches(counter, product, coefficient):
                shares[match.leader][match.product].append(match.multiple)

        leaders = defaultdict(list)
        for leader, by_product in shares.items():
            first, *others = map(added, by_product.values())
            holds_every_term = by_product.keys() == self.own[leader].keys()
            is_one_multiple = all(map(first.equals, others))
            if holds_every_term and is_one_multiple and first.number:
                leaders[first].append(leader)
        return leaders

    def _is_steady(self, tie: Tie) -> bool:
        """Whether the tie's multiple is the same at all times."""
        return self.network.time_dependent.isdisjoint(tie.multiple.names)

    def _would_count_down(self, counter: int, ties: Sequence[Tie]) -> bool:
        """Whether the counter is a difference. It could not fall below 0, so its mean would be too high."""
        if any(tie.multiple.is_negative for tie in ties):
            return True
        followed: set[Monomial] = set()
        for tie in ties:
            for leader in tie.leaders:
                followed.update(self.own[leader])
        rest = (held for product, held in self.totals[counter].items() if product not in followed)
        return any(held.is_negative for held in rest)

    def _with_varying_multiples(self, counter: int, ties: list[Tie]) -> list[Tie]:
        """A run can measure a multiple that changes with time only where it is the ratio of the whole totals."""
        total = self.totals.together([counter])
        if len(ties) == 1:
            (only,) = ties
            followed = self.totals.together(only.leaders)
            rest = less(total, only.multiple, followed)
            if not rest:
                return [only._replace(whole=True)]
        steady = []
        leaders: list[int] = []
        for tie in ties:
            if self._is_steady(tie):
                steady.append(tie)
            else:
                leaders += tie.leaders
        relation = "one of its terms (which needs a flow of its own) counts a share of that one that changes with time"
        self.readings.append(doubt_of(self.network, leaders, counter, relation))
        return steady

    def _matches(self, counter: int, product: Monomial, coefficient: Coefficient) -> list[_Match]:
        """The flows that one term counts. A total in it may stand for one flow from each of its compartments."""
        direct = self._direct_matches(counter, product, coefficient)
        for count in counts_in(product):
            if len(count) <= 1:
                continue
            spread = self._spread_matches(counter, product, coefficient, count)
            if not spread:
                continue
            if not direct:
                return spread
            others = [match.leader for match in spread]
            self._doubt(counter, [direct[0].leader], others)
            break
        return direct

    def _spread_matches(
        self, counter: int, product: Monomial, coefficient: Coefficient, count: frozenset[str]
    ) -> list[_Match]:
        """A match for each compartment of `count` in its place; none unless all have one."""

        def with_member(name: str) -> Monomial:
            return replaced(product, count, frozenset([name]))

        any_member = next(iter(count))
        if with_member(any_member) not in self.holders:
            return []  # without sorting a total of thousands, for each of as many counters
        matches = []
        for name in sorted(count):
            found = self._direct_matches(counter, with_member(name), coefficient)
            if not found:
                return []
            matches += found
        return matches

    def _direct_matches(self, counter: int, product: Monomial, coefficient: Coefficient) -> list[_Match]:
        """Among the flows with just this monomial: match the whole coefficient, or its summands, or else loosely."""
        holders = self.holders.get(product, {})
        candidates = {place: held for place, held in holders.items() if self._may_count(counter, place, held)}
        if not candidates:
            return []
        shares = self._named_shares(counter, coefficient, candidates)
        if not shares:
            shares = self._shares_of_summands(counter, coefficient, candidates)
        if not shares:
            shares = self._other_shares(counter, coefficient, candidates, is_linear(product))
        return [_Match(leader, product, multiple) for leader, multiple in shares]

    def _shares_of_summands(
        self, counter: int, coefficient: Coefficient, candidates: _Candidates
    ) -> list[tuple[int, Coefficient]]:
        """Each summand of a sum may follow a different flow."""
        parts = coefficient.summands()
        if len(parts) <= 1:
            return []
        shares = []
        for part in parts:
            shares += self._named_shares(counter, part, candidates)
        return shares

    def _may_count(self, counter: int, place: int, coefficient: Coefficient) -> bool:
        """Arrivals in the counter's own population are shares of one stream of births, and do not count each other."""
        edge = self.edges[place]
        if edge.source is not None or place in self.leaders:
            return True
        population = self.populations[str(edge.target)]
        counters_population = self.populations[str(self.edges[counter].target)]
        return population != counters_population and bool(coefficient.names)

    def _options(self, coefficient: Coefficient, candidates: _Candidates) -> list[_Option]:
        """Each flow alone, and the flows out of one compartment that share a parameter with the counter, together."""
        options = _each_alone(candidates)
        related = defaultdict(list)
        names = coefficient.names
        for place, held in candidates.items():
            if not names.isdisjoint(held.names) or not held.names:
                source = self.edges[place].source
                related[source, bool(held.names)].append(place)
        for places in related.values():
            if len(places) > 1:
                options.append(_together(places, candidates))
        return [option for option in options if option.coefficient.number]

    def _named_shares(
        self, counter: int, coefficient: Coefficient, candidates: _Candidates
    ) -> list[tuple[int, Coefficient]]:
        """Follow the flows whose total is the counter's; or else those of whose parameters it holds the most."""
        options = self._options(coefficient, candidates)
        equal = [option for option in options if option.coefficient.equals(coefficient)]
        if equal:
            return self._choose(counter, coefficient, equal)

        def closeness(option: _Option) -> tuple[int, int]:
            return len(option.coefficient.names), len(option.leaders)

        named = [option for option in options if option.coefficient.names]
        plain = [option for option in named if coefficient.plainly_over(option.coefficient)]
        best = max(map(closeness, plain), default=None)
        closest = [option for option in plain if closeness(option) == best]
        return self._choose(counter, coefficient, closest)

    def _other_shares(
        self, counter: int, coefficient: Coefficient, candidates: _Candidates, linear: bool
    ) -> list[tuple[int, Coefficient]]:
        """Follow a flow at (μ + δ)·I for h·δ·I; or else any meeting, or a flow whose rate is a bare number."""
        singles = _each_alone(candidates)
        options = [option for option in singles if _holds_a_summand(coefficient, option.coefficient)]
        if not options and not linear:
            first = next(iter(candidates))
            source = self.edges[first].source
            outcomes = [place for place in candidates if self.edges[place].source == source]
            options = [_together(outcomes, candidates)]
        if not options:
            options = [option for option in singles if not option.coefficient.names]
        non_zero = [option for option in options if option.coefficient.number]
        return self._choose(counter, coefficient, non_zero)

    def _choose(self, counter: int, coefficient: Coefficient, options: list[_Option]) -> list[tuple[int, Coefficient]]:
        """Among equals, the first of which the counter is a share; a counter seldom counts an event twice."""
        if not options:
            return []

        def is_exceeded(option: _Option) -> bool:
            return abs(coefficient.number) > abs(option.coefficient.number)

        chosen = min(options, key=is_exceeded)
        if len(options) > 1:
            others: list[int] = []
            for option in options:
                if option is not chosen:
                    others += option.leaders
            self._doubt(counter, chosen.leaders, others)
        multiple = coefficient.over(chosen.coefficient)
        return [(leader, multiple) for leader in chosen.leaders]

    def _doubt(self, counter: int, chosen: Sequence[int], others: Sequence[int]) -> None:
        taken = in_words(self.network, chosen)
        possible = in_words(self.network, others)
        statement = (
            f"In a stochastic run {in_words(self.network, [counter])} counts {taken}, "
            f"though it is a multiple of {possible} too."
        )
        self.readings.append(Reading("events", statement, _TO_CHOOSE, doubtful=True))


def _each_alone(candidates: _Candidates) -> list[_Option]:
    return [_Option((place,), held) for place, held in candidates.items()]


def _together(places: Sequence[int], candidates: _Candidates) -> _Option:
    coefficients = [candidates[place] for place in places]
    return _Option(tuple(places), added(coefficients))


def _only_moves_on(edge: Edge) -> bool:
    """Whether a transform added the edge, from one stratum or stage to the next."""
    if edge.source is None or edge.target is None:
        return False
    return edge.kind in BETWEEN_STRATA or base_name(edge.source) == base_name(edge.target)


def _holds_a_summand(coefficient: Coefficient, other: Coefficient) -> bool:
    """Whether it is plainly a multiple of one of the other's summands, of which none is negative."""
    parts = other.summands() if other.names else []
    if any(part.number < 0 for part in parts):
        return False
    return any(part.names and coefficient.plainly_over(part) for part in parts)
