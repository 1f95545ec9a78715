"""A typed right-hand side as expressions: unwritten products are put in, and names matched to their definitions."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any

import sympy

from epicompose.errors import LimitExceeded, ModelError, suggestion
from epicompose.expressions.expression import TIME, Expression, expression
from epicompose.expressions.parser import FUNCTIONS, KEYWORDS, MAX_DEPTH, parse
from epicompose.expressions.substitution import function_of
from epicompose.formats.text.outline import latin
from epicompose.recovery.starts import at_start
from epicompose.recovery.system import located

_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[^\W\d]\w*|\*\*|[<>=!]=|&&|\|\||\S")
_COMPARES = frozenset({"<", ">", "<=", ">=", "==", "!=", "&", "&&", "|", "||", *KEYWORDS})
MAX_STATEMENT = 100_000
_AT_START = "ǂstart"
_LONGEST_RUN = 40  # letters in a run of names with no sign between them, such as βSI


class Spellings:
    """Finds the defined name that is meant: β for beta, or S_1 for S₁."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = dict.fromkeys(names)
        self.alike: dict[str, list[str]] = defaultdict(list)
        for name in self.names:
            self.alike[self.key(name)].append(name)

    @staticmethod
    def key(name: str) -> str:
        return (name if name.isascii() else latin(name)).replace("_", "")

    def find(self, name: str) -> str | None:
        if name in self.names:
            return name
        alike = self.alike.get(self.key(name), [])
        return alike[0] if len(alike) == 1 else None

    def runs(self, word: str) -> list[list[str]]:
        """Up to two ways to read `word` as names side by side."""
        ways: list[list[list[str]]] = [[[]]]
        for end in range(1, len(word) + 1 if len(word) <= _LONGEST_RUN else 0):
            parts = ((start, word[start:end]) for start in range(end) if ways[start])
            found = [(start, name) for start, part in parts if part == part.strip("_") and (name := self.find(part))]
            ways.append([[*way, name] for start, name in found for way in ways[start]][:2])
        return ways[-1] if len(ways) > 1 else []


