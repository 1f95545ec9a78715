"""A parameter value that steps, or interpolates, in time."""

import datetime
from collections.abc import Mapping
from typing import Any

import sympy
from attrs import field, frozen

from epicompose.errors import LimitExceeded, ModelError
from epicompose.expressions.expression import TIME, Expression, expression, finite, names_in

MAX_POINTS = 1_000_000
MAX_SYMBOLIC_POINTS = 200


@frozen(init=False, repr=False)
class Schedule:
    """Values by time, from a mapping or a pandas Series: `Schedule({0: 0.3, 30: 0.1})`.

    Each value holds from its time until the next, or is joined to the next by a line when `interpolate` is true.
    The last value holds for ever. Values may be expressions. Dates count as days since `start`, by default the first.
    """

    times: tuple[float, ...] = field()
    values: tuple[float | Expression, ...] = field()
    interpolate: bool = field()

    def __init__(self, points: Mapping[Any, Any] | Any, interpolate: bool = False, start: Any = None) -> None:
        if not hasattr(points, "items") or len(points) == 0:
            raise ModelError("A Schedule takes a mapping or a Series of times to values, such as {0: 0.3, 30: 0.1}.")
        if len(points) > MAX_POINTS:
            raise LimitExceeded(f"A Schedule may have {MAX_POINTS:,} points, not {len(points):,}. Thin it.")
        keys, values = zip(*points.items(), strict=True)
        pairs = sorted(zip(_times(keys, start), values, strict=True), key=lambda pair: pair[0])
        times = tuple(time for time, _ in pairs)
        if len(set(times)) < len(times):
            raise ModelError("A Schedule gives the same time twice. Keep one value for each time.")
        if times[0] > 0:
            raise ModelError(f"A Schedule starts at {times[0]:g}, but runs start at 0. Give the value at time 0 too.")
        values = tuple(number_or_expression(value, f"The schedule's value at {time:g}") for time, value in pairs)
        self.__attrs_init__(times, values, bool(interpolate))
        if self.arguments and len(times) > MAX_SYMBOLIC_POINTS:
            raise LimitExceeded(
                f"A Schedule that holds expressions may have {MAX_SYMBOLIC_POINTS} points. Use numbers."
            )

    @property
    def arguments(self) -> tuple[str, ...]:
        """The names that the values use."""
        return tuple({name: 0 for value in self.values if not isinstance(value, float) for name in names_in(value)})

    @property
    def expression(self) -> Expression:
        """The schedule as a piecewise expression in t."""
        t, values = sympy.Symbol(TIME), [expression(value) for value in self.values]
        times, cases = [expression(time) for time in self.times], []
        for begin, end, value, following in zip(times, times[1:], values, values[1:], strict=False):
            slope = (following - value) / (end - begin) if self.interpolate else 0
            cases.append((value + slope * (t - begin), t < end))
        return sympy.Piecewise(*cases, (values[-1], True), evaluate=not cases)

    def __repr__(self) -> str:
        shown = [f"{time:g}: {value}" for time, value in zip(self.times[:6], self.values, strict=False)]
        more = ", ..." if len(self.times) > len(shown) else ""
        return f"Schedule({{{', '.join(shown)}{more}}}{', interpolate=True' if self.interpolate else ''})"


def number_or_expression(value: Any, what: str, name: str | None = None) -> float | Expression:
    """A float where `value` uses no names, and otherwise an expression."""
    if isinstance(value, str | sympy.Basic):
        value = expression(value)
        if names_in(value):
            return value
    return finite(value, what, name)


def _times(keys: tuple[Any, ...], start: Any) -> list[float]:
    if not all(isinstance(key, datetime.date) for key in keys):
        if start is not None:
            raise ModelError("start= is the date of time 0, so the Schedule's times must be dates.")
        return [finite(key, "A schedule's time") for key in keys]
    import pandas as pd

    dates = pd.to_datetime(list(keys))
    days = (dates - (dates.min() if start is None else pd.Timestamp(start))) / pd.Timedelta(days=1)
    return [finite(day, "A schedule's date") for day in days]
