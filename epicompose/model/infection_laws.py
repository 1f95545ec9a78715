"""Force-of-infection laws: the rate at which one susceptible is infected."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

import sympy
from attrs import field, frozen

from epicompose.errors import ModelError, UnknownName, suggestion
from epicompose.expressions.expression import Expression, expression, name_of, optional_name
from epicompose.expressions.parser import power

Weights = tuple[tuple[str, Expression], ...]


@frozen
class Exposure:
    """What a law may ask about the flow that it drives."""

    source: str
    _populations: Mapping[str, str]

    @property
    def size(self) -> Expression:
        """The total of the population that is being infected."""
        return self.size_of(self.source)

    def size_of(self, compartment: Any) -> Expression:
        """The total of the population that holds `compartment`."""
        name = name_of(compartment)
        if name not in self._populations:
            raise UnknownName(
                f"The infection of {self.source} names {name!r}, which is not a compartment."
                + suggestion(name, self._populations)
            )
        return sympy.Symbol(self._populations[name])


class ForceOfInfection(ABC):
    """The base of infection laws. Laws add with `+` and scale with `*`."""

    @abstractmethod
    def force(self, exposure: Exposure) -> Expression:
        """Infections per susceptible per unit time."""

    def __add__(self, other: "ForceOfInfection") -> "ForceOfInfection":
        if not isinstance(other, ForceOfInfection):
            raise ModelError(f"Only a law can be added to a law, not {other!r:.60}. Use a Transition for a plain rate.")
        return SumOfLaws(self, other)

    def __radd__(self, other: Any) -> "ForceOfInfection":
        return self if other == 0 else self + other  # sum() starts from 0

    def __mul__(self, factor: Any) -> "ForceOfInfection":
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


def weights(infectious: Any) -> Weights:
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


def _by_population(infectious: Weights, exposure: Exposure) -> dict[Expression, Expression]:
    """The weighted number of infectious in each population, by the symbol of its total."""
    loads: dict[Expression, Expression] = {}
    for name, weight in infectious:
        size = exposure.size_of(name)
        loads[size] = loads.get(size, 0) + weight * sympy.Symbol(name)
    return loads


@frozen
class MassAction(ForceOfInfection):
    """transmission·I: contacts grow with density."""

    transmission: Expression = field(converter=expression)
    infectious: Weights = field(converter=weights)

    def force(self, exposure: Exposure) -> Expression:
        return self.transmission * _load(self.infectious)


@frozen
class FrequencyDependent(ForceOfInfection):
    """transmission·I/N, where N is the total of the infectious' own population unless `population` names another."""

    transmission: Expression = field(converter=expression)
    infectious: Weights = field(converter=weights)
    population: str | None = field(default=None, converter=optional_name)

    def force(self, exposure: Exposure) -> Expression:
        if self.population is not None:
            return self.transmission * _load(self.infectious) / sympy.Symbol(self.population)
        loads = _by_population(self.infectious, exposure)
        return self.transmission * sympy.Add(*(load / size for size, load in loads.items()))


@frozen
class Saturating(ForceOfInfection):
    """transmission·I/(1 + saturation·I)."""

    transmission: Expression = field(converter=expression)
    infectious: Weights = field(converter=weights)
    saturation: Expression = field(converter=expression)

    def force(self, exposure: Exposure) -> Expression:
        load = _load(self.infectious)
        return self.transmission * load / (1 + self.saturation * load)


@frozen
class PowerLaw(ForceOfInfection):
    """Incidence transmission·I^exponent·S^susceptible_exponent."""

    transmission: Expression = field(converter=expression)
    infectious: Weights = field(converter=weights)
    exponent: Expression = field(converter=expression)
    susceptible_exponent: Expression = field(default=1, converter=expression)

    def force(self, exposure: Exposure) -> Expression:
        susceptibles = power(sympy.Symbol(exposure.source), self.susceptible_exponent - 1)
        return self.transmission * power(_load(self.infectious), self.exponent) * susceptibles


class BitingRule(ABC):
    """The base of biting rules for `VectorBorne`."""

    @abstractmethod
    def bites(self, hosts: Expression, vectors: Expression) -> Expression:
        """Total bites per unit time, given the two population sizes."""


@frozen
class RossMacdonaldBiting(BitingRule):
    """Each vector bites at a fixed rate, however few the hosts."""

    rate: Expression = field(converter=expression)

    def bites(self, hosts: Expression, vectors: Expression) -> Expression:
        return self.rate * vectors


@frozen
class ChitnisBiting(BitingRule):
    """Bites are limited both by what each vector wants and by what each host tolerates."""

    vector_demand: Expression = field(converter=expression)
    host_tolerance: Expression = field(converter=expression)

    def bites(self, hosts: Expression, vectors: Expression) -> Expression:
        demand, supply = self.vector_demand * vectors, self.host_tolerance * hosts
        return demand * supply / (demand + supply)


@frozen
class VectorBorne(ForceOfInfection):
    """Bites per susceptible × the infectious share of the other side × the chance of transmission per bite.

    One law serves both directions; `vectors` names the vector population.
    """

    transmission: Expression = field(converter=expression)
    infectious: Weights = field(converter=weights)
    biting: BitingRule = field()
    vectors: str = field(converter=name_of)

    def force(self, exposure: Exposure) -> Expression:
        if not isinstance(self.biting, BitingRule):
            raise ModelError(f"biting= takes a rule, such as RossMacdonaldBiting('a'), not {self.biting!r:.60}.")
        vectors, total = sympy.Symbol(self.vectors), sympy.Integer(0)
        for size, load in _by_population(self.infectious, exposure).items():
            if (size == vectors) == (exposure.size == vectors):
                raise ModelError(
                    f"The vector-borne infection of {exposure.source} runs from {size} to {exposure.size}. "
                    f"Exactly one of the two must be the vector population, vectors={self.vectors!r}."
                )
            hosts = exposure.size if size == vectors else size
            total += expression(self.biting.bites(hosts, vectors)) / exposure.size * load / size
        return self.transmission * total
