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
_TOKEN = re.compile(rf"{NUMBER}|{NAME}|\*\*|[<>=!]=|\S")
_SAME = "sin cos tan asin acos atan sinh cosh tanh exp ln log log10 sqrt abs sign min max mod"
FUNCTIONS = {name: name for name in _SAME.split()} | {"heav": "heaviside", "flr": "floor", "ceil": "ceil"}
UNSUPPORTED = frozenset({
    "delay", "del_shft", "shift", "ishift", "sum", "int", "hom_bcs", "ran", "normal", "poisson",
    "besselj", "bessely", "besseli", "erf", "erfc", "lgamma",
})  # fmt: skip
_TIGHTEST = ("^", "**", "<", ">", "<=", ">=", "==", "!=")


def translated(text: str, meaning: Callable[[str], str], functions: Collection[str]) -> str:
    """`meaning` gives our name for each of the file's; `functions` are the file's own, in lower case."""
    translator = _Translator(text, meaning, functions)
    result = translator.sum()
    if translator.words:
        raise ModelError(f"{translator.words[-1]!r} was not expected in {text[:60]!r}. Is an operator missing?")
    return result


class _Translator:
    def __init__(self, text: str, meaning: Callable[[str], str], functions: Collection[str]) -> None:
        self.words = _TOKEN.findall(text)[::-1]
        self.meaning, self.functions, self.depth = meaning, functions, 0

    def take(self, *words: str) -> str | None:
        return self.words.pop() if self.words and self.words[-1].lower() in words else None

    def expect(self, word: str) -> None:
        if not self.take(word):
            found = repr(self.words[-1]) if self.words else "the end of the line"
            raise ModelError(f"Expected {word!r}, but found {found}. Check the brackets.")

    def sum(self) -> str:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise LimitExceeded(f"A formula is nested more than {MAX_DEPTH} deep. Split it into fixed quantities.")
        text = self.product()
        while sign := self.take("+", "-", "|"):
            text = f"({text} or {self.product()})" if sign == "|" else text + sign + self.product()
        self.depth -= 1
        return text

    def product(self) -> str:
        text = self.signed(self.tightest)
        while sign := self.take("*", "/", "&"):
            factor = self.signed(self.tightest)
            text = f"({text} and {factor})" if sign == "&" else text + sign + factor
        return text

    def signed(self, read: Callable[[], str]) -> str:
        return (self.take("-", "+") or "") + read()

    def tightest(self) -> str:
        text, chained = self.atom(), False
        while sign := self.take(*_TIGHTEST):
            text = (f"({text})" if chained else text) + sign + self.signed(self.atom)
            text, chained = (text, True) if sign in ("^", "**") else (f"({text})", False)
        return text

    def arguments(self) -> list[str]:
        self.expect("(")
        found = [self.sum()]
        while self.take(","):
            found.append(self.sum())
        self.expect(")")
        return found

    def atom(self) -> str:
        if not self.words:
            raise ModelError("The formula ends where a number or a name should follow. Complete it.")
        if self.words[-1] == "(":
            return f"({','.join(self.arguments())})"
        word = self.words.pop()
        if re.fullmatch(NUMBER, word):
            return word
        if not re.fullmatch(NAME, word):
            raise ModelError(f"{word!r} is misplaced. Check the formula.")
        return self.call(word.lower()) if self.words[-1:] in (["("], ["{"]) else self.meaning(word)

    def call(self, name: str) -> str:
        if name in UNSUPPORTED and name not in self.functions:
            raise ModelError(f"XPPAUT's {name} is not supported. Write the model as plain differential equations.")
        arguments = self.arguments()
        if name == "if":
            for word in ("then", "else"):
                self.expect(word)
                arguments += self.arguments()
        elif name == "not":
            return f"(not ({','.join(arguments)}))"
        elif name in self.functions:
            name = f"own_{name}"
        elif name not in FUNCTIONS and name != "atan2":
            raise ModelError(
                f"{name!r} is not a function. Define it, or write * for a product; a delay, as in x(t-1), "
                "is not supported."
            )
        return f"{FUNCTIONS.get(name, name)}({','.join(arguments)})"
