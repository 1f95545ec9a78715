"""`stratify`: checks its arguments, and records the stratification on the model."""

from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import Any

import numpy as np
from attrs import evolve

from epicompose.errors import LimitExceeded, ModelError, UnknownName, listing, suggestion
from epicompose.expressions.expression import Expression, finite, name_of, valid_name
from epicompose.model.checks import check_size
from epicompose.model.model import Model
from epicompose.model.network import with_label
from epicompose.model.schedule import number_or_expression
from epicompose.transforms.proportions import in_counts
from epicompose.transforms.splitting import Move, Stratification

MAX_MATRIX = 5_000  # strata on one axis that has a contact or movement matrix
_SUM_TOLERANCE = 1e-6  # shares typed to six digits sum to 1 this nearly


def stratify(
    model: Model,
    name: str,
    labels: Iterable[Any],
    shares: Any = None,
    contacts: Any = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    ageing: Any = None,
    movement: Any = None,
    only: Any = None,
    strains: bool = False,
    density: str = "whole",
) -> Model:
    """Split compartments along the axis `name`. `I` becomes `I[young]`, `I[old]`, and `I` itself their sum.

    Values by stratum may be lists in the order of `labels`, or mappings, Series and DataFrames with those labels.

    - `shares` divides the starting values and all arrivals; equal by default.
    - `contacts[i, j]` is the contacts that one member of i has with members of j, and `"within"` is the identity.
      By default all mix homogeneously, or, given `movement`, each within its own patch.
    - `parameters` gives values by stratum: `{"gamma": [0.1, 0.2]}` replaces `gamma` by `gamma[young]`, `gamma[old]`.
    - `ageing` is the per-head rate from each stratum to the next. Births then enter the first.
    - `movement[i, j]` is the per-head rate from i to j; a mapping of compartments or populations to matrices moves
      only those.
    - `only` lists the populations or compartments to split.
    - With `strains`, an infection inherits the stratum of its infector, and by default only the infected are split.
    - `density` is what crowding, saturation and mass action respond to: the `"whole"`, so that identical strata sum
      to the model that was split, or each `"stratum"` as a copy of that model.
    """
    network = in_counts(model, "stratify").network
    axis, names = valid_name(name, "stratum axis"), _labels(labels)
    if axis in ("name", "value", "stage") or any(axis == used for node in network.nodes for used, _ in node.strata):
        raise ModelError(f"The axis name {axis!r} is in use. Choose another.")
    if density not in ("whole", "stratum"):
        raise ModelError(f"density= is 'whole' or 'stratum', not {density!r}.")
    if strains and not (contacts is None and ageing is None):
        raise ModelError("Strains have no contacts or ageing of their own. Stratify by age in a second call.")
    infected = tuple(dict.fromkeys(node.base for node in network.nodes if node.infected))
    chosen = _compartments(model, only) if only is not None else infected if strains else None
    count = sum(chosen is None or node.base in chosen for node in network.nodes)
    if not count:
        raise ModelError("There is nothing to stratify. Name compartments in only=, or mark some as infected.")
    check_size(
        len(network.nodes) + count * (len(names) - 1), len(network.edges) * len(names) * count // len(network.nodes)
    )
    if contacts is None and movement is not None and not strains:
        contacts = "within"

    values = dict(model.parameters)
    for parameter, given in (parameters or {}).items():
        if parameter not in values:
            split = any(key.startswith(f"{parameter}[") for key in values)
            hint = " It already varies along another axis: write it as a product of two." if split else ""
            raise UnknownName(
                f"{parameter!r} is not a parameter of {model.name}.{hint or suggestion(parameter, values)}"
            )
        default = values.pop(parameter)
        for label, value in zip(names, _by_label(given, names, f"The values of {parameter}", default), strict=True):
            values[with_label(parameter, label)] = value
    stratification = Stratification(
        axis=axis,
        labels=names,
        shares=_shares(shares, names),
        contacts=None if contacts is None else _contacts(contacts, names),
        varying=tuple(parameters or ()),
        moves=(*_ageing(ageing, names), *_movement(model, movement, names)),
        only=chosen,
        strains=bool(strains),
        whole=density == "whole",
    )
    return evolve(model, parameters=values, refinements=(*model.refinements, stratification))


def _labels(labels: Any) -> tuple[str, ...]:
    if isinstance(labels, str | set) or not isinstance(labels, Iterable):
        raise ModelError(f"labels= takes a list, such as ['young', 'old'] or range(10), not {labels!r:.60}.")
    check_size(len(labels) if isinstance(labels, Sized) else 0, 0)
    names = tuple(str(label).strip() for label in labels)
    if not names or len(set(names)) < len(names):
        raise ModelError(f"labels= needs at least one label, and no label twice; got [{listing(names)}].")
    for label in names:
        if not 0 < len(label) <= 100 or set(label) & set("[],") or not label.isprintable():
            raise ModelError(f"{label!r:.60} cannot be a label: use 1 to 100 characters, without commas or [ ].")
    return names


def _compartments(model: Model, items: Any) -> tuple[str, ...]:
    """The composed compartments that a name, or a list of names of compartments and populations, stands for."""
    nodes, found = model.network.nodes, []
    for item in items if isinstance(items, Iterable) and not isinstance(items, str) else [items]:
        name = name_of(item)
        bases = [node.base for node in nodes if name in (node.base, node.population)]
        if not bases:
            known = dict.fromkeys(known for node in nodes for known in (node.base, node.population))
            raise UnknownName(f"{name!r} is not a compartment or a population.{suggestion(name, known)}")
        found += bases
    return tuple(dict.fromkeys(found))


