"""One parameter set: a row for each parameter, or a row of names over a row of values."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from epicompose.errors import FormatError, listing, suggestion
from epicompose.expressions.parser import NAME
from epicompose.formats.tables.cells import SAMPLE_ROWS, Cell, Grid, Row, kind_of, label_of
from epicompose.formats.tables.numbers import NumberReader
from epicompose.formats.tables.trimming import trimmed

MAX_PARAMETERS = 100_000

# The titles of columns. Those of names are in order of preference, for a table that has several.
_NAME_WORDS = ("symbol", "name", "parameter", "parameters", "param", "variable", "key", "paramètre", "nom", "parámetro")
_VALUE_WORDS = ("value", "values", "val", "wert", "valeur", "valor", "estimate", "baseline", "default")
_REMARK_WORDS = ("unit", "units", "note", "notes", "comment", "comments", "remarks", "description", "meaning")

_NAME = re.compile(NAME)
_ONE_WORD_TITLE = re.compile("[A-Z][a-z]{6,}")
# 0,3 in a value's cell and the next. A lone 1 there is the unit of a pure number.
_SPLIT_AT_DECIMAL_COMMA = re.compile(r"-?\d+,(?!1$)\d+")


class _Entry(NamedTuple):
    """A parameter's name, and the line and cell of its value."""

    name: Cell
    line: int
    value: Cell


def parameters_of(grid: Grid, column: str | None, decimal: str | None) -> dict[str, float | str]:
    """The parameter set in a grid. `column` is the title of the values, which by default is found."""
    grid = trimmed(grid)
    if max(len(grid.rows), len(grid.rows[-1].cells)) > MAX_PARAMETERS:
        raise FormatError(f"{grid.source} is too large: the limit is {MAX_PARAMETERS:,} parameters. Split it.")
    entries = _under_a_header(grid, column)
    if entries is None:
        entries = _across(grid) or _down(grid)
    if not entries:
        raise FormatError(f"{grid.source} holds no parameters. Write a name and a value in each row.")

    lines = _lines_by_name(grid, entries)
    cells = [(entry.line, entry.value) for entry in entries]
    values = NumberReader(grid, [cells], decimal).values(cells)
    parameters = dict(zip(lines, values, strict=True))
    for name, value in parameters.items():
        if isinstance(value, float) and not math.isfinite(value):
            raise grid.error(lines[name], f"{name} has no finite value. Give it one, or delete it.")
    return parameters


def _lines_by_name(grid: Grid, entries: Sequence[_Entry]) -> dict[str, int]:
    lines: dict[str, int] = {}
    for entry in entries:
        name = label_of(entry.name)
        if not _is_name(name):
            raise grid.error(entry.line, f"{name!r:.60} cannot name a parameter. Use letters, digits and underscores.")
        if name in lines:
            raise grid.error(entry.line, f"{name} is given twice, here and on line {lines[name]}. Keep one.")
        lines[name] = entry.line
    return lines


def _is_name(cell: Cell) -> bool:
    return isinstance(cell, str) and _NAME.fullmatch(cell) is not None


def _is_remark(row: Row) -> bool:
    """A heading between groups of parameters, or a row that is commented out."""
    if str(row[0]).startswith("#"):
        return True
    first = row[row.indent]
    return row.filled == 1 and kind_of(first) == "text" and not _is_name(first)


def _follows_parameters(rows: Sequence[Row], place: int) -> bool:
    """Whether a row comes after rows of a name and a number, with no gap: it is then one more of those."""
    if rows[place].after_gap:
        return False
    return any(_is_name(row[0]) and kind_of(row[1]) == "number" for row in rows[:place])


def _too_many_cells(grid: Grid, row: Row) -> FormatError:
    return grid.error(
        row.line,
        "this row has more cells than expected. Put quotation marks round a value that holds the separator, "
        "or add a header such as name,value,low,high. For a row for each parameter set, use read_table.",
    )


def _under_a_header(grid: Grid, column: str | None) -> list[_Entry] | None:
    """The rows under a header such as "name,value,unit"; None if there is no such header."""
    headers = [place for place, row in enumerate(grid.rows[:SAMPLE_ROWS]) if _is_header(row, column)]
    if not headers:
        if column is not None:
            raise FormatError(f"{grid.source} has no column {column!r:.60}. Name one of the columns of its header.")
        return None
    naming_values = [place for place in headers if _has_any(grid.rows[place], _VALUE_WORDS)]
    top = (naming_values or headers)[0]
    if _follows_parameters(grid.rows, top):
        return None

    header = grid.rows[top]
    body = [row for row in grid.rows[top + 1 :] if not _is_remark(row)]
    names = _place_of_names(header, body)
    values = _place_of_values(grid, header, body, names, column)
    _check_cell_counts(grid, header, body, values)
    return [_Entry(row[names], row.line, row[values]) for row in body]


def _words(header: Row) -> list[str]:
    """The titles, with "Parameter value" as "value"."""
    return [label.lower().removeprefix("parameter ").removeprefix("parameter_") for label in header.labels]


