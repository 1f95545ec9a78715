"""Compartments, and the populations that hold them."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import sympy
from attrs import field, frozen

from epicompose.errors import ModelError, suggestion
from epicompose.expressions.expression import (
    Expression,
    ExpressionLike,
    HasName,
    NameLike,
    expression,
    name_of,
    valid_name,
)
from epicompose.model.demography import Demography

_NO_SHARE = 1e-12  # what rounding leaves of 1 less shares that sum to 1, such as 0.1, 0.2 and 0.7

#: one compartment for all births, or the share of each
Newborns: TypeAlias = (
    NameLike
    | Mapping[str, ExpressionLike]
    | Mapping[HasName, ExpressionLike]
    | tuple[tuple[str, Expression], ...]
    | None
)


def _compartment_name(name: str) -> str:
    return valid_name(name, "compartment")


def _population_name(name: str) -> str:
    return valid_name(name, "population")


@frozen
class Compartment:
    """A class of individuals. Anywhere else it may be given by its name.

    Parameters
    ----------
    name : str
        Letters, digits and underscores, starting with a letter. It is the compartment's symbol in rates.
    infected : bool
        Mark every compartment that carries or transmits the infection: the exposed too, and the recovered if they
        still transmit.

    Examples
    --------
    >>> import epicompose as ec
    >>> ec.Compartment("I", infected=True)
    Compartment(name='I', infected=True)
    """

    name: str = field(converter=_compartment_name)
    infected: bool = field(default=False, converter=bool)

    def _sympy_(self) -> Expression:
        return sympy.Symbol(self.name)


def _members(items: Iterable[Compartment | str]) -> tuple[Compartment, ...]:
    if isinstance(items, str | Compartment | set) or not isinstance(items, Iterable):
        raise ModelError("A population takes a list of compartments, such as [S, I, R].")
    return tuple(item if isinstance(item, Compartment) else Compartment(item) for item in items)


def _shares(newborns: Newborns) -> tuple[tuple[str, Expression], ...]:
    if newborns is None:
        return ()
    pairs = newborns if isinstance(newborns, Mapping | tuple) else {newborns: 1}
    return tuple((name_of(name), expression(share)) for name, share in dict(pairs).items())


@frozen
class Population:
    """Compartments that share a total and a demography.

    Parameters
    ----------
    name : str
        The symbol of their total, such as "N".
    compartments : list of Compartment or str
        A name stands for an uninfected compartment. Immigrants enter the first, and so do births.
    demography : Demography, optional
        Births and natural deaths. Without one the population is closed.
    newborns : mapping, optional
        The share of births that enters other compartments, as in `{"V": "p"}` for vaccination at birth or `{"I":
        "q*I/N"}` for vertical transmission. The first compartment takes the rest.
    unnamed : bool
        Internal: whether a reader invented the name. Figures and sentences then show the sum of the compartments.

    Examples
    --------
    >>> import epicompose as ec
    >>> people = ec.Population("N", ["S", "V"], ec.Malthusian("b", "mu"), newborns={"V": "p"})
    >>> people.birth_shares()
    {'S': 1 - p, 'V': p}
    """

    name: str = field(converter=_population_name)
    compartments: tuple[Compartment, ...] = field(converter=_members)
    demography: Demography | None = None
    newborns: tuple[tuple[str, Expression], ...] = field(default=None, converter=_shares)
    unnamed: bool = field(default=False, converter=bool, kw_only=True, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        names = [compartment.name for compartment in self.compartments]
        if not names:
            raise ModelError(f"Population {self.name} has no compartments. Give it at least one.")
        if self.demography is not None and not isinstance(self.demography, Demography):
            raise ModelError(
                f"The demography of {self.name} must be a plugin, such as Malthusian('b', 'mu'), or None; "
                f"not {self.demography!r:.60}."
            )
        for name, _ in self.newborns:
            if name not in names:
                raise ModelError(
                    f"Newborns of {self.name} enter {name!r}, which is not in it.{suggestion(name, names)}"
                )

    def _sympy_(self) -> Expression:
        return sympy.Symbol(self.name)

    def birth_shares(self) -> dict[str, Expression]:
        """The share of births that enters each compartment; they sum to 1."""
        shares = dict(self.newborns)
        first = self.compartments[0].name
        rest = 1 - sympy.Add(*shares.values())
        if first in shares:
            left = sympy.expand(rest)
            if any(abs(coefficient) > _NO_SHARE for coefficient in left.as_coefficients_dict().values()):
                raise ModelError(
                    f"The newborn shares of {self.name} do not sum to 1. Leave out {first}: it takes the rest."
                )
            return shares
        if rest.is_Number and abs(rest) < _NO_SHARE:
            return shares
        return {first: rest, **shares}
