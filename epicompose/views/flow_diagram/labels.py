"""Boxes as the HTML-like labels of Graphviz, which hold one line of text with subscripts and superscripts."""

from collections.abc import Sequence
from html import escape
from itertools import pairwise

from epicompose.views.math.boxes import (
    Accent,
    Array,
    Atom,
    Box,
    Fenced,
    Fraction,
    Product,
    Root,
    Row,
    Script,
    Summation,
    has_style,
    joined,
    mark,
    needs_dot,
    prose,
    row,
    width,
    wrapped,
)

_COMBINING = {"tilde": "\N{COMBINING TILDE}", "hat": "\N{COMBINING CIRCUMFLEX ACCENT}", "bar": "\N{COMBINING MACRON}"}
_SCRIPT_SCALE = 0.72  # of the font's size, chosen by eye
_THIN_SPACE = prose("\N{THIN SPACE}")


def _is_one_of(box: Box, *texts: str) -> bool:
    return isinstance(box, Atom) and box.text in texts


def _has_a_sign(box: Box) -> bool:
    """Whether a box needs brackets beside a slash."""
    return isinstance(box, Row) and any(_is_one_of(item, "+", "−", "×") for item in box.items)


def in_line(box: Box) -> list[Box]:
    """A box as a run of atoms and scripts, with a/b for a fraction and the brackets that this needs."""
    match box:
        case Row(items):
            return [part for item in items for part in in_line(item)]
        case Product(factors):
            return _product_in_line(factors)
        case Fraction(numerator, denominator):
            return _fraction_in_line(numerator, denominator)
        case Root(inner):
            return [mark("√"), *in_line(Fenced(inner))]
        case Fenced(inner, fences):
            left, right = tuple(fences)
            return [mark(left), *in_line(inner), mark(right)]
        case Accent(Atom(text, style), kind):
            return [Atom(text + _COMBINING[kind], style)]
        case Summation(index, body):
            return [Script(mark("Σ"), index), *in_line(body)]
        case Array(rows, _):
            lines = (joined(cells, prose(" ")) for cells in rows)
            return in_line(Fenced(joined(lines, prose("; ")), "{}"))
        case Script(base, below, above):
            *leading, last = in_line(base)
            return [*leading, Script(last, below, above)]
    return [box]


def _product_in_line(factors: Sequence[Box]) -> list[Box]:
    factors = [Fenced(factor) if isinstance(factor, Fraction) else factor for factor in factors]
    parts = in_line(factors[0])
    for left, right in pairwise(factors):
        parts.append(mark("·") if needs_dot(left, right) else _THIN_SPACE)
        parts.extend(in_line(right))
    return parts


def _fraction_in_line(numerator: Box, denominator: Box) -> list[Box]:
    if _has_a_sign(numerator):
        numerator = Fenced(numerator)
    if _has_a_sign(denominator) or isinstance(denominator, Product | Fraction):
        denominator = Fenced(denominator)
    return in_line(row(numerator, mark("/"), denominator))


def broken(box: Box, limit: float) -> list[Box]:
    """A box as lines of about `limit` characters, broken before signs and after commas."""
    pieces: list[list[Box]] = [[]]
    for part in in_line(box):
        if has_style(part, "sign") or _is_one_of(part, "·", "/"):
            pieces.append([])
        pieces[-1].append(part)
        if _is_one_of(part, ", ", "; "):
            pieces.append([])
    return wrapped((tuple(piece) for piece in pieces if piece), limit, inline=True)


def html(box: Box, size: float, in_script: bool = False) -> str:
    """A box in a label whose font has this size."""
    text = ""
    for part in in_line(box):
        if isinstance(part, Atom):
            text += _atom(part, in_script)
        elif isinstance(part, Script):
            text += html(part.base, size, in_script)
            if in_script:  # Graphviz has one level of scripts, so deeper ones are spelled out
                text += _spelled_script("_", part.below, size)
                text += _spelled_script("^", part.above, size)
            else:
                text += _script("SUB", part.below, size)
                text += _script("SUP", part.above, size)
    return text


def _script(tag: str, script: Box | None, size: float) -> str:
    if script is None:
        return ""
    content = html(script, size, in_script=True)
    return f'<FONT POINT-SIZE="{size * _SCRIPT_SCALE:.0f}"><{tag}>{content}</{tag}></FONT>'


def _spelled_script(sign: str, script: Box | None, size: float) -> str:
    if script is None:
        return ""
    if width(script) > 1:
        script = Fenced(script)
    return sign + html(script, size, in_script=True)


def _atom(atom: Atom, in_script: bool) -> str:
    text = text_html(atom.text)
    if has_style(atom, "sign", "relation") and not in_script:
        return f" {text} "
    # An italic ν is the same shape as an italic v.
    if atom.style == "letters" and text != "ν":
        return f"<I>{text}</I>"
    return text


def text_html(text: str) -> str:
    """Text that Graphviz shows as it is. It expands \\N and the like even here, so backslashes are doubled."""
    escaped = escape(prose(text).text).replace("\\", "\\\\")
    return escaped.replace("]", "&#93;").replace("[", "&#91;")


def stacked(lines: Sequence[str], align: str) -> str:
    """A whole label from lines of HTML, each aligned "LEFT" or "CENTER"."""
    if not lines:
        return ""
    rows = "".join(f'<TR><TD ALIGN="{align}">{line}</TD></TR>' for line in lines)
    return f'<<TABLE BORDER="0" CELLSPACING="0" CELLPADDING="3">{rows}</TABLE>>'
