"""The lines of an .ode file: continuations joined, arrays written out, and nothing after `done`."""

import re
from collections.abc import Iterator

from epicompose.errors import LimitExceeded, ModelError
from epicompose.expressions.parser import MAX_LENGTH, parse
from epicompose.recovery.system import located, place

MAX_SIZE = 5_000_000  # bytes of a file, and characters once its arrays are written out
MAX_ARRAY = 5_000  # XPPAUT's own limit on variables
_RANGE = re.compile(r"\[\s*(-?\d{1,9})\s*\.\.\s*(-?\d{1,9})\s*\]")
_INDEX = re.compile(r"\[([^\[\]]*)\]")


def lines_of(text: str, origin: str) -> Iterator[tuple[int, str]]:
    """(line number, statement) pairs. Whole-line comments are kept."""
    size = 0
    for block, indices in _blocks(text, origin):
        size += len(indices) * sum(len(line) + 1 for _, line in block)
        if len(indices) > MAX_ARRAY or size > MAX_SIZE:
            raise LimitExceeded(
                f"{place(origin, block[0][0])}: an array may have {MAX_ARRAY:,} members, and the file "
                f"{MAX_SIZE:,} characters with its arrays written out. Compose the model with stratify."
            )
        for index in indices:
            for number, line in block:
                with located(place(origin, number)):
                    written = line if index is None else _indexed(_RANGE.sub("[j]", line), index)
                yield number, written


def _blocks(text: str, origin: str) -> Iterator[tuple[list[tuple[int, str]], range | list[None]]]:
    """Lines, each with the values that j takes in it. The lines between %[1..n] and % are one block."""
    block: list[tuple[int, str]] = []
    repeated: range | None = None
    for number, line in _joined(text):
        if len(line) > MAX_LENGTH:
            raise LimitExceeded(f"{place(origin, number)}: the line is over {MAX_LENGTH:,} characters long. Split it.")
        span = None if line[0] in '#"' else _RANGE.search(line)
        indices = range(int(span[1]), int(span[2]) + 1) if span else None
        if line[0] == "%":
            if block and repeated is not None:
                yield block, repeated
            block, repeated = [], indices
        elif repeated is not None and line[0] not in '#"':
            block.append((number, line))
        else:
            yield [(number, line)], [None] if indices is None else indices
    if block:
        with located(place(origin, block[0][0])):
            raise ModelError("This block of arrays is never closed. End it with a line that holds only %.")


def _joined(text: str) -> Iterator[tuple[int, str]]:
    pending: list[str] = []
    for number, raw in enumerate([*text.split("\n"), ""], 1):
        line = raw.strip()
        line = line if line.startswith(("#", '"')) else line.partition("#")[0].rstrip()
        pending.append(line.removesuffix("\\"))
        if line.endswith("\\") and not line.startswith(("#", '"')):
            continue
        first, line, pending = number + 1 - len(pending), "".join(pending).strip(), []
        if re.fullmatch(r"d|don?e?|done\s[^=]*", line, re.IGNORECASE):
            return
        if line:
            yield first, line


def _indexed(line: str, index: int) -> str:
    def value(match: re.Match[str]) -> str:
        number = parse(re.sub(r"\b[jJ]\b", f"({index})", match[1]))
        if not number.is_Integer:
            raise ModelError(f"The index [{match[1]:.40}] is not a whole number. Use j and whole numbers only.")
        return str(number) if number >= 0 else f"({number})"

    return _INDEX.sub(value, line)
