"""`stratify`: checks its arguments, and records the stratification on the model."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias, cast

import numpy as np
from attrs import evolve
from numpy.typing import ArrayLike

from epicompose.errors import ModelError, UnknownName, suggestion
from epicompose.expressions.expression import Expression, NameLike, finite, name_of, names_in, valid_name
from epicompose.expressions.schedule import Keyed, number_or_expression
from epicompose.model.flat.checks import check_size
from epicompose.model.flat.network import Network, with_label
from epicompose.model.model import Model, ValueLike, warned
from epicompose.model.restoring import restored
from epicompose.model.shares import SHARES_SUM_TOLERANCE
from epicompose.transforms.proportions import in_counts
from epicompose.transforms.strata.by_stratum import checked_labels, in_label_order, is_several, square_matrix
from epicompose.transforms.strata.matrices import contact_matrix, time_spent_rows
from epicompose.transforms.strata.plan import Move, Stay
from epicompose.transforms.strata.splitting import Stratification
from epicompose.transforms.strata.wholes import wholes_by_stratum, with_remainders_by_stratum

ByStratum: TypeAlias = Iterable[ValueLike] | Keyed

_RESERVED_AXES = ("name", "value", "stage")  # columns of a tidy table, and the axis that `stages` adds


def stratify(
    model: Model,
    name: str,
    labels: Iterable[object],
    shares: ByStratum | None = None,
    contacts: ArrayLike | None = None,
    *,
    parameters: Mapping[str, ByStratum] | None = None,
    ageing: ByStratum | ValueLike | None = None,
    movement: ArrayLike | Mapping[NameLike, ArrayLike] | None = None,
    time_spent: ArrayLike | Mapping[NameLike, ArrayLike] | None = None,
    only: NameLike | Iterable[NameLike] | None = None,
    strains: bool = False,
    density: str = "whole",
) -> Model:
    """Split compartments along an axis. `I` becomes `I[young]`, `I[old]`, and `I` itself their sum.

    Values by stratum may be lists in the order of `labels`, or mappings, Series and DataFrames with those labels.

    Parameters
    ----------
    model : Model
        It may already have other axes, or stages.
    name : str
        The axis, such as "age".
    labels : list
        One for each stratum.
    shares : values by stratum, optional
        They divide the starting values and all arrivals, and sum to 1. Equal by default.
    contacts : matrix or "within", optional
        `contacts[i, j]` is the contacts that one member of i has with members of j; "within" is the identity. By
        default all mix homogeneously, or, given `movement`, each within its own patch. An entry may be an expression
        in the parameters, or a `Schedule`.
    parameters : mapping, optional
        Values by stratum: `{"gamma": [0.1, 0.2]}` replaces `gamma` by `gamma[young]` and `gamma[old]`. A new
        name that `contacts`, `ageing` or `movement` uses gets its one value here.
    ageing : rate or rates, optional
        The per-head rate from each stratum to the next. Births then enter the first.
    movement : matrix or mapping, optional
        `movement[i, j]` is the per-head rate from i to j. A mapping of compartments or populations to matrices moves
        only those.
    time_spent : matrix or mapping, optional
        In place of `contacts`: `time_spent[i, j]` is the part of their time that the residents of i spend in j, where
        they meet all who are present. Rows sum to 1. With a mapping of compartments or populations to matrices, all
        others stay at home.
    only : name or list, optional
        The populations or compartments to split. By default all.
    strains : bool
        Whether an infection inherits the stratum of its infector. By default only the infected are then split.
    density : "whole" or "stratum"
        What crowding, saturation and mass action respond to: the whole, so that identical strata sum to the model that
        was split, or each stratum as a copy of that model.

    Returns
    -------
    Model

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> aged = ec.stratify(sir(), "age", ["young", "old"], contacts=[[2, 0], [0, 1]])
    >>> [compartment.name for compartment in aged.compartments][:4]
    ['S[young]', 'S[old]', 'I[young]', 'I[old]']
    >>> round(ec.r0(aged), 6)  # that of the young: 2 × 0.3/0.1
    6.0
    """
    own_wholes = wholes_by_stratum(in_counts(model, "stratify"), parameters or {}, density)
    if contacts is None and time_spent is None and movement is not None and not strains:
        contacts = "within"
    are_copies = density == "stratum" and isinstance(contacts, str) and contacts == "within"
    if own_wholes and (are_copies or only is not None or strains):
        own_wholes = []  # the typed brackets stand
    else:
        model = restored(model)
    network = model.network
    axis = valid_name(name, "stratum axis")
    names = checked_labels(labels)
    if axis in _RESERVED_AXES or any(axis == used for node in network.nodes for used, _ in node.strata):
        raise ModelError(f"The axis name {axis!r} is in use. Choose another.")
    if density not in ("whole", "stratum"):
        raise ModelError(f"density= is 'whole' or 'stratum', not {density!r}.")
    if contacts is not None and time_spent is not None:
        raise ModelError("contacts= and time_spent= each say who meets whom. Give one, or use two axes.")
    if strains and not (contacts is None and ageing is None and time_spent is None):
        raise ModelError("Strains have no contacts or ageing of their own. Stratify by age in a second call.")
    chosen = _chosen(network, only, strains)
    _check_split_size(network, chosen, len(names))

    matrix = contact_matrix(contacts, names, axis, taken={*model.parameters, *network.definitions, *network.states})
    moves = (*_ageing(ageing, names), *_movement(network, movement, names))
    expressions = [entry.value for entry in matrix.varying] + [move.rate for move in moves]
    used = {name for value in expressions if not isinstance(value, float) for name in names_in(value)}
    by_stratum = dict(parameters or {})
    new = {name: by_stratum.pop(name) for name in sorted(used - model.parameters.keys()) if name in by_stratum}
    stratification = Stratification(
        axis=axis,
        labels=names,
        shares=_shares(shares, names),
        contacts=matrix.numbers,
        varying=tuple(by_stratum),
        moves=moves,
        only=chosen,
        strains=bool(strains),
        whole=density == "whole",
        varying_contacts=matrix.varying or None,
        time_spent=None if time_spent is None else _stays(network, time_spent, names),
    )
    values = _with_values_by_stratum(model, by_stratum, names) | new | matrix.schedules
    starts = with_remainders_by_stratum(model, own_wholes, stratification)
    refinements = (*model.refinements, stratification)
    return warned(evolve(model, parameters=values, initial=starts, refinements=refinements), model)


def _chosen(network: Network, only: NameLike | Iterable[NameLike] | None, strains: bool) -> tuple[str, ...] | None:
    """The composed compartments to split; None for all."""
    if only is not None:
        return _compartments(network, only)
    if strains:
        return tuple(dict.fromkeys(node.base for node in network.nodes if node.infected))
    return None


def _count(network: Network, composed: tuple[str, ...] | None) -> int:
    """How many of the network's compartments come from the `composed` ones."""
    return sum(composed is None or node.base in composed for node in network.nodes)


