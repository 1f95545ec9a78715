"""A square matrix, with labels on both sides, on one or on neither."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from attrs import evolve, frozen

from epicompose.errors import FormatError, warn
from epicompose.formats.tables.cells import TOTAL, Cell, Column, Grid, Row, check_cells, kind_of, label_of
from epicompose.formats.tables.numbers import NumberReader
from epicompose.formats.tables.trimming import is_units, trimmed, without_totals

if TYPE_CHECKING:
    import pandas as pd

_AUTOMATIC_NAME = re.compile(r"(?:V|X|Var|Column|col)?(\d+)")  # those that R, MATLAB and pandas make up
_NO_NUMBERS = "this row of the matrix has no numbers. Correct or delete it."


@frozen
class _Shape:
    """Each row has `width` cells: a label if `has_row_labels`, and then the entries."""

    width: int
    has_row_labels: bool

    @property
    def entries(self) -> range:
        """The places of the entries in a row."""
        return range(1 if self.has_row_labels else 0, self.width)

    @property
    def size(self) -> int:
        return len(self.entries)

    def is_numeric(self, row: Row) -> bool:
        return all(kind_of(row[place]) == "number" for place in self.entries)


def matrix_of(grid: Grid, decimal: str | None, labels: bool | None) -> "pd.DataFrame":
    """The matrix in the last rows of the grid. `labels` says whether it has any, which by default is found."""
    grid = trimmed(grid)
    rows = _without_notes(grid)
    rows = _without_units(rows)
    rows = _without_margin_totals(grid, rows)

    width = max(row.extent for row in rows[-2:] if row.has_value)
    shape = _Shape(width, _has_row_labels(rows, width) if labels is None else bool(labels))
    if shape.size == 0:
        raise FormatError(f"{grid.source} has one column, so with labels it has no entries. Leave out labels=True.")
    check_cells(shape.size**2, grid.source)
    body = rows[-shape.size :]
    above = rows[: -shape.size]

    header: Column = []
    if above and labels is not False:
        header = _header(grid, above[-1], shape)
    skipped = above[:-1] if header else above
    _check_square(grid, rows, body, skipped, shape)

    entries = _entries(grid, body, shape, decimal)
    column_labels = _labels(grid, header)
    row_labels = _labels(grid, [(row.line, row[0]) for row in body]) if shape.has_row_labels else []
    return _frame(entries, row_labels, column_labels)


def _without_notes(grid: Grid) -> list[Row]:
    """The rows down to the last with numbers."""
    rows = list(grid.rows)
    while rows and not rows[-1].has_value:
        last = rows.pop()
        continues_the_matrix = rows and rows[-1].has_value and not last.after_gap
        if continues_the_matrix and last.filled > 1:
            raise grid.error(last.line, _NO_NUMBERS)
    if not rows:
        raise FormatError(f"{grid.source} holds no numbers. Check the file, or pass separator=.")
    return rows


def _without_units(rows: list[Row]) -> list[Row]:
    """The rows without a second one of units, under a first that has as many names."""
    if len(rows) > 1 and is_units(rows[1]) and rows[0].filled >= max(rows[1].filled, 2):
        return [rows[0], *rows[2:]]
    return rows


def _without_margin_totals(grid: Grid, rows: list[Row]) -> list[Row]:
    """The rows without a last row and a last column of totals."""
    rows = without_totals(grid, rows, labelled=True)
    last = rows[-1].extent - 1
    naming = [row for row in rows if last > 1 and TOTAL.fullmatch(str(row[last]))]
    if naming:
        header = naming[0]
        warn(
            f"{grid.at(header.line)}: the column {header[last]!r} was left out as one of totals. Rename it to keep it."
        )
        rows = [evolve(row, cells=row.cells[:last]) for row in rows]
    if not rows[-1].has_value:
        raise grid.error(rows[-1].line, _NO_NUMBERS)
    return rows


def _has_row_labels(rows: Sequence[Row], width: int) -> bool:
    """Whether the first column holds labels: it has text, or a header fits the matrix that is left without it."""
    size = width - 1
    if size == 0:
        return False
    body = rows[-size:]
    if any(kind_of(row[0]) in ("text", "date") and row.has_value for row in body):
        return True
    if len(rows) <= size:
        return False

    header = rows[-size - 1]
    if header.extent == size and header.filled == size:  # R leaves out the corner
        return not header.has_value or _label_the_rows(header.cells[:size], body)
    if header.extent != width or kind_of(header[0]) == "number":
        return False
    names = header.cells[1:width]
    return not header.has_value or _label_the_rows(names, body) or _only_count(map(label_of, names))


def _label_the_rows(names: Sequence[Cell], body: Sequence[Row]) -> bool:
    """Whether these names are also the first cells of the rows."""
    return set(map(label_of, names)) == {label_of(row[0]) for row in body}


def _only_count(labels: Iterable[str]) -> bool:
    """Whether the labels only number the rows or columns, from 0 or from 1."""
    numbers = []
    for label in labels:
        match = _AUTOMATIC_NAME.fullmatch(label)
        if not match:
            return False
        numbers.append(match[1])
    counters = [str(number) for number in range(len(numbers) + 1)]
    return numbers in (counters[:-1], counters[1:])


def _header(grid: Grid, top: Row, shape: _Shape) -> Column:
    """The columns' labels in `top`, the row above the entries; none if that row is something else."""
    names = top.cells[: top.extent][-shape.size :]
    if top.extent not in (shape.size, shape.width) or "" in names or shape.width == 1:
        return []
    body = [row for row in grid.rows if row.line > top.line][: shape.size]

    if any(kind_of(name) != "number" for name in names):
        is_title = body[0].after_gap and not body[-1].after_gap and not shape.has_row_labels
        is_header = not is_title
    elif shape.has_row_labels and _label_the_rows(names, body):
        is_header = True
    else:
        is_labelled_row = kind_of(top[0]) == "text" and kind_of(body[0][0]) == "text"
        is_header = _only_count(map(label_of, names)) and not is_labelled_row
    return [(top.line, name) for name in names] if is_header else []


