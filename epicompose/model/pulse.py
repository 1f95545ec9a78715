"""A movement of individuals at an instant."""

from collections.abc import Iterable, Mapping

from attrs import field, frozen

from epicompose.errors import ModelError
from epicompose.expressions.expression import Expression, ExpressionLike, expression, optional_name, valid_name
from epicompose.expressions.markers import is_marked, unmarked
from epicompose.model.flat.network import Formula, Jump


def _pulse_name(name: str | None) -> str | None:
    return None if name is None else valid_name(name, "flow")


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
    name: str | None = field(default=None, converter=_pulse_name, kw_only=True)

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
    def ends(self) -> tuple[str | None, str | None]:
        """Internal: the source and the target."""
        return self.source, self.target

    def edge(self, populations: Mapping[str, str]) -> Jump:
        """Internal: the flow as the network holds it."""
        size = self.amount if self.share is None else self.share
        return Jump(
            source=self.source,
            target=self.target,
            size=Formula.of(size),
            is_share=self.share is not None,
            times=tuple(map(unmarked, self.at)),
            period=None if self.every is None else unmarked(self.every),
            until=None if self.until is None else unmarked(self.until),
            name=self.name,
            marked=size if is_marked(size) else None,
        )
