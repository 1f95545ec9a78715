"""The flows that a modeller composes, each of which knows its edge in the graph."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import sympy
from attrs import field, frozen

from epicompose.errors import ModelError
from epicompose.expressions.expression import Expression, ExpressionLike, expression, name_of, optional_name, valid_name
from epicompose.model.flat.network import Edge, Formula, Jump
from epicompose.model.infection_laws import Exposure, ForceOfInfection

#: a flow's source and target; None is outside the model
Ends: TypeAlias = tuple[str | None, str | None]


def _flow_name(name: str | None) -> str | None:
    return None if name is None else valid_name(name, "flow")


@frozen
class Transition:
    """Each member of one compartment moves to another at a rate.

    Parameters
    ----------
    source, target : Compartment or str
        From where, and to where.
    rate : expression
        Per head of the source, per unit time. The mean wait is its reciprocal.
    name : str, optional
        With a name, a run keeps this flow's running total, and `with_flows` can replace it.
    new_infection : bool, optional
        Whether it counts towards F in the next-generation matrix. By default it does if it enters an infected
        compartment from anywhere else.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> waning = sir().with_flows(ec.Transition("R", "S", "1/days"), parameters={"days": 180})
    >>> waning.graph.has_edge("R", "S")
    True
    """

    source: str = field(converter=name_of)
    target: str = field(converter=name_of)
    rate: Expression = field(converter=expression)
    name: str | None = field(default=None, converter=_flow_name, kw_only=True)
    new_infection: bool | None = field(default=None, kw_only=True)

    @property
    def ends(self) -> Ends:
        """Internal: the source and the target."""
        return self.source, self.target

    def edge(self, populations: Mapping[str, str]) -> Edge:
        """Internal: the flow as the network holds it."""
        return Edge(self.source, self.target, Formula.of(self.rate), True, "transition", self.name, self.new_infection)


@frozen
class Death:
    """Each member of a compartment leaves the model at a rate, on top of the demography's deaths.

    Parameters
    ----------
    source : Compartment or str
        Who dies.
    rate : expression
        Per head, per unit time.
    name : str, optional
        With a name, a run keeps this flow's running total, and `with_flows` can replace it.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> round(ec.r0(sir().with_flows(ec.Death("I", 0.05))), 6)  # 0.3/(0.1 + 0.05)
    2.0
    """

    source: str = field(converter=name_of)
    rate: Expression = field(converter=expression)
    name: str | None = field(default=None, converter=_flow_name, kw_only=True)

    @property
    def ends(self) -> Ends:
        """Internal: the source and the target."""
        return self.source, None

    def edge(self, populations: Mapping[str, str]) -> Edge:
        """Internal: the flow as the network holds it."""
        return Edge(self.source, None, Formula.of(self.rate), True, "death", self.name)


@frozen
class Infection:
    """Each member of one compartment moves to another at a force of infection.

    Parameters
    ----------
    source, target : Compartment or str
        Who is at risk, and where they go when infected.
    law : ForceOfInfection
        The rate at which one of them is infected.
    name : str, optional
        With a name, a run keeps this flow's running total, and `with_flows` can replace it.
    new_infection : bool, optional
        Whether it counts towards F in the next-generation matrix. By default it does if it enters an infected
        compartment from anywhere else.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> reinfection = ec.Infection("R", "I", 0.2 * ec.FrequencyDependent("beta", "I"), name="again")
    >>> run = ec.simulate(sir().with_flows(reinfection), 100)
    >>> bool(run["again"][-1] > 0)
    True
    """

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

    @property
    def ends(self) -> Ends:
        """Internal: the source and the target."""
        return self.source, self.target

    def edge(self, populations: Mapping[str, str]) -> Edge:
        """Internal: the flow as the network holds it."""
        force = expression(self.law.force(Exposure(self.source, populations)))
        return Edge(self.source, self.target, Formula.of(force), True, "infection", self.name, self.new_infection)


@frozen
class Inflow:
    """Individuals enter a compartment from outside the model.

    Parameters
    ----------
    target : Compartment or str
        Where they arrive.
    rate : expression
        A total per unit time, not a rate per head.
    name : str, optional
        With a name, a run keeps this flow's running total, and `with_flows` can replace it.
    new_infection : bool, optional
        Whether it counts towards F in the next-generation matrix. By default it does if it enters an infected
        compartment from anywhere else.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> run = ec.simulate(sir().with_flows(ec.Inflow("S", 5)), [10])
    >>> round(run.final["N"])
    1050
    """

    target: str = field(converter=name_of)
    rate: Expression = field(converter=expression)
    name: str | None = field(default=None, converter=_flow_name, kw_only=True)
    new_infection: bool | None = field(default=None, kw_only=True)

    @property
    def ends(self) -> Ends:
        """Internal: the source and the target."""
        return None, self.target

    def edge(self, populations: Mapping[str, str]) -> Edge:
        """Internal: the flow as the network holds it."""
        return Edge(None, self.target, Formula.of(self.rate), False, "inflow", self.name, self.new_infection)


@frozen
class Flow:
    """Individuals move at a total rate. This is the only flow that may run backwards.

    Parameters
    ----------
    source, target : Compartment, str or None
        From where, and to where. None is outside the model.
    rate : expression
        A total per unit time. It should vanish when the source is empty.
    name : str, optional
        With a name, a run keeps this flow's running total, and `with_flows` can replace it.
    new_infection : bool, optional
        Whether it counts towards F in the next-generation matrix. By default it does if it enters an infected
        compartment from anywhere else.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> treatment = ec.Flow("I", "R", "min(0.2*I, 5)")  # at most five a day
    >>> round(ec.r0(sir().with_flows(treatment)), 6)
    1.0
    """

    source: str | None = field(converter=optional_name)
    target: str | None = field(converter=optional_name)
    rate: Expression = field(converter=expression)
    name: str | None = field(default=None, converter=_flow_name, kw_only=True)
    new_infection: bool | None = field(default=None, kw_only=True)

    @property
    def ends(self) -> Ends:
        """Internal: the source and the target."""
        return self.source, self.target

    def edge(self, populations: Mapping[str, str]) -> Edge:
        """Internal: the flow as the network holds it."""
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
            reduced = per_head_rate(factor, source)
            if reduced is not None:
                return sympy.Mul(*rate.args[:place], reduced, *rate.args[place + 1 :])
    return None


def _optional_expression(value: ExpressionLike | None) -> Expression | None:
    return None if value is None else expression(value)


def _times(at: ExpressionLike | Iterable[ExpressionLike]) -> tuple[Expression, ...]:
    if isinstance(at, Iterable) and not isinstance(at, str):
        return tuple(map(expression, at))
    return (expression(at),)


@frozen
class Pulse:
    """Individuals move at once, at given times. All pulses of one moment see the state just before it.

    Parameters
    ----------
    source, target : Compartment, str or None
        From where, and to where. None is outside the model.
    at : expression or list
        The time or times, which may use the parameters.
    share : expression, optional
        The part of the source that moves. Give this or `amount`; either may use the state.
    amount : expression, optional
        The number that moves.
    every : expression, optional
        The interval at which the pulse repeats.
    until : expression, optional
        The last time at which it may repeat.
    name : str, optional
        With a name, a run keeps this flow's running total, and `with_flows` can replace it.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> campaign = ec.Pulse("S", "R", at=10, amount=100, every=10, until=30, name="doses")
    >>> ec.simulate(sir().with_flows(campaign).with_initial(I=0), [15, 50])["doses"].tolist()
    [100.0, 300.0]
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

    @property
    def ends(self) -> Ends:
        """Internal: the source and the target."""
        return self.source, self.target

    def edge(self, populations: Mapping[str, str]) -> Jump:
        """Internal: the flow as the network holds it."""
        size = Formula.of(self.amount if self.share is None else self.share)
        return Jump(self.source, self.target, size, self.share is not None, self.at, self.every, self.until, self.name)


AnyFlow: TypeAlias = Transition | Death | Infection | Inflow | Flow | Pulse
