"""A typed right-hand side as expressions: unwritten products are put in, and names matched to their definitions."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Literal, NamedTuple

import sympy

from epicompose.errors import LimitExceeded, ModelError, suggestion
from epicompose.expressions.expression import TIME, Expression, expression
from epicompose.expressions.functions import FUNCTIONS, Function
from epicompose.expressions.markers import MARKERS
from epicompose.expressions.parser import KEYWORDS, MAX_DEPTH, parse
from epicompose.expressions.substitution import function_of
from epicompose.formats.equations.statements import PRIVATE_LETTER
from epicompose.formats.text.names import latin
from epicompose.recovery.starts import at_start
from epicompose.recovery.system import located

MAX_STATEMENT = 100_000
_LONGEST_RUN = 40  # letters in a run of names with no sign between them, such as βSI; the search is quadratic in it

_WORD = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[^\W\d]\w*|\*\*|[<>=!]=|&&|\|\||\S")
_NAME_START = re.compile(r"[^\W\d]")
_NUMBER_START = re.compile(r"\.?[0-9]")
_SIGNED_EXPONENT = re.compile(r"[0-9.]+(?P<letter>[Ee])[-+][0-9]+")
_LOOSER_THAN_SUM = frozenset({"<", ">", "<=", ">=", "==", "!=", "&", "&&", "|", "||", *KEYWORDS})
_POWER_SIGNS = ("^", "**")
_MARKER_WORDS = frozenset(marker.__name__ for marker in MARKERS)
_OF_TIME = ["(", TIME, ")"]
_OF_ZERO = ["(", "0", ")"]
_START_FUNCTION = f"{PRIVATE_LETTER}start"  # S(0) becomes a call of it


class OwnFunction(NamedTuple):
    """A function that the text defines."""

    arguments: list[str]
    body: str
    where: str


class _Token(NamedTuple):
    """A word and its role. The role "run" is that of each name but the first in a run such as βSI."""

    role: Literal["name", "run", "call", "number", "sign"]
    word: str

    def starts_operand(self) -> bool:
        return self.role in ("name", "run", "call") or self.word == "("

    def ends_operand(self) -> bool:
        return self.role in ("name", "run", "number") or self.word == ")"


class Spellings:
    """Finds the defined name that is meant: β for beta, or S_1 for S₁."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = dict.fromkeys(names)
        self._alike: dict[str, list[str]] = defaultdict(list)
        for name in self.names:
            self._alike[_bare(name)].append(name)

    def find(self, name: str) -> str | None:
        """The name itself if it is defined, or else the only one like it."""
        if name in self.names:
            return name
        alike = self._alike.get(_bare(name), [])
        return alike[0] if len(alike) == 1 else None

    def runs(self, word: str) -> list[list[str]]:
        """Up to two ways to read `word` as names side by side. Two are enough to show that it is ambiguous."""
        if len(word) > _LONGEST_RUN:
            return []
        # ways[k] holds the ways to read the first k letters.
        ways: list[list[list[str]]] = [[[]]]
        for end in range(1, len(word) + 1):
            found = []
            for start in range(end):
                part = word[start:end]
                if not ways[start] or part != part.strip("_"):
                    continue
                if name := self.find(part):
                    found += [[*way, name] for way in ways[start]]
            ways.append(found[:2])
        return ways[-1]


def _bare(name: str) -> str:
    """What all spellings of a name share."""
    if not name.isascii():
        name = latin(name)
    return name.replace("_", "")


