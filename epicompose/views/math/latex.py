"""Equations and expressions as LaTeX. The output needs the amsmath package and nothing else."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Protocol, runtime_checkable

import sympy
from numpy.typing import ArrayLike

from epicompose.model.model import Model
from epicompose.views.math.boxes import (
    EQUALS,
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
    is_tall,
    mark,
    needs_dot,
    prose,
)
from epicompose.views.math.equation_lines import Line, equation_lines
from epicompose.views.math.standalone import expression_box
from epicompose.views.math.symbols import COMMANDS, are_tex_letters, letters_tex, symbol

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
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "\N{EM SPACE}": r"\quad ",
}
_OPERATORS = {"exp", "ln", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arcsin", "arccos", "arctan", "min", "max"}
_MOST_PMATRIX_COLUMNS = 10  # amsmath's own limit
_LONGEST_SYMBOLIC_NAME = 2  # of a formula, such as F or r0; a longer name is printed as words
_ENDS_IN_A_COMMAND = re.compile(r"\\[a-zA-Z]+$")


class Latex(str):
    r"""LaTeX source, as `latex` returns it. It is a string, which a notebook shows typeset.

    Examples
    --------
    >>> import epicompose as ec
    >>> source = ec.latex(ec.expression("beta/gamma"))
    >>> isinstance(source, ec.Latex), isinstance(source, str)
    (True, True)
    >>> print(f"R_0 = {source}")
    R_0 = \frac{\beta}{\gamma}
    """

    __slots__ = ()

    def _repr_latex_(self) -> str:
        if self.startswith(r"\begin{align"):
            return str(self)
        return f"${self}$"


@runtime_checkable
class NamedFormulas(Protocol):
    """Formulas by name, as `formulas` gives. Naming that class here would load the compiler with every equation."""

    def named(self) -> Mapping[str, sympy.Basic | sympy.MatrixBase]: ...


def latex(model: Model | NamedFormulas | sympy.Basic | sympy.MatrixBase | ArrayLike) -> Latex:
    r"""A model's equations, or any formula, as LaTeX that needs only the amsmath package.

    Forces of infection, helpers and totals get lines of their own, and like strata share one equation with indices.

    Parameters
    ----------
    model : Model, Formulas, SymPy expression or matrix, number, or array of numbers
        What to print. Text is not accepted: convert it with `expression`.

    Returns
    -------
    Latex
        An `align*` environment for a model or its `formulas`. Anything else comes bare, to go between dollar signs.

    Raises
    ------
    LimitExceeded
        If there are too many equations or terms to print.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> print(ec.latex(sir()))
    \begin{align*}
      \frac{\mathrm{d}S}{\mathrm{d}t} &= -\lambda S \\
      \frac{\mathrm{d}I}{\mathrm{d}t} &= \lambda S - \gamma I \\
      \frac{\mathrm{d}R}{\mathrm{d}t} &= \gamma I \\[1ex]
      \lambda &= \frac{\beta I}{N} \\
      N &= S + I + R
    \end{align*}
    """
    if isinstance(model, Model):
        return Latex(_aligned(equation_lines(model)))
    if isinstance(model, NamedFormulas):
        lines = []
        for name, value in model.named().items():
            lines.append(Line(_formula_name(name), EQUALS, expression_box(value)))
        return Latex(_aligned(lines))
    return Latex(_tex(expression_box(model)))


def _aligned(lines: Sequence[Line]) -> str:
    body = ""
    for line in lines:
        if body:
            body += " \\\\[1ex]\n" if line.starts_block else " \\\\\n"
        if line.left is None or line.relation is None:
            body += rf"  &\quad {_tex(line.right)}"
        else:
            body += f"  {_tex(line.left)} &{_tex(line.relation)} {_tex(line.right)}"
    return f"\\begin{{align*}}\n{body}\n\\end{{align*}}"


def _formula_name(name: str) -> Box:
    if name.endswith("*"):
        return _starred(symbol(name.removesuffix("*")))
    if name == "r0":
        return symbol("R_0")
    if len(name) <= _LONGEST_SYMBOLIC_NAME:
        return symbol(name)
    return prose(name.replace("_if", " if positive"))


def _starred(box: Box) -> Box:
    if isinstance(box, Script) and box.above is None:
        return Script(box.base, box.below, mark("*"))
    return Script(box, None, mark("*"))


def _tex(box: Box) -> str:
    match box:
        case Atom():
            return _atom(box)
        case Row(items):
            return _row(items)
        case Product(factors):
            return _product(factors)
        case Script():
            return _script(box)
        case Accent(base, kind):
            return rf"\{kind}{{{_tex(base)}}}"
        case Fraction(numerator, denominator):
            return rf"\frac{{{_tex(numerator)}}}{{{_tex(denominator)}}}"
        case Root(inner):
            return rf"\sqrt{{{_tex(inner)}}}"
        case Fenced():
            return _fenced(box)
        case Summation(index, body):
            return rf"\sum_{{{_tex(index)}}} {_tex(body)}"
        case Array():
            return _array(box)


def _atom(atom: Atom) -> str:
    text = atom.text
    if atom.style in ("sign", "relation", "mark", "number"):
        return _SIGNS.get(text, text)
    if atom.style == "letters" and are_tex_letters(text):
        return letters_tex(text)
    if atom.style == "function" and text in _OPERATORS:
        return "\\" + text
    if atom.style != "text" and text.isascii():
        return r"\mathrm{" + text.replace("_", r"\_") + "}"
    escaped = "".join(_ESCAPES.get(character, character) for character in text)
    return r"\text{" + escaped.replace("--", "-{}-") + "}"  # two hyphens would become a dash


def _row(items: Sequence[Box]) -> str:
    text = _tex(items[0])
    for left, right in pairwise(items):
        is_at_a_sign = has_style(left, "sign", "relation") or has_style(right, "sign", "relation")
        if is_at_a_sign or _ENDS_IN_A_COMMAND.search(text):
            text += " "
        text += _tex(right)
    return text


def _product(factors: Sequence[Box]) -> str:
    text = _tex(factors[0])
    for left, right in pairwise(factors):
        text += r" \cdot " if needs_dot(left, right) else " "
        text += _tex(right)
    return text


def _script(script: Script) -> str:
    text = _tex(script.base)
    if script.below is not None:
        text += f"_{{{_tex(script.below)}}}"
    if script.above is not None:
        text += f"^{{{_tex(script.above)}}}"
    return text


def _fenced(box: Fenced) -> str:
    left, right = (_SIGNS.get(fence, fence) for fence in box.fences)
    if is_tall(box.inner) or box.fences not in ("()", "{}"):
        return rf"\left{left} {_tex(box.inner)} \right{right}"
    return f"{left}{_tex(box.inner)}{right}"


def _array(array: Array) -> str:
    rows = [" & ".join(map(_tex, cells)) for cells in array.rows]
    body = r" \\ ".join(rows)
    columns = max(map(len, array.rows), default=0)
    if columns > _MOST_PMATRIX_COLUMNS:
        return rf"\left(\begin{{array}}{{{'c' * columns}}} {body} \end{{array}}\right)"
    environment = "cases" if array.cases else "pmatrix"
    return rf"\begin{{{environment}}} {body} \end{{{environment}}}"
