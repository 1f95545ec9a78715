"""Delimited text to rows of cells, with the separator found from the content."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from epicompose.errors import FormatError
from epicompose.formats.tables.cells import SAMPLE, Cell, Grid, Row, check_cells, is_value, kind_of, tidy

_SEPARATORS = (",", "\t", ";", "|")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_DECORATION = re.compile(r"```\w*|[-=+|: ]*[-=]{3}[-=+|: ]{0,2000}")  # code fences and ruled lines
_MAX_LINE_SAMPLE = 2000  # characters of a line that the search for the separator looks at


def text_grid(text: str, source: str, separator: str | None, may_be_one_column: bool) -> Grid:
    """The rows of a text. With `may_be_one_column`, "0,5" under a lone name is one number rather than two."""
    check_cells(text.count("\n"), source)
    lines = ["" if len(line) < 200 and _DECORATION.fullmatch(line) else line for line in tidy(text).split("\n")]
    if declared := _DECLARED.fullmatch(lines[0].strip(" ")):
        separator, lines[0] = separator or declared[1], ""
    if separator is None:
        sample = [line[:_MAX_LINE_SAMPLE] for line in islice(filter(str.strip, lines), SAMPLE)]
        separator = _separator([line for line in sample if not line.startswith("# ")] or sample, may_be_one_column)
    elif not isinstance(separator, str) or len(separator) != 1 or separator in '"\n\r':
        raise FormatError(f"Cannot read {source}: the separator is one character, such as ';', not {separator!r:.20}.")
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
        check_cells(sum(len(line.split()) for line in lines), source)
    elif separator:
        check_cells(text.count(separator) + text.count("\n"), source)
    return Grid(source, list(_rows(lines, separator, source)), separator)


def _reader(lines: Iterator[str], separator: str, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=separator or "\x1f", skipinitialspace=True, strict=strict)


def _rows(lines: list[str], separator: str, source: str) -> Iterator[Row]:
    reader, end, gap = _reader((line + "\n" for line in lines), separator), 0, False
    try:
        for fields in reader:
            if reader.line_num > end + 1:  # a stray quotation mark must not swallow the rows below it
                list(_reader((line + "\n" for line in lines[end : reader.line_num]), separator, strict=True))
            cells: list[Cell] = [field.strip() for field in fields]
            if any(cells):
                yield Row(end + 1, cells, gap)
            end, gap = reader.line_num, not any(cells)
    except csv.Error:
        raise FormatError(
            f"{source}, line {end + 1}: a quotation mark is not closed, or a cell is over "
            f"{csv.field_size_limit():,} characters long. Close the quotation, or shorten the cell."
        ) from None


def _split(lines: list[str], separator: str) -> list[list[str]]:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    try:
        rows = [[field.strip() for field in fields] for fields in _reader(iter(lines), separator)]
    except csv.Error:
        return []
    return [row for row in rows if any(row)]


def _separator(lines: list[str], may_be_one_column: bool) -> str:
    """The separator that leaves a header over values, and then the most text in values.

    Commas also occur in numbers and prose, so another sign that splits every line evenly comes first.
    """
    splits = {separator: _split(lines, separator) for separator in _SEPARATORS}
    splits = {separator: rows for separator, rows in splits.items() if _splits_the_body(rows)}
    if not splits:
        rows = _split(lines, " ")
        if not (_splits_the_body(rows) and any(map(is_value, rows[-1]))) or kind_of(lines[-1].strip()) == "date":
            return ""
        splits = {" ": rows}
    with_values = {
        separator: [place for place, row in enumerate(rows) if len(row) > 1 and any(map(is_value, row))]
        for separator, rows in splits.items()
    }
    most = max(map(len, with_values.values()))

    def merit(separator: str) -> tuple[bool, bool, bool, int, int]:
        rows, places = splits[separator], with_values[separator]
        width = len(rows[places[-1] if places else 0])
        headed = bool(places) and any(len(row) == width for row in rows[: places[0]])
        in_values = sum(len(cell) for place in places for cell in rows[place] if is_value(cell))
        even = sum(len(row) == width for row in rows)
        return separator != "," and even == len(rows), 2 * len(places) >= most, headed, in_values, even

    best = max(splits, key=merit)
    if may_be_one_column and best in ", " and len(splits[best][0]) == 1:
        whole = [row[0] for row in _split(lines, "")[1:]]
        if all(kind_of(cell) != "text" for cell in whole):
            return ""
    return best


def _splits_the_body(rows: list[list[str]]) -> bool:
    """Titles and notes may outnumber a short table, but then its rows hold values."""
    split = [row for row in rows if len(row) > 1]
    others = sum(len(row) == 1 and is_value(row[0]) for row in rows)
    if 2 * len(split) > len(rows):
        return True
    return sum(any(map(is_value, row)) for row in split) > others
