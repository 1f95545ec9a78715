"""Standard output for results, and standard error for messages, wherever the two may lead."""

import contextlib
import errno
import io
import os
import stat
import sys
from collections.abc import Iterator
from typing import TextIO

from epicompose.errors import FormatError

_BYTE_ORDER_MARK = "\ufeff"


class ReaderGone(Exception):
    """Standard output is a pipe, and the program that read from it has closed it."""


@contextlib.contextmanager
def safe_streams() -> Iterator[None]:
    """Within this, both streams can take any character."""
    with _encoded_safely(sys.stdout), _encoded_safely(sys.stderr):
        yield


@contextlib.contextmanager
def _encoded_safely(stream: TextIO | None) -> Iterator[None]:
    """A file or a pipe gets UTF-8, whatever the locale, since that is what Graphviz and our own readers expect.

    A terminal keeps its own encoding, and gets an escape such as \\u03b2 for a character that it lacks.
    """
    if not isinstance(stream, io.TextIOWrapper) or stream.closed:
        yield
        return
    own_encoding = stream.encoding
    own_errors = stream.errors
    stream.reconfigure(encoding=own_encoding if stream.isatty() else "utf-8", errors="backslashreplace")
    try:
        yield
    finally:
        try:
            stream.reconfigure(encoding=own_encoding, errors=own_errors)  # which first flushes it
        except OSError:  # results are flushed as they are printed, so only some message is lost
            _abandon(stream)


def print_result(text: str) -> None:
    """Print a text and a line end, and make sure that they arrived."""
    if sys.stdout is None:
        raise FormatError("Cannot write to standard output: it is closed. Redirect it to a file.")
    try:
        print(text, flush=True)
    except OSError as error:
        _abandon(sys.stdout)
        if _is_closed_pipe(error):
            raise ReaderGone from None
        raise FormatError(
            f"Cannot write to standard output: {error.strerror or error}. What was written is incomplete."
        ) from None


def print_csv(text: str) -> None:
    """Print a table. A file gets the mark that `write_table` would give it, without which Excel garbles UTF-8."""
    file = output_file()
    if file is not None and file.st_size == 0 and not text.isascii():
        text = _BYTE_ORDER_MARK + text
    print_result(text.rstrip("\r\n"))


def say(message: str) -> None:
    """Tell the user something. If standard error cannot take it, there is nowhere left to say so."""
    if sys.stderr is None:  # print would fall back on standard output, and spoil the result
        return
    try:
        print(f"epicompose: {message}", file=sys.stderr, flush=True)
    except OSError:
        _abandon(sys.stderr)


def output_file() -> os.stat_result | None:
    """The file to which standard output is redirected. None for a terminal, a pipe or a device."""
    if not isinstance(sys.stdout, io.TextIOWrapper):
        return None
    try:
        status = os.fstat(sys.stdout.fileno())
    except OSError:  # it is held in memory
        return None
    return status if stat.S_ISREG(status.st_mode) else None


def _is_closed_pipe(error: OSError) -> bool:
    is_windows_word_for_it = sys.platform == "win32" and error.errno == errno.EINVAL
    return isinstance(error, BrokenPipeError) or is_windows_word_for_it


def _abandon(stream: TextIO) -> None:
    """Lead a failed stream to nowhere. Python would flush it again at exit, complain, and change the exit status."""
    with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
