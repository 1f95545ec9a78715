"""Which arrivals among the infected are new cases, and which only continue an infection."""

import math
from collections import defaultdict

from epicompose.expressions.expression import Expression, names_in
from epicompose.recovery.matching import Matching
from epicompose.recovery.polynomials import (
    Expander,
    Monomial,
    Polynomial,
    add,
    bundles,
    formula,
    state_factors,
)
from epicompose.recovery.terms.normal_form import NormalForm

_SAME_COEFFICIENT = 1e-9  # relative; a stated new infection may be multiplied out in another order than its flow


class NewInfections:
    """A mark is False for what is no new case though it enters the infected, True for the reverse, or else None."""

    def __init__(self, matching: Matching, infected: frozenset[str]) -> None:
        self.matching = matching
        self.scope = matching.scope
        self.infected = infected
        self.form = NormalForm(self.scope, self.scope.formulas)
        self.expand_fully = Expander.opening_everything(self.scope)
        #: what remains to be found of the new infections that the source states
        self.stated = {name: self.written_out(total) for name, total in self.scope.system.new_infections.items()}
        transfers = matching.transfers
        self.entered = {transfer.target for transfer in transfers if self.infects(transfer.source, transfer.target)}
        self.left = {transfer.source for transfer in transfers}
        healthy_gains = [terms for name, terms in matching.gains.items() if name not in infected]
        #: the births that are taken from the uninfected
        self.diverted = {term for terms in healthy_gains for term, number in terms.items() if number < 0}
        self.birth_names = {name for terms in healthy_gains for term in terms for name in self.parameters(term)}
        self.has_contacts = bool(self.entered) or any(map(self.gains_by_contact, infected))

    def written_out(self, value: Expression) -> Polynomial:
        return dict(self.form.reduced(self.form(value)))

    def infects(self, source: str | None, target: str | None) -> bool:
        return source not in self.infected and target in self.infected

    def parameters(self, term: Monomial) -> set[str]:
        return {name for base, _ in term - state_factors(term, self.scope) for name in names_in(base)}

    def mark_of_transfer(self, source: str, target: str | None, terms: Polynomial) -> bool | None:
        """A transfer is marked only if the source's statement goes against the usual rule."""
        infects = self.infects(source, target)
        if self.stated and self.take_stated(target, terms) != infects:
            return not infects
        return None

    def by_mark(self, name: str, gains: Polynomial) -> dict[bool | None, Polynomial]:
        """A compartment's leftover gains, in one part for each mark."""
        if name not in self.infected:
            return {None: gains}
        if self.stated and self.take_stated(name, gains):
            return {None: gains}
        parts: dict[bool | None, Polynomial] = defaultdict(dict)
        for base, bundle in bundles(gains, self.scope):
            if self.stated:
                is_new = self.take_stated(name, bundle)
            else:
                whole = base if bundle[base] > 0 else self.reduced_by(name, base)
                is_new = not (self.is_shedding(name, whole) or self.is_growth(name, whole))
            add(parts[None if is_new else False], bundle)
        return parts

    def reduced_by(self, name: str, reduction: Monomial) -> Monomial:
        """The gain that a negative term takes from: the largest whose state it holds."""
        wholes = [term for term, number in self.matching.gains[name].items() if number > 0]
        wholes = [term for term in wholes if self.scope.needs_of(term) and self.holds(reduction, term)]
        return max(wholes, key=lambda term: len(state_factors(term, self.scope)), default=reduction)

    def holds(self, term: Monomial, other: Monomial) -> bool:
        """Whether `term` has every factor of `other` that depends on the state."""
        wanted = {base for base, _ in state_factors(other, self.scope)}
        present = {base for base, _ in term}
        return wanted <= present

    def is_shedding(self, name: str, term: Monomial) -> bool:
        """Whether other infected make this gain by themselves, in a compartment that no infection enters."""
        needs = self.scope.needs_of(term)
        if not needs or name in self.entered or term in self.diverted:
            return False
        if not all(group <= self.infected and name not in group for group in needs):
            return False
        return self.has_contacts and self.is_linear(name, term)

    def is_growth(self, name: str, term: Monomial) -> bool:
        """Whether a pathogen multiplies outside its hosts. Among hosts, the same term is birth of the infected."""
        if name in self.entered or name not in self.scope.owners(term) or not self.has_contacts:
            return False
        gains = self.matching.gains[name]
        if any(number > 0 and self.is_shedding(name, other) for other, number in gains.items()):
            return True
        # What is shed at a bare number may have been matched as a share of the host's loss.
        is_fed = any(transfer.target == name for transfer in self.matching.transfers)
        is_host = name in self.left or self.scope.groups_of(name) or self.parameters(term) & self.birth_names
        return is_fed and not is_host and term not in self.diverted

    def is_linear(self, name: str, term: Monomial) -> bool:
        """Whether a gain is proportional to infected compartments, with no susceptible share such as 1 - x."""
        for part in self.expand_fully.of_monomial(term):
            exponents = [exponent for _, exponent in state_factors(part, self.scope)]
            if exponents != [1]:
                return False
        of_state = state_factors(term, self.scope)
        for other, number in self.matching.gains[name].items():
            is_reduction = number < 0 and self.holds(other, term)
            if is_reduction and state_factors(other, self.scope) != of_state:
                return False
        return True

    def gains_by_contact(self, name: str) -> bool:
        """Whether a gain is more than linear. If none is, the linear gains are the infections."""
        gains = self.matching.gains.get(name, {})
        return any(
            number > 0 and self.scope.needs_of(term) and not self.is_linear(name, term)
            for term, number in gains.items()
        )

    def take_stated(self, target: str | None, flow: Polynomial) -> bool:
        """Whether the flow is among the stated new infections; if so it is ticked off."""
        rest = None if target is None else self.stated.get(target)
        if not rest:
            return False
        terms = self.written_out(formula(flow))
        for term, number in terms.items():
            if not math.isclose(rest.get(term, 0.0), number, rel_tol=_SAME_COEFFICIENT):
                return False
        for term in terms:
            del rest[term]
        return True
