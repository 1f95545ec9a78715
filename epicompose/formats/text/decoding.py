"""From a file's bytes to text, however an editor or a spreadsheet saved it."""

import codecs
import re

from epicompose.errors import FormatError, warn
from epicompose.formats.text.files import FilePath, read_bytes

ZIP_SIGNATURE = b"PK\x03\x04"
OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"
#: How files that are not plain text begin.
_SIGNATURES = {
    ZIP_SIGNATURE: "a zip archive or an Office document",
    b"\x1f\x8b": "a gzip archive",
    OLD_OFFICE_SIGNATURE: "an old or password-protected Office document",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich-text document",
}
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}

# The pattern of zero bytes is judged from this many bytes.
_SAMPLE_BYTES = 4096
# Text is UTF-16 if over one byte in this many is a zero on one side of its pair, and that side has this many times
# the zeros of the other. Empirical: it lets most of the text be in another script.
_UTF16_ZERO_RATIO = 10
# A warning about the code page shows this many characters on each side of the doubtful ones.
_CONTEXT_CHARACTERS = 8

_LINE_END = re.compile("\r\r\n|\r\n|[\r\x85\u2028\u2029]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
_DOS_END_OF_FILE = "\x1a"
_UNDECODED = "\ufffd"
#: What another code page looks like when it is read as Windows-1252.
_NOT_WESTERN = re.compile(
    r"[\ufffdƒ†‡ˆ‹›˜ŠšŽžŸ¤¦¨¬¯¸ÐÞðþ]"  # rare signs
    r"|[^\W\d][‚„¢£¥©®§¶¡¿][^\W\d]|[²³¹¼½¾][a-z]"  # signs inside words
    r"|[À-ÿ]{3}"  # runs of accents
    r"|(?<![^\W\d])[À-ÖØ-ßá-çê-öø-ÿ]+(?![^\W\d])"  # words of accents alone, other than à, è and é
)


def read_text(path: FilePath, *, max_bytes: int, encoding: str | None = None) -> str:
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

    encoding = _marked_encoding(data) or encoding or _wide_encoding(data)
    if encoding:
        text = _decode_strictly(data, encoding, source)
    elif _is_mostly_utf8(data):
        text = _decode_strictly(data, "utf-8", source)
    else:
        text = _decode_western(data, source)

    text = _LINE_END.sub("\n", text)
    text = text.replace("\ufeff", "")  # files that were joined keep their marks
    text = text.rstrip(_DOS_END_OF_FILE)
    if control := _CONTROL.search(text):
        raise FormatError(
            f"{source}, line {_line_after(text[: control.start()])}: this is binary data, not text "
            f"(character {ord(control[0]):#04x}). Save the file as plain text in UTF-8."
        )
    return text


def _line_after(text: str) -> int:
    """The number of the line that holds the character after `text`."""
    return _LINE_END.sub("\n", text).count("\n") + 1


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    return None


def _wide_encoding(data: bytes) -> str | None:
    """Digits, separators and line ends are ASCII, so in UTF-16 and UTF-32 their zero bytes fall in a pattern."""
    sample = data[:_SAMPLE_BYTES]
    groups = len(sample) // 4
    # How many zeros stand at each place in the groups of four bytes.
    first, second, third, fourth = (sample[place::4].count(0) for place in range(4))
    if third == fourth == groups and first < groups:
        return "utf-32-le"
    if first == second == groups and fourth < groups:
        return "utf-32-be"

    if len(data) % 2 != 0:
        return None
    leading = first + third
    trailing = second + fourth
    enough = len(sample) / _UTF16_ZERO_RATIO
    if trailing > max(enough, _UTF16_ZERO_RATIO * leading):
        return "utf-16-le"
    if leading > max(enough, _UTF16_ZERO_RATIO * trailing):
        return "utf-16-be"
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    """Whether the bytes that are not UTF-8 are few enough to be damage, beside the letters that show it is UTF-8."""
    text = data.decode("utf-8", "ignore")
    bad_bytes = len(data) - len(text.encode())
    non_ascii_letters = len(text) - len(text.encode("ascii", "ignore"))
    return bad_bytes <= non_ascii_letters


def _decode_strictly(data: bytes, encoding: str, source: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = _line_after(data[: error.start].decode(encoding, "replace"))
        raise FormatError(
            f"{source}, line {line}: this is not valid {encoding}; the file is damaged or has another encoding. "
            "Save it again as UTF-8."
        ) from None
    except (LookupError, TypeError, ValueError):
        raise FormatError(
            f"Cannot read {source}: {encoding!r:.40} is not a text encoding. Try 'utf-8', 'cp1252' or 'cp1251'."
        ) from None


def _decode_western(data: bytes, source: str) -> str:
    """The text as Windows-1252, with a warning or an error if it seems to be in another code page."""
    text = data.decode("cp1252", "replace")
    doubtful = _NOT_WESTERN.search(text)
    is_binary = _CONTROL.search(text.rstrip(_DOS_END_OF_FILE))  # which `decode` reports
    if not doubtful or is_binary:
        return text

    line = _line_after(text[: doubtful.start()])
    fault = f"{source}, line {line}: the file is not UTF-8 and does not name its code page"
    fix = "Save it as UTF-8, or pass encoding=, such as 'cp1250', 'cp1251', 'cp1253', 'cp932' or 'mac_roman'."
    if _UNDECODED in text:
        raise FormatError(f"{fault}. {fix}")
    start = max(doubtful.start() - _CONTEXT_CHARACTERS, 0)
    end = doubtful.end() + _CONTEXT_CHARACTERS
    sample = _LINE_END.sub(" ", text[start:end])
    warn(f"{fault}. It was read as Windows-1252, which gives {sample!r:.60}. If that is wrong: {fix}")
    return text
