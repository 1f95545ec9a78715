"""A SymPy template to its shape: a term in which names and literal numbers are anonymous operands."""

import operator
from functools import lru_cache, reduce
from typing import Any

import sympy

from epicompose.compiler.terms import INFINITY, ONE, ZERO, Term, balanced, number, operand, select, term
from epicompose.expressions.expression import Expression, names_in
from epicompose.model.vanishing import template_vanishes

_LARGEST_INLINE = 8  # small whole numbers are part of a shape; other numbers are run-time inputs
_COMPARISONS = {sympy.Lt: "lt", sympy.Le: "le", sympy.Eq: "eq", sympy.Ne: "ne"}
_MIRRORED = {sympy.Gt: "lt", sympy.Ge: "le"}
_LOGIC = {sympy.And: "and", sympy.Or: "or", sympy.Xor: "xor"}


@lru_cache(maxsize=8192)
def divides(template: Expression) -> bool:
    return any(_is_reciprocal(part) for part in sympy.preorder_traversal(template))


def _is_reciprocal(value: Any) -> bool:
    return bool(value.is_Pow and value.exp.could_extract_minus_sign() and not value.exp.is_Add)


@lru_cache(maxsize=8192)
def shape_of(template: Expression, sizes: tuple[bool, ...]) -> tuple[Term, tuple[int | float, ...]]:
    """The shape, and for each of its operands the place of a template symbol (an int) or a literal (a float).

    `sizes` marks the symbols that are zero when nobody is left. A ratio to such a quantity is a share, and a share of
    an empty population is 0.
    """
    translator = _Translator(template, sizes)
    return translator.visit(template), tuple(translator.sources)


@lru_cache(maxsize=1024)
def sum_shape(gains: int, losses: int) -> Term:
    """The sum of the first operands less the sum of the rest."""
    parts = [operand(index) for index in range(gains + losses)]
    return balanced(operator.add, parts[:gains], ZERO) - balanced(operator.add, parts[gains:], ZERO)


class _Translator:
    def __init__(self, template: Expression, sizes: tuple[bool, ...]) -> None:
        self.places = {name: place for place, name in enumerate(names_in(template))}
        self.sizes = sizes
        self.sources: list[int | float] = []
        self.seen: dict[Any, Term] = {}

    def visit(self, value: Any) -> Term:
        if value not in self.seen:
            self.seen[value] = self.translate(value)
        return self.seen[value]

    def new_operand(self, source: int | float) -> Term:
        self.sources.append(source)
        return operand(len(self.sources) - 1)

    def translate(self, value: Any) -> Term:
        if value.is_Symbol:
            return self.new_operand(self.places[value.name])
        if value in (sympy.true, sympy.false):
            return term("eq" if value else "ne", ZERO, ZERO)
        if value.is_Atom:
            inline = value.is_Integer and abs(value.p) <= _LARGEST_INLINE
            return number(value.p) if inline else self.new_operand(float(value))
        if value.is_Mul or _is_reciprocal(value):
            return self.ratio(sympy.Mul.make_args(value))
        if value.is_Pow:
            return self.power(value.base, value.exp)
        if value.func is sympy.Piecewise:
            cases = [(self.visit(result), condition) for result, condition in value.args]
            otherwise = cases.pop()[0] if cases[-1][1] == sympy.true else INFINITY - INFINITY
            return reduce(lambda rest, case: select(self.visit(case[1]), case[0], rest), reversed(cases), otherwise)
        return _call(value.func, [self.visit(argument) for argument in value.args])

    def power(self, base: Any, exponent: Any) -> Term:
        if exponent.is_Integer and 0 < exponent.p <= _LARGEST_INLINE:
            return balanced(operator.mul, [self.visit(base)] * exponent.p, ONE)
        if exponent == sympy.S.Half:
            return term("sqrt", self.visit(base))
        return term("pow", self.visit(base), self.visit(exponent))

    def ratio(self, factors: tuple[Any, ...]) -> Term:
        above, below, sizes = [], [], []
        for factor in factors:
            if not _is_reciprocal(factor):
                above.append(self.visit(factor))
            elif self.is_size(factor.base):
                sizes.append(self.power(factor.base, -factor.exp))
            else:
                below.append(self.power(factor.base, -factor.exp))
        size = balanced(operator.mul, sizes, ONE)
        denominator = size * balanced(operator.mul, below, ONE)
        if sizes:  # dividing by infinity makes the value and every derivative 0
            denominator = select(term("eq", size, ZERO), INFINITY, denominator)
        return balanced(operator.mul, above, ONE) / denominator

    def is_size(self, value: Expression) -> bool:
        marks = tuple(self.sizes[self.places[name]] for name in names_in(value))
        return any(marks) and (value.is_Symbol or template_vanishes(value, marks))


def _call(function: Any, parts: list[Term]) -> Term:
    first = parts[0]
    if function is sympy.Add:
        return balanced(operator.add, parts, ZERO)
    if function in _COMPARISONS:
        return term(_COMPARISONS[function], *parts)
    if function in _MIRRORED:
        return term(_MIRRORED[function], *reversed(parts))
    if function in _LOGIC:
        return reduce(lambda a, b: term(_LOGIC[function], a, b), parts)
    if function is sympy.ITE:
        return term("or", term("and", first, parts[1]), term("and", term("not", first), parts[2]))
    if function is sympy.Min:
        return balanced(lambda a, b: select(term("lt", b, a), b, a), parts, ZERO)
    if function is sympy.Max:
        # On a tie take the later part: SymPy lists numbers first, and max(0, I) has slope 1 inside the orthant.
        return balanced(lambda a, b: select(term("lt", b, a), a, b), parts, ZERO)
    if function is sympy.Abs:
        return select(term("lt", first, ZERO), -first, first)
    if function is sympy.sign:
        return select(term("lt", first, ZERO), -ONE, select(term("lt", ZERO, first), ONE, ZERO))
    if function is sympy.Mod:
        return first - parts[1] * term("floor", first / parts[1])
    return term({sympy.Not: "not", sympy.ceiling: "ceil"}.get(function, function.__name__), first)
