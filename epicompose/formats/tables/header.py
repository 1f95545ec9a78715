"""Which row of a table holds the names of its columns."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import TypeAlias

from epicompose.errors import warn
from epicompose.formats.tables.cells import SAMPLE_ROWS, Grid, Kind, Row, is_value, kind_of, label_of
from epicompose.formats.tables.trimming import is_units

#: The columns that hold numbers or dates: each one's place, and which of the two it holds.
ValueColumns: TypeAlias = dict[int, Kind]

# Of a very wide table only about this many cells decide the layout, but never fewer than this many rows. Empirical.
_SAMPLE_CELLS = 20_000
_FEWEST_SAMPLE_ROWS = 12
_MOST_DETAILS = 8  # rows such as "Records,14" that an export may put above its table; empirical
_YEAR = re.compile(r"(?:1[5-9]|2[01])\d\d")
_NAME_THE_HEADER = "Delete what is not part of the table, or pass header= with the line of the names."


def _sample(rows: Sequence[Row]) -> Sequence[Row]:
    """The rows that decide the layout."""
    width = len(rows[len(rows) // 2].cells)
    count = min(SAMPLE_ROWS, _SAMPLE_CELLS // width)
    return rows[: max(count, _FEWEST_SAMPLE_ROWS)]


def value_columns(rows: Sequence[Row]) -> ValueColumns:
    """The columns in which at least half of the cells are numbers, or dates, among the rows that hold a value."""
    counts: dict[int, Counter[Kind]] = defaultdict(Counter)
    for row in _sample(rows):
        if row.has_value:
            for place, cell in enumerate(row.cells):
                kind = kind_of(cell)
                if kind != "missing":
                    counts[place][kind] += 1

    kinds: ValueColumns = {}
    for place, count in counts.items():
        if 2 * count["number"] >= count.total():
            kinds[place] = "number"
        elif 2 * count["date"] >= count.total():
            kinds[place] = "date"
    return kinds


def is_heading(row: Row, kinds: ValueColumns) -> bool:
    """Whether a row has no value, and has text where other rows have values."""
    return not row.has_value and _has_text_over_values(row, kinds)


def _has_text_over_values(row: Row, kinds: ValueColumns) -> bool:
    return any(kind_of(row[place]) == "text" for place in kinds)


def _is_data(row: Row, kinds: ValueColumns) -> bool:
    return all(kind_of(row[place]) == kind for place, kind in kinds.items())


def _is_caption(row: Row) -> bool:
    """Whether a row is like "Records:,14"."""
    return str(row[0]).endswith(":")


def find_header(grid: Grid, kinds: ValueColumns) -> int:
    """The place of the header among the grid's rows: the row of text that stands over the values."""
    if kinds:
        return _HeaderSearch(grid, kinds).header()
    # With no values to go by, only titles are passed over.
    rows = _sample(grid.rows)
    widest = max(len(row.cells) if grid.separator else row.extent for row in rows)
    for place, row in enumerate(rows):
        if row.filled >= min(widest, 2):
            return place
    return 0


