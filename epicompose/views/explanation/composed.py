"""A model as it was composed, and the words in which an explanation speaks of its parts."""

from collections.abc import Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from epicompose.errors import ModelError, collected_warnings, listing
from epicompose.expressions.expression import Expression
from epicompose.expressions.printing import text_of
from epicompose.model.assembly import assemble
from epicompose.model.compartments import Population
from epicompose.model.flat.network import Edge
from epicompose.model.flat.readings import Reading
from epicompose.model.flat.wording import called, spelt_out
from epicompose.model.model import Model
from epicompose.model.restoring import restored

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

    def __init__(self, model: Model, origin: Origin, given: Model | None = None) -> None:
        self.model = model
        self.origin = origin
        self.network = model.network
        if model.refinements:
            self.network = assemble(model.populations, model.flows, model.parameters)
        #: for each compartment, the place of its population in the model that the user holds
        self._places = {
            member.name: place
            for place, population in enumerate((given or model).populations)
            for member in population.compartments
        }

    def in_full(self) -> "Composed":
        """With the compartments that typed equations leave out, as `with_demography` takes the model."""
        if self.model.stands_for is None:
            return self
        try:
            with collected_warnings():  # they were given when the model was made
                return Composed(restored(self.model), self.origin, given=self.model)
        except ModelError:  # it has no full form any more, as when its starts leave less than nobody for the rest
            return self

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
            places = (self._places[one.name] for one in population.compartments if one.name in self._places)
            return f"model.populations[{next(places)}]"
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
