"""Force-of-infection laws: the rate at which one susceptible is infected."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import sympy
from attrs import field, frozen

from epicompose.errors import ModelError, UnknownName, suggestion
from epicompose.expressions.expression import (
    Expression,
    ExpressionLike,
    HasName,
    NameLike,
    expression,
    name_of,
    optional_name,
)
from epicompose.expressions.functions import power
from epicompose.expressions.markers import Marker, contact, contacts_per_head, saturating

Weights: TypeAlias = tuple[tuple[str, Expression], ...]
#: a compartment, a list of them, or a mapping of them to weights
Infectious: TypeAlias = (
    NameLike
    | Iterable[NameLike | tuple[NameLike, ExpressionLike]]
    | Mapping[str, ExpressionLike]
    | Mapping[HasName, ExpressionLike]
)


@frozen
class Exposure:
    """What a law may ask about the flow that it drives. The library makes it, and hands it to `force`.

    Parameters
    ----------
    source : str
        The compartment at risk.
    populations : mapping
        The name of each compartment's population.

    Examples
    --------
    >>> import epicompose as ec
    >>> exposure = ec.Exposure("S_h", {"S_h": "N_h", "I_v": "N_v"})
    >>> exposure.size, exposure.size_of("I_v")
    (N_h, N_v)
    """

    source: str
    _populations: Mapping[str, str]

    @property
    def size(self) -> Expression:
        """The total of the population that is being infected."""
        return self.size_of(self.source)

    def size_of(self, compartment: NameLike) -> Expression:
        """The total of the population that holds a compartment.

        Parameters
        ----------
        compartment : Compartment or str
            Any compartment of the model.
        """
        name = name_of(compartment)
        if name not in self._populations:
            raise UnknownName(
                f"The infection of {self.source} names {name!r}, which is not a compartment."
                + suggestion(name, self._populations)
            )
        return sympy.Symbol(self._populations[name])


class _MarkingExposure(Exposure):
    """Asks the built-in laws to mark what each count in their force is."""


def marked_force(law: "ForceOfInfection", source: str, populations: Mapping[str, str]) -> Expression:
    """A law's force, with markers that say who its infectious are."""
    return expression(law.force(_MarkingExposure(source, populations)))


def marked(load: Expression, exposure: Exposure, marker: type[Marker] = contact) -> Expression:
    return marker(load) if isinstance(exposure, _MarkingExposure) else load


class ForceOfInfection(ABC):
    """The base of infection laws. A subclass defines `force`. Laws add with `+` and scale with `*`.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> class Alarmed(ec.ForceOfInfection):
    ...     def force(self, exposure):
    ...         prevalence = ec.expression("I") / exposure.size
    ...         return 0.2 * prevalence / (1 + 5 * prevalence**2)
    >>> round(ec.r0(sir().with_flows(ec.Infection("S", "I", Alarmed()))), 6)  # a second route: (0.3 + 0.2)/0.1
    5.0
    """

    @abstractmethod
    def force(self, exposure: Exposure) -> Expression:
        """Infections per susceptible per unit time.

        Parameters
        ----------
        exposure : Exposure
            The compartment at risk, and the populations' totals.
        """

    def __add__(self, other: "ForceOfInfection") -> "ForceOfInfection":
        if not isinstance(other, ForceOfInfection):
            raise ModelError(f"Only a law can be added to a law, not {other!r:.60}. Use a Transition for a plain rate.")
        return SumOfLaws(self, other)

    def __radd__(self, other: "ForceOfInfection") -> "ForceOfInfection":
        return self if other == 0 else self + other  # sum() starts from 0

    def __mul__(self, factor: ExpressionLike) -> "ForceOfInfection":
        return ScaledLaw(factor, self)

    __rmul__ = __mul__


@frozen
class SumOfLaws(ForceOfInfection):
    """Two routes of infection."""

    first: ForceOfInfection
    second: ForceOfInfection

    def force(self, exposure: Exposure) -> Expression:
        return expression(self.first.force(exposure)) + expression(self.second.force(exposure))


@frozen
class ScaledLaw(ForceOfInfection):
    """A law times a factor, such as a relative susceptibility."""

    factor: Expression = field(converter=expression)
    law: ForceOfInfection = field()

    def force(self, exposure: Exposure) -> Expression:
        return self.factor * expression(self.law.force(exposure))


def weights(infectious: Infectious) -> Weights:
    """A compartment, a list of them or a mapping to weights, as (name, weight) pairs."""
    if isinstance(infectious, Mapping):
        infectious = infectious.items()
    elif isinstance(infectious, str) or not isinstance(infectious, Iterable):
        infectious = [infectious]
    pairs = [item if isinstance(item, tuple) else (item, 1) for item in infectious]
    if not pairs:
        raise ModelError("infectious= is empty. Name at least one compartment that transmits.")
    return tuple((name_of(name), expression(weight)) for name, weight in pairs)