class TermReader:
    """Reads formulas in the defined `names`, of which `states` are the compartments."""

    def __init__(
        self,
        names: Iterable[str],
        states: Collection[str],
        functions: Mapping[str, OwnFunction],
        unmasked: Callable[[str], str],
    ) -> None:
        self.spellings = Spellings([*names, TIME])
        self.states = states
        self.functions = functions
        self.unmasked = unmasked
        #: the parser's table of functions; one of the text's own joins it when it is first called
        self.table = {**FUNCTIONS, _START_FUNCTION: Function(at_start, 1, 1)}
        self.defined: set[str] = set()
        self.being_defined: list[str] = []
        #: the runs of letters that were read as products
        self.products: dict[str, str] = {}

    def terms(self, text: str, local: Collection[str] = ()) -> list[Expression]:
        """The terms of a sum, each parsed alone, so that an equation may be of any length.

        `local` holds the arguments of the function whose body this is.
        """
        if len(text) > MAX_STATEMENT:
            raise LimitExceeded(f"A formula is over {MAX_STATEMENT:,} characters long. Split it into named helpers.")
        words = _WORD.findall(text)
        self._check_exponents(words)
        words = list(_with_products(self._tokens(words, local)))

        summands = _summands(words)
        terms = []
        for summand in summands:
            if len(summands) > 1 and summand[0] == "-":
                terms.append(-self._parsed(summand[1:]))
            else:
                terms.append(self._parsed(summand))
        return terms

    def value(self, text: str, local: Collection[str] = ()) -> Expression:
        return sympy.Add(*self.terms(text, local))

    def _parsed(self, words: list[str]) -> Expression:
        text = "".join(f" {word} " if word in KEYWORDS else word for word in words)
        return expression(parse(text, self.table))

    def _check_exponents(self, words: list[str]) -> None:
        """With compartments E and I, 3E-2I may be 0.03*I or 3*E - 2*I."""
        for word, following in pairwise(words):
            number = _SIGNED_EXPONENT.fullmatch(word)
            if number and number["letter"] in self.states and following in self.states:
                raise ModelError(f"{word}{following} could be a number or a sum. Put in * for each product.")

    def _define(self, name: str) -> None:
        if name in self.being_defined:
            raise ModelError(f"The function {name} calls itself. Write it out.")
        if len(self.being_defined) > MAX_DEPTH:
            raise LimitExceeded(f"Functions call one another more than {MAX_DEPTH} deep. Use named helpers.")
        if name in self.defined:
            return
        function = self.functions[name]
        self.being_defined.append(name)
        # Private symbols, so that an argument cannot capture a name in a function that this one calls.
        suffix = f"{PRIVATE_LETTER}{len(self.being_defined)}"
        local = {argument: argument + suffix for argument in function.arguments if argument != TIME}
        symbols = [sympy.Symbol(local.get(argument, argument)) for argument in function.arguments]
        body = _WORD.sub(lambda word: local.get(word[0], word[0]), function.body)
        with located(function.where):
            self.table[name] = function_of(symbols, self.value(body, local.values()))
        self.being_defined.pop()
        self.defined.add(name)

    def _tokens(self, words: list[str], local: Collection[str]) -> Iterator[_Token]:
        """The words with their roles, and with each name in its defined spelling."""
        position = 0
        while position < len(words):
            word = words[position]
            position += 1
            if word in KEYWORDS or not _NAME_START.match(word):
                yield _Token("number" if _NUMBER_START.match(word) else "sign", word)
                continue

            word = self.unmasked(word)
            following = words[position : position + len(_OF_TIME)]
            name = word if word in local else self.spellings.find(word)
            if function := self._function_called(word, name, following):
                yield _Token("call", function)
                continue

            names = [name] if name else self._meaning_of_unknown(word, following)
            if following == _OF_ZERO:
                yield _Token("call", _START_FUNCTION)
                yield _Token("sign", "(")
                yield _Token("name", "*".join(names))
                yield _Token("sign", ")")
            else:
                yield _Token("name", names[0])
                for later in names[1:]:
                    yield _Token("run", later)
            if following in (_OF_ZERO, _OF_TIME):
                position += len(following)
            elif following[:1] == ["("]:
                self._check_product(names[-1], following)

    def _function_called(self, word: str, name: str | None, following: list[str]) -> str | None:
        """The function that a word calls, if it does. `name` is the defined name that it could also be."""
        if following[:1] != ["("]:
            return None
        is_built_in = word in FUNCTIONS and not (name and word in _MARKER_WORDS)  # the text's own `contact` is a factor
        if name and following == _OF_TIME and not is_built_in:
            return None  # S(t) is S
        if word in self.functions:
            self._define(word)
            return word
        if is_built_in or (name is None and word.lower() in FUNCTIONS):
            return word.lower()
        return None

    def _meaning_of_unknown(self, word: str, following: list[str]) -> list[str]:
        """The factors of a word that is not defined: Euler's number, or a run of names."""
        next_word = following[0] if following else ""
        if word == "e" and next_word in _POWER_SIGNS:
            return ["exp(1)"]
        ways = self.spellings.runs(word)
        if len(ways) > 1:
            readings = " or ".join("*".join(way) for way in ways)
            raise ModelError(f"{word!r} could be {readings}. Write the * signs.")
        # A run of plain parameters is more likely one name whose value was forgotten.
        if ways and (not word.isascii() or any(name in self.states for name in ways[0])):
            self.products[word] = "*".join(ways[0])
            return ways[0]

        known = [name for name in self.spellings.names if name not in (TIME, "pi")]
        if next_word == "(":
            known += FUNCTIONS
        raise ModelError(
            f"{word!r} has no value and no equation.{suggestion(word, known)} "
            f"Otherwise add a line such as {word} = 0.1, or pass it in parameters=."
        )

    def _check_product(self, name: str, following: list[str]) -> None:
        """A name before a bracket is a factor, as in beta(1 - p), unless it looks like a call."""
        first, second = [*following[1:], "", ""][:2]
        if name in self.states and first == TIME and second in ("-", "+"):
            raise ModelError(f"{name}(t {second} ...) is a delay, which is not supported. Model it with stages.")
        if first == TIME or second == ")":
            raise ModelError(
                f"{name} is not a function. Write {name}*(...) for a product, or define it as {name}(x) = ...."
            )


