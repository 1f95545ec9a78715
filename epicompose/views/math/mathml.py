"""Equations and expressions as MathML, which a browser draws with no script, style sheet or network."""

from collections.abc import Sequence
from html import escape
from itertools import pairwise

import sympy

from epicompose.model.model import Model, checked_model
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
    is_tall,
    needs_dot,
)
from epicompose.views.math.equation_lines import Line, equation_lines
from epicompose.views.math.standalone import expression_box

# Brackets stretch only in a font with a MATH table: these come with Windows, macOS and most Linux systems.
_FONTS = "'Latin Modern Math','STIX Two Math','Cambria Math','DejaVu Math TeX Gyre','Noto Sans Math',math"
_ACCENTS = {"tilde": "~", "hat": "^", "bar": "¯"}
_LEFT = "text-align:left;text-align:-webkit-left"  # Chromium aligns cells only by the prefixed value
_RIGHT = "text-align:right;text-align:-webkit-right"
_LINE_PADDING = "padding:0.25em 0 0.25em"
_BLOCK_PADDING = "padding:1.1em 0 0.25em"
_INDENT = '<mspace width="1.5em"></mspace>'
_DOT = "<mo>⋅</mo>"
_INVISIBLE_TIMES = '<mo rspace="0.1em">\N{INVISIBLE TIMES}</mo>'


def equations_html(model: Model) -> str:
    """The equations that `latex` prints, as one block of MathML."""
    rows = "\n".join(map(_line, equation_lines(checked_model(model))))
    return _math(f'<mtable displaystyle="true">\n{rows}\n</mtable>', "block")


def expression_html(value: sympy.Basic | sympy.MatrixBase) -> str:
    """A SymPy expression or matrix as MathML that sits in a line of text, with fractions at full size."""
    return _math(_xml(expression_box(value)), "inline")


def _math(content: str, display: str) -> str:
    return f'<math display="{display}" displaystyle="true" style="font-family:{_FONTS}">{content}</math>'


def _line(line: Line) -> str:
    padding = _BLOCK_PADDING if line.starts_block else _LINE_PADDING
    left = "" if line.left is None else _xml(line.left)
    relation = _INDENT if line.relation is None else _xml(line.relation)
    right = f"<mrow><mrow></mrow>{relation}{_xml(line.right)}</mrow>"
    return f'<mtr><mtd style="{_RIGHT};{padding}">{left}</mtd><mtd style="{_LEFT};{padding}">{right}</mtd></mtr>'


def _element(tag: str, *boxes: Box) -> str:
    return f"<{tag}>{''.join(map(_xml, boxes))}</{tag}>"


def _xml(box: Box) -> str:
    match box:
        case Atom():
            return _atom(box)
        case Row(items):
            return _element("mrow", *items)
        case Product(factors):
            return _product(factors)
        case Script():
            return _script(box)
        case Accent(base, kind):
            return f'<mover accent="true">{_xml(base)}<mo stretchy="false">{_ACCENTS[kind]}</mo></mover>'
        case Fraction(numerator, denominator):
            return _element("mfrac", numerator, denominator)
        case Root(inner):
            return _element("msqrt", inner)
        case Fenced(inner, fences):
            left, right = tuple(fences)
            operator = "<mo>" if is_tall(inner) else '<mo stretchy="false">'
            return f"<mrow>{operator}{left}</mo>{_xml(inner)}{operator}{right}</mo></mrow>"
        case Summation(index, body):
            return f"<mrow><munder><mo>∑</mo>{_xml(index)}</munder>{_xml(body)}</mrow>"
        case Array():
            return _array(box)


def _atom(atom: Atom) -> str:
    text = escape(atom.text)
    match atom.style:
        case "letters":
            return _letters(atom.text)
        case "word" | "function":
            return f'<mi mathvariant="normal">{text}</mi>'
        case "text":
            kept_spaces = text.replace(" ", "\N{NO-BREAK SPACE}")  # a browser drops plain ones at the ends
            return f"<mtext>{kept_spaces}</mtext>"
        case "number":
            return f"<mn>{text}</mn>"
        case "mark":
            space_after = "0.1em" if text == "," else "0"
            return f'<mo lspace="0" rspace="{space_after}">{text}</mo>'
        case "sign" | "relation":
            return f'<mo form="infix">{text}</mo>'


def _letters(text: str) -> str:
    """An element for each character, since MathML makes only a single letter italic."""
    elements = ""
    for character in text:
        tag = "mn" if character.isdigit() else "mi"
        elements += f"<{tag}>{escape(character)}</{tag}>"
    if len(text) == 1:
        return elements
    return f"<mrow>{elements}</mrow>"


def _product(factors: Sequence[Box]) -> str:
    content = _xml(factors[0])
    for left, right in pairwise(factors):
        content += _DOT if needs_dot(left, right) else _INVISIBLE_TIMES
        content += _xml(right)
    return f"<mrow>{content}</mrow>"


def _script(script: Script) -> str:
    parts = [part for part in (script.base, script.below, script.above) if part is not None]
    if script.above is None:
        return _element("msub", *parts)
    if script.below is None:
        return _element("msup", *parts)
    return _element("msubsup", *parts)


def _array(array: Array) -> str:
    cell_tag = f'<mtd style="{_LEFT}">' if array.cases else "<mtd>"
    rows = ""
    for cells in array.rows:
        content = "".join(f"{cell_tag}{_xml(cell)}</mtd>" for cell in cells)
        rows += f"<mtr>{content}</mtr>"
    table = f'<mtable displaystyle="true">{rows}</mtable>'
    if array.cases:
        return f"<mrow><mo>{{</mo>{table}</mrow>"
    return f"<mrow><mo>(</mo>{table}<mo>)</mo></mrow>"
