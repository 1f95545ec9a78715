"""The lines of an .ode file: continuations joined, arrays written out, and nothing after `done`."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from epicompose.errors import FormatError, LimitExceeded, ModelError
from epicompose.expressions.parser import MAX_LENGTH, parse
from epicompose.recovery.system import located, location

MAX_SIZE = 5_000_000  # bytes of a file, and characters once its arrays are written out
MAX_ARRAY = 5_000  # XPPAUT's own limit on variables

_RANGE = re.compile(r"\[\s*(?P<first>-?\d{1,9})\s*\.\.\s*(?P<last>-?\d{1,9})\s*\]")
_INDEX = re.compile(r"\[([^\[\]]*)\]")
_DONE = re.compile(r"d|don?e?|done\s[^=]*", re.IGNORECASE)


class Line(NamedTuple):
    """One statement, and the number of the line on which it starts."""

    number: int
    text: str


class _Block(NamedTuple):
    """Lines, and the values that j takes in them. Outside arrays there is one pass, with None for j."""

    lines: list[Line]
    indices: Sequence[int | None]


def is_comment(text: str) -> bool:
    return text.startswith(("#", '"'))


def lines_of(text: str, origin: str) -> Iterator[Line]:
    """The statements in order. Whole-line comments are kept."""
    size = 0
    for block in _blocks(text, origin):
        size += len(block.indices) * sum(len(line.text) + 1 for line in block.lines)
        if len(block.indices) > MAX_ARRAY or size > MAX_SIZE:
            raise LimitExceeded(
                f"{location(origin, block.lines[0].number)}: an array may have {MAX_ARRAY:,} members, and the file "
                f"{MAX_SIZE:,} characters with its arrays written out. Compose the model with stratify."
            )
        for index in block.indices:
            for line in block.lines:
                yield line if index is None else _member(line, index, origin)


def _blocks(text: str, origin: str) -> Iterator[_Block]:
    """The lines between %[1..n] and % are one block. Any other line is a block by itself."""
    open_block: _Block | None = None
    for line in _joined(text):
        if len(line.text) > MAX_LENGTH:
            raise LimitExceeded(
                f"{location(origin, line.number)}: the line is over {MAX_LENGTH:,} characters long. Split it."
            )
        if is_comment(line.text):
            yield _Block([line], [None])
            continue
        indices = _range_in(line.text)
        if line.text.startswith("%"):
            if open_block is not None and open_block.lines:
                yield open_block
            open_block = None if indices is None else _Block([], indices)
        elif open_block is not None:
            open_block.lines.append(line)
        else:
            yield _Block([line], [None] if indices is None else indices)
    if open_block is not None and open_block.lines:
        raise FormatError(
            f"{location(origin, open_block.lines[0].number)}: This block of arrays is never closed. "
            "End it with a line that holds only %."
        )


def _range_in(text: str) -> range | None:
    match = _RANGE.search(text)
    if not match:
        return None
    return range(int(match["first"]), int(match["last"]) + 1)


def _joined(text: str) -> Iterator[Line]:
    """The lines up to `done`, without comments at their ends. One that ends in a backslash goes on in the next."""
    pieces: list[str] = []
    # The empty last line ends a statement that the file leaves open.
    for number, raw in enumerate([*text.split("\n"), ""], 1):
        piece = raw.strip()
        if not is_comment(piece):
            piece = piece.partition("#")[0].rstrip()
        pieces.append(piece.removesuffix("\\"))
        if piece.endswith("\\") and not is_comment(piece):
            continue

        line = Line(number + 1 - len(pieces), "".join(pieces).strip())
        pieces = []
        if _DONE.fullmatch(line.text):
            return
        if line.text:
            yield line


def _member(line: Line, index: int, origin: str) -> Line:
    """The line with j = `index`, and each [...] replaced by its value."""

    def value(match: re.Match[str]) -> str:
        number = parse(re.sub(r"\b[jJ]\b", f"({index})", match[1]))
        if not number.is_Integer:
            raise ModelError(f"The index [{match[1]:.40}] is not a whole number. Use j and whole numbers only.")
        return str(number) if number >= 0 else f"({number})"

    in_terms_of_j = _RANGE.sub("[j]", line.text)
    with located(location(origin, line.number)):
        return Line(line.number, _INDEX.sub(value, in_terms_of_j))
