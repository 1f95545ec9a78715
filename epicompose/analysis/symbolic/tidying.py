"""Writing a formula as a paper would."""

from typing import TypeVar

import sympy

from epicompose.expressions.expression import Expression

#: an expression or a matrix of them
FormulaOrMatrix = TypeVar("FormulaOrMatrix", bound=Expression | sympy.MatrixBase)

_DECIMAL_DIGITS = 15  # that a float always keeps, so 0.1 comes back as 1/10
_MOST_GATHERED_TERMS = 60  # a longer sum is too slow to collect in every way, and too long to read anyway (empirical)


def exact(value: Expression) -> Expression:
    """Decimals as fractions, without which SymPy cannot factor."""
    fractions = {number: sympy.Rational(f"{float(number):.{_DECIMAL_DIGITS}g}") for number in value.atoms(sympy.Float)}
    return value.xreplace(fractions)


def factors_of(value: Expression) -> tuple[Expression, ...]:
    return sympy.Mul.make_args(value)


def powers_of(value: Expression) -> list[tuple[Expression, Expression]]:
    """Each factor, as its base and exponent."""
    return [factor.as_base_exp() for factor in factors_of(value)]


def tidy(value: Expression) -> Expression:
    """Factored, with each sum turned so that most of its terms are positive."""
    sign = 1
    factors = []
    for base, exponent in powers_of(sympy.factor(value)):
        if base.is_Add and exponent.is_Integer and _is_mostly_negative(base):
            base = -base
            sign *= (-1) ** exponent
        factors.append(base**exponent)
    return sympy.Mul(sign, *factors)


def _is_mostly_negative(total: Expression) -> bool:
    negative = [term for term in total.args if term.could_extract_minus_sign()]
    return 2 * len(negative) > len(total.args)


def shortened(value: Expression) -> Expression:
    """A product, with each sum among its factors multiplied out if its terms then cancel."""
    factors = []
    for factor in factors_of(value):
        base, exponent = factor.as_base_exp()
        if base.is_Add:
            factor = min(base, tidy(base), key=sympy.count_ops) ** exponent
        factors.append(factor)
    return sympy.Mul(*factors)


def gathered(value: Expression, depth: int) -> Expression:
    """A long sum, collected by whichever symbol makes it shortest; and its coefficients likewise, `depth` in all."""
    if depth == 0 or value.is_number or not value.is_Add or len(value.args) > _MOST_GATHERED_TERMS:
        return value

    def length_by(symbol: sympy.Symbol) -> int:
        return sympy.count_ops(sympy.collect(value, symbol, tidy))

    def gathered_factors(coefficient: Expression) -> Expression:
        factors = [gathered(factor, depth - 1) for factor in factors_of(tidy(coefficient))]
        return sympy.Mul(*factors)

    best = min(sorted(value.free_symbols, key=str), key=length_by)
    return min(value, sympy.collect(value, best, gathered_factors), key=sympy.count_ops)
