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
    head_of,
    is_complement,
    rounded,
    scaled,
    spelling_of,
    state_factors,
    times,
)
from epicompose.recovery.scope import Group
from epicompose.recovery.terms.divisors import reconcile
from epicompose.recovery.terms.merged_births import MergedBirths
from epicompose.recovery.terms.normal_form import NormalForm, rows

_MOST_TERMS_FROM_A_TOTAL = 2000  # its members times the products that hold it; so many take about a second
_ROUNDED_SHARE = 1e-9  # a coefficient that is smaller by only this share has not merged with another


def equations_in(form: NormalForm, births: MergedBirths) -> dict[str, Polynomial]:
    """The terms of each compartment's equation, without the transfers that the source states as such."""
    return _Equations(form, births).terms()


class _Equations:
    def __init__(self, form: NormalForm, births: MergedBirths) -> None:
        self.form = form
        self.scope = form.scope
        self.changes = self.scope.system.changes
        #: with their totals shut
        self.written = {name: form.sum(changes) for name, changes in self.changes.items()}
        self.shut_much_used_totals()
        self.equations = {name: form.reduced(terms) for name, terms in self.written.items()}
        reconcile(self.equations, form.divisors)
        births.set_aside(self.equations)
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
            ungathered = dict(terms)
            parents = self.gather_births(name, terms)
            for group in sorted({*parents, *self.scope.groups_of(name)}, key=len, reverse=True):
                while self.gather_crowding(name, terms, group):
                    pass
            self.keep_written_complements(name, terms, ungathered)
        return self.equations

    def compartments(self, term: Monomial) -> set[str]:
        """The compartments that are factors of a term."""
        return {base.name for base, _ in term if base.is_Symbol and base.name in self.scope.states}

    def keep_written_totals(self, name: str, terms: Polynomial) -> None:
        """Shut again each b*N and -c*N*S that was written so. Bare numbers have merged, and no algebra finds them."""
        for term, number in self.written[name].items():
            if not self.is_births_or_crowding(name, term, number):
                continue
            opened = self.form.opened({term: number})
            if self.is_part_of_something_else(name, term, opened):
                continue
            if not self.is_one_end_of_a_flow(name, term, number):
                add(terms, opened, -1)
                add(terms, {term: number})

    def is_births_or_crowding(self, name: str, term: Monomial, number: float) -> bool:
        """Whether a written term has the shape of b*N or of -c*N*S, where N holds the compartment S."""
        totals = self.form.totals_in(term)
        if not totals:
            return False
        for total, _ in totals:
            if name not in (self.scope.members(total) or ()):
                return False
        for base, exponent in term:
            if exponent < 0 and self.scope.is_total(base):
                return False
        heads = self.compartments(term)
        is_own_loss = heads == {name} and (number < 0 or self.lessens_a_loss(self.written[name], term))
        return not heads or is_own_loss

    def lessens_a_loss(self, terms: Polynomial, gain: Monomial) -> bool:
        """Whether a gain differs from a loss only in its parameters, as the two parts of -(1 - a)*c*N*S do."""
        of_state = state_factors(gain, self.scope)
        return any(number < 0 and state_factors(term, self.scope) == of_state for term, number in terms.items())

    def is_part_of_something_else(self, name: str, term: Monomial, opened: Polynomial) -> bool:
        """Whether a written multiple of a total, which is `opened` in its members, does not stand for itself."""
        terms = self.equations[name]
        written = self.written[name]
        if not self.compartments(term):
            total, _ = self.form.totals_in(term)[0]
            rate = times(term, atom(total), -1)
            if self.has_other_parents(terms, opened, rate, written[term]):
                return True

        is_divided = any(exponent < 0 and base in self.form.divisors for base, exponent in term)
        if is_divided and not opened.keys() <= terms.keys():
            return True  # it was part of a common denominator

        for part, number in opened.items():
            is_cancelled = rounded(written.get(part, 0.0)) == rounded(-number)
            if is_cancelled and self.compartments(part) != {name}:
                return True  # it is what remains of a total, as in gamma*(N - S - R)
        return False

    def has_other_parents(self, terms: Polynomial, opened: Polynomial, rate: Monomial, number: float) -> bool:
        """Whether b*(S + R) is only part of the births, beside b*I."""
        if not rate:
            return False
        for term, size in terms.items():
            has_that_rate = rate < term and rounded(size) == rounded(number)
            if has_that_rate and term not in opened:
                parent = term - rate
                if len(parent) == 1 and self.compartments(parent):
                    return True
        return False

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
        groups = []
        for (rate, _), parents in self.parents_by_rate(terms).items():
            if len(parents) < 2:
                continue
            group = frozenset([name, *parents])
            if name not in parents and not self.replaces_the_dead(name, group, rate):
                continue
            total = self.scope.total_of(group)
            births = times(rate, atom(total))
            number = terms[times(rate, head_of(min(parents)))]
            if not self.is_one_end_of_a_flow(name, births, number):
                add(terms, scaled(self.form.heads(total), rate), -number)
                add(terms, {births: number})
                groups.append(group)
        return groups

    def parents_by_rate(self, terms: Polynomial) -> dict[tuple[Monomial, float], set[str]]:
        """For each rate and its coefficient, the compartments X for which rate × X is a gain."""
        parents = defaultdict(set)
        for term, number in terms.items():
            heads = self.compartments(term) if number > 0 else set()
            if len(heads) != 1:
                continue
            (parent,) = heads
            rate = times(term, head_of(parent), -1)
            if not self.compartments(rate):
                parents[rate, rounded(number)].add(parent)
        return parents

    def replaces_the_dead(self, name: str, group: Group, rate: Monomial) -> bool:
        """Whether those who return at one rate are a whole population, and not only its infectious or its immune."""
        if state_factors(rate, self.scope):
            return False
        reached: set[str] = set()  # where the members' other losses arrive
        met: set[str] = set()  # the compartments that drive the losses of `name`
        for member in group:
            for term in self.own_losses(member):
                if term == times(rate, head_of(member)):
                    continue
                reached.update(filter(self.has_losses, self.gaining.get(term, ())))
                if member == name:
                    met |= self.scope.compartments_in(base for base, exponent in term if exponent > 0)
        meets_others = bool(met - {name})
        meets_all = group <= met
        return meets_others and not meets_all and reached <= group

    def own_losses(self, name: str) -> list[Monomial]:
        """The losses in which the compartment is a factor."""
        terms = self.equations[name]
        return [term for term in terms if terms[term] < 0 and name in self.compartments(term)]

    def has_losses(self, name: str) -> bool:
        return any(number < 0 and name in self.scope.owners(term) for term, number in self.equations[name].items())

    def gather_crowding(self, name: str, terms: Polynomial, group: Group) -> bool:
        """Write one -c*S*S - c*S*I - c*S*R that nobody gains as -c*S*N. Returns whether there was one."""
        full = {factor: row for factor, row in rows(terms, group).items() if len(row) == len(group)}
        for factor in sorted(full, key=spelling_of):
            row = full[factor]
            if self.is_crowding(name, factor, row, group):
                common_loss = min((terms[term] for term in row), key=abs)
                total = self.scope.total_of(group)
                add(terms, dict.fromkeys(row, common_loss), -1)
                add(terms, {times(factor, atom(total)): common_loss})
                return True
        return False

    def is_crowding(self, name: str, factor: Monomial, row: list[Monomial], group: Group) -> bool:
        """Whether the `row`, which is `factor` times each member of the group, holds deaths by crowding."""
        terms = self.equations[name]
        numbers = {rounded(terms[term]) for term in row}
        heads = self.compartments(factor)
        if not heads <= group:
            return False
        if max(numbers) > 0:
            whole = times(factor, atom(self.scope.total_of(group)))
            return len(numbers) == 1 and heads == {name} and self.lessens_a_loss(terms, whole)
        of_state = state_factors(factor, self.scope)
        if any(exponent < 0 for _, exponent in of_state):
            return False
        inside = {name} if heads else group
        is_gained_elsewhere = all(self.gaining.get(term, set()) - inside for term in row)
        if is_gained_elsewhere:
            return False
        has_parameter = factor != of_state
        return len(numbers) == 1 or has_parameter or self.is_square(terms, factor, group)

    def is_square(self, terms: Polynomial, factor: Monomial, group: Group) -> bool:
        """Whether a row with bare numbers is part of -c*N^2: the square of another member is there too."""
        heads = self.compartments(factor)
        if len(heads) != 1:
            return False
        total = atom(self.scope.total_of(group))
        for other in map(head_of, group - heads):
            if times(other, other) in terms or times(total, other) in terms:
                return True
        return False

    def keep_written_complements(self, name: str, terms: Polynomial, ungathered: Polynomial) -> None:
        """Shut again the gain 0.3*I*(1 - I) beside the loss 0.1*I. Their difference no longer says what R0 is."""
        summands = [summand for change in self.changes[name] for summand in sympy.Add.make_args(change)]
        for summand in summands:
            brackets = [factor for factor in sympy.Mul.make_args(summand) if is_complement(factor, self.scope)]
            if len(brackets) != 1 or not summand.is_Mul:
                continue
            (bracket,) = brackets
            opened = self.form.reduced(self.form(summand))
            if self.has_merged(name, opened, ungathered) and self.keeps_its_losses(name, opened):
                add(terms, opened, -1)
                add(terms, scaled(self.form(summand / bracket), atom(bracket)))
                self.note_complement(name, summand)

    def has_merged(self, name: str, opened: Polynomial, terms: Polynomial) -> bool:
        """Whether the equation holds less of some gain of the compartment's own than this one summand does."""
        for term, number in opened.items():
            if number > 0 and name in self.compartments(term):
                net = terms.get(term, 0.0)
                if net < rounded(number) * (1 - _ROUNDED_SHARE):
                    return True
        return False

    def keeps_its_losses(self, name: str, opened: Polynomial) -> bool:
        """Whether each loss of a summand is still in the equation, and no other compartment gains it."""
        for term, number in opened.items():
            is_gained = bool(self.gaining.get(term, set()) - {name})
            if number < 0 and (is_gained or term not in self.equations[name]):
                return False
        return True

    def note_complement(self, name: str, gain: Expression) -> None:
        statement = f"{gain} is one gain of {name}, as it is written; multiplied out, it would merge with a loss."
        self.scope.system.note(Reading("flows", statement, "State the new cases in `new infections in` lines."))
