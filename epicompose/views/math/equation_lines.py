"""A model's equations as lines of boxes, for LaTeX and MathML to print."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import sympy
from attrs import frozen

from epicompose.errors import LimitExceeded
from epicompose.expressions.expression import TIME, Expression, expression, names_in
from epicompose.model.model import Model
from epicompose.model.network import Definition, Edge, Jump, base_name
from epicompose.model.schedule import Schedule
from epicompose.transforms.proportions import Proportions
from epicompose.views.math.indexing import Axis, Data, Reader, Scope, indices_of, labelled, labels_of
from epicompose.views.math.naming import force_names, symbols_of, timing, typesetter_of
from epicompose.views.math.notation import (
    Array,
    Atom,
    Box,
    Fenced,
    Fraction,
    is_wordy,
    joined,
    label_box,
    prose,
    row,
    width,
)
from epicompose.views.math.typesetting import EQUALS, SUM, wrapped

MAX_FLOWS = 200_000
MAX_EQUATIONS = 500  # after like strata are merged
MAX_TERMS = 20_000
LINE_WIDTH = 62  # characters that fit the text width of an article
_MOST_LISTED = 6  # strata, points of a schedule, or rows of a matrix that are printed in full
_DOTS = Atom("…", "mark")


@frozen
class Line:
    """`left relation right`; a line that continues the one above has neither `left` nor `relation`."""

    left: Box | None
    relation: Box | None
    right: Box
    starts_block: bool = False


@frozen
class _Statement:
    """The name on the left, and the terms on the right or a schedule. For a pulse, the two ends and the size."""

    name: str
    terms: tuple[Any, ...]
    pulse: Any = None


def equation_lines(model: Model) -> list[Line]:
    """The differential equations; then what they name; then pulses; then what the indices and their tables mean."""
    if len(model.network.edges) > MAX_FLOWS:
        raise LimitExceeded(
            f"Equations are printed for up to {MAX_FLOWS:,} flows, and {model.name} has "
            f"{len(model.network.edges):,}. Print the model with fewer strata."
        )
    return _System(model).lines()


class _System:
    def __init__(self, model: Model) -> None:
        self.model, self.network = model, model.network
        self.symbols = symbols_of(self.network)
        self.forces = force_names(self.network, self.symbols)
        self.reader = Reader(self.network, self.symbols, indices_of(model, self.symbols))
        by_name = {axis.name: axis for axis in self.reader.axes}
        for place, name in self.forces.items():
            self.reader.along[name] = tuple(by_name.get(axis) for axis, _ in self.network.edges[place].strata)
        self.typesetter = typesetter_of(self.network, self.symbols, list(self.forces.values()))
        self.nodes = {node.name: node for node in self.network.nodes}
        self.touching: dict[str | None, list[int]] = {}
        self.moves: dict[str, dict[tuple[str, Axis], str]] = {}
        self.abbreviations: dict[Expression, str] = {}
        self.abbreviating = ""
        self.printed = [0, 0]  # equations and terms
        lefts = {base_name(name) for name in (*self.network.states, *self._definitions())}
        self.room = max(LINE_WIDTH - 3 - max(width(self.symbols(name)) for name in lefts), LINE_WIDTH * 0.6)
        self._sort_edges()

    def lines(self) -> list[Line]:
        derivatives = self._merged((self._derivative, node.name) for node in self.network.nodes)
        definitions = self._definitions()
        named = self._merged((lambda n, s: self._defined(n, definitions[n], s), name) for name in definitions)
        pulses = self._merged(
            (lambda _, scope, jump=jump: self._pulse(jump, scope), jump.source or str(jump.target))
            for jump in self.network.jumps
        )
        blocks = [
            [line for entry in derivatives for line in self._equation(*entry, derivative=True)],
            [line for entry in named for line in self._equation(*entry)],
            [line for entry in pulses for line in self._pulse_lines(*entry)],
            list(self._key()),
        ]
        done = 0
        while done < len(self.abbreviations):  # a definition may abbreviate in its turn
            value, name = list(self.abbreviations.items())[done]
            blocks[1] += self._equation(_Statement(name, (value,)), None)
            done += 1
        return [
            Line(line.left, line.relation, line.right, place == 0 and block is not blocks[0])
            for block in blocks
            for place, line in enumerate(block)
        ]

    def _sort_edges(self) -> None:
        """Ageing and movement become tables of rates, one for each compartment; other edges go to their two ends."""
        tables: dict[tuple[str, Axis, str], dict[tuple[int, ...], Expression]] = {}
        axes = {axis.name: axis for axis in self.reader.axes}
        for place, edge in enumerate(self.network.edges):
            if edge.kind in ("ageing", "movement") and (step := self._step(edge, axes)):
                axis, origin, destination = step
                table = tables.setdefault((edge.kind, axis, self._family(str(edge.source), axis, axis.index)), {})
                key = (origin,) if edge.kind == "ageing" else (origin, destination)
                rate = self.reader.definition(edge.rate)
                table[key] = table[key] + rate if key in table else rate
            else:
                for end in (edge.source, edge.target):
                    self.touching.setdefault(end, []).append(place)
        for (kind, axis, family), table in tables.items():
            choices = ("a", "alpha", "g", "eta") if kind == "ageing" else ("m", "u", "v", "kappa")
            values = tuple(table.items())
            letter = self.reader.letter(
                axis, f"{kind} rates", choices, values, 1 + (kind == "movement"), frozenset(values)
            )
            for label in axis.labels:
                self.moves.setdefault(family.replace(axis.index, label), {})[kind, axis] = letter

    def _step(self, edge: Edge, axes: dict[str, Axis]) -> tuple[Axis, int, int] | None:
        ends = self.nodes[str(edge.source)].strata, self.nodes[str(edge.target)].strata
        changed = [(one, other) for one, other in zip(*ends, strict=False) if one != other]
        if len(changed) != 1 or len(ends[0]) != len(ends[1]) or changed[0][0][0] not in axes or not edge.per_head:
            return None
        (name, origin), (_, destination) = changed[0]
        return axes[name], axes[name].labels[origin], axes[name].labels[destination]

    def _family(self, name: str, axis: Axis, label: str) -> str:
        """A compartment's name with another label along one axis."""
        node = self.nodes[name]
        return labelled(node.base, [label if along == axis.name else own for along, own in node.strata])

    def _definitions(self) -> dict[str, Definition]:
        """The forces of infection, then the helpers and totals that are used."""
        network = self.network
        found: dict[str, Definition] = {name: network.edges[place].rate for place, name in self.forces.items()}
        of_pulses = [
            n for j in network.jumps for v in (*j.times, j.period, j.until) if v is not None for n in names_in(v)
        ]
        of_pulses += [name for jump in network.jumps for name in jump.size.arguments]
        used = network.used | network.dependencies(of_pulses)
        names = [name for name in network.definitions if name in used and not self.reader.is_internal(name)]
        names.sort(key=lambda name: base_name(name) in self.reader.counts)
        return found | {
            name: network.definitions[name]
            for name in names
            if name != "pi" or name in self.model.parameters or name in self.reader.counts
        }

    def _merged(self, items: Iterable[tuple[Any, str]]) -> list[tuple[_Statement, Box | None]]:
        """One statement for all the strata that give the same, with the condition on its indices."""
        groups: dict[tuple[_Statement, int], list[Scope]] = {}
        repeats: dict[tuple[_Statement, Scope], int] = {}
        for state, name in items:
            scope = self.reader.scope(name)
            statement = state(name, scope)
            repeats[statement, scope] = repeats.get((statement, scope), 0) + 1  # two pulses may be the same
            groups.setdefault((statement, repeats[statement, scope]), []).append(scope)
            self._check(len(groups), 0)
        merged: list[tuple[_Statement, Box | None]] = []
        for (statement, _), members in groups.items():
            ranges: dict[Axis, dict[str, None]] = {}
            for axis, label, _ in (entry for scope in members for entry in scope):
                ranges.setdefault(axis, {})[label] = None
            if math.prod(map(len, ranges.values())) == len(members):
                parts = [
                    _range(axis, list(labels)) for axis, labels in ranges.items() if len(labels) < len(axis.labels)
                ]
                merged.append((statement, joined(parts, prose(", ")) if parts else None))
            else:
                merged += [
                    (statement, joined([_range(a, [label]) for a, label, _ in scope], prose(", "))) for scope in members
                ]
        return merged

    def _check(self, equations: int, terms: int) -> None:
        if equations > MAX_EQUATIONS or terms > MAX_TERMS:
            raise LimitExceeded(
                f"The equations of {self.model.name} are too many to print: the limits are {MAX_EQUATIONS} different "
                f"equations and {MAX_TERMS:,} terms. Print a smaller model, or one with fewer strata."
            )

    def _derivative(self, name: str, scope: Scope) -> _Statement:
        own = self.reader.name(name, scope)
        arrivals: list[Expression] = []
        gains: list[Expression] = []
        losses: list[Expression] = []
        rates: list[Expression] = []
        for place in self.touching.get(name, ()):
            edge = self.network.edges[place]
            if place in self.forces:
                rate = sympy.Symbol(self.reader.indexed(self.forces[place], scope))
            else:
                rate = self.reader.definition(edge.rate, scope)
            is_plain = edge.kind == "natural death" or self.network.state_dependent.isdisjoint(edge.rate.arguments)
            if edge.source == name and edge.per_head and is_plain and place not in self.forces:
                rates.append(rate)
                continue
            flux = rate * self.reader.name(str(edge.source), scope) if edge.per_head else rate
            (arrivals if edge.source is None else gains if edge.target == name else losses).append(flux)
        losses += [sympy.Add(*rates) * own] if rates else []
        terms = [*arrivals, *gains, *(-loss for loss in losses), *self._transfers(name, scope)]
        return _Statement(own.name, tuple(term for term in terms if term != 0))

    def _transfers(self, name: str, scope: Scope) -> Iterator[Expression]:
        def indexed(axis: Axis, index: str) -> Expression:
            return sympy.Symbol(self.reader.along_axis(name, scope, axis, index))

        for (kind, axis), letter in self.moves.get(name, {}).items():
            i, j = axis.index, axis.other
            if kind == "ageing":
                yield sympy.Symbol(labelled(letter, [f"{i}−1"])) * indexed(axis, f"{i}−1")
                yield -sympy.Symbol(labelled(letter, [i])) * indexed(axis, i)
            else:
                inward, outward = (sympy.Symbol(labelled(letter, pair)) for pair in ([j, i], [i, j]))
                yield SUM(sympy.Symbol(j), inward * indexed(axis, j) - outward * indexed(axis, i))

    def _defined(self, name: str, definition: Definition, scope: Scope) -> _Statement:
        is_long = isinstance(definition, Schedule) and len(definition.times) > _MOST_LISTED
        value = definition if is_long else self.reader.definition(definition, scope)
        return _Statement(self.reader.indexed(name, scope), (value,))

    def _pulse(self, jump: Jump, scope: Scope) -> _Statement:
        size = self.reader.definition(jump.size, scope)
        source, target = (end and self.reader.indexed(end, scope) for end in (jump.source, jump.target))
        when = joined(timing(jump, self.typesetter), prose(", "))
        return _Statement(source or "", (size * sympy.Symbol(source) if jump.is_share else size,), (target, when))

    def _pulse_lines(self, statement: _Statement, condition: Box | None) -> Iterator[Line]:
        target, when = statement.pulse
        source, target = (self.symbols(end) if end else prose("outside") for end in (statement.name, target))
        size = self.typesetter.box(statement.terms[0])
        yield Line(source, Atom("→", "relation"), row(target, prose(": a pulse of "), size))
        yield Line(None, None, when if condition is None else row(when, prose(" for "), condition))

    def _equation(self, statement: _Statement, condition: Box | None, derivative: bool = False) -> Iterator[Line]:
        left = self.symbols(statement.name)
        if derivative:
            d = Atom("d", "function")
            left = Fraction(row(d, prose(" "), left) if is_wordy(left) else row(d, left), row(d, Atom(TIME, "letters")))
        if statement.terms and isinstance(schedule := statement.terms[0], Schedule):
            how = "interpolated between" if schedule.interpolate else "stepping through"
            span = f"{len(schedule.times):,} values from t = {schedule.times[0]:g} to {schedule.times[-1]:g}"
            pieces: list[tuple[Box, ...]] = [(prose(f"a schedule, {how} {span}"),)]
        else:
            terms = [self._fitted(term) for value in statement.terms for term in self.typesetter.summands(value)]
            pieces = self.typesetter.terms(terms)
        self.printed = [self.printed[0] + 1, self.printed[1] + len(pieces)]
        self._check(*self.printed)
        pieces += [] if condition is None else [(prose("\u2003for "), condition)]
        for place, right in enumerate(wrapped(pieces, self.room)):
            yield Line(None, None, right) if place else Line(left, EQUALS, right)

    def _fitted(self, term: Expression) -> Expression:
        """A term too wide for a line, with its widest sums replaced by letters that get lines of their own."""
        while width(self.typesetter.box(term)) > self.room:
            sums = {part: width(self.typesetter.box(part)) for part in _outer_sums(term)}
            widest = max(sums, key=sums.__getitem__, default=None)
            if widest is None or sums[widest] < self.room / 4:
                break
            if widest not in self.abbreviations:
                self.abbreviating = self.abbreviating or self.symbols.unused("Q", "Z", "X", "Y", "U")
                letters = {label.partition("−")[0] for n in names_in(widest) for label in labels_of(n)}
                letters -= {total.args[0].name for total in widest.atoms(SUM)}
                indices = [
                    i for axis in self.reader.axes for i in dict.fromkeys((axis.index, axis.other)) if i in letters
                ]
                self.abbreviations[widest] = labelled(f"{self.abbreviating}_{len(self.abbreviations) + 1}", indices)
            term = term.xreplace({widest: sympy.Symbol(self.abbreviations[widest])})
        return term

    def _key(self) -> Iterator[Line]:
        for axis in self.reader.axes:
            indices = joined(map(label_box, dict.fromkeys((axis.index, axis.other))))
            labels = Fenced(_listed(list(axis.labels)), "{}")
            count = f", {len(axis.labels):,} in all" if len(axis.labels) > _MOST_LISTED and axis.plan else ""
            yield Line(indices, Atom("∈", "relation"), row(labels, prose(f"\u2003({axis.name}{count})")))
        for data in self.reader.data.values():
            yield from self._data(data)
        if any(isinstance(refinement, Proportions) for refinement in self.model.refinements):
            yield Line(None, None, prose("Compartments are shares of their population, whose total is 1."))

    def _data(self, data: Data) -> Iterator[Line]:
        axis, size, values = data.axis, len(data.axis.labels), dict(data.values)
        entry = self.symbols(labelled(data.letter, [axis.index, axis.other][: data.dimensions]))
        meaning = f"{data.meaning} by {axis.name}"
        if size > _MOST_LISTED:
            yield Line(entry, Atom(":", "relation"), prose(f"the {meaning}, as given to stratify"))
        else:
            places = (
                [[(i, j) for j in range(size)] for i in range(size)]
                if data.dimensions == 2
                else [[(i,) for i in range(size)]]
            )
            cells = tuple(tuple(self.typesetter.box(expression(values.get(p, 0))) for p in line) for line in places)
            yield Line(Fenced(entry), EQUALS, row(Array(cells), prose(f"\u2003({meaning})")))
        if data.meaning == "ageing rates":
            yield Line(None, None, prose("Nobody ages into the first stratum or out of the last."))


def _outer_sums(value: Any) -> Iterator[Expression]:
    for part in value.args:
        yield from [part] if part.is_Add else _outer_sums(part)


def _listed(labels: Sequence[str]) -> Box:
    boxes = [label_box(label) for label in labels]
    return joined(boxes if len(boxes) <= _MOST_LISTED else [*boxes[:2], _DOTS, boxes[-1]], prose(", "))


def _range(axis: Axis, labels: Sequence[str]) -> Box:
    """The condition that an index is one of `labels`."""
    index, places = label_box(axis.index), sorted(axis.labels[label] for label in labels)
    others = [label for label in axis.labels if label not in set(labels)]
    if len(labels) == 1:
        return row(index, EQUALS, label_box(labels[0]))
    if len(others) == 1:
        return row(index, Atom("≠", "relation"), label_box(others[0]))
    if places[-1] - places[0] == len(places) - 1:
        return row(index, Atom("∈", "relation"), Fenced(_listed(list(axis.labels)[places[0] : places[-1] + 1]), "{}"))
    sign, shown = ("∈", labels) if len(labels) <= len(others) else ("∉", others)
    return row(index, Atom(sign, "relation"), Fenced(joined(map(label_box, shown), prose(", ")), "{}"))
