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
        totals = {
            str(base) for term in summands(spelled) for base in _factors(term) if not _compartments(speller, term)
        }
        spelled = speller.in_compartments(spelled, sorted(totals & speller.members.keys()))
    drivers = [*network.infected.intersection(names_in(spelled)), *speller.tagged_in(spelled, Role.CONTACT)]
    may_be_births = not is_counter and edge.target not in network.infected and not facts.vanishes(spelled, drivers)

    terms = runnable_terms(spelled)
    following = [term for term in terms if is_counter or may_be_births or facts.vanishes(term, drivers)]
    finder = _HeadFinder(speller, leaving)
    finder.split(sympy.Add(*following))
    rest = sympy.Add(*(term for term in terms if term not in following), *finder.rest)
    return Heads(
        {head: runnable_canonical(sympy.Add(*parts)) for head, parts in sorted(finder.rates.items())},
        rest,
        may_be_births,
    )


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
        groups: dict[frozenset[Expression], list[Expression]] = defaultdict(list)
        for term in terms:
            divisors = (base for base, exponent in factored(term).powers if exponent < 0)
            groups[frozenset(base for base in divisors if not self.speller.moving.isdisjoint(names_in(base)))].append(
                term
            )
        if not chosen and len(groups) <= 1:
            chosen = [factor for factor in factors if len(terms) == 1 or not self.speller.infected_in(factor)]
        if chosen:
            self.take(min(chosen, key=self.rank), total)
        elif len(terms) == 1:
            self.rest.append(total)
        else:
            for part in [sympy.Add(*group) for group in groups.values()] if len(groups) > 1 else terms:
                self.split(part)

    def rank(self, factor: Expression) -> tuple[bool, int, str]:
        return bool(self.speller.infected_in(factor)), len(self.weights(factor)), str(factor)

    def weights(self, factor: Expression) -> dict[str, Expression]:
        """The weight of each compartment in w₁·X₁ + w₂·X₂ + ...; nothing if the factor is not of that form."""
        weights: dict[str, Expression] = {}
        for term in summands(factor):
            weight, counted = facts.split_constant(term, self.speller.moving)
            if str(counted) not in self.speller.population_of:
                return {}
            weights[str(counted)] = weights.get(str(counted), 0) + weight
        return weights

    def weighted_sums_in(self, total: Expression) -> list[Expression]:
        return [factor for factor in _factors(total) if self.weights(factor)]

    def are_sources(self, factor: Expression, total: Expression) -> bool:
        """Whether each compartment of a factor is left at rates like the rest of the total."""
        wanted = self.kinds_of_term(self.speller.untagged(total / factor))
        for name in self.weights(factor):
            rates = (self.speller.opened(edge.rate.expression) for edge in self.leaving.get(name, ()))
            if not wanted <= set().union(*map(self.kinds_of_term, rates)):
                return False
        return True

    def kinds_of_term(self, rate: Expression) -> set[Expression]:
        """How each term depends on the state."""
        terms = summands(self.speller.shortest(rate))
        return {facts.split_constant(term, self.speller.moving)[1] for term in terms}

    def take(self, factor: Expression, total: Expression) -> None:
        for name, weight in self.weights(factor).items():
            self.rates[name].append(weight * total / factor)


def _factors(term: Expression) -> list[Expression]:
    return [base for base, exponent in factored(term).powers if exponent > 0]


def _compartments(speller: Speller, term: Expression) -> list[str]:
    return [base.name for base in _factors(term) if base.is_Symbol and base.name in speller.population_of]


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
        found = [term for rate in rates for term in summands(rate)]
        if len(rates) > 1:
            shared = set.intersection(*(set(factored(rate).powers) for rate in rates))
            found.append(sympy.Mul(*(base**exponent for base, exponent in shared)))
        return found

    def is_followed_by(self, head: str, rate: Expression, is_contact: bool = False) -> bool:
        """Whether a per-head rate holds an exit's rate as a factor: h·γ follows γ, but shedding at ξ does not.

        A contact is an event of its own, unless it is a constant multiple of the exit.
        """
        return any(self._holds(term, head, is_contact) for term in summands(self._in_parameters(rate)))

    def all_follow(self, heads: Heads, target: str) -> bool:
        """Whether an arrival is the far end of exits. Births that make up for their population's deaths are not."""
        population_of = self.speller.population_of
        for head, rate in heads.rates.items():
            only_dies = all(edge.target is None for edge in self._edges[head] if self._is_edge_followed(edge, rate))
            if only_dies and population_of[head] == population_of[target]:
                return False
            if not all(self.is_followed_by(head, self.speller.untagged(term)) for term in summands(rate)):
                return False
        return True

    def _is_edge_followed(self, edge: Edge, rate: Expression) -> bool:
        return Exits(self.speller, [edge]).is_followed_by(str(edge.source), self.speller.untagged(rate))

    def _holds(self, term: Expression, head: str, is_contact: bool) -> bool:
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
        is_linear = any(self.speller.moving.isdisjoint(names_in(term)) for term in terms)
        return is_linear and any(exit_edge.rate.expression.is_number for exit_edge in self._edges[head])
