"""Text to SymPy, through our own grammar and symbol table: nothing is ever evaluated as code.

either     = both {"or" both}
both       = comparison {"and" comparison}
comparison = "not" comparison | sum {("<" | "<=" | ">" | ">=" | "==" | "!=") sum}
sum        = product {("+" | "-") product}
product    = signed {("*" | "/") signed}
signed     = ("+" | "-") signed | atom ["^" signed]
atom       = number | name | name "(" either {"," either} ")" | "(" either ")"
"""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

import sympy

from epicompose.errors import LimitExceeded, ModelError, suggestion
from epicompose.expressions.functions import (
    COMPARISONS,
    FUNCTIONS,
    Functions,
    as_condition,
    as_number,
    is_condition,
    power,
)

MAX_LENGTH = 20_000
MAX_DEPTH = 50
_LONGEST_QUOTE = 70  # characters of the text that an error repeats
_MOST_EXACT_DIGITS = 15  # a longer whole number is read as a float, which is what a run would make of it

NAME = r"[^\W\d]\w*(?:\[[^\[\]\n]+\])?"
KEYWORDS = frozenset({"and", "or", "not"})
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_SIGN = r"\*\*|<=|>=|==|!=|&&|\|\||[-+*/^(),<>&|]"
_TOKEN = re.compile(rf"\s*(?:(?P<number>{_NUMBER})|(?P<name>{NAME})|(?P<sign>{_SIGN}))")
_SPELLINGS = {"**": "^", "&&": "and", "&": "and", "||": "or", "|": "or"}
_RELATIONS = {operation.name: kind for kind, operation in COMPARISONS.items()}


def parse(text: str, functions: Functions = FUNCTIONS) -> sympy.Expr:
    """Read arithmetic, comparisons, and/or/not and calls of `functions`. Every other name is a plain symbol."""
    shown = text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - len("...")] + "..."
    try:
        if len(text) > MAX_LENGTH:
            raise LimitExceeded(f"it is over {MAX_LENGTH:,} characters long; split it into named helpers")
        return _Parser(text, functions).whole()
    except ModelError as error:
        raise type(error)(f"Cannot read the expression {shown!r}: {error}.") from None
    except (TypeError, ValueError, ArithmeticError, RecursionError):
        raise ModelError(f"Cannot read the expression {shown!r}: part of it is not a finite real number.") from None


class _Token(NamedTuple):
    #: "number", "name", "sign" or "end"
    kind: str
    word: str


def _tokens(text: str) -> list[_Token]:
    text = text.rstrip()
    tokens = []
    position = 0
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None:
            raise ModelError(f"the character {text[position:].lstrip()[0]!r} has no meaning here")
        kind = str(match.lastgroup)
        word = _SPELLINGS.get(match[kind], match[kind])
        tokens.append(_Token("sign" if word in KEYWORDS else kind, word))
        position = match.end()
    return [*tokens, _Token("end", "")]


def _finite(value: sympy.Basic) -> sympy.Basic:
    if not is_condition(value) and value.is_number and not math.isfinite(float(value)):
        raise ModelError("part of it is not a finite real number")
    return value


def _number(word: str) -> sympy.Expr:
    if word.isdigit() and len(word) <= _MOST_EXACT_DIGITS:
        return sympy.Integer(word)
    return _finite(sympy.Float(float(word)))


class _Parser:
    """Recursive descent; each method reads one rule of the grammar."""

    def __init__(self, text: str, functions: Functions) -> None:
        self.tokens = _tokens(text)
        self.functions = functions
        self.position = 0
        self.depth = 0

    def whole(self) -> sympy.Expr:
        value = self.either()
        kind, word = self.tokens[self.position]
        if kind != "end":
            hint = "; write * for a product" if kind != "sign" or word == "(" else ""
            raise ModelError(f"{word!r} was not expected{hint}")
        return as_number(value)

    def take(self, *signs: str) -> str | None:
        """The next token, if it is one of these signs."""
        kind, word = self.tokens[self.position]
        if kind == "sign" and word in signs:
            self.position += 1
            return word
        return None

    def nested(self, read: Callable[[], sympy.Basic]) -> sympy.Basic:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise LimitExceeded(f"it is nested more than {MAX_DEPTH} deep; split it into named helpers")
        value = read()
        self.depth -= 1
        return value

    def either(self) -> sympy.Basic:
        parts = [self.both()]
        while self.take("or"):
            parts.append(self.both())
        if len(parts) == 1:
            return parts[0]
        return sympy.Or(*map(as_condition, parts))

    def both(self) -> sympy.Basic:
        parts = [self.comparison()]
        while self.take("and"):
            parts.append(self.comparison())
        if len(parts) == 1:
            return parts[0]
        return sympy.And(*map(as_condition, parts))

    def comparison(self) -> sympy.Basic:
        """A chain such as a < b < c means a < b and b < c."""
        if self.take("not"):
            return sympy.Not(as_condition(self.nested(self.comparison)))
        left = self.sum()
        links = []
        while sign := self.take(*_RELATIONS):
            right = self.sum()
            links.append(_RELATIONS[sign](as_number(left), as_number(right)))
            left = right
        return sympy.And(*links) if links else left

    def sum(self) -> sympy.Basic:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            term = as_number(self.product())
            terms.append(term if sign == "+" else -term)
        if len(terms) == 1:
            return terms[0]
        return _finite(sympy.Add(*map(as_number, terms)))

    def product(self) -> sympy.Basic:
        factors = [self.signed()]
        while sign := self.take("*", "/"):
            factor = as_number(self.signed())
            if sign == "/" and factor.is_Number and factor.is_zero:
                raise ModelError("it divides by zero")
            factors.append(factor if sign == "*" else sympy.Pow(factor, -1))
        if len(factors) == 1:
            return factors[0]
        return _finite(sympy.Mul(*map(as_number, factors)))

    def signed(self) -> sympy.Basic:
        if sign := self.take("-", "+"):
            value = as_number(self.nested(self.signed))
            return -value if sign == "-" else value
        base = self.atom()
        if not self.take("^"):
            return base
        exponent = self.nested(self.signed)
        return _finite(power(as_number(base), as_number(exponent)))

    def atom(self) -> sympy.Basic:
        kind, word = self.tokens[self.position]
        self.position += 1
        if kind == "number":
            return _number(word)
        if kind == "name":
            return self.call(word) if self.take("(") else sympy.Symbol(word)
        if kind == "end":
            raise ModelError("it ends where a number or a name should follow")
        if word != "(":
            raise ModelError(f"{word!r} is misplaced")
        value = self.nested(self.either)
        self.close()
        return value

    def call(self, name: str) -> sympy.Basic:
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
        if self.take(")"):
            return
        kind, word = self.tokens[self.position]
        raise ModelError("a ')' is missing" if kind == "end" else f"{word!r} was not expected; is a * missing?")
