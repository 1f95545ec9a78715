"""From the full model back to the compartments that were typed, with each flow meaning what it does in the full one."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import sympy
from attrs import evolve

from epicompose.expressions.canonical import canonical
from epicompose.expressions.expression import Expression
from epicompose.expressions.schedule import Schedule, Value
from epicompose.expressions.substitution import substitute
from epicompose.model.by_formula import FormulaLaw
from epicompose.model.compartments import Compartment, Population
from epicompose.model.flat.network import Edge
from epicompose.model.flows import AnyFlow, Death, Flow, Infection, Inflow, Transition
from epicompose.model.full_form import FullForm, Remainder
from epicompose.model.model import Model
from epicompose.model.pulse import Pulse
from epicompose.recovery.implied.proof import Proof
from epicompose.recovery.system import unused_name

#: any flow but a pulse
Movement: TypeAlias = Transition | Death | Infection | Inflow | Flow


def typed_form(full: Model, literal: Model, proofs: list[Proof]) -> Model:
    """The model with the compartments, populations and starts of `literal`, which stands for `full`.

    `literal` is the reading of the equations as they stand. Its flows are kept if they already mean the same.
    """
    projection = _Projection(full, literal, proofs)
    model = projection.model()
    is_already_right = not projection.counted_in and _have_same_flows(model, literal)
    # Beside all its members, a total's flows hold only while it is their sum, which with_initial can undo.
    if is_already_right or not projection.left_out:
        model = evolve(literal, populations=_marked_as(full, literal.populations))
    return evolve(model, readings=full.readings, stands_for=projection.full_form(model))


def _marked_as(full: Model, populations: Iterable[Population]) -> list[Population]:
    """The populations, with the compartments infected that are so in the full model."""
    infected = full.network.infected
    marked = []
    for population in populations:
        names = [member.name for member in population.compartments]
        compartments = [Compartment(name, name in infected) for name in names]
        marked.append(evolve(population, compartments=compartments))
    return marked


def _word_for(edge: Edge) -> str:
    if edge.source is None:
        return "arrival"
    return "departure" if edge.target is None else "transfer"


def _have_same_flows(first: Model, second: Model) -> bool:
    """Whether the infected, the parameters and the total flux of each kind between each two ends are the same."""
    if first.network.infected != second.network.infected or first.parameters.keys() != second.parameters.keys():
        return False
    differences: dict[tuple[str | None, str | None, bool], list[Expression]] = defaultdict(list)
    for sign, network in ((1, first.network), (-1, second.network)):
        for edge in network.edges:
            helpers = network.state_dependent & network.definitions.keys()
            flux = network.written_out(edge.flux, helpers)
            kind = (edge.source, edge.target, network.is_new_infection(edge))
            differences[kind].append(sign * flux)
    return all(canonical(sympy.Add(*terms)) == 0 for terms in differences.values())


def _totals_by_compartment(remainders: list[Remainder]) -> dict[str, str]:
    totals = {}
    for remainder in remainders:
        if not remainder.whole_is_typed:
            continue
        for name in (remainder.name, *remainder.members):
            if name:
                totals[name] = remainder.total
    return totals


def _beside_susceptible(full: Model, remainders: list[Remainder]) -> set[str]:
    network = full.network
    susceptible = {edge.source for edge in network.edges if network.is_new_infection(edge)}
    uninfected: set[str] = set()
    for remainder in remainders:
        if remainder.name in susceptible:
            uninfected.update(name for name in remainder.members if name not in network.infected)
    return uninfected


class _Projection:
    """Writes the full model's populations, values and flows in the typed compartments."""

    def __init__(self, full: Model, literal: Model, proofs: list[Proof]) -> None:
        remainders = [proof.remainder for proof in proofs]
        self.full = full
        self.literal = literal
        self.remainders = remainders
        self.left_out = {remainder.name for remainder in remainders if remainder.name}
        #: for each compartment of the full model, the typed total that counts it
        self.counted_in = _totals_by_compartment(remainders)
        #: the uninfected members beside a remainder that holds the susceptible
        self.beside_susceptible = _beside_susceptible(full, remainders)
        self.populations = [self._population(population) for population in literal.populations]
        self.kept = {population.name for population in self.populations if population in full.populations}
        self.membership = {member.name: one.name for one in self.populations for member in one.compartments}
        self.meanings = self._meanings()
        self.events = {edge.event for edge in full.network.edges if edge.event}

    def _population(self, literal: Population) -> Population:
        """The full model's population if it has the same members. Otherwise births and deaths are plain flows."""
        names = [member.name for member in literal.compartments]
        for population in self.full.populations:
            its_names = [member.name for member in population.compartments]
            is_same = its_names == names and population.name == literal.name
            if is_same and self.counted_in.keys().isdisjoint(names) and not self._uses_left_out(population):
                return population
        (marked,) = _marked_as(self.full, [literal])
        return evolve(marked, demography=None, newborns=None)

    def _uses_left_out(self, population: Population) -> bool:
        """Whether its births or deaths use a name that only the full model has."""
        members = {member.name for member in population.compartments}
        births_and_deaths = self.full.network.edges[len(self._composed()) :]
        used: set[str] = set()
        for edge in births_and_deaths:
            if edge.source in members or edge.target in members:
                used.update(edge.rate.arguments)
        typed_names = {population.name, "t", *self.literal.parameters, *self.literal.network.states}
        return not used <= typed_names

    def _composed(self) -> list[Movement]:
        """The full model's flows that are its first edges. The rest are its births and deaths."""
        return [flow for flow in self.full.flows if not isinstance(flow, Pulse)]

    def _meanings(self) -> dict[Expression, Expression]:
        """What the names that only the full model has are in the typed one."""
        meanings = {
            sympy.Symbol(remainder.name): remainder.expression
            for remainder in self.remainders
            if remainder.name and remainder.name not in self.literal.parameters
        }
        sums = {
            sympy.Symbol(population.name): substitute(sympy.Add(*population.compartments), meanings)
            for population in self.full.populations
            if population.name not in self.kept and population.name not in self.literal.parameters
        }
        wholes = {sympy.Symbol(remainder.total): remainder.whole for remainder in self.remainders}
        return meanings | sums | wholes

    def model(self) -> Model:
        pulses = [flow for flow in self.literal.flows if isinstance(flow, Pulse)]
        flows = [*self._flows(), *pulses]
        model = self.literal
        form = self.full_form(model)
        return evolve(model, populations=self.populations, flows=flows, parameters=self._values(), stands_for=form)

    def full_form(self, typed: Model) -> FullForm:
        full = self.full
        values = tuple((name, value) for name, value in full.parameters.items() if name not in typed.parameters)
        return FullForm(tuple(self.remainders), full.populations, full.flows, values, len(typed.flows))

    def _values(self) -> dict[str, Value]:
        """The full model's parameters, totals and remainders that the typed one has to define."""
        values = dict(self.full.parameters)
        values |= {one.name: sympy.Add(*one.compartments) for one in self.full.populations}
        values |= {remainder.name: remainder.expression for remainder in self.remainders if remainder.name}
        populations = {population.name for population in self.populations}
        typed: dict[str, Value] = {}
        for name, value in values.items():
            if name in populations or sympy.Symbol(name) in self.meanings:
                continue
            if isinstance(value, float | Schedule):
                typed[name] = value
            else:
                typed[name] = substitute(value, self.meanings)
        return typed

    def _flows(self) -> Iterator[AnyFlow]:
        composed = self._composed()
        homes = {node.name: node.population for node in self.full.network.nodes}
        for place, edge in enumerate(self.full.network.edges):
            if place < len(composed):
                yield from self._typed(edge, composed[place])
            elif homes[str(edge.source or edge.target)] not in self.kept:
                yield from self._typed(edge, None)

    def _typed(self, edge: Edge, flow: Movement | None) -> list[Movement]:
        """What an edge does to the typed compartments and to the typed totals, as one event."""
        flux = substitute(edge.flux, self.meanings)
        source = None if edge.source in self.left_out else edge.source
        target = None if edge.target in self.left_out else edge.target
        flows = []
        if source in self.beside_susceptible and target in self.full.network.infected:
            # As a transfer, it would make the source pass for the class to which everyone belongs without disease.
            flows += [self._between(None, target, edge, flow), self._between(source, None, edge, flow)]
        elif source or target:
            flows.append(self._between(source, target, edge, flow))
        lowered = self.counted_in.get(str(edge.source))
        raised = self.counted_in.get(str(edge.target))
        if lowered != raised:
            flows.append(Flow(lowered, raised, flux, event=edge.event))
        if len(flows) < 2 or edge.event is not None:
            return flows
        event = unused_name(_word_for(edge), self.events)
        self.events.add(event)
        return [evolve(one, event=event) for one in flows]

    def _between(self, source: str | None, target: str | None, edge: Edge, flow: Movement | None) -> Movement:
        """The edge as a flow between these ends: the full model's own `flow` if that still says the same."""
        flux = substitute(edge.flux, self.meanings)
        rate = substitute(edge.rate.expression, self.meanings)
        is_plain = not isinstance(flow, Infection)  # a law would look up its populations again
        if flow is not None and is_plain and flow.ends == (source, target) and flux == edge.flux:
            return flow
        network = self.full.network
        is_new = network.is_new_infection(edge) and target is not None
        looks_new = target in network.infected and source not in network.infected
        mark = None if is_new == looks_new else is_new
        if source is None or not edge.per_head or edge.reversible:
            return Flow(source, target, flux, new_infection=mark, event=edge.event)
        if target is None:
            return Death(source, rate, event=edge.event)
        if edge.kind != "infection":
            return Transition(source, target, rate, new_infection=mark, event=edge.event)
        return Infection(source, target, FormulaLaw(rate), new_infection=mark, event=edge.event)
