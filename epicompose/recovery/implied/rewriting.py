"""Writing an equation in terms of the remainder X = W - x₁ - x₂ - ..., without changing its value."""

from collections.abc import Iterable
from typing import NamedTuple

import sympy

from epicompose.expressions.canonical import canonical
from epicompose.expressions.expression import Expression, names_in
from epicompose.expressions.substitution import build
from epicompose.recovery.implied.brackets import Candidate, brackets_in
from epicompose.recovery.implied.terms import ONE, ZERO, Equations, Term, Terms, add, factors_of, written


class Rewritten(NamedTuple):
    """An equation's terms that have X as a factor, as they were written, and all the `others`, multiplied out.

    `spelling` holds the others as they were written, as long as they are still `unchanged`.
    """

    with_remainder: list[Expression]
    others: Terms
    unchanged: Terms
    spelling: list[Expression]

    def terms(self) -> list[Expression]:
        return [*self.with_remainder, *(self.spelling if self.others == self.unchanged else written(self.others))]


class Rewriter:
    """Puts the compartment `name` in place of a candidate's brackets."""

    def __init__(self, equations: Equations, candidate: Candidate, name: str) -> None:
        self.equations = equations
        self.whole = candidate.whole
        self.members = [sympy.Symbol(member) for member in candidate.members]
        self.remainder = sympy.Symbol(name)
        self._done: dict[tuple[sympy.Basic, bool], sympy.Basic] = {}

    def equation(self, compartment: str | None, terms: Iterable[Expression]) -> Rewritten:
        with_remainder: list[Expression] = []
        spelling: list[Expression] = []
        for term in terms:
            for part in map(self.with_brackets_named, sympy.Add.make_args(term)):
                has_factor = self.remainder.name in factors_of(part)
                (with_remainder if has_factor else spelling).append(part)
        unchanged = self.equations.expand(spelling)
        if any(self.remainder.name in names_in(part) for part in spelling):
            spelling = written(unchanged)  # phi*(X + V) - phi*V is phi*X
        others = dict(unchanged)
        self.gather_gains(others, compartment)
        return Rewritten(with_remainder, others, unchanged, spelling)

    def with_brackets_named(self, term: Expression) -> Expression:
        """The term with W - Σ w·x as X + Σ (1 - w)·x.

        A bracket that lacks some member is left beside one that has all: it is a factor such as 1 - I/K.
        """
        named = self._visit(term, complete=True)
        return named if self.remainder.name in names_in(named) else self._visit(term, complete=False)

    def _visit(self, value: sympy.Basic, complete: bool) -> sympy.Basic:
        if value == self.remainder or not self.equations.moves(value):
            return value
        if (value, complete) not in self._done:
            self._done[value, complete] = self._named(value, complete)
        return self._done[value, complete]

    def _named(self, value: sympy.Basic, complete: bool) -> sympy.Basic:
        if value.is_Symbol:
            formula = self.equations.scope.formulas.get(value.name, value)
            inside = formula if formula == value else self._visit(formula, complete)
            return inside if self.remainder.name in names_in(inside) else value
        if value.is_Add and self.remainder.name not in names_in(value):
            for bracket in brackets_in(value, self.equations):
                counted = set(map(sympy.Symbol, bracket.weights))
                fits = counted == set(self.members) if complete else counted < set(self.members)
                if fits and bracket.whole == self.whole:
                    rest = [(1 - bracket.weights.get(member.name, ZERO)) * member for member in self.members]
                    return bracket.scale * sympy.Add(self.remainder, *rest)
        arguments = [self._visit(argument, complete) for argument in value.args]
        return value if tuple(arguments) == value.args else build(value.func, arguments)

    def gather_gains(self, terms: Terms, compartment: str | None) -> None:
        """Write each gain c·W as c·(X + Σ x), where that cancels every c·x, or one that cannot be a true loss."""
        own = None if compartment is None else sympy.Symbol(compartment)
        for gain in [term for term, number in terms.items() if number > 0]:
            if terms.get(gain, ZERO) <= 0:
                continue
            losses = {part: -terms[part] / size for size, part in self._parts(gain) if terms.get(part, ZERO) < 0}
            losses = {part: size for part, size in losses.items() if part.moving != own}
            is_whole_bracket = list(losses.values()) == [terms[gain]] * len(self.members)
            if not (is_whole_bracket or any(_is_impossible_loss(part, own) for part in losses)):
                continue
            # With bare numbers, a gain such as 0.5*I and a loss 0.1*I may have been merged into one term.
            may_be_merged = gain == Term(ONE, own)
            largest = max(losses.values())
            self._spread(terms, gain, largest if may_be_merged else min(largest, terms[gain]))

    def gather_losses(self, terms: Terms) -> None:
        """Write each loss c·W as c·X, where the gains c·x of all members stand beside it."""
        for loss in [term for term, number in terms.items() if number < 0]:
            number = terms.get(loss, ZERO)
            if number < 0 and all(terms.get(part, ZERO) >= -number * size for size, part in self._parts(loss)):
                self._spread(terms, loss, number)

    def gather_turnover(self, terms: Terms, is_linked: bool) -> None:
        """In the remainder's equation, write c·Σ x as c·W - c·X, where c is a death rate which all share.

        It is one if the whole loses c·W. Otherwise births must balance it, and it can be told from a rate of recovery
        only if the members are stages that pass into one another, as `is_linked` says.
        """
        for rate in self._rates_per_head(terms, sign=1):
            shared = self._shared_by_members(terms, rate, sign=1)
            lost = -self._number_of(terms, rate * self.whole)
            if lost > 0 and self.equations.moves(self.whole):
                shared = min(shared, lost)
            elif not is_linked:
                continue
            self._gather_members(terms, rate, shared)
        if self.equations.moves(self.whole):
            self._gather_reductions(terms)

    def losses_per_head(self, terms: Terms) -> Terms:
        """Each c for which -c·X is a term of the remainder's equation."""
        own = {term: -number for term, number in terms.items() if self.remainder.name in factors_of(term.moving)}
        return {Term(term.coefficient, term.moving / self.remainder): number for term, number in own.items()}

    def _gather_reductions(self, terms: Terms) -> None:
        """The same for the negative part of a death rate, such as -a·r·N/K in (1 - a)·r·N/K.

        A term is one if it is crowding, which grows with the whole, or if the whole has that part too. X must have a
        loss of the same kind for it to reduce.
        """
        kinds = {term.moving for term, number in self.losses_per_head(terms).items() if number > 0}
        for rate in self._rates_per_head(terms, sign=-1):
            _, part = self.equations.split(rate)
            shared = self._shared_by_members(terms, rate, sign=-1)
            if part.moving != self.whole:
                shared = min(shared, self._number_of(terms, rate * self.whole))
            if shared > 0 and part.moving in kinds:
                self._gather_members(terms, rate, -shared)

    def _rates_per_head(self, terms: Terms, sign: int) -> list[Expression]:
        """Each c, free of the members and of X, for which c·x₁ is a term with this sign."""
        rates = [term.product / self.members[0] for term, number in terms.items() if sign * number > 0]
        counts = {self.remainder, *self.members}
        return [rate for rate in rates if counts.isdisjoint(rate.free_symbols)]

    def _number_of(self, terms: Terms, product: Expression) -> sympy.Rational:
        _, term = self.equations.split(product)
        return terms.get(term, ZERO)

    def _shared_by_members(self, terms: Terms, rate: Expression, sign: int) -> sympy.Rational:
        """The greatest multiple of sign × rate × x that is among the terms for every member x."""
        least = min(sign * self._number_of(terms, rate * member) for member in self.members)
        return max(least, ZERO)

    def _gather_members(self, terms: Terms, rate: Expression, number: sympy.Rational) -> None:
        """Write number × rate × Σ x as number × rate × (W - X)."""
        add(terms, self.equations.expand(rate * member for member in self.members), -number)
        add(terms, self.equations.expand([rate * self.whole, -rate * self.remainder]), number)

    def _parts(self, term: Term) -> list[tuple[sympy.Rational, Term]]:
        """term × x/W for each member x, as a number and a term."""
        return [self.equations.split(term.product * member / self.whole) for member in self.members]

    def _spread(self, terms: Terms, term: Term, number: sympy.Rational) -> None:
        """Multiply number × term by (X + Σ x)/W, which is 1."""
        add(terms, {term: -number})
        unit = term.product / self.whole
        add(terms, self.equations.expand(unit * part for part in (self.remainder, *self.members)), number)


def _is_impossible_loss(loss: Term, compartment: Expression | None) -> bool:
    """Whether a loss is a trace of a remainder: it goes on when its compartment is empty, or holds it twice."""
    if compartment is None or compartment.name not in factors_of(loss.moving):
        return True
    return compartment.name in factors_of(loss.moving / compartment)


def is_named_by(equations: Equations, candidate: Candidate, helper: str) -> bool:
    """Whether a helper is just the candidate's remainder."""
    formula = equations.scope.formulas[helper]
    if equations.scope.network.dependencies([helper]) & equations.states.keys() < set(candidate.members):
        return False
    remainder = candidate.whole - sympy.Add(*map(sympy.Symbol, candidate.members))
    return canonical(equations.opened(formula) - remainder) == 0
