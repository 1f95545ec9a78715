"""Pairing what each compartment loses with what another gains."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

import sympy
from attrs import define, field

from epicompose.expressions.expression import Expression, names_in
from epicompose.expressions.substitution import substitute
from epicompose.recovery.polynomials import (
    ONE,
    Expander,
    Monomial,
    Polynomial,
    add,
    atom,
    bundles,
    difference,
    formula,
    negated,
    product_of,
    scaled,
    state_factors,
    times,
)
from epicompose.recovery.scope import Scope
from epicompose.recovery.system import System, Transfer

_MAX_ROUNDS = 12  # each opens one more level of helpers
_MAX_SHARES = 3  # the factors by which a gain may differ from its loss, as p and q in p*q*sigma*E
_SHARE_EXCESS = 1e-9  # shares that are typed as decimals may add up to this much over 1

# These keep the matching linear in the size of the model. They are empirical.
_MOST_BIRTH_RATES = 20  # that one loss is compared with
_MOST_POOLED_LOSSES = 20  # whose remainders are compared with one gain
_MOST_SOURCES_TRIED = 4  # of the losses with one leading term, the best ranked
_MOST_WHOLES_TRIED = 2  # likewise, to tell a whole loss from a share


class PartialTransfer(NamedTuple):
    """Of the `whole` loss of a source, the `remainder` arrives nowhere. `target` is the last to take a share."""

    source: str
    target: str
    whole: Polynomial
    remainder: Polynomial


@define
class Matching:
    """The transfers found, and the gains and losses that are left over.

    A loss that goes on when its compartment is empty is a negative gain.
    """

    scope: Scope
    expand: Expander
    transfers: list[Transfer] = field(factory=list)
    gains: dict[str, Polynomial] = field(factory=lambda: defaultdict(dict))
    losses: dict[str, Polynomial] = field(factory=lambda: defaultdict(dict))
    partial_transfers: list[PartialTransfer] = field(factory=list)

    def leftovers(self) -> Iterator[tuple[str, Monomial, float]]:
        """Each compartment and term that is left over, with its signed coefficient."""
        for sign, side in ((1, self.gains), (-1, self.losses)):
            for name, terms in side.items():
                for term, number in terms.items():
                    yield name, term, sign * number

    def has_positive_gain(self, name: str) -> bool:
        return any(number > 0 for number in self.gains.get(name, {}).values())


def match_terms(system: System, infected: Collection[str]) -> Matching:
    """Match the system's terms, writing out those helpers, and only those, that hide a match.

    A constant helper that is written out leaves the system, so that nobody can change it to no effect.
    """
    scope = Scope(system)
    opened: set[Expression] = set()
    for _ in range(_MAX_ROUNDS):
        matching = _Matcher(scope, opened, infected).run()
        hiding = _hiding_a_match(matching) - opened
        if not hiding:
            return matching
        opened |= hiding
        constant = {helper.name for helper in hiding if helper.is_Symbol and not scope.depends_on_state(helper)}
        if constant:
            _write_out(system, [name for name in scope.network.order if name in constant])
            scope = Scope(system)
    return _Matcher(scope, opened, infected).run()


def _write_out(system: System, helpers: list[str]) -> None:
    """Replace the helpers by their formulas. Each must be listed after those that it uses."""
    meanings: dict[Expression, Expression] = {}
    for name in helpers:
        meanings[sympy.Symbol(name)] = substitute(system.values.pop(name), meanings)
    system.rewrite(lambda value: substitute(value, meanings))


@define
class _Part:
    """One gain or loss, with a positive sign. `base` is its leading term and `rest` what is not yet matched.

    A loss `is_own` if it stops when its compartment is empty. `taker` is the last compartment to gain some of it.
    """

    compartment: str
    base: Monomial
    terms: Polynomial
    rest: Polynomial
    is_own: bool = False
    taker: str | None = None


class _Matcher:
    """Terms are grouped by how they depend on the state; within a group, only their coefficients are compared."""

    def __init__(self, scope: Scope, opened: set[Expression], infected: Collection[str]) -> None:
        self.scope = scope
        self.infected = infected
        self.result = Matching(scope, Expander(scope, frozenset(opened).__contains__))
        #: the flux found so far, by source and target
        self.moved: dict[tuple[str, str], Polynomial] = defaultdict(dict)
        #: for each product of factors that depend on the state, its coefficient in each equation
        self.coefficients: dict[Monomial, dict[str, Polynomial]] = defaultdict(lambda: defaultdict(dict))
        #: the compartments on which some rate depends; the others are counters
        self.used = scope.compartments_in(rate for _, rate in scope.system.rates())
        #: the compartments with a constant gain
        self.recruited: set[str] = set()
        #: the compartments with a gain that depends on others
        self.produced: set[str] = set()
        #: each compartment's coefficients of gains in which no compartment is a factor, such as the b of b*N
        self.birth_rates: dict[str, list[Monomial]] = defaultdict(list)

        for name, changes in scope.system.changes.items():
            for term, number in self.terms_of(name, changes).items():
                of_state = state_factors(term, scope)
                coefficient = term - of_state
                self.coefficients[of_state][name][coefficient] = number
                if number > 0:
                    self.note_gain(name, of_state, coefficient)

    def note_gain(self, name: str, of_state: Monomial, coefficient: Monomial) -> None:
        has_compartment = any(base.is_Symbol and base.name in self.scope.states for base, _ in of_state)
        if coefficient and not has_compartment:
            self.birth_rates[name].append(coefficient)
        if not of_state:
            self.recruited.add(name)
        elif (sympy.Symbol(name), 1) not in of_state:
            self.produced.add(name)

    def terms_of(self, name: str, changes: list[Expression]) -> Polynomial:
        terms: Polynomial = {}
        for change in changes:
            births = self.as_births(name, change)
            add(terms, births or self.result.expand.sum(sympy.Add.make_args(change)))
        return terms

    def as_births(self, name: str, change: Expression) -> Polynomial | None:
        """The births 0.02*(S + I + R), which SymPy has multiplied out, as one term again."""
        if not change.is_Add:
            return None
        numbers, parents = zip(*(part.as_coeff_Mul() for part in change.args), strict=True)
        rate = numbers[0]
        if rate == 1 or not all(number == rate > 0 for number in numbers):
            return None
        total = sympy.Add(*parents)
        if name not in (self.scope.members(total) or ()):
            return None
        return {atom(total): float(rate)}

    def run(self) -> Matching:
        for of_state, coefficients in self.coefficients.items():
            self.match(of_state, coefficients)
        self.reroute()
        self.result.transfers = list(self.scope.system.transfers)
        for (source, target), terms in self.moved.items():
            if terms:
                self.result.transfers.append(Transfer(source, target, formula(terms)))
        return self.result

    def match(self, of_state: Monomial, coefficients: dict[str, Polynomial]) -> None:
        """Match the terms that are `of_state` times a coefficient."""
        needs = {group for base, exponent in of_state if exponent > 0 for group in self.scope.needs(base)}
        gains = []
        losses = []
        for name, terms in coefficients.items():
            for base, bundle in bundles(terms, self.scope):
                if bundle[base] > 0:
                    gains.append(_Part(name, base, bundle, dict(bundle)))
                else:
                    size = negated(bundle)
                    losses.append(_Part(name, base, size, dict(size), is_own=frozenset([name]) in needs))

        # The losses by their leading term, the likeliest source last.
        offers: dict[Monomial, list[_Part]] = defaultdict(list)
        for loss in sorted(losses, key=self.rank_as_source, reverse=True):
            if loss.is_own or not self.diverts_births(loss):
                offers[loss.base].append(loss)

        # Counters copy a flow that has another destination, so they come last; whole losses go before shares.
        gains.sort(key=lambda gain: (gain.compartment not in self.used, self.is_share(gain, offers)))
        for gain in gains:
            flux = scaled(gain.terms, of_state)
            source = self.source_of(gain, offers) or self.remainders_for(gain, losses)
            if source is None:
                add(self.result.gains[gain.compartment], flux)
            else:
                add(source.rest, gain.terms, -1)
                add(self.moved[source.compartment, gain.compartment], flux)
                source.taker = gain.compartment

        for loss in losses:
            if loss.rest:
                self.keep_remainder(loss, of_state, is_contact=len(needs) > 1)

    def keep_remainder(self, loss: _Part, of_state: Monomial, is_contact: bool) -> None:
        remainder = scaled(loss.rest, of_state)
        if loss.is_own:
            add(self.result.losses[loss.compartment], remainder)
        else:
            add(self.result.gains[loss.compartment], remainder, -1)
        # With bare numbers, a loss of 0.11 and a gain of 0.1 are usually a recovery and a death.
        if loss.taker and (loss.base != ONE or is_contact):
            whole = scaled(loss.terms, of_state)
            self.result.partial_transfers.append(PartialTransfer(loss.compartment, loss.taker, whole, remainder))

    def rank_as_source(self, loss: _Part) -> tuple[bool | int, ...]:
        """The least is the likeliest source.

        Where a cell and a virion are both lost to one infection, it is the cell that becomes the infected cell.
        """
        name = loss.compartment
        return (
            not loss.is_own,
            name in self.infected,
            name not in self.recruited,
            name in self.produced,
            self.scope.states[name],
        )

    def is_share(self, gain: _Part, offers: dict[Monomial, list[_Part]]) -> bool:
        """Whether a gain is not the whole of a loss."""
        if gain.compartment not in self.used:
            return False  # counters keep the order in which they were written: a split before the total that copies it
        likeliest = offers.get(gain.base, [])[-_MOST_WHOLES_TRIED:]
        return not any(loss.terms == gain.terms for loss in likeliest)

    def diverts_births(self, loss: _Part) -> bool:
        """Whether this is the -q*b*I of b*N - q*b*I: fewer births, not a departure."""
        return any(rate <= loss.base for rate in self.birth_rates[loss.compartment][:_MOST_BIRTH_RATES])

    def source_of(self, gain: _Part, offers: dict[Monomial, list[_Part]]) -> _Part | None:
        """The loss of which the gain is the whole or a share, taking as few of its factors as possible for shares."""
        factors = sorted(gain.base, key=str)
        for count in range(_MAX_SHARES + 1):
            for shares in itertools.combinations(factors, count):
                waiting = offers.get(gain.base - frozenset(shares), [])
                while waiting and not waiting[-1].rest:
                    waiting.pop()
                for loss in reversed(waiting[-_MOST_SOURCES_TRIED:]):
                    if loss.compartment != gain.compartment and self.covers(loss, gain):
                        return loss
        return None

    def remainders_for(self, gain: _Part, losses: list[_Part]) -> _Part | None:
        """Pool what is left of one compartment's losses, if that is exactly the gain: the last share of a split."""
        partly_taken = [loss for loss in losses[:_MOST_POOLED_LOSSES] if loss.is_own and loss.rest and loss.taker]
        for name in dict.fromkeys(loss.compartment for loss in partly_taken):
            first, *others = (loss for loss in partly_taken if loss.compartment == name)
            pooled = dict(first.rest)
            for loss in others:
                add(pooled, loss.rest)
            if name != gain.compartment and not difference(pooled, gain.terms):
                first.rest = pooled
                for loss in others:
                    loss.rest = {}
                return first
        return None

    def covers(self, loss: _Part, gain: _Part) -> bool:
        """Whether enough of the loss is left to supply the gain."""
        if not difference(loss.rest, gain.terms):
            return True
        if not loss.rest or not loss.is_own:
            return False
        # Of a bare number such as 0.2, the gain 0.2*p is a share, but the gain k is not.
        if loss.base == ONE and gain.base != ONE and gain.terms[gain.base] != loss.terms[ONE]:
            return False
        share_left = self.scope.number(formula(scaled(loss.rest, loss.base, -1)))
        share_asked = self.scope.number(formula(scaled(gain.terms, loss.base, -1)))
        return 0 <= share_asked <= share_left + _SHARE_EXCESS * loss.terms[loss.base]

    def reroute(self) -> None:
        """A share that depends on the state leaves X -> Y -> Z, where Z's part never entered Y. Make that X -> Z."""
        feeders: dict[str, list[str]] = defaultdict(list)
        for source, target in self.moved:
            feeders[target].append(source)
        for (source, target), terms in list(self.moved.items()):
            for term, number in list(terms.items()):
                feeder = self.true_source(term, source, feeders[source])
                if feeder is None:
                    continue
                del terms[term]
                add(self.moved[feeder, source], {term: -number})
                if feeder != target:
                    add(self.moved[feeder, target], {term: number})

    def true_source(self, term: Monomial, source: str, feeders: list[str]) -> str | None:
        """The feeder of whose flow into `source` the term is a share, if the term is not the source's own."""
        if (sympy.Symbol(source), 1) in term:
            return None
        flux = product_of(term)
        if self.scope.is_own(flux, source):
            return None
        for feeder in feeders:
            if self.scope.is_own(flux, feeder) and any(whole < term for whole in self.moved[feeder, source]):
                return feeder
        return None


