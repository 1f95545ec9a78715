"""Equations and expressions as LaTeX. The output needs the amsmath package and nothing else."""

import re
from itertools import pairwise
from typing import Any

from epicompose.model.model import Model
from epicompose.views.math.equation_lines import equation_lines
from epicompose.views.math.notation import (
    COMMANDS,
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
    letters_tex,
    needs_dot,
    prose,
    symbol,
)
from epicompose.views.math.typesetting import expression_box

_SIGNS = {
    "−": "-", "×": r"\times", "≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "∈": r"\in", "∉": r"\notin", "→": r"\to",
    "…": r"\dots", "∞": r"\infty", "{": r"\{", "}": r"\}", "⌊": r"\lfloor", "⌋": r"\rfloor",
    "⌈": r"\lceil", "⌉": r"\rceil",
}  # fmt: skip
# In text. The default font encoding has no < > | or ", and would print other signs in their place.
_ESCAPES = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    **{sign: f"${_SIGNS[sign]}$" for sign in "−×≤≥≠→∞"},
    **{letter: f"$\\{name}$" for letter, name in COMMANDS.items()},
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}", "`": r"\`{}", "\u2003": r"\quad ",
}  # fmt: skip
_OPERATORS = {"exp", "ln", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arcsin", "arccos", "arctan", "min", "max"}
_MATRIX_COLUMNS = 10  # the most that amsmath's pmatrix takes


class Latex(str):
    """LaTeX source, which a notebook shows typeset."""

    __slots__ = ()

    def _repr_latex_(self) -> str:
        return str(self) if self.startswith(r"\begin{align") else f"${self}$"


def latex(model: Any) -> str:
    """A model's equations or its `formulas` as an `align*` environment; or a SymPy expression or matrix alone.

    Forces of infection, helpers and totals get lines of their own, and like strata share one equation with indices.
    """
    return Latex(_source(model))


def _source(model: Any) -> str:
    if hasattr(model, "backward_if"):
        lines = (
            f"  {_tex(formula_name(name))} &= {_tex(expression_box(value))}" for name, value in model.named().items()
        )
        return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}"
    if not isinstance(model, Model):
        return _tex(expression_box(model))
    text = ""
    for line in equation_lines(model):
        text += (" \\\\[1ex]\n" if line.starts_block else " \\\\\n") if text else ""
        if line.left is None or line.relation is None:
            text += rf"  &\quad {_tex(line.right)}"
        else:
            text += f"  {_tex(line.left)} &{_tex(line.relation)} {_tex(line.right)}"
    return f"\\begin{{align*}}\n{text}\n\\end{{align*}}"


def formula_name(name: str) -> Box:
    if name.endswith("*"):
        box = symbol(name[:-1])
        return (
            Script(box.base, box.below, Atom("*", "mark"))
            if isinstance(box, Script) and box.above is None
            else Script(box, None, Atom("*", "mark"))
        )
    return symbol("R_0" if name == "r0" else name) if len(name) <= 2 else prose(name.replace("_if", " if positive"))


def _tex(box: Box) -> str:
    match box:
        case Atom():
            return _atom(box)
        case Row(items):
            parts = [_tex(item) for item in items]
            spaced = [isinstance(item, Atom) and item.style in ("sign", "relation") for item in items]
            text = parts[0]
            for place, part in enumerate(parts[1:]):
                text += " " * (spaced[place] or spaced[place + 1] or bool(re.search(r"\\[a-zA-Z]+$", text))) + part
            return text
        case Product(items):
            signs = [r" \cdot " if needs_dot(*pair) else " " for pair in pairwise(items)]
            return "".join(sign + _tex(item) for sign, item in zip(["", *signs], items, strict=True))
        case Script(base, below, above):
            scripts = (f"{mark}{{{_tex(part)}}}" for mark, part in (("_", below), ("^", above)) if part is not None)
            return _tex(base) + "".join(scripts)
        case Accent(base, kind):
            return rf"\{kind}{{{_tex(base)}}}"
        case Fraction(numerator, denominator):
            return rf"\frac{{{_tex(numerator)}}}{{{_tex(denominator)}}}"
        case Root(inner):
            return rf"\sqrt{{{_tex(inner)}}}"
        case Fenced(inner, fences):
            left, right = (_SIGNS.get(fence, fence) for fence in fences)
            if is_tall(inner) or fences not in ("()", "{}"):
                return rf"\left{left} {_tex(inner)} \right{right}"
            return f"{left}{_tex(inner)}{right}"
        case Summation(index, body):
            return rf"\sum_{{{_tex(index)}}} {_tex(body)}"
        case Array(rows, cases):
            cells_tex, columns = (
                r" \\ ".join(" & ".join(map(_tex, cells)) for cells in rows),
                max(map(len, rows), default=0),
            )
            if columns > _MATRIX_COLUMNS:
                return rf"\left(\begin{{array}}{{{'c' * columns}}} {cells_tex} \end{{array}}\right)"
            kind = "cases" if cases else "pmatrix"
            return rf"\begin{{{kind}}} {cells_tex} \end{{{kind}}}"


def _atom(atom: Atom) -> str:
    text = atom.text
    if atom.style in ("sign", "relation", "mark", "number"):
        return _SIGNS.get(text, text)
    if atom.style == "letters" and all(c.isascii() or c in COMMANDS for c in text):
        return letters_tex(text)
    if atom.style == "function" and text in _OPERATORS:
        return "\\" + text
    if atom.style != "text" and text.isascii():
        return r"\mathrm{" + text.replace("_", r"\_") + "}"
    return r"\text{" + "".join(_ESCAPES.get(c, c) for c in text).replace("--", "-{}-") + "}"
