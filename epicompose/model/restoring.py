"""From a model whose typed equations leave a compartment out, to the full model and to that compartment's size."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

import sympy
from attrs import evolve

from epicompose.expressions.expression import Expression
from epicompose.expressions.schedule import Schedule, Value
from epicompose.model.compartments import Population
from epicompose.model.flat.network import Network, Node
from epicompose.model.flat.values import ConstantValues
from epicompose.model.flows import AnyFlow
from epicompose.model.full_form import FullForm, Remainder
from epicompose.model.parts import ModelParts
from epicompose.model.shares import SHARES_SUM_TOLERANCE

AnyModel = TypeVar("AnyModel", bound=ModelParts)

_STAGE = "stage"  # the axis that divides a compartment without dividing its whole


def full_form_of(model: ModelParts) -> FullForm | None:
    """What the model stands for, unless its typed compartments have since been put in strata or in shares."""
    if model.stands_for is None or model.network.in_shares:
        return None
    if any(map(_strata_of, model.network.nodes)):
        return None
    return model.stands_for


def _strata_of(node: Node) -> tuple[str, ...]:
    return tuple(label for axis, label in node.strata if axis != _STAGE)


def restored(model: AnyModel) -> AnyModel:
    """The model with every compartment that its typed equations left out. Any other is returned as it is."""
    form = full_form_of(model)
    if form is None:
        return model
    # A population that no remainder touches may have been given another demography.
    apart = [one for one in model.populations if form.population_for(one.name, model.populations) is None]
    by_members = {one.compartments: one for one in apart}
    populations = [by_members.get(one.compartments, one) for one in form.populations]

    meanings = _meanings_in_full(model, form, apart)
    bases = {node.name: node.base for node in model.network.nodes}
    return evolve(  # type: ignore[misc]  # every model is an attrs class
        model,
        populations=populations,
        flows=_flows_in_full(model, form, meanings),
        parameters=_values_in_full(model, form, meanings, populations),
        initial=form.starts_in_full(model.initial, bases),
        stands_for=None,
    )


def _meanings_in_full(model: ModelParts, form: FullForm, apart: list[Population]) -> dict[Expression, Expression]:
    """What the typed model's populations and wholes are in the full model."""
    meanings = {}
    for population in model.populations:
        if population not in apart:
            meanings[sympy.Symbol(population.name)] = sympy.Add(*population.compartments)
    for remainder in form.remainders:
        if remainder.whole.is_Symbol:
            meanings[remainder.whole] = sympy.Symbol(remainder.total)
    return meanings


def _flows_in_full(model: ModelParts, form: FullForm, meanings: dict[Expression, Expression]) -> list[AnyFlow]:
    """The full model's own, and then those that were added to the typed model."""
    membership = {member.name: one.name for one in model.populations for member in one.compartments}
    flows = list(form.flows)
    for flow in model.flows[form.flow_count :]:
        flows += form.in_full(flow, membership, meanings)
    return flows


def _values_in_full(
    model: ModelParts, form: FullForm, meanings: dict[Expression, Expression], populations: list[Population]
) -> dict[str, Value]:
    values = dict(form.values)
    for name, value in model.parameters.items():
        values[name] = value
        if name in model.network.state_dependent and not isinstance(value, float | Schedule):
            values[name] = value.xreplace(meanings)
    taken = {one.name for one in form.remainders} | {one.name for one in populations}
    return {name: value for name, value in values.items() if name not in taken}


class LeftOut(NamedTuple):
    """A compartment that has no equation. It holds the `whole` less the `members`, which are names in the state."""

    name: str
    whole: Expression
    members: tuple[str, ...]


def left_out_of(model: ModelParts) -> list[LeftOut]:
    """Each remainder; or each stratum of it, where the strata have wholes of their own."""
    if model.stands_for is None or model.network.in_shares:
        return []
    return [one for remainder in model.stands_for.remainders for one in _by_stratum(remainder, model.network)]


def _by_stratum(remainder: Remainder, network: Network) -> Iterator[LeftOut]:
    if remainder.name is None:
        return
    members = defaultdict(list)
    for node in network.nodes:
        if node.base in remainder.members:
            members[_strata_of(node)].append(node.name)

    for strata, names in members.items():
        labels = f"[{','.join(strata)}]" if strata else ""
        whole = remainder.whole
        if strata and whole != 1:
            whole = sympy.Symbol(f"{whole}{labels}")
            if whole.name not in network.constants and whole.name not in network.definitions:
                continue
        if network.varying.isdisjoint(map(str, whole.free_symbols)) or str(whole) in network.states:
            yield LeftOut(remainder.name + labels, whole, tuple(names))


def has_negative_remainder(model: ModelParts, state: Iterable[float]) -> bool:
    """Whether a compartment that the typed equations leave out would be negative at a state of theirs."""
    form = full_form_of(model)
    if form is None:
        return False
    network = model.network
    counts = dict(zip(network.states, map(float, state), strict=True))
    constants = ConstantValues(network, model.parameters)
    for remainder in form.remainders:
        if remainder.whole_is_typed and remainder.total not in network.used:
            continue  # no equilibrium gives it a value
        whole = counts[remainder.total] if remainder.whole_is_typed else constants.of(remainder.whole)
        members = sum(counts[node.name] for node in network.nodes if node.base in remainder.members)
        if members > whole * (1 + SHARES_SUM_TOLERANCE):
            return True
    return False
