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
        """The whole equation, in its typed spelling wherever that still holds."""
        if self.others == self.unchanged:
            return [*self.with_remainder, *self.spelling]
        return [*self.with_remainder, *written(self.others)]


class Rewriter:
    """Puts the compartment `name` in place of a candidate's brackets."""

    def __init__(self, equations: Equations, candidate: Candidate, name: str) -> None:
        self.equations = equations
        self.whole = candidate.whole
        self.members = [sympy.Symbol(member) for member in candidate.members]
        self.remainder = sympy.Symbol(name)
        self._done: dict[tuple[sympy.Basic, bool], sympy.Basic] = {}

    def equation(self, compartment: str | None, terms: Iterable[Expression]) -> Rewritten:
        """Name the brackets in a compartment's terms, and set apart the terms that then have X as a factor."""
        with_remainder: list[Expression] = []
        spelling: list[Expression] = []
        for term in terms:
            for part in map(self.with_brackets_named, sympy.Add.make_args(term)):
                if self.remainder.name in factors_of(part):
                    with_remainder.append(part)
                else:
                    spelling.append(part)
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
        if self.remainder.name in names_in(named):
            return named
        return self._visit(term, complete=False)

    def _visit(self, value: sympy.Basic, complete: bool) -> sympy.Basic:
        """`value` with the brackets named that count every member or, if not `complete`, only some."""
        if value == self.remainder or not self.equations.moves(value):
            return value
        if (value, complete) not in self._done:
            self._done[value, complete] = self._named(value, complete)
        return self._done[value, complete]

    def _named(self, value: sympy.Basic, complete: bool) -> sympy.Basic:
        if value.is_Symbol:
            return self._named_in_helper(value, complete)
        if value.is_Add and self.remainder.name not in names_in(value):
            named = self._named_sum(value, complete)
            if named is not None:
                return named
        arguments = [self._visit(argument, complete) for argument in value.args]
        if tuple(arguments) == value.args:
            return value
        return build(value.func, arguments)

    def _named_in_helper(self, symbol: Expression, complete: bool) -> Expression:
        """A helper is written out only if X then appears in it."""
        formula = self.equations.scope.formulas.get(symbol.name, symbol)
        if formula != symbol:
            formula = self._visit(formula, complete)
        return formula if self.remainder.name in names_in(formula) else symbol

    def _named_sum(self, value: Expression, complete: bool) -> Expression | None:
        """c·(W - Σ w·x) as c·(X + Σ (1 - w)·x); None if the sum is no bracket of this whole and these members."""
        members = set(self.members)
        for bracket in brackets_in(value, self.equations):
            counted = set(map(sympy.Symbol, bracket.weights))
            fits = counted == members if complete else counted < members
            if not fits or bracket.whole != self.whole:
                continue
            uncounted = []
            for member in self.members:
                weight = bracket.weights.get(member.name, ZERO)
                uncounted.append((1 - weight) * member)
            return bracket.scale * sympy.Add(self.remainder, *uncounted)
        return None

    def gather_gains(self, terms: Terms, compartment: str | None) -> None:
        """Write each gain c·W as c·(X + Σ x), where that cancels every c·x, or one that cannot be a true loss."""
        own = None if compartment is None else sympy.Symbol(compartment)
        gains = [term for term, number in terms.items() if number > 0]
        for gain in gains:
            if terms.get(gain, ZERO) <= 0:
                continue
            losses = self._losses_beside(terms, gain, own)
            is_whole_bracket = list(losses.values()) == [terms[gain]] * len(self.members)
            if not (is_whole_bracket or any(_is_impossible_loss(part, own) for part in losses)):
                continue
            # With bare numbers, a gain such as 0.5*I and a loss 0.1*I may have been merged into one term.
            may_be_merged = gain == Term(ONE, own)
            largest = max(losses.values())
            amount = largest if may_be_merged else min(largest, terms[gain])
            self._spread(terms, gain, amount)

    def _losses_beside(self, terms: Terms, gain: Term, own: Expression | None) -> Terms:
        """For a gain c·W, each loss c·x with the multiple of the gain that cancels it, but for that of `own`."""
        losses = {}
        for size, part in self._parts(gain):
            number = terms.get(part, ZERO)
            if number < 0 and part.moving != own:
                losses[part] = -number / size
        return losses

    def gather_losses(self, terms: Terms) -> None:
        """Write each loss c·W as c·X, where the gains c·x of all members stand beside it."""
        losses = [term for term, number in terms.items() if number < 0]
        for loss in losses:
            number = terms.get(loss, ZERO)
            if number < 0 and self._has_gains_beside(terms, loss, -number):
                self._spread(terms, loss, number)

    def _has_gains_beside(self, terms: Terms, loss: Term, amount: sympy.Rational) -> bool:
        """For a loss c·W, whether the terms hold at least amount × c·x for every member x."""
        return all(terms.get(part, ZERO) >= amount * size for size, part in self._parts(loss))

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
        losses = {}
        for term, number in terms.items():
            if self.remainder.name in factors_of(term.moving):
                per_head = Term(term.coefficient, term.moving / self.remainder)
                losses[per_head] = -number
        return losses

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
        counts = {self.remainder, *self.members}
        rates = []
        for term, number in terms.items():
            if sign * number > 0:
                rate = term.product / self.members[0]
                if counts.isdisjoint(rate.free_symbols):
                    rates.append(rate)
        return rates

    def _number_of(self, terms: Terms, product: Expression) -> sympy.Rational:
        """The number that the terms have for this product; 0 if they lack it."""
        _, term = self.equations.split(product)
        return terms.get(term, ZERO)

    def _shared_by_members(self, terms: Terms, rate: Expression, sign: int) -> sympy.Rational:
        """The greatest multiple of sign × rate × x that is among the terms for every member x."""
        least = min(sign * self._number_of(terms, rate * member) for member in self.members)
        return max(least, ZERO)

    def _gather_members(self, terms: Terms, rate: Expression, number: sympy.Rational) -> None:
        """Write number × rate × Σ x as number × rate × (W - X)."""
        by_members = self.equations.expand(rate * member for member in self.members)
        add(terms, by_members, -number)
        by_whole = self.equations.expand([rate * self.whole, -rate * self.remainder])
        add(terms, by_whole, number)

    def _parts(self, term: Term) -> list[tuple[sympy.Rational, Term]]:
        """term × x/W for each member x, as a number and a term."""
        return [self.equations.split(term.product * member / self.whole) for member in self.members]

    def _spread(self, terms: Terms, term: Term, number: sympy.Rational) -> None:
        """Multiply number × term by (X + Σ x)/W, which is 1."""
        add(terms, {term: -number})
        unit = term.product / self.whole
        compartments = (self.remainder, *self.members)
        spread = self.equations.expand(unit * compartment for compartment in compartments)
        add(terms, spread, number)


def _is_impossible_loss(loss: Term, compartment: Expression | None) -> bool:
    """Whether a loss is a trace of a remainder: it goes on when its compartment is empty, or holds it twice."""
    if compartment is None or compartment.name not in factors_of(loss.moving):
        return True
    return compartment.name in factors_of(loss.moving / compartment)


def is_named_by(equations: Equations, candidate: Candidate, helper: str) -> bool:
    """Whether a helper is just the candidate's remainder."""
    formula = equations.scope.formulas[helper]
    used = equations.scope.network.dependencies([helper]) & equations.states.keys()
    if used < set(candidate.members):
        return False
    remainder = candidate.whole - sympy.Add(*map(sympy.Symbol, candidate.members))
    return canonical(equations.opened(formula) - remainder) == 0
