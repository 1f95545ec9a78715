"""The parameter sets of a sweep, as a table with one row for each point."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epicompose.errors import LimitExceeded, ModelError
from epicompose.expressions.expression import name_of
from epicompose.model.model import Model
from epicompose.studies.varying import Name, check_names

if TYPE_CHECKING:
    import pandas as pd

#: numbers, or else objects such as expressions and schedules
Values: TypeAlias = NDArray[np.generic]
#: What `over=` takes. A mapping's keys are each a `Name`; no narrower type would admit a plain dict[str, ...].
Points: TypeAlias = "Mapping[Any, object] | pd.DataFrame | list[Mapping[str, object]] | Values"

MAX_POINTS = 20_000_000  # at some tens of bytes a row, about a gigabyte
_ROWS_TRIED_FOR_A_TIE = 20  # spread over the table; if the model refuses them all, it keeps its ties
_NUMBER_KINDS = "iuf"  # NumPy's codes for integers, unsigned integers and floats


def points_of(model: Model, over: Points, names: Sequence[Name] | None = None) -> "pd.DataFrame":
    """One row for each parameter set. In a grid the last name varies fastest."""
    points = _as_table(over, names)
    if points.empty:
        raise ModelError("over= holds no parameter sets. Give at least one name with one value.")
    _check_count(len(points))
    check_names(model, list(points.columns), " A column of labels belongs in a DataFrame's index.")
    return points


def _as_table(over: Points, names: Sequence[Name] | None) -> "pd.DataFrame":
    import pandas as pd

    is_plain_array = isinstance(over, np.ndarray) and over.dtype.names is None
    if is_plain_array != (names is not None):
        raise ModelError("A sample that is a plain array needs names=, one for each column; nothing else takes names=.")
    if isinstance(over, pd.DataFrame):
        return over
    if isinstance(over, Mapping):
        return _grid(grid_axes(over))
    if isinstance(over, np.ndarray):
        return pd.DataFrame(over) if names is None else _sample(over, names)
    if isinstance(over, list) and all(isinstance(row, Mapping) for row in over):
        return pd.DataFrame(over)
    raise ModelError(
        "over= is a mapping of names to values (a grid), a DataFrame of parameter sets, or an array with names=, "
        f"not {over!r:.60}."
    )


def _sample(sample: Values, names: Sequence[Name]) -> "pd.DataFrame":
    import pandas as pd

    names = [names] if isinstance(names, str) else list(names)
    if sample.ndim != 2 or sample.shape[1] != len(names):
        raise ModelError(f"A sample has one column for each of its {len(names)} names, not shape {sample.shape}.")
    return pd.DataFrame(sample, columns=[name_of(name) for name in names])


def _grid(axes: Mapping[str, Values]) -> "pd.DataFrame":
    import pandas as pd

    _check_count(math.prod(map(len, axes.values())))
    meshes = np.meshgrid(*axes.values(), indexing="ij")
    columns = {name: mesh.ravel() for name, mesh in zip(axes, meshes, strict=True)}
    return pd.DataFrame(columns, copy=False)


def grid_axes(over: Mapping[Name, object]) -> dict[str, Values]:
    """The values along each axis of a grid, as vectors."""
    axes = {}
    for key, given in over.items():
        name = name_of(key)
        axes[name] = _axis(name, given)
        if not len(axes[name]):
            raise ModelError(f"{name} has no values. Give at least one.", name=name)
    return axes


def _axis(name: str, given: object) -> Values:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return _vector([given])
    is_unordered = isinstance(given, Mapping | set | frozenset)
    if is_unordered or getattr(given, "ndim", 1) != 1:
        raise ModelError(f"The values of {name} must be a list or a vector, not {given!r:.60}.", name=name)
    if isinstance(given, np.ndarray) and given.dtype.kind in _NUMBER_KINDS:
        return given
    if isinstance(given, range):
        _check_count(len(given))  # before it is written out
    return _vector(list(given))


def _vector(values: list[object]) -> Values:
    if all(isinstance(value, Real) and not isinstance(value, bool) for value in values):
        return np.array(values)
    return np.fromiter(values, dtype=object)


def _check_count(count: int) -> None:
    if count > MAX_POINTS:
        raise LimitExceeded(
            f"That is {count:,} parameter sets, and the limit is {MAX_POINTS:,}. Use a coarser grid, or a sample "
            "from scipy.stats.qmc."
        )


def is_numeric(points: "pd.DataFrame") -> bool:
    return all(dtype.kind in _NUMBER_KINDS for dtype in points.dtypes)


def untied(model: Model, points: "pd.DataFrame") -> Model:
    """The model with a number for each tie that the points replace by numbers, so that all share one structure.

    A tie is a parameter whose value is an expression or a schedule.
    """
    parameters = [name for name in points.columns if name in model.parameters]
    ties = [name for name in parameters if not isinstance(model.parameters[name], float)]
    if not ties or not is_numeric(points):
        return model
    stride = max(1, len(points) // _ROWS_TRIED_FOR_A_TIE)
    for row in points.iloc[::stride].to_dict("records"):
        with suppress(ModelError):  # the sweep reports that row when it comes to it
            return model.with_parameters({name: row[name] for name in ties})
    return model
