"""The matrices that say who meets whom, checked and put into rows."""

from collections.abc import Container, Iterator, Sequence
from itertools import count
from numbers import Real
from typing import NamedTuple

import numpy as np
import sympy
from numpy.typing import ArrayLike, NDArray

from epicompose.arrays import Floats
from epicompose.errors import ModelError
from epicompose.expressions.markers import unmarked
from epicompose.expressions.schedule import Schedule, number_or_expression
from epicompose.model.shares import SHARES_SUM_TOLERANCE
from epicompose.transforms.strata.by_stratum import square_matrix
from epicompose.transforms.strata.plan import Row, VaryingContact

_DENSE_FROM = 0.2  # with this part of a matrix filled, its zeros cost less than a sparse one's indices


class ContactMatrix(NamedTuple):
    #: the entries that are numbers, with 0 for the rest; None where all mix homogeneously
    numbers: tuple[Row, ...] | None
    varying: tuple[VaryingContact, ...]
    #: the parameters made for the entries that were schedules
    schedules: dict[str, Schedule]


def contact_matrix(given: ArrayLike | None, labels: Sequence[str], axis: str, taken: Container[str]) -> ContactMatrix:
    """What `contacts=` means: homogeneous mixing, mixing within strata alone, or a matrix."""
    if given is None:
        return ContactMatrix(None, (), {})
    if isinstance(given, str):
        if given != "within":
            raise ModelError(f"contacts= is a matrix or 'within', not {given!r:.60}. Read a file with read_matrix.")
        identity = tuple(((k,), (1.0,)) for k in range(len(labels)))
        return ContactMatrix(identity, (), {})
    square = square_matrix(given, labels, "The contact matrix")
    if square.dtype.kind in "biuf":
        rows = _rows(square.astype(float), labels, "The contact matrix")
        return ContactMatrix(rows, (), {})
    return _entry_by_entry(square, labels, _fresh_names(axis, taken))


def _fresh_names(axis: str, taken: Container[str]) -> Iterator[str]:
    for number in count(1):
        name = f"{axis}_contacts_{number}"
        if name not in taken:
            yield name


def _entry_by_entry(square: NDArray[np.object_], labels: Sequence[str], fresh: Iterator[str]) -> ContactMatrix:
    """Separate the numbers from the expressions. Each distinct schedule becomes a parameter with a fresh name."""
    numbers = np.zeros(square.shape)
    varying = []
    names: dict[Schedule, str] = {}
    for (i, j), entry in np.ndenumerate(square):
        if isinstance(entry, Schedule):
            if entry not in names:
                names[entry] = next(fresh)
            entry = sympy.Symbol(names[entry])
        if not isinstance(entry, Real) or isinstance(entry, sympy.Basic):
            entry = number_or_expression(entry, f"The contact matrix in row {labels[i]}, column {labels[j]},")
        if isinstance(entry, sympy.Basic):
            varying.append(VaryingContact(i, j, unmarked(entry)))
        else:
            numbers[i, j] = entry
    schedules = {name: schedule for schedule, name in names.items()}
    rows = _rows(numbers, labels, "The contact matrix")
    return ContactMatrix(rows, tuple(varying), schedules)


def time_spent_rows(given: object, labels: Sequence[str]) -> tuple[Row, ...]:
    """The rows of a matrix of time spent. Each must sum nearly to 1, and is divided by its sum."""
    what = "The matrix of time spent"
    square = square_matrix(given, labels, what)
    try:
        matrix = square.astype(float)
    except (TypeError, ValueError):
        raise ModelError(f"{what} holds something that is not a number. Keep labels in its index.") from None
    _check_entries(matrix, labels, what)
    totals = matrix.sum(axis=1)
    for label, total in zip(labels, totals, strict=True):
        if abs(total - 1) > SHARES_SUM_TOLERANCE:
            raise ModelError(
                f"{what} sums to {total:g} in row {label}, not to 1. Put the time at home on the diagonal."
            )
    return _rows(matrix / totals[:, None], labels, what)


def _check_entries(matrix: Floats, labels: Sequence[str], what: str) -> None:
    usable = np.isfinite(matrix) & (matrix >= 0)
    if not usable.all():
        i, j = np.argwhere(~usable)[0]
        fault = "negative" if matrix[i, j] < 0 else "not finite"
        raise ModelError(f"{what} is {fault} ({matrix[i, j]:g}) in row {labels[i]}, column {labels[j]}.")


def _rows(matrix: Floats, labels: Sequence[str], what: str) -> tuple[Row, ...]:
    """Each row's columns and weights: all of them if the matrix is dense, and otherwise those that are not zero."""
    _check_entries(matrix, labels, what)
    if np.count_nonzero(matrix) / matrix.size > _DENSE_FROM:
        everyone = tuple(range(len(labels)))
        return tuple((everyone, tuple(row)) for row in matrix.tolist())
    rows = []
    for i, row in enumerate(matrix):
        columns = np.flatnonzero(row).tolist() or [i]  # a row of zeros keeps one, so that its sum has a term
        weights = row[columns].tolist()
        rows.append((tuple(columns), tuple(weights)))
    return tuple(rows)
