"""SymPy expressions to boxes, in the order and the shape that a paper would print."""

import fractions
from collections.abc import Iterable, Sequence
from typing import Any

import sympy
from sympy.core.relational import Relational

from epicompose.errors import LimitExceeded, ModelError
from epicompose.views.math.notation import (
    Accent,
    Array,
    Atom,
    Box,
    Fenced,
    Fraction,
    Product,
    Root,
    Row,
    Script,
    Summation,
    Symbols,
    joined,
    label_box,
    prose,
    row,
    symbol,
    width,
)

MAX_PARTS = 50_000  # of an expression or a matrix
DIGITS = 12  # as many as anyone types, and few enough to hide binary rounding

#: SUM(index, body) is a sum over all strata of an axis.
SUM = sympy.Function("SUM")

PLUS, MINUS, EQUALS = Atom("+", "sign"), Atom("−", "sign"), Atom("=", "relation")
_RELATIONS = {"==": "=", "!=": "≠", "<": "<", "<=": "≤", ">": ">", ">=": "≥"}
_FENCES = {sympy.Abs: "||", sympy.floor: "⌊⌋", sympy.ceiling: "⌈⌉"}
_LOGIC = {sympy.And: " and ", sympy.Or: " or ", sympy.Xor: " xor "}
_FUNCTIONS = {"log": "ln", "asin": "arcsin", "acos": "arccos", "atan": "arctan", "sign": "sgn"}
_CONSTANTS: dict[Any, Box] = {
    sympy.pi: Atom("π", "letters"),
    sympy.E: Atom("e", "function"),
    sympy.I: Atom("i", "function"),
    sympy.oo: Atom("∞", "number"),
}


class Typesetter:
    """`variables` are the names that change in a run, in their order; they are printed after the parameters."""

    def __init__(self, symbols: Symbols, variables: Iterable[str] = (), digits: int = DIGITS) -> None:
        self.symbols, self.digits = symbols, digits
        self.places = {name: place for place, name in enumerate(dict.fromkeys(variables), start=1)}

    def box(self, value: Any) -> Box:
        if isinstance(value, sympy.MatrixBase):
            return Array(tuple(tuple(map(self.box, cells)) for cells in value.tolist()))
        if isinstance(value, Relational):
            return row(self.box(value.lhs), Atom(_RELATIONS[value.rel_op], "relation"), self.box(value.rhs))
        if isinstance(value, sympy.Expr):
            return row(*(part for term in self.terms([value]) for part in term))
        if value.func in _LOGIC:
            parts = [Fenced(self.box(part)) if part.func in _LOGIC else self.box(part) for part in value.args]
            return joined(parts, prose(_LOGIC[value.func]))
        return self._call(value)

    def terms(self, values: Sequence[Any]) -> list[tuple[Box, ...]]:
        """The terms of the sum of `values`, in that order, each with the sign before it."""
        found: list[tuple[Box, ...]] = []
        for value in values:
            for term in self.summands(value):
                negative = _is_negative(term)
                sign = MINUS if negative and found else Atom("−", "mark") if negative else PLUS
                box = self._product(term, negative)
                found.append((sign, box) if negative or found else (box,))
        return found or [(Atom("0", "number"),)]

    def summands(self, value: Any) -> list[Any]:
        """The terms of a sum in reading order: gains before losses, numbers first, variables in their order."""
        return sorted(sympy.Add.make_args(value), key=self._term_order)

    def _place(self, value: Any) -> int:
        """Where the first variable in `value` comes; 0 if it has none."""
        places = (
            self.places.get(s.name) or self.places.get(s.name.partition("[")[0].removesuffix("_bar"))
            for s in _symbols(value)
        )
        return min(filter(None, places), default=0)

    def _term_order(self, term: Any) -> tuple[Any, ...]:
        names = sorted(s.name for s in _symbols(term))
        return _is_negative(term), bool(names), self._place(term), len(names), names, sympy.default_sort_key(term)

    def _factor_order(self, factor: Any) -> tuple[Any, ...]:
        base = factor.base if factor.is_Pow else factor
        place, name = self._place(factor), base.name if base.is_Symbol else ""
        is_call = not (base.is_Symbol or base.is_Add or base.is_number)
        if base.is_Add and place and not any(term.is_number for term in base.args):
            place = 0  # a rate such as μ₁ + μ₂N goes before its compartment
        is_capital = name[:1].isupper() and not self.places
        kind = 0 if base.is_number else 1 if base.is_Symbol else 2
        return factor.has(SUM), bool(place), is_call, kind, is_capital, place, name, sympy.default_sort_key(factor)

    def _product(self, term: Any, negated: bool) -> Box:
        above, below = [], []
        for factor in _factors(term):
            if factor.is_Number and negated and factor.is_extended_negative:
                factor, negated = -factor, False
            factor = _simplest(factor) if factor.is_Float else factor
            if factor.is_Rational:
                above += [sympy.Integer(factor.p)] * (factor.p != 1)
                below += [sympy.Integer(factor.q)] * (factor.q != 1)
            elif factor.is_Pow and factor.exp.is_Number and factor.exp.is_negative:
                below.append(factor.base if factor.exp == -1 else sympy.Pow(factor.base, -factor.exp, evaluate=False))
            else:
                above.append(factor)
        if not below:
            return self._side_by_side(above, fenced=True)
        sums = [factor for factor in above if factor.func == SUM]
        top = self._side_by_side([factor for factor in above if factor.func != SUM], fenced=False)
        fraction = Fraction(top, self._side_by_side(below, fenced=False))
        return Product((fraction, self._side_by_side(sums, fenced=True))) if sums else fraction

    def _side_by_side(self, factors: Sequence[Any], fenced: bool) -> Box:
        if len(factors) == 1 and not fenced and factors[0].is_Add:
            return self.box(factors[0])
        boxes = [self._factor(factor) for factor in sorted(factors, key=self._factor_order)]
        boxes[:-1] = [Fenced(box) if isinstance(box, Summation) else box for box in boxes[:-1]]
        return Product(tuple(boxes)) if len(boxes) > 1 else boxes[0] if boxes else Atom("1", "number")

    def _factor(self, value: Any) -> Box:
        if value in _CONSTANTS:
            return _CONSTANTS[value]
        if value.is_Symbol:
            return self.symbols(value.name)
        if value.is_Add or value.is_Mul or _is_negative(value) or (value.is_Rational and not value.is_Integer):
            return Fenced(self.box(value))
        if value.is_Integer or value.is_Float:
            return self._number(value)
        if value.is_Pow:
            if value.exp == sympy.S.Half:
                return Root(self.box(value.base))
            base = self._factor(value.base)
            if isinstance(base, Script) and base.above is None:
                return Script(base.base, base.below, self.box(value.exp))
            return Script(base if isinstance(base, Atom | Accent | Fenced) else Fenced(base), None, self.box(value.exp))
        if value.func == SUM:
            index, body = value.args
            is_sum = body.is_Add or _is_negative(body)
            return Summation(label_box(index.name), Fenced(self.box(body)) if is_sum else self.box(body))
        if isinstance(value, sympy.Piecewise):
            return Array(tuple((self.box(part), self._condition(when)) for part, when in value.args), cases=True)
        if value.func in _FENCES:
            return Fenced(self.box(value.args[0]), _FENCES[value.func])
        if isinstance(value, sympy.exp) and width(exponent := self.box(value.args[0]), inline=True) < 12:
            return Script(_CONSTANTS[sympy.E], None, exponent)
        return self._call(value)

    def _condition(self, when: Any) -> Box:
        return prose("otherwise") if when == sympy.true else Row((prose("if "), self.box(when)))

    def _call(self, value: Any) -> Box:
        if not value.args:
            return prose(str(value))
        name = type(value).__name__
        is_own = isinstance(value, sympy.core.function.AppliedUndef)
        head = symbol(name) if is_own else Atom(_FUNCTIONS.get(name, name.lower()), "function")
        return Row((head, Fenced(joined(map(self.box, value.args)))))

    def _number(self, value: Any) -> Box:
        text = (
            str(value)
            if value.is_Integer and abs(value) < 10**15
            else format(sympy.Float(value, 17), f".{self.digits}g")
        )
        mantissa, _, exponent = text.lower().partition("e")
        mantissa = mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa
        if not exponent and mantissa.startswith("0.0000"):
            mantissa, _, exponent = f"{float(value):.{self.digits}g}".partition("e")
        if not exponent:
            return Atom(mantissa, "number")
        power = Script(Atom("10", "number"), None, self.box(sympy.Integer(int(exponent))))
        return power if mantissa == "1" else Row((Atom(mantissa, "number"), Atom("×", "mark"), power))


