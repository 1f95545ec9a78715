"""`write_sbml`: Level 3 Version 2 core, with our annotation."""

from pathlib import Path
from xml.etree.ElementTree import Element, indent, tostring

import sympy

from epicompose.expressions.expression import TIME, Expression, evaluate, names_in
from epicompose.expressions.printing import number_text
from epicompose.formats.sbml.annotation import annotation_of
from epicompose.formats.sbml.document import XML_DECLARATION
from epicompose.formats.sbml.math_writer import MathWriter, element
from epicompose.formats.text.files import FilePath, write_atomically
from epicompose.formats.text.names import Identifiers, one_line
from epicompose.formats.text.outline import Clock, after_pulses, clocks_of, constants_of, infected_of, moved_by
from epicompose.model.flat.network import Edge, Jump
from epicompose.model.flat.values import ConstantValues
from epicompose.model.model import Model, checked_model, starting_state

_CORE = "http://www.sbml.org/sbml/level3/version2/core"
#: The lists of a model, in the order in which they are written.
_LISTS = ("Compartments", "Species", "Parameters", "InitialAssignments", "Rules", "Reactions", "Events")
_NOW = sympy.Symbol(TIME)
_SAME_MOMENT = 1e-12  # times that differ by this share are one, as 3 × 0.1 and 0.3 are


def write_sbml(model: Model, path: FilePath) -> Path:
    """Write a model as SBML that any simulator can run, and that `read_sbml` reads back to an equal model.

    Each compartment is a species in amounts, each flow a reaction, and pulses are events.

    Parameters
    ----------
    model : Model
        A plugin or a law of your own is stored by its formulas: it comes back with the same numbers, not as your class.
    path : str or path
        The file.

    Returns
    -------
    pathlib.Path
        The file's path, with any `~` expanded.

    Raises
    ------
    FormatError
        If the file cannot be written. An earlier file is then left as it was.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> ec.write_sbml(sir(), "sir.xml").read_text().count("<species ")
    3
    """
    body = _Writer(checked_model(model)).body()
    root = element("sbml", body, xmlns=_CORE, level="3", version="2")
    indent(root)
    return write_atomically(path, f"{XML_DECLARATION}\n{tostring(root, 'unicode')}\n")


