"""SymPy expressions to boxes, in the order and the shape that a paper would print."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from epicompose.expressions.expression import Expression
from epicompose.expressions.markers import Marker
from epicompose.model.flat.network import base_name
from epicompose.views.math.boxes import (
    MINUS,
    PLUS,
    Accent,
    Array,
    Atom,
    Box,
    Fenced,
    Fraction,
    Piece,
    Product,
    Root,
    Row,
    Script,
    Summation,
    joined,
    mark,
    prose,
    relation,
    row,
    width,
)
from epicompose.views.math.numerals import DIGITS, numeral, simplest
from epicompose.views.math.symbols import Symbols, label_box, symbol

_WIDEST_EXPONENT = 12  # characters; a wider one is hard to read when small, so eˣ becomes exp(x)
_NO_VARIABLE = 0  # the place of whatever holds no variable. Variables count from 1

#: SUM(index, body) is a sum over all strata of an axis.
SUM = sympy.Function("SUM")

_RELATIONS = {"==": "=", "!=": "≠", "<": "<", "<=": "≤", ">": ">", ">=": "≥"}
_FENCES = {sympy.Abs: "||", sympy.floor: "⌊⌋", sympy.ceiling: "⌈⌉"}
_CONNECTIVES = {sympy.And: " and ", sympy.Or: " or ", sympy.Xor: " xor "}
_FUNCTIONS = {"log": "ln", "asin": "arcsin", "acos": "arccos", "atan": "arctan", "sign": "sgn"}
_CONSTANTS: dict[Expression, Box] = {
    sympy.pi: Atom("π", "letters"),
    sympy.E: Atom("e", "function"),
    sympy.I: Atom("i", "function"),
    sympy.oo: Atom("∞", "number"),
}


class _TermOrder(NamedTuple):
    """Terms are sorted by each of these in turn, with False first."""

    is_loss: bool
    has_names: bool
    place: int
    count_of_names: int
    names: list[str]
    tie_break: object


class _FactorOrder(NamedTuple):
    """Factors are sorted by each of these in turn, with False first."""

    has_sum_over_strata: bool
    has_variable: bool
    is_call: bool
    is_not_number: bool
    is_compound: bool
    is_capital: bool
    place: int
    name: str
    tie_break: object


class Typesetter:
    """`variables` are the names that change in a run, in their order. They are printed after the parameters."""

    def __init__(self, symbols: Symbols, variables: Iterable[str] = (), digits: int = DIGITS) -> None:
        self._symbols = symbols
        self._digits = digits
        self._places = {name: place for place, name in enumerate(dict.fromkeys(variables), start=1)}

    def box(self, value: sympy.Basic | sympy.MatrixBase) -> Box:
        if isinstance(value, sympy.MatrixBase):
            return Array(tuple(tuple(map(self.box, cells)) for cells in value.tolist()))
        if isinstance(value, Relational):
            sign = relation(_RELATIONS[value.rel_op])
            return row(self.box(value.lhs), sign, self.box(value.rhs))
        if isinstance(value, sympy.Expr):
            return row(*(part for term in self.terms([value]) for part in term))
        if value.func in _CONNECTIVES:
            return joined(map(self._clause, value.args), prose(_CONNECTIVES[value.func]))
        return self._call(value)

    def terms(self, values: Sequence[Expression]) -> list[Piece]:
        """The terms of the sum of `values`, in that order, each with the sign before it."""
        pieces: list[Piece] = []
        for value in values:
            for term in self.summands(value):
                size = self._size(term)
                if _is_negative(term):
                    pieces.append((MINUS if pieces else mark("−"), size))
                elif pieces:
                    pieces.append((PLUS, size))
                else:
                    pieces.append((size,))
        return pieces or [(Atom("0", "number"),)]

    def summands(self, value: Expression) -> list[Expression]:
        """The terms of a sum in reading order: gains before losses, numbers first, variables in their order."""
        return sorted(sympy.Add.make_args(value), key=self._term_order)

    def _place(self, value: Expression) -> int:
        """Where the first variable in `value` comes among the variables."""
        places = []
        for name in _names(value):
            # A stratum, or a barred total, comes where its whole does.
            whole = base_name(name).removesuffix("_bar")
            if name in self._places:
                places.append(self._places[name])
            elif whole in self._places:
                places.append(self._places[whole])
        return min(places, default=_NO_VARIABLE)

    def _term_order(self, term: Expression) -> _TermOrder:
        names = _names(term)
        return _TermOrder(
            is_loss=_is_negative(term),
            has_names=bool(names),
            place=self._place(term),
            count_of_names=len(names),
            names=names,
            tie_break=sympy.default_sort_key(term),
        )

    def _factor_order(self, factor: Expression) -> _FactorOrder:
        base = factor.base if factor.is_Pow else factor
        name = base.name if base.is_Symbol else ""
        place = self._place(factor)
        if base.is_Add and not any(term.is_number for term in base.args):
            place = _NO_VARIABLE  # a rate such as μ₁ + μ₂N goes before its compartment
        is_compound = not (base.is_number or base.is_Symbol)
        return _FactorOrder(
            has_sum_over_strata=factor.has(SUM),
            has_variable=place != _NO_VARIABLE,
            is_call=is_compound and not base.is_Add,
            is_not_number=not base.is_number,
            is_compound=is_compound,
            is_capital=name[:1].isupper() and not self._places,  # without a model, capitals pass for compartments
            place=place,
            name=name,
            tie_break=sympy.default_sort_key(factor),
        )

    def _size(self, term: Expression) -> Box:
        """A term without its sign: a product or a fraction. A sum over strata stands beside a plain fraction."""
        above, below = _numerator_and_denominator(term)
        if not below:
            return self._product(above)
        if any(factor.has(SUM) for factor in below):
            return Fraction(self._half_of_fraction(above), self._half_of_fraction(below))
        sums = [factor for factor in above if factor.func == SUM]
        others = [factor for factor in above if factor.func != SUM]
        fraction = Fraction(self._half_of_fraction(others), self._half_of_fraction(below))
        if sums:
            return Product((fraction, self._product(sums)))
        return fraction

    def _half_of_fraction(self, factors: Sequence[Expression]) -> Box:
        if len(factors) == 1 and factors[0].is_Add:
            return self.box(factors[0])  # the bar does the work of brackets
        return self._product(factors)

    def _product(self, factors: Sequence[Expression]) -> Box:
        if not factors:
            return Atom("1", "number")
        *leading, last = map(self._factor, sorted(factors, key=self._factor_order))
        if not leading:
            return last
        # Without brackets, a sum would seem to run over the factors after it.
        closed = [Fenced(box) if isinstance(box, Summation) else box for box in leading]
        return Product((*closed, last))

    def _factor(self, value: Expression) -> Box:
        if value in _CONSTANTS:
            return _CONSTANTS[value]
        if value.is_Symbol:
            return self._symbols(value.name)
        is_fraction = value.is_Rational and not value.is_Integer
        if value.is_Add or value.is_Mul or is_fraction or _is_negative(value):
            return Fenced(self.box(value))
        if value.is_Integer or value.is_Float:
            return numeral(value, self._digits)
        if value.is_Pow:
            return self._power(value.base, value.exp)
        if value.func == SUM:
            return self._summation(*value.args)
        if isinstance(value, sympy.Piecewise):
            cases = tuple((self.box(part), self._condition(when)) for part, when in value.args)
            return Array(cases, cases=True)
        if value.func in _FENCES:
            return Fenced(self.box(value.args[0]), _FENCES[value.func])
        if isinstance(value, sympy.exp):
            exponent = self.box(value.args[0])
            if width(exponent, inline=True) < _WIDEST_EXPONENT and not value.has(Marker):
                return Script(_CONSTANTS[sympy.E], None, exponent)
        return self._call(value)

    def _power(self, base: Expression, exponent: Expression) -> Box:
        if exponent == sympy.S.Half:
            return Root(self.box(base))
        box = self._factor(base)
        if isinstance(box, Script) and box.above is None:
            return Script(box.base, box.below, self.box(exponent))
        if not isinstance(box, Atom | Accent | Fenced):
            box = Fenced(box)
        return Script(box, None, self.box(exponent))

    def _summation(self, index: sympy.Symbol, body: Expression) -> Box:
        box = self.box(body)
        if body.is_Add or _is_negative(body):
            box = Fenced(box)
        return Summation(label_box(index.name), box)

    def _clause(self, condition: sympy.Basic) -> Box:
        """One side of an "and" or an "or"."""
        if condition.func in _CONNECTIVES:
            return Fenced(self.box(condition))
        return self.box(condition)

    def _condition(self, when: sympy.Basic) -> Box:
        if when == sympy.true:
            return prose("otherwise")
        return Row((prose("if "), self.box(when)))

    def _call(self, value: sympy.Basic) -> Box:
        if not value.args:
            return prose(str(value))
        name = type(value).__name__
        arguments = Fenced(joined(map(self.box, value.args)))
        if isinstance(value, AppliedUndef):  # the user's own function
            return Row((symbol(name), arguments))
        return Row((Atom(_FUNCTIONS.get(name, name.lower()), "function"), arguments))


def _names(value: sympy.Basic | sympy.MatrixBase) -> list[str]:
    return sorted(atom.name for atom in value.atoms(sympy.Symbol))


def _factors(term: Expression) -> list[Expression]:
    """The factors of a product, also of one that was built without evaluation."""
    if not term.is_Mul:
        return [term]
    return [part for factor in term.args for part in _factors(factor)]


def _is_negative_number(factor: Expression) -> bool:
    return bool(factor.is_Number and factor.is_extended_negative)


def _is_negative(term: Expression) -> bool:
    return any(map(_is_negative_number, _factors(term)))


def _numerator_and_denominator(term: Expression) -> tuple[list[Expression], list[Expression]]:
    """The factors of a term that go above and below the bar, without the term's sign and without factors of 1."""
    above = []
    below = []
    has_dropped_sign = False
    for factor in _factors(term):
        if _is_negative_number(factor) and not has_dropped_sign:
            factor = -factor
            has_dropped_sign = True
        if factor.is_Float:
            factor = simplest(factor)
        if factor.is_Rational:
            if factor.p != 1:
                above.append(sympy.Integer(factor.p))
            if factor.q != 1:
                below.append(sympy.Integer(factor.q))
        elif factor.is_Pow and factor.exp == -1:
            below.append(factor.base)
        elif factor.is_Pow and factor.exp.is_Number and factor.exp.is_negative:
            below.append(sympy.Pow(factor.base, -factor.exp, evaluate=False))
        else:
            above.append(factor)
    return above, below
