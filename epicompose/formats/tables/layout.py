"""Where the table is in a file: its header and its rows, without titles, comments, units, totals and notes."""

import re
from collections import Counter
from collections.abc import Sequence

from attrs import evolve, frozen

from epicompose.errors import FormatError, warn
from epicompose.formats.tables.cells import (
    NOTE,
    SAMPLE,
    TOTAL,
    Grid,
    Kind,
    Row,
    check_cells,
    is_value,
    kind_of,
    label_of,
)
from epicompose.formats.tables.numbers import Column

_COMMENT = re.compile(r"#(?![A-Z/0]{3,}[!?]?$)")  # not a spreadsheet's #N/A or #REF!
_UNIT = re.compile(
    r"[(\[].*[)\]]|%|.*/\w+|per .*|(?:day|week|month|year|hour|count|case|person|unit|number)s?|people|[dhsn]|yyyy.*",
    re.IGNORECASE,
)
_YEAR = re.compile(r"(?:1[5-9]|2[01])\d\d")
_MAX_DETAILS = 8  # rows such as "Records,14" that may stand above a table


@frozen
class Table:
    """Named columns of cells."""

    grid: Grid
    columns: dict[str, Column]


def trimmed(grid: Grid) -> Grid:
    """The grid without comments, notes at its foot and empty columns on its left."""
    rows = grid.rows
    if not rows:
        raise FormatError(f"{grid.source} is empty. Check that the table was saved to it.")
    margin = min(next(place for place, cell in enumerate(row.cells) if cell != "") for row in rows)
    if margin:
        rows = [evolve(row, cells=row.cells[margin:]) for row in rows]
    plain = [row for row in rows if not _is_comment(row)]
    if not plain:
        return evolve(grid, rows=rows)
    if len(plain) < len(rows):
        top, width = rows.index(plain[0]), len(plain[0].cells)
        # A comment that is shaped like a row may be one, such as "# of beds,3".
        body = [r for r in rows[top:] if not _is_comment(r) or (1 < len(r.cells) == width and is_value(r[width - 1]))]
        rows = [*_commented_header(rows[:top], plain[0]), *body]
    feet = [place for place in range(max(len(rows) - 10, 1), len(rows)) if NOTE.match(str(rows[place][0]))]
    foot = next((p for p in feet if all(row.filled == 1 or not is_value(row[1]) for row in rows[p + 1 :])), None)
    if foot is not None and (rows[foot].after_gap or not rows[foot].has_value) and rows[foot - 1].has_value:
        rows = rows[:foot]
    return evolve(grid, rows=rows)


def _is_comment(row: Row) -> bool:
    return isinstance(row[0], str) and _COMMENT.match(str(row[0])) is not None


def _commented_header(comments: Sequence[Row], first: Row) -> list[Row]:
    """The header that NumPy writes as the last comment above the numbers."""
    if not comments or not first.has_value:
        return []
    cells = list(comments[-1].cells)
    if cells[0] != "#":
        cells[0] = str(cells[0]).lstrip("# ")
    elif len(cells) > len(first.cells):
        del cells[0]
    return [evolve(comments[-1], cells=cells)] if len(cells) == len(first.cells) else []


def table_of(grid: Grid, header: int | None) -> Table:
    """The table whose column names are on the line `header`, which by default is found."""
    grid = trimmed(grid) if header is None else trimmed(evolve(grid, rows=grid.rows[_place_of(grid, header) :]))
    kinds = _value_columns(grid.rows)
    top = _header(grid, kinds) if header is None else 0
    names, body = grid.rows[top], grid.rows[top + 1 :]
    if len(body) > 1 and is_units(body[0]) and kinds:
        body = body[1:]
    elif len(body) > 1 and header is not None and _is_heading(body[0], kinds):
        warn(f"{grid.at(body[0].line)}: this row of text under the header was left out. Delete it if that is right.")
        body = body[1:]
    body = without_totals(grid, _without_notes(body, kinds), labelled=0 not in kinds)
    if not body:
        raise grid.error(names.line, "the table has a header but no rows. Check that the data was saved with it.")
    check_cells(names.extent * len(body), grid.source)
    _check_widths(grid, names, body, kinds)
    columns: dict[str, Column] = {}
    for place in range(names.extent):
        name, column = " ".join(label_of(names[place]).split("\n")), [(row.line, row[place]) for row in body]
        if not name:
            filled = next((line for line, cell in column if cell != ""), None)
            if filled is None:
                continue
            if columns:
                raise grid.error(names.line, f"column {place + 1} has data (line {filled}) but no name. Give it one.")
            name = "index"
        if name in columns:
            raise grid.error(names.line, f"two columns are named {name!r:.60}. Rename one.")
        columns[name] = column
    return Table(grid, columns)


