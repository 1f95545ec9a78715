"""Infection by bites: how many there are, and the force of infection that follows."""

from abc import ABC, abstractmethod

import sympy
from attrs import field, frozen

from epicompose.errors import ModelError
from epicompose.expressions.expression import (
    Expression,
    expression,
    name_of,
)
from epicompose.model.infection_laws import Exposure, ForceOfInfection, Weights, load_by_population, weights


class BitingRule(ABC):
    """The base of biting rules for `VectorBorne`. A subclass defines `bites`.

    Examples
    --------
    >>> import epicompose as ec
    >>> class HostLimited(ec.BitingRule):
    ...     def bites(self, hosts, vectors):
    ...         return ec.expression("c") * hosts
    >>> law = ec.VectorBorne("b", "I_v", HostLimited(), vectors="N_v")
    >>> law.force(ec.Exposure("S_h", {"S_h": "N_h", "I_v": "N_v"}))
    I_v*b*c/N_v
    """

    @abstractmethod
    def bites(self, hosts: Expression, vectors: Expression) -> Expression:
        """Total bites per unit time.

        Parameters
        ----------
        hosts, vectors : Expression
            The symbols of the two populations' totals.
        """


@frozen
class RossMacdonaldBiting(BitingRule):
    """Total bites rate·N_v: each vector bites at a fixed rate, however few the hosts.

    Parameters
    ----------
    rate : expression
        Bites per vector per unit time.

    Examples
    --------
    >>> import epicompose as ec
    >>> ec.RossMacdonaldBiting("a").bites(ec.expression("N_h"), ec.expression("N_v"))
    N_v*a
    """

    rate: Expression = field(converter=expression)

    def bites(self, hosts: Expression, vectors: Expression) -> Expression:
        return self.rate * vectors


@frozen
class ChitnisBiting(BitingRule):
    """Total bites σ_v·N_v·σ_h·N_h/(σ_v·N_v + σ_h·N_h), limited by both sides (Chitnis, Cushing and Hyman 2006).

    Parameters
    ----------
    vector_demand : expression
        σ_v: the bites per unit time that a vector would make if hosts were plenty.
    host_tolerance : expression
        σ_h: the most bites per unit time that a host can take.

    Examples
    --------
    >>> import epicompose as ec
    >>> ec.ChitnisBiting(vector_demand=1, host_tolerance=4).bites(100, 400)
    200
    """

    vector_demand: Expression = field(converter=expression)
    host_tolerance: Expression = field(converter=expression)

    def bites(self, hosts: Expression, vectors: Expression) -> Expression:
        demand = self.vector_demand * vectors
        supply = self.host_tolerance * hosts
        return demand * supply / (demand + supply)


@frozen
class VectorBorne(ForceOfInfection):
    """The force (chance per bite) × (bites per head of those at risk) × (infectious share of the other side).

    One law serves both directions, from vector to host and from host to vector.

    Parameters
    ----------
    transmission : expression
        The chance that a bite between an infectious and a susceptible transmits.
    infectious : compartment, list or mapping
        Who transmits. I is their sum, or with a mapping their weighted sum.
    biting : BitingRule
        The total of bites, from the sizes of the two populations.
    vectors : Population or str
        Which of the two is the vector population.

    Examples
    --------
    >>> import epicompose as ec
    >>> law = ec.VectorBorne("b", "I_v", ec.RossMacdonaldBiting("a"), vectors="N_v")
    >>> law.force(ec.Exposure("S_h", {"S_h": "N_h", "I_v": "N_v"}))
    I_v*a*b/N_h
    """

    transmission: Expression = field(converter=expression)
    infectious: Weights = field(converter=weights)
    biting: BitingRule = field()
    vectors: str = field(converter=name_of)

    def force(self, exposure: Exposure) -> Expression:
        if not isinstance(self.biting, BitingRule):
            raise ModelError(f"biting= takes a rule, such as RossMacdonaldBiting('a'), not {self.biting!r:.60}.")
        vectors = sympy.Symbol(self.vectors)
        total = sympy.Integer(0)
        for size, load in load_by_population(self.infectious, exposure).items():
            if (size == vectors) == (exposure.size == vectors):
                raise ModelError(
                    f"The vector-borne infection of {exposure.source} runs from {size} to {exposure.size}. "
                    f"Exactly one of the two must be the vector population, vectors={self.vectors!r}."
                )
            hosts = exposure.size if size == vectors else size
            bites_per_head = expression(self.biting.bites(hosts, vectors)) / exposure.size
            total += bites_per_head * load / size
        return self.transmission * total
