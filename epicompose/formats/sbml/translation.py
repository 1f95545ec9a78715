"""The meaning of an SBML model's species, rules, reactions and events, as a system in amounts."""

from collections.abc import Callable, Iterator
from typing import Any

import sympy
from attrs import evolve

from epicompose.errors import FormatError, ModelError, listing, suggestion
from epicompose.expressions.expression import TIME, Expression, expression, names_in
from epicompose.expressions.parser import KEYWORDS, as_condition, as_number
from epicompose.formats.sbml.math import MathReader
from epicompose.model.schedule import number_or_expression
from epicompose.recovery.events import Event, apply_events, needed_names, prepare_targets
from epicompose.recovery.scope import Scope
from epicompose.recovery.starts import at_start
from epicompose.recovery.system import System, Transfer, fresh, located, place

_ONE = sympy.Integer(1)


def system_of(model: Any, origin: str) -> System:
    """The system of a libSBML model."""
    return _Translator(model, origin).system_with_events()


def _label(element: Any) -> str:
    kind, name = element.getElementName(), element.getId()
    return f"{kind} {name!r}" if name else kind


class _Translator:
    def __init__(self, model: Any, origin: str) -> None:
        self.model, self.origin = model, origin
        self.system = System(model.getName() or model.getId() or "model", origin, typed=False)
        self.math = MathReader(model)
        self.species = {species.getId(): species for species in model.getListOfSpecies()}
        self.reactions = list(model.getListOfReactions())
        self.elements: dict[str, Any] = {}
        for element in self.named_elements():
            if element.getId() in self.elements:
                raise self.refusal(element, "has the same id as another element. Rename one.")
            self.elements[element.getId()] = element
        self.names = {id_: id_ for id_ in self.elements}
        for id_ in self.elements.keys() & {TIME, *KEYWORDS}:
            self.names[id_] = fresh(f"{id_}_", self.elements)
            self.system.say(f"the id {id_!r} is reserved here, so it is called {self.names[id_]!r}.")
        self.system.lines = {self.names[id_]: element.getLine() for id_, element in self.elements.items()}
        self.assigned: dict[str, Any] = {}
        self.rated: dict[str, Any] = {}
        self.started: dict[str, Any] = {}
        for rule in model.getListOfRules():
            if rule.isAlgebraic():
                raise self.refusal(rule, "is an algebraic rule, which is not supported. Solve it for one variable.")
            self.register(self.rated if rule.isRate() else self.assigned, rule.getVariable(), rule)
        for assignment in model.getListOfInitialAssignments():
            self.register(self.started, assignment.getSymbol(), assignment)
        self.reset = {a.getVariable() for event in model.getListOfEvents() for a in event.getListOfEventAssignments()}
        #: the reactions that some formula names
        self.quoted: set[str] = set()
        #: the species with a rate rule for their concentration, in a compartment whose size has an assignment rule
        self.diluted: list[str] = []

    def named_elements(self) -> Iterator[Any]:
        yield from self.model.getListOfCompartments()
        yield from self.species.values()
        yield from self.model.getListOfParameters()
        for reaction in self.reactions:
            references = (*reaction.getListOfReactants(), *reaction.getListOfProducts())
            yield from (element for element in (reaction, *references) if element.isSetId())

    def refusal(self, element: Any, cause: str) -> FormatError:
        return FormatError(f"{place(self.origin, element.getLine())}: the {_label(element)} {cause}")

    def register(self, table: dict[str, Any], id_: str, element: Any) -> None:
        self.check_target(id_, element)
        if id_ in table or id_ in self.assigned or (table is self.assigned and id_ in self.rated):
            raise self.refusal(element, f"sets {id_!r}, which another rule already sets. Keep one of them.")
        if element.isSetMath():  # Level 3 Version 2 says that one without a formula has no effect
            table[id_] = element

    def check_target(self, id_: str, element: Any) -> None:
        if id_ not in self.elements or self.elements[id_].getElementName() == "reaction":
            hint = suggestion(id_, self.elements)
            raise self.refusal(element, f"sets {id_!r}, which is not a species, compartment or parameter.{hint}")

    def is_fixed(self, id_: str) -> bool:
        return not any(id_ in table for table in (self.assigned, self.rated, self.started, self.reset))

    def size(self, compartment: str, user: Any) -> Expression:
        """A compartment's size. One that is 1 for ever, or has none, is left out of the formulas."""
        element = self.elements.get(compartment)
        if element is None or element.getElementName() != "compartment":
            raise self.refusal(user, f"is in {compartment!r}, which is not a compartment. Define it.")
        is_unit = self.is_fixed(compartment) and (not element.isSetSize() or element.getSize() == 1)
        return _ONE if is_unit else sympy.Symbol(self.names[compartment])

    def scale(self, id_: str) -> Expression:
        """What turns the value of an identifier in a formula into the amount that we keep under its name."""
        species = self.species.get(id_)
        if species is None or species.getHasOnlySubstanceUnits():
            return _ONE
        size = self.size(species.getCompartment(), species)
        return _ONE if self.elements[species.getCompartment()].getSpatialDimensionsAsDouble() == 0 else size

    def meaning(self, id_: str) -> Expression:
        element = self.elements.get(id_)
        if element is None:
            raise ModelError(f"A formula uses {id_!r}, which is not defined.{suggestion(id_, self.elements)}")
        if (kind := element.getElementName()) == "compartment":
            return self.size(id_, element)
        if kind == "reaction":
            self.quoted.add(id_)
        symbol, scale = sympy.Symbol(self.names[id_]), self.scale(id_)
        return symbol if scale is _ONE else symbol / scale

    def condition(self, element: Any, owner: Any, meaning: Callable[[str], Expression] | None = None) -> Any:
        where = place(self.origin, element.getLine())
        self.math.where = f"{where}: the {_label(owner)}"
        if not element.isSetMath():
            return self.math.stand_in("has no formula", "Give it one.")
        with located(where):
            return self.math.read(element.getMath(), meaning or self.meaning)

    def formula(
        self, element: Any, owner: Any = None, meaning: Callable[[str], Expression] | None = None
    ) -> Expression:
        value = as_number(self.condition(element, element if owner is None else owner, meaning))
        with located(place(self.origin, element.getLine())):
            return expression(value)

    def amount(self, id_: str, value: Expression) -> Expression:
        scale = self.scale(id_)
        return value if scale == 1 else sympy.Add(*(term * scale for term in sympy.Add.make_args(value)))

    def number(self, element: Any, is_set: bool, value: float) -> Expression:
        self.math.where = f"{place(self.origin, element.getLine())}: the {_label(element)}"
        return self.math.value(value if is_set else float("nan"))

    def first_value(self, id_: str, element: Any) -> Expression:
        """The amount or value at time 0."""
        kind = element.getElementName()
        if id_ in self.started:
            return self.amount(id_, self.formula(self.started[id_]))
        if kind == "compartment":
            return self.number(element, True, element.getSize() if element.isSetSize() else 1.0)
        if kind == "parameter":
            return self.number(element, element.isSetValue(), element.getValue())
        if id_ not in self.species:
            return self.stoichiometry(element)
        if element.isSetInitialConcentration():
            concentration = self.number(element, True, element.getInitialConcentration())
            return concentration * self.size(element.getCompartment(), element)
        return self.number(element, element.isSetInitialAmount(), element.getInitialAmount())

    def stoichiometry(self, reference: Any) -> Expression:
        if reference.isSetStoichiometryMath():
            return self.formula(reference.getStoichiometryMath(), reference)
        is_set = reference.isSetStoichiometry() or reference.getLevel() < 3
        return self.number(reference, is_set, reference.getStoichiometry() / reference.getDenominator())

    def read_quantities(self) -> None:
        system = self.system
        for id_, element in self.elements.items():
            name, kind = self.names[id_], element.getElementName()
            if kind == "reaction" or (kind == "compartment" and self.size(id_, element) == 1):
                continue
            if id_ in self.assigned:
                system.lines[name] = self.assigned[id_].getLine()
                value = self.amount(id_, self.formula(self.assigned[id_]))
            elif id_ in self.rated or (
                id_ in self.species and not (element.getBoundaryCondition() or element.getConstant())
            ):
                system.changes[name] = self.rate_rule(id_) if id_ in self.rated else []
                system.initial[name] = number_or_expression(self.first_value(id_, element), name)
                continue
            else:
                value = self.first_value(id_, element)
                value = value if kind == "speciesReference" and id_ not in self.started else at_start(value)
            with located(system.where(name)):
                system.values[name] = number_or_expression(value, f"The value of {name}")

    def rate_rule(self, id_: str) -> list[Expression]:
        """A rule for a concentration c gives the amount's rate as V c' + c V'."""
        terms = [self.amount(id_, self.formula(self.rated[id_]))]
        if self.scale(id_) != 1:
            compartment = self.species[id_].getCompartment()
            if compartment in self.rated:
                terms.append(self.meaning(id_) * self.formula(self.rated[compartment]))
            elif compartment in self.assigned:
                self.diluted.append(id_)
        return terms

    def rate_of(self, reaction: Any) -> Expression:
        law = reaction.getKineticLaw()
        if reaction.isSetFast() and reaction.getFast():
            raise self.refusal(reaction, "is marked fast, which is not supported. Give it a large rate instead.")
        if law is None:
            raise self.refusal(reaction, "has no kinetic law. Give it a rate.")
        local = {}
        for parameter in law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters():
            name = fresh(f"{reaction.getId()}_{parameter.getId()}", self.system)
            value = self.number(parameter, parameter.isSetValue(), parameter.getValue())
            self.system.values[name] = number_or_expression(value, name)
            self.system.lines[name], local[parameter.getId()] = parameter.getLine(), sympy.Symbol(name)
        return self.formula(law, reaction, lambda id_: local[id_] if id_ in local else self.meaning(id_))

    def net_changes(self, reaction: Any) -> dict[str, Expression]:
        """How much each compartment gains each time that the reaction runs."""
        net: dict[str, Expression] = {}
        for sign, references in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for reference in references:
                species = self.species.get(id_ := reference.getSpecies())
                if species is None:
                    hint = suggestion(id_, self.species)
                    raise self.refusal(reaction, f"changes {id_!r}, which is not a species.{hint}")
                if species.getBoundaryCondition():
                    continue
                if species.getConstant() or id_ in self.assigned or id_ in self.rated:
                    raise self.refusal(
                        reaction, f"changes {id_!r}, which is constant or set by a rule. Make it a boundary species."
                    )
                varies = reference.isSetId() and not self.is_fixed(reference.getId())
                count = self.meaning(reference.getId()) if varies else self.stoichiometry(reference)
                if factor := species.getConversionFactor() or self.model.getConversionFactor():
                    with located(place(self.origin, species.getLine())):
                        count *= self.meaning(factor)
                net[self.names[id_]] = net.get(self.names[id_], 0) + sign * count
        return {name: count for name, count in net.items() if count != 0}

    def read_reactions(self) -> dict[str, Expression]:
        rates = {}
        for reaction in self.reactions:
            rates[reaction.getId()] = rate = self.rate_of(reaction)
            net = self.net_changes(reaction)
            ends = sorted(net, key=lambda name: not net[name].could_extract_minus_sign())
            sums = [factor for factor in sympy.Mul.make_args(rate) if factor.is_Add]
            # A reversible reaction is two flows, which the matching of terms separates.
            both_ways = len(ends) == 2 and any(sympy.Symbol(ends[1]) in _subtracted(factor) for factor in sums)
            if len(ends) == 2 and net[ends[0]] == -net[ends[1]] and not both_ways:
                self.system.transfers.append(
                    Transfer(ends[0], ends[1], rate if net[ends[1]] == 1 else net[ends[1]] * rate)
                )
            else:
                for name, count in net.items():
                    self.system.changes[name].append(count * rate)
        return rates

    def read_event(self, event: Any, number: int) -> Event | None:
        trigger = event.getTrigger()
        if trigger is None or not trigger.isSetMath():
            return None
        assignments = {}
        given = {assignment.getVariable(): assignment for assignment in event.getListOfEventAssignments()}
        for id_, assignment in given.items():
            self.check_target(id_, assignment)
            if id_ in self.assigned:
                raise self.refusal(event, f"sets {id_!r}, which a rule already sets. Keep one of them.")
            if self.scale(id_) != 1 and self.species[id_].getCompartment() in given:
                raise self.refusal(event, f"sets both {id_!r} and its compartment's size. Use two times.")
            if assignment.isSetMath():
                assignments[self.names[id_]] = self.amount(id_, self.formula(assignment, event))
        delay, priority = (
            self.formula(part, event) if part is not None and part.isSetMath() else None
            for part in (event.getDelay(), event.getPriority())
        )
        return Event(
            name=event.getId() or event.getName() or f"number {number}",
            line=event.getLine(),
            trigger=as_condition(self.condition(trigger, event)),
            assignments=assignments,
            starts_true=event.getLevel() < 3 or trigger.getInitialValue(),
            sees_earlier=not event.getUseValuesFromTriggerTime(),
            priority=priority,
            delay=delay,
        )

    def system_with_events(self) -> System:
        system = self.system
        self.read_quantities()
        rates = self.read_reactions()
        events = [e for n, event in enumerate(self.model.getListOfEvents(), 1) if (e := self.read_event(event, n))]
        system.values |= {self.names[id_]: number_or_expression(rates[id_], id_) for id_ in sorted(self.quoted)}
        system.values |= dict.fromkeys(self.math.unsupported, 0.0)
        with located(system):
            first = prepare_targets(system, events)
        self.check_dilution()
        needed = needed_names(system, events, [self.names[id_] for id_ in self.species])
        self.leave_out([*(name for name in first if name not in needed), *self.math.unsupported.keys() - needed])
        events = [evolve(e, assignments={n: v for n, v in e.assignments.items() if n in needed}) for e in events]
        for name, refusal in self.math.unsupported.items():
            if name in needed:
                raise FormatError(refusal)
        apply_events(system, [event for event in events if event.assignments], first)
        return system

    def check_dilution(self) -> None:
        varying = Scope(self.system).varying if self.diluted else frozenset()
        for id_ in self.diluted:
            if not varying.isdisjoint(names_in(self.scale(id_))):
                raise self.refusal(
                    self.rated[id_],
                    f"is for the concentration of {id_!r} in a compartment whose size an assignment rule changes, "
                    "which is not supported. Give the size a rate rule.",
                )

    def leave_out(self, names: list[str]) -> None:
        """Drop values that cannot be computed, or that only record something, with all that uses them."""
        if names:
            dropped = Scope(self.system).network.dependents(names)
            shown = [name for name in self.system.values if name in dropped and name not in self.math.unsupported]
            self.system.values = {name: value for name, value in self.system.values.items() if name not in dropped}
            if shown:
                self.system.say(f"left out {listing(shown)}, on which no species depends.")


def _subtracted(value: Expression) -> set[Expression]:
    """The plain factors of the terms that a sum subtracts."""
    return {factor for term in value.args if term.could_extract_minus_sign() for factor in sympy.Mul.make_args(term)}
