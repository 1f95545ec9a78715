"""Pointing out a term that leaves one compartment and arrives, slightly different, in another."""

import difflib
from collections import Counter, defaultdict
from collections.abc import Iterator

import sympy
from attrs import frozen

from epicompose.errors import warn
from epicompose.expressions.expression import Expression, names_in
from epicompose.expressions.printing import text_of
from epicompose.model.flat.reachability import reachable
from epicompose.recovery.matching import Matching
from epicompose.recovery.polynomials import (
    Monomial,
    Polynomial,
    atom,
    bundles,
    formula,
    is_complement,
    negated,
    product_of,
    rounded,
    state_factors,
    times,
)

_MOST_WARNINGS = 5
_CANDIDATES_A_GAIN = 8  # losses tried on average for each gain, so that the search stays linear
_SPARE_CANDIDATES = 2000  # beyond those, so that no model of an ordinary size meets the limit
_ALIKE_NAMES = 0.75  # difflib's ratio for mu_h against mu_v; gamma_1 against gamma_2 has more


@frozen
class _Term:
    """A gain or a loss that found no match. `size` is positive, and `base` is its leading term."""

    compartment: str
    base: Monomial
    size: Expression


def warn_of_mismatches(matching: Matching) -> None:
    """Warn of the leftover terms that look like typing mistakes. The model is not changed."""
    search = _MismatchSearch(matching)
    messages = [*search.changed_factors(), *search.wrong_signs(), *search.incomplete_shares()]
    distinct = list(dict.fromkeys(messages))
    for message in distinct[:_MOST_WARNINGS]:
        warn(f"{message} If that is one flow, correct the slip; otherwise it is read as written.")


