"""Values and matrices that a user gives by stratum, put into the order of the labels."""

from collections.abc import Iterable, Sequence, Sized
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from epicompose.errors import LimitExceeded, ModelError, listing
from epicompose.expressions.schedule import Keyed
from epicompose.model.flat.checks import check_size

MAX_MATRIX = 5_000  # strata on one axis that has a contact or movement matrix
MAX_LABEL_LENGTH = 100


# These stand for types of NumPy, SciPy and pandas, so that none has to be imported to be tested for.
@runtime_checkable
class _Array(Protocol):
    shape: tuple[int, ...]


@runtime_checkable
class _Sparse(Protocol):
    def toarray(self) -> NDArray[np.generic]: ...


@runtime_checkable
class _Series(Keyed, _Array, Protocol):
    index: Iterable[object]


@runtime_checkable
class _Frame(_Series, Protocol):
    columns: Iterable[object]


def checked_labels(labels: Iterable[object]) -> tuple[str, ...]:
    """The labels as text: at least one, all different, and each fit to stand in a name."""
    if isinstance(labels, str | set) or not isinstance(labels, Iterable):
        raise ModelError(f"labels= takes a list, such as ['young', 'old'] or range(10), not {labels!r:.60}.")
    if isinstance(labels, Sized):
        check_size(len(labels), 0)
    names = tuple(str(label).strip() for label in labels)
    if not names or len(set(names)) < len(names):
        raise ModelError(f"labels= needs at least one label, and no label twice; got [{listing(names)}].")
    for label in names:
        if not _is_usable_label(label):
            raise ModelError(
                f"{label!r:.60} cannot be a label: use 1 to {MAX_LABEL_LENGTH} characters, without commas or [ ]."
            )
    return names


def _is_usable_label(label: str) -> bool:
    if not 0 < len(label) <= MAX_LABEL_LENGTH:
        return False
    return label.isprintable() and set(label).isdisjoint("[],")


def is_several(given: object) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str)


def in_label_order(given: Any, labels: Sequence[str], what: str, default: object = None) -> list[object]:
    """One value for each label, from a list, a mapping or a Series. Without a `default`, none may be left out."""
    if isinstance(given, Keyed) and not _is_merely_numbered(given, labels):
        keys = [key for key, _ in given.items()]
        values = [value for _, value in given.items()]
        places = _places(keys, labels, what, complete=default is None)
        return [values[places[label]] if label in places else default for label in labels]
    values = list(given) if is_several(given) else [given]
    if len(values) != len(labels):
        raise ModelError(f"{what}: expected {len(labels)} values ({listing(labels)}), but got {len(values)}.")
    return values


def _is_merely_numbered(given: Keyed, labels: Sequence[str]) -> bool:
    """Whether this is a Series with the index 0, 1, ... that pandas gives by default, and those are not the labels."""
    if not isinstance(given, _Series):
        return False
    import pandas as pd

    return isinstance(given.index, pd.RangeIndex) and set(map(str, given.index)) != set(labels)


def square_matrix(given: object, labels: Sequence[str], what: str) -> NDArray[Any]:
    """A matrix in the order of `labels`. Its entries are still unchecked, and may be text."""
    size = len(labels)
    if size > MAX_MATRIX:
        raise LimitExceeded(f"{what} may have {MAX_MATRIX:,} rows, not {size:,}. Use two axes.")
    dense = given.toarray() if isinstance(given, _Sparse) else given
    matrix = np.asarray(dense, dtype=None if isinstance(dense, _Array) else object)
    if matrix.shape != (size, size):
        raise ModelError(f"{what} has shape {matrix.shape}, but {size} strata need {(size, size)}.")
    if not isinstance(given, _Frame):
        return matrix
    is_merely_numbered = list(given.index) == list(given.columns) == list(range(size))
    if is_merely_numbered:
        return matrix
    row_of = _places(given.index, labels, what)
    column_of = _places(given.columns, labels, what)
    rows = [row_of[label] for label in labels]
    columns = [column_of[label] for label in labels]
    return matrix[np.ix_(rows, columns)]


def _places(keys: Iterable[object], labels: Sequence[str], what: str, complete: bool = True) -> dict[str, int]:
    """Where each label stands among the user's keys."""
    names = [str(key).strip() for key in keys]
    places = {name: place for place, name in enumerate(names)}
    faults = []
    unknown = sorted(set(places) - set(labels))
    if unknown:
        faults.append(f"unknown: {listing(unknown)}")
    missing = [label for label in labels if label not in places]
    if missing and complete:
        faults.append(f"missing: {listing(missing)}")
    if not faults and len(places) < len(names):
        faults.append("one is repeated")
    if faults:
        raise ModelError(
            f"{what} has labels that do not match the strata ({'; '.join(faults)}). "
            "Correct them, or pass plain values in the order of labels=."
        )
    return places
