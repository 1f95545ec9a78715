"""A parameter value that steps, or interpolates, in time."""

import datetime
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, Protocol, TypeAlias, runtime_checkable

import sympy
from attrs import field, frozen

from epicompose.errors import LimitExceeded, ModelError
from epicompose.expressions.expression import TIME, Expression, expression, finite, names_in
from epicompose.expressions.markers import is_marked

MAX_POINTS = 1_000_000
MAX_SYMBOLIC_POINTS = 200
_POINTS_SHOWN = 6


@runtime_checkable
class Keyed(Protocol):
    """Values by key: a mapping, a pandas Series or a `State`."""

    def items(self) -> Iterable[tuple[Any, Any]]: ...


@frozen(init=False, repr=False)
class Schedule:
    """A parameter's values by time. Runs stop and start again at each of its times, so no step is smeared.

    Parameters
    ----------
    points : mapping or pandas Series
        Values by time or by date, from time 0 on. A value is a number or an expression. The last holds for ever.
    interpolate : bool
        Whether each value is joined to the next by a line. Otherwise it holds until the next time.
    start : date or str, optional
        The date of time 0, where the times are dates, which count as days. By default the first.

    Attributes
    ----------
    times, values : tuple
        The points, in the order of time.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> lockdown = sir().with_parameters(beta=ec.Schedule({0: 0.3, 30: 0.1}))
    >>> ec.simulate(lockdown, [10, 40])["beta"].tolist()
    [0.3, 0.1]
    """

    times: tuple[float, ...] = field()
    values: tuple[float | Expression, ...] = field()
    interpolate: bool = field()

    def __init__(self, points: Keyed, interpolate: bool = False, start: datetime.date | str | None = None) -> None:
        given = list(points.items()) if isinstance(points, Keyed) else []
        if not given:
            raise ModelError("A Schedule takes a mapping or a Series of times to values, such as {0: 0.3, 30: 0.1}.")
        if len(given) > MAX_POINTS:
            raise LimitExceeded(f"A Schedule may have {MAX_POINTS:,} points, not {len(given):,}. Thin it.")
        keys, values = zip(*given, strict=True)
        by_time = dict(zip(_times(keys, start), values, strict=True))
        if len(by_time) < len(given):
            raise ModelError("A Schedule gives the same time twice. Keep one value for each time.")
        times = tuple(sorted(by_time))
        if times[0] > 0:
            raise ModelError(f"A Schedule starts at {times[0]:g}, but runs start at 0. Give the value at time 0 too.")
        values = tuple(number_or_expression(by_time[time], f"The schedule's value at {time:g}") for time in times)
        self.__attrs_init__(times, values, bool(interpolate))
        if self.arguments and len(times) > MAX_SYMBOLIC_POINTS:
            raise LimitExceeded(
                f"A Schedule that holds expressions may have {MAX_SYMBOLIC_POINTS} points. Use numbers."
            )

    @property
    def arguments(self) -> tuple[str, ...]:
        """The names that the values use."""
        expressions = (value for value in self.values if not isinstance(value, float))
        return tuple(dict.fromkeys(name for value in expressions for name in names_in(value)))

    @property
    def expression(self) -> Expression:
        """The schedule as a piecewise expression in t."""
        t = sympy.Symbol(TIME)
        times = [expression(time) for time in self.times]
        values = [expression(value) for value in self.values]
        cases = []
        for (begin, end), (value, following) in zip(pairwise(times), pairwise(values), strict=True):
            slope = (following - value) / (end - begin) if self.interpolate else 0
            cases.append((value + slope * (t - begin), t < end))
        return sympy.Piecewise(*cases, (values[-1], True), evaluate=not cases)

    def __repr__(self) -> str:
        shown = [f"{time:g}: {value}" for time, value in zip(self.times[:_POINTS_SHOWN], self.values, strict=False)]
        more = ", ..." if len(self.times) > len(shown) else ""
        option = ", interpolate=True" if self.interpolate else ""
        return f"Schedule({{{', '.join(shown)}{more}}}{option})"


#: what a model holds for a parameter
Value: TypeAlias = float | Expression | Schedule


def number_or_expression(value: object, what: str, name: str | None = None) -> float | Expression:
    """A float where `value` uses no names, and otherwise an expression. `what` and `name` are for the error."""
    if isinstance(value, str | sympy.Basic):
        value = expression(value)
        if names_in(value) or is_marked(value):
            return value
    return finite(value, what, name)


def _times(keys: Sequence[object], start: datetime.date | str | None) -> list[float]:
    if not all(isinstance(key, datetime.date) for key in keys):
        if start is not None:
            raise ModelError("start= is the date of time 0, so the Schedule's times must be dates.")
        return [finite(key, "A schedule's time") for key in keys]
    import pandas as pd

    dates = pd.to_datetime(list(keys))
    origin = dates.min() if start is None else pd.Timestamp(start)
    days = (dates - origin) / pd.Timedelta(days=1)
    return [finite(day, "A schedule's date") for day in days]