class TermReader:
    """`functions` maps each of the text's own functions to its arguments, its body and its place."""

    def __init__(
        self,
        names: Iterable[str],
        states: Collection[str],
        functions: Mapping[str, tuple[list[str], str, str]],
        unmasked: Callable[[str], str],
    ) -> None:
        self.spellings, self.states, self.unmasked = Spellings([*names, TIME]), states, unmasked
        self.functions = functions
        self.table: dict[str, Any] = {**FUNCTIONS, _AT_START: (at_start, 1, 1)}
        self.defined: set[str] = set()
        self.defining: list[str] = []
        #: the runs of letters that were read as products
        self.products: dict[str, str] = {}

    def terms(self, text: str, local: Collection[str] = ()) -> list[Expression]:
        """The terms of a sum, each parsed alone, so that an equation may be of any length."""
        if len(text) > MAX_STATEMENT:
            raise LimitExceeded(f"A formula is over {MAX_STATEMENT:,} characters long. Split it into named helpers.")
        for word, following in pairwise(_TOKEN.findall(text)):
            letter = next((letter for letter in "Ee" if re.fullmatch(rf"[0-9.]+{letter}[-+][0-9]+", word)), None)
            if letter in self.states and following in self.states:
                raise ModelError(f"{word}{following} could be a number or a sum. Put in * for each product.")
        words = list(self._with_products(self._resolved(_TOKEN.findall(text), local)))
        cuts, depth = [0], 0
        for position, word in enumerate(words):
            depth += (word == "(") - (word == ")")
            if depth == 0 and word in _COMPARES:
                cuts = [0]
                break
            if depth == 0 and word in "+-" and position and _ends_operand(words[position - 1]):
                cuts.append(position)
        terms = []
        for start, end in zip(cuts, [*cuts[1:], len(words)], strict=True):
            minus = words[start : start + 1] == ["-"] and len(cuts) > 1
            pieces = (f" {word} " if word in KEYWORDS else word for word in words[start + minus : end])
            term = expression(parse("".join(pieces), self.table))
            terms.append(-term if minus else term)
        return terms

    def value(self, text: str, local: Collection[str] = ()) -> Expression:
        return sympy.Add(*self.terms(text, local))

    def _define(self, name: str) -> None:
        if name in self.defining:
            raise ModelError(f"The function {name} calls itself. Write it out.")
        if len(self.defining) > MAX_DEPTH:
            raise LimitExceeded(f"Functions call one another more than {MAX_DEPTH} deep. Use named helpers.")
        if name not in self.defined:
            arguments, body, where = self.functions[name]
            self.defining.append(name)
            with located(where):
                # Private symbols, so that an argument cannot capture a name in a function that this one calls.
                local = {argument: f"{argument}ǂ{len(self.defining)}" for argument in arguments if argument != TIME}
                body = _TOKEN.sub(lambda word: local.get(word[0], word[0]), body)
                symbols = [sympy.Symbol(local.get(argument, argument)) for argument in arguments]
                self.table[name] = function_of(symbols, self.value(body, local.values()))
            self.defined.add(self.defining.pop())

    def _resolved(self, words: list[str], local: Collection[str]) -> Iterator[tuple[str, str]]:
        """(role, word) pairs. The role is "name", "run" for a later name of a run, "call", "number" or "sign"."""
        position = 0
        while position < len(words):
            word, following = words[position], words[position + 1 : position + 4]
            position += 1
            if word in KEYWORDS or not re.match(r"[^\W\d]", word):
                yield "number" if re.match(r"\.?[0-9]", word) else "sign", word
                continue
            word = self.unmasked(word)
            name = word if word in local else self.spellings.find(word)
            if following[:1] == ["("] and not (name and following == ["(", TIME, ")"] and word not in FUNCTIONS):
                if word in self.functions:
                    self._define(word)
                    yield "call", word
                    continue
                if word in FUNCTIONS or (name is None and word.lower() in FUNCTIONS):
                    yield "call", word.lower()
                    continue
            names = [name] if name else self._unknown(word, following)
            if following == ["(", "0", ")"]:
                yield from (("call", _AT_START), ("sign", "("), ("name", "*".join(names)), ("sign", ")"))
            else:
                yield from zip(["name"] + ["run"] * len(names), names, strict=False)
            if following in (["(", "0", ")"], ["(", TIME, ")"]):
                position += 3
            elif following[:1] == ["("]:
                self._check_product(names[-1], following)

    def _unknown(self, word: str, following: list[str]) -> list[str]:
        if word == "e" and following[:1] in (["^"], ["**"]):
            return ["exp(1)"]
        ways = self.spellings.runs(word)
        if len(ways) == 1 and any(name in self.states or not word.isascii() for name in ways[0]):
            self.products[word] = "*".join(ways[0])
            return ways[0]
        if len(ways) > 1:
            raise ModelError(f"{word!r} could be {' or '.join('*'.join(way) for way in ways)}. Write the * signs.")
        known = [*self.spellings.names, *(FUNCTIONS if following[:1] == ["("] else ())]
        hint = suggestion(word, [name for name in known if name not in (TIME, "pi")])
        raise ModelError(
            f"{word!r} has no value and no equation.{hint} "
            f"Otherwise add a line such as {word} = 0.1, or pass it in parameters=."
        )

    def _check_product(self, name: str, following: list[str]) -> None:
        """A name before a bracket is a factor, as in beta(1 - p), unless it looks like a call."""
        if name in self.states and following[1:2] == [TIME] and following[2:] in (["-"], ["+"]):
            raise ModelError(f"{name}(t {following[2]} ...) is a delay, which is not supported. Model it with stages.")
        if following[2:] == [")"] or following[1:2] == [TIME]:
            raise ModelError(
                f"{name} is not a function. Write {name}*(...) for a product, or define it as {name}(x) = ...."
            )

    def _with_products(self, words: Iterable[tuple[str, str]]) -> Iterator[str]:
        previous, operators = ("sign", ""), [""]
        for role, word in words:
            starts_operand = role in ("name", "run", "call") or word == "("
            if starts_operand and (previous[0] in ("name", "run", "number") or previous[1] == ")"):
                if operators[-1] == "/" or (operators[-1] == "^" and (role == "run" or previous[0] == "name")):
                    raise ModelError(
                        f"It is not clear whether the {operators[-1]} before {previous[1]!r} also covers {word!r}. "
                        "Write a * or brackets."
                    )
                operators[-1] = "*"
                yield "*"
            elif role == "number" and previous[0] != "sign":
                raise ModelError(f"A sign is missing between {previous[1]} and {word}. Write * for a product.")
            if word == "(":
                operators.append("")
            elif word == ")":
                del operators[max(1, len(operators) - 1) :]
            elif word in ("^", "**"):
                operators[-1] = "/" if operators[-1] == "/" else "^"
            elif role == "sign" and not (word in "+-" and previous[1] in ("^", "**", "/")):
                operators[-1] = word
            previous = role, word
            yield word


def _ends_operand(word: str) -> bool:
    return word not in KEYWORDS and (word[-1].isalnum() or word[-1] in ")]._")
