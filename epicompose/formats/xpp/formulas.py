"""XPPAUT's formulas in our grammar. Its operators bind differently, as trials with its own engine show.

From loosest to tightest, all from the left: `+ - |`; then `* / &` and a leading minus; then `^` and the comparisons.
So `2^3^2` is 64, and `t<a+b` is `(t<a)+b`.
"""

import re
from collections.abc import Callable, Collection

from epicompose.errors import LimitExceeded, ModelError
from epicompose.expressions.parser import MAX_DEPTH

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
NAME = r"[^\W\d]\w*"
_WORD = re.compile(rf"{NUMBER}|{NAME}|\*\*|[<>=!]=|\S")
_POWER_SIGNS = ("^", "**")
_COMPARISONS = ("<", ">", "<=", ">=", "==", "!=")

_SPELLED_ALIKE = "sin cos tan asin acos atan sinh cosh tanh exp ln log log10 sqrt abs sign min max mod"
#: Our name for each of XPPAUT's functions.
FUNCTIONS = {name: name for name in _SPELLED_ALIKE.split()} | {"heav": "heaviside", "flr": "floor", "ceil": "ceil"}
UNSUPPORTED = frozenset({
    "delay", "del_shft", "shift", "ishift", "sum", "int", "hom_bcs", "ran", "normal", "poisson",
    "besselj", "bessely", "besseli", "erf", "erfc", "lgamma",
})  # fmt: skip


def name_of_own_function(name: str) -> str:
    """What a translated formula calls one of the file's own functions, which may share a name with one of ours."""
    return f"own_{name}"


def translated(text: str, meaning: Callable[[str], str], functions: Collection[str]) -> str:
    """`meaning` gives our name for each of the file's; `functions` are the file's own, in lower case."""
    translator = _Translator(text, meaning, functions)
    result = translator.sum()
    if unread := translator.peek():
        raise ModelError(f"{unread!r} was not expected in {text[:60]!r}. Is an operator missing?")
    return result


class _Translator:
    """Recursive descent: each method reads one level of precedence, and returns it with the brackets that we need."""

    def __init__(self, text: str, meaning: Callable[[str], str], functions: Collection[str]) -> None:
        self.unread = list(reversed(_WORD.findall(text)))
        self.meaning = meaning
        self.functions = functions
        self.depth = 0

    def peek(self) -> str:
        """The next word, or "" at the end."""
        return self.unread[-1] if self.unread else ""

    def take(self, *words: str) -> str:
        """Read the next word if it is one of these; otherwise give ""."""
        return self.unread.pop() if self.peek().lower() in words else ""

    def expect(self, word: str) -> None:
        if not self.take(word):
            found = repr(self.peek()) if self.unread else "the end of the line"
            raise ModelError(f"Expected {word!r}, but found {found}. Check the brackets.")

    def sum(self) -> str:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise LimitExceeded(f"A formula is nested more than {MAX_DEPTH} deep. Split it into fixed quantities.")
        text = self.product()
        while sign := self.take("+", "-", "|"):
            term = self.product()
            text = f"({text} or {term})" if sign == "|" else f"{text}{sign}{term}"
        self.depth -= 1
        return text

    def product(self) -> str:
        text = self.signed(self.power_or_comparison)
        while sign := self.take("*", "/", "&"):
            factor = self.signed(self.power_or_comparison)
            text = f"({text} and {factor})" if sign == "&" else f"{text}{sign}{factor}"
        return text

    def signed(self, read: Callable[[], str]) -> str:
        sign = self.take("-", "+")
        return sign + read()

    def power_or_comparison(self) -> str:
        text = self.atom()
        is_power = False
        while sign := self.take(*_POWER_SIGNS, *_COMPARISONS):
            if is_power:
                text = f"({text})"
            text += sign + self.signed(self.atom)
            is_power = sign in _POWER_SIGNS
            if not is_power:
                text = f"({text})"
        return text

    def bracketed(self) -> str:
        """What stands in the next brackets: a formula, or several with commas between them."""
        self.expect("(")
        parts = [self.sum()]
        while self.take(","):
            parts.append(self.sum())
        self.expect(")")
        return ",".join(parts)

    def atom(self) -> str:
        if not self.unread:
            raise ModelError("The formula ends where a number or a name should follow. Complete it.")
        if self.peek() == "(":
            return f"({self.bracketed()})"
        word = self.unread.pop()
        if re.fullmatch(NUMBER, word):
            return word
        if not re.fullmatch(NAME, word):
            raise ModelError(f"{word!r} is misplaced. Check the formula.")
        if self.peek() in ("(", "{"):
            return self.call(word.lower())
        return self.meaning(word)

    def call(self, name: str) -> str:
        if name in UNSUPPORTED and name not in self.functions:
            raise ModelError(f"XPPAUT's {name} is not supported. Write the model as plain differential equations.")
        arguments = self.bracketed()
        if name == "if":
            self.expect("then")
            then = self.bracketed()
            self.expect("else")
            otherwise = self.bracketed()
            return f"if({arguments},{then},{otherwise})"
        if name == "not":
            return f"(not ({arguments}))"
        if name in self.functions:
            return f"{name_of_own_function(name)}({arguments})"
        if name in FUNCTIONS:
            return f"{FUNCTIONS[name]}({arguments})"
        if name == "atan2":  # which the reader adds to our functions
            return f"atan2({arguments})"
        raise ModelError(
            f"{name!r} is not a function. Define it, or write * for a product; a delay, as in x(t-1), is not supported."
        )
