"""Typeset mathematics as a small tree of boxes, which LaTeX, MathML, Graphviz and Matplotlib each print their way."""

import unicodedata
from collections.abc import Iterable, Sequence
from typing import Literal, TypeAlias

from attrs import frozen

# Widths are rough, and are in characters. They are empirical, and only decide where a line breaks.
_SPACE_ROUND_A_SIGN = 1.2
_SPACE_BESIDE_A_WORD = 0.8
_SCRIPT_SCALE = 0.7
_FRACTION_BAR_OVERHANG = 0.5
_BRACKETS_WIDTH = 2  # also that of a root sign, or of a sum's
_COLUMN_GAP = 2

Style: TypeAlias = Literal["letters", "word", "text", "number", "sign", "relation", "mark", "function"]


@frozen
class Atom:
    """A run of characters.

    Letters are italic, a word is an upright name, and text is prose or the user's own. A sign or a relation has space
    round it, and a mark has none.
    """

    text: str
    style: Style


@frozen
class Row:
    """Boxes one after another."""

    items: tuple["Box", ...]


@frozen
class Product:
    """Factors side by side."""

    items: tuple["Box", ...]


@frozen
class Script:
    """A base with a subscript, a superscript or both."""

    base: "Box"
    below: "Box | None" = None
    above: "Box | None" = None


@frozen
class Accent:
    """A letter under a "tilde", a "hat" or a "bar"."""

    base: "Box"
    kind: str


@frozen
class Fraction:
    numerator: "Box"
    denominator: "Box"


@frozen
class Root:
    """A square root."""

    inner: "Box"


@frozen
class Fenced:
    """A box between two brackets, which are the two characters of `fences`."""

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
#: boxes between which a line must not break, such as a term and its sign
Piece: TypeAlias = tuple[Box, ...]

COMMA = Atom(",", "mark")
TEXT_COMMA = Atom(", ", "text")
DOTS = Atom("…", "mark")
PLUS = Atom("+", "sign")
MINUS = Atom("−", "sign")
EQUALS = Atom("=", "relation")


def row(*items: Box) -> Box:
    """The items in a row, or the only one alone."""
    if len(items) == 1:
        return items[0]
    return Row(items)


def joined(items: Iterable[Box], between: Box = COMMA) -> Box:
    parts: list[Box] = []
    for item in items:
        if parts:
            parts.append(between)
        parts.append(item)
    return row(*parts)


def mark(text: str) -> Atom:
    return Atom(text, "mark")


def relation(text: str) -> Atom:
    return Atom(text, "relation")


def prose(text: str) -> Atom:
    """Text on one line, with spaces for the characters that XML cannot hold."""
    shown = (character if _can_be_shown(character) else " " for character in text)
    return Atom("".join(shown), "text")


def _can_be_shown(character: str) -> bool:
    is_a_space = unicodedata.category(character) == "Zs"
    return character.isprintable() or is_a_space


def has_style(box: Box, *styles: Style) -> bool:
    """Whether a box is an atom in one of these styles."""
    return isinstance(box, Atom) and box.style in styles


def is_wordy(box: Box) -> bool:
    """Whether a factor is a name of several letters, which needs a sign of multiplication to set it off."""
    if isinstance(box, Script | Accent):
        return is_wordy(box.base)
    return has_style(box, "word", "text")


def is_tall(box: Box) -> bool:
    """Whether brackets round a box must stretch."""
    if isinstance(box, Row | Product):
        return any(map(is_tall, box.items))
    if isinstance(box, Fenced | Root):
        return is_tall(box.inner)
    if isinstance(box, Script):
        return is_tall(box.base)
    return isinstance(box, Fraction | Summation | Array)


def needs_dot(left: Box, right: Box) -> bool:
    """Whether two factors could be misread side by side: as one name, as one number, or as a mixed fraction."""
    if is_wordy(left) or is_wordy(right):
        return True
    if isinstance(right, Fraction):
        return has_style(left, "number")
    return _starts_with_a_number(right)


def _starts_with_a_number(box: Box) -> bool:
    if isinstance(box, Script):
        return _starts_with_a_number(box.base)
    if isinstance(box, Row):
        return _starts_with_a_number(box.items[0])
    return has_style(box, "number")


def width(box: Box | None, inline: bool = False) -> float:
    """Roughly how many characters wide a box is, with its fractions and matrices stacked or else `inline`."""
    match box:
        case Atom(text, "sign" | "relation"):
            return len(text) + _SPACE_ROUND_A_SIGN
        case Atom(text, _):
            return len(text)
        case Row(items) | Product(items):
            return sum(_width_in_a_row(item, inline) for item in items)
        case Script(base, below, above):
            scripts = max(width(below, inline=True), width(above, inline=True))
            return width(base, inline) + _SCRIPT_SCALE * scripts
        case Fraction(numerator, denominator):
            top = width(numerator, inline)
            bottom = width(denominator, inline)
            if inline:
                return top + bottom + len("/")
            return max(top, bottom) + _FRACTION_BAR_OVERHANG
        case Accent(base, _):
            return width(base, inline)
        case Root(inner) | Fenced(inner, _) | Summation(_, inner):
            return width(inner, inline) + _BRACKETS_WIDTH
        case Array(rows, _):
            widths = [_width_of_cells(cells, inline) for cells in rows]
            if inline:
                return sum(widths)
            return max(widths, default=0) + _BRACKETS_WIDTH
    return 0


def _width_in_a_row(box: Box, inline: bool) -> float:
    if is_wordy(box):
        return width(box, inline) + _SPACE_BESIDE_A_WORD
    return width(box, inline)


def _width_of_cells(cells: Sequence[Box], inline: bool) -> float:
    return sum(width(cell, inline) + _COLUMN_GAP for cell in cells)


def wrapped(pieces: Iterable[Piece], limit: float, inline: bool = False) -> list[Box]:
    """Pieces gathered into lines of about `limit` characters."""
    lines: list[list[Box]] = []
    used = 0.0
    for piece in pieces:
        size = width(Row(piece), inline)
        if not lines or used + size > limit:
            lines.append([])
            used = 0.0
        lines[-1].extend(piece)
        used += size
    return [row(*line) for line in lines]
