"""Typed equations that leave out a compartment, K - I, where each stratum has a whole K of its own."""

from collections.abc import Iterable

import sympy

from epicompose.expressions.expression import Expression, names_in
from epicompose.model.flat.network import with_label
from epicompose.model.full_form import Remainder
from epicompose.model.model import Model
from epicompose.model.restoring import full_form_of
from epicompose.transforms.strata.splitting import Stratification


def wholes_by_stratum(model: Model, parameters: Iterable[str], density: str) -> list[Remainder]:
    """The remainders whose K is among the `parameters` by stratum, or whose 1 is that of each stratum."""
    form = full_form_of(model)
    if form is None:
        return []
    varying = {*parameters, *model.network.dependents(parameters)}
    return [
        remainder
        for remainder in form.remainders
        if not varying.isdisjoint(names_in(remainder.whole)) or (remainder.whole == 1 and density == "stratum")
    ]


def with_remainders_by_stratum(
    full: Model, remainders: list[Remainder], strata: Stratification
) -> dict[str, float | Expression]:
    """The full model's starts, with each remainder at its stratum's whole, less that stratum's share of the members."""
    starts = dict(full.initial)
    for remainder in remainders:
        name = str(remainder.name)
        members = remainder.whole - starts.pop(name)
        varying = {*strata.varying, *full.network.dependents(strata.varying)}
        for label, share in zip(strata.labels, strata.shares, strict=True):
            own = {sympy.Symbol(parameter): sympy.Symbol(with_label(parameter, label)) for parameter in varying}
            starts[with_label(name, label)] = remainder.whole.xreplace(own) - share * members
    return starts
