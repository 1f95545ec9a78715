"""A model's equations as lines of boxes, for LaTeX and MathML to print."""

from collections.abc import Iterator, Sequence

import sympy
from attrs import evolve, frozen

from epicompose.errors import LimitExceeded
from epicompose.expressions.expression import TIME, Expression, expression, names_in
from epicompose.expressions.schedule import Schedule
from epicompose.model.flat.network import base_name
from epicompose.model.flat.wording import left_in_numbers
from epicompose.model.model import Model
from epicompose.transforms.proportions import Proportions
from epicompose.views.math.boxes import (
    DOTS,
    EQUALS,
    TEXT_COMMA,
    Array,
    Atom,
    Box,
    Fenced,
    Fraction,
    Piece,
    is_wordy,
    joined,
    prose,
    relation,
    row,
    width,
    wrapped,
)
from epicompose.views.math.indexing import Axis, labelled, labels_of
from epicompose.views.math.naming import sizes_explained
from epicompose.views.math.reading import AGEING, Table
from epicompose.views.math.statements import Condition, Equation, PulseStatement, Statements
from epicompose.views.math.symbols import label_box
from epicompose.views.math.typesetting import SUM

MAX_FLOWS = 200_000  # every flow is read, even where like strata then share one equation
LINE_WIDTH = 62  # characters that fit the text width of an article
_WIDTH_OF_D_AND_EQUALS = 3
_LEAST_SHARE_FOR_RIGHT_SIDE = 0.6  # of a line, however long the name on the left
_LEAST_SHARE_TO_ABBREVIATE = 0.25  # of a right side; a letter for a narrower sum would save too little
_ABBREVIATION_LETTERS = ("Q", "Z", "X", "Y", "U")
_MOST_LISTED = 6  # labels, or rows of a table, that are printed in full
_QUAD = "\N{EM SPACE}"


@frozen
class Line:
    """`left relation right`. A line that continues the one above has neither `left` nor `relation`."""

    left: Box | None
    relation: Box | None
    right: Box
    starts_block: bool = False


def _continued(right: Box) -> Line:
    return Line(None, None, right)


def equation_lines(model: Model) -> list[Line]:
    """The differential equations; then what they name; then pulses; then what the indices and their tables mean."""
    if len(model.network.edges) > MAX_FLOWS:
        raise LimitExceeded(
            f"Equations are printed for up to {MAX_FLOWS:,} flows, and {model.name} has "
            f"{len(model.network.edges):,}. Print the model with fewer strata."
        )
    lines, *later_blocks = _Layout(model).blocks()
    for first, *rest in filter(None, later_blocks):
        lines += [evolve(first, starts_block=True), *rest]
    return lines