class _MismatchSearch:
    def __init__(self, matching: Matching) -> None:
        self.matching = matching
        self.scope = matching.scope
        self.system = matching.scope.system
        self.gains: list[_Term] = []
        self.losses: list[_Term] = []
        self.collect(matching.gains, positive=self.gains, negative=self.losses)
        self.collect(matching.losses, positive=self.losses, negative=self.gains)

        transfers = matching.transfers
        #: the compartments at an end of some transfer
        self.linked = {end for transfer in transfers for end in (transfer.source, transfer.target)}
        self.entered_by_contact = {transfer.target for transfer in transfers if self.is_contact(transfer.flux)}
        self.acting_on_others = self.names_acting_on_others()

    def collect(self, leftovers: dict[str, Polynomial], positive: list[_Term], negative: list[_Term]) -> None:
        """Sort the terms that depend on the state by their sign."""
        for name, terms in leftovers.items():
            for base, bundle in bundles(terms, self.scope):
                if not state_factors(base, self.scope):
                    continue
                if bundle[base] > 0:
                    positive.append(_Term(name, base, formula(bundle)))
                else:
                    negative.append(_Term(name, base, formula(negated(bundle))))

    def is_contact(self, value: Expression) -> bool:
        """Whether a rate needs two groups to meet, as S*I does."""
        return len(self.scope.needs(value)) > 1

    def names_acting_on_others(self) -> set[str]:
        """The names in the rates of a compartment other than themselves. Being in a total does not count."""
        definitions = self.scope.network.definitions

        def used_by(name: str) -> tuple[str, ...]:
            if name not in definitions or name in self.scope.totals:
                return ()
            return definitions[name].arguments

        in_rates = {name for user, rate in self.system.rates() for name in names_in(rate) if name != user}
        return reachable(in_rates, used_by)

    def changed_factors(self) -> Iterator[str]:
        """Gains that differ from a loss by one factor: changed, missing or extra."""
        losses = self.losses_by_near_spelling()
        tries_left = _SPARE_CANDIDATES
        form = self.matching.expand
        stated = {term for event in self.system.stated_events for rate in event.rates for term in form(rate)}
        for gain in self.gains_other_than_births():
            if gain.base in stated:  # whoever named it has not mistyped it
                continue
            tries_left += _CANDIDATES_A_GAIN
            candidates = (loss for spelling in _near_spellings(gain.base) for loss in losses.get(spelling, ()))
            for loss in candidates:
                if not tries_left:
                    self.system.say("Too many terms are alike to check them all for typing mistakes.", topic="flows")
                    break
                tries_left -= 1
                if self.is_mistyped_flow(loss, gain):
                    yield self.describe(loss, gain)
                    break

    def losses_by_near_spelling(self) -> dict[Monomial, list[_Term]]:
        """A per-head rate that several compartments share is their death rate, and is left out."""
        rates = [times(loss.base, atom(sympy.Symbol(loss.compartment)), -1) for loss in self.losses]
        counts = Counter(rates)
        losses: dict[Monomial, list[_Term]] = defaultdict(list)
        for loss, rate in zip(self.losses, rates, strict=True):
            if counts[rate] == 1 and not self.reduces_a_gain(loss):
                for spelling in _near_spellings(loss.base):
                    losses[spelling].append(loss)
        return losses

    def reduces_a_gain(self, loss: _Term) -> bool:
        """Whether the loss is part of a bracket, as in the gain beta*Y*(1 - X)."""
        gains = self.matching.gains.get(loss.compartment, {})
        if loss.base not in gains or len(self.scope.needs_of(loss.base)) < 2:
            return False
        bases = {base for base, _ in loss.base}
        wholes = [term for term, number in gains.items() if number > 0 and self.scope.needs_of(term)]
        return any({base for base, _ in state_factors(whole, self.scope)} <= bases for whole in wholes)

    def gains_other_than_births(self) -> Iterator[_Term]:
        """One rate times each of several compartments, as in b*S + b*I, is births."""

        def target_and_rate(gain: _Term) -> tuple[str, Monomial]:
            return gain.compartment, gain.base - state_factors(gain.base, self.scope)

        counts = Counter(map(target_and_rate, self.gains))
        diverted = {
            (term, rounded(-number))
            for terms in self.matching.gains.values()
            for term, number in terms.items()
            if number < 0
        }
        for gain in self.gains:
            if (gain.base, self.coefficient(gain.compartment, gain.base)) in diverted:
                continue  # these births are taken from another compartment's
            has_one_parent = len(state_factors(gain.base, self.scope)) == 1
            if not (has_one_parent and counts[target_and_rate(gain)] > 1) and not self.saturates(gain):
                yield gain

    def saturates(self, gain: _Term) -> bool:
        """Whether the gain is the beta*Y of beta*Y*(1 - X), whose susceptible have no equation."""
        if any(is_complement(base, self.scope) for base, _ in gain.base):
            return True
        of_state = state_factors(gain.base, self.scope)
        limited = times(of_state, atom(sympy.Symbol(gain.compartment)))
        terms = self.matching.gains.get(gain.compartment, {})
        return any(number < 0 and state_factors(term, self.scope) == limited for term, number in terms.items())

    def is_mistyped_flow(self, loss: _Term, gain: _Term) -> bool:
        """Whether a loss and a gain that are nearly alike were probably meant as one flow."""
        if loss.compartment == gain.compartment or loss.size == gain.size:
            return False
        only_in_loss = loss.base - gain.base
        only_in_gain = gain.base - loss.base
        state_in_loss = bool(state_factors(only_in_loss, self.scope))
        state_in_gain = bool(state_factors(only_in_gain, self.scope))
        if only_in_loss and only_in_gain and state_in_loss != state_in_gain:
            return False  # a parameter is not mistyped for a compartment

        needs = self.scope.needs(product_of(gain.base))
        if len(needs) > 1:
            # An immune response grows on the infected cells that it kills, without any of them turning into it.
            is_immune_response = gain.compartment not in self.linked and loss.compartment in self.entered_by_contact
            return not is_immune_response
        is_births = not needs or (len(needs[0]) > 1 and gain.compartment in needs[0])
        if is_births:
            return False
        if only_in_loss and not state_in_loss and _are_spelled_alike(only_in_loss, only_in_gain):
            return True
        # Virus, or a pathogen in water, is likewise made by the infected.
        is_shedding = gain.compartment not in self.linked and gain.compartment in self.acting_on_others
        return not is_shedding

    def coefficient(self, name: str, term: Monomial) -> float:
        """That of a term among a compartment's leftover gains."""
        return rounded(self.matching.gains.get(name, {}).get(term, 0.0))

    def describe(self, loss: _Term, gain: _Term) -> str:
        source = loss.compartment
        if line := self.system.lines.get(source):
            source += f" (line {line})"
        return (
            f"{self.system.where(gain.compartment)}: {text_of(gain.size)} arrives in {gain.compartment}, but "
            f"{text_of(loss.size)} leaves {source}, and they do not match."
        )

    def wrong_signs(self) -> Iterator[str]:
        """Terms with the same sign at both ends."""
        for size, first, second in self.repeated(self.gains):
            if self.is_contact(size) and self.acting_on_others.issuperset([first, second]):
                yield f"{self.system.where(second)}: {text_of(size)} is added to both {first} and {second}."

        supplied = self.linked | {gain.compartment for gain in self.gains}
        for size, first, second in self.repeated(self.losses):
            names = [first, second]
            loses_what_it_never_gets = any(name not in supplied and not self.scope.is_own(size, name) for name in names)
            if loses_what_it_never_gets and not all(map(self.has_arrivals, names)):
                yield f"{self.system.where(second)}: {text_of(size)} is taken from both {first} and {second}."

    def repeated(self, terms: list[_Term]) -> Iterator[tuple[Expression, str, str]]:
        """Each size that is in just two equations and could be a flow out of one of the two, with those two."""
        compartments: dict[Expression, list[str]] = defaultdict(list)
        for term in terms:
            compartments[term.size].append(term.compartment)
        for size, names in compartments.items():
            if len(names) == 2 and any(self.scope.is_own(size, name) for name in names):
                yield size, names[0], names[1]

    def has_arrivals(self, name: str) -> bool:
        return name in self.linked or self.matching.has_positive_gain(name)

    def incomplete_shares(self) -> Iterator[str]:
        """Losses that are split into shares which do not add up."""
        for source, target, whole, rest in self.matching.partial_transfers:
            if _is_odd_remainder(whole, rest):
                yield (
                    f"{self.system.where(target)}: {text_of(formula(whole))} leaves {source}, but the shares that "
                    f"arrive in {target} and elsewhere do not add up to it: {text_of(formula(rest))} is missing."
                )


def _near_spellings(term: Monomial) -> list[Monomial]:
    """The term itself, and the term with each factor left out."""
    if len(term) < 2:
        return [term]
    return [term, *(term - {factor} for factor in sorted(term, key=str))]


def _are_spelled_alike(first: Monomial, second: Monomial) -> bool:
    matcher = difflib.SequenceMatcher(None, str(product_of(first)), str(product_of(second)))
    return matcher.ratio() >= _ALIKE_NAMES


def _is_odd_remainder(whole: Polynomial, rest: Polynomial) -> bool:
    """Whether what is left is a bare fraction of the loss, or a difference of shares, as q - p from p and 1 - q."""
    if rest.keys() == whole.keys():
        return True
    signs = {number > 0 for number in rest.values()}
    factor_counts = {len(term) for term in rest}
    return rest.keys().isdisjoint(whole) and len(signs) == 2 and len(factor_counts) == 1
