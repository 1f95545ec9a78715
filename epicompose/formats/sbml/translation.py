"""An SBML model's species, rules, reactions and events, as a system in amounts."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy
from attrs import evolve

from epicompose.errors import FormatError, listing, suggestion
from epicompose.expressions.expression import Expression, names_in
from epicompose.expressions.functions import as_condition
from epicompose.expressions.schedule import number_or_expression
from epicompose.formats.sbml.quantities import Quantities
from epicompose.model.flat.readings import Reading
from epicompose.recovery.events import Event, apply_events, needed_names, prepare_targets
from epicompose.recovery.scope import Scope
from epicompose.recovery.starts import at_start
from epicompose.recovery.system import Reaction, System, Transfer, located, unused_name

if TYPE_CHECKING:
    import libsbml


def system_of(model: libsbml.Model, origin: str) -> System:
    """The system of a libSBML model."""
    return _Translator(model, origin).translate()


class _Translator:
    def __init__(self, model: libsbml.Model, origin: str) -> None:
        self.model = model
        self.quantities = Quantities(model, origin)
        self.names = self.quantities.names
        self.system = System(model.getName() or model.getId() or "model", origin, hand_written=False)
        #: the species with a rate rule for their concentration, in a compartment whose size has an assignment rule
        self.diluted: list[str] = []

    def translate(self) -> System:
        system = self.system
        self.read_names()
        for id_, element in self.quantities.elements.items():
            self.read_quantity(id_, element)
        rates = {reaction.getId(): self.read_reaction(reaction) for reaction in self.model.getListOfReactions()}
        events = self.read_events()

        # Only now are all formulas read, and with them the reactions that they name and the placeholders they hold.
        for id_ in sorted(self.quantities.reactions_in_formulas):
            system.values[self.names[id_]] = number_or_expression(rates[id_], id_)
        for placeholder in self.quantities.math.unsupported:
            system.values[placeholder] = 0.0

        with located(system):
            first_values = prepare_targets(system, events)
        self.check_dilution()
        events = self.keep_what_is_needed(events, first_values)
        apply_events(system, events, first_values)
        return system

    def read_names(self) -> None:
        for id_, name in self.names.items():
            self.system.lines[name] = self.quantities.elements[id_].getLine()
            if name != id_:
                self.system.note(Reading("file", f"The id {id_!r} is reserved here, so it is called {name!r}."))

    def read_quantity(self, id_: str, element: libsbml.SBase) -> None:
        """Make an element a helper, one of our compartments, or a parameter."""
        quantities = self.quantities
        name = self.names[id_]
        kind = element.getElementName()
        if kind == "reaction" or (kind == "compartment" and quantities.size(id_, element) == 1):
            return

        if id_ in quantities.assignment_rules:
            rule = quantities.assignment_rules[id_]
            self.system.lines[name] = rule.getLine()
            self.set_value(name, quantities.as_amount(id_, quantities.formula(rule)))
        elif id_ in quantities.rate_rules:
            self.add_state(id_, self.terms_of_rate_rule(id_))
        elif id_ in quantities.species and not (element.getBoundaryCondition() or element.getConstant()):
            self.add_state(id_, [])
        elif kind == "speciesReference" and id_ not in quantities.initial_assignments:
            self.set_value(name, quantities.first_value(id_))  # a formula for a stoichiometry holds at all times
        else:
            self.set_value(name, at_start(quantities.first_value(id_)))

    def set_value(self, name: str, value: Expression) -> None:
        with located(self.system.where(name)):
            self.system.values[name] = number_or_expression(value, f"The value of {name}", name)

    def add_state(self, id_: str, terms: list[Expression]) -> None:
        name = self.names[id_]
        self.system.changes[name] = terms
        self.system.initial[name] = number_or_expression(self.quantities.first_value(id_), name, name)

    def terms_of_rate_rule(self, id_: str) -> list[Expression]:
        """A rule for a concentration c in a size V gives the amount's rate as V c' + c V'."""
        quantities = self.quantities
        terms = [quantities.as_amount(id_, quantities.formula(quantities.rate_rules[id_]))]
        if quantities.scale(id_) == 1:
            return terms
        compartment = quantities.species[id_].getCompartment()
        if compartment in quantities.rate_rules:
            concentration = quantities.meaning(id_)
            growth = quantities.formula(quantities.rate_rules[compartment])
            terms.append(concentration * growth)
        elif compartment in quantities.assignment_rules:
            self.diluted.append(id_)
        return terms

    def check_dilution(self) -> None:
        """For a size that an assignment rule gives, V' is not known, so the size must be constant."""
        if not self.diluted:
            return
        varying = Scope(self.system).varying
        for id_ in self.diluted:
            if not varying.isdisjoint(names_in(self.quantities.scale(id_))):
                raise self.quantities.refusal(
                    self.quantities.rate_rules[id_],
                    f"is for the concentration of {id_!r} in a compartment whose size an assignment rule changes, "
                    "which is not supported. Give the size a rate rule.",
                )

    def read_reaction(self, reaction: libsbml.Reaction) -> Expression:
        """Add a reaction to the system, and return its rate."""
        rate = self.rate_of(reaction)
        gains = self.net_gains(reaction)
        transfer = _as_transfer(rate, gains)
        if transfer is not None:
            self.system.transfers.append(transfer)
        else:
            for name, gain in gains.items():
                self.system.changes[name].append(gain * rate)
            if len(gains) > 1:
                changes = {name: [gain * rate] for name, gain in gains.items()}
                self.system.reactions.append(Reaction(self.names.get(reaction.getId(), "reaction"), changes))
        return rate

    def rate_of(self, reaction: libsbml.Reaction) -> Expression:
        quantities = self.quantities
        if reaction.isSetFast() and reaction.getFast():
            raise quantities.refusal(reaction, "is marked fast, which is not supported. Give it a large rate instead.")
        law = reaction.getKineticLaw()
        if law is None:
            raise quantities.refusal(reaction, "has no kinetic law. Give it a rate.")
        parameters = law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters()
        local = {parameter.getId(): self.add_local_parameter(reaction, parameter) for parameter in parameters}

        def meaning(id_: str) -> Expression:
            return local[id_] if id_ in local else quantities.meaning(id_)

        return quantities.formula(law, reaction, meaning)

    def add_local_parameter(self, reaction: libsbml.Reaction, parameter: libsbml.Parameter) -> Expression:
        name = unused_name(f"{reaction.getId()}_{parameter.getId()}", self.system)
        value = self.quantities.number(parameter, parameter.getValue(), parameter.isSetValue())
        self.system.values[name] = number_or_expression(value, name)
        self.system.lines[name] = parameter.getLine()
        return sympy.Symbol(name)

    def net_gains(self, reaction: libsbml.Reaction) -> dict[str, Expression]:
        """How much each species gains each time that the reaction runs."""
        gains: dict[str, Expression] = {}
        for sign, references in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for reference in references:
                id_ = reference.getSpecies()
                if self.is_changed_by(reaction, id_):
                    name = self.names[id_]
                    gains[name] = gains.get(name, 0) + sign * self.number_moved(reference, id_)
        return {name: gain for name, gain in gains.items() if gain != 0}

    def is_changed_by(self, reaction: libsbml.Reaction, id_: str) -> bool:
        """Whether a reactant or a product changes; one on the boundary does not."""
        quantities = self.quantities
        species = quantities.species.get(id_)
        if species is None:
            hint = suggestion(id_, quantities.species)
            raise quantities.refusal(reaction, f"changes {id_!r}, which is not a species.{hint}")
        if species.getBoundaryCondition():
            return False
        if species.getConstant() or quantities.has_rule(id_):
            raise quantities.refusal(
                reaction, f"changes {id_!r}, which is constant or set by a rule. Make it a boundary species."
            )
        return True

    def number_moved(self, reference: libsbml.SpeciesReference, id_: str) -> Expression:
        """The stoichiometry of the species `id_`, times any conversion factor."""
        quantities = self.quantities
        if reference.isSetId() and not quantities.is_fixed(reference.getId()):
            stoichiometry = quantities.meaning(reference.getId())
        else:
            stoichiometry = quantities.stoichiometry(reference)
        species = quantities.species[id_]
        factor = species.getConversionFactor() or self.model.getConversionFactor()
        if not factor:
            return stoichiometry
        with located(quantities.where(species)):
            return stoichiometry * quantities.meaning(factor)

    def read_events(self) -> list[Event]:
        """The events that have a trigger. Any other never acts."""
        events = []
        for number, event in enumerate(self.model.getListOfEvents(), 1):
            trigger = event.getTrigger()
            if trigger is not None and trigger.isSetMath():
                events.append(self.read_event(event, trigger, number))
        return events

    def read_event(self, event: libsbml.Event, trigger: libsbml.Trigger, number: int) -> Event:
        return Event(
            name=event.getId() or event.getName() or f"number {number}",
            line=event.getLine(),
            assignments=self.assignments_of(event),
            delay=self.optional_formula(event.getDelay(), event),
            priority=self.optional_formula(event.getPriority(), event),
            trigger=as_condition(self.quantities.mathematics(trigger, event)),
            starts_true=event.getLevel() < 3 or trigger.getInitialValue(),
            sees_earlier=not event.getUseValuesFromTriggerTime(),
        )

    def assignments_of(self, event: libsbml.Event) -> dict[str, Expression]:
        quantities = self.quantities
        given = {assignment.getVariable(): assignment for assignment in event.getListOfEventAssignments()}
        values = {}
        for id_, assignment in given.items():
            quantities.check_target(id_, assignment)
            if id_ in quantities.assignment_rules:
                raise quantities.refusal(event, f"sets {id_!r}, which a rule already sets. Keep one of them.")
            if quantities.scale(id_) != 1 and quantities.species[id_].getCompartment() in given:
                raise quantities.refusal(event, f"sets both {id_!r} and its compartment's size. Use two times.")
            if assignment.isSetMath():
                values[self.names[id_]] = quantities.as_amount(id_, quantities.formula(assignment, event))
        return values

    def optional_formula(self, part: libsbml.SBase | None, event: libsbml.Event) -> Expression | None:
        if part is None or not part.isSetMath():
            return None
        return self.quantities.formula(part, event)

    def keep_what_is_needed(self, events: list[Event], first_values: dict[str, str]) -> list[Event]:
        """Drop the placeholders and the events' targets on which no species depends, and refuse other placeholders."""
        unsupported = self.quantities.math.unsupported
        species = [self.names[id_] for id_ in self.quantities.species]
        needed = needed_names(self.system, events, species)
        self.leave_out([name for name in (*first_values, *unsupported) if name not in needed])
        for placeholder, message in unsupported.items():
            if placeholder in needed:
                raise FormatError(message)

        kept = []
        for event in events:
            assignments = {name: value for name, value in event.assignments.items() if name in needed}
            if assignments:
                kept.append(evolve(event, assignments=assignments))
        return kept

    def leave_out(self, names: list[str]) -> None:
        """Drop these values, with all that uses them."""
        if not names:
            return
        system = self.system
        dropped = Scope(system).network.dependents(names)
        placeholders = self.quantities.math.unsupported
        shown = [name for name in system.values if name in dropped and name not in placeholders]
        system.drop_values(dropped)
        if shown:
            system.say(f"Left out {listing(shown)}, on which no species depends.")


def _as_transfer(rate: Expression, gains: dict[str, Expression]) -> Transfer | None:
    """The reaction as one flow, if one species gains just what another loses."""
    if len(gains) != 2:
        return None
    source, target = sorted(gains, key=lambda name: not gains[name].could_extract_minus_sign())
    if gains[source] != -gains[target]:
        return None
    flux = rate if gains[target] == 1 else gains[target] * rate
    return Transfer(source, target, flux)
