"""A time limit for SymPy, which has none of its own."""

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

from epicompose.errors import ModelError, TimedOut
from epicompose.expressions.expression import finite

T = TypeVar("T")


class _Interrupt(BaseException):
    """Not an Exception, so that no handler inside SymPy swallows it."""


def within(seconds: float, work: Callable[[], T], what: str) -> T:
    """Run pure-Python `work` in this thread, and interrupt it when the time is up.

    Unlike a signal this works in any thread and on Windows; unlike a process it costs nothing to start.
    """
    if finite(seconds, "timeout=") <= 0:
        raise ModelError(f"timeout= must be a positive number of seconds, not {seconds}.")
    thread, lock, running = ctypes.c_ulong(threading.get_ident()), threading.Lock(), [True]

    def interrupt() -> None:
        with lock:
            if running:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_Interrupt))

    timer = threading.Timer(seconds, interrupt)
    timer.daemon = True
    try:
        try:
            timer.start()
            return work()
        finally:
            with lock:
                running.clear()
            timer.cancel()
    except _Interrupt:
        raise TimedOut(
            f"{what} was not found within the time limit of {seconds:g} seconds. Raise timeout=, or use the number: "
            "a formula this slow to find is seldom short enough to print."
        ) from None
