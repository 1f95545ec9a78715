"""Names as labels for Matplotlib, whose mathtext is a small part of LaTeX and raises an error at the rest."""

import re

from epicompose.model.flat.wording import members_spelt, unnamed_sizes
from epicompose.model.model import Model
from epicompose.views.math.boxes import Accent, Atom, Box, Row, Script, prose
from epicompose.views.math.symbols import INDEX, are_tex_letters, is_name, letters_tex, symbol
from epicompose.views.plots.style import plain

_SAFE_TEXT = re.compile(r"[A-Za-z0-9_ .+<>=/()'-]*")
_OPERATOR = re.compile(r"[-+<>=/.']")


class _Unwritable(Exception):
    """Mathtext has no safe way to write this box."""


def symbol_mathtext(name: str) -> str:
    """A safe Matplotlib label for any name: `beta_hv` gives `$\\beta_{hv}$`, and what is no symbol stays text."""
    name = str(name)
    as_text = plain(prose(name).text)
    if not is_name(name) or INDEX in name:
        return as_text
    try:
        return f"${_mathtext(symbol(name))}$"
    except _Unwritable:
        return as_text


def quantity_mathtext(model: Model, name: str) -> str:
    """The label of one of a model's quantities. A population that has no name of its own is spelt as a sum."""
    network = model.network
    sizes = unnamed_sizes(network)
    terms = members_spelt(network, name)
    if terms[0] in sizes:
        return f"size of {quantity_mathtext(model, sizes[terms[0]])}"
    return " + ".join(map(symbol_mathtext, terms))


def _mathtext(box: Box | None) -> str:
    match box:
        case Atom(text, "letters" | "number" | "mark") if are_tex_letters(text):
            return letters_tex(text)
        case Atom(text, _) if _SAFE_TEXT.fullmatch(text):
            return _upright(text)
        case Row(items):
            return "".join(map(_mathtext, items))
        case Accent(base, kind):
            return rf"\{kind}{{{_mathtext(base)}}}"
        case Script(base, below, _):
            return f"{_mathtext(base)}_{{{_mathtext(below)}}}"
    raise _Unwritable


def _upright(text: str) -> str:
    escaped = text.replace("_", r"\_").replace(" ", r"\ ")
    unspaced = _OPERATOR.sub(r"{\g<0>}", escaped)  # in braces, an operator gets no space round it
    hyphenated = unspaced.replace("{-}", "\N{HYPHEN}")
    return rf"\mathrm{{{hyphenated}}}"