def _check_square(grid: Grid, rows: Sequence[Row], body: Sequence[Row], skipped: Sequence[Row], shape: _Shape) -> None:
    for row in body:
        if row.has_value and row.extent != shape.width:
            raise grid.error(
                row.line, f"this row has {row.extent} cells, but others have {shape.width}. Fill every entry."
            )
    too_few_rows = len(body) < shape.size or not body[0].has_value
    too_many_rows = any(map(shape.is_numeric, skipped))
    if too_few_rows or too_many_rows:
        numeric = [row for row in rows if shape.is_numeric(row)]
        raise grid.error(
            body[-1].line,
            f"the matrix that ends here is not square: its shape is {len(numeric)} rows of {shape.size} "
            "numbers. Correct it, or pass labels=True if its first row and column are labels.",
        )


def _entries(grid: Grid, body: Sequence[Row], shape: _Shape, decimal: str | None) -> list[list[float]]:
    cells = [(row.line, row[place]) for row in body for place in shape.entries]
    values = NumberReader(grid, [cells], decimal).floats(cells)
    entries = [values[start : start + shape.size] for start in range(0, len(values), shape.size)]
    for row, numbers in zip(body, entries, strict=True):
        for place, number in zip(shape.entries, numbers, strict=True):
            if not math.isfinite(number):
                raise grid.error(
                    row.line, f"the entry in column {place + 1} is missing or not finite. Write 0 if it is meant."
                )
    return entries


def _labels(grid: Grid, cells: Column) -> list[str]:
    fix = "Give each row and each column a label of its own."
    labels: dict[str, None] = {}
    for line, cell in cells:
        label = label_of(cell)
        if not label:
            raise grid.error(line, f"a label is missing. {fix}")
        if label in labels:
            raise grid.error(line, f"the label {label!r:.60} is used twice. {fix}")
        labels[label] = None
    return list(labels)


def _frame(entries: list[list[float]], row_labels: list[str], column_labels: list[str]) -> "pd.DataFrame":
    """The labels of one side serve for both. Mere counters are dropped, unless both sides count alike from 1."""
    import pandas as pd

    if row_labels != column_labels or row_labels[:1] == ["0"]:
        if _only_count(row_labels):
            row_labels = []
        if _only_count(column_labels):
            column_labels = []

    frame = pd.DataFrame(entries)
    if row_labels or column_labels:
        frame.index = pd.Index(row_labels or column_labels)
        frame.columns = pd.Index(column_labels or row_labels)
    if row_labels and set(row_labels) == set(column_labels):
        return frame[row_labels]
    return frame
