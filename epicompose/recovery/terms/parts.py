"""The gains and losses that pairing compares, each with how much of it is still unmatched."""

from attrs import define, field

from epicompose.recovery.polynomials import Monomial, Polynomial, add, bundles, difference, negated, rounded
from epicompose.recovery.scope import Scope


@define
class Part:
    """One gain or loss, with a positive sign. `base` is its leading term and `rest` what is not yet matched.

    It `is_own` if it stops when its compartment is empty. `takers` are the compartments that gain some of a loss.
    It `is_births` if it is newborns that one compartment lacks and another gains, so that nobody moves.
    """

    compartment: str
    base: Monomial
    terms: Polynomial
    rest: Polynomial
    is_own: bool
    takers: list[str] = field(factory=list)
    is_births: bool = False


def key_of(terms: Polynomial) -> frozenset[tuple[Monomial, float]]:
    """What is the same for all sums that are equal to rounding."""
    return frozenset((term, rounded(number)) for term, number in terms.items())


def gains_and_losses(
    coefficients: dict[str, Polynomial], of_state: Monomial, scope: Scope
) -> tuple[list[Part], list[Part]]:
    """The coefficients that `of_state` has in each equation, as parts."""
    owners = scope.owners(of_state)
    gains = []
    losses = []
    for name, terms in coefficients.items():
        is_own = name in owners
        for base, bundle in bundles(terms, scope):
            if bundle[base] > 0:
                gains.append(Part(name, base, bundle, dict(bundle), is_own))
            else:
                losses.append(Part(name, base, negated(bundle), negated(bundle), is_own))
    return gains, losses


def remainders_for(gain: Part, own: list[Part]) -> Part | None:
    """Pool what is left of one compartment's losses, if that is exactly the gain: the last share of a split."""
    partly_taken = [loss for loss in own if loss.rest and loss.takers]
    for name in dict.fromkeys(loss.compartment for loss in partly_taken):
        first, *others = (loss for loss in partly_taken if loss.compartment == name)
        pooled = dict(first.rest)
        for loss in others:
            add(pooled, loss.rest)
        if name != gain.compartment and not difference(pooled, gain.terms):
            first.rest = pooled
            for loss in others:
                loss.rest = {}
            return first
    return None


def are_of_one_compartment(parts: list[Part]) -> bool:
    return len({part.compartment for part in parts}) < 2


def most_factors_first(loss: Part) -> int:
    return -len(loss.base)
