"""A SymPy template to its shape: a term in which names and literal numbers are anonymous operands."""

import operator
from functools import lru_cache, reduce

import sympy

from epicompose.compiler.generation.terms import INFINITY, ONE, ZERO, Term, balanced, number, operand, select, term
from epicompose.expressions.expression import Expression, names_in
from epicompose.expressions.functions import OPERATIONS
from epicompose.model.flat.vanishing import template_vanishes

_LARGEST_INLINE = 8  # small whole numbers are part of a shape; other numbers are run-time inputs
_COMPARISONS = {sympy.Lt: "lt", sympy.Le: "le", sympy.Eq: "eq", sympy.Ne: "ne"}
_MIRRORED = {sympy.Gt: "lt", sympy.Ge: "le"}
_LOGIC = (sympy.And, sympy.Or, sympy.Xor)
_NOT_A_NUMBER = INFINITY - INFINITY


@lru_cache(maxsize=8192)
def divides(template: Expression) -> bool:
    return any(_is_reciprocal(part) for part in sympy.preorder_traversal(template))


def _is_reciprocal(value: sympy.Basic) -> bool:
    """Whether it is a power such as x^-1 or x^-p, which belongs below the line."""
    return bool(value.is_Pow and value.exp.could_extract_minus_sign() and not value.exp.is_Add)


@lru_cache(maxsize=8192)
def shape_of(template: Expression, sizes: tuple[bool, ...]) -> tuple[Term, tuple[int | float, ...]]:
    """The shape, and for each of its operands the place of a template symbol (an int) or a literal (a float).

    `sizes` marks the symbols that are zero when nobody is left. A ratio to such a quantity is a share, and a share of
    an empty population is 0.
    """
    translator = _Translator(template, sizes)
    shape = translator.visit(template)
    return shape, tuple(translator.sources)


@lru_cache(maxsize=1024)
def sum_shape(gains: int, losses: int) -> Term:
    """The sum of the first operands less the sum of the rest."""
    parts = [operand(index) for index in range(gains + losses)]
    return _sum(parts[:gains]) - _sum(parts[gains:])


def _sum(parts: list[Term]) -> Term:
    return balanced(operator.add, parts, ZERO)


def _product(parts: list[Term]) -> Term:
    return balanced(operator.mul, parts, ONE)


class _Translator:
    """Translates one template. Operands are numbered in the order in which they are met."""

    def __init__(self, template: Expression, sizes: tuple[bool, ...]) -> None:
        self.places = {name: place for place, name in enumerate(names_in(template))}
        self.sizes = sizes
        self.sources: list[int | float] = []
        self.seen: dict[sympy.Basic, Term] = {}

    def visit(self, value: sympy.Basic) -> Term:
        if value not in self.seen:
            self.seen[value] = self.translate(value)
        return self.seen[value]

    def new_operand(self, source: int | float) -> Term:
        self.sources.append(source)
        return operand(len(self.sources) - 1)

    def translate(self, value: sympy.Basic) -> Term:
        if value.is_Symbol:
            return self.new_operand(self.places[value.name])
        if value in (sympy.true, sympy.false):
            return term("eq" if value else "ne", ZERO, ZERO)
        if value.is_Integer and abs(value.p) <= _LARGEST_INLINE:
            return number(value.p)
        if value.is_Atom:
            return self.new_operand(float(value))
        if value.is_Mul or _is_reciprocal(value):
            return self.ratio(sympy.Mul.make_args(value))
        if value.is_Pow:
            return self.power(value.base, value.exp)
        if value.func is sympy.Piecewise:
            return self.cases(value)
        return _call(value.func, [self.visit(argument) for argument in value.args])

    def cases(self, value: sympy.Piecewise) -> Term:
        """The result of the first case that holds; NaN if none does."""
        cases = [(self.visit(result), condition) for result, condition in value.args]
        chosen = _NOT_A_NUMBER
        for result, condition in reversed(cases):
            chosen = result if condition == sympy.true else select(self.visit(condition), result, chosen)
        return chosen

    def power(self, base: Expression, exponent: Expression) -> Term:
        if exponent.is_Integer and 0 < exponent.p <= _LARGEST_INLINE:
            return _product([self.visit(base)] * exponent.p)
        if exponent == sympy.S.Half:
            return term("sqrt", self.visit(base))
        return term("pow", self.visit(base), self.visit(exponent))

    def ratio(self, factors: tuple[Expression, ...]) -> Term:
        """A product, with one division. It is 0 where a size below the line is 0."""
        above = []
        sizes_below = []
        others_below = []
        for factor in factors:
            if not _is_reciprocal(factor):
                above.append(self.visit(factor))
            elif self.is_size(factor.base):
                sizes_below.append(self.power(factor.base, -factor.exp))
            else:
                others_below.append(self.power(factor.base, -factor.exp))
        size = _product(sizes_below)
        denominator = size * _product(others_below)
        if sizes_below:  # dividing by infinity makes the value and every derivative 0
            is_empty = term("eq", size, ZERO)
            denominator = select(is_empty, INFINITY, denominator)
        return _product(above) / denominator

    def is_size(self, value: Expression) -> bool:
        """Whether the value is 0 when nobody is left."""
        marks = tuple(self.sizes[self.places[name]] for name in names_in(value))
        return any(marks) and (value.is_Symbol or template_vanishes(value, marks))


def _smaller(a: Term, b: Term) -> Term:
    return select(term("lt", b, a), b, a)


def _larger(a: Term, b: Term) -> Term:
    """On a tie, the later: SymPy lists numbers first, and max(0, I) has slope 1 inside the orthant."""
    return select(term("lt", b, a), a, b)


def _sign(value: Term) -> Term:
    is_negative = term("lt", value, ZERO)
    is_positive = term("lt", ZERO, value)
    return select(is_negative, -ONE, select(is_positive, ONE, ZERO))


def _either_condition(condition: Term, then: Term, otherwise: Term) -> Term:
    """If-then-else among truth values."""
    by_then = term("and", condition, then)
    by_otherwise = term("and", term("not", condition), otherwise)
    return term("or", by_then, by_otherwise)


def _call(kind: type, parts: list[Term]) -> Term:
    """A SymPy function of these arguments, in the machine's operations."""
    name = OPERATIONS[kind].name
    first = parts[0]
    if kind is sympy.Add:
        return _sum(parts)
    if kind in _COMPARISONS:
        return term(_COMPARISONS[kind], *parts)
    if kind in _MIRRORED:
        return term(_MIRRORED[kind], *reversed(parts))
    if kind in _LOGIC:
        return reduce(lambda a, b: term(name, a, b), parts)
    if kind is sympy.ITE:
        return _either_condition(*parts)
    if kind is sympy.Min:
        return balanced(_smaller, parts, ZERO)
    if kind is sympy.Max:
        return balanced(_larger, parts, ZERO)
    if kind is sympy.Abs:
        return select(term("lt", first, ZERO), -first, first)
    if kind is sympy.sign:
        return _sign(first)
    if kind is sympy.Mod:
        value, period = parts
        return value - period * term("floor", value / period)
    return term(name, first)
