"""What a worker does with a chunk of a study, and the helpers that this machine provides by default."""

import math
import multiprocessing
import os
import pickle
import signal
import threading
import time
import uuid
import warnings
from collections.abc import Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Protocol

from attrs import frozen

from epicompose.errors import EpicomposeError, ModelWarning

_WORTH_A_THREAD = 0.005  # seconds of work for each helper
_WORTH_A_RUNNING_PROCESS = 0.15
_WORTH_A_NEW_PROCESS = 2.0
_IDLE_SECONDS = 120  # after which a helper process ends
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_this_thread = threading.local()
_loading = threading.Lock()


class Job(Protocol):
    """The work of a study. It may be called from several threads at once."""

    @property
    def block(self) -> int:
        """The fewest items worth a call."""

    def suits_threads(self, seconds_each: float) -> bool:
        """Whether items that take this long spend that time in kernels, which leave the interpreter free."""

    def __call__(self, inputs: Any, /) -> Iterator[Sized]:
        """The results in order, a few items at a time."""


@frozen
class Done:
    """The results of a chunk, as far as it got before any `error`."""

    results: list[Sized]
    seconds: float
    warnings: list[str]
    error: BaseException | None


class Parcel:
    """A job that is pickled at most once, lambdas and all, and unpickled once in each process."""

    def __init__(self, job: Job) -> None:
        self.job = job

    @cached_property
    def _sealed(self) -> "Sealed":
        import cloudpickle

        return Sealed(cloudpickle.dumps(self.job), uuid.uuid4().hex, os.getpid())

    def open(self) -> Job:
        return self.job

    def __reduce__(self) -> tuple[Any, ...]:
        return Sealed, (self._sealed.content, self._sealed.study, self._sealed.sender)


@frozen
class Sealed:
    """A parcel as it arrives. It is opened inside the task, so that a missing module fails the task, not the worker."""

    content: bytes
    study: str
    sender: int

    def open(self) -> Job:
        with _loading:
            if self.sender != os.getpid():
                _collect_warnings()
            return _unpickled(self)


@lru_cache(maxsize=4)
def _unpickled(sealed: Sealed) -> Job:
    return pickle.loads(sealed.content)


class _Collector:
    """Stands in for `warnings.showwarning` in a worker process, whose own output nobody may be reading."""

    def __init__(self) -> None:
        self.show = warnings.showwarning

    def __call__(self, message: Any, category: Any, *where: Any, **options: Any) -> None:
        if busy() and issubclass(category, ModelWarning):
            _this_thread.heard[str(message)] = None
        else:
            self.show(message, category, *where, **options)


def _collect_warnings() -> None:
    if not isinstance(warnings.showwarning, _Collector):
        warnings.showwarning = _Collector()
        warnings.simplefilter("always", ModelWarning)


def busy() -> bool:
    """Whether this thread is inside a chunk, so that a study started now is part of another."""
    return getattr(_this_thread, "heard", None) is not None


def may_start_helpers() -> bool:
    """Workers start no workers of their own."""
    return not busy() and multiprocessing.parent_process() is None


def perform(parcel: Parcel | Sealed, inputs: Any) -> Done:
    job, nested = parcel.open(), busy()
    results: list[Sized] = []
    error, started = None, time.perf_counter()
    if not nested:
        _this_thread.heard = {}
    try:
        for result in job(inputs):
            results.append(result)
    except (KeyboardInterrupt, EpicomposeError, Warning) as caught:
        error = caught
    finally:
        heard = [] if nested else list(vars(_this_thread).pop("heard"))
    return Done(results, time.perf_counter() - started, heard, error)


def fingerprint(done: Done) -> str:
    """The last item's result, in a form that can be compared between processes."""
    last: Any = done.results[-1]
    return repr(last[-1:])


def _repeat(parcel: Sealed, inputs: Any) -> str:
    return fingerprint(perform(parcel, inputs))


def reason(error: BaseException) -> str:
    return str(error) if isinstance(error, EpicomposeError) else f"{type(error).__name__}: {error}"


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle


class Pool:
    """`width` helpers for one study. Processes come from loky, which neither forks nor runs the user's script again."""

    #: processes left by an earlier study, which the next one takes over
    idle: ClassVar[list[tuple[Any, int]]] = []

    def __init__(self, executor: Any, width: int) -> None:
        self.executor, self.width, self.trusted = executor, width, True
        self.threads = isinstance(executor, ThreadPoolExecutor)
        self.auditions: list[Future[str]] = []
        self.expected = ""

    @classmethod
    def for_work(cls, seconds: float, threads: bool) -> "Pool | None":
        """Helpers for so many seconds of work, or None if they would not pay."""
        worth = _WORTH_A_THREAD if threads else _WORTH_A_RUNNING_PROCESS if cls.idle else _WORTH_A_NEW_PROCESS
        if seconds < worth:
            return None
        import loky

        spare = loky.cpu_count() - 1
        if threads or not spare:
            width = min(spare, int(seconds / worth))
            return cls(ThreadPoolExecutor(width), width) if width else None
        width = min(spare, math.ceil(seconds / _WORTH_A_NEW_PROCESS))
        try:
            kept = cls(*cls.idle.pop())
        except IndexError:
            pass
        else:
            if kept.width >= width:
                return kept
            kept.dismiss()
        try:
            options = {"timeout": _IDLE_SECONDS, "initializer": _ignore_interrupts, "env": _ONE_THREAD}
            return cls(loky.ProcessPoolExecutor(width, **options), width)
        except (OSError, NotImplementedError):  # a sandbox without semaphores
            return None

    def audition(self, parcel: Parcel, inputs: Any, expected: str) -> None:
        """Have helper processes repeat an item whose result is known here.

        A function that depends on what only this process holds, such as a changed module or a random generator, would
        otherwise give some rows from one state and some from another.
        """
        if not self.threads:
            self.expected = expected
            try:
                sealed = pickle.loads(pickle.dumps(parcel))
                self.auditions = [self.executor.submit(_repeat, sealed, inputs) for _ in range(self.width)]
            except Exception:  # pickling runs the user's code, and can fail in any way
                self.dismiss()

    def ready(self) -> int:
        """How many helpers can be given work."""
        heard = [future for future in self.auditions if future.done()] if self.trusted else []
        if any(future.exception() is not None or future.result() != self.expected for future in heard):
            self.dismiss()
        return 0 if not self.trusted else self.width if self.threads else len(heard)

    def dismiss(self) -> None:
        if self.trusted:
            self.trusted = False
            if self.threads:
                self.executor.shutdown(wait=False, cancel_futures=True)
            else:
                self.executor.shutdown(wait=False, kill_workers=True)

    def close(self, abruptly: bool) -> None:
        if abruptly or self.threads or self.idle:
            self.dismiss()
        elif self.trusted:
            self.idle.append((self.executor, self.width))
