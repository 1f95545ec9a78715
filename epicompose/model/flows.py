"""The flows that a modeller composes, each of which knows its edge in the graph."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import sympy
from attrs import field, frozen

from epicompose.errors import ModelError
from epicompose.expressions.expression import Expression, expression, name_of, optional_name, valid_name
from epicompose.model.infection_laws import Exposure, ForceOfInfection
from epicompose.model.network import Edge, Formula, Jump


def _flow_name(name: str | None) -> str | None:
    return None if name is None else valid_name(name, "flow")


@frozen
class Transition:
    """Each member of `source` moves to `target` at `rate`."""

    source: str = field(converter=name_of)
    target: str = field(converter=name_of)
    rate: Expression = field(converter=expression)
    name: str | None = field(default=None, converter=_flow_name, kw_only=True)
    new_infection: bool | None = field(default=None, kw_only=True)

    def edge(self, populations: Mapping[str, str]) -> Edge:
        return Edge(self.source, self.target, Formula.of(self.rate), True, "transition", self.name, self.new_infection)


@frozen
class Death:
    """Each member of `source` leaves the model at `rate`, on top of the demography's deaths."""

    source: str = field(converter=name_of)
    rate: Expression = field(converter=expression)
    name: str | None = field(default=None, converter=_flow_name, kw_only=True)

    def edge(self, populations: Mapping[str, str]) -> Edge:
        return Edge(self.source, None, Formula.of(self.rate), True, "death", self.name)


@frozen
class Infection:
    """Each member of `source` moves to `target` at the force of infection that `law` gives."""

    source: str = field(converter=name_of)
    target: str = field(converter=name_of)
    law: ForceOfInfection = field()
    name: str | None = field(default=None, converter=_flow_name, kw_only=True)
    new_infection: bool | None = field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.law, ForceOfInfection):
            raise ModelError(
                f"Infection {self.source} -> {self.target} needs a law, such as "
                f"FrequencyDependent('beta', infectious=I), not {self.law!r:.60}. For a plain rate use Transition."
            )

    def edge(self, populations: Mapping[str, str]) -> Edge:
        force = expression(self.law.force(Exposure(self.source, populations)))
        return Edge(self.source, self.target, Formula.of(force), True, "infection", self.name, self.new_infection)


@frozen
class Inflow:
    """`rate` individuals in total enter `target` per unit time."""

    target: str = field(converter=name_of)
    rate: Expression = field(converter=expression)
    name: str | None = field(default=None, converter=_flow_name, kw_only=True)
    new_infection: bool | None = field(default=None, kw_only=True)

    def edge(self, populations: Mapping[str, str]) -> Edge:
        return Edge(None, self.target, Formula.of(self.rate), False, "inflow", self.name, self.new_infection)


@frozen
class Flow:
    """`rate` individuals in total move from `source` to `target` per unit time. None is outside the model."""

    source: str | None = field(converter=optional_name)
    target: str | None = field(converter=optional_name)
    rate: Expression = field(converter=expression)
    name: str | None = field(default=None, converter=_flow_name, kw_only=True)
    new_infection: bool | None = field(default=None, kw_only=True)

    def edge(self, populations: Mapping[str, str]) -> Edge:
        per_head = None if self.source is None else per_head_rate(self.rate, sympy.Symbol(self.source))
        rate = Formula.of(self.rate if per_head is None else per_head)
        return Edge(self.source, self.target, rate, per_head is not None, "flow", self.name, self.new_infection)


def per_head_rate(rate: Expression, source: Expression) -> Expression | None:
    """rate/source, where the source is plainly a factor of the rate."""
    if rate == source or (rate.is_Pow and rate.base == source and rate.exp.is_Number and rate.exp >= 1):
        return rate / source
    if rate.is_Add:
        terms = [per_head_rate(term, source) for term in rate.args]
        return None if any(term is None for term in terms) else sympy.Add(*terms)
    if rate.is_Mul:
        for place, factor in enumerate(rate.args):
            if (reduced := per_head_rate(factor, source)) is not None:
                return sympy.Mul(*rate.args[:place], reduced, *rate.args[place + 1 :])
    return None


def _optional_expression(value: Any) -> Expression | None:
    return None if value is None else expression(value)


def _times(at: Any) -> tuple[Expression, ...]:
    return tuple(map(expression, at if isinstance(at, Iterable) and not isinstance(at, str) else [at]))


@frozen
class Pulse:
    """At each time in `at`, a `share` of `source`, or an `amount`, moves to `target` at once.

    With `every`, the pulse repeats at that interval, up to `until`. Either end may be None. Times may be expressions
    in the parameters, and sizes in the state too: all pulses of one moment see the state just before it.
    """

    source: str | None = field(converter=optional_name)
    target: str | None = field(converter=optional_name)
    at: tuple[Expression, ...] = field(converter=_times, kw_only=True)
    share: Expression | None = field(default=None, converter=_optional_expression, kw_only=True)
    amount: Expression | None = field(default=None, converter=_optional_expression, kw_only=True)
    every: Expression | None = field(default=None, converter=_optional_expression, kw_only=True)
    until: Expression | None = field(default=None, converter=_optional_expression, kw_only=True)
    name: str | None = field(default=None, converter=_flow_name, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if (self.share is None) == (self.amount is None):
            raise ModelError("A Pulse takes exactly one of share= and amount=.")
        if self.share is not None and self.source is None:
            raise ModelError("A Pulse from outside the model has no source to take a share of. Give amount=.")
        if not self.at:
            raise ModelError("A Pulse needs at least one time in at=.")
        if self.until is not None and self.every is None:
            raise ModelError("until= ends a repeated Pulse, so give every= too.")

    def edge(self, populations: Mapping[str, str]) -> Jump:
        size = Formula.of(self.amount if self.share is None else self.share)
        return Jump(self.source, self.target, size, self.share is not None, self.at, self.every, self.until, self.name)


AnyFlow: TypeAlias = Transition | Death | Infection | Inflow | Flow | Pulse