def _places(keys: Iterable[Any], labels: Sequence[str], what: str, complete: bool = True) -> dict[str, int]:
    keys = [str(key).strip() for key in keys]
    places = {key: place for place, key in enumerate(keys)}
    extra, missing = sorted(set(places) - set(labels)), [label for label in labels if label not in places and complete]
    if extra or missing or len(places) < len(keys):
        faults = [f"{word} {listing(found)}" for word, found in (("unknown:", extra), ("missing:", missing)) if found]
        raise ModelError(
            f"{what} has labels that do not match the strata ({'; '.join(faults) or 'one is repeated'}). "
            "Correct them, or pass plain values in the order of labels=."
        )
    return places


def _by_label(given: Any, labels: Sequence[str], what: str, default: Any = None) -> list[Any]:
    unlabelled = type(getattr(given, "index", None)).__name__ == "RangeIndex" and set(map(str, given.index)) != set(
        labels
    )
    if hasattr(given, "items") and not unlabelled:
        keys, values = [key for key, _ in given.items()], [value for _, value in given.items()]
        places = _places(keys, labels, what, complete=default is None)
        return [values[places[label]] if label in places else default for label in labels]
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if len(values) != len(labels):
        raise ModelError(f"{what}: expected {len(labels)} values ({listing(labels)}), but got {len(values)}.")
    return values


def _shares(shares: Any, labels: Sequence[str]) -> tuple[float, ...]:
    if shares is None:
        return (1 / len(labels),) * len(labels)
    values = [finite(value, "A share") for value in _by_label(shares, labels, "shares=")]
    if min(values) < 0:
        raise ModelError(f"The share of {labels[values.index(min(values))]} is negative. Shares lie between 0 and 1.")
    total = sum(values)
    if abs(total - 1) > _SUM_TOLERANCE:
        raise ModelError(f"shares= must sum to 1, not {total:g}. Divide them by their sum.")
    return tuple(value / total for value in values)


def _square(given: Any, labels: Sequence[str], what: str) -> Any:
    """A matrix in the order of `labels`; its entries are still unchecked."""
    if len(labels) > MAX_MATRIX:
        raise LimitExceeded(f"{what} may have {MAX_MATRIX:,} rows, not {len(labels):,}. Use two axes.")
    dense = given.toarray() if hasattr(given, "toarray") else given
    matrix = np.asarray(dense, dtype=None if hasattr(dense, "shape") else object)
    if matrix.shape != (len(labels),) * 2:
        raise ModelError(f"{what} has shape {matrix.shape}, but {len(labels)} strata need {(len(labels),) * 2}.")
    if hasattr(given, "columns") and not list(given.index) == list(given.columns) == list(range(len(labels))):
        rows, columns = _places(given.index, labels, what), _places(given.columns, labels, what)
        matrix = matrix[np.ix_([rows[label] for label in labels], [columns[label] for label in labels])]
    return matrix


def _contacts(given: Any, labels: Sequence[str]) -> tuple[tuple[tuple[int, ...], tuple[float, ...]], ...]:
    if isinstance(given, str):
        if given != "within":
            raise ModelError(f"contacts= is a matrix or 'within', not {given!r:.60}. Read a file with read_matrix.")
        return tuple(((place,), (1.0,)) for place in range(len(labels)))
    square = _square(given, labels, "The contact matrix")
    try:
        matrix = square.astype(float)
    except (TypeError, ValueError):
        raise ModelError("The contact matrix holds something that is not a number. Keep labels in its index.") from None
    for i, j in np.argwhere(~(np.isfinite(matrix) & (matrix >= 0)))[:1]:
        fault = "negative" if matrix[i, j] < 0 else "not finite"
        raise ModelError(f"The contact matrix is {fault} ({matrix[i, j]:g}) in row {labels[i]}, column {labels[j]}.")
    if np.count_nonzero(matrix) > matrix.size / 5:  # zeros in a dense product cost less than a sparse one's indices
        everyone = tuple(range(len(labels)))
        return tuple((everyone, tuple(row)) for row in matrix.tolist())
    columns = [np.flatnonzero(row) if row.any() else np.array([i]) for i, row in enumerate(matrix)]
    return tuple((tuple(kept.tolist()), tuple(row[kept].tolist())) for row, kept in zip(matrix, columns, strict=True))


def _rate(value: Any, what: str) -> float | Expression:
    rate = number_or_expression(value, what)
    if isinstance(rate, float) and rate < 0:
        raise ModelError(f"{what} is negative ({rate:g}). Rates must be at least 0.")
    return rate


def _ageing(given: Any, labels: Sequence[str]) -> list[Move]:
    if given is None:
        return []
    several = isinstance(given, Iterable) and not isinstance(given, str)
    rates = _by_label(given if several else [given] * (len(labels) - 1), labels[:-1], "ageing= (the last has no rate)")
    return [Move("ageing", i, i + 1, _rate(rate, f"The ageing of {labels[i]}"), None) for i, rate in enumerate(rates)]


def _movement(model: Model, given: Any, labels: Sequence[str]) -> list[Move]:
    moves = []
    for who, rates in given.items() if isinstance(given, Mapping) else [] if given is None else [(None, given)]:
        matrix, movers = (
            _square(rates, labels, "The movement matrix"),
            None if who is None else _compartments(model, who),
        )
        pairs = np.argwhere((matrix != 0) & ~np.eye(len(labels), dtype=bool))
        check_size(0, len(pairs) * sum(movers is None or node.base in movers for node in model.network.nodes))
        for i, j in pairs.tolist():
            rate = _rate(matrix[i, j], f"The movement from {labels[i]} to {labels[j]}")
            moves.append(Move("movement", i, j, rate, movers))
    return moves
