"""Equations and expressions as MathML, which a browser draws with no script, style sheet or network."""

from html import escape
from itertools import pairwise
from typing import Any

from epicompose.model.model import Model, checked_model
from epicompose.views.math.equation_lines import equation_lines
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
    is_tall,
    needs_dot,
)
from epicompose.views.math.typesetting import expression_box

# Brackets stretch only in a font with a MATH table: these come with Windows, macOS and most Linux systems.
_FONTS = "'Latin Modern Math','STIX Two Math','Cambria Math','DejaVu Math TeX Gyre','Noto Sans Math',math"
_ACCENTS = {"tilde": "~", "hat": "^", "bar": "¯"}
_LEFT = "text-align:left;text-align:-webkit-left"  # Chromium aligns cells only by the prefixed value
_RIGHT = "text-align:right;text-align:-webkit-right"


def equations_html(model: Model) -> str:
    """The equations that `latex` prints, as one block of MathML."""
    rows = []
    for line in equation_lines(checked_model(model)):
        padding = f"padding:{1.1 if line.starts_block else 0.25}em 0 0.25em"
        left = "" if line.left is None else _xml(line.left)
        start = '<mspace width="1.5em"></mspace>' if line.relation is None else _xml(line.relation)
        rows.append(
            f'<mtr><mtd style="{_RIGHT};{padding}">{left}</mtd>'
            f'<mtd style="{_LEFT};{padding}"><mrow><mrow></mrow>{start}{_xml(line.right)}</mrow></mtd></mtr>'
        )
    return _math('<mtable displaystyle="true">\n' + "\n".join(rows) + "\n</mtable>", "block")


def expression_html(expr: Any) -> str:
    """A SymPy expression or matrix as MathML that sits in a line of text, with fractions at full size."""
    return _math(_xml(expression_box(expr)), "inline")


def _math(content: str, display: str) -> str:
    return f'<math display="{display}" displaystyle="true" style="font-family:{_FONTS}">{content}</math>'


def _xml(box: Box) -> str:
    match box:
        case Atom():
            return _atom(box)
        case Row(items):
            return f"<mrow>{''.join(map(_xml, items))}</mrow>"
        case Product(items):
            signs = ["<mo>⋅</mo>" if needs_dot(*pair) else '<mo rspace="0.1em">\u2062</mo>' for pair in pairwise(items)]
            return f"<mrow>{''.join(sign + _xml(item) for sign, item in zip(['', *signs], items, strict=True))}</mrow>"
        case Script(base, below, above):
            tag = "msub" if above is None else "msup" if below is None else "msubsup"
            return f"<{tag}>{''.join(_xml(part) for part in (base, below, above) if part is not None)}</{tag}>"
        case Accent(base, kind):
            return f'<mover accent="true">{_xml(base)}<mo stretchy="false">{_ACCENTS[kind]}</mo></mover>'
        case Fraction(numerator, denominator):
            return f"<mfrac>{_xml(numerator)}{_xml(denominator)}</mfrac>"
        case Root(inner):
            return f"<msqrt>{_xml(inner)}</msqrt>"
        case Fenced(inner, fences):
            sign = "<mo>" if is_tall(inner) else '<mo stretchy="false">'
            return f"<mrow>{sign}{fences[0]}</mo>{_xml(inner)}{sign}{fences[1]}</mo></mrow>"
        case Summation(index, body):
            return f"<mrow><munder><mo>∑</mo>{_xml(index)}</munder>{_xml(body)}</mrow>"
        case Array(rows, cases):
            cell = f'<mtd style="{_LEFT}">' if cases else "<mtd>"
            table = "".join(f"<mtr>{''.join(f'{cell}{_xml(item)}</mtd>' for item in cells)}</mtr>" for cells in rows)
            table = f'<mtable displaystyle="true">{table}</mtable>'
            return f"<mrow><mo>{{</mo>{table}</mrow>" if cases else f"<mrow><mo>(</mo>{table}<mo>)</mo></mrow>"


def _atom(atom: Atom) -> str:
    text = escape(atom.text)
    match atom.style:
        case "letters":  # only a single letter is italic
            parts = [f"<mn>{c}</mn>" if c.isdigit() else f"<mi>{escape(c)}</mi>" for c in atom.text]
            return parts[0] if len(parts) == 1 else f"<mrow>{''.join(parts)}</mrow>"
        case "word" | "function":
            return f'<mi mathvariant="normal">{text}</mi>'
        case "text":
            return f"<mtext>{text.replace(' ', chr(0xA0))}</mtext>"
        case "number":
            return f"<mn>{text}</mn>"
        case "mark":
            return f'<mo lspace="0" rspace="{"0.1em" if text == "," else "0"}">{text}</mo>'
    return f'<mo form="infix">{text}</mo>'