def _hiding_a_match(matching: Matching) -> set[Expression]:
    """The helpers and brackets behind which two leftover terms are the same flow, or the same death rate."""
    scope = matching.scope
    expand = Expander.opening_everything(scope)
    # For each term written out in full, its spellings: with their signs, and with the compartments that die by them.
    flows: dict[Monomial, dict[Monomial, set[bool | str]]] = defaultdict(lambda: defaultdict(set))
    deaths: dict[Monomial, dict[Monomial, set[bool | str]]] = defaultdict(lambda: defaultdict(set))
    for name, term, number in matching.leftovers():
        if _is_births(name, term, scope):
            continue
        head = atom(sympy.Symbol(name))
        for part, factor in expand.of_monomial(term).items():
            coefficient = number * factor
            flows[part][term].add(coefficient > 0)
            if coefficient < 0 and head <= part:
                deaths[part - head][times(term, head, -1)].add(name)

    hiding: set[Expression] = set()
    for spellings in (*flows.values(), *deaths.values()):
        signs_or_compartments = set().union(*spellings.values())
        if len(spellings) > 1 and len(signs_or_compartments) > 1:
            differing = frozenset.union(*spellings) - frozenset.intersection(*spellings)
            heights = {base: _height(base, scope) for base, _ in differing}
            highest = max(heights.values())
            if highest > 0:
                hiding |= {base for base, height in heights.items() if height == highest}
    return hiding


def _is_births(name: str, term: Monomial, scope: Scope) -> bool:
    """Whether the term is like mu*N in the equation of a member of N. It must not be paired with the deaths mu*I."""
    sums = [scope.members(base) for base, exponent in term if exponent > 0]
    groups = [members for members in sums if members]
    return bool(groups) and all(name in members and len(members) > 1 for members in groups)


def _height(base: Expression, scope: Scope) -> float:
    """How much there is to open in an atom: 0 if nothing. A bracket lies between its contents and a helper for it."""
    if base.is_Add:
        return 0.5 + max((scope.heights.get(name, 0) for name in names_in(base)), default=0)
    if base.is_Symbol and base.name in scope.formulas:
        return scope.heights[base.name]
    return 0
