"""A model as it was composed, and the words in which an explanation speaks of its parts."""

from collections.abc import Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from epicompose.errors import listing
from epicompose.expressions.expression import Expression
from epicompose.expressions.printing import text_of
from epicompose.model.assembly import assemble
from epicompose.model.compartments import Population
from epicompose.model.flat.network import Edge
from epicompose.model.flat.readings import Reading
from epicompose.model.flat.wording import called, spelt_out
from epicompose.model.model import Model

# Chosen by eye, so that a sentence fills a few lines at most.
MOST_NAMES = 12
_MOST_FLOWS = 8
_LONGEST_FORMULA = 120  # characters


class Origin(Enum):
    """Where a model was written, which decides the words of the advice."""

    PYTHON = auto()
    FILE = auto()
    UNKNOWN = auto()


class Finding(NamedTuple):
    """A reading that follows from the model itself, and the names of what it is about.

    It has `subjects` only if a reader or a transform that speaks of all those would make it needless.
    """

    reading: Reading
    subjects: Sequence[str] | None


class Composed:
    """`network` is the model's before any transform, so that it holds the names which the modeller wrote."""

    def __init__(self, model: Model, origin: Origin) -> None:
        self.model = model
        self.origin = origin
        self.network = model.network
        if model.refinements:
            self.network = assemble(model.populations, model.flows, model.parameters)
        self._places = {population.name: place for place, population in enumerate(model.populations)}

    def advice(self, in_python: str, for_a_file: str) -> str:
        """The words that work where the model was written; or both, if that is not known."""
        if self.origin is Origin.PYTHON:
            return in_python
        if self.origin is Origin.FILE:
            return for_a_file
        return f"{in_python} {for_a_file}".strip()

    def called(self, population: Population) -> str:
        return called(self.network, population.name)

    def typed(self, population: Population) -> str:
        """A population as an argument in Python."""
        if population.unnamed:
            return f"model.populations[{self._places[population.name]}]"
        return f'"{population.name}"'

    def formula(self, value: Expression) -> str:
        text = text_of(spelt_out(self.network, value))
        if len(text) > _LONGEST_FORMULA:
            return f"{text[:_LONGEST_FORMULA]}..."
        return text

    def flows_with_rates(self, edges: Sequence[Edge]) -> str:
        """Such as "from I at delta per head; into S at h in all"."""
        phrases = []
        for edge in edges[:_MOST_FLOWS]:
            ends = {"from": edge.source, "into": edge.target}
            route = " ".join(f"{word} {end}" for word, end in ends.items() if end is not None)
            how = "per head" if edge.per_head else "in all"
            phrases.append(f"{route} at {self.formula(edge.rate.expression)} {how}")
        if len(edges) > _MOST_FLOWS:
            phrases.append(f"and {len(edges) - _MOST_FLOWS:,} more")
        return "; ".join(phrases)


def names_text(names: Sequence[str], conjunction: str = "and") -> str:
    """Such as "E, I and A"."""
    if not 1 < len(names) <= MOST_NAMES:
        return listing(names, MOST_NAMES)
    return f"{', '.join(names[:-1])} {conjunction} {names[-1]}"


def flows_text(edges: Iterable[Edge]) -> str:
    """Such as "S -> E, births into I". Flows between the same ends are told apart by their names, or else counted."""
    counts: dict[str, int] = {}
    for edge in edges:
        text = _flow_text(edge)
        counts[text] = counts.get(text, 0) + 1
    texts = [text if count == 1 else f"{text} ({count:,} flows)" for text, count in counts.items()]
    return listing(texts, _MOST_FLOWS)


def _flow_text(edge: Edge) -> str:
    if edge.kind == "birth":
        return f"births into {edge.target}"
    if edge.kind == "immigration":
        return f"immigration into {edge.target}"
    ends = f"{edge.source or '(outside)'} -> {edge.target or '(outside)'}"
    return ends if edge.name is None else f"{ends} ({edge.name})"
