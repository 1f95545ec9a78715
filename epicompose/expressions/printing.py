"""Expressions as text that the parser reads back, with every digit kept."""

from collections.abc import Iterable, Sequence

import sympy

from epicompose.expressions.expression import EXACT_WHOLE_NUMBERS, Expression, is_whole
from epicompose.expressions.functions import COMPARISONS, OPERATIONS

#: how tightly a piece of text binds, loosest first
SUM, PRODUCT, POWER, ATOM = range(4)
RELATIONS = {kind: operation.name for kind, operation in COMPARISONS.items()}
_CASES_PER_CALL = 90  # each takes two of the 200 arguments that the parser allows


def number_text(value: float) -> str:
    return str(int(value)) if is_whole(value) else repr(value)


def fraction(value: Expression) -> tuple[list[Expression], list[Expression]]:
    """The factors of a product above the line, and those below it."""
    above = []
    below = []
    for factor in sympy.Mul.make_args(value):
        if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
            below.append(_inverted(factor))
        elif _is_exact_fraction(factor):
            if factor.p != 1:
                above.append(sympy.Integer(factor.p))
            below.append(sympy.Integer(factor.q))
        else:
            above.append(factor)
    return above, below


def _inverted(power: Expression) -> Expression:
    """x^p, for x^-p."""
    if power.exp == -1:
        return power.base
    return sympy.Pow(power.base, -power.exp, evaluate=False)


def _is_exact_fraction(value: Expression) -> bool:
    """Whether it is p/q, not whole, with a p and a q that floats hold exactly."""
    if not value.is_Rational or value.is_Integer:
        return False
    return bool(max(abs(value.p), value.q) < EXACT_WHOLE_NUMBERS)


def is_negative(value: Expression) -> bool:
    """Whether the value is written with a leading minus."""
    if value.is_Add:
        return False
    number, _ = value.as_coeff_Mul()
    return bool(number < 0)


def signed(value: Expression) -> tuple[bool, Expression]:
    """Whether the term is subtracted, and the term without that sign."""
    if is_negative(value):
        return True, -value
    return False, value


class Printer:
    """Our own grammar. Another dialect overrides the methods for what it spells differently."""

    def __call__(self, value: sympy.Basic, level: int = SUM) -> str:
        """The text, in brackets if it binds less tightly than `level`."""
        text, binding = self.parts(value)
        return text if binding >= level else f"({text})"

    def parts(self, value: sympy.Basic) -> tuple[str, int]:
        """The text, and how tightly it binds."""
        if value.is_Symbol:
            return self.name(value.name), ATOM
        if not isinstance(value, sympy.Expr):
            return f"({self.condition(value)})", ATOM
        if value.is_Add or is_negative(value):
            terms = map(signed, sympy.Add.make_args(value))
            subtracted_last = sorted(terms, key=lambda term: term[0])
            return self.sum(subtracted_last), SUM
        above, below = fraction(value)
        if below or len(above) > 1:
            return self._ratio(above, below), PRODUCT
        if value.is_Atom:
            return number_text(float(value)), ATOM
        if value.is_Pow:
            if value.exp == sympy.S.Half:
                return self.call("sqrt", [value.base]), ATOM
            return f"{self(value.base, ATOM)}^{self(value.exp, ATOM)}", POWER
        if value.func is sympy.Piecewise:
            return self.cases(value.args), ATOM
        operation = OPERATIONS.get(value.func)  # a reader's own placeholder is not in the table
        function = operation.name if operation else value.func.__name__
        return self.call(function, value.args), ATOM

    def _ratio(self, above: list[Expression], below: list[Expression]) -> str:
        numerator = "*".join(self(factor, POWER) for factor in above) or "1"
        denominator = "*".join(self(factor, POWER) for factor in below)
        if len(below) > 1:
            return f"{numerator}/({denominator})"
        return f"{numerator}/{denominator}" if below else numerator

    def sum(self, terms: Iterable[tuple[bool, Expression]]) -> str:
        """Terms as `signed` gives them."""
        pieces: list[str] = []
        for subtracted, term in terms:
            if pieces:
                pieces.append(" - " if subtracted else " + ")
            elif subtracted:
                pieces.append("-")
            pieces.append(self(term, PRODUCT))
        return "".join(pieces) or "0"

    def name(self, name: str) -> str:
        return name

    def call(self, function: str, arguments: Sequence[sympy.Basic]) -> str:
        return f"{function}({', '.join(map(self, arguments))})"

    def cases(self, cases: Sequence[sympy.Basic]) -> str:
        """Pairs of a value and its condition, of which the last always holds."""
        listed = cases[:-1][:_CASES_PER_CALL]
        remaining = cases[len(listed) :]
        if len(remaining) == 1:
            last_value, _ = remaining[0]
            otherwise = self(last_value)
        else:
            otherwise = self.cases(remaining)
        if not listed:
            return f"({otherwise})"
        pairs = [f"{self(value)}, {self.condition(condition)}" for value, condition in listed]
        return f"piecewise({', '.join(pairs)}, {otherwise})"

    def condition(self, value: sympy.Basic) -> str:
        if value.func in RELATIONS:
            return f"{self(value.lhs)} {RELATIONS[value.func]} {self(value.rhs)}"
        if value.func in (sympy.And, sympy.Or):
            return f" {OPERATIONS[value.func].name} ".join(map(self, value.args))
        if value.func is sympy.Not:
            return f"not {self(value.args[0])}"
        if value.args:  # xor and if, which the grammar lacks, in terms of and, or and not
            return self.condition(value.to_nnf(simplify=False))
        return "1 == 1" if value else "0 == 1"


text_of = Printer()