def wrapped(pieces: Iterable[tuple[Box, ...]], limit: float, inline: bool = False) -> list[Box]:
    """Pieces gathered into lines of about `limit` characters."""
    lines: list[list[Box]] = []
    used = 0.0
    for piece in pieces:
        size = width(Row(piece), inline)
        if not lines or used + size > limit:
            lines.append([])
            used = 0
        lines[-1] += piece
        used += size
    return [row(*line) for line in lines]


def _symbols(value: Any) -> set[Any]:
    return value.atoms(sympy.Symbol)


def _factors(term: Any) -> list[Any]:
    """The factors of a product, also of one that was built without evaluation."""
    return [part for factor in term.args for part in _factors(factor)] if term.is_Mul else [term]


def _is_negative(term: Any) -> bool:
    return any(factor.is_Number and factor.is_extended_negative for factor in _factors(term))


def _simplest(number: Any) -> Any:
    """1/3 for 0.333333333333, and 1 for 1.0; a number that is short as a decimal stays one."""
    value = float(number)
    if value == 1:
        return sympy.S.One
    if not 1e-3 < abs(value) < 1e3 or float(f"{value:.6g}") == float(f"{value:.14g}"):
        return number
    near = fractions.Fraction(value).limit_denominator(1000)
    return sympy.Rational(near.numerator, near.denominator) if abs(near - value) < 1e-14 * abs(value) else number


def expression_box(value: Any) -> Box:
    """A SymPy expression or matrix, a number or an array of numbers, on its own."""
    if getattr(value, "ndim", 0) in (1, 2) and getattr(getattr(value, "dtype", None), "kind", "O") in "iuf":
        _check_parts(value.size)
        value = sympy.Matrix(value.tolist())
    elif isinstance(value, int | float) and not isinstance(value, bool):
        value = sympy.Integer(value) if isinstance(value, int) else sympy.Float(value)
    if not isinstance(value, sympy.Basic | sympy.MatrixBase):
        raise ModelError(
            f"Expected a Model, or a SymPy expression or matrix, not {value!r:.60}. Convert text with expression()."
        )
    _check_parts(len(value) if isinstance(value, sympy.MatrixBase) else 1)
    pending, count = list(value) if isinstance(value, sympy.MatrixBase) else [value], 0
    while pending:
        _check_parts(count := count + 1)
        pending += pending.pop().args
    return Typesetter(Symbols(sorted(s.name for s in _symbols(value)))).box(value)


def _check_parts(count: int) -> None:
    if count > MAX_PARTS:
        raise LimitExceeded(f"An expression or a matrix of over {MAX_PARTS:,} parts is not printed. Print a piece.")
