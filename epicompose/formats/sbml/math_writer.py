"""Expressions as MathML."""

from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element, SubElement

import sympy

from epicompose.expressions.expression import TIME, Expression, names_in
from epicompose.expressions.printing import fraction, is_negative, number_text, signed
from epicompose.model.flat.network import Network
from epicompose.model.flat.vanishing import Empty, template_vanishes

_MATHML = "http://www.w3.org/1998/Math/MathML"
_TIME_SYMBOL = "http://www.sbml.org/sbml/symbols/time"
#: MathML's names, where they differ from SymPy's.
_OPERATORS = {
    sympy.Pow: "power", sympy.Abs: "abs", sympy.log: "ln", sympy.Min: "min", sympy.Max: "max",
    sympy.asin: "arcsin", sympy.acos: "arccos", sympy.atan: "arctan",
    sympy.Lt: "lt", sympy.Le: "leq", sympy.Gt: "gt", sympy.Ge: "geq", sympy.Eq: "eq", sympy.Ne: "neq",
    sympy.And: "and", sympy.Or: "or", sympy.Xor: "xor", sympy.Not: "not",
}  # fmt: skip
_CONSTANTS = {sympy.pi: "pi", sympy.E: "exponentiale", sympy.true: "true", sympy.false: "false"}

# A divisor that is an empty population is replaced by this. Its share is then 0, as in our own runs, and not NaN.
_DIVISOR_FOR_NOBODY = 1e300


def element(tag: str, *children: Element, **attributes: str) -> Element:
    made = Element(tag, attributes)
    made.extend(children)
    return made


def _leaf(tag: str, text: str, **attributes: str) -> Element:
    made = Element(tag, attributes)
    made.text = text
    return made


def _apply(operator: str, operands: Iterable[Element]) -> Element:
    listed = list(operands)
    if len(listed) == 1 and operator in ("plus", "times"):
        return listed[0]
    return element("apply", Element(operator), *listed)


def _number(value: float) -> Element:
    mantissa, _, exponent = number_text(value).partition("e")
    number = _leaf("cn", mantissa)
    if exponent:
        number.set("type", "e-notation")
        SubElement(number, "sep").tail = str(int(exponent))
    return number


class MathWriter:
    """Writes the formulas of one network. `ids` gives each name's SBML id, and `start` each compartment's start."""

    def __init__(self, network: Network, ids: Mapping[str, str], start: Mapping[str, float]) -> None:
        self._ids = ids
        # A pulse can empty any compartment. Otherwise only one that starts empty is taken to be so.
        can_be_empty = [name for name in network.states if network.jumps or start[name] == 0]
        self._with_all_empty = Empty(network, network.states)
        self._with_some_empty = Empty(network, can_be_empty)

    def math(self, value: sympy.Basic) -> Element:
        """The <math> element of an expression or a condition."""
        return element("math", self._node(value), xmlns=_MATHML)

    def _node(self, value: sympy.Basic) -> Element:
        if value.is_Atom:
            return self._atom(value)
        if value.is_Add:
            return self._sum(value)
        if value.is_Mul and is_negative(value):
            return _apply("minus", [self._node(-value)])
        if value.is_Mul or value.is_Pow:
            above, below = fraction(value)
            if value.is_Mul or below:
                return self._quotient(above, below)
        if value.func is sympy.Piecewise:
            return element("piecewise", *(self._case(*case) for case in value.args))
        if value.func in (sympy.sign, sympy.Mod, sympy.ITE):
            return self._node(_in_core_terms(value))
        operator = _OPERATORS.get(value.func, value.func.__name__)
        return _apply(operator, map(self._node, value.args))

    def _atom(self, value: sympy.Basic) -> Element:
        if not value.is_Symbol:
            return Element(_CONSTANTS[value]) if value in _CONSTANTS else _number(float(value))
        if value.name == TIME:
            return _leaf("csymbol", "time", encoding="text", definitionURL=_TIME_SYMBOL)
        return _leaf("ci", self._ids[value.name])

    def _sum(self, value: Expression) -> Element:
        added = []
        subtracted = []
        for term in value.args:
            is_subtracted, size = signed(term)
            if is_subtracted:
                subtracted.append(self._node(size))
            else:
                added.append(self._node(size))
        if not subtracted:
            return _apply("plus", added)
        if not added:
            return _apply("minus", [_apply("plus", subtracted)])
        return _apply("minus", [_apply("plus", added), _apply("plus", subtracted)])

    def _product(self, factors: Iterable[Expression]) -> Element:
        return _apply("times", map(self._node, factors))

    def _quotient(self, above: list[Expression], below: list[Expression]) -> Element:
        numerator = self._product(above or [sympy.Integer(1)])
        if not below:
            return numerator
        sizes = [factor for factor in below if self._can_be_nobody(factor)]
        divisors = [self._node(factor) for factor in below if factor not in sizes]
        if sizes:
            divisors.append(self._guarded(sizes))
        return _apply("divide", [numerator, _apply("times", divisors)])

    def _can_be_nobody(self, value: Expression) -> bool:
        """Whether a value is a number of individuals that can be 0."""
        return _vanishes(value, self._with_all_empty) and _vanishes(value, self._with_some_empty)

    def _guarded(self, sizes: list[Expression]) -> Element:
        """Only the divisor is guarded, not the quotient: libRoadRunner miscompiles names first met in a branch."""
        is_nobody = _apply("eq", [self._product(sizes), _number(0.0)])
        return element(
            "piecewise",
            element("piece", _number(_DIVISOR_FOR_NOBODY), is_nobody),
            element("otherwise", self._product(sizes)),
        )

    def _case(self, value: Expression, condition: sympy.Basic) -> Element:
        if condition == sympy.true:
            return element("otherwise", self._node(value))
        return element("piece", self._node(value), self._node(condition))


def _vanishes(value: Expression, empty: Empty) -> bool:
    are_zero = tuple(empty[name] for name in names_in(value))
    return any(are_zero) and template_vanishes(value, are_zero)


def _in_core_terms(value: sympy.Basic) -> sympy.Basic:
    """A function that MathML lacks (sign, mod, or a choice between conditions), by those that it has."""
    if value.func is sympy.sign:
        (x,) = value.args
        return sympy.Piecewise((1, x > 0), (-1, x < 0), (0, True))
    if value.func is sympy.Mod:
        dividend, divisor = value.args
        return dividend - divisor * sympy.floor(dividend / divisor, evaluate=False)
    return value.to_nnf(simplify=False)
