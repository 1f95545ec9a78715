"""From a file's bytes to text, however an editor or a spreadsheet saved it."""

import codecs
import os
import re

from epicompose.errors import FormatError, warn

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive or an Office document",
    b"\x1f\x8b": "a gzip archive",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office document",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich-text document",
}
_LINE_END = re.compile("\r\r\n|\r\n|[\r\x85\u2028\u2029]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
# What another code page looks like when it is read as Windows-1252: rare signs, signs inside words, runs of accents.
_NOT_WESTERN = re.compile(
    r"[\ufffdƒ†‡ˆ‹›˜ŠšŽžŸ¤¦¨¬¯¸ÐÞðþ]|[^\W\d][‚„¢£¥©®§¶¡¿][^\W\d]|[²³¹¼½¾][a-z]|[À-ÿ]{3}|(?<![^\W\d])[À-ÖØ-ßá-çê-öø-ÿ]+(?![^\W\d])"
)


def read_bytes(path: str | os.PathLike[str], *, max_bytes: int) -> bytes:
    """A file's content. No more than `max_bytes` is ever held."""
    if not isinstance(path, str | os.PathLike):
        raise FormatError(f"Expected the path of a file, not {path!r:.60}.")
    try:
        with open(os.path.expanduser(path), "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            data = b"" if too_large else file.read(max_bytes + 1)
    except FileNotFoundError:
        raise FormatError(f"Cannot read {path!s:.300}: there is no such file. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise FormatError(f"Cannot read {path!s:.300}: {cause}. Give the path of a file that you may read.") from None
    if too_large or len(data) > max_bytes:
        raise FormatError(f"{path} is too large: the limit is {max_bytes:,} bytes. Keep only the part that you need.")
    return data


def read_text(path: str | os.PathLike[str], *, max_bytes: int, encoding: str | None = None) -> str:
    """A file's text, with no byte-order mark and with every line end as "\\n".

    A byte-order mark settles the encoding; then `encoding`; then UTF-16 and UTF-32 by their zero bytes; then UTF-8.
    Anything else is read as Windows-1252, with a warning unless the result looks like a Western European language.
    """
    return decode(read_bytes(path, max_bytes=max_bytes), str(path), encoding)


def decode(data: bytes, source: str, encoding: str | None = None) -> str:
    """As `read_text`, for bytes that came from the file named `source`."""
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise FormatError(f"{source} is {kind}, not a text file. Unpack it, or save it as plain text.")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or encoding or _wide_encoding(data)
    text = _strictly(data, known, source) if known else _unmarked(data, source)
    # Joined files keep their marks, and DOS ends a file with Ctrl-Z.
    text = _LINE_END.sub("\n", text).replace("\ufeff", "").rstrip("\x1a")
    if control := _CONTROL.search(text):
        raise FormatError(
            f"{source}, line {_line(text[: control.start()])}: this is binary data, not text "
            f"(character {ord(control[0]):#04x}). Save the file as plain text in UTF-8."
        )
    return text


def _line(before: str) -> int:
    return _LINE_END.sub("\n", before).count("\n") + 1


def _wide_encoding(data: bytes) -> str | None:
    """Digits, separators and line ends are ASCII, so in UTF-16 and UTF-32 their zero bytes fall in a pattern."""
    head = data[:4096]
    zeros = [head[place::4].count(0) for place in range(4)]
    if len(head) >= 4 and zeros[2] == zeros[3] == len(head) // 4 > zeros[0]:
        return "utf-32-le"
    if len(head) >= 4 and zeros[0] == zeros[1] == len(head) // 4 > zeros[3]:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if len(data) % 2 == 0 and max(even, odd) > max(len(head) / 10, 10 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _strictly(data: bytes, encoding: str, source: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = _line(data[: error.start].decode(encoding, "replace"))
        raise FormatError(
            f"{source}, line {line}: this is not valid {encoding}; the file is damaged or has another encoding. "
            "Save it again as UTF-8."
        ) from None
    except (LookupError, TypeError, ValueError):
        raise FormatError(
            f"Cannot read {source}: {encoding!r:.40} is not a text encoding. Try 'utf-8', 'cp1252' or 'cp1251'."
        ) from None


def _unmarked(data: bytes, source: str) -> str:
    text = data.decode("utf-8", "ignore")
    damaged = len(data) - len(text.encode())
    if damaged <= len(text) - len(text.encode("ascii", "ignore")):  # UTF-8, perhaps with a few bad bytes to report
        return _strictly(data, "utf-8", source)
    text = data.decode("cp1252", "replace")
    if (odd := _NOT_WESTERN.search(text)) and not _CONTROL.search(text.rstrip("\x1a")):
        fault = f"{source}, line {_line(text[: odd.start()])}: the file is not UTF-8 and does not name its code page"
        fix = "Save it as UTF-8, or pass encoding=, such as 'cp1250', 'cp1251', 'cp1253', 'cp932' or 'mac_roman'."
        if "\ufffd" in text:
            raise FormatError(f"{fault}. {fix}")
        sample = _LINE_END.sub(" ", text[max(odd.start() - 8, 0) : odd.end() + 8])
        warn(f"{fault}. It was read as Windows-1252, which gives {sample!r:.60}. If that is wrong: {fix}")
    return text
