"""What the identifiers of an SBML model stand for, when every species is kept as an amount."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import sympy

from epicompose.errors import FormatError, ModelError, suggestion
from epicompose.expressions.expression import TIME, Expression, expression
from epicompose.expressions.functions import as_number
from epicompose.expressions.parser import KEYWORDS
from epicompose.formats.sbml.math_reader import MathReader, Meaning
from epicompose.recovery.system import located, location, unused_name

if TYPE_CHECKING:
    import libsbml

_ONE = sympy.Integer(1)


class Quantities:
    """The named elements of a model, the rules that set them, and formulas in terms of them.

    Here a compartment is SBML's: a container with a size. Our compartments are its species.
    """

    def __init__(self, model: libsbml.Model, origin: str) -> None:
        self.origin = origin
        self.math = MathReader(model)
        self.species = {species.getId(): species for species in model.getListOfSpecies()}
        self.elements: dict[str, libsbml.SBase] = {}
        for element in self._named_elements(model):
            if element.getId() in self.elements:
                raise self.refusal(element, "has the same id as another element. Rename one.")
            self.elements[element.getId()] = element
        #: our name for each id
        self.names = {id_: self._name_for(id_) for id_ in self.elements}

        self.assignment_rules: dict[str, libsbml.Rule] = {}
        self.rate_rules: dict[str, libsbml.Rule] = {}
        self.initial_assignments: dict[str, libsbml.InitialAssignment] = {}
        self._register_rules(model)
        self.set_by_events = {
            assignment.getVariable()
            for event in model.getListOfEvents()
            for assignment in event.getListOfEventAssignments()
        }
        #: the reactions whose rate is used by a formula that has been read
        self.reactions_in_formulas: set[str] = set()
        self._meanings: dict[str, Expression] = {}

    def _named_elements(self, model: libsbml.Model) -> Iterator[libsbml.SBase]:
        yield from model.getListOfCompartments()
        yield from self.species.values()
        yield from model.getListOfParameters()
        for reaction in model.getListOfReactions():
            for element in (reaction, *reaction.getListOfReactants(), *reaction.getListOfProducts()):
                if element.isSetId():
                    yield element

    def _name_for(self, id_: str) -> str:
        if id_ == TIME or id_ in KEYWORDS:
            return unused_name(f"{id_}_", self.elements)
        return id_

    def _register_rules(self, model: libsbml.Model) -> None:
        for rule in model.getListOfRules():
            if rule.isAlgebraic():
                raise self.refusal(rule, "is an algebraic rule, which is not supported. Solve it for one variable.")
            table = self.rate_rules if rule.isRate() else self.assignment_rules
            self._register(table, rule.getVariable(), rule, rivals=self.rate_rules)
        starts = self.initial_assignments
        for assignment in model.getListOfInitialAssignments():
            self._register(starts, assignment.getSymbol(), assignment, rivals=starts)

    def _register(
        self, table: dict[str, libsbml.SBase], id_: str, rule: libsbml.SBase, rivals: dict[str, libsbml.SBase]
    ) -> None:
        """Add a rule, unless an assignment rule or one of its `rivals` sets the same quantity."""
        self.check_target(id_, rule)
        if id_ in rivals or id_ in self.assignment_rules:
            raise self.refusal(rule, f"sets {id_!r}, which another rule already sets. Keep one of them.")
        if rule.isSetMath():  # Level 3 Version 2 says that one without a formula has no effect
            table[id_] = rule

    def where(self, element: libsbml.SBase) -> str:
        return location(self.origin, element.getLine())

    def refusal(self, element: libsbml.SBase, cause: str) -> FormatError:
        return FormatError(f"{self.where(element)}: the {_label(element)} {cause}")

    def check_target(self, id_: str, setter: libsbml.SBase) -> None:
        if id_ not in self.elements or self.elements[id_].getElementName() == "reaction":
            hint = suggestion(id_, self.elements)
            raise self.refusal(setter, f"sets {id_!r}, which is not a species, compartment or parameter.{hint}")

    def has_rule(self, id_: str) -> bool:
        return id_ in self.assignment_rules or id_ in self.rate_rules

    def is_fixed(self, id_: str) -> bool:
        """Whether a quantity keeps, for ever, the value that its own element gives."""
        return not (self.has_rule(id_) or id_ in self.initial_assignments or id_ in self.set_by_events)

    def size(self, compartment: str, user: libsbml.SBase) -> Expression:
        """A compartment's size. One that is 1 for ever, or has none, is left out of the formulas."""
        element = self.elements.get(compartment)
        if element is None or element.getElementName() != "compartment":
            raise self.refusal(user, f"is in {compartment!r}, which is not a compartment. Define it.")
        starts_at_one = not element.isSetSize() or element.getSize() == 1
        if starts_at_one and self.is_fixed(compartment):
            return _ONE
        return sympy.Symbol(self.names[compartment])

    def scale(self, id_: str) -> Expression:
        """What turns the value of an identifier in a formula into the amount that we keep under its name.

        That is the compartment's size for a species that formulas see as a concentration, and otherwise 1.
        """
        species = self.species.get(id_)
        if species is None or species.getHasOnlySubstanceUnits():
            return _ONE
        compartment = species.getCompartment()
        size = self.size(compartment, species)
        is_a_point = self.elements[compartment].getSpatialDimensionsAsDouble() == 0
        return _ONE if is_a_point else size

    def meaning(self, id_: str) -> Expression:
        """What an identifier stands for in a formula."""
        if id_ not in self._meanings:
            self._meanings[id_] = self._find_meaning(id_)
        return self._meanings[id_]

    def _find_meaning(self, id_: str) -> Expression:
        element = self.elements.get(id_)
        if element is None:
            raise ModelError(f"A formula uses {id_!r}, which is not defined.{suggestion(id_, self.elements)}")
        kind = element.getElementName()
        if kind == "compartment":
            return self.size(id_, element)
        if kind == "reaction":
            self.reactions_in_formulas.add(id_)
        symbol = sympy.Symbol(self.names[id_])
        scale = self.scale(id_)
        return symbol if scale is _ONE else symbol / scale

    def as_amount(self, id_: str, value: Expression) -> Expression:
        """A value that the file gives to an identifier, as the amount that we keep."""
        scale = self.scale(id_)
        if scale == 1:
            return value
        return sympy.Add(*(term * scale for term in sympy.Add.make_args(value)))

    def mathematics(self, element: libsbml.SBase, owner: libsbml.SBase, meaning: Meaning | None = None) -> sympy.Basic:
        """An element's expression or condition. Messages name its `owner`, such as a kinetic law's reaction."""
        where = self.where(element)
        self.math.subject = f"{where}: the {_label(owner)}"
        if not element.isSetMath():
            return self.math.placeholder("has no formula", "Give it one.")
        with located(where):
            return self.math.read(element.getMath(), meaning or self.meaning)

    def formula(
        self, element: libsbml.SBase, owner: libsbml.SBase | None = None, meaning: Meaning | None = None
    ) -> Expression:
        """As `mathematics`, where a number is wanted."""
        if owner is None:
            owner = element
        value = as_number(self.mathematics(element, owner, meaning))
        with located(self.where(element)):
            return expression(value)

    def number(self, element: libsbml.SBase, value: float, is_set: bool = True) -> Expression:
        """The value of one of an element's attributes."""
        if is_set and math.isfinite(value):
            return expression(value)
        self.math.subject = f"{self.where(element)}: the {_label(element)}"
        return self.math.number(math.nan)

    def first_value(self, id_: str) -> Expression:
        """The amount or value at time 0."""
        if id_ in self.initial_assignments:
            return self.as_amount(id_, self.formula(self.initial_assignments[id_]))
        element = self.elements[id_]
        kind = element.getElementName()
        if kind == "compartment":
            return self.number(element, element.getSize() if element.isSetSize() else 1.0)
        if kind == "parameter":
            return self.number(element, element.getValue(), element.isSetValue())
        if id_ not in self.species:
            return self.stoichiometry(element)
        if element.isSetInitialConcentration():
            concentration = self.number(element, element.getInitialConcentration())
            return concentration * self.size(element.getCompartment(), element)
        return self.number(element, element.getInitialAmount(), element.isSetInitialAmount())

    def stoichiometry(self, reference: libsbml.SpeciesReference) -> Expression:
        """What a reactant or a product itself says of its number."""
        if reference.isSetStoichiometryMath():
            return self.formula(reference.getStoichiometryMath(), reference)
        has_default = reference.getLevel() < 3
        value = reference.getStoichiometry() / reference.getDenominator()
        return self.number(reference, value, reference.isSetStoichiometry() or has_default)


def _label(element: libsbml.SBase) -> str:
    kind = element.getElementName()
    id_ = element.getId()
    return f"{kind} {id_!r}" if id_ else kind
