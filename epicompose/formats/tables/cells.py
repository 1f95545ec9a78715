"""A table before it has a meaning: rows of cells that remember their line, and what kind of thing each cell holds."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import Literal, TypeAlias

from attrs import frozen

from epicompose.errors import FormatError

MAX_BYTES = 100_000_000
MAX_CELLS = 5_000_000
SAMPLE_ROWS = 200  # the rows that decide the separator and the layout
# Only text of these lengths is tried as a number or as a date, so that a long cell costs no long search.
_LONGEST_NUMBER = 400
_SHORTEST_DATE = len("1/1/24")
_LONGEST_DATE = 60

Cell: TypeAlias = str | float | datetime.datetime  # an empty cell is ""
WrittenCell: TypeAlias = str | bool | int | float | datetime.datetime
#: Cells that share one way of writing numbers and dates, each with its line.
Column: TypeAlias = Sequence[tuple[int, Cell]]
Kind: TypeAlias = Literal["missing", "number", "date", "text"]

MISSING = frozenset({"", "na", "n/a", "n.a.", "nan", "nat", "<na>", "null", "none", "#n/a", "-", "–", "—", ".", ".."})
#: A leading apostrophe marks text, as in a spreadsheet.
TEXT_MARK = "'"

_INVISIBLE = re.compile("[\u200b\u200e\u200f\u202a-\u202e\u2060\xad]")
_FULL_WIDTH = {code: code - ord("！") + ord("!") for code in range(ord("！"), ord("～") + 1)}
_ASCII = _FULL_WIDTH | str.maketrans("−–‐‑’\xa0\u202f\u2009", "----'   ")


def _number_pattern(decimal_mark: str, group_mark: str) -> re.Pattern[str]:
    in_threes = rf"[1-9]\d{{0,2}}(?:{group_mark}\d{{3}})+"  # 1,234,567
    indian = rf"[1-9]\d?(?:{group_mark}\d\d)+{group_mark}\d{{3}}"  # 12,34,567
    digits = rf"(?:\d+|{in_threes}|{indian})(?:[{decimal_mark}]\d*)?|[{decimal_mark}]\d+"
    exponent_or_percent = r"e[-+]?\d{1,4}| ?%"
    return re.compile(rf"[-+]?(?:{digits})(?:{exponent_or_percent})?|[-+]?inf(?:inity)?", re.ASCII | re.IGNORECASE)


#: How a number is spelled with each decimal mark.
NUMBER = {".": _number_pattern(".", "[, ']"), ",": _number_pattern(",", "[. ']")}

MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan january januar janv janvier ene enero",
            "feb february februar févr février febrero",
            "mar march mär märz mrz mars marzo",
            "apr april avr avril abr abril",
            "may mai mayo",
            "jun june juni juin junio",
            "jul july juli juil juillet julio",
            "aug august août ago agosto",
            "sep sept september septembre septiembre",
            "oct october okt oktober octobre octubre",
            "nov november novembre noviembre",
            "dec december dez dezember déc décembre dic diciembre",
        ),
        start=1,
    )
    for name in names.split()
}
_MONTH = rf"(?P<month>{'|'.join(MONTHS)})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
_CLOCK = (
    r"(?:(?:t|,? )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d{1,9})?))? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?"
)
#: The spellings of a date. `first` and `other` are a day and a month in an order that the cell does not tell.
DATES = tuple(
    re.compile(_WEEKDAY + spelling + _CLOCK, re.IGNORECASE)
    for spelling in (
        r"(?P<year>\d{4})[-/.年](?P<month>\d\d?)[-/.月](?P<day>\d\d?)日?",
        rf"(?P<first>\d\d?)(?:[-/]|\. ?)(?P<other>\d\d?)(?:[-/]|\. ?){_YEAR}",
        rf"{_DAY}\.?[-/ ]?{_MONTH},?[-/ ]?{_YEAR}",
        rf"{_MONTH}[-/ ]{_DAY},?[-/ ]{_YEAR}",
        rf"(?P<year>\d{{4}})[-/ ]{_MONTH}[-/ ]{_DAY}",
        rf"{_MONTH}[- ](?P<year>\d{{4}})",
        r"(?P<year>\d{4})-?w(?P<week>\d\d)",
    )
)
#: "2010-11" is a month or a season, so only a whole column can tell.
YEAR_AND_MONTH = re.compile(r"(?P<year>\d{4})-(?P<month>0[1-9]|1[0-2])")

#: How a row of totals, and a note under a table, begin.
TOTAL = re.compile(r"(?:grand )?totals?:?|sum|summe|gesamt", re.IGNORECASE)
NOTE = re.compile(r"(?:sources?|notes?|quelle|fuente) ?:|[*†©]+ ?\w", re.IGNORECASE)


@frozen
class Row:
    """The cells of one line, without stray spaces. It is `after_gap` if the line above it is empty."""

    line: int
    cells: list[Cell]
    after_gap: bool = False

    def __getitem__(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> int:
        """The number of cells that are not empty."""
        return len(self.cells) - self.cells.count("")

    @property
    def extent(self) -> int:
        """The number of columns up to the last filled cell."""
        count = len(self.cells)
        while count > 0 and self.cells[count - 1] == "":
            count -= 1
        return count

    @property
    def indent(self) -> int:
        """The number of columns before the first filled cell."""
        return next(place for place, cell in enumerate(self.cells) if cell != "")

    @property
    def labels(self) -> list[str]:
        return [label_of(cell) for cell in self.cells]

    @property
    def has_value(self) -> bool:
        return any(map(is_value, self.cells))


@frozen
class Grid:
    """The rows of a file that are not empty. `separator` is None for a worksheet, and "" for a single column."""

    source: str
    rows: list[Row]
    separator: str | None

    def at(self, line: int) -> str:
        word = "row" if self.separator is None else "line"
        return f"{self.source}, {word} {line}"

    def error(self, line: int, message: str) -> FormatError:
        return FormatError(f"{self.at(line)}: {message}")


def check_cells(count: int, source: str) -> None:
    if count > MAX_CELLS:
        raise FormatError(f"{source} is too large: the limit is {MAX_CELLS:,} cells. Keep only the part that you need.")


def tidy(text: str) -> str:
    """Text without invisible marks, and with accents joined to their letters."""
    return text if text.isascii() else unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def in_ascii(text: str) -> str:
    """Text with typographic minus signs, spaces and full-width digits replaced by plain ones."""
    return text if text.isascii() else text.translate(_ASCII)


def date_fields(text: str) -> dict[str, str] | None:
    """The parts of a date, under the names that `DATES` gives them; None if the text is no date."""
    if not _SHORTEST_DATE <= len(text) <= _LONGEST_DATE:
        return None
    text = in_ascii(text)
    for spelling in DATES:
        if match := spelling.fullmatch(text):
            return {name: part for name, part in match.groupdict().items() if part}
    return None


def kind_of(cell: Cell) -> Kind:
    if not isinstance(cell, str):
        return "number" if isinstance(cell, float) else "date"
    if cell.lower() in MISSING:
        return "missing"
    text = in_ascii(cell)
    if len(text) <= _LONGEST_NUMBER and (NUMBER["."].fullmatch(text) or NUMBER[","].fullmatch(text)):
        return "number"
    return "date" if date_fields(text) else "text"


def is_value(cell: Cell) -> bool:
    """Whether a cell is a number or a date."""
    return kind_of(cell) in ("number", "date")


def label_of(cell: Cell) -> str:
    """A cell as text."""
    if isinstance(cell, str):
        return cell if _is_quotation(cell) else cell.removeprefix(TEXT_MARK)
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return cell.isoformat(" ").removesuffix(" 00:00:00")


def _is_quotation(text: str) -> bool:
    """Whether apostrophes belong to the text, as in 'north' or 's-Hertogenbosch."""
    rest = text[1:]
    return rest[:1].isalpha() and kind_of(rest) == "text" and not (TOTAL.fullmatch(rest) or NOTE.match(rest))
