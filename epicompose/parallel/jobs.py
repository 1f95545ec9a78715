"""What a worker does with a chunk of a study, and how a job reaches another process."""

import pickle
import threading
import time
import uuid
from collections.abc import Iterator, Sized
from contextvars import ContextVar
from functools import cached_property, lru_cache
from typing import Generic, Protocol, TypeVar

from attrs import evolve, frozen

from epicompose.errors import EpicomposeError, collected_warnings

Inputs = TypeVar("Inputs")
Results = TypeVar("Results", bound=Sized)
_InputsTaken = TypeVar("_InputsTaken", contravariant=True)
_ResultsGiven = TypeVar("_ResultsGiven", bound=Sized, covariant=True)

# A cluster's worker may serve a few studies at once. Each job kept holds its models and their machine code.
_MOST_JOBS_KEPT = 4

_inside_a_chunk = ContextVar("inside_a_chunk", default=False)
_unpickling = threading.Lock()


class Job(Protocol[_InputsTaken, _ResultsGiven]):
    """The work of a study. It may be called from several threads at once."""

    @property
    def smallest_chunk(self) -> int:
        """The fewest items that are worth a call."""

    def suits_threads(self, seconds_each: float) -> bool:
        """Whether items that take this long spend that time in kernels, which leave the interpreter free."""

    def __call__(self, inputs: _InputsTaken, /) -> Iterator[_ResultsGiven]:
        """The results in order, in batches of one or more items, so that an interruption loses little."""


@frozen
class ChunkResult(Generic[Results]):
    """The results of a chunk, as far as it got before any `error`."""

    batches: list[Results]
    seconds: float
    error: BaseException | None
    #: the messages of the ModelWarnings that arose in another process
    warnings: tuple[str, ...] = ()


class PortableJob(Generic[Inputs, Results]):
    """A job to submit to any executor. Threads use it as it is, and another process receives a `PickledJob`."""

    def __init__(self, job: Job[Inputs, Results]) -> None:
        self.job = job

    def run(self, inputs: Inputs) -> ChunkResult[Results]:
        return _run(self.job, inputs)

    @cached_property
    def pickled(self) -> "PickledJob":
        """Made once for all chunks, and by cloudpickle, which takes lambdas and a notebook's functions."""
        import cloudpickle

        return PickledJob(cloudpickle.dumps(self.job), uuid.uuid4().hex)

    def __reduce__(self) -> tuple[type, tuple[bytes, str]]:
        return PickledJob, (self.pickled.content, self.pickled.study_id)


@frozen
class PickledJob:
    """A job as it arrives. It is unpickled inside the task, so that a missing module fails the task, not the worker."""

    content: bytes
    #: keeps two studies from sharing one copy of a function, which the first may have changed
    study_id: str

    def run(self, inputs: object) -> ChunkResult[Sized]:
        """Nobody may be reading this process's output, so its warnings go back with the results."""
        with _unpickling, collected_warnings():  # rebuilding a model repeats what its author has already been told
            job = _unpickled(self)
        with collected_warnings() as messages:
            result = _run(job, inputs)
        return evolve(result, warnings=tuple(dict.fromkeys(messages)))


@lru_cache(maxsize=_MOST_JOBS_KEPT)
def _unpickled(pickled: PickledJob) -> Job[object, Sized]:
    return pickle.loads(pickled.content)


def run_chunk(job: PortableJob[Inputs, Results], inputs: Inputs) -> ChunkResult[Results]:
    """The task that is submitted to an executor. In another process, `job` has become a `PickledJob`."""
    return job.run(inputs)


def _run(job: Job[Inputs, Results], inputs: Inputs) -> ChunkResult[Results]:
    batches = []
    error = None
    started = time.perf_counter()
    token = _inside_a_chunk.set(True)
    try:
        for batch in job(inputs):
            batches.append(batch)
    except (KeyboardInterrupt, EpicomposeError, Warning) as caught:  # the caller raises it, once it has the batches
        error = caught
    finally:
        _inside_a_chunk.reset(token)
    return ChunkResult(batches, time.perf_counter() - started, error)


def inside_a_study() -> bool:
    """Whether this thread is at work on a chunk, so that a study started now is part of another."""
    return _inside_a_chunk.get()


def describe_error(error: BaseException) -> str:
    """An error for a table's cell. Our own messages stand alone; others need their class."""
    if isinstance(error, EpicomposeError):
        return str(error)
    return f"{type(error).__name__}: {error}"
