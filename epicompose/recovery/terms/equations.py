"""Each equation as terms in normal form, in which births and crowding are multiples of a total.

Opened, the births mu*N would cancel the deaths mu*S, and mu*I + mu*R would look like people who return to S.
"""

from collections import Counter, defaultdict

import sympy

from epicompose.expressions.expression import Expression
from epicompose.model.flat.readings import Reading
from epicompose.recovery.polynomials import (
    Monomial,
    Polynomial,
    add,
    atom,
    is_complement,
    rounded,
    scaled,
    spelling_of,
    state_factors,
    times,
)
from epicompose.recovery.scope import Group
from epicompose.recovery.terms.divisors import reconcile
from epicompose.recovery.terms.normal_form import NormalForm, rows

_MOST_TERMS_FROM_A_TOTAL = 2000  # its members times the products that hold it; so many take about a second
_ROUNDED_SHARE = 1e-9  # a coefficient that is smaller by only this share has not merged with another


def equations_in(form: NormalForm) -> dict[str, Polynomial]:
    """The terms of each compartment's equation, without the transfers that the source states as such."""
    return _Equations(form).terms()


class _Equations:
    def __init__(self, form: NormalForm) -> None:
        self.form = form
        self.scope = form.scope
        self.changes = self.scope.system.changes
        #: with their totals shut
        self.written = {name: form.sum(changes) for name, changes in self.changes.items()}
        self.shut_much_used_totals()
        self.equations = {name: form.reduced(terms) for name, terms in self.written.items()}
        reconcile(self.equations, form.divisors)
        #: the compartments that gain each term, and those that lose it
        self.gaining: dict[Monomial, set[str]] = defaultdict(set)
        self.losing: dict[Monomial, set[str]] = defaultdict(set)
        for name, terms in self.equations.items():
            for term, number in terms.items():
                (self.gaining if number > 0 else self.losing)[term].add(name)

    def shut_much_used_totals(self) -> None:
        terms = (term for terms in self.written.values() for term in terms)
        uses = Counter(total for term in terms for total, _ in self.form.totals_in(term))
        for total, count in uses.items():
            if count > 1 and count * len(self.scope.members(total) or ()) > _MOST_TERMS_FROM_A_TOTAL:
                self.form.shut_totals.add(total)
                self.form.note_as_whole(total)

    def terms(self) -> dict[str, Polynomial]:
        for name, terms in self.equations.items():
            self.keep_written_totals(name, terms)
            parents = self.gather_births(name, terms)
            for group in sorted({*parents, *self.scope.groups_of(name)}, key=len, reverse=True):
                while self.gather_crowding(name, terms, group):
                    pass
            self.keep_written_complements(name, terms)
        return self.equations

    def compartments(self, term: Monomial) -> set[str]:
        """The compartments that are factors of a term."""
        return {base.name for base, _ in term if base.is_Symbol and base.name in self.scope.states}

    def keep_written_totals(self, name: str, terms: Polynomial) -> None:
        """Shut again each b*N and -c*N*S that was written so. Bare numbers have merged, and no algebra finds them."""
        written = self.written[name]
        for term, number in written.items():
            totals = [total for total, _ in self.form.totals_in(term)]
            if not totals or not all(name in (self.scope.members(total) or ()) for total in totals):
                continue
            heads = self.compartments(term)
            if heads and (number > 0 or heads != {name}):
                continue
            if any(exponent < 0 and self.scope.is_total(base) for base, exponent in term):
                continue
            opened = self.form.opened({term: number})
            if not heads and self.has_other_parents(terms, opened, times(term, atom(totals[0]), -1), number):
                continue
            is_divided = any(exponent < 0 and base in self.form.divisors for base, exponent in term)
            if is_divided and not opened.keys() <= terms.keys():
                continue  # it was part of a common denominator
            of_others = [part for part in opened if self.compartments(part) != {name}]
            if any(rounded(written.get(part, 0.0)) == rounded(-opened[part]) for part in of_others):
                continue  # it is what remains of a total, as in gamma*(N - S - R)
            if not self.is_one_end_of_a_flow(name, term, number):
                add(terms, opened, -1)
                add(terms, {term: number})

    def has_other_parents(self, terms: Polynomial, opened: Polynomial, rate: Monomial, number: float) -> bool:
        """Whether b*(S + R) is only part of the births, beside b*I."""
        others = [term for term, size in terms.items() if term not in opened and rounded(size) == rounded(number)]
        return bool(rate) and any(
            rate < term and len(self.compartments(term - rate)) == len(term - rate) == 1 for term in others
        )

    def is_one_end_of_a_flow(self, name: str, term: Monomial, number: float) -> bool:
        """Whether a compartment outside the term's totals has the whole term, with the other sign."""
        opposite = self.losing if number > 0 else self.gaining
        holders = [opposite.get(part, set()) for part in self.form.opened({term: number})]
        ends = set.intersection(*holders) - {name}
        if not self.compartments(term):  # a share of the births may enter another member
            for total, _ in self.form.totals_in(term):
                ends -= self.scope.members(total) or frozenset()
        return len(holders) > 1 and bool(ends)

    def gather_births(self, name: str, terms: Polynomial) -> list[Group]:
        """Write b*S + b*I + b*R as b*N, and mu*I + mu*R as mu*N - mu*S. Returns the groups of parents."""
        parents: dict[tuple[Monomial, float], set[str]] = defaultdict(set)
        for term, number in terms.items():
            heads = self.compartments(term) if number > 0 else set()
            if len(heads) == 1:
                (parent,) = heads
                rate = times(term, atom(sympy.Symbol(parent)), -1)
                if not self.compartments(rate):
                    parents[rate, rounded(number)].add(parent)

        groups = []
        for (rate, _), others in parents.items():
            group = frozenset([name, *others])
            if len(others) < 2 or not (name in others or self.replaces_the_dead(name, group, rate)):
                continue
            total = self.scope.total_of(group)
            births = {times(rate, atom(total)): terms[times(rate, atom(sympy.Symbol(min(others))))]}
            if not self.is_one_end_of_a_flow(name, *next(iter(births.items()))):
                add(terms, scaled(self.form.heads(total), rate), -next(iter(births.values())))
                add(terms, births)
                groups.append(group)
        return groups

    def replaces_the_dead(self, name: str, group: Group, rate: Monomial) -> bool:
        """Whether those who return at one rate are a whole population, and not only its infectious or its immune."""
        if state_factors(rate, self.scope):
            return False
        reached: set[str] = set()
        met: set[str] = set()
        for member in group:
            for term, number in self.equations[member].items():
                if number < 0 and member in self.compartments(term) and term != times(rate, atom(sympy.Symbol(member))):
                    reached |= {other for other in self.gaining.get(term, ()) if self.has_losses(other)}
                    if member == name:
                        met |= self.scope.compartments_in(base for base, exponent in term if exponent > 0)
        return bool(met - {name}) and reached <= group and not group <= met

    def has_losses(self, name: str) -> bool:
        return any(number < 0 and name in self.scope.owners(term) for term, number in self.equations[name].items())

    def gather_crowding(self, name: str, terms: Polynomial, group: Group) -> bool:
        """Write one -c*S*S - c*S*I - c*S*R that nobody gains as -c*S*N. Returns whether there was one."""
        full = {factor: row for factor, row in rows(terms, group).items() if len(row) == len(group)}
        for factor in sorted(full, key=spelling_of):
            row = full[factor]
            numbers = [terms[term] for term in row]
            of_state = state_factors(factor, self.scope)
            if max(numbers) > 0 or not self.compartments(factor) <= group:
                continue
            if any(exponent < 0 for _, exponent in of_state):
                continue
            are_equal = len(set(map(rounded, numbers))) == 1
            inside = {name} if self.compartments(factor) else group
            is_shared = all(self.gaining.get(term, set()) - inside for term in row)
            has_parameter = factor != of_state
            if not is_shared and (are_equal or has_parameter or self.is_square(terms, factor, group)):
                add(terms, dict.fromkeys(row, max(numbers)), -1)
                add(terms, {times(factor, atom(self.scope.total_of(group))): max(numbers)})
                return True
        return False

    def is_square(self, terms: Polynomial, factor: Monomial, group: Group) -> bool:
        """Whether a row with bare numbers is part of -c*N^2: the square of another member is there too."""
        heads = self.compartments(factor)
        if len(heads) != 1:
            return False
        others = group - heads
        total = atom(self.scope.total_of(group))
        squares = [atom(sympy.Symbol(other), 2) for other in others]
        products = [times(total, atom(sympy.Symbol(other))) for other in others]
        return any(term in terms for term in (*squares, *products))

    def keep_written_complements(self, name: str, terms: Polynomial) -> None:
        """Shut again the gain 0.3*I*(1 - I) beside the loss 0.1*I. Their difference no longer says what R0 is."""
        summands = [summand for change in self.changes[name] for summand in sympy.Add.make_args(change)]
        for summand in summands:
            brackets = [factor for factor in sympy.Mul.make_args(summand) if is_complement(factor, self.scope)]
            if len(brackets) != 1 or not summand.is_Mul:
                continue
            opened = self.form.reduced(self.form(summand))
            gains = [term for term, number in opened.items() if number > 0 and name in self.compartments(term)]
            has_merged = any(terms.get(term, 0.0) < rounded(opened[term]) * (1 - _ROUNDED_SHARE) for term in gains)
            losses = [term for term, number in opened.items() if number < 0]
            is_gained = any(self.gaining.get(term, set()) - {name} for term in losses)
            if has_merged and not is_gained and all(term in terms for term in losses):
                add(terms, opened, -1)
                add(terms, scaled(self.form(summand / brackets[0]), atom(brackets[0])))
                self.note_complement(name, summand)

    def note_complement(self, name: str, gain: Expression) -> None:
        statement = f"{gain} is one gain of {name}, as it is written; multiplied out, it would merge with a loss."
        self.scope.system.note(Reading("flows", statement, "State the new cases in `new infections in` lines."))