def _place_of(grid: Grid, line: int) -> int:
    for place, row in enumerate(grid.rows):
        if row.line == line:
            return place
    raise FormatError(f"{grid.source} has nothing on line {line!r:.20}. header= is the line of the names, from 1.")


def _sample_size(rows: Sequence[Row]) -> int:
    """How many rows decide the layout: fewer of a very wide table."""
    return max(12, min(SAMPLE, 20_000 // len(rows[len(rows) // 2].cells)))


def _value_columns(rows: Sequence[Row]) -> dict[int, Kind]:
    """The columns that hold numbers or dates, judged from the first row with a value on."""
    sample = rows[: _sample_size(rows)]
    sample = sample[next((place for place, row in enumerate(sample) if row.has_value), 0) :]
    counts: dict[int, Counter[Kind]] = {}
    for row in sample:
        for place, cell in enumerate(row.cells):
            if (kind := kind_of(cell)) != "missing" and (kind != "text" or row.has_value):
                counts.setdefault(place, Counter())[kind] += 1
    kinds: tuple[Kind, ...] = ("date", "number")
    return {place: kind for place, count in counts.items() for kind in kinds if 2 * count[kind] >= count.total()}


def _is_heading(row: Row, kinds: dict[int, Kind]) -> bool:
    return bool(kinds) and not row.has_value and any(kind_of(row[place]) == "text" for place in kinds)


def is_units(row: Row) -> bool:
    """Whether a row holds only units, and dashes for none."""
    return all(cell in ("", "-") or (kind_of(cell) == "text" and _UNIT.fullmatch(str(cell))) for cell in row.cells)


def _is_data(row: Row, kinds: dict[int, Kind]) -> bool:
    return bool(kinds) and all(kind_of(row[place]) == kind for place, kind in kinds.items())


def _header(grid: Grid, kinds: dict[int, Kind]) -> int:
    """The place of the header: the row of text that stands over the values."""
    rows = grid.rows[: _sample_size(grid.rows)]
    if not kinds:
        widest = max(len(row.cells) if grid.separator else row.extent for row in rows)
        return next((place for place, row in enumerate(rows) if row.filled >= min(widest, 2)), 0)
    extents = Counter(row.extent for row in rows if row.has_value)
    width = max(extents, key=lambda extent: (extents[extent], extent))
    wide = {
        place
        for place, row in enumerate(rows)
        if row.filled >= min(width, 2) - (row[0] == "") and all(row[p] != "" for p in kinds if 0 < p < width)
    }
    valued = [place for place, row in enumerate(rows) if row.has_value]
    headings = [place for place, row in enumerate(rows[: valued[-1]]) if _is_heading(row, kinds)]
    naming = wide.intersection(headings)
    lowest = [
        p for p, after in zip(headings, [*headings[1:], len(rows)], strict=False) if any(p < v < after for v in valued)
    ]
    lowest = [p - (p - 1 in naming and is_units(rows[p]) and not rows[p].after_gap) for p in lowest]
    tops = [place for place in lowest if place in naming]

    first = min(wide.intersection(valued), default=None)
    is_top = first is not None and (not tops or (first < tops[0] and not rows[tops[0]].after_gap))
    if first is not None and is_top and _has_numeric_names(rows[first], kinds):
        return first
    if not tops:
        if lowest and lowest[0] < valued[0] and not rows[lowest[0] + 1].after_gap:
            return lowest[0]  # it lacks a name, which is reported with the column or the row that needs one
        raise grid.error(
            rows[valued[0]].line,
            "there is no header above this row. Add a row of column names, or pass header= with the line of the names.",
        )
    # Details of an export, such as "Source,ONS" over "Records,14", end at an empty row.
    top = tops[0]
    for later in tops[1:2]:
        is_near = later <= _MAX_DETAILS and 0 not in kinds
        if rows[later].after_gap and (is_near or not any(_is_data(row, kinds) for row in rows[:later])):
            top = later
    _check_above(grid, top, kinds, top - 1 in naming)
    return top


def _has_numeric_names(row: Row, kinds: dict[int, Kind]) -> bool:
    """Whether a row with values is a header all the same, such as "t,1,2", ",0,1" or "region,2019,2020"."""
    names = [label_of(cell) for cell in row.cells if is_value(cell)]
    if len(set(names)) < len(names) or is_value(row[0]):
        return False
    if 0 in kinds or row[0] == "" or any(kind_of(row[place]) == "text" for place in kinds):
        return not str(row[0]).endswith(":")
    are_dates = all(kind_of(row[place]) == "date" != kind for place, kind in kinds.items())
    return len(names) > 1 and (are_dates or all(map(_YEAR.fullmatch, names)))


def _check_above(grid: Grid, top: int, kinds: dict[int, Kind], under_names: bool) -> None:
    """What is skipped above the header must be neither data nor the true header."""
    header, fix = grid.rows[top], "Delete what is not part of the table, or pass header= with the line of the names."
    if data := [row for row in grid.rows[:top] if _is_data(row, kinds) and not str(row[0]).endswith(":")]:
        if 0 in kinds or not header.after_gap or top > _MAX_DETAILS:
            raise grid.error(header.line, f"this looks like a header, but line {data[0].line} has data. {fix}")
        warn(f"{grid.at(data[0].line)}: this row was left out, as it is above the header on line {header.line}. {fix}")
    if under_names and not header.after_gap:
        above = grid.rows[top - 1]
        names = [cell for cell in above.cells if cell != ""]
        if len(set(names)) == len(names) >= header.filled > 1 and not str(above[0]).endswith(":"):
            raise grid.error(above.line, f"either this line or line {header.line} could be the header. {fix}")


def _without_notes(body: list[Row], kinds: dict[int, Kind]) -> list[Row]:
    """Lone texts at the foot are notes, if a gap or a column of numbers shows that they are not labels."""
    end = len(body)
    while kinds and end > 1 and body[end - 1].filled == 1 and kind_of(body[end - 1][0]) == "text":
        end -= 1
    if end < len(body) and (body[end].after_gap or (0 in kinds and body[end - 1].filled > 1)):
        return body[:end]
    return body


def without_totals(grid: Grid, body: list[Row], labelled: bool) -> list[Row]:
    """The rows without a last one of totals. Among labelled rows it might be wanted, so that is said."""
    if len(body) < 3 or not body[-1].has_value:
        return body
    word = next((cell for cell in body[-1].cells if isinstance(cell, str) and TOTAL.fullmatch(cell)), None)
    if word is None or (labelled and body[-1][0] != word):
        return body
    place = body[-1].cells.index(word)
    if not labelled and not is_value(body[-2][place]) and body[-1][0] != "":
        return body
    if labelled:
        warn(f"{grid.at(body[-1].line)}: the row {word!r} was left out as a row of totals. Rename it to keep it.")
    return body[:-1]


def _check_widths(grid: Grid, names: Row, body: Sequence[Row], kinds: dict[int, Kind]) -> None:
    width, last_value = names.extent, max(kinds, default=0)
    if long := next((row for row in body if len(row.cells) > width and row.extent > width), None):
        raise grid.error(
            long.line,
            f"this row has {long.extent} cells, but the header on line {names.line} has {width}. "
            "Name every column, and put quotation marks round a cell that holds the separator.",
        )
    if grid.separator and (short := next((row for row in body if len(row.cells) <= last_value), None)):
        fault = f"this row has {len(short.cells)} of the header's {width} cells"
        if grid.separator == " ":
            raise grid.error(short.line, f"{fault}. Write NA for a missing value.")
        warn(f"{grid.at(short.line)}: {fault}; the last were read as missing. Add separators if that is right.")
