"""One parameter set: a row for each parameter, or a row of names over a row of values."""

import math
import re
from collections.abc import Sequence

from epicompose.errors import FormatError, listing, suggestion
from epicompose.expressions.parser import NAME
from epicompose.formats.tables.cells import SAMPLE, Cell, Grid, Row, kind_of, label_of
from epicompose.formats.tables.layout import trimmed
from epicompose.formats.tables.numbers import Numbers

MAX_PARAMETERS = 100_000

# In order of preference, for a table that has several.
_NAME_WORDS = ("symbol", "name", "parameter", "parameters", "param", "variable", "key", "paramètre", "nom", "parámetro")
_VALUE_WORDS = ("value", "values", "val", "wert", "valeur", "valor", "estimate", "baseline", "default")
_REMARK_WORDS = ("unit", "units", "note", "notes", "comment", "comments", "remarks", "description", "meaning")
_NAME = re.compile(NAME)

#: A parameter's name, and the line and cell of its value.
Entry = tuple[Cell, int, Cell]


def parameters_of(grid: Grid, column: str | None, decimal: str | None) -> dict[str, float | str]:
    grid = trimmed(grid)
    if max(len(grid.rows), len(grid.rows[-1].cells)) > MAX_PARAMETERS:
        raise FormatError(f"{grid.source} is too large: the limit is {MAX_PARAMETERS:,} parameters. Split it.")
    entries = _headed(grid, column)
    if entries is None:
        entries = _across(grid) or _down(grid)
    if not entries:
        raise FormatError(f"{grid.source} holds no parameters. Write a name and a value in each row.")
    lines: dict[str, int] = {}
    for cell, line, _ in entries:
        name = label_of(cell)
        if not _is_name(name):
            raise grid.error(line, f"{name!r:.60} cannot name a parameter. Use letters, digits and underscores.")
        if name in lines:
            raise grid.error(line, f"{name} is given twice, here and on line {lines[name]}. Keep one.")
        lines[name] = line
    cells = [(line, value) for _, line, value in entries]
    values = dict(zip(lines, Numbers(grid, [cells], decimal).values(cells), strict=True))
    for name, value in values.items():
        if isinstance(value, float) and not math.isfinite(value):
            raise grid.error(lines[name], f"{name} has no finite value. Give it one, or delete it.")
    return values


def _is_name(cell: Cell) -> bool:
    return isinstance(cell, str) and _NAME.fullmatch(cell) is not None


def _words(row: Row) -> list[str]:
    return [label_of(cell).lower().removeprefix("parameter ").removeprefix("parameter_") for cell in row.cells]


def _is_remark(row: Row) -> bool:
    """A heading between groups of parameters, or a row that is commented out."""
    first = next(cell for cell in row.cells if cell != "")
    return str(row[0]).startswith("#") or (row.filled == 1 and kind_of(first) == "text" and not _is_name(first))


def _is_header(row: Row, column: str | None) -> bool:
    if row.filled + (row[0] == "") < 2:
        return False
    known = not row.has_value and not set(_words(row)).isdisjoint(_NAME_WORDS + _VALUE_WORDS)
    return known or column in list(map(label_of, row.cells))


