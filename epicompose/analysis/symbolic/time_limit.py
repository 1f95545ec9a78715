"""A time limit for SymPy, which has none of its own.

The work runs in another process, which is killed at the limit. Nothing less can stop native code, such as the
arithmetic of huge integers.
"""

import pickle
import queue
import time
import warnings
from collections.abc import Callable
from typing import TypeVar, cast

from epicompose.analysis.symbolic.messages import IssuedWarning, Reply, Request, pickled
from epicompose.analysis.symbolic.worker import Worker, import_path, take_worker
from epicompose.errors import CouldNotCompute, ModelError, ModelWarning, TimedOut, warn
from epicompose.expressions.expression import finite

T = TypeVar("T")

_LONGEST_START = 120.0  # seconds for a worker to start and load its work; it takes about one, so this only ends a hang
_LONGEST_WAIT = 0.1  # seconds at a time: on Windows, Ctrl-C is not seen during a wait


class TimeLimit:
    """So many seconds for finding `what`, to be spent on one piece of work or several. Starting a process is free."""

    def __init__(self, seconds: float, what: str) -> None:
        self._seconds = finite(seconds, "timeout=")
        if self._seconds <= 0:
            raise ModelError(f"timeout= must be a positive number of seconds, not {seconds}.")
        self._left = self._seconds
        self._what = what

    def run(self, work: Callable[[], T], share: float = 1.0) -> T:
        """Call a copy of `work` in another process, for at most this share of the time that is left.

        Its result, its error and its warnings come back; any other effect is lost. Raises TimedOut at the limit, and
        CouldNotCompute if the process cannot be started or dies.
        """
        try:
            request = pickled(Request(import_path(), pickled(work)))
        except Exception as error:  # pickling runs the user's code, and can fail in any way
            raise self._failure(f"the work cannot be sent to another process ({error})") from error
        try:
            worker = take_worker()
        except OSError as error:
            raise self._failure(f"no process could be started for it ({error})") from error

        try:
            message = self._await_reply(worker, request, share * self._left)
        except BaseException:  # Ctrl-C too
            worker.kill()
            raise
        worker.release()

        try:
            reply: Reply = pickle.loads(message)
        except Exception as error:
            raise self._failure(f"the answer from another process cannot be read ({error})") from error
        for issued in reply.warnings:
            _issue_again(issued)
        if reply.error is not None:
            raise reply.error
        return cast(T, reply.value)

    def _await_reply(self, worker: Worker, request: bytes, seconds: float) -> bytes:
        inbox = worker.submit(request)
        try:
            self._next_message(worker, inbox, _LONGEST_START)
        except queue.Empty:
            raise self._failure(f"the process for it did not start within {_LONGEST_START:g} seconds") from None

        started = time.monotonic()
        try:
            return self._next_message(worker, inbox, seconds)
        except queue.Empty:
            raise TimedOut(
                f"none was found within the time limit of {self._seconds:g} seconds",
                quantity=self._what,
                advice="Raise timeout=, or use the number: a formula this slow to find is seldom short enough to "
                "print.",
            ) from None
        finally:
            self._left -= time.monotonic() - started

    def _next_message(self, worker: Worker, inbox: "queue.SimpleQueue[bytes | None]", seconds: float) -> bytes:
        """Raises queue.Empty if none comes in time."""
        deadline = time.monotonic() + seconds
        while True:
            left = max(deadline - time.monotonic(), 0.0)
            try:
                message = inbox.get(timeout=min(left, _LONGEST_WAIT))
            except queue.Empty:
                if left == 0.0:
                    raise
                continue
            if message is None:
                raise self._failure(f"the process working on it ended, with exit code {worker.kill()}")
            return message

    def _failure(self, reason: str) -> CouldNotCompute:
        return CouldNotCompute(reason, quantity=self._what)


def _issue_again(issued: IssuedWarning) -> None:
    if isinstance(issued.warning, ModelWarning):
        warn(str(issued.warning))  # which points at the user's own line
    else:
        warnings.warn_explicit(issued.warning, UserWarning, issued.filename, issued.line)  # an instance keeps its class
