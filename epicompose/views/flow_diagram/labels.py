"""Boxes as the HTML-like labels of Graphviz, which hold one line of text with subscripts and superscripts."""

from html import escape
from itertools import pairwise

from epicompose.views.math.notation import (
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
    joined,
    needs_dot,
    prose,
    row,
    width,
)
from epicompose.views.math.typesetting import wrapped

_COMBINING = {"tilde": "\u0303", "hat": "\u0302", "bar": "\u0304"}
_SCRIPT_SCALE = 0.72
_THIN_SPACE = prose("\u2009")


def _mark(text: str) -> Atom:
    return Atom(text, "mark")


def _is_sum(box: Box) -> bool:
    return isinstance(box, Row) and any(isinstance(item, Atom) and item.text in ("+", "−", "×") for item in box.items)


def in_line(box: Box) -> list[Box]:
    """A box as a run of atoms and scripts, with a/b for a fraction and the brackets that this needs."""
    match box:
        case Row(items):
            return [part for item in items for part in in_line(item)]
        case Product(items):
            items = tuple(Fenced(item) if isinstance(item, Fraction) else item for item in items)
            signs = [_mark("·") if needs_dot(*pair) else _THIN_SPACE for pair in pairwise(items)]
            return in_line(items[0]) + [
                p for sign, item in zip(signs, items[1:], strict=True) for p in (sign, *in_line(item))
            ]
        case Fraction(top, bottom):
            is_compound = _is_sum(bottom) or isinstance(bottom, Product | Fraction)
            return in_line(
                row(Fenced(top) if _is_sum(top) else top, _mark("/"), Fenced(bottom) if is_compound else bottom)
            )
        case Root(inner):
            return in_line(row(_mark("√"), Fenced(inner)))
        case Fenced(inner, fences):
            return [_mark(fences[0]), *in_line(inner), _mark(fences[1])]
        case Accent(Atom(text, style), kind):
            return [Atom(text + _COMBINING[kind], style)]
        case Summation(index, body):
            return [Script(_mark("Σ"), index), *in_line(body)]
        case Array(rows, _):
            return in_line(Fenced(joined((joined(cells, prose(" ")) for cells in rows), prose("; ")), "{}"))
        case Script(base, below, above):
            *before, last = in_line(base)
            return [*before, Script(last, below, above)]
    return [box]


def broken(box: Box, limit: float) -> list[Box]:
    """A box as lines of about `limit` characters, broken before signs and after commas."""
    pieces: list[list[Box]] = [[]]
    for part in in_line(box):
        if isinstance(part, Atom) and (part.style == "sign" or part.text in ("·", "/")):
            pieces.append([])
        pieces[-1].append(part)
        if isinstance(part, Atom) and part.text in (", ", "; "):
            pieces.append([])
    return wrapped((tuple(piece) for piece in pieces if piece), limit, inline=True)


def html(box: Box, size: float, nested: bool = False) -> str:
    """A box in a label whose font has this size. Graphviz has one level of scripts, so deeper ones are spelled out."""
    text = ""
    for part in in_line(box):
        if isinstance(part, Atom):
            text += _atom(part, nested)
        elif isinstance(part, Script):
            text += html(part.base, size, nested)
            for tag, sign, script in (("SUB", "_", part.below), ("SUP", "^", part.above)):
                if script is not None and nested:
                    text += sign + html(script if width(script) <= 1 else Fenced(script), size, True)
                elif script is not None:
                    inner = f"<{tag}>{html(script, size, True)}</{tag}>"
                    text += f'<FONT POINT-SIZE="{size * _SCRIPT_SCALE:.0f}">{inner}</FONT>'
    return text


def _atom(atom: Atom, tight: bool) -> str:
    text = text_html(atom.text)
    if atom.style in ("sign", "relation") and not tight:
        return f" {text} "
    # An italic ν is the same shape as an italic v.
    return f"<I>{text}</I>" if atom.style == "letters" and text != "ν" else text


def text_html(text: str) -> str:
    """Text that Graphviz shows as it is. It expands \\N and the like even here, so backslashes are doubled."""
    return escape(prose(text).text).replace("\\", "\\\\").replace("]", "&#93;").replace("[", "&#91;")
