"""A DataFrame to rows that a spreadsheet cannot run and that our reader gives back."""

import datetime
import math
import numbers
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from epicompose.errors import FormatError
from epicompose.formats.tables.cells import NOTE, NUMBER, TEXT_MARK, TOTAL, is_value, kind_of, label_of
from epicompose.formats.tables.columns import column_kind
from epicompose.formats.tables.numbers import AMBIGUOUS

if TYPE_CHECKING:
    import pandas as pd

WrittenCell: TypeAlias = str | bool | int | float | datetime.datetime

_FORMULA = re.compile(r"\s*[-=+@＝＋－＠]|[\t\r]")
_NEEDS_QUOTES = re.compile(r'[,;|"\s]')
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def as_frame(table: Any) -> "pd.DataFrame":
    import pandas as pd

    if not isinstance(table, pd.DataFrame | pd.Series) and hasattr(table, "to_dataframe"):
        table = table.to_dataframe()
    if isinstance(table, pd.Series):
        return table.to_frame("value" if table.name is None else table.name)
    if isinstance(table, Mapping) and not any(pd.api.types.is_list_like(value) for value in table.values()):
        return pd.DataFrame({"name": list(table), "value": pd.Series(list(table.values()), dtype=object)})
    if not isinstance(table, pd.DataFrame):
        raise FormatError(f"Expected a DataFrame, or a result with to_dataframe(), not {table!r:.60}.")
    return table


def rows_of(frame: "pd.DataFrame", guard_formulas: bool) -> list[list[Any]]:
    """The header and the rows, as text, numbers and datetimes. An index that says something becomes a column."""
    names = [" ".join(filter(None, map(str, name))) if isinstance(name, tuple) else name for name in frame.columns]
    columns = [[_plain(value) for value in column.tolist()] for _, column in frame.items()]
    index = frame.index
    same_labels = list(index) == names
    if same_labels and names == list(range(len(names))):  # a matrix without labels
        return [list(row) for row in zip(*columns, strict=True)]
    if index.dtype.kind not in "iu" or index.name is not None or same_labels:
        levels = [level for level in range(index.nlevels) if index.names[level] not in names]
        names = [index.names[level] or ("" if level == 0 else f"level_{level}") for level in levels] + names
        columns = [[_plain(value) for value in index.get_level_values(level)] for level in levels] + columns
    header = [_marked(str(_plain(name)), guard_formulas, False) for name in names]
    if header and header[0] and any(map(is_value, header)) and not same_labels:
        header = [TEXT_MARK + name if is_value(name) else name for name in header]
    columns = [_labels(column, guard_formulas, place == 0) for place, column in enumerate(columns)]
    rows = [list(row) for row in zip(*columns, strict=True)]
    for row in rows:
        if row.count("") == len(row):  # an empty row would be skipped
            row[:] = ["NaN"] * len(row)
    return [header, *rows]


def _plain(value: Any) -> Any:
    import pandas as pd

    if type(value) is float and math.isfinite(value):
        return value
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return bool(value)
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    if isinstance(value, datetime.date):
        return pd.Timestamp(value).round("us").tz_localize(None).to_pydatetime()
    if _UNWRITABLE.search(text := str(value)):
        raise FormatError(f"The label {text!r:.60} holds a control character, which a table cannot. Remove it.")
    return text


def _labels(column: list[Any], guard_formulas: bool, first: bool) -> list[Any]:
    texts = [value for value in column if isinstance(value, str) and value]
    if not texts:
        return column
    # Labels such as 1, 2, all would be refused as numbers with a slip among them.
    misread = len(texts) + column.count("") == len(column) and column_kind(texts) != "text"
    misread = misread and len({kind_of(text) for text in texts} | {column_kind(texts)}) > 1

    def written(text: str) -> str:
        if misread and (kind_of(text) != "text" or text.startswith("#")):
            return TEXT_MARK + text
        return _marked(text, guard_formulas, first)

    return [written(value) if isinstance(value, str) and value else value for value in column]


def _marked(text: str, guard_formulas: bool, starts_row: bool) -> str:
    runs = guard_formulas and _FORMULA.match(text) and not NUMBER["."].fullmatch(text)
    skipped = text.startswith(("#", "```")) or (starts_row and (TOTAL.fullmatch(text) or NOTE.match(text)))
    return TEXT_MARK + text if runs or skipped or label_of(text) != text else text


def delimited(rows: Sequence[Sequence[Any]], separator: str) -> str:
    """Rows as text. Floats keep every digit."""
    pad = separator != "," or any(len(row) == 1 for row in rows[:1])

    def field(value: Any) -> str:
        if isinstance(value, float):
            text = repr(value)
            return text + "0" if pad and AMBIGUOUS.fullmatch(text) else text  # 1.2340 cannot be read as 1234
        if isinstance(value, datetime.datetime):
            return label_of(value)
        text = str(value)
        return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text

    return "".join(separator.join(map(field, row)) + "\n" for row in rows)
