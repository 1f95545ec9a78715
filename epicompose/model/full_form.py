"""The model that typed equations stand for, where they leave a compartment out. docs/implied.md describes it."""

from collections.abc import Iterator, Mapping

import sympy
from attrs import evolve, frozen

from epicompose.expressions.expression import Expression
from epicompose.expressions.schedule import Value
from epicompose.model.compartments import Population
from epicompose.model.flows import AnyFlow, Flow
from epicompose.model.pulse import Pulse


@frozen
class Remainder:
    """The compartment `name`, which is the `whole` less the `members`. It is None if the members are the whole.

    The whole is a compartment of the typed model, or a constant. `total` names the sum in the full model.
    """

    name: str | None
    whole: Expression
    members: tuple[str, ...]
    total: str

    @property
    def expression(self) -> Expression:
        return self.whole - sympy.Add(*map(sympy.Symbol, self.members))

    @property
    def whole_is_typed(self) -> bool:
        """Whether the whole has an equation of its own."""
        return self.whole == sympy.Symbol(self.total)

    @property
    def compartments(self) -> tuple[str, ...]:
        """The typed compartments that it involves."""
        return (*self.members, self.total) if self.whole_is_typed else self.members


@frozen
class FullForm:
    """The populations and flows of the full model, and the `values` that only it has.

    They stand for the first `flow_count` flows of the typed model. Any others were added to that since.
    """

    remainders: tuple[Remainder, ...]
    populations: tuple[Population, ...]
    flows: tuple[AnyFlow, ...]
    values: tuple[tuple[str, Value], ...]
    flow_count: int

    @property
    def typed_totals(self) -> frozenset[str]:
        """The typed compartments that are totals of others."""
        return frozenset(remainder.total for remainder in self.remainders if remainder.whole_is_typed)

    def population_for(self, name: str, typed: tuple[Population, ...]) -> str | None:
        """The restored population that a name means: its own, its whole's, or that of a typed population within it."""
        home = {member.name: population.name for population in self.populations for member in population.compartments}
        meant = {member.name for population in typed if population.name == name for member in population.compartments}
        for remainder in self.remainders:
            population = home[remainder.members[0]]
            is_named = not meant and name in (population, str(remainder.whole))
            if is_named or not meant.isdisjoint(remainder.compartments):
                return population
        return None

    def has_left_out(self, flow: AnyFlow) -> bool:
        """Whether a flow begins or ends in a compartment that only the full model has."""
        return any(remainder.name in flow.ends for remainder in self.remainders if remainder.name)

    def in_full(
        self, flow: AnyFlow, membership: Mapping[str, str], meanings: Mapping[Expression, Expression]
    ) -> Iterator[AnyFlow]:
        """The flows that change the typed compartments as `flow` does. `meanings` translates the names in its rate.

        Whoever leaves the members joins the remainder, and whoever is added to the whole does too.
        """
        source, target = flow.ends
        left, entered = map(self._remainder_of, flow.ends)
        if isinstance(flow, Pulse):
            yield self._pulse_in_full(flow, left, entered)
            return
        edge = flow.edge(membership)
        flux = edge.flux.xreplace(meanings)
        if left is entered and self.typed_totals.isdisjoint(flow.ends):
            ends = [(source, target)]
        else:
            ends = [self._departure(source, left), self._departure(target, entered)[::-1]]
            ends = [pair for pair in ends if pair != (None, None)]
        if ends == [flow.ends] and flux == edge.flux:
            yield flow
            return
        for place, (start, end) in enumerate(ends):
            is_new = edge.new_infection if end == target else None
            rate = self._as_sum(flux, start)
            yield Flow(start, end, rate, name=None if place else flow.name, new_infection=is_new, event=edge.event)

    def _as_sum(self, flux: Expression, source: str | None) -> Expression:
        """In a flow out of a remainder S, N - I must show that it is S."""
        for remainder in self.remainders:
            if source is not None and source == remainder.name:
                members = sympy.Add(*map(sympy.Symbol, (source, *remainder.members)))
                return flux.xreplace({sympy.Symbol(remainder.total): members})
        return flux

    def _remainder_of(self, compartment: str | None) -> Remainder | None:
        return next((remainder for remainder in self.remainders if compartment in remainder.compartments), None)

    @staticmethod
    def _departure(compartment: str | None, remainder: Remainder | None) -> tuple[str | None, str | None]:
        """The source and target, in the full model, of a loss of one typed compartment."""
        if remainder is None:
            return compartment, None
        if compartment in remainder.members:
            return compartment, remainder.name
        return remainder.name, None

    @staticmethod
    def _pulse_in_full(pulse: Pulse, left: Remainder | None, entered: Remainder | None) -> Pulse:
        if left is not None and pulse.target is None and pulse.source in left.members:
            return evolve(pulse, target=left.name)
        if entered is not None and pulse.source is None and pulse.target in entered.members:
            return evolve(pulse, source=entered.name)
        return pulse

    def starts_in_full(
        self, initial: Mapping[str, float | Expression], bases: Mapping[str, str]
    ) -> dict[str, float | Expression]:
        """The typed starts with each remainder's in place of its whole's. `bases` gives what each was composed as."""
        starts = dict(initial)
        for remainder in self.remainders:
            whole = starts.pop(remainder.total) if remainder.whole_is_typed else remainder.whole
            if remainder.name is not None:
                taken = [start for name, start in initial.items() if bases[name] in remainder.members]
                starts[remainder.name] = whole - sum(taken)
        return starts
