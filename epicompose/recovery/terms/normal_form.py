"""One sum of terms for all the ways to spell a rate.

Helpers are written out, markers are taken off, and products are multiplied out. What stays as an atom is a name, a
total, a function of arguments in normal form, or a divisor that has no factors.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence

import sympy

from epicompose.errors import LimitExceeded
from epicompose.expressions.canonical import factored
from epicompose.expressions.expression import Expression
from epicompose.expressions.markers import Marker, unmarked
from epicompose.expressions.substitution import build
from epicompose.recovery.polynomials import (
    ONE,
    Expander,
    Monomial,
    Polynomial,
    add,
    atom,
    difference,
    formula,
    product_of,
    rounded,
    scaled,
    spelling_of,
    state_factors,
    times,
)
from epicompose.recovery.scope import Group, Scope
from epicompose.recovery.terms.divisors import Divisor, cancelled

_HIGHEST_POWER = 4  # to which a common denominator raises an exponential; a larger number is its own coefficient


class NormalForm(Expander):
    """Multiplies out, and leaves totals shut. Of the helpers that use no state, only the `constants` are opened."""

    def __init__(self, scope: Scope, constants: Collection[str] = ()) -> None:
        super().__init__(scope, lambda helper: helper.name in constants or scope.depends_on_state(helper))
        #: each sum that something is divided by
        self.divisors: dict[Expression, Divisor] = {}
        #: the totals that are left shut in products, because too many rates hold them
        self.shut_totals: set[Expression] = set()
        #: the first spelling of each atom, by its normal form
        self._spellings: dict[Expression, Expression] = {}
        self._products: dict[Monomial, Expression] = {}
        self._inverses: dict[Expression, Polynomial] = {}

    def reduced(self, terms: Polynomial) -> Polynomial:
        """The terms with their totals opened, and each divisor cancelled where it can be."""
        if len(terms) == 1 and not self.totals_in(next(iter(terms))):
            return dict(terms)
        return self._with_chances(cancelled(self.opened(terms), self.divisors, self.scope))

    def _with_chances(self, terms: Polynomial) -> Polynomial:
        """Write m - m·exp(-I) as one term, in place. Unlike either of its parts, it stops when I is empty."""
        for term in list(terms):
            for base, exponent in term:
                if base.func is not sympy.exp or exponent != 1 or term not in terms:
                    continue
                number = terms[term]
                whole = term - atom(base)
                if rounded(-terms.get(whole, 0.0) / number) >= 1 and self.scope.needs(1 - base):
                    with_chance = times(whole, atom(1 - base))
                    add(terms, {term: -number, whole: number, with_chance: -number})
        return terms

    def opened(self, terms: Polynomial) -> Polynomial:
        """The terms with each total above the line written as its members."""
        result: Polynomial = {}
        for term, number in terms.items():
            product = {term: number}
            for total, exponent in self.totals_in(term):
                if total in self.shut_totals and state_factors(term, self.scope) != atom(total):
                    continue
                without_total = scaled(product, atom(total, -exponent))
                factors = [self.heads(total)] * exponent
                product = self.multiplied([without_total, *factors]) or product
            add(result, product)
        return result

    def totals_in(self, term: Monomial) -> list[tuple[Expression, int]]:
        """The totals above the line, with their exponents."""
        return [(base, exponent) for base, exponent in term if exponent > 0 and self.scope.is_total(base)]

    def heads(self, total: Expression) -> Polynomial:
        """A total as the sum of its members."""
        return {atom(sympy.Symbol(name)): 1.0 for name in sorted(self.scope.members(total) or ())}

    def with_totals(self, terms: Polynomial, groups: Collection[Group]) -> Polynomial:
        """The terms with each c·S + c·I + c·R written as c·N, where N is one of the `groups`."""
        terms = dict(terms)
        for group in sorted(groups, key=len, reverse=True):
            for factor, row in rows(terms, group).items():
                numbers = {rounded(terms.get(term, 0.0)) for term in row}
                if len(row) == len(group) and len(numbers) == 1 and 0 not in numbers:
                    total = atom(self.scope.total_of(group))
                    add(terms, {times(factor, total): terms[row[0]]})
                    for term in row:
                        del terms[term]
        return terms

    def _expand(self, value: Expression) -> Polynomial | None:
        if value.is_Mul and (product := self._product_of_names(value)):
            return product
        if isinstance(value, Marker):
            return self(value.args[0])
        if value.is_Symbol or value.is_Add:
            total = self._as_total(value)
            if total is not None:
                return total
        if value.is_Add:
            return self.sum(value.args)
        if value.is_Pow and value.exp.is_Integer:
            base = self(value.base) if value.exp > 0 else self._inverse(value.base)
            return self.multiplied([base] * abs(int(value.exp)))
        if value.func is sympy.Piecewise:
            return self._cases(value)
        if value.func is sympy.exp and self.scope.depends_on_state(value):
            return self._exponential(value)
        if value.is_Mul or not value.args:
            return super()._expand(value)
        return self._function(value)

    def _product_of_names(self, value: Expression) -> Polynomial | None:
        """Most terms are a number times names that are no helpers, and need no multiplying out."""
        has_number = value.args[0].is_Number
        names = value.args[1:] if has_number else value.args
        if not all(name.is_Symbol and name.name not in self.scope.formulas for name in names):
            return None
        term = frozenset((name, 1) for name in names)
        if has_number:
            return {term: float(value.args[0])}
        self._products[term] = value
        return {term: 1.0}

    def written(self, terms: Polynomial) -> Expression:
        """The terms as an expression. A product that was read is not built again, which SymPy is slow at."""
        if len(terms) == 1:
            ((term, number),) = terms.items()
            if number == 1 and term in self._products:
                return self._products[term]
        return formula(terms)

    def _as_total(self, value: Expression) -> Polynomial | None:
        """c·N, for a name or a sum that is c times a total. SymPy multiplies 0.02*(S + I + R) out by itself."""
        number = sympy.Integer(1)
        if value.is_Add and not self.scope.is_total(value):
            numbers, parts = zip(*(term.as_coeff_Mul() for term in value.args), strict=True)
            if len(set(numbers)) > 1 or not all(part.is_Symbol for part in parts):
                return None
            number = numbers[0]
            value = sympy.Add(*parts)
        members = self.scope.members(value)
        if members is None or len(members) == 1:
            return None
        return {atom(self.scope.total_of(members)): float(number)}

    def _inverse(self, value: Expression) -> Polynomial:
        """1/value, as one term."""
        if value not in self._inverses:
            terms = self(value)
            if len(terms) > 1:
                terms = self._factors(terms)
            if len(terms) != 1:  # it is 0, or too large to factor
                terms = {atom(unmarked(value)): 1.0}
            ((term, number),) = terms.items()
            for base, _ in term:
                if base not in self.divisors and self.scope.is_total(base):
                    self.divisors[base] = Divisor(self.heads(base), is_total=True)
            self._inverses[value] = {times(ONE, term, -1): 1 / number}
        return self._inverses[value]

    def _factors(self, terms: Polynomial) -> Polynomial:
        """A sum as one term: the product of its factors."""
        opened = self.opened(terms)
        # Each atom gets a plain name, so that the canonical form does not look inside it.
        bases = sorted({base for term in opened for base, _ in term}, key=sympy.default_sort_key)
        names = {base: sympy.Symbol(f"x{place:06}") for place, base in enumerate(bases)}
        meanings = {name: base for base, name in names.items()}
        named = []
        for term, number in opened.items():
            renamed = frozenset((names[base], exponent) for base, exponent in term)
            named.append(product_of(renamed, number))
        try:
            number, powers = factored(sympy.Add(*named))
        except LimitExceeded:
            self.note_as_whole(formula(terms))
            return {}
        product: Polynomial = {ONE: float(number)} if number else {}
        for factor, exponent in powers:
            base, scale = self._divisor(_in_atoms(factor, meanings))
            product = add({}, scaled(product, atom(base, exponent)), scale**exponent)
        return product

    def _divisor(self, terms: Polynomial) -> tuple[Expression, float]:
        """A polynomial with no factors, as an atom and the number that multiplies it."""
        if len(terms) == 1:
            (((base, _),),) = terms
            return base, 1.0
        written = formula(terms)
        if self.scope.is_total(written):
            return self.scope.total_of(self.scope.members(written) or frozenset()), 1.0
        scale = min(map(abs, terms.values()))  # whole coefficients can be huge, as for 1 + 0.123456789*I
        if self._is_negative_at_start(terms):  # a term's sign says which way it runs, so 1/(N - D) is not -1/(D - N)
            scale = -scale
        terms = {term: number / scale for term, number in terms.items()}
        base = self._tidy(terms)
        self.divisors.setdefault(base, Divisor(terms, is_total=False))
        return base, scale

    def _is_negative_at_start(self, terms: Polynomial) -> bool:
        return min(terms.values()) < 0 and self.scope.number_at_start(formula(terms)) < 0

    def _tidy(self, terms: Polynomial) -> Expression:
        """One expression for all spellings of the terms, in which declared totals have their names."""
        terms = self.with_totals(terms, self.scope.totals_among(terms))
        return sympy.Add(*(product_of(term, rounded(number)) for term, number in terms.items()))

    def _inside(self, value: sympy.Basic) -> sympy.Basic:
        """An argument of a function, or a condition, in normal form."""
        if isinstance(value, sympy.Expr):
            terms = self(value)
            if len(terms) > 1:
                terms = self.reduced(terms)
            return self._tidy(terms)
        if not value.args:
            return value
        return build(value.func, list(map(self._inside, value.args)))

    def _function(self, value: Expression) -> Polynomial:
        """A function as one atom, with its arguments in normal form."""
        normal = build(value.func, list(map(self._inside, value.args)))
        if normal.is_Number:
            return self(normal)
        if not self.scope.depends_on_state(value):
            normal = self._spellings.setdefault(normal, value)
        low, high = self.scope.bounds(normal)
        if low < 0 and high <= 0:  # a term's sign says which way it runs, so the atom of log(1 - c) is -log(1 - c)
            return {atom(-normal): -1.0}
        return {atom(normal): 1.0}

    def _exponential(self, value: Expression) -> Polynomial:
        """exp(2*m*I) and exp(-m*I) are powers of one atom, so that they cancel."""
        terms = self.reduced(self(value.args[0]))
        numbers = set(map(rounded, terms.values()))
        if not terms or min(numbers) < 0 < max(numbers):
            return self._function(value)
        number = max(numbers, key=abs)
        is_power = len(numbers) == 1 and number.is_integer() and abs(number) <= _HIGHEST_POWER
        exponent = -int(number) if is_power else -int(math.copysign(1, number))
        argument = self._tidy(add({}, terms, 1 / exponent))
        return {atom(sympy.exp(argument), exponent): 1.0}

    def _cases(self, cases: sympy.Piecewise) -> Polynomial:
        """What all branches share goes outside: if(c, a*S + b, b) is if(c, 1, 0)·a·S + b."""
        branches = [self.opened(self(branch)) for branch, _ in cases.args]
        conditions = [self._inside(condition) for _, condition in cases.args]
        if any(map(self.scope.depends_on_state, conditions)):  # such a condition may keep a branch defined
            return self._switch(branches, conditions, ONE)

        result: Polynomial = {}
        for term, number in branches[0].items():
            if all(branch.get(term) == number for branch in branches):
                result[term] = number
        coefficients: dict[Monomial, list[Polynomial]] = defaultdict(lambda: [{} for _ in branches])
        for place, branch in enumerate(branches):
            for term, number in difference(branch, result).items():
                of_state = state_factors(term, self.scope)
                coefficients[of_state][place][term - of_state] = number
        for of_state, parts in coefficients.items():
            add(result, self._switch(parts, conditions, of_state))
        return result

    def _switch(self, branches: list[Polynomial], conditions: Sequence[sympy.Basic], factor: Monomial) -> Polynomial:
        """factor × the cases, with the names and the number that multiply every branch taken out."""
        terms = [term for branch in branches for term in branch]
        if not terms:
            return {}
        shared = frozenset((base, power) for base, power in frozenset.intersection(*terms) if base.is_Symbol)
        shared = frozenset((base, power) for base, power in shared if power > 0)
        first = next(branch for branch in branches if branch)
        leading = min(first, key=lambda term: (len(term), -abs(first[term]), spelling_of(term)))
        scale = first[leading]
        values = []
        for branch in branches:
            without_shared = scaled(branch, shared, -1)
            values.append(self._tidy(add({}, without_shared, 1 / scale)))
        switch = sympy.Piecewise(*zip(values, conditions, strict=True))
        inside = {atom(switch): 1.0} if switch.func is sympy.Piecewise else self(switch)
        return add({}, scaled(inside, times(shared, factor)), scale)


def _in_atoms(factor: Expression, meanings: dict[Expression, Expression]) -> Polynomial:
    """A polynomial in plain names, as terms in the atoms that those stand for."""
    terms: Polynomial = {}
    for part in sympy.Add.make_args(factor):
        size, rest = part.as_coeff_Mul()
        powers = rest.as_powers_dict().items() if rest != 1 else ()
        term = frozenset((meanings[name], int(power)) for name, power in powers)
        terms[term] = float(size)
    return terms


def rows(terms: Polynomial, group: Group) -> dict[Monomial, list[Monomial]]:
    """For each factor, the terms that are that factor times one member of the group."""
    found: dict[Monomial, list[Monomial]] = defaultdict(list)
    if len(terms) >= len(group):
        for term in terms:
            for base, exponent in term:
                if exponent > 0 and base.is_Symbol and base.name in group:
                    found[times(term, atom(base), -1)].append(term)
    return found
