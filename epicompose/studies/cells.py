"""Any result of a measure, spread into the named cells of one row."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from numbers import Number
from typing import Protocol, runtime_checkable

import attrs
import numpy as np

from epicompose.analysis.equilibria.equilibrium import Equilibrium
from epicompose.errors import LimitExceeded
from epicompose.model.model import Model
from epicompose.results.state import State

_LONGEST_SPREAD_LIST = 100  # a longer one stays whole, in one cell


@runtime_checkable
class _Labelled(Protocol):
    """An array with labels, such as a pandas Series."""

    ndim: int

    def items(self) -> Iterable[tuple[object, object]]: ...


@runtime_checkable
class _NamedTuple(Protocol):
    def _asdict(self) -> dict[str, object]: ...


def cells_of(value: object, name: str, prefix: str = "") -> Iterator[tuple[str, object]]:
    """A result as cells. A single value is called `name`, and the parts of any other get `prefix` before theirs."""
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    if value is None:
        return
    if _is_plain(value):
        yield name, value
        return
    parts = _named_parts(value)
    if parts is not None:
        for key, part in parts:
            yield from cells_of(part, f"{prefix}{key}", f"{prefix}{key}_")
    elif isinstance(value, list | tuple | np.ndarray) and _is_short_list(value):
        for place, part in enumerate(value):
            yield from cells_of(part, f"{name}_{place}", f"{name}_{place}_")
    else:
        yield name, value


def _is_plain(value: object) -> bool:
    return value is None or isinstance(value, Number | str | np.generic)


def _is_short_list(value: list[object] | tuple[object, ...] | np.ndarray) -> bool:
    if isinstance(value, np.ndarray) and value.ndim != 1:
        return False
    return len(value) <= _LONGEST_SPREAD_LIST


def _named_parts(value: object) -> Iterable[tuple[object, object]] | None:
    """None for a value that has no named parts."""
    if isinstance(value, State):
        return _parts_of_state(value).items()
    if isinstance(value, Mapping):
        return value.items()
    if isinstance(value, _Labelled) and value.ndim == 1:
        return value.items()
    if isinstance(value, _NamedTuple):
        return value._asdict().items()
    if isinstance(value, Model):
        return None
    return _simple_fields(value) or None


def _parts_of_state(state: State) -> dict[str, object]:
    parts: dict[str, object] = {}
    if isinstance(state, Equilibrium):
        parts["kind"] = state.kind
        parts["stable"] = _stability(state)
    parts.update(state.items())
    for population in state.model.populations:
        parts[population.name] = state[population.name]
    return parts


def _stability(state: Equilibrium) -> bool | None:
    """None, and so an empty cell, for a model that is too large for its eigenvalues to be found."""
    try:
        return state.stable
    except LimitExceeded:
        return None


def _simple_fields(value: object) -> list[tuple[str, object]]:
    """Those public fields of an attrs class or a dataclass that fit in a table."""
    kind = type(value)
    if attrs.has(kind):
        names = [field.name for field in attrs.fields(kind)]
    elif dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
    else:
        return []
    public = [(name, getattr(value, name)) for name in names if not name.startswith("_")]
    return [(name, part) for name, part in public if _is_plain(part) or isinstance(part, State | dict)]
