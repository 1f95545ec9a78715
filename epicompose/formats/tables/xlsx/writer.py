"""Rows to an xlsx workbook of one sheet, made in memory.

The few parts of such a workbook are written here and not by openpyxl, which passes every sheet through a file in the
system's temporary folder: a write could then fail on a disk that the user never named, and leave that file behind.
"""

import datetime
import io
import math
import zipfile
from collections.abc import Iterator, Sequence
from html import escape

from epicompose.formats.tables.cells import WrittenCell

# The format's own limits.
MAX_ROWS = 1_048_576
MAX_COLUMNS = 16_384
MAX_TEXT = 32_767

_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SPREADSHEET = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_RELATION = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_CONTENT = "application/vnd.openxmlformats-officedocument.spreadsheetml"

# Places in the list `cellXfs` below.
_DATE_STYLE = 1
_QUOTED_STYLE = 2  # text that stays text when it is edited, though it starts like a formula

#: All of a workbook but its sheet.
_FIXED_PARTS = {
    "[Content_Types].xml": f"""<Types xmlns="{_PACKAGE}/content-types">
        <Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
        <Default Extension="xml" ContentType="application/xml"/>
        <Override PartName="/xl/workbook.xml" ContentType="{_CONTENT}.sheet.main+xml"/>
        <Override PartName="/xl/styles.xml" ContentType="{_CONTENT}.styles+xml"/>
        <Override PartName="/xl/worksheets/sheet1.xml" ContentType="{_CONTENT}.worksheet+xml"/>
    </Types>""",
    "_rels/.rels": f"""<Relationships xmlns="{_PACKAGE}/relationships">
        <Relationship Id="rId1" Type="{_RELATION}/officeDocument" Target="xl/workbook.xml"/>
    </Relationships>""",
    "xl/workbook.xml": f"""<workbook xmlns="{_SPREADSHEET}" xmlns:r="{_RELATION}">
        <sheets><sheet name="table" sheetId="1" r:id="rId1"/></sheets>
    </workbook>""",
    "xl/_rels/workbook.xml.rels": f"""<Relationships xmlns="{_PACKAGE}/relationships">
        <Relationship Id="rId1" Type="{_RELATION}/worksheet" Target="worksheets/sheet1.xml"/>
        <Relationship Id="rId2" Type="{_RELATION}/styles" Target="styles.xml"/>
    </Relationships>""",
    "xl/styles.xml": f"""<styleSheet xmlns="{_SPREADSHEET}">
        <numFmts count="1"><numFmt numFmtId="164" formatCode="yyyy-mm-dd h:mm:ss"/></numFmts>
        <fonts count="1"><font><sz val="11"/><name val="Calibri"/></font></fonts>
        <fills count="2">
            <fill><patternFill patternType="none"/></fill>
            <fill><patternFill patternType="gray125"/></fill>
        </fills>
        <borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
        <cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
        <cellXfs count="3">
            <xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>
            <xf numFmtId="164" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>
            <xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0" quotePrefix="1"/>
        </cellXfs>
        <cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>
    </styleSheet>""",
}


def workbook_bytes(rows: Sequence[Sequence[WrittenCell]]) -> bytes:
    """A workbook in which text is never a formula, and floats keep every digit."""
    parts = _FIXED_PARTS | {"xl/worksheets/sheet1.xml": "".join(_sheet(rows))}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, xml in parts.items():
            archive.writestr(name, _DECLARATION + xml)
    return buffer.getvalue()


def _sheet(rows: Sequence[Sequence[WrittenCell]]) -> Iterator[str]:
    from openpyxl.utils import get_column_letter

    width = max(map(len, rows), default=0)
    letters = [get_column_letter(number) for number in range(1, width + 1)]
    yield f'<worksheet xmlns="{_SPREADSHEET}"><sheetData>'
    for number, row in enumerate(rows, start=1):
        cells = [_cell(f"{letter}{number}", value) for letter, value in zip(letters, row, strict=False)]
        yield f'<row r="{number}">{"".join(cells)}</row>'
    yield "</sheetData></worksheet>"


def _cell(address: str, value: WrittenCell) -> str:
    if isinstance(value, str):
        return _text_cell(address, value)
    if isinstance(value, bool):
        return f'<c r="{address}" t="b"><v>{int(value)}</v></c>'
    if isinstance(value, datetime.datetime):
        from openpyxl.utils.datetime import to_excel

        return f'<c r="{address}" s="{_DATE_STYLE}" t="n"><v>{to_excel(value)!r}</v></c>'
    if value in (math.inf, -math.inf):  # a worksheet has no such number
        return _text_cell(address, str(value))
    return f'<c r="{address}" t="n"><v>{value!r}</v></c>'


def _text_cell(address: str, text: str) -> str:
    if not text:
        return ""
    style = f' s="{_QUOTED_STYLE}"' if text[0] in "=+-@" else ""
    escaped = escape(text, quote=False).replace("\r", "&#13;")  # an XML parser would turn a bare one into a line feed
    return f'<c r="{address}"{style} t="inlineStr"><is><t xml:space="preserve">{escaped}</t></is></c>'
