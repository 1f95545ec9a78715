"""One worksheet of an xlsx file to rows of cells."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from epicompose.errors import FormatError, listing, suggestion
from epicompose.formats.tables.cells import SAMPLE, Cell, Grid, Row, check_cells, tidy

MAX_UNPACKED_BYTES = 100_000_000
MAX_PARTS = 2_000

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
            chosen = _chosen(book.worksheets, source, sheet)
            source = f"{source}, sheet {chosen.title!r}"
            if formula := _UNCOMPUTED.search(archive.read(chosen._worksheet_path)):
                raise FormatError(
                    f"{source}, cell {formula[1].decode()}: the formula has no stored result. "
                    "Open the file in a spreadsheet and save it, or type the number."
                )
            return Grid(source, list(_rows(chosen, source)), None)
    except FormatError:
        raise
    except Exception as error:  # openpyxl, zipfile and the XML parser have no common base for a damaged file
        raise FormatError(
            f"{source} is damaged, or is not an xlsx workbook ({error!s:.80}). Save it again as xlsx or CSV."
        ) from None


def _check_archive(archive: zipfile.ZipFile, source: str) -> None:
    parts = archive.infolist()
    if len(parts) > MAX_PARTS or sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
        raise FormatError(
            f"{source} is too large: the limits are {MAX_UNPACKED_BYTES:,} bytes unpacked and {MAX_PARTS:,} parts. "
            "Save the sheet that you need as CSV."
        )
    for part in parts:
        with archive.open(part) as file:
            content = file.read(part.file_size).replace(b"\0", b"")
        if b"<!ENTITY" in content and not part.filename.startswith("xl/media/"):
            raise FormatError(f"{source} declares XML entities, which no spreadsheet writes. Save it again as xlsx.")
        check_cells(content.count(b"<c ") + content.count(b"<c>") + content.count(b"<c/"), source)


def _chosen(sheets: Sequence[Any], source: str, wanted: str | int | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted in titles:
        return sheets[titles.index(wanted)]
    if isinstance(wanted, int) and 0 <= wanted < len(sheets):
        return sheets[wanted]
    if wanted is not None:
        raise FormatError(f"{source} has no sheet {wanted!r:.60}.{suggestion(wanted, titles)}")
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or list(sheets)
    samples = [(sheet, list(islice(_rows(sheet, source), SAMPLE))) for sheet in visible]
    tables = [sheet for sheet, rows in samples if any(row.has_value for row in rows)]
    tables = tables or [sheet for sheet, rows in samples if rows] or visible[:1]
    if len(tables) > 1:
        names = listing(repr(sheet.title) for sheet in tables)
        raise FormatError(f"{source} has several sheets with data: {names}. Choose one with sheet=.")
    return tables[0]


def _rows(sheet: Any, source: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    count, gap = 0, False
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        count += len(values) or 1
        check_cells(count, source)
        row = Row(line, ["" if value is None else _cell(value) for value in values], gap)
        if not (gap := row.filled == 0):
            yield row


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.date):
        return value if isinstance(value, datetime.datetime) else datetime.datetime(value.year, value.month, value.day)
    return tidy(str(value)).strip()
