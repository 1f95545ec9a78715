"""Births that merge with a loss when an equation is added up: b*S with the deaths b*S, or 0.06*I with 0.3*I.

The sum is the same, but R0 is not: infected births are new cases, and no reduction of the rate at which cases end.
"""

from collections import defaultdict
from functools import cached_property

import sympy

from epicompose.recovery.polynomials import Monomial, Polynomial, add, bundles, head_of, rounded, state_factors
from epicompose.recovery.terms.normal_form import NormalForm
from epicompose.recovery.terms.pairing import Pairing


class MergedBirths:
    """Keeps such births and losses apart. `set_aside` comes before the pairing, and `put_back` after it."""

    def __init__(self, form: NormalForm) -> None:
        self.form = form
        self.scope = form.scope
        self.changes = self.scope.system.changes
        #: the terms that take no part in the pairing
        self.gains: dict[str, Polynomial] = defaultdict(dict)
        self.losses: dict[str, Polynomial] = defaultdict(dict)
        #: for each compartment, a bare rate at which it may breed, though that was left in its net loss
        self.unsettled: dict[str, float] = {}

    def set_aside(self, equations: dict[str, Polynomial]) -> None:
        """Take the merged terms out of the equations, in place."""
        for name in filter(self.gains_itself, equations):
            head = head_of(name)
            for term, born in self.written(name, sign=1).items():
                lost = self.written(name, sign=-1).get(term)
                if lost is None or state_factors(term, self.scope) != head:
                    continue
                if term == head:
                    self.set_bare_births_aside(equations, name, born)
                elif rounded(born) == rounded(lost) and self.is_birth_rate(term - head, name):
                    add(equations[name], {term: lost})
                    add(self.losses[name], {term: lost})

    def gains_itself(self, name: str) -> bool:
        """Whether some written term is a positive multiple of the compartment. In most equations none is."""
        factor = (sympy.Symbol(name), 1)
        for change in self.changes[name]:
            for term, number in self.form(change).items():
                if number > 0 and factor in term:
                    return True
        return False

    def written_parts(self, name: str, sign: int) -> list[tuple[Monomial, float]]:
        """The leading term and the size of each written gain (1) or loss (-1). -(1 - p)*g*I is just a loss."""
        parts = []
        for change in self.changes[name]:
            for summand in sympy.Add.make_args(change):
                for base, bundle in bundles(self.form(summand), self.scope):
                    if sign * bundle[base] > 0:
                        parts.append((base, abs(bundle[base])))
        return parts

    def written(self, name: str, sign: int) -> Polynomial:
        """The sum of the written gains, or of the losses."""
        total: Polynomial = {}
        for term, size in self.written_parts(name, sign):
            add(total, {term: size})
        return total

    @cached_property
    def breeders(self) -> dict[Monomial, set[str | None]]:
        """For each coefficient of a written gain, the compartments that it multiplies; None for a constant gain."""
        found: dict[Monomial, set[str | None]] = defaultdict(set)
        for name in self.changes:
            for term in self.written(name, sign=1):
                of_state = state_factors(term, self.scope)
                if not of_state:
                    found[term].add(None)
                elif len(of_state) == 1:
                    ((base, _),) = of_state
                    found[term - of_state].update(self.scope.members(base) or ())
        return found

    def is_birth_rate(self, rate: Monomial, name: str) -> bool:
        """Whether others than `name` breed at this rate too."""
        return bool(self.breeders[rate] - {name})

    def set_bare_births_aside(self, equations: dict[str, Polynomial], name: str, born: float) -> None:
        """The gain 0.06*I is births if those of another compartment are short by just that."""
        head = head_of(name)
        for other in self.changes:
            if other == name or head not in equations[other]:
                continue
            is_diverted = self.diverts(other, head, born)
            if is_diverted or self.bears_the_rest(other, head, born):
                add(equations[name], {head: -born})
                add(self.gains[name], {head: born})
                if is_diverted:
                    add(equations[other], {head: born})
                    add(self.gains[other], {head: -born})
                return
        if equations[name].get(head, 0.0) <= 0 and not self.reduces_a_transfer(name, born):
            self.unsettled[name] = born

    def has_written(self, name: str, term: Monomial, size: float, sign: int) -> bool:
        sizes = [rounded(found) for part, found in self.written_parts(name, sign) if part == term]
        return rounded(size) in sizes

    def diverts(self, other: str, head: Monomial, born: float) -> bool:
        """As 0.1 - 0.06*I and 0.1*N - 0.06*I do."""
        if not self.has_written(other, head, born, sign=-1):
            return False
        gains = self.written(other, sign=1)
        return any(all(other in group for group in self.scope.needs_of(term)) for term in gains)

    def bears_the_rest(self, other: str, head: Monomial, born: float) -> bool:
        """As 0.1*S + 0.04*I does, beside the 0.06*I that are born elsewhere."""
        for term, rate in self.written_parts(other, sign=1):
            parents = [self.scope.members(base) or () for base, _ in term]
            breeds = len(parents) == 1 and other in parents[0]
            if breeds and self.has_written(other, head, rate - born, sign=1):
                return True
        return False

    def reduces_a_transfer(self, name: str, size: float) -> bool:
        """Whether the gain is the 0.04*I of a recovery at 0.1*I - 0.04*I."""
        others = (other for other in self.changes if other != name)
        return any(self.has_written(other, head_of(name), size, sign=-1) for other in others)

    def put_back(self, pairing: Pairing) -> None:
        """Add what was set aside to the leftover terms, in place."""
        self.find_diverted_births(pairing)
        for name, terms in self.gains.items():
            add(pairing.gains[name], terms)
        for name, terms in self.losses.items():
            add(pairing.losses[name], terms)

    def find_diverted_births(self, pairing: Pairing) -> None:
        """The births 0.1 - 0.06*I lack some that arrive nowhere: in a typed sum, they may be in the net loss of I.

        They are, if I would otherwise die more slowly than the newborn do.
        """
        arriving = {term for terms in pairing.gains.values() for term, number in terms.items() if number > 0}
        for entry, terms in list(pairing.gains.items()):
            if not pairing.birth_rates.get(entry):
                continue
            death = rounded(pairing.losses.get(entry, {}).get(head_of(entry), 0.0))
            for term, number in terms.items():
                parents = self.scope.owners(term) - {entry}
                if number > 0 or term in arriving or len(parents) != 1:
                    continue
                (parent,) = parents
                if term != head_of(parent) or term not in pairing.equations[parent]:
                    continue
                net_loss = pairing.losses.get(parent, {}).get(term, 0.0)
                if rounded(net_loss) < death <= rounded(net_loss - number):
                    add(self.gains[parent], {term: -number})
                    add(self.losses[parent], {term: -number})
                else:
                    self.unsettled[parent] = -number
