"""Cells to dates, with the order of day and month settled by evidence and never by a guess."""

import datetime
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

from epicompose.errors import FormatError, warn
from epicompose.formats.tables.cells import MONTHS, YEAR_AND_MONTH, Column, Grid, date_fields, kind_of, label_of

#: A column's dates, with None for a missing one.
Dates: TypeAlias = list[datetime.datetime | None]
#: The parts of one date, from `date_fields`.
Fields: TypeAlias = Mapping[str, str]
#: Dates by their place in a column.
Reading: TypeAlias = dict[int, datetime.datetime]

_FIRST_SHORT_YEAR = 69  # as in POSIX: a two-digit year from here on is 19xx
# Two-digit years that lie further apart than this have probably wrapped round from 2068 to 1969.
_LONGEST_SHORT_YEAR_SPAN = 366 * _FIRST_SHORT_YEAR  # days

# A spreadsheet counts days from here. These counts are 1927 and 2119; no count of days or of years is that large.
_SPREADSHEET_DAY_ZERO = datetime.datetime(1899, 12, 30)
_LEAST_DAY_COUNT = 10_000
_GREATEST_DAY_COUNT = 80_000


def dates(grid: Grid, column: Column, dayfirst: bool | None) -> Dates:
    """Cells that are dates or missing, as datetimes. Times in several zones are converted to UTC."""
    fields: dict[int, Fields] = {}
    for place, (_, cell) in enumerate(column):
        if isinstance(cell, str) and (parts := date_fields(cell)):
            fields[place] = parts

    reading = _only_reading(grid, column, fields, dayfirst)
    _check_short_years(grid, column, fields, reading, order_is_open=dayfirst is None)
    reading = _without_zones(reading)
    for place, (_, cell) in enumerate(column):
        if isinstance(cell, datetime.datetime):
            reading[place] = cell
    return [reading.get(place) for place in range(len(column))]


def _only_reading(grid: Grid, column: Column, fields: Mapping[int, Fields], dayfirst: bool | None) -> Reading:
    """The dates, under the order of day and month that fits all of them. Both may fit only if they agree."""
    orders = [True, False] if dayfirst is None else [bool(dayfirst)]
    readings = [_reading(fields, order) for order in orders]
    complete = [reading for reading in readings if len(reading) == len(fields)]
    if not complete:
        raise _no_order_fits(grid, column, fields, readings)

    for place, date in complete[0].items():
        if date != complete[-1][place]:
            line, cell = column[place]
            raise grid.error(
                line,
                f"{cell!r} is ambiguous: no date in its column tells the day from the month. "
                "Pass dayfirst=True or dayfirst=False, or write dates as 2024-01-31.",
            )
    return complete[0]


def _reading(fields: Mapping[int, Fields], dayfirst: bool) -> Reading:
    """Those cells that are dates under this order."""
    found = {place: _date(parts, dayfirst) for place, parts in fields.items()}
    return {place: date for place, date in found.items() if date is not None}


def _no_order_fits(grid: Grid, column: Column, fields: Mapping[int, Fields], readings: list[Reading]) -> FormatError:
    """Blame the cell at which the order that lasts longest fails."""
    place = max(min(fields.keys() - reading.keys()) for reading in readings)
    fits_another_order = any(place in reading for reading in readings)
    fault = "swaps day and month" if fits_another_order else "is not a date"
    line, cell = column[place]
    return grid.error(line, f"{cell!r} {fault}, read like the others. Correct it, or write dates as 2024-01-31.")


def _without_zones(reading: Reading) -> Reading:
    """Local times if all share one zone, and otherwise UTC."""
    offsets = {date.utcoffset() for date in reading.values()} - {None}
    plain = {}
    for place, date in reading.items():
        plain[place] = date.replace(tzinfo=None)
        if len(offsets) > 1:
            plain[place] -= date.utcoffset() or datetime.timedelta()
    return plain


