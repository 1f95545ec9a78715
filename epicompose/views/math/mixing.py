"""The matrices by which strata mix, and the sums of a network that are one row or one column of them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy

from epicompose.expressions.expression import Expression, expression
from epicompose.transforms.strata.plan import Row
from epicompose.views.math.indexing import Axis, Binding


class MatrixLine(NamedTuple):
    """A row or a column of one matrix. `stay` is the place of a matrix of time spent, and None for the contacts."""

    stay: int | None
    is_column: bool
    labels: list[str]


def line_with(weights: tuple[float, ...], own: Binding) -> MatrixLine | None:
    """The line of the stratum `own` that holds just these weights, if there is one."""
    axis = own.axis
    if axis.plan is None:
        return None
    labels = axis.plan.labels
    for stay, is_column, (places, entries) in _lines_of(own):
        if entries == weights:
            return MatrixLine(stay, is_column, [labels[place] for place in places])
    return None


def _lines_of(own: Binding) -> Iterator[tuple[int | None, bool, Row]]:
    """A stratum meets others by its row. Those present in a place come from its column."""
    plan = own.axis.plan
    assert plan is not None
    place = own.axis.labels[own.label]
    if own.letter == own.axis.index:
        if plan.contacts and not has_parameters(own):
            yield None, False, plan.contacts[place]
        for number, stay in enumerate(plan.time_spent or ()):
            yield number, False, stay.rows[place]
    for number, stay in enumerate(plan.time_spent or ()):
        yield number, True, _column(stay.rows, place)


def _column(rows: Sequence[Row], j: int) -> Row:
    entries = {i: weights[columns.index(j)] for i, (columns, weights) in enumerate(rows) if j in columns}
    return tuple(entries), tuple(entries.values())


def has_parameters(own: Binding) -> bool:
    """Whether a stratum's row of the contact matrix holds anything but numbers."""
    plan = own.axis.plan
    if plan is None:
        return False
    return any(entry.row == own.axis.labels[own.label] for entry in plan.varying_contacts or ())


def contact_row(axis: Axis, i: int) -> dict[int, Expression]:
    """The entries of a row of the contact matrix, numbers and formulas alike, by column."""
    assert axis.plan is not None
    assert axis.plan.contacts is not None
    columns, weights = axis.plan.contacts[i]
    entries = {j: expression(weight) for j, weight in zip(columns, weights, strict=True)}
    for entry in axis.plan.varying_contacts or ():
        if entry.row == i:
            entries[entry.column] = entries.get(entry.column, sympy.Integer(0)) + entry.value
    return entries


def matrix_entries(axis: Axis, stay: int | None) -> Iterator[tuple[tuple[int, int], Expression | float]]:
    assert axis.plan is not None
    for i in axis.labels.values():
        if stay is None:
            yield from (((i, j), value) for j, value in contact_row(axis, i).items())
        else:
            assert axis.plan.time_spent is not None
            columns, weights = axis.plan.time_spent[stay].rows[i]
            yield from (((i, j), weight) for j, weight in zip(columns, weights, strict=True))
