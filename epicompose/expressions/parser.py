"""Text to SymPy, through our own grammar and symbol table: nothing is ever evaluated as code."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import sympy
from sympy.logic.boolalg import Boolean

from epicompose.errors import LimitExceeded, ModelError, suggestion

MAX_LENGTH = 20_000
MAX_DEPTH = 50
MAX_EXPONENT = 1000  # SymPy expands integer powers of coefficients exactly, so larger ones could hang
MAX_CASES = 200  # SymPy compares the arguments of min, max and piecewise pairwise

NAME = r"[^\W\d]\w*(?:\[[^\[\]\n]+\])?"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME})"
    r"|(?P<sign>\*\*|<=|>=|==|!=|&&|\|\||[-+*/^(),<>&|]))"
)
_SPELLINGS = {"**": "^", "&&": "and", "&": "and", "||": "or", "|": "or"}
_RELATIONS = {"<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge, "==": sympy.Eq, "!=": sympy.Ne}
KEYWORDS = frozenset({"and", "or", "not"})


def is_condition(value: Any) -> bool:
    return isinstance(value, Boolean) and not isinstance(value, sympy.Symbol)


def as_number(value: Any) -> sympy.Expr:
    """A condition counts as 1 where it holds and 0 elsewhere."""
    return sympy.Piecewise((1, value), (0, True)) if is_condition(value) else value


def as_condition(value: Any) -> Boolean:
    return value if is_condition(value) else sympy.Ne(value, 0)


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """base^exponent, refused before SymPy starts on a number too large to hold."""
    if exponent.is_number:
        coefficient = base if base.is_number else base.as_coeff_Mul()[0]
        digits = abs(math.log10(abs(complex(coefficient)) or 1.0) * abs(complex(exponent)))
        if abs(complex(exponent)) > MAX_EXPONENT or digits > 308:
            raise LimitExceeded(
                f"a power is too large: exponents may reach {MAX_EXPONENT} and numbers 1e308; "
                "give the exponent as a parameter if it is meant"
            )
        if base.is_number and not (exponent.is_Integer and abs(exponent) <= 16 and base.is_Integer):
            base = sympy.Float(base) if base.is_Rational else base
    return base**exponent


def _piecewise(*arguments: Any) -> sympy.Expr:
    if len(arguments) % 2 == 0:
        raise ModelError("piecewise takes value, condition, ..., and a last value for all other cases")
    cases = zip(map(as_number, arguments[:-1:2]), map(as_condition, arguments[1::2]), strict=True)
    return sympy.Piecewise(*cases, (as_number(arguments[-1]), True))


def _numeric(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: function(*map(as_number, arguments))


def _extreme(kind: Any) -> Callable[..., Any]:
    return _numeric(lambda *arguments: kind(*arguments, evaluate=all(a.is_number for a in arguments)))


_UNARY: dict[str, Callable[..., Any]] = {
    "exp": sympy.exp, "log": sympy.log, "ln": sympy.log, "sqrt": sympy.sqrt, "abs": sympy.Abs, "sign": sympy.sign,
    "sin": sympy.sin, "cos": sympy.cos, "tan": sympy.tan, "asin": sympy.asin, "acos": sympy.acos, "atan": sympy.atan,
    "sinh": sympy.sinh, "cosh": sympy.cosh, "tanh": sympy.tanh, "floor": sympy.floor, "ceil": sympy.ceiling,
    "log10": lambda x: sympy.log(x) / sympy.log(10), "log2": lambda x: sympy.log(x) / sympy.log(2),
    "heaviside": lambda x: as_number(sympy.Ge(x, 0)),
}  # fmt: skip

#: name -> (builder, fewest arguments, most arguments)
Functions = Mapping[str, tuple[Callable[..., Any], int, int]]
FUNCTIONS: Mapping[str, Any] = {
    **{name: (_numeric(function), 1, 1) for name, function in _UNARY.items()},
    "min": (_extreme(sympy.Min), 2, MAX_CASES),
    "max": (_extreme(sympy.Max), 2, MAX_CASES),
    "mod": (_numeric(lambda a, b: sympy.Mod(a, b, evaluate=bool(a.is_number and b.is_number))), 2, 2),
    "pow": (_numeric(power), 2, 2),
    "if": (lambda condition, then, otherwise: _piecewise(then, condition, otherwise), 3, 3),
    "piecewise": (_piecewise, 3, MAX_CASES),
}


def parse(text: str, functions: Functions = FUNCTIONS) -> sympy.Expr:
    """Read arithmetic, comparisons, and/or/not and calls of `functions`. Every other name is a plain symbol."""
    shown = repr(text if len(text) <= 70 else text[:67] + "...")
    try:
        if len(text) > MAX_LENGTH:
            raise LimitExceeded(f"it is over {MAX_LENGTH:,} characters long; split it into named helpers")
        return _Parser(text, functions).whole()
    except ModelError as error:
        raise type(error)(f"Cannot read the expression {shown}: {error}.") from None
    except (TypeError, ValueError, ArithmeticError, RecursionError):
        raise ModelError(f"Cannot read the expression {shown}: part of it is not a finite real number.") from None


def _tokens(text: str) -> list[tuple[str, str]]:
    tokens, position, text = [], 0, text.rstrip()
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None:
            raise ModelError(f"the character {text[position:].lstrip()[0]!r} has no meaning here")
        kind = str(match.lastgroup)
        word = _SPELLINGS.get(match[kind], match[kind])
        tokens.append(("sign" if word in KEYWORDS else kind, word))
        position = match.end()
    return [*tokens, ("end", "")]


def _finite(value: Any) -> Any:
    if not is_condition(value) and value.is_number and not math.isfinite(float(value)):
        raise ModelError("part of it is not a finite real number")
    return value


class _Parser:
    """Recursive descent; each method reads one level of precedence."""

    def __init__(self, text: str, functions: Functions) -> None:
        self.tokens, self.position, self.depth, self.functions = _tokens(text), 0, 0, functions

    def whole(self) -> sympy.Expr:
        value = self.either()
        kind, word = self.tokens[self.position]
        if kind != "end":
            hint = "; write * for a product" if kind != "sign" or word == "(" else ""
            raise ModelError(f"{word!r} was not expected{hint}")
        return as_number(value)

    def take(self, *signs: str) -> str | None:
        kind, word = self.tokens[self.position]
        if kind == "sign" and word in signs:
            self.position += 1
            return word
        return None

    def nested(self, read: Callable[[], Any]) -> Any:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise LimitExceeded(f"it is nested more than {MAX_DEPTH} deep; split it into named helpers")
        value = read()
        self.depth -= 1
        return value

    def either(self) -> Any:
        parts = [self.both()]
        while self.take("or"):
            parts.append(self.both())
        return parts[0] if len(parts) == 1 else sympy.Or(*map(as_condition, parts))

    def both(self) -> Any:
        parts = [self.comparison()]
        while self.take("and"):
            parts.append(self.comparison())
        return parts[0] if len(parts) == 1 else sympy.And(*map(as_condition, parts))

    def comparison(self) -> Any:
        if self.take("not"):
            return sympy.Not(as_condition(self.nested(self.comparison)))
        left, links = self.sum(), []
        while sign := self.take(*_RELATIONS):
            right = self.sum()
            links.append(_RELATIONS[sign](as_number(left), as_number(right)))
            left = right
        return sympy.And(*links) if links else left

    def sum(self) -> Any:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            term = as_number(self.product())
            terms.append(term if sign == "+" else -term)
        return terms[0] if len(terms) == 1 else _finite(sympy.Add(*map(as_number, terms)))

    def product(self) -> Any:
        factors = [self.signed()]
        while sign := self.take("*", "/"):
            factor = as_number(self.signed())
            if sign == "/" and factor.is_Number and factor.is_zero:
                raise ModelError("it divides by zero")
            factors.append(factor if sign == "*" else sympy.Pow(factor, -1))
        return factors[0] if len(factors) == 1 else _finite(sympy.Mul(*map(as_number, factors)))

    def signed(self) -> Any:
        if sign := self.take("-", "+"):
            value = as_number(self.nested(self.signed))
            return -value if sign == "-" else value
        base = self.atom()
        if self.take("^"):
            return _finite(power(as_number(base), as_number(self.nested(self.signed))))
        return base

    def atom(self) -> Any:
        kind, word = self.tokens[self.position]
        self.position += 1
        if kind == "number":
            return _finite(sympy.Integer(word) if word.isdigit() and len(word) < 16 else sympy.Float(float(word)))
        if kind == "name":
            return self.call(word) if self.take("(") else sympy.Symbol(word)
        if word == "(":
            value = self.nested(self.either)
            self.close()
            return value
        raise ModelError(
            "it ends where a number or a name should follow" if kind == "end" else f"{word!r} is misplaced"
        )

    def call(self, name: str) -> Any:
        if name not in self.functions:
            hint = suggestion(name, self.functions).rstrip(".?")
            raise ModelError(f"{name!r} is not a function; write {name}*(...) for a product.{hint}")
        build, fewest, most = self.functions[name]
        arguments = [self.nested(self.either)]
        while self.take(","):
            arguments.append(self.nested(self.either))
        self.close()
        if not fewest <= len(arguments) <= most:
            wanted = str(most) if fewest == most else f"{fewest} to {most}"
            raise ModelError(f"{name} takes {wanted} argument(s), not {len(arguments)}")
        return _finite(build(*arguments))

    def close(self) -> None:
        if not self.take(")"):
            kind, word = self.tokens[self.position]
            raise ModelError("a ')' is missing" if kind == "end" else f"{word!r} was not expected; is a * missing?")