class _Layout:
    """Breaks a model's statements into lines that fit a page."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._statements = Statements(model)
        self._symbols = self._statements.symbols
        self._typesetter = self._statements.typesetter
        self._axes = self._statements.reader.axes
        self._abbreviations: dict[Expression, str] = {}
        self._abbreviation_letter: str | None = None
        self._equations_printed = 0
        self._terms_printed = 0

        left_sides = {base_name(name) for name in (*model.network.states, *self._statements.defined)}
        widest_left = max(width(self._symbols(name)) for name in left_sides)
        #: the width left for a right side
        self._room = max(LINE_WIDTH - _WIDTH_OF_D_AND_EQUALS - widest_left, LINE_WIDTH * _LEAST_SHARE_FOR_RIGHT_SIDE)

    def blocks(self) -> list[list[Line]]:
        # All are read before any is laid out, so that tables choose their letters before abbreviations do.
        derivatives = self._statements.derivatives()
        definitions = self._statements.definitions()
        pulses = self._statements.pulses()

        derivative_lines = []
        for equation, condition in derivatives:
            left = _time_derivative(self._symbols(equation.name))
            derivative_lines += self._equation(left, equation, condition)
        definition_lines = []
        for equation, condition in definitions:
            definition_lines += self._equation(self._symbols(equation.name), equation, condition)
        definition_lines += self._abbreviation_lines()
        pulse_lines = []
        for pulse, condition in pulses:
            pulse_lines += self._pulse(pulse, condition)
        return [derivative_lines, definition_lines, pulse_lines, list(self._key())]

    def _equation(self, left: Box, equation: Equation, condition: Condition) -> list[Line]:
        pieces = self._right_side(equation)
        self._equations_printed += 1
        self._terms_printed += len(pieces)
        self._statements.check_size(self._equations_printed, self._terms_printed)
        if condition:
            pieces.append((prose(f"{_QUAD}for "), _condition_box(condition)))
        first, *rest = wrapped(pieces, self._room)
        return [Line(left, EQUALS, first), *map(_continued, rest)]

    def _right_side(self, equation: Equation) -> list[Piece]:
        if equation.schedule is not None:
            return [(_schedule_in_words(equation.schedule),)]
        terms = [term for value in equation.terms for term in self._typesetter.summands(value)]
        return self._typesetter.terms([self._fitted(term) for term in terms])

    def _pulse(self, pulse: PulseStatement, condition: Condition) -> list[Line]:
        source = self._symbols(pulse.source) if pulse.source else prose("outside")
        target = self._symbols(pulse.target) if pulse.target else prose("outside")
        what = row(target, prose(": a pulse of "), self._typesetter.box(pulse.size))
        when = pulse.when
        if condition:
            when = row(when, prose(" for "), _condition_box(condition))
        return [Line(source, relation("→"), what), _continued(when)]

    def _width(self, value: Expression) -> float:
        return width(self._typesetter.box(value))

    def _fitted(self, term: Expression) -> Expression:
        """A term too wide for a line, with its widest sums replaced by letters that get lines of their own."""
        while self._width(term) > self._room:
            widest = max(_outer_sums(term), key=self._width, default=None)
            if widest is None or self._width(widest) < self._room * _LEAST_SHARE_TO_ABBREVIATE:
                break
            term = term.xreplace({widest: sympy.Symbol(self._abbreviation(widest))})
        return term

    def _abbreviation(self, value: Expression) -> str:
        """Q_1, Q_2 and so on, with the indices on which `value` depends."""
        if self._abbreviation_letter is None:
            self._abbreviation_letter = self._symbols.unused(*_ABBREVIATION_LETTERS)
        if value not in self._abbreviations:
            free = _free_labels(value)
            indices = [index for axis in self._axes for index in axis.indices if index in free]
            number = len(self._abbreviations) + 1
            self._abbreviations[value] = labelled(f"{self._abbreviation_letter}_{number}", indices)
        return self._abbreviations[value]

    def _abbreviation_lines(self) -> Iterator[Line]:
        defined = 0
        while defined < len(self._abbreviations):  # a definition may abbreviate in its turn
            value, name = list(self._abbreviations.items())[defined]
            yield from self._equation(self._symbols(name), Equation(name, (value,)), [])
            defined += 1

    def _key(self) -> Iterator[Line]:
        """What the indices run over, and what the tables hold."""
        yield from map(_axis_line, self._axes)
        for table in self._statements.reader.tables.values():
            yield self._table_line(table)
            if table.kind is AGEING:
                yield _continued(prose("Nobody ages into the first stratum or out of the last."))
        if any(isinstance(refinement, Proportions) for refinement in self._model.refinements):
            yield _continued(prose("Compartments are shares of their population, whose total is 1."))
            populations = [population.name for population in self._model.populations]
            if numbers := left_in_numbers(self._model.network, populations):
                yield _continued(row(prose("Left in numbers: "), joined(map(self._symbols, numbers), TEXT_COMMA)))
        for size, meaning in sizes_explained(self._model.network):
            yield Line(size, relation(":"), meaning)

    def _table_line(self, table: Table) -> Line:
        axis = table.axis
        entry = self._symbols(labelled(table.letter, axis.indices[: table.kind.dimensions]))
        meaning = f"{table.kind.meaning} by {axis.name}"
        if len(axis.labels) > _MOST_LISTED:
            return Line(entry, relation(":"), prose(f"the {meaning}, as given to stratify"))
        values = self._table_array(table)
        return Line(Fenced(entry), EQUALS, _explained(values, meaning))

    def _table_array(self, table: Table) -> Array:
        values = dict(table.entries)
        places = range(len(table.axis.labels))

        def cell(*place: int) -> Box:
            return self._typesetter.box(expression(values.get(place, 0)))

        if table.kind.dimensions == 1:
            return Array((tuple(cell(i) for i in places),))
        return Array(tuple(tuple(cell(i, j) for j in places) for i in places))


def _time_derivative(name: Box) -> Box:
    d = Atom("d", "function")
    numerator = row(d, prose(" "), name) if is_wordy(name) else row(d, name)
    return Fraction(numerator, row(d, Atom(TIME, "letters")))


def _schedule_in_words(schedule: Schedule) -> Box:
    how = "interpolated between" if schedule.interpolate else "stepping through"
    times = schedule.times
    span = f"from t = {times[0]:g} to {times[-1]:g}"
    return prose(f"a schedule, {how} {len(times):,} values {span}")


def _outer_sums(value: Expression) -> Iterator[Expression]:
    """The sums within `value` that lie within no other."""
    for part in value.args:
        if part.is_Add:
            yield part
        else:
            yield from _outer_sums(part)


def _free_labels(value: Expression) -> set[str]:
    """The labels and indices in `value`, with i for i−1, but for those that a sum in it runs over."""
    labels = {label.partition("−")[0] for name in names_in(value) for label in labels_of(name)}
    summed = {total.args[0].name for total in value.atoms(SUM)}
    return labels - summed


def _axis_line(axis: Axis) -> Line:
    indices = joined(map(label_box, axis.indices))
    meaning = axis.name
    if len(axis.labels) > _MOST_LISTED and axis.plan is not None:
        meaning += f", {len(axis.labels):,} in all"
    labels = _run_of(list(axis.labels))
    return Line(indices, relation("∈"), _explained(labels, meaning))


def _explained(box: Box, meaning: str) -> Box:
    """A box, and some way after it a few words in brackets."""
    return row(box, prose(f"{_QUAD}({meaning})"))


def _set_of(members: Sequence[Box]) -> Box:
    return Fenced(joined(members, TEXT_COMMA), "{}")


def _run_of(labels: Sequence[str]) -> Box:
    """The set of some neighbouring labels, with dots for the middle of a long run."""
    members = [label_box(label) for label in labels]
    if len(members) > _MOST_LISTED:
        members = [members[0], members[1], DOTS, members[-1]]
    return _set_of(members)


def _condition_box(condition: Condition) -> Box:
    return joined((_membership(axis, labels) for axis, labels in condition), TEXT_COMMA)


def _membership(axis: Axis, labels: Sequence[str]) -> Box:
    """That the index of an axis is one of `labels`, in the shortest way."""
    index = label_box(axis.index)
    chosen = set(labels)
    others = [label for label in axis.labels if label not in chosen]
    if len(labels) == 1:
        return row(index, EQUALS, label_box(labels[0]))
    if len(others) == 1:
        return row(index, relation("≠"), label_box(others[0]))
    places = [axis.labels[label] for label in labels]
    first_to_last = list(axis.labels)[min(places) : max(places) + 1]
    if len(first_to_last) == len(labels):
        return row(index, relation("∈"), _run_of(first_to_last))
    if len(labels) <= len(others):
        return row(index, relation("∈"), _set_of([label_box(label) for label in labels]))
    return row(index, relation("∉"), _set_of([label_box(label) for label in others]))