def _headed(grid: Grid, column: str | None) -> list[Entry] | None:
    """The rows under a header such as "name,value,unit"; None if there is no such header."""
    headers = [place for place, row in enumerate(grid.rows[:SAMPLE]) if _is_header(row, column)]
    if not headers:
        if column is not None:
            raise FormatError(f"{grid.source} has no column {column!r:.60}. Name one of the columns of its header.")
        return None
    top = next((p for p in headers if not set(_words(grid.rows[p])).isdisjoint(_VALUE_WORDS)), headers[0])
    header, body = grid.rows[top], [row for row in grid.rows[top + 1 :] if not _is_remark(row)]
    if not header.after_gap and any(_is_name(row[0]) and kind_of(row[1]) == "number" for row in grid.rows[:top]):
        return None
    words, titles = _words(header), [label_of(cell) for cell in header.cells]
    named = [words.index(word) for word in _NAME_WORDS if word in words] or [0]
    names = next((place for place in named if all(_is_name(row[place]) for row in body)), named[0])
    if column is not None:
        if column not in titles:
            raise grid.error(header.line, f"there is no column {column!r:.60}.{suggestion(column, titles)}")
        places = [place for place, title in enumerate(titles) if title == column]
    else:
        others = [place for place in range(header.extent) if place != names]
        places = [place for place in others if words[place] in _VALUE_WORDS]
        places = places or [place for place in others if any(kind_of(row[place]) == "number" for row in body)] or others
    if len(places) != 1:
        found = listing(titles[place] for place in places)
        raise grid.error(header.line, f"the values could be in any of the columns {found}. Choose one with column=.")
    (values,) = places
    before_remark = grid.separator == "," and "".join(words[values + 1 : values + 2]) in _REMARK_WORDS
    for row in body:
        split = before_remark and re.fullmatch(r"-?\d+,(?!1$)\d+", f"{row[values]},{row[values + 1]}")
        if split or row.extent > header.extent:
            raise _too_many_cells(grid, row)
    return [(row[names], row.line, row[values]) for row in body]


def _too_many_cells(grid: Grid, row: Row) -> FormatError:
    return grid.error(
        row.line,
        "this row has more cells than expected. Put quotation marks round a value that holds the separator, "
        "or add a header such as name,value,low,high. For a row for each parameter set, use read_table.",
    )


def _across(grid: Grid) -> list[Entry] | None:
    """A row of names over a row of values; None if the file is not laid out so."""
    rows = grid.rows
    for place, row in enumerate(rows[: min(SAMPLE, len(rows) - 1)]):
        below = rows[place + 1]
        start = int(row[0] == "")  # the row numbers that pandas and R write
        names = row.cells[start : row.extent]
        if not all(map(_is_name, names)) or not _could_be_values(below, start, len(names)):
            continue
        if any(_is_name(r[0]) and kind_of(r[1]) == "number" for r in rows[:place]) and not row.after_gap:
            return None
        if more := [later for later in rows[place + 2 :] if not _is_remark(later)]:
            if not more[0].has_value or _is_name(more[0][start]):
                continue
            raise grid.error(more[0].line, "this is a second parameter set. Keep one, or read all with read_table.")
        if below.extent > row.extent:
            raise _too_many_cells(grid, below)
        entries = [(name, below.line, below[start + offset]) for offset, name in enumerate(names)]
        return [e for e in entries if str(e[0]).lower() not in _REMARK_WORDS or kind_of(e[2]) == "number"]
    first, last = rows[0], rows[-1]
    if len(rows) == 1 and all(map(_is_name, first.cells[: first.extent])):
        raise grid.error(
            first.line, "these names have no row of values. Add one; or, for a tie, the header name,value."
        )
    if len(rows) == first.extent == 2 and all(map(_is_name, (first[0], first[1], last[0]))) and first[1] != last[0]:
        raise grid.error(first.line, "the names could run across or down. Add the header name,value above rows.")
    return None


def _could_be_values(row: Row, start: int, count: int) -> bool:
    if count == 1:
        return row.extent == start + 1 and not _is_name(row[start]) and " " not in str(row[start])
    return not _is_name(row[start]) or (count > 2 and row.extent == start + count and kind_of(row[-1]) == "number")


def _down(grid: Grid) -> list[Entry]:
    """Rows of a name, a value and perhaps remarks, with no header."""
    rows: Sequence[Row] = [row for row in grid.rows if not _is_remark(row)]
    if len(rows) > 1 and rows[0].filled == 1 and (rows[1].after_gap or re.fullmatch("[A-Z][a-z]{6,}", str(rows[0][0]))):
        rows = rows[1:]  # a title of one word
    for row in rows:
        if kind_of(row[2]) == "number":
            raise _too_many_cells(grid, row)
    return [(row[0], row.line, row[1]) for row in rows]
