"""Compartments, and the populations that hold them."""

from collections.abc import Iterable, Mapping
from typing import Any

import sympy
from attrs import field, frozen

from epicompose.errors import ModelError, suggestion
from epicompose.expressions.expression import Expression, expression, name_of, valid_name
from epicompose.model.demography import Demography


def _compartment_name(name: str) -> str:
    return valid_name(name, "compartment")


def _population_name(name: str) -> str:
    return valid_name(name, "population")


@frozen
class Compartment:
    """A class of individuals. Mark as `infected` every one that carries or transmits the infection."""

    name: str = field(converter=_compartment_name)
    infected: bool = field(default=False, converter=bool)

    def _sympy_(self) -> Expression:
        return sympy.Symbol(self.name)


def _members(items: Iterable[Compartment | str]) -> tuple[Compartment, ...]:
    if isinstance(items, str | Compartment | set) or not isinstance(items, Iterable):
        raise ModelError("A population takes a list of compartments, such as [S, I, R].")
    return tuple(item if isinstance(item, Compartment) else Compartment(item) for item in items)


def _shares(newborns: Any) -> tuple[tuple[str, Expression], ...]:
    if newborns is None:
        return ()
    pairs = newborns if isinstance(newborns, Mapping | tuple) else {newborns: 1}
    return tuple((name_of(name), expression(share)) for name, share in dict(pairs).items())


@frozen
class Population:
    """Compartments that share a demography. `name` is the symbol of their total.

    `newborns` maps compartments to their share of births, as in `{"V": "p"}` or `{"I": "q*I/N"}`. The rest of the
    births, and all immigrants, enter the first compartment. Without a demography the population is closed.
    """

    name: str = field(converter=_population_name)
    compartments: tuple[Compartment, ...] = field(converter=_members)
    demography: Demography | None = None
    newborns: tuple[tuple[str, Expression], ...] = field(default=None, converter=_shares)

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
        shares, first = dict(self.newborns), self.compartments[0].name
        rest = 1 - sympy.Add(*shares.values())
        if first in shares:
            left = sympy.expand(rest)
            if any(abs(coefficient) > 1e-12 for coefficient in left.as_coefficients_dict().values()):
                raise ModelError(
                    f"The newborn shares of {self.name} do not sum to 1. Leave out {first}: it takes the rest."
                )
            return shares
        return shares if rest.is_Number and abs(rest) < 1e-12 else {first: rest, **shares}
