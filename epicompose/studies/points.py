"""The parameter sets of a sweep, and the model at each of them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from epicompose.errors import LimitExceeded, ModelError, UnknownName, suggestion
from epicompose.expressions.expression import name_of
from epicompose.model.model import Model

if TYPE_CHECKING:
    import pandas as pd

MAX_POINTS = 20_000_000
_TRIES = 20  # rows tried for a number that can stand in for a tie


def is_start(model: Model, name: str) -> bool:
    """Whether a name is that of a compartment, or of one that is split into strata or stages."""
    return name not in model.parameters and (name in model.initial or name in model.network.splits)


def check_names(model: Model, names: Sequence[str], hint: str = "") -> None:
    for place, name in enumerate(names):
        if name not in model.parameters and not is_start(model, name):
            raise UnknownName(
                f"{name!r} is not a parameter or a compartment of {model.name}."
                f"{suggestion(name, [*model.parameters, *model.initial])}{hint}"
            )
        if name in names[:place]:
            raise ModelError(f"{name} is named twice. Keep one.")


def model_at(model: Model, values: Mapping[str, Any]) -> Model:
    """The model with these parameter values and starting values."""
    starts = {name: value for name, value in values.items() if is_start(model, name)}
    if len(starts) < len(values):
        model = model.with_parameters({name: value for name, value in values.items() if name not in starts})
    return model.with_initial(starts) if starts else model


def grid_axes(over: Mapping[Any, Any]) -> dict[str, Any]:
    """The values along each axis of a grid, as vectors."""
    axes = {}
    for key, given in over.items():
        name = name_of(key)
        values = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        if isinstance(values, Mapping | set | frozenset) or getattr(values, "ndim", 1) != 1:
            raise ModelError(f"The values of {name} must be a list or a vector, not {given!r:.60}.")
        _check_count(len(values) if isinstance(values, range) else 1)
        if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
            axis = values
        else:
            values = list(values)
            numeric = all(isinstance(value, Real) and not isinstance(value, bool) for value in values)
            axis = np.array(values) if numeric else np.fromiter(values, dtype=object)
        if not len(axis):
            raise ModelError(f"{name} has no values. Give at least one.")
        axes[name] = axis
    return axes


def points_of(model: Model, over: Any, names: Sequence[str] | None = None) -> "pd.DataFrame":
    """One row for each parameter set. In a grid the last name varies fastest."""
    import pandas as pd

    if (names is not None) != (isinstance(over, np.ndarray) and over.dtype.names is None):
        raise ModelError("A sample that is a plain array needs names=, one for each column; nothing else takes names=.")
    if names is not None:
        names = [names] if isinstance(names, str) else list(names)
        if over.ndim != 2 or over.shape[1] != len(names):
            raise ModelError(f"A sample has one column for each of its {len(names)} names, not shape {over.shape}.")
        over = pd.DataFrame(over, columns=[name_of(name) for name in names])
    elif isinstance(over, Mapping):
        axes = grid_axes(over)
        _check_count(math.prod(map(len, axes.values())))
        columns = (column.ravel() for column in np.meshgrid(*axes.values(), indexing="ij"))
        over = pd.DataFrame(dict(zip(axes, columns, strict=True)), copy=False)
    elif isinstance(over, np.ndarray) or (isinstance(over, list) and all(isinstance(row, Mapping) for row in over)):
        over = pd.DataFrame(over)
    elif not isinstance(over, pd.DataFrame):
        raise ModelError(
            "over= is a mapping of names to values (a grid), a DataFrame of parameter sets, or an array with names=, "
            f"not {over!r:.60}."
        )
    if over.empty:
        raise ModelError("over= holds no parameter sets. Give at least one name with one value.")
    _check_count(len(over))
    check_names(model, list(over.columns), " A column of labels belongs in a DataFrame's index.")
    return over


def _check_count(count: int) -> None:
    if count > MAX_POINTS:
        raise LimitExceeded(
            f"That is {count:,} parameter sets, and the limit is {MAX_POINTS:,}. Use a coarser grid, or a sample "
            "from scipy.stats.qmc."
        )


def is_numeric(points: "pd.DataFrame") -> bool:
    return all(dtype.kind in "iuf" for dtype in points.dtypes)


def untied(model: Model, points: "pd.DataFrame") -> Model:
    """The model with a number for each tie that the points replace by numbers, so that all share one structure."""
    tied = [name for name in points.columns if not isinstance(model.parameters.get(name, 0.0), float)]
    if tied and is_numeric(points):
        for row in points.iloc[:: max(1, len(points) // _TRIES)].to_dict("records"):
            with suppress(ModelError):
                return model.with_parameters({name: row[name] for name in tied})
    return model
