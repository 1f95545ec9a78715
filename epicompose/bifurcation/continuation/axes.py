"""A parameter as a coordinate of a curve."""

import math

import numpy as np
from attrs import frozen

from epicompose.arrays import Floats

#: The unit as a share of the smallest positive bound. Above the unit the coordinate is a logarithm, so this gives a
#: range that starts at 0 six decades in which steps are relative. Empirical.
_UNIT_SHARE = 1e-6
#: A value this near a bound, relatively, is that bound: sinh(asinh(x)) is x only to some tens of roundings.
_ON_BOUND_SHARE = 1e-13
#: The same for a bound at 0, in units. For a range from 0 that is `_ON_BOUND_SHARE` of the upper bound.
_ON_ZERO_UNITS = 1e-7


@frozen
class Axis:
    """A parameter p between two bounds, as the coordinate asinh(p/unit): a logarithm that also reaches 0."""

    name: str
    low: float
    high: float

    @property
    def unit(self) -> float:
        """Below this size the coordinate is linear in the parameter. A range with negative values is linear in all."""
        if self.low < 0:
            return max(-self.low, abs(self.high))
        return _UNIT_SHARE * (self.low or self.high)

    @property
    def window(self) -> tuple[float, float]:
        """The coordinates of the bounds."""
        return self.coordinate(self.low), self.coordinate(self.high)

    def coordinate(self, value: float) -> float:
        return math.asinh(value / self.unit)

    def value(self, coordinate: Floats) -> Floats:
        """The parameter, with the bounds themselves restored exactly."""
        values = self.unit * np.sinh(coordinate)
        for bound in (self.low, self.high):
            slack = _ON_ZERO_UNITS * self.unit if bound == 0 else _ON_BOUND_SHARE * abs(bound)
            values = np.where(np.abs(values - bound) <= slack, bound, values)
        return values

    def is_past_zero(self, coordinate: float) -> bool:
        """A step may overshoot a bound at 0, negative rates and all: it is only used to land on that bound."""
        return self.low == 0 and coordinate < 0

    def widened(self, factor: float) -> tuple[float, float]:
        """The coordinates of the bounds moved out by a factor."""
        if self.low < 0:
            reach = factor * self.unit
            return self.coordinate(-reach), self.coordinate(reach)
        return self.coordinate(self.low / factor), self.coordinate(factor * self.high)
