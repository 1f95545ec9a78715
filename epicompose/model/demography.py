"""Demography plugins: how many are born, and how fast each dies, at a given population size."""

from abc import ABC, abstractmethod

import sympy
from attrs import field, frozen

from epicompose.expressions.expression import Expression, expression


@frozen(slots=False)
class Demography(ABC):
    """The base of demography plugins. `immigration` is a number of arrivals per unit time."""

    immigration: Expression = field(default=0, converter=expression, kw_only=True)

    @abstractmethod
    def births(self, size: Expression) -> Expression:
        """Total births per unit time, b(N)."""

    @abstractmethod
    def death_rate(self, size: Expression) -> Expression:
        """Deaths per head per unit time, d(N)."""

    def nsfd_rate(self) -> Expression:
        """The rate q in the NSFD denominator (1 - exp(-q dt))/q. With 0 the denominator is dt."""
        return sympy.Integer(0)


@frozen
class Malthusian(Demography):
    """Constant per-head births and deaths: the population grows, shrinks or is exactly balanced."""

    birth: Expression = field(converter=expression)
    death: Expression = field(converter=expression)

    def births(self, size: Expression) -> Expression:
        return self.birth * size

    def death_rate(self, size: Expression) -> Expression:
        return self.death


@frozen
class SimplifiedLogistic(Demography):
    """Constant recruitment and a constant per-head death rate."""

    recruitment: Expression = field(converter=expression)
    death: Expression = field(converter=expression)

    def births(self, size: Expression) -> Expression:
        return self.recruitment

    def death_rate(self, size: Expression) -> Expression:
        return self.death


@frozen
class BirthLogistic(Demography):
    """Constant per-head deaths; crowding lowers births, to zero at the capacity."""

    birth: Expression = field(converter=expression)
    capacity: Expression = field(converter=expression)
    death: Expression = field(converter=expression)

    def births(self, size: Expression) -> Expression:
        return self.birth * size * (1 - size / self.capacity)

    def death_rate(self, size: Expression) -> Expression:
        return self.death


@frozen
class DeathLogistic(Demography):
    """Constant per-head births; crowding raises the death rate."""

    birth: Expression = field(converter=expression)
    death: Expression = field(converter=expression)
    crowding: Expression = field(converter=expression)

    def births(self, size: Expression) -> Expression:
        return self.birth * size

    def death_rate(self, size: Expression) -> Expression:
        return self.death + self.crowding * size

    def nsfd_rate(self) -> Expression:
        return sympy.sqrt(self.immigration * self.crowding)
