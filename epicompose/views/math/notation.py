"""How names are written in mathematics, and the small tree of boxes that DOT, LaTeX, MathML and mathtext all print."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, TypeAlias

from attrs import frozen

from epicompose.expressions.parser import NAME

#: Starts a stratum's label that is an index, as in S_i. No true label holds it, since labels are printable.
INDEX = "\x01"

#: The LaTeX command for each Greek letter that has one. Of two spellings of a letter, the first is the one printed.
GREEK = dict(
    zip(
        "alpha beta gamma delta varepsilon epsilon zeta eta theta vartheta iota kappa lambda mu nu xi pi varpi rho "  # noqa: SIM905
        "varrho sigma varsigma tau upsilon phi varphi chi psi omega "
        "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega".split(),
        "αβγδεϵζηθϑικλμνξπϖρϱσςτυϕφχψωΓΔΘΛΞΠΣΥΦΨΩ",
        strict=True,
    )
)
COMMANDS = {letter: name for name, letter in GREEK.items()} | {"µ": "mu"}
_LETTERS = GREEK | {"lamda": "λ"}
_ACCENTS = ("tilde", "hat", "bar")
_NAME = re.compile(NAME)
_HEAD = re.compile(rf"({'|'.join(sorted(_LETTERS, key=len, reverse=True))}|[A-Za-zα-ωΑ-Ωµϑϕϵ])([0-9]*)")
_GREEK_AND_CAPITAL = re.compile(rf"({'|'.join(_LETTERS)})([A-Z][A-Za-z0-9]?)")
_MATHTEXT_SAFE = re.compile(r"[A-Za-z0-9_ .+<>=/()'-]*")

Style: TypeAlias = Literal["letters", "word", "text", "number", "sign", "relation", "mark", "function"]


@frozen
class Atom:
    """A run of characters. Letters are italic; a word is an upright name; text is the user's, or prose."""

    text: str
    style: Style


@frozen
class Row:
    items: tuple["Box", ...]


@frozen
class Product:
    """Factors side by side."""

    items: tuple["Box", ...]


@frozen
class Script:
    base: "Box"
    below: "Box | None" = None
    above: "Box | None" = None


@frozen
class Accent:
    base: "Box"
    kind: str


@frozen
class Fraction:
    numerator: "Box"
    denominator: "Box"


@frozen
class Root:
    inner: "Box"


@frozen
class Fenced:
    inner: "Box"
    fences: str = "()"


@frozen
class Summation:
    index: "Box"
    body: "Box"


@frozen
class Array:
    """A matrix, or the cases of a piecewise value."""

    rows: tuple[tuple["Box", ...], ...]
    cases: bool = False


Box: TypeAlias = Atom | Row | Product | Script | Accent | Fraction | Root | Fenced | Summation | Array

COMMA = Atom(",", "mark")


def row(*items: Box) -> Box:
    return items[0] if len(items) == 1 else Row(items)


def joined(items: Iterable[Box], between: Box = COMMA) -> Box:
    return row(*[part for item in items for part in (between, item)][1:])


def prose(text: str) -> Atom:
    """Text on one line, without the characters that XML cannot hold."""
    return Atom("".join(c if c.isprintable() or unicodedata.category(c) == "Zs" else " " for c in text), "text")


def is_wordy(box: Box) -> bool:
    """Whether a factor is a name of several letters, which needs a sign of multiplication to set it off."""
    if isinstance(box, Script | Accent):
        return is_wordy(box.base)
    return isinstance(box, Atom) and box.style in ("word", "text")


def is_tall(box: Box) -> bool:
    """Whether brackets round a box must stretch."""
    if isinstance(box, Row | Product):
        return any(map(is_tall, box.items))
    if isinstance(box, Fenced | Root | Script):
        return is_tall(box.base if isinstance(box, Script) else box.inner)
    return isinstance(box, Fraction | Summation | Array)


def needs_dot(left: Box, right: Box) -> bool:
    """Whether two factors could be misread side by side: as one name, or as one number."""
    first = right
    while isinstance(first, Script | Row):
        first = first.base if isinstance(first, Script) else first.items[0]
    return _is_number(first) or is_wordy(left) or is_wordy(right) or (isinstance(right, Fraction) and _is_number(left))


def _is_number(box: Box) -> bool:
    return isinstance(box, Atom) and box.style == "number"


def width(box: Box | None, inline: bool = False) -> float:
    """Roughly how many characters wide a box is, with its fractions stacked or else `inline`."""
    match box:
        case Atom(text, style):
            return len(text) + (1.2 if style in ("sign", "relation") else 0)
        case Row(items) | Product(items):
            return sum(width(item, inline) + 0.8 * is_wordy(item) for item in items)
        case Script(base, below, above):
            return width(base, inline) + 0.7 * max(width(below, True), width(above, True))
        case Fraction(top, bottom):
            sizes = width(top, inline), width(bottom, inline)
            return sum(sizes) + 1 if inline else max(sizes) + 0.5
        case Accent(inner, _):
            return width(inner, inline)
        case Root(inner) | Fenced(inner, _) | Summation(_, inner):
            return width(inner, inline) + 2
        case Array(rows, _):
            sizes_by_row = [sum(width(cell, inline) + 2 for cell in cells) for cells in rows]
            return sum(sizes_by_row) if inline else max(sizes_by_row, default=0) + 2
    return 0


