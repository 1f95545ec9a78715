"""Terms: the arithmetic of one shape of rate, with shared parts shared, and their exact derivatives.

SymPy is the user's language, but it takes a millisecond to differentiate what these terms do in microseconds.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import cache

from attrs import frozen


@frozen(eq=False)
class Term:
    """An operation on terms. Equal terms are one object, so identity is equality.

    A "number" holds its `value`. An "input" holds an operand's `index` and a `plane`: plane 0 is the operand's value,
    and each set bit of a plane is one differentiation along that bit's direction.
    """

    operation: str
    parts: tuple["Term", ...]
    value: float = 0.0
    index: int = 0
    plane: int = 0

    def __add__(self, other: "Term") -> "Term":
        if self is ZERO:
            return other
        if other is ZERO:
            return self
        return _arithmetic("add", operator.add, self, other)

    def __sub__(self, other: "Term") -> "Term":
        if other is ZERO:
            return self
        if self is ZERO:
            return -other
        return _arithmetic("sub", operator.sub, self, other)

    def __mul__(self, other: "Term") -> "Term":
        if self is ZERO or other is ZERO:
            return ZERO
        if self is ONE:
            return other
        if other is ONE:
            return self
        return _arithmetic("mul", operator.mul, self, other)

    def __truediv__(self, other: "Term") -> "Term":
        return self if self is ZERO or other is ONE else term("div", self, other)

    def __neg__(self) -> "Term":
        return number(-self.value) if self.operation == "number" else term("neg", self)


_TERMS: dict[tuple[str, tuple[Term, ...], float, int, int], Term] = {}


def term(operation: str, *parts: Term, value: float = 0.0, index: int = 0, plane: int = 0) -> Term:
    """The one term with these fields, also where threads ask for it at once."""
    fields = (operation, parts, value, index, plane)
    return _TERMS.get(fields) or _TERMS.setdefault(fields, Term(*fields))


def number(value: float) -> Term:
    return term("number", value=float(value))


def operand(index: int, plane: int = 0) -> Term:
    return term("input", index=index, plane=plane)


ZERO = number(0)
ONE = number(1)
INFINITY = number(math.inf)


def _arithmetic(operation: str, fold: Callable[[float, float], float], left: Term, right: Term) -> Term:
    if left.operation == right.operation == "number":
        return number(fold(left.value, right.value))
    return term(operation, left, right)


def select(condition: Term, then: Term, otherwise: Term) -> Term:
    return then if then is otherwise else term("select", condition, then, otherwise)


def absorbing_product(left: Term, right: Term) -> Term:
    """A product in which 0 × ∞ is 0: what does not move contributes nothing, even where a slope is infinite."""
    return left * right if {left, right} & {ZERO, ONE} else term("absorb", left, right)


def balanced(combine: Callable[[Term, Term], Term], parts: Sequence[Term], empty: Term) -> Term:
    """Combine pairwise, which keeps both rounding and the chain of waiting instructions short."""
    if len(parts) <= 1:
        return parts[0] if parts else empty
    middle = len(parts) // 2
    return combine(balanced(combine, parts[:middle], empty), balanced(combine, parts[middle:], empty))


# The slope of each smooth function, from its argument x and its value y.
_SLOPES: dict[str, Callable[[Term, Term], Term]] = {
    "exp": lambda x, y: y,
    "log": lambda x, y: ONE / x,
    "sqrt": lambda x, y: number(0.5) / y,
    "sin": lambda x, y: term("cos", x),
    "cos": lambda x, y: -term("sin", x),
    "tan": lambda x, y: ONE + y * y,
    "asin": lambda x, y: ONE / term("sqrt", ONE - x * x),
    "acos": lambda x, y: -ONE / term("sqrt", ONE - x * x),
    "atan": lambda x, y: ONE / (ONE + x * x),
    "sinh": lambda x, y: term("cosh", x),
    "cosh": lambda x, y: term("sinh", x),
    "tanh": lambda x, y: ONE - y * y,
}
FUNCTIONS = (*_SLOPES, "floor", "ceil")


def _differentiate(root: Term, of_input: Callable[[int, int], Term]) -> Term:
    """Forward differentiation by the chain rule. `of_input` gives the derivative of an operand in a plane."""

    @cache
    def d(y: Term) -> Term:
        match y.operation, y.parts:
            case "input", _:
                return of_input(y.index, y.plane)
            case "add", (a, b):
                return d(a) + d(b)
            case "sub", (a, b):
                return d(a) - d(b)
            case "neg", (a,):
                return -d(a)
            case "mul", (a, b):
                return d(a) * b + a * d(b)
            case "absorb", (a, b):
                return absorbing_product(d(a), b) + absorbing_product(a, d(b))
            case "div", (a, b):
                return (d(a) - y * d(b)) / b
            case "pow", (a, b):  # d(a^b) = b·a^(b-1)·da + a^b·ln(a)·db
                by_base = absorbing_product(d(a), absorbing_product(b, term("pow", a, b - ONE)))
                by_exponent = absorbing_product(d(b), absorbing_product(y, term("log", a)))
                return by_base + by_exponent
            case "select", (condition, a, b):
                return select(condition, d(a), d(b))
            case name, (a,) if name in _SLOPES:
                return absorbing_product(d(a), _SLOPES[name](a, y))
        return ZERO  # numbers, floor and ceil

    return d(root)


@cache
def derivative(shape: Term, plane: int) -> Term:
    """The mixed directional derivative of `shape` that belongs in `plane`."""
    if plane == 0:
        return shape
    direction = 1 << (plane.bit_length() - 1)  # the highest bit
    lower = derivative(shape, plane - direction)
    return _differentiate(lower, lambda index, held: operand(index, held | direction))


@cache
def partial_derivative(shape: Term, index: int) -> Term:
    """The derivative of `shape` by one of its operands."""
    return _differentiate(shape, lambda other, _: ONE if other == index else ZERO)
