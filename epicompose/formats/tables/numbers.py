"""Cells to numbers, with the decimal mark settled by evidence and never by a silent guess."""

import math
import re
from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

from attrs import frozen

from epicompose.errors import FormatError, ModelError, warn
from epicompose.formats.tables.cells import NUMBER, Cell, Grid, in_ascii, kind_of, label_of
from epicompose.model.schedule import number_or_expression

#: Cells that share one way of writing numbers, each with its line.
Column: TypeAlias = Sequence[tuple[int, Cell]]

#: A number that is a thousand times larger with the other decimal mark.
AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3} ?%?", re.ASCII)
_UNGROUPED = re.compile(r"[-+]?\d{4,}(?:[.,]\d*)?")
_PLAIN = re.compile(r"[-+0-9.eE\n]*")
_SURE_POINT = re.compile(r"\.(?!\d{3}[\neE])|(?<!\d)0\.")
_NAMES = {".": "point", ",": "comma"}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
# Arithmetic would give these a value, but not the one that was meant.
_NOT_ARITHMETIC = re.compile(r"[\d.,]+(?:[eE]-?\d+)? ?(?:-|\+/?-) ?[\d.,]+(?:[eE]-?\d+)?|\([\d.,]+\)")


def plain_floats(column: Column) -> list[float] | None:
    """The fast path: a column as programs write it, in which no point can be a thousands mark. None for others."""
    cells = [cell for _, cell in column]
    text = "\n".join(cell for cell in cells if isinstance(cell, str)) + "\n"
    if not _PLAIN.fullmatch(text) or ("." in text and not _SURE_POINT.search(text)):
        return None
    try:
        numbers = [math.nan if cell == "" else float(cell) for cell in cells]  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None
    return None if any(map(math.isinf, numbers)) else numbers


def _marks(column: Column) -> dict[str, tuple[int, str]]:
    """For each decimal mark, the first cell that can be read with no other."""
    found: dict[str, tuple[int, str]] = {}
    for line, cell in column:
        if isinstance(cell, str) and not cell.isdigit():
            text = in_ascii(cell)
            for mark, other in (".,", ",."):
                if mark not in found and not NUMBER[other].fullmatch(text) and NUMBER[mark].fullmatch(text):
                    found[mark] = line, cell
    return found


@frozen(slots=False)
class Numbers:
    """Reads the numbers of one file. `columns` are all its numeric columns, whose spelling is the evidence."""

    grid: Grid
    columns: Sequence[Column]
    decimal: str | None

    def __attrs_post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise FormatError(f"Cannot read {self.grid.source}: decimal= is '.' or ',', not {self.decimal!r:.20}.")

    @cached_property
    def _file_marks(self) -> set[str]:
        return {mark for column in self.columns for mark in _marks(column)}

    def floats(self, column: Column) -> list[float]:
        """Cells that are numbers or missing, as floats."""
        if self.decimal != "," and (numbers := plain_floats(column)) is not None:
            return numbers
        mark = self.decimal or self._mark(column)
        return [self._float(line, cell, mark) for line, cell in column]

    def values(self, column: Column) -> list[float | str]:
        """As `floats`, but a cell may also hold an expression, which is checked and kept as text."""
        mark = self.decimal or self._mark(column)
        return [
            self._float(line, cell, mark)
            if kind_of(cell) in ("number", "missing")
            else self._formula(line, cell, mark == "," or self.grid.separator == ";")
            for line, cell in column
        ]

    def _mark(self, column: Column) -> str:
        own = _marks(column)
        if len(own) > 1:
            (first, one), (line, other) = sorted(own.values())
            raise self.grid.error(
                line, f"{other!r} and {one!r} (line {first}) use different decimal marks. Write them the same way."
            )
        texts = [(line, in_ascii(cell)) for line, cell in column if isinstance(cell, str)]
        doubtful = [(line, text) for line, text in texts if AMBIGUOUS.fullmatch(text)]
        if not doubtful:
            return next(iter(own), ".")
        marks = set(own) or self._file_marks
        if len(marks) == 1:
            (mark,) = marks
            doubtful = [(line, text) for line, text in doubtful if mark not in text]
            # A column that writes 1250 plainly does not group its thousands.
            if not doubtful or not any(_UNGROUPED.fullmatch(text) for _, text in texts):
                return mark
        by_custom = not marks and self.grid.separator not in (";", None) and not any("," in t for _, t in doubtful)
        if by_custom and self.grid.separator == ",":
            return "."
        line, text = doubtful[0]
        fault = f"{text!r} is ambiguous: its {_NAMES['.' if '.' in text else ',']} may mark decimals or thousands."
        if not by_custom:
            raise self.grid.error(line, f"{fault} Pass decimal='.' or decimal=',', or write it without grouping.")
        warn(f"{self.grid.at(line)}: {fault} It was read as a decimal point. Pass decimal='.' or decimal=','.")
        return "."

    def _float(self, line: int, cell: Cell, mark: str) -> float:
        if isinstance(cell, float):
            return cell
        text = in_ascii(str(cell))
        if not NUMBER[mark].fullmatch(text):
            if (kind := kind_of(cell)) == "missing":
                return math.nan
            fix = f" with a decimal {_NAMES[mark]}. Correct it or decimal=" if kind == "number" else ". Correct it"
            raise self.grid.error(line, f"{label_of(cell)!r:.60} is not a number{fix}.")
        number = float(text.translate(_TO_PLAIN[mark]).replace("%", "e-2"))
        if math.isinf(number) and "inf" not in text.lower():
            raise self.grid.error(line, f"{text!r:.60} is too large: numbers may reach 1e308. Correct it.")
        return number

    def _formula(self, line: int, cell: Cell, decimal_commas: bool) -> float | str:
        text = in_ascii(label_of(cell)).removeprefix("=").replace("×", "*").replace("·", "*")
        if kind_of(cell) == "date":
            raise self.grid.error(
                line, f"{text!r} is a date. A spreadsheet turns 1/7 into one: type =1/7, or the number itself."
            )
        if _NOT_ARITHMETIC.fullmatch(text):
            raise self.grid.error(line, f"{text!r:.60} may be a range or a negative number. Write the one value meant.")
        if decimal_commas and re.search(r"\d,\d", text):
            if re.search(r"\w ?\(|\d[.,]\d{3}(?!\d)|\d\.", text):
                raise self.grid.error(
                    line, f"a comma in {text!r:.60} is ambiguous. Use decimal points, and a space between arguments."
                )
            text = re.sub(r"(?<=\d),(?=\d)", ".", text)
        try:
            value = number_or_expression(text, "The value")
        except ModelError as error:
            raise self.grid.error(line, str(error)) from None
        return value if isinstance(value, float) else text
