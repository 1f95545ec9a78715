"""What passes between a program and its worker.

The worker first writes GREETING. Then, for each job, it reads a `Request`, sends an empty message as it starts on the
work, and sends a `Reply`. A message is a pickle, after its length.
"""

import io
import struct
from collections.abc import Callable
from typing import IO

import cloudpickle
import sympy
from attrs import frozen

#: Start-up scripts may print, so all output before this line is skipped.
GREETING = b"epicompose worker\n"
_LENGTH = struct.Struct("<Q")
_REWRITTEN_WHEN_BUILT = (sympy.Add, sympy.Mul, sympy.Pow, sympy.Min, sympy.Max, sympy.Mod)


@frozen
class Request:
    #: the program's `sys.path`, which must be in place before the work is unpickled
    path: list[str]
    pickled_work: bytes


@frozen
class IssuedWarning:
    warning: Warning | str
    filename: str
    line: int


@frozen
class Reply:
    """What the work returned or else raised, and the warnings that it issued."""

    value: object = None
    error: BaseException | None = None
    warnings: tuple[IssuedWarning, ...] = ()


class _Pickler(cloudpickle.Pickler):
    """Keeps a formula as it stands. Plain unpickling would multiply out 2·(a + b), and slowly compare a Max's parts."""

    def reducer_override(self, item: object) -> object:
        if isinstance(item, _REWRITTEN_WHEN_BUILT):
            return _unevaluated, (type(item), item.args)
        return super().reducer_override(item)


def _unevaluated(operation: Callable[..., sympy.Expr], arguments: tuple[sympy.Expr, ...]) -> sympy.Expr:
    return operation(*arguments, evaluate=False)


def pickled(item: object) -> bytes:
    """Lambdas are pickled too, and classes that no other process could import."""
    buffer = io.BytesIO()
    _Pickler(buffer).dump(item)
    return buffer.getvalue()


def send(pipe: IO[bytes], message: bytes) -> None:
    """Write to an unbuffered pipe, which may take only a part at a time."""
    rest = memoryview(_LENGTH.pack(len(message)) + message)
    while rest:
        written = pipe.write(rest)
        rest = rest[written:]


def receive(pipe: IO[bytes]) -> bytes:
    """The next message. Raises EOFError if the other process has gone."""
    (length,) = _LENGTH.unpack(_read_exactly(pipe, _LENGTH.size))
    return _read_exactly(pipe, length)


def _read_exactly(pipe: IO[bytes], length: int) -> bytes:
    received = bytearray()
    while len(received) < length:
        part = pipe.read(length - len(received))
        if not part:
            raise EOFError
        received += part
    return bytes(received)
