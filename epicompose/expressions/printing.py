"""Expressions as text that the parser reads back, with every digit kept."""

from collections.abc import Iterable, Sequence
from typing import Any

import sympy

from epicompose.expressions.expression import Expression

SUM, PRODUCT, POWER, ATOM = range(4)
RELATIONS = {sympy.Lt: "<", sympy.Le: "<=", sympy.Gt: ">", sympy.Ge: ">=", sympy.Eq: "==", sympy.Ne: "!="}
_NAMES = {sympy.Abs: "abs", sympy.ceiling: "ceil", sympy.Min: "min", sympy.Max: "max", sympy.Mod: "mod"}
_CASES_PER_CALL = 90  # the parser takes 200 arguments


def number_text(value: float) -> str:
    return str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(value)


def fraction(value: Expression) -> tuple[list[Expression], list[Expression]]:
    """The factors of a product above the line, and those below it."""
    above, below = [], []
    for factor in sympy.Mul.make_args(value):
        if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
            below.append(factor.base if factor.exp == -1 else sympy.Pow(factor.base, -factor.exp, evaluate=False))
        elif factor.is_Rational and not factor.is_Integer and max(abs(factor.p), factor.q) < 1e15:
            above += [sympy.Integer(factor.p)] * (factor.p != 1)
            below.append(sympy.Integer(factor.q))
        else:
            above.append(factor)
    return above, below


def is_negative(value: Expression) -> bool:
    """Whether the value is written with a leading minus."""
    return bool(not value.is_Add and value.as_coeff_Mul()[0] < 0)


def signed(value: Expression) -> tuple[bool, Expression]:
    """Whether the term is subtracted, and the term without that sign."""
    return (True, -value) if is_negative(value) else (False, value)


class Printer:
    """Our own grammar. Another dialect overrides the methods for what it spells differently."""

    def __call__(self, value: Any, level: int = SUM) -> str:
        """The text, in brackets if it binds less tightly than `level`."""
        text, binding = self.parts(value)
        return text if binding >= level else f"({text})"

    def parts(self, value: Any) -> tuple[str, int]:
        if value.is_Symbol:
            return self.name(value.name), ATOM
        if not isinstance(value, sympy.Expr):
            return f"({self.condition(value)})", ATOM
        if value.is_Add or is_negative(value):
            return self.sum(sorted(map(signed, sympy.Add.make_args(value)), key=lambda term: term[0])), SUM
        above, below = fraction(value)
        if below or len(above) > 1:
            text = "*".join(self(factor, POWER) for factor in above) or "1"
            under = "*".join(self(factor, POWER) for factor in below)
            return (text + (f"/({under})" if len(below) > 1 else f"/{under}" if below else "")), PRODUCT
        if value.is_Atom:
            return number_text(float(value)), ATOM
        if value.is_Pow:
            if value.exp == sympy.S.Half:
                return self.call("sqrt", [value.base]), ATOM
            return f"{self(value.base, ATOM)}^{self(value.exp, ATOM)}", POWER
        if value.func is sympy.Piecewise:
            return self.cases(value.args), ATOM
        return self.call(_NAMES.get(value.func, value.func.__name__), value.args), ATOM

    def sum(self, terms: Iterable[tuple[bool, Expression]]) -> str:
        text = "".join((" - " if minus else " + ") + self(term, PRODUCT) for minus, term in terms)
        return "-" * text.startswith(" -") + text[3:] or "0"

    def name(self, name: str) -> str:
        return name

    def call(self, function: str, arguments: Sequence[Any]) -> str:
        return f"{function}({', '.join(map(self, arguments))})"

    def cases(self, cases: Sequence[Any]) -> str:
        listed = cases[:-1][:_CASES_PER_CALL]
        rest = self(cases[-1][0]) if len(listed) == len(cases) - 1 else self.cases(cases[len(listed) :])
        pairs = "".join(f"{self(value)}, {self.condition(condition)}, " for value, condition in listed)
        return f"piecewise({pairs}{rest})" if pairs else f"({rest})"

    def condition(self, value: Any) -> str:
        if value.func in RELATIONS:
            return f"{self(value.lhs)} {RELATIONS[value.func]} {self(value.rhs)}"
        if value.func in (sympy.And, sympy.Or):
            return (" and " if value.func is sympy.And else " or ").join(map(self, value.args))
        if value.func is sympy.Not:
            return f"not {self(value.args[0])}"
        return self.condition(value.to_nnf(simplify=False)) if value.args else f"{int(bool(value))} == 1"


text_of = Printer()