def _load(infectious: Weights) -> Expression:
    return sympy.Add(*(weight * sympy.Symbol(name) for name, weight in infectious))


def load_by_population(infectious: Weights, exposure: Exposure) -> dict[Expression, Expression]:
    """The weighted number of infectious in each population, by the symbol of its total."""
    loads: dict[Expression, Expression] = {}
    for name, weight in infectious:
        size = exposure.size_of(name)
        loads[size] = loads.get(size, 0) + weight * sympy.Symbol(name)
    return {size: marked(load, exposure) for size, load in loads.items()}


@frozen
class MassAction(ForceOfInfection):
    """The force β·I: contacts grow with density.

    Parameters
    ----------
    transmission : expression
        The coefficient β.
    infectious : compartment, list or mapping
        Who transmits. I is their sum, or with a mapping their weighted sum.

    Examples
    --------
    >>> import epicompose as ec
    >>> law = ec.MassAction("beta", {"I": 1, "A": "k"})
    >>> law.force(ec.Exposure("S", {"S": "N", "I": "N", "A": "N"}))
    beta*(A*k + I)
    """

    transmission: Expression = field(converter=expression)
    infectious: Weights = field(converter=weights)

    def force(self, exposure: Exposure) -> Expression:
        return self.transmission * marked(_load(self.infectious), exposure)


@frozen
class FrequencyDependent(ForceOfInfection):
    """The force β·I/N: everyone has the same number of contacts, however many there are.

    Parameters
    ----------
    transmission : expression
        The coefficient β.
    infectious : compartment, list or mapping
        Who transmits. I is their sum, or with a mapping their weighted sum.
    population : Population or str, optional
        Whose total N is. By default, that of the infectious' own population.

    Examples
    --------
    >>> import epicompose as ec
    >>> law = ec.FrequencyDependent("beta", "I")
    >>> law.force(ec.Exposure("S", {"S": "N", "I": "N", "A": "N"}))
    I*beta/N
    """

    transmission: Expression = field(converter=expression)
    infectious: Weights = field(converter=weights)
    population: str | None = field(default=None, converter=optional_name)

    def force(self, exposure: Exposure) -> Expression:
        if self.population is not None:
            return self.transmission * marked(_load(self.infectious), exposure) / sympy.Symbol(self.population)
        loads = load_by_population(self.infectious, exposure)
        return self.transmission * sympy.Add(*(load / size for size, load in loads.items()))


@frozen
class Saturating(ForceOfInfection):
    """The force β·I/(1 + saturation·I), which levels off at β/saturation.

    Parameters
    ----------
    transmission : expression
        The coefficient β.
    infectious : compartment, list or mapping
        Who transmits. I is their sum, or with a mapping their weighted sum.
    saturation : expression
        The reciprocal of the I at which the force is half of its most.

    Examples
    --------
    >>> import epicompose as ec
    >>> law = ec.Saturating("beta", "I", "k")
    >>> law.force(ec.Exposure("S", {"S": "N", "I": "N", "A": "N"}))
    I*beta/(I*k + 1)
    """

    transmission: Expression = field(converter=expression)
    infectious: Weights = field(converter=weights)
    saturation: Expression = field(converter=expression)

    def force(self, exposure: Exposure) -> Expression:
        load = _load(self.infectious)
        return self.transmission * marked(load, exposure) / (1 + self.saturation * marked(load, exposure, saturating))


@frozen
class PowerLaw(ForceOfInfection):
    """The incidence β·I^p·S^q, so that the force is β·I^p·S^(q - 1).

    Parameters
    ----------
    transmission : expression
        The coefficient β.
    infectious : compartment, list or mapping
        Who transmits. I is their sum, or with a mapping their weighted sum.
    exponent : expression
        The power p of the infectious.
    susceptible_exponent : expression
        The power q of those at risk.

    Examples
    --------
    >>> import epicompose as ec
    >>> law = ec.PowerLaw("beta", "I", 2)
    >>> law.force(ec.Exposure("S", {"S": "N", "I": "N", "A": "N"}))
    I**2*beta
    """

    transmission: Expression = field(converter=expression)
    infectious: Weights = field(converter=weights)
    exponent: Expression = field(converter=expression)
    susceptible_exponent: Expression = field(default=1, converter=expression)

    def force(self, exposure: Exposure) -> Expression:
        susceptibles = power(sympy.Symbol(exposure.source), self.susceptible_exponent - 1)
        load = marked(_load(self.infectious), exposure)
        # With c contacts a head the force is c·(load/c)^p, so that twice the contacts are twice the risk.
        contacts = marked(sympy.Integer(1), exposure, contacts_per_head) ** (1 - self.exponent)
        return self.transmission * power(load, self.exponent) * contacts * susceptibles
