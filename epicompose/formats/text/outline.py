"""What every writer needs from a model: its equations, term by term, and names that the target format accepts."""

import re
import unicodedata
from collections.abc import Callable, Iterable

import sympy
from attrs import frozen

from epicompose.expressions.expression import Expression
from epicompose.expressions.printing import signed
from epicompose.model.model import Model
from epicompose.model.network import Jump, Network

#: A term of an equation: whether it is subtracted, and its size.
Signed = tuple[bool, Expression]
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)")


def equations_of(network: Network) -> dict[str, list[Signed]]:
    """Each compartment's gains, and then its losses."""
    terms: dict[str, list[Signed]] = {name: [] for name in network.states}
    for edge in network.edges:
        minus, flux = signed(edge.flux)
        for end, leaves in ((edge.source, True), (edge.target, False)):
            if end is not None:
                terms[end].append((minus != leaves, flux))
    return {name: sorted(found, key=lambda term: term[0]) for name, found in terms.items()}


def stated_infections(network: Network) -> list[tuple[str, Expression]]:
    """Each flow of new infection with its target; none if the equations alone show which flows those are."""
    if not any(
        edge.new_infection is not None or (edge.source is None and edge.kind != "birth")
        for edge in network.edges
        if edge.target in network.infected
    ):
        return []
    stated = [(str(edge.target), edge.flux) for edge in network.edges if network.is_new_infection(edge)]
    return stated or [(min(network.infected), sympy.Integer(0))]


def constants_of(model: Model) -> dict[str, float]:
    return {name: value for name in model.network.constants if isinstance(value := model.parameters[name], float)}


@frozen
class Clock:
    """Pulses are due at `first`, and then every `period` up to `until`."""

    first: Expression
    period: Expression | None
    until: Expression | None


def clocks_of(network: Network) -> dict[Clock, list[Jump]]:
    clocks: dict[Clock, list[Jump]] = {}
    for jump in network.jumps:
        for time in jump.times:
            clocks.setdefault(Clock(time, jump.period, jump.until), []).append(jump)
    return clocks


def moved_by(jump: Jump) -> Expression:
    size = jump.size.expression
    return size * sympy.Symbol(str(jump.source)) if jump.is_share else size


def after_pulses(moves: Iterable[tuple[Jump, Expression]]) -> dict[str, Expression]:
    """Each changed compartment's new value, given how many each pulse moves."""
    terms: dict[str, list[Expression]] = {}
    for jump, moved in moves:
        for end, change in ((jump.source, -moved), (jump.target, moved)):
            if end is not None:
                terms.setdefault(end, [sympy.Symbol(end)]).append(change)
    return {name: sympy.Add(*parts) for name, parts in terms.items()}


def latin(name: str) -> str:
    """The name with its Greek letters spelled out."""
    letters = []
    for letter in unicodedata.normalize("NFKC", name):
        if greek := _GREEK.fullmatch(unicodedata.name(letter, "")):
            word = greek[2].replace("LAMDA", "LAMBDA")
            letter = word.lower() if greek[1] == "SMALL" else word.capitalize()
        letters.append(letter)
    return "".join(letters)


class Renamer(dict[str, str]):
    """Distinct ASCII identifiers. Names that are already fit keep their spelling, the earlier ones first."""

    def __init__(
        self, names: Iterable[str], reserved: Iterable[str], longest: int = 600, fold: Callable[[str], str] = str
    ) -> None:
        super().__init__()
        self.longest, self.fold = longest, fold
        self.taken = set(map(fold, reserved))
        self.counts: dict[str, int] = {}
        names = list(names)
        for name in names:
            if self.plain(name) == name and fold(name) not in self.taken:
                self[name] = self.new(name)
        self.update({name: self.new(name) for name in names if name not in self})

    def plain(self, name: str) -> str:
        letters = unicodedata.normalize("NFKD", latin(name)).encode("ascii", "ignore").decode()
        word = re.sub(r"\W+", "_", letters.removesuffix("]"))
        return (word if re.match("[A-Za-z_]", word) else f"x{word}")[: self.longest]

    def new(self, name: str) -> str:
        """An identifier like `name` that is not in use."""
        word = stem = self.plain(name)
        while self.fold(word) in self.taken:
            self.counts[stem] = count = self.counts.get(stem, 1) + 1
            word = f"{stem[: self.longest - len(str(count)) - 1]}_{count}"
        self.taken.add(self.fold(word))
        return word


def one_line(text: str) -> str:
    """A user's text with nothing in it that could end a line or a comment."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
