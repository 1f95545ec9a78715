"""Columns of cells to typed columns (numbers, dates, truth values or text), and which of them holds the times."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING

from epicompose.errors import FormatError, listing, suggestion
from epicompose.formats.tables.cells import Cell, Column, Grid, Kind, kind_of, label_of
from epicompose.formats.tables.dates import dates, months, numbered_dates
from epicompose.formats.tables.layout import Table
from epicompose.formats.tables.numbers import NumberReader, plain_floats

if TYPE_CHECKING:
    import pandas as pd

TIME_NAMES = ("t", "time", "day")

_AGE_BAND = re.compile(r"\d+ ?(?:\+|[-–] ?\d+|to \d+|and over)")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]{3,}[!?]|#{3,}")
_DATE_NAME = re.compile(r"(?:.*[ _])?(?:date|datum|fecha)(?:[ _].*)?", re.IGNORECASE)


def column_kind(cells: Iterable[Cell]) -> Kind:
    """What at least half of a column's cells are. Age bands such as 85+ make the numbers beside them labels."""
    counts: Counter[Kind] = Counter()
    failed_values = 0  # such as #DIV/0!, which stands where a value was meant
    for cell in cells:
        kind = kind_of(cell)
        if kind == "text" and _AGE_BAND.fullmatch(str(cell)):
            return "text"
        if kind == "text" and _SPREADSHEET_ERROR.fullmatch(str(cell)):
            failed_values += 1
        else:
            counts[kind] += 1
    if counts["number"] + counts["date"] + failed_values < counts["text"]:
        return "text"
    return "date" if counts["date"] > counts["number"] else "number"


def frame_of(
    table: Table, decimal: str | None, dayfirst: bool | None, text: Collection[str] = (), unread: Collection[str] = ()
) -> "pd.DataFrame":
    """The table with typed columns. Those in `text` stay text, as do those `unread`, which still show the decimal."""
    import pandas as pd

    plain = {name for name, column in table.columns.items() if plain_floats(column) is not None}
    kinds: dict[str, Kind] = {}
    for name, column in table.columns.items():
        if name in text:
            kinds[name] = "text"
        elif name in plain:
            kinds[name] = "number"
        else:
            kinds[name] = column_kind(cell for _, cell in column)
    numeric = [table.columns[name] for name, kind in kinds.items() if kind == "number"]
    numbers = NumberReader(table.grid, numeric, decimal)

    typed: dict[str, Collection[object]] = {}
    for name, column in table.columns.items():
        if name in text or name in unread:
            typed[name] = _labels(column)
        elif kinds[name] == "text":
            typed[name] = _text_column(column)
        elif kinds[name] == "date":
            _check_kind(table.grid, name, column, "date")
            typed[name] = pd.to_datetime(dates(table.grid, column, dayfirst))
        else:
            if name not in plain:
                _check_kind(table.grid, name, column, "number")
            typed[name] = _number_column(name, column, numbers)
    return pd.DataFrame(typed)


def _check_kind(grid: Grid, name: str, column: Column, kind: Kind) -> None:
    for line, cell in column:
        if kind_of(cell) not in (kind, "missing"):
            raise grid.error(
                line,
                f"{label_of(cell)!r:.60} in column {name!r:.60} is not a {kind}. Correct it, or empty the "
                "cell if the value is missing. To read a column as labels, name it in text=.",
            )


def _labels(column: Column) -> list[str | float]:
    """Only an empty cell is missing here: NA may be Namibia."""
    return [label_of(cell) or math.nan for _, cell in column]


def _text_column(column: Column) -> Collection[object]:
    """Months, truth values, or else labels."""
    import pandas as pd

    first_days = months(column)
    if first_days is not None:
        return pd.to_datetime(first_days)
    words = [label_of(cell).lower() for _, cell in column]
    if all(word in ("true", "false") for word in words):
        return [word == "true" for word in words]
    return _labels(column)


def _number_column(name: str, column: Column, numbers: NumberReader) -> Collection[object]:
    """Floats; or dates, if the column's name says so and its numbers can be."""
    import pandas as pd

    values = numbers.floats(column)
    if _DATE_NAME.fullmatch(name):
        found = numbered_dates(numbers.grid, column, values)
        if found is not None:
            return pd.to_datetime(found)
    return values


def time_column(frame: "pd.DataFrame", name: str | None = None) -> str:
    """The column of times: the one named; else `t`, `time` or `day`, in any case; else the one column of dates."""
    titles = [str(title) for title in frame.columns]
    if name is not None:
        if name not in frame.columns:
            raise FormatError(f"The table has no column {name!r:.60} of times.{suggestion(name, titles)}")
        return name

    kinds = {title: _time_kind(column) for title, column in frame.items()}
    dated = [title for title, kind in kinds.items() if kind == "date"]
    named = [title for title, kind in kinds.items() if kind != "text" and str(title).strip().lower() in TIME_NAMES]
    if "t" in named:
        return "t"
    if "T" in named and (len(named) > 1 or (dated and not frame["T"].is_monotonic_increasing)):
        named.remove("T")  # beside other times, T is a compartment

    found = named or dated
    if len(found) > 1:
        raise FormatError(f"The times could be in any of the columns {listing(map(str, found))}. Name one with time=.")
    if not found:
        raise FormatError(
            f"The table has no column of times among {listing(titles, 12)}: none holds dates, or numbers under the "
            "name t, time or day. Rename one, or name it with time=."
        )
    return found[0]


def _time_kind(column: "pd.Series") -> Kind:
    """Whether a column holds dates, numbers (or durations) or neither, looking inside one of Python objects."""
    import pandas as pd

    inferred = pd.api.types.infer_dtype(column)
    if inferred in ("date", "datetime") or column.dtype.kind == "M":
        return "date"
    if inferred in ("integer", "floating", "mixed-integer-float") or column.dtype.kind in "iufm":
        return "number"
    return "text"
