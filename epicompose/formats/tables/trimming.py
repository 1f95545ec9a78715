"""Taking away what stands round a table: margins, comments, notes and totals."""

import re
from collections.abc import Sequence

from attrs import evolve

from epicompose.errors import FormatError, warn
from epicompose.formats.tables.cells import NOTE, TOTAL, Grid, Row, is_value, kind_of

_COMMENT = re.compile(r"#(?![A-Z/0]{3,}[!?]?$)")  # not a spreadsheet's #N/A or #REF!
_UNIT = re.compile(
    r"[(\[].*[)\]]|%|.*/\w+|per .*|(?:day|week|month|year|hour|count|case|person|unit|number)s?|people|[dhsn]|yyyy.*",
    re.IGNORECASE,
)
_MOST_NOTE_ROWS = 10  # notes are looked for only this near the foot; an empirical choice
_FEWEST_ROWS_WITH_TOTAL = 3  # two to add up, and their total


def trimmed(grid: Grid) -> Grid:
    """The grid without comments, notes at its foot and empty columns on its left."""
    if not grid.rows:
        raise FormatError(f"{grid.source} is empty. Check that the table was saved to it.")
    rows = _without_left_margin(grid.rows)
    if not all(map(_is_comment, rows)):
        rows = _without_marked_notes(_without_comments(rows))
    return evolve(grid, rows=rows)


def _without_left_margin(rows: list[Row]) -> list[Row]:
    margin = min(row.indent for row in rows)
    if margin == 0:
        return rows
    return [evolve(row, cells=row.cells[margin:]) for row in rows]


def _is_comment(row: Row) -> bool:
    first = row[0]
    return isinstance(first, str) and _COMMENT.match(first) is not None


def _without_comments(rows: list[Row]) -> list[Row]:
    top = next(place for place, row in enumerate(rows) if not _is_comment(row))
    width = len(rows[top].cells)

    def is_shaped_like_data(row: Row) -> bool:
        """A row such as "# of beds,3" is no comment."""
        return width > 1 and len(row.cells) == width and is_value(row[width - 1])

    body = [row for row in rows[top:] if not _is_comment(row) or is_shaped_like_data(row)]
    return _commented_header(rows[:top], rows[top]) + body


def _commented_header(comments: Sequence[Row], first: Row) -> list[Row]:
    """The header that NumPy writes as the last comment above the numbers, if there is one."""
    if not comments or not first.has_value:
        return []
    cells = list(comments[-1].cells)
    if cells[0] != "#":
        cells[0] = str(cells[0]).lstrip("# ")
    elif len(cells) > len(first.cells):
        del cells[0]
    if len(cells) != len(first.cells):
        return []
    return [evolve(comments[-1], cells=cells)]


def _without_marked_notes(rows: list[Row]) -> list[Row]:
    """The rows above the notes that begin with "Source:", "*" or the like."""
    for place in range(max(len(rows) - _MOST_NOTE_ROWS, 1), len(rows)):
        note = rows[place]
        if not NOTE.match(str(note[0])):
            continue
        data_follows = any(row.filled != 1 and is_value(row[1]) for row in rows[place + 1 :])
        if data_follows:
            continue
        stands_apart = note.after_gap or not note.has_value
        if stands_apart and rows[place - 1].has_value:
            return rows[:place]
        break
    return rows


def is_units(row: Row) -> bool:
    """Whether a row holds only units, and dashes for none."""
    filled = [cell for cell in row.cells if cell not in ("", "-")]
    return all(kind_of(cell) == "text" and _UNIT.fullmatch(str(cell)) for cell in filled)


def without_totals(grid: Grid, body: list[Row], labelled: bool) -> list[Row]:
    """The rows without a last one of totals. Among `labelled` rows it might be wanted, so that is said."""
    if len(body) < _FEWEST_ROWS_WITH_TOTAL or not body[-1].has_value:
        return body
    last = body[-1]
    places = [place for place, cell in enumerate(last.cells) if isinstance(cell, str) and TOTAL.fullmatch(cell)]
    if not places:
        return body

    place = places[0]
    if labelled:
        if place != 0:
            return body
        warn(f"{grid.at(last.line)}: the row {last[0]!r} was left out as a row of totals. Rename it to keep it.")
        return body[:-1]
    stands_under_a_value = is_value(body[-2][place])
    if stands_under_a_value or last[0] == "":
        return body[:-1]
    return body
