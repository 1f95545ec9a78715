"""Columns of cells to typed columns: numbers, dates, truth values or text."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Any

from epicompose.formats.tables.cells import Cell, Kind, kind_of, label_of
from epicompose.formats.tables.dates import dates, months, numbered_dates
from epicompose.formats.tables.layout import Table
from epicompose.formats.tables.numbers import Column, Numbers, plain_floats

if TYPE_CHECKING:
    import pandas as pd

_BAND = re.compile(r"\d+ ?(?:\+|[-–] ?\d+|to \d+|and over)")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]{3,}[!?]|#{3,}")
_DATE_NAME = re.compile(r"(?:.*[ _])?(?:date|datum|fecha)(?:[ _].*)?", re.IGNORECASE)


def column_kind(cells: Iterable[Cell]) -> Kind:
    """What at least half of a column's cells are. Age bands such as 85+ make the numbers beside them labels."""
    counts: Counter[Kind] = Counter()
    texts = []
    for cell in cells:
        counts[kind := kind_of(cell)] += 1
        if kind == "text":
            texts.append(str(cell))
    errors = sum(_SPREADSHEET_ERROR.fullmatch(text) is not None for text in texts)
    if counts["number"] + counts["date"] + errors < len(texts) - errors or any(map(_BAND.fullmatch, texts)):
        return "text"
    return "date" if counts["date"] > counts["number"] else "number"


def frame_of(
    table: Table, decimal: str | None, dayfirst: bool | None, text: Collection[str] = (), unread: Collection[str] = ()
) -> "pd.DataFrame":
    """The table with typed columns. Those in `text` stay text, as do those `unread`, which still show the decimal."""
    import pandas as pd

    plain = {name for name, column in table.columns.items() if plain_floats(column) is not None}
    kinds = {
        name: "text" if name in text else "number" if name in plain else column_kind(cell for _, cell in column)
        for name, column in table.columns.items()
    }
    numbers = Numbers(table.grid, [table.columns[name] for name in kinds if kinds[name] == "number"], decimal)
    typed: dict[str, Any] = {}
    for name, column in table.columns.items():
        if name in unread:
            typed[name] = _texts(column, verbatim=True)
            continue
        if kinds[name] == "text":
            found = None if name in text else months(column)
            typed[name] = _texts(column, name in text) if found is None else pd.to_datetime(found)
            continue
        for line, cell in () if name in plain else column:
            if kind_of(cell) not in (kinds[name], "missing"):
                raise table.grid.error(
                    line,
                    f"{label_of(cell)!r:.60} in column {name!r:.60} is not a {kinds[name]}. Correct it, or empty the "
                    "cell if the value is missing. To read a column as labels, name it in text=.",
                )
        if kinds[name] == "date":
            typed[name] = pd.to_datetime(dates(table.grid, column, dayfirst))
        else:
            values = numbers.floats(column)
            found = numbered_dates(table.grid, column, values) if _DATE_NAME.fullmatch(name) else None
            typed[name] = values if found is None else pd.to_datetime(found)
    return pd.DataFrame(typed)


def _texts(column: Column, verbatim: bool) -> list[Any]:
    """Only an empty cell is missing here: NA may be Namibia."""
    labels = [label_of(cell) for _, cell in column]
    if not verbatim and all(label.lower() in ("true", "false") for label in labels):
        return [label.lower() == "true" for label in labels]
    return [label or float("nan") for label in labels]
