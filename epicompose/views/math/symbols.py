"""How a name is written in mathematics: `beta_hv` is a Greek letter with a subscript, and `contact_rate` a word."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from epicompose.expressions.parser import NAME
from epicompose.model.flat.network import base_name
from epicompose.views.math.boxes import Accent, Atom, Box, Row, Script, joined, mark, prose, row

#: Starts a stratum's label that is an index, as in S_i. No true label holds it, since labels are printable.
INDEX = "\x01"

#: The Greek letters that have a LaTeX command, by that command.
GREEK = {
    "alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ", "varepsilon": "ε", "epsilon": "ϵ", "zeta": "ζ", "eta": "η",
    "theta": "θ", "vartheta": "ϑ", "iota": "ι", "kappa": "κ", "lambda": "λ", "mu": "μ", "nu": "ν", "xi": "ξ",
    "pi": "π", "varpi": "ϖ", "rho": "ρ", "varrho": "ϱ", "sigma": "σ", "varsigma": "ς", "tau": "τ", "upsilon": "υ",
    "phi": "ϕ", "varphi": "φ", "chi": "χ", "psi": "ψ", "omega": "ω",
    "Gamma": "Γ", "Delta": "Δ", "Theta": "Θ", "Lambda": "Λ", "Xi": "Ξ", "Pi": "Π", "Sigma": "Σ", "Upsilon": "Υ",
    "Phi": "Φ", "Psi": "Ψ", "Omega": "Ω",
}  # fmt: skip
_MICRO = "\N{MICRO SIGN}"  # what most keyboards give for μ
#: The LaTeX command of each Greek letter.
COMMANDS = {letter: name for name, letter in GREEK.items()} | {_MICRO: "mu"}

_SPELLINGS = GREEK | {"lamda": "λ"}  # SymPy's spelling, since lambda is a keyword of Python
_ACCENTS = ("tilde", "hat", "bar")
_LONGEST_SUBSCRIPT_OF_A_WORD = 2  # letters: Dead_h has a subscript, and contact_rate has none
_SYMBOLS_REMEMBERED = 4096

_NAME = re.compile(NAME)
_SPELT_LETTER = "|".join(sorted(_SPELLINGS, key=len, reverse=True))
_LETTER_AND_DIGITS = re.compile(rf"({_SPELT_LETTER}|[A-Za-zα-ωΑ-Ωµϑϕϵ])([0-9]*)")  # R0, beta1
_GREEK_AND_CAPITAL = re.compile(rf"({_SPELT_LETTER})([A-Z][A-Za-z0-9]?)")  # betaH
_SHORT_SUBSCRIPT = re.compile(r"[0-9]*[A-Za-zα-ω]{1,2}[0-9]*")  # hv, 1h
_PART_OF_AN_INDEX = re.compile(r"[a-z]|[0-9]+|.")


def is_name(text: str) -> bool:
    return _NAME.fullmatch(text) is not None


@lru_cache(maxsize=_SYMBOLS_REMEMBERED)
def symbol(name: str, verbatim: bool = False) -> Box:
    """A name as a paper would print it: `beta_hv`, `R0`, `beta_tilde`, `I_h[young]`. Other names stay words.

    With `verbatim` the name stays as typed, and only its strata become a subscript.
    """
    if not is_name(name):
        return prose(name)
    base, _, labels = name.removesuffix("]").partition("[")
    head, subscripts = _head_and_subscripts(base, verbatim)
    below = [_subscript(part) for part in subscripts]
    if labels:
        below.extend(label_box(label) for label in labels.split(","))
    if not below:
        return head
    return Script(head, joined(below))


def _head_and_subscripts(base: str, verbatim: bool) -> tuple[Box, list[str]]:
    """A name without strata, cut into what stands on the line and what stands below it."""
    if verbatim:
        return Atom(base, "word"), []
    first, *parts = base.split("_")
    lettered = _LETTER_AND_DIGITS.fullmatch(first) or _GREEK_AND_CAPITAL.fullmatch(first)
    if lettered is None or "" in parts:
        if first and _is_subscript_of_a_word(parts):
            return Atom(first, "word"), parts
        return Atom(base, "word"), []

    spelling, attached = lettered.groups()
    letter = _SPELLINGS.get(spelling, spelling.replace(_MICRO, "μ"))
    head: Box = Atom(letter, "letters")
    if parts and parts[-1] in _ACCENTS:
        head = Accent(head, parts.pop())
    if attached:
        parts.insert(0, attached)
    return head, parts


def _is_subscript_of_a_word(parts: Sequence[str]) -> bool:
    if len(parts) != 1:
        return False
    (part,) = parts
    return 0 < len(part) <= _LONGEST_SUBSCRIPT_OF_A_WORD or part.isdigit()


def _is_whole_number(text: str) -> bool:
    return text.isascii() and text.isdigit()


def _subscript(part: str) -> Box:
    if part in _SPELLINGS:
        return Atom(_SPELLINGS[part], "letters")
    if _is_whole_number(part):
        return Atom(part, "number")
    if _SHORT_SUBSCRIPT.fullmatch(part):
        return Atom(part, "letters")
    return Atom(part, "word")


def label_box(label: str) -> Box:
    """One label of a stratum, or an index such as i or i−1."""
    if label.startswith(INDEX):
        parts = _PART_OF_AN_INDEX.findall(label.removeprefix(INDEX))
        return row(*map(_part_of_an_index, parts))
    if _is_whole_number(label):
        return Atom(label, "number")
    return prose(label)


def _part_of_an_index(part: str) -> Atom:
    if part.isalpha():
        return Atom(part, "letters")
    if part.isdigit():
        return Atom(part, "number")
    return mark(part)


def _appearance(box: Box | None) -> str:
    """What a reader sees of a symbol, as text: two symbols with the same appearance cannot be told apart."""
    match box:
        case Atom(text, _):
            return unicodedata.normalize("NFKC", text)
        case Row(items):
            return "".join(map(_appearance, items))
        case Script(base, below, _):
            return f"{_appearance(base)}[{_appearance(below)}]"
        case Accent(base, kind):
            return f"{_appearance(base)} {kind}"
    return ""


def _main_letter(name: str) -> str:
    """The appearance of a name without its subscript and its accent."""
    without_subscript = _appearance(symbol(name)).partition("[")[0]
    return without_subscript.partition(" ")[0]


def _lookalikes(names: Iterable[str]) -> set[str]:
    """The names that look like another one, and that would look different as typed."""
    first_with: dict[str, str] = {}
    alike: set[str] = set()
    for name in names:
        other = first_with.setdefault(_appearance(symbol(name)), name)
        if other != name:
            alike.update((name, other))
    return {name for name in alike if "[" not in name and len(name) > 1}


class Symbols:
    """The symbols of one model or expression. Names that would look alike, as `beta1` and `beta_1`, stay as typed.

    `bases` lists the names in use, without their strata. It grows as letters are taken. `shown` gives what stands for
    each name that was invented, and that a reader should not see.
    """

    def __init__(self, names: Iterable[str], shown: Mapping[str, Box] | None = None) -> None:
        self._shown = shown or {}
        names = list(dict.fromkeys(names))
        self.bases = list(dict.fromkeys(map(base_name, names)))
        # One label is enough to look like a plain name: I[1] and I_1.
        with_one_label = [name for name in names if "[" in name and "," not in name]
        self._verbatim = _lookalikes([*self.bases, *with_one_label])

    def __call__(self, name: str) -> Box:
        if name in self._shown:
            return self._shown[name]
        return symbol(name, base_name(name) in self._verbatim)

    def unused(self, *choices: str) -> str:
        """The first of some letters with which no symbol starts. It is then in use."""
        taken = {_main_letter(base) for base in self.bases}
        # There is one more of these than there are letters taken, so one of them is free.
        last_resorts = (choices[0] + "x" * count for count in range(1, len(taken) + 2))
        free = (name for name in (*choices, *last_resorts) if _appearance(symbol(name)) not in taken)
        letter = next(free)
        self.bases.append(letter)
        return letter


def are_tex_letters(text: str) -> bool:
    """Whether `letters_tex` can write every character."""
    return all(character.isascii() or character in COMMANDS for character in text)


def letters_tex(text: str) -> str:
    """Latin and Greek letters and digits, in the notation that LaTeX and mathtext share."""
    written = ""
    for character in text:
        if character in COMMANDS:
            written += f"\\{COMMANDS[character]} "
        else:
            written += character
    return written.rstrip()