def _check_split_size(network: Network, chosen: tuple[str, ...] | None, strata: int) -> None:
    """Refuse from an estimate, before any work."""
    split = _count(network, chosen)
    if not split:
        raise ModelError("There is nothing to stratify. Name compartments in only=, or mark some as infected.")
    compartments = len(network.nodes) + split * (strata - 1)
    flows = len(network.edges) * strata * split // len(network.nodes)
    check_size(compartments, flows)


def _compartments(network: Network, items: NameLike | Iterable[NameLike]) -> tuple[str, ...]:
    """The composed compartments that a name, or a list of names of compartments and populations, stands for."""
    found = []
    for item in cast(Iterable[NameLike], items if is_several(items) else [items]):
        name = name_of(item)
        bases = [node.base for node in network.nodes if name in (node.base, node.population)]
        if not bases:
            known = dict.fromkeys(known for node in network.nodes for known in (node.base, node.population))
            raise UnknownName(f"{name!r} is not a compartment or a population.{suggestion(name, known)}")
        found += bases
    return tuple(dict.fromkeys(found))


def _with_values_by_stratum(model: Model, given: Mapping[str, ByStratum], labels: Sequence[str]) -> dict[str, object]:
    """The model's parameters, with each of the `given` ones replaced by one for each stratum."""
    values: dict[str, object] = dict(model.parameters)
    for parameter, by_stratum in given.items():
        if parameter not in values:
            hint = suggestion(parameter, values)
            if any(key.startswith(f"{parameter}[") for key in values):
                hint = " It already varies along another axis: write it as a product of two."
            raise UnknownName(f"{parameter!r} is not a parameter of {model.name}.{hint}")
        ordered = in_label_order(by_stratum, labels, f"The values of {parameter}", default=values.pop(parameter))
        for label, value in zip(labels, ordered, strict=True):
            values[with_label(parameter, label)] = value
    return values


def _shares(shares: ByStratum | None, labels: Sequence[str]) -> tuple[float, ...]:
    if shares is None:
        return (1 / len(labels),) * len(labels)
    values = [finite(value, "A share") for value in in_label_order(shares, labels, "shares=")]
    if min(values) < 0:
        raise ModelError(f"The share of {labels[values.index(min(values))]} is negative. Shares lie between 0 and 1.")
    total = sum(values)
    if abs(total - 1) > SHARES_SUM_TOLERANCE:
        raise ModelError(f"shares= must sum to 1, not {total:g}. Divide them by their sum.")
    return tuple(value / total for value in values)


def _rate(value: object, what: str) -> float | Expression:
    rate = number_or_expression(value, what)
    if isinstance(rate, float) and rate < 0:
        raise ModelError(f"{what} is negative ({rate:g}). Rates must be at least 0.")
    return rate


def _ageing(given: ByStratum | ValueLike | None, labels: Sequence[str]) -> list[Move]:
    if given is None:
        return []
    all_but_last = labels[:-1]
    by_stratum = given if is_several(given) else [given] * len(all_but_last)
    rates = in_label_order(by_stratum, all_but_last, "ageing= (the last has no rate)")
    return [Move("ageing", i, i + 1, _rate(rate, f"The ageing of {labels[i]}"), None) for i, rate in enumerate(rates)]


def _movement(
    network: Network, given: ArrayLike | Mapping[NameLike, ArrayLike] | None, labels: Sequence[str]
) -> list[Move]:
    if given is None:
        return []
    moves = []
    for movers, rates in _by_movers(network, given):
        matrix = square_matrix(rates, labels, "The movement matrix")
        routes = np.argwhere((matrix != 0) & ~np.eye(len(labels), dtype=bool))
        check_size(0, len(routes) * _count(network, movers))
        for i, j in routes.tolist():
            rate = _rate(matrix[i, j], f"The movement from {labels[i]} to {labels[j]}")
            moves.append(Move("movement", i, j, rate, movers))
    return moves


def _stays(
    network: Network, given: ArrayLike | Mapping[NameLike, ArrayLike], labels: Sequence[str]
) -> tuple[Stay, ...]:
    return tuple(Stay(time_spent_rows(matrix, labels), movers) for movers, matrix in _by_movers(network, given))


def _by_movers(
    network: Network, given: ArrayLike | Mapping[NameLike, ArrayLike]
) -> list[tuple[tuple[str, ...] | None, object]]:
    """Each matrix, with the composed compartments that it is for; None for all."""
    if isinstance(given, Mapping):
        return [(_compartments(network, who), matrix) for who, matrix in given.items()]
    return [(None, given)]