def _date(fields: Fields, dayfirst: bool = True) -> datetime.datetime | None:
    """The date with these parts; None if the calendar has no such date."""
    year = _year(fields["year"])
    day = fields.get("day") or fields.get("first" if dayfirst else "other", "1")
    month = fields.get("month") or fields.get("other" if dayfirst else "first", "1")
    try:
        if "week" in fields:
            return datetime.datetime.fromisocalendar(year, int(fields["week"]), 1)
        date = datetime.datetime(
            year,
            MONTHS.get(month.lower()) or int(month),
            int(day),
            _hour(fields),
            int(fields.get("minute", 0)),
            tzinfo=_zone(fields),
        )
        return date + datetime.timedelta(seconds=float(fields.get("second", 0)))
    except (ValueError, OverflowError):
        return None


def _year(digits: str) -> int:
    year = int(digits)
    if len(digits) == 4:
        return year
    century = 1900 if year >= _FIRST_SHORT_YEAR else 2000
    return century + year


def _hour(fields: Fields) -> int:
    hour = int(fields.get("hour", 0))
    if "half" not in fields:
        return hour
    if fields["half"].lower() == "pm":
        return hour % 12 + 12
    return hour % 12


def _zone(fields: Fields) -> datetime.tzinfo | None:
    if "zone" not in fields:
        return None
    if fields["zone"].startswith(("+", "-")):
        return datetime.time.fromisoformat("00:00" + fields["zone"]).tzinfo
    return datetime.UTC


def _check_short_years(
    grid: Grid, column: Column, fields: Mapping[int, Fields], reading: Reading, order_is_open: bool
) -> None:
    """Two-digit years must not straddle two centuries, nor fit better as the first of the three numbers."""
    short = {place: parts for place, parts in fields.items() if len(parts["year"]) == 2}
    if not short:
        return
    span = _span_in_days(reading[place] for place in short)
    may_start_with_year = order_is_open and _span_with_year_first(short) < span
    if may_start_with_year or span > _LONGEST_SHORT_YEAR_SPAN:
        line, cell = column[min(short)]
        raise grid.error(line, f"the year of {cell!r} is ambiguous. Write years with four digits, as in 2024-01-31.")


def _span_in_days(found: Iterable[datetime.datetime]) -> int:
    days = [date.toordinal() for date in found]
    return max(days) - min(days)


def _span_with_year_first(fields: Mapping[int, Fields]) -> float:
    """The span of the dates if 24/01/31 is the last of January 2024; infinite if they cannot all be read so."""
    found = []
    for parts in fields.values():
        if "first" not in parts:
            return math.inf
        date = _date({"year": parts["first"], "month": parts["other"], "day": parts["year"]})
        if date is None:
            return math.inf
        found.append(date)
    return _span_in_days(found)


def months(column: Column) -> Dates | None:
    """The first of each month, for a column such as 2020-01, 2020-02; None for others, and for seasons (2010-11)."""
    found: Dates = []
    for _, cell in column:
        if match := YEAR_AND_MONTH.fullmatch(label_of(cell)):
            found.append(_date(match.groupdict()))
        elif kind_of(cell) == "missing":
            found.append(None)
        else:
            return None
    could_be_seasons = all(date.month == (date.year + 1) % 100 for date in found if date is not None)
    return None if could_be_seasons else found


def numbered_dates(grid: Grid, column: Column, numbers: Sequence[float]) -> Dates | None:
    """The dates that numbers such as 20240131, or a spreadsheet's day counts, stand for; None if they are neither."""
    present = [number for number in numbers if not math.isnan(number)]
    if not present:
        return None
    if all(_LEAST_DAY_COUNT < number < _GREATEST_DAY_COUNT for number in present):
        first_line, _ = column[0]
        warn(
            f"{grid.at(first_line)}: the dates are a spreadsheet's day counts, and were read as starting on "
            f"{_from_day_count(min(present)):%Y-%m-%d}. "
            "If that is wrong, format the column as dates and save it again."
        )
        return [None if math.isnan(number) else _from_day_count(number) for number in numbers]
    if all(map(_from_eight_digits, present)):
        return [_from_eight_digits(number) for number in numbers]
    return None


def _from_day_count(days: float) -> datetime.datetime:
    return _SPREADSHEET_DAY_ZERO + datetime.timedelta(days=days)


def _from_eight_digits(number: float) -> datetime.datetime | None:
    if not number.is_integer():
        return None
    digits = f"{number:.0f}"
    if len(digits) != len("yyyymmdd") or not digits.isdigit():
        return None
    return _date({"year": digits[:4], "month": digits[4:6], "day": digits[6:]})