class _HeaderSearch:
    """The search in a table that has columns of values. Rows are known by their place."""

    def __init__(self, grid: Grid, kinds: ValueColumns) -> None:
        self.grid = grid
        self.kinds = kinds
        self.rows = _sample(grid.rows)
        self.with_values = [place for place, row in enumerate(self.rows) if row.has_value]
        self.headings = [place for place in range(self.with_values[-1]) if is_heading(self.rows[place], kinds)]
        extents = Counter(self.rows[place].extent for place in self.with_values)
        #: the commonest extent of a row with values; of two such, the greater
        self.width = max(extents, key=lambda extent: (extents[extent], extent))

    def header(self) -> int:
        headings = self.headings_over_values()
        candidates = [place for place in headings if self.names_every_column(place)]
        numeric = self.numeric_header(candidates)
        if numeric is not None:
            return numeric
        if not candidates:
            return self.incomplete_header(headings)

        header = candidates[0]
        if len(candidates) > 1 and self.follows_details(candidates[1]):
            header = candidates[1]
        self.check_no_data_above(header)
        self.check_no_header_above(header)
        return header

    def spans_the_table(self, place: int) -> bool:
        """Whether a row has a cell over each column of values. The corner may be empty."""
        row = self.rows[place]
        needed = min(self.width, 2)
        if row[0] == "":
            needed -= 1
        if row.filled < needed:
            return False
        return all(row[column] != "" for column in self.kinds if 0 < column < self.width)

    def names_every_column(self, place: int) -> bool:
        return place in self.headings and self.spans_the_table(place)

    def headings_over_values(self) -> list[int]:
        """The last heading above each run of values; or, if that is a row of units, the names above it."""
        found = []
        for place, following in pairwise([*self.headings, len(self.rows)]):
            if not any(place < other < following for other in self.with_values):
                continue
            row = self.rows[place]
            if self.names_every_column(place - 1) and is_units(row) and not row.after_gap:
                found.append(place - 1)
            else:
                found.append(place)
        return found

    def numeric_header(self, candidates: list[int]) -> int | None:
        """The first full row with values, if those are names and no heading has a better claim."""
        first = next(filter(self.spans_the_table, self.with_values), None)
        if first is None:
            return None
        if candidates and (candidates[0] < first or self.rows[candidates[0]].after_gap):
            return None
        return first if self.has_numeric_names(self.rows[first]) else None

    def has_numeric_names(self, row: Row) -> bool:
        """Whether a row with values is a header all the same, such as "t,1,2", ",0,1" or "region,2019,2020"."""
        names = [label_of(cell) for cell in row.cells if is_value(cell)]
        if len(set(names)) < len(names) or is_value(row[0]):
            return False
        if 0 in self.kinds or row[0] == "" or _has_text_over_values(row, self.kinds):
            return not _is_caption(row)
        if len(names) < 2:
            return False
        dates_over_numbers = all(
            kind == "number" and kind_of(row[column]) == "date" for column, kind in self.kinds.items()
        )
        return dates_over_numbers or all(map(_YEAR.fullmatch, names))

    def incomplete_header(self, headings: list[int]) -> int:
        """A heading right above the first values. It lacks a name, which is reported where that name is needed."""
        first_values = self.with_values[0]
        if headings and headings[0] < first_values and not self.rows[headings[0] + 1].after_gap:
            return headings[0]
        raise self.grid.error(
            self.rows[first_values].line,
            "there is no header above this row. Add a row of column names, or pass header= with the line of the names.",
        )

    def follows_details(self, place: int) -> bool:
        """Whether all above a row is details of an export, such as "Source,ONS" over "Records,14", and then a gap."""
        if not self.rows[place].after_gap:
            return False
        if place <= _MOST_DETAILS and 0 not in self.kinds:
            return True
        return not any(_is_data(row, self.kinds) for row in self.rows[:place])

    def check_no_data_above(self, place: int) -> None:
        header = self.rows[place]
        data = [row for row in self.rows[:place] if _is_data(row, self.kinds) and not _is_caption(row)]
        if not data:
            return
        line = data[0].line
        may_be_details = header.after_gap and place <= _MOST_DETAILS and 0 not in self.kinds
        if not may_be_details:
            raise self.grid.error(
                header.line, f"this looks like a header, but line {line} has data. {_NAME_THE_HEADER}"
            )
        warn(
            f"{self.grid.at(line)}: this row was left out, as it is above the header on line {header.line}. "
            f"{_NAME_THE_HEADER}"
        )

    def check_no_header_above(self, place: int) -> None:
        header = self.rows[place]
        if header.after_gap or not self.names_every_column(place - 1):
            return
        above = self.rows[place - 1]
        names = [cell for cell in above.cells if cell != ""]
        are_distinct = len(set(names)) == len(names)
        if are_distinct and len(names) >= header.filled > 1 and not _is_caption(above):
            raise self.grid.error(
                above.line, f"either this line or line {header.line} could be the header. {_NAME_THE_HEADER}"
            )
