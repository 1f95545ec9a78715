"""Expressions in XPPAUT's spelling, cut into pieces that it can hold."""

from collections.abc import Iterable, Sequence

import sympy

from epicompose.expressions.expression import TIME, Expression
from epicompose.expressions.markers import unmarked
from epicompose.expressions.printing import ATOM, PRODUCT, RELATIONS, Printer
from epicompose.formats.text.names import Identifiers
from epicompose.formats.xpp.formulas import FUNCTIONS

_LONGEST_FORMULA = 300  # a line holds about 1,000 characters, and a formula of many numbers overflows before that
_SPELLINGS = {ours: theirs for theirs, ours in FUNCTIONS.items()} | {"log": "ln"}
_CONNECTIVES = {sympy.And: "&", sympy.Or: "|"}


class XppPrinter(Printer):
    """A part that grows past `longest` characters becomes a fixed quantity, whose line is added to `fixed`."""

    def __init__(self, names: Identifiers) -> None:
        self.names = names
        self.fixed: list[str] = []
        self.longest = _LONGEST_FORMULA

    def shortened(self, text: str) -> str:
        """The text, or else the name of a new fixed quantity that holds it."""
        if len(text) <= self.longest:
            return text
        name = self.names.new("part")
        self.fixed.append(f"{name}={text}")
        return name

    def parts(self, value: sympy.Basic) -> tuple[str, int]:
        text, binding = super().parts(unmarked(value))  # the strata are written out, so a marker has done its work
        if len(text) > self.longest:
            return self.shortened(text), ATOM
        return text, binding

    def sum(self, terms: Iterable[tuple[bool, Expression]]) -> str:
        text = ""
        for is_subtracted, term in terms:
            text = self.shortened(text)
            if is_subtracted:
                text += "-"
            elif text:
                text += "+"
            text += self(term, PRODUCT)
        return text or "0"

    def name(self, name: str) -> str:
        return TIME if name == TIME else self.names[name]

    def call(self, function: str, arguments: Sequence[sympy.Basic]) -> str:
        if function == "ceil":
            return f"(-flr({self(-arguments[0])}))"
        if function == "mod":  # XPPAUT's own differs for a negative divisor
            dividend = self(arguments[0], ATOM)
            divisor = self(arguments[1], ATOM)
            return f"({dividend}-{divisor}*flr({dividend}/{divisor}))"
        if len(arguments) == 1:
            return f"{_SPELLINGS[function]}({self(arguments[0])})"
        # XPPAUT's min and max take two arguments.
        text, *others = map(self, arguments)
        for other in others:
            text = self.shortened(f"{function}({text},{other})")
        return text

    def cases(self, cases: Sequence[sympy.Basic]) -> str:
        otherwise, _ = cases[-1]
        text = self(otherwise, ATOM)
        for value, condition in reversed(cases[:-1]):
            text = self.shortened(f"(if({self.condition(condition)})then({self(value)})else({text}))")
        return text

    def condition(self, value: sympy.Basic) -> str:
        """No condition may hold an =, since inside a flag XPPAUT takes any for an assignment."""
        if value.func in (sympy.Le, sympy.Ge, sympy.Eq):
            return f"not({self.condition(value.negated)})"
        if value.func in RELATIONS:
            left = self(value.lhs, ATOM)
            right = self(value.rhs, ATOM)
            if value.func is sympy.Ne:
                return f"abs({left}-{right})>0"
            return f"{left}{RELATIONS[value.func]}{right}"
        if value.func in _CONNECTIVES:
            text, *others = map(self, value.args)
            for other in others:
                text = self.shortened(f"{text}{_CONNECTIVES[value.func]}{other}")
            return text
        if value.func is sympy.Not:
            return f"not{self(value.args[0])}"
        return super().condition(value)