def _has_any(header: Row, words: Sequence[str]) -> bool:
    return any(word in words for word in _words(header))


def _is_header(row: Row, column: str | None) -> bool:
    if row.filled == 1 and row[0] != "":  # a title; but the column of names may go without one
        return False
    if column in row.labels:
        return True
    return not row.has_value and _has_any(row, _NAME_WORDS + _VALUE_WORDS)


def _place_of_names(header: Row, body: Sequence[Row]) -> int:
    words = _words(header)
    places = [words.index(word) for word in _NAME_WORDS if word in words]
    for place in places:
        if all(_is_name(row[place]) for row in body):
            return place
    return places[0] if places else 0


def _place_of_values(grid: Grid, header: Row, body: Sequence[Row], names: int, column: str | None) -> int:
    """The `column` asked for; or else the one titled as values, the one with numbers, or the only other."""
    titles = header.labels
    if column is None:
        words = _words(header)
        others = [place for place in range(header.extent) if place != names]
        places = [place for place in others if words[place] in _VALUE_WORDS]
        if not places:
            places = [place for place in others if _has_number(body, place)] or others
    elif column in titles:
        places = [place for place, title in enumerate(titles) if title == column]
    else:
        raise grid.error(header.line, f"there is no column {column!r:.60}.{suggestion(column, titles)}")

    if len(places) != 1:
        found = listing(titles[place] for place in places)
        raise grid.error(header.line, f"the values could be in any of the columns {found}. Choose one with column=.")
    return places[0]


def _has_number(body: Sequence[Row], place: int) -> bool:
    return any(kind_of(row[place]) == "number" for row in body)


def _check_cell_counts(grid: Grid, header: Row, body: Sequence[Row], values: int) -> None:
    """Refuse a value that the separator has split, also where its second half lands in a column of remarks."""
    words = _words(header)
    remarks_follow = values + 1 < len(words) and words[values + 1] in _REMARK_WORDS
    may_hide_a_split = remarks_follow and grid.separator == ","
    for row in body:
        if row.extent > header.extent:
            raise _too_many_cells(grid, row)
        if may_hide_a_split and _SPLIT_AT_DECIMAL_COMMA.fullmatch(f"{row[values]},{row[values + 1]}"):
            raise _too_many_cells(grid, row)


def _across(grid: Grid) -> list[_Entry] | None:
    """A row of names over a row of values; None if the file is not laid out so."""
    rows = grid.rows
    for place in range(min(SAMPLE_ROWS, len(rows) - 1)):
        names = rows[place]
        values = rows[place + 1]
        start = 1 if names[0] == "" else 0  # after the row numbers that pandas and R write
        columns = range(start, names.extent)
        if not all(_is_name(names[column]) for column in columns) or not _could_be_values(values, columns):
            continue
        if _follows_parameters(rows, place):
            return None

        later = next((row for row in rows[place + 2 :] if not _is_remark(row)), None)
        if later is not None:
            if not later.has_value or _is_name(later[start]):
                continue
            raise grid.error(later.line, "this is a second parameter set. Keep one, or read all with read_table.")
        if values.extent > names.extent:
            raise _too_many_cells(grid, values)
        entries = [_Entry(names[column], values.line, values[column]) for column in columns]
        return [entry for entry in entries if not _is_remark_column(entry)]
    _check_direction_is_clear(grid)
    return None


def _could_be_values(row: Row, columns: range) -> bool:
    """Whether a row can be the values in these columns. A first value that is a name needs more evidence."""
    first = row[columns.start]
    ends_with_the_names = row.extent == columns.stop
    if len(columns) == 1:
        return ends_with_the_names and not _is_name(first) and " " not in str(first)
    if not _is_name(first):
        return True
    return len(columns) > 2 and ends_with_the_names and kind_of(row[-1]) == "number"


def _is_remark_column(entry: _Entry) -> bool:
    return str(entry.name).lower() in _REMARK_WORDS and kind_of(entry.value) != "number"


def _check_direction_is_clear(grid: Grid) -> None:
    """A value may be a name, so a very small table can be read both across and down."""
    first = grid.rows[0]
    if not all(map(_is_name, first.cells[: first.extent])):
        return
    if len(grid.rows) == 1:
        raise grid.error(
            first.line, "these names have no row of values. Add one; or, for a tie, the header name,value."
        )
    below = grid.rows[1][0]
    if len(grid.rows) == 2 and first.extent == 2 and _is_name(below) and below != first[1]:
        raise grid.error(first.line, "the names could run across or down. Add the header name,value above rows.")


def _down(grid: Grid) -> list[_Entry]:
    """Rows of a name, a value and perhaps remarks, with no header."""
    rows = [row for row in grid.rows if not _is_remark(row)]
    if len(rows) > 1 and rows[0].filled == 1:
        is_title = rows[1].after_gap or _ONE_WORD_TITLE.fullmatch(str(rows[0][0]))
        if is_title:
            rows = rows[1:]
    for row in rows:
        if kind_of(row[2]) == "number":
            raise _too_many_cells(grid, row)
    return [_Entry(row[0], row.line, row[1]) for row in rows]