def _with_products(tokens: Iterable[_Token]) -> Iterator[str]:
    """The words, with a * between operands that stand side by side."""
    previous = _Token("sign", "")
    operators = [""]  # the last one met, outside all brackets and then inside each that is open
    for token in tokens:
        if token.starts_operand() and previous.ends_operand():
            _check_reach(operators[-1], previous, token)
            operators[-1] = "*"
            yield "*"
        elif token.role == "number" and previous.role != "sign":
            raise ModelError(f"A sign is missing between {previous.word} and {token.word}. Write * for a product.")

        if token.word == "(":
            operators.append("")
        elif token.word == ")":
            if len(operators) > 1:
                operators.pop()
        elif token.word in _POWER_SIGNS:
            if operators[-1] != "/":  # a power in a divisor is still in the divisor
                operators[-1] = "^"
        elif token.role == "sign":
            is_unary = token.word in ("+", "-") and previous.word in (*_POWER_SIGNS, "/")
            if not is_unary:
                operators[-1] = token.word
        previous = token
        yield token.word


def _check_reach(operator: str, previous: _Token, token: _Token) -> None:
    """Refuse a/b c and a^b c, in which the operator may or may not cover the second factor."""
    may_be_in_exponent = operator == "^" and (token.role == "run" or previous.role == "name")
    if operator == "/" or may_be_in_exponent:
        raise ModelError(
            f"It is not clear whether the {operator} before {previous.word!r} also covers {token.word!r}. "
            "Write a * or brackets."
        )


def _summands(words: list[str]) -> list[list[str]]:
    """The words, cut before each + and - that joins two terms; uncut if the whole is a condition."""
    summands: list[list[str]] = [[]]
    depth = 0
    for word in words:
        if word == "(":
            depth += 1
        elif word == ")":
            depth -= 1
        elif depth == 0 and word in _LOOSER_THAN_SUM:
            return [words]
        elif depth == 0 and word in ("+", "-") and summands[-1] and _is_end_of_operand(summands[-1][-1]):
            summands.append([])
        summands[-1].append(word)
    return summands


def _is_end_of_operand(word: str) -> bool:
    return word not in KEYWORDS and (word[-1].isalnum() or word[-1] in ")]._")
