"""Cells to numbers, with the decimal mark settled by evidence and never by a silent guess."""

import math
import re
from collections.abc import Sequence
from functools import cached_property

from attrs import frozen

from epicompose.errors import FormatError, ModelError, warn
from epicompose.expressions.schedule import number_or_expression
from epicompose.formats.tables.cells import NUMBER, Cell, Column, Grid, in_ascii, kind_of, label_of

#: A number that is a thousand times larger with the other decimal mark.
AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3} ?%?", re.ASCII)
_UNGROUPED = re.compile(r"[-+]?\d{4,}(?:[.,]\d*)?")
_PLAIN_CHARACTERS = re.compile(r"[-+0-9.eE\n]*")
_SURELY_DECIMAL_POINT = re.compile(r"\.(?!\d{3}[\neE])|(?<!\d)0\.")

_MARK_NAMES = {".": "point", ",": "comma"}
_OTHER_MARK = {".": ",", ",": "."}
#: For each decimal mark, the translation that leaves what `float` reads.
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}

# Arithmetic would give 3-5, 3 +/- 1 and (3) a value, but not the one that was meant.
_NOT_ARITHMETIC = re.compile(r"[\d.,]+(?:[eE]-?\d+)? ?(?:-|\+/?-) ?[\d.,]+(?:[eE]-?\d+)?|\([\d.,]+\)")
_COMMA_BETWEEN_DIGITS = re.compile(r"(?<=\d),(?=\d)")
# Beside a call, a group of three digits or a point, such a comma need not be a decimal mark.
_OTHER_USE_OF_COMMA = re.compile(r"\w ?\(|\d[.,]\d{3}(?!\d)|\d\.")


def plain_floats(column: Column) -> list[float] | None:
    """The fast path: a column as programs write it, in which no point can be a thousands mark. None for others."""
    cells = [cell for _, cell in column]
    text = "\n".join(cell for cell in cells if isinstance(cell, str)) + "\n"
    if not _PLAIN_CHARACTERS.fullmatch(text):
        return None
    if "." in text and not _SURELY_DECIMAL_POINT.search(text):
        return None
    try:
        numbers = [math.nan if cell == "" else float(cell) for cell in cells]  # type: ignore[arg-type]
    except (TypeError, ValueError):  # a datetime, or text such as 1-2
        return None
    if any(map(math.isinf, numbers)):
        return None
    return numbers


def _decimal_marks_shown(column: Column) -> dict[str, tuple[int, str]]:
    """For each decimal mark, the first cell that can be read with no other, and its line."""
    found: dict[str, tuple[int, str]] = {}
    for line, cell in column:
        if not isinstance(cell, str) or cell.isdigit():
            continue
        text = in_ascii(cell)
        for mark, other in _OTHER_MARK.items():
            if mark not in found and not NUMBER[other].fullmatch(text) and NUMBER[mark].fullmatch(text):
                found[mark] = (line, cell)
    return found


