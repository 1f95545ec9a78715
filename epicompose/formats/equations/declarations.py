"""What the left side of each statement declares: an equation, a value, a start or a function."""

import re
import unicodedata

from epicompose.errors import FormatError, ModelError
from epicompose.expressions.expression import TIME, valid_name
from epicompose.formats.equations.statements import Statement, Text
from epicompose.formats.equations.terms import OwnFunction
from epicompose.recovery.system import located

_NAME = r"([^\W\d]\w*)"
_OF_TIME = r"(?:\(t\))?"
#: The spellings of a derivative, without spaces. LaTeX's fractions have become brackets.
_DERIVATIVES = [
    re.compile(pattern)
    for pattern in (
        rf"[d∂]{_NAME}{_OF_TIME}/[d∂]t",  # dS/dt
        rf"\(\([d∂]{_NAME}{_OF_TIME}\)/\([d∂]t\)\)",  # \frac{dS}{dt}
        rf"(?:d/dt|\(d/dt\)|\(\(d\)/\(dt\)\))\(?{_NAME}{_OF_TIME}\)?",  # d/dt S
        rf"d\({_NAME}\)/dt",  # d(S)/dt
        rf"{_NAME}{_OF_TIME}'{_OF_TIME}",  # S'
    )
]
_DOT_ABOVE = "\u0307"
_NAME_AND_ARGUMENTS = re.compile(rf"(?P<name>{_NAME})(?:\((?P<arguments>0|{_NAME}(?:,{_NAME})*)\))?")
_TWO_WORDS = re.compile(r"\w +\w")
_LETTER_OUTSIDE_NUMBERS = re.compile(r"[^\W\deE]")


class Declarations:
    """The statements of a text, by the name that each declares. Their right sides are not read yet."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self.equations: dict[str, Statement] = {}
        self.values: dict[str, Statement] = {}
        self.starts: dict[str, Statement] = {}
        self.functions: dict[str, OwnFunction] = {}

        for statement in text.statements:
            if not statement.is_directive:
                with located(text.where(statement)):
                    self._declare(statement)
        self._take_values_of_compartments_as_starts()

    def _declare(self, statement: Statement) -> None:
        left = _dot_as_prime(statement.left)
        without_spaces = left.replace(" ", "")
        for pattern in _DERIVATIVES:
            if derivative := pattern.fullmatch(without_spaces):
                self._add(self.equations, derivative[1], statement)
                return

        declared = _NAME_AND_ARGUMENTS.fullmatch(without_spaces)
        if not declared or _TWO_WORDS.search(left):
            raise ModelError(
                f"Cannot tell what {self._text.unmasked(left)[:60]!r} defines. The left side is dS/dt, S', S(0), "
                "a name or f(x); only first derivatives by t are supported."
            )
        name = declared["name"]
        arguments = declared["arguments"]
        if arguments is None:
            self._add(self.values, name, statement)
        elif arguments == "0":
            self._add(self.starts, name, statement)
        else:
            if arguments == TIME:  # beta(t) may be used as beta, and also as beta(t - 5)
                self._add(self.values, name, statement)
            self._add_function(name, arguments.split(","), statement)

    def _add(self, table: dict[str, Statement], masked_name: str, statement: Statement) -> None:
        where = self._text.where(statement)
        with located(where):
            name = valid_name(self._text.unmasked(masked_name), "compartment or a parameter")
        if name in table:
            raise FormatError(
                f"{where}: {name} is defined twice, here and on line {table[name].line}. "
                "Keep one definition, or rename one."
            )
        table[name] = statement

    def _add_function(self, name: str, arguments: list[str], statement: Statement) -> None:
        if name in self.functions:
            raise ModelError(f"The function {name} is defined twice. Keep one definition.")
        self.functions[name] = OwnFunction(arguments, statement.right, self._text.where(statement))

    def _take_values_of_compartments_as_starts(self) -> None:
        """Beside an equation for S, S = 990 is its start. S = N - I is a second definition, and is refused as one."""
        for name in list(self.values):
            if name in self.equations:
                statement = self.values.pop(name)
                is_formula = _LETTER_OUTSIDE_NUMBERS.search(statement.right)
                self._add(self.equations if is_formula else self.starts, name, statement)


def _dot_as_prime(left: str) -> str:
    """Ṡ as S'."""
    accents_apart = unicodedata.normalize("NFD", left)
    if _DOT_ABOVE not in accents_apart:
        return left
    return unicodedata.normalize("NFC", accents_apart.replace(_DOT_ABOVE, "")) + "'"
