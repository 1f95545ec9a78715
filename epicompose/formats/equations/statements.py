"""From text as it is typed or pasted to plain statements: one to a definition, in ASCII signs."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

from attrs import frozen

from epicompose.errors import FormatError
from epicompose.recovery.system import location

#: Each plain sign, with the characters that are typeset for it.
_SIGNS = {
    "-": "−–—‐‑‒―﹣", "*": "·⋅×∗∙•✕⁢", "/": "⁄∕÷", "'": "′’‘´ʹʼ", "^": "ˆ", "<=": "≤⩽", ">=": "≥⩾", "!=": "≠",
    "=": "≔≡", "": "\u200b\u200c\u200d\u2060\u2061\ufeff$", "->": "→", "_tilde": "\u0303", "_bar": "\u0304",
    "_hat": "\u0302", " sqrt": "√",
}  # fmt: skip
_TRANSLATION = {ord(letter): sign for sign, letters in _SIGNS.items() for letter in letters}
_RAISED = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_STYLES = ("<font>", "<wide>", "<sub>", "<noBreak>")
#: A letter that no one types. It makes the masks that stand in for strata's labels, which may hold any sign.
PRIVATE_LETTER = "ǂ"
_MASK = re.compile(rf"{PRIVATE_LETTER}\d+{PRIVATE_LETTER}")
_LABELLED = re.compile(r"(?<!\w)(\w+)(\[[^\[\]\n]+\])")
_DEFINES = re.compile(r"\s*(?:=(?!=)|['′’]|\([0t]\)|/\s*dt)")
# A % or // after t, or before a number, may be a remainder or a division, so it is left for the parser to refuse.
_COMMENT = re.compile(r"#.*|^\s*(?:%|//).*|(?<=[\s;])(?<!\bt )(?:%+|//)\s*[^\W\d].*")
_DIRECTIVE = re.compile(
    r"\s*(name|infected|recovered(?=: *\S)|new infections in \w+|one event|separate events|pulse [^:]*):(?!=)(.*)",
    re.IGNORECASE,
)
_HEADING = re.compile(
    r"^\s*(?:(?:parameters?|values|constants|equations|model|initial(?: conditions| values)?|starts?)\s*:(?!=)"
    r"|(?:where|with|and)(?:\s*:?\s*$|\s+(?=[^\W\d][\w()]*\s*=(?!=))))",
    re.IGNORECASE,
)
_EQUATION_NUMBER = re.compile(r"(?<=[\w),.;])\s+\(\d{1,3}(?:\.\d{1,2})?[a-z]?\)\s*$")
_CALLED = re.compile(r"\b(?:exp|log\d*|ln|sqrt|abs|sin|cos|tanh?)$")
_NEXT_DEFINITION = re.compile(r"\s*(?:and\s+)?[^\W\d][\w'/ ]{0,200}(?:\([\w, ]{0,200}\))?\s*:?=(?!=)")
_LONGEST_CALL = 20  # characters before an equation number that are searched for a function's name, as in exp (1)
_LINE_END = re.compile(r"\r\n|[\n\r\x85\u2028\u2029]")
_MODEL_NAME = re.compile(r"\s*name\s*:(?!=)(.*)", re.IGNORECASE)
_ROUND_BRACKETS = str.maketrans("[]{}", "()()")
#: Patterns of LaTeX, with what replaces each, in this order.
_LATEX = (
    (r"\\\\", ";"),
    (r"\\(?:begin|end|label|tag)\{[^{}]*\}|\\(?:left|right|big|Big|nonumber|displaystyle)(?![a-zA-Z])|\\[\[\]]", ""),
    (r"\\[,;:! ]|\\q?quad(?![a-zA-Z])|&(?=\s*=)|(?<==)\s*&|^\s*&", " "),
    (r"\\(?:cdot|times)(?![a-zA-Z])", "*"),
    (r"\\(?:mathrm|text|mathit)\{([^{}]*)\}", r"\1"),
    (r"\\dot\s*\{\\?(\w+)\}(_\{?\w+\}?)?", r"\1\2'"),
    (r"\\(tilde|bar|hat)\s*\{\\?(\w+)\}", r" \2_\1"),
    (r"_\{\\?(\w+)\}", r"_\1 "),
    (r"\\(?:var)?(?=[a-zA-Z])(?![dt]?frac)", " "),
)
_FRACTION = re.compile(r"\\[dt]?frac\s*(?=\{)|[{}]")


@frozen
class Statement:
    """`left = right`, or, for a directive, `left: right`."""

    line: int
    left: str
    right: str
    is_directive: bool = False


class Text:
    """The statements of a text. Names in them have their labels masked; `unmasked` restores one."""

    def __init__(self, text: str, origin: str, known: Iterable[str]) -> None:
        self.origin = origin
        #: the names such as I[young] that are defined; after any other name a square bracket is a bracket
        self.labelled = set(known)
        for match in _LABELLED.finditer(text):
            if _DEFINES.match(text, match.end()):
                self.labelled |= {match[0], match[0].removeprefix("d")}
        self.labels: dict[str, str] = {}
        self.masks: dict[str, str] = {}
        self.statements = list(self._statements(text))

    def where(self, statement: Statement) -> str:
        return location(self.origin, statement.line)

    def _masked(self, match: re.Match[str]) -> str:
        if match[0] not in self.labelled:
            return match[0]
        name, label = match.groups()
        mask = self.masks.setdefault(label, f"{PRIVATE_LETTER}{len(self.masks)}{PRIVATE_LETTER}")
        self.labels[mask] = label
        return name + mask

    def unmasked(self, text: str) -> str:
        return _MASK.sub(lambda match: self.labels.get(match[0], match[0]), text)

    def plain(self, raw: str, line: int | None) -> str:
        """One line without its comment, and with ASCII signs."""
        text = _LABELLED.sub(self._masked, raw)
        text = re.sub(r"\s+", " ", text)
        text = _COMMENT.sub("", text)
        if "\\" in text or "{" in text:
            for pattern, replacement in _LATEX:
                text = re.sub(pattern, replacement, text)
            text = _fractions(text)
        if not text.isascii():
            text = re.sub(r"(?<=[\d.]) ?[×·⋅] ?10[−–](\d+)(?![\w.])", r"e-\1", text)
            if lost := re.search(r"× ?10[1-9](?![\w.])|= ?10[−–]\d+(?![\w.])", text):
                raise FormatError(
                    f"{location(self.origin, line)}: {lost[0]!r} looks like a power of ten that lost its raised "
                    "exponent in pasting. Write it as 1e5 or 1e-5, or use * and - if it is meant as it stands."
                )
            text = _RAISED.sub(lambda match: f"^({unicodedata.normalize('NFKC', match[0])})", text)
            text = "".join(map(_unstyled, text)).translate(_TRANSLATION)
        return text.translate(_ROUND_BRACKETS).replace(":=", "=")

    def _statements(self, text: str) -> Iterator[Statement]:
        """Lines are joined while a bracket is open, or an operator stands at the break."""
        pending: list[str] = []
        first_line = 0
        open_brackets = 0
        for number, raw in enumerate(_LINE_END.split(text), 1):
            model_name = _MODEL_NAME.match(raw)  # it is kept as typed, with any sign in it
            line = "name:" if model_name else _HEADING.sub("", self.plain(raw, number)).strip()
            if not line:
                continue
            directive = _DIRECTIVE.fullmatch(line)
            if pending and (directive or not _continues(pending[-1], line, open_brackets)):
                yield from self._split(" ".join(pending), first_line)
                pending = []
                open_brackets = 0
            if directive:
                right = model_name[1] if model_name else directive[2]
                yield Statement(number, directive[1], right.strip(), is_directive=True)
                continue

            if not pending:
                first_line = number
            line = _without_equation_number(line)
            open_brackets += line.count("(") - line.count(")")
            pending.append(line.rstrip("\\").rstrip() or "+")
        if pending:
            yield from self._split(" ".join(pending), first_line)

    def _split(self, text: str, line: int) -> Iterator[Statement]:
        """The definitions that semicolons, or commas outside brackets, separate."""
        semicolons = [match.start() for match in re.finditer(";", text)]
        commas = [place for place in outer_commas(text) if _NEXT_DEFINITION.match(text, place + 1)]
        for piece in split_at(text, sorted(semicolons + commas)):
            piece = piece.strip().rstrip(", ")
            if not piece:
                continue
            left, equals, right = piece.removeprefix("and ").partition("=")
            if not (equals and left.strip() and right.strip(" .")):
                raise FormatError(
                    f"{location(self.origin, line)}: cannot read {self.unmasked(piece)[:60]!r}. Write an equation as "
                    "dS/dt = ..., a value as beta = 0.3, a start as S(0) = 990, and put # before a comment."
                )
            yield Statement(line, left.strip(), right.strip().removesuffix("."))


def outer_commas(text: str) -> Iterator[int]:
    """The places of the commas that no bracket holds."""
    depth = 0
    for match in re.finditer("[(),]", text):
        if match[0] == "(":
            depth += 1
        elif match[0] == ")":
            depth -= 1
        elif depth == 0:
            yield match.start()


def split_at(text: str, separators: Iterable[int]) -> list[str]:
    """The parts of a text between the characters at these places."""
    parts = []
    start = 0
    for place in separators:
        parts.append(text[start:place])
        start = place + 1
    return [*parts, text[start:]]


def _continues(previous: str, line: str, open_brackets: int) -> bool:
    """Whether a line belongs to the same statement as the one before it."""
    is_unfinished = open_brackets > 0 or previous[-1] in "+-*/^="
    starts_with_operator = line[0] in "+-*/="
    return (is_unfinished or starts_with_operator) and not _NEXT_DEFINITION.match(line)


def _without_equation_number(line: str) -> str:
    number = _EQUATION_NUMBER.search(line)
    if not number:
        return line
    before = line[: number.start()]
    is_argument = _CALLED.search(before[-_LONGEST_CALL:])
    return line if is_argument else before


def _unstyled(letter: str) -> str:
    """Italic, bold, wide and lowered letters as plain ones. ϵ and ε stay distinct, as they are in papers."""
    style, _, code = unicodedata.decomposition(letter).partition(" ")
    if style in _STYLES or letter in "ﬀﬁﬂ":
        return "".join(chr(int(part, 16)) for part in code.split())
    return letter


def _fractions(text: str) -> str:
    r"""\frac{a}{b} as ((a)/(b))."""
    after_numerator = ")/"
    after_denominator = "))"
    closers: list[str] = []  # what closes each brace that is open
    coming: list[str] = []  # what will close the next brace, if that is part of a fraction

    def replace(match: re.Match[str]) -> str:
        if match[0] == "{":
            closers.append(coming.pop() if coming else ")")
            return "("
        if match[0] == "}":
            closer = closers.pop() if closers else ")"
            if closer == after_numerator:
                coming.append(after_denominator)
            return closer
        coming.append(after_numerator)
        return "("

    return _FRACTION.sub(replace, text)
