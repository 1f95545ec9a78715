"""The flows that a modeller composes, each of which knows its edge in the graph."""

from collections.abc import Mapping
from functools import partial
from typing import TypeAlias

import sympy
from attrs import evolve, field, frozen

from epicompose.errors import ModelError
from epicompose.expressions.expression import Expression, expression, name_of, optional_name, valid_name
from epicompose.expressions.markers import is_marked, own
from epicompose.model.flat.network import Edge, Formula
from epicompose.model.infection_laws import Exposure, ForceOfInfection, marked_force
from epicompose.model.pulse import Pulse

#: a flow's source and target; None is outside the model
Ends: TypeAlias = tuple[str | None, str | None]


def _flow_name(name: str | None) -> str | None:
    return None if name is None else valid_name(name, "flow")


def _event_label(label: str | None) -> str | None:
    return None if label is None else valid_name(label, "event")


def _optional_flag(value: bool | None) -> bool | None:
    if value not in (None, True, False):
        raise ModelError(f"ends_wait= is True, False or None, not {value!r:.60}.")
    return None if value is None else bool(value)


def edge_at(rate: Expression, source: str | None, target: str | None, per_head: bool, kind: str) -> Edge:
    """An edge that remembers the markers in its rate."""
    marked = partial(expression, rate) if is_marked(rate) else None
    return Edge(source, target, Formula.of(rate), per_head, kind, marked=marked)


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
    event : str, optional
        Flows with the same label are one event in a stochastic run: when the first of them happens, so do the others.
    ends_wait : bool, optional
        Under `stages`, whether it leaves from the last stage, or else from every stage alike. By default it ends the
        wait, unless it is a new infection or stops without the infected.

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
    event: str | None = field(default=None, converter=_event_label, kw_only=True)
    ends_wait: bool | None = field(default=None, converter=_optional_flag, kw_only=True)

    @property
    def ends(self) -> Ends:
        """Internal: the source and the target."""
        return self.source, self.target

    def edge(self, populations: Mapping[str, str]) -> Edge:
        """Internal: the flow as the network holds it."""
        edge = edge_at(self.rate, self.source, self.target, per_head=True, kind="transition")
        return evolve(
            edge, name=self.name, new_infection=self.new_infection, event=self.event, ends_wait=self.ends_wait
        )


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
    event : str, optional
        Flows with the same label are one event in a stochastic run: when the first of them happens, so do the others.
    ends_wait : bool, optional
        Under `stages`, whether it leaves from the last stage, or else from every stage alike. By default it ends the
        wait, unless it is a new infection or stops without the infected.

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
    event: str | None = field(default=None, converter=_event_label, kw_only=True)
    ends_wait: bool | None = field(default=None, converter=_optional_flag, kw_only=True)

    @property
    def ends(self) -> Ends:
        """Internal: the source and the target."""
        return self.source, None

    def edge(self, populations: Mapping[str, str]) -> Edge:
        """Internal: the flow as the network holds it."""
        edge = edge_at(self.rate, self.source, None, per_head=True, kind="death")
        return evolve(edge, name=self.name, event=self.event, ends_wait=self.ends_wait)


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
    event : str, optional
        Flows with the same label are one event in a stochastic run: when the first of them happens, so do the others.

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
    event: str | None = field(default=None, converter=_event_label, kw_only=True)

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
        force = Formula.of(expression(self.law.force(Exposure(self.source, populations))))
        marked = partial(marked_force, self.law, self.source, populations)  # only a transform will ask
        edge = Edge(self.source, self.target, force, per_head=True, kind="infection", marked=marked)
        return evolve(edge, name=self.name, new_infection=self.new_infection, event=self.event)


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
    event : str, optional
        Flows with the same label are one event in a stochastic run: when the first of them happens, so do the others.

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
    event: str | None = field(default=None, converter=_event_label, kw_only=True)

    @property
    def ends(self) -> Ends:
        """Internal: the source and the target."""
        return None, self.target

    def edge(self, populations: Mapping[str, str]) -> Edge:
        """Internal: the flow as the network holds it."""
        edge = edge_at(self.rate, None, self.target, per_head=False, kind="inflow")
        return evolve(edge, name=self.name, new_infection=self.new_infection, event=self.event)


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
    event : str, optional
        Flows with the same label are one event in a stochastic run: when the first of them happens, so do the others.
    ends_wait : bool, optional
        Under `stages`, whether it leaves from the last stage, or else from every stage alike. By default it ends the
        wait, unless it is a new infection or stops without the infected.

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
    event: str | None = field(default=None, converter=_event_label, kw_only=True)
    ends_wait: bool | None = field(default=None, converter=_optional_flag, kw_only=True)

    @property
    def ends(self) -> Ends:
        """Internal: the source and the target."""
        return self.source, self.target

    def edge(self, populations: Mapping[str, str]) -> Edge:
        """Internal: the flow as the network holds it."""
        per_head = None if self.source is None else per_head_rate(self.rate, sympy.Symbol(self.source))
        rate = self.rate if per_head is None else per_head
        edge = edge_at(rate, self.source, self.target, per_head=per_head is not None, kind="flow")
        return evolve(
            edge, name=self.name, new_infection=self.new_infection, event=self.event, ends_wait=self.ends_wait
        )


def per_head_rate(rate: Expression, source: Expression) -> Expression | None:
    """rate/source, where the source is plainly a factor of the rate."""
    if rate == own(source):
        return sympy.Integer(1)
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


AnyFlow: TypeAlias = Transition | Death | Infection | Inflow | Flow | Pulse
