"""Arrivals that follow what happens in a compartment: counters, shedding, and the far end of a flow written apart."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import sympy

from epicompose.expressions import facts
from epicompose.expressions.canonical import factored, summands
from epicompose.expressions.expression import Expression, names_in
from epicompose.model.flat.network import Edge, Formula
from epicompose.model.flat.roles import Role
from epicompose.transforms.roles.exponentials import runnable_canonical, runnable_terms
from epicompose.transforms.roles.forces import bases_above, bases_below
from epicompose.transforms.roles.spelling import Speller


class Heads(NamedTuple):
    """A total, as Σ compartment × per-head rate, and the rest."""

    rates: dict[str, Expression]
    rest: Expression
    #: whether it is like births, which are pooled over strata, so that it follows a compartment only on more evidence
    may_be_births: bool = False


def by_heads(speller: Speller, edge: Edge, leaving: dict[str, list[Edge]]) -> Heads:
    """Split an arrival's total by whose heads each term counts. `leaving` gives each compartment's per-head flows."""
    network = speller.network
    total = speller.opened(edge.marked() if edge.marked else edge.rate.expression)
    is_counter = edge.target not in network.used
    spelled = speller.in_compartments(total)
    if is_counter:  # of μ·N, say
        spelled = speller.in_compartments(spelled, _populations_counted(speller, spelled))
    infected = network.infected.intersection(names_in(spelled))
    drivers = [*infected, *speller.tagged_in(spelled, Role.CONTACT)]
    brings_uninfected = not is_counter and edge.target not in network.infected
    may_be_births = brings_uninfected and not facts.vanishes(spelled, drivers)

    terms = runnable_terms(spelled)
    following = terms
    if not is_counter and not may_be_births:
        following = [term for term in terms if facts.vanishes(term, drivers)]
    finder = _HeadFinder(speller, leaving)
    finder.split(sympy.Add(*following))
    others = [term for term in terms if term not in following]
    rest = sympy.Add(*others, *finder.rest)
    rates = {}
    for head, parts in sorted(finder.rates.items()):
        rates[head] = runnable_canonical(sympy.Add(*parts))
    return Heads(rates, rest, may_be_births)


def _populations_counted(speller: Speller, total: Expression) -> list[str]:
    """The populations that multiply a term which no compartment does."""
    factors: set[str] = set()
    for term in summands(total):
        if not _compartments(speller, term):
            factors.update(map(str, bases_above(term)))
    return sorted(factors & speller.members.keys())


class _HeadFinder:
    """In β·S·I it is S to whom something happens: a flow like this leaves it, or else it is the uninfected one."""

    def __init__(self, speller: Speller, leaving: dict[str, list[Edge]]) -> None:
        self.speller = speller
        self.leaving = leaving
        self.rates: dict[str, list[Expression]] = defaultdict(list)
        self.rest: list[Expression] = []

    def split(self, total: Expression) -> None:
        """By a factor of the whole if that will do; or else in groups with the same divisors; or term by term."""
        terms = runnable_terms(total)
        factors = self.weighted_sums_in(total)
        chosen = [factor for factor in factors if self.are_sources(factor, total)]
        groups = self.by_divisors(terms)
        if not chosen and len(groups) <= 1:
            chosen = [factor for factor in factors if len(terms) == 1 or not self.speller.infected_in(factor)]
        if chosen:
            self.take(min(chosen, key=self.rank), total)
        elif len(terms) == 1:
            self.rest.append(total)
        elif len(groups) > 1:
            for group in groups:
                self.split(sympy.Add(*group))
        else:
            for term in terms:
                self.split(term)

    def by_divisors(self, terms: list[Expression]) -> list[list[Expression]]:
        """The terms in groups, of which each has the same divisors that depend on the state."""
        groups: dict[frozenset[Expression], list[Expression]] = defaultdict(list)
        for term in terms:
            divisors = filter(self.speller.uses_state, bases_below(term))
            groups[frozenset(divisors)].append(term)
        return list(groups.values())

    def rank(self, factor: Expression) -> tuple[bool, int, str]:
        """The uninfected come first, and then the sums of fewer compartments."""
        return bool(self.speller.infected_in(factor)), len(self.weights(factor)), str(factor)

    def weights(self, factor: Expression) -> dict[str, Expression]:
        """The weight of each compartment in w₁·X₁ + w₂·X₂ + ...; nothing if the factor is not of that form."""
        weights: dict[str, Expression] = {}
        for term in summands(factor):
            weight, counted = facts.split_constant(term, self.speller.moving)
            name = str(counted)
            if name not in self.speller.population_of:
                return {}
            weights[name] = weights.get(name, 0) + weight
        return weights

    def weighted_sums_in(self, total: Expression) -> list[Expression]:
        return [factor for factor in bases_above(total) if self.weights(factor)]

    def are_sources(self, factor: Expression, total: Expression) -> bool:
        """Whether each compartment of a factor is left at rates like the rest of the total."""
        wanted = self.kinds_of_term(self.speller.untagged(total / factor))
        for name in self.weights(factor):
            kinds: set[Expression] = set()
            for edge in self.leaving.get(name, ()):
                rate = self.speller.opened(edge.rate.expression)
                kinds |= self.kinds_of_term(rate)
            if not wanted <= kinds:
                return False
        return True

    def kinds_of_term(self, rate: Expression) -> set[Expression]:
        """How each term depends on the state."""
        terms = summands(self.speller.shortest(rate))
        return {facts.split_constant(term, self.speller.moving)[1] for term in terms}

    def take(self, factor: Expression, total: Expression) -> None:
        """Divide the total among the compartments of one of its factors, as a rate per head of each."""
        for name, weight in self.weights(factor).items():
            self.rates[name].append(weight * total / factor)


def _compartments(speller: Speller, term: Expression) -> list[str]:
    """The compartments that multiply a term."""
    names = [base.name for base in bases_above(term) if base.is_Symbol]
    return [name for name in names if name in speller.population_of]


class Exits:
    """The rates at which the wait in each compartment ends."""

    def __init__(self, speller: Speller, exits: Iterable[Edge]) -> None:
        self.speller = speller
        self._edges: dict[str, list[Edge]] = defaultdict(list)
        for edge in exits:
            if edge.per_head:
                self._edges[str(edge.source)].append(edge)

    def _in_parameters(self, value: Expression) -> Expression:
        """With tied parameters written out too, so that γ and 1/D are seen to be one."""
        network = self.speller.network
        used = network.dependencies(names_in(value))
        ties = [name for name in used if isinstance(network.definitions.get(name), Formula)]
        return self.speller.shortest(network.written_out(value, ties))

    def _rates(self, head: str) -> list[Expression]:
        """Each term of each exit, and each factor that they all share: γ, of p·γ and q·γ."""
        rates = [self._in_parameters(edge.rate.expression) for edge in self._edges[head]]
        found: list[Expression] = []
        for rate in rates:
            found += summands(rate)
        if len(rates) > 1:
            factors = [set(factored(rate).powers) for rate in rates]
            shared = [base**exponent for base, exponent in set.intersection(*factors)]
            found.append(sympy.Mul(*shared))
        return found

    def is_followed_by(self, head: str, rate: Expression, is_contact: bool = False) -> bool:
        """Whether a per-head rate holds an exit's rate as a factor: h·γ follows γ, but shedding at ξ does not.

        A contact is an event of its own, unless it is a constant multiple of the exit.
        """
        terms = summands(self._in_parameters(rate))
        return any(self._holds(term, head, is_contact) for term in terms)

    def all_follow(self, heads: Heads, target: str) -> bool:
        """Whether an arrival is the far end of exits. Births that make up for their population's deaths are not."""
        population_of = self.speller.population_of
        for head, rate in heads.rates.items():
            followed = (edge for edge in self._edges[head] if self._is_edge_followed(edge, rate))
            only_dies = all(edge.target is None for edge in followed)
            if only_dies and population_of[head] == population_of[target]:
                return False
            for term in summands(rate):
                if not self.is_followed_by(head, self.speller.untagged(term)):
                    return False
        return True

    def _is_edge_followed(self, edge: Edge, rate: Expression) -> bool:
        only_this = Exits(self.speller, [edge])
        return only_this.is_followed_by(str(edge.source), self.speller.untagged(rate))

    def _holds(self, term: Expression, head: str, is_contact: bool) -> bool:
        """Whether the term has every factor of one of the exits' rates, each to that power at least."""
        mine = dict(factored(term).powers)
        for exit_rate in self._rates(head):
            theirs = factored(exit_rate).powers
            is_factor = bool(theirs) and all(mine.get(base, 0) / exponent >= 1 for base, exponent in theirs)
            is_multiple = facts.constant_ratio(term, exit_rate, self.speller.moving) is not None
            if is_factor and (is_multiple or not is_contact):
                return True
        return False

    def may_be_counted_by(self, head: str, edge: Edge, terms: list[Expression]) -> bool:
        """Whether a counter could be meant to count an exit whose rate is a bare number, which no algebra can show."""
        if edge.target in self.speller.network.used:
            return False
        is_linear = not all(map(self.speller.uses_state, terms))
        return is_linear and any(exit_edge.rate.expression.is_number for exit_edge in self._edges[head])