@frozen(slots=False)
class NumberReader:
    """Reads the numbers of one file. `columns` are all its numeric columns, whose spelling is the evidence."""

    grid: Grid
    columns: Sequence[Column]
    decimal: str | None

    def __attrs_post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise FormatError(f"Cannot read {self.grid.source}: decimal= is '.' or ',', not {self.decimal!r:.20}.")

    def floats(self, column: Column) -> list[float]:
        """Cells that are numbers or missing, as floats."""
        if self.decimal != ",":
            numbers = plain_floats(column)
            if numbers is not None:
                return numbers
        mark = self.decimal or self._decimal_mark(column)
        return [self._float(line, cell, mark) for line, cell in column]

    def values(self, column: Column) -> list[float | str]:
        """As `floats`, but a cell may also hold an expression, which is checked and kept as text."""
        mark = self.decimal or self._decimal_mark(column)
        decimal_commas = mark == "," or self.grid.separator == ";"
        values: list[float | str] = []
        for line, cell in column:
            if kind_of(cell) in ("number", "missing"):
                values.append(self._float(line, cell, mark))
            else:
                values.append(self._formula(line, cell, decimal_commas))
        return values

    @cached_property
    def _marks_in_file(self) -> set[str]:
        return {mark for column in self.columns for mark in _decimal_marks_shown(column)}

    def _decimal_mark(self, column: Column) -> str:
        """The mark that the column shows; or else the one that the file shows; or else the customary one."""
        shown = _decimal_marks_shown(column)
        if len(shown) > 1:
            (first_line, first), (line, second) = sorted(shown.values())
            raise self.grid.error(
                line,
                f"{second!r} and {first!r} (line {first_line}) use different decimal marks. Write them the same way.",
            )
        texts = [(line, in_ascii(cell)) for line, cell in column if isinstance(cell, str)]
        doubtful = [(line, text) for line, text in texts if AMBIGUOUS.fullmatch(text)]
        if not doubtful:
            return next(iter(shown), ".")

        marks = set(shown) or self._marks_in_file
        if not marks:
            return self._customary_mark(doubtful)
        if len(marks) > 1:
            raise self._ambiguity(*doubtful[0])
        (mark,) = marks
        grouped = [(line, text) for line, text in doubtful if mark not in text]
        # A column that writes 1250 plainly does not group its thousands.
        if grouped and any(_UNGROUPED.fullmatch(text) for _, text in texts):
            raise self._ambiguity(*grouped[0])
        return mark

    def _customary_mark(self, doubtful: Sequence[tuple[int, str]]) -> str:
        """With no evidence, 1.234 has a decimal point, except among semicolons or as text in a worksheet."""
        line, text = doubtful[0]
        if self.grid.separator in (";", None) or any("," in other for _, other in doubtful):
            raise self._ambiguity(line, text)
        if self.grid.separator != ",":
            warn(
                f"{self.grid.at(line)}: {_doubt_about(text)} "
                "It was read as a decimal point. Pass decimal='.' or decimal=','."
            )
        return "."

    def _ambiguity(self, line: int, text: str) -> FormatError:
        fix = "Pass decimal='.' or decimal=',', or write it without grouping."
        return self.grid.error(line, f"{_doubt_about(text)} {fix}")

    def _float(self, line: int, cell: Cell, mark: str) -> float:
        if isinstance(cell, float):
            return cell
        text = in_ascii(str(cell))
        if NUMBER[mark].fullmatch(text):
            number = float(text.translate(_TO_PLAIN[mark]).replace("%", "e-2"))
            if math.isinf(number) and "inf" not in text.lower():
                raise self.grid.error(line, f"{text!r:.60} is too large: numbers may reach 1e308. Correct it.")
            return number

        kind = kind_of(cell)
        if kind == "missing":
            return math.nan
        fault = f"{label_of(cell)!r:.60} is not a number"
        if kind == "number":
            raise self.grid.error(line, f"{fault} with a decimal {_MARK_NAMES[mark]}. Correct it or decimal=.")
        raise self.grid.error(line, f"{fault}. Correct it.")

    def _formula(self, line: int, cell: Cell, decimal_commas: bool) -> float | str:
        """The cell's value if it uses no names, and otherwise its text in our grammar."""
        text = in_ascii(label_of(cell)).removeprefix("=")
        text = text.replace("×", "*").replace("·", "*")
        if kind_of(cell) == "date":
            raise self.grid.error(
                line, f"{text!r} is a date. A spreadsheet turns 1/7 into one: type =1/7, or the number itself."
            )
        if _NOT_ARITHMETIC.fullmatch(text):
            raise self.grid.error(line, f"{text!r:.60} may be a range or a negative number. Write the one value meant.")
        if decimal_commas and _COMMA_BETWEEN_DIGITS.search(text):
            if _OTHER_USE_OF_COMMA.search(text):
                raise self.grid.error(
                    line, f"a comma in {text!r:.60} is ambiguous. Use decimal points, and a space between arguments."
                )
            text = _COMMA_BETWEEN_DIGITS.sub(".", text)
        try:
            value = number_or_expression(text, "The value")
        except ModelError as error:
            raise self.grid.error(line, str(error)) from None
        return value if isinstance(value, float) else text


def _doubt_about(number: str) -> str:
    mark = "." if "." in number else ","
    return f"{number!r} is ambiguous: its {_MARK_NAMES[mark]} may mark decimals or thousands."
