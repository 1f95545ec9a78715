"""`write_sbml`: Level 3 Version 2 core, with our annotation."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import sympy

from epicompose.expressions.expression import TIME, Expression, evaluate, names_in
from epicompose.expressions.printing import fraction, is_negative, number_text, signed
from epicompose.formats.sbml.annotation import annotation_of
from epicompose.formats.text.files import write_atomically
from epicompose.formats.text.outline import Clock, Renamer, after_pulses, clocks_of, constants_of, moved_by, one_line
from epicompose.model.checks import ConstantValues
from epicompose.model.model import Model, checked_model, starting_state
from epicompose.model.network import Edge, Jump
from epicompose.model.vanishing import Empty, template_vanishes

_CORE = "http://www.sbml.org/sbml/level3/version2/core"
_MATHML = "http://www.w3.org/1998/Math/MathML"
_OPERATORS = {
    sympy.Pow: "power", sympy.Abs: "abs", sympy.log: "ln", sympy.Min: "min", sympy.Max: "max",
    sympy.asin: "arcsin", sympy.acos: "arccos", sympy.atan: "arctan",
    sympy.Lt: "lt", sympy.Le: "leq", sympy.Gt: "gt", sympy.Ge: "geq", sympy.Eq: "eq", sympy.Ne: "neq",
    sympy.And: "and", sympy.Or: "or", sympy.Xor: "xor", sympy.Not: "not",
}  # fmt: skip
_CONSTANTS = {sympy.pi: "pi", sympy.E: "exponentiale", sympy.true: "true", sympy.false: "false"}
_NOW = sympy.Symbol(TIME)
_SAME_MOMENT = 1e-12  # relative; 3 × 0.1 and 0.3 are one time


def write_sbml(model: Model, path: str | os.PathLike[str]) -> Path:
    """Write the model as SBML that any simulator can run, and that `read_sbml` reads back to an equal model.

    Each compartment is a species in amounts, each flow a reaction, and pulses are events.
    """
    root = Element("sbml", xmlns=_CORE, level="3", version="2")
    root.append(_Writer(checked_model(model)).body())
    indent(root)
    return write_atomically(path, f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n')


def _element(tag: str, *children: Element, text: str | None = None, **attributes: str) -> Element:
    element = Element(tag, attributes)
    element.extend(children)
    element.text = text
    return element


def _apply(operator: str, operands: Iterable[Element]) -> Element:
    listed = list(operands)
    if len(listed) == 1 and operator in ("plus", "times"):
        return listed[0]
    return _element("apply", Element(operator), *listed)


class _Writer:
    def __init__(self, model: Model) -> None:
        self.model, self.network = model, model.network
        network = self.network
        tallied = [edge.name for edge in network.edges if edge.name is not None]
        self.ids = Renamer([*network.states, *network.constants, *network.definitions, *tallied], reserved=["time"])
        self.place = self.ids.new("environment")
        self.states = frozenset(network.states)
        self.is_size = Empty(network, network.states)
        start = dict(zip(network.states, starting_state(model), strict=True))
        # A share of an empty population is 0 here and NaN elsewhere, so say so wherever a total can be empty.
        self.can_be_empty = Empty(network, [name for name in network.states if network.jumps or not start[name]])
        self.lists: dict[str, list[Element]] = {
            kind: []
            for kind in ("Compartments", "Species", "Parameters", "InitialAssignments", "Rules", "Reactions", "Events")
        }
        self.add("Compartments", "compartment", id=self.place, spatialDimensions="3", size="1", constant="true")
        for name, amount in start.items():
            self.add_species(name, amount)
        for name, value in constants_of(model).items():
            self.add("Parameters", "parameter", **self.named(name), value=number_text(value), constant="true")
        for name in network.order:
            self.add("Parameters", "parameter", **self.named(name), constant="false")
            self.add(
                "Rules", "assignmentRule", self.math(network.definitions[name].expression), variable=self.ids[name]
            )
        for edge in network.edges:
            self.add_reaction(edge)
        self.add_events()

    def body(self) -> Element:
        body = Element("model", id=self.ids.new(self.model.name), name=one_line(self.model.name))
        body.extend(_element(f"listOf{kind}", *items) for kind, items in self.lists.items() if items)
        infected = [self.ids[name] for name in self.network.states if name in self.network.infected]
        body.insert(0, annotation_of(self.model, body, infected))
        return body

    def add(self, kind: str, tag: str, *children: Element, **attributes: Any) -> Element:
        self.lists[kind].append(_element(tag, *children, **attributes))
        return self.lists[kind][-1]

    def named(self, name: str) -> dict[str, str]:
        return {"id": self.ids[name], "name": one_line(name)}

    def add_species(self, name: str, amount: float) -> None:
        flags = {"hasOnlySubstanceUnits": "true", "boundaryCondition": "false", "constant": "false"}
        self.add(
            "Species", "species", **self.named(name), compartment=self.place, initialAmount=number_text(amount), **flags
        )
        if not isinstance(value := self.model.initial[name], float):
            self.add("InitialAssignments", "initialAssignment", self.math(value), symbol=self.ids[name])

    def add_reaction(self, edge: Edge) -> None:
        ends = "_to_".join(self.ids[end] for end in (edge.source, edge.target) if end is not None)
        # The parts of a staged flow share one name.
        own = self.ids.pop(edge.name, None) if edge.name is not None else None
        id_ = own or self.ids.new(edge.name or f"{edge.kind}_{ends}")
        reversible = str(edge.reversible).lower()
        reaction = self.add(
            "Reactions", "reaction", id=id_, name=one_line(edge.name or str(edge)), reversible=reversible
        )
        for side, end in (("listOfReactants", edge.source), ("listOfProducts", edge.target)):
            if end is not None:
                reference = _element("speciesReference", species=self.ids[end], stoichiometry="1", constant="true")
                reaction.append(_element(side, reference))
        flux = edge.flux
        if others := [
            name for name in names_in(flux) if name in self.states and name not in (edge.source, edge.target)
        ]:
            modifiers = (_element("modifierSpeciesReference", species=self.ids[name]) for name in others)
            reaction.append(_element("listOfModifiers", *modifiers))
        reaction.append(_element("kineticLaw", self.math(flux)))

    def add_events(self) -> None:
        """Pulses of one moment share an event, since of two events that set one species only the last would count."""
        clocks = clocks_of(self.network)
        if any(clock.period is not None for clock in clocks):
            self.add_repeating_event(clocks)
            return
        constants = ConstantValues(self.network, self.model.parameters)
        moments: dict[float, tuple[Expression, list[Jump]]] = {}
        for clock, jumps in clocks.items():
            moments.setdefault(float(evaluate(clock.first, constants)), (clock.first, []))[1].extend(jumps)
        for time, jumps in moments.values():
            self.add_event(time <= _NOW, after_pulses((jump, moved_by(jump)) for jump in jumps))

    def add_repeating_event(self, clocks: dict[Clock, list[Jump]]) -> None:
        """One event for all pulses, with a parameter for each clock that counts how often it has struck."""
        triggers, moves, counts = [], [], {}
        for place, (clock, jumps) in enumerate(clocks.items()):
            count = sympy.Symbol(f"(count {place})")
            self.ids[count.name] = self.ids.new("pulses_done")
            self.add("Parameters", "parameter", id=self.ids[count.name], value="0", constant="false")
            due, running = clock.first, count < 1
            if clock.period is not None:
                due = clock.first + count * clock.period
                running = sympy.true if clock.until is None else due <= clock.until * (1 + _SAME_MOMENT)
            triggers.append((due <= _NOW) & running)
            now = (due <= _NOW * (1 + _SAME_MOMENT)) & running
            strikes = sympy.Piecewise((1, now), (0, True)) if len(clocks) > 1 else 1
            moves += [(jump, strikes * moved_by(jump)) for jump in jumps]
            counts[count.name] = count + strikes
        self.add_event(sympy.Or(*triggers), after_pulses(moves) | counts)

    def add_event(self, trigger: Any, values: dict[str, Expression]) -> None:
        changes = (_element("eventAssignment", self.math(v), variable=self.ids[name]) for name, v in values.items())
        parts = (
            _element("trigger", self.math(trigger), initialValue="false", persistent="true"),
            _element("listOfEventAssignments", *changes),
        )
        self.add("Events", "event", *parts, id=self.ids.new("pulse"), useValuesFromTriggerTime="true")

    def math(self, value: Any) -> Element:
        return _element("math", self.node(value), xmlns=_MATHML)

    def node(self, value: Any) -> Element:
        if value == _NOW:
            return _element(
                "csymbol", text="time", encoding="text", definitionURL="http://www.sbml.org/sbml/symbols/time"
            )
        if value.is_Symbol:
            return _element("ci", text=self.ids[value.name])
        if value.is_Atom:
            return Element(_CONSTANTS[value]) if value in _CONSTANTS else _number(float(value))
        if value.is_Add:
            terms = [signed(term) for term in value.args]
            added, taken = ([self.node(term) for minus, term in terms if minus == side] for side in (False, True))
            sides = [_apply("plus", side) for side in (added, taken) if side]
            return _apply("minus", sides) if taken else sides[0]
        if value.is_Mul and is_negative(value):
            return _apply("minus", [self.node(-value)])
        if value.is_Mul or (value.is_Pow and fraction(value)[1]):
            return self.quotient(*fraction(value))
        if value.func is sympy.Piecewise:
            return _element("piecewise", *self.cases(value.args))
        if (plain := _in_core_terms(value)) is not value:
            return self.node(plain)
        return _apply(_OPERATORS.get(value.func, value.func.__name__), map(self.node, value.args))

    def quotient(self, above: list[Expression], below: list[Expression]) -> Element:
        product = _apply("times", map(self.node, above or [sympy.Integer(1)]))
        if not below:
            return product
        sizes = [factor for factor in below if _vanishes(factor, self.is_size) and _vanishes(factor, self.can_be_empty)]
        factors = [self.node(factor) for factor in below if factor not in sizes]
        if sizes:
            # A share of nobody is 0. Only the size is guarded: libRoadRunner miscompiles names first met in a branch.
            empty = _apply("eq", [_apply("times", map(self.node, sizes)), _number(0.0)])
            size = _element("otherwise", _apply("times", map(self.node, sizes)))
            factors.append(_element("piecewise", _element("piece", _number(1e300), empty), size))
        return _apply("divide", [product, _apply("times", factors)])

    def cases(self, cases: Iterable[Any]) -> Iterator[Element]:
        for value, condition in cases:
            parts = [value] if condition == sympy.true else [value, condition]
            yield _element("piece" if len(parts) == 2 else "otherwise", *map(self.node, parts))


def _vanishes(value: Expression, empty: Empty) -> bool:
    marks = tuple(empty[name] for name in names_in(value))
    return any(marks) and template_vanishes(value, marks)


def _in_core_terms(value: Any) -> Any:
    """The functions that MathML lacks, by those that it has."""
    first = value.args[0]
    if value.func is sympy.sign:
        return sympy.Piecewise((1, first > 0), (-1, first < 0), (0, True))
    if value.func is sympy.Mod:
        return first - value.args[1] * sympy.floor(first / value.args[1], evaluate=False)
    return value.to_nnf(simplify=False) if value.func is sympy.ITE else value


def _number(value: float) -> Element:
    mantissa, _, exponent = number_text(value).partition("e")
    number = _element("cn", text=mantissa)
    if exponent:
        number.set("type", "e-notation")
        SubElement(number, "sep").tail = str(int(exponent))
    return number
