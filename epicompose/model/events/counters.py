"""Counters: arrivals in a compartment on which nothing depends, at multiples of the totals of other flows."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from epicompose.model.events.terms import (
    Coefficient,
    Monomial,
    Terms,
    Totals,
    added,
    counts_in,
    is_linear,
    less,
    replaced,
)
from epicompose.model.events.ties import Tie, doubt_of, in_words, is_counter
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
        counters = [place for place, edge in enumerate(self.edges) if edge.event is None and self._only_counts(place)]
        if counters:
            self._list_events()
        return [tie for counter in counters for tie in self._ties_of(counter)]

    def _only_counts(self, place: int) -> bool:
        return is_counter(self.network, self.edges[place]) and place not in self.leaders

    def _list_events(self) -> None:
        for place, edge in enumerate(self.edges):
            if not self._only_counts(place) and not _only_moves_on(edge):
                self.own[place] = self.totals[place]
        for tie in self.earlier:
            for follower in self.own.keys() & set(tie.followers):
                if tie.whole or len(tie.followers) > 1:
                    self.own[follower] = {}
                else:
                    self.own[follower] = less(self.own[follower], tie.multiple, self.totals.together(tie.leaders))
        for place, terms in self.own.items():
            for product, coefficient in terms.items():
                self.holders[product][place] = coefficient

    def _ties_of(self, counter: int) -> list[Tie]:
        shares: dict[int, dict[Monomial, list[Coefficient]]] = defaultdict(lambda: defaultdict(list))
        for product, coefficient in self.totals[counter].items():
            for match in self._matches(counter, product, coefficient):
                shares[match.leader][match.product].append(match.multiple)

        leaders_by_multiple = defaultdict(list)
        for leader, by_product in shares.items():
            first, *others = map(added, by_product.values())
            if by_product.keys() == self.own[leader].keys() and all(map(first.equals, others)) and first.number:
                leaders_by_multiple[first].append(leader)
        ties = [Tie(tuple(places), (counter,), multiple, False) for multiple, places in leaders_by_multiple.items()]
        if self._would_count_down(counter, ties):
            return []
        if all(self.network.time_dependent.isdisjoint(tie.multiple.names) for tie in ties):
            return ties
        return self._with_varying_multiples(counter, ties)

    def _would_count_down(self, counter: int, ties: Sequence[Tie]) -> bool:
        """Whether the counter is a difference. It could not fall below 0, so its mean would be too high."""
        if any(tie.multiple.is_negative for tie in ties):
            return True
        followed = {product for tie in ties for leader in tie.leaders for product in self.own[leader]}
        return any(held.is_negative for product, held in self.totals[counter].items() if product not in followed)

    def _with_varying_multiples(self, counter: int, ties: list[Tie]) -> list[Tie]:
        """A run can measure a multiple that changes with time only where it is the ratio of the whole totals."""
        rest = self.totals.together([counter])
        if len(ties) == 1 and not less(rest, ties[0].multiple, self.totals.together(ties[0].leaders)):
            return [ties[0]._replace(whole=True)]
        steady = [tie for tie in ties if self.network.time_dependent.isdisjoint(tie.multiple.names)]
        leaders = [leader for tie in ties if tie not in steady for leader in tie.leaders]
        relation = "one of its terms (which needs a flow of its own) counts a share of that one that changes with time"
        self.readings.append(doubt_of(self.network, leaders, counter, relation))
        return steady

    def _matches(self, counter: int, product: Monomial, coefficient: Coefficient) -> list[_Match]:
        """The flows that one term counts. A total in it may stand for one flow from each of its compartments."""
        direct = self._direct_matches(counter, product, coefficient)
        for count in counts_in(product):
            if len(count) > 1 and (spread := self._spread_matches(counter, product, coefficient, count)):
                if direct:
                    self._doubt(counter, [direct[0].leader], [match.leader for match in spread])
                return direct or spread
        return direct

    def _spread_matches(
        self, counter: int, product: Monomial, coefficient: Coefficient, count: frozenset[str]
    ) -> list[_Match]:
        if replaced(product, count, frozenset([next(iter(count))])) not in self.holders:
            return []  # without sorting a total of thousands, for each of as many counters
        matches = []
        for name in sorted(count):
            found = self._direct_matches(counter, replaced(product, count, frozenset([name])), coefficient)
            if not found:
                return []
            matches += found
        return matches

    def _direct_matches(self, counter: int, product: Monomial, coefficient: Coefficient) -> list[_Match]:
        holders = self.holders.get(product, {})
        candidates = {place: held for place, held in holders.items() if self._may_count(counter, place, held)}
        if not candidates:
            return []
        shares = self._named_shares(counter, coefficient, candidates)
        if not shares and len(parts := coefficient.summands()) > 1:
            shares = [share for part in parts for share in self._named_shares(counter, part, candidates)]
        shares = shares or self._other_shares(counter, coefficient, candidates, is_linear(product))
        return [_Match(leader, product, multiple) for leader, multiple in shares]

    def _may_count(self, counter: int, place: int, coefficient: Coefficient) -> bool:
        """Arrivals in the counter's own population are shares of one stream of births, and do not count each other."""
        edge = self.edges[place]
        if edge.source is not None or place in self.leaders:
            return True
        is_apart = self.populations[str(edge.target)] != self.populations[str(self.edges[counter].target)]
        return is_apart and bool(coefficient.names)

    def _options(self, coefficient: Coefficient, candidates: _Candidates) -> list[_Option]:
        """Each flow alone, and the flows out of one compartment that share a parameter with the counter, together."""
        options = [_Option((place,), held) for place, held in candidates.items()]
        related = defaultdict(list)
        names = coefficient.names
        for place, held in candidates.items():
            if not names.isdisjoint(held.names) or not held.names:
                related[self.edges[place].source, bool(held.names)].append(place)
        for places in related.values():
            if len(places) > 1:
                options.append(_Option(tuple(places), added([candidates[place] for place in places])))
        return [option for option in options if option.coefficient.number]

    def _named_shares(
        self, counter: int, coefficient: Coefficient, candidates: _Candidates
    ) -> list[tuple[int, Coefficient]]:
        """Follow the flows whose total is the counter's; or else those of whose parameters it holds the most."""
        options = self._options(coefficient, candidates)
        if equal := [option for option in options if option.coefficient.equals(coefficient)]:
            return self._choose(counter, coefficient, equal)

        def closeness(option: _Option) -> tuple[int, int]:
            return len(option.coefficient.names), len(option.leaders)

        named = [option for option in options if option.coefficient.names]
        plain = [option for option in named if coefficient.plainly_over(option.coefficient)]
        closest = max(map(closeness, plain), default=None)
        return self._choose(counter, coefficient, [option for option in plain if closeness(option) == closest])

    def _other_shares(
        self, counter: int, coefficient: Coefficient, candidates: _Candidates, linear: bool
    ) -> list[tuple[int, Coefficient]]:
        """Follow a flow at (μ + δ)·I for h·δ·I; or else any meeting, or a flow whose rate is a bare number."""
        singles = [_Option((place,), held) for place, held in candidates.items()]
        options = [option for option in singles if _holds_a_summand(coefficient, option.coefficient)]
        if not options and not linear:
            source = self.edges[next(iter(candidates))].source
            outcomes = tuple(place for place in candidates if self.edges[place].source == source)
            options = [_Option(outcomes, added([candidates[place] for place in outcomes]))]
        options = options or [option for option in singles if not option.coefficient.names]
        return self._choose(counter, coefficient, [option for option in options if option.coefficient.number])

    def _choose(self, counter: int, coefficient: Coefficient, options: list[_Option]) -> list[tuple[int, Coefficient]]:
        """Among equals, the first of which the counter is a share; a counter seldom counts an event twice."""
        if not options:
            return []
        chosen = min(options, key=lambda option: abs(coefficient.number) > abs(option.coefficient.number))
        if len(options) > 1:
            others = [leader for option in options if option is not chosen for leader in option.leaders]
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


def _only_moves_on(edge: Edge) -> bool:
    """Whether a transform added the edge, from one stratum or stage to the next."""
    if edge.source is None or edge.target is None:
        return False
    return edge.kind in BETWEEN_STRATA or base_name(edge.source) == base_name(edge.target)


def _holds_a_summand(coefficient: Coefficient, other: Coefficient) -> bool:
    parts = other.summands() if other.names else []
    if any(part.number < 0 for part in parts):
        return False
    return any(part.names and coefficient.plainly_over(part) for part in parts)
