"""Delimited text to rows of cells, with the separator found from the content."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from epicompose.errors import FormatError
from epicompose.formats.tables.cells import SAMPLE_ROWS, Cell, Grid, Row, check_cells, is_value, kind_of, tidy

if TYPE_CHECKING:
    from _csv import Reader

#: Lines that have been split at a separator.
Split: TypeAlias = list[list[str]]

_SEPARATORS = (",", "\t", ";", "|")
_ONE_COLUMN = ""  # in place of a separator
_NEVER_IN_TEXT = "\x1f"  # `decode` refuses it, so splitting at it leaves every line whole
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_DECORATION = re.compile(r"```\w*|[-=+|: ]*[-=]{3}[-=+|: ]{0,2000}")  # code fences and ruled lines
_LONGEST_DECORATION = 200  # characters; the pattern would be slow on a long line
_SAMPLE_CHARACTERS = 2000  # the part of each line that the search for the separator looks at


def text_grid(text: str, source: str, separator: str | None, may_be_one_column: bool) -> Grid:
    """The rows of a text. With `may_be_one_column`, "0,5" under a lone name is one number rather than two."""
    check_cells(text.count("\n"), source)
    lines = ["" if _is_decoration(line) else line for line in tidy(text).split("\n")]
    if declared := _DECLARED_SEPARATOR.fullmatch(lines[0].strip(" ")):
        separator = separator or declared[1]
        lines[0] = ""

    if separator is None:
        separator = _find_separator(_sample(lines), may_be_one_column)
    elif not isinstance(separator, str) or len(separator) != 1 or separator in '"\n\r':
        raise FormatError(f"Cannot read {source}: the separator is one character, such as ';', not {separator!r:.20}.")

    if separator == " ":
        lines = _tabs_as_spaces(lines)
        check_cells(sum(len(line.split()) for line in lines), source)
    elif separator != _ONE_COLUMN:
        check_cells(text.count(separator) + text.count("\n"), source)
    return Grid(source, list(_rows(lines, separator, source)), separator)


def _is_decoration(line: str) -> bool:
    return len(line) < _LONGEST_DECORATION and _DECORATION.fullmatch(line) is not None


def _tabs_as_spaces(lines: list[str]) -> list[str]:
    return [line.replace("\t", " ").strip() for line in lines]


def _csv_reader(lines: Iterable[str], separator: str, strict: bool = False) -> "Reader":
    return csv.reader(lines, delimiter=separator or _NEVER_IN_TEXT, skipinitialspace=True, strict=strict)


def _rows(lines: list[str], separator: str, source: str) -> Iterator[Row]:
    reader = _csv_reader((line + "\n" for line in lines), separator)
    lines_done = 0
    after_gap = False
    try:
        for fields in reader:
            if reader.line_num > lines_done + 1:
                _check_quotation(lines[lines_done : reader.line_num], separator)
            cells: list[Cell] = [field.strip() for field in fields]
            if any(cells):
                yield Row(lines_done + 1, cells, after_gap)
            lines_done = reader.line_num
            after_gap = not any(cells)
    except csv.Error:
        raise FormatError(
            f"{source}, line {lines_done + 1}: a quotation mark is not closed, or a cell is over "
            f"{csv.field_size_limit():,} characters long. Close the quotation, or shorten the cell."
        ) from None


def _check_quotation(lines: list[str], separator: str) -> None:
    """Read a row of several lines strictly, so that a stray quotation mark cannot swallow the rows below it."""
    list(_csv_reader((line + "\n" for line in lines), separator, strict=True))


def _sample(lines: list[str]) -> list[str]:
    """The starts of the first lines, without comments unless there is nothing else."""
    filled = (line for line in lines if line.strip())
    sample = [line[:_SAMPLE_CHARACTERS] for line in islice(filled, SAMPLE_ROWS)]
    return [line for line in sample if not line.startswith("# ")] or sample


def _split(lines: list[str], separator: str) -> Split:
    if separator == " ":
        lines = _tabs_as_spaces(lines)
    try:
        rows = [[field.strip() for field in fields] for fields in _csv_reader(lines, separator)]
    except csv.Error:
        return []
    return [row for row in rows if any(row)]


def _find_separator(lines: list[str], may_be_one_column: bool) -> str:
    """The separator of the greatest `_Merit`."""
    splits = _plausible_splits(lines)
    if not splits:
        return _ONE_COLUMN
    most_value_rows = max(len(_value_rows(rows)) for rows in splits.values())
    best = max(splits, key=lambda separator: _merit(separator, splits[separator], most_value_rows))

    # Commas and spaces also occur inside numbers and dates.
    has_lone_name = len(splits[best][0]) == 1
    if may_be_one_column and best in (",", " ") and has_lone_name:
        whole_lines = [row[0] for row in _split(lines, _ONE_COLUMN)[1:]]
        if all(kind_of(line) != "text" for line in whole_lines):
            return _ONE_COLUMN
    return best


def _plausible_splits(lines: list[str]) -> dict[str, Split]:
    """The lines under each separator that splits the table's body. Spaces are tried only if no sign does."""
    splits = {separator: _split(lines, separator) for separator in _SEPARATORS}
    splits = {separator: rows for separator, rows in splits.items() if _splits_the_body(rows)}
    if splits:
        return splits
    rows = _split(lines, " ")
    if _splits_the_body(rows) and any(map(is_value, rows[-1])) and kind_of(lines[-1].strip()) != "date":
        return {" ": rows}
    return {}


def _splits_the_body(rows: Split) -> bool:
    """Titles and notes may outnumber a short table, but then its rows hold values."""
    split = [row for row in rows if len(row) > 1]
    if 2 * len(split) > len(rows):
        return True
    lone_values = [row for row in rows if len(row) == 1 and is_value(row[0])]
    return len(_value_rows(rows)) > len(lone_values)


def _value_rows(rows: Split) -> list[int]:
    """The places of the rows that are split, and hold a value."""
    return [place for place, row in enumerate(rows) if len(row) > 1 and any(map(is_value, row))]


class _Merit(NamedTuple):
    """What speaks for a separator, the weightiest first."""

    splits_every_line_evenly: bool  # and is not a comma, which also occurs in numbers and prose
    finds_enough_values: bool  # in at least half as many rows as any other separator
    leaves_a_header: bool
    characters_in_values: int
    even_rows: int


def _merit(separator: str, rows: Split, most_value_rows: int) -> _Merit:
    places = _value_rows(rows)
    if places:
        width = len(rows[places[-1]])
        above_values = rows[: places[0]]
    else:
        width = len(rows[0])
        above_values = []
    values = [cell for place in places for cell in rows[place] if is_value(cell)]
    even_rows = [row for row in rows if len(row) == width]
    return _Merit(
        splits_every_line_evenly=separator != "," and len(even_rows) == len(rows),
        finds_enough_values=2 * len(places) >= most_value_rows,
        leaves_a_header=any(len(row) == width for row in above_values),
        characters_in_values=sum(map(len, values)),
        even_rows=len(even_rows),
    )
