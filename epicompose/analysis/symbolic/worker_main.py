"""What a worker process runs: one job after another, until its program closes the pipe."""

import importlib
import os
import pickle
import sys
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import IO

# Imported here so that they load while the program is still working out the numbers.
import epicompose.analysis.symbolic.centre_manifold  # noqa: F401
from epicompose.analysis.symbolic.messages import GREETING, IssuedWarning, Reply, Request, pickled, receive, send
from epicompose.errors import CouldNotCompute, EpicomposeError

_STDIN = 0
_STDOUT = 1


def serve() -> None:
    requests = _take_over(_STDIN, "rb")
    replies = _take_over(_STDOUT, "wb")
    with suppress(EOFError, OSError):  # the program has gone
        replies.write(GREETING)
        while True:
            _answer(pickle.loads(receive(requests)), replies)


def _take_over(descriptor: int, mode: str) -> IO[bytes]:
    """A standard stream's pipe, for our use alone: whatever the work prints or reads now goes to the null device."""
    private = os.dup(descriptor)
    null = os.open(os.devnull, os.O_RDWR)
    os.dup2(null, descriptor)
    os.close(null)
    return open(private, mode, buffering=0)


def _answer(request: Request, replies: IO[bytes]) -> None:
    if sys.path != request.path:
        sys.path[:] = request.path
        importlib.invalidate_caches()
    try:
        work = pickle.loads(request.pickled_work)
    except Exception as error:  # unpickling runs the user's code, and can fail in any way
        send(replies, b"")
        send(replies, _failure("The work could not be loaded in another process", error))
        return

    send(replies, b"")  # only now does the time limit start
    reply = _perform(work)
    try:
        message = pickled(reply)
    except Exception as error:
        message = _failure("The result could not be sent back from another process", error)
    send(replies, message)


def _perform(work: Callable[[], object]) -> Reply:
    value = None
    error: Exception | None = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")  # the program's own filters decide
        try:
            value = work()
        except EpicomposeError as raised:
            error = raised
        except Exception as raised:
            raised.add_note(f"In the worker process:\n{traceback.format_exc()}")  # a traceback is not pickled
            error = raised
    issued = tuple(IssuedWarning(record.message, record.filename, record.lineno) for record in caught)
    return Reply(value, error, issued)


def _failure(what: str, cause: Exception) -> bytes:
    return pickled(Reply(error=CouldNotCompute(f"{what} ({type(cause).__name__}: {cause}).")))
