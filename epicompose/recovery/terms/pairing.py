"""Pairing what each compartment loses with what another gains.

Terms are grouped by how they depend on the state; within a group, only their coefficients are compared. Where a choice
is left, `LikelyEnds` makes it.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from itertools import chain, groupby
from typing import NamedTuple

import sympy

from epicompose.recovery.polynomials import (
    ONE,
    Monomial,
    Polynomial,
    add,
    difference,
    divides,
    formula,
    negated,
    rounded,
    scaled,
    spelling_of,
    state_factors,
)
from epicompose.recovery.scope import Scope
from epicompose.recovery.terms.likely_ends import LikelyEnds
from epicompose.recovery.terms.parts import (
    Part,
    are_of_one_compartment,
    gains_and_losses,
    key_of,
    most_factors_first,
    remainders_for,
)

#: A last compartment on which nothing depends may hold the living or count the dead. Only its name can tell.
LIVING = re.compile(r"[RV](?:[\d_\[].*|[a-z]|)|(?i:rec|recover.*|remov.*|immun.*|vacc.*)")
_SHARE_EXCESS = 1e-9  # shares that are typed as decimals may add up to this much over 1


class PartialTransfer(NamedTuple):
    """Of the `whole` loss of a source, the `remainder` arrives nowhere. `target` is the last to take a share."""

    source: str
    target: str
    whole: Polynomial
    remainder: Polynomial


def _degree(of_state: Monomial) -> int:
    return sum(abs(exponent) for _, exponent in of_state)


class Pairing:
    """The flux between each two compartments, and the gains and losses that are left over."""

    def __init__(self, equations: Mapping[str, Polynomial], scope: Scope, infected: Collection[str]) -> None:
        self.equations = equations
        self.scope = scope
        self.infected = infected
        self.moved: dict[tuple[str, str], Polynomial] = defaultdict(dict)
        self.gains: dict[str, Polynomial] = defaultdict(dict)
        self.losses: dict[str, Polynomial] = defaultdict(dict)
        self.partial_transfers: list[PartialTransfer] = []

        #: the compartments on which some rate depends; the others are counters
        self.used = scope.used
        self.stated_sources = {transfer.source for transfer in scope.system.transfers}
        #: the terms that each compartment loses from its births
        self.diverted: dict[str, list[Monomial]] = defaultdict(list)
        self.likely = LikelyEnds(equations, scope, infected)
        #: each compartment's coefficients of gains in which no compartment is a factor, such as the b of b*N
        self.birth_rates: dict[str, set[Monomial]] = defaultdict(set)
        #: for each product of factors that depend on the state, its coefficient in each equation
        self.coefficients: dict[Monomial, dict[str, Polynomial]] = defaultdict(lambda: defaultdict(dict))
        for name, terms in equations.items():
            for term, number in terms.items():
                of_state = state_factors(term, scope)
                self.coefficients[of_state][name][term - of_state] = number
                if number > 0:
                    self.note_gain(name, of_state, term - of_state)

        # Terms of low degree go first, so that a flow is known before the terms that reduce it.
        parts = {of_state: self.pair(of_state) for of_state in sorted(self.coefficients, key=_degree)}
        as_written = []
        for of_state in self.coefficients:
            _, losses = parts[of_state]
            for loss in losses:
                as_written += [(loss.compartment, taker) for taker in loss.takers]
        self.moved = defaultdict(dict, {ends: self.moved[ends] for ends in as_written})
        for of_state in self.coefficients:
            gains, losses = parts[of_state]
            self.pair_reductions(of_state, gains, losses)
            self.keep_remainders(of_state, gains, losses)

    def note_gain(self, name: str, of_state: Monomial, coefficient: Monomial) -> None:
        if not any(base.is_Symbol and base.name in self.scope.states for base, _ in of_state):
            self.birth_rates[name].add(coefficient)

    def pair(self, of_state: Monomial) -> tuple[list[Part], list[Part]]:
        """Pair the terms that are `of_state` times a coefficient. Returns the gains and the losses."""
        gains, losses = gains_and_losses(self.coefficients[of_state], of_state, self.scope)
        if not gains or not losses:
            return gains, losses

        losses = self.likeliest_first(losses)
        own = [loss for loss in losses if loss.is_own]
        # A loss that goes on when its compartment is empty can only be taken whole.
        others: dict[frozenset, list[Part]] = defaultdict(list)
        diverted: Counter[frozenset] = Counter()
        for loss in reversed(losses):
            if not loss.is_own and self.diverts_births(loss, of_state):
                diverted[key_of(loss.terms)] += 1
                loss.is_births = self.is_short_of_births(loss)
                if loss.base:  # a bare number would divide every contact too
                    self.diverted[loss.compartment].append(loss.base | of_state)
            elif not loss.is_own and not self.reduces_a_count(loss, of_state):
                others[key_of(loss.terms)].append(loss)

        claims = []
        for gain in self.in_order_of_claim(gains, losses):
            if diverted and diverted[key_of(gain.terms)] and gain.compartment in self.used:
                diverted[key_of(gain.terms)] -= 1  # born elsewhere: nobody moves
            elif not self.reduces_diverted_births(gain, of_state):
                claims.append(gain)
        for _, equals in groupby(claims, key=lambda gain: gain.compartment in self.used):
            self.serve(list(equals), own, others, of_state)
        return gains, losses

    def serve(
        self, gains: list[Part], own: list[Part], others: dict[frozenset, list[Part]], of_state: Monomial
    ) -> None:
        """Give each gain its source: one loss, or else what is left of several."""
        for gain in gains:
            equal = others[key_of(gain.terms)] if others else []
            nearest = self.nearest_first(own, gain)
            source = self.reduced_target(gain, own, equal) or self.source_of(gain, nearest, equal)
            if source:
                self.move(source, gain, of_state, sign=1)
        for gain in gains:
            if gain.rest and (source := remainders_for(gain, own)):
                self.move(source, gain, of_state, sign=1)

    def move(self, source: Part, gain: Part, of_state: Monomial, sign: int) -> None:
        """Book the rest of a gain as a flux from the source, and use up as much of that."""
        add(self.moved[source.compartment, gain.compartment], scaled(gain.rest, of_state), sign)
        add(source.rest, gain.rest, -1)
        gain.rest = {}
        source.takers.append(gain.compartment)
        if gain.compartment in self.birth_rates and not of_state:  # it arrives from another, so it is no birth
            self.birth_rates[gain.compartment].discard(gain.base)

    def pair_reductions(self, of_state: Monomial, gains: list[Part], losses: list[Part]) -> None:
        """In (b - h)*S*I, split between E and A, the h is gained by S and lost in shares. It reduces both flows."""
        for source in gains:
            if not source.is_own or self.reduces_diverted_births(source, of_state):
                continue
            for loss in losses:
                is_target = (source.compartment, loss.compartment) in self.moved
                is_free = loss.rest and not loss.takers and not loss.is_births
                if is_target and is_free and source.base <= loss.base and self.covers(source, loss):
                    self.move(source, loss, of_state, sign=-1)

    def keep_remainders(self, of_state: Monomial, gains: list[Part], losses: list[Part]) -> None:
        """Book what found no partner as gains and losses, and record each loss of which only a part arrives."""
        for gain in gains:
            if gain.rest:
                add(self.gains[gain.compartment], scaled(gain.rest, of_state))
        for loss in losses:
            if not loss.rest:
                continue
            remainder = scaled(loss.rest, of_state)
            if loss.is_own:
                add(self.losses[loss.compartment], remainder)
            else:
                add(self.gains[loss.compartment], remainder, -1)
            # With bare numbers, a loss of 0.11 and a gain of 0.1 are usually a recovery and a death.
            is_contact = len(self.scope.needs_of(of_state)) > 1
            is_pair = (sympy.Symbol(loss.compartment), 2) in of_state and not is_contact
            if loss.takers and (loss.base != ONE or is_contact) and not is_pair and not self.is_crowding(loss):
                whole = scaled(loss.terms, of_state)
                self.partial_transfers.append(PartialTransfer(loss.compartment, loss.takers[-1], whole, remainder))

    def is_crowding(self, loss: Part) -> bool:
        """Whether what is left of a loss has the coefficient of the compartment's square, as in r*S*(1 - (S + I)/K)."""
        squares = self.coefficients.get(frozenset([(sympy.Symbol(loss.compartment), 2)]), {})
        return key_of(negated(squares.get(loss.compartment, {}))) == key_of(loss.rest)

    def likeliest_first(self, parts: list[Part]) -> list[Part]:
        """The parts, in the order in which their compartments are likely to be the source."""
        if are_of_one_compartment(parts):
            return parts
        return sorted(parts, key=lambda part: self.likely.as_source(part.compartment))

    def nearest_first(self, losses: list[Part], gain: Part) -> list[Part]:
        """A loss of a compartment that is in one total with the gainer goes before any other."""
        if are_of_one_compartment(losses):
            return losses
        return sorted(losses, key=lambda loss: self.likely.distance(loss.compartment, [gain.compartment]))

    def in_order_of_claim(self, gains: list[Part], losses: list[Part]) -> list[Part]:
        """Counters copy a flow that has another destination, so they come last. Whole losses go before shares."""
        if len(gains) == 1:
            return gains
        wholes = {key_of(loss.terms) for loss in losses}
        counted_shares = [
            gain for gain in gains if gain.compartment not in self.used and key_of(gain.terms) not in wholes
        ]

        sources = {loss.compartment for loss in losses if loss.is_own}

        def rank(gain: Part) -> tuple[object, ...]:
            name = gain.compartment
            is_share = key_of(gain.terms) not in wholes
            is_outsider = math.isinf(self.likely.distance(name, sources))
            last_resort = self.likely.last_resort(name)
            if name in self.used:
                likelihood = (name not in self.infected, not self.passes_on(name), spelling_of(gain.base))
                # Of bare numbers that cannot all be shares of one loss, the largest explains most of it.
                return False, is_outsider, is_share, likelihood, -gain.terms[gain.base], last_resort
            # Among counters, a split goes before the total that copies it.
            is_late = is_share != (len(counted_shares) > 1)
            is_split = is_share and not is_late
            may_be_alive = is_split or LIVING.fullmatch(name)
            return True, is_outsider, not may_be_alive, is_late, len(self.equations[name]), last_resort

        # What a source gains beside its loss may only reduce that loss. It waits for the flow, the likeliest first.
        waiting = self.likeliest_first([gain for gain in gains if gain.compartment in sources])
        others = sorted((gain for gain in gains if gain.compartment not in sources), key=rank)
        return sorted([*others, *waiting], key=lambda gain: gain.compartment not in self.used)

    def passes_on(self, name: str) -> bool:
        """Whether another compartment gains a multiple of this one, as the next stage of an infection does."""
        coefficients = self.coefficients.get(frozenset([(sympy.Symbol(name), 1)]), {})
        is_gained = any(other != name and max(terms.values()) > 0 for other, terms in coefficients.items())
        return is_gained or name in self.stated_sources

    def diverts_births(self, loss: Part, of_state: Monomial) -> bool:
        """Whether this is the -q*b*I of b*N - q*b*I: fewer births, not a departure."""
        rates = self.birth_rates.get(loss.compartment, ())
        if loss.base == ONE:
            return ONE in rates and len(of_state) == 1
        parameters = {factor for factor in loss.base if factor[1] > 0}
        return any(rate and (rate <= loss.base or (of_state and rate & parameters)) for rate in rates)

    def is_short_of_births(self, loss: Part) -> bool:
        """Whether a loss is a share of a whole birth rate, and does not merely have a parameter in common with one."""
        return any(rate and rate <= loss.base for rate in self.birth_rates.get(loss.compartment, ()))

    def reduces_diverted_births(self, gain: Part, of_state: Monomial) -> bool:
        """Whether this is the +q*b*I*S/K of -q*b*I*(1 - N/K)."""
        return any(divides(births, gain.base | of_state) for births in self.diverted.get(gain.compartment, ()))

    def reduces_a_count(self, loss: Part, of_state: Monomial) -> bool:
        """Whether a counter that gains loses this from a bracket. It is paired only with the source of its gain."""
        if loss.compartment in self.used or not self.scope.owners(of_state):
            return False
        return any(number > 0 for number in self.equations[loss.compartment].values())

    def reduced_target(self, gain: Part, own: list[Part], equal: list[Part]) -> Part | None:
        """Of several that lose just this term, the one to which the gainer has a flow that the term may reduce."""
        if not own or not equal:
            return None
        targets = (loss for loss in equal if loss.rest and (gain.compartment, loss.compartment) in self.moved)
        return next(targets, None)

    def source_of(self, gain: Part, own: list[Part], equal: list[Part]) -> Part | None:
        """The loss of which the gain is the whole or a share, taking as few of its factors as possible for shares."""
        whole = [loss for loss in own if loss.base == gain.base]
        shared = sorted((loss for loss in own if loss.base < gain.base), key=most_factors_first)
        while equal and not equal[-1].rest:
            equal.pop()
        for loss in chain(whole, reversed(equal), shared):
            if loss.compartment != gain.compartment and self.covers(loss, gain):
                return loss
        return None

    def covers(self, loss: Part, gain: Part) -> bool:
        """Whether enough of the loss is left to supply the gain."""
        if not difference(loss.rest, gain.terms):
            return True
        if not loss.rest or not loss.is_own:
            return False
        # Of a bare number such as 0.2, the gain 0.2*p is a share, but the gain k is not.
        if loss.base == ONE and gain.base != ONE and rounded(gain.terms[gain.base]) != rounded(loss.terms[ONE]):
            return False
        share_left = self.scope.number(formula(scaled(loss.rest, loss.base, -1)))
        share_asked = self.scope.number(formula(scaled(gain.terms, loss.base, -1)))
        return 0 <= share_asked <= share_left + _SHARE_EXCESS * loss.terms[loss.base]
