"""Demography plugins: how many are born, and how fast each dies, at a given population size."""

from abc import ABC, abstractmethod

import sympy
from attrs import field, frozen

from epicompose.expressions.expression import Expression, expression


@frozen(slots=False)
class Demography(ABC):
    """The base of demography plugins. A subclass gives b(N) and d(N), so that N' = b(N) - d(N)·N + immigration.

    It then works in every solver, analysis, transform and view.

    Parameters
    ----------
    immigration : expression
        Arrivals per unit time, into the first compartment.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sirs
    >>> class BevertonHolt(ec.Demography):
    ...     def births(self, size):
    ...         return 0.1 * size / (1 + size / 1000)
    ...     def death_rate(self, size):
    ...         return 0.02
    >>> model = sirs().with_demography("N", BevertonHolt())
    >>> round(ec.disease_free_equilibrium(model)["N"])
    4000
    """

    immigration: Expression = field(default=0, converter=expression, kw_only=True)

    @abstractmethod
    def births(self, size: Expression) -> Expression:
        """Total births per unit time, b(N).

        Parameters
        ----------
        size : Expression
            The symbol N of the population's total.
        """

    @abstractmethod
    def death_rate(self, size: Expression) -> Expression:
        """Deaths per head per unit time, d(N).

        Parameters
        ----------
        size : Expression
            The symbol N of the population's total.
        """

    def nsfd_rate(self) -> Expression:
        """The rate q in the NSFD denominator (1 - exp(-q dt))/q. With 0 the denominator is dt."""
        return sympy.Integer(0)


@frozen
class Malthusian(Demography):
    """N' = (birth - death)·N: the population grows, shrinks or is exactly balanced.

    Parameters
    ----------
    birth : expression
        Births per head per unit time.
    death : expression
        Deaths per head per unit time.
    immigration : expression
        Arrivals per unit time, into the first compartment.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sirs
    >>> model = sirs().with_demography("N", ec.Malthusian(birth=0.01, death=0.02, immigration=5))
    >>> round(ec.disease_free_equilibrium(model)["N"])
    500
    """

    birth: Expression = field(converter=expression)
    death: Expression = field(converter=expression)

    def births(self, size: Expression) -> Expression:
        return self.birth * size

    def death_rate(self, size: Expression) -> Expression:
        return self.death


@frozen
class SimplifiedLogistic(Demography):
    """N' = recruitment - death·N: the population settles at recruitment/death.

    Parameters
    ----------
    recruitment : expression
        Total births per unit time.
    death : expression
        Deaths per head per unit time.
    immigration : expression
        Arrivals per unit time, into the first compartment.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sirs
    >>> model = sirs().with_demography("N", ec.SimplifiedLogistic(recruitment=10, death=0.02))
    >>> round(ec.disease_free_equilibrium(model)["N"])
    500
    """

    recruitment: Expression = field(converter=expression)
    death: Expression = field(converter=expression)

    def births(self, size: Expression) -> Expression:
        return self.recruitment

    def death_rate(self, size: Expression) -> Expression:
        return self.death


@frozen
class BirthLogistic(Demography):
    """N' = birth·N·(1 - N/capacity) - death·N: crowding lowers births.

    Parameters
    ----------
    birth : expression
        Births per head per unit time, at low density.
    capacity : expression
        The size at which births stop. The population settles below it.
    death : expression
        Deaths per head per unit time.
    immigration : expression
        Arrivals per unit time, into the first compartment.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sirs
    >>> model = sirs().with_demography("N", ec.BirthLogistic(birth=0.04, capacity=1000, death=0.02))
    >>> round(ec.disease_free_equilibrium(model)["N"])
    500
    """

    birth: Expression = field(converter=expression)
    capacity: Expression = field(converter=expression)
    death: Expression = field(converter=expression)

    def births(self, size: Expression) -> Expression:
        return self.birth * size * (1 - size / self.capacity)

    def death_rate(self, size: Expression) -> Expression:
        return self.death


@frozen
class DeathLogistic(Demography):
    """N' = birth·N - (death + crowding·N)·N: crowding raises the death rate.

    Parameters
    ----------
    birth : expression
        Births per head per unit time.
    death : expression
        Deaths per head per unit time, at low density.
    crowding : expression
        How much each further individual adds to the death rate.
    immigration : expression
        Arrivals per unit time, into the first compartment.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sirs
    >>> model = sirs().with_demography("N", ec.DeathLogistic(birth=0.03, death=0.02, crowding=2e-5))
    >>> round(ec.disease_free_equilibrium(model)["N"])
    500
    """

    birth: Expression = field(converter=expression)
    death: Expression = field(converter=expression)
    crowding: Expression = field(converter=expression)

    def births(self, size: Expression) -> Expression:
        return self.birth * size

    def death_rate(self, size: Expression) -> Expression:
        return self.death + self.crowding * size

    def nsfd_rate(self) -> Expression:
        return sympy.sqrt(self.immigration * self.crowding)
