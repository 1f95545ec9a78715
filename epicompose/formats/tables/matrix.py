"""A square matrix, with labels on both sides, on one or on neither."""

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from attrs import evolve

from epicompose.errors import FormatError, warn
from epicompose.formats.tables.cells import TOTAL, Cell, Grid, Row, check_cells, kind_of, label_of
from epicompose.formats.tables.layout import is_units, trimmed, without_totals
from epicompose.formats.tables.numbers import Numbers

if TYPE_CHECKING:
    import pandas as pd

_AUTOMATIC = re.compile(r"(?:V|X|Var|Column|col)?(\d+)")  # the names that R, MATLAB and pandas make up


def matrix_of(grid: Grid, decimal: str | None, labels: bool | None) -> "pd.DataFrame":
    import pandas as pd

    grid = trimmed(grid)
    rows = _without_margins(grid)
    width = max(row.extent for row in rows[-2:] if row.has_value)
    if (labelled := labels) is None:
        labelled = _has_row_labels(rows, width)
    skip = int(bool(labelled))
    size = width - skip
    check_cells(size * size, grid.source)
    body, above = rows[-size:], rows[:-size]
    header = _header(grid, above, size, skip) if above and labels is not False else None
    _check_square(grid, rows, body, above[:-1] if header else above, size, skip)

    cells = [(row.line, row[place]) for row in body for place in range(skip, width)]
    values = Numbers(grid, [cells], decimal).floats(cells)
    for place, value in enumerate(values):
        if not math.isfinite(value):
            raise grid.error(
                cells[place][0],
                f"the entry in column {place % size + skip + 1} is missing or not finite. Write 0 if it is meant.",
            )
    frame = pd.DataFrame([values[start : start + size] for start in range(0, len(values), size)])
    across = _labels(grid, [(above[-1].line, cell) for cell in header or ()])
    down = _labels(grid, [(row.line, row[0]) for row in body if labelled])
    if across != down or down[:1] == ["0"]:
        across, down = ([] if _is_counting(names) else names for names in (across, down))
    if across or down:
        frame.index, frame.columns = pd.Index(down or across), pd.Index(across or down)
    return frame[down] if down and set(across) == set(down) else frame


def _without_margins(grid: Grid) -> list[Row]:
    """The rows down to the last with numbers, without a row and a column of totals."""
    rows = list(grid.rows)
    while rows and not rows[-1].has_value:
        if rows.pop().filled > 1 and rows and not grid.rows[len(rows)].after_gap and rows[-1].has_value:
            raise grid.error(grid.rows[len(rows)].line, "this row of the matrix has no numbers. Correct or delete it.")
    if not rows:
        raise FormatError(f"{grid.source} holds no numbers. Check the file, or pass separator=.")
    rows = [
        row for place, row in enumerate(rows) if place != 1 or not is_units(row) or rows[0].filled < max(row.filled, 2)
    ]
    rows = without_totals(grid, rows, labelled=True)
    last = rows[-1].extent - 1
    if last > 1 and (row := next((row for row in rows if TOTAL.fullmatch(str(row[last]))), None)):
        warn(f"{grid.at(row.line)}: the column {row[last]!r} was left out as one of totals. Rename it to keep it.")
        rows = [evolve(row, cells=row.cells[:last]) for row in rows]
    if not rows[-1].has_value:
        raise grid.error(rows[-1].line, "this row of the matrix has no numbers. Correct or delete it.")
    return rows


def _has_row_labels(rows: Sequence[Row], width: int) -> bool:
    size = width - 1
    if size == 0:
        return False
    body = rows[-size:]
    if any(kind_of(row[0]) in ("text", "date") and row.has_value for row in body):
        return True
    if len(rows) <= size:
        return False
    top = rows[-width]
    if top.extent == size and top.filled == size:  # R leaves out the corner
        return not top.has_value or _same_labels(top.cells[:size], body)
    if top.extent != width or kind_of(top[0]) == "number":
        return False
    across = top.cells[1:width]
    return not top.has_value or _same_labels(across, body) or _is_counting([label_of(cell) for cell in across])


def _same_labels(across: Sequence[Cell], body: Sequence[Row]) -> bool:
    return set(map(label_of, across)) == {label_of(row[0]) for row in body}


def _header(grid: Grid, above: Sequence[Row], size: int, skip: int) -> list[Cell] | None:
    top = above[-1]
    cells = top.cells[: top.extent][-size:]
    if top.extent not in (size, size + skip) or "" in cells or (size == 1 and not skip):
        return None
    body = [row for row in grid.rows if row.line > top.line][:size]
    if any(kind_of(cell) != "number" for cell in cells):
        return None if body[0].after_gap and not skip and not body[-1].after_gap else cells  # a title stands apart
    names = [label_of(cell) for cell in cells]
    is_labelled_row = kind_of(top[0]) == kind_of(body[0][0]) == "text"
    return cells if (skip and _same_labels(cells, body)) or (_is_counting(names) and not is_labelled_row) else None


def _check_square(
    grid: Grid, rows: Sequence[Row], body: Sequence[Row], skipped: Sequence[Row], size: int, skip: int
) -> None:
    def is_numeric(row: Row) -> bool:
        return row.extent >= size + skip and all(kind_of(cell) == "number" for cell in row.cells[skip : size + skip])

    for row in body:
        if row.has_value and row.extent != size + skip:
            raise grid.error(
                row.line, f"this row has {row.extent} cells, but others have {size + skip}. Fill every entry."
            )
    if len(body) < size or not body[0].has_value or any(map(is_numeric, skipped)):
        raise grid.error(
            body[-1].line,
            f"the matrix that ends here is not square: its shape is {sum(map(is_numeric, rows))} rows of {size} "
            "numbers. Correct it, or pass labels=True if its first row and column are labels.",
        )


def _labels(grid: Grid, cells: Sequence[tuple[int, Cell]]) -> list[str]:
    seen: dict[str, None] = {}
    for line, cell in cells:
        if (label := label_of(cell)) in seen or not label:
            fault = f"the label {label!r:.60} is used twice" if label else "a label is missing"
            raise grid.error(line, f"{fault}. Give each row and each column a label of its own.")
        seen[label] = None
    return list(seen)


def _is_counting(names: Sequence[str]) -> bool:
    """Whether the names only number the rows or columns, from 0 or from 1."""
    numbers = [match[1] if (match := _AUTOMATIC.fullmatch(name)) else "" for name in names]
    return any(numbers == [str(first + place) for place in range(len(names))] for first in (0, 1))
