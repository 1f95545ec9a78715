"""From text as it is typed or pasted to plain statements: one to a definition, in ASCII signs."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

from attrs import frozen

from epicompose.errors import FormatError
from epicompose.recovery.system import place

_SIGNS = {
    "-": "−–—‐‑‒―﹣", "*": "·⋅×∗∙•✕⁢", "/": "⁄∕÷", "'": "′’‘´ʹʼ", "^": "ˆ", "<=": "≤⩽", ">=": "≥⩾", "!=": "≠",
    "=": "≔≡", "": "\u200b\u200c\u200d\u2060\u2061\ufeff$", "->": "→", "_tilde": "\u0303", "_bar": "\u0304",
    "_hat": "\u0302", " sqrt": "√",
}  # fmt: skip
_TRANSLATION = {ord(letter): sign for sign, letters in _SIGNS.items() for letter in letters}
_RAISED = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_STYLES = ("<font>", "<wide>", "<sub>", "<noBreak>")
_MARK = "ǂ"  # a letter that no one types: it stands in for a stratum's label, which may hold any sign
_LABELLED = re.compile(r"(?<!\w)(\w+)(\[[^\[\]\n]+\])")
_DEFINES = re.compile(r"\s*(?:=(?!=)|['′’]|\([0t]\)|/\s*dt)")
# A % or // after t, or before a number, may be a remainder or a division, so it is left for the parser to refuse.
_COMMENT = re.compile(r"#.*|^\s*(?:%|//).*|(?<=[\s;])(?<!\bt )(?:%+|//)\s*[^\W\d].*")
_DIRECTIVE = re.compile(r"\s*(name|infected|new infections in \w+|pulse [^:]*):(?!=)(.*)", re.IGNORECASE)
_HEADING = re.compile(
    r"^\s*(?:(?:parameters?|values|constants|equations|model|initial(?: conditions| values)?|starts?)\s*:(?!=)"
    r"|(?:where|with|and)(?:\s*:?\s*$|\s+(?=[^\W\d][\w()]*\s*=(?!=))))",
    re.IGNORECASE,
)
_EQUATION_NUMBER = re.compile(r"(?<=[\w),.;])\s+\(\d{1,3}(?:\.\d{1,2})?[a-z]?\)\s*$")
_CALLED = re.compile(r"\b(?:exp|log\d*|ln|sqrt|abs|sin|cos|tanh?)$")
_NEXT_DEFINITION = re.compile(r"\s*(?:and\s+)?[^\W\d][\w'/ ]{0,200}(?:\([\w, ]{0,200}\))?\s*:?=(?!=)")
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
    """`left = right`, or, for a `directive`, `left: right`."""

    line: int
    left: str
    right: str
    directive: bool = False


class Text:
    """The statements of a text. Names in them have their labels masked; `unmasked` restores one."""

    def __init__(self, text: str, origin: str, known: Iterable[str]) -> None:
        self.origin = origin
        self.labelled = set(known)
        for match in _LABELLED.finditer(text):
            if _DEFINES.match(text, match.end()):
                self.labelled |= {match[0], match[0].removeprefix("d")}
        self.labels: dict[str, str] = {}
        self.masks: dict[str, str] = {}
        self.statements = list(self._statements(text))

    def _masked(self, match: re.Match[str]) -> str:
        if match[0] not in self.labelled:
            return match[0]
        mask = self.masks.setdefault(match[2], f"{_MARK}{len(self.masks)}{_MARK}")
        self.labels[mask] = match[2]
        return match[1] + mask

    def unmasked(self, text: str) -> str:
        return re.sub(rf"{_MARK}\d+{_MARK}", lambda match: self.labels.get(match[0], match[0]), text)

    def plain(self, raw: str, line: int | None) -> str:
        """One line without its comment, and with ASCII signs."""
        text = _COMMENT.sub("", re.sub(r"\s+", " ", _LABELLED.sub(self._masked, raw)))
        if "\\" in text or "{" in text:
            for pattern, replacement in _LATEX:
                text = re.sub(pattern, replacement, text)
            text = _fractions(text)
        if not text.isascii():
            text = re.sub(r"(?<=[\d.]) ?[×·⋅] ?10[−–](\d+)(?![\w.])", r"e-\1", text)
            if lost := re.search(r"× ?10[1-9](?![\w.])|= ?10[−–]\d+(?![\w.])", text):
                raise FormatError(
                    f"{place(self.origin, line)}: {lost[0]!r} looks like a power of ten that lost its raised "
                    "exponent in pasting. Write it as 1e5 or 1e-5, or use * and - if it is meant as it stands."
                )
            text = _RAISED.sub(lambda match: f"^({unicodedata.normalize('NFKC', match[0])})", text)
            text = "".join(map(_unstyled, text)).translate(_TRANSLATION)
        return text.translate(str.maketrans("[]{}", "()()")).replace(":=", "=")

    def _statements(self, text: str) -> Iterator[Statement]:
        pending: list[str] = []
        first = depth = 0
        for number, raw in enumerate(re.split(r"\r\n|[\n\r\x85\u2028\u2029]", text), 1):
            named = re.match(r"\s*name\s*:(?!=)(.*)", raw, re.IGNORECASE)
            line = "name:" if named else _HEADING.sub("", self.plain(raw, number)).strip()
            if not line:
                continue
            directive = _DIRECTIVE.fullmatch(line)
            goes_on = depth > 0 or line[0] in "+-*/=" or (bool(pending) and pending[-1][-1] in "+-*/^=")
            if pending and (directive or not goes_on or _NEXT_DEFINITION.match(line)):
                yield from self._split(" ".join(pending), first)
                pending, depth = [], 0
            if directive:
                yield Statement(number, directive[1], (named[1] if named else directive[2]).strip(), directive=True)
                continue
            numbered = _EQUATION_NUMBER.search(line)
            if numbered and not _CALLED.search(line[-20 - len(numbered[0]) : numbered.start()]):
                line = line[: numbered.start()]
            first = first if pending else number
            depth += line.count("(") - line.count(")")
            pending.append(line.rstrip("\\").rstrip() or "+")
        if pending:
            yield from self._split(" ".join(pending), first)

    def _split(self, text: str, line: int) -> Iterator[Statement]:
        """The definitions that semicolons, or commas outside brackets, separate."""
        start = depth = 0
        pieces = []
        for match in re.finditer(r"[(),;]", text):
            depth += {"(": 1, ")": -1}.get(match[0], 0)
            if match[0] == ";" or (match[0] == "," and depth == 0 and _NEXT_DEFINITION.match(text, match.end())):
                pieces.append(text[start : match.start()])
                start = match.end()
        for piece in filter(None, (piece.strip().rstrip(", ") for piece in (*pieces, text[start:]))):
            left, equals, right = piece.removeprefix("and ").partition("=")
            if not (equals and left.strip() and right.strip(" .")):
                raise FormatError(
                    f"{place(self.origin, line)}: cannot read {self.unmasked(piece)[:60]!r}. Write an equation as "
                    "dS/dt = ..., a value as beta = 0.3, a start as S(0) = 990, and put # before a comment."
                )
            yield Statement(line, left.strip(), right.strip().removesuffix("."))


def _unstyled(letter: str) -> str:
    """Italic, bold, wide and lowered letters as plain ones. ϵ and ε stay distinct, as they are in papers."""
    style, _, code = unicodedata.decomposition(letter).partition(" ")
    if style in _STYLES or letter in "ﬀﬁﬂ":
        return "".join(chr(int(part, 16)) for part in code.split())
    return letter


def _fractions(text: str) -> str:
    r"""\frac{a}{b} as ((a)/(b))."""
    closers: list[str] = []
    coming: list[str] = []

    def replace(match: re.Match[str]) -> str:
        if match[0] == "{":
            closers.append(coming.pop() if coming else ")")
            return "("
        if match[0] != "}":
            coming.append(")/")
            return "("
        closer = closers.pop() if closers else ")"
        if closer == ")/":
            coming.append("))")
        return closer

    return _FRACTION.sub(replace, text)