def label_box(label: str) -> Box:
    """One label of a stratum, or an index such as i or i−1."""
    if not label.startswith(INDEX):
        return Atom(label, "number") if label.isascii() and label.isdigit() else prose(label)
    runs = re.findall(r"[a-z]|[0-9]+|.", label[1:])
    return row(*(Atom(run, "letters" if run.isalpha() else "number" if run.isdigit() else "mark") for run in runs))


def _subscript(part: str) -> Box:
    if part in _LETTERS:
        return Atom(_LETTERS[part], "letters")
    if part.isascii() and part.isdigit():
        return Atom(part, "number")
    is_short = re.fullmatch(r"[0-9]*[A-Za-zα-ω]{1,2}[0-9]*", part)
    return Atom(part, "letters" if is_short else "word")


@lru_cache(maxsize=4096)
def symbol(name: str, verbatim: bool = False) -> Box:
    """A name as a paper would print it: `beta_hv`, `R0`, `beta_tilde`, `I_h[young]`. Other names stay words."""
    if not _NAME.fullmatch(name):
        return prose(name)
    base, _, labels = name.removesuffix("]").partition("[")
    first, *parts = base.split("_")
    head = _HEAD.fullmatch(first) or _GREEK_AND_CAPITAL.fullmatch(first)
    below: list[Box] = []
    if verbatim or head is None or "" in parts:
        keeps_subscript = not verbatim and first and len(parts) == 1 and (0 < len(parts[0]) <= 2 or parts[0].isdigit())
        box: Box = Atom(first if keeps_subscript else base, "word")
        below += map(_subscript, parts) if keeps_subscript else ()
    else:
        box = Atom(_LETTERS.get(head[1], head[1].replace("µ", "μ")), "letters")
        if parts and parts[-1] in _ACCENTS:
            box = Accent(box, parts.pop())
        below += map(_subscript, filter(None, [head[2], *parts]))
    below += map(label_box, labels.split(",") if labels else ())
    return Script(box, joined(below)) if below else box


def _look(box: Box | None) -> str:
    """What a reader sees of a symbol."""
    match box:
        case Atom(text, _):
            return unicodedata.normalize("NFKC", text)
        case Row(items):
            return "".join(map(_look, items))
        case Script(base, below, _):
            return f"{_look(base)}[{_look(below)}]"
        case Accent(base, kind):
            return f"{_look(base)} {kind}"
    return ""


class Symbols:
    """The symbols of one model or expression. Names that would look alike, as `beta1` and `beta_1`, stay as typed."""

    def __init__(self, names: Iterable[str]) -> None:
        names = list(dict.fromkeys(names))
        self.bases = list(dict.fromkeys(name.partition("[")[0] for name in names))
        self.verbatim: set[str] = set()
        seen: dict[str, str] = {}
        # One label is enough to meet a plain name: I[1] against I_1.
        for name in [*self.bases, *(name for name in names if "[" in name and "," not in name)]:
            other = seen.setdefault(_look(symbol(name)), name)
            if other != name:
                self.verbatim |= {n for n in (name, other) if "[" not in n and len(n) > 1}

    def __call__(self, name: str) -> Box:
        return symbol(name, name.partition("[")[0] in self.verbatim)

    def unused(self, *choices: str) -> str:
        """The first of some letters with which no symbol starts. It is then in use."""
        heads = {_look(symbol(base)).partition("[")[0].partition(" ")[0] for base in self.bases}
        spare = (choices[0] + "x" * count for count in range(1, len(heads) + 2))
        found = next(name for name in (*choices, *spare) if _look(symbol(name)) not in heads)
        self.bases.append(found)
        return found


def symbol_mathtext(name: str) -> str:
    """A safe Matplotlib label for any name: `beta_hv` gives `$\\beta_{hv}$`, and what is no symbol stays text."""
    name = str(name)
    math = _mathtext(symbol(name)) if _NAME.fullmatch(name) and INDEX not in name else None
    return prose(name).text.replace("$", r"\$") if math is None else f"${math}$"


def _mathtext(box: Box | None) -> str | None:
    match box:
        case Atom(text, "letters" | "number" | "mark") if all(c.isascii() or c in COMMANDS for c in text):
            return letters_tex(text)
        case Atom(text, _) if _MATHTEXT_SAFE.fullmatch(text):
            escaped = re.sub(r"[-+<>=/.']", r"{\g<0>}", text.replace("_", r"\_").replace(" ", r"\ "))
            return rf"\mathrm{{{escaped.replace('{-}', '‐')}}}"
        case Row(items):
            parts = [_mathtext(item) for item in items]
            return None if None in parts else "".join(map(str, parts))
        case Accent(base, kind) if (inner := _mathtext(base)) is not None:
            return rf"\{kind}{{{inner}}}"
        case Script(base, below, _) if (inner := _mathtext(base)) and (subscript := _mathtext(below)):
            return f"{inner}_{{{subscript}}}"
    return None


def letters_tex(text: str) -> str:
    """Latin and Greek letters and digits, in the notation that LaTeX and mathtext share."""
    return "".join(f"\\{COMMANDS[c]} " if c in COMMANDS else c for c in text).rstrip()
