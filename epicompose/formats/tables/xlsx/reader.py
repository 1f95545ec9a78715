"""One worksheet of an xlsx file to rows of cells."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING

from epicompose.errors import FormatError, listing, suggestion
from epicompose.formats.tables.cells import SAMPLE_ROWS, Cell, Grid, Row, check_cells, tidy

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet as Sheet

MAX_UNPACKED_BYTES = 100_000_000
MAX_PARTS = 2_000

_CELL_STARTS = (b"<c ", b"<c>", b"<c/")
# A formula with no stored result. One whose result is empty text has the type "str".
_UNCOMPUTED = re.compile(
    rb'<c r="(\w+)"(?![^<>]*t="str")[^<>]*><f\b[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>',
)


def workbook_grid(data: bytes, source: str, sheet: str | int | None) -> Grid:
    """The rows of the sheet given by name or by place from 0; by default, of the one visible sheet with a table."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which we do not read
            _check_archive(archive, source)
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            if sheet is None:
                chosen = _sheet_with_table(book.worksheets, source)
            else:
                chosen = _sheet_asked_for(book.worksheets, source, sheet)
            source = f"{source}, sheet {chosen.title!r}"
            _check_formulas(archive.read(chosen._worksheet_path), source)
            return Grid(source, list(_rows(chosen, source)), separator=None)
    except FormatError:
        raise
    except Exception as error:  # openpyxl, zipfile and the XML parser have no common base for a damaged file
        raise FormatError(
            f"{source} is damaged, or is not an xlsx workbook ({error!s:.80}). Save it again as xlsx or CSV."
        ) from None


def _check_archive(archive: zipfile.ZipFile, source: str) -> None:
    """Refuse what is too large, or could grow, before anything is parsed."""
    parts = archive.infolist()
    unpacked_bytes = sum(part.file_size for part in parts)
    if len(parts) > MAX_PARTS or unpacked_bytes > MAX_UNPACKED_BYTES:
        raise FormatError(
            f"{source} is too large: the limits are {MAX_UNPACKED_BYTES:,} bytes unpacked and {MAX_PARTS:,} parts. "
            "Save the sheet that you need as CSV."
        )
    for part in parts:
        with archive.open(part) as file:
            content = file.read(part.file_size)
        content = content.replace(b"\0", b"")  # so that UTF-16 is searched too
        if b"<!ENTITY" in content and not part.filename.startswith("xl/media/"):
            raise FormatError(f"{source} declares XML entities, which no spreadsheet writes. Save it again as xlsx.")
        check_cells(sum(content.count(start) for start in _CELL_STARTS), source)


def _check_formulas(sheet_xml: bytes, source: str) -> None:
    if formula := _UNCOMPUTED.search(sheet_xml):
        raise FormatError(
            f"{source}, cell {formula[1].decode()}: the formula has no stored result. "
            "Open the file in a spreadsheet and save it, or type the number."
        )


def _sheet_asked_for(sheets: Sequence["Sheet"], source: str, wanted: str | int) -> "Sheet":
    titles = [sheet.title for sheet in sheets]
    if wanted in titles:
        return sheets[titles.index(wanted)]
    if isinstance(wanted, int) and 0 <= wanted < len(sheets):
        return sheets[wanted]
    raise FormatError(f"{source} has no sheet {wanted!r:.60}.{suggestion(wanted, titles)}")


def _sheet_with_table(sheets: Sequence["Sheet"], source: str) -> "Sheet":
    """The one visible sheet with values; or else the one with any text; or else the first."""
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or list(sheets)
    with_values = []
    with_anything = []
    for sheet in visible:
        rows = list(islice(_rows(sheet, source), SAMPLE_ROWS))
        if rows:
            with_anything.append(sheet)
        if any(row.has_value for row in rows):
            with_values.append(sheet)

    candidates = with_values or with_anything or visible[:1]
    if len(candidates) > 1:
        names = listing(repr(sheet.title) for sheet in candidates)
        raise FormatError(f"{source} has several sheets with data: {names}. Choose one with sheet=.")
    return candidates[0]


def _rows(sheet: "Sheet", source: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    cell_count = 0
    after_gap = False
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cell_count += max(len(values), 1)
        check_cells(cell_count, source)
        row = Row(line, [_cell(value) for value in values], after_gap)
        if row.filled:
            yield row
        after_gap = not row.filled


def _cell(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.datetime):
        return value
    if isinstance(value, datetime.date):
        return datetime.datetime(value.year, value.month, value.day)
    return tidy(str(value)).strip()
