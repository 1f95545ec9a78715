"""A file's rows as named columns, without titles, comments, units, totals and notes."""

from collections.abc import Sequence

from attrs import evolve, frozen

from epicompose.errors import FormatError, suggestion, warn
from epicompose.formats.tables.cells import Column, Grid, Row, check_cells, kind_of, label_of
from epicompose.formats.tables.header import ValueColumns, find_header, is_heading, value_columns
from epicompose.formats.tables.trimming import is_units, trimmed, without_totals

#: What a first column with no name is called.
INDEX_NAME = "index"


@frozen
class Table:
    """Named columns of cells."""

    grid: Grid
    columns: dict[str, Column]

    def check_has(self, name: str) -> None:
        if name not in self.columns:
            raise FormatError(f"{self.grid.source} has no column {name!r:.60}.{suggestion(name, self.columns)}")


def table_of(grid: Grid, header_line: int | None) -> Table:
    """The table whose column names are on `header_line`, which by default is found."""
    if header_line is not None:
        grid = _from_line(grid, header_line)
    grid = trimmed(grid)
    kinds = value_columns(grid.rows)
    top = find_header(grid, kinds) if header_line is None else 0
    header = grid.rows[top]
    body = grid.rows[top + 1 :]

    if len(body) > 1 and kinds:
        if is_units(body[0]):
            body = body[1:]
        elif header_line is not None and is_heading(body[0], kinds):
            warn(
                f"{grid.at(body[0].line)}: this row of text under the header was left out. Delete it if that is right."
            )
            body = body[1:]
    body = _without_unmarked_notes(body, kinds)
    body = without_totals(grid, body, labelled=0 not in kinds)
    if not body:
        raise grid.error(header.line, "the table has a header but no rows. Check that the data was saved with it.")

    check_cells(header.extent * len(body), grid.source)
    _check_long_rows(grid, header, body)
    _check_short_rows(grid, header, body, kinds)
    return Table(grid, _named_columns(grid, header, body))


def _from_line(grid: Grid, line: int) -> Grid:
    for place, row in enumerate(grid.rows):
        if row.line == line:
            return evolve(grid, rows=grid.rows[place:])
    raise FormatError(f"{grid.source} has nothing on line {line!r:.20}. header= is the line of the names, from 1.")


def _without_unmarked_notes(body: list[Row], kinds: ValueColumns) -> list[Row]:
    """Lone texts at the foot are notes, if a gap or a column of numbers shows that they are not labels."""
    if not kinds:
        return body
    end = len(body)
    while end > 1 and _is_lone_text(body[end - 1]):
        end -= 1
    if end == len(body):
        return body
    stands_under_values = 0 in kinds and body[end - 1].filled > 1
    if body[end].after_gap or stands_under_values:
        return body[:end]
    return body


def _is_lone_text(row: Row) -> bool:
    return row.filled == 1 and kind_of(row[0]) == "text"


def _check_long_rows(grid: Grid, header: Row, body: Sequence[Row]) -> None:
    width = header.extent
    for row in body:
        if len(row.cells) > width and row.extent > width:
            raise grid.error(
                row.line,
                f"this row has {row.extent} cells, but the header on line {header.line} has {width}. "
                "Name every column, and put quotation marks round a cell that holds the separator.",
            )


def _check_short_rows(grid: Grid, header: Row, body: Sequence[Row], kinds: ValueColumns) -> None:
    """In a text file, a row that ends before the last column of values may have lost a cell from anywhere."""
    if not grid.separator:
        return
    last_values = max(kinds, default=0)
    short = next((row for row in body if len(row.cells) <= last_values), None)
    if short is None:
        return
    fault = f"this row has {len(short.cells)} of the header's {header.extent} cells"
    if grid.separator == " ":
        raise grid.error(short.line, f"{fault}. Write NA for a missing value.")
    warn(f"{grid.at(short.line)}: {fault}; the last were read as missing. Add separators if that is right.")


def _named_columns(grid: Grid, header: Row, body: Sequence[Row]) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for place in range(header.extent):
        name = label_of(header[place]).replace("\n", " ")
        column = [(row.line, row[place]) for row in body]
        if not name:
            filled_lines = [line for line, cell in column if cell != ""]
            if not filled_lines:
                continue
            if columns:
                raise grid.error(
                    header.line, f"column {place + 1} has data (line {filled_lines[0]}) but no name. Give it one."
                )
            name = INDEX_NAME
        if name in columns:
            raise grid.error(header.line, f"two columns are named {name!r:.60}. Rename one.")
        columns[name] = column
    return columns
