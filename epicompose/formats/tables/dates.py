"""Cells to dates, with the order of day and month settled by evidence and never by a guess."""

import datetime
from collections.abc import Mapping, Sequence

from epicompose.errors import warn
from epicompose.formats.tables.cells import MONTHS, YEAR_AND_MONTH, Grid, date_fields, kind_of, label_of
from epicompose.formats.tables.numbers import Column

Dates = list[datetime.datetime | None]

_PIVOT = 69  # as in POSIX: a two-digit year from here on is 19xx
_SERIAL_ZERO = datetime.datetime(1899, 12, 30)
_SERIALS = (10_000, 80_000)  # 1927 to 2119; no count of days or of years is this large


def dates(grid: Grid, column: Column, dayfirst: bool | None) -> Dates:
    """Cells that are dates or missing, as datetimes. Times in several zones are converted to UTC."""
    fields = {place: parts for place, (_, c) in enumerate(column) if isinstance(c, str) and (parts := date_fields(c))}
    orders = (True, False) if dayfirst is None else (bool(dayfirst),)
    readings = [{place: _date(parts, order) for place, parts in fields.items()} for order in orders]
    valid = [reading for reading in readings if None not in reading.values()]
    if not valid:
        failures = [next(place for place, date in reading.items() if date is None) for reading in readings]
        line, cell = column[max(failures)]
        fault = "is not a date" if all(r[max(failures)] is None for r in readings) else "swaps day and month"
        raise grid.error(line, f"{cell!r} {fault}, read like the others. Correct it, or write dates as 2024-01-31.")
    read = {place: date for place, date in valid[0].items() if date is not None}
    if differing := [place for place in read if read[place] != valid[-1][place]]:
        line, cell = column[differing[0]]
        raise grid.error(
            line,
            f"{cell!r} is ambiguous: no date in its column tells the day from the month. "
            "Pass dayfirst=True or dayfirst=False, or write dates as 2024-01-31.",
        )
    _check_short_years(grid, column, fields, read, dayfirst is None)
    in_utc = len({date.utcoffset() for date in read.values()} - {None}) > 1
    for place, date in read.items():
        read[place] = date.replace(tzinfo=None) - ((in_utc and date.utcoffset()) or datetime.timedelta())
    return [cell if isinstance(cell, datetime.datetime) else read.get(place) for place, (_, cell) in enumerate(column)]


def _date(fields: Mapping[str, str], dayfirst: bool) -> datetime.datetime | None:
    year = int(fields["year"])
    year += 0 if len(fields["year"]) == 4 else 1900 if year >= _PIVOT else 2000
    day = fields.get("day") or fields.get("first" if dayfirst else "other", "1")
    month = fields.get("month") or fields.get("other" if dayfirst else "first", "1")
    hour, second, zone = int(fields.get("hour", 0)), float(fields.get("second", 0)), fields.get("zone", "")
    if "half" in fields:
        hour = hour % 12 + 12 * (fields["half"].lower() == "pm")
    try:
        if "week" in fields:
            return datetime.datetime.fromisocalendar(year, int(fields["week"]), 1)
        offset = datetime.time.fromisoformat("00:00" + (zone if zone[:1] in "+-" else "Z")).tzinfo
        date = datetime.datetime(
            year, MONTHS.get(month.lower()) or int(month), int(day), hour, int(fields.get("minute", 0)), tzinfo=offset
        )
        return date + datetime.timedelta(seconds=second)
    except (ValueError, OverflowError):
        return None


def _check_short_years(
    grid: Grid,
    column: Column,
    fields: Mapping[int, Mapping[str, str]],
    read: Mapping[int, datetime.datetime],
    order_is_open: bool,
) -> None:
    """Two-digit years must not straddle the pivot, nor fit better as the first of the three numbers."""
    short = [place for place, parts in fields.items() if len(parts["year"]) == 2]
    if not short:
        return
    days = [read[place].toordinal() for place in short]
    span, unclear = max(days) - min(days), False
    if order_is_open and all("first" in fields[place] for place in short):
        parts = [fields[place] for place in short]
        others = [_date({"year": p["first"], "month": p["other"], "day": p["year"]}, True) for p in parts]
        days = [date.toordinal() for date in others if date is not None]
        unclear = len(days) == len(short) and max(days) - min(days) < span
    if unclear or span > 366 * _PIVOT:
        line, cell = column[short[0]]
        raise grid.error(line, f"the year of {cell!r} is ambiguous. Write years with four digits, as in 2024-01-31.")


def months(column: Column) -> Dates | None:
    """The first of each month, for a column such as 2020-01, 2020-02; None for others, and for seasons (2010-11)."""
    found: Dates = []
    for _, cell in column:
        match = YEAR_AND_MONTH.fullmatch(label_of(cell))
        if not match and kind_of(cell) != "missing":
            return None
        found.append(_date(match.groupdict(), True) if match else None)
    return found if any(date and date.month != (date.year + 1) % 100 for date in found) else None


def numbered_dates(grid: Grid, column: Column, numbers: Sequence[float]) -> Dates | None:
    """The dates that numbers such as 20240131, or a spreadsheet's day counts, stand for; None if they are neither."""
    present = [number for number in numbers if number == number]
    if present and all(_SERIALS[0] < number < _SERIALS[1] for number in present):
        found = [_SERIAL_ZERO + datetime.timedelta(days=number) if number == number else None for number in numbers]
        warn(
            f"{grid.at(column[0][0])}: the dates are a spreadsheet's day counts, and were read as starting on "
            f"{min(filter(None, found)):%Y-%m-%d}. If that is wrong, format the column as dates and save it again."
        )
        return found
    if not present or not all(1e7 <= number < 1e8 and number.is_integer() for number in present):
        return None
    digits = [f"{number:.0f}" for number in numbers]
    found = [_date({"year": d[:4], "month": d[4:6], "day": d[6:]}, True) if d.isdigit() else None for d in digits]
    return found if sum(date is not None for date in found) == len(present) else None