class _Writer:
    def __init__(self, model: Model) -> None:
        network = model.network
        self.model = model
        self.network = network
        self.states = frozenset(network.states)
        self.start = dict(zip(network.states, starting_state(model), strict=True))

        flow_names = [edge.name for edge in network.edges if edge.name is not None]
        names = [*network.states, *network.constants, *network.definitions, *flow_names]
        self.ids = Identifiers(names, reserved=["time"])
        #: the id of the one SBML compartment, which holds every species
        self.container = self.ids.new("environment")
        self.math = MathWriter(network, self.ids, self.start).math
        self.lists: dict[str, list[Element]] = {kind: [] for kind in _LISTS}

    def body(self) -> Element:
        """The <model> element."""
        self.add("Compartments", "compartment", id=self.container, spatialDimensions="3", size="1", constant="true")
        for name in self.network.states:
            self.add_species(name)
        for name, value in constants_of(self.model).items():
            self.add("Parameters", "parameter", **self.named(name), value=number_text(value), constant="true")
        for name in self.network.order:
            self.add_helper(name)
        for edge in self.network.edges:
            self.add_reaction(edge)
        self.add_pulses()

        body = element("model", id=self.ids.new(self.model.name), name=one_line(self.model.name))
        for kind, items in self.lists.items():
            if items:
                body.append(element(f"listOf{kind}", *items))
        infected = [self.ids[name] for name in infected_of(self.network)]
        body.insert(0, annotation_of(self.model, body, infected))
        return body

    def add(self, kind: str, tag: str, *children: Element, **attributes: str) -> None:
        self.lists[kind].append(element(tag, *children, **attributes))

    def named(self, name: str) -> dict[str, str]:
        return {"id": self.ids[name], "name": one_line(name)}

    def add_species(self, name: str) -> None:
        self.add(
            "Species",
            "species",
            **self.named(name),
            compartment=self.container,
            initialAmount=number_text(self.start[name]),
            hasOnlySubstanceUnits="true",
            boundaryCondition="false",
            constant="false",
        )
        start = self.model.initial[name]
        if not isinstance(start, float):
            self.add("InitialAssignments", "initialAssignment", self.math(start), symbol=self.ids[name])

    def add_helper(self, name: str) -> None:
        formula = self.network.definitions[name].expression
        self.add("Parameters", "parameter", **self.named(name), constant="false")
        self.add("Rules", "assignmentRule", self.math(formula), variable=self.ids[name])

    def add_reaction(self, edge: Edge) -> None:
        id_ = self.reaction_id(edge)
        flux = edge.flux
        parts = []
        if edge.source is not None:
            parts.append(element("listOfReactants", self.reference(edge.source)))
        if edge.target is not None:
            parts.append(element("listOfProducts", self.reference(edge.target)))
        others = [name for name in names_in(flux) if name in self.states and name not in (edge.source, edge.target)]
        if others:
            modifiers = [element("modifierSpeciesReference", species=self.ids[name]) for name in others]
            parts.append(element("listOfModifiers", *modifiers))
        parts.append(element("kineticLaw", self.math(flux)))
        self.add(
            "Reactions",
            "reaction",
            *parts,
            id=id_,
            name=one_line(edge.name or str(edge)),
            reversible="true" if edge.reversible else "false",
        )

    def reaction_id(self, edge: Edge) -> str:
        if edge.name is None:
            ends = [self.ids[end] for end in (edge.source, edge.target) if end is not None]
            return self.ids.new(f"{edge.kind}_{'_to_'.join(ends)}")
        # The parts of a staged flow share one name. The first takes its id, and the others are numbered.
        return self.ids.pop(edge.name, None) or self.ids.new(edge.name)

    def reference(self, name: str) -> Element:
        return element("speciesReference", species=self.ids[name], stoichiometry="1", constant="true")

    def add_pulses(self) -> None:
        """Pulses of one moment share an event, since of two events that set one species only the last would count."""
        clocks = clocks_of(self.network)
        if any(clock.period is not None for clock in clocks):
            self.add_repeating_event(clocks)
        else:
            self.add_single_events(clocks)

    def add_single_events(self, clocks: dict[Clock, list[Jump]]) -> None:
        constants = ConstantValues(self.network, self.model.parameters)
        moments: dict[float, list[Clock]] = {}
        for clock in clocks:
            time = float(evaluate(clock.first, constants))
            moments.setdefault(time, []).append(clock)
        for together in moments.values():
            moves = [(jump, moved_by(jump)) for clock in together for jump in clocks[clock]]
            self.add_event(together[0].first <= _NOW, after_pulses(moves))

    def add_repeating_event(self, clocks: dict[Clock, list[Jump]]) -> None:
        """One event for all pulses, with a parameter for each clock that counts how often it has struck."""
        triggers = []
        moves = []
        new_counts = {}
        for place, (clock, jumps) in enumerate(clocks.items()):
            count = self.add_count(place)
            next_time, is_running = _next_stroke(clock, count)
            triggers.append((next_time <= _NOW) & is_running)
            strokes = sympy.Integer(1)
            if len(clocks) > 1:  # it may be another clock that set off the event
                is_due = (next_time <= _NOW * (1 + _SAME_MOMENT)) & is_running
                strokes = sympy.Piecewise((1, is_due), (0, True))
            moves += [(jump, strokes * moved_by(jump)) for jump in jumps]
            new_counts[count.name] = count + strokes
        self.add_event(sympy.Or(*triggers), after_pulses(moves) | new_counts)

    def add_count(self, place: int) -> Expression:
        name = f"(count {place})"  # no model can have this name
        self.ids[name] = self.ids.new("pulses_done")
        self.add("Parameters", "parameter", id=self.ids[name], value="0", constant="false")
        return sympy.Symbol(name)

    def add_event(self, trigger: sympy.Basic, values: dict[str, Expression]) -> None:
        assignments = [
            element("eventAssignment", self.math(value), variable=self.ids[name]) for name, value in values.items()
        ]
        self.add(
            "Events",
            "event",
            element("trigger", self.math(trigger), initialValue="false", persistent="true"),
            element("listOfEventAssignments", *assignments),
            id=self.ids.new("pulse"),
            useValuesFromTriggerTime="true",
        )


def _next_stroke(clock: Clock, count: Expression) -> tuple[Expression, sympy.Basic]:
    """When a clock strikes next after `count` strokes, and the condition that it strikes again at all."""
    if clock.period is None:
        return clock.first, count < 1
    time = clock.first + count * clock.period
    if clock.until is None:
        return time, sympy.true
    return time, time <= clock.until * (1 + _SAME_MOMENT)
