"""A DataFrame to rows that a spreadsheet cannot run and that our reader gives back."""

import datetime
import math
import numbers
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Protocol, TypeAlias, runtime_checkable

from epicompose.errors import FormatError
from epicompose.formats.tables.cells import NOTE, NUMBER, TEXT_MARK, TOTAL, WrittenCell, is_value, kind_of, label_of
from epicompose.formats.tables.columns import column_kind
from epicompose.formats.tables.numbers import AMBIGUOUS

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"\s*[-=+@＝＋－＠]|[\t\r]")
_NEEDS_QUOTES = re.compile(r'[,;|"\s]')
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@runtime_checkable
class HasTable(Protocol):
    """A result that can be shown as a table."""

    def to_dataframe(self) -> "pd.DataFrame": ...


#: What can be written as a table.
Tabular: TypeAlias = "pd.DataFrame | pd.Series | Mapping[str, object] | HasTable"


def as_frame(table: Tabular) -> "pd.DataFrame":
    import pandas as pd

    # A DataFrame with a column named to_dataframe would pass for a result.
    if not isinstance(table, pd.DataFrame | pd.Series) and isinstance(table, HasTable):
        table = table.to_dataframe()
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, pd.Series):
        return table.to_frame("value" if table.name is None else table.name)
    if isinstance(table, Mapping) and not any(map(pd.api.types.is_list_like, table.values())):
        values = pd.Series(list(table.values()), dtype=object)
        return pd.DataFrame({"name": list(table), "value": values})
    raise FormatError(f"Expected a DataFrame, or a result with to_dataframe(), not {table!r:.60}.")


def rows_of(frame: "pd.DataFrame", guard_formulas: bool) -> list[list[WrittenCell]]:
    """The header and the rows, as text, numbers and datetimes. An index that says something becomes a column.

    With `guard_formulas`, text that a spreadsheet would run is marked as text.
    """
    names = [_flat_name(name) for name in frame.columns]
    columns = [_cells(column.tolist()) for _, column in frame.items()]
    index = frame.index
    is_matrix = list(index) == names
    if is_matrix and names == list(range(len(names))):  # it has no labels
        return _transposed(columns)

    only_numbers_rows = index.dtype.kind in "iu" and index.name is None
    if is_matrix or not only_numbers_rows:
        levels = [level for level in range(index.nlevels) if index.names[level] not in names]
        names = [_level_name(index, level) for level in levels] + names
        columns = [_cells(index.get_level_values(level)) for level in levels] + columns

    columns = [_marked_column(column, guard_formulas, starts_row=place == 0) for place, column in enumerate(columns)]
    rows = _transposed(columns)
    for row in rows:
        if row.count("") == len(row):  # an empty row would be skipped
            row[:] = ["NaN"] * len(row)
    return [_header(names, guard_formulas, is_matrix), *rows]


def _flat_name(name: Hashable) -> Hashable:
    """The name of a column, with the levels of a MultiIndex joined."""
    if isinstance(name, tuple):
        return " ".join(str(part) for part in name if str(part))
    return name


def _level_name(index: "pd.Index", level: int) -> Hashable:
    if index.names[level]:
        return index.names[level]
    return "" if level == 0 else f"level_{level}"


def _transposed(columns: list[list[WrittenCell]]) -> list[list[WrittenCell]]:
    return [list(row) for row in zip(*columns, strict=True)]


def _header(names: Sequence[Hashable], guard_formulas: bool, is_matrix: bool) -> list[WrittenCell]:
    titles = [_marked(str(cell), guard_formulas, starts_row=False) for cell in _cells(names)]
    # Names that are numbers would pass for data, except in a matrix or beside an empty corner.
    if titles and titles[0] and not is_matrix:
        return [TEXT_MARK + title if is_value(title) else title for title in titles]
    return list(titles)


def _cells(values: Iterable[object]) -> list[WrittenCell]:
    return [_cell(value) for value in values]


def _cell(value: object) -> WrittenCell:
    if type(value) is float and math.isfinite(value):  # the usual case, for speed
        return value

    import pandas as pd

    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return float(value)
    if isinstance(value, datetime.date):
        return pd.Timestamp(value).round("us").tz_localize(None).to_pydatetime()
    text = str(value)
    if _UNWRITABLE.search(text):
        raise FormatError(f"The label {text!r:.60} holds a control character, which a table cannot. Remove it.")
    return text


def _marked_column(column: list[WrittenCell], guard_formulas: bool, starts_row: bool) -> list[WrittenCell]:
    """The column, with the mark of text on each label that would be read as something else."""
    labels = [cell for cell in column if isinstance(cell, str) and cell]
    if not labels:
        return column
    is_all_labels = all(isinstance(cell, str) for cell in column)
    would_be_refused = is_all_labels and _look_like_faulty_values(labels)

    def written(cell: WrittenCell) -> WrittenCell:
        if not isinstance(cell, str) or not cell:
            return cell
        if would_be_refused and (kind_of(cell) != "text" or cell.startswith("#")):
            return TEXT_MARK + cell
        return _marked(cell, guard_formulas, starts_row)

    return [written(cell) for cell in column]


def _look_like_faulty_values(labels: list[str]) -> bool:
    """Whether labels are like 1, 2, all: mostly numbers or dates, but not all."""
    kind = column_kind(labels)
    return kind != "text" and any(kind_of(label) != kind for label in labels)


def _marked(text: str, guard_formulas: bool, starts_row: bool) -> str:
    would_run = guard_formulas and _FORMULA.match(text) and not NUMBER["."].fullmatch(text)
    is_like_a_comment = text.startswith(("#", "```"))
    is_like_a_foot = starts_row and (TOTAL.fullmatch(text) or NOTE.match(text))
    would_lose_its_mark = label_of(text) != text
    if would_run or is_like_a_comment or is_like_a_foot or would_lose_its_mark:
        return TEXT_MARK + text
    return text


def delimited(rows: Sequence[Sequence[WrittenCell]], separator: str) -> str:
    """Rows as text. Floats keep every digit."""
    # Only between commas does the reader take the point of 1.234 for a decimal point without a word.
    between_commas = separator == "," and bool(rows) and len(rows[0]) > 1

    def field(cell: WrittenCell) -> str:
        if isinstance(cell, float):
            text = repr(cell)
            if not between_commas and AMBIGUOUS.fullmatch(text):
                return text + "0"  # 1.2340 cannot be read as 1234
            return text
        if isinstance(cell, datetime.datetime):
            return label_of(cell)
        text = str(cell)
        if _NEEDS_QUOTES.search(text):
            return '"' + text.replace('"', '""') + '"'
        return text

    return "".join(separator.join(map(field, row)) + "\n" for row in rows)
